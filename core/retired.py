"""Released functions that the program no longer needs, as thin calls of what replaced them."""

import numpy as np

from core.data.quantities import Array, Mask
from core.fitting import flags
from core.fitting.batch import BatchSolution


def vague(values: Array, stderr: Array) -> Mask:
    """Which values (B, P) are not determined, if nothing is known of their limits."""
    return flags.not_determined(values, stderr, np.inf, False, flags.usual_sizes(values, stderr))


def with_errors(solution: BatchSolution, stderr: Array) -> BatchSolution:
    """`BatchSolution.with_errors`."""
    return solution.with_errors(stderr)
