"""Several plots side by side, or a message when there is nothing to plot."""

import math
from collections.abc import Sequence

from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import QPalette, QResizeEvent
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from core.data.regions import Region
from core.drawing.looks import Company, company_of
from core.drawing.plots import Axis, Plot
from gui.plotting.pages import PageBar, paged
from gui.plotting.view import PlotView
from gui.widgets.theme import theme_named

_GAP = 4  # pixels between plots
_CIRCUIT_WIDTH = 2.2  # in plots: a schematic needs room for its values
_ASPECT = 1.2  # the width over height at which a plot reads best


class PlotGrid(QWidget):
    """Shows plots in a grid; a double click enlarges one, and another brings the rest back.

    Plots that would be too small go on tabs. All share their colours, and what is hidden on one is
    hidden on all.

    `regions_dragged` follows a drag and `regions_changed` comes once per finished change; both
    carry the regions of all the plots. `mask_requested` carries a measurement's name, a row, and
    the state wanted. On a map, `mark_opened` carries a Mark, and `leave_out_requested` a device's
    name and the state wanted.
    """

    regions_dragged = Signal(object)
    regions_changed = Signal(object)
    mask_requested = Signal(str, int, bool)
    mark_opened = Signal(object)
    leave_out_requested = Signal(str, bool)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.views: dict[str, PlotView] = {}
        self._theme = theme_named("light")
        self._enlarged: str | None = None
        self._spare: list[PlotView] = []  # making a view takes longer than drawing in it
        self._company: Company = ()
        self._hidden: frozenset[str] = frozenset()
        self.page_bar = PageBar(self)
        self.page_bar.currentChanged.connect(self._turn_page)
        self._message = QLabel(self)
        self._message.setTextFormat(Qt.TextFormat.PlainText)
        self._message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._message.setWordWrap(True)
        self._message.setMargin(40)
        self._message.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(320, 240)

    def set_plots(self, plots: Sequence[Plot]) -> None:
        """Show `plots`. One whose key is shown already keeps its view, its zoom and any drag."""
        keys = [plot.key for plot in plots]
        if len(set(keys)) != len(keys):
            raise ValueError(f"plots must have different keys, not {keys}")
        old, self.views = self.views, {}
        for key in old.keys() - keys:
            old[key].retire()
            self._spare.append(old[key])
        self._company = company_of(plots)
        if old.keys().isdisjoint(keys):
            self._hidden = frozenset()
        for plot in plots:
            if plot.key in old:
                old[plot.key].company = self._company
                old[plot.key].set_plot(plot)
            self.views[plot.key] = old[plot.key] if plot.key in old else self._new_view(plot)
        self._message.clear()
        if keys != list(old):
            self._enlarged = None
            self._arrange()

    def set_hidden(self, hidden: frozenset[str]) -> None:
        """Hide the curves with these labels, names or terms, such as "Vb = 0 V", until other plots come."""
        self._hidden = hidden
        for view in self.views.values():
            view.set_hidden(hidden)

    def set_mark_state(self, selected: str, can_leave_out: bool) -> None:
        """Tell the maps which view is selected, and whether their menus may leave a device out."""
        for view in self.views.values():
            view.select_mark(selected)
            view.can_leave_out = can_leave_out

    def show_message(self, text: str) -> None:
        """Replace the plots with `text`, which should say what to do next."""
        self.set_plots(())
        self._message.setText(text)

    def set_theme(self, name: str) -> None:
        """Draw in the theme "light" or "dark"."""
        self._theme = theme_named(name)
        for view in (*self.views.values(), *self._spare):
            view.set_theme(self._theme)

    def sizeHint(self) -> QSize:
        return QSize(800, 520)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _new_view(self, plot: Plot) -> PlotView:
        view = self._spare.pop() if self._spare else self._connected_view()
        view.company, view.hidden = self._company, self._hidden
        view.set_plot(plot)
        return view

    def _connected_view(self) -> PlotView:
        view = PlotView(Plot("", "", Axis(""), Axis(""), ()), self._theme)
        view.setParent(self)
        view.regions_dragged.connect(self._emit_dragged)
        view.regions_changed.connect(self._emit_changed)
        view.mask_requested.connect(self.mask_requested)
        view.mark_opened.connect(self.mark_opened)
        view.leave_out_requested.connect(self.leave_out_requested)
        view.enlarge_requested.connect(self._toggle_enlarged)
        view.hiding_requested.connect(self.set_hidden)
        return view

    def _regions(self) -> tuple[Region, ...]:
        return tuple(region for view in self.views.values() for region in view.regions)

    def _emit_dragged(self) -> None:
        self.regions_dragged.emit(self._regions())

    def _emit_changed(self) -> None:
        self.regions_changed.emit(self._regions())

    def _toggle_enlarged(self, key: str) -> None:
        self._enlarged = key if self._enlarged is None else None
        self._arrange()

    def _turn_page(self) -> None:
        self._enlarged = None
        self._arrange()

    def _arrange(self) -> None:
        self._message.setGeometry(self.rect())
        self._message.setVisible(not self.views)
        bar = self.page_bar
        bar.set_pages(paged([view.plot for view in self.views.values()], self.width(), self.height()))
        above = bar.sizeHint().height() if len(bar.pages) > 1 else 0
        bar.setGeometry(0, 0, self.width(), above)
        shown = [self._enlarged] if self._enlarged else bar.keys
        # Plots on other tabs have their size too, so that they can be exported, and turn up at once.
        for keys in [*(page for page in bar.pages[:-1] if set(page).isdisjoint(shown)), shown]:
            self._tile([self.views[key] for key in keys], above)
        for key, view in self.views.items():
            view.setVisible(key in shown)

    def _tile(self, shown: Sequence[PlotView], above: int) -> None:
        """Share out the room that is left beneath the `above` pixels of the tabs."""
        width, height, count = self.width() + _GAP, self.height() - above + _GAP, len(shown)

        def merit(columns: int) -> float:
            """The size of a well-shaped plot in a cell, less a little for each empty cell."""
            rows = math.ceil(count / columns)
            size = min(width / columns / _ASPECT, height / rows)
            return size * math.sqrt(count / (rows * columns))

        columns = max(range(1, count + 1), key=merit, default=1)
        rows = math.ceil(count / columns)
        for row in range(rows):
            views = shown[row * columns : (row + 1) * columns]  # a short last row is spread out
            shares, left = [_CIRCUIT_WIDTH if view.plot.schematic else 1.0 for view in views], 0
            for view, share in zip(views, shares, strict=True):
                across = int(width * share / sum(shares))
                top = above + row * height // rows
                view.setGeometry(QRect(left, top, across - _GAP, height // rows - _GAP))
                left += across
