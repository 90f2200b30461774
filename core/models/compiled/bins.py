"""Bins in channel length, for a process that one set of scaling laws cannot follow.

A binned card is still one table of values. `bin1_l`, `bin2_l`, ... are the edges: drawn lengths in
m, rising. `bin2_vfb` is what is added to `vfb` at the second edge, and is 0 where the card does not
have it. Between two edges the addition is linear in 1/Leff, and beyond the outer ones it is
constant. Within a bin that is the usual P + LP / Leff of the BSIM models, so each bin is a plain
card, and neighbours agree at their edge by construction.

A foundry's model has bins of its own, in length and width: see core/models/foundry.py. `plain_bins`
gives those of either kind of card.
"""

import math
import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import inf
from typing import Any

from core.data.arithmetic import combined
from core.errors import PinchoffError
from core.models.card import Card
from core.models.foundry import FoundryModel, changes

EDGE = "l"
"""What `binned_parameter` gives for an edge."""

_NAME = re.compile(r"bin([1-9]\d*)_(\w+)")
# Of a value's size in any bin: cards are written in full, so only rounding is left.
_ROUNDING = 1e-9
_ANY_WIDTH = 1.0  # m
_MICROMETRE = 1e-6  # the terms in 1/L take lengths in these, unless binunit says metres

# BSIM-BULK's parameters whose term in 1/L defaults to that of another: lndepcv is lndep unless
# it is given.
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


class BinsError(PinchoffError):
    """A card's edges and additions do not make bins."""


@dataclass(frozen=True)
class Bin:
    """The model's own `values` for drawn lengths in m from `lmin` up to, but not at, `lmax`.

    A foundry's bin also holds only for widths in m from `wmin` to `wmax`.
    """

    lmin: float
    lmax: float
    values: Mapping[str, float]
    wmin: float = 0.0
    wmax: float = inf


def bin_name(edge: int, parameter: str = EDGE) -> str:
    """The card's name for what is added to a parameter at an edge, counted from 1.

    Without a parameter, it is the name of the edge itself.
    """
    return f"bin{edge}_{parameter}"


@lru_cache(maxsize=4096)  # a fit asks this of every name at every evaluation
def binned_parameter(name: str) -> str | None:
    """The model's parameter behind a bin's value, "l" for an edge, and None for other names."""
    match = _NAME.fullmatch(name) if name.startswith("bin") else None
    return match[2] if match else None


def is_binned(values: Mapping[str, float]) -> bool:
    """Whether the card has any edge."""
    return bin_name(1) in values


def without_bins(values: Mapping[str, float]) -> dict[str, float]:
    """The card without its edges and additions, which has only names that the model knows."""
    return {name: value for name, value in values.items() if binned_parameter(name) is None}


def edges_of(values: Mapping[str, float]) -> list[float]:
    """The drawn lengths in m at which the card's bins meet; none for a plain card."""
    edges: list[float] = []
    while (name := bin_name(len(edges) + 1)) in values:
        edges.append(values[name])
    return edges


def additions(values: Mapping[str, float]) -> dict[str, tuple[str, float]]:
    """For each addition of a card, the parameter that it adds to, and its edge in m.

    Raises a BinsError unless the edges rise, and each addition has its edge.
    """
    edges = edges_of(values)
    for number, (below, edge) in enumerate(pairwise([0.0, *edges]), 1):
        if not below < edge < inf:
            cause = f"{bin_name(number)} = {edge:g} m is not above {below:g} m"
            raise BinsError(f"the edges of the bins must rise, but {cause}")
    places = {}
    for name in filter(binned_parameter, values):
        digits, _, parameter = name.removeprefix("bin").partition("_")
        if int(digits) > len(edges):
            missing = bin_name(len(edges) + 1)
            raise BinsError(f"{name} needs the edge {missing}, which the card lacks")
        if parameter != EDGE:
            places[name] = parameter, edges[int(digits) - 1]
    return places


def values_at_edges(values: Mapping[str, float]) -> dict[str, tuple[str, float]]:
    """For each addition, its parameter and that one's value at the edge.

    The value is P + LP / Leff + the addition, before any other scaling of the model's.
    """
    local = {}
    for name, (parameter, edge) in additions(values).items():
        by_law = values.get(f"l{parameter}", 0.0) * _inverse_length(values, edge)
        local[name] = parameter, values[parameter] + by_law + values[name]
    return local


def split(values: Mapping[str, float]) -> list[Bin]:
    """The bins of a card, from the shortest lengths up.

    A card without edges is one bin, from 0 to infinity.
    """
    if not is_binned(values):
        return [Bin(0.0, inf, values)]
    plain, edges = without_bins(values), edges_of(values)
    own_values = {name: values[name] for name in values.keys() - plain.keys()}
    binned = sorted({parameter for parameter, _ in additions(own_values).values()})
    for name in binned:
        if name not in plain:
            raise BinsError(f"the bins add to {name}, which the card does not give")
    count = len(edges)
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


