"""Correct the voltages that a measurement's curves were held at."""

import numpy as np
from PySide6.QtWidgets import (
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.data.measurement import Measurement
from core.data.units import format_value, parse_value
from core.errors import PinchoffError
from core.measured.browse import RF_KINDS
from core.project.edits import held_voltages
from core.project.state import Project
from gui.widgets import listing
from gui.widgets.dialog import Dialog, fit_to_screen

Biases = dict[int, dict[str, float]]  # by curve


class BiasDialog(Dialog):
    """`corrections` is for `set_bias`.

    S-parameters and noise from one file are corrected together.
    """

    def __init__(self, project: Project, name: str, parent: QWidget | None = None) -> None:
        super().__init__("Correct bias", parent)
        self.setMinimumWidth(480)
        self._measurement = measurement = project.measurements[name]
        self._names = held_voltages(measurement)
        if not self._names:
            raise PinchoffError(f"{name} has no held voltage that could be corrected")
        self._partners = [
            other
            for other in project.measurements_of(measurement.device)
            if {other.kind, measurement.kind} == set(RF_KINDS)
            if measurement.source and other.source == measurement.source
        ]
        self._old = _biases(measurement)
        self.corrections: dict[str, Biases] = {}
        self.table = QTableWidget(len(self._old), len(self._names))
        self.table.setHorizontalHeaderLabels([each.capitalize() for each in self._names])
        self.table.setVerticalHeaderLabels([f"Curve {curve + 1}" for curve in self._old])
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        for row, bias in enumerate(self._old.values()):
            for column, each in enumerate(self._names):
                self.table.setItem(row, column, QTableWidgetItem(_text(bias.get(each))))
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 9)
        fit_to_screen(self, 480, min(260 + 24 * len(self._old), 620))
        self.table.setCurrentCell(0, 0)
        self.table.setAccessibleName("Held voltages")
        self.problem = listing.plain_label()

        hint = "Arrows choose a value, and typing replaces it; an empty one was not given."
        hint += " A change marks the device's accepted steps stale."
        for other in self._partners:
            hint += f" {other.name} follows at the same biases."
        layout = QVBoxLayout(self)
        layout.addWidget(listing.plain_label(name))
        for widget in (self.table, listing.plain_label(hint), self.problem):
            layout.addWidget(widget)
        layout.addWidget(self.buttons)

        self.table.itemChanged.connect(self._read)

    def accept(self) -> None:
        self.buttons.setFocus()  # takes in a cell that is still being edited
        if not self.problem.text():
            super().accept()

    def _typed(self) -> Biases:
        typed: Biases = {}
        for row, (curve, bias) in enumerate(self._old.items()):
            for column, name in enumerate(self._names):
                item = self.table.item(row, column)
                if item and item.text().strip() != _text(bias.get(name)):
                    try:
                        typed.setdefault(curve, {})[name] = parse_value(item.text(), "V")
                    except PinchoffError as error:
                        place = f"{name.capitalize()} of curve {curve + 1}"
                        raise PinchoffError(f"{place}: {error}") from None
        return typed

    def _read(self) -> None:
        problem = ""
        try:
            typed = self._typed()
        except PinchoffError as error:
            problem, typed = str(error), {}
        corrections = {self._measurement.name: typed}
        for other in self._partners:
            corrections[other.name] = {
                theirs: typed[ours]
                for theirs, bias in _biases(other).items()
                for ours in typed
                if bias == self._old[ours]  # their curves may be in another order
            }
        self.corrections = {name: curves for name, curves in corrections.items() if curves}
        listing.show_problem(self.problem, problem)
        self.ok.setEnabled(not problem)


def _biases(measurement: Measurement) -> Biases:
    columns = measurement.columns
    names = [name for name in held_voltages(measurement) if name in columns]
    curves, starts = np.unique(columns["curve"], return_index=True)
    biases = {}
    for curve, start in zip(curves, starts, strict=True):
        volts = {name: float(columns[name][start]) for name in names}
        biases[int(curve)] = {name: value for name, value in volts.items() if np.isfinite(value)}
    return biases


def _text(volts: float | None) -> str:
    return "" if volts is None else format_value(volts, "V", 6)
