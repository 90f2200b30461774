"""The drain currents of one transistor, sorted into the sweeps that the steps work on."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.points import BIAS_TOLERANCE, Points
from core.data.quantities import VOLTAGES, Array, Mask
from core.data.units import thermal_voltage
from core.errors import NoDataError
from core.project.options import Option, option_number
from core.project.state import Project

EVERY_BODY_BIAS = "all"
SATURATING_VD = 0.3  # V: about a dozen kT/q, which saturates weak and moderate inversion
_SMALLEST_VDS = 1e-3  # V: below this, offsets and gate current outweigh the channel
_NOISE_MARGIN = 5.0  # times the rms of the tail, which noise hardly ever reaches
_FEWEST_POINTS = 4  # on a curve that is to give a slope
_TAIL_POINTS = 5  # gate-induced leakage climbs again far below threshold, so only the nearest count
_ROOM = 27.0  # °C


@dataclass(frozen=True, eq=False)
class Sweeps:
    """Id-Vg (`transfer`) and Id-Vd (`output`) curves at one `temp` in Celsius.

    A pMOS is mirrored into an nMOS, and voltages refer to the source.
    """

    device: Device
    temp: float
    transfer: Points
    output: Points
    sources: tuple[str, ...]
    simulated: bool

    @property
    def ut(self) -> float:
        """The thermal voltage in V."""
        return thermal_voltage(self.temp)

    @cached_property
    def floor(self) -> float:
        """The least current in A that stands clear of noise and leakage; 0 if neither shows."""
        transfer = self.transfer
        forward = transfer.take(~transfer["masked"] & (transfer["vd"] >= _SMALLEST_VDS))
        curves = [forward.take(rows) for rows in forward.curves]
        off_levels = [_off_level(curve["id"][np.argsort(curve["vg"])]) for curve in curves]
        return _NOISE_MARGIN * max(off_levels, default=0.0)

    def trusted(self, points: Points) -> Mask:
        """The points at which the current is the channel's: above the floor, and along Vds."""
        along_vds = points["id"] * np.sign(points["vd"])
        trusted: Mask = (np.abs(points["vd"]) >= _SMALLEST_VDS) & (along_vds > self.floor)
        return trusted

    @cached_property
    def forward(self) -> Points:
        """The usable Id-Vg curves at a constant, positive Vd and at the body bias nearest zero."""
        points = self.transfer
        good = self.trusted(points) & ~points["masked"] & (points["vd"] > 0)
        kept = np.zeros(len(points), dtype=bool)
        for rows in points.curves:
            holds_vd = np.ptp(points["vd"][rows]) < BIAS_TOLERANCE
            kept[rows] = holds_vd and good[rows].sum() >= _FEWEST_POINTS
        points = points.take(kept)
        return points.at(vb=min(points.levels("vb"), key=abs, default=0.0))

    @cached_property
    def linear(self) -> Points:
        """Id-Vg at the lowest Vd."""
        return self.forward.at(vd=min(self.forward.levels("vd"), default=0.0))

    @cached_property
    def saturated(self) -> Points:
        """Id-Vg at the highest Vd."""
        return self.forward.at(vd=max(self.forward.levels("vd"), default=0.0))

    @cached_property
    def rising(self) -> Mask:
        """The trusted points of the Id-Vd curves at which gds is known and positive."""
        rising: Mask = self.trusted(self.output) & (self.output["gds"] > 0)
        return rising

    @property
    def late_vd(self) -> float:
        """The Vd in V beyond which the Id-Vd curves are taken to be saturated."""
        return max(SATURATING_VD, 0.6 * float(self.output["vd"].max(initial=0.0)))


def _off_level(current: Array) -> float:
    """The rms current in A of the tail of an Id-Vg curve (in order of Vg); 0 if it has no tail.

    Going down from the highest Vg, the tail starts where a current that is already low changes
    sign, or falls at less than a third of its steepest rate so far.
    """
    logs = np.log(np.maximum(current, 1e-30))
    steepest = 0.0
    for index in range(len(current) - 1, 0, -1):
        fall = logs[index] - logs[index - 1]
        is_low = current[index] < 0.1 * current.max()
        stops_falling = current[index - 1] <= 0 or fall < steepest / 3
        if is_low and stops_falling:
            tail = current[:index][-_TAIL_POINTS:]
            return float(np.sqrt(np.mean(tail**2)))
        # The least of two falls, so that one wild point does not set the pace.
        if index + 1 < len(current):
            steepest = max(steepest, min(fall, logs[index + 1] - logs[index]))
    return 0.0


