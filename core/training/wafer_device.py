"""One structure of the wafer as BSIM-BULK computes it, with no pads and no instrument."""

from dataclasses import replace

import numpy as np

from core.data.device import Device
from core.data.measurement import Measurement
from core.data.points import pool
from core.models.compiled import interpreted
from core.models.compiled.engine import Bench, terminal_bits
from core.models.compiled.registry import find_module
from core.rf.noise import thermal
from core.rf.twoport import Complex
from core.training.wafer_probes import ROOM


def bench(device: Device, sweep: Measurement) -> Bench:
    """The device at the biases of a sweep, with a pMOS mirrored into an nMOS."""
    constants = dict(device.layout)
    if sweep.between:
        constants |= dict(zip(("sense", "drive"), map(terminal_bits, sweep.between), strict=True))
    # A junction alone is the drain of a transistor too small to count.
    points = pool([(replace(device, w=device.w or 3e-7, l=device.l or 1e-6), sweep, None)], device.polarity)
    points = points.with_columns({name: np.full(len(points), value) for name, value in constants.items()})
    return Bench(find_module("bsimbulk"), points, interpreted.solve)


def common_source(y: Complex, currents: Complex, rb: float) -> tuple[Complex, Complex]:
    """From d g s b, (points, 4, 4), to the ports gate and drain, with the bulk grounded through `rb` in ohm."""
    bulk = np.diag([0, 0, 0, 1 / rb]).astype(complex)
    y, currents, ports = y + bulk, currents + thermal(bulk[None], ROOM), [1, 0]
    gather = np.tile(np.eye(4, dtype=complex)[ports], (len(y), 1, 1))
    gather[:, :, 3] = -y[:, ports, 3] / y[:, 3:, 3]
    return gather @ y[:, :, ports], gather @ currents @ gather.conj().mT
