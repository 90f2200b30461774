"""Fits BSIM3's threshold."""

from core.families.process.flow import ProcessFlow
from core.families.process.goals import transfer_goals
from core.families.process.step import ProcessStep
from core.models.card import Card, Parameter

LISTING = {"title": "Toy, compiled"}

_STEP = ProcessStep("vth", "Threshold", "Fits vth0.", ("vth0",), lambda data: transfer_goals(data, data.transfer))


class ToyFlow(ProcessFlow):
    key = "toy-compiled"

    def model_key(self, options):
        return self.key

    def initial_cards(self, data):
        return (Card(self.key, data.name, data.polarity, {"vth0": Parameter("vth0", 0.5, "V", "", (0.0, 1.0))}),)

    def steps(self, recipe):
        return [_STEP]


FLOW = ToyFlow()
