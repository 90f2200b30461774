"""Self-heating and dispersion: each is kept if the data call for it, or else held and flagged."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from core.drawing.plots import Plot
from core.families.large_signal.data import LargeData
from core.families.large_signal.fitting import Fitter, all_values, hold, misfit
from core.families.large_signal.flow import gate_scales
from core.families.large_signal.goals import Goal, Guard, current_errors_at
from core.families.large_signal.step import Here, LargeStep
from core.families.large_signal.steps import OnScattering, Refinement
from core.flows.sun.coefficients import Coefficients, assumptions
from core.flows.sun.conductance import Gap, conductance_gap
from core.flows.sun.start import THERMAL_TIME, modulation_start, typical_rth
from core.models.card import NOT_DETERMINED, Card
from core.progress import Progress, portion
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method
from core.steps.fit_step import estimated
from core.verdict import Reason

# Rth is one more way to bend a curve, and helps somewhat whether or not the device heats itself. It means
# what it says only if it explains nearly all that the other parameters leave.
_HEATING_GAIN = 0.2
_RTH_ERROR = 0.1  # the largest standard error that is accepted, relative
_RIVAL = 1 - 2 * _RTH_ERROR  # of Rth: the data must rule out a value two such errors away
_CLEARLY_WORSE = 2.0  # times the systematic error: two starts of one fit can differ by less
_DISPERSION_GAIN = 0.95  # of the misfit: three more parameters gain a little on any data
_ROUNDS = 4  # each leaves only a fraction of the pull towards the start
_LAW = ("t1", "tcvth", "tvst", "tvl", "talphas")
_READINGS = 3  # each leaves a fraction of the last one's error, as small as the fall in Id
_HOTTER = 5  # times the typical Rth: it takes some 100 K to make Id fall
_LEAST_RISE = 2.0  # K: less changes Id by under 0.5 %, and is lost in the error of calibration
_UNEXPLAINED = 1 / 3  # a gap that is the same at all biases, as from a calibration, leaves half
_UNSETTLED = 0.3  # a thermal corner that makes gds rise so much leaves Rth about a fifth too low
_NO_SIGN = (
    "self-heating needs a second temperature, S-parameters in saturation, an Id that falls with Vd, "
    "or the option tc_id; so rth, cth and eq. 18 are held"
)
_NO_DISPERSION = "S shows no dispersion within the band, so alphadb, rdb and cdb are held"


@dataclass(frozen=True, eq=False)
class Temperature(LargeStep):
    """The law of eq. 18, and then Rth, after which the `current` is fitted again.

    The law is fitted to the other temperatures, or with none follows from the `coefficients`. Rth
    is read from the gap between RF and DC gds, or failing that is fitted to the curves' shape.
    """

    current: tuple[str, ...]
    coefficients: Coefficients = field(default_factory=Coefficients)

    def missing(self, context: Here) -> str | None:
        """It needs some sign of heat, or the user's word for it."""
        data, known = context.data, context.cards[0].parameters
        stated = self.coefficients.tc_id is not None or known["t1"].fixed
        given = known["rth"].fixed and known["rth"].value > 0
        if data.others or given or conductance_gap(data) or data.droops or (stated and data.swept):
            return None
        return _NO_SIGN

    def views(self, context: Here) -> tuple[str, ...]:
        """The other temperatures, and then the card's."""
        return tuple(f"{dc.temp:g} °C" for dc in (*context.data.others, context.data.dc))

    def read(self, context: Here) -> tuple[Mapping[str, float], Sequence[str]]:
        """t1 from how the largest current changes, at a bias that both temperatures have."""
        data, powers = context.data, []
        if not data.others:
            return self.coefficients.law(context.cards[0], data), ()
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

    def reasons(self, context: Here, cards: Sequence[Card]) -> Iterable[Reason]:
        """What rests on assumed coefficients does not pass."""
        return assumptions(cards[0])

    def fitted_names(self, context: Here) -> Sequence[str]:
        """Its own, and those of the current, which are fitted again beside Rth."""
        return (*self.free, *self.current)

    def solve(self, context: Here, card: Card, progress: Progress) -> StepResult:
        """The law alone; and then with Rth, if the data show heating.

        If they do not, the current at the card's own temperature stays as it was fitted.
        """
        data, rth = context.data, card.parameters["rth"]
        start = hold(card, {"rth": 0.0})
        if data.others:
            fitter, names = Fitter(self.key, context.settings), _fitted_law(data)
            unheated = fitter.fit(start, names, self._guarded(context), portion(progress, 0, 3))
            (start,) = unheated.cards
        else:
            unheated = StepResult(self.key, Method.FIT, (hold(start, {"t1": 0.0, "tcvth": 0.0}),))
        if rth.fixed and not rth.value:
            return unheated

        heated: StepResult | str
        gap = conductance_gap(data)
        if rth.fixed:
            heated = self._with_rth(context, _unbent(start, data), portion(progress, 1, 2))
        elif gap and not _doubt(gap, start):
            heated = self._from_gap(context, _unbent(start, data), gap, progress)
        elif gap and not data.others and not data.droops:
            heated = _doubt(gap, start)
        else:
            heated = self._from_shape(context, start, rth.value, progress)
        if isinstance(heated, str):
            note = f"rth is held at zero, and cth has no effect: {heated}; fix rth if you know it"
            return replace(unheated, warnings=(*unheated.warnings, note))
        if not data.others:
            card = self.coefficients.flagged(heated.cards[0])
            notes = (reason.text for reason in assumptions(card))
            heated = replace(heated, cards=(card,), warnings=(*heated.warnings, *notes))
        return _with_thermal_time(heated)

    def plots(self, context: Here, cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The curves at the selected temperature, and the gap in gds."""
        data = context.data
        plots = self.current_plots(context, cards[0], (*data.others, data.dc)[selected])
        gap = conductance_gap(data)
        return [gap.plot(cards[0]), *plots] if gap else plots

    def _guarded(self, context: Here) -> list[Goal]:
        return [*self.goals(context), Guard(self.model, context.data)]

    def _beside_rth(self, context: Here) -> list[str]:
        """What is fitted again. Left at zero, a series resistance would pass for heat."""
        known = context.cards[0].parameters
        unmeasured = [name for name in ("rs", "rd") if not known[name].step]
        return [*self.current, *_fitted_law(context.data), *unmeasured]

    def _with_stated_law(self, context: Here, card: Card) -> Card:
        """The drift of Id depends on the channel's temperature, so t1 must follow Rth."""
        if context.data.others:
            return card
        return card.with_values(self.coefficients.law(card, context.data), self.key)

    def _with_rth(self, context: Here, card: Card, progress: Progress) -> StepResult:
        """The current under the card's Rth. As that is not fitted, gm and gds can count."""
        data, fitter = context.data, Fitter(self.key, context.settings)
        goals = [self.currents(context), *self._guarded(context)[1:]]
        if not data.swept:
            goals = self._guarded(context)
        card = self._with_stated_law(context, card)
        return fitter.fit(card, self._beside_rth(context), goals, progress)

    def _from_gap(self, context: Here, card: Card, gap: Gap, progress: Progress) -> StepResult:
        """Rth is read and the current fitted in turn, as the reading takes dId/dT from the card."""
        for turn in range(_READINGS):
            reading = gap.read(self._with_stated_law(context, card))
            rth = estimated(card.parameters["rth"], reading.rth, self.key)
            card = card.with_parameters([replace(rth, stderr=reading.stderr)])
            result = self._with_rth(context, card, portion(progress, turn + 1, _READINGS + 1))
            (card,) = result.cards
        if gap.unsettled < _UNSETTLED:
            return result
        note = (
            f"gds still changes by {gap.unsettled:.0%} of the gap over the lowest frequencies of S, "
            "so rth is only rough; a thermal corner within the band makes it too low"
        )
        return replace(result, cards=(_with_rough_rth(card),), warnings=(*result.warnings, note))

    def _unless_rivalled(self, context: Here, heated: StepResult, progress: Progress) -> StepResult:
        """The fit as it is, or with Rth flagged if a clearly lower one explains the curves as well.

        The guard lays every fall of Id to heat, and the standard error takes that for granted. So
        the rival is fitted without the guard.
        """
        (card,), goals = heated.cards, self.goals(context)
        lower = card.with_values({"rth": _RIVAL * card.values["rth"]})
        fitter, names = Fitter(self.key, context.settings), self._beside_rth(context)
        (rival,) = _settled(fitter, self._with_stated_law(context, lower), names, goals, progress).cards
        print(
            "RIVAL",
            card.values["rth"],
            _systematic(rival, goals),
            _systematic(card, goals),
            misfit(rival, goals) / misfit(card, goals),
        )
        if _systematic(rival, goals) > _CLEARLY_WORSE * _systematic(card, goals):
            return heated
        note = (
            f"rth is only rough: the DC curves are fitted about as well with {1 - _RIVAL:.0%} less of it "
            "and another output conductance; add S in saturation"
        )
        return replace(heated, cards=(_with_rough_rth(card),), warnings=(*heated.warnings, note))

    def _from_shape(self, context: Here, card: Card, rth: float, progress: Progress) -> StepResult | str:
        """The fit with Rth, started from `rth`, if it is far better than one without; or why not.

        An Id that falls with Vd proves the heat, if not its amount. A fit that is better at all is
        then kept, and flagged.
        """
        data, fitter = context.data, Fitter(self.key, context.settings)
        names, goals = self._beside_rth(context), self._guarded(context)
        joint = _settled(fitter, card, names, goals, portion(progress, 1, 3))
        start = rth or typical_rth(data) * (_HOTTER if data.droops else 1)
        warm = _unbent(joint.cards[0], data).with_values({"rth": start})
        turns = 1 if data.others else _READINGS  # at one temperature, t1 must follow Rth
        for turn in range(turns):
            report = portion(portion(progress, 2, 3), turn, turns)
            heated = _settled(fitter, self._with_stated_law(context, warm), [*names, "rth"], goals, report)
            (warm,) = heated.cards
        gain = _systematic(warm, goals) / _systematic(joint.cards[0], goals)
        fitted = warm.parameters["rth"]
        precise = not fitted.flags and (fitted.stderr or 0.0) < _RTH_ERROR * fitted.value
        if gain < _HEATING_GAIN and precise:
            return self._unless_rivalled(context, heated, portion(progress, 9, 10))
        doubt = (
            f"self-heating leaves {gain:.0%} of the systematic error in Id, "
            "so the data do not tell it from the output conductance"
        )
        if not (data.droops and fitted.value and gain < 1):
            return doubt
        result = self._with_rth(context, _with_rough_rth(warm), portion(progress, 9, 10))
        note = f"Id falls with Vd, so rth is kept, but it is only rough: {doubt}; add S in saturation"
        return replace(result, warnings=(*result.warnings, note))


def _fitted_law(data: LargeData) -> list[str]:
    """The parameters of the law that the temperatures determine: two cannot tell et from t1."""
    if not data.others:
        return []
    return [*_LAW, "et"] if len(data.others) > 1 else [*_LAW]


def _unbent(card: Card, data: LargeData) -> Card:
    """The card with its channel length modulation back at the start, if Id falls with Vd.

    A fit without Rth has bent it to imitate the heat, and one with Rth would stay in that valley.
    """
    if not data.droops:
        return card
    start = modulation_start(data)
    return card.with_values({p.name: start[p.name] for p in card.unfixed(start)})


def _with_rough_rth(card: Card) -> Card:
    rth = card.parameters["rth"]
    flags = tuple(dict.fromkeys((*rth.flags, NOT_DETERMINED)))
    return card.with_parameters([replace(rth, stderr=None, flags=flags)])


def _doubt(gap: Gap, card: Card) -> str:
    """Why the gap between RF and DC gds is no sign of heat; empty if it is one."""
    reading = gap.read(card)
    if reading.rth * float(np.max(gap.current * gap.vd)) < _LEAST_RISE:
        return f"the gap between RF and DC gds shows less than {_LEAST_RISE:g} K of heating"
    if reading.unexplained > _UNEXPLAINED:
        return f"{reading.unexplained:.0%} of the gap between RF and DC gds does not follow the power"
    return ""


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

    def parameters(self, context: Here) -> tuple[str, ...]:
        """Rth stays if it was read from gds, or rests on stated coefficients.

        In a fit, it would trade against the dispersion branch and the model's own error in gds.
        """
        names = super().parameters(context)
        rth = context.cards[0].parameters["rth"]
        if not (context.data.others and rth.value):
            return tuple(name for name in names if name not in ("rth", *_LAW))
        return tuple(name for name in names if name != "rth" or rth.direct is None)

    def solve(self, context: Here, card: Card, progress: Progress) -> StepResult:
        """The fit of all together."""
        result = super().solve(context, card, progress)
        (fitted,) = result.cards
        if fitted.values["cdb"] or not card.values["cdb"]:
            return result
        fitted = hold(fitted, {"alphadb": 0.0, "rdb": card.values["rdb"], "cdb": 0.0})
        return replace(result, cards=(fitted,), warnings=(*result.warnings, _NO_DISPERSION))
