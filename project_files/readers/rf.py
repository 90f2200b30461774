"""Touchstone, MDIF and CITI files as measurements of S and of noise, with their bias and their device."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from core.data.measurement import Kind, Measurement
from core.errors import PinchoffError
from project_files.readers import networks
from project_files.readers.blocks import Block, BlockFile
from project_files.readers.names import conditions_in_name, facts_in_name, rf_device_name
from project_files.readers.networks import Columns
from project_files.readers.reading import DUMMIES, ROOM_TEMPERATURE, Reading, taken_from_name
from project_files.readers.statements import BIAS, key_of, names_a_port, role_in, statements, value_of

# The second is how ADS names the output of its S-parameter simulation.
_SIMULATED = re.compile(r"^simulated|\bSP\d+\.SP\b", re.IGNORECASE)

_Said = list[tuple[int, str, str, Any]]  # the comment's index, key, name, value
_Stated = dict[str, tuple[str, Any]]  # name and value by key


def read_rf(path: Path, parse: Callable[[Path], BlockFile]) -> Reading:
    """A measurement for each matrix, and one of noise; one set for each value of a variable that is not a bias."""
    with np.errstate(all="ignore"):  # the results are checked instead
        file = parse(path)
        said = [(index, *each) for index, text in enumerate(file.comments) for each in statements(text, file.warnings)]
        facts, remarks = _facts(file, said)
        commented = _commented(file, said)
        stated = [before | _stated(file, block) for block, before in zip(file.blocks, commented, strict=True)]
        measurements = _measurements(file, stated, facts, remarks)
    name = rf_device_name(path, facts.get("role") in DUMMIES)
    return Reading(name, facts, measurements, tuple(dict.fromkeys(file.warnings)), remarks)


def _facts(file: BlockFile, said: _Said) -> tuple[dict[str, Any], dict[str, str]]:
    """What holds for the whole file: its comments outrank its name."""
    facts = {**facts_in_name(file.path, rf=True), **conditions_in_name(file.path)}
    remarks = taken_from_name(facts)
    stated: dict[str, dict[Any, str]] = {}
    for _, key, name, value in said:
        stated.setdefault(key, {}).setdefault(value, name)
    if "role" not in facts and (role := role_in(file.comments)):
        facts["role"], remarks["role"] = role, f"the comments say that this is the {role} dummy (set role)"
    for key, values in stated.items():
        value, name = next(iter(values.items()))
        remarks.pop(key, None)
        if len(values) > 1:
            remarks[key] = f"the comments give {key} more than once: the first value is used"
        elif key in facts and not np.isclose(facts[key], value, rtol=1e-3, atol=0):
            remarks[key] = f"the file's name and its comments disagree on {key}: the comments are used"
        elif names_a_port(name):
            remarks[key] = f"{name} is taken as {key}"
        facts[key] = value
    return facts, remarks


def _commented(file: BlockFile, said: _Said) -> list[_Stated]:
    """For each block, the bias and temperature that comments give afresh from block to block."""
    latest: _Stated = {}
    found, position = [], 0
    for block in file.blocks:
        while position < len(said) and said[position][0] < block.comments:
            _, key, name, value = said[position]
            latest[key], position = (name, value), position + 1
        found.append(dict(latest))
    changing = [key for key in (*BIAS, "temp") if len({each[key][1] for each in found if key in each}) > 1]
    return [{key: each[key] for key in changing if key in each} for each in found]


def _stated(file: BlockFile, block: Block) -> _Stated:
    """What a block says itself. Variables are what was set, so they outrank attributes and measured columns."""
    found: _Stated = {}
    for name, column in block.columns.items():
        if (key := key_of(name)) in BIAS and not networks.is_simulated(name) and not column.imag.any():
            file.check_range(column, name, block.line)
            found[key] = (name, column.real)
    for name, text in [*block.attributes.items(), *block.variables.items()]:
        if key := key_of(name):
            try:
                found[key] = (name, value_of(key, text))
            except PinchoffError as error:
                if key in BIAS and name in block.variables:
                    raise file.error(f"{name}: {error}", block.line) from None
                file.warnings.append(f"{name} is ignored: {error}")
    return found


def _measurements(
    file: BlockFile, stated: list[_Stated], facts: dict[str, Any], remarks: dict[str, str]
) -> tuple[Measurement, ...]:
    """The file's measurements. What all its blocks agree on joins the `facts`, and so can be corrected."""
    defaults = dict(facts)
    for key in dict.fromkeys(key for each in stated for key in each):
        names, values = zip(*(each[key] for each in stated if key in each), strict=True)
        levels = np.unique(np.hstack(values)).tolist()
        remarks.pop(key, None)
        facts.pop(key, None)
        if len(levels) == 1 or key == "temp":
            facts[key] = levels[0]
        if names_a_port(names[0]):
            remarks[key] = f"{names[0]} is taken as {key}"
    stepped = _stepped(file)
    groups: dict[tuple[str, str, float], list[Columns]] = {}
    for block, own in zip(file.blocks, stated, strict=True):
        values_here = defaults | {key: value for key, (_, value) in own.items()}
        label = ", ".join(f"{name}={block.variables[name]}" for name in stepped if name in block.variables)
        temp = values_here.get("temp", facts.get("temp", ROOM_TEMPERATURE))
        for output, curve in _curves(file, block, _bias(values_here, own)).items():
            group = groups.setdefault((output, label, temp), [])
            if group and (odd := sorted((curve.keys() ^ group[0].keys()) - {"id", "ig"})):
                raise file.error(f"{odd[0]} is given for some blocks, but not for all", block.line)
            group.append(curve)
    if not groups:
        raise file.error("the file holds no two-port S, Y, Z, H or G parameters against frequency, and no noise")
    several = len({output for output, _, _ in groups} - {"noise"}) > 1
    stepped_temp = len({temp for _, _, temp in groups}) > 1
    simulated = any(_SIMULATED.search(text) for text in [*file.comments, *file.titles])
    notes = _notes(file)
    measurements = []
    for (output, label, temp), group in groups.items():
        tags = [output * (several or output == "noise"), label, f"{temp:g} °C" * stepped_temp]
        name = "".join([file.path.name, *(f" [{tag}]" for tag in tags if tag)])
        kind = Kind.NOISE if output == "noise" else Kind.SPARAMETERS
        columns = _stacked(group)
        is_model = simulated or networks.is_simulated(output)
        measurements.append(Measurement(name, "", kind, temp, "freq", columns, file.path.name, is_model, notes=notes))
    return tuple(measurements)


