"""Write a card in a simulator's format, headed by how far it can be trusted."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path

from core import __version__
from core.errors import PinchoffError
from core.models.card import Card
from project_files.atomic import write_text

FORMATS = {"ngspice": ".lib", "verilog-a": ".va", "vacask": ".inc", "json": ".json", "spectre": ".scs", "hspice": ".sp"}
_SOURCES_ON_TOP = 12  # more would push the ranges and errors out of sight, and go last
_RANGE_UNITS = {"w": "m", "l": "m", "nf": "", "temp": "Celsius", "freq": "Hz"}


def is_analytical(card: Card) -> bool:
    """Whether the card's equations are Pinchoff's own, and not those of a compiled model."""
    return card.model == "acm7"


def formats_for(card: Card) -> list[str]:
    """The keys of FORMATS in which this card can be written."""
    lacking = ("spectre", "hspice") if is_analytical(card) else ("verilog-a",)
    return [format for format in FORMATS if format not in lacking]


def export_cards(cards: Sequence[Card], format: str, path: Path | str, name: str | None = None) -> None:
    """`name` is what a netlist calls the device; by default it is made from the device's name."""
    if format not in FORMATS:
        raise PinchoffError(f"cannot export as {format!r}; choose from {', '.join(FORMATS)}")
    if len(cards) != 1:
        raise PinchoffError("there is no single card to export; run the flow first")
    card = cards[0]
    if format not in formats_for(card):
        why = "load its verilog-a export there" if is_analytical(card) else "the model is already compiled"
        raise PinchoffError(
            f"a card of {card.model} has no {format} form: {why}; choose from {', '.join(formats_for(card))}"
        )
    for key, value in card.values.items():
        if not math.isfinite(value):
            raise PinchoffError(f"cannot export: {key} is not a finite number")
    name = name or re.sub(r"^(?=[^A-Za-z])", "m", re.sub(r"[^A-Za-z0-9]+", "_", card.device))
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise PinchoffError(f"{name!r} cannot name a model: use a letter, then letters, digits and underscores")
    write_text(Path(path), (_json(card, name) if format == "json" else _netlist(card, format, name)) + "\n")


def _netlist(card: Card, format: str, name: str) -> str:
    body = _analytical(card, format, name) if is_analytical(card) else _compiled(card, format, name)
    mark = "*" if format in ("ngspice", "hspice") else "//"
    # Escaping keeps a line break in a user's name from ending the comment.
    return "\n".join([*(f"{mark} {line.encode('unicode_escape').decode()}." for line in _header(card)), body])


def _analytical(card: Card, format: str, name: str) -> str:
    # SymPy is slow to import, and the window needs only FORMATS at its start.
    from core.models.acm7 import ACM7
    from project_files.cards import netlists

    writers = {"ngspice": netlists.ngspice, "verilog-a": netlists.verilog_a, "vacask": netlists.vacask}
    return writers[format](ACM7, card, name)


def _compiled(card: Card, format: str, name: str) -> str:
    from core.models.compiled.registry import find_module
    from project_files.cards import compiled

    writers = {
        "ngspice": compiled.ngspice,
        "vacask": compiled.vacask,
        "spectre": compiled.spectre,
        "hspice": compiled.hspice,
    }
    return writers[format](find_module(card.model), card, name)


def _header(card: Card) -> list[str]:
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
    sized = {"w", "l"} <= card.conditions.keys()
    if not is_analytical(card):
        lines.append("A local card: other sizes were not fitted" if sized else "A scalable card, within these ranges")
    elif sized:
        lines.append("Other sizes are scaled as W/L alone, and were not fitted")
    else:
        lines.append("The device's size is unknown, so w and l have no effect")
    for key, (low, high) in card.ranges.items():
        lines.append(f"Range: {key} from {low:g} to {high:g} {_RANGE_UNITS.get(key, 'V')}".rstrip())
    lines += [f"Error: {key} = {value:.3g}" for key, value in card.errors.items()]
    for p in card.parameters.values():
        spread = "" if p.stderr is None else f" +- {p.stderr:.2g}"
        remarks = [*p.flags, *(["fixed"] if p.fixed else [] if p.step else ["not extracted"])]
        lines.append(", ".join([f"{p.name} = {p.value:.6g}{spread} {p.unit}".rstrip(), *remarks]))
    return lines + sources


def _json(card: Card, name: str) -> str:
    content = {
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
    return json.dumps(content, indent=2)
