"""Look through measurements as plots and as a table."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from core import browse
from core.data.measurement import Measurement
from core.data.units import format_value
from core.project.state import Project
from gui import listing
from gui.listing import KEY
from gui.plotting.grid import PlotGrid
from gui.sheet_table import SheetTable

_READABLE_CURVES = 12  # beyond this, a first look is narrowed to room temperature and no body bias
_USUAL_LEVELS = {"temp": 27.0, "vb": 0.0}


class MeasurementBrowser(QWidget):
    """The choices of curves and quantities carry over from one measurement to the next of its sort."""

    mask_requested = Signal(str, int, bool)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._project = Project()
        self._groups: list[list[Measurement]] = []
        self._sheet: browse.Sheet | None = None
        self._shown: dict[str, list[str]] = {}
        self._levels: dict[str, float | None] = {}

        self.group = QComboBox()
        self.group.setToolTip("Measurements that share axes")
        self.group.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.steps: dict[str, QComboBox] = {}
        self._step_row = QHBoxLayout()
        self.title = QLabel()
        self.title.setTextFormat(Qt.TextFormat.PlainText)
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.quantities = QListWidget()
        self.quantities.setToolTip("What to plot")
        self.scale = QComboBox()
        self.scale.setToolTip("The scale of the y axes; a log axis shows magnitudes")
        for scale in browse.Scale:
            self.scale.addItem(f"{scale.capitalize()} y", scale.value)
        self.log_x = QCheckBox("Log x")
        self.grid, self.table = PlotGrid(), SheetTable()
        self.details = QPlainTextEdit(readOnly=True)
        self.tabs = QTabWidget(documentMode=True)
        self._lay_out()

        self.group.activated.connect(self._show_group)
        self.quantities.itemChanged.connect(self._choose_quantities)
        self.scale.currentIndexChanged.connect(self._draw)
        self.log_x.toggled.connect(self._draw)
        self.grid.mask_requested.connect(self.mask_requested)
        self.table.mask_requested.connect(self.mask_requested)
        self._show_group()

    def show_measurements(self, project: Project, names: Sequence[str]) -> None:
        """Show the named measurements; call it again after an edit, such as a mask."""
        before = [[measurement.name for measurement in group] for group in self._groups]
        self._project, self._groups = project, browse.groups(project, names)
        chosen = self.group.currentText()
        self.group.clear()
        self.group.addItems([_group_label(group[0]) for group in self._groups])
        self.group.setCurrentText(chosen)
        self._show_group()
        if before != [[measurement.name for measurement in group] for group in self._groups]:
            for view in self.grid.views.values():
                view.reset_zoom()  # a zoom made for other data could show nothing

    def set_theme(self, name: str) -> None:
        """Draw the plots in the "light" or the "dark" theme."""
        self.grid.set_theme(name)

    def _lay_out(self) -> None:
        side = QWidget()
        side.setFixedWidth(self.fontMetrics().horizontalAdvance("Phase S21") + 68)
        column = QVBoxLayout(side)
        column.setContentsMargins(0, 4, 0, 0)
        for widget in (self.scale, self.log_x, self.quantities):
            column.addWidget(widget)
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
        top.addWidget(self.title, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(4)
        layout.addLayout(top)
        layout.addWidget(self.tabs, 1)

    def _show_group(self) -> None:
        group = self._groups[self.group.currentIndex()] if self._groups else []
        self._sheet = browse.sheet(self._project, group) if group else None
        self.group.setVisible(bool(group))
        self.details.setPlainText("\n\n".join(_details(self._project, measurement) for measurement in group))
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
            box.addItem(f"All {known.label}", None)
            for level in levels:
                box.addItem(f"{known.label} = {format_value(level, known.unit)}", level)
            wanted = self._levels.get(name, _USUAL_LEVELS.get(name) if crowded else None)
            if wanted is not None:
                distances = [abs(level - wanted) for level in levels]
                box.setCurrentIndex(distances.index(min(distances)) + 1)
            box.activated.connect(self._choose_level)
            self._step_row.addWidget(box)

    def _offer_quantities(self) -> None:
        scroll = self.quantities.verticalScrollBar().value()
        self.quantities.clear()
        if (sheet := self._sheet) is None:
            return
        kept = [name for name in self._shown.get(self.group.currentText(), ()) if name in sheet.readings]
        for name in sheet.readings:
            item = QListWidgetItem(sheet.columns[name].quantity.label)
            item.setData(KEY, name)
            shown = name in (kept or sheet.first_shown)
            item.setCheckState(Qt.CheckState.Checked if shown else Qt.CheckState.Unchecked)
            self.quantities.addItem(item)
        self.quantities.verticalScrollBar().setValue(scroll)

    def _ticked(self) -> list[str]:
        items = map(self.quantities.item, range(self.quantities.count()))
        return [item.data(KEY) for item in items if item.checkState() == Qt.CheckState.Checked]

    def _choose_quantities(self) -> None:
        self._shown[self.group.currentText()] = self._ticked()
        self._draw()

    def _choose_level(self) -> None:
        self._levels |= {name: box.currentData() for name, box in self.steps.items() if box is self.sender()}
        self._draw()

    def _show_title(self, names: Sequence[str]) -> None:
        shown = [self._project.measurements[name] for name in names]
        title = "".join(names)
        if len(names) > 1:
            title = f"{len(names)} measurements of {', '.join(dict.fromkeys(m.device for m in shown))}"
        self.title.setText(("Simulated: " if any(m.simulated for m in shown) else "") + title)
        self.title.setToolTip(listing.tooltip(*names[:20]))

    def _draw(self) -> None:
        levels = {name: box.currentData() for name, box in self.steps.items() if box.currentIndex() > 0}
        sheet = self._sheet.at(levels) if self._sheet else None
        self.table.set_sheet(sheet)
        self._show_title(sheet.measurements if sheet else [])
        if sheet is None:
            self.grid.show_message("Choose a device or a measurement in the project tree.")
        elif not len(sheet.points):
            self.grid.show_message("No curve was measured at this combination. Set one of the lists above to All.")
        elif not self._ticked():
            self.grid.show_message("Tick a quantity on the right to plot it.")
        else:
            scale = browse.Scale(self.scale.currentData())
            self.grid.set_plots(sheet.plots(self._ticked(), scale, self.log_x.isChecked()))


def _group_label(measurement: Measurement) -> str:
    between = f", {' to '.join(measurement.between)}" if measurement.between else ""
    return listing.describe_sweep(measurement) + between


def _details(project: Project, measurement: Measurement) -> str:
    masked = int(project.masks[measurement.name].sum()) if measurement.name in project.masks else 0
    facts = [
        ("Device", f"{measurement.device} ({listing.describe_device(project.devices[measurement.device])})"),
        ("Data", listing.describe_measurement(measurement) + (f", {masked} masked" if masked else "")),
        ("Source", measurement.source),
        *measurement.notes.items(),
    ]
    return "\n".join([measurement.name, *(f"    {name}: {text}" for name, text in facts if text)])
