"""The project file; docs/reference/project-format.md gives the layout."""

import io
import json
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from core.data.device import Device, Role
from core.data.device_facts import further_facts
from core.data.measurement import Kind, Measurement
from core.errors import FileError
from core.project.desk import Desk
from core.project.extraction import Extraction
from core.project.kept import Kept
from core.project.state import Bookmark, HistoryEntry, Project
from project_files.atomic import remove_leftovers, replacing
from project_files.records import Record, from_plain, to_plain
from project_files.store.hdf5_guard import (
    MAX_BYTES,
    MAX_MEASUREMENTS,
    MAX_RECORDS,
    MAX_TABLE_BYTES,
    Guard,
    member,
    require_within,
)
from project_files.store.hdf5_index import IndexWriter, fields_of, read_index, row_type, table_key
from project_files.store.recipes import version_needed
from project_files.store.stored import Source, StoredColumns

_FORMAT, _VERSION = "pinchoff-project", 3
_TEXTS = ("name", "device", "sweep", "source")
# What h5py, JSON and the records raise on a file that is not what it should be.
_DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError)


def save_project(
    project: Project,
    path: Path | str,
    approve: Callable[[Path], None] | None = None,
) -> None:
    """Write the whole project.

    If that fails, the old file stays as it was. See `replacing` for `approve`.
    """
    image = _image(project, path)  # built in memory, so that a full disk is a plain OSError
    remove_leftovers(path)
    with replacing(path, approve) as scratch:
        scratch.write_bytes(image.getbuffer())


def load_project(path: Path | str) -> Project:
    """Read a whole project now.

    Its columns and notes are dicts, and the file is no longer needed.
    """
    project = open_project(path)
    whole = {}
    for name, each in project.measurements.items():
        whole[name] = replace(each, columns=dict(each.columns), notes=dict(each.notes))
    return replace(project, measurements=whole)


def open_project(path: Path | str) -> Project:
    """Open a project. A measurement's data are read on first use, from the file as it is now."""
    if not os.path.isfile(path):
        raise FileError(path, "no such project file")
    try:
        with open(path, "rb") as stream:
            return _open(path, stream)
    except PermissionError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error
    except MemoryError as error:
        raise FileError(path, "there is not enough memory to open it") from error
    except _DAMAGE as error:
        cause = str(error)
        if "truncated" in cause:
            cause = "it is cut short (truncated), as by a copy that did not finish"
        raise FileError(path, f"not a project, or a damaged one: {cause}") from error


def _image(project: Project, path: Path | str) -> io.BytesIO:
    """The bytes of the file. A project too large to be opened again is refused now."""
    require_within(path, "measurements", len(project.measurements), MAX_MEASUREMENTS)
    require_within(path, "edits in the history", len(project.history), MAX_RECORDS)
    image, index = io.BytesIO(), IndexWriter()
    version = max(map(_version_needed, project.extractions.values()), default=1)
    if project.kept or project.desk != Desk():
        version = 3
    if any(device.role is Role.RESISTOR or further_facts(device) for device in project.devices.values()):
        version = 3
    with h5py.File(image, "w") as file:
        file.attrs.update(format=_FORMAT, version=version)
        _write_records(file, "devices", project.devices.values())
        _write_records(file, "extractions", project.extractions.values())
        _write_records(file, "history", project.history)
        if version >= 3:
            _write_records(file, "kept", project.kept.values())
            _write_records(file, "desk", [project.desk])
        if project.bookmark:  # in any version: an older program loses nothing by dropping it
            _write_records(file, "bookmark", [project.bookmark])
        tables, masks = file.create_group("measurements"), file.create_group("masks")
        for number, measurement in enumerate(project.measurements.values()):
            table = _table(measurement)
            require_within(path, f"bytes in {measurement.name}", table.nbytes, MAX_TABLE_BYTES)
            dataset = tables.create_dataset(table_key(number), data=table)
            dataset.attrs["about"] = _about(measurement)
            index.add(measurement, table, dataset.id.get_offset())
            if measurement.name in project.masks:
                masks[table_key(number)] = project.masks[measurement.name]
        index.write(file)
    require_within(path, "bytes", image.seek(0, os.SEEK_END), MAX_BYTES)
    index.seal(image)
    return image


