"""Each goal as linear readings of the model's output, so that one evaluation serves them all."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.data import figures
from core.data.figure_rows import FigureRows, Index, from_source, pick_rows
from core.data.figure_table import DC_FIGURES
from core.data.quantities import Array, Mask
from core.families.process.data import FLOORS, Process
from core.families.process.goals import DECADE, Goal
from core.fitting.residuals import Residual
from core.steps.memo import remembered

_SLOPES = {"gm": "id", "gds": "id"}
# A logarithmic residual turns linear this far below the data, so a wrong sign still has a slope.
_SOFT = 300.0
_GAIN_POINTS = 4  # of the Id-Vd curve, that stand for the whole window of gm/gds


@dataclass(frozen=True, eq=False)
class Term:
    """A goal's residuals.

    `readings` (R, points) takes the column that the goal is about to R values or slopes. Each is
    compared with the `measured` one on its `scale`, both (R,). `mix` (N, R) takes those differences
    to the N residuals, and `rows` (N,) gives a row of the process for each, to tell its view by.
    """

    goal: Goal
    readings: sparse.csr_array
    measured: Array
    scale: Array
    mix: sparse.csr_array
    rows: Index

    @property
    def column(self) -> str:
        """The model's output that it reads."""
        return _SLOPES.get(self.goal.y, self.goal.y)


def curve_term(process: Process, goal: Goal, chosen: Mask, sampled: Mask) -> Term:
    """A residual for each row that is both `chosen` and `sampled`, both (points,).

    A slope has one for each pair of such rows that are neighbours on a curve. In a linear plot it
    is measured against that curve's steepest slope.
    """
    points, column = process.points, _SLOPES.get(goal.y, goal.y)
    data = points[column]
    floor = points[FLOORS[column]] if column in FLOORS else np.zeros(len(points))
    if goal.y not in _SLOPES:
        rows = np.flatnonzero(chosen & sampled & np.isfinite(data) & (data != 0))
        size = np.abs(data[rows])
        is_log = goal.residual is Residual.LOG
        scale = np.maximum(size / _SOFT, floor[rows] / 3) if is_log else size
        readings = _matrix(rows[:, None], np.ones((len(rows), 1)), len(points))
        return Term(goal, readings, data[rows], scale, _identity(len(rows)), rows)
    step, rise = np.diff(points[goal.x]), np.diff(data)
    pairs = chosen[1:] & chosen[:-1] & (np.diff(points["curve"]) == 0) & (step != 0)
    slope = np.divide(rise, step, out=np.zeros(len(step)), where=pairs)
    pairs &= sampled[1:] & sampled[:-1]
    if goal.residual is Residual.LOG:
        rows = np.flatnonzero(pairs & (slope > 0) & (np.abs(rise) > floor[1:]))
        scale = slope[rows] / _SOFT
    else:
        peaks = np.zeros(points["curve"].max() + 1)
        np.maximum.at(peaks, points["curve"][1:], np.abs(slope))
        rows = np.flatnonzero(pairs & (slope != 0))
        scale = peaks[points["curve"][rows]]
    readings = _matrix(np.column_stack([rows, rows + 1]), [-1, 1] / step[rows, None], len(points))
    return Term(goal, readings, slope[rows], scale, _identity(len(rows)), rows)


def figure_term(process: Process, goal: Goal, chosen: Mask) -> Term:
    """A residual for each view that has the figure, if all the rows it is read off are `chosen`.

    It is the figure's error in its own unit, to first order in ln(model / measured) at those rows.
    """
    readings, mix, rows = _linearised(process, goal.figure)
    left_out = abs(readings) @ ~(chosen & goal.rows)
    kept = np.flatnonzero(abs(mix) @ left_out == 0)
    mix = mix[kept]
    read = np.unique(mix.indices)
    measured = readings[read] @ np.nan_to_num(process.points["id"])
    scale = np.abs(measured) / _SOFT
    return Term(goal, readings[read], measured, scale, mix[:, read], rows[kept])


@remembered()
def measured_figures(process: Process) -> tuple[FigureRows, dict[str, Array]]:
    """The rows that the DC figures are read off, and each figure of the data by view."""
    rows = pick_rows(process.points, process.transfer, process.output)
    return rows, figures.dc_figures(process.points, rows)


@remembered(len(DC_FIGURES))
def _linearised(process: Process, figure: str) -> tuple[sparse.csr_array, sparse.csr_array, Index]:
    """The readings, the mix and the rows of a figure's Term, on every view where the data give it."""
    picked, measured = measured_figures(process)
    views = np.flatnonzero(np.isfinite(measured[figure]))
    if figure == "gain":
        return _gain(process, picked.gain, views)
    view = process.points["view"]
    rows, weights = [], []
    for index in views:
        linear, saturated = (own[view[own] == index] for own in (picked.linear, picked.saturated))
        parts = _sensitivities(process, figure, linear, saturated, measured[figure][index])
        rows.append(np.concatenate([own for own, _ in parts]))
        weights.append(np.concatenate([own for _, own in parts]))
    width = len(rows[0]) if rows else 1
    flat = np.reshape(rows, (-1, 1)).astype(np.intp)
    places = np.arange(len(flat)).reshape(-1, width)
    mix = _matrix(places, np.reshape(weights, (-1, width)), len(flat))
    return _matrix(flat, np.ones(flat.shape), len(view)), mix, flat[::width, 0]


