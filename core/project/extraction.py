"""What running a flow leaves in the project."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from core.models.card import Card
from core.project.recipe import Method, Recipe
from core.verdict import Judgement


@dataclass(frozen=True)
class TargetError:
    """How far the model is from one fitted quantity, over the `count` points in its regions."""

    target: str
    unit: str
    rms: float
    maximum: float
    count: int


@dataclass(frozen=True)
class LocalFit:
    """The `values` that suit one device alone; `w` and `l` are in m, and `error` is that of the on-current in %."""

    device: str
    w: float
    l: float
    values: Mapping[str, float]
    error: float | None


@dataclass(frozen=True)
class LawFit:
    """A scaling law fitted `along` "l", "w" or "wl".

    `coefficients` are P and then the factor of each term, `shape` the exponents or the like, and
    `largest` the W and L in m at which the terms vanish. `rms` is in the parameter's unit.
    """

    equation: str
    along: str
    coefficients: tuple[float, ...]
    shape: tuple[float, ...]
    largest: tuple[float, float]
    rms: float


@dataclass(frozen=True)
class StepResult:
    """The outcome of a step. It changes nothing until it is accepted.

    `cards` holds one card, or one per bias. `correlation` is a square matrix over `correlated`.
    An accepted result is `stale` once something that it rests on has changed. A step that fits device
    by device leaves the values in `local`, and the laws through them in `laws`, by parameter.
    `judgement` says whether the model meets the data; it is None until the result has been judged.
    """

    step: str
    method: Method
    cards: tuple[Card, ...]
    before: tuple[TargetError, ...] = ()
    after: tuple[TargetError, ...] = ()
    correlated: tuple[str, ...] = ()
    correlation: tuple[tuple[float, ...], ...] = ()
    warnings: tuple[str, ...] = ()
    stale: bool = False
    local: tuple[LocalFit, ...] = ()
    laws: Mapping[str, tuple[LawFit, ...]] = field(default_factory=dict)
    judgement: Judgement | None = None


@dataclass(frozen=True)
class Extraction:
    """A flow applied to a `subject`: a device's name or, for a scalable model, a group of devices.

    `results` are the accepted ones, in the flow's order. `cards` is the present outcome.
    """

    subject: str
    recipe: Recipe
    results: Mapping[str, StepResult] = field(default_factory=dict)
    cards: tuple[Card, ...] = ()

    @property
    def stale_steps(self) -> list[str]:
        """The keys of the steps that should be run again."""
        return [key for key, result in self.results.items() if result.stale]
