"""The keyboard on a plot: a cursor on points or marks, a grip on a region, and zoom."""

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QKeyEvent

from core.drawing.plots import Series
from gui.plotting.actions import PlotActions
from gui.plotting.regions import Grip, dragged

_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}
_ZOOMS: dict[int, float] = {Qt.Key.Key_Plus: 0.8, Qt.Key.Key_Equal: 0.8, Qt.Key.Key_Minus: 1.25}
_PARTS = {
    (None, None): "whole",
    (0, None): "left edge",
    (1, None): "right edge",
    (None, 0): "lower edge",
    (None, 1): "upper edge",
}
_NUDGE = 6  # pixels that a region moves for each press


class PlotKeys:
    """The cursor and the grip of one view.

    They are kept as indices and checked at each press, since a job may replace the plot at any time.
    """

    def __init__(self, view: PlotActions) -> None:
        self._view = view
        self._curve, self._point = 0, -1
        self._grip: Grip | None = None

    def press(self, event: QKeyEvent) -> bool:
        """Act on a key; False if it means nothing here."""
        view, key, held = self._view, event.key(), event.modifiers()
        if held & (Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier):
            return False
        if key in _ARROWS:
            (self._nudge if held & Qt.KeyboardModifier.ShiftModifier else self._step)(*_ARROWS[key])
        elif key in _ZOOMS:
            self._zoom(_ZOOMS[key])
        elif key == Qt.Key.Key_Home:
            view.reset_zoom()
        elif key == Qt.Key.Key_R:
            self._next_grip()
        elif key == Qt.Key.Key_M:
            self._mask()
        elif key not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            return False
        elif 0 <= self._point < len(view.plot.marks):
            view.mark_opened.emit(view.plot.marks[self._point])
        else:
            view.enlarge_requested.emit(view.plot.key)
        return True

    @property
    def _curves(self) -> list[Series]:
        pane = self._view.main
        return [series for series in pane.symbols or pane.lines if len(series.x)]

    @property
    def _series(self) -> Series | None:
        """The curve that the cursor is on."""
        curves = self._curves
        if self._curve < len(curves) and 0 <= self._point < len(curves[self._curve].x):
            return curves[self._curve]
        return None

    def _step(self, along: int, across: int) -> None:
        view, curves = self._view, self._curves
        if marks := view.plot.marks:
            self._point = (self._point + along + across) % len(marks)
            mark = marks[self._point]
            centre = view.marks.centre(mark) or view.main.rect.center()
            view.read_out_mark(mark, centre)
        elif curves:
            self._curve = (self._curve - across) % len(curves)
            series = curves[self._curve]
            drawn = np.flatnonzero(np.isfinite(np.add(*view.main.locate(series.x, series.y))))
            if not len(drawn):
                self._point = -1
                view.clear_readout()
                return
            # Right goes to the right on a sweep that runs downwards too.
            if series.x[drawn[-1]] < series.x[drawn[0]]:
                along = -along
            place = int(np.searchsorted(drawn, self._point)) + along if self._point >= 0 else 0
            self._point = int(drawn[min(max(place, 0), len(drawn) - 1)])
            view.read_out(view.main, series, self._point)

    def _mask(self) -> None:
        view = self._view
        if not view.plot.marks:
            if series := self._series:
                view.toggle_mask(series, self._point)
        elif view.can_leave_out and 0 <= self._point < len(view.plot.marks):
            mark = view.plot.marks[self._point]
            view.leave_out_requested.emit(mark.device, not mark.left_out)

    def _zoom(self, factor: float) -> None:
        """About the cursor if there is one: that is how the keyboard reaches any part of a plot."""
        view, centre = self._view, None
        if series := self._series:
            x, y = view.main.locate(series.x[self._point], series.y[self._point])
            if np.isfinite(x + y):
                centre = view.main.box.mapSceneToView(QPointF(float(x), float(y)))
        view.zoomed = True
        view.clear_readout()
        view.main.box.scaleBy((factor, factor), centre)

    def _grips(self) -> list[Grip]:
        regions = self._view.regions if self._view.plot.fitted else ()
        grips = []
        for index, region in enumerate(regions):
            # A range in x has no lower or upper edge.
            grips += [Grip(index, ends) for ends in _PARTS if region.y or ends[1] is None]
        return grips

    def _next_grip(self) -> None:
        if grips := self._grips():
            following = grips.index(self._grip) + 1 if self._grip in grips else 0
            self._grip = grip = grips[following % len(grips)]
            text = f"Region {grip.index + 1}, {_PARTS[grip.ends]}: Shift+arrows move it"
            self._view.point_out(grip, text)

    def _nudge(self, right: int, down: int) -> None:
        view = self._view
        if self._grip not in self._grips():
            self._grip = None
            self._next_grip()
        if grip := self._grip:
            regions = list(view.regions)
            shift = QPointF(right, down) * _NUDGE
            regions[grip.index] = dragged(view.main, regions[grip.index], grip, shift)
            if tuple(regions) != view.regions:
                view.change_regions(tuple(regions))
