"""The devices whose curves a reader of a sign-off should see first, and the plots of those curves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from core.data.figure_table import DC_FIGURES, FIGURES
from core.data.overlay import Measured, Overlay
from core.drawing.plots import Plot, Style, axis, curve_series
from core.signoff.result import Signoff
from core.verdict import Verdict

_MOST_KEY, _MOST_WORST = 4, 3  # devices: each takes half a page


def key_views(data: Measured, weights: Mapping[str, float], celsius: float) -> dict[int, str]:
    """The views of the key devices nearest to this temperature, each with why it is one.

    They are those that the user's `weights` raise, or else the widest shortest and the largest.
    """
    nearest: dict[str, int] = {}
    for index in sorted(data.transistors, key=lambda index: abs(data.views[index].temp - celsius)):
        nearest.setdefault(data.views[index].device.name, index)
    raised = sorted((name for name in nearest if weights.get(name, 1.0) > 1), key=lambda name: -weights[name])
    if raised:
        return {nearest[name]: f"weight {weights[name]:g}" for name in raised[:_MOST_KEY]}
    if len(nearest) < 2:
        return dict.fromkeys(nearest.values(), "")
    sound = [index for index in nearest.values() if not (data.views[index].flagged or data.views[index].left_out)]
    devices = {index: data.views[index].device for index in sound or nearest.values()}
    sizes = {index: (device.w or 0.0, device.l or 0.0) for index, device in devices.items()}
    shortest = min(sizes, key=lambda index: (sizes[index][1], -sizes[index][0]))
    largest = max(sizes, key=lambda index: (min(sizes[index]), sum(sizes[index])))
    return {shortest: "the widest of the shortest"} | {largest: "the largest"}


def worst_views(signoff: Signoff) -> dict[int, str]:
    """The views of the transistors with the worst rows beyond their limits, each with that row in words."""
    data = signoff.overlay.measured
    worst: dict[str, tuple[int, str]] = {}
    for row in signoff.rows:
        if row.verdict is not Verdict.PASS and row.figure in DC_FIGURES and row.view in data.transistors:
            figure = FIGURES[row.figure]
            miss = "is never reached" if np.isnan(row.error) else f"is off by {figure.error_text(row.error)}"
            worst.setdefault(row.device, (row.view, f"{figure.label} {miss}"))
    return dict(list(worst.values())[:_MOST_WORST])


def view_plots(overlay: Overlay, view: int) -> list[Plot]:
    """Data and model on one view: Id against Vg on both scales, Id against Vd, and gds."""
    data = overlay.measured
    layout = (
        ("Id against Vg, log scale", data.transfer, "vg", "id", True),
        ("Id against Vg", data.transfer, "vg", "id", False),
        ("Id against Vd", data.output, "vd", "id", False),
        ("Output conductance", data.output, "vd", "gds", True),
    )
    plots = []
    for title, sweeps, x, y, log in layout:
        rows = sweeps & (data.points["view"] == view)
        if not rows.any():
            continue
        points = data.points.take(rows)
        model = replace(points, columns={**points.columns, "id": overlay.model["id"][rows]})
        clear = np.abs(points["id"]) > points["floor"]
        measured, modelled = (np.abs(each[y]) if log else each[y] for each in (points, model))
        if y == "gds":  # a derivative of noise would swamp the axis
            measured, modelled = (np.where(clear, each, np.nan) for each in (measured, modelled))
        series = (
            *curve_series(points, points[x], measured, Style.MEASURED, used=clear),
            *curve_series(model, model[x], modelled, Style.MODEL),
        )
        plots.append(Plot(f"{y}_{x}_{log}", title, axis(x, points.mirror), axis(y, points.mirror, log), series))
    return plots
