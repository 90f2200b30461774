"""The formats that can be imported, by the suffix of a file's name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from project_files.readers.citi import parse_citi
from project_files.readers.mapping import TableMapping
from project_files.readers.mdif import parse_mdif
from project_files.readers.mdm import read_mdm
from project_files.readers.reading import Reading
from project_files.readers.rf import read_rf
from project_files.readers.tables import AUTOMATIC, TEXT_SUFFIXES, read_tables
from project_files.readers.touchstone import SUFFIX, parse_touchstone
from project_files.readers.workbooks import SUFFIXES as WORKBOOKS

Reader = Callable[[Path], Reading]

_TOUCHSTONE = partial(read_rf, parse=parse_touchstone)
FORMATS: dict[str, tuple[tuple[str, ...], Reader]] = {
    "IC-CAP": ((".mdm",), read_mdm),
    "Touchstone": ((".s2p", ".ts"), _TOUCHSTONE),
    "MDIF": ((".mdif", ".mdf"), partial(read_rf, parse=parse_mdif)),
    "CITI": ((".citi", ".cti"), partial(read_rf, parse=parse_citi)),
    "CSV and text": (TEXT_SUFFIXES, read_tables),
    "Excel": (WORKBOOKS, read_tables),
}
SUFFIXES = tuple(suffix for suffixes, _ in FORMATS.values() for suffix in suffixes)


def reader_for(path: Path, mapping: TableMapping = AUTOMATIC) -> Reader | None:
    """None for an unknown suffix. Touchstone's reader takes .y2p too, and declines .s1p or .s4p with the reason."""
    if is_table(path):
        return partial(read_tables, mapping=mapping)
    if SUFFIX.fullmatch(path.suffix):
        return _TOUCHSTONE
    return next((reader for suffixes, reader in FORMATS.values() if path.suffix.lower() in suffixes), None)


def is_table(path: Path) -> bool:
    """Whether the file is of a kind whose columns a mapping describes."""
    return path.suffix.lower() in (*TEXT_SUFFIXES, *WORKBOOKS)
