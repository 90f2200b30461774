"""Which points a plot's regions use, and which they hold but pass over."""

from collections.abc import Sequence

import numpy as np

from core.data.quantities import Mask
from core.data.regions import Region, select
from core.drawing.framing import in_use
from core.drawing.plots import Plot, Series, Style

_NO_REASON = "the step cannot use it"


def _inside(series: Series, regions: Sequence[Region]) -> Mask:
    own = [Region("", region.x, region.y) for region in regions if series.label in (region.curves or [series.label])]
    return select(own, series.x, series.y, ()) if own else np.zeros(len(series.x), bool)


def region_tally(plot: Plot, region: Region) -> str:
    """Such as "12 points", or "12 of 40 points" if it passes some over; empty without data."""
    measured = [series for series in plot.series if series.style is Style.MEASURED]
    # Where some series state their use, the others are only read-offs.
    measured = [series for series in measured if series.used is not None] or measured
    if not (measured and plot.fitted):
        return ""
    held = used = 0
    for series in measured:
        inside = _inside(series, [region]) & np.isfinite(series.y)
        held += int(inside.sum())
        used += int((inside & in_use(series)).sum())
    points = "point" if held == 1 else "points"
    return f"{used} {points}" if used == held else f"{used} of {held} {points}"


def passed_over(series: Series, regions: Sequence[Region]) -> Mask:
    """The points that lie in a region and are not masked, and still do not count."""
    if series.used is None:
        return np.zeros(len(series.x), bool)
    passed: Mask = _inside(series, regions) & ~series.used
    return passed if series.masked is None else passed & ~series.masked


def why_unused(series: Series, index: int, regions: Sequence[Region]) -> str:
    """A line for the read-out of a point; empty if it counts, or is masked."""
    if series.used is None or series.used[index] or (series.masked is not None and series.masked[index]):
        return ""
    if regions and not _inside(series, regions)[index]:
        return "Not fitted: outside the regions"
    reason = "" if series.reasons is None else series.reasons[index]
    if reason or regions:
        return f"Not fitted: {reason or _NO_REASON}"
    return ""
