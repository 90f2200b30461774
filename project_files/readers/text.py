"""The lines of a text file, however it was saved."""

import codecs
from pathlib import Path

from core.errors import FileError

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_lines(path: Path) -> tuple[list[str], list[str]]:
    """The lines, numbered as an editor would, and a warning if the encoding had to be assumed."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error
    warnings = []
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise FileError(path, f"is marked as {encoding}, but is cut short or damaged") from error
        text = raw.decode("cp1252", errors="replace")
        warnings.append("the text is not UTF-8: Windows-1252 is assumed")
    if "\0" in text:
        raise FileError(path, "is not text, or is UTF-16 without a byte-order mark; save it as UTF-8")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a").replace("\N{MINUS SIGN}", "-").split("\n"), warnings
