"""How far a card can be trusted: its errors, and the ranges that it was fitted over."""

from collections.abc import Sequence
from itertools import zip_longest

from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from core.data.quantities import quantity
from core.models.card import Card
from gui.widgets import listing

HEADINGS = ("Figure", "Value", "Fitted over", "Range")


def show_accuracy(view: QTreeWidget, cards: Sequence[Card]) -> None:
    """Errors on the left and ranges on the right.

    Of several cards, each error is given from its least to its greatest.
    """
    view.clear()
    if not cards:
        QTreeWidgetItem(view, ["No card yet"])
    for error, span in zip_longest(_errors(cards), _ranges(cards), fillvalue=("", "")):
        QTreeWidgetItem(view, [*error, *span])
    listing.fit_columns(view)


def _errors(cards: Sequence[Card]) -> list[tuple[str, str]]:
    rows = []
    for name in dict.fromkeys(name for card in cards for name in card.errors):
        label, unit = listing.error_label(name)
        values = [card.errors[name] for card in cards if name in card.errors]
        rows.append((label, listing.span(values, unit)))
    return rows


def _ranges(cards: Sequence[Card]) -> list[tuple[str, str]]:
    """The cards' biases count as ranges too."""
    ends: dict[str, list[float]] = {}
    for card in cards:
        for name, volts in (card.bias or {}).items():
            ends.setdefault(name, []).append(volts)
        for name, span in card.ranges.items():
            ends.setdefault(name, []).extend(span)
    known = ((quantity(name), values) for name, values in ends.items())
    return [(each.label, listing.span(values, each.unit)) for each, values in known]
