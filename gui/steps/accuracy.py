"""How far a card can be trusted: its errors, and the ranges that it was fitted over."""

from collections.abc import Sequence

from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from core.data.quantities import quantity
from core.data.units import format_value
from core.models.card import Card
from gui.widgets import listing

HEADINGS = ("Figure", "Value", "Fitted over", "Range")


def show_accuracy(view: QTreeWidget, cards: Sequence[Card]) -> None:
    """Errors on the left and ranges on the right. Of several cards, each error is given from least to greatest."""
    errors = []
    for name in dict.fromkeys(name for card in cards for name in card.errors):
        label, unit = listing.error_label(name)
        errors.append((label, _span([card.errors[name] for card in cards if name in card.errors], unit)))
    ends: dict[str, list[float]] = {}
    for card in cards:
        for name, values in (*((name, (at,)) for name, at in (card.bias or {}).items()), *card.ranges.items()):
            ends.setdefault(name, []).extend(values)
    ranges = [(quantity(name).label, _span(values, quantity(name).unit)) for name, values in ends.items()]
    view.clear()
    if not cards:
        QTreeWidgetItem(view, ["No card yet"])
    for row in range(max(len(errors), len(ranges))):
        QTreeWidgetItem(view, [text for side in (errors, ranges) for text in (side[row:] or [("", "")])[0]])
    listing.fit_columns(view)


def _span(values: Sequence[float], unit: str) -> str:
    return " to ".join(dict.fromkeys(format_value(end, unit, 3) for end in (min(values), max(values))))
