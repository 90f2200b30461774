"""Excel workbooks as grids. Only stored values are read: no formula, macro or link is run."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from core.errors import FileError
from project_files.readers import limits
from project_files.readers.grid import Grid, text_grid, trimmed
from project_files.readers.text import in_plain_characters

SUFFIXES = (".xlsx", ".xlsm", ".xls")
_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_RECORD_END = re.compile(rb"</(?:\w{1,9}:)?(?:row|si)>|\Z")
_RECORD_TAGS = 200_000  # a full row of Excel's 16,384 columns has under a dozen tags a cell

_Sheets = Iterator[tuple[str, Iterable[Sequence[Any]]]]


def read_grids(path: Path, as_text: Callable[[Path], Grid] = text_grid) -> list[Grid]:
    """A grid for each sheet that has cells. Some instruments name plain text .xls.

    `as_text` reads a file that is no workbook.
    """
    raw = limits.read_bytes(path) if path.suffix.lower() in SUFFIXES else b""
    if not raw.startswith((_ZIP, _COMPOUND)):
        return [as_text(path)]
    grids, count = [], 0
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            for name, values in _xlsx(path, raw) if raw.startswith(_ZIP) else _xls(path, raw):
                rows = []
                for number, row in enumerate(values, 1):
                    count += len(row) or 1
                    limits.check(path, count, limits.WORKBOOK_CELLS, "cells in a workbook")
                    if cells := trimmed(list(map(_text, row))):
                        rows.append((number, cells))
                if rows:
                    grids.append(Grid(path, rows, sheet=name))
    except (FileError, MemoryError):
        raise
    except Exception as error:  # on damaged input, both libraries raise whatever they run into
        cause = f"is damaged, locked with a password, or no workbook: {str(error)[:120]}"
        raise FileError(path, cause) from error
    return grids


def _text(value: Any) -> str:
    if isinstance(value, str):
        return in_plain_characters(value)
    return "" if value is None else str(value)


def _check_archive(path: Path, raw: bytes) -> None:
    """Refuse what would swell: openpyxl holds a whole row, and all that is not a sheet, as objects."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        # zipfile never unpacks more than an entry declares.
        size = sum(entry.file_size for entry in archive.infolist())
        limits.check(path, size, limits.WORKBOOK_BYTES, "bytes in a workbook once it is unpacked")
        tags = 0
        for name in archive.namelist():
            if "media/" in name:
                continue
            data = archive.read(name)
            tags += data.count(b"<")
            cells = tags // 4  # <c><v></v></c>
            limits.check(path, cells, limits.WORKBOOK_CELLS, "cells in a workbook")
            if not any(part in name for part in ("calcChain", "charts/")):  # which are never parsed
                start = 0
                for end in _RECORD_END.finditer(data):
                    in_record = data.count(b"<", start, end.end())
                    limits.check(path, in_record, _RECORD_TAGS, "XML tags in one record")
                    start = end.end()


def _xlsx(path: Path, raw: bytes) -> _Sheets:
    import openpyxl

    _check_archive(path, raw)
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
    try:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the stated size may be wrong, or vast
            yield sheet.title, sheet.iter_rows(values_only=True)
    finally:
        book.close()


def _xls(path: Path, raw: bytes) -> _Sheets:
    import xlrd

    def value_of(cell: Any) -> Any:
        """An error cell's value is its code, which would pass for a reading."""
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    log = io.StringIO()  # xlrd prints remarks on every Keithley file
    document = xlrd.compdoc.CompDoc(raw, logfile=log)
    for entry in document.dirlist:  # xlrd would follow a short stream's circular chain for ever
        is_short = entry.tot_size < document.min_size_std_stream
        if is_short and entry.name.lower() in ("workbook", "book"):
            sector, seen = entry.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise FileError(path, "is damaged: its sectors form a loop")
                seen.add(sector)
                sector = document.SSAT[sector]
    with xlrd.open_workbook(file_contents=raw, logfile=log, on_demand=True, ragged_rows=True) as book:
        for index in range(book.nsheets):
            sheet = book.sheet_by_index(index)
            yield sheet.name, (list(map(value_of, row)) for row in sheet.get_rows())
            book.unload_sheet(index)
