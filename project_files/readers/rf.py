"""Touchstone, MDIF and CITI files as measurements of S and of noise, with their bias and their device."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from core.data.measurement import Kind, Measurement
from project_files.readers import networks
from project_files.readers.blocks import Block, BlockFile
from project_files.readers.names import rf_device_name
from project_files.readers.networks import Columns
from project_files.readers.reading import (
    DRAIN_FIRST,
    DUMMIES,
    ROOM_TEMPERATURE,
    Facts,
    Reading,
    swapped_ports,
)
from project_files.readers.rf_facts import (
    Stated,
    block_statements,
    file_facts,
    join_agreed,
    variable_key,
)
from project_files.readers.statements import BIAS

# The second is how ADS names the output of its S-parameter simulation.
_SIMULATED = re.compile(r"^simulated|\bSP\d+\.SP\b", re.IGNORECASE)


def read_rf(path: Path, parse: Callable[[Path], BlockFile]) -> Reading:
    """A measurement for each matrix, and one of noise.

    Each value of a variable that is not a bias gives one such set.
    """
    with np.errstate(all="ignore"):  # the results are checked instead
        file = parse(path)
        facts, commented = file_facts(file)
        stated = block_statements(file, commented, facts)
        measurements = _measurements(file, stated, facts)
    name = rf_device_name(path, facts.values.get("role") in DUMMIES)
    return facts.reading(name, measurements, file.warnings)


def _measurements(file: BlockFile, stated: list[Stated], facts: Facts) -> list[Measurement]:
    """The file's measurements. What all its blocks agree on joins the `facts`."""
    defaults = dict(facts.values)
    join_agreed(stated, facts)
    groups = _grouped_curves(file, stated, defaults, facts.values.get("temp", ROOM_TEMPERATURE))
    if not groups:
        cause = "the file holds no two-port S, Y, Z, H or G parameters against frequency, and no noise"
        raise file.error(cause)
    several_matrices = len({output for output, _, _ in groups} - {"noise"}) > 1
    several_temps = len({temp for _, _, temp in groups}) > 1
    simulated = any(_SIMULATED.search(text) for text in [*file.comments, *file.titles])
    source, notes = file.path.name, _notes(file)
    measurements = []
    for (output, label, temp), curves in groups.items():
        tags = [
            output if several_matrices or output == "noise" else "",
            label,
            f"{temp:g} °C" if several_temps else "",
        ]
        name = "".join([source, *(f" [{tag}]" for tag in tags if tag)])
        kind = Kind.NOISE if output == "noise" else Kind.SPARAMETERS
        columns = _stacked(curves)
        if "s" in columns and facts.values.get("ports") == DRAIN_FIRST:
            columns["s"] = swapped_ports(columns["s"])
        is_model = simulated or networks.is_simulated(output)
        measurements.append(Measurement(name, "", kind, temp, "freq", columns, source, is_model, notes=notes))
    return measurements


def _grouped_curves(
    file: BlockFile,
    stated: list[Stated],
    defaults: dict[str, Any],
    usual_temp: float,
) -> dict[tuple[str, str, float], list[Columns]]:
    """The curves by (output, values of the stepped variables, temperature)."""
    stepped = _stepped(file)
    groups: dict[tuple[str, str, float], list[Columns]] = {}
    for block, own in zip(file.blocks, stated, strict=True):
        values = defaults | {key: statement.value for key, statement in own.items()}
        steps = [f"{name}={block.variables[name]}" for name in stepped if name in block.variables]
        temp = values.get("temp", usual_temp)
        for output, curve in _curves(file, block, _bias(values, own)).items():
            group = groups.setdefault((output, ", ".join(steps), temp), [])
            if group and (odd := sorted((curve.keys() ^ group[0].keys()) - {"id", "ig"})):
                raise file.error(f"{odd[0]} is given for some blocks, but not for all", block.line)
            group.append(curve)
    return groups


def _stepped(file: BlockFile) -> list[str]:
    """The variables that change from block to block, and are neither bias nor temperature."""
    levels: dict[str, set[str]] = {}
    for block in file.blocks:
        for name, text in block.variables.items():
            if variable_key(name) not in (*BIAS, "temp"):
                levels.setdefault(name, set()).add(text)
    names = [name for name, texts in levels.items() if len(texts) > 1]
    file.warnings += [f"{name} is not known as a bias: each of its values gives a measurement" for name in names]
    return names


def _bias(values: dict[str, Any], own: Stated) -> dict[str, Any]:
    """Voltages against ground, and currents: numbers or columns."""
    bias = {key: values[key] for key in BIAS if key in values}
    for key, statement in own.items():
        if networks.leaf(statement.name) in ("vgs", "vds", "vbs") and "vs" in bias:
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
    shared = {
        "freq": freq,
        **{key: np.broadcast_to(value, freq.shape) for key, value in bias.items()},
    }
    return {
        name: {key: column[kept] for key, column in (shared | columns).items()}
        for name, (columns, kept) in outputs.items()
    }


def _stacked(curves: list[Columns]) -> Columns:
    keys = [key for key in curves[0] if all(key in curve for curve in curves)]
    numbers = np.repeat(np.arange(len(curves)), [len(curve["freq"]) for curve in curves])
    return {
        "curve": numbers,
        **{key: np.concatenate([curve[key] for curve in curves]) for key in keys},
    }


def _notes(file: BlockFile) -> dict[str, str]:
    """The comments, and the variables and attributes that never change."""
    first, *others = ({**block.attributes, **block.variables} for block in file.blocks)
    notes = {name: text for name, text in first.items() if all(other.get(name) == text for other in others)}
    if comments := [comment for comment in dict.fromkeys(file.comments) if comment]:
        notes["comments"] = "\n".join(comments)
    return notes