def _stepped(file: BlockFile) -> list[str]:
    """The variables that change from block to block, and are neither bias nor temperature."""
    levels: dict[str, set[str]] = {}
    for block in file.blocks:
        for name, text in block.variables.items():
            if key_of(name) not in (*BIAS, "temp"):
                levels.setdefault(name, set()).add(text)
    names = [name for name, texts in levels.items() if len(texts) > 1]
    file.warnings += [f"{name} is not known as a bias: each of its values gives a measurement" for name in names]
    return names


def _bias(values: dict[str, Any], own: _Stated) -> dict[str, Any]:
    """Voltages against ground, and currents: numbers or columns."""
    bias = {key: values[key] for key in BIAS if key in values}
    for key, (name, _) in own.items():
        if networks.leaf(name) in ("vgs", "vds", "vbs") and "vs" in bias:
            bias[key] = bias[key] + bias["vs"]
    return bias


def _curves(file: BlockFile, block: Block, bias: dict[str, Any]) -> dict[str, Columns]:
    """The block's outputs by name, in order of frequency."""
    if "freq" not in block.columns:
        return {}
    freq = block.columns["freq"]
    file.check_range(freq, "the frequency", block.line)
    if (freq < 0).any():
        raise file.error("a frequency is negative", block.line)
    rows = np.unique(freq, return_index=True)[1]
    if len(rows) < len(freq):
        file.warnings.append("a frequency is repeated: only its first row is kept")
    outputs = {name: ({"s": matrix}, rows) for name, matrix in networks.matrices(file, block).items()}
    if (noise := networks.noise(file, block)) and noise[1][rows].any():
        outputs["noise"] = (noise[0], rows[noise[1][rows]])
    shared = {"freq": freq, **{key: np.broadcast_to(value, freq.shape) for key, value in bias.items()}}
    return {
        name: {key: column[kept] for key, column in (shared | columns).items()}
        for name, (columns, kept) in outputs.items()
    }


def _stacked(curves: list[Columns]) -> Columns:
    keys = [key for key in curves[0] if all(key in curve for curve in curves)]
    numbers = np.repeat(np.arange(len(curves)), [len(curve["freq"]) for curve in curves])
    return {"curve": numbers, **{key: np.concatenate([curve[key] for curve in curves]) for key in keys}}


def _notes(file: BlockFile) -> dict[str, str]:
    """The comments, and the variables and attributes that never change."""
    first, *others = ({**block.attributes, **block.variables} for block in file.blocks)
    notes = {name: text for name, text in first.items() if all(other.get(name) == text for other in others)}
    if comments := [comment for comment in dict.fromkeys(file.comments) if comment]:
        notes["comments"] = "\n".join(comments)
    return notes
