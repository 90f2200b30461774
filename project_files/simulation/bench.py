"""Export a card for VACASK, and put it on the large-signal bench."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from core.bench import analyses
from core.bench.balance import Subject
from core.bench.measured import Curve
from core.bench.result import Result, run_bench
from core.bench.setup import Setup
from core.errors import PinchoffError
from core.models.card import Card
from core.progress import Progress, silent
from project_files.cards.export import export_cards, taken_sizes


@contextmanager
def exported(card: Card, setup: Setup) -> Iterator[Subject]:
    """The card's VACASK form in a temporary folder, with the size of the set-up."""
    if card.bias is not None:
        cause = f"a card of {card.model} is a small-signal circuit"
        raise PinchoffError(f"{cause}; the bench needs a nonlinear one")
    size = {key: value for key in ("w", "l", "nf") if (value := getattr(setup, key)) is not None}
    instance = taken_sizes(card, {**size, **setup.layout})
    with TemporaryDirectory() as folder:
        path = Path(folder, "card.inc")
        export_cards([card], "vacask", path, "dut")
        yield Subject(path, "dut", instance)


def power_sweep(card: Card, setup: Setup, progress: Progress = silent) -> analyses.PowerSweep:
    """Pout, gain and PAE of a card against the available power."""
    with exported(card, setup) as subject:
        return analyses.power_sweep(subject, setup, progress)


def bench(
    card: Card,
    setup: Setup,
    two_tone: bool = False,
    load_pull: bool = False,
    curves: Sequence[Curve] = (),
    progress: Progress = silent,
) -> Result:
    """The power sweep of a card and the further analyses asked for.

    The measured `curves` are overlaid where they were taken as the bench is set.
    """
    with exported(card, setup) as subject:
        return run_bench(subject, card, setup, two_tone, load_pull, curves, progress)
