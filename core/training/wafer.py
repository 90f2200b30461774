"""A whole wafer simulated with BSIM-BULK, and the truth behind it, which its project does not hold."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from enum import StrEnum

import numpy as np
from numpy.random import Generator

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.points import pool
from core.errors import PinchoffError
from core.models.compiled import interpreted
from core.models.compiled.engine import Bench, terminal_bits
from core.models.compiled.registry import find_module
from core.project.edits import add_data
from core.project.state import Project
from core.rf.noise import thermal
from core.rf.twoport import Complex
from core.training import wafer_probes as probes
from core.training.wafer_card import draw_card
from core.training.wafer_plan import TYPES, structures
from core.training.wafer_probes import DUMMIES, ROOM, Columns, Pads

_RESISTANCES = {"rg": 5.0, "rb": 40.0}  # ohm, in series with the RF devices' gate and bulk
_SPREAD = 0.25  # of the pads and resistances, between wafers
_SUSPECTS = ("n_w10_l1", "n_w10_l0.5", "n_w10_l0.25")
_COMPLIANCE = 0.6  # of the largest current
_BAD_CONTACT = 8.0  # ohm, at each probe on the short
_WRONG_WIDTH = 0.2  # of the true one


class Fault(StrEnum):
    """What can be planted for a learner to find."""

    COMPLIANCE = "compliance"
    BAD_DUMMY = "bad_dummy"
    MISLABELLED = "mislabelled"


@dataclass(frozen=True)
class Wafer:
    """`cards` holds the BSIM-BULK values by polarity, and `faults` the device of each planted fault.

    `truth` holds the same values as nmos.u0, pmos.u0 and so on, and in SI: cpad, rpad, llead, rlead,
    nmos.rg, nmos.rb and their pmos twins. With those faults it has `compliance` in A and `mislabelled.w` in m.
    """

    project: Project
    cards: Mapping[int, Mapping[str, float]]
    truth: Mapping[str, float]
    faults: Mapping[str, str]


def make_wafer(seed: int = 0, faults: Collection[str] = ()) -> Wafer:
    """The same wafer for the same seed. A fault changes only its own device."""
    if seed < 0:
        raise PinchoffError(f"the seed must be 0 or more, not {seed}")
    if unknown := sorted(set(faults) - set(Fault)):
        raise PinchoffError(f"unknown fault {unknown[0]!r}; choose from {', '.join(Fault)}")
    chance, noise = np.random.default_rng(seed).spawn(2)
    pads = Pads(**_varied(asdict(Pads()), chance))
    truth, cards, devices, measurements = asdict(pads), {}, {}, []
    for polarity, label in TYPES.items():
        cards[polarity], resistances = draw_card(polarity, chance), _varied(_RESISTANCES, chance)
        truth |= {f"{label}.{name}": value for name, value in (cards[polarity] | resistances).items()}
        for device, sweeps in structures(polarity):
            devices[device.name] = device
            for sweep in sweeps:
                readings = _measure(device, sweep, cards[polarity], pads, resistances, noise)
                notes = {"Simulated with": "BSIM-BULK"}
                measurements.append(replace(sweep, columns={**sweep.columns, **readings}, notes=notes))

    clipped, mislabelled = map(str, chance.permutation(_SUSPECTS)[:2])
    open_, short = DUMMIES
    places = {Fault.COMPLIANCE: clipped, Fault.BAD_DUMMY: short.name, Fault.MISLABELLED: mislabelled}
    touched = replace(pads, rlead=pads.rlead + _BAD_CONTACT) if Fault.BAD_DUMMY in faults else pads
    measurements += [pads.dummy(open_, noise), touched.dummy(short, noise)]
    if Fault.COMPLIANCE in faults:
        own = [each for each in measurements if each.device == clipped and each.kind is Kind.IV]
        truth["compliance"] = limit = float(f"{_COMPLIANCE * max(each.columns['id'].max() for each in own):.2g}")
        measurements = [_clip(each, limit) if each in own else each for each in measurements]
    if Fault.MISLABELLED in faults:
        truth["mislabelled.w"] = width = devices[mislabelled].w or 0.0
        devices[mislabelled] = replace(devices[mislabelled], w=_WRONG_WIDTH * width)
    project = add_data([*devices.values(), *DUMMIES], measurements).change(Project())
    return Wafer(project, cards, truth, {fault: place for fault, place in places.items() if fault in faults})


def _varied(nominal: Mapping[str, float], chance: Generator) -> dict[str, float]:
    return {name: value * (1 + _SPREAD * chance.uniform(-1, 1)) for name, value in nominal.items()}


def _clip(measurement: Measurement, limit: float) -> Measurement:
    return replace(measurement, columns={**measurement.columns, "id": np.minimum(measurement.columns["id"], limit)})


def _measure(
    device: Device,
    sweep: Measurement,
    card: Mapping[str, float],
    pads: Pads,
    resistances: Mapping[str, float],
    noise: Generator,
) -> Columns:
    constants = dict(device.layout)
    if sweep.between:
        constants |= dict(zip(("sense", "drive"), map(terminal_bits, sweep.between), strict=True))
    # A junction alone is the drain of a transistor too small to count.
    points = pool([(replace(device, w=device.w or 3e-7, l=device.l or 1e-6), sweep, None)], device.polarity)
    points = points.with_columns({name: np.full(len(points), value) for name, value in constants.items()})
    bench = Bench(find_module("bsimbulk"), points, interpreted.solve)
    if sweep.kind is Kind.IV:
        return probes.read_current(device.polarity * bench.evaluate(card)["id"], noise)
    if sweep.kind is Kind.CV:
        return probes.read_capacitance(bench.evaluate(card)["c"], noise)
    inner = _common_source(*bench.small_signal(card), resistances["rb"])
    y, currents = pads.around(*inner, points["freq"], resistances["rg"])
    return probes.read_noise(y, currents, noise) if sweep.kind is Kind.NOISE else probes.read_s(y, noise)


def _common_source(y: Complex, currents: Complex, rb: float) -> tuple[Complex, Complex]:
    """From d g s b, (points, 4, 4), to the ports gate and drain, with the bulk grounded through `rb` in ohm."""
    bulk = np.diag([0, 0, 0, 1 / rb]).astype(complex)
    y, currents, ports = y + bulk, currents + thermal(bulk[None], ROOM), [1, 0]
    gather = np.tile(np.eye(4, dtype=complex)[ports], (len(y), 1, 1))
    gather[:, :, 3] = -y[:, ports, 3] / y[:, 3:, 3]
    return gather @ y[:, :, ports], gather @ currents @ gather.conj().mT
