"""The formats that can be imported, and which one a file has: by its content, else by its suffix."""

import codecs
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from project_files.readers.blocks import OPTION_WORDS
from project_files.readers.citi import parse_citi
from project_files.readers.mapping import TableMapping
from project_files.readers.mdif import parse_mdif
from project_files.readers.mdm import read_mdm
from project_files.readers.rawfile import read_rawfile
from project_files.readers.reading import Reading
from project_files.readers.rf import read_rf
from project_files.readers.tables import AUTOMATIC, TEXT_SUFFIXES, read_tables
from project_files.readers.touchstone import SUFFIX, parse_touchstone
from project_files.readers.workbooks import SUFFIXES as WORKBOOKS

Reader = Callable[[Path], Reading]

_TEXT = "CSV and text"
FORMATS: dict[str, tuple[tuple[str, ...], Reader]] = {
    "IC-CAP": ((".mdm",), read_mdm),
    "Touchstone": ((".s2p", ".ts"), partial(read_rf, parse=parse_touchstone)),
    "MDIF": ((".mdif", ".mdf"), partial(read_rf, parse=parse_mdif)),
    "CITI": ((".citi", ".cti"), partial(read_rf, parse=parse_citi)),
    _TEXT: (tuple(dict.fromkeys((*TEXT_SUFFIXES, ".lvm", ".prn"))), read_tables),
    "Excel": (WORKBOOKS, read_tables),
    "SPICE rawfile": ((".raw",), read_rawfile),
}
SUFFIXES = tuple(suffix for suffixes, _ in FORMATS.values() for suffix in suffixes)

_HEAD_BYTES = 16_384  # room for the comments that an analyser writes before its first keyword
# How each format begins. A signature must stand first, so that notes which quote one are not data.
_COMMENTS = r"(?:\s*+![^\n]*+)*+\s*+"
_OPTION_LINE = rf"#[ \t]*{OPTION_WORDS}[ \t]*(?:![^\n]*)?\n"
_SIGNATURES = {
    "IC-CAP": rf"{_COMMENTS}BEGIN_HEADER\s",
    "CITI": r"(?:\s*+[!#][^\n]*+)*+\s*+CITIFILE\s",
    "MDIF": r"(?:\s*+(?:!|REM\b|VAR\s)[^\n]*+)*+\s*+BEGIN[ \t][^\n]*+(?:\s*+[!#][^\n]*+)*+\s*+%",
    "Touchstone": rf"{_COMMENTS}(?:\[Version\]\s*2|{_OPTION_LINE}{_COMMENTS}[-+.\d])",
    "SPICE rawfile": r"Title:[^\n]*+\n(?:[^\n]*+\n){0,9}Plotname:",
    _TEXT: r"LabVIEW Measurement|Index[ \t]+(?:[^\n]*[ \t{])?[VI]\w?\(",  # the second is Xyce
}
_BEGINNINGS = {name: re.compile(pattern, re.IGNORECASE) for name, pattern in _SIGNATURES.items()}
_COMMENTED_OPTIONS = re.compile(
    rf"(?:\s*+![^\n]*+)*?\s*+![ \t]*#[ \t]*{OPTION_WORDS}",
    re.IGNORECASE,
)


def reader_for(path: Path, mapping: TableMapping = AUTOMATIC) -> Reader | None:
    """The file's reader; None if neither its content nor its suffix is known.

    Touchstone's reader takes .y2p too, and declines .s1p or .s4p with the reason.
    """
    name = _format_of(path)
    if name in (_TEXT, "Excel"):
        return partial(read_tables, mapping=mapping)
    return FORMATS[name][1] if name else None


def is_table(path: Path) -> bool:
    """Whether the file is one whose columns a mapping describes: any that has no other format."""
    return _format_of(path) in (_TEXT, "Excel", None)


def _format_of(path: Path) -> str | None:
    head = _head(path)
    for name, beginning in _BEGINNINGS.items():
        if beginning.match(head):
            return name
    if SUFFIX.fullmatch(path.suffix) or _COMMENTED_OPTIONS.match(head):
        return "MDIF" if path.suffix.lower() in FORMATS["MDIF"][0] else "Touchstone"
    suffix = path.suffix.lower()
    return next((name for name, (suffixes, _) in FORMATS.items() if suffix in suffixes), None)


def _head(path: Path) -> str:
    """The start of the file as text; empty if it cannot be read, which its reader will report."""
    try:
        if not path.is_file():  # a pipe may never answer
            return ""
        with path.open("rb") as file:
            raw = file.read(_HEAD_BYTES)
    except (OSError, ValueError):
        return ""
    # Signatures are ASCII, so without its zeros and its mark, UTF-16 or UTF-32 reads like any text.
    raw = raw.replace(b"\0", b"")
    for mark in (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        raw = raw.removeprefix(mark)
    return raw.decode("latin-1").replace("\r", "\n")
