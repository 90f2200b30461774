"""Goals turned into one vector of residuals, with its Jacobian."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from core.data.quantities import Array, Mask
from core.data.regions import Region, select
from core.families.process.data import FLOORS, Process
from core.families.process.goals import Goal
from core.fitting.residuals import Residual
from core.fitting.scaling import Scaling
from core.models.card import Parameter
from core.models.compiled.engine import CORES, Bench
from core.progress import Progress

Values = Mapping[str, float]
Families = Mapping[str, Sequence[str]]
"""For a base parameter, those that only scale it with size or temperature."""
Ties = Mapping[str, str]
"""For a parameter, the one whose value it takes."""
Index = NDArray[np.intp]

_SLOPES = {"gm": "id", "gds": "id"}
_SOFT = 300.0  # a logarithmic residual turns linear this far below the data, so a wrong sign still has a slope
_GOLDEN = (np.sqrt(5) - 1) / 2
_BUMP = 1e-6  # of the span between a parameter's limits
_FEWEST_PER_VIEW = 12
_FLAGGED_SLACK = 10.0  # a flagged device counts this much less


def tied(values: Values, ties: Ties) -> Values:
    """The values with each tied one set to its leader's."""
    return {**values, **{follower: values[leader] for follower, leader in ties.items()}}


@dataclass(frozen=True, eq=False)
class _Term:
    """A goal's residuals: of the value at `rows`, or with `steps` of the slope from there to the next row."""

    goal: Goal
    rows: Index
    steps: Array | None
    measured: Array
    scale: Array


def chosen_rows(process: Process, goal: Goal, regions: Sequence[Region]) -> Mask:
    """The rows that a goal fits: trusted, unmasked, of devices in the fit, and within its regions."""
    points = process.points
    usable = goal.rows & goal.trusted & ~points["masked"] & process.fitted
    own = [region for region in regions if region.plot == goal.key]
    if not own:
        return usable
    labels = np.full(len(points), "", dtype=object)
    for view in np.unique(points["view"][usable]) if any(region.curves for region in own) else ():
        rows = np.flatnonzero(goal.rows & (points["view"] == view))
        shown = points.take(rows)
        for curve, label in zip(shown.curves, shown.curve_labels(), strict=True):
            labels[rows[curve]] = label
    y = points[goal.y]
    return usable & select(own, points[goal.x], np.abs(y) if goal.log else y, labels)  # type: ignore[arg-type]


def _term(process: Process, goal: Goal, chosen: Mask, kept: Mask) -> _Term:
    points, column = process.points, _SLOPES.get(goal.y, goal.y)
    data, floor = points[column], points[FLOORS[column]] if column in FLOORS else np.zeros(len(points))
    if goal.y not in _SLOPES:
        rows = np.flatnonzero(chosen & kept & np.isfinite(data) & (data != 0))
        size = np.abs(data[rows])
        scale = np.maximum(size / _SOFT, floor[rows] / 3) if goal.residual is Residual.LOG else size
        return _Term(goal, rows, None, data[rows], scale)
    step, rise = np.diff(points[goal.x]), np.diff(data)
    pairs = chosen[1:] & chosen[:-1] & (np.diff(points["curve"]) == 0) & (step != 0)
    slope = np.divide(rise, step, out=np.zeros(len(step)), where=pairs)
    if goal.residual is Residual.LOG:
        rows = np.flatnonzero(pairs & kept[1:] & kept[:-1] & (slope > 0) & (np.abs(rise) > floor[1:]))
        return _Term(goal, rows, step[rows], slope[rows], slope[rows] / _SOFT)
    peaks = np.zeros(points["curve"].max() + 1)
    np.maximum.at(peaks, points["curve"][1:], np.abs(slope))
    rows = np.flatnonzero(pairs & kept[1:] & kept[:-1] & (slope != 0))
    return _Term(goal, rows, step[rows], slope[rows], peaks[points["curve"][rows]])


