"""The law of temperature for data at one temperature, from coefficients that the user states."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.errors import PinchoffError
from core.families.large_signal.data import LargeData
from core.families.large_signal.fitting import all_values
from core.families.rf.substrate.steps import ASSUMED
from core.measured.rf_sweeps import NEAR_BIAS
from core.models.card import Card
from core.models.nonlinear_solver import operating_point
from core.models.sun import SUN
from core.project.options import Option, option_number
from core.verdict import Reason, Verdict

_UNSTATED = "assume"
# Round figures for silicon. The saturated current of a short channel follows the carriers'
# velocity, and falls by about 0.1 %/K; that of a long one follows their mobility, by up to 0.5 %/K.
_TYPICAL = {"tc_id": -0.15, "tc_vth": -0.8}
_UNITS = {"tc_id": "%/K", "tc_vth": "mV/K"}
# Far beyond any transistor, so that only a slip of sign or unit is refused.
_RANGES = {"tc_id": (-1.5, -0.01), "tc_vth": (-10.0, 10.0)}
_OPTION_OF = {"t1": "tc_id", "tcvth": "tc_vth"}
_NEAR_TOP = 0.5  # of the highest Vd: a limit on the power may cut the top curve short
_WARMER = 0.5  # K, to each side: the step of the derivative by temperature

OPTIONS = (
    Option(
        "tc_id",
        "Drift of Idsat (%/K)",
        _UNSTATED,
        description="For self-heating from one temperature: how |Id| at the highest Vg and Vd "
        f"changes with the chuck's temperature. Unless you state it, {_TYPICAL['tc_id']} is assumed. "
        "Rth is inversely proportional to it.",
    ),
    Option(
        "tc_vth",
        "Drift of |Vth| (mV/K)",
        _UNSTATED,
        description="For self-heating from one temperature: how |Vth| changes with temperature. "
        f"Unless you state it, {_TYPICAL['tc_vth']} is assumed.",
    ),
)


@dataclass(frozen=True)
class Coefficients:
    """The drift of |Idsat| in %/K, and that of |Vth| in mV/K; None unless stated."""

    tc_id: float | None = None
    tc_vth: float | None = None

    @classmethod
    def from_options(cls, options: Mapping[str, str]) -> "Coefficients":
        """Those of a recipe's options."""
        stated = {}
        for key, unit in _UNITS.items():
            if (text := options.get(key, _UNSTATED).strip()) == _UNSTATED:
                continue
            stated[key] = option_number({key: text.removesuffix(unit)}, key, "")
            low, high = _RANGES[key]
            if not low <= stated[key] <= high:
                raise PinchoffError(f"option {key} must be {low:g} to {high:g} {unit}, not {text}")
        return cls(**stated)

    def assumed(self, card: Card) -> list[str]:
        """Those of t1 and tcvth that the user has neither stated nor fixed.

        Nothing is added to a t1 that the user has fixed: Vth then stays put, as in the paper.
        """
        if card.parameters["t1"].fixed:
            return []
        unstated = [name for name, key in _OPTION_OF.items() if getattr(self, key) is None]
        return [parameter.name for parameter in card.unfixed(unstated)]

    def law(self, card: Card, data: LargeData) -> dict[str, float]:
        """The tcvth and t1 that give the card these drifts, but for any that is fixed."""
        law = {}
        if self.tc_vth is not None or "tcvth" in self.assumed(card):
            millivolts = _TYPICAL["tc_vth"] if self.tc_vth is None else self.tc_vth
            law = {parameter.name: 1e-3 * millivolts for parameter in card.unfixed(["tcvth"])}
        if card.parameters["t1"].fixed:
            return law
        vg, vd = (np.array([volts]) for volts in _idsat_bias(data))
        # The drift is all but linear in t1, so one secant step from the card's own is enough.
        t1 = card.values["t1"]
        here, steeper = (
            float(relative_drift(card.with_values(law | {"t1": trial}), vg, vd)[0]) for trial in (t1, t1 - 0.1)
        )
        wanted = (self.tc_id or _TYPICAL["tc_id"]) / 100
        return law | {"t1": t1 - 0.1 * (wanted - here) / (steeper - here)}

    def flagged(self, card: Card) -> Card:
        """The card with a flag on each assumed coefficient, and on an Rth that rests on one."""
        names = self.assumed(card)
        resting = card.unfixed([*names, "rth"] if names else [])
        return card.with_parameters(replace(p, flags=(*p.flags, ASSUMED)) for p in resting)


def _idsat_bias(data: LargeData) -> tuple[float, float]:
    """The highest Vd at the highest Vg, in V. With heat, that is not where Id is largest."""
    vg, vd = data.table["vg"], data.table["vd"]
    late = vd >= _NEAR_TOP * vd.max()
    highest = late & (vg >= vg[late].max() - NEAR_BIAS)
    return float(vg[highest].max()), float(vd[highest].max())


def relative_drift(card: Card, vg: Array, vd: Array) -> Array:
    """d ln Id / dT in 1/K at terminal voltages (N,), where T is the ambient temperature."""
    values = all_values(card)
    temps = values["temp"] + np.array([[-_WARMER], [_WARMER]])
    (cold, warm), _ = operating_point(SUN, {**values, "temp": temps}, vg, vd)
    drift: Array = (warm - cold) / (warm + cold) / _WARMER
    return drift


def assumptions(card: Card) -> list[Reason]:
    """A warning if the card's self-heating rests on assumed coefficients."""
    keys = [key for name, key in _OPTION_OF.items() if ASSUMED in card.parameters[name].flags]
    if not keys:
        return []
    listed = " and ".join(f"{key} = {_TYPICAL[key]:g} {_UNITS[key]}" for key in keys)
    text = (
        f"the self-heating rests on an assumed {listed}; "
        "state the device's own in the options, or add curves at a second temperature"
    )
    return [Reason(Verdict.WARN, text, step="temperature")]
