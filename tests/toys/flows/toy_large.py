"""Fits the tanh model's current."""

from core.models.toy_large import TOY_LARGE

from core.families.large_signal.flow import LargeFlow
from core.families.large_signal.steps import Current

LISTING = {"title": "Toy, large signal"}


class ToyFlow(LargeFlow):
    key = "toy-large"
    model = TOY_LARGE

    def limits(self, data):
        return {"toy_peak": (data.peak / 100, data.peak * 10), "vpk": (0.0, 2.0)}

    def steps(self, recipe):
        return [Current("current", "Current", "Fits Id.", self.model, ("toy_peak", "vpk"), lambda *_: {})]


FLOW = ToyFlow()
