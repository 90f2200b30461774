"""How a flow has its cards signed off. The sign-off knows no flow: it is handed an overlay."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

from core.data.figure_table import FIGURES, RF_FIGURES
from core.data.overlay import Overlay
from core.errors import NoDataError
from core.models.card import Card
from core.project.edits import Edit
from core.project.recipe import Recipe
from core.signoff.limits import own_limits
from core.signoff.result import Signoff, sign_off
from core.steps.base import Data, Flow
from core.steps.run import Run
from core.verdict import Reason, Verdict


class SignedOffFlow(Flow[Data]):
    """A flow whose card holds at every bias, and so is judged on the designer's figures as well."""

    figures_step = ""
    """The key of the step that shows a device whose figure misses."""
    rf_figures_step = ""
    """The same for Ft and Fmax."""

    @abstractmethod
    def overlay(self, data: Data, card: Card) -> Overlay:
        """The measured curves with the card's values at the same points, or NoDataError.

        It is asked for at every Accept, so it should share the evaluation that `describe` makes.
        """

    def judge(self, data: Data, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """As any flow judges them, and with a reason for each figure that misses its limit."""
        judged = super().judge(data, cards, recipe)
        return tuple(card.with_reasons(self._figure_reasons(data, card, recipe)) for card in judged)

    def _figure_reasons(self, data: Data, card: Card, recipe: Recipe) -> list[Reason]:
        try:
            overlay = self.overlay(data, card)
        except NoDataError as error:
            return [Reason(Verdict.WARN, f"the card is not signed off: {error}")]
        signoff, others = sign_off(overlay, recipe.limits), FIGURES.keys() - RF_FIGURES
        reasons = [replace(reason, step=self.figures_step) for reason in signoff.reasons(others)]
        if any(row.figure in RF_FIGURES for row in signoff.rows):
            of_rf = signoff.reasons(RF_FIGURES)
            reasons += [replace(reason, step=self.rf_figures_step, view="") for reason in of_rf]
        return reasons


def why_no_signoff(flow: str, cards: Sequence[Card]) -> str:
    """That a flow with these cards has no sign-off; and where its Ft and Fmax are, if it has them."""
    text = f"flow {flow} gives no nonlinear card, so there is nothing to sign off"
    if not any("ft_measured_hz" in card.errors for card in cards):
        return text
    return (
        f"{text}. It has a card for each bias, whose own verdict holds Ft and Fmax: "
        "see its step Figures of merit, or the cards' errors in `pinchoff extract --json`"
    )


def sign_off_run(run: Run, limits: Mapping[str, float] | None = None) -> Signoff:
    """Judge a run's stored card as it is: nothing is fitted or changed.

    `limits` are laid over those of the recipe. Raises NoDataError if there is no nonlinear card.
    """
    if not isinstance(run.flow, SignedOffFlow):
        raise NoDataError(why_no_signoff(run.flow.key, run.extraction.cards))
    if not run.extraction.cards:
        raise NoDataError(f"{run.subject} has no {run.flow.key} card; run the flow first")
    overlay = run.flow.overlay(run.data, run.extraction.cards[0])
    return sign_off(overlay, {**run.recipe.limits, **(limits or {})})


def change_limits(run: Run, changes: Mapping[str, float]) -> Edit:
    """The edit that changes some limits, each in the unit of its figure's error, and judges the card again."""
    return run.set_limits(own_limits({**run.recipe.limits, **changes}))
