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


def open_window(path: Path | None) -> int:
    """Show the window, on the project at `path` if one is given, until it is closed. Returns the exit status."""
    # Qt would abort the process instead.
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise PinchoffError("there is no display for the window; pinchoff --help lists the commands that need none")
    app = QApplication.instance() or QApplication(["pinchoff"])
    QApplication.setWindowIcon(QIcon(str(files("resources") / "icon.svg")))
    settings = QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "pinchoff", "pinchoff")
    window = MainWindow(settings)
    with closing(ErrorCatcher(Path(settings.fileName()).with_name("errors.log"))) as errors:
        errors.caught.connect(window.session.failed)
        window.show()
        if not window.files.recover() and path:
            window.files.open(path)
        return app.exec()
