"""What runs inside a worker process.

It imports the physics only with the first task, so that `begin` runs as soon as the process exists.
"""

import gc
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from core.errors import PinchoffError
from core.progress import Progress

if TYPE_CHECKING:
    from core.batch.task import Outcome, Task

_REPORT_SECONDS = 0.2  # between reports of progress: a bar needs no more
_LONGEST_MESSAGE = 200  # characters: a short report is written whole or not at all, even at a kill

_parent: Connection


def begin(parent: Connection) -> None:
    """Make this process a worker, which reports its progress to `parent` and ends with it."""
    global _parent
    _parent = parent
    gc.disable()  # until the libraries are in: collecting among their objects only slows the start
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the parent, which then ends it
    # What a model or a step prints must not get into the command's JSON.
    os.dup2(sys.stderr.fileno() if sys.stderr else os.open(os.devnull, os.O_WRONLY), 1)
    if sys.platform != "win32":  # where a pipe that is being read blocks its writers
        threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    with suppress(EOFError, OSError):
        _parent.recv()  # The parent sends nothing, so this returns only when it is gone.
    os._exit(1)


def work(pickled_task: bytes) -> "Outcome":
    """Perform a task. Its first report of progress starts the clock of the time limit."""
    reported = -_REPORT_SECONDS

    def progress(fraction: float, message: str) -> None:
        nonlocal reported
        if time.monotonic() - reported < _REPORT_SECONDS:
            return
        reported = time.monotonic()
        try:
            _parent.send((float(fraction), message[:_LONGEST_MESSAGE]))
        except OSError:  # the parent was killed, and nobody wants the result
            os._exit(1)

    return perform_here(pickle.loads(pickled_task), progress)


def perform_here(task: "Task", progress: Progress) -> "Outcome":
    """Perform a task in a process that does not yet know its flow and its model."""
    from core.batch.task import Outcome, perform
    from core.steps.catalogue import FLOWS, load_flow

    FLOWS[task.flow] = task.entry
    try:
        load_flow(task.flow)
        _begin_collecting()
        progress(0.0, "starting")
        _load_model(task)
    except ImportError as error:
        cause = f"its worker cannot import flow {task.flow}: {error}"
        return Outcome(task.subject, failure=cause)
    except PinchoffError as error:
        return Outcome(task.subject, failure=str(error))
    return perform(task, progress)


def _begin_collecting() -> None:
    """Collect garbage from now on, but not among the libraries' objects, which stay for good."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def _load_model(task: "Task") -> None:
    """Load the model that the user loaded, if the file still holds that very code."""
    if task.model is None:
        return
    from core.batch.task import model_code
    from core.models.compiled.library import open_modules
    from core.models.compiled.registry import register, user_module

    key, library, name = task.model
    if user_module(key) is None:
        model_code(task)
        modules = {module.name: module for module in open_modules(library)}
        register(key, modules[name])
