"""Follows a library's subcircuit down to its transistor, and reads that one's bins."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from core.data.arithmetic import Term, combined, written
from core.data.device import INSTANCE_KEYS
from core.errors import FileError
from core.models.compiled.foundry_module import implied_values
from core.models.foundry import FoundryBin, FoundryModel, Placement
from project_files.cards.foundry.blocks import Block, Element
from project_files.cards.foundry.symbols import Symbols, Work
from project_files.cards.reading import POLARITIES, groups, listed
from project_files.cards.statements import Sources, Statement

ALIASES = {f"{term}vtho": f"{term}vth0" for term in ("", "l", "w", "p")}
LENGTH_POWERS = dict.fromkeys(("w", "l", "pd", "ps", "sa", "sb", "sd", "sc"), 1) | {"ad": 2, "as": 2}
"""The instance parameters that `.option scale` acts on, each with its power of length."""

_SIZES = ("w", "l", "nf", *INSTANCE_KEYS)
_FINGERS = ("nf", "ng", "nfing", "nfinger", "fingers", "finger")  # what subcircuits call nf
_LIMITS = ("lmin", "lmax", "wmin", "wmax")
_TERMINALS = 4
_DEEPEST = 8  # subcircuits within one another
_MOST_ELEMENTS = 2000  # that are looked at for one device
_MICROMETRE = 1e-6
_NO_LENGTH = 1e-3  # m: no transistor is so long, so such a default length is in micrometres


class WrapperError(FileError):
    """A subcircuit is more than one transistor of a given size."""


class BinSource(NamedTuple):
    """Where a bin's assignments stand: in this statement, from this offset on."""

    statement: Statement
    start: int


@dataclass(frozen=True)
class Reading:
    """A foundry's model, where each of its bins stands, and what had to be assumed."""

    model: FoundryModel
    bin_sources: tuple[BinSource, ...]
    warnings: tuple[str, ...]


class _Placed(NamedTuple):
    """An element within a device, with its `nodes` by the names of the outermost subcircuit."""

    element: Element
    scope: Symbols
    condition: Term
    nodes: tuple[str, ...]


def read_transistor(
    sources: Sources,
    path: Path,
    section: str,
    top: Block,
    device: str,
    scale: float | None,
    per_finger: bool | None,
) -> Reading:
    """The subcircuit or model `device` of the block `top`.

    `scale` and `per_finger` take the place of the library's `.option scale` and `wnflag`.
    """
    work = Work(sources)
    outermost, wrapper = Symbols(work, top), top.subcircuits.get(device)
    options = {key: outermost.number(top.options[key]) for key in top.options.keys() & {"scale", "wnflag"}}
    scale = options.get("scale") if scale is None else scale
    if scale is not None and not scale > 0:
        raise FileError(path, f"the scale must be above 0, not {scale:g}")
    defaults: dict[str, float] = {}
    if wrapper is None:
        placements = [Placement(device, {name: name for name in _SIZES})]
        scopes = {device: outermost}
    else:
        unit, scale = _units(work, path, top, wrapper, scale)
        scope = _called_in_si(outermost, wrapper, unit, defaults)
        placements, scopes = _placements(path, scope, unit, scale)
    read = [each for model, scope in scopes.items() for each in _bins(model, scope)]
    kinds = {(kind.split()[0].lower(), polarity) for _, kind, polarity, _ in read}
    if len(kinds) != 1:
        raise FileError(path, f"{device} has {'models of several types' if kinds else 'no model'}")
    _, kind, polarity, first = read[0]
    if polarity is None:
        cause = f"{device} does not say whether it is an nMOS or a pMOS"
        raise FileError(first.statement.path, cause, first.statement.lines[0])
    bins = tuple(each for each, *_ in read)
    formulas = [text for each in bins for text in each.formulas.values()]
    formulas += [text for each in placements for text in (each.condition, *each.parameters.values())]
    model = FoundryModel(
        device,
        path.name,
        section,
        kind,
        polarity,
        bins,
        tuple(placements),
        work.used_by(formulas),
        defaults,
        bool(options.get("wnflag")) if per_finger is None else per_finger,
        scale or 1.0,
        dict(sources.texts),
    )
    warnings = [*sources.warnings, *work.warnings]
    if work.has_random_terms:
        warnings.append(f"{path}: random terms are taken at their nominal values")
    return Reading(model, tuple(source for *_, source in read), tuple(dict.fromkeys(warnings)))


