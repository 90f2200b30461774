"""Share tasks out to a pool of workers, and the pool of this machine's own processes."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from queue import Empty, LifoQueue, SimpleQueue

from core.batch.process import TICK, WorkerProcess
from core.batch.task import Outcome, Report, Task

TASKS_PER_WORKER = 2  # one runs and one waits, so that no worker idles while an outcome is saved

_Event = Future[Outcome] | tuple[str, float, str]  # a task that has ended, or a report


class Pool(ABC):
    """Workers behind a `concurrent.futures` executor. They put their reports on `events`."""

    def __init__(self) -> None:
        self.events: SimpleQueue[_Event] = SimpleQueue()

    @abstractmethod
    def capacity(self) -> int:
        """How many tasks it should hold now, running or waiting."""

    @abstractmethod
    def submit(self, task: Task) -> Future[Outcome]:
        """Hand over a task."""

    def outcome(self, subject: str, future: Future[Outcome]) -> Outcome:
        """That of a task which has ended. Raises PinchoffError if the batch cannot go on."""
        return future.result()

    @abstractmethod
    def close(self) -> None:
        """Drop the tasks that wait, and end those that run."""


class LocalPool(Pool):
    """`count` processes that may each use `share` cores, each watched by a thread."""

    def __init__(self, count: int, share: int, time_limit: float | None = None) -> None:
        super().__init__()
        self._time_limit = time_limit
        self._closed = threading.Event()
        self._threads = ThreadPoolExecutor(count, thread_name_prefix="batch")
        self._processes = [WorkerProcess(share) for _ in range(count)]
        self._idle: LifoQueue[WorkerProcess] = LifoQueue()
        for process in self._processes:
            self._idle.put(process)

    def capacity(self) -> int:
        return TASKS_PER_WORKER * len(self._processes)

    def submit(self, task: Task) -> Future[Outcome]:
        return self._threads.submit(self._perform, task)

    def close(self) -> None:
        self._closed.set()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.stop()

    def _perform(self, task: Task) -> Outcome:
        def progress(fraction: float, message: str) -> None:
            self.events.put((task.subject, fraction, message))

        process = self._idle.get()
        try:
            progress(0.0, "starting")
            return process.perform(task, self._time_limit, progress, self._closed.is_set)
        finally:
            self._idle.put(process)


def share_out(tasks: Iterator[Task], open_pool: Callable[[], Pool], report: Report) -> Generator[Outcome, None, None]:
    """Yield outcomes as they come. Tasks are drawn only as the pool has room for them.

    `report` is called at least every TICK, so it can cancel. Closing the generator closes the pool.
    """
    subjects: dict[Future[Outcome], str] = {}  # of the tasks that the pool holds
    running: dict[str, tuple[float, str]] = {}  # the last report of each that has begun
    with closing(open_pool()) as pool:
        while True:
            while len(subjects) < pool.capacity() and (task := next(tasks, None)):
                future = pool.submit(task)
                subjects[future] = task.subject
                future.add_done_callback(pool.events.put)
            if not subjects:
                return
            try:
                event = pool.events.get(timeout=TICK)
            except Empty:
                subject = next(reversed(running)) if running else next(iter(subjects.values()))
                report(subject, *running.get(subject, (0.0, "waiting for a worker")))
                continue
            if isinstance(event, Future):
                subject = subjects.pop(event)
                running.pop(subject, None)
                yield pool.outcome(subject, event)
            elif event[0] in subjects.values():  # over a network, a report may trail its outcome
                running[event[0]] = event[1:]
                report(*event)


def in_workers(
    tasks: Iterator[Task],
    count: int,
    share: int,
    report: Report,
    time_limit: float | None = None,
) -> Generator[Outcome, None, None]:
    """Yield outcomes as they come, from `count` local processes that may each use `share` cores.

    A task that runs for longer than `time_limit`, in s, fails.
    """
    return share_out(tasks, lambda: LocalPool(count, share, time_limit), report)
