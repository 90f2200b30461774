"""A W-L map of the card's error, beside the curves of the device that is picked on it."""

from collections.abc import Mapping, Sequence

import numpy as np

from core.data.points import Points
from core.drawing.plots import Axis, Mark, Plot, axis
from core.families.process.data import Process
from core.families.process.scores import device_errors
from core.families.process.showing import modelled
from core.fitting.residuals import Residual
from core.models.card import Card
from core.project.extraction import TargetError
from core.steps.base import Context
from core.steps.memo import remembered
from core.steps.showing import ShowingStep
from core.steps.target import Target

_FIGURES = {
    "id_on": ("Id, on", "%"),
    "id_sub": ("Id, subthreshold", "dec"),
    "gm": ("gm", "% of peak"),
    "gds": ("gds", "dec"),
}


class ErrorMap(ShowingStep[Process]):
    """A view that sets nothing."""

    key = "map"
    title = "Error map"
    explanation = (
        "Each device at its length and width, coloured by the RMS error of its on-current. Click one to see its "
        "curves. An error that grows towards an edge calls for another look at that scaling step; a lone bad "
        "device is more likely a bad measurement, and can be left out."
    )

    def missing(self, context: Context[Process]) -> str | None:
        """Why there is nothing to map, if so."""
        return None if self.views(context) else "it needs Id-Vg or Id-Vd curves"

    def views(self, context: Context[Process]) -> tuple[str, ...]:
        """Each transistor at each of its temperatures."""
        return tuple(context.data.views[view] for view in _first_rows(context.data)["view"])

    def warnings(self, context: Context[Process]) -> tuple[str, ...]:
        """What was passed over, and the flagged devices, each with its reason."""
        process = context.data
        return process.notes + tuple(
            f"{name} is flagged{' and left out' * (name in process.left_out)}: {reason}"
            for name, reason in process.flagged.items()
        )

    def plots(self, context: Context[Process], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The map, and the selected view's curves."""
        process, values = context.data, cards[0].values
        shown = _first_rows(process)
        marks = _marks(process, device_errors(process, values), shown["temp"][selected])
        x, y = axis("l", log=True), axis("w", log=True)
        plots = [Plot("map", "Error of the on-current", x, y, (), marks=marks, scale=Axis("Id error", "%"))]
        targets = _targets(process, int(shown["view"][selected]))
        model = {points: modelled(process, values, points) for points in {target.points for target in targets}}
        return plots + [target.plot(model[target.points], ()) for target in targets]

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """The mean and the worst of each figure's RMS, over the views of the devices that are not left out."""
        process = context.data
        errors = device_errors(process, cards[0].values)
        shown = _first_rows(process)
        fitted = [errors.get(view, {}) for view in shown["view"][shown["fitted"]].tolist()]
        found = []
        for figure, (title, unit) in _FIGURES.items():
            each = np.array([view.get(figure, np.nan) for view in fitted])
            if len(known := each[np.isfinite(each)]):
                found.append(TargetError(title, unit, float(known.mean()), float(known.max()), len(known)))
        return tuple(found)


@remembered()
def _first_rows(process: Process) -> Points:
    """A row for each view that has DC curves."""
    rows = np.flatnonzero(process.transfer | process.output)
    first = rows[np.unique(process.points["view"][rows], return_index=True)[1]]
    return process.points.with_columns({"fitted": process.fitted}).take(first)


def _marks(process: Process, errors: Mapping[int, Mapping[str, float]], celsius: float) -> tuple[Mark, ...]:
    """A mark for each device, at its temperature nearest to this one."""
    shown = _first_rows(process)
    nearest = np.argsort(np.abs(shown["temp"] - celsius), kind="stable")
    points = shown.take(nearest[np.unique(shown["device"][nearest], return_index=True)[1]])
    names = [process.devices[device].name for device in points["device"]]
    places = np.column_stack([points["l"], points["w"]]).tolist()
    return tuple(
        Mark(
            x,
            y,
            errors.get(view, {}).get("id_on", np.nan),
            name,
            process.views[view],
            process.flagged.get(name, ""),
            name in process.left_out,
        )
        for (x, y), view, name in zip(places, points["view"].tolist(), names, strict=True)
    )


@remembered(4)
def _targets(process: Process, view: int) -> list[Target]:
    own = process.points["view"] == view
    transfer, output = (process.points.take(own & rows) for rows in (process.transfer, process.output))
    layout = (
        ("id_log", "Id against Vg, log scale", transfer, "vg", Residual.LOG),
        ("id_vg", "Id against Vg", transfer, "vg", Residual.ABSOLUTE),
        ("id_vd", "Id against Vd", output, "vd", Residual.LOG),
    )
    return [
        Target(key, title, points, x, "id", np.abs(points["id"]) > points["floor"], residual, 0.0, key == "id_log")
        for key, title, points, x, residual in layout
        if len(points)
    ]
