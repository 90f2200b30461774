"""A circuit laid out in a rectangle, with each name and value where it covers least.

Lengths are in pixels, and a place is x + jy with y downwards. The window and the report only paint.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from core.drawing.circuit import Point, extent, joints, segments
from core.drawing.plots import Part, PartKind
from core.drawing.symbols import BODIES, GROUND

PORT_RADIUS = 3.5
JOINT_RADIUS = 1.7

_WIDEST_UNIT = 64  # pixels to a unit of the grid
_STRETCH = 1.7  # the most by which a unit may be wider than high, or higher than wide
_SYMBOL_SIZES = (6.0, 17.0)  # the least that can be read, and the most that suits the text
_LARGEST_GROUND = 14.0  # what the margin below the circuit holds
_LONGEST_BODY = 0.42  # a symbol's size over its part's length: this leaves it leads
_MARGIN = 14  # beyond the outermost labels: half the widest flat symbol, and the gap to its label
_TOLERATED = 0.08  # the share of a label that may be covered: its box is larger than its letters
_STRIKE = 4  # a wire through a label spoils this many times the area that it covers
_LABEL_GAP = 4  # sideways, so that two labels do not read as one
_SLIDES = (0.0, -0.3, 0.3, -0.7, 0.7, -1.0, 1.0)  # of a label along its part, in its own size
_LEFT, _CENTRED, _RIGHT = 0.0, 0.5, 1.0


class Box(NamedTuple):
    """A rectangle by its edges."""

    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, places: Iterable[complex], margin: float = 0.0) -> "Box":
        """The least box that holds these places with a margin."""
        xs, ys = zip(*((place.real, place.imag) for place in places), strict=True)
        return cls(min(xs) - margin, min(ys) - margin, max(xs) + margin, max(ys) + margin)

    @property
    def centre(self) -> complex:
        """As x + jy."""
        return complex(self.left + self.right, self.top + self.bottom) / 2

    def holds(self, place: complex) -> bool:
        """Whether the place is inside, or on an edge."""
        return self.left <= place.real <= self.right and self.top <= place.imag <= self.bottom


class Font(NamedTuple):
    """All that a layout needs of a font: the `width` of a text, and the `pitch` of its lines."""

    width: Callable[[str], float]
    pitch: float


class Text(NamedTuple):
    """One line of a label, which fills `box`: a part's name, or a line of its value."""

    text: str
    box: Box
    is_value: bool


class _Label(NamedTuple):
    part: Part
    box: Box
    align: float  # the share of a short line's spare room that goes on its left


