"""Start values for the laws in L from local fits, as in chapter 6 of the thesis.

A few parameters are first fitted at each length with no law between them. Each law is then drawn
through those local values, which lands it in the right valley before the curves are fitted to it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.families.process.data import Process
from core.families.process.goals import Goal, chosen_rows
from core.families.process.problem import Problem
from core.families.process.ties import Ties, Values
from core.fitting.grouped import Grouped, minimise_grouped
from core.fitting.optimise import minimise
from core.models.card import Parameter
from core.models.compiled.bins import bin_name, without_bins

Scaled = Callable[[Values, str, Array, Array], Array]
"""A parameter's value on devices of drawn W and L in m, from a card's values."""

_POINTS_PER_LENGTH = 120
_STEPS = 3
_GAIN = 0.05  # of the cost: a start need not be exact
# The weight of a term's move across its limits, against a miss of the local values' whole spread.
_PULL = 0.3


def local_values(
    process: Process,
    goals: Sequence[Goal],
    values: Values,
    offsets: Sequence[Parameter],
    shared: Sequence[Parameter],
    ties: Ties,
    margins: Callable[[Values, Array, Array], Array],
) -> tuple[dict[str, float], Array, Array]:
    """A card with an edge at every length of the goals, and the W and L in m of a device at each.

    Each of `offsets`, named for the parameter that it adds to, is fitted at every length but the
    longest. The `shared` parameters are fitted too, to one value for all.
    """
    chosen = [chosen_rows(process, goal, ()) for goal in goals]
    points = process.points.take(np.logical_or.reduce(chosen))
    # In single precision, 0.13u and 130n are one length, and do not make a bin of no width.
    first = np.unique(points["l"].astype(np.float32), return_index=True)[1]
    w, l = (points["w"] / points["nf"])[first], points["l"][first]
    start = without_bins(values)
    start |= {bin_name(edge): float(length) for edge, length in enumerate(l, 1)}
    free = [replace(p, name=bin_name(edge, p.name)) for edge in range(1, len(l)) for p in offsets]
    start |= {p.name: 0.0 for p in free}
    free += shared
    known = {p.name: p for p in (*offsets, *free)}
    problem = Problem(process, goals, (), _POINTS_PER_LENGTH * len(l), ties)
    if problem.count <= len(free):
        return start, w, l
    guarded = margins(start, w, l) >= -1
    grouped = Grouped(
        lambda moved: problem.residuals({**start, **moved}),
        lambda moved, tick: problem.jacobian({**start, **moved}, list(moved), known, {}, tick),
        problem.groups,
        problem.tolerances,
        lambda moved: margins({**start, **moved}, w, l)[guarded],
        steps=_STEPS,
        gain=_GAIN,
        reuses=2,
    )
    return start | {p.name: p.value for p in minimise_grouped(grouped, free).parameters}, w, l


def law_through(
    local: Array,
    sizes: tuple[Array, Array],
    name: str,
    terms: Sequence[Parameter],
    values: Values,
    scaled: Scaled,
) -> dict[str, float]:
    """The values of the `terms` at which the parameter `name` comes nearest its `local` values.

    Those are (N,) in the parameter's unit, at the `sizes`: drawn W and L in m, each (N,).
    """
    spread = float(np.ptp(local))
    if not terms or not spread:
        return {}

    def residuals(moved: Mapping[str, float]) -> Array:
        misses = (scaled({**values, **moved}, name, *sizes) - local) / spread
        moves = [(moved[p.name] - p.value) / (p.limits[1] - p.limits[0]) for p in terms]
        return np.r_[misses, _PULL * np.array(moves)]

    return {p.name: p.value for p in minimise(residuals, terms).parameters}
