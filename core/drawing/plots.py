"""Plots as data: steps describe them, and the window draws them."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from core.data.points import Points
from core.data.quantities import VOLTAGES, Array, Mask, quantity
from core.data.regions import Region


class Style(StrEnum):
    """What a series is, which decides how it is drawn."""

    MEASURED = "measured"  # symbols
    MODEL = "model"  # a solid line
    COMPARISON = "comparison"  # a dashed line: another model
    CONSTRUCTION = "construction"  # a thin neutral line: the slope or level that gives a value
    SIMULATOR = "simulator"  # crosses: an exported card, run outside


class Chart(StrEnum):
    """The grid of a plot. On a Smith or polar chart, x and y are the real and imaginary parts."""

    XY = "xy"
    SMITH = "smith"  # of a reflection coefficient in 50 ohm
    POLAR = "polar"


class PartKind(StrEnum):
    """The symbols of a schematic."""

    RESISTOR = "R"
    CAPACITOR = "C"
    INDUCTOR = "L"
    SOURCE = "source"  # a controlled current, flowing from start to end
    NOISE = "noise"
    LINE = "line"  # a transmission line
    WIRE = "wire"
    PORT = "port"  # at start
    GROUND = "ground"  # at start


@dataclass(frozen=True)
class Part:
    """A symbol between two points (x, y) of a grid with y upwards; `text` is its value and unit.

    A part is best 2 units long and 2 units from its neighbours. Its name and text go above it if it
    lies flat and to its right if it stands, or on the other side if they have more room there. A
    wire whose ends differ in both x and y runs flat first. Ports and grounds need no `end`.
    """

    kind: PartKind
    name: str
    text: str
    start: tuple[float, float]
    end: tuple[float, float] | None = None


@dataclass(frozen=True)
class Axis:
    """Values on it are in SI. On a `log` axis they are magnitudes, and on a `counted` one whole."""

    label: str
    unit: str = ""
    log: bool = False
    counted: bool = False


@dataclass(frozen=True, eq=False)
class Series:
    """One curve; NaN leaves a gap.

    Series with the same `colour` index share a colour and the legend entry `label`. `name` says
    what sets one apart from the others of its colour, such as "4-parameter model". Measured points
    are `rows` of the measurement named `source`; `used` ones take part in the fit, and a data check
    doubts the `flagged` ones.

    On a Smith or polar chart, `along` holds what each point was taken at: see `Plot.along`. A
    `note` is written beside the curve, as the level of a circle or contour is. `reasons` holds a
    text for each point, which says why a region around it would not use it, or is empty.
    """

    x: Array
    y: Array
    style: Style
    label: str = ""
    colour: int = 0
    name: str = ""
    source: str = ""
    rows: NDArray[np.intp] | None = None
    masked: Mask | None = None
    used: Mask | None = None
    along: Array | None = None
    note: str = ""
    flagged: Mask | None = None
    reasons: NDArray[np.object_] | None = None


@dataclass(frozen=True)
class Mark:
    """A device on a map, coloured by `value`. `view` names the step's view that a click opens.

    `warning` says why it is flagged, if it is. A `note` is written on a die.
    """

    x: float
    y: float
    value: float
    device: str
    view: str
    warning: str = ""
    left_out: bool = False
    note: str = ""


@dataclass(frozen=True)
class Tiling:
    """Makes dies of a map's marks, each at its column and row.

    The frame holds the first and the last of the `columns` and `rows`, and the colour bar runs
    between the view coordinates `colours`, so that the maps of several wafers can be compared.
    """

    columns: tuple[int, int]
    rows: tuple[int, int]
    colours: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Plot:
    """A set of axes. Regions may be drawn on a `fitted` one; `residuals` go beneath it.

    One with `marks` is a map, and `scale` says what their colour means. One with a `schematic`
    shows that and no axes. `along` says what `Series.along` holds. The axes frame the points, or if
    `whole` every series.
    """

    key: str
    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    fitted: bool = False
    regions: tuple[Region, ...] = ()
    residuals: tuple[Series, ...] = ()
    residual_axis: Axis = Axis("Error", "%")
    marks: tuple[Mark, ...] = ()
    scale: Axis = Axis("Error", "%")
    chart: Chart = Chart.XY
    along: Axis = Axis("Frequency", "Hz")
    schematic: tuple[Part, ...] = ()
    whole: bool = False
    variants: tuple["Plot", ...] = ()
    """Plots that the user may choose in its place, such as the same map in other colours."""
    tiling: Tiling | None = None
    page: str = ""
    """Where a step has many plots, the name of the tab that this one shares with its like."""


def schematic_plot(parts: Iterable[Part], title: str = "Circuit", key: str = "schematic") -> Plot:
    """A drawing of a circuit, to show among a step's plots."""
    return Plot(key, title, Axis(""), Axis(""), (), schematic=tuple(parts))


def axis(name: str, mirror: int = 1, log: bool = False) -> Axis:
    """The axis of a named quantity; a mirrored pMOS shows -Vg, -Id and gm/|Id|."""
    known = quantity(name)
    if known.odd and log:
        return Axis(f"|{known.label}|", known.unit, log)
    if known.odd and mirror < 0 and "/" in known.label:
        return Axis(known.label.replace("/", "/|") + "|", known.unit, log)
    sign = "\N{MINUS SIGN}" if known.odd and mirror < 0 else ""
    return Axis(sign + known.label, known.unit, log)


def _bias_rank(points: Points, rows: slice) -> list[float]:
    """Orders curves by the voltages that they hold, whichever file each came from."""
    voltages = [points[name][rows] for name in VOLTAGES if name in points.columns]
    return [abs(voltage[0]) if voltage[0] == voltage[-1] else 0.0 for voltage in voltages]


def curve_series(
    points: Points,
    x: Array,
    y: Array,
    style: Style,
    name: str = "",
    used: Mask | None = None,
    reasons: NDArray[np.object_] | None = None,
) -> list[Series]:
    """A series for each curve of `points`, coloured by its bias.

    `x`, `y`, `used` and `reasons` have a value for each point.
    """
    labels = points.curve_labels()
    curves = list(zip(points.curves, labels, strict=True))
    ranks = {label: _bias_rank(points, rows) for rows, label in curves}
    colours = {label: index for index, label in enumerate(sorted(ranks, key=ranks.__getitem__))}
    measured = style is Style.MEASURED and bool(points.sources)
    return [
        Series(
            x[rows],
            y[rows],
            style,
            label,
            colours[label],
            name,
            source=points.sources[points["origin"][rows.start]] if measured else "",
            rows=points["row"][rows] if measured else None,
            masked=points["masked"][rows] if measured else None,
            used=None if used is None else used[rows],
            reasons=None if reasons is None else reasons[rows],
        )
        for rows, label in curves
    ]
