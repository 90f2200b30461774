"""Read files and folders into a plan that the user can correct. `import_edit` makes one edit of it."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

from core.errors import FileError, PinchoffError
from core.progress import Progress, silent
from project_files.imports.folders import data_files, in_temperature_folder, place_folders, temperature_folder
from project_files.imports.merge import import_edit
from project_files.imports.names import Source, told_apart
from project_files.imports.plan import (
    SET_KEYS,
    ImportPlan,
    PlannedFile,
    parse_overrides,
    plan_files,
)
from project_files.readers import limits
from project_files.readers.fact_table import FactTable
from project_files.readers.formats import SUFFIXES, Reader
from project_files.readers.mapping import TableMapping
from project_files.readers.patterns import compiled, values_in_name
from project_files.readers.places import with_places
from project_files.readers.reading import Origin, Place, Reading
from project_files.readers.tables import AUTOMATIC, NoTableError, UnmappedError
from project_files.readers.touchstone import SUFFIX as TOUCHSTONE_SUFFIX

__all__ = ["SET_KEYS", "ImportPlan", "PlannedFile", "import_edit", "scan"]

_LOOSE_SUFFIXES = (".txt", ".dat", ".prn", ".raw")  # licences, logs and pictures have these too


def scan(
    paths: Iterable[str | Path],
    overrides: Mapping[str, str] = MappingProxyType({}),
    progress: Progress = silent,
    mapping: TableMapping | None = None,
    table: FactTable | None = None,
) -> ImportPlan:
    """Read files, and folders with all below them. A bad file is a failure; bad `overrides` raise.

    They outrank the `table` of device facts. That outranks what the `mapping`'s pattern finds in a
    name, and that the mapping's values.
    """
    mapping = mapping or AUTOMATIC
    given, common = parse_overrides(overrides), parse_overrides(mapping.values)
    compiled(mapping.pattern)  # a bad pattern raises now, and not once for each file
    failures: list[FileError] = []
    roots = [Path(path) for path in paths]
    files = {
        os.path.realpath(file): (file, read, root)
        for root in roots
        for file, read in data_files(root, mapping, failures)
    }
    if table:  # which may lie among the measurements
        files.pop(os.path.realpath(table.path), None)
    named = set(map(os.path.realpath, roots))
    sources: list[Source] = []
    skipped: list[FileError] = []
    prose: list[FileError] = []
    for index, (real, (path, read, root)) in enumerate(files.items()):
        progress(index / len(files), f"Reading {path.name}")
        if any("\ud800" <= letter <= "\udfff" for letter in path.name):  # such bytes cannot be saved
            failures.append(FileError(ascii(str(path)), "its name is not valid Unicode; rename the file"))
            continue
        try:
            sources += _sources(path, _readings(path, read, root), mapping.pattern, common, given)
        except FileError as error:
            if real in named or not _may_be_no_data(path, error):
                failures.append(error)
            elif isinstance(error, NoTableError) and path.suffix.lower() in _LOOSE_SUFFIXES:
                prose.append(error)
            else:
                skipped.append(error)
    if not sources and not failures:  # what is passed over beside data is the cause when there is none
        failures, skipped = skipped or prose, []
    plan = ImportPlan(plan_files(told_apart(sources)), tuple(failures), tuple(skipped))
    return plan.described(table) if table else plan


def _may_be_no_data(path: Path, error: FileError) -> bool:
    """Whether a file that could not be read may only happen to lie in a folder of measurements."""
    suffix = path.suffix.lower()
    if isinstance(error, NoTableError | UnmappedError):
        return True
    if suffix in _LOOSE_SUFFIXES:
        return not error.line
    return suffix not in SUFFIXES and not TOUCHSTONE_SUFFIX.fullmatch(suffix)


def _readings(path: Path, read: Reader, root: Path) -> list[Reading]:
    """A reading for each device in the file."""
    try:
        first = read(path)
    except FileError:
        raise
    except PinchoffError as error:
        raise FileError(path, str(error)) from None
    except MemoryError:
        raise FileError(path, "there is not enough memory to read it; split the file") from None
    readings = [first, *first.others]
    points = sum(each.size for reading in readings for each in reading.measurements)
    limits.check(path, points, limits.POINTS, "points")
    if folder := temperature_folder(path, root):
        readings = [in_temperature_folder(reading, *folder) for reading in readings]
    folders = place_folders(path, root)
    return [with_places(reading, path, folders) for reading in readings]


def _sources(
    path: Path,
    readings: list[Reading],
    pattern: str,
    common: Mapping[str, Any],
    given: Mapping[str, Any],
) -> list[Source]:
    """The readings, each under the mapping's `common` values, its pattern's, and those `given`."""
    texts = values_in_name(pattern, path) if pattern else {}
    if texts is None:
        unfit = f"the file's name does not fit the pattern {pattern}"
        readings = [replace(each, warnings=(*each.warnings, unfit)) for each in readings]
    try:
        in_name = parse_overrides(texts or {})
    except PinchoffError as error:
        raise FileError(path, f"the pattern gives {error}") from None
    origins = {
        **dict.fromkeys(common, Origin(Place.MAPPING)),
        **dict.fromkeys(in_name, Origin(Place.NAME, f"by the pattern {pattern}")),
        **dict.fromkeys(given, Origin(Place.SET)),
    }
    return [Source(path, each, {**common, **in_name, **given}, origins) for each in readings]
