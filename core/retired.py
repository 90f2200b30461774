"""Released functions that the program no longer needs, as thin calls of what replaced them."""

import os
import pickle
import sys
from contextlib import suppress

import numpy as np

from core.batch.worker import perform_here
from core.data.quantities import Array, Mask
from core.fitting import flags
from core.fitting.batch import BatchSolution


def vague(values: Array, stderr: Array) -> Mask:
    """Which values (B, P) are not determined, if nothing is known of their limits."""
    return flags.not_determined(values, stderr, np.inf, False, flags.usual_sizes(values, stderr))


def with_errors(solution: BatchSolution, stderr: Array) -> BatchSolution:
    """`BatchSolution.with_errors`."""
    return solution.with_errors(stderr)


def serve() -> None:
    """`perform_here` for each pickled task on the input, with progress and outcomes on the output."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a step prints must not get among the replies

    def send(message: object) -> None:
        pickle.dump(message, replies)
        replies.flush()

    with replies, suppress(EOFError, BrokenPipeError):
        while True:
            send(perform_here(pickle.load(sys.stdin.buffer), lambda *report: send(report)))
