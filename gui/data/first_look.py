"""How the browser introduces measurements: their words, and the curves shown at first."""

import numpy as np

from core.data.measurement import Measurement
from core.measured import browse
from core.project.state import Project
from gui.widgets import listing

_USUAL_LEVELS = {"temp": 27.0, "vb": 0.0}


def usual_level(sheet: browse.Sheet, name: str) -> float | None:
    """Where a first look at many curves starts.

    For RF that is the Vd with most biases, and a frequency a quarter of the way up the sweep.
    """
    levels = sheet.steps()[name]
    if name == "freq" and sheet.kind in browse.RF_KINDS:
        return levels[len(levels) // 4]
    if name == "vd" and sheet.sweep == "freq":
        starts = [rows.start for rows in sheet.points.curves]
        values, counts = np.unique(sheet.points["vd"][starts], return_counts=True)
        return float(max(values[counts == counts.max()], key=abs)) if counts.max() > 1 else None
    return _USUAL_LEVELS.get(name)


def group_label(measurement: Measurement) -> str:
    """What measurements that share axes have in common, such as `CV vs Vg, g to b`."""
    between = f", {' to '.join(measurement.between)}" if measurement.between else ""
    return listing.describe_sweep(measurement) + between


def details(project: Project, measurement: Measurement) -> str:
    """Its device, size and source, and the notes of its file, a line each."""
    masked = int(project.masks[measurement.name].sum()) if measurement.name in project.masks else 0
    device = listing.describe_device(project.devices[measurement.device])
    data = listing.describe_measurement(measurement)
    facts = [
        ("Device", f"{measurement.device} ({device})"),
        ("Data", f"{data}, {masked} masked" if masked else data),
        ("Source", measurement.source),
        *measurement.notes.items(),
    ]
    lines = [f"    {name}: {text}" for name, text in facts if text]
    return "\n".join([measurement.name, *lines])
