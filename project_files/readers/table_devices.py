"""From the parts of a file's tables to a reading for each device."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from core.data.device_facts import IDENTITY_KEYS
from core.data.measurement import Measurement
from core.data.quantities import VOLTAGES
from project_files.readers.delimited import Table
from project_files.readers.grid import UnmappedError
from project_files.readers.reading import Origin, Reading, shown_fact

Part = tuple[Table, Reading]

_OF_A_DEVICE = ("type", "w", "l", "nf", "m", *IDENTITY_KEYS)


def device_readings(parts: Sequence[Part], blocks_are_mapped: bool) -> list[Reading]:
    """One reading for each device. Parts that differ in size, polarity or place are different devices."""
    named: dict[str, list[Part]] = {}
    for table, reading in parts:
        named.setdefault(reading.device, []).append((table, reading))
    devices: dict[str, list[Part]] = {}
    for name, alike in named.items():
        stated = {key: {reading.facts.get(key) for _, reading in alike} for key in _OF_A_DEVICE}
        varied = [key for key, values in stated.items() if len(values - {None}) > 1]
        for table, reading in alike:
            own = name_with(name, reading.facts, varied)
            devices.setdefault(own, []).append((table, replace(reading, device=own)))
    return [_joined(_without_copies(each, blocks_are_mapped)) for each in devices.values()]


def name_with(name: str, facts: Mapping[str, Any], keys: Sequence[str]) -> str:
    """A device's name with the facts that tell it from the others: `m1_l=1e-06`."""
    marks = [f"{key}={shown_fact(key, facts[key])}" for key in keys if key in facts]
    return "_".join(filter(None, [name, *marks]))


def _without_copies(parts: Sequence[Part], blocks_are_mapped: bool) -> list[Reading]:
    """One device's parts, less the blocks that only copy another, as for a second plot of it.

    Blocks that hold one sweep with other readings are repeats, or else devices that the file does
    not tell apart. A report with captions does not repeat itself, so there the user must say.
    """
    readings: list[Reading] = []
    seen: dict[tuple[Any, ...], Part] = {}
    for table, reading in parts:
        if table.block:
            bias = tuple(reading.facts.get(key) for key in VOLTAGES)
            sweep = (bias, *map(_conditions, reading.measurements))
            first, earlier = seen.setdefault(sweep, (table, reading))
            if earlier is not reading and _same_readings(earlier, reading):
                copies = "blocks that only copy an earlier one are left out"
                readings[0] = replace(readings[0], warnings=(*readings[0].warnings, copies))
                continue
            if earlier is not reading:
                cause = f"blocks {first.block} and {table.block} hold the same sweep"
                advice = "say which block is which in the import wizard, or with --mapping"
                if table.captioned and not blocks_are_mapped:
                    cause += ", and nothing says their sizes or temperatures"
                    raise UnmappedError(table.path, f"{cause}; {advice}", table.header_line)
                repeats = f"blocks that hold the same sweep are taken as repeats; if not, {advice}"
                reading = replace(reading, warnings=(*reading.warnings, repeats))
        readings.append(reading)
    return readings


def _conditions(measurement: Measurement) -> tuple[Any, ...]:
    columns = measurement.columns
    voltages = [(columns[name] + 0.0).tobytes() for name in (*VOLTAGES, "freq") if name in columns]
    return measurement.temp, measurement.between, *sorted(columns), *voltages


def _same_readings(one: Reading, other: Reading) -> bool:
    return all(
        np.array_equal(values, second.columns[name])
        for first, second in zip(one.measurements, other.measurements, strict=True)
        for name, values in first.columns.items()
    )


def _joined(parts: Sequence[Reading]) -> Reading:
    """A bias that all parts share stays a fact, which the user can correct; others join the data."""
    facts: dict[str, Any] = {}
    origins: dict[str, Origin] = {}
    remarks: dict[str, str] = {}
    for part in reversed(parts):  # so that the first outranks the others
        facts |= part.facts
        origins |= part.origins
        remarks |= part.remarks
    varied = [key for key in VOLTAGES if len({part.facts.get(key) for part in parts}) > 1]
    measurements = []
    for part in parts:
        for each in part.measurements:
            own = {key: np.full(each.size, part.facts[key]) for key in varied if key in part.facts}
            measurements.append(replace(each, columns={**each.columns, **own}))
    warnings = [warning for part in parts for warning in part.warnings]
    if "temp" in facts and (unstated := [part for part in parts if "temp" not in part.facts]):
        first = unstated[0].measurements[0]
        warnings.append(f"{first.name} gives no temperature: {first.temp:g} °C is assumed")
    return replace(
        parts[0],
        facts={key: value for key, value in facts.items() if key not in varied},
        measurements=tuple(measurements),
        warnings=tuple(dict.fromkeys(warnings)),
        remarks={key: remark for key, remark in remarks.items() if key not in varied},
        origins={key: origin for key, origin in origins.items() if key not in varied},
    )
