"""What the lists of devices, files and parameters share: their wording, order and look."""

import html
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QColor, QFont, QPalette
from PySide6.QtWidgets import (
    QApplication,
    QLabel,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from core.data.device import STRESS_KEYS, Device, Role
from core.data.device_facts import PLACE_KEYS, further_facts
from core.data.measurement import Kind, Measurement
from core.data.quantities import quantity
from core.data.units import format_value
from core.models.card import AT_LIMIT, FAILED, NOT_DETERMINED, Parameter
from gui.widgets.theme import theme_in_use
from project_files.text_tables import counted

TABLES = "Tables (*.csv *.tsv *.txt *.xlsx *.xls);;All files (*)"
POLARITIES = {1: "nMOS", -1: "pMOS"}
KINDS = {
    Kind.IV: "IV",
    Kind.CV: "CV",
    Kind.SPARAMETERS: "S-parameters",
    Kind.NOISE: "Noise",
    Kind.POWER: "Power",
    Kind.NOISE_FIGURE: "Noise figure",
    Kind.FLICKER: "1/f noise",
}
_ERROR_UNITS = {"percent": "%", "decades": "dec", "hz": "Hz", "db": "dB"}
_S_ERRORS = {"s_rms": "|ΔS|_rms", "s_max": "|ΔS|_max"}  # absolute, not in per cent
_DOUBTS = (FAILED, AT_LIMIT, NOT_DETERMINED)  # any other flag only says where a value came from
KEY = Qt.ItemDataRole.UserRole
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


def at_most(lines: Sequence[str], count: int) -> list[str]:
    """The first `count` lines, and then one that says how many more there are."""
    if len(lines) <= count:
        return list(lines)
    return [*lines[:count], f"and {len(lines) - count} more"]


def length(metres: float | None) -> str:
    """`130 nm`, or `?` if unknown."""
    return "?" if metres is None else format_value(metres, "m")


def span(values: Collection[float], unit: str) -> str:
    """`0 V to 1.2 V`, or one value if the least and the greatest read the same."""
    ends = (format_value(end, unit, 3) for end in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))


def describe_device(device: Device) -> str:
    """One line, such as `nMOS, W 10 µm, L 130 nm`."""
    parts = [POLARITIES[device.polarity]]
    if device.role is not Role.TRANSISTOR:
        parts.append(device.role.value)
    for name, size in (("W", device.w), ("L", device.l)):
        if size is not None:
            parts.append(f"{name} {length(size)}")
    for name, count in (("nf", device.nf), ("m", device.m)):
        if count != 1:
            parts.append(f"{name} {count}")
    parts += [f"{key.upper()} {length(device.layout[key])}" for key in STRESS_KEYS if key in device.layout]
    facts = further_facts(device)
    parts += [f"{key} {facts[key]}" for key in PLACE_KEYS if key in facts]
    return ", ".join(parts)


def describe_sweep(measurement: Measurement) -> str:
    """The kind and what is swept, such as `IV vs Vg`."""
    return f"{KINDS[measurement.kind]} vs {quantity(measurement.sweep).label}"


def describe_measurement(measurement: Measurement) -> str:
    """One line, such as `IV vs Vg, 27 °C, 570 points`."""
    parts = [
        describe_sweep(measurement),
        format_value(measurement.temp, "°C"),
        counted(measurement.size, "point"),
    ]
    if measurement.simulated:
        parts.append("simulated")
    return ", ".join(parts)


def describe_values(values: Mapping[str, float]) -> str:
    """Named quantities, such as `Vg = 900 mV, Vd = 1.2 V`."""
    named = ((quantity(name), value) for name, value in values.items())
    return ", ".join(f"{each.label} = {format_value(value, each.unit)}" for each, value in named)


def error_label(name: str) -> tuple[str, str]:
    """The words and the unit of one of a card's errors, whose name may end in its unit.

    So `id_rms_percent` is "id rms", in %.
    """
    *words, last = _S_ERRORS.get(name, name).split("_")
    if last in _ERROR_UNITS:
        return " ".join(words), _ERROR_UNITS[last]
    return " ".join([*words, last]), ""


def natural_order(text: str) -> list[tuple[int, str]]:
    """A sort key that puts W2 before W10."""
    runs = re.findall(r"([0-9]{0,18})([^0-9]*)", text.casefold())
    return [(int(digits or -1), rest) for digits, rest in runs]


