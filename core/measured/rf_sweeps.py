"""S-parameter and noise measurements, cut into one frequency sweep for each bias."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.data.measurement import Kind, Measurement
from core.data.quantities import Array, Mask
from core.data.units import format_value
from core.project.state import Project
from core.rf.twoport import Complex, finite

Bias = tuple[float, float, float]
"""Vg, Vd and Vb against the source, in the device's own signs."""

BIAS_NAMES = ("vg", "vd", "vb")
NEAR_BIAS = 0.01  # V: two instruments' readings of one bias differ by less
SAME_TEMPERATURE = 0.5  # K


@dataclass(frozen=True, eq=False)
class Sweep:
    """The `rows` of a measurement at one bias, by ascending frequency."""

    measurement: Measurement
    bias: Bias
    rows: NDArray[np.intp]
    masked: Mask

    @property
    def freq(self) -> Array:
        """The frequencies (F,) in Hz."""
        return self.measurement.columns["freq"][self.rows]

    @property
    def s(self) -> Complex:
        """The S (F, 2, 2) as measured, with pads and leads."""
        return self.measurement.columns["s"][self.rows]

    @property
    def biased(self) -> bool:
        """Whether the measurement says what its bias was."""
        if self.measurement.unstated:
            return False
        columns, first = self.measurement.columns, self.rows[0]
        return any(name in columns and np.isfinite(columns[name][first]) for name in ("vg", "vd"))

    def usable(self) -> tuple[Array, Complex]:
        """Frequency and S without masked points and gaps, and with each frequency once."""
        kept = ~self.masked & finite(self.s)
        freq, first = np.unique(self.freq[kept], return_index=True)
        return freq, self.s[kept][first]


def sweeps(project: Project, measurements: Iterable[Measurement]) -> list[Sweep]:
    """A sweep for each curve against frequency, or for each bias of data swept against bias."""
    result = []
    for measurement in measurements:
        columns = measurement.columns
        if "freq" not in columns or not measurement.size:
            continue
        biases = _biases(measurement)
        if measurement.sweep == "freq":
            group = columns["curve"]
        else:
            group = np.unique(biases, axis=0, return_inverse=True)[1].ravel()
        order = np.lexsort((columns["freq"], group))
        masked = project.masks.get(measurement.name, np.zeros(measurement.size, bool))
        for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            vg, vd, vb = biases[rows[len(rows) // 2]].tolist()
            result.append(Sweep(measurement, (vg, vd, vb), rows, masked[rows]))
    return result


def _biases(measurement: Measurement) -> Array:
    """Vg, Vd and Vb against the source at each row, (N, 3), to a microvolt; 0 where not given."""
    columns = measurement.columns
    vs = np.nan_to_num(columns["vs"]) if "vs" in columns else 0.0
    volts = np.zeros((measurement.size, len(BIAS_NAMES)))
    for k, name in enumerate(BIAS_NAMES):
        if name in columns:
            volts[:, k] = np.nan_to_num(columns[name]) - vs
    return volts.round(6) + 0.0  # adding 0.0 turns -0.0 into 0.0


def bias_name(bias: Bias, body: bool = False) -> str:
    """Such as "Vg = 600 mV, Vd = 1.2 V". Vb is named if it is not zero, or with `body`."""
    shown = BIAS_NAMES if body or bias[2] else BIAS_NAMES[:2]
    volts = dict(zip(shown, bias, strict=False))
    return ", ".join(f"{name.capitalize()} = {format_value(v, 'V')}" for name, v in volts.items())


def distance(one: Bias, other: Bias) -> float:
    """The largest difference of a terminal's voltage."""
    return max(abs(a - b) for a, b in zip(one, other, strict=True))


def partner(noise: Sweep, candidates: Sequence[Sweep]) -> Sweep | None:
    """The S sweep that goes with a noise sweep, if any is at its bias and temperature.

    The best is the nearest in bias, then the one that covers most of its band, then one from its
    own file. Where either gives no bias, only their being in one file says that they belong
    together. A table of NF is a file of its own, so it also goes with the only sweep there is.
    """
    is_alone = noise.measurement.kind is Kind.NOISE_FIGURE and len(candidates) == 1

    def same_file(sweep: Sweep) -> bool:
        return sweep.measurement.source == noise.measurement.source

    def rank(sweep: Sweep) -> tuple[float, int, bool]:
        covered = (noise.freq >= sweep.freq[0]) & (noise.freq <= sweep.freq[-1])
        return distance(sweep.bias, noise.bias), -covered.sum(), not same_file(sweep)

    near = [
        sweep
        for sweep in candidates
        if distance(sweep.bias, noise.bias) <= NEAR_BIAS
        and ((sweep.biased and noise.biased) or same_file(sweep) or is_alone)
        and abs(sweep.measurement.temp - noise.measurement.temp) <= SAME_TEMPERATURE
    ]
    return min(near, key=rank, default=None)
