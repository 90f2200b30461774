"""A whole wafer simulated with BSIM-BULK, and the truth behind it, which its project omits."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.errors import PinchoffError
from core.project.edits import add_data
from core.project.state import Project
from core.training import wafer_probes as probes
from core.training.wafer_card import draw_card, draw_gate_edges
from core.training.wafer_device import bench, common_source
from core.training.wafer_plan import TYPES, further_cv, structures
from core.training.wafer_probes import DUMMIES, Columns, Pads
from core.training.wafer_truth import long_figures, radio_figures

_RESISTANCES = {"rg": 5.0, "rb": 40.0}  # ohm, in series with the RF devices' gate and bulk
_SPREAD = 0.25  # of the pads and resistances, between wafers

# The faults. Two of the suspects get one each; they lie inside the series in L, so each has
# sound neighbours to be compared with.
_SUSPECTS = ("n_w10_l1", "n_w10_l0.5", "n_w10_l0.25")
_COMPLIANCE = 0.6  # of the largest current
_BAD_CONTACT = 8.0  # ohm, at each probe on the short
_WRONG_WIDTH = 0.2  # of the true one
_TUNED = "simulated_nmos"
_TUNER_LIMIT = 19e9  # Hz
_TUNER_ERROR = 1.3  # Rn reads this many times too high above that limit


class Fault(StrEnum):
    """What can be planted for a learner to find."""

    COMPLIANCE = "compliance"
    BAD_DUMMY = "bad_dummy"
    MISLABELLED = "mislabelled"
    BAD_TUNER = "bad_tuner"


@dataclass(frozen=True)
class Wafer:
    """A project, and what a learner or a test should find in it.

    `cards` holds the BSIM-BULK values by polarity, and `faults` the device of each planted fault.
    `truth` holds the same values as nmos.u0, pmos.u0 and so on, and in SI: cpad, rpad, llead,
    rlead, nmos.rg, nmos.rb, the figures nmos.long.* and nmos.rf.* of `wafer_truth`, and their
    pmos twins. With those faults it has `compliance` in A and `mislabelled.w` in m.
    """

    project: Project
    cards: Mapping[int, Mapping[str, float]]
    truth: Mapping[str, float]
    faults: Mapping[str, str]


@dataclass(frozen=True)
class _Silicon:
    """What one wafer's devices of one polarity really are; `resistances` are rg and rb in ohm."""

    card: Mapping[str, float]
    resistances: Mapping[str, float]
    pads: Pads

    def measure(self, device: Device, sweep: Measurement, noise: Generator) -> Measurement:
        """The sweep, with the instrument's readings."""
        columns = {**sweep.columns, **self._readings(device, sweep, noise)}
        return replace(sweep, columns=columns, notes={"Simulated with": "BSIM-BULK"})

    def truth(self, label: str, devices: Mapping[str, Device]) -> dict[str, float]:
        """The entries of Wafer.truth that start with `label`, which is nmos or pmos."""
        long = long_figures(devices[f"{label[0]}_w10_l10"], self.card)
        rf = radio_figures(devices[f"simulated_{label}"], self.card, self.resistances)
        groups = {label: {**self.card, **self.resistances}, f"{label}.long": long, f"{label}.rf": rf}
        return {f"{group}.{name}": float(value) for group, values in groups.items() for name, value in values.items()}

    def _readings(self, device: Device, sweep: Measurement, noise: Generator) -> Columns:
        model = bench(device, sweep)
        if sweep.kind is Kind.IV:
            return probes.read_current(device.polarity * model.evaluate(self.card)["id"], noise)
        if sweep.kind is Kind.CV:
            return probes.read_capacitance(model.evaluate(self.card)["c"], noise)
        two_port = common_source(*model.small_signal(self.card), self.resistances["rb"])
        y, currents = self.pads.around(*two_port, model.points["freq"], self.resistances["rg"])
        if sweep.kind is Kind.NOISE:
            return probes.read_noise(y, currents, noise)
        return probes.read_s(y, noise)


