"""Goals turned into one vector of residuals, with its Jacobian."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import expit

from core.data.figure_table import FIGURES
from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.data.scatter import WIDENS_TO, expected_scatter
from core.families.process.data import Process
from core.families.process.goals import Goal, chosen_rows
from core.families.process.terms import Term, curve_term, figure_term
from core.families.process.ties import Ties, Values, tied
from core.fitting.descent import CLOSE_ENOUGH
from core.fitting.residuals import Residual
from core.fitting.scaling import Scaling
from core.models.card import Parameter
from core.models.compiled.bins import binned_parameter
from core.models.compiled.engine import CORES, Bench
from core.progress import Progress
from core.verdict import FAILS_BEYOND

Families = Mapping[str, Sequence[str]]
"""For a base parameter, those that only scale it with size or temperature."""
Index = NDArray[np.intp]

_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples spread most evenly over 0 to 1
_BUMP = 1e-6  # of the span between a parameter's limits
_FEWEST_PER_VIEW = 12
_FAINTEST = 1e-13  # A: the change in a smaller current is mostly rounding
_SCATTER_ALLOWED = 2.0  # standard deviations, which join a figure's tolerance
_FIGURE_KNEE = 0.2  # of its tolerance: below this, a figure is as good as exact
_URGENT_AT, _URGENCY = 0.7, 5.0  # from this share of its limit on, an error counts so many times more
_ROUNDING = 0.06  # of the limit: the width of the bends in that ramp


def _sampled(process: Process, needed: Mask, budget: float) -> Mask:
    """About `budget` of the rows, evenly spread and in pairs, so that slopes stay as fine as the sweep."""
    view = process.points["view"]
    share = min(1.0, budget / max(needed.sum(), 1))
    by_view = np.maximum(share, _FEWEST_PER_VIEW / np.maximum(np.bincount(view, needed), 1))
    pair = (np.arange(len(view)) + process.points["curve"]) // 2
    sampled: Mask = pair * _GOLDEN % 1 < by_view[view]
    return sampled


def _terms(process: Process, goals: Sequence[Goal], regions: Sequence[Region], budget: float) -> list[Term]:
    """The terms that have any residual."""
    curves = [goal for goal in goals if np.isfinite(goal.tolerance) and not goal.figure]
    if not curves:
        return []
    chosen = [chosen_rows(process, goal, regions) for goal in curves]
    sampled = _sampled(process, np.logical_or.reduce(chosen), budget)
    terms = [curve_term(process, goal, rows, sampled) for goal, rows in zip(curves, chosen, strict=True)]
    drain = [rows for goal, rows in zip(curves, chosen, strict=True) if goal.y == "id"]
    if drain:
        terms += [figure_term(process, goal, np.logical_or.reduce(drain)) for goal in goals if goal.figure]
    return [term for term in terms if len(term.rows)]


def _tolerances(process: Process, term: Term) -> tuple[Array, Array]:
    """For each residual: its tolerance in the fit, and how urgent it is to keep it within the goal's own.

    A figure's tolerance widens with the device's scatter, which no card should follow, and its urgency fades.
    """
    points, goal, rows = process.points, term.goal, term.rows
    weight = goal.weight * process.importance[rows]
    if not goal.figure:
        return goal.tolerance / weight, np.zeros(len(rows))
    area = points["w"][rows] * points["l"][rows] * points["m"][rows]
    scatter, vth_scatter = (
        expected_scatter(name, area, process.supply) / FIGURES[name].limit for name in (goal.figure, "vth_lin")
    )
    tolerance = goal.tolerance * np.hypot(1.0, _SCATTER_ALLOWED * scatter) / weight
    # Where scatter alone can carry a device past the limit, the limit says little of the card.
    chance = WIDENS_TO * np.maximum(scatter, vth_scatter)
    return tolerance, _URGENCY / (1 + chance**2) ** 2


@np.errstate(invalid="ignore")  # a card that the model rejects gives NaN, and keeps it
def _urgency(errors: Array, limits: Array, urgency: Array) -> tuple[Array, Array]:
    """Figures' errors stretched as they near their limits, and the slope of that stretch.

    A mean over devices would let one of them miss its limit to gain a little on all the others. The
    stretch ends where the figure fails, so a device that is hopelessly far off pulls no harder than any other.
    """
    size = np.abs(errors) / limits
    start, stop = ((size - end) / _ROUNDING for end in (_URGENT_AT, FAILS_BEYOND))
    ramp = _ROUNDING * (np.logaddexp(0, start) - np.logaddexp(0, stop))
    return errors + urgency * np.sign(errors) * limits * ramp, 1 + urgency * (expit(start) - expit(stop))


class Problem:
    """The `count` residuals of some goals, on about `budget` points.

    Each goal on each view is a group: `groups` (count,) indexes `tolerances` and `knees` for each residual.
    """

    def __init__(
        self, process: Process, goals: Sequence[Goal], regions: Sequence[Region], budget: float, ties: Ties
    ) -> None:
        self._ties = ties
        self._terms = terms = _terms(process, goals, regions, budget)
        self.count = sum(len(term.rows) for term in terms)
        if not terms:
            return
        needed = np.unique(np.concatenate([term.readings.indices for term in terms]))
        self.bench = Bench(process.module, process.points.take(needed))
        # The model's outputs stand end to end in one vector, a column after another.
        self._columns = list(dict.fromkeys(term.column for term in terms))
        self._readings = sparse.vstack([self._placed(term, needed) for term in terms], format="csr")
        self._mix = sparse.block_diag([term.mix for term in terms], format="csr")
        self._measured = np.concatenate([term.measured for term in terms])
        self._scale = np.concatenate([term.scale for term in terms])
        self._log = np.concatenate([np.full(len(term.scale), term.goal.residual is Residual.LOG) for term in terms])
        view = process.points["view"]
        keys = np.concatenate([index * len(process.views) + view[term.rows] for index, term in enumerate(terms)])
        _, first, self.groups = np.unique(keys, return_index=True, return_inverse=True)
        tolerances, urgency = np.concatenate([_tolerances(process, term) for term in terms], axis=1)
        limits = np.concatenate([np.full(len(term.rows), term.goal.tolerance) for term in terms])
        doubted = np.concatenate([process.doubted[term.rows] for term in terms])
        self._sound = ~doubted | doubted.all()
        self._figures = np.flatnonzero(urgency)
        self._limits = limits[self._figures], urgency[self._figures]
        self.tolerances = tolerances[first]
        self.knees = np.where(urgency[first] > 0, _FIGURE_KNEE, CLOSE_ENOUGH)

    def residuals(self, values: Values) -> Array:
        """What a fit lowers: pure numbers, or a figure's error; NaN where the model rejects the card."""
        residuals = self._errors(self._readings @ self._outputs(self.bench, values))
        residuals[self._figures] = _urgency(residuals[self._figures], *self._limits)[0]
        return residuals

    def _errors(self, readings: Array) -> Array:
        modelled, measured = readings / self._scale, self._measured / self._scale
        differences = np.where(self._log, np.arcsinh(modelled) - np.arcsinh(measured), modelled - measured)
        errors: Array = self._mix @ differences
        return errors

    def by_goal(self, values: Values) -> list[tuple[Goal, Array]]:
        """The errors of each goal that has any, on the devices that are not in doubt."""
        if not self.count:
            return []
        errors = self._errors(self._readings @ self._outputs(self.bench, values))
        ends = np.cumsum([len(term.rows) for term in self._terms])[:-1]
        parts = zip(self._terms, np.split(errors, ends), np.split(self._sound, ends), strict=True)
        return [(term.goal, own[sound]) for term, own, sound in parts if sound.any()]

    def jacobian(
        self, values: Values, free: Sequence[str], known: Mapping[str, Parameter], families: Families, tick: Progress
    ) -> Array:
        """d residual / d scaled parameter, shaped (residuals, free), by forward differences.

        On one device at one temperature, a scaling term acts just as its base parameter does, up to a
        factor. So only the base is tried on all the points; the factors come from one point a view.
        """
        outputs = self._outputs(self.bench, values)
        modelled = self._readings @ outputs
        slope = np.where(self._log, 1 / np.hypot(self._scale, modelled), 1 / self._scale)
        stretch = np.ones(self.count)
        stretch[self._figures] = _urgency(self._errors(modelled)[self._figures], *self._limits)[1]
        chain = sparse.diags_array(stretch) @ self._mix @ sparse.diags_array(slope) @ self._readings
        base_of = {term: base for base, terms in families.items() if base in known for term in terms}
        batches: dict[str, list[str]] = {}
        for name in free:
            base = base_of.get(name) or binned_parameter(name) or name
            batches.setdefault(base, []).append(name)
        jacobian = np.empty((self.count, len(free)), order="F")

        def work(base: str) -> None:
            names = batches[base]
            changes = self._family_changes(values, known[base], [known[name] for name in names], outputs)
            for name, change in zip(names, changes, strict=True):
                jacobian[:, free.index(name)] = chain @ change

        pool = ThreadPoolExecutor(CORES)
        try:
            for _ in pool.map(work, sorted(batches, key=lambda base: -len(batches[base]))):
                tick(0.0, "")
        finally:
            pool.shutdown(cancel_futures=True)
        return jacobian

    def _family_changes(
        self, values: Values, base: Parameter, members: Sequence[Parameter], outputs: Array
    ) -> list[Array]:
        """d output / d scaled parameter for each member of one family."""
        if len(members) == 1:
            return [self._change(self.bench, values, members[0], outputs)]
        change = self._change(self.bench, values, base, outputs)
        view = np.unique(self.bench.points["view"], return_inverse=True)[1]
        view_of_output = np.tile(view, len(self._columns))
        floor = np.repeat([0.0 if column == "c" else _FAINTEST for column in self._columns], len(view))
        with np.errstate(all="ignore"):
            felt = np.nan_to_num(np.abs(change) / (np.abs(outputs) + floor))
        # The output of each view that feels the base most gives the cleanest factor.
        keenest = np.lexsort((felt, view_of_output))[np.cumsum(np.bincount(view_of_output)) - 1]
        column, row = np.divmod(keenest, len(view))
        probe = Bench(self.bench.module, self.bench.points.take(row))
        picked = column * len(row) + np.arange(len(row))
        start, reference = self._outputs(probe, values, 1), change[keenest]

        def scaled(member: Parameter) -> Array:
            moved = self._change(probe, values, member, start)[picked]
            factors = np.divide(moved, reference, out=np.zeros(len(moved)), where=reference != 0)
            own: Array = change * factors[view_of_output]
            return own

        return [change if member is base else scaled(member) for member in members]

    def _change(self, bench: Bench, values: Values, parameter: Parameter, outputs: Array) -> Array:
        """d output / d scaled parameter; downwards where the model or the limit allows no step up."""
        value, step = values[parameter.name], _BUMP * float(Scaling([parameter]).span[0])
        for sign in (1, -1) if value + step <= parameter.hard_limits[1] else (-1,):
            moved = value * np.exp(sign * step) if parameter.log else value + sign * step
            change = (self._outputs(bench, {**values, parameter.name: moved}, 1) - outputs) / (sign * _BUMP)
            if np.isfinite(change).all():
                return change
        return np.zeros(len(outputs))

    def _outputs(self, bench: Bench, values: Values, cores: int = CORES) -> Array:
        """The columns that the terms read, end to end; 0 where a point does not have that column."""
        columns = bench.evaluate(tied(values, self._ties), cores)
        is_cv = bench.points["sense"] > 0
        return np.concatenate([np.where(is_cv == (c == "c"), columns.get(c, 0.0), 0.0) for c in self._columns])

    def _placed(self, term: Term, needed: Index) -> sparse.csr_array:
        """A term's readings, as they act on the vector of outputs."""
        own = term.readings
        places = np.searchsorted(needed, own.indices) + self._columns.index(term.column) * len(needed)
        return sparse.csr_array((own.data, places, own.indptr), (own.shape[0], len(self._columns) * len(needed)))
