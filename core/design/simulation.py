"""The chosen common-source stage in VACASK: its operating point and its response."""

import subprocess
from dataclasses import dataclass

import numpy as np

from core.bench.balance import Subject
from core.bench.setup import Setup
from core.data.quantities import Array
from core.errors import PinchoffError
from core.simulators.running import failure, read_raw, vacask_command

_TIMEOUT = 120  # s
_REACH = 1e3  # of the sweep, either side of the expected bandwidth
_CHOKE = 1e6  # its reactance at the lowest frequency, over the expected output resistance


@dataclass(frozen=True, eq=False)
class Simulated:
    """`values` has id, gain, bandwidth and gbw in SI; `gain` is |Av| at each of `freq`."""

    values: dict[str, float]
    freq: Array
    gain: Array


def simulate(subject: Subject, setup: Setup, load: float, bandwidth: float, gds: float) -> Simulated:
    """Feed the drain through a choke, load it with `load` in F, and drive the gate. It works in the file's folder.

    The expected `bandwidth` in Hz and `gds` in S only place the sweep and size the choke. One of the
    `setup.m` instances is simulated, with its share of the load.
    """
    folder, lowest = subject.file.parent, bandwidth / _REACH
    size = " ".join(f"{key}={value:.15g}" for key, value in subject.instance.items())
    lines = [
        "common source",
        "ground 0",
        'load "inductor.osdi"',
        'load "capacitor.osdi"',
        f'include "{subject.file.name}"',
        *(f"model stage_{module} {module}" for module in ("inductor", "capacitor", "vsource")),
        f"gate (g 0) stage_vsource dc={setup.vg:.15g} mag=1",
        f"body (b 0) stage_vsource dc={setup.vb:.15g}",
        f"supply (top 0) stage_vsource dc={setup.vd:.15g}",
        f"choke (top d) stage_inductor l={_CHOKE * setup.m / (2 * np.pi * lowest * gds):.6e}",
        f"cload (d 0) stage_capacitor c={load / setup.m:.15e}",
        f"device (d g 0 b) {subject.name} {size}",
        "control",
        "abort always",
        f'options temp={setup.temp:.15g} reltol=1e-6 gmin=1e-15 rawfile="binary"',
        "analysis bias op",
        f'analysis response ac from={lowest:.6e} to={bandwidth * _REACH:.6e} mode="dec" points=40',
        "endc",
    ]
    (folder / "stage.sim").write_text("\n".join(lines) + "\n")
    command = [*vacask_command("the design cannot be checked here"), "stage.sim"]
    try:
        run = subprocess.run(command, cwd=folder, capture_output=True, errors="replace", timeout=_TIMEOUT)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise PinchoffError(f"VACASK did not run: {error}") from error
    bias, response = read_raw(folder / "bias.raw"), read_raw(folder / "response.raw")
    if run.returncode or not (bias and response):
        raise failure("VACASK", run.stdout + run.stderr)
    freq, gain = response["frequency"].real, np.abs(response["d"])
    level = gain[0] / np.sqrt(2)
    below = int(np.argmax(gain < level))
    pair = [below, below - 1]
    corner = float(np.exp(np.interp(level, gain[pair], np.log(freq[pair])))) if below else np.nan
    current = abs(float(bias["supply:flow(br)"][0])) * setup.m
    values = {"id": current, "gain": float(gain[0]), "bandwidth": corner, "gbw": float(gain[0]) * corner}
    return Simulated(values, freq, gain)
