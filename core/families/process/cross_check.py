"""Whether a scalable card predicts sizes that it has not seen."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from core.drawing.plots import Axis, Plot, Series, Style
from core.families.process.data import Process
from core.families.process.error_map import CURVE_ERRORS
from core.families.process.scores import device_errors
from core.models.card import Card
from core.progress import Progress, portion
from core.project.extraction import LocalFit, StepResult, TargetError
from core.project.recipe import Method, Recipe
from core.steps.base import Context, Step
from core.steps.judging import USUAL_TOLERANCES
from core.steps.showing import ShowingStep
from core.verdict import Reason, Verdict

Size = tuple[float | None, float | None]

_EVERY = 4  # sizes: leaving out more would test another, poorer set of devices
_GOOD = 1.3  # the ratio of the errors beyond which the card follows its data more than it predicts


class CrossCheck(ShowingStep[Process]):
    """Runs `steps` afresh from `start`, as the recipe has them, without every fourth size."""

    key = "cross_check"
    title = "Cross-check"
    explanation = (
        "Fit repeats the whole extraction from the start without every fourth size, and compares "
        "the error on those sizes with what it is when they are in. A ratio near 1 means that the "
        "card can be trusted between the measured sizes. It takes as long as the flow itself, and "
        "the card does not change."
    )
    advice = "take care between the measured sizes, or measure more of them"

    def __init__(
        self,
        start: Callable[[Process], Card],
        steps: Sequence[Step[Process]],
        recipe: Recipe,
    ) -> None:
        self._start, self._steps, self._recipe = start, steps, recipe

    def missing(self, context: Context[Process]) -> str | None:
        """Why there is nothing to leave out, if so."""
        return None if len(_sizes(context.data)) >= 2 * _EVERY else f"it needs {2 * _EVERY} sizes or more"

    def runs(self, context: Context[Process]) -> bool:
        """Always."""
        return True

    def wanted(self, context: Context[Process]) -> bool:
        """Only with the option, as it doubles the time."""
        return self._recipe.options.get(self.key) == "yes"

    def fit(self, context: Context[Process], progress: Progress) -> StepResult:
        """The errors of the devices left out, by the card that has not seen them."""
        process = context.data
        sizes = _inner(_sizes(process))[_EVERY // 2 - 1 :: _EVERY]
        transistors = process.devices_in(process.transfer | process.output)
        unseen = [device for device in transistors if (device.w, device.l) in sizes]
        fewer = process.without(device.name for device in unseen)
        card = self._extracted(fewer, context.cards[0], progress)
        local = tuple(
            LocalFit(device.name, device.w or 0.0, device.l or 0.0, errors, errors.get("id_on"))
            for device in unseen
            if device.name not in process.left_out and (errors := _of_device(process, card, device.name))
        )
        result = StepResult(self.key, Method.FIT, context.cards, local=local)
        ratios = _ratios(replace(context, result=result), context.cards[0])
        listed = "; ".join(f"{title} {ratio:.2f}" for title, ratio in ratios.items())
        outcome = f"error of {len(sizes)} sizes left out, over their error when in: {listed}"
        if any(ratio > _GOOD for ratio in ratios.values()):
            outcome += ". Take care between the measured sizes"
        return replace(result, warnings=(outcome,))

    def _extracted(self, fewer: Process, present: Card, progress: Progress) -> Card:
        """The card that the steps give on fewer devices, under the present card's limits and fixed values."""
        own = present.parameters
        card = self._start(fewer).with_parameters(p for p in own.values() if p.step == "fixed")
        card = card.with_parameters(replace(p, limits=own[p.name].limits) for p in card.parameters.values())
        for index, step in enumerate(self._steps):
            trial = Context(
                fewer,
                (card,),
                self._recipe.settings(step.key),
                limits=self._recipe.limits,
            )
            if trial.settings.method is Method.SKIP or step.missing(trial):
                continue
            if trial.settings.method is Method.MANUAL:
                card = card.with_values(trial.settings.start, step.key)
            elif trial.settings.method is Method.ESTIMATE:
                (card,) = step.estimate(trial).cards
            else:
                part = portion(progress, index, len(self._steps), f"{step.title}: ")
                (card,) = step.fit(trial, part).cards
        return card

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Each error's mean and worst over the chosen devices: in the fit, then left out.

        Only those left out are held to a tolerance: they stand for the sizes that were never
        measured.
        """
        errors = []
        for figure, (title, unit) in CURVE_ERRORS.items():
            if pairs := _pairs(context, cards[0], figure):
                seen, unseen = zip(*pairs, strict=True)
                for how, each, tolerance in (
                    ("in", seen, None),
                    ("left out", unseen, USUAL_TOLERANCES[unit]),
                ):
                    numbers = float(np.mean(each)), max(each), len(each)
                    errors.append(TargetError(f"{title}: {how}", unit, *numbers, tolerance))
        return tuple(errors)

    def reasons(self, context: Context[Process], cards: Sequence[Card]) -> Iterator[Reason]:
        """A warning for each error that grows by more than a sound card's would, or that nothing was run."""
        ratios = _ratios(context, cards[0])
        if not ratios:
            yield Reason(Verdict.WARN, "the cross-check has not been run; press Fit")
        for title, ratio in ratios.items():
            if ratio > _GOOD:
                text = f"{title}: the error is {ratio:.2f} times as large on sizes that the fit has not seen"
                yield Reason(Verdict.WARN, f"{text}; {self.advice}", ratio / _GOOD)

    def plots(
        self,
        context: Context[Process],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """For each figure, each device's error when left out against its error when in."""
        plots = []
        for figure, (title, unit) in CURVE_ERRORS.items():
            seen, unseen = np.reshape(_pairs(context, cards[0], figure), (-1, 2)).T
            axes = Axis("Error when in the fit", unit), Axis("Error when left out", unit)
            if not len(seen):
                continue
            reach = np.array([0.0, seen.max()])
            series = (
                Series(seen, unseen, Style.MEASURED, "Devices"),
                Series(reach, reach, Style.CONSTRUCTION, "Equal"),
                Series(reach, _GOOD * reach, Style.COMPARISON, f"{_GOOD} times", 1),
            )
            plots.append(Plot(f"cross_{figure}", title, *axes, series))
        return plots or [Plot("cross", "Press Fit to run the cross-check", *axes, ())]


def _ratios(context: Context[Process], card: Card) -> dict[str, float]:
    """By title: the mean error of the chosen devices when left out, over that when they are in."""
    ratios = {}
    for figure, (title, _) in CURVE_ERRORS.items():
        if pairs := _pairs(context, card, figure):
            seen, unseen = np.mean(pairs, axis=0)
            ratios[title] = float(unseen / seen)
    return ratios


def _sizes(process: Process) -> list[Size]:
    """The sizes of the sound transistors in the fit, by width and then length."""
    rows = (process.transfer | process.output) & process.fitted & ~process.of(process.flagged)
    return sorted({(device.w, device.l) for device in process.devices_in(rows)})


def _inner(sizes: Sequence[Size]) -> list[Size]:
    """All but the corners of the W-L plane.

    They set the card's ranges, beyond which it claims nothing.
    """
    logs = np.log(np.array(sizes, dtype=float))
    corners = {int(np.argmax(logs @ direction)) for direction in product((-1, 1), repeat=2)}
    return [size for index, size in enumerate(sizes) if index not in corners]


def _of_device(process: Process, card: Card, device: str) -> dict[str, float]:
    """Each of its errors, as the mean over its temperatures."""
    errors = device_errors(process, card.values)
    views = np.unique(process.points["view"][process.of([device])])
    means = {}
    for figure in CURVE_ERRORS:
        if each := [errors[view][figure] for view in views if figure in errors.get(view, {})]:
            means[figure] = float(np.mean(each))
    return means


def _pairs(context: Context[Process], card: Card, figure: str) -> list[tuple[float, float]]:
    """One error of each chosen device: when it is in the fit, and when it is left out."""
    return [
        (seen[figure], fit.values[figure])
        for fit in (context.result.local if context.result else ())
        if figure in fit.values and figure in (seen := _of_device(context.data, card, fit.device))
    ]
