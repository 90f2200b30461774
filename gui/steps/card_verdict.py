"""How good the card is: its verdict in the tool bar, and the list of its reasons."""

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPalette
from PySide6.QtWidgets import (
    QHBoxLayout,
    QListWidget,
    QListWidgetItem,
    QSizePolicy,
    QToolButton,
    QWidget,
)

from core.project.extraction import Extraction
from core.project.specification import LIBRARY
from core.verdict import Reason, Verdict
from gui.widgets import listing
from gui.widgets.eliding import ElidedLabel
from gui.widgets.verdict import VerdictBadge, state_of, verdict_icon
from project_files.text_tables import counted

_MOST_REASONS = 200  # that are listed: a card for each bias may have thousands
_PASSES = "Every error is within its tolerance, and no fitted value is in doubt."


class _Link(ElidedLabel):
    clicked = Signal()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() is Qt.MouseButton.LeftButton:
            self.clicked.emit()


class VerdictBar(QWidget):
    """One line: the verdict, the `worst` reason, and a button that asks for `all` of them.

    `chosen` carries the Reason that was clicked.
    """

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._to_open: Reason | None = None
        self.badge = VerdictBadge()
        self.all = QToolButton(autoRaise=True)
        self.all.setToolTip("List the reasons for the card's verdict (F7)")
        self.worst = _Link()
        self.worst.setForegroundRole(QPalette.ColorRole.Link)
        self.worst.setCursor(Qt.CursorShape.PointingHandCursor)
        self.worst.clicked.connect(self._choose_worst)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 0, 4, 0)
        layout.addWidget(self.badge)
        layout.addWidget(self.worst, 1)
        layout.addWidget(self.all)
        layout.addStretch()

    def show_extraction(self, extraction: Extraction) -> None:
        """Show the verdict on its cards, or nothing if it has none."""
        judgement = extraction.judgement
        stale = bool(extraction.stale_steps)
        state = state_of(judgement, stale) if extraction.cards else ""
        also_stale = " and stale" if stale and state == Verdict.FAIL else ""
        whose = "Library" if extraction.recipe.flow == LIBRARY else "Card"
        self.badge.show_state(state, f"{whose}: {state}{also_stale}")

        reasons = judgement.reasons if judgement else ()
        self.all.setText(counted(len(reasons), "reason"))
        self.all.setVisible(bool(reasons))
        self.worst.setVisible(bool(reasons))
        if reasons:
            self.worst.setText(reasons[0].text)
            self.worst.setToolTip(listing.tooltip(reasons[0].text, "Click to see it."))
            # Over several cards the first reason only counts them, and the next has the worst.
            tallied = len(extraction.cards) > 1 and len(reasons) > 1
            self._to_open = reasons[1 if tallied else 0]

    def _choose_worst(self) -> None:
        self.chosen.emit(self._to_open)


class ReasonList(QListWidget):
    """All the reasons, worst first. A click or Return emits `chosen` with the Reason."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._reasons: tuple[Reason, ...] = ()
        self.setAccessibleName("Reasons for the card's verdict")
        self.setWordWrap(True)
        self.setIconSize(QSize(self.fontMetrics().height(), self.fontMetrics().height()))
        self.setAlternatingRowColors(True)
        self.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.itemClicked.connect(self._choose)
        self.itemActivated.connect(self._choose)

    def show_extraction(self, extraction: Extraction) -> None:
        """List the reasons for the verdict on its cards, or say why there are none."""
        judgement = extraction.judgement
        reasons = judgement.reasons if judgement else ()
        self._reasons = reasons[:_MOST_REASONS]
        self.clear()
        for reason in self._reasons:
            self.addItem(QListWidgetItem(verdict_icon(reason.verdict), reason.text))
        if len(reasons) > _MOST_REASONS:
            self.addItem(f"and {len(reasons) - _MOST_REASONS} milder ones")
        if not extraction.cards:
            self.addItem("No card yet. Accept a step, or choose Run all.")
        elif judgement is None:
            self.addItem("The card is judged once its flow has been prepared.")
        elif not reasons:
            self.addItem(QListWidgetItem(verdict_icon(Verdict.PASS), _PASSES))

    def _choose(self, item: QListWidgetItem) -> None:
        if self.row(item) < len(self._reasons):
            self.chosen.emit(self._reasons[self.row(item)])
