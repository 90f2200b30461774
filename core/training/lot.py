"""A lot simulated with BSIM-BULK: wafers of dies with a known spread, matched pairs and 1/f noise."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.random import Generator

from core.data.device import Device
from core.data.device_facts import Die, die_text
from core.data.measurement import Kind, Measurement
from core.errors import PinchoffError
from core.models.compiled.engine import Bench
from core.models.compiled.registry import find_module
from core.progress import Progress, silent
from core.project.edits import add_data
from core.project.state import Project
from core.training import wafer_probes as probes
from core.training.lot_spread import CORRELATIONS, MISMATCH, SIGMAS, die_card, draw_shifts, mismatched
from core.training.wafer_card import draw_card, draw_gate_edges
from core.training.wafer_device import points_of
from core.training.wafer_plan import TYPES, die_structures

LOT = "SIM"
# BSIM-BULK's trap densities and the exponent of frequency, for nMOS and for pMOS.
_FLICKER = {
    1: {"noia": 3e41, "noib": 1.5e26, "noic": 8.75e8, "ef": 0.95},
    -1: {"noia": 6e41, "noib": 6e26, "noic": 8.75e8, "ef": 1.05},
}
_CORNER = 0.9  # a die is cut off if it lies further out than this part of a corner's distance


@dataclass(frozen=True)
class Lot:
    """A project, and what a test or a learner should find in it.

    `nominal` holds the BSIM-BULK values by polarity, and `cards` those of each die, without
    mismatch. `truth` has, in SI: sigma.NAME for each name of SIGMAS, correlation.vfb and
    correlation.u0, the names of MISMATCH, and nmos.noia, nmos.noib, nmos.noic, nmos.ef and their
    pmos twins.
    """

    project: Project
    nominal: Mapping[int, Mapping[str, float]]
    cards: Mapping[Die, Mapping[int, Mapping[str, float]]]
    truth: Mapping[str, float]


def make_lot(seed: int = 0, wafers: int = 2, across: int = 5, progress: Progress = silent) -> Lot:
    """The same lot for the same seed: so many `wafers`, each `across` dies wide (3, 5, 7...)."""
    if seed < 0:
        raise PinchoffError(f"the seed must be 0 or more, not {seed}")
    if wafers < 1 or across < 3 or across % 2 == 0:
        raise PinchoffError("a lot has one wafer or more, and an odd number of dies across, from 3")
    chance, local, noise = np.random.default_rng(seed).spawn(3)
    nominal = {
        polarity: draw_card(polarity, chance) | draw_gate_edges(polarity, chance) | _FLICKER[polarity]
        for polarity in TYPES
    }
    dies = [Die(LOT, str(k + 1), x, y) for k in range(wafers) for x, y in _positions(across)]
    plan = [each for polarity in TYPES for each in die_structures(polarity)]
    structures = [_Structure(device, sweeps) for device, sweeps in plan]
    cards: dict[Die, dict[int, dict[str, float]]] = {}
    devices, measurements = [], []
    for die, shifts in zip(dies, draw_shifts(dies, chance), strict=True):
        progress(len(cards) / len(dies), f"Simulating {die}")
        cards[die] = {sign: die_card(nominal[sign], label, shifts) for sign, label in TYPES.items()}
        for structure in structures:
            sign = structure.device.polarity
            card = mismatched(cards[die][sign], TYPES[sign], structure.device, local)
            device, sweeps = structure.measure(die, card, noise)
            devices.append(device)
            measurements += sweeps
    return Lot(add_data(devices, measurements).change(Project()), nominal, cards, _truth())


def _positions(across: int) -> list[tuple[int, int]]:
    """Columns and rows about the centre. The smallest wafer keeps its corners, to have nine dies."""
    reach = across // 2
    every = product(range(-reach, reach + 1), repeat=2)
    limit = _CORNER * np.hypot(reach, reach) if reach > 1 else np.inf
    return [(x, y) for x, y in every if np.hypot(x, y) <= limit]


def _truth() -> dict[str, float]:
    truth = {f"sigma.{name}": sigma for name, sigma in SIGMAS.items()} | MISMATCH
    for (name, _), r in CORRELATIONS.items():
        truth[name.replace("nmos", "correlation")] = r
    for polarity, label in TYPES.items():
        truth |= {f"{label}.{name}": value for name, value in _FLICKER[polarity].items()}
    return truth


class _Structure:
    """A transistor that every die has, with its sweeps made ready for the model once."""

    def __init__(self, device: Device, sweeps: list[Measurement]) -> None:
        self.device = device
        module = find_module("bsimbulk")
        self._sweeps = [(sweep, Bench(module, points_of(device, sweep))) for sweep in sweeps]

    def measure(
        self,
        die: Die,
        card: Mapping[str, float],
        noise: Generator,
    ) -> tuple[Device, list[Measurement]]:
        """The transistor on this die, and its sweeps with the instruments' readings."""
        prefix = f"wafer{die.wafer}_{die_text((die.x, die.y))}_"
        name = prefix + self.device.name
        device = replace(self.device, name=name, lot=die.lot, wafer=die.wafer, die=(die.x, die.y))
        measurements = [
            replace(
                sweep,
                name=prefix + sweep.name,
                device=name,
                columns={**sweep.columns, **self._readings(sweep, model, card, noise)},
                notes={"Simulated with": "BSIM-BULK"},
            )
            for sweep, model in self._sweeps
        ]
        return device, measurements

    def _readings(
        self,
        sweep: Measurement,
        model: Bench,
        card: Mapping[str, float],
        noise: Generator,
    ) -> probes.Columns:
        if sweep.kind is Kind.CV:
            return probes.read_capacitance(model.evaluate(card, cores=1)["c"], noise)
        if sweep.kind is Kind.IV:
            current = self.device.polarity * model.evaluate(card, cores=1)["id"]
            return probes.read_current(current, noise)
        density = model.small_signal(card)[1][:, 0, 0].real  # at the drain
        return probes.read_spectrum(density, sweep.columns["freq"], noise)
