"""What a step on many devices compares with the model, and how closely."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.figure_table import DC_FIGURES, FIGURES
from core.data.levels import ON_CURRENT, WEAK_CURRENT
from core.data.quantities import Mask
from core.data.regions import Region, overruling, select
from core.families.process import cutoffs
from core.families.process.data import FLOORS, Process
from core.fitting.residuals import Residual
from core.models.compiled.engine import terminal_bits
from core.steps.memo import remembered

SMALLEST_VDS = 0.01  # V: below this, offsets and gate current outweigh the channel
DECADE = float(np.log(10))
_PLATEAU = 3.0  # 1/V: a gm/Id below this, a swing of 770 mV/decade, is no channel's
_CHANNEL_SHARE = 0.7  # of Id: with more leakage than the rest, a point says little of the channel

# Id has four goals and each slope only one, which would be outvoted.
_GM_WEIGHT, _GDS_WEIGHT = 2.2, 2.3
# The gate's own current tells the tunnelling better than the drain's does, which lies nearer
# the noise.
_OFF_WEIGHT = 0.2
# A digital designer reads the first three before all others; the last two only repeat gm and
# gds.
_FIGURE_WEIGHTS = {"vth_lin": 1.8, "id_sat": 1.7, "swing": 1.5, "gm_id": 0.6, "gain": 0.4}


@dataclass(frozen=True, eq=False)
class Goal:
    """A plot of `y` against `x` for each view among the `rows`, fitted at the `trusted` ones.

    An RMS residual of `tolerance` counts as much in one goal as in any other; with an infinite one
    the plot is only shown. `region` is the part of the plot that counts until the user moves it;
    without one, all of it does. A goal that names a `figure` has no plot: it compares that one
    number on each view, and its tolerance is in the figure's error unit. `weight` makes a goal
    count more in a fit than its tolerance says; the verdict goes by the tolerance alone.
    """

    key: str
    title: str
    x: str
    y: str
    rows: Mask
    trusted: Mask
    residual: Residual
    tolerance: float
    log: bool = False
    region: Region | None = None
    figure: str = ""
    weight: float = 1.0


def chosen_rows(process: Process, goal: Goal, regions: Sequence[Region]) -> Mask:
    """The rows that a goal fits: unmasked, of devices in the fit, and in its regions.

    They are the trusted ones, and in a region that the user has drawn, all the `clear_rows`.
    """
    usable = counted_rows(process, goal, regions)
    return usable & process.fitted


def counted_rows(process: Process, goal: Goal, regions: Sequence[Region] = ()) -> Mask:
    """The same, on the devices that are left out as well: those over which errors are stated."""
    points = process.points
    usable = goal.rows & goal.trusted & ~points["masked"]
    own = [region for region in regions if region.plot == goal.key]
    if not own and goal.region:
        own = [goal.region]
    if not own:
        return usable
    drawn = overruling(own, goal.x)
    clear = goal.rows & clear_rows(process, goal) & ~points["masked"] if drawn else usable
    labels = np.full(len(points), "", dtype=object)
    for view in np.unique(points["view"][clear]) if any(region.curves for region in own) else ():
        rows = np.flatnonzero(goal.rows & (points["view"] == view))
        shown = points.take(rows)
        for curve, label in zip(shown.curves, shown.curve_labels(), strict=True):
            labels[rows[curve]] = label
    y = points[goal.y]
    plotted = np.abs(y) if goal.log else y
    counted = usable & select(own, points[goal.x], plotted, labels)  # type: ignore[arg-type]
    if drawn:
        counted |= clear & select(drawn, points[goal.x], plotted, labels)  # type: ignore[arg-type]
    return counted


def clear_rows(process: Process, goal: Goal) -> Mask:
    """The rows that a region of the user's may take: all above the noise, whatever their level."""
    points = process.points
    if goal.y in ("ig", "ib"):
        clear = above_floor(process, goal.y)
    elif goal.y == "c":
        clear = points["c"] > 0
    else:
        clear = _biased(process)
    rows: Mask = goal.trusted | clear
    return rows


@remembered()
def _biased(process: Process) -> Mask:
    """The rows at which a drain bias is applied, and Id is above its noise."""
    drain = process.points["vd"] - process.points["vs"]
    rows: Mask = (np.abs(drain) >= SMALLEST_VDS) & above_floor(process, "id")
    return rows


def _channel(process: Process, lowest: float, highest: float = np.inf) -> Mask:
    """The rows at which Id flows along Vds, is clear of the noise, and lies in a range.

    The range is of the current per square, Id L / (W m), in A.
    """
    points = process.points
    drain = points["vd"] - points["vs"]
    forward = points["id"] * np.sign(drain)
    per_square = forward * points["l"] / (points["w"] * points["m"])
    rows: Mask = (np.abs(drain) >= SMALLEST_VDS) & (forward > points["floor"])
    return rows & (per_square >= lowest) & (per_square < highest)