def _sensitivities(
    process: Process, figure: str, linear: Index, saturated: Index, value: float
) -> list[tuple[Index, Array]]:
    """Rows of one view's two Id-Vg curves, with d(the figure's error) / d ln Id at each.

    The errors are in mV for Vth, mV/V for DIBL, mV/decade for the swing, decades for Ioff, and
    percent for the others. `value` is the measured figure.
    """

    def shift(curve: Index, per_square: float, factor: float) -> tuple[Index, Array]:
        rows, volts = _crossing(process, curve, per_square)
        return rows, factor * volts

    threshold, (low, high) = figures.THRESHOLD_CURRENT, figures.EFFICIENCY_CURRENTS
    match figure:
        case "vth_lin" | "vth_sat":
            return [shift(linear if figure == "vth_lin" else saturated, threshold, 1e3)]
        case "dibl":
            drain = from_source(process.points, "vd")
            span = drain[saturated[0]] - drain[linear[0]]
            return [
                shift(linear, threshold, 1e3 / span),
                shift(saturated, threshold, -1e3 / span),
            ]
        case "swing":
            return [
                shift(linear, 10 * figures.SWING_CURRENT, 1e3),
                shift(linear, figures.SWING_CURRENT, -1e3),
            ]
        case "gm_id":
            per_volt = 100 * value / np.log(high / low)
            return [shift(saturated, high, -per_volt), shift(saturated, low, per_volt)]
        case "ioff":
            nearest = np.abs(from_source(process.points, "vg")[saturated]).argmin()
            return [(saturated[[nearest]], np.array([1 / DECADE]))]
    return [((linear if figure == "id_lin" else saturated)[-1:], np.array([100.0]))]


def _crossing(process: Process, curve: Index, per_square: float) -> tuple[Index, Array]:
    """The two rows between which a curve rises through a current per square, in A.

    With them comes dVg / d ln Id of the crossing at each, (2,) in V, for ln Id linear in Vg.
    """
    points = process.points
    current, gate, first = points["id"][curve], points["vg"][curve], curve[0]
    level = per_square * points["m"][first] * points["w"][first] / points["l"][first]
    below = np.flatnonzero(current < level)[-1]
    if current[below] <= points["floor"][first]:
        below += 1
    rise = np.log(current[below + 1] / current[below])
    share = np.log(level / current[below]) / rise
    step = gate[below + 1] - gate[below]
    return curve[below : below + 2], -np.array([1 - share, share]) * step / rise


def _gain(
    process: Process,
    triples: Index,
    views: Index,
) -> tuple[sparse.csr_array, sparse.csr_array, Index]:
    """Two readings a view, in proportion to gm and to gds, with their mix and rows.

    The error of their ratio is the difference of theirs. `triples` (3, N) has a point of an Id-Vd
    curve in its middle line, and those of the curves below and above it in the others.
    """
    points = process.points
    rows, weights = np.zeros((2, len(views), 2, _GAIN_POINTS))
    for k, index in enumerate(views):
        own = triples[:, points["view"][triples[1]] == index]
        spread = np.linspace(0, own.shape[1] - 1, _GAIN_POINTS).round().astype(int)
        below, here, above = own[:, spread]
        rows[k] = [*below[1:3], *above[1:3]], here
        weights[k] = [-1, -1, 1, 1], points["vd"][here] - points["vd"][here].mean()
    flat = rows.reshape(-1, _GAIN_POINTS).astype(np.intp)
    readings = _matrix(flat, weights.reshape(flat.shape), len(points))
    slopes = (readings @ np.nan_to_num(points["id"])).reshape(-1, 2)
    rising = np.flatnonzero((slopes > 0).all(axis=1))
    percent = np.tile([100.0, -100.0], (len(rising), 1))
    mix = _matrix(np.column_stack([2 * rising, 2 * rising + 1]), percent, len(flat))
    return readings, mix, flat[2 * rising, 0]


def _matrix(columns: Index, weights: Array, width: int) -> sparse.csr_array:
    """A sparse matrix (lines, `width`) from its `columns` and `weights`, both (lines, entries)."""
    lines = np.repeat(np.arange(len(columns)), columns.shape[1])
    return sparse.csr_array((weights.ravel(), (lines, columns.ravel())), (len(columns), width))


def _identity(size: int) -> sparse.csr_array:
    return sparse.eye_array(size, format="csr")
