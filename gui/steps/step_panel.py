"""The one panel that shows any step of any flow."""

import re
from collections.abc import Callable
from functools import partial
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

from core.project.extraction import StepResult
from core.project.recipe import Method
from core.steps.run import Status
from core.verdict import Reason
from gui.state.session import Session
from gui.steps.advice import advice
from gui.steps.parameter_list import ParameterList
from gui.steps.parameter_row import ParameterRow
from gui.steps.result_text import correlation_table, error_table, reason_table
from gui.widgets import listing
from gui.widgets.bounded_text import BoundedText
from gui.widgets.controls import bullets
from gui.widgets.eliding import breakable
from gui.widgets.verdict import VerdictBadge, state_of

_LOSSES = {
    None: "Default loss",
    "linear": "Least squares",
    "soft_l1": "Robust: soft L1",
    "cauchy": "Robust: Cauchy",
}
_CITING = re.compile(r"\b(eqs?\.|thesis|paper)", re.IGNORECASE)
_DATED = re.compile(r", \d{4}\)")  # a text that names a source of its own, with its year
# Lines that even a small screen grants. Half a line shows that there is more to scroll to.
_REASON_LINES = 5.5
_ERROR_LINES = 7.6
_LEAST_WIDTH = 42  # in digits: a parameter's name, value, error and box


