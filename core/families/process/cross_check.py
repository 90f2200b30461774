"""Whether a scalable card predicts sizes that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from core.drawing.plots import Axis, Plot, Series, Style
from core.families.process.data import Process
from core.families.process.scores import device_errors
from core.models.card import Card
from core.progress import Progress, portion
from core.project.extraction import LocalFit, StepResult, TargetError
from core.project.recipe import Method, Recipe
from core.steps.base import Context, Step
from core.steps.showing import ShowingStep

Size = tuple[float | None, float | None]

_EVERY = 4
_FIGURES = {"id_on": ("Id, on", "%"), "id_sub": ("Id, subthreshold", "dec"), "gm": ("gm", "%"), "gds": ("gds", "dec")}
_GOOD = 1.3  # the ratio of the errors beyond which the card follows its data more than it predicts


class CrossCheck(ShowingStep[Process]):
    """Runs `steps` afresh from `start`, as the recipe has them, without every fourth size."""

    key = "cross_check"
    title = "Cross-check"
    explanation = (
        "Fit repeats the whole extraction from the start without every fourth size, and compares the error on "
        "those sizes with what it is when they are in. A ratio near 1 means that the card can be trusted between "
        "the measured sizes. It takes as long as the flow itself, and the card does not change."
    )

    def __init__(self, start: Callable[[Process], Card], steps: Sequence[Step[Process]], recipe: Recipe) -> None:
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
        process, own = context.data, context.cards[0].parameters
        sizes = _inner(_sizes(process))[_EVERY // 2 - 1 :: _EVERY]
        unseen = [d for d in process.devices_in(process.transfer | process.output) if (d.w, d.l) in sizes]
        fewer = process.without(device.name for device in unseen)
        card = self._start(fewer).with_parameters(p for name, p in own.items() if p.step == "fixed")
        card = card.with_parameters(replace(p, limits=own[name].limits) for name, p in card.parameters.items())
        for index, step in enumerate(self._steps):
            trial = Context(fewer, (card,), self._recipe.settings(step.key))
            if trial.settings.method is Method.SKIP or step.missing(trial):
                continue
            if trial.settings.method is Method.MANUAL:
                card = card.with_values(trial.settings.start, step.key)
            elif trial.settings.method is Method.ESTIMATE:
                (card,) = step.estimate(trial).cards
            else:
                (card,) = step.fit(trial, portion(progress, index, len(self._steps), f"{step.title}: ")).cards
        local = tuple(
            LocalFit(d.name, d.w or 0.0, d.l or 0.0, errors, errors.get("id_on"))
            for d in unseen
            if d.name not in process.left_out and (errors := _of_device(process, card, d.name))
        )
        result = StepResult(self.key, Method.FIT, context.cards, local=local)
        found = self.errors(replace(context, result=result), context.cards)
        ratios = [
            (out.target.split(":")[0], out.rms / seen.rms) for seen, out in zip(found[::2], found[1::2], strict=True)
        ]
        said = "; ".join(f"{title} {ratio:.2f}" for title, ratio in ratios)
        advice = ". Take care between the measured sizes" * any(ratio > _GOOD for _, ratio in ratios)
        return replace(
            result, warnings=(f"error of {len(sizes)} sizes left out, over their error when in: {said}{advice}",)
        )

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Each figure's mean and worst over the chosen devices: in the fit, then left out."""
        return tuple(
            TargetError(f"{title}: {how}", unit, float(np.mean(each)), max(each), len(each))
            for figure, (title, unit) in _FIGURES.items()
            if (pairs := _pairs(context, cards[0], figure))
            for how, each in zip(("in", "left out"), zip(*pairs, strict=True), strict=True)
        )

    def plots(self, context: Context[Process], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """For each figure, each device's error when left out against its error when in."""
        plots = []
        for figure, (title, unit) in _FIGURES.items():
            seen, unseen = np.reshape(_pairs(context, cards[0], figure), (-1, 2)).T
            reach = np.array([0.0, seen.max(initial=0.0)])
            series = (
                Series(seen, unseen, Style.MEASURED, "Devices"),
                Series(reach, reach, Style.CONSTRUCTION, "Equal"),
                Series(reach, _GOOD * reach, Style.COMPARISON, f"{_GOOD} times", 1),
            )
            axes = Axis("Error when in the fit", unit), Axis("Error when left out", unit)
            plots.append(Plot(f"cross_{figure}", title, *axes, series) if len(seen) else None)
        return [plot for plot in plots if plot] or [Plot("cross", "Press Fit to run the cross-check", *axes, ())]


def _sizes(process: Process) -> list[Size]:
    """The sizes of the sound transistors in the fit, by width and then length."""
    rows = (process.transfer | process.output) & process.fitted & ~process.of(process.flagged)
    return sorted({(device.w, device.l) for device in process.devices_in(rows)})


def _inner(sizes: Sequence[Size]) -> list[Size]:
    """All but the corners of the W-L plane. They set the card's ranges, beyond which it claims nothing."""
    logs = np.log(np.array(sizes, dtype=float))
    corners = {int(np.argmax(logs @ direction)) for direction in product((-1, 1), repeat=2)}
    return [size for index, size in enumerate(sizes) if index not in corners]


def _of_device(process: Process, card: Card, device: str) -> dict[str, float]:
    errors = device_errors(process, card.values)
    own = [errors.get(view, {}) for view in np.unique(process.points["view"][process.of([device])])]
    return {f: float(np.mean(each)) for f in _FIGURES if (each := [one[f] for one in own if f in one])}


def _pairs(context: Context[Process], card: Card, figure: str) -> list[tuple[float, float]]:
    return [
        (seen[figure], fit.values[figure])
        for fit in (context.result.local if context.result else ())
        if figure in fit.values and figure in (seen := _of_device(context.data, card, fit.device))
    ]