def holds_transistor(block: Block, depth: int = 0) -> bool:
    """Whether a subcircuit has four terminals or more, and a transistor somewhere within."""
    if len(block.ports) < _TERMINALS or depth > _DEEPEST:
        return False
    if any(map(block.is_transistor, block.elements)):
        return True
    # One call is enough to follow: a device's subcircuit does not hold several others like it.
    called = (block.subcircuit_of(element) for element in block.elements)
    inner = next((each for each in called if each and len(each.ports) >= _TERMINALS), None)
    return inner is not None and holds_transistor(inner, depth + 1)


def _units(work: Work, path: Path, top: Block, wrapper: Block, scale: float | None) -> tuple[float, float]:
    """The length in m that 1 stands for in a call of the subcircuit, and on its transistor's line.

    Some subcircuits take micrometres and convert them. Others leave that to an `.option scale` in
    the user's netlist, which shows only in their default length.
    """
    if not {"w", "l"} <= wrapper.symbols.keys():
        raise WrapperError(path, f"the subcircuit {wrapper.name} does not take w and l")
    aside = Work(work.sources)
    probe = Symbols(aside, wrapper, Symbols(aside, top), dict.fromkeys("wl", lambda: 1.0))
    gain = 1.0
    for placed in _elements(probe, 1.0, {}, iter(range(_MOST_ELEMENTS))):
        length = placed.element.parameters.get("l")
        if length and placed.scope.block.is_transistor(placed.element):
            handed_on = placed.scope.value(length)
            if not isinstance(handed_on, str) and handed_on > 0:
                gain = 10.0 ** round(math.log10(handed_on))  # an optical shrink is no unit
            break
    default = probe.default("l")
    if scale is None and isinstance(default, float) and default * gain >= _NO_LENGTH:
        scale = _MICROMETRE
        cause = f"the default length of {wrapper.name} is {default:g}"
        work.warnings.append(f"{path}: {cause}, so .option scale=1u is assumed")
    return (scale or 1.0) * gain, scale or 1.0


def _called_in_si(outermost: Symbols, wrapper: Block, unit: float, defaults: dict[str, float]) -> Symbols:
    """The scope of a subcircuit that is given the instance's sizes. Fills in their `defaults`."""
    work = outermost.work
    fingers = next((name for name in _FINGERS if name in wrapper.symbols), "nf")
    taken = {fingers if size == "nf" else size: size for size in _SIZES}
    taken = {name: size for name, size in taken.items() if name in wrapper.symbols}
    given: dict[str, Callable[[], Term]] = {
        name: partial(combined, size, "/", unit ** LENGTH_POWERS.get(size, 0)) for name, size in taken.items()
    }
    scope = Symbols(work, wrapper, outermost, given)
    for name, size in taken.items():
        default = combined(scope.default(name) or 0.0, "*", unit ** LENGTH_POWERS.get(size, 0))
        if isinstance(default, str):
            work.formulas[size] = default
        else:
            defaults[size] = default
    return scope


def _elements(
    scope: Symbols,
    condition: Term,
    outer_nodes: Mapping[str, str],
    budget: Iterator[int],
    depth: int = 0,
) -> Iterator[_Placed]:
    """Each element that may be placed, with those in the subcircuits around a transistor."""
    for element in scope.block.elements:
        if next(budget, None) is None or depth > _DEEPEST:
            where = element.statement
            raise FileError(where.path, "subcircuits call each other without end", where.lines[0])
        own = scope.holds(element.conditions)
        if own == 0:
            continue
        both = own if condition == 1 else condition if own == 1 else combined(condition, "&&", own)
        inner_name = f"{scope.block.name}:" if depth else ""
        nodes = tuple(outer_nodes.get(node, inner_name + node) for node in element.nodes)
        called = scope.block.subcircuit_of(element)
        if called and holds_transistor(called):
            given = {name: partial(scope.value, item) for name, item in element.parameters.items()}
            inner = Symbols(scope.work, called, scope, given)
            ports = dict(zip(called.ports, nodes, strict=False))
            yield from _elements(inner, both, ports, budget, depth + 1)
        else:
            yield _Placed(element, scope, both, nodes)


