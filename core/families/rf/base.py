"""What every RF flow does alike: its subjects, options and data, and the errors of its cards."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.measurement import Kind
from core.data.quantities import Array
from core.errors import PinchoffError
from core.families.rf.merit import KEYS, card_figures, has_model
from core.measured.rf import RfData, gather, rf_options
from core.models.card import Card, Parameter
from core.project.options import Option
from core.project.recipe import Recipe
from core.project.state import Project
from core.rf.twoport import ELEMENTS, Complex, quotient, y_to_s
from core.steps.base import Flow


class RfFlow(Flow[RfData]):
    """A card for each bias of a transistor. A subclass gives `key`, `initial_cards`, `steps` and `model_y`."""

    @abstractmethod
    def model_y(self, data: RfData, cards: Sequence[Card], freq: Array) -> Complex:
        """The Y (B, F, 2, 2) of the cards, one for each of the data's biases, at `freq` (B, F)."""

    def subjects(self, project: Project, match: str = "") -> list[str]:
        """The transistors that have S-parameters."""
        return [name for name in project.transistors(match) if project.measurements_of(name, Kind.SPARAMETERS)]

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
        found = s_errors(data, y_to_s(y))
        # Those that the Merit step left were read within the user's regions.
        merit = [{key: card.errors[key] for key in KEYS if key in card.errors} for card in cards]
        if not any(merit):
            merit = card_figures(data, y)
        return tuple(
            replace(
                card,
                errors={name: float(values[i]) for name, values in found.items() if np.isfinite(values[i])} | merit[i],
                ranges={"freq": (float(freq[valid].min()), float(freq[valid].max()))},
                sources=data.sources,
                simulated=data.simulated,
            )
            for i, (card, freq, valid) in enumerate(zip(cards, data.freq, data.valid, strict=True))
        )


def chosen(recipe: Recipe, option: Option) -> str:
    """The recipe's value of an option, which must be one of its choices."""
    value = recipe.options.get(option.key, option.default)
    if value not in option.choices:
        raise PinchoffError(f"the option {option.key} must be one of {', '.join(option.choices)}, not {value!r}")
    return value


def bias_cards(data: RfData, model: str, parameters: Mapping[str, Parameter]) -> tuple[Card, ...]:
    """A card with these parameters for each bias."""
    device, conditions = data.device, data.device.conditions(data.temp)
    return tuple(Card(model, device.name, device.polarity, parameters, conditions, bias) for bias in data.biases)


def s_errors(data: RfData, s: Complex) -> dict[str, Array]:
    """How far `s` (B, F, 2, 2) is from the data, each (B,).

    `s_rms` and `s_max` are of |dS| over all four entries. `s11_rms_percent` and the like are in per cent of
    that entry's largest magnitude, and `s_rms_percent` is the RMS of those four.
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
