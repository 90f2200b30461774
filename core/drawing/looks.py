"""The colour and the line pattern of each curve, agreed among the plots that are shown together.

Curves are known by their labels. One such as `Vd = 1 V, Vb = 0 V` consists of terms, one for each bias.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from core.data.units import parse_value
from core.drawing.plots import Plot, Series, Style
from core.errors import PinchoffError

PATTERNS: tuple[tuple[float, ...], ...] = ((), (6, 3), (1.5, 2.5), (7, 2.5, 1.5, 2.5))
"""Lengths of dash and gap in pixels: solid, dashed, dotted, dash and dot. More cannot be told apart."""
SHAPES = ("o", "^", "D", "v")
"""The symbol of the measured points that goes with each pattern."""

Labels = tuple[tuple[int, str], ...]
"""The colour indices of a plot in ascending order, each with its label."""
Company = tuple[Labels, ...]
"""The labels of all the plots on a page."""

_AMOUNT = re.compile(r"(\S+) ?(?:([afpnµumkMGT])?\S+)?")  # a number, and a unit with its prefix


@dataclass(frozen=True)
class Look:
    """Colour number `shade` of `shades`, and an index into PATTERNS and SHAPES.

    `coloured` is the part of the curve's label that the colour stands for, and `patterned` the rest.
    """

    shade: int
    shades: int
    pattern: int = 0
    coloured: str = ""
    patterned: str = ""


def labels_of(plot: Plot) -> Labels:
    """Those of its curves and residuals. A construction has no colour."""
    labels: dict[int, str] = {}
    for series in (*plot.residuals, *plot.series):
        if series.style is not Style.CONSTRUCTION:
            labels[series.colour] = series.label or labels.get(series.colour, "")
    return tuple(sorted(labels.items()))


def company_of(plots: Iterable[Plot]) -> Company:
    """What these plots must know of each other to agree on colours."""
    return tuple(dict.fromkeys(labels_of(plot) for plot in plots))


def looks(plot: Plot, company: Company = ()) -> Mapping[int, Look]:
    """The look of each of its colour indices, among the plots of `company`."""
    own = labels_of(plot)
    return _agreed(company if own in company else (*company, own))[own]


def terms(label: str) -> dict[str, str]:
    """Each bias's value as text, by its name; empty unless the whole label consists of such terms."""
    parts = [term.partition(" = ") for term in label.split(", ")]
    return {name: value for name, _, value in parts} if all(equals for _, equals, _ in parts) else {}


def is_hidden(series: Series, hidden: Iterable[str]) -> bool:
    """Whether `hidden` holds its name, its label, or some terms that its label has."""
    own = set(series.label.split(", "))
    return any(text == series.name or own.issuperset(text.split(", ")) for text in hidden)


def without(plot: Plot, hidden: frozenset[str]) -> Plot:
    """The plot less its hidden curves and their residuals."""
    if not hidden:
        return plot
    series = tuple(each for each in plot.series if not is_hidden(each, hidden))
    residuals = tuple(each for each in plot.residuals if not is_hidden(each, hidden))
    return replace(plot, series=series, residuals=residuals)


def biases(company: Company) -> dict[str, list[str]]:
    """The terms of each bias that takes several values on these plots, in the order of the values."""
    by_name: dict[str, dict[str, None]] = {}
    for labels in company:
        for _, label in labels:
            for name, value in terms(label).items():
                by_name.setdefault(name, {})[f"{name} = {value}"] = None
    return {name: _by_value(list(own)) for name, own in by_name.items() if len(own) > 1}


@lru_cache(maxsize=64)  # a slider asks at every move
def _agreed(company: Company) -> dict[Labels, dict[int, Look]]:
    parts = {labels: _split(labels) for labels in company}
    coloured = {labels: [colour for colour, _ in own] for labels, own in parts.items()}
    patterned = {labels: [pattern for _, pattern in own if pattern] for labels, own in parts.items()}
    agreed = {}
    for labels, own in parts.items():
        colours = _family(coloured[labels], coloured.values())
        patterns = _family(patterned[labels], patterned.values())
        if len(patterns) > len(PATTERNS):
            patterns = _family(patterned[labels], ())
        agreed[labels] = {
            index: Look(
                colours.index(colour),
                len(colours),
                patterns.index(pattern) if pattern else 0,
                colour,
                pattern,
            )
            for (index, _), (colour, pattern) in zip(labels, own, strict=True)
        }
    return agreed


def _split(labels: Labels) -> list[tuple[str, str]]:
    """For each label, what its colour stands for and what its pattern does.

    The bias with most values takes the colour, if the others make few enough patterns.
    """
    texts = [label for _, label in labels]
    unique = {text for text in texts if text and texts.count(text) == 1}
    unsplit = [(text if text in unique else _numbered(index), "") for index, text in labels]
    curves = [terms(text) for text in texts]
    if len(unique) < len(texts) or len({tuple(curve) for curve in curves}) != 1:
        return unsplit
    counts = {name: len({curve[name] for curve in curves}) for name in curves[0]}
    stepped = [name for name in counts if counts[name] > 1]
    if len(stepped) < 2:
        return unsplit
    # Of two biases with as many values, the last is the outer sweep.
    lead = max(reversed(stepped), key=counts.__getitem__)
    rest = [name for name in stepped if name != lead]
    colours = [f"{lead} = {curve[lead]}" for curve in curves]
    patterns = [", ".join(f"{name} = {curve[name]}" for name in rest) for curve in curves]
    if len(set(patterns)) > len(PATTERNS) or counts[lead] == len(curves):
        return unsplit
    return list(zip(colours, patterns, strict=True))


def _numbered(index: int) -> str:
    """Stands in for the label of a curve that has none of its own."""
    return f"\0{index}"


def _kinds(texts: Sequence[str]) -> set[object]:
    """What ties two plots together: a bias that both step, or else a label that both have."""
    return {tuple(terms(text)) or text for text in texts if not text.startswith("\0")}


def _family(own: Sequence[str], everyone: Iterable[Sequence[str]]) -> list[str]:
    """The texts of a plot and of all those that are tied to it, in one order for them all."""
    plots, kinds = [(texts, _kinds(texts)) for texts in everyone], _kinds(own)
    for _ in plots:  # a tie may run through other plots
        kinds = kinds.union(*(theirs for _, theirs in plots if theirs & kinds))
    tied = [text for texts, theirs in plots if theirs & kinds for text in texts]
    return _by_value(list(dict.fromkeys([*tied, *own])))


def _by_value(texts: list[str]) -> list[str]:
    """Values of the same biases in rising order, or from 0 down if none is positive; others as they are."""
    if len({tuple(terms(text)) for text in texts}) != 1:
        return texts
    try:
        values = {text: [_amount(value) for value in terms(text).values()] for text in texts}
    except PinchoffError:
        return texts
    signs = np.where(np.max(list(values.values()), axis=0) <= 0, -1, 1)
    return sorted(texts, key=lambda text: (signs * values[text]).tolist())


def _amount(text: str) -> float:
    """The SI value of a text such as `-300 mV`."""
    match = _AMOUNT.fullmatch(text)
    return parse_value(match[1] + (match[2] or "") if match else text)