def _placements(path: Path, scope: Symbols, unit: float, scale: float) -> tuple[list[Placement], dict[str, Symbols]]:
    """The transistors that a subcircuit chooses among, and the scope of each of their models."""
    wrapper, work = scope.block, scope.work
    placements, scopes, others = [], {}, []
    for element, own, condition, nodes in _elements(scope, 1.0, {}, iter(range(_MOST_ELEMENTS))):
        if not own.block.is_transistor(element):
            others.append(element.name)
            continue
        if nodes[:_TERMINALS] != wrapper.ports[:_TERMINALS]:
            cause = f"{element.name} does not lie straight on the terminals of {wrapper.name}"
            advice = "choose a device with no other element in series"
            raise WrapperError(element.statement.path, f"{cause}; {advice}", element.statement.lines[0])
        parameters = {}
        for name, item in element.parameters.items():
            value, power = own.value(item), LENGTH_POWERS.get(name, 0)
            if work.formulas.get(str(value)) == combined(name, "/", scale**power):
                parameters[name] = name  # only there and back between two units
            else:
                parameters[name] = written(combined(value, "*", scale**power))
        placements.append(Placement(element.master, parameters, "" if condition == 1 else str(condition)))
        while element.master not in own.block.models and own.caller:
            own = own.caller
        scopes[element.master] = own
    if not placements or (len(placements) > 1 and not all(each.condition for each in placements)):
        raise WrapperError(path, f"{wrapper.name} places {len(placements)} transistors, and not one")
    if others:
        left_out = listed(list(dict.fromkeys(others)))
        work.warnings.append(f"{path}: of {wrapper.name}, only the transistor is used, not {left_out}")
    return placements, scopes


def _bins(model: str, scope: Symbols) -> Iterator[tuple[FoundryBin, str, int | None, BinSource]]:
    """Each bin of a model, with its kind and polarity."""
    for conditions, statement in scope.block.models.get(model, []):
        name, kind, start = statement.head()
        condition = scope.holds(conditions)
        if isinstance(condition, str):
            cause = f"{name} stands in a branch that depends on the instance"
            raise FileError(statement.path, cause, statement.lines[0])
        parts = groups(statement)
        for number, part in enumerate(parts or [(statement, start)] if condition else [], 1):
            source = BinSource(*part)
            yield *_bin(f"{name}.{number}" if parts else name, model, kind, source, scope), source


def _bin(name: str, model: str, kind: str, source: BinSource, scope: Symbols) -> tuple[FoundryBin, str, int | None]:
    statement, polarity = source.statement, POLARITIES.get(kind.lower())
    terms: dict[str, Term] = {}
    limits = {}
    for match, text in statement.pairs(source.start):
        key = match[1].lower()
        if key == "version":
            kind += f" version={text.strip(chr(34) + chr(39))}"
            continue
        value: Term | None = _plain_number(text)
        if key == "type" and value is None:
            value = POLARITIES.get(text.strip("\"'").lower())
        if value is None:
            item = statement.assignment(match, text)
            value = scope.number(item) if key in ("type", "level", *_LIMITS) else scope.value(item)
        if key == "level":
            kind += f" level={value:g}"
        elif key == "type":
            polarity = 1 if float(value) > 0 else -1
        elif key in _LIMITS:
            limits[key] = float(value)
        else:
            terms[ALIASES.get(key, key)] = value
    for low, high in (("lmin", "lmax"), ("wmin", "wmax")):
        if not limits.get(low, 0.0) <= limits.get(high, math.inf) > 0:
            raise FileError(statement.path, f"{name} holds for no size: see {high}", statement.lines[0])
    terms = {**implied_values(kind), **terms}
    values = {key: term for key, term in terms.items() if not isinstance(term, str)}
    formulas = {key: term for key, term in terms.items() if isinstance(term, str)}
    return FoundryBin(name.lower(), model, values, formulas, **limits), kind, polarity


def _plain_number(text: str) -> float | None:
    """Nearly all of a library's values are such, and need no parser."""
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in text else None
