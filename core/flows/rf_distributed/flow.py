"""Chang and Wang's distributed-gate model as a flow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.families.rf.against_bias import AgainstBias
from core.families.rf.base import bias_cards, chosen, s_errors
from core.families.rf.deembedding import Deembedding
from core.families.rf.leads import LeadlessFlow
from core.families.rf.merit import Merit
from core.families.rf.s_fit import card_values
from core.families.rf.validation import Validation
from core.flows.rf_distributed.checks import Assumptions, WithoutCdg, without_cdg
from core.flows.rf_distributed.model import MODEL, PARAMETERS
from core.flows.rf_distributed.steps import distributed_steps
from core.measured.rf import RfData
from core.models.card import Card
from core.project.options import Option
from core.project.recipe import Recipe
from core.project.state import Project
from core.rf.twoport import Complex, y_to_s
from core.steps.base import Step

_GMB = Option(
    "gmb",
    "gmb from",
    "auto",
    ("auto", "rf"),
    "Auto takes gmb from transfer curves at two body voltages, if the device has them. Otherwise S must give it.",
)


class DistributedFlow(LeadlessFlow):
    """The paper's regressions, then a fit of its exact Y."""

    key = "rf-distributed"
    source = "Chang and Wang, 2004"

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """Those of every RF flow, and where gmb comes from."""
        return (*super().options(project, subject), _GMB)

    def initial_cards(self, data: RfData) -> tuple[Card, ...]:
        """A card for each bias, with no substrate."""
        return bias_cards(data, self.key, PARAMETERS)

    def steps(self, recipe: Recipe) -> Sequence[Step[RfData]]:
        """From de-embedding to the figures of merit."""
        return (
            Deembedding(),
            *distributed_steps(from_dc=chosen(recipe, _GMB) == _GMB.default),
            Assumptions(),
            WithoutCdg(),
            AgainstBias("channel-bias", "Channel against bias", ("gm", "gds", "rg", "cgs", "cgd", "cdg")),
            AgainstBias("substrate-bias", "Substrate against bias", ("rsub", "gmb", "cgb", "cdb", "csb")),
            Validation(self.model_y),
            Merit(self.model_y),
        )

    def model_y(self, data: RfData, cards: Sequence[Card], freq: Array) -> Complex:
        """Eqs. 25-28 at each bias."""
        return MODEL.y(card_values(cards), freq)

    def describe(self, data: RfData, cards: Sequence[Card]) -> tuple[Card, ...]:
        """As every RF flow does, with the error of S21 if Cdg were Cgd."""
        misses = s_errors(data, y_to_s(without_cdg(cards, data.freq)))["s21_rms_percent"].tolist()
        return tuple(
            replace(card, errors={**card.errors, "s21_rms_percent_without_cdg": miss}) if np.isfinite(miss) else card
            for card, miss in zip(super().describe(data, cards), misses, strict=True)
        )
