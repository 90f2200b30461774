"""The ACM parameters as read directly off the curves. Equation numbers are those of Pino-Monroy 2023."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, curve_series
from core.errors import NoDataError
from core.families.dc.curve_step import Chosen, Reading, Values
from core.measured.dc import Sweeps
from core.models.acm7 import ACM7

_PASSES = 3  # zeta and VE each depend a little on the other


@dataclass(frozen=True)
class Knee:
    """The `peak` of gm/Id in 1/V, and the gate voltage, gm/Id and current in A at which qS = 1."""

    peak: float
    vg: float
    efficiency: float
    current: float
    n: float
    is0: float


def find_knee(data: Sweeps, rows: Mask) -> Knee:
    """From these rows of the Id-Vg curve at low Vd.

    By eq. 18 without theta, gm/Id = 2 / (n UT (qS + qD + 2)), which holds at any Vd.
    """
    points = data.linear
    efficiency = points["gm_id"]
    usable = np.flatnonzero(rows & np.isfinite(efficiency))
    # A difference that reaches into the noise may be far too steep.
    noisy = ~data.trusted(points) & ~points["masked"]
    usable = usable[~(np.r_[noisy[1:], False] | np.r_[False, noisy[:-1]])[usable]]
    if len(usable) < 2 or efficiency[usable].max() <= 0:
        raise NoDataError("the regions hold no rise of Id with Vg above the noise")
    top = usable[np.argmax(efficiency[usable])]
    peak, qd = float(efficiency[top]), float(wrightomega(1 - points["vd"][top] / data.ut).real)
    level = peak * 2 / (3 + qd)
    curve = usable[(points["curve"][usable] == points["curve"][top]) & (points["vg"][usable] >= points["vg"][top])]
    curve = curve[np.argsort(points["vg"][curve])]
    vg = _crossing(points["vg"][curve], -efficiency[curve], -level)
    if vg is None:
        raise NoDataError(f"gm/Id does not fall to {level / peak:.0%} of its peak within the regions")
    current = math.exp(np.interp(vg, points["vg"][curve], np.log(points["id"][curve])))
    return Knee(peak, vg, level, current, 1 / (peak * data.ut), current / (data.device.m * (1 - qd) * (3 + qd)))


def read_threshold(data: Sweeps, values: Values, chosen: Chosen) -> Reading:
    """n from the peak of gm/Id; VT0 and IS0 where it has fallen to its value at qS = 1."""
    knee = find_knee(data, chosen["gm_id"][1])
    vd, vb, first = data.linear["vd"][0], data.linear["vb"][0], data.linear["vg"].min()
    vt0 = knee.vg + (knee.n - 1) * vb + values["sigma"] * (vd - 2 * vb)
    lowest = data.linear["id"][data.trusted(data.linear)].min()
    lines = {
        "gm_id": (
            _line([first, knee.vg], [knee.peak, knee.peak], "Peak: 1/(n UT)"),
            _line([first, knee.vg, knee.vg], [knee.efficiency, knee.efficiency, 0], "Threshold"),
        ),
        "id_vg": (_line([first, knee.vg, knee.vg], [knee.current, knee.current, lowest], "Current at threshold"),),
    }
    return Reading({"n": knee.n, "is0": knee.is0, "vt0": float(vt0)}, lines)


def read_barrier_lowering(data: Sweeps, values: Values, chosen: Chosen) -> Reading:
    """sigma from the gate voltage that gives the same source charge at each Vd."""
    target, rows = chosen["id_vg"]
    points = target.points
    # In weak inversion Id goes as qS (1 - exp(-Vd/UT)).
    logs = np.log(np.where(rows, points["id"], 1.0) / -np.expm1(-points["vd"] / data.ut))
    curves = [np.arange(len(points))[curve][rows[curve]] for curve in points.curves]
    curves = [curve[np.argsort(points["vg"][curve])] for curve in curves if len(curve) > 1]
    low = max((logs[curve].min() for curve in curves), default=0.0)
    high = min((logs[curve].max() for curve in curves), default=0.0)
    level = (low + high) / 2
    found = [(points["vd"][c[0]], _crossing(points["vg"][c], logs[c], level)) for c in curves]
    vd, vg = np.array([pair for pair in found if pair[1] is not None]).reshape(-1, 2).T
    slope, intercept = _straight(vd, vg, "curves at two drain voltages that share a current")
    vb = points["vb"][0]
    # The curve at low Vd gave the threshold, and must stay where it is.
    vt0 = values["vt0"] + (-slope - values["sigma"]) * (points["vd"].min() - 2 * vb)
    ends = np.array([0.0, vd.max()])
    shift = Plot(
        "shift",
        "Threshold shift",
        Axis("|Vd|", "V"),
        Axis(f"Gate drive for {format_value(math.exp(level), 'A', 2)}", "V"),
        (Series(vd, vg, Style.MEASURED), _line(ends, intercept + slope * ends, "Slope: \N{MINUS SIGN}sigma")),
    )
    across = _line([vg.min() - 0.1, vg.max() + 0.1], [math.exp(level)] * 2, "Constant current")
    return Reading({"sigma": -slope, "vt0": float(vt0)}, {"id_vg": (across,)}, (shift,))


def read_mobility(data: Sweeps, values: Values, chosen: Chosen) -> Reading:
    """By eq. 7, the current without theta over the measured one is a line in the mean charge."""
    target, rows = chosen["id_vg"]
    points = target.points
    qs, qd = (_charge(data, values, points, terminal) for terminal in ("vs", "vd"))
    x = (qs + qd) / 2
    y = values["is0"] * points["m"] * (qs - qd) * (qs + qd + 2) / np.where(rows, points["id"], np.nan)
    slope, intercept = _straight(x[rows], y[rows], "two points in strong inversion")
    if intercept <= 0:
        raise NoDataError("the current in the regions falls too fast for a mobility law")
    axes = Axis("(qS + qD) / 2"), Axis("Id at constant mobility / Id")
    plot = _line_plot("Mobility reduction", axes, points, x, y, (slope, intercept), "Slope / intercept: theta")
    return Reading({"theta": slope / intercept, "is0": values["is0"] / intercept}, plots=(plot,))


def read_velocity_saturation(data: Sweeps, values: Values, chosen: Chosen) -> Reading:
    """Eq. 11 gives the charge left at the drain, which by eq. 10 is zeta times half the current.

    Length modulation raises the same current and would hide zeta, so a first VE is read with it.
    """
    target, rows = chosen["id_vg"]
    points, theta = target.points, values["theta"]
    qs = _charge(data, values, points, "vs")
    measured = np.where(rows, points["id"], np.nan) / (values["is0"] * points["m"])
    late = data.rising & (data.output["vd"] >= data.late_vd)
    held, found = dict(values), {}
    for _ in range(_PASSES):
        if late.any():
            found["ve"] = _early_voltage(data.output, held, late)[0]
            held["ve"] = float(np.clip(found["ve"], *ACM7.parameters["ve"].limits))
        modelled = ACM7.evaluate(held, points)["id"]
        current = measured * _unmodulated(held, points)["id"] / np.where(modelled != 0, modelled, np.nan)
        half = 1 + current * theta / 4
        qd = np.sqrt(np.maximum(half**2 + qs * (qs + 2) - current * (1 + theta * qs / 2), 0.0)) - half
        zeta = found["zeta"] = _proportion(current[rows] / 2, qd[rows], "a point in saturation")
        held["zeta"] = float(np.clip(zeta, *ACM7.parameters["zeta"].limits))
    axes = Axis("Id / (2 IS0)"), Axis("qDsat")
    plot = _line_plot("Charge at the drain", axes, points, current / 2, qd, (zeta, 0.0), "Slope: zeta")
    return Reading(found, plots=(plot,))


def read_length_modulation(data: Sweeps, values: Values, chosen: Chosen) -> Reading:
    """By eq. 17, the gds that the other effects leave unexplained is about Id / VE."""
    target, rows = chosen["gds"]
    ve, current, excess = _early_voltage(target.points, values, rows)
    axes = Axis("Id without length modulation", "A"), Axis("Excess gds", "S")
    plot = _line_plot("Length modulation", axes, target.points, current, excess, (1 / ve, 0.0), "Slope: 1/VE")
    return Reading({"ve": ve}, plots=(plot,))


def _unmodulated(values: Values, points: Points) -> Points:
    return points.with_columns(ACM7.evaluate({**values, "ve": 1e12}, points))


def _early_voltage(points: Points, values: Values, rows: Mask) -> tuple[float, Array, Array]:
    """VE, infinite if no gds is left over, with the currents and the excess gds that it is read from."""
    without = _unmodulated(values, points)
    current = np.where(rows & (without["id"] != 0), without["id"], np.nan)
    excess = points["gds"] - without["gds"] * points["id"] / current
    known = np.isfinite(excess)
    slope = _proportion(current[known], excess[known], "a point in saturation")
    return 1 / slope if slope > 0 else math.inf, current, excess


def _charge(data: Sweeps, values: Values, points: Points, terminal: str) -> Array:
    """Eqs. 3-5."""
    vg, vd, vs, channel = (points[name] - points["vb"] for name in ("vg", "vd", "vs", terminal))
    pinch_off = (vg - values["vt0"] + values["sigma"] * (vd + vs)) / values["n"]
    charge: Array = wrightomega(1 + (pinch_off - channel) / data.ut).real
    return charge


def _crossing(x: Array, y: Array, level: float) -> float | None:
    """The first x at which y rises through `level`."""
    rises = np.flatnonzero((y[:-1] <= level) & (y[1:] > level))
    return float(np.interp(level, y[rises[0] :][:2], x[rises[0] :][:2])) if len(rises) else None


def _straight(x: Array, y: Array, needs: str) -> tuple[float, float]:
    """(slope, intercept) of the least-squares line."""
    if len(x) < 2 or np.ptp(x) < 1e-9:
        raise NoDataError(f"the regions must hold {needs}")
    slope = _proportion(x - x.mean(), y, needs)
    return slope, float(y.mean() - slope * x.mean())


def _proportion(x: Array, y: Array, needs: str) -> float:
    """The slope of the least-squares line through the origin."""
    if not x @ x > 0:
        raise NoDataError(f"the regions must hold {needs}")
    return float(x @ y / (x @ x))


def _line(x: Array | list[float], y: Array | list[float], name: str) -> Series:
    return Series(np.asarray(x, dtype=float), np.asarray(y, dtype=float), Style.CONSTRUCTION, name=name)


def _line_plot(
    title: str, axes: tuple[Axis, Axis], points: Points, x: Array, y: Array, line: tuple[float, float], name: str
) -> Plot:
    ends = np.array([0.0, x[np.isfinite(y)].max()])
    series = (*curve_series(points, x, y, Style.MEASURED), _line(ends, line[0] * ends + line[1], name))
    return Plot("construction", title, *axes, series)