def drain_sweeps(project: Project, device: str) -> list[Measurement]:
    """A device's Id-Vg and Id-Vd measurements."""
    measurements = project.measurements_of(device, Kind.IV)
    return [m for m in measurements if "id" in m.columns and m.sweep in ("vg", "vd")]


def sweep_options(project: Project, device: str) -> tuple[Option, ...]:
    """The temperature and the body bias; by default those nearest 27 C and 0 V."""
    measurements = drain_sweeps(project, device)
    temps = sorted({m.temp for m in measurements})
    biases = _from_source(project.points(measurements)).levels("vb")
    temp = min(temps, key=lambda t: abs(t - _ROOM), default=_ROOM)
    usual = _from_source(project.points(m for m in measurements if m.temp == temp)).levels("vb")
    return (
        Option(
            "temp",
            "Temperature (°C)",
            f"{temp:g}",
            tuple(f"{t:g}" for t in temps),
            "A card holds at one only.",
        ),
        Option(
            "vb",
            "Body bias (V)",
            f"{min(usual, key=abs, default=0.0):g}",
            (*(f"{vb:g}" for vb in sorted(biases, key=abs)), EVERY_BODY_BIAS),
            "Body to source. The model has only n to describe the body effect, so it fits one bias best.",
        ),
    )


def gather(project: Project, name: str, options: Mapping[str, str]) -> Sweeps:
    """The sweeps of a device at the temperature and body bias in `options`."""
    measurements = drain_sweeps(project, name)
    if not measurements:
        raise NoDataError(f"{name} has no Id-Vg or Id-Vd measurement")
    device, temp = project.devices[name], option_number(options, "temp", "°C")
    chosen = [m for m in measurements if abs(m.temp - temp) < 0.01]
    if not chosen:
        known = ", ".join(f"{t:g}" for t in sorted({m.temp for m in measurements}))
        raise NoDataError(f"{name} has no drain current at {temp:g} °C, only at {known} °C")
    if unbiased := next((m for m in chosen if m.unstated), None):
        key = unbiased.unstated[0]
        raise NoDataError(f"{unbiased.name} does not give {key}; import it again with --set {key}=...")
    # In order of name, so that the order of import does not change the card.
    chosen.sort(key=lambda m: m.name)

    def swept_along(voltage: str) -> Points:
        pooled = project.points([m for m in chosen if m.sweep == voltage], device.polarity)
        return _from_source(pooled)

    transfer, output = swept_along("vg"), swept_along("vd")
    if options["vb"] != EVERY_BODY_BIAS:
        vb = device.polarity * option_number(options, "vb", "V")
        transfer, output = transfer.at(vb=vb), output.at(vb=vb)
        if not len(transfer) and not len(output):
            where = f"Vb = {options['vb']} V and {temp:g} °C"
            raise NoDataError(f"{name} has no drain current at {where}")
    used = [
        project.measurements[points.sources[origin]]
        for points in (transfer, output)
        for origin in np.unique(points["origin"])
    ]
    sources = tuple(dict.fromkeys(m.source or m.name for m in used))
    simulated = any(m.simulated for m in used)
    sweeps = Sweeps(device, chosen[0].temp, transfer, output, sources, simulated)
    conducting = (sweeps.trusted(p) & ~p["masked"] & (p["vd"] > 0) for p in (transfer, output))
    if not any(rows.any() for rows in conducting):
        kind = "an nMOS" if device.polarity > 0 else "a pMOS"
        problem = f"{name} has no drain current above the noise that flows as in {kind}"
        raise NoDataError(f"{problem}; check its type")
    return sweeps


def _from_source(points: Points) -> Points:
    """The complete points, with their voltages referred to the source."""
    complete = np.all([np.isfinite(points[name]) for name in (*VOLTAGES, "id")], axis=0)
    points = points.take(complete)
    return points.with_columns({name: points[name] - points["vs"] for name in VOLTAGES})
