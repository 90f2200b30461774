"""An open project, with undo and redo."""

from collections.abc import Callable

from core.project.edits import Edit
from core.project.state import Project


class Editor:
    """Applies edits, and calls its `listeners` after every change."""

    def __init__(self, project: Project | None = None) -> None:
        self.project = project or Project()
        self.listeners: list[Callable[[], None]] = []
        self._saved: Project | None = self.project
        self._undo: list[tuple[str, Project]] = []
        self._redo: list[tuple[str, Project]] = []

    @property
    def modified(self) -> bool:
        """Whether the project differs from the one last saved."""
        return self.project is not self._saved

    @property
    def undo_label(self) -> str | None:
        """The edit that undo would take back."""
        return self._undo[-1][0] if self._undo else None

    @property
    def redo_label(self) -> str | None:
        """The edit that redo would make again."""
        return self._redo[-1][0] if self._redo else None

    def mark_saved(self, project: Project | None) -> None:
        """Note which version is on disk; None if none is."""
        self._saved = project

    def apply(self, edit: Edit) -> None:
        """Make an edit. One that fails changes nothing."""
        changed = edit.apply(self.project)
        self._undo.append((edit.label, self.project))
        self._redo.clear()
        self._show(changed)

    def undo(self) -> None:
        """Take back the last edit, if there is one."""
        self._travel(self._undo, self._redo)

    def redo(self) -> None:
        """Make again the last edit taken back, if there is one."""
        self._travel(self._redo, self._undo)

    def _travel(self, source: list[tuple[str, Project]], target: list[tuple[str, Project]]) -> None:
        if source:
            label, project = source.pop()
            target.append((label, self.project))
            self._show(project)

    def _show(self, project: Project) -> None:
        self.project = project
        for listener in self.listeners:
            listener()
