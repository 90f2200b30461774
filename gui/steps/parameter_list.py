"""The parameters of a step. A long list is compact, has a filter, and is built as it scrolls."""

from collections.abc import Mapping, Sequence
from functools import partial

from PySide6.QtWidgets import QLineEdit, QVBoxLayout, QWidget

from core.models.card import Parameter
from core.project.recipe import Constraint
from gui.state.session import Session
from gui.steps.parameter_row import ParameterRow
from gui.widgets import listing

_FEW = 7  # parameters that fit a small screen with their sliders
_BATCH = 12  # compact rows built at a time, between which the window stays responsive


class ParameterList(QWidget):
    """`rows` are those built so far.

    The owner places `filter`, and calls `extend` near the end of the list.
    """

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.names: tuple[str, ...] = ()
        self.rows: dict[str, ParameterRow] = {}
        self._matching: list[str] = []
        self._parameters: Mapping[str, Parameter] = {}
        self._constraints: Mapping[str, Constraint] = {}
        self._typical: dict[str, float] = {}  # the largest value of each unit
        self.filter = QLineEdit(clearButtonEnabled=True)
        self.filter.setToolTip("Shows what holds every word, in its name, description or flags")
        self.filter.textChanged.connect(self._rebuild)
        self._none = listing.plain_label("Nothing matches the filter.")
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(self._none)
        self._none.hide()

    def show_parameters(
        self,
        names: Sequence[str],
        parameters: Mapping[str, Parameter],
        constraints: Mapping[str, Constraint],
    ) -> None:
        """Show those of a card's `parameters` that have these names."""
        self._parameters, self._constraints = parameters, constraints
        rising = sorted(parameters.values(), key=lambda parameter: abs(parameter.value))
        self._typical = {parameter.unit: abs(parameter.value) for parameter in rising}
        if tuple(names) != self.names:
            self.names = tuple(names)
            self.filter.setPlaceholderText(f"Filter {len(names)} parameters")
            self._rebuild()
        else:
            for name in self.rows:
                self._show(name)
        self.filter.setVisible(self._compact)

    def extend(self) -> None:
        """Build the next rows, if any are left."""
        session, widest = self._session, 0
        for name in self._matching[len(self.rows) : len(self.rows) + _BATCH]:
            row = self.rows[name] = ParameterRow(self._parameters[name], self._compact)
            # All the rows' fields line up behind the longest name.
            widest = widest or max(map(row.title.fontMetrics().horizontalAdvance, self._matching))
            row.title.setMinimumWidth(max(widest + 1, row.title.minimumWidth()))
            row.slid.connect(session.slide)
            row.value_set.connect(session.set_value)
            row.constrained.connect(session.constrain)
            row.refused.connect(session.failed)
            row.entered.connect(self._open)
            row.help_asked.connect(self._explain)
            self._layout.addWidget(row)
            self._show(name)

    @property
    def _compact(self) -> bool:
        return len(self.names) > _FEW

    def _show(self, name: str) -> None:
        parameter, constraint = self._parameters[name], self._constraints.get(name, Constraint())
        self.rows[name].show_parameter(parameter, constraint, self._typical[parameter.unit])

    def _explain(self, name: str) -> None:
        from gui.steps.parameter_help import ParameterHelp

        ParameterHelp(self._session, name, self.window()).open()

    def _open(self, name: str) -> None:
        for other, row in self.rows.items():
            row.set_open(other == name)

    def _rebuild(self) -> None:
        old, self.rows = self.rows, {}
        for row in old.values():
            row.blockSignals(True)  # Losing the focus would send half-typed text to the next step.
            row.hide()
            row.deleteLater()
        words = self.filter.text() if self._compact else ""
        matches = partial(listing.parameter_matches, words)
        self._matching = [name for name in self.names if matches(self._parameters[name])]
        self._none.setVisible(bool(self.names) and not self._matching)
        self._layout.setSpacing(1 if self._compact else 4)
        self.extend()
