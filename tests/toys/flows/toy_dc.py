"""Fits the square law to the transfer curves."""

from core.models.toy_dc import TOY_DC

from core.data.regions import Region
from core.families.dc.curve_step import CurveStep
from core.measured.dc import gather, sweep_options
from core.models.card import Card
from core.steps.base import Flow
from core.steps.target import Target

LISTING = {"title": "Toy, DC"}


def _targets(data):
    points = data.transfer
    return [Target("on", "Id against Vg", points, "vg", "id", data.trusted(points), regions=(Region("on", (0.6, 2)),))]


class ToyFlow(Flow):
    key = "toy-dc"

    def subjects(self, project, match=""):
        return project.transistors(match)

    def options(self, project, subject):
        return sweep_options(project, subject)

    def prepare(self, project, subject, options):
        return gather(project, subject, options)

    def initial_cards(self, data):
        device = data.device
        return (Card(self.key, device.name, device.polarity, TOY_DC.parameters, device.conditions(data.temp)),)

    def steps(self, recipe):
        return [CurveStep("on", "On current", "Fits both parameters.", TOY_DC.evaluate, ("gain", "vt"), _targets)]

    def describe(self, data, cards):
        return tuple(cards)


FLOW = ToyFlow()
