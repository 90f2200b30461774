"""Fits the hybrid-pi circuit at each bias."""

from core.models.toy_circuit import TOY_CIRCUIT

from core.families.rf.base import RfFlow, bias_cards
from core.families.rf.bias_step import BiasStep
from core.families.rf.s_fit import card_values

LISTING = {"title": "Toy, small signal"}


class ToyFlow(RfFlow):
    key = "toy-circuit"

    def initial_cards(self, data):
        return bias_cards(data, TOY_CIRCUIT.name, TOY_CIRCUIT.parameters)

    def steps(self, recipe):
        return [BiasStep("all", "Elements", "Fits every element.", tuple(TOY_CIRCUIT.parameters))]

    def model_y(self, data, cards, freq):
        return TOY_CIRCUIT.y(card_values(cards), freq)


FLOW = ToyFlow()
