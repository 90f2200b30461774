"""A W-L map of the card's error, beside the curves of the device that is picked on it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from core.data.figure_table import DC_FIGURES
from core.drawing.plots import Axis, Plot
from core.families.process.data import Process
from core.families.process.overlay import measured, overlay
from core.families.process.scores import device_errors
from core.fitting.residuals import Residual
from core.models.card import Card
from core.project.extraction import TargetError
from core.signoff.plots import device_map, figure_map
from core.signoff.result import sign_off
from core.steps.base import Context
from core.steps.judging import USUAL_TOLERANCES
from core.steps.memo import remembered
from core.steps.showing import ShowingStep
from core.steps.target import Target
from core.verdict import Reason

CURVE_ERRORS = {
    "id_on": ("Id, on", "%"),
    "id_sub": ("Id, subthreshold", "dec"),
    "gm": ("gm", "% of peak"),
    "gds": ("gds", "dec"),
}
"""The title and the unit of each of a device's RMS errors over its curves."""


class ErrorMap(ShowingStep[Process]):
    """A view that sets nothing."""

    key = "map"
    title = "Error map"
    explanation = (
        "Each device at its length and width, coloured by the RMS error of its on-current, or by "
        "that of any sign-off figure. Click one to see its curves. An error that grows towards an "
        "edge calls for another look at that scaling step; a lone bad device is more likely a bad "
        "measurement, and can be left out."
    )
    advice = "look at the worst devices on the map, and fit their sizes again"

    def missing(self, context: Context[Process]) -> str | None:
        """Why there is nothing to map, if so."""
        return None if self.views(context) else "it needs Id-Vg or Id-Vd curves"

    def views(self, context: Context[Process]) -> tuple[str, ...]:
        """Each transistor at each of its temperatures."""
        return tuple(context.data.views[view] for view in measured(context.data).transistors)

    def warnings(self, context: Context[Process]) -> tuple[str, ...]:
        """What was passed over, and the flagged devices, each with its reason."""
        process = context.data
        warnings = list(process.notes)
        for name, reason in process.flagged.items():
            state = "flagged and left out" if name in process.left_out else "flagged"
            warnings.append(f"{name} is {state}: {reason}")
        return tuple(warnings)

    def plots(
        self,
        context: Context[Process],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """The map, with a variant for each figure, and the selected view's curves."""
        process, values = context.data, cards[0].values
        card = overlay(process, values)
        data = card.measured
        view = data.transistors[selected]
        celsius = data.views[view].temp
        errors = device_errors(process, values)
        on_current = {index: own["id_on"] for index, own in errors.items() if "id_on" in own}
        first = device_map(
            data,
            on_current,
            celsius,
            "Error of the on-current",
            Axis("Id error", "%"),
        )
        signoff = sign_off(card, context.limits)
        checked = [each.figure for each in signoff.summary if each.checked and each.figure in DC_FIGURES]
        variants = tuple(figure_map(signoff, figure, celsius) for figure in checked)
        curves = [target.plot(card.model.take(rows), ()) for target, rows in _targets(process, view)]
        return [replace(first, variants=variants), *curves]

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """The mean and the worst of each RMS error, over the views of the devices that are not left out."""
        data = measured(context.data)
        by_view = device_errors(context.data, cards[0].values)
        fitted = [by_view.get(view, {}) for view in data.transistors if not data.views[view].left_out]
        errors = []
        for key, (title, unit) in CURVE_ERRORS.items():
            if each := [own[key] for own in fitted if key in own]:
                mean, worst = float(np.mean(each)), float(np.max(each))  # both keep a NaN
                errors.append(
                    TargetError(title, unit, mean, worst, len(each), USUAL_TOLERANCES[unit]),
                )
        return tuple(errors)

    def reasons(self, context: Context[Process], cards: Sequence[Card]) -> Iterable[Reason]:
        """The figures that the map can be coloured by, wherever they miss their limits."""
        return sign_off(overlay(context.data, cards[0].values), context.limits).reasons(DC_FIGURES)


@remembered(4)
def _targets(process: Process, view: int) -> list[tuple[Target, np.ndarray]]:
    """The plots of a view's curves, each with its rows among the process's points."""
    own = process.points["view"] == view
    layout = (
        ("id_log", "Id against Vg, log scale", process.transfer, "vg", Residual.LOG),
        ("id_vg", "Id against Vg", process.transfer, "vg", Residual.ABSOLUTE),
        ("id_vd", "Id against Vd", process.output, "vd", Residual.LOG),
    )
    targets = []
    for key, title, sweeps, x, residual in layout:
        rows = np.flatnonzero(own & sweeps)
        if not len(rows):
            continue
        points = process.points.take(rows)
        clear = np.abs(points["id"]) > points["floor"]
        target = Target(
            key,
            title,
            points,
            x,
            "id",
            clear,
            residual,
            weight=0.0,
            log=key == "id_log",
        )
        targets.append((target, rows))
    return targets
