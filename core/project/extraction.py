"""What running a flow leaves in the project."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from core.models.card import Card, Parameter
from core.project.recipe import Method, Recipe
from core.verdict import Judgement, Reason, Verdict, against_limit

_STALE = "the card is out of date: "


@dataclass(frozen=True)
class TargetError:
    """How far the model is from one fitted quantity, over the `count` points in its regions.

    `rms`, `maximum` and `tolerance` are in `unit`. `tolerance` is the RMS error that is allowed,
    and None for a quantity that is only shown. It is no part of the measured error, so equality
    ignores it.
    """

    target: str
    unit: str
    rms: float
    maximum: float
    count: int
    tolerance: float | None = field(default=None, compare=False)

    @property
    def verdict(self) -> Verdict:
        """The RMS error against its tolerance.

        An error that is no number fails even without one.
        """
        if not math.isfinite(self.rms):
            return Verdict.FAIL
        return Verdict.PASS if self.tolerance is None else against_limit(self.rms, self.tolerance)


@dataclass(frozen=True)
class LocalFit:
    """The `values` that suit one device alone.

    `w` and `l` are in m, and `error` is that of the on-current in %.
    """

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

    `cards` holds one card, or one per bias. `correlation` is a square matrix over `correlated`. An
    accepted result is `stale` once something that it rests on has changed. A step that fits device
    by device leaves the values in `local`, and the laws through them in `laws`, by parameter.
    `judgement` says whether the model meets the data; it is None until the result has been judged.
    `unconverged` indexes the cards on which the solver ran out of steps.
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
    unconverged: tuple[int, ...] = ()

    def converged_at(self, bias: Mapping[str, float] | None) -> bool:
        """Whether the solver converged on the card of this bias; None for a card of all biases."""
        return all(self.cards[index].bias != bias for index in self.unconverged)

    def own_parameters(self, card: int = 0) -> list[Parameter]:
        """The parameters that this step has set on one of its cards."""
        return [p for p in self.cards[card].parameters.values() if p.step == self.step]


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

    @property
    def judged(self) -> bool:
        """Whether every result and card has a judgement, as all but those of older projects do."""
        results_judged = all(result.judgement for result in self.results.values())
        return results_judged and all(card.judgement for card in self.cards)

    @property
    def judgement(self) -> Judgement | None:
        """That of all its cards together; None if it has none, or they have not been judged.

        Of a card for each bias, it counts those that warn or fail, and gives the reasons of the
        worst.
        """
        judgements = [card.judgement for card in self.cards if card.judgement]
        if not judgements or len(judgements) < len(self.cards):
            return None
        return judgements[0] if len(judgements) == 1 else Judgement.over_biases(judgements)

    def noting_stale(self) -> "Extraction":
        """The extraction with its judged cards warning of just those steps that are stale now."""
        stale, notes = self.stale_steps, []
        if stale:
            steps = stale[0] if len(stale) == 1 else f"{stale[0]} and {len(stale) - 1} later steps"
            text = f"{_STALE}data or choices have changed since {steps} ran; run all again"
            notes.append(Reason(Verdict.WARN, text, step=stale[0]))

        def noted(card: Card) -> Card:
            if card.judgement is None:
                return card
            others = [reason for reason in card.judgement.reasons if not reason.text.startswith(_STALE)]
            return replace(card, judgement=Judgement.of([*others, *notes]))

        return replace(self, cards=tuple(map(noted, self.cards)))
