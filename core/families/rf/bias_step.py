"""A step declared as data, for a card per bias: values read directly, then refined on S.

Shapes: B biases, F frequencies.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.drawing.plots import Plot, schematic_plot
from core.errors import NoDataError
from core.families.rf.bands import in_bands
from core.families.rf.bias_notes import at_biases, flag_notes, verdicts_at, worst_bias_reasons
from core.families.rf.bias_plots import BAND, band_plot, element_plots, smith_plot
from core.families.rf.flatness import drift_reasons
from core.families.rf.s_fit import SResiduals, TwoPort, Values, card_values, weights
from core.families.rf.tolerances import S_PERCENT
from core.fitting.batch import BatchSolution, fit_batch
from core.measured.rf import RfData
from core.models.card import Card, Parameter
from core.models.rf_circuits import find_circuit
from core.progress import Progress, portion, silent
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method, start_key
from core.rf.twoport import ELEMENTS, y_to_s
from core.steps.base import Context
from core.steps.fit_step import UNCONVERGED, DirectValues, FitStep
from core.steps.target import target_error
from core.verdict import Reason, Verdict

Here = Context[RfData]

_MOST_PLOTS = 6  # that stay legible in the window
_NUMBERS = 8  # real ones in S at one frequency
_NO_LEADS = "this circuit has no leads or pads: if the data hold them, import dummies or set leads=fitted"


@dataclass(frozen=True, eq=False)
class Reading:
    """`values` read off the data, each a number or (B,); one that is not finite leaves the card's.

    `curves` holds elements against frequency (B, F), and `plots` gives further plots for a bias.
    """

    values: Mapping[str, ArrayLike]
    curves: Values = field(default_factory=dict)
    plots: Callable[[int], Sequence[Plot]] = lambda bias: ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class BiasStep(FitStep[RfData]):
    """Fits the `free` parameters of `model`, by default the cards' circuit, to S within a band.

    `read` gets the values so far and the points in use (B, F), and may raise NoDataError.
    Without `refine`, Fit gives the values read. Such a step leaves the circuit incomplete, so it is
    judged not on S but on whether its elements are flat in the band.

    `shared` parameters have one value for all biases: they reach every card, though the step fits
    only its `biases`. The standard errors of the `carried` parameters, which earlier steps set, go
    into those of the free ones. With `relative`, each entry of S counts in proportion to its
    largest magnitude; otherwise the noise on S is taken to be the same on all four.
    """

    advice = "narrow the band, check the de-embedding, or try another circuit"

    key: str
    title: str
    explanation: str
    free: tuple[str, ...]
    model: TwoPort | None = None
    read: Callable[[RfData, Values, Mask], Reading] | None = None
    lacks: Callable[[RfData], str | None] = lambda data: None
    biases: Callable[[RfData], Mask] = lambda data: np.ones(len(data.biases), bool)
    band: Callable[[RfData], tuple[float, float]] = lambda data: (data.freq.min(), data.freq.max())
    shared: tuple[str, ...] = ()
    carried: tuple[str, ...] = ()
    refine: bool = True
    relative: bool = False
    loss: str = "linear"

    def missing(self, context: Here) -> str | None:
        """Why the step cannot run on this data, or None if it can."""
        if reason := self.lacks(context.data):
            return reason
        free = context.cards[0].unfixed(self.parameters(context))
        unknowns = sum(parameter.name not in self.shared for parameter in free)
        numbers = _NUMBERS * context.data.valid.sum(axis=1).max()
        if self.refine and numbers <= unknowns:
            return f"each bias has only {numbers} numbers, too few to fit {unknowns} elements"
        return None

    def views(self, context: Here) -> tuple[str, ...]:
        """The biases."""
        return context.data.views

    def parameters(self, context: Here) -> tuple[str, ...]:
        """Those of `free` that the cards have."""
        return tuple(name for name in self.free if name in context.cards[0].parameters)

    def start_key(self, context: Here, name: str, card: Card) -> str:
        """A value set by hand holds at its own bias, unless all biases share it."""
        return name if name in self.shared else start_key(name, card)

    def by_hand(self, context: Here) -> tuple[Card, ...]:
        """The fitted cards, so that a value set at one bias leaves the others fitted."""
        return self.fit(context.without_start(), silent).cards

    def regions(self, context: Here) -> tuple[Region, ...]:
        """The user's bands, or else the step's own. They hold at every bias."""
        if context.settings.regions is not None:
            return context.settings.regions
        low, high = self.band(context.data)
        return (Region(BAND, (float(low), float(high))),)

    def used(self, context: Here) -> Mask:
        """The points (B, F) in the bands, at the step's biases."""
        inside = in_bands(context.data, self.regions(context), BAND)
        return inside & self.biases(context.data)[:, None]

    def plots(self, context: Here, cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """S with the band, the elements against frequency, and the circuit, at one bias."""
        data, card, used = context.data, cards[selected], self.used(context)[selected]
        model, reading = self._model(cards), self._reading_or_none(context)
        with np.errstate(all="ignore"):
            s = y_to_s(model.y(card.values, data.freq[selected]))[0]
            curves = {name: curve[selected] for name, curve in reading.curves.items()}
            if not curves:
                whole = self.residuals(context, cards, self.parameters(context), data.present)
                curves = whole.point_by_point(selected)
        plots = [
            band_plot(data, selected, s, used, self.regions(context)),
            *reading.plots(selected),
            *element_plots(data, selected, curves, card, used),
        ]
        if parts := model.schematic(card.values):
            plots.append(schematic_plot(parts))
        if len(plots) < _MOST_PLOTS:
            plots.insert(1, smith_plot(data, selected, s, used))
        return plots

    def errors(self, context: Here, cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Of each entry of S in the bands, in per cent of its largest magnitude at each bias."""
        used = self.used(context)
        if not used.any():
            return ()
        tolerance = S_PERCENT if self.refine else np.inf
        misses = self._misses(context, cards).items()
        return tuple(target_error(entry, "%", miss[used], tolerance) for entry, miss in misses)

    def judged_errors(self, context: Here, result: StepResult) -> Sequence[TargetError]:
        """Only those that are no number.

        `reasons` judges the rest bias by bias, which is stricter.
        """
        return [error for error in result.after if not np.isfinite(error.rms)]

    def reasons(self, context: Here, cards: Sequence[Card]) -> Iterable[Reason]:
        """The worst bias of each entry of S; without `refine`, the elements that are not flat."""
        if self.refine:
            errors = self._errors_by_bias(context, cards)
            numbers = {entry: own for entry, own in errors.items() if np.isfinite(own).all()}
            return worst_bias_reasons(context.data, numbers, self.advice)
        curves = self._reading_or_none(context).curves
        own = {name: curves[name] for name in self.parameters(context) if name in curves}
        return drift_reasons(own, self.used(context))

    def direct_values(self, context: Here) -> DirectValues:
        """What `read` gives at the step's biases. The other biases take only the shared values."""
        reading, own = self._reading(context), self.biases(context.data)
        by_bias: list[dict[str, float]] = [{} for _ in context.cards]
        for name in reading.values.keys() & context.cards[0].parameters.keys():
            column = np.broadcast_to(np.asarray(reading.values[name], float), own.shape)
            # An infinite element comes of a division by zero, and is no reading either.
            column = np.where(np.isfinite(column), column, np.nan)
            for bias in np.flatnonzero(own | (name in self.shared)):
                by_bias[bias][name] = column[bias]
        return by_bias, reading.warnings

    def fitted_names(self, context: Here) -> Sequence[str]:
        """None without `refine`."""
        return self.parameters(context) if self.refine else ()

    def user_values(self, context: Here, card: Card) -> Mapping[str, float]:
        """Only those that the fit goes on to move: what it holds must stay as it was derived."""
        names, start = self.fitted_names(context), context.settings.start_for(card)
        return {name: value for name, value in start.items() if name in names}

    def optimise(
        self,
        context: Here,
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """Least squares on S at all biases. One that fails keeps its start values, and says so."""
        data, names = context.data, tuple(parameter.name for parameter in free)
        solution = self.solve(context, cards, names, progress)
        if solution.failed.all():
            raise NoDataError(
                f"{self.title}: no bias could be fitted; "
                f"the band needs more than {len(names) // _NUMBERS} usable frequencies"
            )
        own, first_fitted = self.biases(data), int(np.argmin(solution.failed))
        at_first = solution.fitted(first_fitted, cards[0].parameters, self.key)
        shared = [parameter for parameter in at_first if parameter.name in self.shared]
        fitted = []
        for bias, card in enumerate(cards):
            local = solution.fitted(bias, card.parameters, self.key) if own[bias] else []
            fitted.append(card.with_parameters([*local, *shared]))
        notes = []
        if (failed := own & solution.failed).any():
            notes.append(f"the fit failed, and the start values are kept, {at_biases(data, failed)}")
        return StepResult(
            self.key,
            Method.FIT,
            tuple(fitted),
            correlated=names,
            correlation=solution.typical_correlation(len(names)),
            warnings=tuple(notes),
            unconverged=tuple(np.flatnonzero(solution.unconverged).tolist()),
        )

    def flag_warnings(self, context: Here, result: StepResult) -> Sequence[str]:
        """Each flag once, with its parameters and biases."""
        return flag_notes(context.data, result.cards, self.parameters(context), self.key)

    def poor_warnings(self, context: Here, result: StepResult) -> Sequence[str]:
        """The biases at which an entry of S fails, and the usual cause if it may be that."""
        worst = np.max(list(self._errors_by_bias(context, result.cards).values()), axis=0)
        poor = np.array([verdict is Verdict.FAIL for verdict in verdicts_at(worst)])
        if not poor.any():
            return []
        where = at_biases(context.data, poor)
        notes = [f"the fit is poor, with an entry of S off by up to {worst.max():.0f} % RMS, {where}"]
        if not context.data.fixture.dummies and "lg" not in result.cards[0].parameters:
            notes.append(_NO_LEADS)
        return notes

    def unconverged_warning(self, context: Here, result: StepResult) -> str:
        """It names the biases."""
        where = np.isin(np.arange(len(result.cards)), result.unconverged)
        return f"{UNCONVERGED} {at_biases(context.data, where)}"

    def poor(self, context: Here, solution: BatchSolution) -> Mask:
        """The biases (B,) at which S as a whole is beyond its tolerance.

        Standard errors mean little there, as they take the residuals for noise.
        """
        largest = np.maximum(np.abs(context.data.s).max(axis=(1, 2, 3)), 1.0)
        # The residuals are real and imaginary parts, so the RMS of |dS| is larger by the root of 2.
        percent = 100 * np.sqrt(2) * solution.rms / (1.0 if self.relative else largest)
        misses = np.array([verdict is not Verdict.PASS for verdict in verdicts_at(percent)])
        poor: Mask = ~solution.failed & misses
        return poor

    def residuals(
        self,
        context: Here,
        cards: Sequence[Card],
        names: Sequence[str],
        used: Mask | None = None,
    ) -> SResiduals:
        """The residuals at the points in use, as a function of the parameters in `names`."""
        data, model = context.data, self._model(cards)
        weight = weights(data.s, self.used(context) if used is None else used, self.relative)
        return SResiduals(model, tuple(names), card_values(cards), data.freq, data.s, weight)

    def start(self, context: Here, cards: Sequence[Card]) -> dict[str, Array]:
        """Where the fit starts: the cards' values, (B,)."""
        return card_values(cards)

    def held(self, context: Here, cards: Sequence[Card]) -> Mapping[str, tuple[Array, Array]]:
        """The values (B,) and standard errors (B,) of the parameters that the fit holds.

        Their errors are carried into those of the free ones.
        """
        values = card_values(cards)
        return {
            name: (values[name], np.array([card.parameters[name].stderr or 0.0 for card in cards]))
            for name in self.carried
            if name not in self.free
        }

    def solve(
        self,
        context: Here,
        cards: Sequence[Card],
        free: tuple[str, ...],
        progress: Progress,
    ) -> BatchSolution:
        """The fit itself, from `start`. The solution's parameters begin with `free`."""
        held, settings = self.held(context, cards), context.settings
        names = (*free, *(name for name in held if name not in free))
        parameters = [cards[0].parameters[name] for name in names]
        residuals = self.residuals(context, cards, names)
        counts = _NUMBERS * self.used(context).sum(axis=1)
        errors = {name: stderr for name, (_, stderr) in held.items()}
        start = self.start(context, cards) | {name: values for name, (values, _) in held.items()}

        def descend(first: Values, turn: int) -> BatchSolution:
            part = portion(progress, turn, 2 if settings.search else 1)
            loss = settings.loss or self.loss
            return fit_batch(residuals, parameters, first, counts, self.shared, errors, loss, part)

        best = descend(start, 0)
        if not settings.search or best.failed.all():
            return best
        # The search: each bias starts again from the typical values, and keeps the better outcome.
        moved = [name for name in free if name not in held]
        medians = dict(zip(names, np.median(best.values[~best.failed], axis=0), strict=True))
        again = descend(start | {name: np.full(len(cards), medians[name]) for name in moved}, 1)
        return best.or_better(again, together=any(name in self.shared for name in moved))

    def _model(self, cards: Sequence[Card]) -> TwoPort:
        return self.model or find_circuit(cards[0].model)

    def _misses(self, context: Here, cards: Sequence[Card]) -> dict[str, Array]:
        """|dS| (B, F) of each entry in per cent of its largest magnitude; 0 where not in use."""
        data, used = context.data, self.used(context)
        with np.errstate(all="ignore"):
            s = y_to_s(self._model(cards).y(card_values(cards), data.freq))
            percent = 100 * np.abs(s - data.s) * weights(data.s, used, True)
        return {f"S{k}": np.where(used, percent[..., i, j], 0.0) for k, (i, j) in ELEMENTS.items()}

    def _errors_by_bias(self, context: Here, cards: Sequence[Card]) -> dict[str, Array]:
        """The RMS (B,) of those misses over the band."""
        points = np.maximum(self.used(context).sum(axis=1), 1)
        misses = self._misses(context, cards).items()
        return {entry: np.sqrt(np.sum(miss**2, axis=1) / points) for entry, miss in misses}

    def _reading(self, context: Here) -> Reading:
        used = self.used(context)
        if not used.any():
            raise NoDataError(f"{self.title}: the band holds no usable point; widen it")
        if self.read is None:
            return Reading({})
        with np.errstate(all="ignore"):
            return self.read(context.data, card_values(context.cards), used)

    def _reading_or_none(self, context: Here) -> Reading:
        """An empty reading if there is none: the data must stay in view, to move the band back."""
        try:
            return self._reading(context)
        except NoDataError:
            return Reading({})
