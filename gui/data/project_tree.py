"""The project's devices and their measurements, with a filter."""

import re

from PySide6.QtCore import QPoint, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QLineEdit, QMenu, QTreeWidgetItem, QVBoxLayout, QWidget

from core.data.measurement import Measurement
from core.project.state import Project
from gui.widgets import listing
from gui.widgets.listing import KEY, children
from project_files.text_tables import counted

_OPENED_ROWS = 300  # a filter that leaves more measurements than this opens no branches


class ProjectTree(QWidget):
    """Its signals tell what the user did; set_project and select_device emit none.

    A device gets its rows of measurements when it is first opened or chosen, so thousands of them
    cost little.
    """

    device_selected = Signal(str)
    devices_selected = Signal(list)
    measurement_selected = Signal(str)
    edit_device_requested = Signal(str)
    edit_bias_requested = Signal(str)
    remove_requested = Signal(list)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._project = Project()
        self._devices: dict[str, QTreeWidgetItem] = {}
        self._searched: dict[str, tuple[str, dict[str, str]]] = {}
        self._described: dict[tuple[object, ...], str] = {}
        self._filled: set[str] = set()
        self._hidden: set[str] = set()
        self.filter = QLineEdit(clearButtonEnabled=True)
        self.filter.setPlaceholderText("Filter by name, type, size…")
        self.filter.setToolTip("Shows what holds every word: name, type, size, kind or temperature")
        self.view = listing.make_list(["Device"], nested=True)
        self.view.setHeaderHidden(True)
        self.view.setIndentation(14)
        self.view.setTextElideMode(Qt.TextElideMode.ElideLeft)  # names differ at the end
        self.view.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.summary = listing.plain_label()
        self.menu = QMenu(self)
        self._edit = self._action("&Edit device…", "F2")
        self._correct = self._action("Correct &bias…", "Shift+F2")
        self._remove = self._action("&Remove from project", "Del")

        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(4)
        for widget in (self.filter, self.view, self.summary):
            layout.addWidget(widget)

        self._edit.triggered.connect(self._request_edit)
        self._correct.triggered.connect(self._request_correction)
        # Or its shortcut would be off too.
        self.menu.aboutToHide.connect(lambda: self._correct.setVisible(True))
        self._remove.triggered.connect(self._request_removal)
        self.filter.textChanged.connect(self._apply_filter)
        self.filter.returnPressed.connect(self._go_to_first)
        self.view.currentItemChanged.connect(self._announce)
        self.view.itemSelectionChanged.connect(self._announce_devices)
        self.view.itemExpanded.connect(self._fill)
        self.view.customContextMenuRequested.connect(self._show_menu)
        self._apply_filter()

    def set_project(self, project: Project) -> None:
        """Show a version of the project, keeping the selection, open branches and scroll."""
        old, self._project = self._project, project
        if (old.devices, old.measurements) == (project.devices, project.measurements):
            return
        current = self.view.currentItem()
        place = self._place(current) if current else None
        opened = {name for name, item in self._devices.items() if item.isExpanded()}
        scroll = self.view.verticalScrollBar().value()
        with QSignalBlocker(self.view):
            self.view.clear()
            self._searched, self._filled, self._hidden = {}, set(), set()
            devices = sorted(project.devices.values(), key=listing.device_order)
            names = [device.name for device in devices]
            self._devices = {name: self._device_item(name) for name in names}
            self.view.addTopLevelItems(list(self._devices.values()))
            for name in self._devices.keys() & (opened if len(names) > 1 else names):
                self._open(self._devices[name])
            if place and (item := self._devices.get(place[0])):
                self._fill(item)
                for row in (item, *children(item)):
                    if self._place(row) == place:
                        self.view.setCurrentItem(row)
            self._apply_filter()
        self.view.verticalScrollBar().setValue(scroll)

    def select_device(self, name: str) -> None:
        """Highlight a device, unless it or one of its measurements is highlighted already."""
        item, current = self._devices.get(name), self.view.currentItem()
        if item is None or (current and self._place(current)[0] == name):
            return
        with QSignalBlocker(self.view):
            if item.isHidden():
                self.filter.clear()
            self._fill(item)
            self.view.setCurrentItem(item)
            self.view.scrollToItem(item)

    def _action(self, text: str, key: str) -> QAction:
        action = self.menu.addAction(text)
        action.setShortcut(QKeySequence(key))
        action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        self.view.addAction(action)
        return action

    def _device_item(self, name: str) -> QTreeWidgetItem:
        item = _item(name, name, listing.describe_device(self._project.devices[name]))
        if self._project.measurements_of(name):
            item.setChildIndicatorPolicy(QTreeWidgetItem.ChildIndicatorPolicy.ShowIndicator)
        return item

    def _fill(self, item: QTreeWidgetItem) -> None:
        """Give a device its rows, unless it has them."""
        name = item.data(0, KEY)
        if item.parent() or name in self._filled:
            return
        self._filled.add(name)
        measurements = list(self._project.measurements_of(name))
        measurements.sort(key=lambda each: (each.temp, listing.natural_order(each.name)))
        labels = zip(measurements, _short_names(measurements), strict=True)
        item.addChildren([_item(label, each.name, self._describe(each)) for each, label in labels])
        _show_only(item, self._matching(name, self._words)[1])

    def _open(self, item: QTreeWidgetItem) -> None:
        self._fill(item)
        item.setExpanded(True)

    @property
    def _words(self) -> list[str]:
        return self.filter.text().casefold().split()

    def _matching(self, name: str, words: list[str]) -> tuple[bool, list[str]]:
        """Whether a device holds every word itself, and which measurements hold the rest."""
        measurements = self._project.measurements_of(name)
        if not words:
            return True, [each.name for each in measurements]
        if name not in self._searched:
            own = f"{name} {listing.describe_device(self._project.devices[name])}".casefold()
            texts = {m.name: f"{m.name} {self._describe(m)}".casefold() for m in measurements}
            self._searched[name] = own, texts
        own, texts = self._searched[name]
        rest = [word for word in words if word not in own]
        kept = list(texts)
        for word in rest:
            kept = [key for key in kept if word in texts[key]]
        return not rest, kept

    def _describe(self, m: Measurement) -> str:
        """Thousands of measurements share a few descriptions."""
        key = m.kind, m.sweep, m.temp, m.size, m.simulated
        if key not in self._described:
            self._described[key] = listing.describe_measurement(m)
        return self._described[key]

    @staticmethod
    def _place(item: QTreeWidgetItem) -> tuple[str, str | None]:
        """The (device, measurement) that a row stands for."""
        parent = item.parent()
        return (parent.data(0, KEY), item.data(0, KEY)) if parent else (item.data(0, KEY), None)

    def _apply_filter(self) -> None:
        words = self._words
        matches = {name: self._matching(name, words) for name in self._devices}
        hidden = {name for name, (whole, kept) in matches.items() if not (whole or kept)}
        devices = len(matches) - len(hidden)
        measurements = sum(len(kept) for _, kept in matches.values())
        # Hiding the current row makes Qt move on to another, but typing must not change the device.
        with QSignalBlocker(self.view):
            for name in hidden ^ self._hidden:
                self._devices[name].setHidden(name in hidden)
            self._hidden = hidden
            for name in self._filled:
                _show_only(self._devices[name], matches[name][1])
            for name, (whole, kept) in matches.items():
                if kept and not whole and measurements <= _OPENED_ROWS:
                    self._open(self._devices[name])
        if not self._devices:
            self.summary.setText("No data yet. Drop files or a folder on the window.")
        elif not devices:
            self.summary.setText("Nothing matches the filter.")
        else:
            part = f"{devices} of " if devices < len(self._devices) else ""
            total = counted(len(self._devices), "device")
            self.summary.setText(f"{part}{total}, {counted(measurements, 'measurement')}")

    def _go_to_first(self) -> None:
        first = next((item for item in self._devices.values() if not item.isHidden()), None)
        if first:
            self.view.setCurrentItem(first)
            self.view.setFocus()

    def _announce(self, item: QTreeWidgetItem | None) -> None:
        if item:
            self._fill(item)
            signal = self.measurement_selected if item.parent() else self.device_selected
            signal.emit(item.data(0, KEY))

    def _announce_devices(self) -> None:
        items = [item for item in self._devices.values() if item.isSelected() and not item.isHidden()]
        self.devices_selected.emit([item.data(0, KEY) for item in items])

    def _show_menu(self, position: QPoint) -> None:
        if self.view.itemAt(position):
            self._correct.setVisible(bool(self._one_measurement()))
            self.menu.popup(self.view.viewport().mapToGlobal(position))

    def _request_edit(self) -> None:
        if item := self.view.currentItem():
            self.edit_device_requested.emit(self._place(item)[0])

    def _request_correction(self) -> None:
        if name := self._one_measurement():
            self.edit_bias_requested.emit(name)

    def _one_measurement(self) -> str:
        """The name of the current measurement, or of the current device's only one; else empty."""
        item = self.view.currentItem()
        rows = _measurement_rows(item) if item else []
        return rows[0].data(0, KEY) if len(rows) == 1 else ""

    def _request_removal(self) -> None:
        """What the filter hides is never removed."""
        for item in self.view.selectedItems():
            self._fill(item)
        rows = [row for item in self.view.selectedItems() for row in _measurement_rows(item)]
        if names := list(dict.fromkeys(row.data(0, KEY) for row in rows if not row.isHidden())):
            self.remove_requested.emit(names)


def _item(label: str, name: str, about: str) -> QTreeWidgetItem:
    item = QTreeWidgetItem([label])
    item.setData(0, KEY, name)
    item.setToolTip(0, listing.tooltip(name, about))
    return item


def _measurement_rows(item: QTreeWidgetItem) -> list[QTreeWidgetItem]:
    return [item] if item.parent() else children(item)


def _show_only(item: QTreeWidgetItem, names: list[str]) -> None:
    kept = set(names)
    for child in children(item):
        if child.isHidden() == (shown := child.data(0, KEY) in kept):
            child.setHidden(not shown)


def _short_names(measurements: list[Measurement]) -> list[str]:
    """The names without the leading words that all share, which would fill a narrow dock."""
    words = [re.split(r"(?<=[~/ ])", measurement.name) for measurement in measurements]
    shared = 0
    if len(words) > 1:
        most = min(map(len, words)) - 1  # each keeps its last word
        while shared < most and len({parts[shared] for parts in words}) == 1:
            shared += 1
    return ["".join(parts[shared:]) for parts in words]
