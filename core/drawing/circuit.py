"""The wires and joints of a schematic, on its grid."""

from collections import Counter
from collections.abc import Sequence

from core.drawing.plots import Part, PartKind

Point = tuple[float, float]


def extent(parts: Sequence[Part]) -> tuple[float, float, float, float]:
    """The left, bottom, width and height of the grid in use."""
    xs, ys = zip(*(point for part in parts for point in (part.start, part.end or part.start)), strict=True)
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

    def passing(point: Point) -> int:
        return sum(
            point not in (a, b) and all(min(a[k], b[k]) <= point[k] <= max(a[k], b[k]) for k in (0, 1))
            for a, b in wires
        )

    return [point for point, count in ends.items() if count + 2 * passing(point) >= 3]
