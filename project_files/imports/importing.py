"""Read files and folders into a plan that the user can correct. `import_edit` makes one edit of it."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

from core.errors import FileError, PinchoffError
from core.progress import Progress, silent
from project_files.imports.merge import import_edit
from project_files.imports.names import Source, told_apart
from project_files.imports.plan import SET_KEYS, ImportPlan, PlannedFile, parse_overrides, plan_files
from project_files.readers import limits
from project_files.readers.formats import SUFFIXES, Reader, reader_for
from project_files.readers.mapping import TableMapping
from project_files.readers.patterns import compiled, values_in_name
from project_files.readers.tables import AUTOMATIC, NoTableError, UnmappedError

__all__ = ["SET_KEYS", "ImportPlan", "PlannedFile", "import_edit", "scan"]

_HIDDEN = (".", "~$")  # macOS leaves ._NAME, and Excel ~$NAME


def scan(
    paths: Iterable[str | Path],
    overrides: Mapping[str, str] = MappingProxyType({}),
    progress: Progress = silent,
    mapping: TableMapping | None = None,
) -> ImportPlan:
    """Read files, and folders with all below them. A bad file is a failure; bad `overrides` raise.

    They outrank what the `mapping`'s pattern finds in a name, and that outranks its values.
    """
    mapping = mapping or AUTOMATIC
    given, common = parse_overrides(overrides), parse_overrides(mapping.values)
    compiled(mapping.pattern)
    failures: list[FileError] = []
    skipped: list[FileError] = []
    roots = [Path(path) for path in paths]
    found = {os.path.realpath(file): (file, read) for root in roots for file, read in _files(root, mapping, failures)}
    named = set(map(os.path.realpath, roots))
    sources: list[Source] = []
    prose: list[FileError] = []
    for index, (real, (path, read)) in enumerate(found.items()):
        progress(index / len(found), f"Reading {path.name}")
        if any("\ud800" <= letter <= "\udfff" for letter in path.name):  # undecodable bytes cannot be saved
            failures.append(FileError(ascii(str(path)), "its name is not valid Unicode; rename the file"))
            continue
        try:
            sources += _sources(path, read, mapping.pattern, common, given)
        except FileError as error:
            loose = path.suffix.lower() in (".txt", ".dat")  # licences, logs and binary files have these too
            if real in named or not (isinstance(error, NoTableError | UnmappedError) or (loose and not error.line)):
                failures.append(error)
            else:
                (prose if loose and isinstance(error, NoTableError) else skipped).append(error)
    if not sources and not failures:  # what is passed over beside data is the cause when there is none
        failures, skipped = skipped or list(prose), []
    return ImportPlan(plan_files(told_apart(sources)), tuple(failures), tuple(skipped))


def _sources(
    path: Path, read: Reader, pattern: str, common: Mapping[str, Any], given: Mapping[str, Any]
) -> list[Source]:
    """A source for each device in the file."""
    try:
        first = read(path)
    except FileError:
        raise
    except PinchoffError as error:
        raise FileError(path, str(error)) from None
    except MemoryError:
        raise FileError(path, "there is not enough memory to read it; split the file") from None
    readings = [first, *first.others]
    limits.check(path, sum(m.size for each in readings for m in each.measurements), limits.POINTS, "points")
    texts = values_in_name(pattern, path) if pattern else {}
    if texts is None:
        unfit = f"the file's name does not fit the pattern {pattern}"
        readings = [replace(each, warnings=(*each.warnings, unfit)) for each in readings]
    try:
        values = {**common, **parse_overrides(texts or {}), **given}
    except PinchoffError as error:
        raise FileError(path, f"the pattern gives {error}") from None
    return [Source(path, each, values) for each in readings]


def _files(path: Path, mapping: TableMapping, failures: list[FileError]) -> Iterator[tuple[Path, Reader]]:
    def unreadable(error: OSError) -> None:
        failures.append(FileError(error.filename, f"cannot be read: {error.strerror}"))

    if os.path.isdir(path):
        found = {
            Path(folder, name): read
            for folder, _, names in os.walk(path, onerror=unreadable)
            for name in names
            if (read := reader_for(Path(folder, name), mapping)) and not name.startswith(_HIDDEN)
        }
        if not found:
            failures.append(FileError(path, f"the folder holds no {', '.join(SUFFIXES)} files"))
        yield from sorted(found.items())
    elif not os.path.exists(path):
        failures.append(FileError(path, "there is no such file or folder"))
    elif read := reader_for(path, mapping):
        yield path, read
    else:
        others = f"Touchstone, MDIF, CITI, CSV, text and Excel files ({', '.join(SUFFIXES[1:])})"
        failures.append(FileError(path, f"only .mdm files and {others} can be imported"))
