"""Tabs that share out a grid's plots, where side by side they would be too small to read."""

import math
from collections.abc import Sequence
from itertools import groupby

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QTabBar, QWidget

from core.drawing.plots import Plot

# In pixels. A plot of this size has a frame of about 260 by 130 within its legend and numbers.
_LEAST_WIDTH, _LEAST_HEIGHT = 320, 210
_WITH_RESIDUALS = 300  # the height given to a plot with residuals, once there are tabs anyway
_FEWEST_PAGED = 5  # plots: fewer belong together, as the four S-parameters do


def paged(plots: Sequence[Plot], width: int, height: int) -> list[list[Plot]]:
    """The plots in order, on as few pages of this size in pixels as keep them legible.

    Plots that name their page are grouped by it, whatever the size.
    """
    if plots and all(plot.page for plot in plots):
        return [list(page) for _, page in groupby(plots, key=lambda plot: plot.page)]

    def capacity(least_height: int) -> int:
        return max(max(width // _LEAST_WIDTH, 1) * max(height // least_height, 1), 2)

    if len(plots) < _FEWEST_PAGED or len(plots) <= capacity(_LEAST_HEIGHT):
        return [list(plots)]
    mostly_residuals = 2 * sum(bool(plot.residuals) for plot in plots) > len(plots)
    most = capacity(_WITH_RESIDUALS if mostly_residuals else _LEAST_HEIGHT)
    return [list(plots[page * most : (page + 1) * most]) for page in range(math.ceil(len(plots) / most))]


def _title(page: Sequence[Plot]) -> str:
    """The name of the page that its plots share, or else all their titles, less an ending that all have."""
    titles = list(dict.fromkeys(plot.page or plot.title for plot in page))
    if len(titles) > 1 and len({title.partition(", ")[2] for title in titles}) == 1:
        titles = [title.partition(", ")[0] for title in titles]
    return " | ".join(titles)


class PageBar(QTabBar):
    """A tab for each page, and a last one for all the plots at once. Hidden while one page holds all."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.pages: list[list[str]] = []
        self.setAccessibleName("Pages of plots")
        self.setDocumentMode(True)
        self.setExpanding(False)
        self.setUsesScrollButtons(False)
        self.setElideMode(Qt.TextElideMode.ElideRight)
        self.hide()

    @property
    def keys(self) -> list[str]:
        """Those of the plots on the chosen page."""
        return self.pages[self.currentIndex()] if self.pages else []

    def minimumTabSizeHint(self, index: int) -> QSize:
        last = index == self.count() - 1  # too short to be cut
        return self.tabSizeHint(index) if last else super().minimumTabSizeHint(index)

    def set_pages(self, pages: Sequence[Sequence[Plot]]) -> None:
        """Offer these, and stay with the plots in view as far as possible."""
        keys = [[plot.key for plot in page] for page in pages]
        titles = [_title(page) for page in pages]
        if len(pages) > 1:
            keys.append([key for page in keys for key in page])
            titles.append(f"All {len(keys[-1])}")
        self.setVisible(len(pages) > 1)
        if keys == self.pages:
            return
        in_view = self.keys
        on_overview = len(self.pages) > 1 and in_view == self.pages[-1]
        self.blockSignals(True)
        while self.count():
            self.removeTab(0)
        for title in titles:
            self.setTabToolTip(self.addTab(title.replace("&", "&&")), title)
        self.pages = keys
        staying = next((index for index, page in enumerate(keys) if in_view and in_view[0] in page), 0)
        self.setCurrentIndex(len(keys) - 1 if on_overview else staying)
        self.blockSignals(False)
