"""Make or change a step of the user's: its parameters, and the data to fit them to."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QApplication,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.data.units import format_value
from core.flows.custom.selection import DATA, matching_devices
from core.models.compiled.library import Declared
from core.project.recipe import OwnStep
from gui.widgets import listing
from gui.widgets.controls import TickList
from gui.widgets.dialog import Dialog, fit_to_screen
from project_files.text_tables import counted

Key = TypeVar("Key")


class StepDialog(Dialog):
    """`step` is the step as changed; OK is offered once it has parameters and data."""

    def __init__(
        self,
        step: OwnStep,
        parameters: Mapping[str, Declared],
        values: Mapping[str, float],
        devices: Sequence[str],
        temperatures: Sequence[float],
        parent: QWidget | None = None,
    ) -> None:
        super().__init__("Edit step" if step.key else "Add step", parent)
        fit_to_screen(self, 940, 580)
        self.step = self._original = step
        self.title = QLineEdit(step.title)
        self.search = QLineEdit(clearButtonEnabled=True)
        self.search.setPlaceholderText("Words of a name or description; Enter ticks the row")
        rows = {}
        for name, about in sorted(parameters.items()):
            value = format_value(values[name], about.unit) if name in values else "not set"
            rows[name] = name, value, about.description
        self.parameters = _tick_list(("Parameter", "Value", "Description"), rows, step.parameters)
        kinds = {key: (kind.label,) for key, kind in DATA.items()}
        self.data = _tick_list(("Data",), kinds, step.data)
        self._devices = matching_devices(step.devices, devices) if step.devices else []
        names = {name: (name,) for name in devices}
        self.devices = _tick_list(("Devices (none: all)",), names, self._devices)
        self.devices.setTextElideMode(Qt.TextElideMode.ElideLeft)  # devices differ at the end
        levels = sorted({*temperatures, *step.temperatures})
        degrees = {level: (format_value(level, "°C"),) for level in levels}
        self.temperatures = _tick_list(("Temperatures (none: all)",), degrees, step.temperatures)
        self.summary = listing.plain_label()

        form, side, middle, layout = QFormLayout(), QVBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        form.addRow("&Title", self.title)
        form.addRow("&Search", self.search)
        for view, share in ((self.data, 4), (self.devices, 5), (self.temperatures, 3)):
            side.addWidget(view, share)
        middle.addWidget(self.parameters, 2)
        middle.addLayout(side, 1)
        layout.addLayout(form)
        layout.addLayout(middle, 1)
        layout.addWidget(self.summary)
        layout.addWidget(self.buttons)

        for view in (self.parameters, self.data, self.devices, self.temperatures):
            view.itemChanged.connect(self._read)
        self.title.textChanged.connect(self._read)
        self.search.textChanged.connect(self._filter)
        self.search.setFocus()
        self._read()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        entered = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if not (entered and self.focusWidget() is self.search and self.search.text()):
            super().keyPressEvent(event)
        elif (item := self.parameters.currentItem()) and not item.isHidden():
            item.setCheckState(0, Qt.CheckState.Checked)
            self.search.selectAll()

    def _filter(self, words: str) -> None:
        items = listing.children(self.parameters.invisibleRootItem())
        for item in items:
            item.setHidden(not listing.matches(words, f"{item.text(0)} {item.text(2)}"))
        typed, shown = words.strip().lower(), [item for item in items if not item.isHidden()]
        if shown:  # the name itself first, then the shortest that holds it
            best = min(shown, key=lambda item: (typed not in item.text(0), len(item.text(0))))
            self.parameters.setCurrentItem(best)

    def _read(self) -> None:
        ticked = _ticked(self.parameters)
        in_order = dict.fromkeys((*self.step.parameters, *ticked))  # as they were ticked
        names = tuple(name for name in in_order if name in ticked)
        devices = _ticked(self.devices)
        self.title.setPlaceholderText(f"Fit {', '.join(names)}")
        self.step = replace(
            self._original,
            title=self.title.text().strip() or self.title.placeholderText(),
            parameters=names,
            data=_ticked(self.data),
            # Parts of names stay while they mean the same, so the recipe suits another wafer.
            devices=self._original.devices if list(devices) == self._devices else devices,
            temperatures=_ticked(self.temperatures),
        )
        if not names:
            self.summary.setText("Tick at least one parameter.")
        elif not self.step.data:
            self.summary.setText("Tick the data to fit.")
        else:
            self.summary.setText(f"{counted(len(names), 'parameter')}: {', '.join(names)}")
        self.ok.setEnabled(bool(names and self.step.data))


def _tick_list(
    headers: Sequence[str],
    rows: Mapping[Key, Sequence[str]],
    ticked: Sequence[Key],
) -> QTreeWidget:
    view = listing.make_list(headers)
    view.setPalette(QApplication.palette(TickList()))  # whose empty boxes show in the dark theme
    view.setSelectionMode(QTreeWidget.SelectionMode.SingleSelection)
    for key, texts in rows.items():
        item = QTreeWidgetItem(view, list(texts))
        item.setData(0, listing.KEY, key)
        item.setToolTip(len(texts) - 1, listing.tooltip(texts[-1]))
        item.setCheckState(0, Qt.CheckState.Checked if key in ticked else Qt.CheckState.Unchecked)
    listing.fit_columns(view, 150)
    return view


def _ticked(view: QTreeWidget) -> tuple:
    items = listing.children(view.invisibleRootItem())
    ticked = (item for item in items if item.checkState(0) == Qt.CheckState.Checked)
    return tuple(item.data(0, listing.KEY) for item in ticked)
