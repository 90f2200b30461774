"""Look through measurements as plots and as a table."""

import re
from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QStandardItemModel
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from core.checks.finding import Check, Finding
from core.checks.marking import marked
from core.checks.survey import check_project
from core.data.measurement import Kind, Measurement
from core.data.units import format_value
from core.errors import PinchoffError
from core.measured import browse
from core.measured.deembedded import can_deembed, deembedded
from core.project.state import Project
from gui.data import first_look
from gui.data.sheet_table import SheetTable
from gui.plotting.grid import PlotGrid
from gui.widgets import listing
from gui.widgets.eliding import ElidedLabel
from gui.widgets.listing import KEY

_READABLE_CURVES = 12  # beyond this, a first look is at room temperature and no body bias
# For each way to show a matrix, the endings of the names to tick. An entry takes the first it has.
_FORMS = {
    "Charts": ("smith", "polar"),
    "Polar": ("polar",),
    "dB": ("db",),
    "Phase": ("deg",),
    "Real": ("re",),
    "Imaginary": ("im",),
}


class MeasurementBrowser(QWidget):
    """The choices of curves and quantities carry over to the next measurement of the same sort."""

    mask_requested = Signal(str, int, bool)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._project = Project()
        self._groups: list[list[Measurement]] = []
        self._sheet: browse.Sheet | None = None
        self._whole: browse.Sheet | None = None  # before it is turned against another condition
        self._names: list[str] | None = None
        self._findings: list[Finding] = []
        self._shown: dict[str, list[str]] = {}
        self._against: dict[str, str] = {}
        self._levels: dict[str, float | None] = {}

        self.group = QComboBox()
        self.group.setToolTip("Measurements that share axes")
        self.group.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.steps: dict[str, QComboBox] = {}
        self._step_row = QHBoxLayout()
        self.title, self.notice = ElidedLabel(), ElidedLabel()
        self.title.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.quantities = QListWidget()
        self.quantities.setToolTip("What to plot")
        self.scale = QComboBox()
        self.scale.setToolTip("The scale of the y axes; a log axis shows magnitudes")
        for scale in browse.Scale:
            self.scale.addItem(f"{scale.capitalize()} y", scale.value)
        self.log_x = QCheckBox("Log x")
        self.matrix, self.against = QComboBox(), QComboBox()
        self.form = QComboBox(placeholderText="Ticked")
        for matrix in browse.MATRICES:
            self.matrix.addItem(f"{matrix.upper()} matrix", matrix)
        self.form.addItems(list(_FORMS))
        self.form.setToolTip("Show all four entries in this form; or tick any below")
        self.against.setToolTip("Against a bias, the frequency is chosen above")
        self.deembed = QCheckBox("De-embedded")
        self.deembed.setToolTip("Remove the pads and leads, by the open and short dummies")
        self.grid, self.table = PlotGrid(), SheetTable()
        self.details = QPlainTextEdit(readOnly=True)
        self.tabs = QTabWidget(documentMode=True)
        self._lay_out()

        self.group.activated.connect(self._show_group)
        self.matrix.activated.connect(self._choose_matrix)
        self.form.activated.connect(self._choose_form)
        self.against.activated.connect(self._turn)
        self.deembed.toggled.connect(self._show_group)
        self.quantities.itemChanged.connect(self._choose_quantities)
        self.scale.currentIndexChanged.connect(self._draw)
        self.log_x.toggled.connect(self._draw)
        self.grid.mask_requested.connect(self.mask_requested)
        self.table.mask_requested.connect(self.mask_requested)
        self._show_group()

    def show_measurements(self, project: Project, names: Sequence[str]) -> None:
        """Show the named measurements; call it again after an edit, such as a mask."""
        # The data are all that it shows, and most changes to a project leave them as they are.
        unedited = self._project
        same_data = (
            list(names) == self._names
            and project.devices is unedited.devices
            and project.measurements is unedited.measurements
        )
        if same_data and project.masks is unedited.masks:
            return
        if not same_data:
            known = (project.measurements[name] for name in names if name in project.measurements)
            self._findings = check_project(project, dict.fromkeys(each.device for each in known))
        self._names = list(names)
        before = [[measurement.name for measurement in group] for group in self._groups]
        self._project, self._groups = project, browse.groups(project, names)
        chosen = self.group.currentText()
        self.group.clear()
        self.group.addItems([first_look.group_label(group[0]) for group in self._groups])
        self.group.setCurrentText(chosen)
        self._show_group()
        if before != [[measurement.name for measurement in group] for group in self._groups]:
            for view in self.grid.views.values():
                view.reset_zoom()  # a zoom made for other data could show nothing

    def set_theme(self, name: str) -> None:
        """Draw the plots in the "light" or the "dark" theme."""
        self.grid.set_theme(name)
        listing.show_problem(self.notice, self.notice.text())

    def _lay_out(self) -> None:
        side = QWidget()
        side.setFixedWidth(self.fontMetrics().horizontalAdvance("Phase S21") + 68)
        column = QVBoxLayout(side)
        column.setContentsMargins(0, 4, 0, 0)
        for box in (self.matrix, self.form, self.against, self.scale):
            column.addWidget(box)
        column.addWidget(self.log_x)
        column.addWidget(self.quantities)
        plots = QWidget()
        row = QHBoxLayout(plots)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.grid, 1)
        row.addWidget(side)
        self.tabs.addTab(plots, "Plots")
        self.tabs.addTab(self.table, "Table")
        self.tabs.addTab(self.details, "Details")
        top = QHBoxLayout()
        top.addWidget(self.group)
        top.addLayout(self._step_row)
        top.addWidget(self.deembed)
        top.addWidget(self.title, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(4)
        layout.addLayout(top)
        layout.addWidget(self.notice)
        layout.addWidget(self.tabs, 1)

    def _show_group(self) -> None:
        group = self._groups[self.group.currentIndex()] if self._groups else []
        fixtured = any(can_deembed(self._project, measurement) for measurement in group)
        notices: list[str] = []
        if fixtured and self.deembed.isChecked():
            try:
                group, notices = deembedded(self._project, group)
            except PinchoffError as error:
                notices = [f"Shown as measured: {error}"]
        names = {measurement.name for measurement in group}
        for finding in self._findings:
            if finding.check is not Check.FLOOR and not names.isdisjoint(finding.rows):
                notices.append(f"{finding.check.heading} (boxed, unless masked): {finding.message}")
        sheet = browse.sheet(self._project, group, self.matrix.currentData()) if group else None
        self._whole = sheet
        self.group.setVisible(bool(group))
        self.deembed.setVisible(fixtured)
        for box in (self.matrix, self.form):
            box.setVisible(sheet is not None and sheet.kind is Kind.SPARAMETERS)
        listing.show_problem(self.notice, "; ".join(notices))
        self.notice.setToolTip(listing.tooltip(*notices[:20]))
        self.notice.setVisible(bool(notices))
        details = [first_look.details(self._project, measurement) for measurement in group]
        self.details.setPlainText("\n\n".join([*notices, *details]))
        self.against.clear()
        if sheet:
            for name in sheet.abscissae:
                self.against.addItem(f"vs {sheet.columns[name].quantity.label}", name)
        last_chosen = self._against.get(self.group.currentText())
        self.against.setCurrentIndex(max(self.against.findData(last_chosen), 0))
        self.against.setVisible(self.against.count() > 1)
        self._turn()

    def _turn(self) -> None:
        self._against[self.group.currentText()] = self.against.currentData()
        self._sheet = self._whole.against(self.against.currentData()) if self._whole else None
        self._offer_steps()
        self._offer_quantities()
        self._draw()

    def _offer_steps(self) -> None:
        for box in self.steps.values():
            self._step_row.removeWidget(box)
            box.hide()
            box.deleteLater()
        self.steps = {}
        if (sheet := self._sheet) is None:
            return
        crowded = len(sheet.points.curves) > _READABLE_CURVES
        for name, levels in sheet.steps().items():
            known = sheet.columns[name].quantity
            box = self.steps[name] = QComboBox()
            box.setMaxVisibleItems(24)
            # Every frequency at once, against bias, would be thousands of curves.
            single = self._whole is not None and name == self._whole.sweep
            if not single:
                box.addItem(f"All {known.label}", None)
            for level in levels:
                box.addItem(f"{known.label} = {format_value(level, known.unit)}", level)
            usual = first_look.usual_level(sheet, name) if crowded else None
            wanted = self._levels.get(name, usual)
            if wanted is None and single:
                wanted = first_look.usual_level(sheet, name) or levels[0]
            if wanted is not None:
                distances = [abs(level - wanted) for level in levels]
                first_level = 0 if single else 1  # after "All"
                box.setCurrentIndex(first_level + distances.index(min(distances)))
            box.activated.connect(self._choose_level)
            self._step_row.addWidget(box)

    def _offer_quantities(self) -> None:
        scroll = self.quantities.verticalScrollBar().value()
        self.quantities.clear()
        if (sheet := self._sheet) is None:
            return
        last_ticked = self._shown.get(self.group.currentText(), ())
        kept = [name for name in last_ticked if name in sheet.choices]
        first = self._in_form("Charts") if sheet.kind is Kind.SPARAMETERS else []
        for name, label in sheet.choices.items():
            item = QListWidgetItem(label)
            item.setData(KEY, name)
            shown = name in (kept or first or sheet.first_shown)
            item.setCheckState(Qt.CheckState.Checked if shown else Qt.CheckState.Unchecked)
            self.quantities.addItem(item)
        self.quantities.verticalScrollBar().setValue(scroll)

    def _ticked(self) -> list[str]:
        items = map(self.quantities.item, range(self.quantities.count()))
        return [item.data(KEY) for item in items if item.checkState() == Qt.CheckState.Checked]

    def _choose_quantities(self) -> None:
        self._shown[self.group.currentText()] = self._ticked()
        self._draw()

    def _in_form(self, form: str) -> list[str]:
        """The names that show the four entries of the matrix in one of the forms."""
        known = self._sheet.choices if self._sheet else {}
        names = []
        for entry in (11, 12, 21, 22):
            wanted = (f"{self.matrix.currentData()}{entry}_{ending}" for ending in _FORMS[form])
            names += [name for name in wanted if name in known][:1]
        return names

    def _choose_form(self) -> None:
        self._shown[self.group.currentText()] = self._in_form(self.form.currentText())
        self._offer_quantities()
        self._draw()

    def _choose_matrix(self) -> None:
        """The same entries and forms stay ticked."""
        matrix = self.matrix.currentData()
        renamed = [re.sub(r"^[syzh](?=[12][12]_)", matrix, name) for name in self._ticked()]
        charts = self.form.currentText() == "Charts"  # which differ from matrix to matrix
        self._shown[self.group.currentText()] = [] if charts else renamed
        self._show_group()

    def _choose_level(self) -> None:
        for name, box in self.steps.items():
            if box is self.sender():
                self._levels[name] = box.currentData()
        self._draw()

    def _show_title(self, names: Sequence[str]) -> None:
        shown = [self._project.measurements[name] for name in names]
        title = "".join(names)
        if len(names) > 1:
            devices = dict.fromkeys(measurement.device for measurement in shown)
            title = f"{len(names)} measurements of {', '.join(devices)}"
        self.title.setText(("Simulated: " if any(m.simulated for m in shown) else "") + title)
        self.title.setToolTip(listing.tooltip(*names[:20]))

    def _grey_out(self, levels: dict[str, float]) -> None:
        """Biases are often no full grid: offer those measured with the other lists as they are."""
        sheet = self._sheet
        if sheet is None or sheet.kind not in browse.FREQUENCY_KINDS:
            return
        for name, box in self.steps.items():
            model = box.model()
            assert isinstance(model, QStandardItemModel)
            others = {other: level for other, level in levels.items() if other != name}
            measured = sheet.measured_at(name, others)
            for row, exists in enumerate(measured, box.count() - len(measured)):
                model.item(row).setEnabled(exists)

    def _draw(self) -> None:
        chosen = {name: box.currentData() for name, box in self.steps.items()}
        levels = {name: level for name, level in chosen.items() if level is not None}
        sheet = self._sheet.at(levels) if self._sheet else None
        self._grey_out(levels)
        ticked = self._ticked()
        forms = (index for index, form in enumerate(_FORMS) if self._in_form(form) == ticked)
        self.form.setCurrentIndex(next(forms, -1))
        self.table.set_sheet(sheet)
        self._show_title(sheet.measurements if sheet else [])
        if sheet is None:
            self.grid.show_message("Choose a device or a measurement in the project tree.")
        elif not len(sheet.points):
            self.grid.show_message("No curve was measured here. Set one of the lists above to All.")
        elif not ticked:
            self.grid.show_message("Tick a quantity on the right to plot it.")
        else:
            scale = browse.Scale(self.scale.currentData())
            plots = []
            for name in ticked:
                for plot in sheet.plots([name], scale, self.log_x.isChecked()):
                    plots.append(marked(plot, name, self._findings))
            self.grid.set_plots(plots)
