"""The lines of a text file, however it was saved."""

import codecs
from pathlib import Path

from core.errors import FileError
from project_files.readers import limits

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# The full-width forms that East Asian keyboards type, and the minus sign
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}
_SPELLED = {0x2103: "°C", 0x212A: "K"}  # the signs for degrees Celsius and kelvin


def in_plain_characters(text: str) -> str:
    """The text with ASCII's digits, signs and brackets in place of their look-alikes."""
    return text if text.isascii() else text.translate(_PLAIN | _SPELLED)


def _unmarked(raw: bytes) -> str:
    """UTF-16 without a mark shows in the zero beside each ASCII character."""
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > 0.4 * len(raw[:2000]) and min(even, odd) < 0.01 * len(raw[:2000]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_lines(path: Path) -> tuple[list[str], list[str]]:
    """The lines, numbered as an editor would, and a warning if the encoding had to be assumed."""
    raw = limits.read_bytes(path)
    limits.check(path, max(raw.count(b"\n"), raw.count(b"\r")), limits.LINES, "lines")
    warnings = []
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), _unmarked(raw))
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise FileError(path, f"is marked as {encoding}, but is cut short or damaged") from error
        text = raw.decode("cp1252", errors="replace")
        warnings.append("the text is not UTF-8: Windows-1252 is assumed")
    if "\0" in text:
        raise FileError(path, "is not text; save it as UTF-8")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return in_plain_characters(text).rstrip("\x1a").split("\n"), warnings
