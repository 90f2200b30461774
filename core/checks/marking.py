"""Findings drawn on the plots of the measurements that they are about."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.checks.finding import Check, Finding, rows_of
from core.drawing.plots import Plot, Series, Style


def marked(plot: Plot, column: str, findings: Sequence[Finding]) -> Plot:
    """The plot of `column` with its doubted points flagged, and a line at its noise floor or compliance.

    Points below the floor are not flagged: the line shows them, and they would crowd out graver findings.
    """
    sources = {series.source for series in plot.series}
    own = [finding for finding in findings if not sources.isdisjoint(finding.rows)]
    if not own:
        return plot
    doubted = rows_of(finding for finding in own if finding.check is not Check.FLOOR)
    series = [
        replace(each, flagged=np.isin(each.rows, doubted[each.source]))
        if each.rows is not None and each.source in doubted
        else each
        for each in plot.series
    ]
    x, y = (np.concatenate([getattr(each, axis) for each in plot.series]) for axis in "xy")
    shown = np.isfinite(x + y)
    for check, name in ((Check.FLOOR, "noise floor"), (Check.COMPLIANCE, "compliance")):
        levels = [each.level for each in own if each.check is check and each.column == column and each.level]
        if levels and shown.any() and (plot.y.log or check is Check.COMPLIANCE):
            level = max(levels) * (-1 if -y[shown].min() > y[shown].max() else 1)
            ends = np.array([x[shown].min(), x[shown].max()])
            series.append(Series(ends, np.full(2, level), Style.CONSTRUCTION, note=name))
    return replace(plot, series=tuple(series))
