"""A worker process as its parent sees it: on the user's machine, or on one of a cluster.

It is loky's executor, which starts a fresh interpreter with its own environment. A fork would be
unsafe beside Qt's threads, and the standard library's executor would run the user's script again.
Each executor has a single process, since one that dies or is killed fails all its executor's tasks.
"""

import math
import pickle
import re
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from multiprocessing import Pipe

from loky import ProcessPoolExecutor

from core import cores
from core.batch import worker
from core.batch.task import Outcome, Task
from core.errors import CancelledError, PinchoffError
from core.progress import Progress

TICK = 0.1  # s between chances to cancel

_ENVIRONMENT = {
    # One thread each: the workers already fill the cores.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYTHONSAFEPATH": "1",  # a file in the current folder must not stand in for a module
    "PYTHONFAULTHANDLER": "",  # a crash is a row of the results, and no traceback
}
_EXIT_CODE = re.compile(r"\{\w+\((-?\d+)\)\}")  # loky tells it only in words, as {SIGKILL(-9)}


class WorkerProcess:
    """Performs one task at a time on `share` cores.

    The process starts with the first task, and again after it has died or was killed.
    """

    def __init__(self, share: int) -> None:
        self._environment = {**_ENVIRONMENT, cores.VARIABLE: str(share)}
        self._executor: ProcessPoolExecutor | None = None

    def perform(
        self,
        task: Task,
        time_limit: float | None,
        progress: Progress,
        cancelled: Callable[[], bool],
    ) -> Outcome:
        """Wait for the task's outcome, or raise CancelledError once `cancelled` says so.

        The `time_limit`, in s, leaves out the start of the process. It is kept by killing the
        process, since nothing else ends a loop in compiled code.
        """
        try:
            pickled_task = pickled(task)
        except PinchoffError as error:
            return Outcome(task.subject, failure=str(error))
        future = self._submit(pickled_task)
        deadline = math.inf
        while True:
            finished = wait([future], TICK).done
            while self._reports.poll():
                if time_limit:
                    deadline = min(deadline, time.monotonic() + time_limit)
                progress(*self._reports.recv())
            if finished:
                return self._outcome(task.subject, future)
            if cancelled():
                self.stop()
                raise CancelledError("cancelled")
            if time.monotonic() > deadline:
                self.stop()
                cause = f"was stopped at the time limit of {time_limit:g} s"
                return Outcome(task.subject, failure=cause)

    def stop(self) -> None:
        """Kill the process, with any simulator that it has started."""
        if executor := self._executor:
            self._executor = None
            executor.shutdown(kill_workers=True)
            self._reports.close()
            self._workers_end.close()

    def _submit(self, pickled_task: bytes) -> "Future[Outcome]":
        if self._executor:
            try:
                return self._executor.submit(worker.work, pickled_task)
            except BrokenExecutor:  # it died while idle, which is no fault of this task's
                self.stop()
        try:
            self._reports, self._workers_end = Pipe()
            self._executor = ProcessPoolExecutor(
                max_workers=1,
                initializer=worker.begin,
                initargs=(self._workers_end,),
                env=self._environment,
            )
            return self._executor.submit(worker.work, pickled_task)
        except OSError as error:
            cause = f"cannot start a worker process: {error.strerror}"
            raise PinchoffError(f"{cause}; try fewer cores") from error

    def _outcome(self, subject: str, future: "Future[Outcome]") -> Outcome:
        try:
            return future.result()
        except BrokenExecutor as error:
            cause = f"its worker process {_how_it_ended(error)}"
        except Exception as error:
            cause = f"cannot be passed to or from a worker process: {error}"
        self.stop()
        return Outcome(subject, failure=cause)


def pickled(task: Task | tuple[object, ...]) -> bytes:
    """A task, or a tuple with one. Its data are read now: PinchoffError says if they are damaged."""
    try:
        return pickle.dumps(task)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise PinchoffError(f"cannot be passed to a worker process: {error}") from error


def _how_it_ended(error: BrokenExecutor) -> str:
    how = "ended"
    if match := _EXIT_CODE.search(str(error)):
        status = int(match[1])
        how = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
    return f"{how}, as when memory runs out or a compiled model crashes"
