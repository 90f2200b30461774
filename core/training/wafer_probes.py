"""What lies between the probes and a simulated transistor, and the noise of the instruments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from core.data.device import Device, Role
from core.data.measurement import Kind, Measurement
from core.data.quantities import VOLTAGES, Array
from core.rf.noise import cy_to_parameters, thermal, transform
from core.rf.twoport import Complex, inverse, matrix, y_to_s

Columns = Mapping[str, NDArray[Any]]

ROOM = 27.0  # Celsius
FREQUENCIES = np.linspace(1e9, 40e9, 40)
DUMMIES = (Device("simulated_open", role=Role.OPEN), Device("simulated_short", role=Role.SHORT))

# Standard deviations, about those of a good probe station.
_GAIN_NOISE = 5e-4  # of the reading
_CURRENT_NOISE = 2e-12  # A
_CAPACITANCE_NOISE = 2e-17  # F
_S_NOISE = 5e-4  # on the real and on the imaginary part
_NOISE_PARAMETER_NOISE = 0.01  # of the reading
_SPECTRUM_NOISE = 0.08  # of the reading, as after some 150 averages
_AMPLIFIER_FLOOR = 2e-24  # A^2/Hz
_MAINS = (50.0, 250.0)  # Hz: the lines that get into a spectrum
_MAINS_RISE = 20.0  # times the spectrum beside them


@dataclass(frozen=True)
class Pads:
    """A lossy pad and a lead at each port, in F, ohm and H. The source has a fifth of a lead."""

    cpad: float = 12e-15
    rpad: float = 3.0
    llead: float = 30e-12
    rlead: float = 1.0

    def shunt(self, freq: Array) -> Complex:
        """Y of the pads in S, (points, 2, 2), with a twentieth of a pad between them."""
        s = 2j * np.pi * freq
        pad = s * self.cpad / (1 + s * self.cpad * self.rpad)
        across = s * self.cpad / 20
        return matrix(pad + across, -across, -across, pad + across)

    def series(self, freq: Array) -> Complex:
        """Z of the leads in ohm, (points, 2, 2): a T with the source's lead as its stem."""
        lead = self.rlead + 2j * np.pi * freq * self.llead
        return matrix(1.2 * lead, 0.2 * lead, 0.2 * lead, 1.2 * lead)

    def around(
        self,
        y: Complex,
        currents: Complex,
        freq: Array,
        rg: float = 0.0,
    ) -> tuple[Complex, Complex]:
        """A device as the probes see it, through the pads, the leads and `rg` in ohm at its gate.

        `y` in S and the correlation of the noise `currents` in A^2/Hz are (points, 2, 2), as are
        the results. Parts in series add as Z and noise voltages, and parts in parallel as Y and
        noise currents.
        """
        z = inverse(y)
        pads = self.shunt(freq)
        leads = self.series(freq) + np.diag([rg, 0.0])
        voltages = transform(currents, z) + thermal(leads, ROOM)
        inner = inverse(z + leads)
        return inner + pads, transform(voltages, inner) + thermal(pads, ROOM)

    def dummy(self, device: Device, noise: Generator) -> Measurement:
        """The S-parameters of the open or the short."""
        y = self.shunt(FREQUENCIES)
        if device.role is Role.SHORT:
            y = y + inverse(self.series(FREQUENCIES))
        columns = {"curve": np.zeros(len(y), dtype=int), "freq": FREQUENCIES, **read_s(y, noise)}
        name = f"{device.name}_s"
        return Measurement(name, device.name, Kind.SPARAMETERS, ROOM, "freq", columns, simulated=True)


def biases(
    device: Device,
    name: str,
    kind: Kind,
    sweep: tuple[str, Array],
    steps: tuple[str, Sequence[float]],
    vd: float = 0.0,
) -> Measurement:
    """A measurement with nothing read yet; the voltages given are those of an nMOS.

    `sweep` is the column that runs along each curve, with its values, and `steps` the one that
    changes from curve to curve. The drain is at `vd` unless it is one of them; the rest are at 0 V.
    """
    (swept, along), (stepped, levels) = sweep, steps
    count, curves = len(along), len(levels)
    columns = {terminal: np.zeros(count * curves) for terminal in VOLTAGES}
    columns["vd"] += vd
    columns[swept] = np.tile(along.round(6), curves)
    columns[stepped] = np.repeat(levels, count)
    # Adding 0.0 turns a pMOS's -0.0 into 0.0.
    columns |= {terminal: device.polarity * columns[terminal] + 0.0 for terminal in VOLTAGES}
    table = {"curve": np.repeat(np.arange(curves), count), **columns}
    return Measurement(f"{device.name}_{name}", device.name, kind, ROOM, swept, table, simulated=True)


def read_current(current: Array, noise: Generator, floor: float = _CURRENT_NOISE) -> Columns:
    """A source-measure unit's reading of drain currents in A; `floor` is its own noise in A."""
    gain = noise.normal(1.0, _GAIN_NOISE, len(current))
    offset = noise.normal(0.0, floor, len(current))
    return {"id": current * gain + offset}


def read_capacitance(capacitance: Array, noise: Generator) -> Columns:
    """A meter's reading of capacitances in F."""
    return {"c": capacitance + noise.normal(0.0, _CAPACITANCE_NOISE, len(capacitance))}


def read_spectrum(density: Array, freq: Array, noise: Generator) -> Columns:
    """An analyser's reading of the drain current's noise in A^2/Hz, with its floor and mains lines."""
    on_a_line = np.isclose(freq[:, None], _MAINS, rtol=0.02).any(axis=1)
    level = (density + _AMPLIFIER_FLOOR) * np.where(on_a_line, _MAINS_RISE, 1.0)
    return {"sid": level * noise.lognormal(0.0, _SPECTRUM_NOISE, len(freq))}


def read_s(y: Complex, noise: Generator) -> Columns:
    """A network analyser's reading of Y (points, 2, 2)."""
    real = noise.normal(0.0, _S_NOISE, y.shape)
    imaginary = noise.normal(0.0, _S_NOISE, y.shape)
    return {"s": y_to_s(y) + real + 1j * imaginary}


def read_noise(y: Complex, currents: Complex, noise: Generator) -> Columns:
    """The four noise parameters, as read from a two-port with this Y and these noise currents."""
    exact = cy_to_parameters(currents, y)._asdict()
    readings = {}
    for name, value in exact.items():
        readings[name] = value * noise.normal(1.0, _NOISE_PARAMETER_NOISE, len(y))
    return readings
