"""A card that holds a foundry's model, as a device of ours: in metres, with every bin adjusted."""

import re

from core.data.arithmetic import Term, chosen
from core.errors import PinchoffError
from core.models.card import Card
from core.models.compiled.bins import Bin, foundry_bins
from core.models.compiled.foundry_module import instance_name
from core.models.foundry import INSTANCE, ON_EDGE, TEMPERATURE, FoundryModel
from project_files.cards.compiled import default_size
from project_files.cards.model_writer import ModelWriter

_ADVICE = "export it with --as-original"
_WITH_SUBCIRCUIT = ("ngspice", "vacask")  # as for any card; the others get one only if they need it


def foundry_text(card: Card, format: str, name: str) -> str:
    """The model or subcircuit `name` in one of the formats for compiled models."""
    foundry, writer = card.foundry, ModelWriter(format, card.model)
    assert foundry is not None
    if len({each.model for each in foundry.placements}) > 1:
        raise PinchoffError(f"the subcircuit of {foundry.title} chooses among several models; {_ADVICE}")
    bins = foundry_bins(foundry, card.values, writer.module.parameters)
    if format in _WITH_SUBCIRCUIT or foundry.why_not_plain():
        body = _subcircuit(writer, name, card, foundry, bins)
    else:
        body = writer.binned_model(name, foundry.polarity, bins)
    text = "\n".join(body)
    if format == "vacask":
        text = re.sub(rf"\b{TEMPERATURE}\b", "$temp", text)
    return "\n".join([*writer.loading(), text])


def _subcircuit(writer: ModelWriter, name: str, card: Card, foundry: FoundryModel, bins: list[Bin]) -> list[str]:
    """What the foundry's subcircuit hands its transistor as a number becomes a default of ours."""
    parameters: dict[str, Term] = {**foundry.defaults, **default_size(card)}
    instance: dict[str, Term] = {}
    for key, term in _placed(foundry).items():
        own = instance_name(writer.module, key)
        has_default = key in foundry.defaults or key in foundry.symbols
        if key == "m" and term != 1:
            first, *others = writer.dialect.multipliers or ("m",)
            instance[first] = "*".join([*writer.dialect.multipliers[:1], *others, str(term)])
        elif key == "m" or not own or (term == key and not has_default):
            continue
        elif isinstance(term, str) or key in INSTANCE:
            instance[own] = term
        else:
            parameters[key], instance[own] = term, key
    bin_width = _bin_width(foundry)
    if len(bins) > 1 and writer.format == "ngspice" and "nf" in writer.module.parameters and writer.native:
        instance["wnflag"] = 1.0 if foundry.per_finger else f"{bin_width} < w"
    word = "parameters" if writer.dialect.comment == "//" else ".param"
    lines = []
    for key, text in foundry.symbols.items():
        if key in INSTANCE:
            parameters[key] = text
        else:
            lines.append(f"{word} {key}={writer.dialect.formula.format(text)}")
    rows = writer.subcircuit(name, foundry.polarity, bins, parameters, lines, instance, bin_width)
    if not any(each.formulas for each in foundry.bins):
        return rows
    # A model that depends on the instance must stand within the subcircuit.
    start = next(index for index, row in enumerate(rows) if row.lstrip(".").startswith("subckt "))
    body = start + len(writer.dialect.opening) + len(lines)
    return [*rows[start:body], *rows[:start], *rows[body:]]


def _placed(foundry: FoundryModel) -> dict[str, Term]:
    """Each parameter of the transistor, as one formula over all the branches that place it."""
    *others, last = foundry.placements
    if any(each.parameters.keys() != last.parameters.keys() for each in others):
        raise PinchoffError(f"the branches of {foundry.title} set different parameters; {_ADVICE}")
    terms = {key: _term(text) for key, text in last.parameters.items()}
    for each in reversed(others):
        terms = {key: chosen(each.condition, _term(each.parameters[key]), term) for key, term in terms.items()}
    return terms


def _term(formula: str) -> Term:
    try:
        return float(formula.strip("()"))
    except ValueError:
        return formula


def _bin_width(foundry: FoundryModel) -> str:
    """The formula of the width by which `FoundryModel.instance` chooses a bin."""
    if foundry.per_finger:
        return "(w/nf)"
    widest = min(max(each.wmax for each in foundry.bins), 1.0)
    return str(chosen(f"(w<{widest + ON_EDGE:.12g})", "w", "(w/nf)"))
