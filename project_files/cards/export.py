"""Write a card in a simulator's format, headed by how far it can be trusted."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from core.errors import PinchoffError
from core.models.card import Card
from core.models.catalogue import DC_MODELS, dc_model
from core.models.large_signal import MODELS, load_model
from project_files.atomic import write_text
from project_files.cards.description import card_content, header

FORMATS = {"ngspice": ".lib", "verilog-a": ".va", "vacask": ".inc", "json": ".json", "spectre": ".scs", "hspice": ".sp"}
FORMATS |= {"touchstone": ".s2p", "csv": ".csv"}
_BIAS_FORMATS = ("ngspice", "json", "touchstone", "csv")  # of a small-signal card, which holds at one bias


def usual_simulator(card: Card) -> str:
    """VACASK for a compiled model's card, since many builds of ngspice cannot load one."""
    return "vacask" if card.bias is None and not is_analytical(card) else "ngspice"


def is_analytical(card: Card) -> bool:
    """Whether the card's equations are Pinchoff's own, and not those of a compiled model."""
    return card.model in (*DC_MODELS, *MODELS)


def formats_for(card: Card) -> list[str]:
    """The keys of FORMATS in which this card can be written."""
    if card.model == "design":
        return ["json"]
    if card.bias is not None:
        return list(_BIAS_FORMATS)
    lacking = ("spectre", "hspice") if is_analytical(card) else ("verilog-a",)
    return [format for format in FORMATS if format not in (*lacking, "touchstone", "csv")]


def export_cards(
    cards: Sequence[Card],
    format: str,
    path: Path | str,
    name: str | None = None,
    bias: Mapping[str, float] | None = None,
    data: Any = None,
) -> list[str]:
    """`name` is what a netlist calls the device; by default it is made from the device's name.

    Of an RF flow's cards, `bias` chooses those to write, and the flow's `data` gives a Touchstone file the
    measured frequencies. Returns notices for the user.
    """
    if format not in FORMATS:
        raise PinchoffError(f"cannot export as {format!r}; choose from {', '.join(FORMATS)}")
    if not cards or (len(cards) > 1 and cards[0].bias is None):
        raise PinchoffError("there is no single card to export; run the flow first")
    card = cards[0]
    if bias and card.bias is None:
        raise PinchoffError(f"a card of {card.model} holds at every bias, so none can be chosen")
    if format not in formats_for(card):
        why = "load its verilog-a export there" if is_analytical(card) else "the model is already compiled"
        if card.bias is not None or format in _BIAS_FORMATS:
            why = f"it is {'not ' * (card.bias is None)}a small-signal circuit"
        if card.model == "design":
            why = "it holds design figures, and no model of the terminals"
        raise PinchoffError(
            f"a card of {card.model} has no {format} form: {why}; choose from {', '.join(formats_for(card))}"
        )
    for key, value in (pair for each in cards for pair in each.values.items()):
        if not math.isfinite(value):
            raise PinchoffError(f"cannot export: {key} is not a finite number")
    name = name or re.sub(r"^(?=[^A-Za-z])", "m", re.sub(r"[^A-Za-z0-9]+", "_", card.device))
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise PinchoffError(f"{name!r} cannot name a model: use a letter, then letters, digits and underscores")
    if card.bias is not None:
        from project_files.cards.rf import export_biases

        return export_biases(cards, format, Path(path), name, bias, data)
    text = json.dumps(card_content(card, name), indent=2) if format == "json" else _netlist(card, format, name)
    write_text(Path(path), text + "\n")
    return []


def _netlist(card: Card, format: str, name: str) -> str:
    body = _analytical(card, format, name) if is_analytical(card) else _compiled(card, format, name)
    mark = "*" if format in ("ngspice", "hspice") else "//"
    # Escaping keeps a line break in a user's name from ending the comment.
    return "\n".join(
        [*(f"{mark} {line.encode('unicode_escape').decode()}." for line in header(card, [_scope(card)])), body]
    )


def _analytical(card: Card, format: str, name: str) -> str:
    # SymPy is slow to import, and the window needs only FORMATS at its start.
    if card.model in MODELS:
        from project_files.cards import nonlinear

        forms = {"ngspice": nonlinear.ngspice, "verilog-a": nonlinear.verilog_a, "vacask": nonlinear.vacask}
        return forms[format](load_model(card.model), card, name)
    from project_files.cards import netlists

    writers = {"ngspice": netlists.ngspice, "verilog-a": netlists.verilog_a, "vacask": netlists.vacask}
    return writers[format](dc_model(card.model), card, name)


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


def _scope(card: Card) -> str:
    return "A DC card, with no charges. " * (card.model in MODELS and "freq" not in card.ranges) + _sizes(card)


def _sizes(card: Card) -> str:
    sized = {"w", "l"} <= card.conditions.keys()
    if not is_analytical(card):
        return "A local card: other sizes were not fitted" if sized else "A scalable card, within these ranges"
    if card.model in MODELS and "w" in card.conditions:
        return "Other widths and finger counts are scaled, and were not fitted; keep l. Terminal b is not connected"
    if sized:
        return "Other sizes are scaled as W/L alone, and were not fitted"
    return "The device's size is unknown, so w and l have no effect"