@remembered()
def on(process: Process) -> Mask:
    """The rows at which a transistor is on."""
    return _channel(process, ON_CURRENT)


@remembered()
def weak(process: Process) -> Mask:
    """The rows in weak and moderate inversion."""
    return _channel(process, WEAK_CURRENT, ON_CURRENT)


def above_floor(process: Process, current: str) -> Mask:
    """The rows at which this current stands clear of its noise."""
    rows: Mask = np.abs(process.points[current]) > process.points[FLOORS[current]]
    return rows


@remembered()
def _below_threshold(process: Process) -> tuple[Mask, Mask]:
    """The rows under the on-current where the channel carries Id, and those where leakage does.

    Together with `on` they hold every point above the noise at which a drain bias is applied.
    """
    points = process.points
    below = _biased(process) & ~on(process) & (process.transfer | process.output)
    forward = below & _channel(process, 0.0, ON_CURRENT)
    # Leakage hardly moves with Vg, so it takes from gm/Id the share that it has of Id.
    efficiency = np.nan_to_num(points["gm_id"])
    steepest = np.zeros(points["curve"].max() + 1)
    np.maximum.at(steepest, points["curve"], np.where(weak(process), efficiency, 0.0))
    mostly_channel = np.maximum(_CHANNEL_SHARE * steepest[points["curve"]], _PLATEAU)
    least = np.where(weak(process), _PLATEAU, mostly_channel)
    channel = forward & process.transfer & (efficiency > least)
    # An Id-Vd curve has no gm to tell by, so it is held against the leakage that the Id-Vg
    # curves show.
    leaking = below & process.transfer & ~channel & ~points["masked"]
    leakage = np.zeros(len(process.views))
    np.maximum.at(leakage, points["view"][leaking], np.abs(points["id"][leaking]))
    above_leakage = np.abs(points["id"]) > leakage[points["view"]]
    channel |= forward & process.output & (weak(process) | above_leakage)
    return channel, below & ~channel


def _log_goal(
    key: str,
    title: str,
    x: str,
    y: str,
    rows: Mask,
    trusted: Mask,
    tolerance: float,
    weight: float = 1.0,
) -> Goal:
    """A goal on a logarithmic axis, whose `tolerance` is in ln(model / measured)."""
    return Goal(key, title, x, y, rows, trusted, Residual.LOG, tolerance, log=True, weight=weight)


def transfer_goals(process: Process, rows: Mask) -> list[Goal]:
    """The goals on the Id-Vg curves among these rows.

    They are Id below and above threshold, gm, and Id on its way down to the leakage.
    """
    rows, strong, faint = rows & process.transfer, on(process), weak(process)
    channel, _ = _below_threshold(process)
    goals = [
        _log_goal("weak", "Id below threshold", "vg", "id", rows, channel & faint, 0.12 * DECADE),
        Goal("strong", "Id above threshold", "vg", "id", rows, strong, Residual.LOG, 0.05),
        Goal(
            "gm",
            "Transconductance",
            "vg",
            "gm",
            rows,
            strong,
            Residual.ABSOLUTE,
            0.025,
            weight=_GM_WEIGHT,
        ),
    ]
    if (rows & (deep := channel & ~faint)).any():
        goals.append(_log_goal("deep", "Id under 1 nA W/L", "vg", "id", rows, deep, 0.2 * DECADE))
    return goals


def output_goals(process: Process, rows: Mask) -> list[Goal]:
    """Id above and below threshold, and gds, on the Id-Vd curves among these rows."""
    rows, strong = rows & process.output, on(process)
    faint, _ = _below_threshold(process)
    low = _whole_curves(process, rows & faint)
    return [
        Goal("output", "Output curves", "vd", "id", rows, strong, Residual.LOG, 0.05),
        _log_goal("gds", "Output conductance", "vd", "gds", rows, strong, 0.08 * DECADE, _GDS_WEIGHT),
        _log_goal("output_weak", "Output below threshold", "vd", "id", low, faint, 0.2 * DECADE),
    ]


def _whole_curves(process: Process, rows: Mask) -> Mask:
    """All the rows of the curves that have any of these."""
    curve = process.points["curve"]
    return np.isin(curve, curve[rows])


def figure_goals(process: Process, rows: Mask, names: Iterable[str] = DC_FIGURES) -> list[Goal]:
    """The designer's figures, wherever the step's other goals use the points they are read off."""
    return [
        Goal(
            name,
            FIGURES[name].label,
            "vg",
            "id",
            rows,
            rows,
            Residual.LOG,
            FIGURES[name].limit,
            figure=name,
            weight=_FIGURE_WEIGHTS.get(name, 1.0),
        )
        for name in names
    ]


