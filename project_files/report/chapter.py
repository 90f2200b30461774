"""One card's chapter of a report: what a designer needs first, then how it was extracted, and last its values."""

from core.bench.cards import candidates
from core.errors import CancelledError, PinchoffError
from core.families.process.data import Process
from core.progress import Progress, portion
from core.project.state import Project
from core.quality.check import Check, tally
from core.signoff.flow import SignedOffFlow, sign_off_run
from core.signoff.result import Signoff
from core.steps.older_results import unjudgeable
from core.steps.run import Run
from core.verdict import Judgement, Verdict
from project_files.report import devices, tables, verdicts
from project_files.report.document import Block, Figures, Heading, Table, Text
from project_files.report.steps import step_by_step
from project_files.simulation.quality import check_card
from project_files.simulation.signoff import with_circuits

SUMMARY_HEADINGS = ("Verdict", "Card", "Fitted over", "Errors", "Sign-off", "Quality checks")

_HEADLINE = 4  # errors in the summary
_PARTS = 3  # of the work: circuits, quality checks and steps


class Chapter:
    """The card of `key`, which is (flow, subject). `warnings` say what the chapter lacks.

    `steps` adds the steps and the plots. `quality` adds what runs a simulator: checks and circuits.
    """

    def __init__(
        self,
        project: Project,
        key: tuple[str, str],
        title: str,
        steps: bool,
        quality: bool,
        progress: Progress,
    ) -> None:
        self.title = title
        self._problems: list[str] = []
        self._checks: list[Check] = []
        self._signoff: Signoff | None = None
        self._extraction = project.extraction(*key)
        if self._extraction.stale_steps:
            self._problems.append(
                "the card is stale: its data or settings have changed since it was fitted",
            )
        progress(0.0, "reading")
        self._run = run = self._bound(project, key)
        nonlinear = any(each.nonlinear and (each.flow, each.subject) == key for each in candidates(project))
        if run and isinstance(run.flow, SignedOffFlow):
            self._sign_off(run, quality, portion(progress, 0, _PARTS))
        if run and quality and nonlinear:
            self._checks = check_card(run, portion(progress, 1, _PARTS))

        curves = self._curves(run) if run and steps else []
        self.blocks = [*self._front(), *curves, *self._details(steps), *self._errors(), *self._quality()]
        if run and steps:
            self.blocks += step_by_step(run, self._problems.append, portion(progress, 2, _PARTS))
        self.blocks += self._card()
        self.warnings = [f"{title}: {problem}" for problem in self._problems]
        sources = {source for card in self._extraction.cards for source in card.sources}
        used = (m for m in project.measurements.values() if m.name in sources or m.source in sources)
        self.devices = {key[1], *(measurement.device for measurement in used)}

    @property
    def judgement(self) -> Judgement:
        """The card's own, with any circuit that did not converge."""
        own = self._extraction.judgement
        circuits = self._signoff.circuit_reasons() if self._signoff else []
        return Judgement.of([*(own.reasons if own else ()), *circuits])

    @property
    def summary(self) -> list[str]:
        """Its row under SUMMARY_HEADINGS.

        Of a card for each bias, the errors are those of the worst.
        """
        cards = self._extraction.cards
        keys = [key for key in cards[0].errors if "rms" in key and not tables.is_of_one_s(key)]
        worst = {key: max(card.errors.get(key, 0.0) for card in cards) for key in keys[:_HEADLINE]}
        errors = "; ".join(f"{tables.words(key)} {tables.figure(value)}" for key, value in worst.items())
        span = tables.ranges(cards[0])
        if cards[0].bias is not None:
            span = f"{len(cards)} biases; {span}"
            errors = f"At the worst bias: {errors}" if errors else ""
        signoff = self._signoff.tally if self._signoff else ""
        return [
            self.judgement.verdict.value,
            self.title,
            span,
            errors,
            signoff,
            self._checks_in_brief(),
        ]

    def _bound(self, project: Project, key: tuple[str, str]) -> Run | None:
        """The run on the card's data, which also judges a card of an older project.

        None if it cannot be had.
        """
        try:
            run = Run(project, *key)
        except PinchoffError as error:
            self._problems.append(f"only the card's values are shown: {error}")
            self._extraction = unjudgeable(self._extraction, error)
            return None
        self._extraction = run.extraction
        return run

    def _sign_off(self, run: Run, circuits: bool, progress: Progress) -> None:
        try:
            self._signoff = sign_off_run(run)
            if circuits:
                self._signoff = with_circuits(self._signoff, run, progress)
        except CancelledError:
            raise
        except PinchoffError as error:
            self._problems.append(f"it has no sign-off: {error}")

    def _checks_in_brief(self) -> str:
        failed = [check.name for check in self._checks if check.verdict is Verdict.FAIL]
        return f"{tally(self._checks)}. Failed: {', '.join(failed)}" if failed else tally(self._checks)

    def _front(self) -> list[Block]:
        """The first page: the verdict and its reasons, the limits of use, and the sign-off."""
        card, judgement = self._extraction.cards[0], self.judgement
        facts = [
            f"Model {card.model}, {'n' if card.polarity > 0 else 'p'}-channel, "
            f"fitted to {'simulated' if card.simulated else 'measured'} data.",
        ]
        if not judgement.reasons:
            facts.append("Every error is within its limit, and no fitted value is in doubt.")
        if (further := len(judgement.reasons) - verdicts.FRONT_REASONS) > 0:
            facts.append(
                f"These are the worst reasons for its verdict; {further} more follow below.",
            )
        if self._checks:
            facts.append(f"Quality checks: {self._checks_in_brief()}.")
        blocks: list[Block] = [
            Heading(1, self.title, judgement.verdict.value),
            Text(" ".join(facts)),
        ]
        blocks += [Text(f"{text[0].upper()}{text[1:]}.", "warn") for text in self._problems]
        blocks += verdicts.reasons(judgement.reasons[: verdicts.FRONT_REASONS])
        blocks += verdicts.limits_of_use(card, self._signoff)
        if self._signoff:
            blocks += verdicts.signoff_summary(self._signoff)
        return blocks

    def _curves(self, run: Run) -> list[Block]:
        if self._signoff:
            return devices.key_and_worst(run, self._signoff)
        return devices.final_curves(run)

    def _details(self, with_plots: bool) -> list[Block]:
        blocks: list[Block] = []
        if further := verdicts.reasons(self.judgement.reasons[verdicts.FRONT_REASONS :]):
            blocks += [Heading(2, "Further reasons"), *further]
        if self._signoff:
            blocks += verdicts.signoff_details(self._signoff, with_plots)
        return blocks

    def _errors(self) -> list[Block]:
        """Over all the data, and for each device."""
        run, cards = self._run, self._extraction.cards
        blocks: list[Block] = []
        if errors := tables.errors(cards):
            blocks += [Heading(2, "Errors"), *errors]
        if run and isinstance(run.data, Process):
            blocks += [Heading(2, "Errors by device"), *tables.device_errors(run.data, cards[0])]
            for name, why in run.data.flagged.items():
                blocks.append(Text(f"{name} is flagged: {why}.", "warn"))
        if rows := [[check.name, check.verdict.value, check.reason] for check in self._checks]:
            blocks.append(Heading(2, "Quality checks"))
            blocks.append(Table(["Check", "Verdict", "Reason"], rows, badges=1))
        return blocks

    def _card(self) -> list[Block]:
        """The options and the values, which may run to pages."""
        run, cards, recipe = self._run, self._extraction.cards, self._extraction.recipe
        titles = {key: step.title for key, step in run.steps.items()} if run else {}
        blocks: list[Block] = [Heading(2, "Card")]
        offered = run.options if run else ()
        options = {each.label: recipe.options.get(each.key, each.default) for each in offered}
        if chosen := [f"{label}: {value}" for label, value in options.items() if value]:
            blocks.append(Text(f"Options: {'; '.join(chosen)}."))
        if cards[0].bias is not None:
            return [*blocks, *tables.biases(cards, titles)]
        return [*blocks, *tables.parameters(cards[0].parameters.values(), titles)]

    def _quality(self) -> list[Block]:
        blocks: list[Block] = []
        for check in self._checks:
            if check.plots:
                blocks += [Heading(3, check.name, check.verdict.value), Text(check.method, "muted")]
                blocks += [Text(check.reason), Figures(check.plots)]
        return [Heading(2, "Quality checks, one by one"), *blocks] if blocks else []
