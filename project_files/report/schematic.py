"""Prints a circuit as core.drawing.schematic lays it out."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from core.drawing.plots import Part
from core.drawing.schematic import JOINT_RADIUS, PORT_RADIUS, Box, Font, Layout
from project_files.report.document import ACCENT, INK
from project_files.report.lettering import printable, width
from project_files.report.strokes import add_strokes

_PIXEL = 0.5  # points: print can be read at half the size of a screen
_SIZES = (5.5, 4.8)  # points: of the text, and of the text where labels would be covered
_LEADING = 1.15  # the pitch of the lines over their size


def draw_schematic(axes: Axes, parts: Sequence[Part], across: float, up: float) -> None:
    """Fill axes that are `across` by `up` points. Every value is written, however crowded."""
    frame = Box(0, 0, across / _PIXEL, up / _PIXEL)
    for size in _SIZES:
        layout = Layout(parts, frame, _font(size))
        if not layout.covered:
            break
    add_strokes(axes, layout.strokes, color=INK, linewidth=0.7)
    dots = ((layout.joints, JOINT_RADIUS, INK), (layout.ports, PORT_RADIUS, "white"))
    for places, radius, fill in dots:
        diameter = 2 * radius * _PIXEL
        add_strokes(axes, [places], ls="", marker="o", ms=diameter, mfc=fill, mec=INK, mew=0.6)
    for text, box, is_value in layout.texts():
        baseline = box.bottom - 0.2 * size / _PIXEL  # descenders take a fifth of the size
        colour = ACCENT if is_value else INK
        axes.text(box.centre.real, baseline, printable(text), size=size, color=colour, ha="center")
    axes.set(xlim=(frame.left, frame.right), ylim=(frame.bottom, frame.top))


def _font(size: float) -> Font:
    return Font(lambda text: width(printable(text), size) / _PIXEL, _LEADING * size / _PIXEL)
