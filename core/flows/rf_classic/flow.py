"""The classic FET circuit as a flow."""

from collections.abc import Sequence

from core.data.quantities import Array
from core.data.units import parse_value
from core.flows.base import Option, Step
from core.flows.rf.against_bias import AgainstBias
from core.flows.rf.base import RfFlow, bias_cards
from core.flows.rf.data import RfData
from core.flows.rf.deembedding import Deembedding
from core.flows.rf.merit import Merit
from core.flows.rf.s_fit import card_values
from core.flows.rf_classic.steps import classic_steps
from core.models.card import Card
from core.models.rf_circuits import CLASSIC
from core.project.recipe import Recipe
from core.project.state import Project
from core.rf.twoport import Complex

_THRESHOLD = Option("vth", "Cold-FET Vth (V)", "auto", (), "Auto takes the Vth that makes Re Z22 straightest.")


class ClassicFlow(RfFlow):
    """Eight access elements that all biases share, and seven intrinsic ones for each."""

    key = "rf-classic"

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
