"""A flow's options, which fold away and scroll so that they always leave its steps room."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QFrame,
    QLineEdit,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from core.project.options import Option
from gui.state.session import Session
from gui.widgets import listing
from gui.widgets.eliding import NarrowBox
from gui.widgets.field import Field

# On a screen 768 pixels high, the Flow dock has room for about ten lines of options and steps.
_FEW_OPTIONS = 3  # more are folded away
_MOST_ROWS = 5  # more scroll
_ROW_GAP = 3  # pixels


class FlowOptions(QWidget):
    """`fields` are by the options' keys, and `unfold` shows those that are folded away.

    An option that the user has changed is never folded away.
    """

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._options: tuple[Option, ...] = ()
        self.fields: dict[str, QComboBox | QLineEdit] = {}
        self.unfold = QToolButton(autoRaise=True)
        self.unfold.setCheckable(True)
        self.unfold.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setAccessibleName("Options")
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.unfold)
        layout.addWidget(self._scroll)
        self._build(())

        self.unfold.toggled.connect(self._refresh)
        session.changed.connect(self._refresh)
        self._refresh()

    def _build(self, options: tuple[Option, ...]) -> None:
        for field in self.fields.values():
            field.blockSignals(True)  # or losing the focus would set an option of the next flow
        if old_page := self._scroll.takeWidget():
            old_page.setParent(self)
            old_page.deleteLater()
        page = QWidget()
        self._form = QFormLayout(page)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setVerticalSpacing(_ROW_GAP)
        self._options = options
        self.fields = {option.key: self._add_field(option) for option in options}
        self._scroll.setWidget(page)

    def _add_field(self, option: Option) -> QComboBox | QLineEdit:
        field: QComboBox | QLineEdit
        if option.choices:
            field = NarrowBox()
            field.addItems(option.choices)
            field.activated.connect(partial(self._set_option, option))
        else:
            field = Field()
            field.editingFinished.connect(partial(self._set_option, option))
        if option.description:
            field.setToolTip(listing.tooltip(option.description))
        self._form.addRow(option.label, field)
        return field

    def _refresh(self) -> None:
        options = self._session.options
        if options != self._options:
            self._build(options)
        foldable = len(options) > _FEW_OPTIONS
        folded = foldable and not self.unfold.isChecked()
        self.unfold.setVisible(foldable)
        self.unfold.setText(f"{len(options)} options")
        self.unfold.setToolTip(listing.tooltip(*(option.label for option in options)))
        self.unfold.setArrowType(Qt.ArrowType.RightArrow if folded else Qt.ArrowType.DownArrow)

        heights = []
        for option in options:
            field = self.fields[option.key]
            text = self._session.option_value(option)
            _show_text(field, text)
            in_view = not folded or text != option.default
            self._form.setRowVisible(field, in_view)
            if in_view:
                heights.append(field.sizeHint().height() + _ROW_GAP)
        self._scroll.setFixedHeight(sum(heights[:_MOST_ROWS]))
        self._scroll.setVisible(bool(heights))
        self.setVisible(bool(options))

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
            self._refresh()


def _show_text(field: QComboBox | QLineEdit, text: str) -> None:
    if isinstance(field, QComboBox):
        field.setCurrentIndex(field.findText(text))
        field.setPlaceholderText(text)
    elif not field.isModified():  # A job that ends must not wipe what is being typed.
        field.setText(text)
        field.setCursorPosition(0)
