"""Correct a device's polarity, role, geometry and place."""

from dataclasses import replace

from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QSpinBox, QWidget

from core.data.device import STRESS_KEYS, Device, Role
from core.data.device_facts import PLACE_KEYS, further_facts, with_facts
from core.data.units import format_value, parse_value
from core.errors import PinchoffError
from gui.widgets import listing
from gui.widgets.dialog import Dialog
from project_files.readers.reading import parse_fact

_LONGEST = 1.0  # m: a size beyond this is a forgotten prefix, as in "10" for 10 µm
_MOST_INSTANCES = 2**31 - 1  # all that a spin box holds
_FURTHER = {  # by --set key: the label, and what an empty field shows
    "sa": ("S&A", "gate to isolation, such as 0.5u"),
    "sb": ("S&B", "the same on the other side"),
    "sd": ("&SD", "from one finger to the next"),
    "lot": ("L&ot", "unknown"),
    "wafer": ("Waf&er", "unknown"),
    "die": ("&Die", "column and row, such as 3,-2"),
    "pair": ("&Pair", "a name that matched transistors share"),
}


class DeviceDialog(Dialog):
    """`device` is the device as corrected; OK is offered only while every field is valid."""

    def __init__(self, device: Device, parent: QWidget | None = None) -> None:
        super().__init__("Edit device", parent)
        self.setMinimumWidth(420)
        self.device = self._original = device
        self.polarity, self.role = QComboBox(), QComboBox()
        for sign, label in listing.POLARITIES.items():
            self.polarity.addItem(label, sign)
        self.polarity.setCurrentText(listing.POLARITIES[device.polarity])
        self.role.addItems([role.value for role in Role])
        self.role.setCurrentText(device.role.value)
        self.w = QLineEdit(_text(device.w), placeholderText="unknown")
        self.l = QLineEdit(_text(device.l), placeholderText="unknown")
        self.nf = QSpinBox(minimum=1, maximum=_MOST_INSTANCES, value=device.nf)
        self.m = QSpinBox(minimum=1, maximum=_MOST_INSTANCES, value=device.m)
        known = further_facts(device)
        self.further = {
            key: QLineEdit(
                _text(known.get(key)) if key in STRESS_KEYS else known.get(key, ""),
                placeholderText=hint,
            )
            for key, (_, hint) in _FURTHER.items()
        }
        self.problem = listing.plain_label()

        form = QFormLayout(self)
        form.addRow("Device", listing.plain_label(device.name))
        form.addRow("&Type", self.polarity)
        form.addRow("&Role", self.role)
        form.addRow("&W, over all fingers", self.w)
        form.addRow("&L", self.l)
        form.addRow("&Fingers", self.nf)
        form.addRow("&Multiplicity", self.m)
        for key, field in self.further.items():
            form.addRow(_FURTHER[key][0], field)
        form.addRow(listing.plain_label("A change marks the device's accepted steps stale."))
        form.addRow(self.problem)
        form.addRow(self.buttons)

        for signal in (
            *(box.currentIndexChanged for box in (self.polarity, self.role)),
            *(field.textChanged for field in (self.w, self.l, *self.further.values())),
            *(count.valueChanged for count in (self.nf, self.m)),
        ):
            signal.connect(self._read)

    def _read(self) -> None:
        problem = ""
        try:
            self.device = replace(
                with_facts(self._original, self._further_facts()),
                polarity=self.polarity.currentData(),
                role=Role(self.role.currentText()),
                w=_size("W", self.w.text(), self._original.w),
                l=_size("L", self.l.text(), self._original.l),
                nf=self.nf.value(),
                m=self.m.value(),
            )
        except PinchoffError as error:
            problem = str(error)
        listing.show_problem(self.problem, problem)
        self.ok.setEnabled(not problem)

    def _further_facts(self) -> dict[str, object]:
        texts = {key: field.text().strip() for key, field in self.further.items()}
        facts: dict[str, object] = {}
        for key in STRESS_KEYS:
            facts[key] = _size(key.upper(), texts[key], self._original.layout.get(key))
        for key in PLACE_KEYS:
            is_unplaced = key == "die" and not texts[key]
            facts[key] = None if is_unplaced else parse_fact(key, texts[key])
        return facts


def _text(size: float | None) -> str:
    return "" if size is None else format_value(size, "m", 6)


def _size(name: str, text: str, original: float | None) -> float | None:
    """A field left alone keeps its value to the last digit."""
    if text == _text(original):
        return original
    if not text.strip():
        return None
    try:
        size = parse_value(text, "m")
    except PinchoffError as error:
        raise PinchoffError(f"{name}: {error}") from None
    if not 0 < size < _LONGEST:
        advice = "write it like 130n or 10u"
        raise PinchoffError(f"{name}: {size:g} m is no size for a device; {advice}")
    return size
