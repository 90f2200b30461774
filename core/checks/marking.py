"""Findings drawn on the plots of the measurements that they are about."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.checks.finding import Check, Finding, rows_of
from core.drawing.plots import Plot, Series, Style


def marked(plot: Plot, column: str, findings: Sequence[Finding]) -> Plot:
    """The plot of `column` with doubted points flagged, and a line at its floor or compliance.

    Points below the floor are not flagged: the line shows them, and they would crowd out graver
    findings.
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
    x = np.concatenate([each.x for each in plot.series])
    y = np.concatenate([each.y for each in plot.series])
    shown = np.isfinite(x + y)
    on_column = [finding for finding in own if finding.column == column]
    for check, name in ((Check.FLOOR, "noise floor"), (Check.COMPLIANCE, "compliance")):
        levels = [finding.level for finding in on_column if finding.check is check and finding.level]
        visible = plot.y.log or check is Check.COMPLIANCE  # on a linear axis a floor is at zero
        if levels and visible and shown.any():
            mostly_negative = -y[shown].min() > y[shown].max()
            level = -max(levels) if mostly_negative else max(levels)
            ends = np.array([x[shown].min(), x[shown].max()])
            series.append(Series(ends, np.full(2, level), Style.CONSTRUCTION, note=name))
    return replace(plot, series=tuple(series))
