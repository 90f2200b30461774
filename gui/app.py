"""Start the application."""

import os
import sys
from contextlib import closing
from importlib.resources import files
from pathlib import Path

from PySide6.QtCore import QSettings
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication

from core.errors import PinchoffError
from gui.shell.main_window import MainWindow
from gui.state.errors import ErrorCatcher

_DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def open_window(path: Path | None) -> int:
    """Show the window until it is closed, on the project at `path` if one is given.

    Returns the exit status.
    """
    if sys.platform == "linux" and not any(map(os.environ.get, _DISPLAY_VARIABLES)):
        # Qt would abort the process instead.
        advice = "pinchoff --help lists the commands that need none"
        raise PinchoffError(f"there is no display for the window; {advice}")
    app = QApplication.instance() or QApplication(["pinchoff"])
    QApplication.setWindowIcon(QIcon(str(files("resources") / "icon.svg")))
    ini, own = QSettings.Format.IniFormat, QSettings.Scope.UserScope
    settings = QSettings(ini, own, "pinchoff", "pinchoff")
    window = MainWindow(settings)
    with closing(ErrorCatcher(Path(settings.fileName()).with_name("errors.log"))) as errors:
        errors.caught.connect(window.session.failed)
        window.show()
        if not window.files.recover() and path:
            window.files.open(path)
        return app.exec()
