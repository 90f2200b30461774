"""The workers of a Dask cluster as a pool.

A task carries its data and the user's compiled model, so the machines share no disk. Tasks and
outcomes are pickles, which can run any code at either end: the cluster must be a trusted one.
"""

import pickle
import time
import uuid
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from core.batch import node
from core.batch.pool import TASKS_PER_WORKER, Pool
from core.batch.process import pickled
from core.batch.task import Outcome, Task, model_code
from core.errors import PinchoffError

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10.0  # Dask's own 30 s are a long wait for a mistyped address
_COUNT_SECONDS = 2.0  # between counts of the workers, which may come and go during a batch
_GO_ON = "Finished devices are kept: run the batch again to go on"


class ClusterPool(Pool):
    """The cluster whose scheduler is at `address`, such as tcp://host:8786.

    It runs a task on each thread of each Dask worker, but no more than `jobs` at once, if given.
    """

    def __init__(self, address: str, jobs: int = 0, time_limit: float | None = None) -> None:
        super().__init__()
        self._address, self._jobs, self._time_limit = address, jobs, time_limit
        self._batch = uuid.uuid4().hex
        self._version = node.version()
        self._threads, self._counted = 0, -_COUNT_SECONDS
        self._client = _connect(address)
        self._executor = self._client.get_executor(pure=False)
        self._client.subscribe_topic(node.TOPIC, self._hear)

    def capacity(self) -> int:
        if self._jobs:
            return self._jobs
        if time.monotonic() - self._counted >= _COUNT_SECONDS:
            self._counted = time.monotonic()
            with suppress(Exception):  # a scheduler that is lost ends the tasks, which tells of it
                self._threads = sum(self._client.nthreads().values())
        return TASKS_PER_WORKER * max(self._threads, 1)

    def submit(self, task: Task) -> Future[Any]:
        try:
            parcel = pickled((task, model_code(task), self._time_limit))
        except PinchoffError as error:
            failed: Future[Outcome] = Future()
            failed.set_result(Outcome(task.subject, failure=str(error)))
            return failed
        try:
            return self._executor.submit(_entry(), self._version, self._batch, parcel)
        except Exception as error:  # Dask has no one class for a closed connection
            raise self._lost() from error

    def outcome(self, subject: str, future: Future[Any]) -> Outcome:
        from distributed import KilledWorker

        try:
            answer = future.result()
        except KilledWorker as error:
            cause = f"{error.allowed_failures + 1} workers of the cluster were lost while they held it"
            return Outcome(subject, failure=cause)
        except futures.CancelledError as error:
            raise self._lost() from error
        except Exception as error:
            return Outcome(subject, failure=f"unexpected {type(error).__name__} on the cluster: {error}")
        if isinstance(answer, Outcome):
            return answer
        worker, reply = answer
        if isinstance(reply, str):
            problem = f"worker {worker} is refused: its Pinchoff is {reply}, and this is {self._version}"
            raise PinchoffError(f"{problem}. Install the same there, or stop that worker. {_GO_ON}")
        outcome: Outcome = pickle.loads(reply)
        return outcome

    def close(self) -> None:
        """The scheduler cancels the tasks of a client that leaves."""
        self._client.close(timeout=_CONNECT_SECONDS)

    def _hear(self, event: tuple[float, list[Any]]) -> None:
        _, (batch, subject, fraction, message) = event
        if batch == self._batch:
            self.events.put((subject, fraction, message))

    def _lost(self) -> PinchoffError:
        return PinchoffError(f"the connection to the scheduler at {self._address} is lost. {_GO_ON}")


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        advice = "in Pinchoff's folder, run: pip install '.[cluster]'"
        raise PinchoffError(f"a batch on a cluster needs Dask, which is not installed; {advice}") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, name="pinchoff")
    except OSError as error:
        raise PinchoffError(f"no Dask scheduler answers at {address}: {error}") from error
    except (ValueError, TypeError, RuntimeError) as error:
        advice = "write it as tcp://HOST:PORT"
        raise PinchoffError(f"cannot use the scheduler address {address!r}: {error}; {advice}") from error


def _entry() -> Callable[[str, str, bytes], tuple[str, bytes | str]]:
    """The function that a Dask worker calls. It gives the worker's address, and the node's answer.

    Being nested, it travels as code and not by name. So the scheduler needs no Pinchoff, and a
    worker that has none, or one from before clusters, can still say so.
    """

    def pinchoff(version: str, batch: str, parcel: bytes) -> tuple[str, bytes | str]:
        from distributed import get_worker

        address = get_worker().address
        try:
            from core.batch.node import perform
        except ImportError as error:
            return address, f"missing or older ({error})"
        return address, perform(version, batch, parcel)

    return pinchoff
