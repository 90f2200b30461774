"""A copy of unsaved work, kept apart from the project's file, for the start after a crash."""

import json
import time
import uuid
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QTimer

from core.errors import FileError
from core.progress import Progress
from core.project.state import Project
from gui.state.jobs import Jobs
from gui.state.session import Session
from project_files.atomic import write_text
from project_files.store.project_file import ProjectFile

_DELAY = 5.0  # s from an edit to its copy
_REST = 10  # times as long as the last copy took, or a large project would keep the window busy


def process_lock(path: Path) -> QLockFile:
    """A lock that holds for as long as its process lives."""
    lock = QLockFile(str(path))
    lock.setStaleLockTime(0)
    return lock


class Copy:
    """One window's copy: the project at `path`, a note of the file it belongs in, and a lock."""

    def __init__(self, path: Path) -> None:
        self.path, self._note = path, path.with_suffix(".json")
        self.lock = process_lock(path.with_suffix(".lock"))

    @property
    def origin(self) -> ProjectFile | None:
        """The project's own file, as it was when the work began; None if it had none."""
        try:
            note = json.loads(self._note.read_bytes())
            return ProjectFile(note["path"], tuple(note["stamp"]))
        except (OSError, ValueError, KeyError, TypeError):
            return None

    @property
    def time(self) -> datetime:
        """When it was written."""
        return datetime.fromtimestamp(self.path.stat().st_mtime)

    def write(self, project: Project, origin: ProjectFile | None) -> None:
        """Replace the copy."""
        from project_files.store.hdf5 import save_project

        save_project(project, self.path)
        note = {"path": str(origin.path), "stamp": origin.stamp} if origin else {}
        write_text(self._note, json.dumps(note))

    def remove(self) -> None:
        """Delete the copy."""
        for path in (self.path, self._note):
            with suppress(OSError):
                path.unlink()
        self.lock.unlock()


class Autosave(QObject):
    """Keeps a copy in `folder` while the project has unsaved changes.

    `origin` is the project's own file.
    """

    def __init__(self, session: Session, folder: Path, parent: QObject) -> None:
        super().__init__(parent)
        self._session, self._folder = session, folder
        self.origin: ProjectFile | None = None
        self._copy: Copy | None = None
        self._copied: Project | None = None
        self._complaint = ""
        self._closed = False
        self.jobs = Jobs(self)
        self.jobs.failed.connect(self._complain)
        self.timer = QTimer(self, singleShot=True, interval=round(1000 * _DELAY))
        self.timer.timeout.connect(self.write)
        session.changed.connect(self.follow)
        session.failed.connect(self.write)  # worse may follow

    def abandoned(self) -> list[Copy]:
        """The copies whose windows are gone, newest first, each locked until it is dropped."""
        copies = [Copy(path) for path in self._folder.glob("*.h5")]
        free = [copy for copy in copies if copy.lock.tryLock(0) and copy.path.exists()]
        return sorted(free, key=lambda copy: copy.time, reverse=True)

    def adopt(self, copy: Copy) -> None:
        """Go on with the copy that the open project was recovered from."""
        self.discard()
        self._copy, self._copied = copy, self._session.project

    def follow(self) -> None:
        """Plan a copy if there are changes to keep, and remove it if there are none."""
        if not self._session.editor.modified:
            self.discard()
        elif self._session.project is not self._copied and not self.timer.isActive():
            self.timer.start()

    def write(self) -> None:
        """Copy any unsaved changes now, as a job."""
        project, origin = self._session.project, self.origin
        marked = replace(project, bookmark=self._session.bookmark)
        if self._closed or not self._session.editor.modified or project is self._copied:
            return
        copy = self._copy = self._copy or Copy(self._folder / f"{uuid.uuid4().hex}.h5")

        def work(_: Progress) -> float:
            start = time.monotonic()
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise FileError(self._folder, f"cannot be made: {error.strerror}") from error
            if not copy.lock.isLocked():
                copy.lock.tryLock(0)
            copy.write(marked, origin)
            return time.monotonic() - start

        def done(seconds: float) -> None:
            self._complaint = ""
            self.timer.setInterval(round(1000 * max(_DELAY, _REST * seconds)))

        self._copied = project
        self.jobs.start("Autosave", work, done, queue=True)

    def discard(self) -> None:
        """Remove the copy, once any writing of it has ended."""
        self.timer.stop()
        copy, self._copy, self._copied = self._copy, None, None
        if copy:
            self.jobs.shut_down()
            copy.remove()

    def close(self) -> None:
        """The window closes in good order: nothing is left to recover."""
        self._closed = True
        self.discard()

    def _complain(self, problem: str) -> None:
        if not self._complaint:  # once, and not at each new try
            warning = "Autosave is not working, so save your work yourself."
            self._session.failed.emit(f"{warning} {problem}")
        self._complaint = problem
        self._copied = None
        self.follow()
