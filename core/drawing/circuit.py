"""The wires and joints of a schematic, on its grid."""

from collections import Counter
from collections.abc import Sequence

from core.drawing.plots import Part, PartKind

Point = tuple[float, float]


def extent(parts: Sequence[Part]) -> tuple[float, float, float, float]:
    """The left, bottom, width and height of the grid in use."""
    points = [point for part in parts for point in (part.start, part.end or part.start)]
    xs, ys = zip(*points, strict=True)
    # A circuit in one line still needs a size to be scaled by.
    return min(xs), min(ys), max(xs) - min(xs) or 1.0, max(ys) - min(ys) or 1.0


def segments(part: Part) -> list[tuple[Point, Point]]:
    """The straight runs of a part; none for a port or a ground."""
    if part.end is None or part.kind in (PartKind.PORT, PartKind.GROUND):
        return []
    corner = (part.end[0], part.start[1]) if part.kind is PartKind.WIRE else part.end
    return [(a, b) for a, b in ((part.start, corner), (corner, part.end)) if a != b]


def joints(parts: Sequence[Part]) -> list[Point]:
    """The points where three or more conductors meet; one that ends on a passing wire joins it."""
    ends = Counter(point for part in parts for segment in segments(part) for point in segment)
    ends.update(part.start for part in parts if part.kind is PartKind.GROUND)
    wires = [segment for part in parts if part.kind is PartKind.WIRE for segment in segments(part)]
    # A wire that passes leaves the point in two directions.
    return [point for point, count in ends.items() if count + 2 * sum(_passes(wire, point) for wire in wires) >= 3]


def _passes(wire: tuple[Point, Point], point: Point) -> bool:
    """Whether the point lies on a flat or upright wire, between its ends."""
    start, end = wire
    within = (min(a, b) <= at <= max(a, b) for a, b, at in zip(start, end, point, strict=True))
    return point not in wire and all(within)
