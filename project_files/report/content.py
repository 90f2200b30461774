"""What a report says: a summary, a chapter for each card, comparisons, and the data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from core import __version__
from core.bench.cards import Candidate, candidates, cards_of
from core.errors import NoDataError, PinchoffError
from core.families.process.data import Process
from core.progress import Progress, portion, silent
from core.project.extraction import Extraction
from core.project.recipe import Method
from core.project.state import Project
from core.quality.check import Check, tally
from core.steps.catalogue import FLOWS
from core.steps.run import Run, Status
from project_files.cards.foreign import MARK, with_cards
from project_files.report import tables
from project_files.report.document import Block, Document, Figures, Heading, Table, Text, table
from project_files.simulation.quality import check_card

_HOW = {Method.FIT: "fitted", Method.ESTIMATE: "estimated", Method.MANUAL: "set by hand", Method.SKIP: "skipped"}
_ALL_VIEWS = 3  # a step with more shows only the one that the window opens on
_HEADLINE = 4  # errors in the summary
_GESTURE = r"(?:drag|click|press|tune)\b.*?\.(?= |$)"  # an instruction for the window, to the end of its sentence


@dataclass(frozen=True)
class Contents:
    """`cards` are (flow, subject), or None for all. Those `against` come from cards.foreign.read_cards."""

    title: str = "Extraction report"
    cards: Sequence[tuple[str, str]] | None = None
    steps: bool = True
    quality: bool = True
    against: Sequence[Candidate] = ()


def reportable(project: Project) -> list[tuple[str, str]]:
    """The (flow, subject) of all that has a card."""
    return [key for key, found in project.extractions.items() if found.cards]


def chapter_title(flow: str, subject: str) -> str:
    """Such as "nMOS: BSIM-BULK, scalable"."""
    return f"{subject}: {FLOWS[flow].title if flow in FLOWS else flow}"


def on_paper(explanation: str) -> str:
    """A step's explanation without what it says to do with the mouse, which a reader cannot."""
    whole = re.sub(rf"(?:^|(?<=\.) ){_GESTURE}", "", explanation, flags=re.IGNORECASE)
    return re.sub(rf"[;:] {_GESTURE}", ".", whole).strip()


def build(project: Project, contents: Contents, progress: Progress = silent) -> tuple[Document, list[str]]:
    """The report, and warnings of what it lacks; these stand in the report too."""
    if not project.devices:
        raise NoDataError("the project holds no data to report")
    keys = reportable(project) if contents.cards is None else list(contents.cards)
    chapters: list[Block] = []
    rows, warnings, used = [], list[str](), set[str]()
    for index, key in enumerate(keys):
        chapter = _Chapter(project, key, contents, portion(progress, index, len(keys), f"{key[1]}: "))
        chapters += chapter.blocks
        rows.append(chapter.summary)
        warnings += chapter.warnings
        used |= chapter.devices
    if contents.against:
        chapters += _comparisons(project, keys, contents.against, warnings)
    names = [name for name in project.devices if contents.cards is None or name in used]
    own = [m for name in names for m in project.measurements_of(name)]
    simulated = sum(m.simulated for m in own)
    origin = "All are simulated." if simulated == len(own) else f"{simulated} are simulated." * bool(simulated)
    blocks = [
        Heading(1, "Summary"),
        Text(f"Devices: {len(names)}. Measurements: {len(own)}, with {sum(m.size for m in own):,} points. {origin}"),
        *(table(["Card", "Fitted over", "Errors", "Quality checks"], rows) or [Text("No card has been extracted.")]),
        *(Text(warning, "warn") for warning in warnings),
        *chapters,
        Heading(1, "Data"),
        Heading(2, "Devices"),
        *tables.devices(project, names),
        Heading(2, "Sources"),
        *tables.sources(project, names),
    ]
    return Document(contents.title, f"Pinchoff {__version__}, {datetime.now():%Y-%m-%d %H:%M}", blocks), warnings


