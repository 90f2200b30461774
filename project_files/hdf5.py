"""The project file; docs/project-format.md gives the layout."""

import io
import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.errors import FileError
from core.project.extraction import Extraction
from core.project.state import HistoryEntry, Project
from project_files.atomic import replacing
from project_files.recipes import version_needed
from project_files.records import Record, from_plain, to_plain

_FORMAT, _VERSION = "pinchoff-project", 2
_TEXTS = ("name", "device", "sweep", "source")


def save_project(project: Project, path: Path | str) -> None:
    """Write the whole project. If that fails, the old file stays as it was."""
    image = io.BytesIO()  # built in memory, so that a full disk is a plain OSError
    version = max(map(_version_needed, project.extractions.values()), default=1)
    with h5py.File(image, "w") as file:
        file.attrs.update(format=_FORMAT, version=version)
        _write_records(file, "devices", project.devices.values())
        _write_records(file, "extractions", project.extractions.values())
        _write_records(file, "history", project.history)
        tables, masks = file.create_group("measurements"), file.create_group("masks")
        for index, measurement in enumerate(project.measurements.values()):
            _write_measurement(tables, f"{index:06d}", measurement)
            if measurement.name in project.masks:
                masks[f"{index:06d}"] = project.masks[measurement.name]
    with replacing(path) as scratch:
        scratch.write_bytes(image.getbuffer())


def load_project(path: Path | str) -> Project:
    """Read the whole project."""
    if not Path(path).is_file():
        raise FileError(path, "no such project file")
    try:
        with h5py.File(path, "r") as file:
            if file.attrs.get("format") != _FORMAT:
                raise FileError(path, "an HDF5 file, but not a Pinchoff project")
            if (version := file.attrs["version"]) > _VERSION:
                raise FileError(path, f"project version {version} needs a newer Pinchoff")
            return _read(file)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise FileError(path, f"not a project, or a damaged one: {error}") from error


def _version_needed(extraction: Extraction) -> int:
    has_local = any(result.local or result.laws for result in extraction.results.values())
    return 2 if has_local else version_needed(extraction.recipe)


def _write_records(file: h5py.File, key: str, records: Iterable[object]) -> None:
    file[key] = np.array([json.dumps(to_plain(record)) for record in records], dtype=h5py.string_dtype())


def _write_measurement(group: h5py.Group, key: str, measurement: Measurement) -> None:
    columns = measurement.columns
    table = np.empty(measurement.size, [(name, column.dtype, column.shape[1:]) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    about = {name: getattr(measurement, name) for name in (*_TEXTS, "kind", "temp", "simulated", "between")}
    group.create_dataset(key, data=table).attrs["about"] = json.dumps(about | {"notes": dict(measurement.notes)})


def _member(group: h5py.Group, key: str) -> Any:
    """A project is only data: nothing in it may lead to another file."""
    if not isinstance(group.get(key, getlink=True), h5py.HardLink):
        raise ValueError(f"{key} is missing, or is a link")
    member = group[key]
    if isinstance(member, h5py.Dataset) and (member.external or member.is_virtual):
        raise ValueError(f"{key} is stored in another file")
    return member


def _read_records(file: h5py.File, key: str, kind: type[Record]) -> list[Record]:
    return [from_plain(json.loads(text), kind) for text in _member(file, key)[()]]


def _read_measurement(dataset: h5py.Dataset) -> Measurement:
    table, about = dataset[()], json.loads(dataset.attrs["about"])
    stored = Measurement(columns={name: table[name].copy() for name in table.dtype.names}, **about)
    return replace(stored, kind=Kind(stored.kind), between=stored.between and (stored.between[0], stored.between[1]))


def _read(file: h5py.File) -> Project:
    tables, masks = _member(file, "measurements"), _member(file, "masks")
    measurements = {key: _read_measurement(_member(tables, key)) for key in tables}
    return Project(
        {device.name: device for device in _read_records(file, "devices", Device)},
        {measurement.name: measurement for measurement in measurements.values()},
        {measurements[key].name: _member(masks, key)[()] for key in masks},
        {(found.recipe.flow, found.subject): found for found in _read_records(file, "extractions", Extraction)},
        tuple(_read_records(file, "history", HistoryEntry)),
    )
