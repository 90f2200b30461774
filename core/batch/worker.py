"""A worker process: tasks come in on its input, and progress and outcomes go out on its output.

Pickles pass only through these two pipes, between a program and its own child. None is on disk.
"""

import os
import pickle
import sys
import time

from core.batch.task import Outcome, Task, perform
from core.errors import PinchoffError
from core.steps.catalogue import FLOWS

_REPORT_SECONDS = 0.2  # between reports of progress: a bar needs no more


def serve() -> None:
    """Work until the parent closes the pipes, or is gone."""
    replies = os.fdopen(os.dup(1), "wb")
    reported = 0.0
    # What a model or a step prints must not get among the replies.
    os.dup2(sys.stderr.fileno() if sys.stderr else os.open(os.devnull, os.O_WRONLY), 1)

    def send(message: Outcome | tuple[float, str]) -> None:
        try:
            replies.write(pickle.dumps(message))
            replies.flush()
        except OSError:  # the parent was killed, and nobody wants the result
            os._exit(1)

    def progress(fraction: float, message: str) -> None:
        nonlocal reported
        if time.monotonic() - reported >= _REPORT_SECONDS:
            reported = time.monotonic()
            send((float(fraction), message))

    while True:
        try:
            task: Task = pickle.load(sys.stdin.buffer)
        except (EOFError, pickle.UnpicklingError):
            return
        try:
            _adopt(task)
        except PinchoffError as error:
            send(Outcome(task.subject, failure=str(error)))
        else:
            send(perform(task, progress))


def _adopt(task: Task) -> None:
    """Know the flow and the model as the parent does."""
    FLOWS[task.flow] = task.entry
    if task.model:
        from core.models.compiled.library import open_modules
        from core.models.compiled.registry import register, user_module

        key, library, name = task.model
        if user_module(key) is None:
            modules = {module.name: module for module in open_modules(library)}
            register(key, modules[name])
