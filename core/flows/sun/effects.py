"""Self-heating and dispersion: each is kept if the data call for it, or else held and flagged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.drawing.plots import Plot
from core.families.large_signal.fitting import Fitter, all_values, hold, misfit
from core.families.large_signal.flow import gate_scales
from core.families.large_signal.goals import Goal, Guard, current_errors_at
from core.families.large_signal.step import Here, LargeStep
from core.families.large_signal.steps import OnScattering, Refinement
from core.flows.sun.start import THERMAL_TIME, typical_rth
from core.models.card import Card
from core.progress import Progress, portion
from core.project.extraction import StepResult, TargetError

# Rth is one more way to bend a curve, and helps somewhat whether or not the device heats itself. It means
# what it says only if it explains nearly all that the other parameters leave.
_HEATING_GAIN = 0.2
_RTH_ERROR = 0.1  # the largest standard error that is accepted, relative
_DISPERSION_GAIN = 0.95  # of the misfit: three more parameters gain a little on any data
_ROUNDS = 4  # each leaves only a fraction of the pull towards the start
_NO_DISPERSION = "S shows no dispersion within the band, so alphadb, rdb and cdb are held"


@dataclass(frozen=True, eq=False)
class Temperature(LargeStep):
    """The law of eq. 18 from the other temperatures; then Rth, together with the `current`."""

    current: tuple[str, ...]

    def missing(self, context: Here) -> str | None:
        """It needs a second temperature."""
        if context.data.others:
            return None
        return "self-heating needs Id at two or more temperatures, so rth, cth and eq. 18 are held"

    def views(self, context: Here) -> tuple[str, ...]:
        """The other temperatures, and then the card's."""
        return tuple(f"{dc.temp:g} °C" for dc in (*context.data.others, context.data.dc))

    def read(self, context: Here) -> tuple[Mapping[str, float], Sequence[str]]:
        """t1 from how the largest current changes, at a bias that both temperatures have."""
        data, powers = context.data, []
        for dc in data.others:
            for own, other in ((data.dc.transfer, dc.transfer), (data.dc.output, dc.output)):
                top = int(np.argmax(own["id"])) if len(own) else None
                if top is not None and len(same := other.at(vg=own["vg"][top], vd=own["vd"][top])):
                    ratio = max(float(same["id"][0] / own["id"][top]), 1e-3)
                    powers.append(np.log(ratio) / np.log(dc.ut / data.dc.ut))
        return {"t1": float(np.median(powers)) if powers else -1.0}, ()

    def goals(self, context: Here) -> list[Goal]:
        """Id at every temperature. Its slopes add nothing but their noise, which would bias Rth."""
        curves = (self.currents(context, dc) for dc in (context.data.dc, *context.data.others))
        return [replace(each, targets=[t for t in each.targets if t.y == "id"]) for each in curves]

    def errors(self, context: Here, cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Those of Id, each with its temperature."""
        errors, values = [], all_values(cards[0])
        for dc in (context.data.dc, *context.data.others):
            errors += current_errors_at(dc.temp, self.currents(context, dc).errors(values))
        return tuple(errors)

    def fitted_names(self, context: Here) -> Sequence[str]:
        """Its own, and those of the current, which are fitted again beside Rth."""
        return (*self.free, *self.current)

    def solve(self, context: Here, card: Card, progress: Progress) -> StepResult:
        """Three fits: the law alone; the law with the current; and both with Rth.

        The last is kept if it is far better than the second. Otherwise the first is, so that the
        current at the card's own temperature stays as it was fitted.
        """
        data, fitter = context.data, Fitter(self.key, context.settings)
        law = ["t1", "tcvth"]
        if len(data.others) > 1:  # one other temperature cannot tell et from t1
            law.append("et")
        goals, rth = [*self.goals(context), Guard(self.model, data)], card.parameters["rth"]
        start = card if rth.fixed else hold(card, {"rth": 0.0})
        result = fitter.fit(start, law, goals, portion(progress, 0, 3))
        if rth.fixed and not rth.value:
            return result
        # Left at zero, a series resistance would pass for heat.
        rest = [*self.current, *law, *(name for name in ("rs", "rd") if not card.parameters[name].step)]
        joint = _settled(fitter, result.cards[0], rest, goals, portion(progress, 1, 3))
        if rth.fixed:
            return _with_thermal_time(joint)
        warm = joint.cards[0].with_values({"rth": rth.value or typical_rth(data)})
        heated = _settled(fitter, warm, [*rest, "rth"], goals, portion(progress, 2, 3))
        gain = _systematic(heated.cards[0], goals) / _systematic(joint.cards[0], goals)
        rth = heated.cards[0].parameters["rth"]
        precise = not rth.flags and (rth.stderr or 0.0) < _RTH_ERROR * rth.value
        if gain < _HEATING_GAIN and precise:
            return _with_thermal_time(heated)
        note = (
            f"rth is held at zero, and cth has no effect: self-heating leaves {gain:.0%} of the systematic "
            "error in Id, so the data do not tell it from the output conductance; fix rth if you know it"
        )
        return replace(result, warnings=(*result.warnings, note))

    def plots(self, context: Here, cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The curves at the selected temperature."""
        return self.current_plots(context, cards[0], (*context.data.others, context.data.dc)[selected])


def _settled(
    fitter: Fitter,
    card: Card,
    names: Sequence[str],
    goals: Sequence[Goal],
    progress: Progress,
) -> StepResult:
    """A fit that is started again until it rests.

    Each is pulled slightly towards its start, and Rth is weak enough to feel that.
    """
    for turn in range(_ROUNDS):
        result = fitter.fit(card, names, goals, portion(progress, turn, _ROUNDS))
        if misfit(result.cards[0], goals) > 0.99 * misfit(card, goals):
            break
        (card,) = result.cards
    return result


def _systematic(card: Card, goals: Sequence[Goal]) -> float:
    """The RMS of the error in Id that neighbouring points share, which leaves out their noise."""
    parts = [part for goal in goals for part in goal.parts(all_values(card))]
    misses = np.concatenate([miss for group, miss in parts if group == "id"])
    return float(np.sqrt(max(float(np.mean(misses[1:] * misses[:-1])), 1e-20)))


def _with_thermal_time(result: StepResult) -> StepResult:
    (card,) = result.cards
    if card.parameters["cth"].fixed:
        return result
    note = "DC data cannot determine cth: it is held at a thermal time constant of 1 µs; fix it if you know it"
    card = hold(card, {"cth": THERMAL_TIME / card.values["rth"]})
    return replace(result, cards=(card,), warnings=(*result.warnings, note))


@dataclass(frozen=True, eq=False)
class Dispersion(OnScattering):
    """The branch of Idb, Rdb and Cdb.

    The `linear` elements are fitted with it and without, for a fair comparison.
    """

    linear: tuple[str, ...]

    def missing(self, context: Here) -> str | None:
        """It needs S-parameters."""
        reason = super().missing(context)
        return reason and f"{reason}; alphadb, rdb and cdb are held"

    def read(self, context: Here) -> tuple[Mapping[str, float], Sequence[str]]:
        """Half of Cds, with its corner in the middle of the band."""
        rf = context.data.network
        cdb = max(context.cards[0].values["cds"], 0.1 * gate_scales(context.data)[0]) / 2
        corner = float(np.median(rf.freq[rf.valid]))
        return {"cdb": cdb, "rdb": 1 / (2 * np.pi * corner * cdb), "alphadb": 0.0}, ()

    def goals(self, context: Here) -> list[Goal]:
        """S."""
        return [self.scattering(context)]

    def solve(self, context: Here, card: Card, progress: Progress) -> StepResult:
        """The branch stays if it lowers the misfit by a twentieth."""
        fitter, goals = Fitter(self.key, context.settings), self.goals(context)
        absent = {name: context.cards[0].values[name] for name in self.free}
        without = fitter.fit(
            hold(card, absent), self.without_removed_pads(context, self.linear), goals, portion(progress, 0, 2)
        )
        branch = fitter.fit(card, self.parameters(context), goals, portion(progress, 1, 2))
        if misfit(branch.cards[0], goals) < _DISPERSION_GAIN * misfit(without.cards[0], goals):
            return branch
        return replace(without, warnings=(*without.warnings, _NO_DISPERSION))

    def parameters(self, context: Here) -> tuple[str, ...]:
        """The branch's, and the linear elements."""
        return (*self.free, *self.without_removed_pads(context, self.linear))


class SunRefinement(Refinement):
    """A dispersion branch that only made up for earlier errors vanishes here, and is held."""

    def solve(self, context: Here, card: Card, progress: Progress) -> StepResult:
        """The fit of all together."""
        result = super().solve(context, card, progress)
        (fitted,) = result.cards
        if fitted.values["cdb"] or not card.values["cdb"]:
            return result
        fitted = hold(fitted, {"alphadb": 0.0, "rdb": card.values["rdb"], "cdb": 0.0})
        return replace(result, cards=(fitted,), warnings=(*result.warnings, _NO_DISPERSION))
