"""What every RF flow does alike: its subjects, options and data, and the errors of its cards."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.measurement import Kind
from core.data.quantities import Array
from core.errors import PinchoffError
from core.families.rf.bias_step import BiasStep
from core.families.rf.merit import KEYS, MERIT_ADVICE, Merit, card_figures, has_model, merit_reasons
from core.families.rf.tolerances import S_PERCENT
from core.measured.rf import RfData, gather, rf_options
from core.models.card import Card, Parameter
from core.project.extraction import TargetError
from core.project.options import Option
from core.project.recipe import Recipe
from core.project.state import Project
from core.rf.twoport import ELEMENTS, Complex, quotient, y_to_s
from core.steps.base import Flow
from core.steps.judging import Tolerance, card_errors
from core.verdict import Judgement

S_TOLERANCES = {f"s{name}_rms_percent": Tolerance(f"S{name}", S_PERCENT) for name in ELEMENTS}


class RfFlow(Flow[RfData]):
    """A card for each bias of a transistor.

    A subclass gives `key`, `initial_cards`, `steps` and `model_y`.
    """

    tolerances: Mapping[str, Tolerance] = S_TOLERANCES
    advice = BiasStep.advice
    merit_advice = MERIT_ADVICE
    """What to try when Ft or Fmax is beyond its tolerance."""

    @abstractmethod
    def model_y(self, data: RfData, cards: Sequence[Card], freq: Array) -> Complex:
        """The Y (B, F, 2, 2) of the cards, one for each of the data's biases, at `freq` (B, F)."""

    def subjects(self, project: Project, match: str = "") -> list[str]:
        """The transistors that have S-parameters."""
        named = project.transistors(match)
        return [name for name in named if project.measurements_of(name, Kind.SPARAMETERS)]

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """The temperature, the de-embedding and its dummies."""
        return rf_options(project, subject)

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> RfData:
        """The device's de-embedded data under these options."""
        return gather(project, subject, options)

    def first_view(self, data: RfData) -> str:
        """The first bias is often a cold one."""
        return data.liveliest

    def describe(self, data: RfData, cards: Sequence[Card]) -> tuple[Card, ...]:
        """Each card with its errors in S, its Ft and Fmax, its band and its sources."""
        y = self.model_y(data, cards, data.freq) if has_model(cards) else np.full_like(data.y, np.nan)
        errors = s_errors(data, y_to_s(y))
        # Those that the Merit step left were read within the user's regions.
        merit = [{key: card.errors[key] for key in KEYS if key in card.errors} for card in cards]
        if not any(merit):
            merit = card_figures(data, y)
        described = []
        for bias, card in enumerate(cards):
            freq = data.freq[bias, data.valid[bias]]
            described.append(
                replace(
                    card,
                    errors=errors_at(errors, bias) | merit[bias],
                    ranges={"freq": (float(freq.min()), float(freq.max()))},
                    sources=data.sources,
                    simulated=data.simulated,
                )
            )
        return tuple(described)

    def judge(self, data: RfData, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """Each bias on its own, by S and by Ft and Fmax. Its reasons name it as their view."""
        judged = []
        shows_merit = any(isinstance(step, Merit) for step in self.steps(recipe))
        by_merit = merit_reasons(cards, self.merit_advice)
        for card, merit in zip(super().judge(data, cards, recipe), by_merit, strict=True):
            view = data.views[data.biases.index(card.bias)] if card.bias in data.biases else ""
            reasons = [*(card.judgement.reasons if card.judgement else ())]
            reasons += [replace(miss, step=Merit.key if shows_merit else "") for miss in merit]
            named = Judgement.of(replace(reason, view=view) for reason in reasons)
            judged.append(replace(card, judgement=named))
        return tuple(judged)

    def judged_errors(self, data: RfData, card: Card, recipe: Recipe) -> Sequence[TargetError]:
        """Those in S. `describe` leaves out an error that is no number, which here fails."""
        if has_model([card]) and "s_rms" not in card.errors:
            return [TargetError("S", "%", np.nan, np.nan, 0, S_PERCENT)]
        return card_errors(card, self.tolerances)


def errors_at(errors: Mapping[str, Array], bias: int) -> dict[str, float]:
    """Those of some errors (B,) that are numbers at one bias."""
    return {name: float(each[bias]) for name, each in errors.items() if np.isfinite(each[bias])}


def chosen(recipe: Recipe, option: Option) -> str:
    """The recipe's value of an option, which must be one of its choices."""
    value = recipe.options.get(option.key, option.default)
    if value not in option.choices:
        choices = ", ".join(option.choices)
        raise PinchoffError(f"the option {option.key} must be one of {choices}, not {value!r}")
    return value


def bias_cards(data: RfData, model: str, parameters: Mapping[str, Parameter]) -> tuple[Card, ...]:
    """A card with these parameters for each bias."""
    device, conditions = data.device, data.device.conditions(data.temp)
    card = Card(model, device.name, device.polarity, parameters, conditions)
    return tuple(replace(card, bias=bias) for bias in data.biases)


def s_errors(data: RfData, s: Complex) -> dict[str, Array]:
    """How far `s` (B, F, 2, 2) is from the data, each (B,).

    `s_rms` and `s_max` are of |dS| over all four entries. `s11_rms_percent` and the like are in per
    cent of that entry's largest magnitude, and `s_rms_percent` is the RMS of those four.
    """
    valid = data.valid[..., None, None]
    miss = np.where(valid, np.abs(s - data.s), 0.0)
    rms = np.sqrt(np.sum(miss**2, axis=1) / valid.sum(axis=1))
    percent = 100 * quotient(rms, np.where(valid, np.abs(data.s), 0.0).max(axis=1))
    return {
        "s_rms": np.sqrt(np.mean(rms**2, axis=(1, 2))),
        "s_max": miss.max(axis=(1, 2, 3)),
        "s_rms_percent": np.sqrt(np.mean(percent**2, axis=(1, 2))),
        **{f"s{name}_rms_percent": percent[:, i, j] for name, (i, j) in ELEMENTS.items()},
    }
