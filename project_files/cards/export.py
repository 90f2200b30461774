"""Write a card in a simulator's format, headed by how far it can be trusted."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from core.errors import PinchoffError
from core.models.card import Card
from core.models.catalogue import DC_MODELS, LISTED, ModelKind, dc_model
from core.models.compiled.bins import is_binned, split
from core.models.foundry_moves import move_lines
from core.models.large_signal import MODELS, load_model
from core.project.specification import LIBRARY
from core.simulators.netlist import comments, model_name
from project_files.atomic import write_text
from project_files.cards.description import card_content, header

FORMATS = {
    "ngspice": ".lib",
    "verilog-a": ".va",
    "vacask": ".inc",
    "json": ".json",
    "spectre": ".scs",
    "hspice": ".sp",
    "touchstone": ".s2p",
    "csv": ".csv",
    "xyce": ".cir",
}
_ANALYTICAL_FORMATS = ("ngspice", "verilog-a", "vacask", "json")
_COMPILED_FORMATS = ("ngspice", "vacask", "json", "spectre", "hspice")
_BIAS_FORMATS = ("ngspice", "json", "touchstone", "csv")  # of a small-signal card, at one bias
_BSIM = ("bsimbulk", "bsim4")  # these work their junctions out from dmcg and dmci


def usual_simulator(card: Card) -> str:
    """ngspice, but VACASK for a compiled model that many builds of ngspice cannot load.

    BSIM3 and BSIM4 are built into ngspice, and go to VACASK only where there is no ngspice.
    """
    if card.bias is not None or is_analytical(card):
        return "ngspice"
    from core.simulators.running import find_ngspice  # it loads NumPy, which --help spares

    return "ngspice" if is_built_into(card, "ngspice") and find_ngspice() else "vacask"


def is_built_into(card: Card, simulator: str) -> bool:
    """Whether "ngspice" or "xyce" has the card's model of its own, with nothing to load."""
    return simulator in _listing(card).get("native", {})


def _listing(card: Card) -> Mapping[str, Any]:
    return LISTED[ModelKind.COMPILED].get(card.model, {})


def is_analytical(card: Card) -> bool:
    """Whether the card's equations are Pinchoff's own, and not those of a compiled model."""
    return card.model in (*DC_MODELS, *MODELS)


def formats_for(card: Card) -> list[str]:
    """The keys of FORMATS in which this card can be written."""
    if card.model in ("design", LIBRARY):
        return ["json"]
    if card.bias is not None:
        return list(_BIAS_FORMATS)
    if is_built_into(card, "xyce"):
        return [*_COMPILED_FORMATS, "xyce"]
    return list(_ANALYTICAL_FORMATS if is_analytical(card) else _COMPILED_FORMATS)


def taken_sizes(card: Card, size: Mapping[str, float]) -> dict[str, float]:
    """Those of w, l, nf, the junctions and the stress distances that an instance of the exported card takes."""
    names = ["w", "l", "nf"]
    if not is_analytical(card):
        from core.models.compiled.registry import find_module
        from project_files.cards.compiled import instance_parameters

        names = instance_parameters(find_module(card.model))
    return {name: size[name] for name in names if name in size}


def junction_length(card: Card) -> float | None:
    """The length in m of an outer source or drain, in an instance that gives no ad and as.

    In the BSIM models with geomod = 0 it runs from the gate to the contact, and on to the
    isolation: dmcg - dmcgt + dmci. It is None for any other model or layout.
    """
    values = card.values
    if card.foundry and card.foundry.defaults.get("ad") is not None:
        return None if card.foundry.why_not_plain() else 0.0  # its subcircuit gives the areas
    if card.foundry:
        values = {**card.foundry.bins[0].values, **values}
    if card.model not in _BSIM or values.get("geomod"):
        return None
    to_contact = values.get("dmcg", 0.0)
    return to_contact - values.get("dmcgt", 0.0) + values.get("dmci", to_contact)


def export_cards(
    cards: Sequence[Card],
    format: str,
    path: Path | str,
    name: str | None = None,
    bias: Mapping[str, float] | None = None,
    data: Any = None,
    as_original: bool = False,
) -> list[str]:
    """`name` is what a netlist calls the device; by default it is made from the device's name.

    Of an RF flow's cards, `bias` chooses those to write, and the flow's `data` gives a Touchstone
    file the measured frequencies. With `as_original`, the refit of a foundry's library is written as
    that file, and `format` may be empty. Returns notices for the user.
    """
    if as_original:
        _require_exportable(cards, "ngspice", bias)
        return _export_original(cards[0], format, Path(path), name)
    _require_exportable(cards, format, bias)
    card = cards[0]
    name = model_name(card.device, name)
    if card.bias is not None:
        from project_files.cards.rf import export_biases

        return export_biases(cards, format, Path(path), name, bias, data)
    if format == "json":
        text = json.dumps(card_content(card, name), indent=2)
    else:
        write_body = _analytical if is_analytical(card) else _compiled
        head = comments(format, header(card, _scope(card)))
        text = "\n".join([*head, write_body(card, format, name)])
    write_text(Path(path), text + "\n")
    return _newer_parameters(card) if format == "ngspice" else []


