"""A plot that answers the mouse, and passes keys and menus on."""

from dataclasses import dataclass

from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QContextMenuEvent, QFocusEvent, QKeyEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QToolButton

from core.data.regions import Region
from core.drawing.plots import Axis, Mark, Plot
from gui.plotting.actions import PlotActions
from gui.plotting.keys import PlotKeys
from gui.plotting.menu import plot_menu
from gui.plotting.regions import Grip, dragged, grip_at, spanning
from gui.widgets.theme import Theme

_POINT_REACH = 7  # pixels
_LEGEND_HINT = "Click to hide or show, double click to isolate.\nHidden curves are still fitted."
_KEYS_HINT = "Arrows: points\nM: mask   R: regions\n+ and -: zoom\nShift+F10: more"


@dataclass
class _Drag:
    """A press that changes the regions `before` it. With no grip it draws a new range or `box`."""

    start: QPointF
    before: tuple[Region, ...]
    grip: Grip | None
    box: bool
    moved: bool = False


class PlotView(PlotActions):
    """One plot of a PlotGrid."""

    def __init__(self, plot: Plot, theme: Theme) -> None:
        super().__init__(plot, theme)
        self._drag: _Drag | None = None
        self._keys = PlotKeys(self)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.menu_button = QToolButton(self)
        self.menu_button.setText("…")
        self.menu_button.setToolTip("Regions, filters, zoom and export")
        self.menu_button.setAccessibleName("Plot menu")
        self.menu_button.setAutoRaise(True)
        # Keys open its menu from the plot itself.
        self.menu_button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.menu_button.clicked.connect(self._open_button_menu)
        self.set_theme(theme)

    def set_plot(self, plot: Plot) -> None:
        super().set_plot(plot)
        self.setAccessibleName(plot.title)
        if self._drag is None or not self._drag.moved:
            self._drag = self._drag if plot.regions == self.regions else None
            self._show_regions(plot.regions)
        self.clear_readout()

    def retire(self) -> None:
        """Hide, and forget the plot and what the user did on it, ready to show another."""
        self.hide()
        self._drag, self.zoomed, self._keys = None, False, PlotKeys(self)
        self._activate(None)
        self.select_mark("")
        self.company = ()  # or the colours of all the plots would be worked out again
        self.set_plot(Plot("", "", Axis(""), Axis(""), ()))

    def arrange(self) -> None:
        super().arrange()
        self.menu_button.setGeometry(self.width() - 26, 2, 24, 20)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        position = event.position()
        if self._drag is not None and event.button() != Qt.MouseButton.LeftButton:
            return
        if event.button() == Qt.MouseButton.RightButton:
            self._right_click(position)
            return
        if event.button() == Qt.MouseButton.LeftButton:
            if entry := self.legend_entry(position):
                (self.isolate_entry if event.modifiers() else self.toggle_entry)(entry)
                return
            if mark := self._mark_at(position):
                self.mark_opened.emit(mark)
                return
            box = bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
            new = box or bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            grip = None if new else self._grip_at(position)
            if grip or (new and self.plot.fitted and self.main.rect.contains(position)):
                self._drag = _Drag(position, self.regions, grip, box)
                return
        super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.clear_readout()
        if self._drag is not None:
            self._follow(self._drag, event.position())
            return
        if event.buttons() == Qt.MouseButton.NoButton:
            self._hover(event.position())
        super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._drag is None:
            if event.button() != Qt.MouseButton.RightButton:
                super().mouseReleaseEvent(event)
        elif event.button() == Qt.MouseButton.LeftButton:
            self._follow(self._drag, event.position())
            drag, self._drag = self._drag, None
            if drag.moved:
                self.regions_changed.emit()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        left = event.button() == Qt.MouseButton.LeftButton
        if left and (entry := self.legend_entry(event.position())):
            self.isolate_entry(entry)
        elif left and not self._mark_at(event.position()):
            self.enlarge_requested.emit(self.plot.key)
        else:
            self.mousePressEvent(event)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if event.reason() == QContextMenuEvent.Reason.Keyboard:
            self._open_button_menu()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.clear_readout()
        if self._drag is None:
            super().wheelEvent(event)

    def leaveEvent(self, event: QEvent) -> None:
        self.clear_readout()
        self._activate(None)
        super().leaveEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if (event.key(), event.modifiers()) == (Qt.Key.Key_F10, Qt.KeyboardModifier.ShiftModifier):
            self._open_button_menu()  # for keyboards without a Menu key
            return
        event.setAccepted(self._drag is None and self._keys.press(event))

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        if event.reason() in (Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason):
            self.point_out(None, _KEYS_HINT)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self.clear_readout()

    def _mark_at(self, position: QPointF) -> Mark | None:
        pointed = self.marks.at(position)
        return pointed[0] if pointed else None

    def _grip_at(self, position: QPointF) -> Grip | None:
        return grip_at(self.main, self.regions, position) if self.plot.fitted else None

    def _follow(self, drag: _Drag, position: QPointF) -> None:
        shift = position - drag.start
        # A click that slips by a pixel is no edit; an edge is aimed at, so it answers sooner.
        on_edge = drag.grip is not None and drag.grip.ends != (None, None)
        least = 2 if on_edge else QApplication.startDragDistance()
        if not drag.moved and shift.manhattanLength() < least:
            return
        drag.moved, regions = True, list(drag.before)
        if drag.grip is None:
            regions.append(spanning(self.main, self.plot.key, drag.start, position, drag.box))
        else:
            held = drag.grip.index
            regions[held] = dragged(self.main, regions[held], drag.grip, shift)
        if tuple(regions) != self.regions:
            self._show_regions(tuple(regions))
            self.regions_dragged.emit()

    def _right_click(self, position: QPointF) -> None:
        maskable = [series for series in self.main.symbols if series.source]
        series, index = self.main.nearest(position, maskable, _POINT_REACH) or (None, 0)
        if series is not None and series.rows is not None:
            self.toggle_mask(series, index)
        else:
            grip = self._grip_at(position)
            under = [grip.index] if grip else []
            menu = plot_menu(self, position, under, self._mark_at(position))
            menu.popup(self.mapToGlobal(position.toPoint()))

    def _open_button_menu(self) -> None:
        menu = plot_menu(self, self.main.rect.center(), range(len(self.regions)))
        menu.popup(self.menu_button.mapToGlobal(QPoint(0, self.menu_button.height())))

    def _hover(self, position: QPointF) -> None:
        self._activate(self._grip_at(position))
        if entry := self.legend_entry(position):
            self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
            hint = _LEGEND_HINT if entry.hides else "Click to show all"
            self._show_readout([hint], round(self.main.rect.left()), round(self.main.rect.bottom()))
            return
        if marked := self.marks.at(position):
            self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
            self.read_out_mark(*marked)
            return
        if self.schematic and (pointed := self.schematic.at(position)):
            part, centre = pointed
            self._show_readout([part.name, part.text], round(centre.x()), round(centre.y()))
            return
        for pane, among in (
            (self.main, self.main.symbols),
            (self.main, self.main.lines),
            (self.lower, self.lower.lines),
        ):
            if pane.box.isVisible() and (point := pane.nearest(position, among, _POINT_REACH)):
                self.read_out(pane, *point)
                return
