"""The cards of many biases as a table for the terminal."""

import math
from collections.abc import Mapping, Sequence

from core.data.units import format_value, takes_prefix
from core.models.card import AT_LIMIT, NOT_DETERMINED, Card, Parameter

_WIDTH = 120
_MARKS = {NOT_DETERMINED: "?", AT_LIMIT: "!"}
_OTHER_MARK = "*"
_UNITS = {"hz": "Hz", "db": "dB", "percent": "%"}  # by the ending of an error's name


def bias_summary(cards: Sequence[Card]) -> str:
    """Parameters that all biases share, once; then a row for each bias, in blocks that fit."""
    first = cards[0]
    origin = " (simulated data)" if first.simulated else ""
    lines = [f"{first.device}{origin}: {first.model} at {len(cards)} biases"]
    columns = []
    for name, parameter in first.parameters.items():
        by_bias = [card.parameters[name] for card in cards]
        if len({(p.value, p.flags) for p in by_bias}) == 1:
            lines.append(f"  {name:<9}{_shared(parameter)}")
        else:
            values, marks = [p.value for p in by_bias], [_marks(p) for p in by_bias]
            columns.append(_column(name, parameter.unit, values, marks))
    for block in _blocks(_bias_columns(cards), columns + _error_columns(cards)):
        lines += ["", *("".join(row).rstrip() for row in zip(*block, strict=True))]
    flags = sorted({flag for card in cards for p in card.parameters.values() for flag in p.flags})
    legend = "".join(f"{_MARKS.get(flag, _OTHER_MARK)} {flag}; " for flag in flags)
    return "\n".join([*lines, "", f"  {legend}--json gives the standard errors"])


def _bias_columns(cards: Sequence[Card]) -> list[list[str]]:
    biases: list[Mapping[str, float]] = [card.bias or {} for card in cards]
    return [_padded([name, "V", *(f"{bias[name]:.4g}" for bias in biases)]) for name in biases[0]]


def _error_columns(cards: Sequence[Card]) -> list[list[str]]:
    columns = []
    for name in dict.fromkeys(name for card in cards for name in card.errors):
        # The single entries' errors would double the table; --json has them.
        if not name.startswith(("s1", "s2")):
            stem, _, suffix = name.rpartition("_")
            heading = (stem, _UNITS[suffix]) if suffix in _UNITS else (name, "")
            columns.append(_column(*heading, [card.errors.get(name, math.nan) for card in cards]))
    return columns


def _blocks(keys: list[list[str]], columns: list[list[str]]) -> list[list[list[str]]]:
    """The columns in groups as wide as a terminal, each of which starts with the `keys`."""
    blocks = [list(keys)]
    for column in columns:
        if sum(len(each[0]) for each in (*blocks[-1], column)) > _WIDTH:
            blocks.append(list(keys))
        blocks[-1].append(column)
    return blocks


def _shared(p: Parameter) -> str:
    spread = "" if p.stderr is None else f" ± {format_value(p.stderr, p.unit, 2)}"
    return ", ".join([format_value(p.value, p.unit) + spread, *p.flags])


def _marks(p: Parameter) -> str:
    return "".join(_MARKS.get(flag, _OTHER_MARK) for flag in p.flags)


def _column(name: str, unit: str, values: Sequence[float], marks: Sequence[str] = ()) -> list[str]:
    """One prefix serves the column: that of its upper quartile, which wild values do not move."""
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
    scale = 1.0
    if sizes and takes_prefix(unit):
        upper_quartile = sizes[3 * len(sizes) // 4]
        scale = 1000.0 ** math.floor(math.log10(upper_quartile) / 3)
    number, _, prefixed = format_value(scale, unit).partition(" ")
    if number != "1":  # beyond the prefixes
        scale, prefixed = 1.0, unit
    cells = [f"{value / scale:.4g}" if math.isfinite(value) else "-" for value in values]
    if not any(marks):
        return _padded([name, prefixed, *cells])
    room = max(map(len, marks))
    marked = zip([name, prefixed, *cells], ["", "", *marks], strict=True)
    return _padded([cell + mark.ljust(room) for cell, mark in marked])


def _padded(cells: Sequence[str]) -> list[str]:
    width = max(map(len, cells)) + 2
    return [cell.rjust(width) for cell in cells]
