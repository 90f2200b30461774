"""A project's index: what each measurement is and where its rows lie, so that opening reads no table.

It repeats what the tables say of themselves. A program that does not know it can ignore it, and an
index that does not match its file is ignored here.
"""

import io
import json
import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from core.data.measurement import Kind, Measurement
from project_files.store.hdf5_guard import MAX_MEASUREMENTS, MAX_TABLE_BYTES, Guard, member, require_within
from project_files.store.stored import Source, StoredColumns, StoredNotes

_KINDS = {kind.value: kind for kind in Kind}
_SEAL_BYTES = 4
_BLOCK = 1 << 22  # bytes read at once


def table_key(number: int) -> str:
    """What a measurement's table and mask are called in the file."""
    return f"{number:06d}"


def row_type(fields: Sequence[Any]) -> np.dtype[Any]:
    """The type of a table's row, from each column's (name, type, shape)."""
    dtype = np.dtype([(name, kind, tuple(shape)) for name, kind, shape in fields])
    if "curve" not in (dtype.names or ()) or any(dtype[name].base.kind not in "biufc" for name in dtype.names or ()):
        raise ValueError("a measurement is not a table of numbers with a column named curve")
    return dtype


def fields_of(dtype: np.dtype[Any]) -> tuple[tuple[str, str, tuple[int, ...]], ...]:
    """Each column's (name, type, shape)."""
    return tuple((name, dtype[name].base.str, dtype[name].shape) for name in dtype.names or ())


class IndexWriter:
    """Gathers the index while the tables are written."""

    def __init__(self) -> None:
        self._layouts: dict[np.dtype[Any], int] = {}
        self._rows: list[list[object]] = []
        self._notes: list[str] = []
        self._spans: list[tuple[int, int]] = []
        self._seal_at = 0

    def add(self, m: Measurement, table: NDArray[Any], offset: int | None) -> None:
        """Enter the next measurement, whose rows start at byte `offset`; None if it has no rows."""
        layout = self._layouts.setdefault(table.dtype, len(self._layouts))
        place = [layout, len(table), offset or 0, zlib.crc32(table.tobytes())]
        self._rows.append([m.name, m.device, m.kind, m.temp, m.sweep, m.source, m.simulated, m.between, *place])
        self._spans.append((offset or 0, table.nbytes))
        self._notes.append(json.dumps(dict(m.notes)))

    def write(self, file: h5py.File) -> None:
        """Write the index. It holds only once `seal` has been called."""
        head = json.dumps({"layouts": [fields_of(dtype) for dtype in self._layouts], "rows": self._rows})
        content = "\n".join([head, *self._notes]).encode()
        index = file.create_dataset("index", data=np.frombuffer(content, np.uint8))
        index.attrs["checksum"] = zlib.crc32(content)
        self._seal_at = file.create_dataset("seal", data=np.zeros(_SEAL_BYTES, np.uint8)).id.get_offset()

    def seal(self, image: io.BytesIO) -> None:
        """Write the checksum of the closed file's structure into it: an edit with any other tool changes that."""
        with image.getbuffer() as view:
            spans = [*self._spans, (self._seal_at, _SEAL_BYTES)]
            seal = _checksum_around(spans, len(view), lambda offset, count: view[offset : offset + count])
            view[self._seal_at : self._seal_at + _SEAL_BYTES] = seal


def read_index(file: h5py.File, guard: Guard, source: Source) -> dict[str, Measurement] | None:
    """The measurements by table, with their data left in `source`; None without an index that matches."""
    if not {"index", "seal"} <= set(file):
        return None
    content = guard.numbers(file, "index").tobytes()
    if file["index"].attrs.get("checksum") != zlib.crc32(content):
        return None
    require_within(guard.path, "measurements", content.count(b"\n"), MAX_MEASUREMENTS)
    first, *notes = content.split(b"\n")
    head, keys = json.loads(first), [table_key(number) for number in range(len(notes))]
    layouts, measurements, total = [row_type(fields) for fields in head["layouts"]], {}, 0
    seal_at = member(file, "seal", h5py.Dataset).id.get_offset() or 0
    spans = [(offset, size * layouts[layout].itemsize) for *_, layout, size, offset, _ in head["rows"]]
    if _checksum_around([*spans, (seal_at, _SEAL_BYTES)], guard.size, source.read) != source.read(seal_at, _SEAL_BYTES):
        return None
    for key, row, text in zip(keys, head["rows"], notes, strict=True):
        name, device, kind, temp, sweep, origin, simulated, between, layout, size, offset, checksum = row
        count = size * layouts[layout].itemsize
        total += count
        if not (0 <= count <= MAX_TABLE_BYTES and 0 <= offset <= guard.size - count and total <= guard.size):
            raise ValueError(f"{name} declares more data than a file of {guard.size:,} bytes can hold")
        columns = StoredColumns(source, name, layouts[layout], size, offset, checksum)
        measurements[key] = Measurement(
            name, device, _KINDS[kind], temp, sweep, columns, origin, simulated, between and tuple(between),
            StoredNotes(text),
        )  # fmt: skip
    return measurements


def _checksum_around(
    spans: Iterable[tuple[int, int]], size: int, read: Callable[[int, int], bytes | memoryview]
) -> bytes:
    """The CRC-32 of a file of `size` bytes, leaving out these (offset, count)."""
    checksum = position = 0
    for offset, count in [*sorted(spans), (size, 0)]:
        end = min(offset, size)
        for start in range(position, end, _BLOCK):
            checksum = zlib.crc32(read(start, min(_BLOCK, end - start)), checksum)
        position = max(position, offset + count, end)
    return checksum.to_bytes(_SEAL_BYTES, "little")
