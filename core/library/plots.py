"""The corner boxes of a library, and its curves against those of the fitted cards."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.library.data import TYPICAL, LibraryData
from core.library.dies import on_same_dies
from core.library.probes import (
    LEADING,
    NAMES,
    ON_CURRENTS,
    ROOM,
    RULES,
    THRESHOLDS,
    from_scale,
    size_text,
    to_scale,
)
from core.library.variation import responses
from core.models.card import Card
from core.project.specification import Probe

_AROUND = ("ff", "fs", "ss", "sf")  # the corners in their order round the box
_MOST_BOXES = 4
_RUNS = 300  # enough to show the cloud's shape, and few enough to see through


def sizes(data: LibraryData) -> list[str]:
    """W/L in micrometres of all that has targets or dies, with the key size first."""
    probes = [*data.key_probes(data.transistors[0])[: len(data.targets)], *_known(data)]
    return list(dict.fromkeys(map(size_text, probes)))


def partner(probe: Probe, among: Sequence[Probe]) -> Probe | None:
    """The same figure and size in the other polarity, if possible under the same conditions."""
    twin = replace(probe, polarity=-probe.polarity)
    alike = [each for each in among if _place(each) == _place(twin)]
    return twin if twin in alike else next(iter(alike), None)


def boxes(data: LibraryData, card: Card, size: str) -> list[Plot]:
    """For each figure of a size, the pMOS against the nMOS. With one polarity, `own_boxes`."""
    if len(data.transistors) == 1:
        return own_boxes(data, card, size)
    known, pairs = _of_size(data, size), []
    for probe in known:
        other = partner(probe, known) or replace(probe, polarity=-probe.polarity)
        pairs.append((probe, other) if probe.polarity > 0 else (other, probe))
    plots: list[Plot] = []
    for n, p in list(dict.fromkeys(pairs))[:_MOST_BOXES]:
        heat = "" if n.temp == ROOM else f" at {n.temp:g} °C"
        title = f"{RULES[n.figure].figure.label}, {size} µm{heat}"
        plots.append(_box(data, card, n, p, f"box_{len(plots)}", title))
    return plots


def own_boxes(data: LibraryData, card: Card, size: str) -> list[Plot]:
    """For each polarity, the on-current of a size against its Vth."""
    known, plots = _of_size(data, size), []
    for transistor in data.transistors:
        own = [probe for probe in known if probe.polarity == transistor.polarity]
        own += [_like(data, known[0], transistor.polarity, each) for each in ("vth_lin", "id_sat")]
        vth, current = (next(p for p in own if p.figure in kind) for kind in (THRESHOLDS, ON_CURRENTS))
        title = f"{transistor.name}, {size} µm"
        plots.append(_box(data, card, vth, current, f"own_{transistor.letter}", title))
    return plots


def curves(data: LibraryData, card: Card, size: str, section: str) -> list[Plot]:
    """Id against Vg of a section, over the curves that it was moved from."""
    is_centre = section == TYPICAL
    start = {} if is_centre else data.shifts(card, TYPICAL)
    drawn = (
        (start, Style.COMPARISON, "Fitted card" if is_centre else TYPICAL),
        (data.shifts(card, section), Style.MODEL, section),
    )
    plots, sized = [], _of_size(data, size)[0]
    for transistor in data.transistors:
        probes = tuple(_like(data, sized, transistor.polarity, each) for each in ("vth_lin", "vth_sat"))
        series = []
        for shifts, style, name in drawn:
            points = transistor.gauge(probes).curves(transistor.values(shifts))
            for colour, (rows, probe) in enumerate(zip(points.curves, probes, strict=False)):
                shown = points.take(rows).take(points["vg"][rows] > -1e-6)
                series.append(
                    Series(
                        shown["vg"],
                        np.abs(shown["id"]),
                        style,
                        f"|Vd| = {probe.vd:g} V",
                        colour,
                        name,
                    )
                )
        axes = axis("vg", transistor.polarity), axis("id", transistor.polarity, log=True)
        title = f"{transistor.name}, {size} µm"
        plots.append(Plot(f"id_{transistor.letter}", title, *axes, tuple(series), whole=True))
    return plots


def _known(data: LibraryData) -> list[Probe]:
    return list(dict.fromkeys([each.probe for each in data.targets] + [each.probe for each in data.dies]))


def _of_size(data: LibraryData, size: str) -> list[Probe]:
    """Those that lead come first."""
    own = [probe for probe in _known(data) if size_text(probe) == size]
    return sorted(own, key=lambda probe: probe.figure not in LEADING)


def _place(probe: Probe) -> tuple[object, ...]:
    return probe.polarity, probe.figure, probe.w, probe.l, probe.temp


def _like(data: LibraryData, sized: Probe, polarity: int, figure: str) -> Probe:
    return data.supplies.completed(Probe(polarity, figure, sized.w, sized.l, sized.temp))


def _box(data: LibraryData, card: Card, x: Probe, y: Probe, key: str, title: str) -> Plot:
    """Two figures against each other: the limits, the corners, the dies and the cloud."""

    def series(scaled: ArrayLike, style: Style, label: str = "", colour: int = 0, note: str = "") -> Series:
        first, second = np.asarray(scaled, float).reshape(-1, 2).T
        return Series(
            from_scale(x.figure, first),
            from_scale(y.figure, second),
            style,
            label,
            colour,
            note=note,
        )

    at = {each: data.figures(data.shifts(card, each), [x, y]) for each in (TYPICAL, *_AROUND)}
    drawn = []
    moves = responses(data, card, [x, y])
    if moves.size:
        draws = np.random.default_rng(0).standard_normal((_RUNS, moves.shape[1]))
        drawn.append(series(at[TYPICAL] + draws @ moves.T, Style.SIMULATOR, "Monte Carlo", 4))
    dies = {each.probe: each for each in data.dies}
    if x in dies and y in dies:
        drawn.append(series(np.column_stack(on_same_dies(dies[x], dies[y])), Style.MEASURED, "Dies", 3))

    (left, across, right), (bottom, up, top) = (_row(data, probe) for probe in (x, y))
    ends = np.array([*at.values(), (left, bottom), (right, top)])
    (x0, y0), (x1, y1) = np.fmin.reduce(ends), np.fmax.reduce(ends)
    gap = (np.nan, np.nan)
    lines = [point for level in (left, right) for point in ((level, y0), (level, y1), gap)]
    lines += [point for level in (bottom, top) for point in ((x0, level), (x1, level), gap)]
    if np.isfinite([left, right, bottom, top]).any():
        drawn.append(series(lines, Style.CONSTRUCTION, "Limits"))

    around = _AROUND if x.polarity != y.polarity else ("ff", "ss")
    corners = [each for each in around if each in card.set_by or (at[each] != at[TYPICAL]).any()]
    if corners:
        drawn.append(series([at[each] for each in (*corners, corners[0])], Style.MODEL, "Sections"))
    drawn += [series(at[each], Style.MEASURED, "Sections", note=each) for each in (TYPICAL, *corners)]
    if np.isfinite([across, up]).any():
        target = np.where(np.isfinite([across, up]), [across, up], at[TYPICAL])
        drawn.append(series(target, Style.SIMULATOR, "Target", 1))
    drawn.append(series(data.figures({}, [x, y]), Style.MEASURED, "Fitted cards", 2))
    return Plot(key, title, _axis(x), _axis(y), tuple(drawn), whole=True)


def _row(data: LibraryData, probe: Probe) -> tuple[float, float, float]:
    """The min, the target and the max of a figure on its scale; NaN where there is none."""
    row = next((each for each in data.targets if each.probe == probe), None)
    values = (row.minimum, row.typical, row.maximum) if row else (None, None, None)
    low, target, high = to_scale(probe.figure, np.array(values, float))
    return low, target, high


def _axis(probe: Probe) -> Axis:
    figure = RULES[probe.figure].figure
    name = "|Vth|" if probe.figure in THRESHOLDS else figure.label
    return Axis(f"{NAMES[probe.polarity]} {name}", figure.unit, figure.error_unit == "dec")
