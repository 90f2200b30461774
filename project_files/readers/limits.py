"""How much one file may hold. Each limit is checked before the memory that it guards is taken."""

import stat
from pathlib import Path

from core.errors import FileError

FILE_BYTES = 128 * 2**20
LINES = 4_000_000  # CITI has a line for each value
POINTS = 1_000_000
CELLS = 10_000_000
COLUMNS = 16_384  # as in Excel
LINE_LENGTH = 1_000_000
WORKBOOK_BYTES = 64 * 2**20  # unpacked
WORKBOOK_CELLS = 2_000_000


def check(path: Path, count: int, limit: int, what: str) -> None:
    """Refuse a file with more than `limit` of `what`."""
    if count > limit:
        raise FileError(path, f"is too large: the limit is {limit:,} {what}; split the file")


def read_bytes(path: Path) -> bytes:
    """The whole file, if it is within the limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode) and not stat.S_ISDIR(status.st_mode):  # a pipe may never end
            raise FileError(path, "cannot be read: it is not a regular file")
        check(path, status.st_size, FILE_BYTES, f"bytes ({FILE_BYTES >> 20} MiB) in a file")
        return path.read_bytes()
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error
