"""The figures that a target may name: what is asked of each, and its usual conditions."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from numpy.typing import ArrayLike

from core.data.figure_rows import GAIN_CURRENT
from core.data.figure_table import FIGURES, VTH_GM, Figure
from core.data.figures import EFFICIENCY_CURRENTS, SWING_CURRENT, THRESHOLD_CURRENT
from core.data.quantities import Array
from core.data.units import format_value
from core.project.specification import Probe

ROOM = 27.0  # Celsius: what simulators assume
NAMES = {1: "nMOS", -1: "pMOS"}
LETTERS = {1: "n", -1: "p"}
MICROMETRE = 1e-6


class Drain(Enum):
    """The Vd at which a figure is read unless its row gives one."""

    LINEAR = auto()
    SUPPLY = auto()
    HALF_SUPPLY = auto()
    ZERO = auto()


@dataclass(frozen=True)
class Rule:
    """How a library treats a figure.

    `tolerance` is the miss that still meets a target, in the figure's error unit: about a third of
    what sign-off allows a fit. `fast` is 1 if a fast transistor has the highest value and -1 if the
    lowest. With 0 no corner aims at the limits, but each must stay within them. `gate` is the usual
    Vg as a share of the supply, and `current` the usual one in A per square, W/L.
    """

    figure: Figure
    tolerance: float
    fast: int
    drain: Drain
    gate: float | None = None
    current: float | None = None


_EFFICIENCY_CURRENT = float(np.sqrt(np.prod(EFFICIENCY_CURRENTS)))
RULES = {
    rule.figure.name: rule
    for rule in (
        Rule(VTH_GM, 5.0, -1, Drain.LINEAR),
        Rule(FIGURES["vth_lin"], 5.0, -1, Drain.LINEAR, current=THRESHOLD_CURRENT),
        Rule(FIGURES["vth_sat"], 5.0, -1, Drain.SUPPLY, current=THRESHOLD_CURRENT),
        Rule(FIGURES["id_sat"], 1.5, 1, Drain.SUPPLY, gate=1.0),
        Rule(FIGURES["id_lin"], 1.5, 1, Drain.LINEAR, gate=1.0),
        Rule(FIGURES["ioff"], 0.1, 1, Drain.SUPPLY, gate=0.0),
        Rule(FIGURES["dibl"], 5.0, 0, Drain.SUPPLY, current=THRESHOLD_CURRENT),
        Rule(FIGURES["swing"], 1.5, 0, Drain.LINEAR, current=SWING_CURRENT),
        Rule(FIGURES["gm_id"], 3.0, 0, Drain.SUPPLY, current=_EFFICIENCY_CURRENT),
        Rule(FIGURES["gain"], 10.0, 0, Drain.HALF_SUPPLY, current=GAIN_CURRENT),
        Rule(FIGURES["c_gate"], 1.5, 0, Drain.ZERO, gate=1.0),
        Rule(FIGURES["c_overlap"], 1.5, -1, Drain.ZERO, gate=0.0),
        Rule(FIGURES["c_junction"], 1.5, -1, Drain.ZERO, gate=0.0),
    )
}
THRESHOLDS = ("vth_gm", "vth_lin", "vth_sat")
ON_CURRENTS = ("id_sat", "id_lin")
LEADING = (*THRESHOLDS, *ON_CURRENTS)
"""The figures that a process is controlled by. Where targets conflict, the others give way."""


@dataclass(frozen=True)
class Supplies:
    """The `supply` voltage and the Vd of the `linear` region, as magnitudes in V."""

    supply: float
    linear: float

    def completed(self, probe: Probe) -> Probe:
        """The probe with each condition that its figure has, and with no other."""
        rule = RULES[probe.figure]
        drains = {
            Drain.LINEAR: self.linear,
            Drain.SUPPLY: self.supply,
            Drain.HALF_SUPPLY: self.supply / 2,
            Drain.ZERO: 0.0,
        }
        vg = current = None
        if rule.gate is not None:
            vg = rule.gate * self.supply if probe.vg is None else probe.vg
        elif probe.figure == "gain" and probe.vg is not None:
            vg = probe.vg
        elif rule.current:
            current = probe.current or float(f"{rule.current * probe.w / probe.l:.12g}")
        temp = ROOM if probe.temp is None else probe.temp
        vd = drains[rule.drain] if probe.vd is None else probe.vd
        return replace(probe, temp=temp, vd=vd, vg=vg, current=current)


def is_relative(figure: str) -> bool:
    """Whether its error is a ratio, so that it is handled as a logarithm."""
    return RULES[figure].figure.error_unit in ("%", "dec")


def to_scale(figure: str, values: ArrayLike) -> Array:
    """SI values on the scale on which a difference is in the figure's error unit.

    That is 1000 V for mV, 100 ln(x) for per cent, and log10(x) for decades.
    """
    unit, values = RULES[figure].figure.error_unit, np.asarray(values, float)
    with np.errstate(all="ignore"):
        if unit == "%":
            return np.asarray(100 * np.log(values))
        return np.asarray(np.log10(values) if unit == "dec" else 1e3 * values)


def from_scale(figure: str, scaled: ArrayLike) -> Array:
    """The SI values for which `to_scale` gives these."""
    unit, scaled = RULES[figure].figure.error_unit, np.asarray(scaled, float)
    if unit == "%":
        return np.asarray(np.exp(scaled / 100))
    return np.asarray(10**scaled if unit == "dec" else scaled / 1e3)


def size_text(probe: Probe) -> str:
    """W/L in micrometres, as in `10/0.13`."""
    return f"{probe.w / MICROMETRE:g}/{probe.l / MICROMETRE:g}"


def probe_text(probe: Probe) -> str:
    """Such as `nMOS vth_gm 10/0.13`, with the temperature unless it is the usual one."""
    text = f"{NAMES[probe.polarity]} {probe.figure} {size_text(probe)}"
    return text if probe.temp in (None, ROOM) else f"{text} at {probe.temp:g} °C"


def bias_text(probe: Probe) -> str:
    """Such as `Vd = 50 mV, Id = 7.69 µA`."""
    conditions = (("Vd", probe.vd, "V"), ("Vg", probe.vg, "V"), ("Id", probe.current, "A"))
    given = [(name, value, unit) for name, value, unit in conditions if value is not None]
    return ", ".join(f"{name} = {format_value(value, unit, 3)}" for name, value, unit in given)


def value_text(probe: Probe, scaled: float) -> str:
    """A value on the figure's scale, as an engineer writes it."""
    value = float(from_scale(probe.figure, scaled))
    return RULES[probe.figure].figure.value_text(value) or "no value"
