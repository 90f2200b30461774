"""The one panel that shows any step of any flow."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from core.errors import PinchoffError
from core.flows.run import Status
from core.project.recipe import Constraint, Method
from gui import listing
from gui.parameter_row import ParameterRow
from gui.result_text import correlation_table, error_table
from gui.session import Session

_LOSSES = {None: "Default loss", "linear": "Least squares", "soft_l1": "Robust: soft L1", "cauchy": "Robust: Cauchy"}
_PROPOSED = {Method.FIT: "Fitted", Method.ESTIMATE: "Estimated", Method.MANUAL: "Set by hand"}
_STATES = {
    Status.DONE: "Accepted into the card.",
    Status.STALE: "Stale: fit again, or Run all.",
    Status.READY: "Press Fit, or drag a region.",
}


class StepPanel(QWidget):
    """`commands` are the actions Estimate, Fit, Accept and Next, which the menus share."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.rows: dict[str, ParameterRow] = {}
        self.title, self.explanation, self.state, self.warnings = (listing.plain_label() for _ in range(4))
        font = self.title.font()
        font.setBold(True)
        font.setPointSizeF(font.pointSizeF() * 1.25)
        self.title.setFont(font)
        self.errors, self.correlations = (QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True) for _ in range(2))
        self.loss = QComboBox()
        self.loss.setToolTip("A robust loss gives outliers less weight")
        self.loss.addItems(list(_LOSSES.values()))
        self.search = QCheckBox("Global search")
        self.search.setToolTip("Search all of the limits first: slower, for a stuck fit")
        self.commands: dict[str, QAction] = {}
        self.buttons: dict[str, QPushButton] = {}
        buttons = QHBoxLayout()
        buttons.setSpacing(4)
        for text, keys, tip, slot in (
            ("Estimate", "Ctrl+E", "Read the values directly off the data", lambda: session.execute(Method.ESTIMATE)),
            ("Fit", "Ctrl+F", "Fit the model in the regions", lambda: session.execute(Method.FIT)),
            ("Accept", "Ctrl+Return", "Put these values into the card", session.accept),
            ("Next", "Ctrl+PgDown", "Go to the next step", lambda: session.move(1)),
        ):
            action = self.commands[text] = QAction(text, self)
            action.setShortcut(keys)
            action.triggered.connect(slot)
            button = self.buttons[text] = QPushButton(text)
            button.setToolTip(f"{tip} ({keys})")
            button.setMinimumWidth(60)
            button.clicked.connect(action.trigger)
            action.enabledChanged.connect(button.setEnabled)
            buttons.addWidget(button)

        body = QWidget()
        self._row_layout = QVBoxLayout()
        self._row_layout.setSpacing(4)
        column = QVBoxLayout(body)
        column.setContentsMargins(0, 0, 4, 0)
        column.addWidget(self.explanation)
        column.addLayout(self._row_layout)
        for widget in (self.warnings, self.correlations):
            column.addWidget(widget)
        column.addStretch()
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setWidget(body)
        fitting = QHBoxLayout()
        fitting.addWidget(self.loss, 1)
        fitting.addWidget(self.search)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 6)
        layout.addWidget(self.title)
        layout.addWidget(scroll, 1)
        layout.addWidget(self.errors)
        layout.addLayout(fitting)
        layout.addWidget(self.state)
        layout.addLayout(buttons)
        self.setMinimumWidth(42 * self.fontMetrics().horizontalAdvance("0"))

        self.loss.activated.connect(lambda index: session.change_settings("Change loss", loss=list(_LOSSES)[index]))
        self.search.clicked.connect(lambda on: session.change_settings("Change global search", search=on))
        session.changed.connect(self._refresh)
        session.previewed.connect(self._show_values)
        session.jobs.busy_changed.connect(self._enable)
        self._refresh()

    def _refresh(self) -> None:
        session, run, step = self._session, self._session.run, self._session.step
        names = step.parameters(session.context) if step else ()
        if tuple(self.rows) != names:
            self._make_rows(names)
        for widget in (self.loss, self.search, self.state):
            widget.setVisible(bool(names))
        result = session.result if step else None
        listing.show_problem(self.warnings, "\n".join(result.warnings) if result else "")
        self.correlations.setText(correlation_table(result) if result else "")
        self.errors.clear()
        self._enable()
        if run is None:
            self.title.setText("No step yet")
            self.explanation.setText("Once a transistor has DC measurements, the steps of its extraction appear here.")
            return
        key = session.step_key
        self.title.setText(f"{list(run.steps).index(key) + 1}. {run.steps[key].title}")
        self.explanation.setText(run.steps[key].explanation)
        if step:
            settings, proposal = session.context.settings, session.proposal
            self.loss.setCurrentText(_LOSSES[settings.loss])
            self.search.setChecked(settings.search)
            self.state.setText(
                f"{_PROPOSED[proposal.method]}. Accept puts it into the card." if proposal else _STATES[run.status(key)]
            )
            self._show_values()

    def _make_rows(self, names: tuple[str, ...]) -> None:
        session = self._session
        old, self.rows = self.rows, {}
        for row in old.values():
            row.blockSignals(True)  # Losing the focus would send half-typed text to the next step.
            row.hide()
            row.deleteLater()
        for name in names:
            row = self.rows[name] = ParameterRow(session.cards[0].parameters[name])
            row.slid.connect(session.slide)
            row.value_set.connect(session.set_value)
            row.constrained.connect(session.constrain)
            row.refused.connect(session.failed)
            self._row_layout.addWidget(row)

    def _show_values(self) -> None:
        session, run, step = self._session, self._session.run, self._session.step
        if run is None or step is None:
            return
        cards, context, result = session.cards, session.context, session.result
        for name, row in self.rows.items():
            row.show_parameter(cards[0].parameters[name], run.recipe.constraints.get(name, Constraint()))
        if result and result.cards is cards:
            self.errors.setText(error_table(result.before if self.rows else (), result.after))
            return
        try:
            self.errors.setText(error_table(result.before if result else (), step.errors(context, cards)))
        except PinchoffError:
            self.errors.setText("The regions hold no points.")

    def _enable(self) -> None:
        session, run = self._session, self._session.run
        for name in ("Estimate", "Fit"):
            self.commands[name].setEnabled(bool(self.rows))
        self.commands["Accept"].setEnabled(session.proposal is not None and not session.jobs.busy)
        self.commands["Next"].setEnabled(run is not None and session.step_key != list(run.steps)[-1])
        suggested = "Accept" if session.proposal else "Next" if run and session.step and session.result else "Fit"
        for name, button in self.buttons.items():
            button.setDefault(name == suggested)
