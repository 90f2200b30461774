"""The one link between long work and whoever watches it."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Takes the fraction done and a short message; raises CancelledError to stop the work."""


def silent(fraction: float, message: str) -> None:
    """Progress that nobody watches."""


def portion(progress: Progress, index: int, count: int, prefix: str = "") -> Progress:
    """Progress of part `index` out of `count` equal parts."""
    return lambda fraction, message: progress((index + fraction) / count, prefix + message)
