"""A lesson as data. The field names are the keys of a lesson file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from core.fitting.regions import Region
from core.flows.catalogue import FLOWS

CULPRIT = "@fault"  # as a device: the one that has the planted fault


class Ask(StrEnum):
    """What the learner does."""

    FIT = "fit"  # brings a parameter of the step panel to its true value
    VALUE = "value"  # types a number
    CHOICE = "choice"
    DEVICE = "device"  # names the device that has a planted fault


@dataclass(frozen=True)
class Choice:
    """An answer to offer; a wrong one has a `hint` that says what is wrong with it."""

    text: str
    right: bool = False
    hint: str = ""


@dataclass(frozen=True)
class Mistake:
    """A known way to go wrong: the answer is `factor` times the truth, or a region reaches `above` or `below` an x."""

    hint: str
    factor: float | None = None
    plot: str = ""
    above: float = math.inf
    below: float = -math.inf


@dataclass(frozen=True)
class Exercise:
    """One page of a lesson, shown beside the `panel` step of `flow` on `device`, with the steps `after` done.

    The truth is the wafer's value named `truth`; without one, it is what `parameter` comes to in the step's own
    regions with no fault planted. `tolerance` is relative. `regions` are those that the learner starts from.
    """

    title: str
    text: str
    task: str
    ask: Ask
    flow: str
    panel: str
    device: str = ""
    view: str = ""
    equation: str = ""
    options: Mapping[str, str] = field(default_factory=dict)
    after: tuple[str, ...] = ()
    regions: tuple[Region, ...] = ()
    fault: str = ""
    parameter: str = ""
    truth: str = ""
    unit: str = ""
    tolerance: float = 0.05
    choices: tuple[Choice, ...] = ()
    mistakes: tuple[Mistake, ...] = ()
    too_high: str = ""
    too_low: str = ""
    hint: str = ""
    moral: str = ""

    def problem(self) -> str | None:
        """What is wrong with it, as far as can be told without a wafer."""
        numeric = self.ask in (Ask.FIT, Ask.VALUE)
        rules = (
            (self.flow in FLOWS, f"unknown flow {self.flow!r}; choose from {', '.join(FLOWS)}"),
            (0 < self.tolerance < 1, "tolerance must lie between 0 and 1"),
            (self.ask is not Ask.FIT or self.parameter, 'ask = "fit" needs a parameter'),
            (not numeric or self.parameter or self.truth, 'ask = "value" needs a truth or a parameter'),
            (self.ask is not Ask.DEVICE or self.fault, 'ask = "device" needs a fault'),
            (self.device != CULPRIT or self.fault, f'device = "{CULPRIT}" needs a fault'),
            (self.ask is Ask.CHOICE or not self.choices, 'only ask = "choice" has choices'),
            (
                self.ask is not Ask.CHOICE or (len(self.choices) > 1 and sum(c.right for c in self.choices) == 1),
                'ask = "choice" needs two or more choices, and one of them right',
            ),
            (len({c.text for c in self.choices}) == len(self.choices), "two choices have the same text"),
            (
                all((m.factor is None) == bool(m.plot) for m in self.mistakes),
                "a mistake needs either a factor or a plot",
            ),
        )
        return next((problem for kept, problem in rules if not kept), None)


@dataclass(frozen=True)
class Lesson:
    """Progress is kept by the titles of the lesson and its steps."""

    title: str
    step: tuple[Exercise, ...]
    summary: str = ""
