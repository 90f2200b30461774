"""A device's measured power sweeps and waveforms, and which of them belong on the bench's plots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.bench.setup import Setup
from core.data.measurement import Kind
from core.data.points import Points
from core.data.quantities import HARMONICS, Array
from core.data.units import format_value
from core.project.state import Project

_CONDITIONS = {"vg": "V", "vd": "V", "freq": "Hz"}
_ALIKE = 0.01  # relative: a supply that sags by this much is still at the same bias
_ALIKE_TEMP = 3.0  # K
_SAME_POWER = 0.05  # dB: the eighth harmonic moves by up to eight times as much
_WIDEST_STEP = 3.0  # dB: across more, a harmonic may pass through a null


@dataclass(frozen=True, eq=False)
class Curve:
    """One sweep of power or of time.

    `stated` holds those of vg, vd and freq that its file gives, and temp.
    """

    name: str
    points: Points
    stated: dict[str, float]
    simulated: bool

    def has(self, *names: str) -> bool:
        """Whether it has all these columns."""
        return all(name in self.points.columns for name in names)

    @property
    def is_one_tone_sweep(self) -> bool:
        """Whether it is neither a waveform nor a two-tone test."""
        return not (self.has("time") or self.has("im3_dbm"))

    @property
    def harmonics(self) -> dict[int, str]:
        """The column of each harmonic that it has, by its order."""
        return {order: name for order, name in HARMONICS.items() if self.has(name)}

    def spectrum(self, pin: float) -> tuple[Array, bool]:
        """The power in dBm of each of its `harmonics` at `pin` dBm, and whether it is interpolated.

        All are NaN unless it was measured at that power, or close on both sides of it.
        """
        points = self.points.take(~self.points["masked"])
        away = points["pin_dbm"] - pin
        lines = np.array([points[name] for name in self.harmonics.values()])  # (harmonics, points)
        if (same := np.abs(away) <= _SAME_POWER).any():
            return lines[:, np.argmax(same)], False
        below, above = away[away < 0].max(initial=-np.inf), away[away > 0].min(initial=np.inf)
        if above - below > _WIDEST_STEP:
            return np.full(len(lines), np.nan), False
        lower, upper = lines[:, np.argmax(away == below)], lines[:, np.argmax(away == above)]
        return lower + (upper - lower) * below / (below - above), True

    def differences(self, setup: Setup) -> list[str]:
        """The conditions at which it was not measured as the bench is set."""
        differences = []
        for name, unit in _CONDITIONS.items():
            stated = self.stated.get(name)
            if stated is not None and not np.isclose(stated, getattr(setup, name), _ALIKE, 1e-3):
                differences.append(f"{name} = {format_value(stated, unit)}")
        if abs(self.stated["temp"] - setup.temp) > _ALIKE_TEMP:
            differences.append(f"{self.stated['temp']:g} °C")
        return differences

    def time_from_rise(self, freq: float) -> Array:
        """Its times within two periods from where the fundamental of Vgs rises through its mean.

        Without Vgs, or with too little of it, the file's own origin is kept.
        """
        time, start = self.points["time"], 0.0
        if self.has("vgs"):
            rows = np.isfinite(self.points["vgs"]) & ~self.points["masked"]
            # Least squares of a sin(wt) + b cos(wt) + c, which rises at wt = -atan2(b, a).
            phase = 2 * np.pi * freq * time[rows]
            basis = np.column_stack([np.sin(phase), np.cos(phase), np.ones_like(phase)])
            (sine, cosine, _), _, rank, _ = np.linalg.lstsq(basis, self.points["vgs"][rows])
            start = -np.arctan2(cosine, sine) / (2 * np.pi * freq) if rank == 3 else 0.0
        return (time - start) % (2 / freq)


def measured_curves(project: Project, device: str) -> list[Curve]:
    """Every curve of the device's power measurements."""
    curves = []
    for measurement in project.measurements_of(device, Kind.POWER):
        points = project.points([measurement])
        for rows in points.curves:
            own = points.take(rows)
            given = [name for name in _CONDITIONS if name in measurement.columns]
            stated = {name: float(np.median(own[name])) for name in given}
            stated["temp"] = measurement.temp
            curves.append(Curve(measurement.name, own, stated, measurement.simulated))
    return curves


def like_measured(setup: Setup, curves: Sequence[Curve]) -> Setup:
    """The set-up at the bias, frequency, temperature and powers of the first power sweep.

    Where there is none, the first waveform gives all but the powers.
    """
    if not curves:
        return setup
    first = next((curve for curve in curves if not curve.has("time")), curves[0])
    setup = replace(setup, **first.stated)  # type: ignore[arg-type]
    if not first.is_one_tone_sweep:
        return setup
    pin = first.points["pin_dbm"]
    if len(pin) == 1:  # a single spectrum
        return replace(setup, pin=(float(pin[0]), float(pin[0]), 1.0))
    return replace(setup, pin=(float(np.floor(pin.min())), float(np.ceil(pin.max())), 1.0))