def _version_needed(extraction: Extraction) -> int:
    """The oldest format that holds the extraction, so that older programs open all they can."""
    results = extraction.results.values()
    errors = [error for result in results for error in (*result.before, *result.after)]
    cards = [*extraction.cards, *(card for result in results for card in result.cards)]
    if (
        any(result.judgement or result.unconverged for result in results)
        or any(card.judgement for card in cards)
        or any(error.tolerance is not None for error in errors)
    ):
        return 3
    has_local_fits = any(result.local or result.laws for result in results)
    return max(2 if has_local_fits else 1, version_needed(extraction.recipe))


def _write_records(file: h5py.File, key: str, records: Iterable[object]) -> None:
    file[key] = np.array([json.dumps(to_plain(record)) for record in records], dtype=h5py.string_dtype())


def _table(measurement: Measurement) -> NDArray[Any]:
    """Its rows as one structured array."""
    columns = measurement.columns
    if isinstance(columns, StoredColumns):
        return columns.table()
    fields = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    table = np.empty(measurement.size, fields)
    for name, column in columns.items():
        table[name] = column
    return table


def _about(measurement: Measurement) -> str:
    names = (*_TEXTS, "kind", "temp", "simulated", "between")
    about = {name: getattr(measurement, name) for name in names}
    return json.dumps(about | {"notes": dict(measurement.notes)})


def _open(path: Path | str, stream: BinaryIO) -> Project:
    guard = Guard(path, os.fstat(stream.fileno()).st_size)
    with h5py.File(stream, "r") as file:
        if file.attrs.get("format") != _FORMAT:
            raise FileError(path, "an HDF5 file, but not a Pinchoff project")
        if (version := file.attrs["version"]) > _VERSION:
            problem = f"project version {version} needs a newer Pinchoff"
            raise FileError(path, f"{problem}; this one reads up to version {_VERSION}")
        measurements = read_index(file, guard, Source(path, stream))
        if measurements is None:
            measurements = _read_tables(file, guard)
        return _read(file, guard, measurements)


def _read_records(file: h5py.File, guard: Guard, key: str, kind: type[Record]) -> list[Record]:
    return [from_plain(json.loads(text), kind) for text in guard.texts(file, key)]


def _read_optional(file: h5py.File, guard: Guard, key: str, kind: type[Record]) -> list[Record]:
    """The records of a dataset that older versions lack."""
    return _read_records(file, guard, key, kind) if key in list(file) else []


def _read_tables(file: h5py.File, guard: Guard) -> dict[str, Measurement]:
    """The measurements by table, read whole: the slow way, for a file with no valid index."""
    tables, measurements = member(file, "measurements", h5py.Group), {}
    require_within(guard.path, "measurements", len(tables), MAX_MEASUREMENTS)
    for key in tables:
        table, about = guard.numbers(tables, key), json.loads(tables[key].attrs["about"])
        names = row_type(fields_of(table.dtype)).names or ()
        stored = Measurement(columns={name: table[name].copy() for name in names}, **about)
        between = stored.between and (stored.between[0], stored.between[1])
        measurements[key] = replace(stored, kind=Kind(stored.kind), between=between)
    return measurements


def _read(file: h5py.File, guard: Guard, measurements: dict[str, Measurement]) -> Project:
    devices = {device.name: device for device in _read_records(file, guard, "devices", Device)}
    for measurement in measurements.values():
        if measurement.device not in devices:
            owner = f"an unknown device, {measurement.device}"
            raise ValueError(f"{measurement.name} belongs to {owner}")
    stored_masks, masks = member(file, "masks", h5py.Group), {}
    for key in stored_masks:
        mask, measurement = guard.numbers(stored_masks, key), measurements[key]
        if mask.dtype != bool or len(mask) != measurement.size:
            raise ValueError(f"the mask of {measurement.name} does not match its points")
        masks[measurement.name] = mask
    extractions = _read_records(file, guard, "extractions", Extraction)
    desks = _read_optional(file, guard, "desk", Desk)
    return Project(
        devices,
        {measurement.name: measurement for measurement in measurements.values()},
        masks,
        {(each.recipe.flow, each.subject): each for each in extractions},
        tuple(_read_records(file, guard, "history", HistoryEntry)),
        {each.name: each for each in _read_optional(file, guard, "kept", Kept)},
        desks[0] if desks else Desk(),
        next(iter(_read_optional(file, guard, "bookmark", Bookmark)), None),
    )
