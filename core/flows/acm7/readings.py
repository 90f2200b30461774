"""The ACM parameters as read directly off the curves, with the lines that show how.

Equation numbers are those of Pino-Monroy 2023. qS and qD are the normalised inversion charges at
source and drain, and UT is kT/q. Threshold is where qS = 1.
"""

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
_NO_MODULATION = 1e12  # V: an Early voltage that switches length modulation off


@dataclass(frozen=True)
class Knee:
    """The `peak` of gm/Id in 1/V, and the gate voltage, gm/Id and current in A at which qS = 1.

    `n` and `is0` in A are the slope factor and the specific current that follow from them.
    """

    peak: float
    vg: float
    efficiency: float
    current: float
    n: float
    is0: float


def find_knee(data: Sweeps, rows: Mask) -> Knee:
    """The knee of gm/Id, from these rows of the Id-Vg curve at low Vd.

    By eq. 18 without theta, gm/Id = 2 / (n UT (qS + qD + 2)), which holds at any Vd. So it peaks at
    1 / (n UT) in weak inversion, and has fallen to 2 / (3 + qD) of that at threshold.
    """
    points = data.linear
    vg, efficiency = points["vg"], points["gm_id"]
    # A difference that reaches into the noise may be far too steep.
    noisy = ~data.trusted(points) & ~points["masked"]
    beside_noise = np.r_[noisy[1:], False] | np.r_[False, noisy[:-1]]
    usable = np.flatnonzero(rows & np.isfinite(efficiency) & ~beside_noise)
    if len(usable) < 2 or efficiency[usable].max() <= 0:
        raise NoDataError("the regions hold no rise of Id with Vg above the noise")
    top = usable[np.argmax(efficiency[usable])]
    peak = float(efficiency[top])
    qd = float(wrightomega(1 - points["vd"][top] / data.ut).real)  # eq. 6 at qS = 1
    at_threshold = peak * 2 / (3 + qd)

    same_curve = points["curve"][usable] == points["curve"][top]
    falling = usable[same_curve & (vg[usable] >= vg[top])]
    falling = falling[np.argsort(vg[falling])]
    threshold = _crossing(vg[falling], -efficiency[falling], -at_threshold)
    if threshold is None:
        share = f"{at_threshold / peak:.0%} of its peak"
        raise NoDataError(f"gm/Id does not fall to {share} within the regions")
    current = math.exp(np.interp(threshold, vg[falling], np.log(points["id"][falling])))
    return Knee(
        peak=peak,
        vg=threshold,
        efficiency=at_threshold,
        current=current,
        n=1 / (peak * data.ut),
        is0=current / (data.device.m * (1 - qd) * (3 + qd)),  # eq. 7 at qS = 1
    )


def read_threshold(data: Sweeps, values: Values, chosen: Chosen) -> Reading:
    """n from the peak of gm/Id; VT0 and IS0 where it has fallen to its value at qS = 1."""
    knee = find_knee(data, chosen["gm_id"][1])
    vd, vb, first = data.linear["vd"][0], data.linear["vb"][0], data.linear["vg"].min()
    vt0 = knee.vg + (knee.n - 1) * vb + values["sigma"] * (vd - 2 * vb)  # eq. 3 with Vp = Vs
    lowest = data.linear["id"][data.trusted(data.linear)].min()
    across_and_down = [first, knee.vg, knee.vg]
    lines = {
        "gm_id": (
            _line([first, knee.vg], [knee.peak, knee.peak], "Peak: 1/(n UT)"),
            _line(across_and_down, [knee.efficiency, knee.efficiency, 0], "Threshold"),
        ),
        "id_vg": (_line(across_and_down, [knee.current, knee.current, lowest], "Current at threshold"),),
    }
    return Reading({"n": knee.n, "is0": knee.is0, "vt0": float(vt0)}, lines)


