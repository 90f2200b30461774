"""The panel that lists what the data checks find, and masks it."""

from collections.abc import Sequence
from itertools import groupby

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QTreeWidgetItem, QVBoxLayout, QWidget

from core.checks.finding import Finding, rows_of
from core.checks.survey import check_project, mask_findings, offered, summary
from core.progress import Progress
from core.project.state import Project
from gui.state.jobs import Jobs
from gui.state.session import Session
from gui.widgets import listing
from gui.widgets.listing import KEY


class ChecksPanel(QWidget):
    """Checks read all the data, so they run as a job, after an import or while this is in view.

    `chosen` carries the name of a measurement to show.
    """

    chosen = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.jobs = session, Jobs(self)
        # A check's own row stands for all its findings as one.
        self._items: list[tuple[QTreeWidgetItem, Finding]] = []
        self._listed = Project()  # the project that the findings are of
        self._asked: Project | None = None
        self._imported: set[str] = set()
        self.view = listing.make_list(["Check and measurement", "Masked", "Finding"], nested=True)
        self.view.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.view.setColumnWidth(0, 250)
        self.view.setColumnWidth(1, 105)
        self.status = listing.plain_label()
        self.buttons = {name: QPushButton(name) for name in ("Mask", "Unmask")}
        self.buttons["Mask"].setToolTip("Leave the selected findings' points out of every fit")
        self.buttons["Unmask"].setToolTip("Take the points of the selected findings back in")
        side, layout = QVBoxLayout(), QHBoxLayout(self)
        for button in self.buttons.values():
            side.addWidget(button)
        side.addStretch()
        layout.setContentsMargins(0, 2, 2, 0)
        layout.addWidget(self.view, 1)
        layout.addWidget(self.status, 1, Qt.AlignmentFlag.AlignTop)
        layout.addLayout(side)

        self.buttons["Mask"].clicked.connect(lambda: self._mask(True))
        self.buttons["Unmask"].clicked.connect(lambda: self._mask(False))
        self.view.itemSelectionChanged.connect(self._enable)
        self.view.currentItemChanged.connect(self._open)
        self.jobs.failed.connect(self._fail)
        self.jobs.progressed.connect(self._show_progress)
        session.changed.connect(self._refresh)
        self._fill(self._listed, [])

    def report_import(self, names: Sequence[str]) -> None:
        """Check the project now, and say what is in doubt in these measurements."""
        self._imported.update(names)
        self._asked = None
        self._refresh()

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()

    def _refresh(self) -> None:
        project = self._session.project
        if _same_data(project, self._listed) and not self._imported:
            self.jobs.cancel()  # an undo may have made its work needless
            self._asked = None
            if project.masks is not self._listed.masks:
                self._listed = project
                self._count()
            return
        if self._listed.devices:
            self._fill(Project(), [])  # their rows may be another measurement's by now
        under_way = self._asked and _same_data(project, self._asked)
        if (self.isVisible() or self._imported) and not under_way:
            self._asked = project
            self._start(project)

    def _start(self, project: Project) -> None:
        def check(progress: Progress) -> list[Finding]:
            return check_project(project, progress=progress)

        self.jobs.start("Checking", check, self._checked)

    def _show_progress(self, fraction: float) -> None:
        self.status.setText(f"Checking the data: {fraction:.0%}")

    def _checked(self, findings: list[Finding]) -> None:
        project = self._session.project
        asked, self._asked = self._asked, None
        if asked is None or not _same_data(project, asked):
            return
        self._fill(project, findings)
        imported, self._imported = self._imported, set()
        # In reverse, so that the gravest stays in the status bar.
        for line in reversed(summary(offered(findings, imported))):
            self._session.noted.emit(f"{line}; not masked, see the tab Checks")

    def _fail(self, problem: str) -> None:
        self._imported.clear()
        self.status.setText(f"The data could not be checked: {problem}")

    def _fill(self, project: Project, findings: list[Finding]) -> None:
        self.view.clearSelection()
        self.view.clear()
        self._listed, self._items = project, []
        for check, each in groupby(findings, lambda finding: finding.check):
            own = list(each)
            line = summary(own)[0].removeprefix(f"{check.heading}: ")
            whole = Finding(check, "", line, rows_of(own))
            group = self._item(f"{check.heading} ({len(own)})", whole)
            group.addChildren([self._item(" and ".join(finding.rows), finding) for finding in own])
            self.view.addTopLevelItem(group)
        self.view.resizeColumnToContents(2)
        clean = "The checks find nothing to doubt."
        self.status.setText(clean if project.devices else "Import data to check it.")
        self.view.setVisible(bool(findings))
        self.status.setVisible(not findings)
        self._count()

    def _count(self) -> None:
        for item, whole in self._items:
            item.setText(1, f"{whole.masked(self._listed.masks)} of {whole.size}")
        self._enable()

    def _findings_of(self, items: Sequence[QTreeWidgetItem]) -> list[Finding]:
        return [self._items[item.data(0, KEY)][1] for item in items]

    def _enable(self) -> None:
        selected, masks = self._findings_of(self.view.selectedItems()), self._listed.masks
        self.buttons["Mask"].setEnabled(any(each.masked(masks) < each.size for each in selected))
        self.buttons["Unmask"].setEnabled(any(each.masked(masks) for each in selected))

    def _open(self, item: QTreeWidgetItem | None) -> None:
        if item and item.parent():
            self.chosen.emit(next(iter(self._findings_of([item])[0].rows)))

    def _mask(self, masked: bool) -> None:
        selected = self._findings_of(self.view.selectedItems())
        self._session.edit(lambda: mask_findings(selected, masked))

    def _item(self, name: str, finding: Finding) -> QTreeWidgetItem:
        item = QTreeWidgetItem([name, "", finding.message])
        item.setData(0, KEY, len(self._items))
        for column in range(3):
            item.setToolTip(column, listing.tooltip(name, finding.message))
        self._items.append((item, finding))
        return item


def _same_data(one: Project, other: Project) -> bool:
    same = one.devices is other.devices and one.measurements is other.measurements
    return same or not (one.devices or other.devices)
