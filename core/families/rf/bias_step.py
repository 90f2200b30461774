"""A step declared as data, for a card per bias: values read directly, then refined on the model's S."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array, Mask
from core.data.regions import Region, select
from core.drawing.plots import Plot, schematic_plot
from core.errors import NoDataError
from core.families.rf.bias_plots import BAND, band_plot, element_plots, smith_plot
from core.families.rf.s_fit import SResiduals, TwoPort, Values, card_values, weights
from core.fitting.batch import BatchSolution, fit_batch
from core.measured.rf import RfData
from core.models.card import AT_LIMIT, FAILED, NOT_DETERMINED, Card
from core.models.rf_circuits import find_circuit
from core.progress import Progress, portion, silent
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method, start_key
from core.rf.twoport import ELEMENTS, y_to_s
from core.steps.base import Context, Step, all_fixed

_MOST_PLOTS = 6
_POOR = 0.05  # RMS error in S, as a share of the largest entry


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
class BiasStep(Step[RfData]):
    """Fits the `free` parameters of `model` (by default the cards' circuit) to S, within a band to drag.

    `read` gets the values so far and the points in use (B, F), and may raise NoDataError. Without
    `refine`, Fit gives the values read. `shared` parameters have one value for all biases: they reach
    every card, though the step fits only its `biases`. The standard errors of the `carried` parameters,
    which earlier steps set, go into those of the free ones. With `relative`, each entry of S counts in
    proportion to its largest magnitude; otherwise the noise on S is taken to be the same on all four.
    """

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

    def missing(self, context: Context[RfData]) -> str | None:
        """Why the step cannot run on this data, or None if it can."""
        if reason := self.lacks(context.data):
            return reason
        known = context.cards[0].parameters
        count = sum(name not in self.shared and not known[name].fixed for name in self.parameters(context))
        if self.refine and 8 * (points := context.data.valid.sum(axis=1).max()) <= count:
            return f"each bias has only {8 * points} numbers, too few to fit {count} elements"
        return None

    def views(self, context: Context[RfData]) -> tuple[str, ...]:
        """The biases."""
        return context.data.views

    def parameters(self, context: Context[RfData]) -> tuple[str, ...]:
        """Those of `free` that the cards have."""
        return tuple(name for name in self.free if name in context.cards[0].parameters)

    def start_key(self, context: Context[RfData], name: str, card: Card) -> str:
        """A value set by hand holds at its own bias, unless all biases share it."""
        return name if name in self.shared else start_key(name, card)

    def regions(self, context: Context[RfData]) -> tuple[Region, ...]:
        """The user's bands, or else the step's own. They hold at every bias."""
        if context.settings.regions is not None:
            return context.settings.regions
        low, high = self.band(context.data)
        return (Region(BAND, (float(low), float(high))),)

    def used(self, context: Context[RfData]) -> Mask:
        """The points (B, F) in the bands, at the step's biases."""
        data = context.data
        bands = [Region(BAND, region.x) for region in self.regions(context) if region.plot == BAND]
        inside = select(bands, data.freq.ravel(), data.freq.ravel(), ()).reshape(data.freq.shape)
        used: Mask = inside & data.valid & self.biases(data)[:, None]
        return used

    def plots(self, context: Context[RfData], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """S with the band, the elements against frequency, and the circuit, at one bias."""
        data, card, used = context.data, cards[selected], self.used(context)
        model = self._model(cards)
        try:
            reading = self._reading(context)
        except NoDataError:
            reading = Reading({})  # the data must stay in view, so that the band can be moved back
        with np.errstate(all="ignore"):
            s = y_to_s(model.y(card.values, data.freq[selected]))[0]
            curves = {name: curve[selected] for name, curve in reading.curves.items()}
            if not curves:
                whole = self.residuals(context, cards, self.parameters(context), data.present)
                curves = whole.point_by_point(selected)
        parts = model.schematic(card.values)
        plots = [
            band_plot(data, selected, s, used[selected], self.regions(context)),
            *reading.plots(selected),
            *element_plots(data, selected, curves, card, used[selected]),
            *[schematic_plot(parts)] * bool(parts),
        ]
        return [plots[0], *[smith_plot(data, selected, s, used[selected])] * (len(plots) < _MOST_PLOTS), *plots[1:]]

    def errors(self, context: Context[RfData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """The error of each entry of S in the bands, in per cent of its largest magnitude at each bias."""
        data, used = context.data, self.used(context)
        with np.errstate(all="ignore"):
            s = y_to_s(self._model(cards).y(card_values(cards), data.freq))
        miss = 100 * (np.abs(s - data.s) * weights(data.s, used, True))[used & np.isfinite(s).all(axis=(2, 3))]
        if not len(miss):
            return ()
        rms, largest = np.sqrt(np.mean(miss**2, axis=0)), miss.max(axis=0)
        return tuple(
            TargetError(f"S{k}", "%", float(rms[at]), float(largest[at]), len(miss)) for k, at in ELEMENTS.items()
        )

    def estimate(self, context: Context[RfData]) -> StepResult:
        """The values read, brought within their limits."""
        cards, notes = self._estimated(context)
        return StepResult(self.key, Method.ESTIMATE, cards, warnings=(*notes, *self._flagged(context, cards)))

    def fit(self, context: Context[RfData], progress: Progress) -> StepResult:
        """Least squares on S at all biases at once. A bias that fails keeps its start values, and says so."""
        if not self.refine:
            return replace(self.estimate(context), method=Method.FIT)
        try:
            cards, notes = self._estimated(context)
        except NoDataError as error:
            cards, notes = context.cards, (f"no direct estimate: {error}",)
        free = tuple(parameter.name for parameter in cards[0].unfixed(self.parameters(context)))
        cards = tuple(
            card.with_values({k: v for k, v in context.settings.start_for(card).items() if k in free}, self.key)
            for card in cards
        )
        if not free:
            return all_fixed(self.key, cards)
        solution = self.solve(context, cards, free, progress)
        own, good = self.biases(context.data), ~solution.failed
        if not good.any():
            raise NoDataError(
                f"{self.title}: no bias could be fitted; the band needs more than {len(free) // 8} usable frequencies"
            )
        common = [
            p for p in solution.fitted(int(good.argmax()), cards[0].parameters, self.key) if p.name in self.shared
        ]
        cards = tuple(
            card.with_parameters([*(solution.fitted(i, card.parameters, self.key) if own[i] else ()), *common])
            for i, card in enumerate(cards)
        )
        poor = self.poor(context, solution)
        troubles = {
            "the fit failed, and the start values are kept,": own & solution.failed,
            "the fit stopped before it converged": good & ~solution.converged,
            f"the fit is poor, over {_POOR:.0%} RMS of the largest entry of S,": poor,
        }
        notes += tuple(f"{what} {at_biases(context.data, where)}" for what, where in troubles.items() if where.any())
        if poor.any() and not context.data.fixture.dummies and "lg" not in cards[0].parameters:
            notes += ("this circuit has no leads or pads: if the data hold them, import dummies or set leads=fitted",)
        correlation = np.median(solution.correlation[good], axis=0)[: len(free), : len(free)]
        return StepResult(
            self.key,
            Method.FIT,
            cards,
            correlated=free,
            correlation=tuple(map(tuple, correlation.tolist())),
            warnings=(*notes, *self._flagged(context, cards)),
        )

    def poor(self, context: Context[RfData], solution: BatchSolution) -> Mask:
        """The biases (B,) at which the model misses S by so much that the standard errors mean little."""
        largest = 1.0 if self.relative else np.maximum(np.abs(context.data.s).max(axis=(1, 2, 3)), 1.0)
        poor: Mask = ~solution.failed & (np.sqrt(2) * solution.rms > _POOR * largest)
        return poor

    def by_hand(self, context: Context[RfData]) -> tuple[Card, ...]:
        """The fitted cards, so that a value set at one bias leaves the others fitted."""
        return self.fit(replace(context, settings=replace(context.settings, start={})), silent).cards

    def residuals(
        self, context: Context[RfData], cards: Sequence[Card], names: Sequence[str], used: Mask | None = None
    ) -> SResiduals:
        """The residuals at the points in use, as a function of the parameters in `names`."""
        data = context.data
        weight = weights(data.s, self.used(context) if used is None else used, self.relative)
        return SResiduals(self._model(cards), tuple(names), card_values(cards), data.freq, data.s, weight)

    def start(self, context: Context[RfData], cards: Sequence[Card]) -> dict[str, Array]:
        """Where the fit starts: the cards' values, (B,)."""
        return card_values(cards)

    def held(self, context: Context[RfData], cards: Sequence[Card]) -> Mapping[str, tuple[Array, Array]]:
        """The values (B,) and standard errors (B,) of what the fit holds, and whose errors it carries."""
        values = card_values(cards)
        carried = (name for name in self.carried if name not in self.free)
        return {n: (values[n], np.array([card.parameters[n].stderr or 0.0 for card in cards])) for n in carried}

    def solve(
        self, context: Context[RfData], cards: Sequence[Card], free: tuple[str, ...], progress: Progress
    ) -> BatchSolution:
        """The fit itself, from `start`. The solution's parameters begin with `free`."""
        given = self.held(context, cards)
        names = (*free, *(name for name in given if name not in free))
        residuals, held = self.residuals(context, cards, names), {name: error for name, (_, error) in given.items()}
        start = self.start(context, cards) | {name: values for name, (values, _) in given.items()}
        parameters, counts = [cards[0].parameters[name] for name in names], 8 * self.used(context).sum(axis=1)
        loss, rounds = context.settings.loss or self.loss, 1 + context.settings.search
        best = fit_batch(residuals, parameters, start, counts, self.shared, held, loss, portion(progress, 0, rounds))
        if context.settings.search and not best.failed.all():
            # The search: each bias starts again from the typical values, and keeps the better outcome.
            middle = np.median(best.values[~best.failed], axis=0)
            typical = {name: np.full(len(cards), middle[i]) for i, name in enumerate(free) if name not in held}
            other = fit_batch(
                residuals, parameters, start | typical, counts, self.shared, held, loss, portion(progress, 1, rounds)
            )
            best = best.or_better(other, together=any(name in self.shared and name not in held for name in free))
        return best

    def _model(self, cards: Sequence[Card]) -> TwoPort:
        return self.model or find_circuit(cards[0].model)

    def _reading(self, context: Context[RfData]) -> Reading:
        used = self.used(context)
        if not used.any():
            raise NoDataError(f"{self.title}: the band holds no usable point; widen it")
        with np.errstate(all="ignore"):
            return self.read(context.data, card_values(context.cards), used) if self.read else Reading({})

    def _estimated(self, context: Context[RfData]) -> tuple[tuple[Card, ...], tuple[str, ...]]:
        reading, own = self._reading(context), self.biases(context.data)
        known = context.cards[0].parameters
        read = {
            name: np.broadcast_to(np.asarray(values, float), own.shape).tolist()
            for name, values in reading.values.items()
            if name in known and not known[name].fixed
        }

        def estimated(bias: int, card: Card) -> Card:
            found = []
            for name in read if own[bias] else read.keys() & self.shared:
                parameter, direct = card.parameters[name], read[name][bias]
                if np.isfinite(direct):
                    value = min(max(direct, parameter.limits[0]), parameter.limits[1])
                    parameter = replace(parameter, value=value, direct=direct, flags=(AT_LIMIT,) * (value != direct))
                else:
                    parameter = replace(parameter, direct=None, flags=(NOT_DETERMINED,))
                found.append(replace(parameter, stderr=None, step=self.key))
            return card.with_parameters(found)

        return tuple(estimated(i, card) for i, card in enumerate(context.cards)), reading.warnings

    def _flagged(self, context: Context[RfData], cards: Sequence[Card]) -> list[str]:
        """One warning for each flag, however many parameters and biases have it."""
        found: dict[str, dict[str, list[str]]] = {}
        for name in self.parameters(context):
            flags = [p.flags if (p := card.parameters[name]).step == self.key else () for card in cards]
            for flag in sorted({flag for own in flags for flag in own} - {FAILED}):
                where = at_biases(context.data, np.array([flag in own for own in flags]), named=0)
                found.setdefault(flag, {}).setdefault(where, []).append(name)
        return [
            f"{flag}: " + "; ".join(f"{', '.join(names)} {where}" for where, names in places.items())
            for flag, places in found.items()
        ]


def at_biases(data: RfData, where: Mask, named: int = 3) -> str:
    """Words for some of the biases (B,), such as "at 5 of 91 biases: ...", naming a lone one or the first few."""
    views = [data.views[i] for i in np.flatnonzero(where)]
    if len(where) == 1:
        return "at the one bias"
    if len(views) == 1:
        return f"at {views[0]}"
    if where.all():
        return "at every bias"
    listed = f": {'; '.join(views[:named])}{'; ...' * (len(views) > named)}"
    return f"at {len(views)} of {len(where)} biases{listed * bool(named)}"
