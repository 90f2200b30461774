"""One transistor's currents and S-parameters, and the scales for start values and limits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from core.data.device import Device
from core.data.levels import ON_SHARE
from core.data.measurement import Kind
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.errors import NoDataError
from core.measured import dc as sweeps
from core.measured.dc import Sweeps
from core.measured.rf import RfData, gather, rf_options
from core.measured.rf_sweeps import NEAR_BIAS, SAME_TEMPERATURE
from core.project.options import Option, option_number
from core.project.state import Project

_ROOM = 27.0  # Celsius
_DROOP = 0.01  # of the peak: more than a source-measure unit's noise


@dataclass(frozen=True, eq=False)
class LargeData:
    """`dc` is at the card's temperature, and `others` at the rest.

    Voltages are those of an nMOS, from its source. Without `swept`, `dc` holds only the currents
    that were noted with the S-parameters, too coarse to differentiate. `rf` has only biases that
    are known and at the chosen body bias. `lacks_rf` says why it is None, if it is.
    """

    dc: Sweeps
    swept: bool
    others: tuple[Sweeps, ...]
    rf: RfData | None
    lacks_rf: str = ""

    @property
    def device(self) -> Device:
        """The transistor."""
        return self.dc.device

    @cached_property
    def table(self) -> dict[str, Array]:
        """The columns vg, vd and id of all unmasked points of `dc`."""
        sets = [points.take(~points["masked"]) for points in (self.dc.transfer, self.dc.output)]
        return {name: np.concatenate([points[name] for points in sets]) for name in ("vg", "vd", "id")}

    @cached_property
    def peak(self) -> float:
        """The largest current in A."""
        return float(self.table["id"].max())

    def span(self, name: str) -> tuple[float, float]:
        """The lowest and the highest of vg, vd or vgd, over currents and S-parameters."""
        vg, vd = (np.r_[self.table[x], self.rf.volts(x) if self.rf else []] for x in ("vg", "vd"))
        volts = {"vg": vg, "vd": vd, "vgd": vg - vd}[name]
        return float(volts.min()), float(volts.max())

    @cached_property
    def saturated(self) -> tuple[Array, Array]:
        """The transfer curve in saturation: Vg in V, ascending, and Id in A.

        Each Id is that at the highest Vd measured at its Vg, if that is within a fifth of the
        highest of all.
        """
        vg, vd, current = (self.table[name] for name in ("vg", "vd", "id"))
        order = np.argsort(-vd, kind="stable")
        order = order[vd[order] >= 0.8 * vd.max()]
        levels, first = np.unique(np.round(vg[order], 2), return_index=True)
        return levels, current[order[first]]

    @cached_property
    def threshold(self) -> float:
        """Where the steepest tangent to the root of the saturated current meets zero, in V."""
        vg, current = self.saturated
        root = np.sqrt(np.maximum(current, 0.0))
        slopes = np.diff(root) / np.diff(vg)
        k = int(np.argmax(slopes))
        return float(vg[k] - root[k] / slopes[k])

    @property
    def drive(self) -> float:
        """The largest Vgs - Vth in V."""
        return self.span("vg")[1] - self.threshold

    @cached_property
    def on_resistance(self) -> float:
        """The least Vd/Id in ohm, of one instance."""
        on = (self.table["id"] > ON_SHARE * self.peak) & (self.table["vd"] > 0)
        return float(np.min(self.table["vd"][on] / self.table["id"][on])) * self.device.m

    @cached_property
    def droops(self) -> bool:
        """Whether the highest Id-Vd curve falls from its peak, as only heat makes it."""
        output = self.dc.output.take(~self.dc.output["masked"])
        if not self.swept or not len(output):
            return False
        top = max(map(output.take, output.curves), key=lambda curve: curve["id"].max())
        return bool(top["id"][np.argmax(top["vd"])] < (1 - _DROOP) * top["id"].max())

    @cached_property
    def in_saturation(self) -> Mask:
        """The biases of `rf` with Vds >= Vgs - Vth > 0."""
        over = self.network.volts("vg") - self.threshold
        saturated: Mask = (over > 0) & (self.network.volts("vd") >= over)
        return saturated

    @property
    def network(self) -> RfData:
        """`rf`, for what cannot do without it."""
        if self.rf is None:
            raise NoDataError(self.lacks_rf)
        return self.rf


def large_options(project: Project, device: str) -> tuple[Option, ...]:
    """The temperature, the body bias, and the de-embedding if there is any to do.

    The default temperature is one that has S-parameters.
    """
    with_s = {m.temp for m in project.measurements_of(device, Kind.SPARAMETERS)}
    temps = sorted(with_s | {m.temp for m in sweeps.drain_sweeps(project, device)})
    usual = min(with_s or temps, key=lambda temp: abs(temp - _ROOM), default=_ROOM)
    body = next(option for option in sweeps.sweep_options(project, device) if option.key == "vb")
    biases = tuple(choice for choice in body.choices if choice != sweeps.EVERY_BODY_BIAS) or (body.default,)
    return (
        Option("temp", "Temperature (°C)", f"{usual:g}", tuple(f"{t:g}" for t in temps), "That of the card."),
        replace(body, choices=biases, description="Body to source. The model has no body, and holds at one bias."),
        *(option for option in rf_options(project, device) if with_s and option.key != "temp"),
    )


def gather_large(
    project: Project,
    name: str,
    options: Mapping[str, str],
    other_temperatures: bool,
) -> LargeData:
    """The device's data under `large_options`, or NoDataError."""
    temp, body = (option_number(options, key, unit) for key, unit in (("temp", "°C"), ("vb", "V")))
    try:
        rf, lacks = _at_body_bias(gather(project, name, options), body), ""
    except NoDataError as error:
        rf, lacks = None, str(error)
    temps = sorted({m.temp for m in sweeps.drain_sweeps(project, name)})
    own = [t for t in temps if abs(t - temp) <= SAME_TEMPERATURE]
    if own:
        dc = sweeps.gather(project, name, {**options, "temp": repr(min(own, key=lambda t: abs(t - temp)))})
    elif rf:
        dc = _noted_currents(project, rf)
    else:
        raise NoDataError(f"{name} has no Id-Vg or Id-Vd measurement at {temp:g} °C, and {lacks}")
    others = []
    for other in temps if other_temperatures else ():
        try:
            if other not in own:
                others.append(sweeps.gather(project, name, {**options, "temp": repr(other)}))
        except NoDataError:
            continue  # measured at another body bias only
    data = LargeData(dc, bool(own), tuple(others), rf, lacks)
    vg, current = data.saturated
    if len(vg) < 3 or not (np.diff(current) > 0).any():
        raise NoDataError(f"{name} needs a drain current that rises over 3 or more gate voltages, at its highest Vd")
    return data