def drain_goals(process: Process, rows: Mask) -> list[Goal]:
    """Id, gm and gds on all the curves among these rows."""
    return [*transfer_goals(process, rows), *output_goals(process, rows)]


def off_goals(process: Process, rows: Mask) -> list[Goal]:
    """Id where it has stopped falling with Vg, and leakage carries it."""
    _, leaking = _below_threshold(process)
    tolerance = FIGURES["ioff"].limit * DECADE
    swept = rows & process.transfer
    goals = [_log_goal("off", "Off current", "vg", "id", swept, leaking, tolerance, _OFF_WEIGHT)]
    if (off := _whole_curves(process, rows & process.output & leaking)).any():
        title = "Off current against Vd"
        goals.append(_log_goal("off_vd", title, "vd", "id", off, leaking, tolerance, _OFF_WEIGHT))
    return goals


def _on_both_sweeps(
    process: Process,
    rows: Mask,
    current: str,
    title: str,
    trusted: Mask,
) -> list[Goal]:
    """A goal for this current on the Id-Vg curves, and one on the Id-Vd curves."""
    rows = rows & np.isfinite(process.points[current])
    goals = []
    for x, own in (("vg", rows & process.transfer), ("vd", rows & process.output)):
        key, against = f"{current}_{x}", f"{title} against {x.capitalize()}"
        goals.append(_log_goal(key, against, x, current, own, trusted, 0.5))
    return goals


def gate_current_goals(process: Process, rows: Mask) -> list[Goal]:
    """Ig above its noise.

    Where a protection diode conducts, the points below the bulk get a plot of their own.
    """
    trusted, across = above_floor(process, "ig"), process.points["vgb"]
    onset = cutoffs.protection_diode(process)
    if onset is None:
        return _on_both_sweeps(process, rows, "ig", "Gate current", trusted)
    below = rows & process.transfer & (across < 0) & np.isfinite(process.points["ig"])
    goal = _log_goal("ig_vgb", "Gate current below the bulk", "vgb", "ig", below, trusted, 0.5)
    return [
        *_on_both_sweeps(process, rows, "ig", "Gate current", trusted & (across >= 0)),
        replace(goal, region=Region(goal.key, (onset, 0.0), drawn=False)),
    ]


def bulk_current_goals(process: Process, rows: Mask) -> list[Goal]:
    """Ib where a conducting channel, with a high field at its drain, drives it out of the bulk."""
    points = process.points
    drain = points["vd"] - points["vs"]
    high_field = drain >= 0.6 * drain[rows].max(initial=0.0)
    hot = on(process) & (points["ib"] < -2 * points[FLOORS["ib"]]) & high_field
    return _on_both_sweeps(process, rows, "ib", "Bulk current", hot)


def gate_cv_goals(process: Process, rows: Mask) -> list[Goal]:
    """The gate's capacitance.

    That to the bulk alone counts only at Vgb < 0: a plain MOS capacitor never inverts.
    """
    points = process.points
    to_bulk = points["sense"] | points["drive"] == terminal_bits("gb")
    positive = (points["c"] > 0) & ~(to_bulk & (points["vgb"] > 0))
    rows = rows & process.gate_cv
    return [Goal("cv", "Gate capacitance", "vgb", "c", rows, positive, Residual.RELATIVE, 0.03)]


def junction_cv_goals(process: Process, rows: Mask) -> list[Goal]:
    """The junctions' capacitance, short of the forward bias at which diffusion adds to it."""
    rows, positive = rows & process.junction_cv, process.points["c"] > 0
    goal = Goal("cj", "Junction capacitance", "vj", "c", rows, positive, Residual.RELATIVE, 0.03)
    if rows.any() and (onset := cutoffs.diffusion_onset(process)) is not None:
        deepest = float(process.points["vj"][rows].min())
        goal = replace(goal, region=Region(goal.key, (deepest, onset), drawn=False))
    return [goal]


def diode_goals(process: Process, rows: Mask) -> list[Goal]:
    """The junctions' current, short of where the wiring's resistance bends it."""
    points, rows = process.points, rows & process.diode
    trusted = above_floor(process, "ib") & (points["ib"] * points["vj"] > 0)
    goal = _log_goal("diode", "Junction current", "vj", "ib", rows, trusted, 0.2 * DECADE)
    if (rows & trusted).any() and (bend := cutoffs.resistive_bend(process)) is not None:
        volts, least = points["vj"][rows], float(np.abs(points["ib"][rows & trusted]).min())
        span = float(volts.min()), float(volts.max())
        goal = replace(goal, region=Region(goal.key, span, (least, bend), drawn=False))
    return [goal]
