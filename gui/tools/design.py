"""The designer's windows: figures against IC, the common-source explorer, and thresholds."""

import math

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QPushButton, QTableWidgetItem

from core.data.figures import THRESHOLD_CURRENT
from core.data.units import format_value, parse_value
from core.design.against_ic import (
    card_flows,
    figure_curves,
    figure_plots,
    optima,
    rf_curves,
    rf_figure_curves,
    rf_plots,
)
from core.design.devices import characterise, length_series
from core.design.explorer import SETTINGS, Needs, parse_needs, scalable_cards
from core.design.explorer_view import design_table, explorer_plots
from core.design.thresholds import COLUMNS, Row, threshold_table
from core.drawing.plots import Plot
from core.errors import PinchoffError
from core.flows.design import FLOW
from core.progress import Progress
from gui.state.host import Host
from gui.tools.bench_window import SideWindow
from gui.widgets.controls import TickList, bullets, choice_box, fill, label_for, offer, text_table
from gui.widgets.listing import RIGHT
from project_files.atomic import write_text
from project_files.simulation.design import FORMULAS, Stage, design_stage, threshold_csv

_NO_CARD = "none"
_NO_DEVICES = "Import Id-Vg curves of a transistor first."
_TICKED = 4  # lengths, at first
_FOOT = 96  # pixels of notes
_TYPES = {"nMOS": 1, "pMOS": -1}


class FiguresWindow(SideWindow):
    """It draws again whenever the project or a choice changes."""

    def __init__(self, window: Host) -> None:
        super().__init__(window, "Figures against IC")
        self.drawn: list[Plot] = []
        self.devices, self.card = TickList(), choice_box()
        self.card.setToolTip("A nonlinear card is drawn dashed; an RF flow shows its own elements")
        self.form.addRow("Card or RF flow", self.card)
        self.form.addRow(label_for("Devices", self.devices))
        self.form.addRow(self.devices)
        self.form.addRow(self.notes)
        self.body.addWidget(self.plots)
        self.devices.itemChanged.connect(self._draw)
        self.card.activated.connect(self._draw)

    def refresh(self) -> None:
        """Offer the transistors, with a few lengths ticked at first."""
        project = self.session.project
        names = FLOW.subjects(project)
        ticked = set(self.devices.ticked) & set(names)
        ticked = ticked or set(length_series(project, names, _TICKED))
        sizes = {name: (-(each.w or 0), each.l or 0) for name, each in project.devices.items()}
        self.devices.offer(sorted(names, key=sizes.__getitem__), ticked)
        nonlinear = card_flows(project, names)
        small_signal = card_flows(project, names, nonlinear=False)
        offer(self.card, [*nonlinear, _NO_CARD, *small_signal], self.card.currentText())
        self._draw()

    def _draw(self) -> None:
        project, names, flow = self.session.project, self.devices.ticked, self.card.currentText()
        if not names:
            self.jobs.cancel()
            self.complain("Tick a device." if self.devices.count() else _NO_DEVICES)
            return
        small = flow in card_flows(project, FLOW.subjects(project), nonlinear=False)

        def work(progress: Progress) -> tuple[list[Plot], list[str]]:
            devices, notices = characterise(project, names, None, progress)
            if small:
                elements = rf_plots(project, rf_curves(project, devices, flow))
                return [*figure_plots(rf_figure_curves(project, devices, flow)), *elements], notices
            curves, more = figure_curves(project, devices, "" if flow == _NO_CARD else flow)
            key = "Symbols: measured. Lines: formula."
            if flow != _NO_CARD:
                key += f" Dashed: {flow}."
            best = []
            for curve in optima(curves):
                if curve.optimum:
                    peak = f"Gm/Id × Ft peaks at IC = {curve.optimum[0]:.3g}"
                    best.append(f"L = {format_value(curve.length, 'm')}: {peak} ({curve.source})")
            return figure_plots(curves), [key, *best, *notices, *more]

        self.jobs.start("Figures", work, self._show)

    def _show(self, outcome: tuple[list[Plot], list[str]]) -> None:
        self.drawn, notes = outcome
        self.plots.set_plots(self.drawn)
        self.notes.setPlainText(bullets(notes))


