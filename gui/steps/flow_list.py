"""The flow, what it runs on, its options, and its steps with the verdict of each."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QPushButton, QTreeWidgetItem, QVBoxLayout, QWidget

from core.data.device_facts import MATCHING
from core.steps.catalogue import FLOWS
from gui.state.session import Session
from gui.steps.flow_options import FlowOptions
from gui.steps.step_tree import StepTree
from gui.widgets.eliding import NarrowBox
from gui.widgets.listing import KEY


class FlowList(QWidget):
    """Choosing a flow, a subject or a step moves the session there.

    A step that is done shows its verdict, so a green tick means that the model meets the data.
    """

    step_clicked = Signal()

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
        self.steps = StepTree()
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
        self.steps.itemClicked.connect(self._click_step)
        self.run_all.clicked.connect(session.run_all)
        session.changed.connect(self._refresh)
        session.advanced.connect(self._list_steps)
        session.preparations.busy_changed.connect(self._enable)
        self._refresh()

    @property
    def fields(self) -> dict[str, QComboBox | QLineEdit]:
        """The fields of the flow's options, by key."""
        return self.options.fields

    @property
    def items(self) -> dict[str, QTreeWidgetItem]:
        """The rows of the steps, by key, whether their stages are folded or not."""
        return self.steps.rows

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
        if item and (key := item.data(0, KEY)):  # a stage has no key
            self._session.select_step(key)

    def _click_step(self, item: QTreeWidgetItem) -> None:
        if item.data(0, KEY):
            self._choose_step(item)
            self.step_clicked.emit()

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
        if not session.renewing:
            self.steps.show_run(session.run, session.step_key, session.reached_steps)