def read_barrier_lowering(data: Sweeps, values: Values, chosen: Chosen) -> Reading:
    """sigma from the gate voltage that gives the same source charge at each Vd.

    By eq. 3, that voltage falls with Vd at the rate sigma.
    """
    target, rows = chosen["id_vg"]
    points = target.points
    # In weak inversion Id goes as qS (1 - exp(-Vd/UT)).
    logs = np.log(np.where(rows, points["id"], 1.0) / -np.expm1(-points["vd"] / data.ut))
    curves = [np.arange(len(points))[curve][rows[curve]] for curve in points.curves]
    curves = [curve[np.argsort(points["vg"][curve])] for curve in curves if len(curve) > 1]
    # The level lies midway, in the logarithm, through the currents that all the curves reach.
    low = max((logs[curve].min() for curve in curves), default=0.0)
    high = min((logs[curve].max() for curve in curves), default=0.0)
    level = (low + high) / 2
    crossings = []
    for curve in curves:
        gate = _crossing(points["vg"][curve], logs[curve], level)
        if gate is not None:
            crossings.append((points["vd"][curve[0]], gate))
    vd, vg = np.array(crossings).reshape(-1, 2).T
    slope, intercept = _straight(vd, vg, "curves at two drain voltages that share a current")
    vb = points["vb"][0]
    # The curve at low Vd gave the threshold, and must stay where it is.
    vt0 = values["vt0"] + (-slope - values["sigma"]) * (points["vd"].min() - 2 * vb)
    ends = np.array([0.0, vd.max()])
    line = _line(ends, intercept + slope * ends, "Slope: \N{MINUS SIGN}sigma")
    shift = Plot(
        "shift",
        "Threshold shift",
        Axis("|Vd|", "V"),
        Axis(f"Gate drive for {format_value(math.exp(level), 'A', 2)}", "V"),
        (Series(vd, vg, Style.MEASURED), line),
    )
    across = _line([vg.min() - 0.1, vg.max() + 0.1], [math.exp(level)] * 2, "Constant current")
    return Reading({"sigma": -slope, "vt0": float(vt0)}, {"id_vg": (across,)}, (shift,))


def read_mobility(data: Sweeps, values: Values, chosen: Chosen) -> Reading:
    """theta, and a better IS0, from strong inversion at low Vd.

    By eq. 7, the current without theta over the measured one is 1 + theta (qS + qD) / 2: a line in
    the mean charge. Its intercept is off 1 by as much as IS0 was.
    """
    target, rows = chosen["id_vg"]
    points = target.points
    qs, qd = (_charge(data, values, points, terminal) for terminal in ("vs", "vd"))
    mean_charge = (qs + qd) / 2
    ideal = values["is0"] * points["m"] * (qs - qd) * (qs + qd + 2)
    reduction = ideal / np.where(rows, points["id"], np.nan)
    needs = "two points in strong inversion"
    slope, intercept = _straight(mean_charge[rows], reduction[rows], needs)
    if intercept <= 0:
        raise NoDataError("the current in the regions falls too fast for a mobility law")
    axes = Axis("(qS + qD) / 2"), Axis("Id at constant mobility / Id")
    plot = _line_plot(
        "Mobility reduction",
        axes,
        points,
        mean_charge,
        reduction,
        (slope, intercept),
        "Slope / intercept: theta",
    )
    return Reading({"theta": slope / intercept, "is0": values["is0"] / intercept}, plots=(plot,))


def read_velocity_saturation(data: Sweeps, values: Values, chosen: Chosen) -> Reading:
    """zeta: eq. 11 gives the charge left at the drain, which is zeta Id / (2 IS0) by eq. 10.

    Length modulation raises the same current and would hide zeta, so a first VE is read with it.
    """
    target, rows = chosen["id_vg"]
    points, theta = target.points, values["theta"]
    qs = _charge(data, values, points, "vs")
    measured = np.where(rows, points["id"], np.nan) / (values["is0"] * points["m"])
    late = data.rising & (data.output["vd"] >= data.late_vd)
    trial, read = dict(values), {}
    for _ in range(_PASSES):
        if late.any():
            read["ve"], _, _ = _early_voltage(data.output, trial, late)
            trial["ve"] = float(np.clip(read["ve"], *ACM7.parameters["ve"].limits))
        # The normalised current, as it would be without length modulation.
        modelled = ACM7.evaluate(trial, points)["id"]
        modelled = np.where(modelled != 0, modelled, np.nan)
        current = measured * _unmodulated(trial, points)["id"] / modelled
        qd = _drain_charge(current, qs, theta)
        zeta = _proportion(current[rows] / 2, qd[rows], "a point in saturation")
        read["zeta"] = zeta
        trial["zeta"] = float(np.clip(zeta, *ACM7.parameters["zeta"].limits))
    axes, line = (Axis("Id / (2 IS0)"), Axis("qDsat")), (zeta, 0.0)
    plot = _line_plot("Charge at the drain", axes, points, current / 2, qd, line, "Slope: zeta")
    return Reading(read, plots=(plot,))


