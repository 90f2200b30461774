"""A project's file, never saved over what another window or command wrote to it meanwhile."""

from itertools import count
from pathlib import Path

from core.errors import FileError
from core.project.state import Project

Stamp = tuple[int, ...]


class ChangedError(FileError):
    """The file is not the one that was opened or last saved."""


def stamp_of(path: Path) -> Stamp:
    """What tells one version of a file from the next; empty if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ino


class ProjectFile:
    """`stamp` is that of the version which a save may replace; by default, the one there now."""

    def __init__(self, path: Path | str, stamp: Stamp | None = None) -> None:
        self.path = Path(path)
        self.stamp = stamp_of(self.path) if stamp is None else stamp

    def load(self) -> Project:
        """Open the project."""
        from project_files.store.hdf5 import open_project  # h5py would slow the window's start

        self.stamp = stamp_of(self.path)
        return open_project(self.path)

    def save(self, project: Project) -> None:
        """Save the project, or raise ChangedError and leave the file alone."""
        from project_files.store.hdf5 import save_project

        written = self.stamp

        def approve(scratch: Path) -> None:
            nonlocal written
            if stamp_of(self.path) not in (self.stamp, ()):
                cause = "was changed by another window or command since it was opened here"
                raise ChangedError(self.path, cause)
            written = stamp_of(scratch)

        save_project(project, self.path, approve)
        self.stamp = written

    def save_or_set_aside(self, project: Project) -> None:
        """Save with nobody to ask.

        If the file has changed, save beside it, and raise an error that says where.
        """
        try:
            self.save(project)
        except ChangedError as error:
            other = self.free_name()
            ProjectFile(other, ()).save_or_set_aside(project)
            cause = f"{error.cause}. It is left as it is; this work is in {other}"
            raise ChangedError(self.path, cause) from error

    def free_name(self) -> Path:
        """An unused name beside the file, such as wafer-2.h5."""
        names = (self.path.with_stem(f"{self.path.stem}-{number}") for number in count(2))
        return next(name for name in names if not name.exists())
