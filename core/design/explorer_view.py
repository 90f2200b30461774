"""An exploration as plots and as a table."""

from collections.abc import Mapping

import numpy as np
from contourpy import contour_generator

from core.data.quantities import Array
from core.data.units import format_value
from core.design.explorer import Exploration
from core.design.formulas import INVERSION
from core.drawing.plots import Axis, Plot, Series, Style

_LENGTH = Axis("L", "m", True)
_LIMITS = {"lcrit": "Lcrit", "lmax_bandwidth": "Longest L, BW", "lmax_gbw": "Longest L, GBW"}
_ROWS = {
    "ic": ("IC", ""),
    "l": ("L", "m"),
    "w": ("W in all", "m"),
    "m": ("Instances", ""),
    "vg": ("Vg", "V"),
    "vd": ("Vd", "V"),
    "id": ("Id", "A"),
    "gain": ("Gain", ""),
    "bandwidth": ("Bandwidth", "Hz"),
    "gbw": ("GBW", "Hz"),
    **{name: (label, "m") for name, label in _LIMITS.items()},
}
_CONTOURS = 5
_DESIGN_COLOUR = 4  # after those of the three limits


def design_values(found: Exploration) -> dict[str, float]:
    """The chosen design with its bias, in the device's own signs."""
    first = found.technology.devices[0]
    values = {**found.design, "vd": first.data.vd, "id": found.needs.current}
    for name in ("vg", "vd"):
        if name in values:
            values[name] *= first.card.polarity
    return values


def design_table(
    found: Exploration,
    simulated: Mapping[str, float] | None = None,
) -> list[list[str]]:
    """Headings, and a row for each value of the design, beside what the simulator gave."""
    values = design_values(found)
    rows = [["", "Design", "VACASK"] if simulated else ["", "Design"]]
    for name, (label, unit) in _ROWS.items():
        if name not in values:
            continue
        row = [label, format_value(values[name], unit) if np.isfinite(values[name]) else "none"]
        if simulated:
            row.append(format_value(simulated[name], unit) if name in simulated else "")
        rows.append(row)
    return rows


def explorer_plots(found: Exploration, response: tuple[Array, Array] | None = None) -> list[Plot]:
    """Thesis figures 9.30, 9.32 and 9.26, and W.

    `response` holds the simulator's frequencies and gains.
    """
    design, ic = found.design, found.grid["ic"][:, 0]
    wanted, others = _gain_contours(found.grid, found.needs.gain)
    marked = [*wanted, _cross(design["ic"], design["l"])]
    limits = [
        Series(ic, found.limits[name], Style.MODEL, label, colour)
        for colour, (name, label) in enumerate(_LIMITS.items(), 1)
    ]
    return [
        Plot("gain", "Contours of the gain", INVERSION, _LENGTH, (*others, *marked)),
        Plot("lengths", "Limits on L", INVERSION, _LENGTH, (*limits, *marked)),
        _width_plot(found.grid, design),
        _response_plot(design, response),
    ]


def _gain_contours(grid: Mapping[str, Array], wanted: float) -> tuple[list[Series], list[Series]]:
    """The contour of the `wanted` gain over (IC, L), and some at round values across the map."""
    gain = np.ma.masked_invalid(grid["gain"])
    generator = contour_generator(np.log(grid["ic"]), np.log(grid["l"]), gain)

    def contour(
        level: float,
        style: Style,
        label: str,
        colour: int,
        note: str = "",
    ) -> list[Series]:
        pieces = [np.exp(np.asarray(piece)).T for piece in generator.lines(level)]
        return [Series(x, y, style, label, colour, note=note) for x, y in pieces]

    known = gain.compressed()
    spread = np.quantile(known, np.linspace(0.05, 0.95, _CONTOURS)) if len(known) else ()
    others = []
    for level in sorted({float(f"{level:.2g}") for level in spread} - {wanted}):
        others += contour(level, Style.COMPARISON, "Other gains", 2, f"{level:g}")
    return contour(wanted, Style.MODEL, f"Gain = {wanted:g}", 0), others


def _cross(x: float, y: float) -> Series:
    """Marks the design with two strokes, since the axes would close in on a measured point."""
    arm, still = np.array([1 / 1.25, 1.25]), np.ones(2)
    xs, ys = x * np.r_[arm, np.nan, still], y * np.r_[still, np.nan, arm]
    return Series(xs, ys, Style.MODEL, "Design", _DESIGN_COLOUR)


def _width_plot(grid: Mapping[str, Array], design: Mapping[str, float]) -> Plot:
    """W against IC, at four of the lengths."""
    series = []
    for colour, k in enumerate(np.linspace(0, grid["l"].shape[1] - 1, 4).astype(int)):
        label = f"L = {format_value(grid['l'][0, k], 'm', 3)}"
        series.append(Series(grid["ic"][:, 0], grid["w"][:, k], Style.MODEL, label, colour))
    series.append(_cross(design["ic"], design["w"]))
    return Plot("width", "Width", INVERSION, Axis("W", "m", True), tuple(series))


def _response_plot(design: Mapping[str, float], simulated: tuple[Array, Array] | None) -> Plot:
    """The one-pole gain of eq. 9.46 for two decades around its pole, with the simulator's."""
    freq = design["bandwidth"] * np.geomspace(0.01, 100, 81)
    gain = design["gain"] / np.hypot(1, freq / design["bandwidth"])
    series = [Series(freq, gain, Style.MODEL, "Eq. 9.46")]
    if simulated:
        its_freq, its_gain = simulated
        # Every eighth, so that the symbols do not hide the line.
        shown = np.flatnonzero((its_freq >= freq[0]) & (its_freq <= freq[-1]))[::8]
        series.append(Series(its_freq[shown], its_gain[shown], Style.SIMULATOR, "VACASK", 1))
    axes = Axis("Frequency", "Hz", True), Axis("|Av|", "", True)
    return Plot("response", "Response", *axes, tuple(series))
