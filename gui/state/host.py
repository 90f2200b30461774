"""What a page or a tool may ask of the main window, which nothing below `gui.shell` imports."""

from pathlib import Path
from typing import Protocol

from PySide6.QtCore import QSettings, Signal
from PySide6.QtWidgets import QMainWindow, QWidget

from core.project.state import Project
from gui.plotting.grid import PlotGrid
from gui.state.jobs import Jobs
from gui.state.session import Session


class FileAccess(Protocol):
    """The project's file, and the way to ask the user for others."""

    jobs: Jobs  # apart from the session's: an edit does not cancel these
    path: Path | None  # the project's own file, if it has one

    @property
    def settings(self) -> QSettings:
        """What is kept between runs."""

    @property
    def folder(self) -> Path:
        """Where the last file was read or written."""

    def ask(
        self,
        title: str,
        kinds: str,
        name: str = "",
        parent: QWidget | None = None,
    ) -> Path | None:
        """A file to read or, given a `name` to suggest, to write."""

    def may_discard(self) -> bool:
        """Offer to save any changes; False if the user would rather stay."""

    def show_untitled(self, project: Project) -> None:
        """Show a project that has no file."""


class Host(QMainWindow):
    """The window that holds the pages. It is a class, not a protocol, as it is their Qt parent too.

    `closing` comes once the user has agreed to leave, while the session is still alive.
    """

    closing = Signal()
    session: Session
    files: FileAccess

    @property
    def step_plots(self) -> PlotGrid:
        """The plots of the step in view."""
        raise NotImplementedError

    def show_step(self, step: str = "", view: str = "") -> None:
        """Bring a step's plots to the front, at a device or bias. Empty keeps what is in view."""
        raise NotImplementedError

    def show_measurements(self, name: str) -> None:
        """Bring a measurement to the front, or all those of the device with this name."""
        raise NotImplementedError

    def set_teaching(self, teaching: bool) -> None:
        """A lesson takes the place of the Card dock, and passes over steps on purpose."""
        raise NotImplementedError
