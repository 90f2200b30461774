"""The import preview's fields, which say what a file lacks or has wrong, as `--set` does."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QGridLayout, QGroupBox, QLineEdit, QPushButton

from core.data.device import STRESS_KEYS, Device, Role
from core.data.device_facts import further_facts
from core.data.units import format_value
from gui.widgets import listing
from gui.widgets.controls import label_for
from project_files.imports.importing import PlannedFile
from project_files.imports.plan import BIAS_KEYS, FURTHER_KEYS
from project_files.readers.reading import DRAIN_FIRST, GATE_FIRST
from project_files.text_tables import counted

_BIAS = "The voltage of this terminal, for a file that does not sweep it"
_FIELDS = {
    "device": ("Device", "Files with the same device name belong together"),
    "type": ("Type", "The polarity"),
    "role": ("Role", "What the structure is for"),
    "w": ("W", "The total width of one instance, such as 10u"),
    "l": ("L", "The channel length, such as 130n"),
    "nf": ("nf", "The number of fingers"),
    "m": ("m", "The number of instances in parallel"),
    "temp": ("T in °C", "The temperature of the measurement"),
    "vg": ("Vg", _BIAS),
    "vd": ("Vd", _BIAS),
    "vs": ("Vs", f"{_BIAS}: the supply, for a pMOS that hangs from it"),
    "vb": ("Vb", _BIAS),
    "ports": (
        "Port 1",
        "The terminal that the file has at port 1; with the drain, the ports are swapped",
    ),
    "sa": ("SA", "From the gate to the isolation on one side, such as 0.5u"),
    "sb": ("SB", "From the gate to the isolation on the other side"),
    "sd": ("SD", "From one finger to the next"),
    "lot": ("Lot", "The lot's name"),
    "wafer": ("Wafer", "The wafer's number or name"),
    "die": ("Die", "The die's column and row, such as 3,-2"),
    "pair": ("Pair", "A name that the matched transistors of one die share"),
}
LABELS = {key: label for key, (label, _) in _FIELDS.items()}
_CHOICES = {
    "type": {"n": "nMOS", "p": "pMOS"},
    "role": {role.value: role.value for role in Role},
    "ports": {GATE_FIRST: "gate", DRAIN_FIRST: "drain"},
}


def shown_choice(key: str, choice: str) -> str:
    """A value that is written as for --set, in the window's words."""
    if key == "ports":
        return "Gate at port 1" if choice == GATE_FIRST else "Drain at port 1: swap"
    if key == "temp":
        return choice.replace("K", " K").replace("C", " °C")
    if key in BIAS_KEYS:
        return f"{LABELS[key]} = {choice} V"
    return _CHOICES.get(key, {}).get(choice, choice)


def shown_further(device: Device, key: str) -> str:
    """One of FURTHER_KEYS in the window's words; empty if it is not known."""
    value = further_facts(device).get(key, "")
    return listing.length(value) if value and key in STRESS_KEYS else str(value)


class Corrections(QGroupBox):
    """`fields` are by --set key. An empty one changes nothing, and shows the present value."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__("Correct the selected files")
        self._count = 0
        self.fields: dict[str, QLineEdit | QComboBox] = {}
        self.apply = QPushButton("&Apply")
        self.status = listing.plain_label()
        grid = QGridLayout(self)
        grid.setVerticalSpacing(3)
        usual = [key for key in _FIELDS if key not in FURTHER_KEYS]
        places = {key: (0, column) for column, key in enumerate(usual)}
        places |= {key: (2, column) for column, key in enumerate(FURTHER_KEYS, 1)}
        for key, (row, column) in places.items():
            label, about = _FIELDS[key]
            field = self.fields[key] = self._field(key)
            field.setToolTip(about)
            field.setAccessibleName(label)
            grid.addWidget(label_for(label, field), row, column)
            grid.addWidget(field, row + 1, column)
            grid.setColumnStretch(column, 5 if key == "device" else 1)
        grid.addWidget(self.apply, 3, len(usual) - 1)
        grid.addWidget(self.status, 4, 0, 1, -1)

    def overrides(self) -> dict[str, str]:
        """What has been entered."""
        texts = {
            key: field.text().strip() if isinstance(field, QLineEdit) else field.currentData()
            for key, field in self.fields.items()
        }
        return {key: text for key, text in texts.items() if text}

    def clear(self) -> None:
        """Empty every field."""
        for field in self.fields.values():
            if isinstance(field, QLineEdit):
                field.clear()
            else:
                field.setCurrentIndex(0)

    def show_files(self, files: Sequence[PlannedFile]) -> None:
        """Show the present values of the files that a correction would apply to."""
        self._count = len(files)
        present = {
            "device": {file.device.name for file in files},
            "w": {listing.length(file.device.w) for file in files},
            "l": {listing.length(file.device.l) for file in files},
            "nf": {str(file.device.nf) for file in files},
            "m": {str(file.device.m) for file in files},
            "temp": {format_value(m.temp) for file in files for m in file.measurements},
        }
        for key in FURTHER_KEYS:
            present[key] = {shown_further(file.device, key) for file in files}
        for key in BIAS_KEYS:
            measurements = (measurement for file in files for measurement in file.measurements)
            columns = [each.columns[key] for each in measurements if key in each.columns]
            ends = {end for column in columns for end in (column.min(), column.max())}
            present[key] = set(map(format_value, ends))
        for key, field in self.fields.items():
            if isinstance(field, QLineEdit):
                values = present.get(key, set())
                field.setPlaceholderText("various" if len(values) > 1 else "".join(values))
        self._update()

    def _field(self, key: str) -> QLineEdit | QComboBox:
        if key not in _CHOICES:
            edit = QLineEdit()
            edit.textChanged.connect(self._update)
            return edit
        box = QComboBox()
        box.addItem("keep", "")
        for value, label in _CHOICES[key].items():
            box.addItem(label, value)
        box.currentIndexChanged.connect(self._update)
        return box

    def _update(self) -> None:
        entered, files = bool(self.overrides()), counted(self._count, "selected file")
        if not self._count:
            hint = "Select the devices or files to correct"
            hint += ", or empty the fields." if entered else "."
        elif entered:
            hint = f"Press Enter or Apply to correct the {files}."
        else:
            hint = f"Type new values for the {files}, such as 130n for L."
            hint += " A new device name regroups them."
        self.status.setStyleSheet("")
        self.status.setText(hint)
        self.apply.setEnabled(entered and self._count > 0)
        self.changed.emit()
