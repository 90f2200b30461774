"""The workers of a Dask cluster as a pool.

A task carries its data and the user's compiled model, so the machines share no disk. Tasks and
outcomes are pickles, which can run any code at either end: the cluster must be a trusted one.
"""

import asyncio
import pickle
import time
import uuid
from collections.abc import Awaitable, Callable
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
        self._waiting: set[Future[Any]] = set()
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
            remote = self._client.submit(_entry(), self._version, self._batch, parcel, pure=False)
            # Dask's own `get_executor` never ends a future whose answer a broken connection cuts off.
            future = asyncio.run_coroutine_threadsafe(_answer(remote), self._client.loop.asyncio_loop)
        except Exception as error:  # Dask has no one class for a closed connection
            raise self._lost() from error
        self._waiting.add(future)
        return future

    def outcome(self, subject: str, future: Future[Any]) -> Outcome:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        self._waiting.discard(future)
        try:
            answer = future.result()
        except KilledWorker as error:
            cause = f"{error.allowed_failures + 1} Dask workers were lost while they held it"
            return Outcome(subject, failure=cause)
        except (futures.CancelledError, CommClosedError) as error:
            raise self._lost() from error
        except Exception as error:
            cause = f"unexpected {type(error).__name__} on the cluster: {error}"
            return Outcome(subject, failure=cause)
        if isinstance(answer, Outcome):
            return answer
        worker, reply = answer
        if isinstance(reply, str):
            cause = f"its Pinchoff is {reply}, and this is {self._version}"
            advice = f"Install the same there, or stop that worker. {_GO_ON}"
            raise PinchoffError(f"worker {worker} is refused: {cause}. {advice}")
        outcome: Outcome = pickle.loads(reply)
        return outcome

    def close(self) -> None:
        """The scheduler cancels the tasks of a client that leaves."""
        for future in self._waiting:
            future.cancel()
        self._client.close(timeout=_CONNECT_SECONDS)

    def _hear(self, event: tuple[float, list[Any]]) -> None:
        _, (batch, subject, fraction, message) = event
        if batch == self._batch:
            self.events.put((subject, fraction, message))

    def _lost(self) -> PinchoffError:
        return PinchoffError(f"the connection to the scheduler at {self._address} is lost. {_GO_ON}")


async def _answer(remote: Awaitable[Any]) -> Any:
    return await remote


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        advice = "in Pinchoff's folder, run: pip install '.[cluster]'"
        raise PinchoffError(f"a cluster needs Dask, which is not installed; {advice}") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, name="pinchoff")
    except OSError as error:
        raise PinchoffError(f"no Dask scheduler answers at {address}: {error}") from error
    except (ValueError, TypeError, RuntimeError) as error:
        problem = f"cannot use the scheduler address {address!r}: {error}"
        raise PinchoffError(f"{problem}; write it as tcp://HOST:PORT") from error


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
