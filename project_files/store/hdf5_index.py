"""A project's index: what each measurement is and where its rows lie, so opening reads no table.

It repeats what the tables say of themselves. A program that does not know it can ignore it, and an
index that does not match its file is ignored here.

It is lines of JSON. The first holds the `layouts` of the tables, and a row for each measurement.
Each further line holds one measurement's notes.

A row has the fields of `about` but `notes`, then its layout, number of points, byte offset and
CRC-32. `/seal` is the CRC-32, little-endian, of all the file but the tables' rows and itself.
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
from project_files.store.hdf5_guard import (
    MAX_MEASUREMENTS,
    MAX_TABLE_BYTES,
    Guard,
    member,
    require_within,
)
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
    names = dtype.names or ()
    numeric = all(dtype[name].base.kind in "biufc" for name in names)  # from boolean to complex
    if "curve" not in names or not numeric:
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
        about = [m.name, m.device, m.kind, m.temp, m.sweep, m.source, m.simulated, m.between]
        place = [layout, len(table), offset or 0, zlib.crc32(table.tobytes())]
        self._rows.append([*about, *place])
        self._spans.append((offset or 0, table.nbytes))
        self._notes.append(json.dumps(dict(m.notes)))

    def write(self, file: h5py.File) -> None:
        """Write the index. It holds only once `seal` has been called."""
        layouts = [fields_of(dtype) for dtype in self._layouts]
        head = json.dumps({"layouts": layouts, "rows": self._rows})
        content = "\n".join([head, *self._notes]).encode()
        index = file.create_dataset("index", data=np.frombuffer(content, np.uint8))
        index.attrs["checksum"] = zlib.crc32(content)
        seal = file.create_dataset("seal", data=np.zeros(_SEAL_BYTES, np.uint8))
        self._seal_at = seal.id.get_offset()

    def seal(self, image: io.BytesIO) -> None:
        """Write the checksum of the closed file's structure into it.

        That is all but the tables' rows. An edit with any other tool changes it.
        """
        with image.getbuffer() as view:
            spans = [*self._spans, (self._seal_at, _SEAL_BYTES)]
            seal = _checksum_around(spans, len(view), lambda at, count: view[at : at + count])
            view[self._seal_at : self._seal_at + _SEAL_BYTES] = seal


def read_index(file: h5py.File, guard: Guard, source: Source) -> dict[str, Measurement] | None:
    """The measurements by table, their data left in `source`; None without a matching index."""
    if not {"index", "seal"} <= set(file):
        return None
    content = guard.numbers(file, "index").tobytes()
    if file["index"].attrs.get("checksum") != zlib.crc32(content):
        return None
    require_within(guard.path, "measurements", content.count(b"\n"), MAX_MEASUREMENTS)
    first, *notes = content.split(b"\n")
    head = json.loads(first)
    layouts = [row_type(fields) for fields in head["layouts"]]

    seal_at = member(file, "seal", h5py.Dataset).id.get_offset() or 0
    spans = [(at, size * layouts[layout].itemsize) for *_, layout, size, at, _ in head["rows"]]
    seal = _checksum_around([*spans, (seal_at, _SEAL_BYTES)], guard.size, source.read)
    if seal != source.read(seal_at, _SEAL_BYTES):
        return None

    measurements, total = {}, 0
    for number, (row, text) in enumerate(zip(head["rows"], notes, strict=True)):
        name, device, kind, temp, sweep, origin, simulated, between, *place = row
        layout, size, offset, checksum = place
        count = size * layouts[layout].itemsize
        total += count
        inside_file = 0 <= offset <= guard.size - count and total <= guard.size
        if not (0 <= count <= MAX_TABLE_BYTES and inside_file):
            holder = f"a file of {guard.size:,} bytes"
            raise ValueError(f"{name} declares more data than {holder} can hold")
        measurements[table_key(number)] = Measurement(
            name=name,
            device=device,
            kind=_KINDS[kind],
            temp=temp,
            sweep=sweep,
            columns=StoredColumns(source, name, layouts[layout], size, offset, checksum),
            source=origin,
            simulated=simulated,
            between=between and tuple(between),
            notes=StoredNotes(text),
        )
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
