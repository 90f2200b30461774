from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from project_files.store.hdf5 import save_project


def test_enter_opens_the_example(start):
    user = start()
    window = user.window
    assert window.welcome.isVisible()
    assert not window.welcome.recent.isVisible()
    QTest.keyClick(window.focusWidget(), Qt.Key.Key_Return)
    user.wait()
    assert "simulated_nmos" in user.session.project.devices
    assert window.workspace.isVisible()


def test_a_recent_project_opens_by_keyboard(start, example, tmp_path):
    save_project(example, tmp_path / "p.h5")
    user = start()
    window = user.window
    window.files.open(tmp_path / "p.h5")
    user.wait()
    window.files.new()
    user.wait()
    for _ in window.welcome.buttons:
        QTest.keyClick(window.focusWidget(), Qt.Key.Key_Tab)
    assert window.focusWidget() is window.welcome.recent
    for key in (Qt.Key.Key_Home, Qt.Key.Key_Return):
        QTest.keyClick(window.welcome.recent, key)
    user.wait()
    assert window.files.path == tmp_path / "p.h5"
