"""One structure of the wafer as BSIM-BULK computes it, with no pads and no instrument."""

from dataclasses import replace

import numpy as np

from core.data.device import Device
from core.data.measurement import Measurement
from core.data.points import Points, pool
from core.models.compiled import interpreted
from core.models.compiled.engine import Bench, terminal_bits
from core.models.compiled.registry import find_module
from core.rf.noise import thermal
from core.rf.twoport import Complex
from core.training.wafer_probes import ROOM

# A junction alone is the drain of a transistor too small to count: its W and L in m.
_TOKEN_W, _TOKEN_L = 3e-7, 1e-6
_PORTS = [1, 0]  # gate and drain, in the engine's order d g s b
_BULK = 3


def bench(device: Device, sweep: Measurement) -> Bench:
    """The device at the biases of a sweep, with a pMOS mirrored into an nMOS.

    It runs the engine's loop uncompiled: for so few points that is quicker than loading Numba's.
    """
    return Bench(find_module("bsimbulk"), points_of(device, sweep), interpreted.solve)


def points_of(device: Device, sweep: Measurement) -> Points:
    """The sweep's biases in the nMOS frame, with all that the engine needs of the device."""
    constants = dict(device.layout)
    if sweep.between:
        sense, drive = sweep.between
        constants |= {"sense": terminal_bits(sense), "drive": terminal_bits(drive)}
    sized = replace(device, w=device.w or _TOKEN_W, l=device.l or _TOKEN_L)
    points = pool([(sized, sweep, None)], device.polarity)
    columns = {name: np.full(len(points), value) for name, value in constants.items()}
    return points.with_columns(columns)


def common_source(y: Complex, currents: Complex, rb: float) -> tuple[Complex, Complex]:
    """The two-port from gate to drain, with the source grounded and the bulk through `rb` in ohm.

    `y` in S and the correlation of the noise `currents` in A^2/Hz come as (points, 4, 4), in the
    order d g s b, and are returned as (points, 2, 2).
    """
    resistor = np.diag([0, 0, 0, 1 / rb]).astype(complex)
    y = y + resistor
    currents = currents + thermal(resistor[None], ROOM)
    # Kron reduction: a current into the bulk leaves by port p in the share -Y[p, b] / Y[b, b].
    to_ports = np.tile(np.eye(4, dtype=complex)[_PORTS], (len(y), 1, 1))
    to_ports[:, :, _BULK] = -y[:, _PORTS, _BULK] / y[:, _BULK, _BULK, None]
    return to_ports @ y[:, :, _PORTS], to_ports @ currents @ to_ports.conj().mT