def _thinned(process: Process, chosen: Sequence[Mask], budget: float) -> Mask:
    """About `budget` of the rows, evenly spread and in pairs, so that slopes stay as fine as the sweep."""
    needed, view = np.logical_or.reduce(chosen), process.points["view"]
    share = np.maximum(
        min(1.0, budget / max(needed.sum(), 1)), _FEWEST_PER_VIEW / np.maximum(np.bincount(view, needed), 1)
    )
    kept: Mask = ((np.arange(len(view)) + process.points["curve"]) // 2 * _GOLDEN) % 1 < share[view]
    return kept


class Problem:
    """The residuals of some goals, on about `budget` points. Each goal on each view is one of the `groups`."""

    def __init__(
        self, process: Process, goals: Sequence[Goal], regions: Sequence[Region], budget: float, ties: Ties
    ) -> None:
        self._ties = ties
        goals = [goal for goal in goals if np.isfinite(goal.tolerance)]
        chosen = [chosen_rows(process, goal, regions) for goal in goals] or [process.fitted & False]
        kept = _thinned(process, chosen, budget)
        terms = [_term(process, goal, rows, kept) for goal, rows in zip(goals, chosen, strict=False)]
        self._terms = terms = [term for term in terms if len(term.rows)]
        self.count = sum(len(term.rows) for term in terms)
        if not terms:
            return
        needed = np.unique(np.concatenate([t.rows + k for t in terms for k in range(1 + (t.steps is not None))]))
        self.bench = Bench(process.module, process.points.take(needed))
        self._columns = list(dict.fromkeys(_SLOPES.get(term.goal.y, term.goal.y) for term in terms))
        self._operator = sparse.vstack([self._picking(term, needed) for term in terms], format="csr")
        self._measured, self._scale = (
            np.concatenate([getattr(t, key) for t in terms]) for key in ("measured", "scale")
        )
        self._log = np.concatenate([np.full(len(t.rows), t.goal.residual is Residual.LOG) for t in terms])
        rows = np.concatenate([term.rows for term in terms])
        goal = np.concatenate([np.full(len(term.rows), index) for index, term in enumerate(terms)])
        keys = goal * len(process.views) + process.points["view"][rows]
        _, first, self.groups = np.unique(keys, return_index=True, return_inverse=True)
        doubt = np.where(process.of(process.flagged)[rows[first]], _FLAGGED_SLACK, 1.0)
        self.tolerances = np.array([term.goal.tolerance for term in terms])[goal[first]] * doubt

    def residuals(self, values: Values) -> Array:
        """Pure numbers; NaN where the model rejects the card."""
        modelled, measured, scale = self._operator @ self._outputs(self.bench, values), self._measured, self._scale
        return np.where(
            self._log, np.arcsinh(modelled / scale) - np.arcsinh(measured / scale), (modelled - measured) / scale
        )

    def by_goal(self, values: Values) -> list[tuple[Goal, Array]]:
        """The residuals of each goal that has any."""
        if not self.count:
            return []
        parts = np.split(self.residuals(values), np.cumsum([len(term.rows) for term in self._terms])[:-1])
        return [(term.goal, part) for term, part in zip(self._terms, parts, strict=True)]

    def jacobian(
        self, values: Values, free: Sequence[str], known: Mapping[str, Parameter], families: Families, tick: Progress
    ) -> Array:
        """d residual / d scaled parameter, shaped (residuals, free), by forward differences.

        On one device at one temperature, a scaling term acts just as its base parameter does, up to a
        factor. So only the base is tried on all the points; the factors come from one point a view.
        """
        base = self._outputs(self.bench, values)
        modelled = self._operator @ base
        slope = np.where(self._log, 1 / np.hypot(self._scale, modelled), 1 / self._scale)
        lead_of = {term: lead for lead, terms in families.items() if lead in known for term in terms}
        batches: dict[str, list[str]] = {}
        for name in free:
            batches.setdefault(lead_of.get(name, name), []).append(name)
        result = np.empty((self.count, len(free)), order="F")
        view = np.unique(self.bench.points["view"], return_inverse=True)[1]
        view_of_output = np.tile(view, len(self._columns))

        def work(lead: str) -> None:
            names = batches[lead]
            lead = names[0] if len(names) == 1 else lead
            change = self._change(self.bench, values, known[lead], base)
            if names != [lead]:
                felt = np.abs(change) / (
                    np.abs(base) + 1e-13 * ~np.repeat([c == "c" for c in self._columns], len(view))
                )
                order = np.lexsort((np.nan_to_num(felt), view_of_output))
                telling = order[np.cumsum(np.bincount(view_of_output)) - 1]
                probe = Bench(self.bench.module, self.bench.points.take(telling % len(view)))
                picked = telling // len(view) * len(telling) + np.arange(len(telling))
                start, size = self._outputs(probe, values, 1), change[telling]
            for name in names:
                own = change
                if name != lead:
                    moved = self._change(probe, values, known[name], start)[picked]
                    own = change * np.divide(moved, size, out=np.zeros(len(size)), where=size != 0)[view_of_output]
                result[:, free.index(name)] = slope * (self._operator @ own)

        pool = ThreadPoolExecutor(CORES)
        try:
            for _ in pool.map(work, batches):
                tick(0.0, "")
        finally:
            pool.shutdown(cancel_futures=True)
        return result

    def _change(self, bench: Bench, values: Values, parameter: Parameter, base: Array) -> Array:
        """d output / d scaled parameter; downwards where the model or the limit allows no step up."""
        scaling = Scaling([parameter])
        value, step = values[parameter.name], _BUMP * float(scaling.span[0])
        for sign in (1, -1) if value + step <= parameter.hard_limits[1] else (-1,):
            moved = value * np.exp(sign * step) if parameter.log else value + sign * step
            change = (self._outputs(bench, {**values, parameter.name: moved}, 1) - base) / (sign * _BUMP)
            if np.isfinite(change).all():
                return change
        return np.zeros(len(base))

    def _outputs(self, bench: Bench, values: Values, cores: int = CORES) -> Array:
        found = bench.evaluate(tied(values, self._ties), cores)
        is_cv = bench.points["sense"] > 0
        return np.concatenate([np.where(is_cv == (c == "c"), found.get(c, 0.0), 0.0) for c in self._columns])

    def _picking(self, term: _Term, needed: Index) -> sparse.csr_array:
        """The matrix that takes the model's outputs to this term's modelled values."""
        count, column = len(term.rows), self._columns.index(_SLOPES.get(term.goal.y, term.goal.y))
        places, shape = (
            np.searchsorted(needed, term.rows) + column * len(needed),
            (count, len(self._columns) * len(needed)),
        )
        if term.steps is None:
            return sparse.csr_array((np.ones(count), (np.arange(count), places)), shape)
        weights = np.r_[-1 / term.steps, 1 / term.steps]
        return sparse.csr_array((weights, (np.tile(np.arange(count), 2), np.r_[places, places + 1])), shape)