class StepPanel(QWidget):
    """`commands` are the actions Estimate, Fit, Accept and Next, which the menus share.

    `verdict`, `reasons` and `warnings` are those of the result in view, accepted or not.
    """

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._step_key = ""
        self._reasons: tuple[Reason, ...] = ()
        self.advising = True  # off in a lesson, which passes over steps on purpose
        self.parameters = ParameterList(session)
        # More rows are built only after the window has been painted.
        self._building = QTimer(self, singleShot=True, interval=5)
        self._make_texts()
        self._make_controls()
        self._lay_out()

        self._building.timeout.connect(self._build_ahead)
        self.reasons.linkActivated.connect(self._open_reason)
        self.loss.activated.connect(self._choose_loss)
        self.search.clicked.connect(self._choose_search)
        session.changed.connect(self._refresh)
        session.previewed.connect(self._show_values)
        session.drawer.drawn.connect(self._show_errors)
        for jobs in (session.jobs, session.preparations):
            jobs.busy_changed.connect(self._enable)
        bar = self.scroll_area.verticalScrollBar()
        for signal in (bar.valueChanged, bar.rangeChanged):
            signal.connect(lambda: self._building.start())
        self._refresh()

    @property
    def rows(self) -> dict[str, ParameterRow]:
        """The rows that are built, by parameter name."""
        return self.parameters.rows

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """The explanation and parameters take the room that they need, and no more."""
        resized = event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize)
        if resized and isinstance(watched, QWidget):
            # As if the scroll bar were there, or it would wrap the text that then calls for it.
            area = self.scroll_area
            width = area.width() - area.verticalScrollBar().sizeHint().width()
            needed = max(watched.heightForWidth(width), watched.minimumSizeHint().height())
            area.setMaximumHeight(needed + 2)
            self._column.activate()  # or the panel would be painted at its old size first
            self._building.start()
        return False

    def _make_texts(self) -> None:
        self.title = listing.plain_label()
        self.title.setFont(listing.scaled_font(self, 1.25, bold=True))
        self.verdict = VerdictBadge()
        self.explanation = listing.plain_label()
        self.state = listing.plain_label()
        self.warnings = listing.plain_label()
        self.reasons = _rich_label()
        self.errors = _rich_label()
        self.correlations = _rich_label()
        for label in (self.reasons, self.warnings, self.errors):
            label.setFont(listing.scaled_font(self, 0.92))
        self._warning_box = BoundedText(self.reasons, _REASON_LINES, self.warnings)
        self._error_box = BoundedText(self.errors, _ERROR_LINES)

    def _make_controls(self) -> None:
        session = self._session
        self.loss = QComboBox()
        self.loss.setAccessibleName("Loss")
        self.loss.setToolTip("A robust loss gives outliers less weight")
        self.loss.addItems(list(_LOSSES.values()))
        self.search = QCheckBox("Global search")
        self.search.setToolTip("Search all of the limits first: slower, for a stuck fit")
        self.commands: dict[str, QAction] = {}
        self.buttons: dict[str, QPushButton] = {}
        estimate = partial(session.execute, Method.ESTIMATE)
        fit = partial(session.execute, Method.FIT)
        self._add_command("Estimate", "Ctrl+E", "Read the values directly off the data", estimate)
        self._add_command("Fit", "Ctrl+F", "Fit the model in the regions", fit)
        self._add_command("Accept", "Ctrl+Return", "Put these values into the card", session.accept)
        self._add_command("Next", "Ctrl+PgDown", "Go to the next step", partial(session.move, 1))

    def _add_command(self, text: str, keys: str, tip: str, slot: Callable[[], None]) -> None:
        action = self.commands[text] = QAction(f"&{text}", self)
        action.setShortcut(keys)
        action.triggered.connect(lambda: slot())
        button = self.buttons[text] = QPushButton(text)
        button.setToolTip(f"{tip} ({keys})")
        button.setMinimumWidth(60)
        button.clicked.connect(action.trigger)
        action.enabledChanged.connect(button.setEnabled)

    def _lay_out(self) -> None:
        body = QWidget()
        column = QVBoxLayout(body)
        column.setContentsMargins(0, 0, 4, 0)
        for widget in (self.explanation, self.parameters, self.correlations):
            column.addWidget(widget)
        column.addStretch()
        scroll = self.scroll_area = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setWidget(body)
        scroll.setAccessibleName("Explanation and parameters")

        heading = QHBoxLayout()
        heading.addWidget(self.title, 1)
        heading.addWidget(self.verdict, 0, Qt.AlignmentFlag.AlignTop)
        # Or a title that wraps only beside the badge would move the sliders under the pointer.
        self.verdict.keep_room_for("Stale")
        fitting = QHBoxLayout()
        fitting.addWidget(self.loss, 1)
        fitting.addWidget(self.search)
        buttons = QHBoxLayout()
        buttons.setSpacing(4)
        for button in self.buttons.values():
            buttons.addWidget(button)

        # Spare room goes to the parameters first, and then to the reasons and the errors.
        layout = self._column = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 6)
        layout.addLayout(heading)
        layout.addWidget(self.parameters.filter)
        layout.addWidget(scroll, 250)
        layout.addStretch()
        layout.addWidget(self._warning_box, 8)
        layout.addWidget(self._error_box, 15)
        layout.addLayout(fitting)
        layout.addWidget(self.state)
        layout.addLayout(buttons)
        body.installEventFilter(self)
        self.setMinimumWidth(_LEAST_WIDTH * self.fontMetrics().horizontalAdvance("0"))

    def _choose_loss(self, index: int) -> None:
        self._session.change_settings("Change loss", loss=list(_LOSSES)[index])

    def _choose_search(self, search: bool) -> None:
        self._session.change_settings("Change global search", search=search)

    def _open_reason(self, index: str) -> None:
        self._session.select_view(self._reasons[int(index)].view)

    def _refresh(self) -> None:
        session = self._session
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
        self.state.setText(advice(session, self.advising))
        self.state.setVisible(bool(self.state.text()))
        result = session.result if session.step else None
        self._show_verdict(result)
        self.correlations.setText(correlation_table(result) if result else "")
        self._show_errors()
        self._enable()
        self._show_heading()

    def _show_heading(self) -> None:
        session = self._session
        run = session.run
        if run is None:
            self.title.setText("No step yet")
            self.explanation.setText("The steps appear here once the flow has data to work on.")
            return
        step = run.steps[session.step_key]
        number = list(run.steps).index(session.step_key) + 1
        self.title.setText(f"{number}. {step.title}")
        cites = run.flow.source and _CITING.search(step.explanation) and not _DATED.search(step.explanation)
        self.explanation.setText(step.explanation + (f" [{run.flow.source}]" if cites else ""))
        if session.step:
            settings = session.context.settings
            self.loss.setCurrentText(_LOSSES[settings.loss])
            self.search.setChecked(settings.search)

    def _show_verdict(self, result: StepResult | None) -> None:
        run = self._session.run
        judgement = result.judgement if result else None
        if judgement:
            self.verdict.show_state(state_of(judgement))
        elif not result and run and run.status(self._session.step_key) is Status.STALE:
            self.verdict.show_state(Status.STALE)
        else:
            self.verdict.show_state("")
        self._reasons = judgement.reasons if judgement else ()
        self.reasons.setText(reason_table(self._reasons))

        warnings = result.warnings if result else ()
        lines = [bullets(warnings)] if len(warnings) > 1 else list(warnings)
        if len(warnings) > 2:
            lines.insert(0, f"{len(warnings)} warnings:")
        self.warnings.setText(breakable("\n".join(lines)))
        self._warning_box.fit()

    def _build_ahead(self) -> None:
        """Build more rows once the view is within half a page of the last."""
        bar = self.scroll_area.verticalScrollBar()
        if bar.value() >= bar.maximum() - self.correlations.height() - bar.pageStep() // 2:
            self.parameters.extend()

    def _show_values(self) -> None:
        session = self._session
        if session.run and session.step:
            # A result saved by another version of the flow may lack some of them.
            known = session.card.parameters
            names = [name for name in session.step.parameters(session.context) if name in known]
            self.parameters.show_parameters(names, known, session.run.recipe.constraints)
        else:
            self.parameters.show_parameters((), {}, {})

    def _show_errors(self) -> None:
        drawing = self._session.drawer.drawing
        if drawing is None or drawing.scene.place != self._session.place:
            self.errors.clear()
        elif drawing.errors is None:
            self.errors.setText(escape(drawing.problem) if drawing.plots else "")
        else:
            step, context, result = drawing.scene.step, drawing.scene.context, drawing.scene.result
            before = result.before if result and step.parameters(context) else ()
            pooled = len(step.views(context)) > 1
            self.errors.setText(error_table(before, drawing.errors, pooled))
        self._error_box.fit()

    def _enable(self) -> None:
        session = self._session
        run, step = session.run, session.step
        settled = run is not None and not session.preparations.busy
        for widget in (self.parameters, self.loss, self.search):
            widget.setEnabled(settled)
        acceptable = session.proposal is not None and not session.jobs.busy
        at_last = run is None or session.step_key == list(run.steps)[-1]
        self.commands["Estimate"].setEnabled(settled and bool(self.parameters.names))
        self.commands["Fit"].setEnabled(settled and bool(step and step.runs(session.context)))
        self.commands["Accept"].setEnabled(settled and acceptable)
        self.commands["Next"].setEnabled(not at_last)

        if session.proposal:
            suggested = "Accept"
        elif step and session.result:
            suggested = "Next"
        else:
            suggested = "Fit"
        for name, button in self.buttons.items():
            button.setDefault(name == suggested)


def _rich_label() -> QLabel:
    return QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
