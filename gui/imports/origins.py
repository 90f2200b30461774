"""The parts of the import preview that say where each fact came from, and ask about those in doubt."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QTreeWidget, QTreeWidgetItem, QWidget

from core.data.units import format_value
from gui.imports.corrections import LABELS, shown_choice, shown_further
from gui.widgets import listing
from project_files.imports.importing import SET_KEYS, PlannedFile
from project_files.imports.plan import BIAS_KEYS, FURTHER_KEYS
from project_files.readers.reading import GATE_FIRST
from project_files.text_tables import counted

_MOST_FILES = 200  # more are not read for one list, which could not show them anyway


def make_origin_list() -> QTreeWidget:
    """An empty list for `show_origins`."""
    view = listing.make_list(("Fact", "Value", "Comes from"))
    view.setAccessibleName("Where the facts of the selected files come from")
    return view


def show_origins(view: QTreeWidget, files: Sequence[PlannedFile]) -> None:
    """A row for each fact of these files, and one more for each other value or origin of it."""
    view.clear()
    for key in (*SET_KEYS, *FURTHER_KEYS):
        stating = (file for file in files[:_MOST_FILES] if key in file.origins)
        rows = {(_value(file, key), str(file.origins[key])): file for file in stating}
        for (value, origin), file in rows.items():
            row = QTreeWidgetItem([LABELS[key], value, origin])
            doubt = file.origins[key].doubt
            row.setToolTip(2, listing.tooltip(doubt or origin))
            if doubt:
                row.setForeground(2, listing.alert_colour(view))
            view.addTopLevelItem(row)
    listing.fit_columns(view, widest=160)


def _value(file: PlannedFile, key: str) -> str:
    device = file.device
    if key in BIAS_KEYS:
        columns = [each.columns[key] for each in file.measurements if key in each.columns]
        ends = [float(end) for column in columns for end in (column.min(), column.max())] or [0.0]
        return " to ".join(dict.fromkeys(format_value(end, "V") for end in (min(ends), max(ends))))
    if key in FURTHER_KEYS:
        return shown_further(device, key)
    if key == "temp":
        return ", ".join(f"{temp:g}" for temp in sorted({each.temp for each in file.measurements}))
    if key == "ports":
        return shown_choice(key, file._source.facts.get(key, GATE_FIRST))
    return {
        "device": device.name,
        "type": listing.POLARITIES[device.polarity],
        "role": device.role.value,
        "w": listing.length(device.w),
        "l": listing.length(device.l),
        "nf": str(device.nf),
        "m": str(device.m),
    }[key]


class Question(QWidget):
    """Asks about the first fact in doubt, with a button for each answer; hidden if there is none.

    `answered` gives the indices of all the files with that same doubt, and the value to set.
    """

    answered = Signal(list, dict)

    def __init__(self) -> None:
        super().__init__()
        self.text = listing.plain_label()
        self.text.setWordWrap(True)
        self.answers: list[QPushButton] = []
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        self._row.addWidget(self.text, 1)

    def show_files(self, files: Sequence[PlannedFile]) -> None:
        """Ask about these files."""
        for button in self.answers:
            button.hide()
            button.deleteLater()
        self.answers = []
        doubts: dict[tuple[str, str, tuple[str, ...]], list[int]] = {}
        for index, file in enumerate(files):
            for key, origin in file.origins.items():
                if origin.doubt and origin.choices:
                    doubts.setdefault((key, origin.doubt, origin.choices), []).append(index)
        self.setVisible(bool(doubts))
        if not doubts:
            return
        (key, doubt, choices), indices = next(iter(doubts.items()))
        which = files[indices[0]].path.name
        if len(indices) > 1:
            which += f" and {counted(len(indices) - 1, 'other file')}"
        count = f"Question 1 of {len(doubts)}. " if len(doubts) > 1 else ""
        # The buttons stand in for the doubt's advice on --set.
        seen = doubt.partition(" (set ")[0]
        listing.show_problem(self.text, f"{count}{which}: {seen}. Which is right?")
        for choice in choices:
            button = QPushButton(shown_choice(key, choice).replace("&", "&&"), autoDefault=False)
            button.clicked.connect(partial(self._answer, indices, {key: choice}))
            self._row.addWidget(button)
            self.answers.append(button)

    def _answer(self, indices: list[int], setting: dict[str, str]) -> None:
        self.answered.emit(indices, setting)
