"""Regions on screen. They are kept in SI and dragged in pixels, on linear and log axes alike."""

import math
from dataclasses import dataclass, replace

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from core.data.regions import Region
from gui.plotting.labels import Labels
from gui.plotting.pane import Pane
from gui.plotting.strokes import faded
from gui.widgets.theme import Theme

_REACH = 6  # pixels within which an edge is caught
_LEAST = 2  # pixels that a dragged region keeps between its edges


@dataclass(frozen=True)
class Grip:
    """The part of region `index` that is held.

    `ends` has the low (0) or high (1) end for each axis. With neither, the whole region is held.
    """

    index: int
    ends: tuple[int | None, int | None] = (None, None)

    def cursor(self) -> Qt.CursorShape:
        """The pointer that shows what a drag would do."""
        x, y = self.ends
        if x is None:
            return Qt.CursorShape.OpenHandCursor if y is None else Qt.CursorShape.SizeVerCursor
        if y is None:
            return Qt.CursorShape.SizeHorCursor
        return Qt.CursorShape.SizeBDiagCursor if x == y else Qt.CursorShape.SizeFDiagCursor


def _limits(pane: Pane, along: int) -> tuple[float, float]:
    return (pane.rect.top(), pane.rect.bottom()) if along else (pane.rect.left(), pane.rect.right())


def _clamp(pixel: float, limits: tuple[float, float]) -> float:
    return min(max(pixel, limits[0]), limits[1])


def _edge(pane: Pane, along: int, value: float) -> float:
    """The pixel of an end, which is infinite for an open end or for zero on a log axis."""
    if pane.axis(along).log:
        value = math.log10(value) if value > 0 else -math.inf
    return float(pane.pixels(along, value))


def _visible_ends(pane: Pane, along: int, ends: tuple[float, float]) -> list[float]:
    return [_clamp(_edge(pane, along, end), _limits(pane, along)) for end in sorted(ends)]


def outline(pane: Pane, region: Region) -> QRectF:
    """The part of the scene that it covers. Ends out of view lie on the frame, to be caught."""
    left, right = _visible_ends(pane, 0, region.x)
    bottom, top = _visible_ends(pane, 1, region.y or (-math.inf, math.inf))
    return QRectF(left, top, right - left, bottom - top)


def grip_at(pane: Pane, regions: tuple[Region, ...], position: QPointF) -> Grip | None:
    """What a press would hold: an edge before a body, and a small region before a large one."""

    def end(pixel: float, low: float, high: float) -> int | None:
        distance, which = min((abs(pixel - low), 0), (abs(pixel - high), 1))
        return which if distance <= _REACH else None

    areas: dict[Grip, float] = {}
    for index, region in enumerate(regions):
        rect = outline(pane, region)
        if rect.adjusted(-_REACH, -_REACH, _REACH, _REACH).contains(position):
            x = end(position.x(), rect.left(), rect.right())
            y = end(position.y(), rect.bottom(), rect.top()) if region.y else None
            areas[Grip(index, (x, y))] = rect.width() * rect.height()
    return min(areas, key=lambda grip: (grip.ends == (None, None), areas[grip]), default=None)


def dragged(pane: Pane, region: Region, grip: Grip, shift: QPointF) -> Region:
    """`region` after its grip has moved by `shift` pixels. Ends not held keep their exact values."""

    def moved(along: int, ends: tuple[float, float], by: float) -> tuple[float, float]:
        values, held = sorted(ends), grip.ends[along]
        limits, seen = _limits(pane, along), _visible_ends(pane, along, ends)
        if held is not None:
            pixel = _clamp(seen[held] + by, limits)
            other = _edge(pane, along, values[1 - held])
            if abs(pixel - other) < _LEAST:
                pixel = other + math.copysign(_LEAST, seen[held] - other)
            values[held] = pane.value(along, pixel)
        elif grip.ends == (None, None) and by:
            # Some of the region stays in view, or it could not be caught again.
            kept = 2 * _REACH
            by = _clamp(by, (limits[0] + kept - max(seen), limits[1] - kept - min(seen)))
            for end in (0, 1):
                edge = _edge(pane, along, values[end])
                if math.isfinite(edge):
                    values[end] = pane.value(along, edge + by)
        return min(values), max(values)

    y = moved(1, region.y, shift.y()) if region.y else None
    return replace(region, x=moved(0, region.x, shift.x()), y=y, drawn=True)


def spanning(pane: Pane, key: str, start: QPointF, stop: QPointF, box: bool) -> Region:
    """A new x range or box on plot `key`, between two points of the scene."""

    def ends(along: int, *pixels: float) -> tuple[float, float]:
        values = [pane.value(along, _clamp(pixel, _limits(pane, along))) for pixel in pixels]
        return min(values), max(values)

    return Region(key, ends(0, start.x(), stop.x()), ends(1, start.y(), stop.y()) if box else None)


def draw_region(painter: QPainter, pane: Pane, region: Region, theme: Theme, active: bool) -> None:
    """Paint a region, with a handle on each edge that can be dragged."""
    rect = outline(pane, region)
    painter.fillRect(rect.toRect(), faded(theme.accent, 0.11 if active else 0.06))
    edges = [QLineF(x, rect.top(), x, rect.bottom()) for x in (rect.left(), rect.right())]
    if region.y:
        edges += [QLineF(rect.left(), y, rect.right(), y) for y in (rect.top(), rect.bottom())]
    painter.setPen(QPen(faded(theme.accent, 1.0 if active else 0.7), 1))
    painter.drawLines(edges)
    painter.setBrush(QColor(theme.accent if active else theme.base))
    for index, edge in enumerate(edges):
        half = QPointF(2.5, 8) if index < 2 else QPointF(8, 2.5)
        painter.drawRoundedRect(QRectF(edge.center() - half, edge.center() + half), 2, 2)


def write_tally(labels: Labels, pane: Pane, region: Region, tally: str, theme: Theme) -> None:
    """Write which curves a region applies to and how many points it uses, in the first corner with room."""
    curves = region.curves[0] if len(region.curves) == 1 else f"{len(region.curves)} curves"
    text = ": ".join(filter(None, [curves if region.curves else "", tally]))
    rect = outline(pane, region)
    if not text or not rect.width():
        return
    ink = QColor(theme.few[1] if tally.startswith("0 ") else theme.accent)
    corners = (
        ((rect.left(), rect.top()), (1, 1)),
        ((rect.right(), rect.top()), (-1, 1)),
        ((rect.left(), rect.bottom()), (1, -1)),
        ((rect.right(), rect.bottom()), (-1, -1)),
    )
    for corner, inwards in corners:
        if labels.write(text, [corner], ink, inwards):
            return
