"""Run an exported card in ngspice or VACASK, with a transistor for each curve or each bias."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from core.data.device import INSTANCE_KEYS
from core.data.points import Points
from core.data.quantities import Array
from core.progress import Progress, portion, silent
from core.simulators.netlist import VacaskDeck, assignments, exact, flow, sweep
from core.simulators.running import ngspice, vacask

_TERMINALS = "dgsb"
_SIZES = ("w", "l", "nf")
_WORTH_A_SWEEP = 500  # points: fewer are quicker as transistors of their own than as another run
_PER_RUN = 4000  # points: bounds the simulator's memory

VACASK_OPTIONS = "reltol=1e-7 nr_conviter=2 gmin=1e-15"
"""For DC currents down to leakage.

Without nr_conviter, VACASK stops as soon as currents move by under 1 pA. gmin is the engine's own.
"""
NGSPICE_OPTIONS = "reltol=1e-7 abstol=1e-12 gmin=1e-15 num_threads=1"
"""The same for ngspice.

A smaller abstol is below the rounding of the current through BSIM-BULK's 1 milliohm, and never
converges. Its BSIM4 threads wait for each other actively, which is very slow on a busy computer.
"""


@dataclass(frozen=True)
class _Batch:
    """One run at one temperature.

    `rows` is (transistors, steps); only terminal `swept` changes along the steps.
    """

    rows: NDArray[np.intp]
    swept: str = ""


def drain_currents(
    simulator: str,
    card: Path,
    name: str,
    points: Points,
    progress: Progress = silent,
    sizes: Sequence[str] = _SIZES,
) -> Array:
    """Id in A, in the frame of `points`, with the columns `sizes` as instance parameters.

    `simulator` is "ngspice" or "vacask". It works in the card's folder.
    """
    in_simulator = {"ngspice": _in_ngspice, "vacask": _in_vacask}[simulator]
    into_supply = np.empty(len(points))
    batches = _batches(points, sweeps=simulator == "vacask")
    for index, batch in enumerate(batches):
        report = portion(progress, index, len(batches))
        into_supply[batch.rows] = in_simulator(card, name, points, batch, sizes, report)
    return -points.mirror * points["m"] * into_supply


def _batches(points: Points, sweeps: bool) -> list[_Batch]:
    """The runs that hold all points: shared sweeps, if `sweeps`, and then the rest one by one."""
    whole = _shared_sweeps(points) if sweeps else []
    single = np.ones(len(points), dtype=bool)
    for batch in whole:
        single[batch.rows] = False
    for temp in np.unique(points["temp"][single]):
        whole.append(_Batch(np.argwhere(single & (points["temp"] == temp))))
    batches = []
    for batch in whole:
        runs = min(len(batch.rows), batch.rows.size // _PER_RUN + 1)
        batches += [_Batch(part, batch.swept) for part in np.array_split(batch.rows, runs)]
    return batches


def _shared_sweeps(points: Points) -> list[_Batch]:
    """Curves that sweep one terminal through the same voltages, at the same temperature."""
    conditions = ("vd", "vg", "vs", "vb", "temp", *_SIZES, *INSTANCE_KEYS)
    names = [key for key in conditions if key in points.columns]
    alike: dict[tuple[float, str, bytes], list[NDArray[np.intp]]] = defaultdict(list)
    for rows in points.curves:
        moving = [key for key in names if np.ptp(np.nan_to_num(points[key][rows])) > 0]
        if len(moving) == 1 and moving[0].startswith("v"):
            terminal, steps = moving[0][1], points[moving[0]][rows].tobytes()
            curve = np.arange(rows.start, rows.stop)
            alike[points["temp"][rows.start], terminal, steps].append(curve)
    batches = [_Batch(np.array(curves), terminal) for (_, terminal, _), curves in alike.items()]
    return [batch for batch in batches if batch.rows.size >= _WORTH_A_SWEEP]


def _volts(points: Points, row: int) -> dict[str, float]:
    """The true voltage of each terminal. Adding zero turns a mirrored -0.0 into 0.0."""
    return {t: float(points.mirror * points[f"v{t}"][row]) + 0.0 for t in _TERMINALS}


def _size(points: Points, row: int, sizes: Sequence[str]) -> dict[str, float]:
    return {key: points[key][row] for key in sizes if np.isfinite(points[key][row])}


def _in_ngspice(
    card: Path,
    name: str,
    points: Points,
    batch: _Batch,
    sizes: Sequence[str],
    progress: Progress,
) -> list[Array]:
    """The current into each transistor's drain supply."""
    temp = points["temp"][batch.rows[0, 0]]
    lines = ["verify", f".include {card.name}", f".options temp={exact(temp)} {NGSPICE_OPTIONS}"]
    for k, row in enumerate(batch.rows[:, 0]):
        lines += [f"v{t}{k} {t}{k} 0 {exact(volts)}" for t, volts in _volts(points, row).items()]
        lines.append(f"x{k} d{k} g{k} s{k} b{k} {name} {assignments(_size(points, row, sizes))}")
    netlist = "\n".join([*lines, ".options filetype=binary", ".op", ".end", ""])
    simulator = ngspice("install it, or verify in VACASK")
    (table,) = simulator.run(netlist, card.parent, progress=progress, rows=1)
    return [table[f"i(vd{k})"] for k in range(len(batch.rows))]


def _in_vacask(
    card: Path,
    name: str,
    points: Points,
    batch: _Batch,
    sizes: Sequence[str],
    progress: Progress,
) -> list[Array]:
    """The current into each transistor's drain supply, at each step."""
    deck = VacaskDeck("verify", card.name)
    deck.supply("vx", "x", 0.0)
    for k, row in enumerate(batch.rows[:, 0]):
        for t, volts in _volts(points, row).items():
            if t == batch.swept:
                deck.supply(f"v{t}{k}", f"{t}{k}", 0.0, low="x")
            else:
                deck.supply(f"v{t}{k}", f"{t}{k}", volts)
        deck.device(f"m{k}", f"d{k} g{k} s{k} b{k}", name, _size(points, row, sizes))
    commands = ["analysis out op"]
    if batch.swept:
        steps = points.mirror * points[f"v{batch.swept}"][batch.rows[0]] + 0.0
        commands.insert(0, sweep("vx", steps))
    netlist = deck.text(points["temp"][batch.rows[0, 0]], VACASK_OPTIONS, commands)
    simulator = vacask("verify in ngspice")
    (table,) = simulator.run(netlist, card.parent, progress=progress, rows=batch.rows.shape[1])
    return [table[flow(f"vd{k}")] for k in range(len(batch.rows))]
