"""Choose what a report holds, and write it while the main window stays in use."""

from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QLineEdit, QPushButton

from core.progress import Progress
from gui.state.host import Host
from gui.tools.bench_window import SideWindow
from gui.widgets.controls import TickList, bullets, choice_box, label_for, offer
from gui.widgets.dialog import fit_to_screen
from project_files.cards.foreign import KINDS, read_cards
from project_files.report.content import Contents, chapter_title, reportable
from project_files.report.writing import write_report

_HINT = """Steps and quality checks take several seconds for each card.
The main window stays in use meanwhile."""
_NO_CARD = "There is no card yet, so a report would list only the data."


class ReportWindow(SideWindow):
    """`written` is the last report."""

    def __init__(self, window: Host) -> None:
        super().__init__(window, "Report")
        self.written: Path | None = None
        self._keys: list[tuple[str, str]] = []
        self.title, self.against, self.format = QLineEdit(Contents.title), QLineEdit(), choice_box()
        self.steps = QCheckBox("Each step, with its plots")
        self.quality = QCheckBox("Quality checks")
        self.cards, self.browse = TickList(), QPushButton("Choose…")
        self.write, self.view = QPushButton("&Write report…"), QPushButton("&Open it")
        self.all, self.in_view = QPushButton("Tick &all"), QPushButton("Only that in &view")
        self.in_view.setToolTip("Tick only the card that the main window shows")
        self.default = self.write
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
        top = QHBoxLayout()
        top.addWidget(label_for("Cards to report", self.cards), 1)
        top.addWidget(self.all)
        top.addWidget(self.in_view)
        self.body.addLayout(top)
        self.body.addWidget(self.cards, 2)
        self.body.addWidget(self.notes, 1)
        fit_to_screen(self, 860, 520)
        self.all.clicked.connect(lambda: self._list(self._keys))
        self.in_view.clicked.connect(lambda: self._list([self.session.place[:2]]))
        self.browse.clicked.connect(self._browse)
        self.write.clicked.connect(self._write)
        self.view.clicked.connect(self._open_written)

    def refresh(self) -> None:
        """List the project's cards; those unticked stay so."""
        unticked = set(self._keys) - set(self._ticked())
        self._keys = reportable(self.session.project)
        self._list([key for key in self._keys if key not in unticked])
        self.write.setEnabled(bool(self.session.project.devices))
        self.notes.setPlaceholderText(_HINT if self._keys else _NO_CARD)

    def complain(self, text: str) -> None:
        """Say why nothing was written."""
        self.notes.setPlainText(text)

    def _ticked(self) -> list[tuple[str, str]]:
        titles = set(self.cards.ticked)
        return [key for key in self._keys if chapter_title(*key) in titles]

    def _list(self, ticked: list[tuple[str, str]]) -> None:
        titles = [chapter_title(*key) for key in self._keys]
        self.cards.offer(titles, {chapter_title(*key) for key in ticked})

    def _open_written(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.written)))

    def _browse(self) -> None:
        if path := self.ask("Compare with", KINDS):
            self.against.setText(str(path))

    def _write(self) -> None:
        files, kind, ticked = self._window.files, self.format.currentText(), self._ticked()
        if self._keys and not ticked:
            self.complain("Tick the cards to report.")
            return
        name = f"{files.path.stem if files.path else 'report'}.{kind.lower()}"
        if not (path := self.ask("Write report", f"{kind} (*.{kind.lower()})", name)):
            return
        project, against = self.session.project, self.against.text().strip()
        title = self.title.text().strip() or Contents.title
        chosen = None if ticked == self._keys else ticked
        steps, quality = self.steps.isChecked(), self.quality.isChecked()

        def work(progress: Progress) -> list[str]:
            others = read_cards(Path(against)) if against else ()
            contents = Contents(title, chosen, steps, quality, others)
            return write_report(project, path, contents, progress)

        def done(warnings: list[str]) -> None:
            self.written = path
            self.view.setEnabled(True)
            self.notes.setPlainText(f"Wrote {path}\n{bullets(warnings)}".strip())

        self.notes.clear()
        self.jobs.start("Writing", work, done)
