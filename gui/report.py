"""Choose what a report holds, and write it while the main window stays in use."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QLabel, QLineEdit, QListWidget, QListWidgetItem, QPushButton

from core.progress import Progress
from gui.bench_window import SideWindow, choice_box, offer
from project_files.cards.foreign import KINDS, read_cards
from project_files.report.content import Contents, chapter_title, reportable
from project_files.report.writing import write_report

if TYPE_CHECKING:
    from gui.main_window import MainWindow


class ReportWindow(SideWindow):
    """`written` is the last report."""

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window, "Report")
        self.written: Path | None = None
        self._keys: list[tuple[str, str]] = []
        self.title, self.against, self.format = QLineEdit(Contents.title), QLineEdit(), choice_box()
        self.steps, self.quality = QCheckBox("Each step, with its plots"), QCheckBox("Quality checks")
        self.cards, self.browse = QListWidget(), QPushButton("Choose…")
        self.write, self.view = QPushButton("Write report…"), QPushButton("Open it")
        self.against.setPlaceholderText("A project or a JSON card")
        offer(self.format, ["HTML", "PDF"])
        self.form.addRow("Title", self.title)
        self.form.addRow("Format", self.format)
        for box in (self.steps, self.quality):
            box.setChecked(True)
            self.form.addRow(box)
        self.form.addRow("Compare with", self.against)
        self.form.addRow("", self.browse)
        self.side.addWidget(self.write)
        self.side.addWidget(self.view)
        self.view.setEnabled(False)
        self.body.addWidget(QLabel("Cards to report"))
        self.body.addWidget(self.cards, 2)
        self.body.addWidget(self.notes, 1)
        self.resize(780, 420)
        self.browse.clicked.connect(self._browse)
        self.write.clicked.connect(self._write)
        self.view.clicked.connect(lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.written))))

    def refresh(self) -> None:
        """List the project's cards; those unticked stay so."""
        unticked, self._keys = set(self._keys) - set(self._ticked()), reportable(self.session.project)
        self.cards.clear()
        for key in self._keys:
            item = QListWidgetItem(chapter_title(*key))
            item.setCheckState(Qt.CheckState.Unchecked if key in unticked else Qt.CheckState.Checked)
            self.cards.addItem(item)
        self.write.setEnabled(bool(self.session.project.devices))
        self.notes.setPlaceholderText(
            "" if self._keys else "There is no card yet, so a report would list only the data."
        )

    def complain(self, text: str) -> None:
        """Say why nothing was written."""
        self.notes.setPlainText(text)

    def _ticked(self) -> list[tuple[str, str]]:
        return [key for row, key in enumerate(self._keys) if self.cards.item(row).checkState() is Qt.CheckState.Checked]

    def _browse(self) -> None:
        if path := self._window.files.ask("Compare with", KINDS):
            self.against.setText(str(path))

    def _write(self) -> None:
        files, kind, ticked = self._window.files, self.format.currentText(), self._ticked()
        if self._keys and not ticked:
            self.complain("Tick the cards to report.")
            return
        name = f"{files.path.stem if files.path else 'report'}.{kind.lower()}"
        if not (path := files.ask("Write report", f"{kind} (*.{kind.lower()})", name)):
            return
        project, against = self.session.project, self.against.text().strip()
        title, chosen = self.title.text().strip() or Contents.title, None if ticked == self._keys else ticked
        steps, quality = self.steps.isChecked(), self.quality.isChecked()

        def work(progress: Progress) -> list[str]:
            contents = Contents(title, chosen, steps, quality, read_cards(Path(against)) if against else ())
            return write_report(project, path, contents, progress)

        def done(warnings: list[str]) -> None:
            self.written = path
            self.view.setEnabled(True)
            self.notes.setPlainText("\n".join([f"Wrote {path}", *(f"• {warning}" for warning in warnings)]))

        self.notes.clear()
        self.jobs.start("Writing", work, done)
