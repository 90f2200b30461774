"""The dialog that starts a lesson, and exports the scores."""

from pathlib import Path

from PySide6.QtWidgets import (
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QSpinBox,
    QTreeWidgetItem,
    QWidget,
)

from core.errors import PinchoffError
from core.training.lesson import Lesson
from gui.state.host import FileAccess
from gui.widgets import listing
from gui.widgets.controls import label_for
from gui.widgets.dialog import Dialog
from project_files.atomic import write_text
from project_files.lessons.files import built_in_lessons, load_lesson
from project_files.lessons.progress import FILE_NAME, load_progress, resume, scores_csv


class LessonChooser(Dialog):
    """Once accepted, `lesson`, `learner` and `seed` say what to start.

    `progress` is the file that keeps it.
    """

    def __init__(self, files: FileAccess, parent: QWidget) -> None:
        super().__init__("Start a lesson", parent)
        self.resize(560, 420)
        self._files, settings = files, files.settings
        self.progress = Path(settings.fileName()).with_name(FILE_NAME)
        self._lessons: list[Lesson] = []
        self.list = listing.make_list(("Lesson", "Solved", "Score"))
        self.list.setSelectionMode(self.list.SelectionMode.SingleSelection)
        self.list.setAccessibleName("Lessons")
        self.summary, self.problem = listing.plain_label(), listing.plain_label()
        self.learner = QLineEdit(str(settings.value("learner", "")))
        self.learner.setPlaceholderText("for the scores")
        self.seed = QSpinBox(maximum=999_999_999)
        self.seed.setToolTip("Each number gives another simulated wafer, with other answers")
        kept = str(settings.value("seed", 0))
        self.seed.setValue(int(kept) if kept.isdecimal() and len(kept) < 10 else 0)
        self.ok.setText("&Start")
        for text, slot in (("&Open lesson file…", self._open), ("&Export scores…", self._export)):
            button = self.buttons.addButton(text, QDialogButtonBox.ButtonRole.ActionRole)
            button.clicked.connect(slot)
        form = QFormLayout(self)
        form.addRow(label_for("&Lessons", self.list))
        form.addRow(self.list)
        form.addRow(self.summary)
        form.addRow("Your &name", self.learner)
        form.addRow("&Wafer seed", self.seed)
        form.addRow(self.problem)
        form.addRow(self.buttons)
        self.list.currentItemChanged.connect(lambda: self.summary.setText(self.lesson.summary))
        self.list.itemDoubleClicked.connect(self.accept)
        self.learner.textChanged.connect(self._show_progress)
        self.seed.valueChanged.connect(self._show_progress)
        self.accepted.connect(self._remember)
        items = [self._add(lesson) for lesson in built_in_lessons()]
        self.list.setCurrentItem(items[0])
        self._show_progress()
        self.list.setFocus()

    @property
    def lesson(self) -> Lesson:
        """The one selected."""
        return self._lessons[self.list.currentIndex().row()]

    def _add(self, lesson: Lesson) -> QTreeWidgetItem:
        self._lessons.append(lesson)
        return QTreeWidgetItem(self.list, [lesson.title])

    def _remember(self) -> None:
        self._files.settings.setValue("learner", self.learner.text())
        self._files.settings.setValue("seed", self.seed.value())

    def _show_progress(self) -> None:
        listing.show_problem(self.problem, "")
        try:
            items = listing.children(self.list.invisibleRootItem())
            learner = self.learner.text().strip()
            for item, lesson in zip(items, self._lessons, strict=True):
                attempt = resume(self.progress, learner, lesson, self.seed.value())
                item.setText(1, f"{len(attempt.solved)} of {attempt.steps}")
                item.setText(2, f"{attempt.score:.0f} %" if attempt.tries else "")
        except PinchoffError as error:
            listing.show_problem(self.problem, str(error))
        listing.fit_columns(self.list)

    def _open(self) -> None:
        if path := self._files.ask("Open lesson", "Lessons (*.toml);;All files (*)"):
            try:
                self.list.setCurrentItem(self._add(load_lesson(path)))
                self._show_progress()
            except PinchoffError as error:
                listing.show_problem(self.problem, str(error))

    def _export(self) -> None:
        if path := self._files.ask("Export scores", "Tables (*.csv);;All files (*)", "scores.csv"):
            try:
                write_text(path, scores_csv(load_progress(self.progress)))
            except PinchoffError as error:
                listing.show_problem(self.problem, str(error))
