"""The power sweep, the two-tone test and the load pull, with the figures that are read off them."""

import math
from dataclasses import dataclass

import numpy as np

from core.bench.balance import TWO_TONE_ORDER, Spectra, Subject, solve
from core.bench.setup import SHOWN_HARMONICS, Setup
from core.data.quantities import Array, Mask
from core.progress import Progress, silent
from core.rf.twoport import Complex

_SMALL_SIGNAL = -70.0  # dBm, or 30 dB below the sweep if that is less
_BACK_OFF = 20 * np.log10(2)  # dB a tone, which gives two tones the peak voltage of one
_FLOOR = -190.0  # dBc: lines below this are rounding
_SLOPE_TOLERANCE = 0.1  # dB/dB: within this of 3 and of 1, the stage counts as weakly nonlinear
_MOST_TWO_TONE = 8  # points: each takes as long as some fifty of one tone
_RINGS, _SPOKES = 9, 24  # of the load pull: steps of 0.1 in mismatch and of 15 degrees
_REACH = 0.9  # the largest mismatch, about what a passive tuner reaches


def dbm(power: Array) -> Array:
    """A power in W, in dBm; NaN unless it is above zero."""
    return 10 * np.log10(np.where(power > 0, power, np.nan) / 1e-3)


def output_dbm(spectra: Spectra) -> Array:
    """The power into the load at each line, -Re(Vd Id*) / 2, in dBm and shaped (points, lines).

    The DC line is NaN.
    """
    power = -0.5 * (spectra.vd * spectra.id.conj()).real
    return dbm(np.where(spectra.freq > 0, power, np.nan))


def waveform(phasors: Complex, samples: int = 256) -> Array:
    """One period of harmonics (..., lines), shaped (..., samples + 1): it ends where it starts."""
    phase = np.outer(np.arange(phasors.shape[-1]), np.linspace(0, 2 * np.pi, samples + 1))
    return (phasors @ np.exp(1j * phase)).real


@dataclass(frozen=True, eq=False)
class OneTone:
    """The figures of single-tone solutions, each an array over the points and NaN where one did not converge."""

    spectra: Spectra

    @property
    def pin(self) -> Array:
        """The available power in dBm."""
        return self.spectra.pin

    @property
    def harmonics(self) -> Array:
        """The power into the load in dBm, (points, 8), from the fundamental up. Rounding is NaN."""
        return self.harmonics_to(SHOWN_HARMONICS)

    def harmonics_to(self, highest: int) -> Array:
        """The same up to any order, (points, highest). One that was not solved for is NaN."""
        powers = np.full((len(self.pin), highest), np.nan)
        lines = output_dbm(self.spectra)[:, 1 : highest + 1]
        powers[:, : lines.shape[1]] = np.where(lines > lines[:, :1] + _FLOOR, lines, np.nan)
        return powers

    @property
    def pout(self) -> Array:
        """The fundamental's power into the load, in dBm."""
        return output_dbm(self.spectra)[:, 1]

    @property
    def gain(self) -> Array:
        """The transducer gain in dB."""
        return self.pout - self.pin

    @property
    def delivered(self) -> Array:
        """The fundamental's power into the gate in W; below zero where the gate reflects more than it gets."""
        return 0.5 * (self.spectra.vg[:, 1] * self.spectra.ig[:, 1].conj()).real

    @property
    def supplied(self) -> Array:
        """The DC power into drain and gate, in W."""
        spectra = self.spectra
        return (spectra.vd[:, 0] * spectra.id[:, 0] + spectra.vg[:, 0] * spectra.ig[:, 0]).real

    @property
    def pae(self) -> Array:
        """(Pout - delivered Pin) / Pdc, in per cent."""
        output = -0.5 * (self.spectra.vd[:, 1] * self.spectra.id[:, 1].conj()).real
        return 100 * (output - self.delivered) / np.where(self.supplied > 0, self.supplied, np.nan)

    @property
    def unresolved(self) -> Mask:
        """The points at which the last two harmonics of Id are above 1 % of the fundamental: there are too few."""
        size = np.abs(self.spectra.id)
        return size[:, -2:].max(axis=1) > 0.01 * size[:, 1]


@dataclass(frozen=True, eq=False)
class PowerSweep(OneTone):
    """`small_signal_gain` in dB and the `quiescent` Id in A are solved for far below the sweep."""

    small_signal_gain: float
    quiescent: float

    @property
    def p1db(self) -> tuple[float, float] | None:
        """Pin and Pout in dBm where the gain first falls 1 dB below its small-signal value.

        None unless two neighbouring points that converged lie either side of it.
        """
        drop = self.small_signal_gain - self.gain
        after = int(np.argmax(drop >= 1))
        if after == 0 or not drop[after - 1] < 1:
            return None
        pin = float(np.interp(1.0, drop[after - 1 : after + 1], self.pin[after - 1 : after + 1]))
        return pin, pin + self.small_signal_gain - 1


