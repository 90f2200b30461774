"""The field in which a value is typed into a table of parameters."""

from PySide6.QtCore import QAbstractItemModel, QModelIndex, Qt, Signal
from PySide6.QtWidgets import QLineEdit, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from core.data.units import format_value, takes_prefix
from core.models.card import Parameter
from gui.widgets.table_model import Index

EXACT = Qt.ItemDataRole.UserRole + 1
"""The role of a cell's `exact_text`."""


def exact_text(parameter: Parameter) -> str:
    """What the field starts with: more digits than the table shows, and no long unit."""
    return format_value(parameter.value, parameter.unit if takes_prefix(parameter.unit) else "", 8)


class ValueEditor(QStyledItemDelegate):
    """It changes no cell: `typed` carries the index and the new text, for the project to take."""

    typed = Signal(QModelIndex, str)

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: Index) -> QWidget:
        field = QLineEdit(parent, frame=False)
        field.setAccessibleName("Value")
        return field

    def setEditorData(self, editor: QWidget, index: Index) -> None:
        assert isinstance(editor, QLineEdit)
        editor.setText(index.data(EXACT))

    def setModelData(self, editor: QWidget, model: QAbstractItemModel, index: Index) -> None:
        assert isinstance(editor, QLineEdit)
        text = editor.text().strip()
        if text and text != index.data(EXACT):
            self.typed.emit(index, text)