class ExplorerWindow(SideWindow):
    """It sizes and checks the stage again whenever a field or the project changes."""

    def __init__(self, window: Host) -> None:
        super().__init__(window, "Common-source explorer")
        self.stage: Stage | None = None
        self.type, self.card, self.table = choice_box(), choice_box(), text_table()
        self.form.addRow("Type", self.type)
        self.form.addRow("Figures from", self.card)
        self.fields: dict[str, QLineEdit] = {}
        for key, (label, unit, about) in SETTINGS.items():
            value = getattr(Needs(), key)
            text = format_value(value, unit) if value else ""
            field = self.fields[key] = QLineEdit(text, placeholderText="auto")
            field.setToolTip(about)
            field.editingFinished.connect(self._edited)
            self.form.addRow(label, field)
        self.table.setMinimumHeight(14 * self.table.verticalHeader().defaultSectionSize() + 12)
        self.form.addRow(self.table)
        self.notes.setMaximumHeight(_FOOT)
        self.body.addWidget(self.plots, 1)
        self.body.addWidget(self.notes)
        self.type.activated.connect(self._take_type)
        self.card.activated.connect(self._explore)

    def refresh(self) -> None:
        """Offer the types that the project holds."""
        types = [name for name, sign in _TYPES.items() if self._names(sign)]
        offer(self.type, types, self.type.currentText())
        self._take_type()

    def complain(self, text: str) -> None:
        """Drop the last design with its plots."""
        self.stage = None
        fill(self.table, [])
        super().complain(text)

    def _names(self, polarity: int) -> list[str]:
        project = self.session.project
        names = FLOW.subjects(project)
        return [name for name in names if project.devices[name].polarity == polarity]

    def _take_type(self) -> None:
        cards = scalable_cards(self.session.project, _TYPES.get(self.type.currentText(), 1))
        offer(self.card, [*(c.label() for c in cards), FORMULAS], self.card.currentText())
        self._explore()

    def _edited(self) -> None:
        if any(field.isModified() for field in self.fields.values()):
            self._explore()

    def _explore(self) -> None:
        project, card = self.session.project, self.card.currentText()
        names = self._names(_TYPES.get(self.type.currentText(), 1))
        texts = {key: field.text() for key, field in self.fields.items()}
        for field in self.fields.values():
            field.setModified(False)

        def work(progress: Progress) -> Stage:
            if not names:
                raise PinchoffError(_NO_DEVICES)
            return design_stage(project, names, parse_needs(texts), card, None, progress)

        self.jobs.start("Explorer", work, self._show)

    def _show(self, stage: Stage) -> None:
        self.stage, run = stage, stage.simulated
        self.plots.set_plots(explorer_plots(stage.found, (run.freq, run.gain) if run else None))
        fill(self.table, design_table(stage.found, run.values if run else None))
        met = ["The design meets every need."] if stage.found.met else []
        self.notes.setPlainText(bullets([*met, *stage.warnings]))


class _Cell(QTableWidgetItem):
    """Text with a prefix, sorted by its value; an empty one comes after all others."""

    def __init__(self, text: str, value: float) -> None:
        super().__init__(text)
        self.value = math.inf if math.isnan(value) else value
        self.setTextAlignment(RIGHT)

    def __lt__(self, other: QTableWidgetItem) -> bool:
        return isinstance(other, _Cell) and self.value < other.value


class ThresholdWindow(SideWindow):
    """A row for each transistor; a click on a heading sorts by it."""

    def __init__(self, window: Host) -> None:
        super().__init__(window, "Thresholds")
        self.rows: list[Row] = []
        self.temp, self.current = choice_box(), QLineEdit(format_value(THRESHOLD_CURRENT, "A"))
        self.save, self.table = QPushButton("Save as CSV…"), text_table()
        self.current.setToolTip("The constant-current threshold is where Id is this times W/L")
        self.table.setAlternatingRowColors(True)
        self.table.horizontalHeader().setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        # The table has many columns, and needs the whole width.
        self._scroll.hide()
        self.temp.setMinimumContentsLength(6)
        self.current.setMaximumWidth(140)
        top = QHBoxLayout()
        for text, field in (("Temperature (°C)", self.temp), ("Current per square", self.current)):
            top.addWidget(label_for(text, field))
            top.addWidget(field)
            top.addSpacing(12)
        top.addStretch()
        top.addWidget(self.save)
        self.notes.setMaximumHeight(_FOOT * 2 // 3)
        self.body.addLayout(top)
        for widget in (self.table, self.notes, self.plots):
            self.body.addWidget(widget)
        self.plots.hide()
        self.temp.activated.connect(self._read)
        self.current.editingFinished.connect(self._read)
        self.save.clicked.connect(self._save)

    def refresh(self) -> None:
        """Offer the temperatures, at first the one nearest 27 C."""
        project = self.session.project
        names = FLOW.subjects(project)
        temps = sorted({each.temp for name in names for each in project.measurements_of(name)})
        usual = min(temps, key=lambda temp: abs(temp - 27), default=27)
        offer(self.temp, [f"{temp:g}" for temp in temps], self.temp.currentText(), f"{usual:g}")
        self._read()

    def complain(self, text: str) -> None:
        """Empty the table, and say why."""
        self._show(([], [text]))

    def _read(self) -> None:
        project = self.session.project
        options = {"temp": self.temp.currentText()}
        typed = self.current.text()

        def work(progress: Progress) -> tuple[list[Row], list[str]]:
            current = parse_value(typed, "A")
            return threshold_table(project, FLOW.subjects(project), options, current, progress)

        self.jobs.start("Thresholds", work, self._show)

    def _show(self, outcome: tuple[list[Row], list[str]]) -> None:
        self.rows, notes = outcome
        self.table.setSortingEnabled(False)
        headings = ["Device", *(heading for heading, _ in COLUMNS.values())]
        fill(self.table, [headings, *([row.device] for row in self.rows)])
        for i, row in enumerate(self.rows):
            for j, (name, text) in enumerate(zip(COLUMNS, row.cells[1:], strict=True), 1):
                self.table.setItem(i, j, _Cell(text, row.values[name]))
        self.table.setSortingEnabled(True)
        self.table.resizeColumnsToContents()
        self.save.setEnabled(bool(self.rows))
        hint = "Click a heading to sort. An empty cell is beyond the sweep, or in the noise."
        self.notes.setPlainText(bullets([hint, *notes] if self.rows else notes))

    def _save(self) -> None:
        if path := self.ask("Save the table", "CSV (*.csv)", "thresholds.csv"):
            with self.session.reporting():
                write_text(path, threshold_csv(self.rows))
                self.status.showMessage(f"Wrote {path}")