def _export_original(card: Card, format: str, path: Path, name: str | None) -> list[str]:
    from project_files.cards.foundry.original import original_text

    text, is_spice, notices = original_text(card, path.name)
    own_formats = ("ngspice", "hspice", "xyce") if is_spice else ("spectre", "vacask")
    if format and format not in own_formats:
        raise PinchoffError(f"--as-original keeps the library's own language, which is not {format}")
    if name:
        notices.append(f"--as-original keeps the library's own names, so {name} is not used")
    head = comments(own_formats[0], header(card, move_lines(card)))
    write_text(path, "\n".join([*head, text]).rstrip("\n") + "\n")
    return notices


def _newer_parameters(card: Card) -> list[str]:
    """A notice of the card's parameters that a stock ngspice would drop."""
    names = ", ".join(name for name in _listing(card).get("newer", ()) if name in card.values)
    if not names:
        return []
    return [f"ngspice 39 ignores {names}, so its results may differ from the fitted ones"]


def _require_exportable(cards: Sequence[Card], format: str, bias: Mapping[str, float] | None) -> None:
    if format not in FORMATS:
        raise PinchoffError(f"cannot export as {format!r}; choose from {', '.join(FORMATS)}")
    if not cards or (len(cards) > 1 and cards[0].bias is None):
        raise PinchoffError("there is no single card to export; run the flow first")
    card = cards[0]
    if bias and card.bias is None:
        raise PinchoffError(f"a card of {card.model} holds at every bias, so none can be chosen")
    if format not in formats_for(card):
        cause = f"a card of {card.model} has no {format} form: {_why_not(card, format)}"
        raise PinchoffError(f"{cause}; choose from {', '.join(formats_for(card))}")
    for each in cards:
        for key, value in each.values.items():
            if not math.isfinite(value):
                raise PinchoffError(f"cannot export: {key} is not a finite number")


def _why_not(card: Card, format: str) -> str:
    if card.model == LIBRARY:
        return "it holds only the knobs; write the library with `pinchoff library`"
    if card.model == "design":
        return "it holds design figures, and no model of the terminals"
    if card.bias is not None:
        return "it is a small-signal circuit"
    if format in _BIAS_FORMATS:
        return "it is not a small-signal circuit"
    if is_analytical(card):
        return "load its verilog-a export there"
    if format == "xyce":
        return "Xyce has no such model, and cannot load one"
    return "the model is already compiled"


def _analytical(card: Card, format: str, name: str) -> str:
    # SymPy is slow to import, and the window needs only FORMATS at its start.
    if card.model in MODELS:
        from project_files.cards import nonlinear

        forms = {
            "ngspice": nonlinear.ngspice,
            "verilog-a": nonlinear.verilog_a,
            "vacask": nonlinear.vacask,
        }
        return forms[format](load_model(card.model), card, name)
    from project_files.cards import netlists

    writers = {
        "ngspice": netlists.ngspice,
        "verilog-a": netlists.verilog_a,
        "vacask": netlists.vacask,
    }
    return writers[format](dc_model(card.model), card, name)


def _compiled(card: Card, format: str, name: str) -> str:
    from core.models.compiled.registry import find_module
    from project_files.cards import compiled

    if card.foundry:
        from project_files.cards.foundry.writing import foundry_text

        return foundry_text(card, format, name)
    writers = {
        "ngspice": compiled.ngspice,
        "vacask": compiled.vacask,
        "spectre": compiled.spectre,
        "hspice": compiled.hspice,
        "xyce": compiled.xyce,
    }
    return writers[format](find_module(card.model), card, name)


def _scope(card: Card) -> list[str]:
    """The head's lines on what the card holds for."""
    from core.models.compiled.substrate import falls_with_size  # it loads NumPy, which --help spares

    lines = [_sizes(card), *move_lines(card)]
    if card.model in MODELS and "freq" not in card.ranges:
        lines = [f"A DC card, with no charges. {lines[0]}"]
    if is_binned(card.values):
        edges = ", ".join(f"{each.lmin:g}" for each in split(card.values)[1:])
        lines.append(f"Binned in length, and continuous at the edges l = {edges} m")
        lines.append("Give all of ad, as, pd and ps, or none")
    if falls_with_size(card.model, card.values):
        lines.append("The subcircuit works out the substrate resistances from w, l and nf; the model alone lacks them")
    length = junction_length(card)
    if length:
        lines.append(f"Without ad and as, an outer junction is {length:.3g} m long (dmcg + dmci)")
    elif length == 0:
        lines.append("Without ad and as, the junctions have no area, and circuits run too fast")
    return lines


def _sizes(card: Card) -> str:
    sized = {"w", "l"} <= card.conditions.keys()
    if not is_analytical(card):
        if sized:
            return "A local card: other sizes were not fitted"
        return "A scalable card, within these ranges"
    if card.model in MODELS and "w" in card.conditions:
        scaled = "Other widths and finger counts are scaled, and were not fitted"
        return f"{scaled}; keep l. Terminal b is not connected"
    if sized:
        return "Other sizes are scaled as W/L alone, and were not fitted"
    return "The device's size is unknown, so w and l have no effect"