def plain_bins(card: Card) -> list[Bin]:
    """The bins of any card of a compiled model, with numbers for the model's own names only.

    On an edge, ngspice takes the first bin that it reads, so a foundry's keep their order.
    """
    if card.foundry is None:
        return split(card.values)
    from core.models.compiled.registry import find_module

    if obstacle := card.foundry.why_not_plain():
        raise BinsError(f"{card.foundry.title} cannot be written as plain bins: {obstacle}")
    return foundry_bins(card.foundry, card.values, find_module(card.model).parameters)


def foundry_bins(foundry: FoundryModel, adjustments: Mapping[str, float], known: Container[str]) -> list[Bin]:
    """A foundry's bins with these adjustments, and only the parameters that are `known`.

    A value that depends on the instance is a formula, which only a writer can take.
    """
    bins = []
    for each in foundry.bins:
        given = {**each.values, **each.formulas, "type": float(foundry.polarity)}
        terms: dict[str, Any] = {name: term for name, term in given.items() if name in known}
        for name, (factor, shift) in changes(terms, adjustments, each).items():
            terms[name] = combined(combined(terms.get(name, 0.0), "*", factor), "+", shift)
        # A limit in width marks these as bins that hold both their edges, in any order.
        wmax = min(each.wmax, _ANY_WIDTH) if len(foundry.bins) > 1 else each.wmax
        bins.append(Bin(each.lmin, each.lmax, terms, each.wmin, wmax))
    return bins


def join(bins: Sequence[Bin]) -> dict[str, float] | None:
    """The card that `split` takes to these bins, or None if there is none.

    The last bin gives the base values, so nothing is added at the last edge.
    """
    base, edges = bins[-1].values, [each.lmin for each in bins[1:]]
    if not edges or any(each.values.keys() != base.keys() for each in bins):
        return None
    differing = {name for each in bins for name in base if each.values[name] != base[name]}
    binned = [name for name in base if f"l{name}" in base and differing & {name, f"l{name}"}]
    values = {**base, **{bin_name(number): edge for number, edge in enumerate(edges, 1)}}
    try:
        for number, below in enumerate(bins[:-2], 1):  # the bin that ends at each edge
            inverse = _inverse_length(base, edges[number - 1])
            for name in binned:
                slope = below.values[f"l{name}"] - base[f"l{name}"]
                values[bin_name(number, name)] = below.values[name] - base[name] + slope * inverse
        again = split(values)
    except (BinsError, ArithmeticError, ValueError):  # edges or offsets that leave no length
        return None
    return values if _agree(bins, again, binned) else None


def _agree(bins: Sequence[Bin], others: Sequence[Bin], binned: Sequence[str]) -> bool:
    """Whether two sets of bins are the same, but for rounding in the `binned` parameters."""
    leeway = {}
    for name in binned:
        size = max(abs(each.values[name]) for each in bins)
        term_size = max(abs(each.values[f"l{name}"]) for each in bins)
        inverse = _inverse_length(bins[-1].values, bins[0].lmax)
        leeway[name] = _ROUNDING * (size + term_size * abs(inverse))
        leeway[f"l{name}"] = leeway[name] / abs(inverse)
    for one, other in zip(bins, others, strict=True):
        if (one.lmin, one.lmax, one.values.keys()) != (other.lmin, other.lmax, other.values.keys()):
            return False
        for name, value in one.values.items():
            if abs(value - other.values[name]) > leeway.get(name, 0.0):
                return False
    return True


def _inverse_length(values: Mapping[str, float], drawn: float) -> float:
    """What multiplies a term LP at a drawn length in m: BIN_L of BSIM-BULK 106.

        Lbin = L lmlt + xl + dlbin
        Leff = Lbin - 2 (lint + ll / Lbin^lln)

    The model also shortens narrow devices, by lw and lwl. No bin in length alone can follow that,
    so a card that has them is continuous in wide devices only.
    """
    length = drawn * values.get("lmlt", 1.0) + values.get("xl", 0.0) + values.get("dlbin", 0.0)
    by_length = values.get("ll", 0.0) / math.pow(length, values.get("lln", 1.0))
    lost = values.get("lint", 0.0) + by_length
    unit = _MICROMETRE if round(values.get("binunit", 1)) == 1 else 1.0
    return unit / (length - 2 * lost)


def _detached_followers(plain: Mapping[str, float], binned: Sequence[str]) -> dict[str, float]:
    """The defaults that must be written out, lest they follow half of a bin's P + LP / Leff.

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