def power_sweep(subject: Subject, setup: Setup, progress: Progress = silent) -> PowerSweep:
    """One tone at each power of the set-up."""
    pin = np.r_[min(_SMALL_SIGNAL, setup.powers[0] - 30), setup.powers]
    loads = np.full(len(pin), setup.load, complex)
    spectra = solve(subject, setup, pin, loads, [setup.freq], progress)
    small_signal_gain, quiescent = float(OneTone(spectra).gain[0]), float(spectra.id[0, 0].real)
    return PowerSweep(spectra.take(slice(1, None)), small_signal_gain, quiescent)


@dataclass(frozen=True, eq=False)
class TwoTone:
    """Powers of each tone in dBm; `pout` and `im3` are (points, 2), for the lower and the upper side.

    At `unresolved` points the highest order that is solved for comes within 10 dB of IM3.
    """

    pin: Array
    pout: Array
    im3: Array
    converged: Mask
    unresolved: Mask

    @property
    def slopes(self) -> Array:
        """The rise of the larger IM3 from each point to the next, in dB/dB."""
        return np.diff(self.im3.max(axis=1)) / np.diff(self.pin)

    @property
    def anchor(self) -> int | None:
        """The lowest point from which IM3 rises by 3 dB/dB and the tones by 1, or None."""
        linear = np.diff(self.pout.mean(axis=1)) / np.diff(self.pin)
        cubic = (np.abs(self.slopes - 3) < _SLOPE_TOLERANCE) & (np.abs(linear - 1) < _SLOPE_TOLERANCE)
        return int(np.argmax(cubic)) if cubic.any() else None

    @property
    def intercept(self) -> tuple[float, float] | None:
        """IIP3 and OIP3 in dBm, extrapolated from the anchor with slopes 1 and 3.

        The lines close by 2 dB for each dB of drive, so they meet half their distance higher up.
        """
        if (k := self.anchor) is None:
            return None
        tone = self.pout[k].mean()
        rise = (tone - self.im3[k].max()) / 2
        return float(self.pin[k] + rise), float(tone + rise)


def two_tone(subject: Subject, setup: Setup, progress: Progress = silent) -> TwoTone:
    """Two equal tones, each 6 dB below the set-up's powers; of a long sweep, every so many."""
    stride = math.ceil(len(setup.powers) / _MOST_TWO_TONE)
    pin = setup.powers[::stride] - _BACK_OFF
    low, high = setup.tones
    loads = np.full(len(pin), setup.load, complex)
    spectra = solve(subject, setup, pin, loads, (low, high), progress)
    power = output_dbm(spectra)

    def sides(order: int) -> Array:
        """The lower and upper product of this odd order, such as 2 f1 - f2 and 2 f2 - f1."""
        away = order // 2 * (high - low)
        return power[:, [spectra.line(low - away), spectra.line(high + away)]]

    tones, im3 = sides(1), sides(3)
    im3 = np.where(im3 > tones + _FLOOR, im3, np.nan)
    unresolved = sides(TWO_TONE_ORDER).max(axis=1) > im3.max(axis=1) - 10
    return TwoTone(pin, tones, im3, spectra.converged, unresolved)


@dataclass(frozen=True, eq=False)
class LoadPull(OneTone):
    """One power into many loads. `grid` (rings, spokes + 1) indexes the points; its first ring is the centre."""

    grid: np.ndarray

    def best(self, values: Array) -> int | None:
        """The point with the largest of these values, or None if none converged."""
        return int(np.nanargmax(values)) if np.isfinite(values).any() else None


def load_pull(subject: Subject, setup: Setup, pin: float, progress: Progress = silent) -> LoadPull:
    """Loads on rings around that of the set-up, at the available power `pin` in dBm.

    With a mismatch G to the set load R + jX, a load is R (1 + G) / (1 - G) + jX.
    """
    radii = np.linspace(0, _REACH, _RINGS + 1)[1:]
    turn = np.exp(2j * np.pi * np.arange(_SPOKES) / _SPOKES)
    mismatch = np.r_[0, np.outer(radii, turn).ravel()]
    loads = setup.load.real * (1 + mismatch) / (1 - mismatch) + 1j * setup.load.imag
    rings = 1 + np.arange(_RINGS * _SPOKES).reshape(_RINGS, _SPOKES)
    grid = np.vstack([np.zeros(_SPOKES + 1, int), np.column_stack([rings, rings[:, 0]])])
    spectra = solve(subject, setup, np.full(len(loads), pin), loads, [setup.freq], progress)
    return LoadPull(spectra, grid)
