"""A whole wafer simulated with BSIM-BULK, and the truth behind it, which its project does not hold."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from enum import StrEnum

import numpy as np
from numpy.random import Generator

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.errors import PinchoffError
from core.project.edits import add_data
from core.project.state import Project
from core.training import wafer_probes as probes
from core.training.wafer_card import draw_card
from core.training.wafer_device import bench, common_source
from core.training.wafer_plan import TYPES, structures
from core.training.wafer_probes import DUMMIES, Columns, Pads
from core.training.wafer_truth import long_figures, radio_figures

_RESISTANCES = {"rg": 5.0, "rb": 40.0}  # ohm, in series with the RF devices' gate and bulk
_SPREAD = 0.25  # of the pads and resistances, between wafers
_SUSPECTS = ("n_w10_l1", "n_w10_l0.5", "n_w10_l0.25")
_COMPLIANCE = 0.6  # of the largest current
_BAD_CONTACT = 8.0  # ohm, at each probe on the short
_WRONG_WIDTH = 0.2  # of the true one
_TUNED, _TUNER_LIMIT, _TUNER_ERROR = "simulated_nmos", 19e9, 1.3  # Rn reads this many times too high above it, in Hz


class Fault(StrEnum):
    """What can be planted for a learner to find."""

    COMPLIANCE = "compliance"
    BAD_DUMMY = "bad_dummy"
    MISLABELLED = "mislabelled"
    BAD_TUNER = "bad_tuner"


@dataclass(frozen=True)
class Wafer:
    """`cards` holds the BSIM-BULK values by polarity, and `faults` the device of each planted fault.

    `truth` holds the same values as nmos.u0, pmos.u0 and so on, and in SI: cpad, rpad, llead, rlead,
    nmos.rg, nmos.rb, the figures nmos.long.* and nmos.rf.* of `wafer_truth`, and their pmos twins.
    With those faults it has `compliance` in A and `mislabelled.w` in m.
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
        for name, figures in (
            ("long", long_figures(devices[f"{label[0]}_w10_l10"], cards[polarity])),
            ("rf", radio_figures(devices[f"simulated_{label}"], cards[polarity], resistances)),
        ):
            truth |= {f"{label}.{name}.{key}": float(value) for key, value in figures.items()}

    clipped, mislabelled = map(str, chance.permutation(_SUSPECTS)[:2])
    open_, short = DUMMIES
    places = {Fault.COMPLIANCE: clipped, Fault.BAD_DUMMY: short.name, Fault.MISLABELLED: mislabelled}
    places[Fault.BAD_TUNER] = _TUNED
    touched = replace(pads, rlead=pads.rlead + _BAD_CONTACT) if Fault.BAD_DUMMY in faults else pads
    measurements += [pads.dummy(open_, noise), touched.dummy(short, noise)]
    if Fault.COMPLIANCE in faults:
        own = [each for each in measurements if each.device == clipped and each.kind is Kind.IV]
        truth["compliance"] = limit = float(f"{_COMPLIANCE * max(each.columns['id'].max() for each in own):.2g}")
        measurements = [_clip(each, limit) if each in own else each for each in measurements]
    if Fault.MISLABELLED in faults:
        truth["mislabelled.w"] = width = devices[mislabelled].w or 0.0
        devices[mislabelled] = replace(devices[mislabelled], w=_WRONG_WIDTH * width)
    if Fault.BAD_TUNER in faults:
        measurements = [_mistune(m) if (m.device, m.kind) == (_TUNED, Kind.NOISE) else m for m in measurements]
    project = add_data([*devices.values(), *DUMMIES], measurements).change(Project())
    return Wafer(project, cards, truth, {fault: place for fault, place in places.items() if fault in faults})


def _varied(nominal: Mapping[str, float], chance: Generator) -> dict[str, float]:
    return {name: value * (1 + _SPREAD * chance.uniform(-1, 1)) for name, value in nominal.items()}


def _clip(measurement: Measurement, limit: float) -> Measurement:
    return replace(measurement, columns={**measurement.columns, "id": np.minimum(measurement.columns["id"], limit)})


def _mistune(measurement: Measurement) -> Measurement:
    columns = measurement.columns
    rn = columns["rn"] * np.where(columns["freq"] > _TUNER_LIMIT, _TUNER_ERROR, 1.0)
    return replace(measurement, columns={**columns, "rn": rn})


def _measure(
    device: Device,
    sweep: Measurement,
    card: Mapping[str, float],
    pads: Pads,
    resistances: Mapping[str, float],
    noise: Generator,
) -> Columns:
    model = bench(device, sweep)
    if sweep.kind is Kind.IV:
        return probes.read_current(device.polarity * model.evaluate(card)["id"], noise)
    if sweep.kind is Kind.CV:
        return probes.read_capacitance(model.evaluate(card)["c"], noise)
    inner = common_source(*model.small_signal(card), resistances["rb"])
    y, currents = pads.around(*inner, model.points["freq"], resistances["rg"])
    return probes.read_noise(y, currents, noise) if sweep.kind is Kind.NOISE else probes.read_s(y, noise)
