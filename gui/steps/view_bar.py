"""Above the plots: which of the step's views they show, and whether its device is left out."""

from functools import partial
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QToolButton, QVBoxLayout, QWidget

from gui.plotting.variants import VariantBox
from gui.state.session import Session
from gui.state.views import device_of
from gui.widgets import listing
from gui.widgets.eliding import ElidedLabel


class _View(NamedTuple):
    name: str
    warning: str  # why its device is flagged
    left_out: bool

    @property
    def label(self) -> str:
        flag = "  \N{WARNING SIGN} flagged" if self.warning else ""
        return self.name + flag + ("  (left out)" if self.left_out else "")


class ViewBar(QWidget):
    """Hidden for a step without views. `commands` go to the previous and the next view."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._listed: list[_View] = []
        self.selector = QComboBox(minimumContentsLength=12)
        self.selector.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.selector.setMinimumWidth(120)
        self.selector.setAccessibleName("View")
        self.leave_out = QCheckBox("Leave out")
        self.leave_out.setToolTip("Fit without this device, in every step")
        self.warning = ElidedLabel()
        column, layout = QVBoxLayout(self), QHBoxLayout()
        column.setContentsMargins(4, 2, 4, 2)
        column.setSpacing(1)
        column.addLayout(layout)
        column.addWidget(self.warning)
        layout.addWidget(self.selector)
        self.commands: list[QAction] = []
        for text, keys, offset, arrow in (
            ("Previous view", "Alt+PgUp", -1, Qt.ArrowType.UpArrow),
            ("Next view", "Alt+PgDown", 1, Qt.ArrowType.DownArrow),
        ):
            action, button = QAction(text, self), QToolButton(autoRaise=True, arrowType=arrow)
            action.setShortcut(keys)
            action.setToolTip(f"{text} ({keys})")
            action.triggered.connect(partial(self._move, offset))
            button.setDefaultAction(action)
            layout.addWidget(button)
            self.commands.append(action)
        layout.addWidget(self.leave_out)
        self.variants = VariantBox()
        layout.addWidget(self.variants)
        layout.addStretch()

        self.selector.activated.connect(lambda index: session.select_view(self._listed[index].name))
        self.leave_out.clicked.connect(lambda out: session.leave_out(session.device, out))
        session.changed.connect(self._refresh)
        session.preparations.busy_changed.connect(self._enable)
        self._refresh()

    def _move(self, offset: int, *_: object) -> None:
        session, views = self._session, self._session.views
        if views:
            session.select_view(views[(session.view + offset) % len(views)])

    def _enable(self) -> None:
        self.leave_out.setEnabled(not self._session.preparations.busy)

    def _list(self, views: list[_View]) -> None:
        self._listed = views
        self.selector.clear()
        for index, view in enumerate(views):
            self.selector.addItem(view.label)
            if view.warning:
                tip = listing.tooltip(view.warning)
                self.selector.setItemData(index, tip, Qt.ItemDataRole.ToolTipRole)

    def _refresh(self) -> None:
        session = self._session
        if session.renewing:
            return
        flagged, left_out, device = session.flagged, session.left_out, session.device
        listed = []
        for view in session.views:
            own = device_of(view, session.project.devices)
            listed.append(_View(view, flagged.get(own, ""), own in (left_out or ())))
        self.setVisible(bool(listed))
        if listed != self._listed:
            self._list(listed)
        self.selector.setCurrentIndex(session.view)
        self.leave_out.setVisible(left_out is not None and bool(device))
        self.leave_out.setChecked(device in (left_out or ()))
        # Shown for every view or none, so that the plots do not move under a click on the map.
        self.warning.setVisible(any(view.warning for view in listed))
        listing.show_problem(self.warning, flagged.get(device, ""))
        self.warning.setToolTip(listing.tooltip(flagged[device]) if device in flagged else "")