def make_wafer(seed: int = 0, faults: Collection[str] = ()) -> Wafer:
    """The same wafer for the same seed. A fault changes only its own device."""
    if seed < 0:
        raise PinchoffError(f"the seed must be 0 or more, not {seed}")
    if unknown := sorted(set(faults) - set(Fault)):
        raise PinchoffError(f"unknown fault {unknown[0]!r}; choose from {', '.join(Fault)}")

    # A learner's saved lesson names a seed. So whatever is added to the wafer draws from streams
    # of its own, as the further CV does, and leaves the other values of that seed as they are.
    chance, noise, cv_chance, cv_noise = np.random.default_rng(seed).spawn(4)
    pads = Pads(**_varied(asdict(Pads()), chance))
    truth = asdict(pads)
    cards, devices, measurements = {}, {}, []
    for polarity, label in TYPES.items():
        cards[polarity] = draw_card(polarity, chance) | draw_gate_edges(polarity, cv_chance)
        silicon = _Silicon(cards[polarity], _varied(_RESISTANCES, chance), pads)
        for plan, stream in ((structures(polarity), noise), (further_cv(polarity), cv_noise)):
            for device, sweeps in plan:
                devices[device.name] = device
                measurements += [silicon.measure(device, sweep, stream) for sweep in sweeps]
        truth |= silicon.truth(label, devices)

    open_, short = DUMMIES
    contact = _BAD_CONTACT if Fault.BAD_DUMMY in faults else 0.0
    pads_of_short = replace(pads, rlead=pads.rlead + contact)
    measurements += [pads.dummy(open_, noise), pads_of_short.dummy(short, noise)]

    clipped, mislabelled = map(str, chance.permutation(_SUSPECTS)[:2])
    if Fault.COMPLIANCE in faults:
        measurements, truth["compliance"] = _clip(measurements, clipped)
    if Fault.MISLABELLED in faults:
        truth["mislabelled.w"] = width = devices[mislabelled].w or 0.0
        devices[mislabelled] = replace(devices[mislabelled], w=_WRONG_WIDTH * width)
    if Fault.BAD_TUNER in faults:
        measurements = [_mistune(measurement) for measurement in measurements]
    places = {
        Fault.COMPLIANCE: clipped,
        Fault.BAD_DUMMY: short.name,
        Fault.MISLABELLED: mislabelled,
        Fault.BAD_TUNER: _TUNED,
    }
    planted: dict[str, str] = {fault: name for fault, name in places.items() if fault in faults}

    project = add_data([*devices.values(), *DUMMIES], measurements).change(Project())
    return Wafer(project, cards, truth, planted)


@lru_cache(maxsize=4)
def cached_wafer(seed: int, fault: str, /) -> Wafer:
    """As `make_wafer` with one fault or "", and made only once for the steps of a lesson."""
    return make_wafer(seed, [fault] if fault else [])


def _varied(nominal: Mapping[str, float], chance: Generator) -> dict[str, float]:
    return {name: value * (1 + _SPREAD * chance.uniform(-1, 1)) for name, value in nominal.items()}


def _clip(measurements: list[Measurement], device: str) -> tuple[list[Measurement], float]:
    """The measurements with one device's Id held to a compliance, and that compliance in A."""
    curves = [each for each in measurements if each.device == device and each.kind is Kind.IV]
    largest = max(curve.columns["id"].max() for curve in curves)
    compliance = float(f"{_COMPLIANCE * largest:.2g}")  # two digits, as an operator would set it
    clipped = {}
    for curve in curves:
        current = np.minimum(curve.columns["id"], compliance)
        clipped[curve.name] = replace(curve, columns={**curve.columns, "id": current})
    return [clipped.get(each.name, each) for each in measurements], compliance


def _mistune(measurement: Measurement) -> Measurement:
    """Rn too high at the top of the band, if this is the noise of the tuned device."""
    if measurement.device != _TUNED or measurement.kind is not Kind.NOISE:
        return measurement
    columns = measurement.columns
    error = np.where(columns["freq"] > _TUNER_LIMIT, _TUNER_ERROR, 1.0)
    return replace(measurement, columns={**columns, "rn": columns["rn"] * error})
