"""The classic FET circuit as a flow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.data.units import parse_value
from core.flows.base import Context, Option, Step
from core.flows.rf.against_bias import AgainstBias
from core.flows.rf.base import RfFlow, bias_cards, s_errors
from core.flows.rf.data import RfData
from core.flows.rf.deembedding import Deembedding
from core.flows.rf.merit import Merit, has_model
from core.flows.rf.s_fit import card_values
from core.flows.rf_classic.steps import INTRINSIC_STEP, classic_steps
from core.models.card import Card
from core.models.rf_circuits import CLASSIC
from core.project.recipe import Recipe, StepSettings
from core.project.state import Project
from core.rf.twoport import Complex, y_to_s

_THRESHOLD = Option("vth", "Cold-FET Vth (V)", "auto", (), "Auto takes the Vth that makes Re Z22 straightest.")


class ClassicFlow(RfFlow):
    """Eight access elements that all biases share, and seven intrinsic ones for each."""

    key = "rf-classic"

    def __init__(self, settings: StepSettings | None = None) -> None:
        self._settings = settings or StepSettings()

    def following(self, recipe: Recipe) -> "ClassicFlow":
        """The flow that knows the band in which the intrinsic elements are fitted."""
        return ClassicFlow(recipe.settings(INTRINSIC_STEP))

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """Those of every RF flow, and the threshold voltage for the cold FET."""
        return (*super().options(project, subject), _THRESHOLD)

    def initial_cards(self, data: RfData) -> tuple[Card, ...]:
        """A card for each bias, with no access elements."""
        return bias_cards(data, CLASSIC.name, CLASSIC.parameters)

    def steps(self, recipe: Recipe) -> Sequence[Step[RfData]]:
        """From de-embedding to the figures of merit."""
        text = recipe.options.get(_THRESHOLD.key, _THRESHOLD.default)
        return (
            Deembedding(),
            *classic_steps(None if text == _THRESHOLD.default else parse_value(text)),
            AgainstBias("capacitances", "Capacitances against bias", ("cgs", "cgd", "cds")),
            AgainstBias("channel", "Channel against bias", ("gm", "gds", "ri", "tau")),
            Merit(self.model_y),
        )

    def model_y(self, data: RfData, cards: Sequence[Card], freq: Array) -> Complex:
        """The circuit's Y at each bias."""
        return CLASSIC.y(card_values(cards), freq)

    def describe(self, data: RfData, cards: Sequence[Card]) -> tuple[Card, ...]:
        """The errors over the whole sweep and, where the fitted band is narrower, within it as `band_...`.

        The range of a card is then that band.
        """
        described = super().describe(data, cards)
        used = classic_steps(None)[-1].used(Context(data, described, self._settings))
        partly = used.any(axis=1) & (used != data.valid).any(axis=1)
        if not partly.any() or not has_model(cards):
            return described
        narrow = replace(data, masked=np.where(partly[:, None], ~used, data.masked))
        found = s_errors(narrow, y_to_s(self.model_y(data, cards, data.freq)))
        return tuple(
            replace(
                card,
                errors={**card.errors, **{f"band_{k}": float(v[i]) for k, v in found.items() if np.isfinite(v[i])}},
                ranges={"freq": (float(data.freq[i, used[i]].min()), float(data.freq[i, used[i]].max()))},
            )
            if partly[i]
            else card
            for i, card in enumerate(described)
        )
