"""The kept cards, and what can be done with each."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import (
    QFormLayout,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QTreeWidgetItem,
    QWidget,
)

from core.project.kept import Kept
from core.project.state import Project
from core.project.versions import forget, free_name, is_present
from core.steps.keeping import keep, name_problem
from gui.state.session import Session
from gui.widgets import listing
from gui.widgets.dialog import Dialog
from gui.widgets.verdict import reason_lines, state_icon, state_of

_HEADINGS = ("Name (tick to overlay)", "Verdict", "Card", "Note")
_OTHER_MODEL = "The steps in view draw another model or polarity. An own plot takes any card."


class KeepDialog(Dialog):
    """Asks for a `name` and a `note`. OK is offered for a name that is free."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(f"Keep the {session.flow} card of {session.subject}", parent)
        self.setMinimumWidth(480)
        self._project = session.project
        self.name = QLineEdit(free_name(session.project, session.flow))
        self.name.selectAll()
        self.note = QLineEdit(placeholderText="What sets this card apart")
        self.problem = listing.plain_label()
        form = QFormLayout(self)
        form.addRow("&Name", self.name)
        form.addRow("No&te", self.note)
        form.addRow(self.problem)
        form.addRow(self.buttons)
        self.name.textChanged.connect(self._check)

    def _check(self, text: str) -> None:
        problem = name_problem(self._project, text.strip())
        listing.show_problem(self.problem, problem)
        self.ok.setEnabled(not problem)


class VersionList(QWidget):
    """A tick overlays a card on the step's plots. The signals ask the window for its dialogs."""

    keep_asked = Signal()
    export_asked = Signal(str)
    compare_asked = Signal(list)  # the names of one or two

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._shown: tuple[Project, object] | None = None
        self.list = listing.make_list(_HEADINGS)
        self.list.setAccessibleName("Kept cards")
        self.buttons: dict[str, QPushButton] = {}
        self._grid = QGridLayout()
        self._grid.setSpacing(2)
        self._add("Keep…", "Keep the present card under a name", self.keep_asked.emit)
        self._add("Restore", "Make it the present card", lambda: session.restore(self._chosen[0]))
        about = "Compare two, or one with the present card"
        self._add("Compare…", about, lambda: self.compare_asked.emit(self._chosen))
        self._add("Export…", "Write it as it was kept", lambda: self.export_asked.emit(self._chosen[0]))
        self._add("Forget", "Remove it", lambda: session.edit(partial(forget, self._chosen[0])))
        self._grid.setRowStretch(self._grid.rowCount(), 1)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 2, 0)
        layout.addWidget(self.list, 1)
        layout.addLayout(self._grid)

        self.list.itemSelectionChanged.connect(self._enable)
        self.list.itemChanged.connect(self._overlay)
        session.changed.connect(self._refresh)
        self._refresh()

    def ask_and_keep(self) -> None:
        """Ask for a name and a note, and keep the present card."""
        session = self._session
        flow, subject = session.flow, session.subject
        dialog = KeepDialog(session, self.window())
        if dialog.ask():
            name, note = dialog.name.text().strip(), dialog.note.text().strip()
            if session.edit(lambda: keep(session.project, name, flow, subject, note)):
                session.noted.emit(f"Kept the card as {name}; the Versions tab lists it")

    @property
    def _chosen(self) -> list[str]:
        rows = listing.children(self.list.invisibleRootItem())
        return [row.text(0) for row in rows if row.isSelected()]

    def _add(self, text: str, tip: str, slot: Callable[[], object]) -> None:
        """Two to a row, as the dock is only a few rows high."""
        button = QPushButton(text)
        button.setToolTip(tip)
        button.clicked.connect(lambda: slot())
        self._grid.addWidget(button, *divmod(len(self.buttons), 2))
        self.buttons[text.rstrip("…")] = button

    def _refresh(self) -> None:
        session = self._session
        drawable = session.overlayable
        shown = session.project, (drawable, session.overlaid)
        if shown != self._shown and not session.renewing:
            self._shown, chosen = shown, self._chosen
            with QSignalBlocker(self.list):
                rows = listing.children(self.list.invisibleRootItem())
                # Rows are used again, since a tick must not delete the one that was clicked.
                if [row.text(0) for row in rows] != list(session.project.kept):
                    self.list.clear()
                    rows = [QTreeWidgetItem(self.list) for _ in session.project.kept]
                for row, kept in zip(rows, session.project.kept.values(), strict=True):
                    self._fill(row, kept, kept.name in drawable)
                    row.setSelected(kept.name in chosen)
            listing.fit_columns(self.list, 220)
        self._enable()

    def _fill(self, row: QTreeWidgetItem, kept: Kept, drawable: bool) -> None:
        extraction, session = kept.extraction, self._session
        state = state_of(extraction.judgement, bool(extraction.stale_steps))
        present = " (present)" if is_present(session.project, kept) else ""
        texts = [kept.name, state, f"{kept.flow} of {kept.subject}{present}", kept.note]
        for column, text in enumerate(texts):
            row.setText(column, text)
            row.setToolTip(column, listing.tooltip(text, f"Kept {listing.local_time(kept.time)}"))
        row.setIcon(1, state_icon(state))
        row.setToolTip(1, listing.tooltip(state, *reason_lines(extraction.judgement)))
        if drawable:
            ticked = kept.name in session.overlaid
            row.setCheckState(0, Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
        else:
            row.setData(0, Qt.ItemDataRole.CheckStateRole, None)
            row.setToolTip(0, listing.tooltip(kept.name, _OTHER_MODEL))

    def _enable(self) -> None:
        run, count = self._session.run, len(self._chosen)
        self.buttons["Keep"].setEnabled(bool(run and run.extraction.cards))
        for name in ("Restore", "Export", "Forget"):
            self.buttons[name].setEnabled(count == 1)
        self.buttons["Compare"].setEnabled(count in (1, 2))

    def _overlay(self, row: QTreeWidgetItem) -> None:
        self._session.overlay(row.text(0), row.checkState(0) is Qt.CheckState.Checked)
