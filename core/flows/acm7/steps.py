"""The fitting steps of flow acm7: their curves, and the regions in which each parameter shows.

Regions are laid out from the threshold and IS0 that gm/Id gives. Until its step has run, each
short-channel effect is negligible.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.errors import NoDataError
from core.families.dc.curve_step import CurveStep, Values
from core.fitting.residuals import Residual
from core.flows.acm7 import readings
from core.flows.acm7.readings import Knee
from core.measured.dc import SATURATING_VD, Sweeps
from core.models.acm7 import ACM7
from core.project.extraction import TargetError
from core.steps.memo import remembered
from core.steps.target import Target

# Levels of Id / IS0. Below WEAKEST, edge conduction and leakage take over from the channel.
WEAKEST, MODERATE, STRONG = 0.01, 1.0, 10.0

# RMS tolerances where the usual ones (5 %, and 0.1 decades) do not suit.
GM_ID_PERCENT = 10.0  # as in sign-off
GDS_PERCENT = 30.0  # as for the intrinsic gain in sign-off
_GDS_DECADES = float(np.log10(1 + GDS_PERCENT / 100))
_ID_DECADES = 0.05  # over a whole curve: between the 5 % of strong inversion and the 0.1 of weak


@remembered()
def knee(data: Sweeps) -> Knee | None:
    """The threshold that the default regions are laid out from, if the data show one."""
    try:
        return readings.find_knee(data, data.trusted(data.linear))
    except NoDataError:
        return None


def specific_current(data: Sweeps) -> float:
    """IS0 of all the instances together in A, as read off the data; 0 if they do not show it."""
    threshold = knee(data)
    return threshold.is0 * data.device.m if threshold else 0.0


def _span(key: str, x: Array, rows: Mask) -> tuple[Region, ...]:
    """The range of x that holds these rows.

    If they are too few there is no region, which stands for all points.
    """
    return (Region(key, (float(x[rows].min()), float(x[rows].max()))),) if len(set(x[rows])) > 2 else ()


def _band(key: str, points: Points, x: str, low: float, high: float = np.inf) -> tuple[Region, ...]:
    """A box between two currents, across the whole sweep."""
    size = np.abs(points["id"])
    if ((size >= low) & (size <= high)).sum() < 3 or low <= 0:
        return ()
    sweep = float(points[x].min()), float(points[x].max())
    top = min(high, 1.5 * float(size.max()))  # clear of the highest point, but still on the plot
    return (Region(key, sweep, (low, top)),)


def _above_threshold(data: Sweeps, points: Points, slopes: float) -> Mask:
    """The points more than `slopes` times n UT above the threshold."""
    threshold = knee(data)
    if threshold is None:
        return points["vg"] >= np.median(points["vg"])
    return points["vg"] >= threshold.vg + slopes / threshold.peak  # the peak of gm/Id is 1/(n UT)


def _lowest(data: Sweeps) -> float:
    return max(data.floor, WEAKEST * specific_current(data))


@remembered()
def _threshold_targets(data: Sweeps) -> list[Target]:
    points, trusted = data.linear, data.trusted(data.linear)
    rows = trusted & (points["id"] >= _lowest(data) / 10) & ~_above_threshold(data, points, 5)
    vg = points["vg"]
    current = Target("id_vg", "Id at low Vd", points, "vg", "id", trusted, Residual.LOG, log=True)
    efficiency = Target("gm_id", "gm/Id at low Vd", points, "vg", "gm_id", trusted)
    return [
        replace(current, regions=_span("id_vg", vg, rows)),
        replace(efficiency, regions=_span("gm_id", vg, rows), tolerance=GM_ID_PERCENT),
    ]


@remembered()
def _barrier_targets(data: Sweeps) -> list[Target]:
    points, low = data.forward, _lowest(data)
    box = _band("id_vg", points, "vg", low, max(MODERATE * specific_current(data), 30 * low))
    trusted = data.trusted(points)
    target = Target("id_vg", "Id at each Vd", points, "vg", "id", trusted, Residual.LOG, log=True)
    return [replace(target, regions=box)]


def _strong_targets(
    data: Sweeps,
    points: Points,
    where: str,
    start: float = -np.inf,
) -> list[Target]:
    trusted = data.trusted(points)
    rows = trusted & _above_threshold(data, points, 6)
    vg = points["vg"]
    strong = _span("id_vg", vg, rows & (vg >= start)) or _span("id_vg", vg, rows)
    return [
        Target("id_vg", f"Id at {where} Vd", points, "vg", "id", trusted, regions=strong),
        Target("gm", f"gm at {where} Vd", points, "vg", "gm", trusted, Residual.ABSOLUTE, 0.0),
    ]


@remembered()
def _mobility_targets(data: Sweeps) -> list[Target]:
    """Mobility reduction shows beyond the peak of gm."""
    points = data.linear
    return _strong_targets(data, points, "low", points["vg"][np.argmax(np.nan_to_num(points["gm"]))])


@remembered()
def _velocity_targets(data: Sweeps) -> list[Target]:
    return _strong_targets(data, data.saturated, "high")


def _conducting(data: Sweeps) -> Mask:
    """The points of the Id-Vd curves whose gds is worth fitting: moderate inversion and above."""
    return data.rising & (np.abs(data.output["id"]) >= MODERATE * specific_current(data))


def _conductance_target(data: Sweeps) -> Target:
    target = Target("gds", "gds", data.output, "vd", "gds", _conducting(data), Residual.LOG, log=True)
    return replace(target, tolerance=_GDS_DECADES)


@remembered()
def _length_targets(data: Sweeps) -> list[Target]:
    points = data.output
    late = _span("gds", points["vd"], points["vd"] >= data.late_vd)
    return [
        replace(_conductance_target(data), regions=late),
        Target("id_vd", "Id against Vd", points, "vd", "id", data.trusted(points), weight=0.0),
    ]


def _current_weight(data: Sweeps, points: Points) -> Array:
    """The weight of each point's error in Id.

    Below strong inversion a millivolt of threshold is several per cent of current, so errors there
    count for less.
    """
    return np.where(np.abs(points["id"]) >= STRONG * specific_current(data), 1.0, 0.4)


@remembered()
def _overall_targets(data: Sweeps) -> list[Target]:
    def current(key: str, title: str, points: Points, x: str) -> Target:
        box, weight = _band(key, points, x, _lowest(data)), _current_weight(data, points)
        target = Target(key, title, points, x, "id", data.trusted(points), Residual.LOG, log=True)
        return replace(target, weight=weight, regions=box, tolerance=_ID_DECADES)

    transfer, output = data.transfer, data.output
    return [
        current("id_vg", "Id against Vg", transfer, "vg"),
        current("id_vd", "Id against Vd", output, "vd"),
        Target("gm", "gm", transfer, "vg", "gm", data.trusted(transfer), Residual.ABSOLUTE, 0.5),
        # The model follows gds only roughly, and more weight would spoil the current for its sake.
        replace(_conductance_target(data), weight=0.05),
    ]


def slope_errors(data: Sweeps, values: Values) -> list[TargetError]:
    """The errors in gm and gds over all the data, and in gds in saturation, where it sets gain."""
    slopes = [target for target in _overall_targets(data) if target.y in ("gm", "gds")]
    saturated = _conducting(data) & (data.output["vd"] >= data.late_vd)
    slopes.append(replace(_conductance_target(data), title="gds in saturation", trusted=saturated))
    return model_errors(slopes, values)


def model_errors(targets: Iterable[Target], values: Values) -> list[TargetError]:
    """The model's error on each of these targets that has usable points, over all of them."""
    errors = []
    for target in targets:
        if len(target.points) and target.usable.any():
            modelled = target.points.with_columns(ACM7.evaluate(values, target.points))
            errors.append(target.error(modelled, target.usable))
    return errors


