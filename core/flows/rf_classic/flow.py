"""The classic FET circuit as a flow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.data.units import parse_value
from core.families.rf.against_bias import AgainstBias
from core.families.rf.base import RfFlow, bias_cards, chosen, s_errors
from core.families.rf.classic.steps import classic_steps
from core.families.rf.deembedding import Deembedding
from core.families.rf.merit import Merit, has_model
from core.families.rf.s_fit import card_values
from core.flows.rf_classic.package import PACKAGE_STEP
from core.measured.rf import RfData
from core.models.card import Card
from core.models.rf_circuits import CLASSIC, PACKAGED
from core.project.options import Option
from core.project.recipe import Recipe, StepSettings
from core.project.state import Project
from core.rf.twoport import Complex, y_to_s
from core.steps.base import Context, Step

_THRESHOLD = Option("vth", "Cold-FET Vth (V)", "auto", (), "Auto takes the Vth that makes Re Z22 straightest.")
_PACKAGE = Option("package", "Package", "no", ("no", "yes"), "Tries leads and lossy pads, over the whole sweep.")


class ClassicFlow(RfFlow):
    """Eight access elements that all biases share, and seven intrinsic ones for each."""

    key = "rf-classic"

    def __init__(self, recipe: Recipe | None = None) -> None:
        self._recipe = recipe
        self._circuit = PACKAGED if recipe and chosen(recipe, _PACKAGE) == "yes" else CLASSIC

    def following(self, recipe: Recipe) -> "ClassicFlow":
        """The flow that knows its circuit, and the band in which that is fitted."""
        return ClassicFlow(recipe)

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """Those of every RF flow, the threshold voltage for the cold FET, and the package."""
        return (*super().options(project, subject), _THRESHOLD, _PACKAGE)

    def initial_cards(self, data: RfData) -> tuple[Card, ...]:
        """A card for each bias, with no access elements."""
        return bias_cards(data, self._circuit.name, self._circuit.parameters)

    def steps(self, recipe: Recipe) -> Sequence[Step[RfData]]:
        """From de-embedding to the figures of merit."""
        text = recipe.options.get(_THRESHOLD.key, _THRESHOLD.default)
        return (
            Deembedding(),
            *classic_steps(None if text == _THRESHOLD.default else parse_value(text)),
            *[PACKAGE_STEP] * (self._circuit is PACKAGED),
            AgainstBias("capacitances", "Capacitances against bias", ("cgs", "cgd", "cds")),
            AgainstBias("channel", "Channel against bias", ("gm", "gds", "ri", "tau")),
            Merit(self.model_y),
        )

    def model_y(self, data: RfData, cards: Sequence[Card], freq: Array) -> Complex:
        """The circuit's Y at each bias."""
        return self._circuit.y(card_values(cards), freq)

    def describe(self, data: RfData, cards: Sequence[Card]) -> tuple[Card, ...]:
        """The errors over the whole sweep and, where the fitted band is narrower, within it as `band_...`.

        The range of a card is then that band.
        """
        described = super().describe(data, cards)
        packaged = any(p.step == PACKAGE_STEP.key for p in cards[0].parameters.values())
        last = PACKAGE_STEP if packaged else classic_steps(None)[-1]
        used = last.used(Context(data, described, self._recipe.settings(last.key) if self._recipe else StepSettings()))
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
