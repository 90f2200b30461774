"""The one panel that shows any step of any flow."""

import re
from html import escape

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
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

from core.project.recipe import Method
from core.steps.run import Status
from gui.state.session import Session
from gui.steps.parameter_list import ParameterList
from gui.steps.parameter_row import ParameterRow
from gui.steps.result_text import correlation_table, error_table
from gui.widgets import listing
from gui.widgets.bounded_text import BoundedText
from gui.widgets.controls import bullets
from gui.widgets.eliding import breakable

_LOSSES = {None: "Default loss", "linear": "Least squares", "soft_l1": "Robust: soft L1", "cauchy": "Robust: Cauchy"}
_CITING = re.compile(r"\b(eqs?\.|thesis|paper)", re.IGNORECASE)
_PROPOSED = {Method.FIT: "Fitted", Method.ESTIMATE: "Estimated", Method.MANUAL: "Set by hand"}
_STATES = {
    Status.DONE: "Accepted into the card.",
    Status.STALE: "Stale: fit again, or Run all.",
    Status.READY: "Not run yet: press Fit.",
}


class StepPanel(QWidget):
    """`commands` are the actions Estimate, Fit, Accept and Next, which the menus share."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.parameters = ParameterList(session)
        self._step_key = ""
        self.advising = True  # off in a lesson, which passes over steps on purpose
        self._building = QTimer(self, singleShot=True, interval=5)  # after the window has been painted
        self._building.timeout.connect(self._build_ahead)
        self.title, self.explanation, self.state, self.warnings = (listing.plain_label() for _ in range(4))
        font = self.title.font()
        font.setBold(True)
        font.setPointSizeF(font.pointSizeF() * 1.25)
        self.title.setFont(font)
        self.errors, self.correlations = (QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True) for _ in range(2))
        small = self.font()
        small.setPointSizeF(0.92 * small.pointSizeF())
        for label in (self.errors, self.warnings):
            label.setFont(small)
        self.loss = QComboBox()
        self.loss.setAccessibleName("Loss")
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
            action = self.commands[text] = QAction(f"&{text}", self)
            action.setShortcut(keys)
            action.triggered.connect(slot)
            button = self.buttons[text] = QPushButton(text)
            button.setToolTip(f"{tip} ({keys})")
            button.setMinimumWidth(60)
            button.clicked.connect(action.trigger)
            action.enabledChanged.connect(button.setEnabled)
            buttons.addWidget(button)

        body = QWidget()
        column = QVBoxLayout(body)
        column.setContentsMargins(0, 0, 4, 0)
        column.addWidget(self.explanation)
        column.addWidget(self.parameters)
        column.addWidget(self.correlations)
        column.addStretch()
        self._warning_box, self._error_box = BoundedText(self.warnings, 4), BoundedText(self.errors, 8.6)
        scroll = self.scroll_area = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setWidget(body)
        scroll.setAccessibleName("Explanation and parameters")
        fitting = QHBoxLayout()
        fitting.addWidget(self.loss, 1)
        fitting.addWidget(self.search)
        layout = self._column = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 6)
        layout.addWidget(self.title)
        layout.addWidget(self.parameters.filter)
        layout.addWidget(scroll, 250)
        layout.addStretch()
        layout.addWidget(self._warning_box, 1)
        layout.addWidget(self._error_box, 15)
        layout.addLayout(fitting)
        layout.addWidget(self.state)
        layout.addLayout(buttons)
        body.installEventFilter(self)
        self.setMinimumWidth(42 * self.fontMetrics().horizontalAdvance("0"))

        self.loss.activated.connect(lambda index: session.change_settings("Change loss", loss=list(_LOSSES)[index]))
        self.search.clicked.connect(lambda on: session.change_settings("Change global search", search=on))
        session.changed.connect(self._refresh)
        session.previewed.connect(self._show_values)
        session.drawer.drawn.connect(self._show_errors)
        for jobs in (session.jobs, session.preparations):
            jobs.busy_changed.connect(self._enable)
        bar = scroll.verticalScrollBar()
        for signal in (bar.valueChanged, bar.rangeChanged):
            signal.connect(lambda: self._building.start())
        self._refresh()

    @property
    def rows(self) -> dict[str, ParameterRow]:
        """The rows that are built, by parameter name."""
        return self.parameters.rows

    def _refresh(self) -> None:
        session, run, step = self._session, self._session.run, self._session.step
        if session.renewing:
            self._enable()
            return
        if self._step_key != session.step_key:
            self._step_key = session.step_key
            self.parameters.filter.clear()
            self.scroll_area.verticalScrollBar().setValue(0)
        self._show_values()
        for widget in (self.loss, self.search):
            widget.setVisible(bool(self.parameters.names))
        self.state.setText(self._advice())
        self.state.setVisible(bool(self.state.text()))
        result = session.result if step else None
        warnings = result.warnings if result else ()
        heading = [f"{len(warnings)} warnings:"] if len(warnings) > 2 else []
        items = [bullets(warnings)] if len(warnings) > 1 else warnings
        listing.show_problem(self.warnings, breakable("\n".join([*heading, *items])))
        self._warning_box.fit()
        self.correlations.setText(correlation_table(result) if result else "")
        self._show_errors()
        self._enable()
        if run is None:
            self.title.setText("No step yet")
            self.explanation.setText("Once the flow has data to work on, the steps of its extraction appear here.")
            return
        key = session.step_key
        self.title.setText(f"{list(run.steps).index(key) + 1}. {run.steps[key].title}")
        explanation, source = run.steps[key].explanation, run.flow.source
        self.explanation.setText(explanation + f" [{source}]" * bool(source and _CITING.search(explanation)))
        if step:
            settings = session.context.settings
            self.loss.setCurrentText(_LOSSES[settings.loss])
            self.search.setChecked(settings.search)

    def _advice(self) -> str:
        """Where the step stands, and what to do next."""
        session, run, step = self._session, self._session.run, self._session.step
        if run is None or step is None:
            return ""
        if session.proposal:
            return f"{_PROPOSED[session.proposal.method]}. Accept puts it into the card."
        keys, status = list(run.steps), run.status(step.key)
        waiting = run.pending
        if self.advising and status is Status.READY and waiting and keys.index(waiting[0]) < keys.index(step.key):
            first = keys.index(waiting[0]) + 1
            return f"Step {first} is not done, so the model may be far off. Go back to it, or Run all."
        accepted = [key for key in keys if key in run.extraction.results]
        if (
            not waiting
            and accepted[-1:] == [step.key]
            and any(p.step in keys for p in session.card.parameters.values())
        ):
            return "All steps are done. Judge the card in the tab Accuracy, then export it from the File menu."
        return _STATES[status] if step.runs(session.context) else ""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """The explanation and parameters take the room that they need, and leave the rest to errors and warnings."""
        if isinstance(watched, QWidget) and event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            # As if the scroll bar were there, or it would wrap the text that then calls for it.
            width = self.scroll_area.width() - self.scroll_area.verticalScrollBar().sizeHint().width()
            needed = max(watched.heightForWidth(width), watched.minimumSizeHint().height())
            self.scroll_area.setMaximumHeight(needed + 2)
            self._column.activate()  # or the panel would be painted at its old size first
            self._building.start()
        return False

    def _build_ahead(self) -> None:
        bar = self.scroll_area.verticalScrollBar()
        if bar.value() >= bar.maximum() - self.correlations.height() - bar.pageStep() // 2:
            self.parameters.extend()

    def _show_values(self) -> None:
        session, run, step = self._session, self._session.run, self._session.step
        if run and step:
            # A result saved by another version of the flow may lack some of them.
            known = session.card.parameters
            names = [name for name in step.parameters(session.context) if name in known]
            self.parameters.show_parameters(names, known, run.recipe.constraints)
        else:
            self.parameters.show_parameters((), {}, {})

    def _show_errors(self) -> None:
        drawing = self._session.drawer.drawing
        if drawing is None or drawing.scene.place != self._session.place:
            self.errors.clear()
        elif drawing.errors is None:
            self.errors.setText(escape(drawing.problem) if drawing.plots else "")
        else:
            scene = drawing.scene
            before = scene.result.before if scene.result and scene.step.parameters(scene.context) else ()
            self.errors.setText(error_table(before, drawing.errors, len(scene.step.views(scene.context)) > 1))
        self._error_box.fit()

    def _enable(self) -> None:
        session, run = self._session, self._session.run
        settled = run is not None and not session.preparations.busy
        for widget in (self.parameters, self.loss, self.search):
            widget.setEnabled(settled)
        step = session.step
        self.commands["Estimate"].setEnabled(settled and bool(self.parameters.names))
        self.commands["Fit"].setEnabled(settled and bool(step and step.runs(session.context)))
        self.commands["Accept"].setEnabled(settled and session.proposal is not None and not session.jobs.busy)
        self.commands["Next"].setEnabled(run is not None and session.step_key != list(run.steps)[-1])
        suggested = "Accept" if session.proposal else "Next" if run and session.step and session.result else "Fit"
        for name, button in self.buttons.items():
            button.setDefault(name == suggested)
