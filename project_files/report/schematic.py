"""A circuit on paper, with each name and value where it covers least. Places are complex, in points."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from core.drawing.circuit import Point, extent, joints, segments
from core.drawing.plots import Part, PartKind
from project_files.report.document import ACCENT, INK
from project_files.report.lettering import printable, width

_SIZE, _PITCH = 5.5, 6.3  # of the text
_HALF_TURN = np.exp(1j * np.linspace(np.pi, 0, 13))
_STAR = [0.35 * np.exp(1j * np.pi * k / 3) * np.array([-1, 1]) for k in range(3)]
# Half the length of each body, and its strokes, for a size of 1. A current flows towards +x.
_BODIES: dict[PartKind, tuple[float, list[Sequence[complex] | np.ndarray]]] = {
    PartKind.RESISTOR: (1.0, [[-1, *((k - 2.5) / 3 + 0.36j * (-1) ** k for k in range(6)), 1]]),
    PartKind.CAPACITOR: (0.2, [[x - 0.65j, x + 0.65j] for x in (-0.2, 0.2)]),
    PartKind.INDUCTOR: (1.0, [x + 0.25 * _HALF_TURN for x in (-0.75, -0.25, 0.25, 0.75)]),
    PartKind.SOURCE: (0.85, [[-0.85, 0.85j, 0.85, -0.85j, -0.85], [-0.4, 0.4], [0.15 + 0.2j, 0.4, 0.15 - 0.2j]]),
    PartKind.NOISE: (0.7, [0.7 * _HALF_TURN, -0.7 * _HALF_TURN, *_STAR]),
    PartKind.LINE: (1.1, [[-1.1 - 0.34j, 1.1 - 0.34j, 1.1 + 0.34j, -1.1 + 0.34j, -1.1 - 0.34j]]),
}
_GROUND = [[0, -0.5j], *([-wide - 1j * y, wide - 1j * y] for wide, y in ((0.6, 0.5), (0.38, 0.75), (0.14, 1.0)))]


def draw_schematic(axes: Axes, parts: Sequence[Part], across: float, up: float) -> None:
    """Fill axes that are `across` by `up` points."""
    left, bottom, wide, high = extent(parts)
    sy = min((up - 36) / high, 40.0)
    sx = min((across - 100) / wide, 2.2 * sy)
    size = float(np.clip(0.5 * min(sx, sy), 4, 9))

    def place(point: Point) -> complex:
        return complex(across / 2 + sx * (point[0] - left - wide / 2), up / 2 - 4 + sy * (point[1] - bottom - high / 2))

    strokes: list[np.ndarray] = []
    named = []
    for part in parts:
        body = [place(part.start) + size * np.array(line) for line in _GROUND] * (part.kind is PartKind.GROUND)
        for start, end in (map(place, ends) for ends in segments(part)):
            if part.kind not in _BODIES:
                strokes.append(np.array([start, end]))
                continue
            (half, lines), centre = _BODIES[part.kind], (start + end) / 2
            turn = (end - start) * min(size / abs(end - start), 0.42)
            strokes += [np.array([start, centre - half * turn]), np.array([centre + half * turn, end])]
            body = [centre + turn * np.array(line) for line in lines]
        strokes += body
        if part.name or part.text:
            named.append((part, _bounds(np.concatenate(body or [place(part.start) + np.array([-2 - 2j, 2 + 2j])]))))
    path = np.concatenate([np.r_[line, np.nan] for line in [np.empty(0, complex), *strokes]])
    axes.add_artist(Line2D(path.real, path.imag, color=INK, linewidth=0.7))
    ports = [part.start for part in parts if part.kind is PartKind.PORT]
    for points, diameter, fill in ((joints(parts), 1.8, INK), (ports, 3.5, "white")):
        at = np.array([place(point) for point in points], complex)
        axes.add_artist(Line2D(at.real, at.imag, ls="", marker="o", ms=diameter, mfc=fill, mec=INK, mew=0.6))
    taken = [_bounds(line).padded(0.8) for line in strokes]
    for part, around in named:
        taken.append(_label(axes, part, around, taken))
    axes.set(xlim=(0, across), ylim=(0, up))


def _bounds(points: np.ndarray) -> Bbox:
    return Bbox([[points.real.min(), points.imag.min()], [points.real.max(), points.imag.max()]])


def _label(axes: Axes, part: Part, body: Bbox, taken: Sequence[Bbox]) -> Bbox:
    """Write a part's name and value, and return the room that they take."""
    lines = [(part.name, INK)] * bool(part.name) + [(text, ACCENT) for text in part.text.splitlines()]
    lines = [(printable(text), colour) for text, colour in lines]
    wide, high = max(width(text, _SIZE) for text, _ in lines), len(lines) * _PITCH
    x, y = (body.x0 + body.x1 - wide) / 2, (body.y0 + body.y1 - high) / 2
    slides = (0.0, 0.3, -0.3, 0.7, -0.7)
    beside = [(side, y + slide * high) for slide in slides for side in (body.x1 + 2, body.x0 - 2 - wide)]
    over = [(x + slide * wide, level) for slide in slides for level in (body.y1 + 2, body.y0 - 2 - high)]
    standing = part.end is not None and abs(part.end[1] - part.start[1]) > abs(part.end[0] - part.start[0])
    others = np.array([box.extents for box in taken]).reshape(-1, 4)

    def covered(at: tuple[float, float]) -> float:
        shared = np.minimum(others[:, 2:], (at[0] + wide, at[1] + high)) - np.maximum(others[:, :2], at)
        return float(np.maximum(shared, 0).prod(axis=1).sum())

    x, y = min(beside + over if standing else over + beside, key=covered)
    for row, (text, colour) in enumerate(lines, 1):
        axes.text(x + wide / 2, y + high - row * _PITCH + 1.3, text, size=_SIZE, color=colour, ha="center")
    return Bbox.from_bounds(x, y, wide, high).padded(1)
