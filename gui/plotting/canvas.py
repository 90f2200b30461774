"""The picture of a plot: title, legend, axes, residuals. PlotActions and PlotView build on it."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from core.data.quantities import Array
from core.drawing.axes import padded_range, round_up
from core.drawing.charts import chart_reach, frequency_marks
from core.drawing.framing import framed_points, residual_reach, residual_values
from core.drawing.legend import Entry, entries
from core.drawing.looks import Company, Look, looks, without
from core.drawing.maps import square_tiles, tiled_ends
from core.drawing.plots import Chart, Plot, Series, Style
from gui.plotting import legend
from gui.plotting.layer import StillLayer
from gui.plotting.marks import Marks
from gui.plotting.pane import Pane
from gui.plotting.schematic import Schematic
from gui.widgets.theme import Theme

_MARGIN = 8
_MAP_MARGIN = 0.09  # of the range at each end, so that the large symbols clear the frame
_RESIDUAL_SHARE = 0.22
_LEAST_RESIDUAL_HEIGHT = 32  # pixels: room for three numbers
_PIXELS_A_LEGEND_ROW = 130  # of the height: the legend takes about a tenth
_LEAST_SIDES_FOR_RESIDUALS = 195, 170  # pixels across and up


def _joined(arrays: Sequence[Array]) -> Array:
    return np.concatenate([np.empty(0), *arrays])


def _subject(plot: Plot) -> tuple[object, ...]:
    return plot.chart, plot.x, plot.y, {series.source for series in plot.series}


class PlotCanvas(pg.GraphicsView):
    """Draws `plot`, and repaints only what a new version of it changes.

    Its colours agree with those of its `company`, and curves with a label, term or name in `hidden`
    are left out. Both take effect at the next `set_plot`.
    """

    def __init__(self, plot: Plot, theme: Theme) -> None:
        self._ready = False  # the base class resizes itself while it is built
        super().__init__()
        self.plot, self.theme = plot, theme
        self.small_font, self._title_font = QFont(self.font()), QFont(self.font())
        self.small_font.setPointSizeF(max(self.fontInfo().pointSizeF() * 0.88, 7.5))
        self._title_font.setWeight(QFont.Weight.DemiBold)
        self._metrics = QFontMetricsF(self.small_font)
        self._colours: dict[int, QColor] = {}
        self._looks: Mapping[int, Look] | None = None
        self.company: Company = ()
        self.hidden: frozenset[str] = frozenset()
        self.with_outliers = False
        self._shown = plot
        self._empty = False
        self._free = QRectF()
        self._drafted: tuple[object, Schematic] | None = None
        self._entries: list[Entry] = []
        self._legend: list[tuple[Entry, QRectF]] = []
        self._title_height = QFontMetricsF(self._title_font).height() + _MARGIN
        self.main, self.lower = Pane(self.scene(), theme, False), Pane(self.scene(), theme, True)
        self.lower.box.setMouseEnabled(False, False)
        self._lettering = StillLayer(self.scene(), self._draw_lettering, 0)
        self.marks, self._selected = Marks(plot, self.main), ""
        self._map = StillLayer(self.scene(), self._draw_marks, 2)
        self.main.box.sigRangeChanged.connect(self._range_changed)
        self.main.box.sigRangeChangedManually.connect(self._note_zoom)

    @property
    def zoomed(self) -> bool:
        """Whether the user has zoomed or panned."""
        return self.main.zoomed

    @zoomed.setter
    def zoomed(self, zoomed: bool) -> None:
        self.main.zoomed = zoomed

    @property
    def schematic(self) -> Schematic | None:
        """The plot's circuit. Laying it out is slow, so that waits until it is asked for."""
        wanted = self.plot.schematic, self._free
        if not self.plot.schematic:
            return None
        if self._drafted is None or self._drafted[0] != wanted:
            self._drafted = wanted, Schematic(*wanted, self.small_font)
        return self._drafted[1]

    def set_theme(self, theme: Theme) -> None:
        """Repaint in other colours."""
        self.theme, self._looks, self._ready = theme, None, True
        self.setBackground(theme.base)
        for pane in (self.main, self.lower):
            pane.set_look(theme, self.small_font)
        self.set_plot(self.plot)
        self.arrange()

    def set_plot(self, plot: Plot) -> None:
        """Show a new version. The user's zoom stays, unless the axes or the measurements differ."""
        old, self.plot = self.plot, plot
        if _subject(old) != _subject(plot):
            self.zoomed = self.with_outliers = False
        self.main.chart = plot.chart
        shown = self._shown = without(plot, self.hidden)
        changed = self._set_looks()
        changed |= self._set_extras()
        changed |= self.main.set_series(plot.x, plot.y, shown.series, self._colours)
        changed |= self.lower.set_series(plot.x, plot.residual_axis, shown.residuals, self._colours)
        changed |= (old.chart, old.schematic) != (plot.chart, plot.schematic)
        was_empty = self._empty
        drawn = plot.marks or plot.schematic or any(np.isfinite(s.x + s.y).any() for s in plot.series)
        self._empty = plot.chart is Chart.XY and not drawn
        changed |= self._empty != was_empty
        if plot.marks or old.marks:
            self.marks, changed = Marks(plot, self.main), True
        if not self.zoomed and (changed or not self.main.symbols):
            self.reset_zoom()
        changed |= self._scale_residuals()
        old_lettering = old.title, bool(old.residuals), self._entries
        self._entries = entries(plot, self.company)
        if changed or old_lettering != (plot.title, bool(plot.residuals), self._entries):
            self.arrange()

    def legend_entry(self, position: QPointF) -> Entry | None:
        """The entry or heading of the legend under `position`."""
        return next((entry for entry, rect in self._legend if entry.group and rect.contains(position)), None)

    def select_mark(self, view: str) -> None:
        """Point out the mark that opens the view with this name."""
        if view != self._selected:
            self._selected = view
            self._map.redraw()

    def reset_zoom(self) -> None:
        """Frame the data."""
        plot, self.zoomed = self.plot, False
        series = self._framed_series()
        if plot.chart is not Chart.XY:
            reach = self.main.reach = chart_reach(plot.chart, series, self.with_outliers)
            self.main.box.setRange(xRange=(-reach, reach), yRange=(-reach, reach), padding=0)
            return
        if plot.tiling:
            columns, rows = tiled_ends(plot.tiling)
            self.main.box.setRange(xRange=columns, yRange=rows, padding=0)
            return
        x = _joined([*(s.x for s in series), np.array([mark.x for mark in plot.marks])])
        y = _joined([*(s.y for s in series), np.array([mark.y for mark in plot.marks])])
        shown = np.isfinite(x + y)  # a gap in one must not stretch the other
        if self.main.symbols and not (plot.marks or self.with_outliers):
            shown &= framed_points(plot.y, series, plot.whole)
        x, y = (x[shown], y[shown]) if shown.any() else (x, y)
        pad = partial(padded_range, share=_MAP_MARGIN) if plot.marks else padded_range
        self.main.box.setRange(xRange=pad(plot.x, x), yRange=pad(plot.y, y), padding=0)

    def widget_position(self, x: float, y: float) -> tuple[QWidget, QPoint]:
        """The widget that takes the mouse, and the place in it of the SI values (x, y)."""
        left, top = self.main.locate(x, y)
        return self.viewport(), self.mapFromScene(QPointF(float(left), float(top)))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if self._ready:
            self.arrange()

    def showEvent(self, event: QShowEvent) -> None:
        """A hidden view that is resized and then resized back hears of neither."""
        super().showEvent(event)
        if self._ready and self._lettering.size().toSize() != self.size():
            self.arrange()

    def arrange(self) -> None:
        """Share the widget between the title, the legend and the panes."""
        width, height = self.width(), self.height()
        rows = max(2, height // _PIXELS_A_LEGEND_ROW)
        placed = legend.arrange(self._entries, self._metrics, width - 2 * _MARGIN, rows)
        corner = QPointF(_MARGIN, self._title_height)
        self._legend = [(entry, rect.translated(corner)) for entry, rect in placed]
        top = round(self._legend[-1][1].bottom() if placed else self._title_height) + 6
        free = self._free = QRectF(2, top - 4, width - 4, max(height - top + 2, 20))
        if self.plot.schematic or self._empty or self.plot.chart is not Chart.XY:
            # Equal ranges in a square keep circles round, and the wheel scales both alike.
            side = min(free.width(), free.height())
            square = QRectF(0, 0, side, side)
            square.moveCenter(free.center())
            self.main.place(square, not (self.plot.schematic or self._empty), False)
            self.lower.place(square, False, False)
        else:
            self._place_axes(top)
        self._lettering.setGeometry(QRectF(0, 0, width, height))
        self._lettering.redraw()
        self._map.setGeometry(self.main.rect)
        self._map.setVisible(bool(self.plot.marks))
        self._map.redraw()

    def _set_looks(self) -> bool:
        """Choose the colours and patterns; returns whether they changed."""
        own = looks(self.plot, self.company)
        if own == self._looks:
            return False
        palettes = {count: self.theme.curve_colours(count) for count in {look.shades for look in own.values()}}
        self._looks = own
        self._colours = {index: palettes[look.shades][look.shade] for index, look in own.items()}
        self.main.patterns = self.lower.patterns = {index: look.pattern for index, look in own.items()}
        return True

    def _set_extras(self) -> bool:
        """Tell the main pane of regions, frequencies and hidden curves; returns whether they changed."""
        main, plot = self.main, self.plot
        in_view = {series.colour for series in self._shown.series}
        hidden = len({series.colour for series in plot.series} - in_view)
        before = main.regions, main.frequencies, main.hidden_curves
        main.regions, main.frequencies, main.hidden_curves = plot.regions, frequency_marks(self._shown), hidden
        return before != (main.regions, main.frequencies, main.hidden_curves)

    def _framed_series(self) -> Sequence[Series]:
        """Lines count only where there are no points, so a moving model leaves the axes still."""
        every = self._shown.series or self.plot.series
        if self.plot.whole:
            return every
        lines = [series for series in every if series.style is not Style.CONSTRUCTION]
        return self.main.symbols or lines or every

    def _place_axes(self, top: int) -> None:
        width, height, line = self.width(), self.height(), round(self._metrics.height())
        room = max(height - 2 * line - 9 - top, 20)
        least_width, least_height = _LEAST_SIDES_FOR_RESIDUALS
        beneath = bool(self.plot.residuals) and width >= least_width and height >= least_height
        lower = max(round(room * _RESIDUAL_SHARE), _LEAST_RESIDUAL_HEIGHT)
        upper = max(room - lower - 10, 20) if beneath else room
        texts = self.main.left.texts(self.main.left.places(upper))
        if beneath:
            texts += self.lower.left.texts(self.lower.left.places(lower))
        # The floor keeps the frame still while the residual scale changes under a drag.
        widest = max(self._metrics.horizontalAdvance(text) for text in ["−0.05", *texts])
        left = round(widest) + line + 12
        across = max(width - left - 14 - self.marks.bar_width(self._metrics, upper), 20)
        if self.plot.tiling:
            wide, high = square_tiles(self.plot.tiling, across, upper)
            top += round(upper - high) // 2
            across, upper = round(wide), round(high)
        self.main.place(QRectF(left, top, across, upper), True, not beneath)
        self.lower.place(QRectF(left, top + room - lower, across, lower), beneath, True)

    def _note_zoom(self) -> None:
        self.zoomed = True

    def _range_changed(self) -> None:
        self.lower.box.setXRange(*self.main.box.viewRange()[0], padding=0)
        self.arrange()

    def _scale_residuals(self) -> bool:
        """Frame the residuals in use, in round steps; returns whether the scale changed."""
        if self.plot.residual_axis.log:
            low, high = padded_range(self.plot.residual_axis, residual_values(self._shown.residuals))
        else:
            high = 1.15 * round_up(residual_reach(self._shown.residuals) or 1.0)
            low = -high
        if [low, high] == self.lower.box.viewRange()[1]:
            return False
        self.lower.box.setYRange(low, high, padding=0)
        return True

    def _draw_marks(self, painter: QPainter) -> None:
        self.marks.draw(painter, self.theme, self._selected)

    def _draw_lettering(self, painter: QPainter) -> None:
        painter.setPen(QColor(self.theme.text))
        painter.setFont(self._title_font)
        title = QRectF(_MARGIN, 2, self.width() - _MARGIN - 28, self._title_height - 2)
        hint = ": double click for all values" if self.schematic and self.schematic.crowded else ""
        _write(painter, title, self.plot.title + hint, Qt.AlignmentFlag.AlignLeft)
        painter.setFont(self.small_font)
        legend.draw_legend(painter, self._legend, self._colours, self.theme, self.hidden)
        if self.schematic:
            self.schematic.draw(painter, self.theme)
        if self._empty:
            _write(painter, QRectF(self.rect()), "Nothing to plot")
        if not self.main.left.isVisible():
            return
        painter.setPen(QColor(self.theme.text))
        self._draw_x_caption(painter)
        self._draw_y_caption(painter, self.main, above=4, below=4)
        if self.lower.box.isVisible():
            self._draw_y_caption(painter, self.lower, above=6, below=26)
        self.marks.draw_bar(painter, self.theme)

    def _draw_x_caption(self, painter: QPainter) -> None:
        line, frame = self._metrics.height(), self.main.rect
        caption = self.main.bottom.caption()
        narrow = self._metrics.horizontalAdvance(caption) > frame.width()
        left, across = (2.0, self.width() - 4.0) if narrow else (frame.left(), frame.width())
        top = frame.bottom() + line + 5 if self.plot.tiling else self.height() - line - 4
        _write(painter, QRectF(left, top, across, line), caption)

    def _draw_y_caption(self, painter: QPainter, pane: Pane, above: int, below: int) -> None:
        """It may reach so many pixels `above` and `below` the pane."""
        room = above + pane.rect.height() + below
        label, text = pane.axis(1).label, pane.left.caption()
        if self._metrics.horizontalAdvance(text) > room and text != label:
            # The numbers need their unit more than their name.
            text = text.removeprefix(f"{label} (").removesuffix(")")
        painter.save()
        painter.translate(4, pane.rect.bottom() + below)
        painter.rotate(-90)
        _write(painter, QRectF(0, 0, room, self._metrics.height()), text)
        painter.restore()


def _write(
    painter: QPainter,
    rect: QRectF,
    text: str,
    align: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignHCenter,
) -> None:
    """One line, cut short where it is wider than `rect`."""
    text = QFontMetricsF(painter.font()).elidedText(text, Qt.TextElideMode.ElideRight, rect.width())
    painter.drawText(rect, align | Qt.AlignmentFlag.AlignVCenter, text)