class Layout:
    """What to paint: `strokes`, dots at the `joints`, rings at the `ports`, and `texts()`.

    `covered` lists the parts whose labels found no clear place, and `unit` is the width of a unit
    of the grid.
    """

    def __init__(self, parts: Sequence[Part], frame: Box, font: Font) -> None:
        self._frame, self._font = frame, font
        self._values = {part: part.text.splitlines() for part in parts}
        self._scale_grid(parts)
        self.strokes: list[np.ndarray] = []
        self._bodies: list[tuple[Part, Box]] = []
        self._wires: list[Box] = []
        for part in parts:
            self._trace(part)
        self.joints = [self._place(point) for point in joints(parts)]
        self.ports = [self._place(part.start) for part in parts if part.kind is PartKind.PORT]
        self._place_labels()

    def texts(self) -> Iterator[Text]:
        """Every line of every label."""
        pitch = self._font.pitch
        for part, box, align in self._labels:
            for row, (text, is_value) in enumerate(self._lines(part)):
                width = self._font.width(text)
                left = box.left + align * (box.right - box.left - width)
                top = box.top + row * pitch
                yield Text(text, Box(left, top, left + width, top + pitch), is_value)

    def part_at(self, place: complex) -> tuple[Part, complex] | None:
        """The named part whose symbol or label is at this place, and the centre of that."""
        labels = [(label.part, label.box) for label in self._labels]
        for part, box in (*self._bodies, *labels):
            if part.name and box.holds(place):
                return part, box.centre
        return None

    def drop_covered_values(self) -> bool:
        """Take lines off the covered labels, the longest first; returns whether any went."""
        dropped = False
        while longest := max((len(self._values[part]) for part in self.covered), default=0):
            for part in self.covered:
                del self._values[part][longest - 1 :]
            self._place_labels()
            dropped = True
        return dropped

    def _lines(self, part: Part) -> list[tuple[str, bool]]:
        name = [(part.name, False)] if part.name else []
        return name + [(text, True) for text in self._values[part]]

    def _label_size(self, part: Part) -> tuple[float, float]:
        lines = self._lines(part)
        width = max((self._font.width(text) for text, _ in lines), default=0.0)
        return width, len(lines) * self._font.pitch

    def _scale_grid(self, parts: Sequence[Part]) -> None:
        """Fit the grid to the frame, less room for the labels of the outermost parts."""
        left, bottom, across, up = extent(parts)
        highest = [part for part in parts if part.start[1] == _end(part)[1] == bottom + up]
        above = max((self._label_size(part)[1] for part in highest), default=0.0)
        room = Box(
            self._frame.left + self._side_margin(parts, left),
            self._frame.top + above + _MARGIN,
            self._frame.right - self._side_margin(parts, left + across),
            self._frame.bottom - _LARGEST_GROUND,
        )
        wide = _clamp((room.right - room.left) / across, 1.0, _WIDEST_UNIT)
        high = _clamp((room.bottom - room.top) / up, 1.0, _WIDEST_UNIT)
        self.unit = min(wide, _STRETCH * high)
        self._unit_height = min(high, _STRETCH * wide)
        middle = complex(self.unit * (left + across / 2), -self._unit_height * (bottom + up / 2))
        self._origin = room.centre - middle

    def _side_margin(self, parts: Sequence[Part], x: float) -> float:
        """Room for the labels of the upright parts, ports and grounds at this end of the grid."""
        margin = 10.0
        for part in parts:
            if part.start[0] == _end(part)[0] and abs(part.start[0] - x) <= 0.5:
                width, _ = self._label_size(part)
                overhang = width if part.kind in BODIES else width / 2  # a port's is centred
                margin = max(margin, overhang + _MARGIN)
        return margin

    def _place(self, point: Point) -> complex:
        return self._origin + complex(self.unit * point[0], -self._unit_height * point[1])

    def _trace(self, part: Part) -> None:
        size = _clamp(min(self.unit, self._unit_height) / 2, *_SYMBOL_SIZES)
        at = self._place(part.start)
        if part.kind is PartKind.GROUND:
            strokes = [at + min(size, _LARGEST_GROUND) * stroke for stroke in GROUND]
            self.strokes += strokes
            self._bodies.append((part, Box.around(np.concatenate(strokes))))
        elif part.kind is PartKind.PORT or (part.kind is PartKind.WIRE and self._lines(part)):
            # A named wire is labelled at its start, as a port is.
            self._bodies.append((part, Box.around([at], PORT_RADIUS)))
        for ends in segments(part):
            start, end = map(self._place, ends)
            self._wires.append(Box.around([start, end], 1))
            if part.kind in BODIES:
                self._trace_symbol(part, start, end, size)
            else:
                self.strokes.append(np.array([start, end]))

    def _trace_symbol(self, part: Part, start: complex, end: complex, size: float) -> None:
        body = BODIES[part.kind]
        centre = (start + end) / 2
        # Multiplying by this turns a symbol along its part, and scales it.
        turn = (end - start) * min(size / abs(end - start), _LONGEST_BODY)
        self.strokes.append(np.array([start, centre - turn * body.half_length]))
        self.strokes.append(np.array([centre + turn * body.half_length, end]))
        self.strokes += [centre + turn * stroke for stroke in body.strokes]
        corner = complex(body.half_length, body.half_width)
        corners = (corner, -corner, corner.conjugate(), -corner.conjugate())
        self._bodies.append((part, Box.around(centre + turn * each for each in corners)))

    def _place_labels(self) -> None:
        """Each label starts at its best place, and moves to where it is covered least."""
        choices = [self._choices(part, body) for part, body in self._bodies if self._lines(part)]
        self._labels = [places[0] for places in choices]
        for _ in range(2):  # a label that moves may free a place for an earlier one
            for index, places in enumerate(choices):
                if self._shares_covered(index, [self._labels[index]])[0] > 1e-6:
                    # Rounded, so that of nearly equal places the better one wins.
                    shares = self._shares_covered(index, places).round(3)
                    self._labels[index] = places[int(shares.argmin())]
        self.covered = [
            label.part
            for index, label in enumerate(self._labels)
            if self._shares_covered(index, [label])[0] > _TOLERATED
        ]

    def _shares_covered(self, index: int, places: Sequence[_Label]) -> np.ndarray:
        """How much of label `index` would be hidden or out of the frame at each of these places."""
        boxes = np.array([place.box for place in places])
        others = [label.box for number, label in enumerate(self._labels) if number != index]
        widened = np.reshape(others, (-1, 4)) + np.array([-_LABEL_GAP, 0, _LABEL_GAP, 0])
        hidden = _overlap(boxes, np.array([box for _, box in self._bodies]))
        hidden += _overlap(boxes, widened)
        hidden += _STRIKE * _overlap(boxes, np.reshape(self._wires, (-1, 4)))
        areas = np.maximum((boxes[:, 2:] - boxes[:, :2]).prod(axis=1), 1e-9)
        outside = areas - _overlap(boxes, np.array([self._frame]))
        return np.asarray((hidden + outside) / areas)

    def _choices(self, part: Part, body: Box) -> list[_Label]:
        """The places for a label, best first: either side of its symbol, then slid along it."""
        width, height = self._label_size(part)
        centred = body.centre - complex(width, height) / 2

        def label(left: float, top: float, align: float) -> _Label:
            return _Label(part, Box(left, top, left + width, top + height), align)

        sides = ((body.right + 3, _LEFT), (body.left - 3 - width, _RIGHT))
        levels = (body.top - 2 - height, body.bottom + 2)
        beside, over = [], []
        for slide in _SLIDES:
            beside += [label(left, centred.imag + slide * height, align) for left, align in sides]
            over += [label(centred.real + slide * width, top, _CENTRED) for top in levels]
        run, rise = np.abs(np.subtract(_end(part), part.start))
        if rise > run:
            return beside
        return over if part.kind in BODIES else [*over[:2], *beside[:2]]


def _end(part: Part) -> Point:
    return part.end or part.start


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _overlap(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The area that each of the `boxes` shares with the `others` in sum; both are (count, 4)."""
    starts = np.maximum(boxes[:, None, :2], others[:, :2])
    ends = np.minimum(boxes[:, None, 2:], others[:, 2:])
    return np.asarray(np.maximum(ends - starts, 0.0).prod(axis=2).sum(axis=1))
