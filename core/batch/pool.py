"""Worker processes.

Each is a fresh interpreter. A fork is unsafe beside Qt's threads. `multiprocessing` would run the
user's script again in each child, cannot give a child its own environment, and loses every task
when one child dies.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue

from core import cores
from core.batch.task import Outcome, Task
from core.errors import PinchoffError

_START = "import sys; sys.path[:] = sys.argv[1:]; from core.batch.worker import serve; serve()"
# One thread each: the workers already fill the cores.
_LIBRARIES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_TICK = 0.1  # s between chances to cancel

Report = Callable[[str, float, str], None]
"""Takes a subject, the fraction of it that is done and a message; may raise to stop the work."""

_Event = tuple["_Worker", Outcome | tuple[float, str]]  # an outcome, or progress


class _Worker:
    """Puts what its process says on `events`.

    The process starts with the first task, and again after it has died.
    """

    def __init__(self, events: "SimpleQueue[_Event]", share: int) -> None:
        self._events, self._share = events, share
        self._process: subprocess.Popen[bytes] | None = None
        self._thread: threading.Thread | None = None
        self.subject, self.state = "", (0.0, "")

    def give(self, task: Task) -> None:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._process = _launch(self._share)
        self.subject, self.state = task.subject, (0.0, "starting")
        self._thread = threading.Thread(target=self._talk, args=(self._process, task), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            if self._thread and self._thread.is_alive():
                self._thread.join()
            with suppress(OSError), process:  # closes the pipes, and waits
                pass
            process.wait()

    def _talk(self, process: "subprocess.Popen[bytes]", task: Task) -> None:
        assert process.stdin
        assert process.stdout
        try:
            process.stdin.write(pickle.dumps(task))
            process.stdin.flush()
            while not isinstance(message := pickle.load(process.stdout), Outcome):
                self._events.put((self, message))
        except PinchoffError as error:  # data that are read on first use may be damaged
            message = Outcome(task.subject, failure=str(error))
        except (OSError, EOFError, pickle.UnpicklingError):
            message = Outcome(task.subject, failure=f"its worker process {_end_of(process)}")
        except Exception as error:  # The batch must not wait for ever on this thread.
            process.kill()
            process.wait()
            cause = f"cannot be passed to or from a worker process: {error}"
            message = Outcome(task.subject, failure=cause)
        self._events.put((self, message))


def _launch(share: int) -> "subprocess.Popen[bytes]":
    environment = {**os.environ, **dict.fromkeys(_LIBRARIES, "1"), cores.VARIABLE: str(share)}
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    try:
        # In a group of its own, so that Ctrl+C reaches only the parent, which then ends it.
        return subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,
            creationflags=flags,
        )
    except OSError as error:
        cause = f"cannot start a worker process: {error.strerror}"
        raise PinchoffError(f"{cause}; try fewer cores") from error


def _end_of(process: "subprocess.Popen[bytes]") -> str:
    with suppress(subprocess.TimeoutExpired):
        process.wait(1.0)
    process.kill()
    status = process.wait()
    how = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
    return f"{how}, as when memory runs out or a compiled model crashes"


def in_workers(tasks: Iterator[Task], count: int, share: int, report: Report) -> Generator[Outcome, None, None]:
    """Yield outcomes as they come, from `count` processes that may each use `share` cores.

    Tasks are drawn only as workers fall free. Closing the generator ends the processes.
    """
    events: SimpleQueue[_Event] = SimpleQueue()
    workers = [_Worker(events, share) for _ in range(count)]
    busy: list[_Worker] = []

    def employ(worker: _Worker) -> None:
        if task := next(tasks, None):
            worker.give(task)
            busy.append(worker)
            report(worker.subject, *worker.state)

    try:
        for worker in workers:
            employ(worker)
        while busy:
            try:
                worker, message = events.get(timeout=_TICK)
            except Empty:
                report(busy[-1].subject, *busy[-1].state)
                continue
            if isinstance(message, Outcome):
                busy.remove(worker)
                yield message
                employ(worker)
            else:
                worker.state = message
                report(worker.subject, *message)
    finally:
        for worker in workers:
            worker.stop()
