"""The band over which the classic circuit is fitted unless the user says otherwise."""

import numpy as np

from core.data.quantities import Mask
from core.data.units import format_value
from core.families.rf.merit import figures
from core.measured.rf import RfData
from core.steps.memo import remembered

_IMPOSSIBLE = 1.1  # |S11| at the lowest frequencies, where a gate is a plain capacitor
_FEWEST = 12  # frequencies that the band must keep


@remembered()
def default_band(data: RfData) -> tuple[float, float]:
    """The band in Hz: the whole sweep, less two parts that no values of the circuit could follow.

    One is the lowest frequencies, where S11 shows that the calibration fails. The other lies above
    the Ft and Fmax of every bias, if the gate is inductive there: S then shows the fixture, not the
    transistor.
    """
    freq, s11 = data.freq[data.valid], data.s[..., 0, 0][data.valid]
    grid, index, counts = np.unique(freq, return_inverse=True, return_counts=True)
    wrong_at_most_biases = np.bincount(index, np.abs(s11) > _IMPOSSIBLE) > counts / 2
    first = int(np.argmin(wrong_at_most_biases))
    if len(grid) - first < _FEWEST:
        return float(grid[0]), float(grid[-1])
    merit = figures(data, data.y)
    limits = np.r_[merit.ft, merit.fmax]
    end_of_gain = np.max(limits[np.isfinite(limits)], initial=0.0) or grid[-1]
    top = max(end_of_gain, grid[first + _FEWEST - 1])
    beyond = freq > top
    inductive_beyond = beyond.any() and np.mean(s11[beyond].imag > 0) > 0.5
    return float(grid[first]), float(top if inductive_beyond else grid[-1])


def in_default_band(data: RfData) -> Mask:
    """The valid points (B, F) within the default band."""
    low, high = default_band(data)
    return data.valid & (data.freq >= low) & (data.freq <= high)


def band_notes(data: RfData) -> tuple[str, ...]:
    """What the default band leaves out, and why."""
    (low, high), freq = default_band(data), data.freq[data.valid]
    notes = []
    if low > freq.min():
        start = format_value(low, "Hz", 3)
        notes.append(f"the band starts at {start}: below it |S11| is over {_IMPOSSIBLE}")
    if high < freq.max():
        end, measured = format_value(high, "Hz", 3), format_value(freq.max(), "Hz", 3)
        notes.append(
            f"the band ends at {end}, of {measured} measured: above it no bias has gain, "
            "and the leads dominate. The option package=yes fits them too"
        )
    return tuple(notes)
