"""A lesson as data. The field names are the keys of a lesson file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from core.data.regions import Region
from core.steps.catalogue import FLOWS

CULPRIT = "@fault"  # as a device: the one that has the planted fault


class Ask(StrEnum):
    """What the learner does."""

    FIT = "fit"  # brings a parameter, or a point of the model's curve, to its true value in the step panel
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
    """A known way to go wrong, of one of three kinds.

    The answer is `factor` times the truth; `option` has `value`; or the regions on `plot` reach `above` or `below`
    an x, or end `short_of` one.
    """

    hint: str
    factor: float | None = None
    plot: str = ""
    above: float = math.inf
    below: float = -math.inf
    short_of: float = -math.inf
    option: str = ""
    value: str = ""


@dataclass(frozen=True)
class Reading:
    """The point at `x` of the curve on `plot` whose legend holds `curve`."""

    plot: str
    x: float
    curve: str = ""


@dataclass(frozen=True)
class Solution:
    """What the learner is meant to change. Whatever it leaves out stays as the exercise starts."""

    regions: tuple[Region, ...] = ()
    options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Exercise:
    """One page of a lesson, shown beside the `panel` step of `flow` on `device`, with the steps `after` done.

    The truth is the wafer's value named `truth`; without one, it is what `parameter` comes to in the step's own
    regions with no fault planted. `tolerance` is relative. `regions` are those that the learner starts from,
    and without a `solution` the step's own regions solve it. A `reading` stands in for `parameter`: a fit is judged
    on the model's curve, and a typed value is rehearsed on the measured one. The plot `enlarge` is shown alone.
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
    enlarge: str = ""
    reading: Reading | None = None
    solution: Solution | None = None
    after_regions: Mapping[str, tuple[Region, ...]] = field(default_factory=dict)

    def problem(self) -> str | None:
        """What is wrong with it, as far as can be told without a wafer."""
        numeric = self.ask in (Ask.FIT, Ask.VALUE)
        rules = (
            (self.flow in FLOWS, f"unknown flow {self.flow!r}; choose from {', '.join(FLOWS)}"),
            (0 < self.tolerance < 1, "tolerance must lie between 0 and 1"),
            (self.ask is not Ask.FIT or self.parameter or self.reading, 'ask = "fit" needs a parameter or a reading'),
            (not self.reading or (self.truth and not self.parameter), "a reading needs a truth, and no parameter"),
            (self.after_regions.keys() <= set(self.after), "after_regions may name only the steps in after"),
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
                all((m.factor is not None) + bool(m.plot) + bool(m.option) == 1 for m in self.mistakes),
                "a mistake needs either a factor or a plot or an option",
            ),
        )
        return next((problem for kept, problem in rules if not kept), None)


@dataclass(frozen=True)
class Lesson:
    """Progress is kept by the titles of the lesson and its steps."""

    title: str
    step: tuple[Exercise, ...]
    summary: str = ""
