"""The files under a folder that hold data, and what the folders' names say about them."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from core.data.units import ZERO_CELSIUS
from core.errors import FileError
from project_files.readers.formats import SUFFIXES, Reader, reader_for
from project_files.readers.mapping import TableMapping
from project_files.readers.names import folder_temperature
from project_files.readers.places import is_only_a_place
from project_files.readers.reading import Origin, Place, Reading
from project_files.readers.tables import read_tables

_HIDDEN = (".", "~$")  # macOS leaves ._NAME, and Excel ~$NAME
_BACKUPS = (
    "~",
    ".bak",
    ".old",
    ".orig",
    ".tmp",
)  # their content would pass for a second measurement
_NEAR_FOLDERS = 2  # above what the user names: the 77K of 77K/m1/idvg.csv still counts
_SAME_TEMPERATURE = 1.0  # K: a name rounds 298.15 K to 298K
_CHUCK_DRIFT = 5.0  # K: a thermometer may differ by this much from the value that was set


def data_files(
    path: Path,
    mapping: TableMapping,
    failures: list[FileError],
) -> Iterator[tuple[Path, Reader]]:
    """The file itself, or those of a known format at any depth in the folder, with their readers.

    A file that the user names is tried as a table, whatever its suffix.
    """

    def unreadable(error: OSError) -> None:
        failures.append(FileError(error.filename, f"cannot be read: {error.strerror}"))

    if os.path.isdir(path):
        readers = {}
        for folder, subfolders, names in os.walk(path, onerror=unreadable):
            subfolders[:] = [name for name in subfolders if name != ".git"]
            for name in names:
                is_spare = name.startswith(_HIDDEN) or name.lower().endswith(_BACKUPS)
                if not is_spare and (read := reader_for(Path(folder, name), mapping)):
                    readers[Path(folder, name)] = read
        if not readers:
            failures.append(FileError(path, f"the folder holds no {', '.join(SUFFIXES)} files"))
        yield from sorted(readers.items())
    elif os.path.exists(path):
        yield path, reader_for(path, mapping) or partial(_read_unknown, mapping=mapping)
    else:
        failures.append(FileError(path, "there is no such file or folder"))


def _read_unknown(path: Path, mapping: TableMapping) -> Reading:
    try:
        return read_tables(path, mapping)
    except FileError as error:
        others = f"Touchstone, MDIF, CITI, CSV, text, Excel and SPICE files ({', '.join(SUFFIXES[1:])})"
        cause = f"{error.cause}; only .mdm files and {others} can be imported"
        raise type(error)(path, cause, error.line) from None


def temperature_folder(path: Path, root: Path) -> tuple[str, float] | None:
    """The nearest folder of a file whose name gives a temperature, and that in Celsius.

    `root` is what the user named. Folders far above it have nothing to do with the measurement.
    """
    for name in _near_folders(path, root):
        if (celsius := folder_temperature(name)) is not None:
            return name, celsius
    return None


def place_folders(path: Path, root: Path) -> list[str]:
    """The folders whose names may give a file's lot, wafer or die, the nearest first.

    One above what the user named counts only if its name is no more than that.
    """
    named = len(path.parts) - len(root.parts)
    folders = enumerate(_near_folders(path, root))
    return [name for depth, name in folders if depth < named or is_only_a_place(name)]


def _near_folders(path: Path, root: Path) -> tuple[str, ...]:
    depth = len(path.parts) - len(root.parts) + _NEAR_FOLDERS
    return Path(os.path.abspath(path)).parent.parts[::-1][:depth]


def in_temperature_folder(reading: Reading, folder: str, celsius: float) -> Reading:
    """The reading at its folder's temperature, unless it states one; then that settles its unit."""
    if "temp" not in reading.facts:
        remark = f"temp={celsius:g} is taken from the name of the folder {folder} (set temp)"
        return _at(reading, celsius, Origin(Place.FOLDER, folder), remark)
    stated, origin = reading.facts["temp"], reading.origins.get("temp", Origin(Place.HEADER))
    if any(each.temp != stated for each in reading.measurements):
        return reading
    settled = replace(origin, doubt="", choices=())
    if abs(stated - celsius) < _CHUCK_DRIFT:
        return replace(reading, origins={**reading.origins, "temp": settled})
    says_celsius = re.search(r"\d\W{0,2}(?:deg)?C", origin.text)
    if abs(stated - ZERO_CELSIUS - celsius) < _SAME_TEMPERATURE and not says_celsius:
        remark = f"the temperature {stated:g} is taken as kelvin, like the folder's {folder} (set temp)"
        return _at(reading, round(stated - ZERO_CELSIUS, 9), settled, remark)
    remark = f"the file gives {stated:g} °C, and its folder {folder}: the file's is used (set temp)"
    return _at(reading, stated, origin, remark)


def _at(reading: Reading, celsius: float, origin: Origin, remark: str) -> Reading:
    return replace(
        reading,
        facts={**reading.facts, "temp": celsius},
        measurements=tuple(replace(each, temp=celsius) for each in reading.measurements),
        remarks={**reading.remarks, "temp": remark},
        origins={**reading.origins, "temp": origin},
    )
