"""One transistor's measured Gm, Gds, Ft and noise against drain current, at one saturated Vd.

Equation numbers are those of Chalkiadaki's thesis (2016).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from core.data.points import Points
from core.data.quantities import Array
from core.data.units import parse_value
from core.design.formulas import with_ratios
from core.errors import NoDataError, PinchoffError
from core.measured import rf
from core.measured.dc import EVERY_BODY_BIAS, SATURATING_VD, Sweeps
from core.measured.dc import gather as gather_sweeps
from core.measured.rf import RfData
from core.project.state import Project
from core.rf.noise import noise_figure
from core.rf.twoport import Complex

AUTO = "auto"
SAME_BIAS = 0.02  # V
_FEWEST = 4  # points of a curve
_WINDOW = 0.151  # V either side of Vd, over which an Id-Vd curve gives its slope


@dataclass(frozen=True, eq=False)
class DesignData:
    """Points in the n-channel frame at drain voltage `vd`, each with its current `id`.

    `transfer` has gm and gm_id, `output` gds and gain, and `rf` ft, fom, rg, gamma and
    excess_noise, NaN where not measured. `lacks` says, by "gds", "rf" and "noise", why one is
    empty. `reference` gives Ispec, if not the device itself. `network` is the de-embedded data that
    `rf` was read off.
    """

    sweeps: Sweeps
    vd: float
    transfer: Points
    output: Points
    rf: Points
    lacks: Mapping[str, str]
    rf_sources: tuple[str, ...] = ()
    reference: "DesignData | None" = None
    network: RfData | None = None

    @property
    def width(self) -> float:
        """In m, of all instances together."""
        return float(self.transfer["w"][0] * self.transfer["m"][0])

    @property
    def length(self) -> float:
        """The channel length in m."""
        return float(self.transfer["l"][0])

    @property
    def vb(self) -> float:
        """The body bias in V, in the n-channel frame."""
        return float(self.transfer["vb"][0])

    def current_at(self, vg: Array) -> Array:
        """Id in A at gate voltages in the n-channel frame; NaN beyond the sweep."""
        return _current_at(self.transfer, vg)


def gather(project: Project, name: str, options: Mapping[str, str]) -> DesignData:
    """The device's data under the flow's options.

    Raises NoDataError without a saturated Id-Vg curve and a size.
    """
    if options["vb"] == EVERY_BODY_BIAS:
        raise PinchoffError("option vb: the design figures hold at one body bias")
    sweeps = gather_sweeps(project, name, options)
    if not (sweeps.device.w and sweeps.device.l):
        problem = f"{name} has no W and L, which the inversion coefficient needs"
        raise NoDataError(f"{problem}; set its w and l")
    levels = [level for level in sweeps.forward.levels("vd") if level >= SATURATING_VD]
    if not levels:
        where = f"at |Vd| of {SATURATING_VD:g} V or more"
        raise NoDataError(f"{name} has no Id-Vg curve in saturation, {where}")
    rf_data, why_missing = None, {}
    rf_options = {"temp": f"{sweeps.temp:g}", "deembedding": options["deembedding"]}
    try:
        rf_data = rf.gather(project, name, rf_options)
    except NoDataError as error:
        why_missing["rf"] = str(error)
    vd = _drain_voltage(options["vd"], levels, sweeps, rf_data)
    at_vd = f"|Vd| = {vd:g} V"
    transfer = _transfer(sweeps, vd)

    # Gds comes from the Id-Vd curves or, if they are too few, from the nearest other Id-Vg curve.
    output = _from_output_curves(sweeps, vd)
    if len(output) < _FEWEST and len(levels) > 1:
        other = min((level for level in levels if level != vd), key=lambda level: abs(level - vd))
        output = max(output, _from_two_curves(sweeps, transfer, other), key=len)
    if len(output) < 2:
        needed = f"Id-Vd curves through {at_vd}, or Id-Vg at a second Vd in saturation"
        why_missing["gds"] = f"it needs {needed}"
    output = _with_efficiency(output, transfer)

    rf_points = _rf_points(rf_data, transfer) if rf_data else transfer.take(slice(0))
    if rf_data and not len(rf_points):
        problem = f"no S-parameters are at {at_vd} and a Vg where Id is known"
        why_missing["rf"] = f"{problem}; see the option vd"
    if "rf" in why_missing or not np.isfinite(rf_points["gamma"]).any():
        why_missing["noise"] = f"it needs noise parameters and S-parameters at {at_vd}"
    network = rf_data if len(rf_points) else None
    rf_sources = network.sources if network else ()
    return DesignData(sweeps, vd, transfer, output, rf_points, why_missing, rf_sources, network=network)


def specific_current(data: DesignData, values: Mapping[str, float]) -> float:
    """Ispec in A of the whole device, eq. 9.15."""
    return values["ispec_sq"] * data.width / data.length


def transit_frequency(freq: Array, y: Complex) -> Array:
    """Ft = Gm / (2 pi CGG) in Hz, eq. 9.32, from Y (..., 2, 2) at each `freq` (...)."""
    with np.errstate(all="ignore"):
        return np.asarray(freq * y[..., 1, 0].real / y[..., 0, 0].imag)


def _drain_voltage(
    text: str,
    levels: list[float],
    sweeps: Sweeps,
    rf_data: rf.RfData | None,
) -> float:
    """The one of the `levels` in V that the option vd names.

    Auto takes the highest that has noise data, or else S-parameters, or else any.
    """
    if text != AUTO:
        try:
            wanted = abs(parse_value(text, "V"))
        except PinchoffError as error:
            raise PinchoffError(f"option vd: {error}") from None
        nearest = min(levels, key=lambda level: abs(level - wanted))
        if abs(nearest - wanted) > SAME_BIAS:
            known = ", ".join(f"{level:g}" for level in levels)
            problem = f"{sweeps.device.name} has no saturated Id-Vg at |Vd| = {wanted:g} V"
            raise NoDataError(f"{problem}, only at {known} V")
        return nearest

    def merit(level: float) -> tuple[bool, bool, float]:
        if rf_data is None:
            return False, False, level
        biases = np.flatnonzero(np.abs(rf_data.volts("vd") - level) < SAME_BIAS)
        return any(rf_data.noise[bias] for bias in biases), len(biases) > 0, level

    return max(levels, key=merit)


def _transfer(sweeps: Sweeps, vd: float) -> Points:
    """The longest Id-Vg curve at `vd`, from where it leaves the floor for good, with Vg rising.

    Gm/Id is the slope of a spline through ln Id: differences on a 50 mV sweep are off by per cents
    at the knee.
    """
    points = sweeps.forward.at(vd=vd)
    curves = [points.take(rows) for rows in points.curves]
    curve = max(curves, key=lambda each: int(sweeps.trusted(each).sum()))
    curve = curve.take(np.unique(curve["vg"], return_index=True)[1])
    buried = np.flatnonzero(~sweeps.trusted(curve) & ~curve["masked"])
    curve = curve.take(slice(buried.max(initial=-1) + 1, None))
    curve = curve.take(curve["id"] > 0)
    kept, name, at_vd = ~curve["masked"], sweeps.device.name, f"at |Vd| = {vd:g} V"
    if kept.sum() < _FEWEST:
        raise NoDataError(f"{name} has under {_FEWEST} points above the noise {at_vd}")
    efficiency = CubicSpline(curve["vg"][kept], np.log(curve["id"][kept]))(curve["vg"], 1)
    efficiency = np.where(efficiency > 0, efficiency, np.nan)
    if np.isfinite(efficiency[kept]).sum() < _FEWEST:
        raise NoDataError(f"the current of {name} does not rise with Vg {at_vd}")
    return curve.with_columns({"gm_id": efficiency, "gm": efficiency * curve["id"]})


def _current_at(curve: Points, vg: Array) -> Array:
    """Id in A along an Id-Vg curve, by a spline through ln Id; NaN beyond its ends."""
    curve = curve.take(~curve["masked"])
    return np.asarray(np.exp(CubicSpline(curve["vg"], np.log(curve["id"]), extrapolate=False)(vg)))


def _from_output_curves(sweeps: Sweeps, vd: float) -> Points:
    """A point from each Id-Vd curve that reaches `vd`, by a parabola through ln Id."""
    points, readings = sweeps.output, []
    usable = sweeps.trusted(points) & ~points["masked"] & (np.abs(points["vd"] - vd) <= _WINDOW)
    for rows in points.curves:
        near = rows.start + np.flatnonzero(usable[rows])
        offset = points["vd"][near] - vd
        count = len(np.unique(offset))
        if count < 2 or offset.max() < -SAME_BIAS or offset.min() > SAME_BIAS:
            continue
        *_, gds_id, log_id = np.polyfit(offset, np.log(points["id"][near]), min(count - 1, 2))
        if gds_id > 0:
            nearest_row = near[np.argmin(np.abs(offset))]
            readings.append((np.exp(log_id), gds_id * np.exp(log_id), nearest_row))
    current, gds, index = np.array(sorted(readings)).reshape(-1, 3).T
    columns = {
        "id": current,
        "gds": gds,
        "vd": np.full(len(gds), vd),
        "curve": np.zeros(len(gds), np.intp),
    }
    return points.take(index.astype(np.intp)).with_columns(columns)


def _from_two_curves(sweeps: Sweeps, transfer: Points, other: float) -> Points:
    """Gds/Id as the change of ln Id between two Id-Vg curves.

    It belongs half way between them, as does the Id.
    """
    try:
        ratio = _current_at(_transfer(sweeps, other), transfer["vg"]) / transfer["id"]
    except NoDataError:
        return transfer.take(slice(0))
    current = transfer["id"] * np.sqrt(ratio)
    gds = current * np.log(ratio) / (other - transfer["vd"])
    return transfer.with_columns({"id": current, "gds": gds}).take(gds > 0)


def _with_efficiency(points: Points, transfer: Points) -> Points:
    """Adds the Gm of the Id-Vg curve at the same current, and the ratios."""
    known = transfer.take(~transfer["masked"] & np.isfinite(transfer["gm_id"]))
    known = known.take(np.argsort(known["id"]))
    log_id, log_efficiency = np.log(known["id"]), np.log(known["gm_id"])
    logs = np.interp(np.log(points["id"]), log_id, log_efficiency, left=np.nan, right=np.nan)
    gm = np.exp(logs) * points["id"]
    return points.with_columns(with_ratios({**points.columns, "gm": gm}))


def _rf_points(data: rf.RfData, transfer: Points) -> Points:
    """A point for each RF bias on the Id-Vg curve, with medians over frequency.

    Gm and Ft take the lowest third of the band, where the transistor is quasi-static.
    """
    current = _current_at(transfer, data.volts("vg"))
    at_vd, at_vb = (np.abs(data.volts(v) - transfer[v][0]) < SAME_BIAS for v in ("vd", "vb"))
    biases = np.flatnonzero(data.biased & at_vd & at_vb & np.isfinite(current))
    gm, ft, rg, rn, excess = np.full((5, len(biases)), np.nan)
    for k, bias in enumerate(biases):
        freq, y = data.freq[bias, data.valid[bias]], data.y[bias, data.valid[bias]]
        third = max(len(freq) // 3, 1)
        gm[k] = np.median(y[:third, 1, 0].real)
        ft[k] = np.median(transit_frequency(freq, y)[:third])
        rg[k] = np.median(y[:, 0, 0].real / y[:, 0, 0].imag ** 2)  # eq. 3.7a without the substrate
        if (noise := data.noise[bias]) and noise.valid.any():
            rn[k] = np.median(noise.parameters.rn[noise.valid])
            excess[k] = np.mean(10 ** (noise_figure(noise.parameters)[noise.valid] / 10)) - 1
    held = ("w", "l", "m", "temp", "vd", "vb", "curve")
    columns = {name: np.full(len(biases), transfer[name][0]) for name in held}
    columns |= {
        "vg": data.volts("vg")[biases],
        "id": current[biases],
        "gm": gm,
        "ft": np.where(ft > 0, ft, np.nan),
        "rg": rg,
        "rn": rn,
        "gamma": gm * (rn - rg),  # eq. 4.33a
        "excess_noise": excess,
    }
    unmasked = {"masked": np.zeros(len(biases), bool)}
    points = Points(with_ratios(columns) | unmasked, mirror=data.mirror)
    return points.take(np.argsort(points["id"]))
