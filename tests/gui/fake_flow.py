"""A small flow on a group of devices, with what a process flow has: views, a map and a long step."""

import sys
import threading
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from PySide6.QtTest import QTest

from core.data.regions import Region
from core.drawing.plots import Axis, Mark, Plot, Series, Style
from core.errors import NoDataError
from core.models.card import AT_LIMIT, Card, Parameter
from core.project.edits import add_data
from core.project.extraction import StepResult, TargetError
from core.project.options import Option
from core.project.recipe import Method
from core.project.state import Project
from core.steps.base import Flow, Step
from core.steps.catalogue import FLOWS, Entry
from core.verdict import Reason, Verdict

SIZES = {"A": (1e-6, 1e-6), "A big": (1e-5, 1e-6), "=B": (1e-6, 1e-5), "twin": (1e-6, 1e-5)}
NAMES = tuple(f"p{index}" for index in range(250))
WARNING = "<b>Vth</b> is 80 mV off"
FAR_OFF = Reason(Verdict.FAIL, "<i>p1</i> is far off", view="=B at 27 °C")
TOO_HOT = Reason(Verdict.FAIL, "too hot", size=9.0, step="hot", view="A big at 125 °C")


class Gate:
    """Holds up a kind of work until the test opens it, and notes the threads that did the work."""

    def __init__(self):
        self.open, self.threads = threading.Event(), []
        self.open.set()

    def enter(self, report=lambda: None):
        self.threads.append(threading.current_thread())
        while not self.open.wait(0.005) and threading.current_thread() is not threading.main_thread():
            report()


@dataclass(frozen=True)
class Data:
    left_out: tuple[str, ...]
    per_device: bool


class FakeStep(Step):
    explanation = "For the tests."

    def __init__(self, flow, key, names=(), views=()):
        self.flow, self.key, self.title, self.names, self.shown = flow, key, key.capitalize(), names, views

    def views(self, context):
        return self.shown

    def parameters(self, context):
        return self.names

    def regions(self, context):
        own = tuple(Region(key, (0.2, 0.6)) for key in self.shown) if self.names else ()
        return context.settings.regions or own

    def plots(self, context, cards, selected=0):
        self.flow.drawing.enter()
        key, x = self.shown[selected] if self.shown else "only", np.linspace(0, 1, 11)
        series = Series(x, x, Style.MEASURED), Series(x, x * cards[0].values["p0"], Style.MODEL)
        regions = tuple(region for region in self.regions(context) if region.plot == key)
        plots = [Plot(key, key, Axis("x"), Axis("y"), series, bool(self.names), regions)]
        if self.key == "map":
            marks = tuple(
                Mark(
                    x, y, 4.0 * index, name, f"{name} at 27 °C", WARNING * (name == "=B"), name in context.data.left_out
                )
                for index, (name, (x, y)) in enumerate(SIZES.items())
            )
            plots.append(Plot("map", "Map", Axis("L", "m", True), Axis("W", "m", True), (), marks=marks))
        return plots

    def errors(self, context, cards):
        return tuple(TargetError(f"target {index}", "%", cards[0].values["p0"], 9.0, 11) for index in range(20))

    def reasons(self, context, cards):
        return [FAR_OFF] if cards[0].values["p1"] > 4 else []

    def estimate(self, context):
        return StepResult(self.key, Method.ESTIMATE, context.cards)

    def fit(self, context, progress):
        self.flow.fitting.enter(lambda: progress(0.4, "iterating"))
        cards = tuple(card.with_values(dict.fromkeys(self.names, 0.5), self.key) for card in context.cards)
        correlation = np.eye(len(self.names))
        correlation[-1:, :1] = correlation[:1, -1:] = -0.99
        warnings = tuple(f"{name} is doubtful" for name in self.names)
        matrix = tuple(map(tuple, correlation.tolist()))
        return StepResult(self.key, Method.FIT, cards, correlated=self.names, correlation=matrix, warnings=warnings)


class FakeFlow(Flow):
    key = "fake"

    def __init__(self):
        self.preparing, self.drawing, self.fitting, self.describing = Gate(), Gate(), Gate(), Gate()
        self.gates = self.preparing, self.drawing, self.fitting, self.describing

    def subjects(self, project, match=""):
        return ["group"]

    def choices(self, project):
        return ["group", *project.devices]

    def options(self, project, subject):
        return Option("leave_out", "Leave out", ""), Option("cards", "Cards", "one", ("one", "per device"))

    def prepare(self, project, subject, options):
        self.preparing.enter()
        left_out = tuple(filter(None, options["leave_out"].replace("flagged", "=B").split(";")))
        if unknown := set(left_out) - set(SIZES):
            raise NoDataError(f"there is no device {unknown.pop()}")
        return Data(left_out, options["cards"] != "one")

    def initial_cards(self, data):
        def card(device, value):
            flags = {"p150": (AT_LIMIT,)}
            found = {n: Parameter(n, value, limits=(0.0, 9.0), flags=flags.get(n, ())) for n in NAMES}
            return Card("fake", device, 1, found)

        return tuple(map(card, SIZES, (1.0, 2.0, 3.0, 4.0))) if data.per_device else (card("group", 1.0),)

    def steps(self, recipe):
        room = tuple(f"{name} at 27 °C" for name in SIZES)
        return [
            FakeStep(self, "few", NAMES[:2], room),
            FakeStep(self, "hot", NAMES[2:4], ("A at 125 °C", "=B at 125 °C", "A big at 125 °C", "A big at 27 °C")),
            FakeStep(self, "many", NAMES[:200]),
            *(FakeStep(self, f"step {index}", NAMES[index : index + 2]) for index in range(16)),
            FakeStep(self, "map", views=room),
        ]

    def describe(self, data, cards):
        self.describing.enter()
        return tuple(cards)

    def judge(self, data, cards, recipe):
        self.describing.enter()
        judged = super().judge(data, cards, recipe)
        return tuple(card.with_reasons([FAR_OFF, TOO_HOT] if card.values["p1"] > 4 else []) for card in judged)

    def flagged(self, data):
        return {"=B": WARNING}


@pytest.fixture
def flow(monkeypatch):
    flow = FakeFlow()
    monkeypatch.setitem(sys.modules, "fake", SimpleNamespace(FLOW=flow))
    monkeypatch.setitem(FLOWS, "fake", Entry("Fake", "fake"))
    return flow


@pytest.fixture
def user(flow, start, example):
    """A user who has gone from the first flow to the fake one."""
    measurement = next(iter(example.measurements.values()))
    devices = [replace(example.devices[measurement.device], name=name) for name in SIZES]
    project = add_data(devices, [replace(measurement, name=f"{n}/iv", device=n) for n in SIZES]).apply(Project())
    user = start()
    user.window.resize(1366, 690)
    user.qtbot.waitUntil(user.window.isActiveWindow)
    user.session.load(project)
    QTest.keyClick(user.window.flow_list.flow, "F")
    user.wait()
    yield user
    for gate in flow.gates:
        gate.open.set()  # all of them first: closing the window would wait for ever at a shut one
    assert not any(threading.main_thread() in gate.threads for gate in flow.gates)
    assert user.failures == []
