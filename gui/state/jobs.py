"""Long work off the GUI thread, with progress and cancel."""

import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Signal
from shiboken6 import isValid

from core.errors import CancelledError, PinchoffError
from core.progress import Progress
from gui.state import gui_thread
from gui.state.errors import log_unexpected

Outcome = TypeVar("Outcome")

# Painting gives up the interpreter's lock hundreds of times, and each time waits this long to get
# it back from a job. Python's own 5 ms would add up to seconds.
_SWITCH_INTERVAL = 0.0005  # s


@dataclass(eq=False)
class _Job:
    label: str
    work: Callable[[Progress], Any]
    done: Callable[[Any], None]
    cancelled: threading.Event = field(default_factory=threading.Event)
    thread: threading.Thread | None = None


class Jobs(QObject):
    """Runs one job at a time, and keeps only the newest one waiting.

    A cancelled job reports nothing. One that outlives this object is cancelled at its next report
    of progress. All signals come on the GUI thread: the job's own thread touches no Qt object.
    """

    progressed = Signal(float, str)
    failed = Signal(str)
    busy_changed = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._running: _Job | None = None
        self._waiting: _Job | None = None

    @property
    def busy(self) -> bool:
        """Whether a result is still to come."""
        return self._newest is not None

    @property
    def label(self) -> str:
        """That of the job whose result is the last to come; empty if there is none."""
        return self._newest.label if self._newest else ""

    def start(
        self,
        label: str,
        work: Callable[[Progress], Outcome],
        done: Callable[[Outcome], None],
        queue: bool = False,
    ) -> None:
        """Call `done` on the GUI thread with what `work` returns.

        The running job is cancelled, unless `queue` lets it finish first.
        """
        if self._running and not queue:
            self._running.cancelled.set()
        self._waiting = _Job(label, work, done)
        self.progressed.emit(0.0, label)
        self._launch()
        self.busy_changed.emit()

    def cancel(self) -> None:
        """Stop the work at its next report of progress, and drop its result."""
        self._waiting = None
        if self._running:
            self._running.cancelled.set()
        self.busy_changed.emit()

    def shut_down(self) -> None:
        """Cancel, and wait for the thread."""
        self.cancel()
        self._join()

    @property
    def _newest(self) -> _Job | None:
        if self._waiting:
            return self._waiting
        return self._running if self._running and not self._running.cancelled.is_set() else None

    def _launch(self) -> None:
        if self._running or not self._waiting:
            return
        job = self._running = self._waiting
        self._waiting = None
        gui_thread.collect_here(job)
        sys.setswitchinterval(_SWITCH_INTERVAL)
        job.thread = threading.Thread(target=self._work, args=(job,), name=job.label)
        job.thread.start()

    def _join(self) -> None:
        job, self._running = self._running, None
        if job and job.thread:
            job.thread.join()
            gui_thread.release(job)

    def _work(self, job: _Job) -> None:
        """The only method that runs on the job's thread."""

        def progress(fraction: float, message: str) -> None:
            if job.cancelled.is_set():
                raise CancelledError("cancelled")
            gui_thread.call_soon(partial(self._report, job, fraction, message))

        outcome = problem = None
        try:
            outcome = job.work(progress)
        except PinchoffError as error:
            problem = str(error)
        except Exception as error:  # A bug must not leave the window waiting for ever.
            problem = log_unexpected(job.label, error)
        gui_thread.call_soon(partial(self._finish, job, outcome, problem))

    def _report(self, job: _Job, fraction: float, message: str) -> None:
        if not isValid(self):
            job.cancelled.set()
        if not job.cancelled.is_set():
            self.progressed.emit(fraction, f"{job.label}: {message}")

    def _finish(self, job: _Job, outcome: object, problem: str | None) -> None:
        if self._running is job:  # else shut_down has waited for it already
            self._join()
        if not isValid(self):
            return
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
