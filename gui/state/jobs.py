"""Long work off the GUI thread, with progress and cancel."""

import gc
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from core.errors import CancelledError, PinchoffError
from core.progress import Progress
from gui.state.errors import log_unexpected

Outcome = TypeVar("Outcome")
# Painting gives up the interpreter's lock hundreds of times, and waits this long to get it back from a job.
_SWITCH_INTERVAL = 0.0005  # s


@dataclass(eq=False)
class _Job:
    label: str
    work: Callable[[Progress], Any]
    done: Callable[[Any], None]
    cancelled: threading.Event = field(default_factory=threading.Event)


class Jobs(QObject):
    """Runs one job at a time, and keeps only the newest one waiting. A cancelled job reports nothing."""

    progressed = Signal(float, str)
    failed = Signal(str)
    busy_changed = Signal()
    _reported = Signal(object, float, str)
    _ended = Signal(object, object, object)
    _threads: ClassVar[set[threading.Thread]] = set()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._running: tuple[_Job, threading.Thread] | None = None
        self._waiting: _Job | None = None
        self._reported.connect(self._report, Qt.ConnectionType.QueuedConnection)
        self._ended.connect(self._finish, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        """Whether a result is still to come."""
        return bool(self._waiting or (self._running and not self._running[0].cancelled.is_set()))

    def start(
        self, label: str, work: Callable[[Progress], Outcome], done: Callable[[Outcome], None], queue: bool = False
    ) -> None:
        """Call `done` on the GUI thread with what `work` returns. Unless `queue`, the running job is cancelled."""
        if self._running and not queue:
            self._running[0].cancelled.set()
        self._waiting = _Job(label, work, done)
        self.progressed.emit(0.0, label)
        self._launch()
        self.busy_changed.emit()

    def cancel(self) -> None:
        """Stop the work at its next report of progress, and drop its result."""
        self._waiting = None
        if self._running:
            self._running[0].cancelled.set()
        self.busy_changed.emit()

    def shut_down(self) -> None:
        """Cancel, and wait for the thread."""
        self.cancel()
        self._join()

    def _launch(self) -> None:
        if self._waiting and not self._running:
            job, self._waiting = self._waiting, None
            thread = threading.Thread(target=self._work, args=(job,), name=job.label)
            self._running = job, thread
            # The collector runs on whichever thread allocates, and Qt objects must die on the GUI thread.
            gc.disable()
            sys.setswitchinterval(_SWITCH_INTERVAL)
            self._threads.add(thread)
            thread.start()

    def _join(self) -> None:
        if self._running:
            thread, self._running = self._running[1], None
            thread.join()
            self._threads.discard(thread)
            if not self._threads:
                gc.enable()

    def _work(self, job: _Job) -> None:
        def progress(fraction: float, message: str) -> None:
            if job.cancelled.is_set():
                raise CancelledError("cancelled")
            self._reported.emit(job, fraction, message)

        try:
            self._ended.emit(job, job.work(progress), None)
        except PinchoffError as error:
            self._ended.emit(job, None, str(error))
        except Exception as error:  # A bug must not leave the window waiting for ever.
            self._ended.emit(job, None, log_unexpected(job.label, error))

    def _report(self, job: _Job, fraction: float, message: str) -> None:
        if not job.cancelled.is_set():
            self.progressed.emit(fraction, f"{job.label}: {message}")

    def _finish(self, job: _Job, outcome: object, problem: str | None) -> None:
        if self._running and self._running[0] is job:  # else shut_down has waited for it already
            self._join()
        self._launch()
        self.busy_changed.emit()
        if job.cancelled.is_set():
            return
        if problem is not None:
            self.failed.emit(problem)
            return
        try:
            job.done(outcome)
        except PinchoffError as error:
            self.failed.emit(str(error))
