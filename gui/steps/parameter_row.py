"""One parameter in the step panel: its value, error, slider, limits and fixed box."""

import math
from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent, QMouseEvent, QPalette, QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QSizePolicy,
    QSlider,
    QToolButton,
    QWidget,
)

from core.data.units import format_value, parse_value, takes_prefix
from core.errors import PinchoffError
from core.models.card import Parameter
from core.project.recipe import Constraint
from gui.widgets import listing
from gui.widgets.eliding import ElidedLabel
from gui.widgets.field import Field

_TICKS = 1000
_FINE = 1 / 20  # of the pointer's travel, with Shift held
_LOOSE = 5  # limits this many times wider than a value are a guard, and no scale for its slider
_LOG_REACH = 30  # the most by which a logarithmic slider multiplies or divides its value
_ABOUT_NOTES = "The standard error, and the value read directly off the plot"


class _Slider(QSlider):
    gear = 1.0

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.gear = _FINE if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 1.0
        super().mousePressEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self.gear = _FINE if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 1.0
        super().keyPressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling the panel must not change a value."""
        event.ignore()


class _Field(Field):
    entered = Signal()

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        self.entered.emit()


class ParameterRow(QWidget):
    """`slid` follows the slider, and `value_set` comes once it is let go or a value is typed.

    A `compact` row is one line until it is opened; `entered` says that its value has got the focus.
    """

    slid = Signal(str, float)
    value_set = Signal(str, float)
    constrained = Signal(str, object)
    refused = Signal(str)
    entered = Signal(str)
    help_asked = Signal(str)

    def __init__(self, parameter: Parameter, compact: bool = False) -> None:
        super().__init__()
        self._compact = compact
        self._parameter, self._constraint, self._typical = parameter, Constraint(), 0.0
        self._moved = False
        self._rest = 0.0  # where the value lies along the slider before a move, from 0 to 1
        self._span = _span(parameter)
        title = self.title = listing.plain_label(parameter.name)
        title.setWordWrap(False)
        font = title.font()
        font.setBold(True)
        title.setFont(font)
        self.setToolTip(listing.tooltip(parameter.description) if parameter.description else "")
        self.value = _Field()
        self.value.setAccessibleName(parameter.name)
        self.error = ElidedLabel() if compact else listing.plain_label()
        self.flags = listing.plain_label()
        if not compact:
            self.error.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        small = listing.scaled_font(self, 0.88)
        self.error.setFont(small)
        self.error.setWordWrap(False)
        # A row that changed its size would move the slider under the pointer.
        self.error.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.error.setFixedHeight((1 if compact else 2) * self.error.fontMetrics().height())
        self.help = QToolButton(autoRaise=True)
        self.help.setText("?")
        self.help.setToolTip("What it means, and where on the curves it acts")
        self.help.setAccessibleName(f"Help on {parameter.name}")
        self.help.clicked.connect(lambda: self.help_asked.emit(parameter.name))
        self.fixed = QCheckBox("Fix")
        self.fixed.setToolTip("Hold this value in every step, and at every bias")
        self.slider = _Slider(Qt.Orientation.Horizontal)
        self.slider.setToolTip(listing.tooltip(parameter.description, "Hold Shift for fine steps."))
        self.slider.setRange(0, _TICKS)
        self.slider.setPageStep(_TICKS // 50)
        self.low, self.high = Field(), Field()
        digit = self.fontMetrics().horizontalAdvance("0")
        title.setMinimumWidth((9 if compact else 7) * digit)
        self.value.setFixedWidth(round(10.5 * digit))
        for field, end in ((self.low, "Lower"), (self.high, "Upper")):
            field.setAccessibleName(f"{end} limit of {parameter.name}")
            field.setFixedWidth(7 * digit)
            field.setToolTip("A limit of the fit; clear it to go back to the default limits")
            field.setFont(small)
            field.setFrame(False)
            field.setAlignment(Qt.AlignmentFlag.AlignCenter)
            field.editingFinished.connect(self._limits_typed)

        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0 if compact else 4)
        grid.setHorizontalSpacing(3 if compact else 4)
        grid.setVerticalSpacing(1)
        grid.setColumnStretch(2, 1)
        for column, widget in enumerate((title, self.value, self.error, self.fixed)):
            grid.addWidget(widget, 0, column)
        grid.addWidget(self.low, 1, 0)
        line = QHBoxLayout()
        line.addWidget(self.slider, 1)
        line.addWidget(self.high)
        line.addWidget(self.help)
        grid.addLayout(line, 1, 1, 1, 3)
        grid.addWidget(self.flags, 2, 0, 1, 4)

        self.slider.valueChanged.connect(self._slide)
        self.slider.sliderReleased.connect(self._release)
        self.value.editingFinished.connect(self._value_typed)
        self.fixed.clicked.connect(self._fix)
        self.value.entered.connect(lambda: self.entered.emit(parameter.name))
        # First, or the policy would pass to the proxy, and Tab would skip that.
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setFocusProxy(self.value)
        self.set_open(False)

    def set_open(self, opened: bool) -> None:
        """Show or hide the slider and limits of a compact row."""
        if self._compact:
            for widget in (self.low, self.slider, self.high, self.help):
                widget.setVisible(opened)

    def show_parameter(
        self,
        parameter: Parameter,
        constraint: Constraint,
        typical: float = 0.0,
    ) -> None:
        """Show a parameter without signalling.

        `typical` is the size of others of its unit, which scales the slider of a value near zero.
        """
        self._parameter, self._constraint, self._typical = parameter, constraint, typical
        unit = parameter.unit
        _show_number(self.value, parameter.value, unit, 4)
        in_full = format_value(parameter.value, unit)
        self.value.setToolTip(listing.tooltip(in_full, parameter.description))
        self._show_notes(parameter)
        for field, limit in zip((self.low, self.high), parameter.limits, strict=True):
            _show_number(field, limit, unit, 3)
        self.fixed.setChecked(parameter.fixed)
        # A parameter that the flow itself holds cannot be freed by a recipe.
        self.fixed.setEnabled(not parameter.fixed or constraint.fixed is not None)
        self.slider.setEnabled(not parameter.fixed)
        if not self.slider.isSliderDown():
            self._span = low, high = _span(parameter, typical)
            value = min(max(parameter.value, low), high)
            if self._log:
                self._rest = math.log(value / low) / math.log(high / low)
            else:
                self._rest = (value - low) / (high - low)
            with QSignalBlocker(self.slider):
                self.slider.setValue(round(self._rest * _TICKS))

    def _show_notes(self, parameter: Parameter) -> None:
        """The standard error, the direct value and the flags. A compact row has room for one."""
        unit = parameter.unit
        notes = []
        if parameter.stderr is not None:
            notes.append(f"± {format_value(parameter.stderr, unit, 2)}")
        if parameter.direct is not None:
            notes.append(f"direct {format_value(parameter.direct, unit, 3)}")
        flags = listing.doubts_first(parameter.flags)
        self.error.setToolTip(listing.tooltip(*flags, *notes, _ABOUT_NOTES))
        if not takes_prefix(unit):  # A long unit would be cut short; the tooltips have it.
            notes = [note.removesuffix(unit).rstrip() for note in notes]

        if not self._compact:
            self.error.setText("\n".join(notes))
            _show_flags(self.flags, ", ".join(flags), parameter)
        elif flags:
            _show_flags(self.error, flags[0], parameter)
        else:
            self.error.setStyleSheet("")
            self.error.setText("" if parameter.stderr is None else notes[0])
        self.flags.setVisible(bool(flags) and not self._compact)

    @property
    def _log(self) -> bool:
        return self._parameter.log and self._span[0] > 0

    def _slider_value(self) -> float:
        low, high = self._span
        travel = self.slider.value() / _TICKS - self._rest
        share = self._rest + travel * self.slider.gear
        value = low * (high / low) ** share if self._log else low + share * (high - low)
        return min(max(value, low), high)

    def _slide(self) -> None:
        self._moved = self.slider.isSliderDown()
        signal = self.slid if self._moved else self.value_set
        signal.emit(self._parameter.name, self._slider_value())

    def _release(self) -> None:
        if self._moved:
            self._moved = False
            self.value_set.emit(self._parameter.name, self._slider_value())

    def _fix(self, fixed: bool) -> None:
        value = self._parameter.value if fixed else None
        self.constrained.emit(self._parameter.name, replace(self._constraint, fixed=value))

    def _value_typed(self) -> None:
        if not self.value.isModified():
            return
        self.value.setModified(False)
        parameter = self._parameter
        try:
            value = parse_value(self.value.text(), parameter.unit)
        except PinchoffError as error:
            self._refuse(str(error))
            return
        low, high = parameter.limits
        if parameter.fixed or low <= value <= high:
            self.value_set.emit(parameter.name, value)
        else:
            shown = (format_value(number, parameter.unit) for number in (value, low, high))
            self._refuse("{} is outside the limits, {} to {}; move them first".format(*shown))

    def _limits_typed(self) -> None:
        fields, parameter = (self.low, self.high), self._parameter
        if not any(field.isModified() for field in fields):
            return
        limits = None
        if all(field.text().strip() or not field.isModified() for field in fields):
            try:
                low, high = (
                    parse_value(field.text(), parameter.unit) if field.isModified() else old
                    for field, old in zip(fields, parameter.limits, strict=True)
                )
            except PinchoffError as error:
                self._refuse(str(error))
                return
            limits = low, high
        for field in fields:
            field.setModified(False)
        self.constrained.emit(parameter.name, replace(self._constraint, limits=limits))

    def _refuse(self, cause: str) -> None:
        self.show_parameter(self._parameter, self._constraint, self._typical)
        self.refused.emit(f"{self._parameter.name}: {cause}")


def _show_flags(label: QLabel, text: str, parameter: Parameter) -> None:
    if listing.is_doubted(parameter):
        listing.show_problem(label, text)
    else:
        label.setStyleSheet(f"color: {listing.muted_colour(label).name()}; font-style: italic")
        label.setText(text)


def _show_number(field: QLineEdit, value: float, unit: str, digits: int) -> None:
    """Show the longest form of a value that fits.

    The unit goes whole or not at all: F/m^2 cut short would read as another unit.
    """
    with_prefix = format_value(value, "V", digits).removesuffix("V").replace(" ", "")
    forms = [format_value(value, unit, digits)]
    if not takes_prefix(unit):
        forms.append(format_value(value, "", digits))
    room = field.width() - (8 if field.hasFrame() else 2)  # pixels of frame and margin
    width = field.fontMetrics().horizontalAdvance
    text = next((form for form in forms if width(form) <= room), with_prefix)
    field.setText(text if math.isfinite(value) else "")
    field.setCursorPosition(0)


def _span(parameter: Parameter, typical: float = 0.0) -> tuple[float, float]:
    """The slider's ends: the fit's limits, or a range around the value if they are open or far."""
    low, high = parameter.limits
    reach = abs(parameter.value) or 1.0
    if parameter.log and parameter.value > 0:
        inside = min(max(reach, low), high)
        return max(low, inside / _LOG_REACH), min(high, inside * _LOG_REACH)
    size = max(abs(parameter.value), typical / 10)
    if typical and low <= parameter.value <= high and _LOOSE * size < high - low < math.inf:
        return max(low, parameter.value - size), min(high, parameter.value + size)
    return (
        low if math.isfinite(low) else min(parameter.value, high) - reach,
        high if math.isfinite(high) else max(parameter.value, low) + reach,
    )
