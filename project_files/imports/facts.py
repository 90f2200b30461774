"""Give devices the facts of a table: those of an import's files, or those of a project."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from core.data.device_facts import FACT_KEYS, is_matched, with_facts
from core.errors import FileError, PinchoffError
from core.project.edits import Edit, update_devices
from core.project.state import Project
from project_files.imports.names import Source, settled
from project_files.readers.fact_table import FactTable
from project_files.readers.reading import Origin, Place, parse_fact


def tabulated(sources: Sequence[Source], table: FactTable) -> tuple[list[Source], list[str]]:
    """The sources with the table's facts, and warnings.

    A row may name the device or the file. It outranks the file, but not a value that is set.
    """
    result = []
    every_name: list[str] = []
    for source, named in zip(sources, settled(sources), strict=True):
        names = named.device, source.path.name
        every_name += names
        given, origins = dict(source.given), dict(source.given_origins)
        for key, row in table.rows_for(*names).items():
            if key not in origins or origins[key].place is not Place.SET:
                given[key], origins[key] = row.facts[key], Origin(Place.TABLE, row.text, row.line)
        result.append(replace(source, given=given, given_origins=origins))
    return result, table.remarks(dict.fromkeys(every_name))


def facts_edit(project: Project, table: FactTable) -> tuple[Edit | None, list[str]]:
    """The edit that gives a project's devices the table's facts, or None, and warnings.

    As at import, a row may name a device or one of its files. If no row does, it raises FileError.
    """
    facts = {}
    every_name: list[str] = []
    for device in project.devices:
        files = dict.fromkeys(each.source for each in project.measurements_of(device))
        names = device, *filter(None, files)
        every_name += names
        if rows := table.rows_for(*names):
            facts[device] = {key: row.facts[key] for key, row in rows.items()}
    if not facts:
        first = table.rows[0]
        cause = f"no row matches a device of the project; the first names {first.text!r}"
        raise FileError(table.path, cause, first.line)
    return _edit(project, facts), table.remarks(every_name)


def set_facts(project: Project, text: str, facts: Mapping[str, str]) -> Edit | None:
    """The edit that gives the devices whose names hold `text` these facts, written as for --set."""
    values = {}
    for key, written in facts.items():
        if key not in FACT_KEYS:
            raise PinchoffError(f"{key!r} is no fact of a device; they are {', '.join(FACT_KEYS)}")
        try:
            values[key] = parse_fact(key, written) if written or key != "die" else None
        except PinchoffError as error:
            raise PinchoffError(f"{key}: {error}") from None
    matching = [name for name, device in project.devices.items() if is_matched(device, text)]
    names = [text] if text in matching else matching
    if not names:
        raise PinchoffError(f"no device matches {text!r}")
    return _edit(project, dict.fromkeys(names, values))


def _edit(project: Project, facts: Mapping[str, Mapping[str, Any]]) -> Edit | None:
    """The edit that gives each named device its facts; None if they all have them already."""
    described = (with_facts(project.devices[name], own) for name, own in facts.items())
    changed = [device for device in described if device != project.devices[device.name]]
    return update_devices(changed) if changed else None
