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


def design_values(found: Exploration) -> dict[str, float]:
    """The chosen design with its bias, in the device's own signs."""
    first = found.technology.devices[0]
    values = {**found.design, "vd": first.data.vd, "id": found.needs.current}
    return {name: value * (first.card.polarity if name in ("vg", "vd") else 1) for name, value in values.items()}


def design_table(found: Exploration, simulated: Mapping[str, float] | None = None) -> list[list[str]]:
    """Headings, and a row for each value of the design, beside what the simulator gave."""
    values, columns = design_values(found), [simulated] if simulated else []
    rows = [["", "Design", *["VACASK"] * len(columns)]]
    for name, (label, unit) in _ROWS.items():
        if name in values:
            own = format_value(values[name], unit) if np.isfinite(values[name]) else "none"
            rows.append([label, own, *(format_value(c[name], unit) if name in c else "" for c in columns)])
    return rows


def explorer_plots(found: Exploration, response: tuple[Array, Array] | None = None) -> list[Plot]:
    """Thesis figures 9.30, 9.32 and 9.26, and W. `response` holds the simulator's frequencies and gains."""
    grid, design, ic = found.grid, found.design, found.grid["ic"][:, 0]
    lines = contour_generator(np.log(grid["ic"]), np.log(grid["l"]), np.ma.masked_invalid(grid["gain"]))

    def contour(level: float, style: Style, label: str, colour: int) -> list[Series]:
        pieces = [np.exp(np.asarray(piece)).T for piece in lines.lines(level)]
        return [Series(x, y, style, label, colour, note=f"{level:g}" * (style is Style.COMPARISON)) for x, y in pieces]

    def chosen(x: float, y: float, colour: int) -> Series:
        """A cross of two strokes: the axes would close in on a measured point."""
        arm, still = np.array([1 / 1.25, 1.25]), np.ones(2)
        return Series(x * np.r_[arm, np.nan, still], y * np.r_[still, np.nan, arm], Style.MODEL, "Design", colour)

    known = grid["gain"][np.isfinite(grid["gain"])]
    spread = np.quantile(known, np.linspace(0.05, 0.95, _CONTOURS)) if len(known) else ()
    levels = sorted({float(f"{level:.2g}") for level in spread} - {found.needs.gain})
    wanted = contour(found.needs.gain, Style.MODEL, f"Gain = {found.needs.gain:g}", 0)
    marked = [*wanted, chosen(design["ic"], design["l"], 4)]
    others = [series for level in levels for series in contour(level, Style.COMPARISON, "Other gains", 2)]
    limits = [Series(ic, found.limits[name], Style.MODEL, _LIMITS[name], k) for k, name in enumerate(_LIMITS, 1)]
    widths = [
        Series(ic, grid["w"][:, k], Style.MODEL, f"L = {format_value(grid['l'][0, k], 'm', 3)}", colour)
        for colour, k in enumerate(np.linspace(0, grid["l"].shape[1] - 1, 4).astype(int))
    ]
    freq = design["bandwidth"] * np.geomspace(0.01, 100, 81)
    gains = [Series(freq, design["gain"] / np.hypot(1, freq / design["bandwidth"]), Style.MODEL, "Eq. 9.46")]
    if response:
        shown = np.flatnonzero((response[0] >= freq[0]) & (response[0] <= freq[-1]))[::8]
        gains.append(Series(response[0][shown], response[1][shown], Style.SIMULATOR, "VACASK", 1))
    return [
        Plot("gain", "Contours of the gain", INVERSION, _LENGTH, (*others, *marked)),
        Plot("lengths", "Limits on L", INVERSION, _LENGTH, (*limits, *marked)),
        Plot("width", "Width", INVERSION, Axis("W", "m", True), (*widths, chosen(design["ic"], design["w"], 4))),
        Plot("response", "Response", Axis("Frequency", "Hz", True), Axis("|Av|", "", True), tuple(gains)),
    ]
