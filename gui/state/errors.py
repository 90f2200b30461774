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
    message = f"{label} failed unexpectedly: {error!r:.300}"
    message += "\n\nYour work is still open, and can be saved."
    logs = [each.baseFilename for each in _LOG.handlers if isinstance(each, logging.FileHandler)]
    return f"{message} The details are in {logs[-1]}" if logs else message


class ErrorCatcher(QObject):
    """Until `close`, catches what slots, event handlers and threads raise.

    `caught` carries the message, on the GUI thread.
    """

    caught = Signal(str)
    _raised = Signal(str)

    def __init__(self, log: Path, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._last_error = ""
        self._last_time = 0.0
        self._handler: logging.Handler
        try:
            log.parent.mkdir(parents=True, exist_ok=True)
            self._handler = RotatingFileHandler(
                log,
                maxBytes=_LOG_BYTES,
                backupCount=1,
                encoding="utf-8",
                errors="backslashreplace",
            )
        except OSError:
            self._handler = logging.StreamHandler()
        self._handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        _LOG.addHandler(self._handler)
        # Queued, since no dialog can open in the middle of painting.
        self._raised.connect(self.caught, Qt.ConnectionType.QueuedConnection)
        self._hooks = sys.excepthook, threading.excepthook
        sys.excepthook = self._catch
        threading.excepthook = self._catch_in_thread

    def close(self) -> None:
        """Put Python's own handling back."""
        sys.excepthook, threading.excepthook = self._hooks
        _LOG.removeHandler(self._handler)
        self._handler.close()

    def _catch_in_thread(self, raised: threading.ExceptHookArgs) -> None:
        self._catch(raised.exc_type, raised.exc_value or raised.exc_type(), None)

    def _catch(
        self,
        kind: type[BaseException],
        error: BaseException,
        trace: TracebackType | None,
    ) -> None:
        if not isinstance(error, Exception):
            self._hooks[0](kind, error, trace)
            return
        now = time.monotonic()
        repeated = repr(error) == self._last_error and now - self._last_time <= _REPEAT
        self._last_error, self._last_time = repr(error), now
        if not repeated:
            expected = isinstance(error, PinchoffError)
            self._raised.emit(str(error) if expected else log_unexpected("The last action", error))
