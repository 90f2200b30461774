"""The steps that centre the cards on the targets, and derive the four corners."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.figure_table import FIGURES
from core.drawing.plots import Plot
from core.library import plots
from core.library.aims import Aim, misses, section_aims
from core.library.data import CORNERS, TYPICAL, LibraryData
from core.library.probes import LEADING, RULES, bias_text, probe_text, size_text, value_text
from core.library.step import LibraryStep, refusals, single_error
from core.library.tuning import Tuning
from core.models.card import Card, Parameter
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.steps.base import Context
from core.steps.fit_step import solved
from core.verdict import Reason, Verdict, against_limit

ENTER_TARGETS = "enter them under Deliver > Targets, or give --targets"
_SHAPES = ("swing", "dibl", "gm_id", "gain")
_CORNER_LEEWAY = 2.0  # times a sign-off limit: a corner's curves may differ more than the centre's


@dataclass(frozen=True)
class Row:
    """An aim with the `figure` that a section has, on its scale, and its `miss` in the error unit."""

    section: str
    aim: Aim
    figure: float
    miss: float

    @property
    def verdict(self) -> Verdict:
        """A figure that has given way to those that lead only warns, while it keeps its limits."""
        verdict = against_limit(self.miss, self.aim.tolerance)
        has_limit = np.isfinite([self.aim.low, self.aim.high]).any()
        if not self.aim.leads and has_limit and self.aim.low <= self.figure <= self.aim.high:
            return min(verdict, Verdict.WARN, key=lambda each: each.rank)
        return verdict

    @property
    def wanted(self) -> str:
        """The goal, or the limits, in words."""
        aim = self.aim
        if aim.goal is not None:
            return value_text(aim.probe, aim.goal)
        low, high = value_text(aim.probe, aim.low), value_text(aim.probe, aim.high)
        if not np.isfinite(aim.low):
            return f"at most {high}"
        return f"{low} to {high}" if np.isfinite(aim.high) else f"at least {low}"


def section_rows(data: LibraryData, card: Card, section: str) -> list[Row]:
    """How a section of a library's card stands against each of its aims."""
    aims = section_aims(data, section, data.shifts(card, TYPICAL))
    figures = data.figures(data.shifts(card, section), [aim.probe for aim in aims])
    rows = zip(aims, figures.tolist(), misses(aims, figures).tolist(), strict=True)
    return [Row(section, *row) for row in rows]


def section_parameters(data: LibraryData, section: str) -> list[Parameter]:
    """The knobs of a section, all at zero. In ff and ss a shared one moves only the right way."""
    speeds = set(CORNERS.get(section, (0,)))
    parameters = []
    for key, knob in data.all_knobs.items():
        reach = knob.reach * data.unit_size(knob)
        side = knob.fast * max(speeds) if len(speeds) == 1 else 0
        limits = (0.0 if side > 0 else -reach, 0.0 if side < 0 else reach)
        whose = "both polarities" if knob.shared else f"{key[-1]}MOS"
        against = "the fitted card" if section == TYPICAL else TYPICAL
        about = f"{knob.description} of {whose} in {section}, against {against}"
        parameters.append(Parameter(f"{section}_{key}", 0.0, knob.unit, about, limits))
    return parameters


