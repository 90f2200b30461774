"""Beneath the optimiser's plots: what a change gains in the boxes, and costs in the sign-off."""

from html import escape

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLabel, QScrollArea, QWidget

from core.optimiser.cost import Cost
from gui.optimiser.tuning import Tuning
from gui.steps.result_text import error_table, reason_table, text_rows
from gui.widgets.listing import at_most
from gui.widgets.verdict import icon_html

_LINES = 11  # a heading and the sign-off's DC figures; a fixed height keeps the plots still
_MOST_LOSSES = 30


class Outcome(QWidget):
    """`gain` and `cost` are rich text, side by side."""

    def __init__(self, tuning: Tuning) -> None:
        super().__init__()
        self._tuning = tuning
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        self.gain, self.cost = QLabel(), QLabel()
        for label, name in ((self.gain, "Errors in the boxes"), (self.cost, "Cost in the sign-off")):
            label.setTextFormat(Qt.TextFormat.RichText)
            label.setWordWrap(True)
            label.setAlignment(Qt.AlignmentFlag.AlignTop)
            label.setMargin(4)
            scroll = QScrollArea(widgetResizable=True)
            scroll.setFrameShape(QFrame.Shape.StyledPanel)
            scroll.setAccessibleName(name)
            scroll.setWidget(label)
            layout.addWidget(scroll, 1)
        self.setFixedHeight(_LINES * self.fontMetrics().lineSpacing() + 16)

    def refresh(self) -> None:
        """Show the result and its cost, as far as they are known."""
        tuning = self._tuning
        self.gain.setText(self._gain())
        if tuning.cost:
            self.cost.setText(_cost(tuning.cost))
        elif tuning.result and tuning.jobs.busy:
            self.cost.setText("Signing off all devices…")
        else:
            self.cost.setText("What a change costs in the sign-off appears here, before Accept.")

    def _gain(self) -> str:
        draft, result = self._tuning.draft, self._tuning.result
        if draft is None:
            return ""
        if result is None or result.judgement is None:
            count = draft.step.count_points(draft.context)
            where = "in the boxes" if self._tuning.boxed else "on these plots"
            errors = draft.step.errors(draft.context, self._tuning.cards)
            return f"<b>{count} usable points {where}</b>{error_table((), errors)}"
        verdict, count = result.judgement.verdict, sum(error.count for error in result.after)
        heading = f"{icon_html(verdict)}&nbsp;<b>On the {count} fitted points: {verdict}</b>"
        return heading + error_table(result.before, result.after) + reason_table(result.judgement.reasons)


def _cost(cost: Cost) -> str:
    headings, *rows = ([escape(cell) for cell in row] for row in cost.table)
    losses = "<br>".join(map(escape, at_most(cost.losses, _MOST_LOSSES)))
    heading = f"{icon_html(cost.verdict)}&nbsp;<b>{escape(cost.headline)}</b>"
    return f"{heading}{text_rows(headings, rows)}<p>{losses}</p>"
