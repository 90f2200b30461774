"""What the name, the comments and the variables of a Touchstone, MDIF or CITI file state."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.data.units import parse_value
from core.errors import PinchoffError
from project_files.readers import networks
from project_files.readers.blocks import Block, BlockFile
from project_files.readers.names import conditions_in_name, facts_in_name
from project_files.readers.reading import DRAIN_FIRST, Facts, Origin, Place, taken_from_name
from project_files.readers.statements import (
    BIAS,
    key_of,
    names_a_port,
    of_the_measurement,
    role_in,
    statements_in,
    states_size,
    value_of,
)
from project_files.readers.temperatures import (
    stated_temperature,
    stepped_temperatures,
    unit_in_name,
    unit_in_notes,
)

# "Port 1: drain", "P2 = gate", "drain on port 1"
_PORT = re.compile(
    r"\bp(?:ort)?[ _]?([12])(?: is| ?[-:=>(]{1,2})? ?(?:the )?(gate|drain)\b",
    re.IGNORECASE,
)
_TERMINAL = re.compile(
    r"\b(gate|drain) ?(?:(?:is )?(?:on|at|to)|[-:=>(@]{1,2}) ?p(?:ort)?[ _]?([12])\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Statement:
    """A value, or a column of them, in SI or Celsius, under the `name` that the file gives it."""

    name: str
    value: Any
    origin: Origin


Stated = dict[str, Statement]
"""What is stated of one block, by key."""


def variable_key(name: str) -> str | None:
    """The vocabulary's name for a variable."""
    return "temp" if unit_in_name(name) else key_of(name)


def file_facts(file: BlockFile) -> tuple[Facts, list[Stated]]:
    """What holds for the whole file, and for each block what its own comments say.

    The comments outrank the file's name.
    """
    named = {**facts_in_name(file.path, rf=True), **conditions_in_name(file.path)}
    facts = Facts(dict(named), dict.fromkeys(named, Origin(Place.NAME)), taken_from_name(named))
    if "role" not in named and (role := role_in(file.comments)):
        remark = f"the comments say that this is the {role} dummy (set role)"
        facts.state("role", role, Origin(Place.HEADER), remark)
    _state_ports(file, facts)

    said = _comment_statements(file, named.get("temp"))
    by_key: dict[str, list[Statement]] = {}
    for _, key, statement in said:
        by_key.setdefault(key, []).append(statement)
    for key, (first, *others) in by_key.items():
        remark = ""
        if any(other.value != first.value for other in others):
            remark = f"the comments give {key} more than once: the first value is used"
        elif key in named and not _agree(key, named[key], first.value):
            remark = f"the file's name and its comments disagree on {key}: the comments are used"
        elif names_a_port(first.name):
            remark = f"{first.name} is taken as {key}"
        facts.state(key, first.value, first.origin, remark)
    return facts, _by_block(file, said)


def _agree(key: str, named: Any, stated: Any) -> bool:
    if isinstance(stated, str):
        return bool(named == stated)
    # A name rounds: 300K for 27 °C.
    return bool(np.isclose(named, stated, rtol=1e-3, atol=1.0 if key == "temp" else 0.0))


def _state_ports(file: BlockFile, facts: Facts) -> None:
    """State `ports` if all the comments that speak of them put the drain at port 1."""
    origins: dict[bool, Origin] = {}  # by whether the drain is first
    for text, line in zip(file.comments, file.comment_lines, strict=True):
        pairs = _PORT.findall(text) or [pair[::-1] for pair in _TERMINAL.findall(text)]
        for port, terminal in pairs:
            drain_first = (port, terminal.lower()) in (("1", "drain"), ("2", "gate"))
            origins.setdefault(drain_first, Origin(Place.HEADER, text, line))
    if origins.keys() == {True}:
        remark = "the comments put the drain at port 1: the ports are swapped (set ports=gd to keep them)"
        facts.state("ports", DRAIN_FIRST, origins[True], remark)


