"""The flow that makes a library. Its one card holds the knobs of every section, and the statistics."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from core.errors import PinchoffError
from core.library.corners import SECTION_STEPS, section_parameters
from core.library.data import CORNERS, TYPICAL, LibraryData, source_cards
from core.library.gathering import gather, library_options
from core.library.mismatch import MismatchStep, lacking_mismatch, mismatch_parameters
from core.library.probes import NAMES
from core.library.spread import SpreadStep
from core.library.variation import spread_parameters
from core.models.card import Card
from core.project.edits import Edit, mark_stale, set_extraction
from core.project.options import Option
from core.project.recipe import Recipe, StepSettings
from core.project.specification import LIBRARY, Specification
from core.project.state import Project
from core.steps import judging
from core.steps.base import Context, Flow, Step
from core.steps.run import Run
from core.verdict import Judgement, Reason, Verdict

_STEPS = (*SECTION_STEPS, MismatchStep(), SpreadStep())


class LibraryFlow(Flow[LibraryData]):
    """A subject is the key of the flow whose cards the library starts from."""

    key = LIBRARY

    def __init__(self, tables: Specification | None = None) -> None:
        self._tables = tables or Specification()

    def following(self, recipe: Recipe) -> "LibraryFlow":
        """The flow on the recipe's tables."""
        return LibraryFlow(recipe.specification)

    def subjects(self, project: Project, match: str = "") -> list[str]:
        """The flows that have a card of a model with knobs."""
        flows = dict.fromkeys(flow for flow, _ in project.extractions if match in flow)
        return [flow for flow in flows if source_cards(project, flow)]

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """See `library_options`."""
        return library_options(project, subject)

    def needs(self, project: Project, subject: str, options: Mapping[str, str]) -> list[str]:
        """A worker is handed devices and no cards, so none can run this flow."""
        raise PinchoffError("a library is made of cards, not of devices: use `pinchoff library`")

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> LibraryData:
        """The cards, the targets, and the figures of the dies and pairs."""
        return gather(project, subject, options, self._tables)

    def initial_cards(self, data: LibraryData) -> tuple[Card, ...]:
        """With every knob at zero, each section is the fitted cards."""
        parameters = []
        for section in (TYPICAL, *CORNERS):
            parameters += section_parameters(data, section)
        for transistor in data.transistors:
            parameters += mismatch_parameters(transistor)
        parameters += spread_parameters(data)
        by_name = {each.name: each for each in parameters}
        return (Card(LIBRARY, data.flow, data.transistors[0].polarity, by_name),)

    def steps(self, recipe: Recipe) -> Sequence[Step[LibraryData]]:
        """Mismatch comes before the global spread, from which it is taken out."""
        return _STEPS

    def describe(self, data: LibraryData, cards: Sequence[Card]) -> tuple[Card, ...]:
        """It is simulated if a card that it starts from was fitted to simulated data."""
        return (replace(cards[0], simulated=any(each.card.simulated for each in data.transistors)),)

    def judge(self, data: LibraryData, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """By every step, run or not, and by the cards that it starts from."""
        (card,) = cards
        context, reasons = Context(data, (card,), StepSettings()), judging.flag_reasons(cards)
        unmade = []
        for step in _STEPS:
            if not step.missing(context) and step.key in card.set_by:
                reasons += [replace(each, step=step.key) for each in step.reasons(context, cards)]
            elif isinstance(step, MismatchStep):
                reasons += lacking_mismatch(data, card)
            else:
                unmade.append(step)
        reasons += _unmade(unmade, context)
        reasons += _inherited(data)
        # The corners share their assumptions, which need saying only once.
        distinct = {reason.text: reason for reason in reversed(reasons)}
        return (replace(card, judgement=Judgement.of(reversed(distinct.values()))),)


def _unmade(steps: Sequence[Step[LibraryData]], context: Context[LibraryData]) -> Iterator[Reason]:
    """A warning for the sections that only copy another, one for each cause."""
    by_cause: dict[tuple[str, str], list[str]] = {}
    for step in steps:
        copied = "the fitted cards" if step.key == TYPICAL else TYPICAL
        by_cause.setdefault((copied, step.missing(context) or "run all steps"), []).append(step.key)
    for (copied, cause), keys in by_cause.items():
        verb = "is" if len(keys) == 1 else "are"
        yield Reason(Verdict.WARN, f"{', '.join(keys)} {verb} the same as {copied}: {cause}", step=keys[0])


def _inherited(data: LibraryData) -> Iterator[Reason]:
    """A library is no better than its cards."""
    for polarity in NAMES.keys() - {each.polarity for each in data.transistors}:
        yield Reason(
            Verdict.WARN,
            f"the library has no {NAMES[polarity]}: flow {data.flow} has no card of one",
        )
    for transistor in data.transistors:
        judgement, whose = (
            transistor.card.judgement,
            f"the {data.flow} card of {transistor.subject}",
        )
        if judgement is None:
            yield Reason(Verdict.WARN, f"{whose} has not been judged; run its flow again")
        elif judgement.verdict is not Verdict.PASS:
            yield Reason(judgement.verdict, f"{whose} {judgement.verdict}s: {judgement.reasons[0].text}")


def set_tables(project: Project, flow: str, tables: Specification, label: str) -> Edit:
    """The edit that replaces the targets and the dies of the library on a flow's cards.

    It raises PinchoffError for targets that contradict each other outright. What the user had set
    for a knob that the new tables do not call for is dropped.
    """
    stored = project.extraction(LIBRARY, flow)
    recipe = stored.recipe
    trial = Run(project, LIBRARY, flow, Recipe(LIBRARY, recipe.options, specification=tables))
    known = trial.context(TYPICAL).cards[0].parameters
    recipe = replace(
        recipe,
        specification=tables,
        constraints={name: each for name, each in recipe.constraints.items() if name in known},
        by_hand=tuple(each for each in recipe.by_hand if each.name in known),
    )
    for key, settings in recipe.steps.items():
        start = {name: value for name, value in settings.start.items() if name in known}
        recipe = recipe.with_settings(key, replace(settings, start=start))
    if all(map(trial.missing, trial.steps)):  # no step could ever renew the old results
        stored = replace(stored, results={}, cards=())
    return set_extraction(label, mark_stale(replace(stored, recipe=recipe), stored.results))
