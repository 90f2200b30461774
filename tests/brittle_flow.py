"""A quick flow for tests of batches, which goes wrong as each device's name says."""

import ctypes
import os
import signal
import time
from pathlib import Path

from core.errors import NoDataError
from core.models.card import Card, Parameter
from core.project.extraction import StepResult
from core.project.recipe import Method
from core.steps.base import Flow, Step


def hang(pid_file):
    """Wait in C, holding the interpreter's lock and deaf to signals, so that only a kill ends it."""
    if pid_file:
        Path(pid_file).write_text(str(os.getpid()))
    signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    ctypes.PyDLL(None).sleep(150)


class Probe(Step):
    key = title = explanation = "probe"

    def parameters(self, context):
        return ("pid", "cores", "blas", "devices")

    def regions(self, *_):
        return ()

    plots = errors = regions

    def estimate(self, context):
        seen = os.getpid(), os.environ.get("PINCHOFF_CORES", 0), os.environ.get("OPENBLAS_NUM_THREADS", 0)
        values = dict(zip(self.parameters(context), (*seen, context.data[1]), strict=True))
        return StepResult(self.key, Method.FIT, (context.cards[0].with_values(values, self.key),))

    def fit(self, context, progress):
        name = context.data[0]
        print("a step may print")
        if name == "crash":
            os._exit(3)
        if name == "bug":
            raise KeyError("oops")
        if name == "empty":
            raise NoDataError("nothing to fit")
        if name == "endless":
            time.sleep(150)
        if name.startswith("hung"):
            hang(name.removeprefix("hung"))
        return self.estimate(context)


class Brittle(Flow):
    key = "brittle"

    def subjects(self, project, match=""):
        return list(project.devices)

    def prepare(self, project, subject, options):
        return subject, len(project.devices)

    def initial_cards(self, data):
        return (Card(self.key, data[0], 1, {name: Parameter(name, 0.0) for name in Probe().parameters(None)}),)

    def steps(self, recipe):
        return (Probe(),)

    def describe(self, data, cards):
        return tuple(cards)


FLOW = Brittle()
