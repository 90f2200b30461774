"""What every flow and step offers. The window and the command line know nothing more of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from core.data.device import Role
from core.data.points import Points
from core.data.regions import Region
from core.drawing.plots import Plot
from core.errors import PinchoffError
from core.models.card import Card
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.options import Option
from core.project.recipe import Method, Recipe, StepSettings
from core.project.state import Project
from core.steps import judging
from core.verdict import Judgement, Reason, Verdict

Data = TypeVar("Data")


@dataclass(frozen=True, eq=False)
class Context(Generic[Data]):
    """All that a step may look at: the flow's data, the cards so far and the user's choices.

    `result` is the step's own outcome, for plots of what a card cannot hold. `limits` are the
    user's sign-off limits, for a step that judges figures. `earlier` holds the accepted results of
    the steps before it, by key, for a step that shows what they set.
    """

    data: Data
    cards: tuple[Card, ...]
    settings: StepSettings
    result: StepResult | None = None
    limits: Mapping[str, float] = field(default_factory=dict)
    earlier: Mapping[str, StepResult] = field(default_factory=dict)

    def without_start(self) -> "Context[Data]":
        """The same, as if the user had set no value by hand."""
        return replace(self, settings=replace(self.settings, start={}))


class Step(ABC, Generic[Data]):
    """One stage of an extraction. Its methods change nothing, and may run on any thread."""

    key: str
    title: str
    explanation: str
    builds_on = ""
    """The key of a step whose result it needs, and without which it is `missing`."""
    advice = judging.LOOK_AT_THE_DATA
    """What to try when an error is beyond its tolerance."""

    def missing(self, context: Context[Data]) -> str | None:
        """Why the step cannot run on this data, or None if it can."""
        return None

    def views(self, context: Context[Data]) -> tuple[str, ...]:
        """The names of the devices or biases that `selected` chooses from; none for one view."""
        return ()

    def first_view(self, context: Context[Data]) -> str:
        """The name of the view that shows its work best; empty to leave that to the flow."""
        return ""

    def runs(self, context: Context[Data]) -> bool:
        """Whether Fit has work to do, which it may have even though the step sets no parameter."""
        return bool(self.parameters(context))

    def wanted(self, context: Context[Data]) -> bool:
        """Whether Run all includes this step; a slow check may wait to be asked for."""
        return True

    def card_index(self, context: Context[Data], selected: int) -> int | None:
        """Which of the cards a view shows; None if the view is not of one card."""
        return selected if len(context.cards) == max(len(self.views(context)), 1) else None

    def start_key(self, context: Context[Data], name: str, card: Card) -> str:
        """The key in `StepSettings.start` for a value set by hand on `card`.

        A bare name holds for every card.
        """
        return name

    def by_hand(self, context: Context[Data]) -> tuple[Card, ...]:
        """The cards on which the values set by hand are laid."""
        return context.cards

    @abstractmethod
    def parameters(self, context: Context[Data]) -> tuple[str, ...]:
        """The names of the parameters that it sets; none for a step that only shows."""

    @abstractmethod
    def regions(self, context: Context[Data]) -> tuple[Region, ...]:
        """The regions in force: the user's, or else those worked out from the data."""

    @abstractmethod
    def plots(self, context: Context[Data], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The data with `cards` over it. `selected` is an index into the views."""

    @abstractmethod
    def errors(self, context: Context[Data], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """How far `cards` are from the data in the regions."""

    @abstractmethod
    def estimate(self, context: Context[Data]) -> StepResult:
        """Values read directly off the data."""

    @abstractmethod
    def fit(self, context: Context[Data], progress: Progress) -> StepResult:
        """Values refined on the full model, from the estimate or from the user's start values."""

    def judge(self, context: Context[Data], result: StepResult) -> Judgement:
        """Whether a result meets the data, however its values were reached.

        `result.after` holds its errors. It rests on the errors against their tolerances, the flags
        on the values that this step has set, the solver's convergence, and the step's own
        `reasons`.
        """
        views = self._card_views(context) if len(result.cards) > 1 else {}
        viewed = [result.cards[index] for index in views] or result.cards
        reasons = [
            *judging.misses(self.judged_errors(context, result), self.advice),
            *judging.flag_reasons(viewed, self.key, views=list(views.values())),
            *self.reasons(context, result.cards),
        ]
        if result.unconverged:
            count, biases = len(result.unconverged), len(result.cards)
            where = f"at {count} of {biases} biases" if biases > 1 else ""
            unconverged = judging.unconverged_reason(self.key, self.title, where)
            reasons.append(replace(unconverged, view=views.get(result.unconverged[0], "")))
        return Judgement.of(replace(reason, step=reason.step or self.key) for reason in reasons)

    def judged_errors(self, context: Context[Data], result: StepResult) -> Sequence[TargetError]:
        """The errors that count. If it states no tolerance at all, they have the usual ones."""
        return judging.with_usual_tolerances(result.after)

    def reasons(self, context: Context[Data], cards: Sequence[Card]) -> Iterable[Reason]:
        """Grounds for its verdict that are not among its `errors`.

        `context.result` is the result being judged.
        """
        return ()

    def _card_views(self, context: Context[Data]) -> dict[int, str]:
        """The name of each view that shows one card, by that card's index."""
        views = enumerate(self.views(context))
        by_card = {self.card_index(context, selected): view for selected, view in views}
        return {index: view for index, view in by_card.items() if index is not None}


def all_fixed(step: str, cards: Sequence[Card]) -> StepResult:
    """The outcome of a fit in which the user has left nothing free."""
    return StepResult(step, Method.FIT, tuple(cards), warnings=("every parameter of this step is fixed",))


class Flow(ABC, Generic[Data]):
    """An ordered list of steps, and the way from a project to the data that they share."""

    key: str
    source = ""
    """The paper whose equation numbers the steps cite."""
    tolerances: Mapping[str, judging.Tolerance] = {}
    """What is asked of a card's `errors`, by key.

    With none, the RMS errors have the usual tolerances.
    """
    advice = "open the steps to see where it misses"
    """What to try when a card's error is beyond its tolerance."""
    stages: Mapping[str, Sequence[str]] = {}
    """The keys of the steps that fold under each title in a list. Any other step stands alone."""

    def following(self, recipe: Recipe) -> "Flow[Data]":
        """The flow to run for a recipe: itself, unless the recipe sets its model or first card."""
        return self

    @abstractmethod
    def subjects(self, project: Project, match: str = "") -> list[str]:
        """What it can be run on, given that only devices whose names hold `match` count."""

    def choices(self, project: Project) -> list[str]:
        """All the subjects to offer in a list, which may be more than run by default."""
        return self.subjects(project)

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """The choices that it offers for this subject."""
        return ()

    def needs(self, project: Project, subject: str, options: Mapping[str, str]) -> list[str]:
        """The devices whose data `prepare` may use, in order: a batch hands over no others.

        `options` holds only those that the recipe sets. By default a device needs itself and the
        dummies.
        """
        if subject not in project.devices:
            return list(project.devices)
        devices, dummies = project.devices.items(), (Role.OPEN, Role.SHORT)
        return [name for name, device in devices if name == subject or device.role in dummies]

    @abstractmethod
    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> Data:
        """Gather the data, or raise NoDataError. Every option has a value."""

    @abstractmethod
    def initial_cards(self, data: Data) -> tuple[Card, ...]:
        """The cards before the first step, with every parameter that a step may set."""

    @abstractmethod
    def steps(self, recipe: Recipe) -> Sequence[Step[Data]]:
        """Its steps in order."""

    @abstractmethod
    def describe(self, data: Data, cards: Sequence[Card]) -> tuple[Card, ...]:
        """The cards with their errors over all the data, their ranges and their sources."""

    def judge(self, data: Data, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """The described cards, each judged on its errors over all the data and on its flags.

        A flow with more to say calls this, and adds to each card with `Card.with_reasons`. Run then
        adds the steps that are stale or did not converge.
        """
        judged, keys = [], [step.key for step in self.steps(recipe)]
        for card in cards:
            errors = self.judged_errors(data, card, recipe)
            reasons = [
                replace(miss, step=self.step_showing(error, card, keys))
                for error in errors
                for miss in judging.misses([error], self.advice)
            ]
            reasons += judging.flag_reasons([card])
            if all(error.tolerance is None for error in errors):
                reasons.append(Reason(Verdict.WARN, "the card has not been compared with any data"))
            judged.append(replace(card, judgement=Judgement.of(reasons)))
        return tuple(judged)

    def step_showing(self, error: TargetError, card: Card, keys: Sequence[str]) -> str:
        """Which of the steps with these keys shows one of a card's errors.

        The last that has set any of the card's values draws it as it is.
        """
        return next((key for key in reversed(keys) if key in card.set_by), "")

    def judged_errors(self, data: Data, card: Card, recipe: Recipe) -> Sequence[TargetError]:
        """A described card's errors over all the data, with their tolerances.

        If `describe` gives none that can be judged, they are those of the steps whose values the
        card holds, in their default regions.
        """
        errors = judging.card_errors(card, self.tolerances)
        if errors or card.bias:
            return errors
        context = Context(data, (card,), StepSettings())
        for step in self.steps(recipe):
            if step.key in card.set_by and not step.missing(context):
                errors += judging.with_usual_tolerances(step.errors(context, [card]))
        return errors

    def tied(self, card: Card) -> Card:
        """The card with each parameter that follows others set from them."""
        return card

    def leaders(self, card: Card) -> Mapping[str, str]:
        """For each parameter that only copies another, and so cannot be fitted, that other."""
        return {}

    def first_view(self, data: Data) -> str:
        """The name of the view to show until the user chooses; empty for each step's first."""
        return ""

    def check_card(self, data: Data, card: Card) -> None:
        """Raise PinchoffError if the model cannot take the values that a user has typed."""
        return

    def flagged(self, data: Data) -> Mapping[str, str]:
        """The devices that look wrong, each with the reason."""
        return {}

    def dc_curves(self, data: Data, card: Card) -> Sequence[tuple[str, Points, Points]]:
        """(swept column, measured, modelled) for each set of curves to check a simulator on."""
        raise PinchoffError(f"flow {self.key} has no DC curves to verify")
