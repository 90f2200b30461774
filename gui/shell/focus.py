"""The order in which Tab goes through the main window, whose rows, options and plots come and go."""

from collections.abc import Iterable, Iterator

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QScrollArea, QWidget

from gui.plotting.grid import PlotGrid
from gui.widgets.key_order import in_reading_order


def stops(part: QWidget) -> list[QWidget]:
    """The controls now in view that take the focus, as they are laid out."""
    found = dict.fromkeys(stop for widget in in_reading_order(part) for stop in _with_neighbours(widget))
    return [w for w in found if w.isVisible() and w.isEnabled() and w.focusPolicy() & Qt.FocusPolicy.TabFocus]


def move_focus(parts: Iterable[QWidget], forward: bool) -> bool:
    """Qt would go through the controls in the order in which they were made. False if none of these has the focus."""
    every, current = [stop for part in parts for stop in stops(part)], QApplication.focusWidget()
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
    """What has to scroll to show the widget, then the widget, or the plots or fields that it holds."""
    yield from (area for area in _scrolling(widget) if area.verticalScrollBar().maximum())
    if isinstance(widget, PlotGrid):
        yield from widget.views.values()
    else:
        yield from in_reading_order(widget.layout() or widget)
