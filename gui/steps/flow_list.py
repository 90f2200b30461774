"""The flow, what it runs on, its options, and its steps with where each stands."""

from functools import partial

from PySide6.QtCore import QPointF, QRectF, QSignalBlocker, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPen, QPixmap
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHeaderView,
    QLineEdit,
    QPushButton,
    QToolButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.project.options import Option
from core.steps.catalogue import FLOWS
from core.steps.run import Status
from gui.state.session import Session
from gui.widgets.eliding import NarrowBox
from gui.widgets.field import Field

_FEW_OPTIONS = 4  # more are folded away, or they would leave the steps no room
_COLOURS = {Status.DONE: "#1a9e6c", Status.STALE: "#e69f00", Status.READY: "#8a939e", Status.NO_DATA: "#8a939e"}


class FlowList(QWidget):
    """Choosing a flow, a subject or a step moves the session there."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._options: tuple[Option, ...] = ()
        self._icons = {status: _icon(status) for status in Status}
        self.fields: dict[str, QComboBox | QLineEdit] = {}
        self.flow, self.subject = NarrowBox(Qt.TextElideMode.ElideRight), NarrowBox()
        self.flow.setAccessibleName("Flow")
        self.subject.setAccessibleName("Device")
        self.subject.setPlaceholderText("No device yet")
        for key, entry in FLOWS.items():
            self.flow.addItem(entry.title, key)
        self.steps = QTreeWidget(columnCount=2)
        self.steps.setAccessibleName("Steps")
        self.steps.setRootIsDecorated(False)
        self._small = self.font()
        self._small.setPointSizeF(0.85 * self._small.pointSizeF())
        self.steps.setHeaderHidden(True)
        self.steps.header().setStretchLastSection(False)
        self.steps.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.steps.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.run_all = QPushButton("Run all")
        self.run_all.setToolTip("Run and accept every step that is not done (Ctrl+R)")
        self._form = QFormLayout()
        self._form.setVerticalSpacing(3)
        self._form.addRow(self.flow)
        self._form.addRow(self.subject)
        self.unfold = QToolButton(autoRaise=True)
        self.unfold.setCheckable(True)
        self.unfold.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._form.addRow(self.unfold)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(4)
        layout.addLayout(self._form)
        layout.addWidget(self.steps, 1)
        layout.addWidget(self.run_all)

        self.flow.activated.connect(self._choose_flow)
        self.subject.activated.connect(lambda: session.select(session.flow, self.subject.currentText()))
        self.steps.currentItemChanged.connect(self._choose_step)
        self.steps.itemClicked.connect(self._choose_step)
        self.unfold.toggled.connect(self._show_options)
        self.run_all.clicked.connect(session.run_all)
        session.changed.connect(self._refresh)
        session.preparations.busy_changed.connect(self._enable)
        self._refresh()

    def _choose_flow(self) -> None:
        session, flow = self._session, self.flow.currentData()
        other = flow != session.flow
        session.select(flow, (other and session.device) or session.subject, loosely=other)

    def _enable(self) -> None:
        self.run_all.setEnabled(self._session.run is not None and not self._session.preparations.busy)

    def _choose_step(self, item: QTreeWidgetItem | None) -> None:
        if item:
            self._session.select_step(item.data(0, Qt.ItemDataRole.UserRole))

    def _refresh(self) -> None:
        session, run = self._session, self._session.run
        self.flow.setCurrentIndex(self.flow.findData(session.flow))
        self.subject.clear()
        self.subject.addItems(session.subjects)
        self.subject.setCurrentText(session.subject)
        self.subject.setToolTip(session.subject)
        self._enable()
        self._show_options()
        if session.renewing:
            return
        steps = run.steps if run else {}
        with QSignalBlocker(self.steps):
            if self.steps.topLevelItemCount() != len(steps):
                self.steps.clear()
            for index, (key, step) in enumerate(steps.items()):
                assert run
                item, status = self.steps.topLevelItem(index) or QTreeWidgetItem(self.steps), run.status(key)
                item.setData(0, Qt.ItemDataRole.UserRole, key)
                item.setIcon(0, self._icons[status])
                item.setText(0, step.title)
                item.setToolTip(0, run.missing(key) or step.title)
                # A step that only shows has nothing to accept.
                shows = status is Status.READY and not step.runs(run.context(key))
                item.setText(1, "view" if shows else "waits" if run.waits(key) else status.value)
                item.setFont(1, self._small)
                item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                if key == session.step_key:
                    self.steps.setCurrentItem(item)

    def _show_options(self) -> None:
        options = self._session.options
        if options != self._options:
            for field in self.fields.values():
                field.blockSignals(True)
                row = self._form.takeRow(field)
                for item in (row.labelItem, row.fieldItem):
                    if widget := item.widget():
                        widget.hide()
                        widget.deleteLater()
            self._options, self.fields = options, {option.key: self._add_field(option) for option in options}
        many, opened = len(options) > _FEW_OPTIONS, self.unfold.isChecked()
        self._form.setRowVisible(self.unfold, many)
        self.unfold.setText(f"{len(options)} options")
        self.unfold.setArrowType(Qt.ArrowType.DownArrow if opened else Qt.ArrowType.RightArrow)
        for option in options:
            field, text = self.fields[option.key], self._session.option_value(option)
            # One that was changed stays in view.
            self._form.setRowVisible(field, opened or not many or text != option.default)
            if isinstance(field, QComboBox):
                field.setCurrentIndex(field.findText(text))
                field.setPlaceholderText(text)
            elif not field.isModified():  # A job that ends must not wipe what is being typed.
                field.setText(text)
                field.setCursorPosition(0)

    def _add_field(self, option: Option) -> QComboBox | QLineEdit:
        field: QComboBox | QLineEdit
        if option.choices:
            field = NarrowBox()
            field.addItems(option.choices)
            field.activated.connect(partial(self._set_option, option))
        else:
            field = Field()
            field.editingFinished.connect(partial(self._set_option, option))
        field.setToolTip(option.description)
        self._form.addRow(option.label, field)
        return field

    def _set_option(self, option: Option, *_: object) -> None:
        field = self.fields[option.key]
        if isinstance(field, QComboBox):
            text = field.currentText()
        elif field.isModified():
            field.setModified(False)
            text = field.text().strip() or option.default
        else:
            return
        if text != self._session.option_value(option):
            self._session.set_option(option.key, text)
        else:
            self._show_options()


def _icon(status: Status) -> QIcon:
    """A tick, an exclamation mark, a ring or a dash: the shape tells them apart without colour."""
    pixmap = QPixmap(64, 64)
    pixmap.fill(Qt.GlobalColor.transparent)
    colour = QColor(_COLOURS[status])
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(colour, 7))
        painter.setBrush(colour if status is not Status.READY else QColor("transparent"))
        painter.drawEllipse(QRectF(10, 10, 44, 44))
        painter.setPen(QPen(QColor("white"), 7, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap))
        if status is Status.DONE:
            painter.drawPolyline([QPointF(20, 33), QPointF(29, 42), QPointF(44, 23)])
        elif status is Status.STALE:
            painter.drawLine(32, 18, 32, 34)
            painter.drawPoint(32, 46)
        elif status is Status.NO_DATA:
            painter.drawLine(21, 32, 43, 32)
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)
    return icon
