"""The values that parameters take on a device once the model has scaled them, and whether those are physical."""

import numpy as np

from core.data.quantities import Array
from core.families.process.problem import Values
from core.flows.bsim_bulk.parameters import BASES, FAMILIES

# Beyond their limits the model clamps these, rejects them, or means nothing.
_BOUNDED = (
    *("ndep", "ndepcv", "ngate", "nfactor", "k1", "u0", "ua", "eu", "ud", "rdsw"),
    *("vsat", "psat", "delta", "k0", "pclm", "fprout", "beta0"),
)
_LOW, _HIGH = np.array([(BASES[name].low, BASES[name].high) for name in _BOUNDED]).T[:, :, None]


def scaled(values: Values, name: str, w: Array, l: Array) -> Array:
    """Eqs. 6.9 and 6.10, on top of the terms in 1/L, 1/W and 1/(WL), at drawn sizes in m."""
    per_l, per_w = 1e-6 / (l - 2 * values["lint"]), 1e-6 / (w - 2 * values["wint"])
    axes = {"l": (per_l, 1e-6 / values["llong"]), "w": (per_w, 1e-6 / values["wwide"]), "wl": (per_l * per_w, 0.0)}
    total, factor = np.full(len(w), values[name]), np.ones(len(w))
    for term in FAMILIES.get(name, ()):
        ending = term.removeprefix(name)
        if term[1:] == name:
            total += values[term] * axes["wl" if term[0] == "p" else term[0]][0]
        elif (along := ending.rstrip("12")) in axes:
            (inverse, reference), power = axes[along], values[f"{name}{along}exp{ending[len(along) :]}"]
            factor += (-1 if term == "u0l" else 1) * values[term] * np.maximum(inverse**power - reference**power, 0)
    return total * factor


def margins(values: Values, w: Array, l: Array) -> Array:
    """How far each bounded parameter is within the limits of its base at each size; -1 is still safe for the model."""
    found = np.array([scaled(values, name, w, l) for name in _BOUNDED])
    return np.r_[((found - _LOW) / (0.15 * np.abs(_LOW))).ravel(), ((_HIGH - found) / (0.02 * _HIGH)).ravel()]
