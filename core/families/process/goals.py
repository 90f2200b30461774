"""What a step on many devices compares with the model, and how closely."""

from dataclasses import dataclass

import numpy as np

from core.data.levels import ON_CURRENT, WEAK_CURRENT
from core.data.quantities import Mask
from core.families.process.data import FLOORS, Process
from core.fitting.residuals import Residual
from core.models.compiled.engine import terminal_bits

SMALLEST_VDS = 0.01  # V: below this, offsets and gate current outweigh the channel
DECADE = float(np.log(10))


@dataclass(frozen=True, eq=False)
class Goal:
    """A plot of `y` against `x` for each view among the `rows`, fitted at the `trusted` ones.

    An RMS residual of `tolerance` counts as much in one goal as in any other; with an infinite one
    the plot is only shown.
    """

    key: str
    title: str
    x: str
    y: str
    rows: Mask
    trusted: Mask
    residual: Residual
    tolerance: float
    log: bool = False


def _channel(process: Process, lowest: float, highest: float = np.inf) -> Mask:
    """The rows at which Id per square lies in a range, clear of the noise, and flows along Vds."""
    points = process.points
    drain = points["vd"] - points["vs"]
    forward = points["id"] * np.sign(drain)
    per_square = forward * points["l"] / (points["w"] * points["m"])
    rows: Mask = (np.abs(drain) >= SMALLEST_VDS) & (forward > points["floor"])
    return rows & (per_square >= lowest) & (per_square < highest)


def on(process: Process) -> Mask:
    """The rows at which a transistor is on."""
    return _channel(process, ON_CURRENT)


def weak(process: Process) -> Mask:
    """The rows in weak and moderate inversion."""
    return _channel(process, WEAK_CURRENT, ON_CURRENT)


def above_floor(process: Process, current: str) -> Mask:
    """The rows at which this current stands clear of its noise."""
    rows: Mask = np.abs(process.points[current]) > process.points[FLOORS[current]]
    return rows


def transfer_goals(process: Process, rows: Mask) -> list[Goal]:
    """Id below and above threshold, and gm, on the Id-Vg curves among these rows."""
    rows, strong = rows & process.transfer, on(process)
    rising = weak(process) & (process.points["gm_id"] > 3.0)  # a plateau is leakage
    return [
        Goal("weak", "Id below threshold", "vg", "id", rows, rising, Residual.LOG, 0.12 * DECADE, log=True),
        Goal("strong", "Id above threshold", "vg", "id", rows, strong, Residual.LOG, 0.05),
        Goal("gm", "Transconductance", "vg", "gm", rows, strong, Residual.ABSOLUTE, 0.025),
    ]


def output_goals(process: Process, rows: Mask) -> list[Goal]:
    """Id above and below threshold, and gds, on the Id-Vd curves among these rows."""
    rows, strong, faint = rows & process.output, on(process), weak(process)
    low = rows & np.isin(process.points["curve"], process.points["curve"][rows & faint])
    return [
        Goal("output", "Output curves", "vd", "id", rows, strong, Residual.LOG, 0.05),
        Goal("gds", "Output conductance", "vd", "gds", rows, strong, Residual.LOG, 0.08 * DECADE, log=True),
        Goal("output_weak", "Output below threshold", "vd", "id", low, faint, Residual.LOG, 0.2 * DECADE, log=True),
    ]


def drain_goals(process: Process, rows: Mask) -> list[Goal]:
    """Id, gm and gds on all the curves among these rows."""
    return [*transfer_goals(process, rows), *output_goals(process, rows)]


def off_goals(process: Process, rows: Mask) -> list[Goal]:
    """Id where it has stopped falling with Vg, and leakage carries it."""
    points = process.points
    flat = (points["gm_id"] < 1.0) & _channel(process, 0.0, ON_CURRENT)
    return [Goal("off", "Off current", "vg", "id", rows & process.transfer, flat, Residual.LOG, DECADE, log=True)]


def _on_both_sweeps(process: Process, rows: Mask, current: str, title: str, trusted: Mask) -> list[Goal]:
    rows = rows & np.isfinite(process.points[current])
    return [
        Goal(f"{current}_{x}", f"{title} against {x.capitalize()}", x, current, own, trusted, Residual.LOG, 0.5, True)
        for x, own in (("vg", rows & process.transfer), ("vd", rows & process.output))
    ]


def gate_current_goals(process: Process, rows: Mask) -> list[Goal]:
    """Ig above its noise, unless the gate is so far below the bulk that a protection diode may conduct."""
    trusted = above_floor(process, "ig") & (process.points["vgb"] > -0.12)
    return _on_both_sweeps(process, rows, "ig", "Gate current", trusted)


def bulk_current_goals(process: Process, rows: Mask) -> list[Goal]:
    """Ib where a conducting channel, with a high field at its drain, drives it out of the bulk."""
    points = process.points
    drain = points["vd"] - points["vs"]
    hot = on(process) & (points["ib"] < -2 * points[FLOORS["ib"]]) & (drain >= 0.6 * drain[rows].max(initial=0.0))
    return _on_both_sweeps(process, rows, "ib", "Bulk current", hot)


def gate_cv_goals(process: Process, rows: Mask) -> list[Goal]:
    """The gate's capacitance. That to the bulk alone counts only at Vgb < 0: a plain MOS capacitor never inverts."""
    points = process.points
    to_bulk = points["sense"] | points["drive"] == terminal_bits("gb")
    positive = (points["c"] > 0) & ~(to_bulk & (points["vgb"] > 0))
    return [Goal("cv", "Gate capacitance", "vgb", "c", rows & process.gate_cv, positive, Residual.RELATIVE, 0.03)]


def junction_cv_goals(process: Process, rows: Mask) -> list[Goal]:
    """The junctions' capacitance, short of the forward bias at which diffusion adds to it."""
    depleted = (process.points["c"] > 0) & (process.points["vj"] < 0.45)
    return [
        Goal("cj", "Junction capacitance", "vj", "c", rows & process.junction_cv, depleted, Residual.RELATIVE, 0.03)
    ]


def diode_goals(process: Process, rows: Mask) -> list[Goal]:
    """The junctions' current, short of where the wiring's resistance bends it."""
    points, rows = process.points, rows & process.diode
    trusted = above_floor(process, "ib") & (points["ib"] * points["vj"] > 0) & (np.abs(points["ib"]) < 3e-4)
    return [Goal("diode", "Junction current", "vj", "ib", rows, trusted, Residual.LOG, 0.2 * DECADE, log=True)]
