"""The bench's plots, in pages. The card is drawn as lines, and measured curves as symbols."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from contourpy import contour_generator

from core.bench.analyses import LoadPull, TwoTone, waveform
from core.bench.measured import Curve
from core.bench.result import Result
from core.bench.setup import SHOWN_HARMONICS, format_impedance
from core.data.quantities import HARMONICS, Array, Mask
from core.drawing.plots import Axis, Chart, Plot, Series, Style, axis
from core.rf.twoport import reflection

_FAILED = "not converged"
_PIN, _TIME = axis("pin_dbm"), axis("time")
_POUT_STEPS = (0.5, 1.0, 2.0, 3.0, 4.0)  # dB below the best
_PAE_SHARES = (0.95, 0.85, 0.7, 0.55, 0.4)  # of the best
_SPECTRUM_DEPTH = 10.0  # dB from the weakest line down to the foot of the stems


def pages(result: Result, point: int) -> dict[str, Callable[[], list[Plot]]]:
    """What makes the plots of each page.

    Waveforms and spectrum are at number `point` of the power sweep.
    """
    makers: dict[str, Callable[[], list[Plot]]] = {
        "Power": partial(power_plots, result),
        "Waveforms": partial(waveform_plots, result, point),
    }
    if result.two_tone:
        makers["Two tones"] = partial(two_tone_plots, result.two_tone, result.overlays)
    if result.load_pull:
        makers["Load pull"] = partial(load_pull_plots, result.load_pull)
    return makers


def _origin(curve: Curve) -> str:
    return "imported, simulated" if curve.simulated else "measured"


def _measured(
    curves: Sequence[Curve],
    x: str,
    y: str,
    label: str = "",
    colour: int = 0,
) -> list[Series]:
    return [
        Series(
            curve.points[x],
            curve.points[y],
            Style.MEASURED,
            label,
            colour,
            _origin(curve),
            source=curve.name,
            rows=curve.points["row"],
            masked=curve.points["masked"],
        )
        for curve in curves
        if curve.has(x, y)
    ]


def _crosses(x: Array, y: Array, name: str, colour: int) -> list[Series]:
    return [Series(x, y, Style.SIMULATOR, colour=colour, name=name)] if len(x) else []


def _swept(pin: Array, y: Array, converged: Mask, label: str = "", colour: int = 0) -> list[Series]:
    """A line with a gap at each failed point.

    A point with no neighbour, which a line would hide, is a cross.
    """
    known = np.isfinite(y) & converged
    alone = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]
    return [Series(pin, y, Style.MODEL, label, colour), *_crosses(pin[alone], y[alone], "", colour)]


def _against_pin(
    key: str,
    title: str,
    y: Axis,
    series: Sequence[Series],
    failed: Array,
    x: Axis = _PIN,
) -> Plot:
    """The `failed` powers are crosses along the foot of the plot."""
    values = np.concatenate([one.y for one in series])
    foot = values[np.isfinite(values)].min() if np.isfinite(values).any() else 0.0
    colour = 1 + max(one.colour for one in series)
    crosses = _crosses(failed, np.full(len(failed), foot), _FAILED, colour)
    return Plot(key, title, x, y, (*series, *crosses), whole=True)


def _guide(x: Sequence[float], y: Sequence[float], label: str) -> Series:
    return Series(np.array(x, float), np.array(y, float), Style.CONSTRUCTION, label)


def power_plots(result: Result) -> list[Plot]:
    """Pout with its harmonics, gain, PAE and the supply current against the available power."""
    sweep, converged = result.sweep, result.sweep.spectra.converged
    curves, pin, power = result.measured_sweeps, sweep.pin, []
    # More lines would tangle: the spectrum has them.
    for k, name in enumerate(HARMONICS[order] for order in (1, 2, 3)):
        label = f"{k + 1 if k else ''}f0"
        power += _swept(pin, sweep.harmonics[:, k], converged, label, k)
        power += _measured(curves, "pin_dbm", name, label, k)
    modelled = {"gain_db": sweep.gain, "pae": sweep.pae, "id": sweep.spectra.id[:, 0].real}
    gain, pae, supply = (
        _swept(pin, values, converged) + _measured(curves, "pin_dbm", name) for name, values in modelled.items()
    )
    if p1db := sweep.p1db:
        level = sweep.small_signal_gain - 1
        corner = [level, level, float(np.nanmin(sweep.gain))]
        label = f"P1dB: {p1db[0]:.1f} dBm in, {p1db[1]:.1f} dBm out"
        gain.append(_guide([pin[0], p1db[0], p1db[0]], corner, label))
    layout = (
        ("pout_dbm", "Output power", power),
        ("gain_db", "Transducer gain", gain),
        ("pae", "Power-added efficiency", pae),
        ("id", "Supply current", supply),
    )
    failed = pin[~converged]
    return [_against_pin(name, title, axis(name), series, failed) for name, title, series in layout]


def waveform_plots(result: Result, point: int) -> list[Plot]:
    """Two periods of voltage and current, the spectrum, Id and Ig against Vgs, and the load line.

    There are none for a point that did not converge. Time starts where Vgs rises through its mean.
    """
    sweep, spectra, freq = result.sweep, result.sweep.spectra, result.setup.freq
    if not spectra.converged[point]:
        return []
    # The shift in time that makes Vgs a sine turns harmonic k by k times its angle.
    angle = np.angle(spectra.vg[point, 1]) + np.pi / 2
    turn = np.exp(-1j * np.arange(len(spectra.freq)) * angle)
    phasors = {"vgs": spectra.vg, "vds": spectra.vd, "ids": spectra.id, "igs": spectra.ig}
    waves = {name: waveform(each[point] * turn) for name, each in phasors.items()}
    waves = {name: np.r_[wave[:-1], wave] for name, wave in waves.items()}
    if np.abs(waves["igs"]).max() < 1e-9 * np.abs(waves["ids"]).max():
        # There is no gate charge, only the solver's rounding.
        waves["igs"] = np.zeros_like(waves["igs"])
    time = np.linspace(0, 2 / freq, len(waves["vgs"]))
    curves = [
        replace(curve, points=curve.points.with_columns({"time": curve.time_from_rise(freq)}))
        for curve in result.overlays
        if curve.has("time") and _is_at(curve, sweep.pin[point], result.setup.pin[2])
    ]

    def timed(key: str, title: str, y: Axis, names: Sequence[str]) -> Plot:
        series = []
        for colour, name in enumerate(names):
            series.append(Series(time, waves[name], Style.MODEL, axis(name).label, colour))
            series += _measured(curves, "time", name, axis(name).label, colour)
        return Plot(key, title, _TIME, y, tuple(series), whole=True)

    def locus(title: str, x: str, y: str) -> Plot:
        series = (Series(waves[x], waves[y], Style.MODEL), *_measured(curves, x, y))
        return Plot(f"{y}_{x}", title, axis(x), axis(y), series, whole=True)

    return [
        timed("voltages", "Voltages", Axis("Voltage", "V"), ("vgs", "vds")),
        timed("currents", "Currents", Axis("Current", "A"), ("igs", "ids")),
        _spectrum(result, point),
        locus("Id against Vgs(t)", "vgs", "ids"),
        locus("Ig against Vgs(t)", "vgs", "igs"),
        locus("Load line", "vds", "ids"),
    ]


def _is_at(curve: Curve, pin: float, step: float) -> bool:
    """A waveform that states no power is shown at every one."""
    if not curve.has("pin_dbm"):
        return True
    return bool(abs(curve.points["pin_dbm"][0] - pin) <= min(step, 1.0) / 2 + 1e-9)


def _spectrum(result: Result, point: int) -> Plot:
    """Siligaris's Fig. 6: the card's harmonics as stems, and the measured ones as symbols."""
    measured, highest = [], SHOWN_HARMONICS
    for curve in result.measured_sweeps:
        powers, interpolated = curve.spectrum(result.sweep.pin[point])
        if np.isfinite(powers).any():
            name = f"{_origin(curve)}, interpolated in Pin" if interpolated else _origin(curve)
            orders = np.array(list(curve.harmonics), float)
            measured.append(Series(orders, powers, Style.MEASURED, colour=1, name=name))
            highest = max(highest, *curve.harmonics)
    order, lines = np.arange(1.0, highest + 1), result.sweep.harmonics_to(highest)[point]
    weakest = np.fmin.reduce(np.concatenate([lines, *(series.y for series in measured)]))
    foot = np.full(len(lines), weakest - _SPECTRUM_DEPTH)
    ends = np.column_stack([foot, lines, foot * np.nan])  # NaN lifts the pen between two stems
    stems = Series(np.repeat(order, 3), ends.ravel(), Style.MODEL)
    series = (stems, *_crosses(order, lines, "", 0), *measured)
    return Plot("spectrum", "Spectrum", Axis("Harmonic"), axis("pout_dbm"), series, whole=True)


def two_tone_plots(tones: TwoTone, overlays: Sequence[Curve]) -> list[Plot]:
    """The tones and IM3 with the lines that meet at the intercept, and IM3 in dBc."""
    pin, converged = tones.pin, tones.converged
    curves = [curve for curve in overlays if curve.has("im3_dbm")]
    power = _swept(pin, tones.pout.mean(axis=1), converged, "Tone")
    power += _measured(curves, "pin_dbm", "pout_dbm", "Tone")
    relative = []
    for side, label in enumerate(("IM3 lower", "IM3 upper")):
        power += _swept(pin, tones.im3[:, side], converged, label, side + 1)
        dbc = tones.im3[:, side] - tones.pout[:, side]
        relative += _swept(pin, dbc, converged, label, side + 1)
    power += _measured(curves, "pin_dbm", "im3_dbm", "IM3", 3)
    if intercept := tones.intercept:
        (iip3, oip3), span = intercept, intercept[0] - pin[0]
        label = f"IIP3 {iip3:.1f} dBm, OIP3 {oip3:.1f} dBm"
        power.append(_guide([pin[0], iip3, pin[0]], [oip3 - span, oip3, oip3 - 3 * span], label))
    each, failed = Axis("Pin of each tone", "dBm"), pin[~converged]
    return [
        _against_pin("im3", "Tones and IM3", axis("pout_dbm"), power, failed, each),
        _against_pin("im3_dbc", "IM3 relative to the tones", Axis("IM3", "dBc"), relative, failed, each),
    ]


def contours(pull: LoadPull, values: Array, levels: Sequence[float]) -> list[list[np.ndarray]]:
    """For each level, the pieces of its contour as reflection coefficients in 50 ohm.

    They avoid the loads that did not converge.
    """
    gamma = reflection(1 / pull.spectra.load)[pull.grid]
    heights = np.ma.masked_invalid(values[pull.grid])
    lines = contour_generator(gamma.real, gamma.imag, heights, line_type="Separate")
    return [[np.asarray(piece) @ np.array([1, 1j]) for piece in lines.lines(level)] for level in levels]


def load_pull_plots(pull: LoadPull) -> list[Plot]:
    """Contours of Pout and of PAE on Smith charts, with the best load and the grid's edge.

    The loads that did not converge are crosses.
    """
    gamma, plots = reflection(1 / pull.spectra.load), []
    failed, edge = gamma[~pull.spectra.converged], gamma[pull.grid[-1]]
    charts = (("pull_pout", "Pout", "dBm", pull.pout), ("pull_pae", "PAE", "%", pull.pae))
    for key, label, unit, values in charts:
        series = [Series(edge.real, edge.imag, Style.CONSTRUCTION, "loads tried")]
        if (best := pull.best(values)) is not None:
            top = values[best]
            exact = top - np.array(_POUT_STEPS) if unit == "dBm" else top * np.array(_PAE_SHARES)
            levels = [float(f"{level:.3g}") for level in exact]
            by_level = zip(levels, contours(pull, values, levels), strict=True)
            for colour, (level, pieces) in enumerate(by_level):
                if pieces:
                    line = np.concatenate([np.r_[piece, np.nan] for piece in pieces])
                    series.append(Series(line.real, line.imag, Style.MODEL, f"{level:g} {unit}", colour))
            name = f"best: {top:.3g} {unit} into {format_impedance(pull.spectra.load[best], 3)}"
            series += _crosses(gamma[[best]].real, gamma[[best]].imag, name, 0)
        series += _crosses(failed.real, failed.imag, _FAILED, len(_POUT_STEPS))
        title = f"{label} at Pin = {pull.pin[0]:.1f} dBm"
        x, y = Axis("Re Γ"), Axis("Im Γ")
        plots.append(Plot(key, title, x, y, tuple(series), chart=Chart.SMITH))
    return plots
