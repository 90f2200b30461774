"""What one IV measurement says of itself: its noise floor, and whether its currents add up."""

from collections.abc import Iterator

import numpy as np

from core.checks.broken import DRIVEN
from core.checks.finding import Check, Finding, Rows
from core.data.floor import noise_floor
from core.data.measurement import Measurement
from core.data.quantities import CURRENTS, Array
from core.data.units import format_value

# Of the largest current: they are read in turn, and a small device flickers by some percent.
_SUM_TOLERANCE = 0.05
_SUM_LEAST = 1e-9  # A: less than this leaks through a probe card


def sound(measurement: Measurement, name: str, spoilt: Rows | None) -> Array:
    """A column, with NaN in the `spoilt` rows."""
    values = np.array(measurement.columns[name], dtype=float)
    if spoilt is not None:
        values[spoilt] = np.nan
    return values


def below_floor(measurement: Measurement, spoilt: Rows | None) -> Finding | None:
    """The points at which Id is lost in its noise; None if no noise shows."""
    current = sound(measurement, "id", spoilt)
    floor = noise_floor(current, measurement.columns["curve"])
    if floor is None:
        return None
    rows = np.flatnonzero(np.abs(current) < floor)
    if not len(rows):
        return None
    message = f"|Id| is below its noise floor of {format_value(floor, 'A', 2)}"
    return Finding(Check.FLOOR, measurement.device, message, {measurement.name: rows}, "id", floor)


def current_sum(measurement: Measurement, spoilt: Rows | None) -> Iterator[Finding]:
    """The points at which the terminals' currents break Kirchhoff's law.

    It needs Id, Is, and the current of every other terminal that has a voltage.
    """
    columns = measurement.columns

    def takes_part(current: str) -> bool:
        return current in ("id", "is") or current in columns or f"v{current[1]}" in columns

    names = [name for name in CURRENTS if takes_part(name)]
    if not all(name in columns for name in names):
        return
    currents = np.array([sound(measurement, name, spoilt) for name in names])
    total, largest = np.abs(currents.sum(axis=0)), np.abs(currents).max(axis=0)
    excess = total - _SUM_TOLERANCE * largest - _SUM_LEAST
    # At Vd = Vs the channel carries only what the sources' drifting offsets drive.
    if "vd" in columns:
        excess[np.abs(columns["vd"] - columns.get("vs", 0.0)) <= DRIVEN] = 0.0
    if not (excess > 0).any():  # the usual case, which spares the work of finding four floors
        return
    noise = sum(noise_floor(current, columns["curve"]) or 0.0 for current in currents)
    if len(rows := np.flatnonzero(excess > noise)):
        worst = rows[total[rows].argmax()]
        message = (
            f"{' + '.join(map(str.capitalize, names))} "
            f"reaches {format_value(total[worst], 'A', 2)}, "
            f"where the largest of them is {format_value(largest[worst], 'A', 2)}"
        )
        yield Finding(Check.CURRENT_SUM, measurement.device, message, {measurement.name: rows})