class _Chapter:
    """One card: what a designer needs first, and then how it was extracted."""

    def __init__(self, project: Project, key: tuple[str, str], contents: Contents, progress: Progress) -> None:
        self.title, found = chapter_title(*key), project.extraction(*key)
        self.blocks: list[Block] = [Heading(1, self.title)]
        self.warnings: list[str] = []
        self.checks: list[Check] = []
        self._cards, sources = found.cards, {source for card in found.cards for source in card.sources}
        self.devices = {m.device for m in project.measurements.values() if m.name in sources or m.source in sources}
        self.devices.add(key[1])
        if found.stale_steps:
            self._warn("the card is stale: its data or settings have changed since it was fitted")
        progress(0.0, "reading")
        run = None
        try:
            run = Run(project, *key)
        except PinchoffError as error:
            self._warn(f"only the card's values are shown: {error}")
        if run and contents.quality and any(c.nonlinear and (c.flow, c.subject) == key for c in candidates(project)):
            self.checks = check_card(run, portion(progress, 0, 2))
        self._card(found, run)
        self._quality()
        if run and contents.steps:
            self.blocks.append(Heading(2, "Extraction, step by step"))
            legend = "Symbols are data, hollow where the fit does not use them; lines are the model after that step."
            self.blocks.append(Text(f"{legend} Fit regions are shaded, and residuals lie beneath.", "muted"))
            said = [result.warnings for result in run.extraction.results.values()]
            common = [warning for warning in said[0] if all(warning in own for own in said)] if len(said) > 1 else []
            self.blocks += [Text(f"In every step: {warning}", "warn") for warning in common]
            for number, step in enumerate(run.steps):
                progress(0.5 + number / len(run.steps) / 2, run.steps[step].title)
                self._step(run, step, number + 1, common)

    @property
    def summary(self) -> list[str]:
        """Its row in the report's first table. Of a card for each bias, the errors are those of the worst."""
        card = self._cards[0]
        keys = [key for key in card.errors if "rms" in key and not key.startswith(("s1", "s2"))][:_HEADLINE]
        worst = {key: max(each.errors.get(key, 0.0) for each in self._cards) for key in keys}
        errors = "; ".join(f"{tables.words(key)} {tables.figure(value)}" for key, value in worst.items())
        span = tables.ranges(card)
        if card.bias is not None:
            span, errors = f"{len(self._cards)} biases; {span}", errors and f"At the worst bias: {errors}"
        failed = ", ".join(check.name for check in self.checks if check.verdict == "fail")
        return [self.title, span, errors, tally(self.checks) + f". Failed: {failed}" * bool(failed)]

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self.title}: {text}")
        self.blocks.append(Text(f"{text[0].upper()}{text[1:]}.", "warn"))

    def _card(self, found: Extraction, run: Run | None) -> None:
        card, titles = found.cards[0], {key: step.title for key, step in run.steps.items()} if run else {}
        options = {o.label: found.recipe.options.get(o.key, o.default) for o in (run.options if run else ())}
        facts = {
            "Model": f"{card.model}, {'n' if card.polarity > 0 else 'p'}-channel",
            "Data": "simulated" if card.simulated else "measured",
            "Holds at": tables.conditions(card.conditions),
            "Fitted over": tables.ranges(card),
            "Options": "; ".join(f"{label}: {value}" for label, value in options.items() if value),
        }
        self.blocks += [Text(f"{name}: {text}.") for name, text in facts.items() if text]
        errors = tables.errors(found.cards)
        errors = [Heading(2, "Errors"), *errors] if errors else []
        if card.bias is not None:
            self.blocks += [Heading(2, "Card"), *tables.biases(found.cards, titles), *errors]
            return
        # The verdicts come before a card that may run to pages.
        self.blocks += errors
        if rows := [[check.name, check.verdict.value, check.reason] for check in self.checks]:
            self.blocks += [Heading(2, "Quality checks"), Table(["Check", "Verdict", "Reason"], rows, badges=1)]
        self.blocks += [Heading(2, "Card"), *tables.parameters(card.parameters.values(), titles)]
        if run and isinstance(run.data, Process):
            self.blocks += [Heading(2, "Errors by device"), *tables.device_errors(run.data, card)]
            self.blocks += [Text(f"{name} is flagged: {why}.", "warn") for name, why in run.data.flagged.items()]

    def _quality(self) -> None:
        self.blocks += [Heading(2, "Quality checks, one by one")] * bool(self.checks)
        for check in self.checks:
            if check.plots:
                self.blocks += [Heading(3, check.name, check.verdict.value), Text(check.method, "muted")]
                self.blocks += [Text(check.reason), Figures(check.plots)]

    def _step(self, run: Run, key: str, number: int, common: Sequence[str]) -> None:
        step, status, result = run.steps[key], run.status(key), run.extraction.results.get(key)
        title = f"{number}. {step.title}"
        if result is None or status is Status.NO_DATA:
            reason = run.missing(key)
            self.blocks.append(Text(f"{title}: {f'skipped: {reason}' if reason else 'not run'}.", "muted"))
            return
        context, cards = run.context(key), run.shown_cards(key)
        views, first = step.views(context), run.first_view(key)
        selected = views.index(first) if first in views else 0
        badge = status.value if status is Status.STALE else _HOW[result.method] * step.runs(context)
        self.blocks += [Heading(3, title, badge), Text(on_paper(step.explanation), "muted")]
        self.blocks += [Text(warning, "warn") for warning in result.warnings if warning not in common]
        for view in range(len(views)) if 1 < len(views) <= _ALL_VIEWS else [selected]:
            try:
                plots = step.plots(context, cards, view)
            except PinchoffError as error:
                self._warn(f"step {step.title} has no plots: {error}")
                break
            if len(views) > 1:
                self.blocks.append(Text(f"Shown: {views[view]}, one of {len(views)} views.", "muted"))
            self.blocks += [*tables.regions(plots), Figures(plots)]
        card = cards[step.card_index(context, selected) or 0]
        own = [card.parameters[name] for name in step.parameters(context) if name in card.parameters]
        self.blocks += [*tables.step_values(own), *tables.step_errors(result), *tables.correlations(result)]


