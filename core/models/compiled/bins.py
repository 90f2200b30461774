"""Bins in channel length, for a process that one set of scaling laws cannot follow.

A binned card is still one table of values. `bin1_l`, `bin2_l`, ... are the edges: drawn lengths in m, rising.
`bin2_vfb` is what is added to `vfb` at the second edge, and is 0 where the card does not have it. Between two
edges the addition is linear in 1/Leff, and beyond the outer ones it is constant. Within a bin that is the usual
P + LP / Leff of the BSIM models, so each bin is a plain card, and neighbours agree at their edge by construction.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import inf

_NAME = re.compile(r"bin(\d+)_(\w+)")
_EDGE = "l"
_MICROMETRE = 1e-6  # the terms in 1/L take lengths in these


@dataclass(frozen=True)
class Bin:
    """The model's own `values` for drawn lengths from `lmin` up to, but not including, `lmax`, in m."""

    lmin: float
    lmax: float
    values: Mapping[str, float]


def bin_name(edge: int, parameter: str = _EDGE) -> str:
    """The card's name for what is added to a parameter at an edge, counted from 1; by default, for the edge."""
    return f"bin{edge}_{parameter}"


def binned_parameter(name: str) -> str | None:
    """The model's parameter behind a bin's value, "l" for an edge, and None for any other name."""
    match = _NAME.fullmatch(name) if name.startswith("bin") else None
    return match[2] if match else None


def split(values: Mapping[str, float]) -> list[Bin]:
    """The bins of a card, from the shortest lengths up. A card without edges is one bin, from 0 to infinity."""
    if bin_name(1) not in values:
        return [Bin(0.0, inf, values)]
    plain = {name: value for name, value in values.items() if binned_parameter(name) is None}
    binned = sorted({binned_parameter(name) or "" for name in values.keys() - plain.keys()} - {_EDGE})
    count = sum(binned_parameter(name) == _EDGE for name in values)
    edges = [values[bin_name(edge)] for edge in range(1, count + 1)]
    shortening = 2 * plain.get("lint", 0.0) - plain.get("xl", 0.0)
    inverse = [_MICROMETRE / (edge - shortening) for edge in edges]
    bins = []
    for index, (lmin, lmax) in enumerate(pairwise([0.0, *edges, inf])):
        low, high = max(index - 1, 0), min(index, count - 1)
        own = dict(plain)
        for name in binned:
            at_low, at_high = (values.get(bin_name(edge + 1, name), 0.0) for edge in (low, high))
            slope = (at_high - at_low) / (inverse[high] - inverse[low]) if high != low else 0.0
            own[name] = plain[name] + at_low - slope * inverse[low]
            own[f"l{name}"] = plain.get(f"l{name}", 0.0) + slope
        bins.append(Bin(lmin, lmax, own))
    return bins
