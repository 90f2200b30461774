"""Run an exported card in ngspice or VACASK, with a transistor of its own for each curve or each bias."""

import shutil
import subprocess
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from core.data.device import LAYOUT_KEYS
from core.data.points import Points
from core.data.quantities import Array
from core.errors import PinchoffError
from core.progress import Progress, silent
from core.simulators.running import failure, read_raw, vacask_command

_TIMEOUT = 120  # s
_TERMINALS = "dgsb"
_SIZES = ("w", "l", "nf")
_WORTH_A_SWEEP = 500  # points: fewer are quicker as transistors of their own than as another run
# Without nr_conviter, VACASK stops as soon as currents move by under 1 pA; gmin is that of the program's own host.
_VACASK_OPTIONS = 'reltol=1e-7 nr_conviter=2 gmin=1e-15 rawfile="binary"'
# A smaller abstol is below the rounding of the current through BSIM-BULK's 1 milliohm, and never converges.
_NGSPICE_OPTIONS = "reltol=1e-7 abstol=1e-12 gmin=1e-15"
_PER_RUN = 4000  # points: bounds the simulator's memory, and the wait for a cancel


@dataclass(frozen=True)
class _Batch:
    """One run at one temperature. `rows` is (transistors, steps); only terminal `swept` changes along the steps."""

    rows: NDArray[np.intp]
    swept: str = ""


def _batches(points: Points, sweeps: bool) -> list[_Batch]:
    """Curves that sweep one terminal through the same voltages share a run; other points are run one by one."""
    alike: dict[tuple[float, str, bytes], list[NDArray[np.intp]]] = defaultdict(list)
    names = [key for key in ("vd", "vg", "vs", "vb", "temp", *_SIZES, *LAYOUT_KEYS) if key in points.columns]
    for rows in points.curves if sweeps else ():
        moving = [key for key in names if np.ptp(np.nan_to_num(points[key][rows])) > 0]
        if len(moving) == 1 and moving[0].startswith("v"):
            key = points["temp"][rows.start], moving[0][1], points[moving[0]][rows].tobytes()
            alike[key].append(np.arange(rows.start, rows.stop))
    groups = [(np.array(curves), swept) for (_, swept, _), curves in alike.items()]
    groups = [(table, swept) for table, swept in groups if table.size >= _WORTH_A_SWEEP]
    single = np.ones(len(points), dtype=bool)
    for table, _ in groups:
        single[table] = False
    groups += [(np.argwhere(single & (points["temp"] == temp)), "") for temp in np.unique(points["temp"][single])]
    return [
        _Batch(part, swept)
        for table, swept in groups
        for part in np.array_split(table, min(len(table), table.size // _PER_RUN + 1))
    ]


def _transistors(points: Points, batch: _Batch, sizes: Sequence[str]) -> list[tuple[dict[str, float], str]]:
    """The true terminal voltages and the size parameters of each transistor."""
    return [
        (
            {t: float(points.mirror * points[f"v{t}"][k]) + 0.0 for t in _TERMINALS},
            " ".join(f"{key}={points[key][k]:.15g}" for key in sizes if np.isfinite(points[key][k])),
        )
        for k in batch.rows[:, 0]
    ]


_Deck = tuple[list[str], list[str], str]  # the command, the netlist, and the name of a drain current


def _ngspice(card: Path, name: str, points: Points, batch: _Batch, sizes: Sequence[str]) -> _Deck:
    command = shutil.which("ngspice_con") or shutil.which("ngspice")
    if not command:
        raise PinchoffError("ngspice is not on the PATH; install it, or verify in VACASK")
    temp = points["temp"][batch.rows[0, 0]]
    lines = ["verify", f".include {card.name}", f".options temp={temp} {_NGSPICE_OPTIONS}"]
    for k, (volts, size) in enumerate(_transistors(points, batch, sizes)):
        lines += [f"v{t}{k} {t}{k} 0 {v!r}" for t, v in volts.items()]
        lines.append(f"x{k} d{k} g{k} s{k} b{k} {name} {size}")
    return [command, "-n", "-b", "-r", "out.raw"], [*lines, ".options filetype=binary", ".op", ".end"], "i(vd{})"


def _vacask(card: Path, name: str, points: Points, batch: _Batch, sizes: Sequence[str]) -> _Deck:
    command = vacask_command("verify in ngspice")
    lines = ["verify", "ground 0", f'include "{card.name}"', "model verify_source vsource"]
    lines.append("vx (x 0) verify_source dc=0")
    for k, (volts, size) in enumerate(_transistors(points, batch, sizes)):
        for t, v in volts.items():
            low, dc = ("x", 0.0) if t == batch.swept else ("0", v)
            lines.append(f"v{t}{k} ({t}{k} {low}) verify_source dc={dc!r}")
        lines.append(f"m{k} (d{k} g{k} s{k} b{k}) {name} {size}")
    temp = points["temp"][batch.rows[0, 0]]
    lines += ["control", "abort always", f"options temp={temp} {_VACASK_OPTIONS}"]
    if batch.swept:
        steps = points.mirror * points[f"v{batch.swept}"][batch.rows[0]] + 0.0
        lines.append(f'sweep swept instance="vx" parameter="dc" values={steps.tolist()}')
    return command, [*lines, "analysis out op", "endc"], "vd{}:flow(br)"


_DECKS: dict[str, Callable[[Path, str, Points, _Batch, Sequence[str]], _Deck]] = {
    "ngspice": _ngspice,
    "vacask": _vacask,
}


def drain_currents(
    simulator: str,
    card: Path,
    name: str,
    points: Points,
    progress: Progress = silent,
    sizes: Sequence[str] = _SIZES,
) -> Array:
    """Id in A, in the frame of `points`, with the columns `sizes` as instance parameters.

    It works in the card's folder.
    """
    currents = np.empty(len(points))
    batches = _batches(points, sweeps=simulator == "vacask")
    for index, batch in enumerate(batches):
        progress(index / len(batches), f"running {simulator}")
        command, lines, column = _DECKS[simulator](card, name, points, batch, sizes)
        found = _run(simulator, command, lines, card.parent, batch.rows.shape[1])
        currents[batch.rows] = [found[column.format(k)] for k in range(len(batch.rows))]
    return -points.mirror * points["m"] * currents


def _run(simulator: str, command: list[str], lines: list[str], folder: Path, steps: int) -> dict[str, Array]:
    (folder / "deck.sim").write_text("\n".join(lines) + "\n")
    output = folder / "out.raw"
    output.unlink(missing_ok=True)
    try:
        run = subprocess.run(
            [*command, "deck.sim"], cwd=folder, capture_output=True, errors="replace", timeout=_TIMEOUT
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise PinchoffError(f"{simulator} did not run: {error}") from error
    columns = read_raw(output, steps)
    if run.returncode or not columns:
        raise failure(simulator, run.stdout + run.stderr)
    return columns
