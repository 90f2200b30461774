"""What an exported card says of itself: its verdict, its data, its errors and each value's worth."""

import math
from collections.abc import Sequence
from typing import Any

from core import __version__
from core.models.card import HELD, Card, Parameter
from core.models.compiled.bins import Bin, is_binned, plain_bins, split
from core.models.foundry_moves import move_lines

_MOST_REASONS = 10
_SOURCES_ON_TOP = 12  # more would push the ranges and errors out of sight, and go last
HELD_PER_LINE = 10
_RANGE_UNITS = {"w": "m", "l": "m", "nf": "", "temp": "Celsius", "freq": "Hz"}
# A netlist is ASCII. Any sign that is not here is written as an escape.
_ASCII = str.maketrans({
    "Ω": "ohm", "²": "^2", "³": "^3", "µ": "u", "μ": "u", "°": "", "±": "+-",
    "\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": "x", "≤": "<=", "≥": ">=",
    "·": "*", "\N{GREEK SMALL LETTER SIGMA}": "sigma",
})  # fmt: skip


def header(card: Card, scope: Sequence[str] = ()) -> list[str]:
    """The lines of a netlist's opening comment. `scope` says what other sizes it holds for."""
    polarity = "nMOS" if card.polarity > 0 else "pMOS"
    subject = polarity if card.device == polarity else f"{polarity} {card.device}"
    lines = [
        f"Model {card.model} of {subject}, by Pinchoff {__version__}",
        f"Fitted to {'simulated' if card.simulated else 'measured'} data",
        *verdict_lines(card),
    ]
    sources = [f"Data: {source}" for source in card.sources]
    if len(sources) <= _SOURCES_ON_TOP:
        lines, sources = lines + sources, []
    if card.conditions:
        held = ", ".join(f"{key} = {value:g}" for key, value in card.conditions.items())
        lines.append(f"Holds at {held} (m, Celsius)")
    lines += scope
    for key, (low, high) in card.ranges.items():
        unit = _RANGE_UNITS.get(key, "V")
        lines.append(f"Range: {key} from {low:g} to {high:g} {unit}".rstrip())
    for key, value in card.errors.items():
        kind = "Figure" if key.endswith("_hz") else "Error"
        lines.append(f"{kind}: {key} = {value:.3g}")
    lines += _held(card)
    lines += map(_parameter, card.parameters.values())
    return lines + sources


def in_ascii(text: str) -> str:
    """The text with its signs spelled as a netlist can hold them."""
    return text.translate(_ASCII)


def verdict_lines(card: Card) -> list[str]:
    """The verdict, and its worst reasons."""
    if card.judgement is None:
        return ["Verdict: not judged"]
    reasons = card.judgement.reasons
    lines = [f"Verdict: {card.judgement.verdict}"]
    for reason in reasons[:_MOST_REASONS]:
        lines.append(f"  {reason.verdict}: {reason.text.translate(_ASCII).rstrip('.')}")
    if len(reasons) > _MOST_REASONS:
        lines.append(f"  and {len(reasons) - _MOST_REASONS} more, none of them worse")
    return lines


def _held(card: Card) -> list[str]:
    names = [p.name for p in card.parameters.values() if HELD in p.flags]
    if not names:
        return []
    rows = [names[start : start + HELD_PER_LINE] for start in range(0, len(names), HELD_PER_LINE)]
    lead = "Held at physical defaults, since the data cannot tell them"
    if card.foundry:
        lead = "Held at the foundry's values, since the data do not call for a change"
    return [lead, *(f"  {', '.join(row)}" for row in rows)]


def _parameter(p: Parameter) -> str:
    spread = "" if p.stderr is None else f" +- {p.stderr:.2g}"
    remarks = list(p.flags)
    if p.fixed:
        remarks.append("fixed")
    elif not p.step:
        remarks.append("not extracted")
    value = f"{p.name} = {p.value:.6g}{spread} {p.unit.translate(_ASCII)}".rstrip()
    return ", ".join([value, *remarks])


def card_content(card: Card, name: str) -> dict[str, Any]:
    """The card as it is written in JSON. Its verdict is null if it has not been judged."""
    judgement = card.judgement
    reasons = judgement.reasons[:_MOST_REASONS] if judgement else ()
    content: dict[str, Any] = {
        "name": name,
        "model": card.model,
        "device": card.device,
        "type": "n" if card.polarity > 0 else "p",
        "verdict": judgement.verdict if judgement else None,
        "reasons": [reason.text for reason in reasons],
        "conditions": dict(card.conditions),
        "parameters": {p.name: _parameter_content(p) for p in card.parameters.values()},
        "errors": json_errors(card),
        "ranges": dict(card.ranges),
        "sources": card.sources,
        "simulated": card.simulated,
    }
    if is_binned(card.values):
        content["bins"] = [_bin_content(each) for each in split(card.values)]
    if card.foundry:
        from project_files.records import to_plain  # it brings NumPy, which --help must not wait for

        content["moved"] = [line.strip() for line in move_lines(card)[1:]]
        if not card.foundry.why_not_plain():
            content["bins"] = [_bin_content(each) for each in plain_bins(card)]
        content["foundry"] = to_plain(card.foundry)
    return content


def json_errors(card: Card) -> dict[str, float | None]:
    """The card's errors. JSON has no NaN, so one at which the model gives no value is null."""
    return {key: value if math.isfinite(value) else None for key, value in card.errors.items()}


def _parameter_content(p: Parameter) -> dict[str, Any]:
    return {"value": p.value, "stderr": p.stderr, "unit": p.unit, "flags": p.flags, "step": p.step}


def _bin_content(each: Bin) -> dict[str, Any]:
    """JSON has no infinity, so the last bin's lmax is null."""
    lmax = each.lmax if math.isfinite(each.lmax) else None
    widths = {"wmin": each.wmin, "wmax": each.wmax} if math.isfinite(each.wmax) else {}
    return {"lmin": each.lmin, "lmax": lmax, **widths, "values": each.values}