class SectionStep(LibraryStep):
    """Sets the knobs of the section `key`."""

    def __init__(self, key: str, title: str, explanation: str) -> None:
        self.key, self.title, self.explanation = key, title, explanation

    def missing(self, context: Context[LibraryData]) -> str | None:
        """It needs a target; a corner needs a limit, or dies."""
        if self.key == TYPICAL:
            return None if context.data.targets else f"there are no targets; {ENTER_TARGETS}"
        if any(aim.goal is not None for aim in self._aims(context)):
            return None
        return f"no Vth or current has a min or a max; {ENTER_TARGETS}"

    def views(self, context: Context[LibraryData]) -> tuple[str, ...]:
        """The sizes that have targets or dies."""
        return tuple(plots.sizes(context.data))

    def parameters(self, context: Context[LibraryData]) -> tuple[str, ...]:
        """The knobs that its aims call for."""
        return tuple(f"{self.key}_{key}" for key in self._knobs(context))

    def plots(self, context: Context[LibraryData], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The corner boxes of one size, and its curves before and after."""
        data, size = context.data, self.views(context)[selected]
        return [*plots.boxes(data, cards[0], size), *plots.curves(data, cards[0], size, self.key)]

    def errors(self, context: Context[LibraryData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """The miss of each aim."""
        errors = []
        for row in section_rows(context.data, cards[0], self.key):
            probe = row.aim.probe
            unit = RULES[probe.figure].figure.error_unit
            errors.append(single_error(probe_text(probe), unit, row.miss, row.aim.tolerance))
        return tuple(errors)

    def optimise(
        self,
        context: Context[LibraryData],
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """The least shifts that meet the aims."""
        data, (card,), prefix = context.data, cards, f"{self.key}_"
        base = data.shifts(card.with_values({each.name: 0.0 for each in free}), self.key)
        knobs = [replace(each, name=each.name.removeprefix(prefix)) for each in free]
        tuning = Tuning(data, self._aims(context), base)
        settings = context.settings
        solution = tuning.solve(knobs, settings.loss or "linear", settings.search, progress)
        named = tuple(replace(each, name=prefix + each.name) for each in solution.parameters)
        result = solved(self.key, card, replace(solution, parameters=named))
        notes = data.notes["targets"] if self.key == TYPICAL else ()
        return replace(result, correlated=(), warnings=tuple(notes))

    def reasons(self, context: Context[LibraryData], cards: Sequence[Card]) -> Iterator[Reason]:
        """Each aim that is missed, with its cause; goals that were assumed; and bent curves."""
        data, (card,) = context.data, cards
        rows = section_rows(data, card, self.key)
        for assumed in dict.fromkeys(row.aim.assumed for row in rows if row.aim.assumed):
            yield Reason(Verdict.WARN, assumed)
        if any(row.verdict is not Verdict.PASS for row in rows):
            tuning = Tuning(data, [row.aim for row in rows], data.shifts(card, self.key))
            for row, others in zip(rows, tuning.opponents(self._knobs(context)), strict=True):
                if row.verdict is not Verdict.PASS:
                    yield _missed(row, [rows[other] for other in others])
        yield from self._bent_curves(data, card)
        yield from refusals(data, data.shifts(card, self.key), self.key)

    def _aims(self, context: Context[LibraryData]) -> list[Aim]:
        return section_aims(context.data, self.key, context.data.shifts(context.cards[0], TYPICAL))

    def _knobs(self, context: Context[LibraryData]) -> list[str]:
        """The shared ones stay put unless both polarities have aims, and go the same way."""
        data, probes = context.data, [aim.probe for aim in self._aims(context)]
        all_aim = len({probe.polarity for probe in probes}) == len(data.transistors)
        together = len(set(CORNERS.get(self.key, (0,)))) == 1
        knobs = data.knobs(probes)
        return [key for key, knob in knobs.items() if (all_aim and together) or not knob.shared]

    def _bent_curves(self, data: LibraryData, card: Card) -> Iterator[Reason]:
        """The figures of the curves' shapes that have moved further than sign-off allows a fit."""
        is_centre = self.key == TYPICAL
        start = {} if is_centre else data.shifts(card, TYPICAL)
        probes = data.shape_probes(_SHAPES)
        before, after = (
            data.figures(start, probes),
            data.figures(data.shifts(card, self.key), probes),
        )
        for probe, old, new in zip(probes, before, after, strict=True):
            limit = FIGURES[probe.figure].limit * (1.0 if is_centre else _CORNER_LEEWAY)
            if abs(new - old) > limit:
                moved = f"from {value_text(probe, old)} to {value_text(probe, new)}"
                text = f"{self.key}: the targets bend the curves: {probe_text(probe)} goes {moved}"
                yield Reason(Verdict.WARN, text, view=size_text(probe))


def _missed(row: Row, opponents: Sequence[Row]) -> Reason:
    probe = row.aim.probe
    where = f"{row.section}: {probe_text(probe)} ({bias_text(probe)})"
    if not np.isfinite(row.figure):
        text = f"{where} cannot be read off the model's curve; check its conditions"
        return Reason(Verdict.FAIL, text, view=size_text(probe))
    text = f"{where} is {value_text(probe, row.figure)}, and should be {row.wanted}"
    if opponents:
        named = " and ".join(f"{probe_text(each.aim.probe)} = {each.wanted}" for each in opponents)
        gives_way = probe.figure not in LEADING and all(each.aim.leads for each in opponents)
        text += f": that contradicts {named}{', to which it gives way' if gives_way else ''}"
    else:
        text += "; check the row's size, conditions and units"
    return Reason(row.verdict, text, abs(row.miss) / row.aim.tolerance, view=size_text(probe))


_MIXED = (
    "Oxide and lithography cannot be fast for one polarity and slow for the other, so they stay "
    "typical. Each transistor reaches its limits by its own threshold, mobility and resistance."
)
SECTION_STEPS = (
    SectionStep(
        TYPICAL,
        "Centre on the targets",
        "The measured wafer is never the typical one. A few physical quantities move as little as "
        "it takes to meet the targets, so that the curves keep their shapes. A row with only a min "
        "and a max aims at their middle. Where rows conflict, Vth and the on-currents come first.",
    ),
    SectionStep(
        "ff",
        "Corner ff",
        "Both transistors take their lowest |Vth| and their highest currents. They share a thinner "
        "oxide and a shorter, wider gate. The values are shifts from tt.",
    ),
    SectionStep(
        "ss",
        "Corner ss",
        "Both transistors take their highest |Vth| and their lowest currents. They share a thicker "
        "oxide and a longer, narrower gate. The values are shifts from tt.",
    ),
    SectionStep("fs", "Corner fs", f"A fast nMOS with a slow pMOS. {_MIXED}"),
    SectionStep("sf", "Corner sf", f"A slow nMOS with a fast pMOS. {_MIXED}"),
)
