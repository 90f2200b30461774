"""One run of the bench: its analyses, its figures, and what to distrust in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.bench import analyses
from core.bench.analyses import LoadPull, PowerSweep, TwoTone, waveform
from core.bench.balance import TWO_TONE_ORDER, Subject, watts
from core.bench.measured import Curve
from core.bench.setup import Setup, format_impedance
from core.data.quantities import HARMONICS, Array, Mask
from core.data.units import format_value
from core.fitting.residuals import rms
from core.models.card import Card
from core.progress import Progress, portion, silent

FIGURES = {
    "id_quiescent_a": ("Quiescent Id", "A"),
    "small_signal_gain_db": ("Small-signal gain", "dB"),
    "p1db_in_dbm": ("P1dB, input", "dBm"),
    "p1db_out_dbm": ("P1dB, output", "dBm"),
    "pout_max_dbm": ("Largest Pout", "dBm"),
    "pae_max_percent": ("Largest PAE", "%"),
    "pout_error_rms_db": ("Pout from measured, RMS", "dB"),
    "harmonics_error_rms_db": ("Harmonics from measured, RMS", "dB"),
    "iip3_dbm": ("IIP3", "dBm"),
    "oip3_dbm": ("OIP3", "dBm"),
    "im3_slope": ("IM3 slope", "dB/dB"),
    "pull_pout_max_dbm": ("Load pull: best Pout", "dBm"),
    "pull_pae_max_percent": ("Load pull: best PAE", "%"),
}
"""The label and unit of each figure."""
_BEYOND = 0.1  # of the fitted span: a swing past it by less is not worth a warning
_OPEN_GATE = 1e-9  # S: even 1 fF admits more, from 1 MHz up
_SMALLER_STEP = "try a smaller power step"
_ROUNDING = 1e-6  # of the available power


@dataclass(frozen=True, eq=False)
class Result:
    """`curves` are all the device's measured ones; `overlays` are those taken as the bench is set."""

    card: Card
    setup: Setup
    sweep: PowerSweep
    two_tone: TwoTone | None = None
    load_pull: LoadPull | None = None
    curves: Sequence[Curve] = ()

    @property
    def overlays(self) -> list[Curve]:
        """The measured curves that agree with the set-up in all that they state."""
        return [curve for curve in self.curves if not curve.differences(self.setup)]

    @property
    def measured_sweeps(self) -> list[Curve]:
        """The overlays that are sweeps of one tone's power."""
        return [curve for curve in self.overlays if curve.is_one_tone_sweep]

    @property
    def typical(self) -> int:
        """The point to show first: the nearest to P1dB, or else the last that converged."""
        if p1db := self.sweep.p1db:
            return int(np.argmin(np.abs(self.sweep.pin - p1db[0])))
        return int(np.flatnonzero(self.sweep.spectra.converged).max(initial=0))

    @property
    def figures(self) -> dict[str, float | None]:
        """Those of FIGURES that the analyses give; None where one could not be determined."""
        sweep = self.sweep
        p1db_in, p1db_out = sweep.p1db or (np.nan, np.nan)
        figures = {
            "id_quiescent_a": sweep.quiescent,
            "small_signal_gain_db": sweep.small_signal_gain,
            "p1db_in_dbm": p1db_in,
            "p1db_out_dbm": p1db_out,
            "pout_max_dbm": np.fmax.reduce(sweep.pout),  # fmax passes over failed points
            "pae_max_percent": np.fmax.reduce(sweep.pae),
        }
        if len(misses := self._misses([1])):
            figures["pout_error_rms_db"] = rms(misses)
        if len(misses := self._misses(list(HARMONICS)[1:])):
            figures["harmonics_error_rms_db"] = rms(misses)
        if tones := self.two_tone:
            figures["iip3_dbm"], figures["oip3_dbm"] = tones.intercept or (np.nan, np.nan)
            figures["im3_slope"] = np.nan if tones.anchor is None else tones.slopes[tones.anchor]
        if pull := self.load_pull:
            figures["pull_pout_max_dbm"] = np.fmax.reduce(pull.pout)
            figures["pull_pae_max_percent"] = np.fmax.reduce(pull.pae)
        return {key: float(value) if np.isfinite(value) else None for key, value in figures.items()}

    @property
    def summary(self) -> dict[str, str]:
        """The figures as text, by label."""
        texts = {
            name: "not determined" if value is None else format_value(value, FIGURES[name][1])
            for name, value in self.figures.items()
        }
        if pull := self.load_pull:
            pulled = {"pull_pout_max_dbm": pull.pout, "pull_pae_max_percent": pull.pae}
            for name, values in pulled.items():
                if (best := pull.best(values)) is not None:
                    texts[name] += f" into {format_impedance(pull.spectra.load[best], 3)}"
        return {FIGURES[name][0]: text for name, text in texts.items()}

    @property
    def warnings(self) -> list[str]:
        """Points that failed, missing figures, and where the card is not to be trusted."""
        of_analyses = [*self._of_sweep(), *self._of_card(), *self._of_two_tone()]
        return [*of_analyses, *self._of_load_pull(), *self._of_curves()]

    def _of_curves(self) -> list[str]:
        """A warning for each measurement of which no curve is overlaid, from its first curve."""
        shown = {curve.name for curve in self.overlays}
        first = {curve.name: curve for curve in reversed(self.curves) if curve.name not in shown}
        warnings = []
        for name, curve in first.items():
            taken = ", ".join(curve.differences(self.setup))
            warnings.append(f"{name} is not overlaid: it was taken at {taken}")
        return warnings

    def _misses(self, orders: Sequence[int]) -> Array:
        """Card less measurement in dB, at every point of these harmonics that both have."""
        misses, lines = [np.zeros(0)], self.sweep.harmonics_to(max(orders))
        for curve in self.measured_sweeps:
            points = curve.points.take(~curve.points["masked"])
            for order in curve.harmonics.keys() & orders:
                modelled = np.interp(points["pin_dbm"], self.sweep.pin, lines[:, order - 1], np.nan, np.nan)
                misses.append(modelled - points[HARMONICS[order]])
        every = np.concatenate(misses)
        return every[np.isfinite(every)]

    def _of_sweep(self) -> list[str]:
        sweep, converged = self.sweep, self.sweep.spectra.converged
        warnings = _at(~converged, sweep.pin, "harmonic balance did not converge", _SMALLER_STEP)
        too_few = f"{self.setup.harmonics} harmonics are too few"
        warnings += _at(sweep.unresolved, sweep.pin, too_few, "set more")
        unstable = sweep.delivered < -_ROUNDING * watts(sweep.pin)
        warnings += _at(
            unstable,
            sweep.pin,
            "the gate reflects more than it gets",
            "some sources would make it oscillate",
        )
        if np.isfinite(sweep.small_signal_gain) and converged.any() and not sweep.p1db:
            drop = sweep.small_signal_gain - sweep.gain
            if drop[0] >= 1:
                warnings.append("P1dB lies below the sweep")
            elif converged.all():
                warnings.append("P1dB lies above the sweep")
            else:
                warnings.append("P1dB lies beyond the points that converged")
        elif converged.any() and not sweep.p1db:
            warnings.append("there is no small-signal gain at this bias, and so no P1dB")
        return warnings

    def _of_card(self) -> list[str]:
        card, setup, spectra = self.card, self.setup, self.sweep.spectra
        warnings = []
        beyond_leakage = np.abs(spectra.ig[:, 1]) - _OPEN_GATE * np.abs(spectra.vg[:, 1])
        if spectra.converged.any() and np.nanmax(beyond_leakage) < 0:
            warnings.append("the card has no gate charge, so the frequency has no effect and Ig is zero")
        for name, label in (("vg", "Vgs"), ("vd", "Vds")):
            if name in card.ranges:
                (low, high), volts = card.ranges[name], waveform(getattr(spectra, name))
                margin = _BEYOND * (high - low)
                outside = (volts.min(axis=1) < low - margin) | (volts.max(axis=1) > high + margin)
                what = f"{label} leaves the fitted {low:.3g} to {high:.3g} V"
                warnings += _at(outside, self.sweep.pin, what, "the card is extrapolated")
        for name, unit in (("w", "m"), ("l", "m"), ("temp", "°C")):
            value = getattr(setup, name)
            span = card.ranges.get(name) or (card.conditions.get(name),) * 2
            if value is None or span[0] is None or span[1] is None:
                continue
            slack = 3.0 if name == "temp" else 1e-5 * value
            if not span[0] - slack <= value <= span[1] + slack:
                ends = dict.fromkeys(format_value(end, unit) for end in (span[0], span[1]))
                fitted = " to ".join(ends)
                warnings.append(
                    f"{name} = {format_value(value, unit)} is extrapolated: the card was fitted at {fitted}"
                )
        return warnings

    def _of_two_tone(self) -> list[str]:
        if not (tones := self.two_tone):
            return []
        warnings = _at(~tones.converged, tones.pin, "two tones did not converge", _SMALLER_STEP)
        too_low = f"order {TWO_TONE_ORDER} is too low for two tones"
        warnings += _at(tones.unresolved, tones.pin, too_low, "IM3 is rough")
        if tones.anchor is None:
            warnings.append("IM3 nowhere rises by 3 dB/dB, so there is no IIP3: start the sweep lower")
        return warnings

    def _of_load_pull(self) -> list[str]:
        if not (pull := self.load_pull):
            return []
        failed = int(np.sum(~pull.spectra.converged))
        warnings = [f"{failed} of the {len(pull.pin)} loads did not converge"] if failed else []
        for label, values in (("Pout", pull.pout), ("PAE", pull.pae)):
            if pull.best(values) in pull.grid[-1]:
                warnings.append(f"the best {label} lies on the edge of the load pull: move the load there")
        return warnings


