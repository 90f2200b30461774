"""Parameters, and the card that holds a model's set of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from core.models.foundry import FoundryModel
from core.verdict import Judgement, Reason

AT_LIMIT = "at limit"
NOT_DETERMINED = "not determined"
HELD = "held"  # left at a physical default, as the data cannot tell it
FAILED = "fit failed"
SET_BY_HAND = "set by hand"
HAND = "hand"  # stands for the step of a value that was typed into the card


@dataclass(frozen=True)
class Parameter:
    """A value in SI with all that is known of it.

    A fit stays within `limits`, which the user may move within `hard_limits`. `step` is the key of
    the step that set the value, `direct` the value read off a plot before the fit, and `flags`
    the reasons to distrust it.
    """

    name: str
    value: float
    unit: str = ""
    description: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    hard_limits: tuple[float, float] = (-math.inf, math.inf)
    log: bool = False
    fixed: bool = False
    stderr: float | None = None
    direct: float | None = None
    step: str = ""
    flags: tuple[str, ...] = ()


def flag_summary(parameters: Sequence[Parameter], advice: str = "") -> list[str]:
    """One warning for each flag, however many parameters have it.

    `advice` follows those not determined.
    """
    return [
        f"{flag}: {', '.join(names)}{remark}"
        for flag, remark in ((AT_LIMIT, ""), (NOT_DETERMINED, advice))
        if (names := [p.name for p in parameters if flag in p.flags])
    ]


@dataclass(frozen=True)
class Card:
    """A model's parameters, for one device, one bias of a device, or a whole process.

    `conditions` are the values it refers to (w, l, nf, temp), and `bias` is None unless it holds at
    one bias only. `errors`, `ranges` and `sources` say how well it fits, over what, and to which
    data. `judgement` says whether it can be trusted; it is None until the card has been judged.
    A card with a `foundry` model is that model, and its parameters only adjust it.
    """

    model: str
    device: str
    polarity: int
    parameters: Mapping[str, Parameter]
    conditions: Mapping[str, float] = field(default_factory=dict)
    bias: Mapping[str, float] | None = None
    errors: Mapping[str, float] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    sources: tuple[str, ...] = ()
    simulated: bool = False
    judgement: Judgement | None = None
    foundry: FoundryModel | None = None

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value by name."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def set_by(self) -> set[str]:
        """The keys of the steps whose values it holds; empty for a card of start values."""
        return {parameter.step for parameter in self.parameters.values() if parameter.step}

    def with_parameters(self, parameters: Iterable[Parameter]) -> "Card":
        """A card with these parameters added or replaced."""
        return replace(self, parameters={**self.parameters, **{p.name: p for p in parameters}})

    def unfixed(self, names: Iterable[str]) -> list[Parameter]:
        """Those of these parameters that a fit may move, in the order given."""
        return [self.parameters[name] for name in names if not self.parameters[name].fixed]

    def with_values(self, values: Mapping[str, float], step: str = "") -> "Card":
        """A card with new values, which drops what a fit and a judgement said of the old ones."""
        changed = self.with_parameters(
            replace(self.parameters[name], value=float(value), stderr=None, flags=(), step=step)
            for name, value in values.items()
        )
        return replace(changed, judgement=None) if values else changed

    def with_reasons(self, reasons: Iterable[Reason]) -> "Card":
        """The card, judged on these reasons as well as on any that it has."""
        earlier = self.judgement.reasons if self.judgement else ()
        return replace(self, judgement=Judgement.of([*earlier, *reasons]))
