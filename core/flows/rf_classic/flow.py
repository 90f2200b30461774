"""The classic FET circuit as a flow.

Each S-parameter is weighed by its largest magnitude, so that S12 counts. If that fit leaves only
noise, it is repeated with equal weights. A misfit does not average out as noise does, so standard
errors are widened by the correlation between the residuals of neighbouring frequencies.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value, parse_value
from core.families.rf.against_bias import AgainstBias
from core.families.rf.base import RfFlow, bias_cards, chosen, errors_at, s_errors
from core.families.rf.classic.steps import classic_steps
from core.families.rf.deembedding import Deembedding
from core.families.rf.merit import Merit, has_model
from core.families.rf.s_fit import card_values
from core.families.rf.validation import Validation
from core.flows.rf_classic.package import PACKAGE_STEP
from core.measured.rf import RfData
from core.models.card import Card
from core.models.rf_circuits import CLASSIC, PACKAGED
from core.project.extraction import TargetError
from core.project.options import Option
from core.project.recipe import Recipe, StepSettings
from core.project.state import Project
from core.rf.twoport import Complex, y_to_s
from core.steps.base import Context, Step
from core.steps.judging import card_errors, off_by
from core.verdict import Reason, Verdict

_IN_BAND = "band_"  # before the key of an error within the fitted band
_THRESHOLD = Option(
    "vth",
    "Cold-FET Vth (V)",
    "auto",
    (),
    "Auto takes the Vth that makes Re Z22 straightest.",
)
_PACKAGE = Option(
    "package",
    "Package",
    "no",
    ("no", "yes"),
    "Tries leads and lossy pads, over the whole sweep.",
)


class ClassicFlow(RfFlow):
    """Eight access elements that all biases share, and seven intrinsic ones for each."""

    key = "rf-classic"
    merit_advice = (
        "this circuit has no substrate loss, so for a MOSFET try rf-substrate; or check the regions on H21 and U"
    )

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
        package = [PACKAGE_STEP] if self._circuit is PACKAGED else []
        return (
            Deembedding(),
            *classic_steps(None if text == _THRESHOLD.default else parse_value(text)),
            *package,
            AgainstBias("capacitances", "Capacitances against bias", ("cgs", "cgd", "cds")),
            AgainstBias("channel", "Channel against bias", ("gm", "gds", "ri", "tau")),
            Validation(self.model_y),
            Merit(self.model_y, self.merit_advice),
        )

    def model_y(self, data: RfData, cards: Sequence[Card], freq: Array) -> Complex:
        """The circuit's Y at each bias."""
        return self._circuit.y(card_values(cards), freq)

    def describe(self, data: RfData, cards: Sequence[Card]) -> tuple[Card, ...]:
        """The errors over the whole sweep, and within a narrower fitted band as `band_...`.

        The range of a card is then that band.
        """
        described = list(super().describe(data, cards))
        packaged = PACKAGE_STEP.key in cards[0].set_by
        last = PACKAGE_STEP if packaged else classic_steps(None)[-1]
        settings = self._recipe.settings(last.key) if self._recipe else StepSettings()
        used = last.used(Context(data, tuple(described), settings))
        partly = used.any(axis=1) & (used != data.valid).any(axis=1)
        if not partly.any() or not has_model(cards):
            return tuple(described)
        narrow = replace(data, masked=np.where(partly[:, None], ~used, data.masked))
        errors = s_errors(narrow, y_to_s(self.model_y(data, cards, data.freq)))
        in_band = {_IN_BAND + name: each for name, each in errors.items()}
        for bias in np.flatnonzero(partly).tolist():
            card, freq = described[bias], data.freq[bias, used[bias]]
            described[bias] = replace(
                card,
                errors={**card.errors, **errors_at(in_band, bias)},
                ranges={"freq": (float(freq.min()), float(freq.max()))},
            )
        return tuple(described)

    def judged_errors(self, data: RfData, card: Card, recipe: Recipe) -> Sequence[TargetError]:
        """Those within the band that the card states as its range."""
        in_band = {_IN_BAND + key: tolerance for key, tolerance in self.tolerances.items()}
        return card_errors(card, in_band) or super().judged_errors(data, card, recipe)

    def judge(self, data: RfData, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """A card that misses the data beyond its band warns of that."""
        return tuple(map(self._warning_of_band, super().judge(data, cards, recipe)))

    def _warning_of_band(self, card: Card) -> Card:
        if _IN_BAND + "s_rms" not in card.errors:
            return card
        worst = max(card_errors(card, self.tolerances), key=lambda error: error.rms, default=None)
        if worst is None or worst.verdict is Verdict.PASS:
            return card
        low, high = (format_value(end, "Hz") for end in card.ranges["freq"])
        text = f"over the whole sweep {off_by(worst)}; use the card only from {low} to {high}"
        return card.with_reasons([Reason(Verdict.WARN, text)])
