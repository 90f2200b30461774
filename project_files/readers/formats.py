"""The formats that can be imported, by the suffix of a file's name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from project_files.readers.citi import parse_citi
from project_files.readers.mdif import parse_mdif
from project_files.readers.mdm import read_mdm
from project_files.readers.power import holds_power, read_power
from project_files.readers.reading import Reading
from project_files.readers.rf import read_rf
from project_files.readers.touchstone import SUFFIX, parse_touchstone

Reader = Callable[[Path], Reading]

_TOUCHSTONE = partial(read_rf, parse=parse_touchstone)
FORMATS: dict[str, tuple[tuple[str, ...], Reader]] = {
    "IC-CAP": ((".mdm",), read_mdm),
    "Touchstone": ((".s2p", ".ts"), _TOUCHSTONE),
    "MDIF": ((".mdif", ".mdf"), partial(read_rf, parse=parse_mdif)),
    "CITI": ((".citi", ".cti"), partial(read_rf, parse=parse_citi)),
    "Power sweeps and waveforms": ((".csv",), read_power),
}
SUFFIXES = tuple(suffix for suffixes, _ in FORMATS.values() for suffix in suffixes)


def reader_for(path: Path, named: bool = False) -> Reader | None:
    """None for an unknown suffix. Touchstone's reader takes .y2p too, and declines .s1p or .s4p with the reason.

    A .csv file counts if its header is known, or if the user `named` it: its reader then says what it lacks.
    """
    if path.suffix.lower() == ".csv" and not (named or holds_power(path)):
        return None
    if SUFFIX.fullmatch(path.suffix):
        return _TOUCHSTONE
    return next((reader for suffixes, reader in FORMATS.values() if path.suffix.lower() in suffixes), None)
