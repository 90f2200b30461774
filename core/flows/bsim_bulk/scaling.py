"""The values that parameters take on a device once scaled, and whether those are physical."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import itemgetter

import numpy as np

from core.data.quantities import Array
from core.families.process.ties import Values
from core.flows.bsim_bulk.parameters import BASES, FAMILIES
from core.models.compiled.bins import bin_name, binned_parameter, edges_of

_MICROMETRE = 1e-6
# These vanish in a long channel, with these exponents.
_VANISHING = {"eta0": "dsub", "etab": "etabexp"}

# Beyond their limits the model clamps these, rejects them, or means nothing.
_BOUNDED = (
    *("ndep", "ndepcv", "ngate", "nfactor", "k1", "u0", "ua", "eu", "ud", "rdsw"),
    *("vsat", "psat", "delta", "k0", "pclm", "fprout", "beta0", "cdscd", "pdits", "pdiblc"),
)
# The share of its lower limit by which a value may sink below it. The model clamps psat at 0.25,
# and k0 near -1 would switch the current off; the others need only stay above zero.
_GIVE = np.array([[0.15 if name in ("psat", "k0", "eu", "vsat") else 0.8] for name in _BOUNDED])
_LOW, _HIGH = np.array([(BASES[name].low, BASES[name].high) for name in _BOUNDED]).T[:, :, None]


def scaled(values: Values, name: str, w: Array, l: Array) -> Array:
    """A parameter's value on devices of drawn W and L in m, each (N,).

    The terms in 1/L, 1/W and 1/(WL) and the bins add to the base, and eqs. 6.9 and 6.10 multiply
    that.
    """
    per_l = _per_length(values, l)
    per_w = _MICROMETRE / (w + values.get("xw", 0.0) - 2 * values["wint"])
    # Each inverse size, and its value where the power laws vanish.
    axes = {
        "l": (per_l, _MICROMETRE / values["llong"]),
        "w": (per_w, _MICROMETRE / values["wwide"]),
        "wl": (per_l * per_w, 0.0),
    }

    def power_law(along: str, exponent: str) -> Array:
        inverse, reference = axes[along]
        power = values.get(exponent, 1.0)
        law: Array = np.maximum(inverse**power - reference**power, 0)
        return law

    total = values[name] + _bin_addition(values, name, per_l)
    factor = power_law("l", _VANISHING[name]) if name in _VANISHING else np.ones(len(w))
    for term in FAMILIES.get(name, ()):
        ending = term.removeprefix(name)
        along = ending.rstrip("12")
        if term[1:] == name:
            total += values[term] * axes["wl" if term[0] == "p" else term[0]][0]
        elif along in axes:
            sign = -1 if term == "u0l" else 1
            exponent = f"{name}{along}exp{ending[len(along) :]}"
            factor += sign * values[term] * power_law(along, exponent)
    return total * factor


def _per_length(values: Values, l: Array) -> Array:
    """1 um over the effective length."""
    return _MICROMETRE / (l + values.get("xl", 0.0) - 2 * values["lint"])


def _bin_addition(values: Values, name: str, per_l: Array) -> Array:
    """What the bins add to a parameter, (N,), at `per_l` (N,): 1 um over the effective lengths."""
    edges = edges_of(values)
    if not edges:
        return np.zeros(len(per_l))
    additions = [values.get(bin_name(index + 1, name), 0.0) for index in range(len(edges))]
    between: Array = np.interp(-per_l, -_per_length(values, np.array(edges)), additions)
    return between


@lru_cache(maxsize=8)
def _inputs(
    names: tuple[str, ...],
) -> Sequence[tuple[tuple[str, ...], Callable[[Values], tuple[float, ...]]]]:
    """For each bounded parameter, the card's `names` that it depends on, and what reads them."""
    inputs = []
    for base in _BOUNDED:
        plain = {"xl", "xw", "lint", "wint", "llong", "wwide", base, *FAMILIES.get(base, ())}
        own = tuple(name for name in names if name in plain or binned_parameter(name) in (base, "l"))
        inputs.append((own, itemgetter(*own)))
    return inputs


# The margins' Jacobian moves one parameter at a time, and leaves the other bases as they were.
@lru_cache(maxsize=256)
def _remembered(
    base: str,
    names: tuple[str, ...],
    values: tuple[float, ...],
    sizes: tuple[bytes, bytes],
) -> Array:
    w, l = np.frombuffer(sizes[0]), np.frombuffer(sizes[1])
    return scaled(dict(zip(names, values, strict=True)), base, w, l)


def margins(values: Values, w: Array, l: Array) -> Array:
    """How far each bounded parameter is within the limits of its base at each size.

    `w` and `l` are drawn sizes in m, each (N,). The result is (2 x bounded x N,): the lower limits,
    then the upper ones. It is 0 at a limit, and -1 is still safe for the model.
    """
    sizes, local = (w.tobytes(), l.tobytes()), np.empty((len(_BOUNDED), len(w)))
    for row, (names, read) in enumerate(_inputs(tuple(values))):
        local[row] = _remembered(_BOUNDED[row], names, read(values), sizes)
    above_low = (local - _LOW) / (_GIVE * np.abs(_LOW))
    below_high = (_HIGH - local) / (0.02 * _HIGH)
    return np.r_[above_low.ravel(), below_high.ravel()]
