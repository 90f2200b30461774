"""The sign-off's DC figures of some devices, for the data and for any card."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from core.bench.cards import Candidate
from core.data.device import Device, Role
from core.data.figure_rows import pick_rows
from core.data.figures import dc_figures
from core.data.quantities import VOLTAGES, Array
from core.errors import NoDataError
from core.measured.dc import drain_sweeps
from core.plotter.cards import Responses
from core.plotter.table import Table, table_of
from core.project.state import Project


class FigureReader:
    """Reads the figures `names` of each device at each temperature. A pMOS reads as an nMOS."""

    def __init__(self, project: Project, devices: Sequence[Device], names: Collection[str]) -> None:
        transistors = [device for device in devices if device.role is Role.TRANSISTOR]
        sweeps = [each for device in transistors for each in drain_sweeps(project, device.name)]
        if not sweeps:
            listed = ", ".join(sorted(names))
            raise NoDataError(f"no chosen device has Id-Vg or Id-Vd curves to read {listed} off")
        self.table, self._names = table_of(project, devices, sweeps), names
        points = self.table.points
        mirrored = {name: points["polarity"] * points[name] for name in (*VOLTAGES, "id")}
        self._points = points.with_columns(mirrored | {"floor": self.table.floor("id")})
        transfer = np.array([each.sweep == "vg" for each in sweeps])[points["origin"]]
        self._rows = pick_rows(self._points, transfer, ~transfer)
        self._measured = dc_figures(self._points, self._rows)
        # A card is evaluated only where these figures are read.
        self._needed = np.unique(np.concatenate([self._rows.of(name) for name in names]))
        narrow = replace(self.table, points=points.take(self._needed))
        self._responses = Responses(project, narrow, ["id"])

    def one_point_each(self) -> Table:
        """The table cut down to a point for each device and temperature."""
        points = self.table.points
        _, first = np.unique(points["view"], return_index=True)
        own = {"masked": np.zeros(len(first), dtype=bool), "curve": np.arange(len(first))}
        return replace(self.table, points=points.take(first).with_columns(own))

    def at(self, table: Table, cards: Sequence[Candidate] | None = None) -> dict[str, Array]:
        """Each figure at each point of a table: that of the data, or of the cards."""
        by_view = self._measured if cards is None else self._modelled(cards)
        numbers = {view: index for index, view in enumerate(self.table.views)}
        # A view with no drain sweeps takes the NaN that is put after the last.
        index = np.array([numbers.get(view, -1) for view in table.views])[table.points["view"]]
        return {name: np.append(by_view[name], np.nan)[index] for name in self._names}

    def _modelled(self, cards: Sequence[Candidate]) -> dict[str, Array]:
        modelled = self._responses.of(cards)
        current = np.full(len(self._points), np.nan)
        current[self._needed] = modelled["polarity"] * modelled["id"]
        with np.errstate(all="ignore"):
            return dc_figures(self._points.with_columns({"id": current}), self._rows, noisy=False)
