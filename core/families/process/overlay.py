"""A process and a card over it, in the form that the sign-off takes."""

from collections.abc import Mapping

import numpy as np

from core.data.overlay import Measured, Overlay, View
from core.data.quantities import Mask
from core.families.process.data import Process
from core.models.compiled.engine import terminal_bits
from core.steps.memo import remembered

# Of a measurement's peak. Below this, Cgc at Vg = 0 is that of a gate too long to show its overlap.
_LEAST_OVERLAP = 0.05


def overlay(process: Process, values: Mapping[str, float]) -> Overlay:
    """The card at every point.

    It is kept, so scores, trends, the map and the sign-off share one evaluation.
    """
    return _overlay(process, tuple(values.items()))


@remembered()
def _overlay(process: Process, items: tuple[tuple[str, float], ...]) -> Overlay:
    model = process.bench.evaluate(dict(items))
    return Overlay(measured(process), process.points.with_columns(model))


@remembered()
def measured(process: Process) -> Measured:
    """The data, with each device's flags."""
    points = process.points
    views = []
    for name, row in zip(process.views, _first_rows(process), strict=True):
        device = process.devices[points["device"][row]]
        flagged, left_out = process.flagged.get(device.name, ""), device.name in process.left_out | process.beyond_rules
        views.append(View(name, device, float(points["temp"][row]), flagged, left_out))
    notes = tuple(f"{note}." for note in process.notes)
    return Measured(
        points,
        tuple(views),
        process.transfer,
        process.output,
        _capacitances(process),
        notes,
    )


def _first_rows(process: Process) -> list[int]:
    """A row of each view.

    A process cut down to some of its points gives any row for the other views.
    """
    view = process.points["view"]
    rows: list[int] = np.minimum(
        np.searchsorted(view, np.arange(len(process.views))),
        len(view) - 1,
    ).tolist()
    return rows


def _capacitances(process: Process) -> dict[str, Mask]:
    points = process.points
    terminals = points["sense"] | points["drive"]
    # A plain MOS capacitor never inverts, so the model is held to it in accumulation only.
    never_inverts = (terminals == terminal_bits("gb")) & (points["vgb"] > 0)
    to_channel = process.gate_cv & (terminals & terminal_bits("b") == 0)
    capacitance = np.where(points["masked"], 0.0, np.nan_to_num(points["c"]))
    peaks = np.zeros(len(points.sources))
    np.maximum.at(peaks, points["origin"], capacitance)
    return {
        "c_gate": process.gate_cv & ~never_inverts,
        "c_overlap": to_channel & (capacitance >= _LEAST_OVERLAP * peaks[points["origin"]]),
        "c_junction": process.junction_cv,
    }
