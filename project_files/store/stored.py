"""Tables that stay in their project file until they are used.

Unread data, those of undo steps too, come from the file as it was opened, even after a save or
another process has replaced it. The window also takes a private copy, in case a program overwrites
the file in place. On Windows, where an open file cannot be replaced, the file's bytes are read into
memory on opening.
"""

import json
import os
import shutil
import tempfile
import threading
import weakref
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from core.data.measurement import Deferred, DeferredColumns
from core.errors import FileError


class Source:
    """The bytes of a file as it was opened, for as long as any snapshot needs them.

    A save renames a new file into place, which leaves an open one as it was.
    """

    def __init__(self, path: Path | str, stream: BinaryIO) -> None:
        self.path, self._lock = path, threading.Lock()
        # An open file would keep Windows from replacing it, so there the bytes are held in memory.
        self._content = None if hasattr(os, "pread") else _whole(stream)
        if self._content is None:
            self._descriptor = os.dup(stream.fileno())
            weakref.finalize(self, os.close, self._descriptor)

    def read(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes. Threads and forked processes may read at once."""
        if self._content is not None:
            return self._content[offset : offset + count]
        return os.pread(self._descriptor, count, offset)

    def detach(self) -> None:
        """Move to a private copy, safe from a program that overwrites the file in place.

        Without room, stay.
        """
        if self._content is not None:
            return
        with self._lock, suppress(OSError), ExitStack() as stack:
            copy = stack.enter_context(tempfile.TemporaryFile())
            original = stack.enter_context(open(self._descriptor, "rb", closefd=False))
            original.seek(0)
            shutil.copyfileobj(original, copy, 1 << 20)
            copy.flush()
            os.dup2(copy.fileno(), self._descriptor, inheritable=False)


def _whole(stream: BinaryIO) -> bytes:
    stream.seek(0)
    return stream.read()


class StoredColumns(DeferredColumns):
    """A measurement's columns: `size` rows of `dtype` at byte `offset`, with CRC-32 `checksum`."""

    def __init__(
        self,
        source: Source,
        name: str,
        dtype: np.dtype[Any],
        size: int,
        offset: int,
        checksum: int,
    ) -> None:
        self.source, self.size = source, size
        self._name, self._dtype, self._offset, self._checksum = name, dtype, offset, checksum

    def table(self) -> NDArray[Any]:
        """The rows, read afresh and not kept."""
        try:
            content = self.source.read(self._offset, self.size * self._dtype.itemsize)
        except OSError as error:
            cause = f"{self._name} cannot be read: {error.strerror}"
            raise FileError(self.source.path, cause) from error
        if zlib.crc32(content) != self._checksum:
            raise FileError(
                self.source.path,
                f"the data of {self._name} are damaged, "
                "or were overwritten since the project was opened; "
                "open the project again, or remove this measurement and import its file",
            )
        return np.frombuffer(content, self._dtype, self.size)

    @cached_property
    def _columns(self) -> dict[str, NDArray[Any]]:
        table = self.table()
        return {name: table[name].copy() for name in self}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self:
            raise KeyError(name)
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in (self._dtype.names or ())

    def __iter__(self) -> Iterator[str]:
        return iter(self._dtype.names or ())

    def __len__(self) -> int:
        return len(self._dtype.names or ())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._columns,)  # another process has no use for this one's open file


class StoredNotes(Deferred[str]):
    """A measurement's notes, decoded on first use: they are most of what an index holds."""

    def __init__(self, text: bytes) -> None:
        self._text = text

    @cached_property
    def _notes(self) -> dict[str, str]:
        return dict(json.loads(self._text))

    def __getitem__(self, key: str) -> str:
        return self._notes[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._notes)

    def __len__(self) -> int:
        return len(self._notes)

    def __repr__(self) -> str:
        return repr(self._notes)