def _comparisons(
    project: Project, keys: Sequence[tuple[str, str]], against: Sequence[Candidate], warnings: list[str]
) -> list[Block]:
    """Each card against the foreign ones of its model; a scalable one on its widest shortest device."""
    from core.bench.comparison import compare  # loads SymPy
    from core.bench.parameters import HEADINGS, parameter_table

    both, blocks = with_cards(project, against), list[Block]()
    by_size = sorted(both.devices.values(), key=lambda device: (device.l or 0, -(device.w or 0)))
    held = {device.name: cards_of(both, device.name) for device in by_size}
    for key in keys:
        device, own = next(
            ((d, c) for d, cards in held.items() for c in cards if (c.flow, c.subject) == key), ("", None)
        )
        for other in held[device] if own else ():
            if own and MARK in other.flow and other.card.model == own.card.model:
                labels, found = (own.label(device), other.label(device)), compare(both, device, [own, other])
                rows = [row.cells for row in parameter_table(own.card, other.card)]
                headings, *errors = found.table()
                blocks += [Heading(2, f"{device}: {labels[0]} against {labels[1]}"), *table(headings, errors)]
                blocks += [*(Text(warning, "warn") for warning in found.warnings), Figures(found.plots())]
                blocks += table(["Parameter", *labels, *HEADINGS], rows)
    if not blocks:
        warnings.append("nothing is compared: the other file has no card of the same model for these devices")
    return [Heading(1, "Comparison"), *blocks] if blocks else []
