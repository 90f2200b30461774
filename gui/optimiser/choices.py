"""What the user chooses in the optimiser: parameters to tick, their sliders, and plots' weights."""

from collections.abc import Mapping, Sequence
from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import (
    QDoubleSpinBox,
    QGridLayout,
    QLineEdit,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.models.card import Parameter
from core.optimiser.draft import Suggestion
from core.project.recipe import Constraint
from gui.optimiser.tuning import Tuning
from gui.steps.parameter_row import ParameterRow
from gui.widgets import listing
from gui.widgets.eliding import ElidedLabel

_HEADINGS = {
    "Parameter": "Tick those to fit",
    "Moves": "The RMS shift of the boxed points, if it moves by 1 % of the span of its limits",
    "Could remove": "The share of the squared error in the boxes that it could remove alone",
}
_CHECKED, _UNCHECKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class ParameterChoice(QWidget):
    """Every parameter that may be fitted, those that move the boxed points first. `items` is by name."""

    def __init__(self, tuning: Tuning) -> None:
        super().__init__()
        self._tuning = tuning
        self._parameters: Mapping[str, Parameter] = {}
        self._suggestions: Sequence[Suggestion] | None = None
        self.items: dict[str, QTreeWidgetItem] = {}
        self.filter = QLineEdit(clearButtonEnabled=True)
        self.list = listing.make_list(list(_HEADINGS))
        self.list.setAccessibleName("Parameters to tick")
        self.list.setMinimumHeight(8 * self.fontMetrics().height())
        for column, tip in enumerate(_HEADINGS.values()):
            self.list.headerItem().setToolTip(column, tip)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.filter)
        layout.addWidget(self.list)
        self.filter.textChanged.connect(self._filter)
        self.list.itemChanged.connect(self._ticked)

    def refresh(self) -> None:
        """Follow the suggestions and the ticks."""
        tuning = self._tuning
        parameters = tuning.draft.fittable if tuning.draft else {}
        with QSignalBlocker(self.list):
            if parameters.keys() != self.items.keys() or tuning.suggestions is not self._suggestions:
                self._fill(parameters, tuning.suggestions)
            for name, item in self.items.items():
                item.setCheckState(0, _CHECKED if name in tuning.ticked else _UNCHECKED)

    def _fill(self, parameters: Mapping[str, Parameter], suggestions: Sequence[Suggestion] | None) -> None:
        """While new suggestions are on their way, the order of the last ones stays."""
        self._parameters, self._suggestions = parameters, suggestions
        suggested = {each.name: each for each in suggestions or ()}
        names = dict.fromkeys([*suggested, *self.items, *parameters])
        self.list.clear()
        self.items = {name: QTreeWidgetItem(self.list, [name]) for name in names if name in parameters}
        for name, item in self.items.items():
            item.setCheckState(0, _UNCHECKED)
            item.setToolTip(0, listing.tooltip(parameters[name].description or name))
            if suggestion := suggested.get(name):
                item.setText(1, f"{float(f'{suggestion.move:.2g}'):g} %")
                item.setText(2, f"{100 * suggestion.gain:.0f} %")
        self.filter.setPlaceholderText(f"Filter {len(self.items)} parameters")
        listing.fit_columns(self.list)
        self._filter()

    def _filter(self) -> None:
        for name, item in self.items.items():
            item.setHidden(not listing.parameter_matches(self.filter.text(), self._parameters[name]))

    def _ticked(self, item: QTreeWidgetItem) -> None:
        self._tuning.tick(item.text(0), item.checkState(0) is _CHECKED)


class Sliders(QWidget):
    """A row for each ticked parameter, as in the step panel. `rows` is by name."""

    def __init__(self, tuning: Tuning) -> None:
        super().__init__()
        self._tuning = tuning
        self.rows: dict[str, ParameterRow] = {}
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)

    def refresh(self) -> None:
        """Follow the ticks and the values."""
        tuning, draft = self._tuning, self._tuning.draft
        for name in self.rows.keys() - (tuning.ticked if draft else ()):
            row = self.rows.pop(name)
            row.blockSignals(True)  # losing the focus would send half-typed text
            row.hide()
            row.deleteLater()
        if draft is None:
            return
        shown = draft.card_of(tuning.cards).parameters
        for name in tuning.ticked:
            parameter = draft.step.limited(shown[name])
            if name not in self.rows:
                self._add_row(parameter)
            self.rows[name].show_parameter(parameter, Constraint(), abs(draft.card.parameters[name].value))

    def _add_row(self, parameter: Parameter) -> None:
        tuning = self._tuning
        row = self.rows[parameter.name] = ParameterRow(parameter)
        row.fixed.hide()  # here a parameter is held by taking its tick away
        row.help.hide()
        row.slid.connect(tuning.slide)
        row.value_set.connect(tuning.set_value)
        row.constrained.connect(lambda name, constraint: tuning.set_limits(name, constraint.limits))
        row.refused.connect(tuning.refused)
        self._layout.addWidget(row)


class Weights(QWidget):
    """A weight for each boxed plot, once there are two. `fields` is by the plot's index."""

    def __init__(self, tuning: Tuning) -> None:
        super().__init__()
        self._tuning = tuning
        self._titles: dict[int, str] = {}
        self.fields: dict[int, QDoubleSpinBox] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(1)
        self._grid.setColumnStretch(1, 1)

    def refresh(self, titles: Sequence[str]) -> None:
        """`titles` are those of all the plots."""
        plots = self._tuning.plots
        boxed = {index: title for index, title in enumerate(titles) if plots[index].boxes}
        if boxed != self._titles:
            self._rebuild(boxed)
        for index, field in self.fields.items():
            with QSignalBlocker(field):
                field.setValue(plots[index].weight)
        self.setVisible(len(boxed) > 1)

    def _rebuild(self, titles: dict[int, str]) -> None:
        for child in self.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
            child.blockSignals(True)
            child.hide()
            child.deleteLater()
        self._titles, self.fields = titles, {}
        for line, (index, title) in enumerate(titles.items()):
            field = self.fields[index] = QDoubleSpinBox(prefix="Weight ", decimals=1, maximum=100)
            field.setKeyboardTracking(False)
            field.setAccessibleName(f"Weight of {title}")
            field.valueChanged.connect(partial(self._tuning.set_weight, index))
            label = ElidedLabel()
            label.setText(title)
            self._grid.addWidget(field, line, 0)
            self._grid.addWidget(label, line, 1)