def _at_body_bias(rf: RfData, body: float) -> RfData:
    kept = rf.biased & (np.abs(rf.mirror * rf.volts("vb") - body) <= NEAR_BIAS)
    if not kept.any():
        raise NoDataError(f"{rf.device.name} has no S-parameters at a known Vg and Vd with Vb = {body:g} V")
    arrays = ("biased", "freq", "raw", "s", "present", "masked", "origin", "rows")
    changes = {name: getattr(rf, name)[kept] for name in arrays}
    changes |= {
        name: tuple(getattr(rf, name)[b] for b in np.flatnonzero(kept)) for name in ("biases", "views", "noise")
    }
    return replace(rf, **changes)


def levels(volts: Array) -> Array:
    """The nominal level of each voltage, as biases that were read back scatter.

    It is the lowest of the voltages that are all but equal to it.
    """
    order = np.argsort(volts, kind="stable")
    starts = np.r_[True, np.diff(volts[order]) > NEAR_BIAS]
    rounded = np.empty_like(volts)
    rounded[order] = volts[order][starts][np.cumsum(starts) - 1]
    return rounded


def _noted_currents(project: Project, rf: RfData) -> Sweeps:
    """The current at each bias of the S-parameters, arranged as Id-Vg and as Id-Vd curves."""
    device = rf.device
    tables = [project.measurements[rf.sources[origin]].columns for origin in rf.origin[:, 0]]
    first_rows = zip(tables, rf.rows[:, 0], strict=True)
    noted = np.array([table["id"][row] if "id" in table else np.nan for table, row in first_rows])
    known = np.isfinite(noted)
    if not known.any():
        raise NoDataError(f"{device.name} has no drain current at {rf.temp:g} °C, in a sweep or with its S-parameters")
    columns = {name: rf.volts(name)[known] for name in ("vg", "vd", "vb")}
    columns["id"] = rf.mirror * noted[known]
    if not ((columns["id"] > 0) & (columns["vd"] > NEAR_BIAS)).any():
        kind = "an nMOS" if device.polarity > 0 else "a pMOS"
        raise NoDataError(f"{device.name} has no drain current that flows as in {kind}; check its type")
    same = {"vs": 0.0, "w": device.w, "l": device.l, "nf": device.nf, "m": device.m, "temp": rf.temp}
    columns |= {name: np.full(known.sum(), value, dtype=float) for name, value in same.items()}

    def curves(swept: str, held: str) -> Points:
        curve = np.unique(levels(columns[held]), return_inverse=True)[1]
        points = Points({**columns, "curve": curve, "masked": np.zeros(len(curve), bool)}, (), rf.mirror)
        return points.take(np.lexsort((columns[swept], curve)))

    return Sweeps(device, rf.temp, curves("vg", "vd"), curves("vd", "vg"), rf.sources, rf.simulated)