def device_order(device: Device) -> tuple[object, ...]:
    """A sort key: transistors first, nMOS before pMOS, then by W, L and name."""
    role = list(Role).index(device.role)
    return role, -device.polarity, device.w or 0, device.l or 0, natural_order(device.name)


def matches(words: str, text: str) -> bool:
    """Whether every one of the words is in the text, in any case."""
    folded = text.casefold()
    return all(word in folded for word in words.casefold().split())


def parameter_matches(words: str, parameter: Parameter, *more: str) -> bool:
    """Whether every word is in the parameter's name, description or flags, or in `more`."""
    texts = [parameter.name, parameter.description, *parameter.flags, *more]
    if parameter.fixed:
        texts.append("fixed")
    return matches(words, " ".join(texts))


def is_doubted(parameter: Parameter) -> bool:
    """Whether it has a flag that is a warning, such as `at limit`, and not a note like `held`."""
    return any(flag in _DOUBTS for flag in parameter.flags)


def doubts_first(flags: Iterable[str]) -> list[str]:
    """Flags with the warnings before the notes, since a narrow column cuts the end off."""
    return sorted(flags, key=lambda flag: flag not in _DOUBTS)


def tooltip(*lines: str) -> str:
    """Qt reads a tooltip as HTML if it looks like it; names from files must stay text."""
    return f"<p style='white-space:pre-wrap'>{html.escape(chr(10).join(lines))}</p>"


def plain_label(text: str = "") -> QLabel:
    """A wrapping label that never reads its text as HTML."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def alert_colour(widget: QWidget) -> QColor:
    """A colour for problems that can be read on the widget's background."""
    # By the application's palette: the widget's own follows a new theme only a moment later.
    return QColor("#ffa366" if theme_in_use() == "dark" else "#b33c00")


def muted_colour(widget: QWidget) -> QColor:
    """A colour for remarks that are no problem."""
    return QApplication.palette(widget).color(QPalette.ColorRole.PlaceholderText)


def scaled_font(widget: QWidget, factor: float, bold: bool = False) -> QFont:
    """The widget's font at another size."""
    font = widget.font()
    font.setPointSizeF(factor * font.pointSizeF())
    font.setBold(bold)
    return font


def show_problem(label: QLabel, text: str) -> None:
    """Put a problem in a label, in the alert colour."""
    label.setStyleSheet(f"color: {alert_colour(label).name()}")
    label.setText(text)


class _RoomyRows(QStyledItemDelegate):
    def sizeHint(
        self,
        option: QStyleOptionViewItem,
        index: QModelIndex | QPersistentModelIndex,
    ) -> QSize:
        return super().sizeHint(option, index) + QSize(0, 4)


def make_list(headers: Sequence[str], nested: bool = False) -> QTreeWidget:
    """A read-only list with columns, of which several rows can be selected."""
    view = QTreeWidget()
    style_list(view, headers, nested)
    return view


def style_list(view: QTreeWidget, headers: Sequence[str], nested: bool = False) -> None:
    """Give a list the look of those that `make_list` makes."""
    view.setHeaderLabels(list(headers))
    view.setRootIsDecorated(nested)
    view.setUniformRowHeights(True)
    if nested:
        view.setItemDelegate(_RoomyRows(view))
    view.setAlternatingRowColors(len(headers) > 1)
    view.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)


def children(item: QTreeWidgetItem) -> list[QTreeWidgetItem]:
    """The rows directly under an item."""
    return [child for index in range(item.childCount()) if (child := item.child(index))]


def fit_columns(view: QTreeWidget, widest: int = 400) -> None:
    """Size each column to its texts, up to `widest` pixels."""
    stretched = 1 if view.header().stretchLastSection() else 0
    for column in range(view.columnCount() - stretched):
        view.resizeColumnToContents(column)
        view.setColumnWidth(column, min(view.columnWidth(column) + 12, widest))


def local_time(iso: str) -> str:
    """An ISO 8601 time as it reads on the user's clock."""
    try:
        return f"{datetime.fromisoformat(iso).astimezone():%Y-%m-%d %H:%M:%S}"
    except (ValueError, OverflowError):
        return iso  # from a project file written by another program
