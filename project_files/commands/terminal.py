"""What the commands print in the same way: progress, warnings, verdicts and JSON.

Results go to stdout, and all else to stderr.
"""

import json
import math
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from core.models.card import AT_LIMIT, NOT_DETERMINED, Card, Parameter
from core.progress import Progress, silent

_QUIET_SECONDS = 2.0  # a flow that ends sooner shows no steps
_REPORT_SECONDS = 10.0  # between lines within one step
_BAR_COLUMNS = 24  # leaves an 80-column terminal room for the step's name
_REDRAWS = 4  # a second: enough for a clock, and nothing beside a fit


@contextmanager
def progress_bar(otherwise: Progress = silent) -> Iterator[Progress]:
    """One bar on a terminal, which goes when the work ends. Elsewhere progress goes to `otherwise`."""
    if not sys.stderr.isatty():
        yield otherwise
        return
    from rich import progress as bars
    from rich.console import Console
    from rich.table import Column

    step = Column(no_wrap=True, overflow="ellipsis", ratio=1)
    bar = bars.Progress(
        bars.BarColumn(_BAR_COLUMNS),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.description}", markup=False, table_column=step),  # names are text
        console=Console(stderr=True, emoji=False, highlight=False),
        refresh_per_second=_REDRAWS,
        transient=True,
        redirect_stdout=False,
        expand=True,
    )
    with bar:
        task = bar.add_task("", total=1.0)

        def show(fraction: float, message: str) -> None:
            bar.update(task, completed=fraction, description=message.removesuffix(": starting"))

        yield show


def step_lines() -> Progress:
    """Once a flow has proved long, print a line for each step, and now and then one within it."""
    start = printed = time.monotonic()
    shown = ""

    def progress(fraction: float, message: str) -> None:
        nonlocal printed, shown
        now = time.monotonic()
        step = message.rpartition(": ")[0]
        is_news = step != shown or now - printed >= _REPORT_SECONDS
        if now - start >= _QUIET_SECONDS and is_news:
            say(f"  {fraction:4.0%} {now - start:4.0f} s  {message.removesuffix(': starting')}")
            printed, shown = now, step

    return progress


def say(line: str) -> None:
    """Print on standard error, after all the results so far."""
    sys.stdout.flush()
    print(line, file=sys.stderr)


def warning(text: str) -> None:
    """Print one warning on standard error."""
    say(f"warning: {text}")


def warn(warnings: Iterable[str]) -> None:
    """Print warnings on standard error."""
    for text in warnings:
        warning(text)


def print_json(content: Mapping[str, Any]) -> None:
    """Print a command's result for `--json`."""
    print(json.dumps(plain(content), indent=2))


def card_result(card: Card) -> dict[str, Any]:
    """A card as `--json` prints it. The verdict is null if it has not been judged."""
    judgement = card.judgement
    return {
        "device": card.device,
        "bias": card.bias,
        "verdict": judgement.verdict if judgement else None,
        "reasons": [reason.text for reason in judgement.reasons] if judgement else [],
        "parameters": {name: _parameter_result(each) for name, each in card.parameters.items()},
        "errors": plain(card.errors),
    }


def _parameter_result(parameter: Parameter) -> dict[str, Any]:
    """`flags` are those of a fit. What else a step said of the value, such as "assumed", is a note."""
    of_fits = (AT_LIMIT, NOT_DETERMINED)
    fitted = bool(parameter.step) and not parameter.fixed
    result = {
        "value": parameter.value,
        "stderr": parameter.stderr,
        "unit": parameter.unit,
        "flags": [flag for flag in parameter.flags if fitted and flag in of_fits],
    }
    if notes := [flag for flag in parameter.flags if flag not in of_fits]:
        result["notes"] = notes
    return result


def plain(value: Any) -> Any:
    """As JSON takes it: an array is a list, NaN is null, and a complex number is a pair."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return None if isinstance(value, float) and not math.isfinite(value) else value
