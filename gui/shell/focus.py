"""The order in which Tab goes through the main window, whose rows and plots come and go."""

from collections.abc import Iterable, Iterator

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QScrollArea, QWidget

from gui.plotting.grid import PlotGrid
from gui.widgets.key_order import in_reading_order


def stops(part: QWidget) -> list[QWidget]:
    """The controls now in view that take the focus, as they are laid out."""
    widgets = (stop for widget in in_reading_order(part) for stop in _with_neighbours(widget))
    usable = (each for each in dict.fromkeys(widgets) if each.isVisible() and each.isEnabled())
    return [each for each in usable if each.focusPolicy() & Qt.FocusPolicy.TabFocus]


def move_focus(parts: Iterable[QWidget], forward: bool) -> bool:
    """Go to the next control as laid out, where Qt would take the next that was made.

    False if none of these parts has the focus.
    """
    every = [stop for part in parts for stop in stops(part)]
    current = QApplication.focusWidget()
    if current not in every:
        return False
    stop = every[(every.index(current) + (1 if forward else -1)) % len(every)]
    stop.setFocus(Qt.FocusReason.TabFocusReason if forward else Qt.FocusReason.BacktabFocusReason)
    for area in _scrolling(stop):
        area.ensureWidgetVisible(stop)
    return True


def _scrolling(widget: QWidget) -> Iterator[QScrollArea]:
    while parent := widget.parentWidget():
        if isinstance(widget := parent, QScrollArea):
            yield widget


def _with_neighbours(widget: QWidget) -> Iterator[QWidget]:
    """What has to scroll to show the widget, then the widget or the plots or fields it holds."""
    yield from (area for area in _scrolling(widget) if area.verticalScrollBar().maximum())
    if isinstance(widget, PlotGrid):
        yield widget.page_bar
        yield from widget.views.values()
    else:
        yield from in_reading_order(widget.layout() or widget)
