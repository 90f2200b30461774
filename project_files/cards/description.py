"""What an exported card says of itself: its data, its errors and how far each value can be trusted."""

import math
from collections.abc import Sequence
from typing import Any

from core import __version__
from core.models.card import Card
from core.models.compiled.bins import is_binned, split

_SOURCES_ON_TOP = 12  # more would push the ranges and errors out of sight, and go last
_ASCII = str.maketrans({"Ω": "ohm", "²": "^2", "³": "^3"})
_RANGE_UNITS = {"w": "m", "l": "m", "nf": "", "temp": "Celsius", "freq": "Hz"}


def header(card: Card, scope: Sequence[str] = ()) -> list[str]:
    """The lines of a netlist's opening comment. `scope` says what other sizes it holds for."""
    polarity = "nMOS" if card.polarity > 0 else "pMOS"
    subject = polarity if card.device == polarity else f"{polarity} {card.device}"
    lines = [
        f"Model {card.model} of {subject}, by Pinchoff {__version__}",
        f"Fitted to {'simulated' if card.simulated else 'measured'} data",
    ]
    sources = [f"Data: {source}" for source in card.sources]
    if len(sources) <= _SOURCES_ON_TOP:
        lines, sources = lines + sources, []
    if card.conditions:
        held = ", ".join(f"{key} = {value:g}" for key, value in card.conditions.items())
        lines.append(f"Holds at {held} (m, Celsius)")
    lines += scope
    for key, (low, high) in card.ranges.items():
        lines.append(f"Range: {key} from {low:g} to {high:g} {_RANGE_UNITS.get(key, 'V')}".rstrip())
    lines += [f"{'Figure' if key.endswith('_hz') else 'Error'}: {key} = {v:.3g}" for key, v in card.errors.items()]
    for p in card.parameters.values():
        spread = "" if p.stderr is None else f" +- {p.stderr:.2g}"
        remarks = [*p.flags, *(["fixed"] if p.fixed else [] if p.step else ["not extracted"])]
        lines.append(", ".join([f"{p.name} = {p.value:.6g}{spread} {p.unit.translate(_ASCII)}".rstrip(), *remarks]))
    return lines + sources


def card_content(card: Card, name: str) -> dict[str, Any]:
    """The card as it is written in JSON."""
    content: dict[str, Any] = {
        "name": name,
        "model": card.model,
        "device": card.device,
        "type": "n" if card.polarity > 0 else "p",
        "conditions": dict(card.conditions),
        "parameters": {
            p.name: {"value": p.value, "stderr": p.stderr, "unit": p.unit, "flags": p.flags, "step": p.step}
            for p in card.parameters.values()
        },
        "errors": dict(card.errors),
        "ranges": dict(card.ranges),
        "sources": card.sources,
        "simulated": card.simulated,
    }
    if is_binned(card.values):
        content["bins"] = [
            {"lmin": each.lmin, "lmax": each.lmax if math.isfinite(each.lmax) else None, "values": each.values}
            for each in split(card.values)
        ]
    return content
