"""What one transistor's measurements say of Gm, Gds, Ft and noise against drain current, at one saturated Vd."""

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

    `transfer` has gm and gm_id, `output` gds and gain, and `rf` ft, fom, rg, gamma and excess_noise, NaN where
    not measured. `lacks` says, by "gds", "rf" and "noise", why one is empty. `reference` gives Ispec, if not the
    device itself.
    """

    sweeps: Sweeps
    vd: float
    transfer: Points
    output: Points
    rf: Points
    lacks: Mapping[str, str]
    rf_sources: tuple[str, ...] = ()
    reference: "DesignData | None" = None

    @property
    def width(self) -> float:
        """In m, of all instances together."""
        return float(self.transfer["w"][0] * self.transfer["m"][0])

    @property
    def length(self) -> float:
        """In m."""
        return float(self.transfer["l"][0])

    @property
    def vb(self) -> float:
        """In V, in the n-channel frame."""
        return float(self.transfer["vb"][0])

    def current_at(self, vg: Array) -> Array:
        """Id in A at gate voltages in the n-channel frame; NaN beyond the sweep."""
        return _current_at(self.transfer, vg)


def gather(project: Project, name: str, options: Mapping[str, str]) -> DesignData:
    """The device's data under the flow's options. Raises NoDataError without a saturated Id-Vg curve and a size."""
    if options["vb"] == EVERY_BODY_BIAS:
        raise PinchoffError("option vb: the design figures hold at one body bias")
    sweeps = gather_sweeps(project, name, options)
    if not (sweeps.device.w and sweeps.device.l):
        raise NoDataError(f"{name} has no W and L, which the inversion coefficient needs; set its w and l")
    levels = [level for level in sweeps.forward.levels("vd") if level >= SATURATING_VD]
    if not levels:
        raise NoDataError(f"{name} has no Id-Vg curve in saturation, at |Vd| of {SATURATING_VD:g} V or more")
    small, lacks = None, {}
    try:
        small = rf.gather(project, name, {"temp": f"{sweeps.temp:g}", "deembedding": options["deembedding"]})
    except NoDataError as error:
        lacks["rf"] = str(error)
    vd = _drain_voltage(options["vd"], levels, sweeps, small)
    transfer = _transfer(sweeps, vd)
    output = _from_output_curves(sweeps, vd)
    if len(output) < _FEWEST and len(levels) > 1:
        other = min((level for level in levels if level != vd), key=lambda level: abs(level - vd))
        output = max(output, _from_two_curves(sweeps, transfer, other), key=len)
    if len(output) < 2:
        lacks["gds"] = f"it needs Id-Vd curves through |Vd| = {vd:g} V, or Id-Vg at a second Vd in saturation"
    output = _with_efficiency(output, transfer)
    points = _rf_points(small, transfer) if small else transfer.take(slice(0))
    if small and not len(points):
        lacks["rf"] = f"no S-parameters are at |Vd| = {vd:g} V and a Vg where Id is known; see the option vd"
    if "rf" in lacks or not np.isfinite(points["gamma"]).any():
        lacks["noise"] = f"it needs noise parameters and S-parameters at |Vd| = {vd:g} V"
    return DesignData(sweeps, vd, transfer, output, points, lacks, small.sources if small and len(points) else ())


def specific_current(data: DesignData, values: Mapping[str, float]) -> float:
    """Ispec in A of the whole device, eq. 9.15."""
    return values["ispec_sq"] * data.width / data.length


def transit_frequency(freq: Array, y: Complex) -> Array:
    """Ft = Gm / (2 pi CGG) of eq. 9.32, at each frequency, from Y (..., 2, 2)."""
    with np.errstate(all="ignore"):
        return np.asarray(freq * y[..., 1, 0].real / y[..., 0, 0].imag)


def _drain_voltage(text: str, levels: list[float], sweeps: Sweeps, small: rf.RfData | None) -> float:
    """Auto takes the highest Vd that has noise data, or else S-parameters, or else any."""
    if text != AUTO:
        try:
            wanted = abs(parse_value(text, "V"))
        except PinchoffError as error:
            raise PinchoffError(f"option vd: {error}") from None
        nearest = min(levels, key=lambda level: abs(level - wanted))
        if abs(nearest - wanted) > SAME_BIAS:
            known = ", ".join(f"{level:g}" for level in levels)
            raise NoDataError(f"{sweeps.device.name} has no saturated Id-Vg at |Vd| = {wanted:g} V, only at {known} V")
        return nearest

    def merit(level: float) -> tuple[bool, bool, float]:
        at = np.flatnonzero(np.abs(small.volts("vd") - level) < SAME_BIAS) if small else ()
        return any(small and small.noise[index] for index in at), len(at) > 0, level

    return max(levels, key=merit)


def _transfer(sweeps: Sweeps, vd: float) -> Points:
    """The longest Id-Vg curve at `vd`, from where it leaves the floor for good, with Vg rising.

    Gm/Id is the slope of a spline through ln Id: differences on a 50 mV sweep are off by per cents at the knee.
    """
    curves = sweeps.forward.at(vd=vd)
    curve = max((curves.take(rows) for rows in curves.curves), key=lambda c: int(sweeps.trusted(c).sum()))
    curve = curve.take(np.unique(curve["vg"], return_index=True)[1])
    buried = np.flatnonzero(~sweeps.trusted(curve) & ~curve["masked"])
    curve = curve.take(slice(buried.max(initial=-1) + 1, None))
    curve = curve.take(curve["id"] > 0)
    kept = ~curve["masked"]
    if kept.sum() < _FEWEST:
        raise NoDataError(f"{sweeps.device.name} has under {_FEWEST} points above the noise at |Vd| = {vd:g} V")
    efficiency = CubicSpline(curve["vg"][kept], np.log(curve["id"][kept]))(curve["vg"], 1)
    efficiency = np.where(efficiency > 0, efficiency, np.nan)
    if np.isfinite(efficiency[kept]).sum() < _FEWEST:
        raise NoDataError(f"the current of {sweeps.device.name} does not rise with Vg at |Vd| = {vd:g} V")
    return curve.with_columns({"gm_id": efficiency, "gm": efficiency * curve["id"]})


def _current_at(curve: Points, vg: Array) -> Array:
    curve = curve.take(~curve["masked"])
    return np.asarray(np.exp(CubicSpline(curve["vg"], np.log(curve["id"]), extrapolate=False)(vg)))


def _from_output_curves(sweeps: Sweeps, vd: float) -> Points:
    """A point from each Id-Vd curve that reaches `vd`, by a parabola through ln Id."""
    points, found = sweeps.output, []
    usable = sweeps.trusted(points) & ~points["masked"]
    for rows in points.curves:
        near = rows.start + np.flatnonzero(usable[rows] & (np.abs(points["vd"][rows] - vd) <= _WINDOW))
        offset = points["vd"][near] - vd
        if (count := len(np.unique(offset))) < 2 or offset.max() < -SAME_BIAS or offset.min() > SAME_BIAS:
            continue
        *_, rise, level = np.polyfit(offset, np.log(points["id"][near]), min(count - 1, 2))
        if rise > 0:
            found.append((np.exp(level), rise * np.exp(level), near[np.argmin(np.abs(offset))]))
    current, gds, index = np.array(sorted(found)).reshape(-1, 3).T
    columns = {"id": current, "gds": gds, "vd": np.full(len(gds), vd), "curve": np.zeros(len(gds), np.intp)}
    return points.take(index.astype(np.intp)).with_columns(columns)


def _from_two_curves(sweeps: Sweeps, transfer: Points, other: float) -> Points:
    """Gds/Id as the change of ln Id between two Id-Vg curves. It belongs half way between them, as does the Id."""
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
    logs = np.interp(np.log(points["id"]), np.log(known["id"]), np.log(known["gm_id"]), np.nan, np.nan)
    return points.with_columns(with_ratios({**points.columns, "gm": np.exp(logs) * points["id"]}))


def _rf_points(data: rf.RfData, transfer: Points) -> Points:
    """A point for each RF bias on the Id-Vg curve, with medians over frequency."""
    current = _current_at(transfer, data.volts("vg"))
    on_curve = [np.abs(data.volts(name) - transfer[name][0]) < SAME_BIAS for name in ("vd", "vb")]
    biases = np.flatnonzero(data.biased & on_curve[0] & on_curve[1] & np.isfinite(current))
    gm, ft, rg, rn, excess = np.full((5, len(biases)), np.nan)
    for k, bias in enumerate(biases):
        freq, y = data.freq[bias, data.valid[bias]], data.y[bias, data.valid[bias]]
        third = max(len(freq) // 3, 1)
        gm[k], ft[k] = np.median(y[:third, 1, 0].real), np.median(transit_frequency(freq, y)[:third])
        rg[k] = np.median(y[:, 0, 0].real / y[:, 0, 0].imag ** 2)  # eq. 3.7a without the substrate
        if (noise := data.noise[bias]) and noise.valid.any():
            rn[k] = np.median(noise.parameters.rn[noise.valid])
            excess[k] = np.mean(10 ** (noise_figure(noise.parameters)[noise.valid] / 10)) - 1
    held = {name: np.full(len(biases), transfer[name][0]) for name in ("w", "l", "m", "temp", "vd", "vb", "curve")}
    columns = {"vg": data.volts("vg")[biases], "id": current[biases], "gm": gm, "ft": np.where(ft > 0, ft, np.nan)}
    columns |= {"rg": rg, "rn": rn, "gamma": gm * (rn - rg), "excess_noise": excess}
    points = Points(with_ratios(held | columns) | {"masked": np.zeros(len(biases), bool)}, mirror=data.mirror)
    return points.take(np.argsort(points["id"]))
