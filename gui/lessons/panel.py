"""The lesson's page, docked under the plots, beside the real panels that its tasks use."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QPalette, QPixmap, QShortcut
from PySide6.QtWidgets import (
    QApplication,
    QComboBox,
    QDockWidget,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from core.errors import PinchoffError
from core.progress import Progress
from core.project.editor import Editor
from core.training.lesson import Ask, Lesson
from gui.lessons.glossary import LinkedLabel
from gui.lessons.judging import judging, place_of
from gui.state.host import Host
from gui.widgets import listing

if TYPE_CHECKING:
    from core.training.runner import Stage, Verdict
    from project_files.lessons.progress import Attempt

_HANDOUTS = "lesson files"  # the folder, beside the progress file, of what a learner is to open
_VERDICT_LINES = 2  # kept free, so that an answer does not move the plots


def start_lesson(window: Host) -> None:
    """Ask which lesson, and open it at its first unsolved step."""

    def read(progress: Progress) -> None:
        from project_files.lessons.files import built_in_lessons

        built_in_lessons()

    window.files.jobs.start("Reading the lessons", read, lambda _: _choose(window), queue=True)


def _choose(window: Host) -> None:
    from gui.lessons.chooser import LessonChooser
    from project_files.lessons.progress import resume

    chooser = LessonChooser(window.files, window)
    if chooser.exec():
        with window.session.reporting():
            learner = chooser.learner.text().strip()
            attempt = resume(chooser.progress, learner, chooser.lesson, chooser.seed.value())
            panel = window.findChild(LessonPanel) or LessonPanel(window)
            panel.begin(chooser.lesson, attempt, chooser.progress)
    chooser.deleteLater()


class LessonPanel(QDockWidget):
    """It takes the place of the Card dock while a lesson runs.

    Opening any other project ends the lesson. An exam goes on, and leaves the Card dock on a tab.
    """

    def __init__(self, window: Host) -> None:
        super().__init__("Lesson", window)
        self.setObjectName("Lesson")
        self._window, self._session = window, window.session
        self._editor: Editor | None = None
        self._ink = self._to_enlarge = ""
        self._hid_panel = False
        self.stage: Stage | None = None
        self._make_page()
        window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self)
        self.hide()
        self._session.changed.connect(self._follow)
        self._session.drawer.drawn.connect(self._enlarge)
        window.closing.connect(self._end)

    def _make_page(self) -> None:
        self.text, self.task, self.verdict = (LinkedLabel(self._window) for _ in range(3))
        font = self.task.font()
        font.setBold(True)
        self.task.setFont(font)
        self.verdict.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.verdict.setMinimumHeight(_VERDICT_LINES * self.fontMetrics().lineSpacing())
        self.equation = QLabel(textFormat=Qt.TextFormat.PlainText)
        self.symbols = LinkedLabel(self._window)
        self.symbols.setAccessibleName("Symbols of the equation")
        self._enlarged = QLabel("Double-click the plot to see the others")
        self._enlarged.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        self._prompt = QLabel("&Answer")
        self.value, self.choice = QLineEdit(), QComboBox(placeholderText="Choose an answer")
        narrow = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.choice.setSizeAdjustPolicy(narrow)
        body = QWidget()
        column = QVBoxLayout(body)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        column.addWidget(self.text)
        column.addLayout(beside := QHBoxLayout())
        beside.addWidget(self.equation)
        beside.addSpacing(12)
        beside.addWidget(self.symbols, 1)
        column.addWidget(self._enlarged)
        column.addStretch()
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setWidget(body)
        scroll.setAccessibleName("Lesson text")
        scroll.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self._scroll, self._body = scroll, body
        row = QHBoxLayout()
        row.addWidget(self._prompt)
        for field in (self.value, self.choice):
            field.setAccessibleName("Answer")
            row.addWidget(field, 100)
        row.addStretch(1)
        self.buttons: dict[str, QPushButton] = {}
        for text, keys, slot in (
            ("Chec&k", "F9", self._check),
            ("&Back", "Alt+Left", lambda: self._move(-1)),
            ("C&ontinue", "Alt+Right", lambda: self._move(1)),
            ("E&nd", "", self._end),
        ):
            button = self.buttons[text.replace("&", "")] = QPushButton(text)
            button.setToolTip(keys or "End the lesson. Your progress is kept.")
            QShortcut(QKeySequence(keys), button).activated.connect(button.click)
            button.clicked.connect(slot)
            row.addWidget(button)
        self.value.returnPressed.connect(self._check)
        self.setWidget(page := QWidget())
        layout = QVBoxLayout(page)
        layout.setContentsMargins(8, 2, 8, 4)
        layout.setSpacing(3)
        layout.addWidget(scroll, 1)
        layout.addWidget(self.task)
        layout.addWidget(self.verdict)
        layout.addLayout(row)

    def begin(self, lesson: Lesson, attempt: "Attempt", file: Path) -> None:
        """Start or resume a lesson, whose progress is kept in `file`."""
        titles = (exercise.title for exercise in lesson.step)
        unsolved = (index for index, title in enumerate(titles) if title not in attempt.solved)
        self._go(lesson, attempt, file, next(unsolved, 0))

    def closeEvent(self, event: QCloseEvent) -> None:
        self._end()

    def _move(self, offset: int) -> None:
        self._go(self._lesson, self.attempt, self._file, self._index + offset)

    def _go(self, lesson: Lesson, attempt: "Attempt", file: Path, index: int) -> None:
        window, session, exercise = self._window, self._session, lesson.step[index]
        ink, dpi = self._window_ink, 96 * self.devicePixelRatioF()

        def prepare(progress: Progress) -> tuple["Stage", Path | None]:
            from project_files.lessons import staging
            from project_files.lessons.files import typeset

            if exercise.equation:
                typeset(exercise.equation, ink, dpi)  # slow the first time, and it may be refused
            stage = staging.prepare(exercise, attempt.seed, progress)
            return stage, staging.hand_out(exercise, attempt.seed, file.with_name(_HANDOUTS))

        def show(prepared: tuple["Stage", Path | None]) -> None:
            stage, folder = prepared
            # Only an exercise's own project is given up unasked, unless data was imported into it.
            own = self.stage and session.project.measurements is self.stage.project.measurements
            if not ((own and window.files.path is None) or window.files.may_discard()):
                return
            self._editor, self._to_enlarge = None, ""
            self._set_scene(stage)
            if folder:
                window.files.settings.setValue("folder", str(folder))  # where file dialogs open
            self._lesson, self.attempt, self._file, self._index = lesson, attempt, file, index
            self.stage, self._editor, self._ink = stage, session.editor, ""
            self._show_page(stage, folder)

        window.files.jobs.start(f"Preparing “{exercise.title}”", prepare, show)

    def _set_scene(self, stage: "Stage") -> None:
        """Put the exercise's project in the window, at its step and view."""
        window, session, exercise = self._window, self._session, stage.exercise
        window.set_teaching(exercise.ask is not Ask.EXAM)
        window.step_plots.show_message("Drawing…")  # forgets the zoom of the last exercise
        self._conceal(exercise.hides_constructions, exercise.hide_panel)
        session.flow, session.subject = exercise.flow, stage.subject
        window.files.show_untitled(stage.project)
        if exercise.ask is Ask.EXAM:
            return
        # Each of these draws the step again.
        if (session.flow, session.subject) != (exercise.flow, stage.subject):
            session.select(exercise.flow, stage.subject)
        if session.step_key != exercise.panel:
            session.select_step(exercise.panel)
        if stage.view:
            session.select_view(stage.view)

    def _conceal(self, constructions: bool, panel: bool) -> None:
        """Hide what would give an answer away, and bring back what no longer does."""
        self._session.show_constructions(not constructions)
        if panel != self._hid_panel and (dock := self._window.findChild(QDockWidget, "Step")):
            dock.setVisible(not panel)
        self._hid_panel = panel

    def _show_page(self, stage: "Stage", folder: Path | None) -> None:
        exercise, window = stage.exercise, self._window
        self.text.show_text(exercise.text, folder)
        self.task.show_text(exercise.task)
        self.symbols.show_symbols(exercise.equation)
        self._say("")
        self.value.clear()
        unit = f"in {stage.unit}; " if stage.unit else ""
        self.value.setPlaceholderText(f"{unit}prefixes such as m, u, n work")
        self.value.setVisible(exercise.ask is Ask.VALUE)
        self.choice.clear()
        self.choice.addItems(stage.offered)
        self.choice.setCurrentIndex(-1)
        self.choice.setVisible(bool(stage.offered))
        field = self.choice if stage.offered else self.value
        self._prompt.setBuddy(field)
        has_field = exercise.ask is Ask.VALUE or bool(stage.offered)
        self._prompt.setVisible(has_field)
        self._enlarged.setVisible(bool(exercise.enlarge))
        self.buttons["Back"].setEnabled(self._index > 0)
        self.buttons["Continue"].setEnabled(self._index < len(self._lesson.step) - 1)
        self.buttons["Check"].setText("Mar&k a card…" if exercise.ask is Ask.EXAM else "Chec&k")
        self._show_title(stage)
        self._follow()
        window.show_step()
        self.show()
        if card := window.findChild(QDockWidget, "Card"):  # an exam or F7 brings it up
            window.tabifyDockWidget(card, self)
            self.raise_()
        self._to_enlarge = exercise.enlarge
        self._enlarge()
        first = field if has_field else self.buttons["Check"]
        first.setFocus()
        QTimer.singleShot(0, self, self._fit_height)

    def _fit_height(self) -> None:
        """Take what the page needs, up to half of the window, and leave the rest to the plots."""
        missing = self._body.heightForWidth(self._scroll.width()) - self._scroll.height()
        height = min(self.height() + missing + 2, self._window.height() // 2)
        # Docks on tabs share their room with the tab bar, and are sized together with it.
        bars = self._window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly)
        bar = max((each.height() for each in bars if each.isVisible()), default=0)
        self._window.resizeDocks([self], [height + bar], Qt.Orientation.Vertical)

    def _enlarge(self) -> None:
        """Once the exercise's own plots are drawn, enlarge the one that its task is about."""
        drawing, views = self._session.drawer.drawing, self._window.step_plots.views
        drawn = self.stage and drawing and drawing.scene.place == place_of(self.stage)
        if drawn and self._to_enlarge in views:
            key, self._to_enlarge = self._to_enlarge, ""
            views[key].enlarge_requested.emit(key)

    @property
    def _window_ink(self) -> str:
        # The window's own palette follows a new theme only a moment later.
        return QApplication.palette().windowText().color().name()

    def _show_title(self, stage: "Stage") -> None:
        attempt, title = self.attempt, stage.exercise.title
        place = f"{self._lesson.title}, {self._index + 1} of {attempt.steps}: {title}"
        solved = " (solved)" if title in attempt.solved else ""
        self.setWindowTitle((place + solved).replace("&", "&&"))

    def _follow(self) -> None:
        """End with the project, and keep the equation and the links in the theme's ink."""
        if self.stage is None or self._editor is None:
            return
        if self._session.editor is not self._editor and self.stage.exercise.ask is not Ask.EXAM:
            self._end()
        elif self._ink != (ink := self._window_ink):
            from project_files.lessons.files import typeset

            self._ink, image, ratio = ink, QPixmap(), self.devicePixelRatioF()
            if equation := self.stage.exercise.equation:
                image.loadFromData(typeset(equation, ink, 96 * ratio))
                image.setDevicePixelRatio(ratio)
            self.equation.setPixmap(image)
            for label in (self.text, self.symbols, self.task, self.verdict):
                label.follow_theme()
            self._colour_verdict(is_alert=bool(self.verdict.styleSheet()))

    def _end(self) -> None:
        if self.stage:
            self.stage = self._editor = None
            self.hide()
            self._conceal(False, False)
            self._window.set_teaching(False)

    def _check(self) -> None:
        stage, jobs = self.stage, self._window.files.jobs
        if stage is None or jobs.busy:
            return
        typed = self.choice.currentText() if stage.offered else self.value.text()
        try:
            if (judge := judging(self._window, stage, typed, self.attempt.seed)) is None:
                return
            # Such a check evaluates the model, which may be slow.
            ask = stage.exercise.ask
            if ask in (Ask.CARD, Ask.EXAM) or (stage.exercise.reading and ask is Ask.FIT):
                jobs.start("Checking", lambda _: judge(), partial(self._record, stage))
            else:
                self._record(stage, judge())
        except PinchoffError as error:  # no answer yet, which costs no try
            self._say(str(error))

    def _say(self, text: str, right: bool = False) -> None:
        self._colour_verdict(is_alert=not right)
        self.verdict.show_text(text)
        QTimer.singleShot(0, self, self._fit_height)

    def _colour_verdict(self, is_alert: bool) -> None:
        self.verdict.setStyleSheet(f"color: {listing.alert_colour(self).name()}" if is_alert else "")

    def _record(self, stage: "Stage", verdict: "Verdict") -> None:
        from project_files.lessons.progress import keep

        if stage is not self.stage:
            return
        if verdict.slip:
            self._say(verdict.message)
            return
        self.attempt = attempt = self.attempt.checked(stage.exercise.title, verdict.right)
        message = verdict.message
        if verdict.right:
            self._conceal(False, False)
            if len(attempt.solved) == attempt.steps:
                message += f" Lesson complete: {attempt.score:.0f} %."
        self._say(message, verdict.right)
        self._show_title(stage)
        with self._session.reporting():
            keep(self._file, attempt)