def _lacks_transfer(data: Sweeps) -> str | None:
    return None if len(data.linear) else "it needs an Id-Vg curve above the noise"


def _lacks_two_drain_voltages(data: Sweeps) -> str | None:
    return None if len(data.forward.levels("vd")) > 1 else "it needs Id-Vg curves at two drain voltages"


def _lacks_linear(data: Sweeps) -> str | None:
    has_one = len(data.linear) and data.linear["vd"][0] < SATURATING_VD
    return None if has_one else f"it needs an Id-Vg curve at |Vd| below {SATURATING_VD} V"


def _lacks_saturated(data: Sweeps) -> str | None:
    has_one = len(data.saturated) and data.saturated["vd"][0] >= SATURATING_VD
    return None if has_one else f"it needs an Id-Vg curve at |Vd| of {SATURATING_VD} V or more"


def _lacks_output(data: Sweeps) -> str | None:
    late = data.output["vd"] >= data.late_vd
    return None if (_conducting(data) & late).any() else "it needs an Id-Vd curve that reaches saturation"


FITS: tuple[CurveStep[Sweeps], ...] = (
    CurveStep(
        "threshold",
        "Threshold: n, IS0, VT0",
        "At low Vd, gm/Id peaks at 1/(n UT) in weak inversion. Where it has fallen to between a "
        "half and two thirds of that, depending on Vd, the gate is at VT0 and the current gives "
        "IS0. Keep the regions above the noise and below strong inversion.",
        ACM7.evaluate,
        ("n", "is0", "vt0"),
        _threshold_targets,
        _lacks_transfer,
        readings.read_threshold,
    ),
    CurveStep(
        "dibl",
        "Barrier lowering: sigma",
        "The drain lowers the threshold by sigma volts per volt, which slides the Id-Vg curve "
        "sideways. Read the shift at a constant current in weak inversion. VT0 follows, as it is "
        "the threshold at Vd = 0.",
        ACM7.evaluate,
        ("sigma", "vt0"),
        _barrier_targets,
        _lacks_two_drain_voltages,
        readings.read_barrier_lowering,
    ),
    CurveStep(
        "mobility",
        "Mobility: theta",
        "At low Vd in strong inversion, the vertical field and the series resistance bend the "
        "current below a straight line. The shortfall grows with the channel's charge, at the rate "
        "theta. IS0 follows, as it is the value at no charge.",
        ACM7.evaluate,
        ("theta", "is0"),
        _mobility_targets,
        _lacks_linear,
        readings.read_mobility,
    ),
    CurveStep(
        "velocity",
        "Velocity saturation: zeta",
        "Carriers at their top speed need a charge at the drain in proportion to the current, and "
        "zeta is the ratio. It shows at high Vd in strong inversion, and is near zero in a long "
        "channel. Length modulation would hide it, so a first VE is read from gds and held. In a "
        "short channel the construction bends, and may even give a negative charge: it is then "
        "only a start for the fit.",
        ACM7.evaluate,
        ("zeta",),
        _velocity_targets,
        _lacks_saturated,
        readings.read_velocity_saturation,
    ),
    CurveStep(
        "clm",
        "Length modulation: VE",
        "Past saturation the channel shortens as Vd rises. That adds about Id/VE to the gds that "
        "barrier lowering already gives. Keep the region in saturation.",
        ACM7.evaluate,
        ("ve",),
        _length_targets,
        _lacks_output,
        readings.read_length_modulation,
    ),
    CurveStep(
        "refine",
        "All seven together",
        "Each earlier step ignored the effects that came after it. This one frees all seven "
        "parameters, and fits Id, gm and gds at once, from weak to strong inversion.",
        ACM7.evaluate,
        ("n", "is0", "vt0", "sigma", "theta", "zeta", "ve"),
        _overall_targets,
    ),
)
