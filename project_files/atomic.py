"""Write a file so that it is always either the old one or the new one, whole."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from core.errors import FileError


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` once it is written and on disk."""
    target = Path(path).resolve()
    scratch = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.is_file():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise FileError(path, f"cannot be written: {os.strerror(error.errno) if error.errno else error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path | str, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
