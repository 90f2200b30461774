"""Keeps every Qt object on the GUI thread, where alone it may be used or destroyed.

There are two ways for another thread to touch one, and either can crash the program:

- It emits a signal of an object that the GUI thread is deleting. `call_soon` goes through one
  object that is never deleted.
- Python's collector runs on whichever thread allocates, and destroys there the Qt objects in
  dead cycles. Under `collect_here`, a timer on the GUI thread collects instead.
"""

import gc
import sys
from collections.abc import Callable
from functools import cache
from weakref import WeakSet

from PySide6.QtCore import QObject, Qt, QTimer, Signal

_COLLECTION_INTERVAL = 100  # ms: a job leaves little garbage in this time, so each pause is short
_GROWTH = 1.25  # of the heap between two full collections, as in CPython's own rule


def call_soon(action: Callable[[], object]) -> None:
    """Have the event loop call `action`, from any thread that a job has started."""
    _agent().posted.emit(action)


def collect_here(holder: object) -> None:
    """Collect garbage on this thread alone, until every holder has been released or is gone."""
    _agent().hold(holder)


def release(holder: object) -> None:
    """Undo `collect_here`."""
    _agent().release(holder)


class _Agent(QObject):
    posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._holders: WeakSet[object] = WeakSet()
        self._blocks = sys.getallocatedblocks()  # after the last full collection
        self._timer = QTimer(self, interval=_COLLECTION_INTERVAL)
        self._timer.timeout.connect(self._collect)
        self.posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def hold(self, holder: object) -> None:
        self._holders.add(holder)
        gc.disable()
        if not self._timer.isActive():
            self._timer.start()

    def release(self, holder: object) -> None:
        self._holders.discard(holder)
        self._resign_if_free()

    def _resign_if_free(self) -> None:
        if not self._holders and self._timer.isActive():
            self._timer.stop()
            gc.enable()

    def _call(self, action: Callable[[], object]) -> None:
        action()

    def _collect(self) -> None:
        """Collect the oldest generation that is due, by the interpreter's own thresholds."""
        counts, thresholds = gc.get_count(), gc.get_threshold()
        if counts[2] > thresholds[2] and sys.getallocatedblocks() > _GROWTH * self._blocks:
            gc.collect()
            self._blocks = sys.getallocatedblocks()
        elif counts[1] > thresholds[1]:
            gc.collect(1)
        elif counts[0] > thresholds[0]:
            gc.collect(0)
        self._resign_if_free()


@cache
def _agent() -> _Agent:
    """Made by the first `collect_here`, which comes on the GUI thread before any job starts."""
    return _Agent()
