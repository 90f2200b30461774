"""Read an HDF5 file that may come from anywhere.

Nothing in it may lead to another file, and nothing may take far more memory than the file's size.
"""

import math
from typing import Any

import h5py

from core.errors import FileError

MAX_BYTES = 8 << 30
MAX_MEASUREMENTS = 200_000
MAX_TABLE_BYTES = 1 << 30
MAX_RECORDS = 1_000_000  # devices, extractions or edits in the history
_MAX_EXPANSION = 20  # Pinchoff does not compress, but h5repack may have
_TEXTS_AT_ONCE = 32


def require_within(path: object, what: str, count: int, limit: int) -> None:
    """Refuse a project that is past a limit."""
    if count > limit:
        excess = f"{count:,} {what}, and the limit is {limit:,}"
        raise FileError(path, f"too large for a project: {excess}")


def member(group: h5py.Group, key: str, kind: type) -> Any:
    """The group or dataset of this name.

    A project is only data: nothing in it may lead to another file.
    """
    if not isinstance(group.get(key, getlink=True), h5py.HardLink):
        raise ValueError(f"{key} is missing, or is a link")
    item = group[key]
    if not isinstance(item, kind):
        raise ValueError(f"{key} is not a {kind.__name__.lower()}")
    if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual):
        raise ValueError(f"{key} is stored in another file")
    return item


class Guard:
    """Reads the datasets of a file of `size` bytes, checking each one's size before it is read."""

    def __init__(self, path: object, size: int) -> None:
        require_within(path, "bytes", size, MAX_BYTES)
        self.path, self.size = path, size
        self._declared = 0

    def numbers(self, group: h5py.Group, key: str) -> Any:
        """A list of numbers, or of rows of numbers."""
        dataset = self._list(group, key)
        if dataset.dtype.hasobject:
            raise ValueError(f"{key} does not hold numbers")
        return dataset[()]

    def texts(self, group: h5py.Group, key: str) -> list[bytes]:
        """A list of texts."""
        dataset, texts = self._list(group, key), []
        require_within(self.path, f"entries in {key}", len(dataset), MAX_RECORDS)
        # A few at a time, since many entries can point to one long text.
        for start in range(0, len(dataset), _TEXTS_AT_ONCE):
            part = dataset[start : start + _TEXTS_AT_ONCE].tolist()
            self._charge(key, sum(map(len, part)))
            texts += part
        return texts

    def _list(self, group: h5py.Group, key: str) -> h5py.Dataset:
        dataset = member(group, key, h5py.Dataset)
        if dataset.ndim != 1:
            raise ValueError(f"{key} is not a list")
        # HDF5 reads a whole chunk, which may be declared larger than the dataset.
        entries = max(dataset.shape[0], math.prod(dataset.chunks or (0,)))
        count = entries * dataset.dtype.itemsize
        require_within(self.path, f"bytes in {key}", count, MAX_TABLE_BYTES)
        self._charge(key, count)
        return dataset

    def _charge(self, key: str, count: int) -> None:
        """Count bytes against what the whole file can honestly hold."""
        self._declared += count
        if self._declared > min(self.size * _MAX_EXPANSION, MAX_BYTES):
            file = f"a file of {self.size:,} bytes"
            raise ValueError(f"{key} declares more data than {file} can hold")
