"""Errors that nobody expected: they are logged and shown, and the window goes on."""

import logging
import sys
import threading
import time
from logging.handlers import RotatingFileHandler
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QObject, Qt, Signal

from core import __version__
from core.errors import PinchoffError

_LOG = logging.getLogger("pinchoff")
_LOG_BYTES = 1 << 20
_REPEAT = 5.0  # s: an error in painting comes again as soon as its dialog is closed


def log_unexpected(label: str, error: BaseException) -> str:
    """Log an error with its traceback, from any thread. Returns the message for the user."""
    _LOG.error("%s failed in Pinchoff %s", label, __version__, exc_info=error)
    logs = [handler.baseFilename for handler in _LOG.handlers if isinstance(handler, logging.FileHandler)]
    details = f" The details are in {logs[-1]}" if logs else ""
    return f"{label} failed unexpectedly: {error!r:.300}\n\nYour work is still open, and can be saved.{details}"


class ErrorCatcher(QObject):
    """Until `close`, catches what slots, event handlers and threads raise. `caught` comes on the GUI thread."""

    caught = Signal(str)
    _raised = Signal(str)

    def __init__(self, log: Path, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._last = ("", 0.0)
        self._handler: logging.Handler
        try:
            log.parent.mkdir(parents=True, exist_ok=True)
            self._handler = RotatingFileHandler(log, "a", _LOG_BYTES, 1, "utf-8", errors="backslashreplace")
        except OSError:
            self._handler = logging.StreamHandler()
        self._handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        _LOG.addHandler(self._handler)
        # Queued, since no dialog can open in the middle of painting.
        self._raised.connect(self.caught, Qt.ConnectionType.QueuedConnection)
        self._hooks = sys.excepthook, threading.excepthook
        sys.excepthook = self._catch
        threading.excepthook = lambda raised: self._catch(raised.exc_type, raised.exc_value or raised.exc_type(), None)

    def close(self) -> None:
        """Put Python's own handling back."""
        sys.excepthook, threading.excepthook = self._hooks
        _LOG.removeHandler(self._handler)
        self._handler.close()

    def _catch(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if not isinstance(error, Exception):
            self._hooks[0](kind, error, trace)
            return
        (before, then), self._last = self._last, (repr(error), time.monotonic())
        if before != repr(error) or time.monotonic() - then > _REPEAT:
            expected = isinstance(error, PinchoffError)
            self._raised.emit(str(error) if expected else log_unexpected("The last action", error))
