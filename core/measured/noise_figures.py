"""Noise figures that were measured behind one source impedance, and so without a tuner."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array, Mask
from core.measured.rf_sweeps import Sweep
from core.rf.checks import band
from core.rf.deembed import Fixture
from core.rf.twoport import Z0, Complex, finite

UNMEASURED = (
    "NFmin and Γopt were not measured, and one source impedance does not determine them: "
    "trust the card's noise only near that source, or measure with a tuner"
)
"""What must be said of a card whose noise rests on these alone."""


@dataclass(frozen=True, eq=False)
class FigureData:
    """The noise figure at one bias, on its own ascending grid `freq` (N,) in Hz.

    It is the `rows` of the measurement `source`. `nf_db` is the bare device's, behind the
    impedance `zs` in ohm that it sees through its pads and leads. `raw_db` and `raw_zs` are as
    measured at the probes. All are finite.
    """

    freq: Array
    nf_db: Array
    zs: Complex
    raw_db: Array
    raw_zs: Complex
    source: str
    rows: NDArray[np.intp]
    masked: Mask


def deembed_figure(
    sweep: Sweep,
    raw_s: Complex,
    fixture: Fixture,
    where: str,
    notices: list[str],
) -> FigureData | None:
    """A sweep of NF without its fixture, given the raw S (N, 2, 2) at its frequencies.

    None if no point is left. `notices` gains what was left out, and calls the sweep `where`.
    """
    measurement, freq = sweep.measurement, sweep.freq
    columns, rows = measurement.columns, sweep.rows
    raw_db, raw_zs = columns["nf_db"][rows], np.full(len(rows), Z0, complex)
    if "zs_re" in columns:
        raw_zs = columns["zs_re"][rows] + 1j * columns["zs_im"][rows]
    with np.errstate(all="ignore"):
        nf_db, admittance = fixture.noise_figure(freq, raw_s, raw_db, 1 / raw_zs, measurement.temp)
        zs = 1 / admittance

    inside = finite(fixture.s(freq, raw_s)) & (freq > 0)
    checked = inside & ~sweep.masked
    kept = inside & (nf_db > 0) & (zs.real > 0)
    if (lost := checked & ~kept).any():
        points = f"{lost.sum()} points ({band(freq[lost])})"
        notices.append(f"{where}: {points} leave the device no noise of its own, and are left out")
    if not (kept & checked).any():
        return None
    readings: Sequence[NDArray] = freq, nf_db, zs, raw_db, raw_zs
    freq, nf_db, zs, raw_db, raw_zs = (each[kept] for each in readings)
    return FigureData(freq, nf_db, zs, raw_db, raw_zs, measurement.name, rows[kept], sweep.masked[kept])
