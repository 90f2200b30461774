"""Makes a dialog or tool window workable by keyboard: its tab order, and its mnemonics."""

import re
from collections.abc import Iterator
from itertools import pairwise

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QDialogButtonBox,
    QLabel,
    QLayout,
    QScrollArea,
    QSplitter,
    QTabWidget,
    QWidget,
)


def arrange_keys(window: QWidget) -> None:
    """Tab follows the layout and passes through tables.

    Each label and button gets an Alt key, if one is free.
    """
    for tabs in window.findChildren(QTabWidget):
        # It would stay in the chain, and send Tab back to its bar.
        tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        tabs.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widgets = list(in_reading_order(window))
    for widget in widgets:
        if isinstance(widget, QAbstractItemView):
            widget.setTabKeyNavigation(False)
    for first, second in pairwise(w for w in widgets if w.focusPolicy() & Qt.FocusPolicy.TabFocus):
        QWidget.setTabOrder(first, second)
    # OK and Cancel have Return and Esc.
    buttons = [each for each in widgets if isinstance(each, QAbstractButton)]
    buttons = [each for each in buttons if not isinstance(each.parent(), QDialogButtonBox)]
    labels = [each for each in widgets if isinstance(each, QLabel) and each.buddy()]
    _give_mnemonics([*buttons, *labels])


def in_reading_order(part: QWidget | QLayout | None) -> Iterator[QWidget]:
    """The controls and labels, as they are laid out."""
    inner: list[QWidget | QLayout | None]
    if part is None:
        return
    if isinstance(part, QLayout):
        inner = [*_laid_out(part)]
    elif isinstance(part, QScrollArea):
        inner = [part.widget()]
    elif isinstance(part, QTabWidget):
        inner = [part.tabBar(), part.cornerWidget(), *map(part.widget, range(part.count()))]
    elif isinstance(part, QSplitter):
        inner = [*map(part.widget, range(part.count()))]
    elif part.layout() and (isinstance(part, QDialogButtonBox) or not _takes_focus(part)):
        inner = [part.layout()]
    else:
        yield part
        # A grid places its plots itself, and a table its editors.
        holder = part.viewport() if isinstance(part, QAbstractItemView) else part
        places = holder is not part or not _takes_focus(part)
        inner = [child for child in holder.children() if places and isinstance(child, QWidget)]
    for each in inner:
        yield from in_reading_order(each)


def _takes_focus(widget: QWidget) -> bool:
    return widget.focusPolicy() is not Qt.FocusPolicy.NoFocus


def _laid_out(layout: QLayout) -> list[QWidget | QLayout]:
    """What a layout holds, in its order.

    Not by `itemAt`: PySide keeps its wrapper of an item that Qt has deleted, and may hand it out
    again.
    """
    holder = layout.parentWidget()
    near = (*layout.children(), *(holder.children() if holder else ()))
    places = {layout.indexOf(each): each for each in near if isinstance(each, QWidget | QLayout)}
    return [places[index] for index in sorted(places) if index >= 0]


def _give_mnemonics(widgets: list[QAbstractButton | QLabel]) -> None:
    """Those already marked keep theirs. The shortest texts have least choice, so they go first."""
    taken = {mark[1].lower() for widget in widgets if (mark := re.search("&(.)", widget.text()))}
    for widget in sorted((w for w in widgets if "&" not in w.text()), key=lambda w: len(w.text())):
        text = widget.text()
        letters = (*re.finditer(r"\b[A-Za-z]", text), *re.finditer("[A-Za-z0-9]", text))
        if free := next((letter for letter in letters if letter[0].lower() not in taken), None):
            taken.add(free[0].lower())
            widget.setText(f"{text[: free.start()]}&{text[free.start() :]}")
