"""The table in which a process's targets are typed, or into which they are imported."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QHeaderView,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.data.units import format_value
from core.errors import PinchoffError
from core.library.data import LibraryData
from core.library.probes import NAMES, RULES, bias_text, value_text
from core.library.targets import merged
from core.project.specification import Probe, Target
from gui.widgets import listing
from gui.widgets.dialog import Dialog, fit_to_screen
from project_files.readers.library_tables import (
    CONDITION_COLUMNS,
    LIMIT_COLUMNS,
    PROBE_COLUMNS,
    probe_of,
    read_targets,
    target_of,
)

COLUMNS = (*PROBE_COLUMNS, *LIMIT_COLUMNS, *CONDITION_COLUMNS)
_TITLES = (
    "Type",
    "Figure",
    "W",
    "L",
    "Min",
    "Target",
    "Max",
    "T (°C)",
    "|Vd|",
    "|Vg|",
    "At |Id|",
    "The card has",
)
_DIGITS = 6
_ABOUT = (
    "Give magnitudes for the whole device, such as 450 mV or 4.8 mA. ff takes the lowest |Vth| and the "
    "highest current. Any cell from Min on may stay empty, and a row without numbers is dropped."
)


class TargetsDialog(Dialog):
    """It changes nothing: the caller stores `targets`.

    With `data`, each row shows what the fitted card has. `ask_file` asks for a table to import.
    """

    def __init__(
        self,
        targets: Sequence[Target],
        data: LibraryData | None,
        ask_file: Callable[[QWidget], Path | None],
        parent: QWidget | None = None,
    ) -> None:
        super().__init__("Targets of the process", parent)
        self._data, self._ask_file = data, ask_file
        self.targets: tuple[Target, ...] = ()
        self._untouched: dict[tuple[str, ...], Target] = {}  # these keep all their digits
        self.table = QTableWidget(0, len(_TITLES))
        self.table.setAccessibleName("Targets")
        self.table.setHorizontalHeaderLabels(_TITLES)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.import_button = QPushButton("&Import…", autoDefault=False)
        self.import_button.setToolTip("A CSV file or a workbook with the columns " + ", ".join(COLUMNS))
        self.add_button = QPushButton("&Add row", autoDefault=False)
        self.remove_button = QPushButton("&Remove row", autoDefault=False)
        self.notes, self.problem = listing.plain_label(), listing.plain_label()
        self.ok.setText("Make the library")

        row = QHBoxLayout()
        for button in (self.import_button, self.add_button, self.remove_button):
            row.addWidget(button)
        row.addWidget(self.buttons, 1)
        layout = QVBoxLayout(self)
        about = _ABOUT
        if data:
            supply, linear = (format_value(each, "V") for each in (data.supplies.supply, data.supplies.linear))
            about += f" Unless a row says otherwise, it is at 27 °C, a supply of {supply} and a linear Vd of {linear}."
        for widget in (listing.plain_label(about), self.table, self.notes, self.problem):
            layout.addWidget(widget)
        layout.addLayout(row)
        fit_to_screen(self, 1120, 520)

        self.table.itemChanged.connect(self._check)
        self.import_button.clicked.connect(self._import)
        self.add_button.clicked.connect(self._add)
        self.remove_button.clicked.connect(self._remove)
        self._fill(targets or self._blank_rows())

    def _blank_rows(self) -> list[Target]:
        """Vth and Idsat of each polarity at the usual size, so that only numbers need typing."""
        data = self._data
        if data is None:
            return []
        probes = (probe for each in data.transistors for probe in data.key_probes(each, ("vth_gm", "id_sat")))
        return [Target(Probe(each.polarity, each.figure, each.w, each.l)) for each in probes]

    def _fill(self, targets: Sequence[Target]) -> None:
        self.table.setRowCount(0)
        for target in targets:
            self._untouched[tuple(_texts(target))] = target
            self._append(_texts(target))
        self._check()

    def _append(self, texts: Sequence[str]) -> None:
        row = self.table.rowCount()
        with QSignalBlocker(self.table):
            self.table.insertRow(row)
            for column, choices in enumerate((NAMES.values(), RULES)):
                box = QComboBox()
                box.setAccessibleName(f"{_TITLES[column]} of row {row + 1}")
                box.addItems(list(choices))
                box.setCurrentText(texts[column])
                box.currentIndexChanged.connect(self._check)
                self.table.setCellWidget(row, column, box)
            for column, text in enumerate([*texts[2:], ""], 2):
                self.table.setItem(row, column, QTableWidgetItem(text))
            self._item(row, len(COLUMNS)).setFlags(Qt.ItemFlag.ItemIsEnabled)  # to read only

    def _item(self, row: int, column: int) -> QTableWidgetItem:
        item = self.table.item(row, column)
        assert item
        return item

    def _cells(self, row: int) -> dict[str, str]:
        cells = {}
        for column, name in enumerate(COLUMNS):
            box = self.table.cellWidget(row, column)
            if isinstance(box, QComboBox):
                cells[name] = box.currentText()
            else:
                cells[name] = self._item(row, column).text().strip()
        return cells

    def _add(self) -> None:
        """A row of the same transistor as the one that is selected, or as the last."""
        count = self.table.rowCount()
        like = self.table.currentRow() if self.table.currentRow() >= 0 else count - 1
        cells = self._cells(like) if count else {}
        self._append([cells.get(name, "") if name in PROBE_COLUMNS else "" for name in COLUMNS])
        self.table.setCurrentCell(count, COLUMNS.index("min"))
        self._check()

    def _remove(self) -> None:
        for row in sorted({index.row() for index in self.table.selectedIndexes()}, reverse=True):
            self.table.removeRow(row)
        self._check()

    def _import(self) -> None:
        if path := self._ask_file(self):
            warnings: list[str] = []
            try:
                self._fill(read_targets(path, warnings.append))
            except PinchoffError as error:
                listing.show_problem(self.problem, str(error))
            self.notes.setText("\n".join(warnings))

    def _check(self) -> None:
        targets, problems = [], []
        for row in range(self.table.rowCount()):
            cells = self._cells(row)
            self._show_card(row, cells)
            if any(cells[name] for name in LIMIT_COLUMNS):
                try:
                    targets.append(self._untouched.get(tuple(cells.values())) or target_of(cells))
                except PinchoffError as error:
                    problems.append(f"Row {row + 1}: {error}")
        try:
            complete = self._data.supplies.completed if self._data else lambda probe: probe
            merged([replace(each, probe=complete(each.probe)) for each in targets])
        except PinchoffError as error:
            problems.append(str(error))
        self.targets = tuple(targets)
        listing.show_problem(self.problem, next(iter(problems), ""))
        self.ok.setEnabled(not problems)

    def _show_card(self, row: int, cells: dict[str, str]) -> None:
        text = conditions = ""
        if self._data:
            try:
                probe = self._data.supplies.completed(probe_of(cells))
            except PinchoffError:
                pass  # the row is still being typed
            else:
                text, conditions = (
                    value_text(probe, self._data.figures({}, [probe])[0]),
                    bias_text(probe),
                )
        with QSignalBlocker(self.table):
            item = self._item(row, len(COLUMNS))
            item.setText(text)
            item.setToolTip(conditions)


def _texts(target: Target) -> list[str]:
    """A row's cells, in the order of COLUMNS."""
    probe, unit = target.probe, RULES[target.probe.figure].figure.unit
    numbers: list[tuple[float | None, str]] = [(probe.w, "m"), (probe.l, "m")]
    numbers += [(each, unit) for each in (target.minimum, target.typical, target.maximum)]
    numbers += [(probe.temp, ""), (probe.vd, "V"), (probe.vg, "V"), (probe.current, "A")]
    texts = ("" if each is None else format_value(each, own, _DIGITS) for each, own in numbers)
    return [NAMES[probe.polarity], probe.figure, *texts]
