"""The cards that `import pinchoff` hands out: their values and verdicts, and what can be done with them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from core.batch.places import places_of
from core.batch.results import Results
from core.batch.running import Batch
from core.batch.task import Outcome
from core.data.units import format_value
from core.errors import FileError, PinchoffError
from core.models import card as stored
from core.models.foundry_moves import move_lines
from core.progress import Progress, silent
from core.project import state
from core.steps.run import Run
from core.verdict import Verdict, tally, worst
from project_files.cards.export import FORMATS, export_cards
from project_files.recipe_changes import PathLike
from project_files.text_tables import aligned, counted, html_table

if TYPE_CHECKING:
    from core.quality.check import Check
    from core.signoff.result import Signoff

Warn = Callable[[str], None]
"""Takes a warning, as one sentence."""


@dataclass(frozen=True, eq=False)
class Origin:
    """Where cards come from: the project as it was then, its file, and who hears their warnings."""

    project: state.Project
    path: Path
    warn: Warn

    def output(self, path: PathLike) -> Path:
        """The path of a file to write, which must not be the project's own."""
        output = Path(path)
        if output.exists() and self.path.exists() and output.samefile(self.path):
            raise FileError(output, "is the project itself; choose another output file")
        return output


class Card:
    """A model's parameters for one device, one bias of a device, or a whole process.

    It is a snapshot: later changes to the project leave it as it is. `print(card)` shows its
    values and verdict. `record` is the card as the project stores it.
    """

    def __init__(self, origin: Origin, outcome: Outcome, record: stored.Card) -> None:
        assert outcome.extraction
        self._origin = origin
        self._outcome = outcome
        self._extraction = outcome.extraction
        self.record = record

    @property
    def flow(self) -> str:
        """The flow that made it, such as "acm7"."""
        return self._extraction.recipe.flow

    @property
    def device(self) -> str:
        """The name of its device or, for a scalable card, of the group, such as "nMOS"."""
        return self._extraction.subject

    @property
    def bias(self) -> dict[str, float] | None:
        """The voltages at which a small-signal card holds; None for a card of all biases."""
        return None if self.record.bias is None else dict(self.record.bias)

    @property
    def verdict(self) -> Verdict:
        """Whether the model meets the data: equal to "pass", "warn" or "fail"."""
        return self.record.judgement.verdict if self.record.judgement else Verdict.WARN

    @property
    def reasons(self) -> list[str]:
        """The grounds for the verdict, the worst first: which curve, by how much, and what to try."""
        if self.record.judgement is None:
            return ["the card has not been judged"]
        return [reason.text for reason in self.record.judgement.reasons]

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value by name, in SI."""
        return self.record.values

    @property
    def parameters(self) -> dict[str, stored.Parameter]:
        """Each parameter by name, with its `value`, `unit`, `stderr`, `flags` and `fixed`."""
        return dict(self.record.parameters)

    @property
    def errors(self) -> dict[str, float]:
        """How far the model is from all its data. Each name ends in the unit of its error."""
        return dict(self.record.errors)

    @property
    def notes(self) -> list[str]:
        """What the run that has just made it remarked, such as steps skipped for lack of data."""
        return list(self._outcome.notes)

    @property
    def stale(self) -> bool:
        """Whether its data or recipe have changed since it was fitted."""
        return bool(self._extraction.stale_steps)

    @property
    def simulated(self) -> bool:
        """Whether it was fitted to simulated data."""
        return self.record.simulated

    def export(
        self,
        path: PathLike,
        format: str | None = None,
        name: str | None = None,
        as_original: bool = False,
    ) -> None:
        """Write the card for a simulator, with its verdict in the file's head.

        `format` is ngspice, vacask, spectre, hspice, xyce, verilog-a or json, and for a small-signal
        card also touchstone or csv. By default the file's suffix decides. `name` is what a
        netlist calls the device. With `as_original`, a refit is written as the foundry's own file.
        """
        self._export([self.record], path, format, name, None, as_original)

    def _export(
        self,
        records: list[stored.Card],
        path: PathLike,
        format: str | None,
        name: str | None,
        bias: Mapping[str, float] | None,
        as_original: bool,
    ) -> None:
        output = self._origin.output(path)
        if self.stale:
            self._origin.warn(f"the {self.flow} card of {self.device} is stale: run its flow again")
        if self.verdict is Verdict.FAIL:
            self._origin.warn(f"{output} gets a card that fails: {self.reasons[0]}")
        # Only a small-signal card needs its data, for the measured frequencies.
        data = self._run().data if self.bias else None
        format = (format or "") if as_original else format_of(output, format)
        for notice in export_cards(records, format, output, name, bias, data, as_original):
            self._origin.warn(notice)

    def signoff(self, limits: Mapping[str, float] | None = None, circuits: bool = False) -> "Signoff":
        """Compare a nonlinear card with its data in Vth, swing, Ioff and the designer's other figures.

        The result has a `verdict`, and `rows`, the worst first, each with its `device`, `temp`,
        `figure`, `measured`, `model`, `error`, `limit` and `verdict`. `limits` replace the stored
        ones for this call, each in the unit of its figure's error, as in {"swing": 4}.
        With `circuits`, the exported card is also run in test circuits, as the command does.
        """
        from core.signoff.flow import sign_off_run
        from project_files.simulation.signoff import with_circuits

        run = self._run()
        signoff = sign_off_run(run, limits)
        return with_circuits(signoff, run) if circuits else signoff

    def quality(self, progress: Progress = silent) -> list["Check"]:
        """Check a nonlinear card for symmetry, smoothness and physical sense, and run its export.

        Each check has a `name`, a `verdict` and a `reason`.
        """
        from project_files.simulation.quality import check_card

        return check_card(self._run(), progress)

    def save_recipe(self, path: PathLike) -> None:
        """Write the choices that gave this card, to replay with `extract(recipe=path)`."""
        from project_files.store.recipes import save_recipe

        save_recipe(self._run().replay_recipe, self._origin.output(path))

    def _run(self) -> Run:
        return Run(self._origin.project, self.flow, self.device)

    @property
    def _place(self) -> str:
        volts = [f"{name} = {format_value(value, 'V')}" for name, value in (self.bias or {}).items()]
        return f"{self.device} at {', '.join(volts)}" if volts else self.device

    @property
    def _title(self) -> str:
        origin = " (simulated data)" if self.simulated else ""
        return f"{self.flow} of {self._place}{origin}: {self.verdict}"

    def __repr__(self) -> str:
        return f"<Card {self._title}>"

    def __str__(self) -> str:
        reasons = [f"  - {reason}" for reason in self.reasons]
        return "\n".join([f"Card {self._title}", *reasons, *value_lines(self.record)])

    def _repr_html_(self) -> str:
        rows = [["Name", "Value", "Standard error", "Flags"], *_parameter_rows(self.record)]
        rows += [[name, f"{value:.3g}", "", ""] for name, value in self.errors.items()]
        return html_table(f"Card {self._title}", rows, self.reasons)


class Cards(list[Card]):
    """A list of cards, which prints as a table of their verdicts.

    `outcomes` has an entry for each device or group, with those that gave no card.
    """

    def __init__(self, origin: Origin, outcomes: Iterable[Outcome]) -> None:
        self._origin = origin
        self.outcomes = tuple(outcomes)
        super().__init__(Card(origin, each, card) for each in self.outcomes for card in each.cards)

    @property
    def verdict(self) -> Verdict:
        """That of the worst card. A device that gave no card fails, and no card at all warns."""
        if self.failures:
            return Verdict.FAIL
        return worst(card.verdict for card in self) if self else Verdict.WARN

    @property
    def failures(self) -> Mapping[str, str]:
        """The cause for each device that gave no card."""
        return {each.subject: each.failure for each in self.outcomes if each.extraction is None}

    def export(
        self,
        path: PathLike,
        format: str | None = None,
        name: str | None = None,
        bias: Mapping[str, float] | None = None,
        as_original: bool = False,
    ) -> None:
        """Write one device's cards as they are: of an RF flow all, or those at `bias`."""
        if len(self.outcomes) != 1 or not self:
            raise PinchoffError("these are not the cards of one device; export them one by one")
        self[0]._export([card.record for card in self], path, format, name, bias, as_original)

    def write_csv(self, path: PathLike) -> None:
        """Write a row for each card or failure, in SI, with standard errors and verdicts."""
        from project_files.store.batch_store import write_csv

        write_csv(Results.of(self.as_batch()), self._origin.output(path))

    def write_statistics(self, path: PathLike, with_flagged: bool = False) -> None:
        """Write the verdicts, statistics, histograms and correlations as an .html or .pdf file.

        Values that are at a limit or not determined are left out, unless `with_flagged`.
        """
        from project_files.report.batch_page import write_page
        from project_files.report.writing import require_writable

        output = self._origin.output(path)
        require_writable(output)
        batch = self.as_batch()
        subtitle = f"{self._origin.path.name}, flow {batch.flow}: {batch.tally}"
        write_page(Results.of(batch, with_flagged), subtitle, output)

    def as_batch(self) -> Batch:
        """The outcomes as the batch of their flow."""
        flow = ", ".join(dict.fromkeys(card.flow for card in self))
        return Batch(flow, self.outcomes, places_of(self._origin.project, self.outcomes, flow))

    def _table(self) -> tuple[str, list[list[str]]]:
        rows = [["Flow", "Device", "Verdict", "Worst reason"]]
        for card in self:
            rows.append([card.flow, card._place, card.verdict, next(iter(card.reasons), "")])
        rows += [["", device, "no card", cause] for device, cause in self.failures.items()]
        verdicts = tally(card.verdict for card in self)
        return f"{counted(len(self), 'card')}: {verdicts}" if self else "No cards", rows

    def __repr__(self) -> str:
        caption, rows = self._table()
        return "\n".join([caption, *aligned(rows, "  ")]) if len(rows) > 1 else caption

    def _repr_html_(self) -> str:
        return html_table(*self._table())


def format_of(path: Path, format: str | None) -> str:
    """The format that was asked for, or else the one that the file's suffix stands for."""
    by_suffix = {suffix: name for name, suffix in FORMATS.items()}
    if format is None and path.suffix.lower() not in by_suffix:
        raise FileError(path, f"its suffix names no format; give format= as one of {', '.join(FORMATS)}")
    return by_suffix[path.suffix.lower()] if format is None else format


def value_lines(card: stored.Card) -> list[str]:
    """A line for each parameter, for each error, and for what has moved in a foundry's model."""
    errors = [f"  {name} = {value:.3g}" for name, value in card.errors.items()]
    moves = [f"  {line}" for line in move_lines(card)]
    return [*aligned(_parameter_rows(card), "  "), *errors, *moves]


def _parameter_rows(card: stored.Card) -> list[list[str]]:
    rows = []
    for each in card.parameters.values():
        spread = "" if each.stderr is None else f"± {format_value(each.stderr, each.unit, 2)}"
        flags = "fixed" if each.step == "fixed" else ", ".join(each.flags)
        rows.append([each.name, format_value(each.value, each.unit), spread, flags])
    return rows
