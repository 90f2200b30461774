"""Bins in channel length, for a process that one set of scaling laws cannot follow.

A binned card is still one table of values. `bin1_l`, `bin2_l`, ... are the edges: drawn lengths in m, rising.
`bin2_vfb` is what is added to `vfb` at the second edge, and is 0 where the card does not have it. Between two
edges the addition is linear in 1/Leff, and beyond the outer ones it is constant. Within a bin that is the usual
P + LP / Leff of the BSIM models, so each bin is a plain card, and neighbours agree at their edge by construction.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import inf

_NAME = re.compile(r"bin(\d+)_(\w+)")
_EDGE = "l"
_MICROMETRE = 1e-6  # the terms in 1/L take lengths in these, unless binunit says metres

# BSIM-BULK's parameters whose term in 1/L defaults to that of another: lndepcv is lndep unless it is given.
_FOLLOWERS = {
    "ndep": ("ndepcv",),
    "vfb": ("vfbcv",),
    "vsat": ("vsatcv", "vsatr"),
    "pclm": ("pclmcv", "pclmr"),
    "rsw": ("rdw",),
    "rswmin": ("rdwmin",),
    **{name: (f"{name}r",) for name in ("u0", "ua", "uc", "ucs", "ud", "psat", "ptwg", "pdiblc")},
    **{name: (f"{name}r", f"{name}edge") for name in ("eta0", "cdscd")},
    **{name: (f"{name}edge",) for name in ("nfactor", "cit", "cdscb", "etab", "k2", "kt1", "kt2")},
    **{f"{letter}gidl": (f"{letter}gisl",) for letter in "abce"},
}


@dataclass(frozen=True)
class Bin:
    """The model's own `values` for drawn lengths from `lmin` up to, but not including, `lmax`, in m."""

    lmin: float
    lmax: float
    values: Mapping[str, float]


def bin_name(edge: int, parameter: str = _EDGE) -> str:
    """The card's name for what is added to a parameter at an edge, counted from 1; by default, for the edge."""
    return f"bin{edge}_{parameter}"


@lru_cache(maxsize=4096)  # a fit asks this of every name at every evaluation
def binned_parameter(name: str) -> str | None:
    """The model's parameter behind a bin's value, "l" for an edge, and None for any other name."""
    match = _NAME.fullmatch(name) if name.startswith("bin") else None
    return match[2] if match else None


def is_binned(values: Mapping[str, float]) -> bool:
    """Whether the card has any edge."""
    return bin_name(1) in values


def split(values: Mapping[str, float]) -> list[Bin]:
    """The bins of a card, from the shortest lengths up.

    A card without edges is one bin, from 0 to infinity.
    """
    if not is_binned(values):
        return [Bin(0.0, inf, values)]
    plain = {name: value for name, value in values.items() if binned_parameter(name) is None}
    behind = [binned_parameter(name) or "" for name in values.keys() - plain.keys()]
    binned = sorted(set(behind) - {_EDGE})
    count = behind.count(_EDGE)
    edges = [values[bin_name(edge)] for edge in range(1, count + 1)]
    inverse = [_inverse_length(plain, edge) for edge in edges]
    plain |= _detached_followers(plain, binned)
    bins = []
    for index, (lmin, lmax) in enumerate(pairwise([0.0, *edges, inf])):
        low, high = max(index - 1, 0), min(index, count - 1)  # the same edge in the outer bins
        own = dict(plain)
        for name in binned:
            at_low, at_high = (values.get(bin_name(edge + 1, name), 0.0) for edge in (low, high))
            slope = (at_high - at_low) / (inverse[high] - inverse[low]) if high != low else 0.0
            own[name] = plain[name] + at_low - slope * inverse[low]
            own[f"l{name}"] = plain.get(f"l{name}", 0.0) + slope
        bins.append(Bin(lmin, lmax, own))
    return bins


def _inverse_length(values: Mapping[str, float], drawn: float) -> float:
    """What multiplies a term LP at a drawn length in m: BIN_L of BSIM-BULK 106.

        Lbin = L lmlt + xl + dlbin
        Leff = Lbin - 2 (lint + ll / Lbin^lln)

    The model also shortens narrow devices, by lw and lwl. No bin in length alone can follow that,
    so a card that has them is continuous in wide devices only.
    """
    length = drawn * values.get("lmlt", 1.0) + values.get("xl", 0.0) + values.get("dlbin", 0.0)
    lost = values.get("lint", 0.0) + values.get("ll", 0.0) / math.pow(length, values.get("lln", 1.0))
    unit = _MICROMETRE if round(values.get("binunit", 1)) == 1 else 1.0
    return unit / (length - 2 * lost)


def _detached_followers(plain: Mapping[str, float], binned: Sequence[str]) -> dict[str, float]:
    """The defaults that must be written out, so that they do not follow half of a bin's P + LP / Leff.

    A card that sets ndepcv but not lndepcv would take each bin's lndep without its ndep, and its
    capacitances would jump at every edge.
    """
    defaults = {}
    for leader in binned:
        for follower in _FOLLOWERS.get(leader, ()):
            term = f"l{follower}"
            if follower in plain and term not in plain:
                defaults[term] = plain.get(f"l{leader}", 0.0)
            elif term in plain and follower not in plain:
                defaults[follower] = plain[leader]
    return defaults