def _comment_statements(
    file: BlockFile,
    named_temp: float | None,
) -> list[tuple[int, str, Statement]]:
    """(the comment's index, key, statement) for all that the comments state."""
    unit = unit_in_notes(file.comments)
    sized = any(map(states_size, file.comments))
    said = []
    for index, text in enumerate(of_the_measurement(file.comments)):
        for note in statements_in(text, file.warnings, sized):
            value, origin = (
                note.value,
                Origin(Place.HEADER, f"{note.name} = {note.text}", file.comment_lines[index]),
            )
            if note.bare:
                value, origin = stated_temperature(note.text, origin, unit, named_temp)
            said.append((index, note.key, Statement(note.name, value, origin)))
    return said


def _by_block(file: BlockFile, said: list[tuple[int, str, Statement]]) -> list[Stated]:
    """For each block, the bias and temperature that comments give afresh from block to block."""
    latest: Stated = {}
    blocks, position = [], 0
    for block in file.blocks:
        while position < len(said) and said[position][0] < block.comments:
            _, key, latest[key] = said[position]
            position += 1
        blocks.append(dict(latest))
    levels = {key: {each[key].value for each in blocks if key in each} for key in (*BIAS, "temp")}
    changing = [key for key, values in levels.items() if len(values) > 1]
    return [{key: each[key] for key in changing if key in each} for each in blocks]


def block_statements(file: BlockFile, commented: list[Stated], facts: Facts) -> list[Stated]:
    """What each block states itself, over what its comments do."""
    unit = unit_in_notes(file.comments)
    elsewhere = facts.values.get("temp")
    own = [_of_block(file, block, unit, elsewhere) for block in file.blocks]
    _share_temperature_unit(own, unit)
    return [before | each for before, each in zip(commented, own, strict=True)]


def _of_block(
    file: BlockFile,
    block: Block,
    temp_unit: str,
    temp_elsewhere: float | None,
) -> Stated:
    """Variables are what was set, so they outrank attributes and measured columns."""
    stated: Stated = {}
    for name, column in block.columns.items():
        key = key_of(name)
        if key in BIAS and not networks.is_simulated(name) and not column.imag.any():
            file.check_range(column, name, block.line)
            stated[key] = Statement(name, column.real, Origin(Place.COLUMN, name))
    for name, text in [*block.attributes.items(), *block.variables.items()]:
        if not (key := variable_key(name)):
            continue
        origin = Origin(Place.HEADER, f"{name} = {text}")
        try:
            if key == "temp":
                unit = unit_in_name(name) or temp_unit
                value, origin = stated_temperature(text, origin, unit, temp_elsewhere)
            else:
                value = value_of(key, text)
        except PinchoffError as error:
            if key in BIAS and name in block.variables:
                raise file.error(f"{name}: {error}", block.line) from None
            file.warnings.append(f"{name} is ignored: {error}")
        else:
            stated[key] = Statement(name, value, origin)
    return stated


def _share_temperature_unit(blocks: list[Stated], unit: str) -> None:
    """Read a stepped temperature with no unit as a whole, so that all its steps have the same."""
    stating = [each for each in blocks if "temp" in each and not unit_in_name(each["temp"].name)]
    texts = [each["temp"].origin.text.partition(" = ")[2] for each in stating]
    if len(set(texts)) < 2 or not all(text[-1].isdigit() for text in texts):
        return
    origin = Origin(Place.HEADER, stating[0]["temp"].name)
    temps, origin = stepped_temperatures([parse_value(text) for text in texts], origin, unit)
    for each, temp in zip(stating, temps, strict=True):
        each["temp"] = replace(each["temp"], value=temp, origin=origin)


def join_agreed(blocks: list[Stated], facts: Facts) -> None:
    """Make a fact of what all the blocks agree on, so that the user can correct it."""
    for key in dict.fromkeys(key for each in blocks for key in each):
        stating = [each[key] for each in blocks if key in each]
        first = stating[0]
        levels = np.unique(np.hstack([statement.value for statement in stating])).tolist()
        facts.forget(key)
        if len(levels) == 1 or key == "temp":
            facts.state(key, levels[0], first.origin)
        if names_a_port(first.name):
            facts.remarks[key] = f"{first.name} is taken as {key}"