def _at(rows: Mask, pin: Array, what: str, advice: str) -> list[str]:
    """A warning that names the powers of these rows; none if there are none."""
    if not rows.any():
        return []
    powers, index = [f"{power:.4g}" for power in pin[rows]], np.flatnonzero(rows)
    unbroken = len(index) > 2 and np.ptp(index) == len(index) - 1
    listed = f"{powers[0]} to {powers[-1]}" if unbroken else ", ".join(powers)
    return [f"{what} at Pin = {listed} dBm: {advice}"]


def run_bench(
    subject: Subject,
    card: Card,
    setup: Setup,
    two_tone: bool = False,
    load_pull: bool = False,
    curves: Sequence[Curve] = (),
    progress: Progress = silent,
) -> Result:
    """The power sweep of `card`, exported as `subject`, and the further analyses asked for."""
    count = 1 + two_tone + load_pull
    sweep = analyses.power_sweep(subject, setup, portion(progress, 0, count, "Power sweep: "))
    tones, pull = None, None
    if two_tone:
        tones = analyses.two_tone(subject, setup, portion(progress, 1, count, "Two tones: "))
    if load_pull:
        pin = setup.pull
        if pin is None:
            pin = sweep.p1db[0] if sweep.p1db else float(sweep.pin[-1])
        report = portion(progress, count - 1, count, "Load pull: ")
        pull = analyses.load_pull(subject, setup, pin, report)
    return Result(card, setup, sweep, tones, pull, curves)
