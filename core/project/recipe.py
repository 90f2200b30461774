"""A flow with the user's choices, which replays to the same card."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

from core.data.regions import Region
from core.models.card import Card
from core.models.foundry import FoundryModel
from core.project.plot_specs import PlotSpec
from core.project.specification import Specification


class Method(StrEnum):
    """How a step gets its values."""

    FIT = "fit"
    ESTIMATE = "estimate"
    MANUAL = "manual"
    SKIP = "skip"


@dataclass(frozen=True)
class StepSettings:
    """`regions` and `loss` are None for the step's own; `start` holds values the user set by hand.

    A key of `start` is a parameter's name, or for one bias only, what `start_key` gives.
    `search` adds a global search to the fit.
    """

    method: Method = Method.FIT
    regions: tuple[Region, ...] | None = None
    start: Mapping[str, float] = field(default_factory=dict)
    loss: str | None = None
    search: bool = False

    def start_for(self, card: Card) -> dict[str, float]:
        """The values set by hand that apply to a card.

        Those for its own bias come before those for all.
        """
        if not self.start:
            return {}
        free = [name for name, parameter in card.parameters.items() if not parameter.fixed]
        for_all = {name: self.start[name] for name in free if name in self.start}
        own_keys = {name: start_key(name, card) for name in free}
        own = {name: self.start[key] for name, key in own_keys.items() if key in self.start}
        return for_all | own


def start_key(name: str, card: Card) -> str:
    """The key of a start value that holds at this card's bias only, such as `gm@vg=0.9,vd=1.2`."""
    if not card.bias:
        return name
    return f"{name}@{','.join(f'{volts}={value + 0.0:g}' for volts, value in card.bias.items())}"


@dataclass(frozen=True)
class Constraint:
    """The user's fit limits for a parameter, or the value it is fixed at, in every step."""

    limits: tuple[float, float] | None = None
    fixed: float | None = None


@dataclass(frozen=True)
class HandValue:
    """A value in SI that was typed into the card, at one `bias` or else on every card.

    It is laid on the result of `step` or, if `first`, on what that step starts from.
    """

    name: str
    value: float
    step: str
    bias: Mapping[str, float] | None = None
    first: bool = False

    def applies_to(self, card: Card) -> bool:
        """Whether the card has this parameter, and is at this bias."""
        return self.name in card.parameters and self.bias in (None, card.bias)


@dataclass(frozen=True)
class OwnStep:
    """A step of the user's: fit `parameters` to the kinds of `data`.

    Its settings are kept under `key`. `devices` are names or parts of names, and `temperatures` are
    in Celsius; none means all.
    """

    key: str
    title: str
    parameters: tuple[str, ...]
    data: tuple[str, ...]
    devices: tuple[str, ...] = ()
    temperatures: tuple[float, ...] = ()


@dataclass(frozen=True)
class Setup:
    """What flow `custom` works with: a compiled model's key, a start card and the user's steps.

    `model_file` only tells the user what to load, and is never opened. `origin` says where the
    start card's `values` came from. With a `foundry` model they only adjust it, and a flow that
    can refit one does that.
    """

    model: str = "bsimbulk"
    model_file: str = ""
    origin: str = ""
    values: Mapping[str, float] = field(default_factory=dict)
    steps: tuple[OwnStep, ...] = ()
    foundry: FoundryModel | None = None


@dataclass(frozen=True)
class FittedPlot:
    """A plot in an optimisation: an `own` one, or else the `plot` that a `step` draws of a `view`.

    `expressions` are the named ones that an own plot may use, so that the recipe replays anywhere.
    The fit uses its points within `boxes`, or all if there is none. Each plot counts by its
    `weight`, however many points it has; with 0 it is only shown.
    """

    step: str = ""
    plot: str = ""
    view: str = ""
    boxes: tuple[Region, ...] = ()
    weight: float = 1.0
    own: PlotSpec | None = None
    expressions: Mapping[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """An own plot's heading, or a guided one's key."""
        return self.own.heading if self.own else self.plot


@dataclass(frozen=True)
class Optimisation:
    """A step that fits any `parameters` of a flow's card to any `plots`.

    It runs straight `after` the step with that key, or first. Its settings are kept under `key`.
    `limits` replace those of some parameters, in this step only.
    """

    key: str
    title: str
    parameters: tuple[str, ...]
    plots: tuple[FittedPlot, ...]
    after: str = ""
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Recipe:
    """Only what differs from the flow's defaults. `options` are texts, as the user would type them.

    `limits` are the user's sign-off limits by figure, in the unit of its error. They judge a card,
    and move no fit. `specification` holds the tables of a library.
    """

    flow: str
    options: Mapping[str, str] = field(default_factory=dict)
    constraints: Mapping[str, Constraint] = field(default_factory=dict)
    steps: Mapping[str, StepSettings] = field(default_factory=dict)
    setup: Setup = field(default_factory=Setup)
    limits: Mapping[str, float] = field(default_factory=dict)
    optimisations: tuple[Optimisation, ...] = ()
    by_hand: tuple[HandValue, ...] = ()
    specification: Specification = field(default_factory=Specification)

    def settings(self, step: str) -> StepSettings:
        """The choices for the step with this key."""
        return self.steps.get(step, StepSettings())

    def with_settings(self, step: str, settings: StepSettings) -> "Recipe":
        """The recipe with one step's choices replaced."""
        steps = {**self.steps, step: settings}
        changed = {key: chosen for key, chosen in steps.items() if chosen != StepSettings()}
        return replace(self, steps=changed)

    def without_hand_values(self, name: str) -> "Recipe":
        """The recipe without what was typed into the card for one parameter."""
        return replace(self, by_hand=tuple(each for each in self.by_hand if each.name != name))

    def with_method(self, step: str, method: Method) -> "Recipe":
        """The recipe with the way in which one step gets its values replaced."""
        return self.with_settings(step, replace(self.settings(step), method=method))
