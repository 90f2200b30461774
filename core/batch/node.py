"""What runs on a machine of a Dask cluster.

A Dask thread fits nothing itself: it watches a worker process, as a thread of the local pool does.
So a time limit or Cancel can end a fit, a crash costs no Dask worker, and a user's compiled model
is gone from the machine when its batch is.
"""

import hashlib
import multiprocessing
import pickle
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import core
from core.batch.process import WorkerProcess
from core.batch.task import Outcome, Task
from core.errors import CancelledError, PinchoffError

TOPIC = "pinchoff"  # of the events by which Dask carries reports of progress

_REPORT_SECONDS = 1.0  # between a task's reports: those of all workers pass through one scheduler
_IDLE_SECONDS = 2.0  # far longer than the gap between a batch's tasks


def version() -> str:
    """Such as `0.1.0 (code 3fa1b2c4)`. Two checkouts may differ in code and not in number."""
    digest = hashlib.sha256()
    package = Path(core.__file__).parent
    for name in sorted(file.relative_to(package).as_posix() for file in package.rglob("*.py")):
        source = (package / name).read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + source)
    return f"{core.__version__} (code {digest.hexdigest()[:8]})"


class _Seat:
    """A worker process and a private folder, which serve one batch only."""

    def __init__(self, batch: str) -> None:
        self.batch = batch
        self.version = version()
        self.process = WorkerProcess(share=1)
        self.expiry: threading.Timer | None = None
        self._folder: TemporaryDirectory[str] | None = None

    def with_own_library(self, task: Task, code: bytes, scratch: str) -> Task:
        """The task with its model in this folder: here, the user's path may name any other file.

        The folder is made in Dask's `scratch`, which is cleared even after a worker was killed.
        """
        if task.model is None:
            return task
        self._folder = self._folder or TemporaryDirectory(prefix="pinchoff-", dir=scratch)
        key, _, name = task.model
        library = Path(self._folder.name, f"{task.model_digest}.osdi")
        if not library.exists():
            library.write_bytes(code)
        return replace(task, model=(key, library, name))

    def close(self) -> None:
        self.process.stop()
        if self._folder:
            self._folder.cleanup()


_idle: list[_Seat] = []
_lock = threading.Lock()


@contextmanager
def _seat(batch: str) -> Iterator[_Seat]:
    """An idle seat of this batch, or a new one. No message tells of a batch's end, so seats expire."""
    with _lock:
        seat = next((each for each in _idle if each.batch == batch), None)
        if seat and seat.expiry:
            _idle.remove(seat)
            seat.expiry.cancel()
    seat = seat or _Seat(batch)
    try:
        yield seat
    finally:
        with _lock:
            seat.expiry = threading.Timer(_IDLE_SECONDS, _expire, (seat,))
            seat.expiry.daemon = True
            seat.expiry.start()
            _idle.append(seat)


def _expire(seat: _Seat) -> None:
    with _lock:
        if seat not in _idle:  # a task took it at the last moment
            return
        _idle.remove(seat)
    seat.close()


def perform(wanted_version: str, batch: str, parcel: bytes) -> bytes | str:
    """The pickled outcome of a parcel: a task, its model's code and its time limit, pickled.

    If this is another Pinchoff than is wanted, the parcel stays unopened, and the answer is this
    one's version. Every version must keep this signature, to be able to give that answer.
    """
    from distributed import Reschedule, get_worker

    dask_worker = get_worker()
    key = dask_worker.get_current_task()
    reported = -_REPORT_SECONDS

    def progress(fraction: float, message: str) -> None:
        nonlocal reported
        if time.monotonic() - reported >= _REPORT_SECONDS:
            reported = time.monotonic()
            dask_worker.log_event(TOPIC, [batch, task.subject, fraction, message])

    def cancelled() -> bool:
        """Dask stops no running task. It marks one that is cancelled, or whose client is gone."""
        known = dask_worker.state.tasks.get(key)
        is_closing = dask_worker.status.name in ("closing", "closed")
        return is_closing or known is None or known.state == "cancelled"

    # Dask starts its workers as daemons, which may have no children lest they leave orphans.
    # Ours end with their parent.
    multiprocessing.current_process().daemon = False
    with _seat(batch) as seat:
        if seat.version != wanted_version:
            return seat.version
        task, code, time_limit = pickle.loads(parcel)
        try:
            task = seat.with_own_library(task, code, dask_worker.local_directory)
            outcome = seat.process.perform(task, time_limit, progress, cancelled)
        except CancelledError:
            raise Reschedule from None  # Dask drops it, unless the batch still wants it elsewhere
        except (PinchoffError, OSError) as error:
            outcome = Outcome(task.subject, failure=f"worker {dask_worker.address}: {error}")
    return pickle.dumps(outcome)
