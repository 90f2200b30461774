"""The chosen common-source stage in VACASK: its operating point and its response."""

from dataclasses import dataclass

import numpy as np

from core.bench.balance import Subject
from core.bench.setup import Setup
from core.data.quantities import Array
from core.progress import Progress, silent
from core.simulators.netlist import VacaskDeck, flow, settings
from core.simulators.running import vacask

_REACH = 1e3  # of the sweep, either side of the expected bandwidth
_CHOKE = 1e6  # its reactance at the lowest frequency, over the expected output resistance
_PER_DECADE = 40  # frequencies: interpolating between them places the corner to about 0.1 %


@dataclass(frozen=True, eq=False)
class Simulated:
    """`values` has id, gain, bandwidth and gbw in SI; `gain` is |Av| at each of `freq`."""

    values: dict[str, float]
    freq: Array
    gain: Array


def simulate(
    subject: Subject,
    setup: Setup,
    load: float,
    bandwidth: float,
    gds: float,
    progress: Progress = silent,
) -> Simulated:
    """Feed the drain through a choke, load it with `load` in F, and drive the gate.

    The expected `bandwidth` in Hz and `gds` in S only place the sweep and size the choke. One of
    the `setup.m` instances is simulated, with its share of the load. It works in the file's folder.
    """
    lowest, highest = bandwidth / _REACH, bandwidth * _REACH
    deck = VacaskDeck("common source", subject.file.name)
    deck.part("gate", "g 0", "vsource", dc=setup.vg, mag=1)
    deck.supply("body", "b", setup.vb)
    deck.supply("supply", "top", setup.vd)
    deck.part("choke", "top d", "inductor", l=_CHOKE * setup.m / (2 * np.pi * lowest * gds))
    deck.part("cload", "d 0", "capacitor", c=load / setup.m)
    deck.device("device", "d g 0 b", subject.name, subject.instance)
    span = settings(**{"from": lowest, "to": highest}, mode="dec")
    commands = ["analysis bias op", f"analysis response ac {span} points={_PER_DECADE}"]
    netlist = deck.text(setup.temp, "reltol=1e-6 gmin=1e-15", commands)
    simulator = vacask("the design cannot be checked here")
    bias, response = simulator.run(netlist, subject.file.parent, ("bias", "response"), progress)

    freq, gain = response["frequency"].real, np.abs(response["d"])
    corner = _corner(freq, gain)
    values = {
        "id": abs(float(bias[flow("supply")][0])) * setup.m,
        "gain": float(gain[0]),
        "bandwidth": corner,
        "gbw": float(gain[0]) * corner,
    }
    return Simulated(values, freq, gain)


def _corner(freq: Array, gain: Array) -> float:
    """Where the gain first falls 3 dB, in Hz; NaN if that is beyond the sweep."""
    level = gain[0] / np.sqrt(2)
    below = int(np.argmax(gain < level))
    if not below:
        return np.nan
    rising = [below, below - 1]
    return float(np.exp(np.interp(level, gain[rising], np.log(freq[rising]))))
