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
    """Parameters that all biases share, once; then a row for each bias, in blocks that fit a terminal."""
    first = cards[0]
    lines = [f"{first.device}{' (simulated data)' * first.simulated}: {first.model} at {len(cards)} biases"]
    columns = []
    for name, parameter in first.parameters.items():
        found = [card.parameters[name] for card in cards]
        if len({(p.value, p.flags) for p in found}) == 1:
            lines.append(f"  {name:<9}{_shared(parameter)}")
        else:
            columns.append(_column(name, parameter.unit, [p.value for p in found], [_marks(p) for p in found]))
    for name in dict.fromkeys(name for card in cards for name in card.errors):
        # The single entries' errors would double the table; --json has them.
        if not name.startswith(("s1", "s2")):
            stem, _, suffix = name.rpartition("_")
            heading = (stem, _UNITS[suffix]) if suffix in _UNITS else (name, "")
            columns.append(_column(*heading, [card.errors.get(name, math.nan) for card in cards]))
    biases: list[Mapping[str, float]] = [card.bias or {} for card in cards]
    keys = [_padded([name, "V", *(f"{bias[name]:.4g}" for bias in biases)]) for name in biases[0]]
    blocks = [list(keys)]
    for column in columns:
        if sum(len(each[0]) for each in (*blocks[-1], column)) > _WIDTH:
            blocks.append(list(keys))
        blocks[-1].append(column)
    for block in blocks:
        lines += ["", *("".join(row).rstrip() for row in zip(*block, strict=True))]
    flags = sorted({flag for card in cards for p in card.parameters.values() for flag in p.flags})
    legend = "".join(f"{_MARKS.get(flag, _OTHER_MARK)} {flag}; " for flag in flags)
    return "\n".join([*lines, "", f"  {legend}--json gives the standard errors"])


def _shared(p: Parameter) -> str:
    spread = "" if p.stderr is None else f" ± {format_value(p.stderr, p.unit, 2)}"
    return ", ".join([format_value(p.value, p.unit) + spread, *p.flags])


def _marks(p: Parameter) -> str:
    return "".join(_MARKS.get(flag, _OTHER_MARK) for flag in p.flags)


def _column(name: str, unit: str, values: Sequence[float], marks: Sequence[str] | None = None) -> list[str]:
    """One prefix serves the column: that of its upper quartile, which a few wild values do not move."""
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
    scale = 1000.0 ** math.floor(math.log10(sizes[3 * len(sizes) // 4]) / 3) if sizes and takes_prefix(unit) else 1.0
    number, _, prefixed = format_value(scale, unit).partition(" ")
    if number != "1":  # beyond the prefixes
        scale, prefixed = 1.0, unit
    cells = [f"{value / scale:.4g}" if math.isfinite(value) else "-" for value in values]
    if not marks or not any(marks):
        return _padded([name, prefixed, *cells])
    room = max(map(len, marks))
    return _padded([c + m.ljust(room) for c, m in zip([name, prefixed, *cells], ["", "", *marks], strict=True)])


def _padded(cells: Sequence[str]) -> list[str]:
    width = max(map(len, cells)) + 2
    return [cell.rjust(width) for cell in cells]
