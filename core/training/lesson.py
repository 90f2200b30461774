"""A lesson as data. The field names are the keys of a lesson file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from core.data.regions import Region
from core.steps.catalogue import FLOWS

CULPRIT = "@fault"  # as a device: the one that has the planted fault


class Ask(StrEnum):
    """What the learner does."""

    # Brings a parameter, or a point of the model's curve, to its true value in the step panel.
    FIT = "fit"
    VALUE = "value"  # types a number
    CHOICE = "choice"
    DEVICE = "device"  # names the device that has a planted fault
    FIGURE = "figure"  # names the worst figure of the card's sign-off
    CARD = "card"  # brings the card through its sign-off, by any means
    EXAM = "exam"  # extracts the exam's files, and hands in the exported card


class Data(StrEnum):
    """What an exercise runs on; `samples` makes each."""

    WAFER = "wafer"
    FLAWED_CARD = "flawed_card"
    SLOW_WAFER = "slow_wafer"
    REFIT = "refit"
    LOT = "lot"


@dataclass(frozen=True)
class Choice:
    """An answer to offer; a wrong one has a `hint` that says what is wrong with it."""

    text: str
    right: bool = False
    hint: str = ""


@dataclass(frozen=True)
class Mistake:
    """A known way to go wrong, of one of three kinds.

    The answer is `factor` times the truth; `option` has `value`; or the regions on `plot` reach
    `above` or `below` an x, end `short_of` one, only `start_after` one, are together `narrower`
    than a span of x, or are boxes that stay `under` a y.
    """

    hint: str
    factor: float | None = None
    plot: str = ""
    above: float = math.inf
    below: float = -math.inf
    short_of: float = -math.inf
    option: str = ""
    value: str = ""
    start_after: float = math.inf
    narrower: float = 0.0
    under: float = -math.inf

    def shows_in(self, regions: Sequence[Region]) -> bool:
        """Whether a step's regions make this mistake. A plot with no region is used whole."""
        if not self.plot:
            return False
        own = [region for region in regions if region.plot == self.plot]
        own = own or [Region(self.plot, (-math.inf, math.inf))]
        spans = sorted(sorted(region.x) for region in own)
        start, stop, width = spans[0][0], -math.inf, 0.0
        for low, high in spans:  # where regions overlap, that counts once
            width += max(high - max(low, stop), 0.0)
            stop = max(stop, high)
        top = max(max(region.y or (math.inf,)) for region in own)
        starts_well = self.below <= start <= self.start_after
        stops_well = self.short_of <= stop <= self.above
        return not (starts_well and stops_well) or width < self.narrower or top < self.under


@dataclass(frozen=True)
class Reading:
    """The point at `x` of the curve on `plot` whose legend holds `curve`."""

    plot: str
    x: float
    curve: str = ""


@dataclass(frozen=True)
class Solution:
    """What the learner is meant to change. Whatever it leaves out stays as the exercise starts.

    With parameters to `optimise`, the `regions` are the boxes of the plot optimiser.
    """

    regions: tuple[Region, ...] = ()
    options: Mapping[str, str] = field(default_factory=dict)
    optimise: tuple[str, ...] = ()


@dataclass(frozen=True)
class Exercise:
    """One page of a lesson, shown beside the `panel` step of `flow` on `device`.

    The steps `after` are done beforehand.

    The truth is the wafer's value named `truth`; without one, it is what `parameter` comes to in
    the step's own regions with no fault planted. `tolerance` is relative. `regions` are those that
    the learner starts from, and without a `solution` the step's own regions solve it. A `reading`
    stands in for `parameter`: a fit is judged on the model's curve, and a typed value is rehearsed
    on the measured one. The plot `enlarge` is shown alone. Until a typed value is right, the
    plots lack their construction lines, unless the exercise needs its `constructions`. With
    `hide_panel` the step's panel waits too, as one of its values would tell.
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
    data: Data = Data.WAFER
    constructions: bool = False
    hide_panel: bool = False

    @property
    def hides_constructions(self) -> bool:
        """Whether the lines that would draw the answer wait for the learner's."""
        return self.ask is Ask.VALUE and not self.constructions

    def problem(self) -> str | None:
        """What is wrong with it, as far as can be told without a wafer."""
        return next(self._problems(), None)

    def _problems(self) -> Iterator[str]:
        if self.flow not in FLOWS:
            yield f"unknown flow {self.flow!r}; choose from {', '.join(FLOWS)}"
        if not 0 < self.tolerance < 1:
            yield "tolerance must lie between 0 and 1"
        if self.ask is Ask.FIT and not (self.parameter or self.reading):
            yield 'ask = "fit" needs a parameter or a reading'
        if self.reading and (self.parameter or not self.truth):
            yield "a reading needs a truth, and no parameter"
        if not self.after_regions.keys() <= set(self.after):
            yield "after_regions may name only the steps in after"
        if self.ask in (Ask.FIT, Ask.VALUE) and not (self.parameter or self.truth):
            yield 'ask = "value" needs a truth or a parameter'
        if self.ask is Ask.DEVICE and not self.fault:
            yield 'ask = "device" needs a fault'
        if self.fault and self.data is not Data.WAFER:
            yield f'only data = "{Data.WAFER}" can have a fault'
        solution = self.solution or Solution()
        if solution.optimise and not (self.ask is Ask.CARD and solution.regions):
            yield 'optimise needs ask = "card", and regions for its boxes'
        if self.hide_panel and self.ask in (Ask.FIT, Ask.CARD, Ask.EXAM):
            yield f'ask = "{self.ask}" is done in the panel, so it cannot have hide_panel'
        if self.device == CULPRIT and not self.fault:
            yield f'device = "{CULPRIT}" needs a fault'
        if self.choices and self.ask is not Ask.CHOICE:
            yield 'only ask = "choice" has choices'
        right = [choice for choice in self.choices if choice.right]
        if self.ask is Ask.CHOICE and (len(self.choices) < 2 or len(right) != 1):
            yield 'ask = "choice" needs two or more choices, and one of them right'
        if len({choice.text for choice in self.choices}) < len(self.choices):
            yield "two choices have the same text"
        for mistake in self.mistakes:
            kinds = [mistake.factor is not None, bool(mistake.plot), bool(mistake.option)]
            if kinds.count(True) != 1:
                yield "a mistake needs either a factor or a plot or an option"


@dataclass(frozen=True)
class Lesson:
    """Progress is kept by the titles of the lesson and its steps."""

    title: str
    step: tuple[Exercise, ...]
    summary: str = ""
