"""What a user can do to a plot, by mouse, key or menu alike: read, mask, and change regions."""

import textwrap

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QLabel

from core.data.regions import Region
from core.data.units import format_value
from core.drawing.charts import chart_readout
from core.drawing.legend import Entry
from core.drawing.looks import biases
from core.drawing.plots import Chart, Mark, Plot, Series
from core.drawing.tally import region_tally, why_unused
from gui.plotting.canvas import PlotCanvas
from gui.plotting.labels import Labels
from gui.plotting.layer import Layer
from gui.plotting.pane import Pane
from gui.plotting.regions import Grip, draw_region, write_tally
from gui.widgets.theme import Theme

_READOUT_WIDTH = 44  # characters


class PlotActions(PlotCanvas):
    """`regions` are those on screen: in a drag they lead the plot's. PlotGrid explains the signals."""

    regions_dragged = Signal()
    regions_changed = Signal()
    mask_requested = Signal(str, int, bool)
    enlarge_requested = Signal(str)
    mark_opened = Signal(object)
    leave_out_requested = Signal(str, bool)
    hiding_requested = Signal(object)

    def __init__(self, plot: Plot, theme: Theme) -> None:
        super().__init__(plot, theme)
        self.regions = plot.regions
        self.can_leave_out = False
        self._active: int | None = None
        self._ring: QPointF | None = None
        self._tallies: dict[Region, str] = {}
        self._overlay = Layer(self.scene(), self._draw_overlay, 3)
        self.readout = QLabel(self)
        self.readout.setTextFormat(Qt.TextFormat.PlainText)
        self.readout.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.readout.setFont(self.small_font)
        self.readout.hide()

    def set_theme(self, theme: Theme) -> None:
        colours = f"background: {theme.window}; color: {theme.text}"
        self.readout.setStyleSheet(f"{colours}; border: 1px solid {theme.border}; padding: 3px")
        super().set_theme(theme)

    def arrange(self) -> None:
        super().arrange()
        self._overlay.setGeometry(self.main.rect.adjusted(-4, -4, 4, 4))
        self._overlay.update()
        self._tallies = {}  # any change of the points comes by here

    def tally(self, region: Region) -> str:
        """How many points a region uses, in words. Those of hidden curves count too."""
        if region not in self._tallies:
            self._tallies[region] = region_tally(self.plot, region)
        return self._tallies[region]

    def set_hidden(self, hidden: frozenset[str]) -> None:
        """Leave out the curves with these labels, terms or names."""
        if hidden != self.hidden:
            self.hidden = hidden
            self.set_plot(self.plot)
            self.arrange()

    def toggle_entry(self, entry: Entry) -> None:
        """Hide its curves or bring them back; a heading brings back all that are under it."""
        if entry.hides:
            self.hiding_requested.emit(self.hidden ^ {entry.hides})
        else:
            self.hiding_requested.emit(self.hidden - self._alternatives(entry))

    def isolate_entry(self, entry: Entry) -> None:
        """Show its curves alone among their alternatives, or all again if they are alone."""
        group = self._alternatives(entry)
        others = group - {entry.hides}
        alone = not entry.hides or others <= self.hidden
        self.hiding_requested.emit(self.hidden - group if alone else (self.hidden - group) | others)

    def show_outliers(self, shown: bool) -> None:
        """Frame every point, or leave the few far ones off scale."""
        self.with_outliers = shown
        self.reset_zoom()

    def _alternatives(self, entry: Entry) -> set[str]:
        """What the entries of its group hide, with the values that its bias has on the other plots."""
        own = {each.hides for each in self._entries if each.group == entry.group and each.hides}
        return own.union(biases(self.company).get(entry.group, ()))

    def change_regions(self, regions: tuple[Region, ...]) -> None:
        """Replace the regions, as one finished change by the user."""
        self._show_regions(regions)
        self.regions_changed.emit()

    def toggle_mask(self, series: Series, index: int) -> None:
        """Ask for a point to be masked or restored, if it is a measured one."""
        if series.source and series.rows is not None:
            masked = series.masked is not None and bool(series.masked[index])
            self.mask_requested.emit(series.source, int(series.rows[index]), not masked)

    def point_out(self, grip: Grip | None, text: str) -> None:
        """Light up the region of `grip`, and write `text` in the corner of the frame."""
        self.clear_readout()
        self._activate(grip)
        self._show_readout([text], round(self.main.rect.left()), round(self.main.rect.bottom()))

    def read_out(self, pane: Pane, series: Series, index: int) -> None:
        """Ring a point of a series, and give its values."""
        point = float(series.x[index]), float(series.y[index])
        lines = [series.name, series.label]
        if pane.chart is Chart.XY:
            for axis, value in zip((pane.axis(0), pane.axis(1)), point, strict=True):
                lines.append(f"{axis.label} = {format_value(value, axis.unit)}")
        else:
            lines += chart_readout(self.plot, series, index)
        if pane is self.main and self.plot.fitted:
            lines.append(textwrap.fill(why_unused(series, index, self.plot.regions), _READOUT_WIDTH))
        if series.source and pane is self.main:
            masked = series.masked is not None and series.masked[index]
            lines.append("Masked: right click to restore" if masked else "Right click to mask")
        x, y = (round(float(pixel)) for pixel in pane.locate(*point))
        self._show_readout(lines, x, y)
        if pane is self.main:
            self._ring = QPointF(x, y)
            self._overlay.update()

    def read_out_mark(self, mark: Mark, centre: QPointF) -> None:
        """Ring a mark of the map, and describe it."""
        lines = [textwrap.fill(line, _READOUT_WIDTH) for line in self.marks.describe(mark)]
        self._show_readout(lines, round(centre.x()), round(centre.y()))
        self._ring = centre
        self._overlay.update()

    def clear_readout(self) -> None:
        """Take away the read-out and its ring."""
        self.readout.hide()
        if self._ring is not None:
            self._ring = None
            self._overlay.update()

    def _show_regions(self, regions: tuple[Region, ...]) -> None:
        if regions != self.regions:
            self.regions = regions
            self._overlay.update()

    def _activate(self, grip: Grip | None) -> None:
        self.viewport().setCursor(grip.cursor() if grip else Qt.CursorShape.ArrowCursor)
        active = grip.index if grip else None
        if active != self._active:
            self._active = active
            self._overlay.update()

    def _show_readout(self, lines: list[str], x: int, y: int) -> None:
        self.readout.setText("\n".join(filter(None, lines)))
        self.readout.adjustSize()
        width, height = self.readout.width(), self.readout.height()
        # Above and to the right of the point, unless that would leave the view.
        left = x + 12 if x + 12 + width <= self.width() else x - 12 - width
        top = y - 12 - height if y - 12 >= height else min(y + 12, self.height() - height)
        self.readout.move(max(left, 0), max(top, 0))
        self.readout.show()

    def _draw_overlay(self, painter: QPainter) -> None:
        painter.setFont(self.small_font)
        for index, region in enumerate(self.regions):
            draw_region(painter, self.main, region, self.theme, index == self._active)
        labels = Labels(painter, self.main.rect, self.theme.base)
        for region in self.regions:
            write_tally(labels, self.main, region, self.tally(region), self.theme)
        if self._ring is not None:
            painter.setPen(QPen(QColor(self.theme.text), 1.5))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawEllipse(QRectF(self._ring - QPointF(5, 5), self._ring + QPointF(5, 5)))
