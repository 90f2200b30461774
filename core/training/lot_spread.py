"""How the dies of the simulated lot differ from each other, and its transistors on one die."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import Generator

from core.data.device import Device
from core.data.device_facts import Die
from core.data.quantities import Array

# One standard deviation from die to die. Oxide and lithography are shared by nMOS and pMOS.
SIGMAS = {
    "toxe": 0.015,  # of its value
    "lint": 1.2e-9,  # m
    "wint": 3e-9,  # m
    "nmos.vfb": 0.010,  # V
    "pmos.vfb": 0.010,  # V; a higher vfb raises |Vth|, as in the nMOS
    "nmos.u0": 0.02,  # of its value
    "pmos.u0": 0.02,
}
CORRELATIONS = {("nmos.vfb", "pmos.vfb"): 0.5, ("nmos.u0", "pmos.u0"): 0.5}
_RELATIVE = ("toxe", "u0")

# Pelgrom's law, sigma = A / sqrt(W L), for ONE transistor; a pair's difference has sqrt(2) times it.
MISMATCH = {
    "nmos.avt": 2.5e-9,  # V m, which is 2.5 mV um
    "pmos.avt": 2.0e-9,
    "nmos.abeta": 8e-9,  # m, which is 0.8 % um
    "pmos.abeta": 6e-9,
}

_PATTERN = 2.0  # how far a pattern across the wafer stands out of the scatter, in its deviations
_BETWEEN_WAFERS = 0.4  # of that scatter


def draw_shifts(dies: Sequence[Die], chance: Generator) -> list[dict[str, float]]:
    """Each die's departure from the nominal card, by the names in SIGMAS.

    The oxide is a bowl and the gate length a slope across the wafer. The draws are whitened and
    then coloured (by Cholesky factors), so that this very lot has SIGMAS and CORRELATIONS, and not
    only the population behind it. That takes more dies than there are SIGMAS.
    """
    names = list(SIGMAS)
    x, y = np.array([(die.x, die.y) for die in dies], dtype=float).T
    draws = chance.standard_normal((len(dies), len(names)))
    draws[:, names.index("toxe")] += _PATTERN * _standard(x**2 + y**2)
    draws[:, names.index("lint")] += _PATTERN * _standard(x + y / 2)
    wafer = np.unique([die.wafer for die in dies], return_inverse=True)[1]
    draws += _BETWEEN_WAFERS * chance.standard_normal((wafer.max() + 1, len(names)))[wafer]

    draws -= draws.mean(axis=0)
    white = np.linalg.solve(np.linalg.cholesky(np.cov(draws.T)), draws.T)
    correlation = np.eye(len(names))
    for (first, second), r in CORRELATIONS.items():
        row, column = names.index(first), names.index(second)
        correlation[row, column] = correlation[column, row] = r
    sigmas = np.array([SIGMAS[name] for name in names])
    shifts = (np.linalg.cholesky(correlation) @ white).T * sigmas
    return [dict(zip(names, row, strict=True)) for row in shifts.tolist()]


def _standard(values: Array) -> Array:
    standard: Array = (values - values.mean()) / values.std()
    return standard


def die_card(nominal: Mapping[str, float], label: str, shifts: Mapping[str, float]) -> dict[str, float]:
    """The card of one die's transistors of the type `label`, nmos or pmos."""
    own = {name.removeprefix(f"{label}."): shift for name, shift in shifts.items()}
    return _shifted(nominal, {name: shift for name, shift in own.items() if "." not in name})


def mismatched(card: Mapping[str, float], label: str, device: Device, chance: Generator) -> dict[str, float]:
    """The card of one transistor on a die."""
    root_area = np.sqrt((device.w or 0.0) * (device.l or 0.0) * device.m)
    threshold = chance.normal(0.0, MISMATCH[f"{label}.avt"] / root_area)
    mobility = chance.normal(0.0, MISMATCH[f"{label}.abeta"] / root_area)
    return _shifted(card, {"vfb": threshold, "u0": mobility})


def _shifted(card: Mapping[str, float], shifts: Mapping[str, float]) -> dict[str, float]:
    values = dict(card)
    for name, shift in shifts.items():
        values[name] += (card[name] if name in _RELATIVE else 1.0) * shift
    # The charges follow the same flat-band voltage and the same edges.
    for name, twin in (("vfb", "vfbcv"), ("lint", "dlc"), ("wint", "dwc")):
        values[twin] += shifts.get(name, 0.0)
    return values
