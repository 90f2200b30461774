"""Write a card in a simulator's format, headed by how far it can be trusted."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from core import __version__
from core.errors import PinchoffError
from core.models.card import Card
from project_files.atomic import write_text

FORMATS = {"ngspice": ".lib", "verilog-a": ".va", "vacask": ".inc", "json": ".json"}


def export_cards(cards: Sequence[Card], format: str, path: Path | str, name: str | None = None) -> None:
    """`name` is what a netlist calls the device; by default it is made from the device's name."""
    if format not in FORMATS:
        raise PinchoffError(f"cannot export as {format!r}; choose from {', '.join(FORMATS)}")
    if len(cards) != 1:
        raise PinchoffError("there is no single card to export; run the flow first")
    card = cards[0]
    name = name or re.sub(r"^(?=[^A-Za-z])", "m", re.sub(r"[^A-Za-z0-9]+", "_", card.device))
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise PinchoffError(f"{name!r} cannot name a model: use a letter, then letters, digits and underscores")
    write_text(Path(path), (_json(card, name) if format == "json" else _netlist(card, format, name)) + "\n")


def _netlist(card: Card, format: str, name: str) -> str:
    # SymPy is slow to import, and the window needs only FORMATS at its start.
    from core.models.acm7 import ACM7
    from project_files.cards import netlists

    mark, write = {
        "ngspice": ("*", netlists.ngspice),
        "verilog-a": ("//", netlists.verilog_a),
        "vacask": ("//", netlists.vacask),
    }[format]
    # Escaping keeps a line break in a user's name from ending the comment.
    comments = [f"{mark} {line.encode('unicode_escape').decode()}." for line in _header(card)]
    return "\n".join([*comments, write({"acm7": ACM7}[card.model], card, name)])


def _header(card: Card) -> list[str]:
    lines = [
        f"Model {card.model} of {'nMOS' if card.polarity > 0 else 'pMOS'} {card.device}, by Pinchoff {__version__}",
        f"Fitted to {'simulated' if card.simulated else 'measured'} data",
        *(f"Data: {source}" for source in card.sources),
        "Holds at " + ", ".join(f"{key} = {value:g}" for key, value in card.conditions.items()) + " (m, Celsius)",
        "Other sizes are scaled as W/L alone, and were not fitted"
        if {"w", "l"} <= card.conditions.keys()
        else "The device's size is unknown, so w and l have no effect",
        *(f"Range: {key} from {low:g} to {high:g} V" for key, (low, high) in card.ranges.items()),
        *(f"Error: {key} = {value:.3g}" for key, value in card.errors.items()),
    ]
    for p in card.parameters.values():
        spread = "" if p.stderr is None else f" +- {p.stderr:.2g}"
        remarks = [*p.flags, *(["fixed"] if p.fixed else [] if p.step else ["not extracted"])]
        lines.append(", ".join([f"{p.name} = {p.value:.6g}{spread} {p.unit}".rstrip(), *remarks]))
    return lines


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
