import pytest
from PySide6.QtCore import Qt


@pytest.fixture
def retype(qtbot):
    def replace_text(field, text):
        qtbot.keyClick(field, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        qtbot.keyClick(field, Qt.Key.Key_Backspace)
        qtbot.keyClicks(field, text)

    return replace_text
