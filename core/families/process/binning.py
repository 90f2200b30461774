"""Decides whether a card needs bins in length, and where they meet."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from core.data.figure_table import FIGURES
from core.data.quantities import Array
from core.data.scatter import expected_scatter
from core.data.units import parse_value
from core.errors import PinchoffError
from core.families.process import sets
from core.families.process.data import Process
from core.families.process.terms import measured_figures
from core.project.options import Option

BINS = Option(
    "bins",
    "Length bins",
    "auto",
    description="auto: only if no scaling law follows Vth and the swing against L. "
    "Or no, yes, or the edges, such as 0.35u; 0.5u; 2u",
)

_WATCHED = ("vth_lin", "vth_sat", "swing")
_TERMS = 3  # of a law, which passes through so many lengths whatever they are
_CLOSE = 1.25  # two lengths within this ratio should hardly differ in anything
_APART = 1.7  # the least ratio of two edges, where no figure calls for closer ones
_MOST = 8  # edges
_EXPONENTS = np.geomspace(0.2, 4.0, 12)  # those that the laws' limits allow
# Of a figure's limit, beyond the scatter. The laws have every curve to follow besides, so they
# need the rest.
_ALLOWED_MISS = 1 / 3


def length_edges(process: Process, choice: str) -> tuple[float, ...]:
    """The drawn lengths in m at which the bins meet, rising; none for a card of one bin.

    Short-channel effects grow faster than any power of 1/L, so it is the shortest lengths that a
    law loses. They become edges one by one, until a law follows all the others; the first of those
    is the last edge.
    """
    if choice == "no":
        return ()
    if choice not in ("auto", "yes"):
        return _given_edges(choice)
    lengths, figures, allowed = _figures_by_length(process)
    if choice == "yes" and len(lengths) < 2:
        raise PinchoffError("option bins: bins need the thresholds of two lengths or more")
    first = 1 if choice == "yes" else 0
    while first < _MOST - 1:
        if _law_follows(lengths[first:], figures[:, first:], allowed[:, first:]):
            break
        first += 1
    if first and _TERMS <= len(lengths) - first <= _TERMS + 1:
        first += 1  # so few are left that any law would follow them
    return tuple(lengths[: first + 1].tolist()) if first else ()


def spaced_edges(process: Process, choice: str) -> tuple[float, ...]:
    """As `length_edges`, for a model whose only law for most parameters is a term in 1/L.

    That law passes through two lengths. With more, each measured length that lies well apart from
    the edges so far is an edge too, so that no bin is fitted to the scatter of close neighbours.
    """
    edges = list(length_edges(process, choice))
    lengths = _figures_by_length(process)[0].tolist()
    if choice not in ("auto", "yes") or len(lengths) <= _TERMS:
        return tuple(edges)
    edges = edges or lengths[:1]
    for length in lengths:
        if length >= _APART * edges[-1] and _APART * length <= lengths[-1]:
            edges.append(length)
    return tuple(dict.fromkeys([*edges, lengths[-1]]))


def _given_edges(text: str) -> tuple[float, ...]:
    words, example = [word.strip() for word in text.split(";")], "such as 0.35u; 0.5u; 2u"
    try:
        edges = sorted({parse_value(word, "m") for word in words if word})
    except PinchoffError as error:
        advice = f"give auto, no, yes, or lengths {example}"
        raise PinchoffError(f"option bins: {error}; {advice}") from None
    if len(edges) < 2 or edges[0] <= 0 or edges[-1] > 1e-3:
        cause = f"{text!r} must be two lengths or more in metres"
        raise PinchoffError(f"option bins: {cause}, {example}")
    return tuple(edges)


def _figures_by_length(process: Process) -> tuple[Array, Array, Array]:
    """The wide devices' lengths (N,) in m, rising, their figures, and the miss allowed in each.

    The last two are (3, N), in mV or mV/decade. A figure that no device of a length gives is NaN.
    """
    points, (_, measured) = process.points, measured_figures(process)
    rows = np.flatnonzero(sets.length_series(process))
    views, first = np.unique(points["view"][rows], return_index=True)
    length, width, count = (points[name][rows[first]] for name in ("l", "w", "m"))
    length = np.array([float(f"{each:.6g}") for each in length])
    lengths = np.unique(length)
    area = np.array([(width * length * count)[length == each].sum() for each in lengths])
    figures, allowed = np.full((2, len(_WATCHED), len(lengths)), np.nan)
    for line, name in enumerate(_WATCHED):
        scatter = expected_scatter(name, area, process.supply)
        allowed[line] = _ALLOWED_MISS * FIGURES[name].limit + scatter
        for column, each in enumerate(lengths):
            known = measured[name][views[(length == each) & np.isfinite(measured[name][views])]]
            figures[line, column] = 1e3 * np.median(known) if len(known) else np.nan
    any_known = np.isfinite(figures).any(axis=0)
    return lengths[any_known], figures[:, any_known], allowed[:, any_known]


def _law_follows(lengths: Array, figures: Array, allowed: Array) -> bool:
    """Whether each figure is near a + b / L^p + c / L^q, the freedom that eq. 6.9 gives the doping.

    The swing has a single law of its own, so one of its powers is 1.
    """
    for name, measured, leeway in zip(_WATCHED, figures, allowed, strict=True):
        known = np.isfinite(measured)
        if known.sum() <= _TERMS:
            continue
        inverse, measured, leeway = lengths[0] / lengths[known], measured[known], leeway[known]
        powers = list(product([1.0] if name == "swing" else _EXPONENTS, _EXPONENTS))
        if (_misses(inverse, measured, powers, 0) > leeway).any():
            return False
        # A law through all of them spreads a sudden step over its neighbours, where it would
        # pass unseen.
        has_close_neighbour = len(inverse) > _TERMS + 2 and inverse[0] < _CLOSE * inverse[1]
        if has_close_neighbour and _misses(inverse, measured, powers, 1)[0] > 2 * leeway[0]:
            return False
    return True


def _misses(
    inverse: Array,
    measured: Array,
    powers: Sequence[tuple[float, float]],
    skipped: int,
) -> Array:
    """How far the best law is from each `measured` value, (N,) in their unit.

    `inverse` (N,) is the shortest length over each. The law is fitted to all but the first few,
    which are `skipped`, with each pair of `powers` in turn.
    """
    misses = []
    for p, q in powers:
        law = np.column_stack([np.ones(len(inverse)), inverse**p, inverse**q])
        factors = np.linalg.lstsq(law[skipped:], measured[skipped:])[0]
        misses.append(np.abs(law @ factors - measured))
    return min(misses, key=lambda miss: float(miss[skipped:].max()))
