"""The flow, what it runs on, its options, and its steps with the verdict of each."""

from typing import NamedTuple

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import (
    QComboBox,
    QHeaderView,
    QLineEdit,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.data.device_facts import MATCHING
from core.project.extraction import StepResult
from core.steps.catalogue import FLOWS
from core.steps.run import Run, Status
from gui.state.session import Session
from gui.steps.flow_options import FlowOptions
from gui.widgets import listing
from gui.widgets.eliding import NarrowBox
from gui.widgets.listing import KEY
from gui.widgets.verdict import NOT_JUDGED, RUNNING, reason_lines, state_icon


class _Standing(NamedTuple):
    """How a step is listed: the name of its `icon`, the `word` beside it, and its tooltip."""

    icon: str
    word: str
    remarks: tuple[str, ...] = ()


class FlowList(QWidget):
    """Choosing a flow, a subject or a step moves the session there.

    A step that is done shows its verdict, so a green tick means that the model meets the data.
    """

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.flow = NarrowBox(Qt.TextElideMode.ElideRight)
        self.flow.setAccessibleName("Flow")
        for key, entry in FLOWS.items():
            self.flow.addItem(entry.title, key)
        self.subject = NarrowBox()
        self.subject.setAccessibleName("Device")
        self.subject.setPlaceholderText("No device yet")
        self.options = FlowOptions(session)
        self.unfold = self.options.unfold
        self.steps = _step_tree()
        self._small = listing.scaled_font(self, 0.85)
        self.run_all = QPushButton("Run all")
        self.run_all.setToolTip("Run and accept every step that is not done (Ctrl+R)")

        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(3)
        for widget in (self.flow, self.subject, self.options):
            layout.addWidget(widget)
        layout.addWidget(self.steps, 1)
        layout.addWidget(self.run_all)

        self.flow.activated.connect(self._choose_flow)
        self.subject.activated.connect(self._choose_subject)
        self.steps.currentItemChanged.connect(self._choose_step)
        self.steps.itemClicked.connect(self._choose_step)
        self.run_all.clicked.connect(session.run_all)
        session.changed.connect(self._refresh)
        session.advanced.connect(self._list_steps)
        session.preparations.busy_changed.connect(self._enable)
        self._refresh()

    @property
    def fields(self) -> dict[str, QComboBox | QLineEdit]:
        """The fields of the flow's options, by key."""
        return self.options.fields

    def _choose_flow(self) -> None:
        session = self._session
        flow = self.flow.currentData()
        if flow == session.flow:
            session.select(flow, session.subject)
        else:
            session.select(flow, session.device or session.subject, loosely=True)

    def _choose_subject(self) -> None:
        self._session.select(self._session.flow, self.subject.currentText())

    def _choose_step(self, item: QTreeWidgetItem | None) -> None:
        if item:
            self._session.select_step(item.data(0, KEY))

    def _enable(self) -> None:
        session = self._session
        self.run_all.setEnabled(session.run is not None and not session.preparations.busy)

    def _refresh(self) -> None:
        session = self._session
        self.flow.setCurrentIndex(self.flow.findData(session.flow))
        self.subject.clear()
        self.subject.addItems(session.subjects)
        self.subject.setCurrentText(session.subject)
        self.subject.setToolTip(session.subject)
        # A group of one die differs from others at both ends: nMOS or pMOS, and the die.
        cuts = Qt.TextElideMode
        self.subject.cut = cuts.ElideMiddle if MATCHING in session.subject else cuts.ElideLeft
        self._enable()
        self._list_steps()

    def _list_steps(self) -> None:
        session = self._session
        if session.renewing:
            return
        run = session.run
        with QSignalBlocker(self.steps):
            if run is None or self.steps.topLevelItemCount() != len(run.steps):
                self.steps.clear()
            if run is None:
                return
            for index, key in enumerate(run.steps):
                item = self.steps.topLevelItem(index) or QTreeWidgetItem(self.steps)
                self._show_step(item, run, key)

    def _show_step(self, item: QTreeWidgetItem, run: Run, key: str) -> None:
        reached = self._session.reached_steps
        standing = _of_result(reached[key]) if key in reached else _of_step(run, key)
        title = run.steps[key].title
        item.setData(0, KEY, key)
        item.setIcon(0, state_icon(standing.icon))
        item.setText(0, title)
        item.setText(1, standing.word)
        item.setFont(1, self._small)
        item.setTextAlignment(1, listing.RIGHT)
        for column in (0, 1):
            item.setToolTip(column, listing.tooltip(title, *standing.remarks))
        if key == self._session.step_key:
            self.steps.setCurrentItem(item)
        if standing.icon == RUNNING:
            self.steps.scrollToItem(item)


def _step_tree() -> QTreeWidget:
    steps = QTreeWidget(columnCount=2)
    steps.setAccessibleName("Steps")
    steps.setRootIsDecorated(False)
    steps.setHeaderHidden(True)
    steps.header().setStretchLastSection(False)
    steps.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    steps.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
    return steps


def _of_result(result: StepResult | None) -> _Standing:
    """A step that is done, or that Run all is at (None)."""
    if result is None:
        return _Standing(RUNNING, RUNNING)
    if result.judgement is None:
        return _Standing(NOT_JUDGED, Status.DONE)
    verdict = result.judgement.verdict
    return _Standing(verdict, verdict, reason_lines(result.judgement))


def _of_step(run: Run, key: str) -> _Standing:
    status = run.status(key)
    if status is Status.DONE:
        return _of_result(run.extraction.results[key])
    if lack := run.missing(key):
        return _Standing(status, "waits" if run.waits(key) else status, (lack,))
    if status is Status.READY and not run.steps[key].runs(run.context(key)):
        return _Standing(status, "view")  # it has nothing to accept
    return _Standing(status, status)
