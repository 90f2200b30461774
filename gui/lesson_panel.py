"""The lesson's page, docked under the plots, beside the real panels in which its tasks are done."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QPixmap
from PySide6.QtWidgets import (
    QComboBox,
    QDockWidget,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from core.errors import PinchoffError
from core.progress import Progress
from core.project.editor import Editor
from core.training.lesson import Ask, Lesson
from gui import listing
from gui.lesson_chooser import LessonChooser
from project_files.lessons import typeset
from project_files.lessons_progress import Attempt, keep, resume

if TYPE_CHECKING:
    from core.training.runner import Stage, Verdict
    from gui.main_window import MainWindow


def start_lesson(window: "MainWindow") -> None:
    """Ask which lesson, and open it at its first unsolved step."""
    chooser = LessonChooser(window.files, window)
    if chooser.exec():
        with window.session.reporting():
            attempt = resume(chooser.progress, chooser.learner.text().strip(), chooser.lesson, chooser.seed.value())
            panel = window.findChild(LessonPanel) or LessonPanel(window)
            panel.begin(chooser.lesson, attempt, chooser.progress)
    chooser.deleteLater()


class LessonPanel(QDockWidget):
    """It takes the place of the Card dock while a lesson runs. Opening any other project ends the lesson."""

    def __init__(self, window: "MainWindow") -> None:
        super().__init__("Lesson", window)
        self.setObjectName("Lesson")
        self._window, self._session = window, window.session
        self._editor: Editor | None = None
        self._ink = ""
        self.stage: Stage | None = None
        self.text, self.task, self.verdict = (listing.plain_label() for _ in range(3))
        font = self.task.font()
        font.setBold(True)
        self.task.setFont(font)
        self.equation = QLabel(textFormat=Qt.TextFormat.PlainText)
        self.value, self.choice = QLineEdit(), QComboBox(placeholderText="Choose an answer")
        self.choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        body = QWidget()
        column = QVBoxLayout(body)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        column.addWidget(self.text)
        column.addWidget(self.equation)
        column.addStretch()
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setWidget(body)
        row = QHBoxLayout()
        for field in (self.value, self.choice):
            field.setAccessibleName("Answer")
            row.addWidget(field, 100)
        row.addStretch(1)
        self.buttons: dict[str, QPushButton] = {}
        for text, keys, slot in (
            ("Check", "F9", self._check),
            ("Back", "Alt+Left", lambda: self._move(-1)),
            ("Continue", "Alt+Right", lambda: self._move(1)),
        ):
            button = self.buttons[text] = QPushButton(text)
            button.setToolTip(keys)
            button.setShortcut(keys)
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
        window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self)
        self.hide()
        self._session.changed.connect(self._follow)
        window.closing.connect(self._end)

    def begin(self, lesson: Lesson, attempt: Attempt, file: Path) -> None:
        """Start or resume a lesson, whose progress is kept in `file`."""
        unsolved = (index for index, exercise in enumerate(lesson.step) if exercise.title not in attempt.solved)
        self._go(lesson, attempt, file, next(unsolved, 0))

    def closeEvent(self, event: QCloseEvent) -> None:
        self._end()

    def _move(self, offset: int) -> None:
        self._go(self._lesson, self.attempt, self._file, self._index + offset)

    def _go(self, lesson: Lesson, attempt: Attempt, file: Path, index: int) -> None:
        window, session, exercise = self._window, self._session, lesson.step[index]

        def prepare(progress: Progress) -> "Stage":
            from core.training.runner import stage

            if exercise.equation:
                typeset(exercise.equation)  # Slow the first time, and it may be refused.
            return stage(exercise, attempt.seed, progress)

        def show(stage: "Stage") -> None:
            # Only an exercise's own project is given up unasked, and not once data has been imported into it.
            own = self.stage and session.project.measurements is self.stage.project.measurements
            if not ((own and window.files.path is None) or window.files.may_discard()):
                return
            self._editor = None
            session.flow, session.subject = exercise.flow, stage.subject
            window.files.show_untitled(stage.project)
            session.select(exercise.flow, stage.subject)
            session.select_step(exercise.panel)
            session.select_view(stage.view)
            self._lesson, self.attempt, self._file, self._index = lesson, attempt, file, index
            self.stage, self._editor, self._ink = stage, session.editor, ""
            self._show_page(stage)

        window.files.jobs.start(f"Preparing “{exercise.title}”", prepare, show)

    def _show_page(self, stage: "Stage") -> None:
        exercise, window = stage.exercise, self._window
        self.text.setText(" ".join(exercise.text.split()))
        self.task.setText(" ".join(exercise.task.split()))
        listing.show_problem(self.verdict, "")
        self.value.clear()
        self.value.setPlaceholderText(
            f"Your answer{f' in {stage.unit}' * bool(stage.unit)}; prefixes such as m, u, n work"
        )
        self.value.setVisible(exercise.ask is Ask.VALUE)
        self.choice.clear()
        self.choice.addItems(stage.offered)
        self.choice.setCurrentIndex(-1)
        self.choice.setVisible(bool(stage.offered))
        self.buttons["Back"].setEnabled(self._index > 0)
        self.buttons["Continue"].setEnabled(self._index < len(self._lesson.step) - 1)
        self._show_title(stage)
        self._follow()
        window.workspace.show_step()
        if self.isHidden():
            window.docks["Card"].hide()
            self.show()
            window.resizeDocks([self], [200], Qt.Orientation.Vertical)

    def _show_title(self, stage: "Stage") -> None:
        attempt, title = self.attempt, stage.exercise.title
        place = f"{self._lesson.title}, {self._index + 1} of {attempt.steps}: {title}"
        self.setWindowTitle(f"{place}{' (solved)' * (title in attempt.solved)}".replace("&", "&&"))

    def _follow(self) -> None:
        """End with the project, and keep the equation in the theme's ink."""
        if self.stage is None or self._editor is None:
            return
        if self._session.editor is not self._editor:
            self._end()
        elif self._ink != (ink := self._window.palette().windowText().color().name()):
            self._ink, image, ratio = ink, QPixmap(), self.devicePixelRatioF()
            if equation := self.stage.exercise.equation:
                image.loadFromData(typeset(equation, ink, 96 * ratio))
                image.setDevicePixelRatio(ratio)
            self.equation.setPixmap(image)

    def _end(self) -> None:
        if self.stage:
            self.stage = self._editor = None
            self.hide()
            self._window.docks["Card"].show()

    def _check(self) -> None:
        stage = self.stage
        if stage is None:
            return
        try:
            verdict = self._judge(stage)
        except PinchoffError as error:  # no answer yet, which costs no try
            listing.show_problem(self.verdict, str(error))
            return
        self.attempt = attempt = self.attempt.checked(stage.exercise.title, verdict.right)
        listing.show_problem(self.verdict, verdict.message)
        if verdict.right:
            done = f" Lesson complete: {attempt.score:.0f} %." * (len(attempt.solved) == attempt.steps)
            self.verdict.setText(verdict.message + done)
            self.verdict.setStyleSheet("")
        self._show_title(stage)
        with self._session.reporting():
            keep(self._file, attempt)

    def _judge(self, stage: "Stage") -> "Verdict":
        session, exercise = self._session, stage.exercise
        if exercise.ask is not Ask.FIT:
            return stage.check(self.choice.currentText() if stage.offered else self.value.text())
        if session.jobs.busy or session.preparations.busy:
            raise PinchoffError("Wait for the fit to finish.")
        if session.run is None or session.place != (exercise.flow, stage.subject, exercise.panel):
            session.select(exercise.flow, stage.subject)
            session.select_step(exercise.panel)
            raise PinchoffError("This is the step that the task is about. Fit it, then check again.")
        return stage.check_fit(session.run, session.result)
