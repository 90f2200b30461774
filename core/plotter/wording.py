"""The parts of an own plot's notes and errors."""

from collections.abc import Collection, Sequence

import numpy as np

from core.data.figure_rows import Index
from core.data.units import format_value
from core.plotter.names import CONDITIONS, NAMES
from core.plotter.table import Readings

_MOST_LISTED = 8  # levels or devices in one message
_NOTABLE_BIAS = 0.05  # half of the sign-off's limit on gm/Id


def listed(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def levels(readings: Readings, names: Collection[str]) -> list[str]:
    """For each condition among the names, the values that it takes."""
    texts = []
    for name in sorted(set(names) & set(CONDITIONS)):
        values = np.unique(readings.levels(name))
        own = [format_value(value, NAMES[name].unit, 6) for value in values[np.isfinite(values)]]
        if len(own) > _MOST_LISTED:
            texts.append(f"{name} has {len(own)} values from {own[0]} to {own[-1]}")
        else:
            texts.append(f"{name} is {', '.join(own) or 'not known'}")
    return texts


def coarse_gm(readings: Readings, rows: Index) -> list[str]:
    """A note if the steps of Vg make gm/id too high at its peak among these rows.

    A central difference of exp(a Vg) over steps h is sinh(a h) / (a h) times its slope: a third
    too much at 50 mV in weak inversion. The difference of ln(Id) has no such error.
    """
    efficiency = np.nan_to_num(np.abs(readings("gm_id")[rows]))
    if not efficiency.any():
        return []
    peak = rows[np.argmax(efficiency)]
    excess = abs(readings("gm")[peak] / readings("id")[peak]) / efficiency.max() - 1
    if not excess > _NOTABLE_BIAS:
        return []
    return [f"the steps of Vg make gm/id {100 * excess:.0f} % too high at its peak; gm_id is free of that"]