def _drain_charge(current: Array, qs: Array, theta: float) -> Array:
    """qDsat from Id / IS0 and qS: the upper root of eq. 11, which is a quadratic in it."""
    half = 1 + current * theta / 4
    square = half**2 + qs * (qs + 2) - current * (1 + theta * qs / 2)
    charge: Array = np.sqrt(np.maximum(square, 0.0)) - half
    return charge


def read_length_modulation(data: Sweeps, values: Values, chosen: Chosen) -> Reading:
    """By eq. 17, the gds that the other effects leave unexplained is about Id / VE."""
    target, rows = chosen["gds"]
    ve, current, excess = _early_voltage(target.points, values, rows)
    axes = Axis("Id without length modulation", "A"), Axis("Excess gds", "S")
    line = (1 / ve, 0.0)
    plot = _line_plot(
        "Length modulation",
        axes,
        target.points,
        current,
        excess,
        line,
        "Slope: 1/VE",
    )
    return Reading({"ve": ve}, plots=(plot,))


def _unmodulated(values: Values, points: Points) -> Points:
    """The points with the model's current, as it is without length modulation."""
    return points.with_columns(ACM7.evaluate({**values, "ve": _NO_MODULATION}, points))


def _early_voltage(points: Points, values: Values, rows: Mask) -> tuple[float, Array, Array]:
    """VE in V, with the currents in A and the excess gds in S that it is read from.

    It is infinite if no gds is left over.
    """
    without = _unmodulated(values, points)
    current = np.where(rows & (without["id"] != 0), without["id"], np.nan)
    # The model's gds is scaled to the measured current, so that a misfit in Id is not taken for VE.
    excess = points["gds"] - without["gds"] * points["id"] / current
    known = np.isfinite(excess)
    slope = _proportion(current[known], excess[known], "a point in saturation")
    return 1 / slope if slope > 0 else math.inf, current, excess


def _charge(data: Sweeps, values: Values, points: Points, terminal: str) -> Array:
    """The normalised inversion charge at `terminal`, "vs" or "vd", by eqs. 3-5."""
    vg, vd, vs, channel = (points[name] - points["vb"] for name in ("vg", "vd", "vs", terminal))
    pinch_off = (vg - values["vt0"] + values["sigma"] * (vd + vs)) / values["n"]
    charge: Array = wrightomega(1 + (pinch_off - channel) / data.ut).real
    return charge


def _crossing(x: Array, y: Array, level: float) -> float | None:
    """The first x at which y rises through `level`."""
    rises = np.flatnonzero((y[:-1] <= level) & (y[1:] > level))
    if not len(rises):
        return None
    pair = slice(rises[0], rises[0] + 2)
    return float(np.interp(level, y[pair], x[pair]))


def _straight(x: Array, y: Array, needs: str) -> tuple[float, float]:
    """(slope, intercept) of the least-squares line. `needs` words the error if there is none."""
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
    """A construction line through these points."""
    return Series(np.asarray(x, float), np.asarray(y, float), Style.CONSTRUCTION, name=name)


def _line_plot(
    title: str,
    axes: tuple[Axis, Axis],
    points: Points,
    x: Array,
    y: Array,
    line: tuple[float, float],
    name: str,
) -> Plot:
    """y against x at the points, with the `line` (slope, intercept) drawn from x = 0."""
    slope, intercept = line
    ends = np.array([0.0, x[np.isfinite(y)].max()])
    measured = curve_series(points, x, y, Style.MEASURED)
    series = (*measured, _line(ends, slope * ends + intercept, name))
    return Plot("construction", title, *axes, series)
