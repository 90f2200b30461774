"""A process card against all the S-parameters: the step that shows it, and Ft and Fmax for sign-off.

The plots and the errors are those of the RF flows. Shapes: B biases, F frequencies.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from core.data.overlay import Measured, Overlay, PeakCurve, View
from core.data.regions import Region
from core.drawing.plots import Plot
from core.families.process.data import Process
from core.families.process.overlay import measured
from core.families.process.rf import fitted_biases, model_y, why_none
from core.families.process.ties import Values
from core.families.rf.merit import merit_errors, merit_plots
from core.families.rf.peaks import peak_curves
from core.families.rf.validation import (
    ADVICE,
    EXPLANATION,
    dc_notes,
    frequency_mark,
    validation_plots,
    y_errors,
)
from core.measured.rf import RfData
from core.measured.rf_sweeps import SAME_TEMPERATURE
from core.models.card import Card
from core.models.compiled.library import Module
from core.project.extraction import StepResult, TargetError
from core.rf.twoport import Complex
from core.steps.base import Context
from core.steps.judging import misses
from core.steps.memo import remembered
from core.steps.showing import ShowingStep
from core.verdict import Judgement, Reason

_Items = tuple[tuple[str, float], ...]


class RfValidation(ShowingStep[Process]):
    """Each view is a device at a bias. A device is judged by itself, so that no other hides it."""

    key = "rf_validation"
    title = "RF: Y, Ft and Fmax"
    explanation = f"{EXPLANATION} Ft and Fmax are read off model and data alike, over the whole sweep."
    advice = ADVICE

    def missing(self, context: Context[Process]) -> str | None:
        """Why there is nothing to show, if so."""
        return None if fitted_biases(context.data) else why_none(context.data, "S-parameters")

    def views(self, context: Context[Process]) -> tuple[str, ...]:
        """Each device at each bias."""
        return tuple(_view(data, data.views[bias]) for data, bias in fitted_biases(context.data))

    def first_view(self, context: Context[Process]) -> str:
        """The first bias is often a cold one."""
        return next((_view(data, data.liveliest) for data in _devices(context.data)), "")

    def regions(self, context: Context[Process]) -> tuple[Region, ...]:
        """The mark of the frequency for the plots against bias."""
        if context.settings.regions or self.missing(context):
            return context.settings.regions or ()
        return frequency_mark(np.concatenate([data.freq[data.valid] for data in _devices(context.data)]))

    def plots(self, context: Context[Process], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The parts of Y, the phases, gm and gds, the gains, and Ft and Fmax."""
        data, bias = fitted_biases(context.data)[selected]
        y = _whole_y(data, context.data.module, tuple(cards[0].values.items()))
        *gains, ft, fmax = merit_plots(data, y, bias)
        return [
            *validation_plots(data, y, bias, self.regions(context)),
            *(replace(plot, fitted=False, page="Gains") for plot in gains),
            *(replace(plot, page="Ft, Fmax") for plot in (ft, fmax)),
        ]

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Of each part of Y, and of Ft and Fmax, on the device where it is worst."""
        return tuple(error for error, _ in _worst(context.data, tuple(cards[0].values.items())))

    def judge(self, context: Context[Process], result: StepResult) -> Judgement:
        """By its `reasons` alone: they are its errors again, with the names of their devices."""
        reasons = self.reasons(context, result.cards)
        return Judgement.of(replace(reason, step=self.key) for reason in reasons)

    def reasons(self, context: Context[Process], cards: Sequence[Card]) -> Iterable[Reason]:
        """The errors beyond their tolerances, each with its device."""
        for error, data in _worst(context.data, tuple(cards[0].values.items())):
            for miss in misses([error], self.advice):
                yield replace(miss, text=_view(data, miss.text), view=_view(data, data.liveliest))

    def warnings(self, context: Context[Process]) -> tuple[str, ...]:
        """The devices whose DC curves and S disagree."""
        return tuple(_view(data, note) for data in _devices(context.data) for note in dc_notes(data))


def with_rf_figures(overlay: Overlay, process: Process, values: Values) -> Overlay:
    """The overlay with the Ft and Fmax of each transistor that has S-parameters."""
    if not process.rf:
        return overlay
    return Overlay(_with_rf_views(process), overlay.model, _peaks(process, tuple(values.items())))


@remembered()
def _peaks(process: Process, items: _Items) -> tuple[PeakCurve, ...]:
    views, values, curves = _with_rf_views(process).views, dict(items), []
    for data in process.rf:
        view = next(index for index, each in enumerate(views) if _is_view_of(each, data))
        curves += peak_curves(data, view, partial(model_y, process.module, values, data))
    return tuple(curves)


@remembered()
def _with_rf_views(process: Process) -> Measured:
    """The data, with a view at the end for each transistor that has S-parameters and no curves."""
    known = measured(process)
    further = [
        View(
            f"{data.device.name} at {data.temp:g} °C",
            data.device,
            data.temp,
            left_out=data.device.name in process.left_out,
        )
        for data in process.rf
        if not any(_is_view_of(view, data) for view in known.views)
    ]
    return replace(known, views=(*known.views, *further)) if further else known


def _is_view_of(view: View, data: RfData) -> bool:
    return view.device.name == data.device.name and abs(view.temp - data.temp) <= SAME_TEMPERATURE


@remembered()
def _worst(process: Process, items: _Items) -> list[tuple[TargetError, RfData]]:
    """For each quantity, its largest error among the devices, with that device's data."""
    by_target: dict[str, list[tuple[TargetError, RfData]]] = {}
    for data in _devices(process):
        y = _whole_y(data, process.module, items)
        for error in (*y_errors(data, y), *merit_errors(data, y)):
            by_target.setdefault(error.target, []).append((error, data))
    # np.argmax takes NaN for the largest, as it should be: the model breaks there.
    return [own[int(np.argmax([error.rms for error, _ in own]))] for own in by_target.values()]


@remembered(2)  # the card, and a kept one that is drawn over it
def _whole_y(data: RfData, module: Module, items: _Items) -> Complex:
    """The card's Y (B, F, 2, 2) in S. It is kept, as each view of a device draws the same."""
    return model_y(module, dict(items), data, np.arange(len(data.biases)))


def _devices(process: Process) -> list[RfData]:
    return list(dict.fromkeys(data for data, _ in fitted_biases(process)))


def _view(data: RfData, text: str) -> str:
    return f"{data.device.name}: {text}"
