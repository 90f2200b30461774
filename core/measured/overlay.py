"""The overlay of a card that describes one transistor."""

from collections.abc import Callable, Sequence

import numpy as np

from core.data.floor import noise_floor
from core.data.overlay import Measured, Overlay, View
from core.data.points import Points
from core.data.quantities import VOLTAGES, Array
from core.measured.dc import Sweeps

_COLUMNS = (*VOLTAGES, "id", "w", "l", "nf", "m", "temp", "masked", "row")
_QUIETEST = 1e-14  # A: the floor where no curve shows noise; no parameter analyser resolves less


def single_overlay(sweeps: Sequence[Sweeps], current: Callable[[Points], Array]) -> Overlay:
    """`sweeps` are those of one device at each temperature that the card holds at.

    `current` gives the card's Id in A at some points, for their `m` instances.
    """
    measured = pooled(sweeps)
    return Overlay(measured, measured.points.with_columns({"id": current(measured.points)}))


def pooled(sweeps: Sequence[Sweeps]) -> Measured:
    """The sweeps as one table, with a view and a noise floor for each temperature."""
    tables, sources, curves = [], list[str](), 0
    for view, own in enumerate(sweeps):
        for points in (own.transfer, own.output):
            if not len(points):
                continue
            table = {name: points[name] for name in _COLUMNS}
            table["view"] = np.full(len(points), view)
            table["is_transfer"] = np.full(len(points), points is own.transfer)
            table["curve"], table["origin"] = (
                points["curve"] + curves,
                points["origin"] + len(sources),
            )
            tables.append(table)
            sources += points.sources
            curves = int(table["curve"].max()) + 1
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    unmasked = np.where(columns["masked"], np.nan, columns["id"])
    floors = []
    for view in range(len(sweeps)):
        rows = columns["view"] == view
        floors.append(max(noise_floor(unmasked[rows], columns["curve"][rows]) or 0.0, _QUIETEST))
    columns["floor"] = np.array(floors)[columns["view"]]
    device, transfer = sweeps[0].device, columns["is_transfer"]
    views = tuple(View(f"{device.name} at {own.temp:g} °C", device, own.temp) for own in sweeps)
    return Measured(Points(columns, tuple(sources), device.polarity), views, transfer, ~transfer)
