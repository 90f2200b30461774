"""What the commands print in the same way: progress, warnings, aligned tables and JSON."""

import math
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from core.models.card import Card
from core.progress import Progress

_QUIET_SECONDS = 2.0  # a flow that ends sooner shows no steps
_REPORT_SECONDS = 10.0  # between lines within one step


def step_lines() -> Progress:
    """Once a flow has proved long, print a line for each step, and now and then one within a step."""
    start = printed = time.monotonic()
    shown = ""

    def progress(fraction: float, message: str) -> None:
        nonlocal printed, shown
        now, step = time.monotonic(), message.rpartition(": ")[0]
        if now - start >= _QUIET_SECONDS and (step != shown or now - printed >= _REPORT_SECONDS):
            print(f"  {fraction:4.0%} {now - start:4.0f} s  {message.removesuffix(': starting')}", file=sys.stderr)
            printed, shown = now, step

    return progress


def warn(warnings: Iterable[str]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def card_result(card: Card) -> dict[str, Any]:
    """A card as `--json` prints it."""
    parameters = {p.name: {"value": p.value, "stderr": p.stderr, "unit": p.unit} for p in card.parameters.values()}
    return {"device": card.device, "bias": card.bias, "parameters": parameters, "errors": dict(card.errors)}


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    """A line for each row, with two spaces or more between the columns."""
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    return [indent + "".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def plain(value: Any) -> Any:
    """As JSON takes it: an array is a list, NaN is null, and a complex number is a pair."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | tuple | list):
        return [plain(item) for item in (value.tolist() if isinstance(value, np.ndarray) else value)]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return None if isinstance(value, float) and not math.isfinite(value) else value
