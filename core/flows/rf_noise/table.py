"""The measured noise of all the biases that have some, as arrays, and the circuit's beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array, Mask
from core.data.regions import Region, select
from core.data.units import ZERO_CELSIUS
from core.fitting.batch import Rows
from core.measured.deembedded import NoiseData
from core.measured.rf import RfData
from core.models.circuit import Circuit
from core.rf.noise import NoiseParameters, cy_to_parameters


@dataclass(frozen=True, eq=False)
class NoiseTable:
    """K sweeps of up to N frequencies; `biases` (K,) are their places in the RfData.

    The other arrays are (K, N). A shorter sweep is padded with its last point, where `valid` is
    False.
    """

    biases: Rows
    sweeps: tuple[NoiseData, ...]
    kelvin: float
    freq: Array
    measured: NoiseParameters
    valid: Mask

    def within(self, regions: Sequence[Region], plot: str) -> Mask:
        """The valid points in the bands on a plot, or all of them if it has none."""
        bands = [Region(plot, region.x) for region in regions if region.plot == plot]
        freq = self.freq.ravel()
        return self.valid & select(bands, freq, freq, ()).reshape(self.freq.shape)

    def modelled(
        self,
        circuit: Circuit,
        values: Mapping[str, ArrayLike],
        freq: Array,
    ) -> NoiseParameters:
        """The circuit's noise at the measured temperature, shaped (biases, frequencies)."""
        with np.errstate(all="ignore"):
            y, shares = circuit.noise(values, freq, self.kelvin)
            return cy_to_parameters(np.sum(list(shares.values()), axis=0), y)


def noisy_part(data: RfData) -> RfData:
    """The data at only those biases that have noise."""
    return at_biases(data, [index for index, sweep in enumerate(data.noise) if sweep])


def at_biases(data: RfData, rows: list[int]) -> RfData:
    """The data at only the biases with these indices."""
    arrays = {
        name: getattr(data, name)[rows]
        for name in ("biased", "freq", "raw", "s", "present", "masked", "origin", "rows")
    }
    parts: dict[str, Any] = dict(arrays)
    for name in ("biases", "views", "noise"):
        parts[name] = tuple(getattr(data, name)[row] for row in rows)
    return replace(data, **parts)


def noise_table(data: RfData) -> NoiseTable:
    """The table of data that have noise at one bias or more."""
    by_bias = {index: sweep for index, sweep in enumerate(data.noise) if sweep}
    sweeps = tuple(by_bias.values())
    size = max(len(sweep.freq) for sweep in sweeps)

    def stacked(columns: Sequence[np.ndarray]) -> np.ndarray:
        return np.stack([np.pad(each, (0, size - len(each)), mode="edge") for each in columns])

    by_parameter = zip(*(sweep.parameters for sweep in sweeps), strict=True)
    return NoiseTable(
        biases=np.array(list(by_bias)),
        sweeps=sweeps,
        kelvin=data.temp + ZERO_CELSIUS,
        freq=stacked([sweep.freq for sweep in sweeps]),
        measured=NoiseParameters(*map(stacked, by_parameter)),
        valid=np.stack([np.pad(sweep.valid, (0, size - len(sweep.freq))) for sweep in sweeps]),
    )
