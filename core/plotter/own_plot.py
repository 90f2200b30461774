"""One own plot, made ready: its measured points, and any card's values at them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from core.bench.cards import Candidate
from core.data.derived import DERIVED, DERIVED_ALONG
from core.data.device import Device
from core.data.device_facts import is_matched
from core.data.figure_table import DC_FIGURES
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.regions import Region, select
from core.drawing.plots import Axis, Plot, Series, Style
from core.errors import NoDataError, PinchoffError
from core.measured.browse import RF_KINDS
from core.measured.deembedded import deembedded
from core.models.card import Card
from core.plotter import curves, wording
from core.plotter.cards import Responses, as_candidate, describes, named_cards
from core.plotter.expressions import Expression, expression
from core.plotter.figures import FigureReader
from core.plotter.names import BETWEEN, CONDITIONS, NAMES, ONLY_FIGURES, currents_behind, shows_figures
from core.plotter.table import Readings, Table, chosen_devices, giving, table_of
from core.project.plot_specs import LOG_AXES, PlotSpec
from core.project.state import Project

Cards = Card | Candidate | Sequence[Candidate]
"""One card, a flow's cards of one subject, or those of several subjects."""


class OwnPlot:
    """Making one does all that no card changes, or raises a PinchoffError that says what is amiss.

    `x` and `y` (N,) are the measured values in SI as they are drawn: in the devices' own signs, but
    magnitudes on a log axis. `points` holds the columns of these N points, with `curve` indexing
    `labels` and `device` indexing `devices`. A `noisy` point rests on a current under the noise
    floor. `notes` say what a reader of the plot should know. Regions lie on it by its `key`.
    `named` are the expressions that the spec may use, by default the project's.
    """

    def __init__(
        self,
        project: Project,
        spec: PlotSpec,
        key: str = "",
        named: Mapping[str, str] | None = None,
    ) -> None:
        if spec.log and spec.log not in LOG_AXES:
            raise PinchoffError(f"log is {spec.log!r}; choose from {', '.join(LOG_AXES)}")
        self.project, self.spec, self.key = project, spec, key or spec.heading
        named = project.desk.expressions if named is None else named
        self._x, self._y = expression(spec.x, named), expression(spec.y, named)
        self._where = expression(spec.where.strip() or "1", named)
        self._drawn_names = self._x.names | self._y.names
        self._names = self._drawn_names | self._where.names
        self.of_figures = shows_figures(self._names)
        self._gm_across = "gds" in self._names and bool(self._names & set(DERIVED_ALONG["vg"]))
        self.notes: list[str] = []
        self.devices = tuple(chosen_devices(project, spec.devices))
        figures = self._names & (set(DC_FIGURES) if self.of_figures else ONLY_FIGURES)
        self._figures = FigureReader(project, self.devices, figures) if figures else None
        deembedding: list[str] = []
        if self._figures and self.of_figures:
            table = self._figures.one_point_each()
        else:
            measurements = giving(project, self.devices, self._names)
            if not spec.raw:
                measurements, deembedding = deembedded(project, measurements)
            table = table_of(project, self.devices, measurements)
        self._choose_points(table)
        drawn = (table.measurements[origin] for origin in np.unique(self.points["origin"]))
        if any(each.kind in RF_KINDS for each in drawn):
            self.notes += deembedding

    def _rows_to_show(self, table: Table, readings: Readings, valued: Mask) -> Mask:
        """Those of the `valued` points that `where` keeps, or a NoDataError."""
        points = table.points
        wanted = np.abs(self._where.evaluate(readings.levels, len(points))) > 0
        if not wanted.any():
            levels = wording.levels(readings, self._where.names)
            raise NoDataError("; ".join([f"no point has {self.spec.where}", *levels]))
        shown: Mask = wanted & valued
        if not shown.any():
            sized = np.isfinite(points["w"] * points["l"])[wanted].any()
            cause = "" if sized else "; the devices' W and L are not known"
            raise NoDataError(f"{self.spec.heading} has a value at no point{cause}")
        if self.of_figures and (unread := (wanted & ~valued).sum()):
            count = f"{unread} of {wanted.sum()} devices and temperatures"
            self.notes.append(f"the figure cannot be read off {count}")
        # Id against Vg means the sweeps of Vg, though those of Vd have both columns too.
        along_x = np.array([each.sweep in self._x.names for each in table.measurements])
        if (shown & along_x[points["origin"]]).any():
            shown &= along_x[points["origin"]]
        return shown

    def _choose_points(self, table: Table) -> None:
        points = table.points
        readings = self._readings(table, points, None)
        x, y = self._on_axes(readings, len(points))
        shown = self._rows_to_show(table, readings, np.isfinite(x) & np.isfinite(y))

        # Derivatives need the neighbours that `where` leaves out, and a card needs no more.
        needed = shown
        if self._names & DERIVED.keys():
            group = points["origin" if self._gm_across else "curve"]
            needed = np.isin(group, group[shown])
        self._table = replace(table, points=points.take(needed))
        self._responses = Responses(self.project, self._table, self._asked_of_cards(points))

        rows = np.flatnonzero(shown)
        order, curve = curves.join(points.take(rows), x[rows], self._x.names, self.of_figures)
        rows = rows[order]
        self._rows = (np.cumsum(needed) - 1)[rows]
        self.points = points.take(rows).with_columns({"curve": curve})
        self.x, self.y, self.noisy = x[rows], y[rows], self._under_noise(table)[rows]
        drawn = replace(table, points=self.points)
        self.labels, self._colours = curves.labels(drawn, self.of_figures), curves.colours(drawn)
        self._note_gaps()
        if {"gm", "id"} <= self._y.names and not self._gm_across:
            self.notes += wording.coarse_gm(readings, rows[self.usable])

    def _asked_of_cards(self, points: Points) -> list[str]:
        """The measured columns that a card's values take the place of."""
        if self.of_figures:
            return []
        columns = {NAMES[name].column for name in self._drawn_names}
        if self._drawn_names & BETWEEN.keys():
            columns.add("c")
        return [name for name in points.columns if name in columns and name not in CONDITIONS]

    def _under_noise(self, table: Table) -> Mask:
        noisy = np.zeros(len(table.points), dtype=bool)
        for current in [] if self.of_figures else currents_behind(self._drawn_names):
            noisy |= np.abs(table.points[current]) < table.floor(current)
        return noisy

    def _note_gaps(self) -> None:
        if self._gm_across:
            self.notes.append("gm is taken from one Id-Vd curve to the next, so it is as coarse as they are")
        plotted = {self.devices[index].name for index in np.unique(self.points["device"])}
        shown = [self.project.devices[name] for name in plotted]
        absent = [text for text in self.spec.devices if not any(is_matched(d, text) for d in shown)]
        if absent:
            self.notes.append(f"no point of {wording.listed(absent)} is on this plot")

    def _readings(self, table: Table, points: Points, cards: Sequence[Candidate] | None) -> Readings:
        figures = self._figures.at(table, cards) if self._figures else {}
        return Readings(points, figures, self._gm_across)

    def _on_axes(self, readings: Readings, count: int) -> tuple[Array, Array]:
        x, y = self._x.evaluate(readings, count), self._y.evaluate(readings, count)
        return _magnitude(x) if "x" in self.spec.log else x, _magnitude(y) if "y" in self.spec.log else y

    @cached_property
    def usable(self) -> Mask:
        """The points that a fit may use: neither masked nor noisy."""
        usable: Mask = ~self.points["masked"] & ~self.noisy
        return usable

    def inside(self, regions: Sequence[Region]) -> Mask:
        """The points within those of the regions that lie on this plot; all, if none does."""
        own = [region for region in regions if region.plot == self.key]
        return select(own, self.x, self.y, [self.labels[curve] for curve in self.points["curve"]])

    def modelled(self, cards: Cards) -> Array:
        """A card's y (N,) at the bias of each point; NaN where it gives none.

        A device's own card gives nothing for other devices, nor any card for the other polarity.
        """
        return self.model_curve(cards)[1]

    def model_curve(self, cards: Cards) -> tuple[Array, Array]:
        """A card's x and y at the bias of each point. Its x is its own if that is a reading, as Id/W."""
        listed = list(cards) if isinstance(cards, Sequence) else [as_candidate(cards)]
        points = self._responses.of(listed)
        x, y = self._on_axes(self._readings(self._table, points, listed), len(points))
        return x[self._rows], y[self._rows]

    @cached_property
    def cards(self) -> dict[str, list[Candidate]]:
        """The cards that the spec names, as the project holds them."""
        return {name: named_cards(self.project, name) for name in self.spec.cards}

    @cached_property
    def card_curves(self) -> dict[str, tuple[Array, Array]]:
        """The `model_curve` of each of those."""
        return {name: self.model_curve(cards) for name, cards in self.cards.items()}

    @property
    def card_notes(self) -> list[str]:
        """Where those cards are out of date, or give no value."""
        notes = []
        for name, (_, y) in self.card_curves.items():
            plotted = [self.devices[index] for index in np.unique(self.points["device"])]
            used = [each for each in self.cards[name] if self._describes_any(each, plotted)]
            if any(each.stale and not each.kept for each in used):
                notes.append(f"the {name} card is out of date: run its flow again")
            missing = np.isnan(y) & self.usable
            if np.isnan(y).all():
                notes.append(f"{name} gives no {self.spec.y} for these devices")
            elif missing.any():
                names = [self.devices[index].name for index in np.unique(self.points["device"][missing])]
                notes.append(f"{name} gives no value at {missing.sum()} points of {wording.listed(names)}")
        return notes

    def _describes_any(self, candidate: Candidate, devices: Sequence[Device]) -> bool:
        return any(describes(self.project, candidate, device) for device in devices)

    def plot(
        self,
        cards: Mapping[str, Cards] | None = None,
        regions: Sequence[Region] | None = None,
    ) -> Plot:
        """The data with the spec's cards over it, and before those any other `cards`, by name.

        The first card is drawn solid. With `regions`, even none, boxes can be drawn on the plot.
        """
        models = {name: self.model_curve(each) for name, each in (cards or {}).items()}
        models |= {name: curve for name, curve in self.card_curves.items() if name not in models}
        own = tuple(region for region in regions or () if region.plot == self.key)
        series = self._measured_series(self.usable & self.inside(own) if own else None)
        for index, (name, (x, y)) in enumerate(models.items()):
            style = Style.COMPARISON if index else Style.MODEL
            for rows, label, colour in zip(self.points.curves, self.labels, self._colours, strict=True):
                series.append(Series(x[rows], y[rows], style, label, colour, name))
        x_axis, y_axis = _axis(self._x, "x" in self.spec.log), _axis(self._y, "y" in self.spec.log)
        return Plot(self.key, self._title, x_axis, y_axis, tuple(series), regions is not None, own)

    @cached_property
    def _title(self) -> str:
        """The user's, or else one with what the legend leaves out: a lone device, and `where`."""
        plotted = np.unique(self.points["device"])
        device = f" of {self.devices[plotted[0]].name}" if len(plotted) == 1 else ""
        where = f", {self.spec.where}" if self.spec.where else ""
        return self.spec.title or f"{self.spec.heading}{device}{where}"

    def _measured_series(self, used: Mask | None) -> list[Series]:
        points, series = self.points, []
        reasons = np.where(self.noisy, "under the noise floor", "").astype(object)
        for rows, label, colour in zip(points.curves, self.labels, self._colours, strict=True):
            origins = points["origin"][rows]
            # Only the points of one measurement can be masked from a plot.
            can_mask = not self.of_figures and (origins == origins[0]).all()
            series.append(
                Series(
                    self.x[rows],
                    self.y[rows],
                    Style.MEASURED,
                    label,
                    colour,
                    source=points.sources[origins[0]] if can_mask else "",
                    rows=points["row"][rows] if can_mask else None,
                    masked=points["masked"][rows],
                    used=None if used is None else used[rows],
                    reasons=None if used is None else reasons[rows],
                )
            )
        return series


def _magnitude(values: Array) -> Array:
    return np.where(values == 0, np.nan, np.abs(values))


def _axis(shown: Expression, log: bool) -> Axis:
    return Axis(shown.label, shown.unit, log)
