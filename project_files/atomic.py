"""Write a file so that it is always either the old one or the new one, whole."""

import errno
import os
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from core.errors import FileError

_SCRATCH = ".pinchoff-{}.part"
_ABANDONED = 3600.0  # s without a write, after which a scratch file's process is taken for dead
_PATIENCE = 2.0  # s to wait for a folder's lock, which Pinchoff holds only for a rename
_ADVICE = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT), "the disk is full"),
    **dict.fromkeys((errno.EACCES, errno.EPERM, errno.EROFS), "the file or its folder is read-only"),
}


@contextmanager
def replacing(path: Path | str, approve: Callable[[Path], None] | None = None) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` once it is written and on disk.

    `approve` is called with it at the last moment, while no other writer can come between, and may
    raise.
    """
    target = Path(path).resolve()
    scratch = target.parent / _SCRATCH.format(uuid.uuid4().hex)
    try:
        if target.is_file() and not os.access(target, os.W_OK):  # a rename would not ask
            raise PermissionError(errno.EACCES, "read-only")
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.is_file():
            shutil.copymode(target, scratch)
        with _changing(target.parent):
            if approve:
                approve(scratch)
            scratch.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        advice = ""
        if error.errno in _ADVICE:
            advice = f" ({_ADVICE[error.errno]}); nothing was changed"
        raise FileError(path, f"cannot be written: {cause}{advice}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def _changing(folder: Path) -> Iterator[None]:
    """Lock a folder, and flush it afterwards so that a rename outlasts a power cut.

    Both are done as far as the system can: where it cannot, the file is still written.
    """
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                # Callbacks run last first: unlock, flush, close.
                stack.callback(_flush, descriptor)
                deadline = time.monotonic() + _PATIENCE
                while time.monotonic() < deadline:
                    with suppress(BlockingIOError):
                        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)
                        break
                    time.sleep(0.005)
        yield


def _flush(descriptor: int) -> None:
    with suppress(OSError):
        os.fsync(descriptor)


def remove_leftovers(path: Path | str) -> None:
    """Remove the scratch files that killed processes left beside `path`."""
    with suppress(OSError):
        for scratch in Path(path).resolve().parent.glob(_SCRATCH.format("*")):
            if time.time() - scratch.stat().st_mtime > _ABANDONED:
                scratch.unlink()


def write_text(path: Path | str, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
