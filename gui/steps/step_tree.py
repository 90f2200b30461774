"""A flow's steps with the verdict of each, folded into the flow's stages."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from PySide6.QtCore import QSignalBlocker, QSize, Qt
from PySide6.QtGui import QFontMetrics, QPalette
from PySide6.QtWidgets import QApplication, QHeaderView, QTreeWidget, QTreeWidgetItem

from core.project.extraction import StepResult
from core.steps.run import Run, Status
from core.verdict import Verdict
from gui.widgets import listing
from gui.widgets.listing import KEY
from gui.widgets.verdict import NOT_JUDGED, RUNNING, reason_lines, state_icon

_VIEW = "view"  # the word of a step that has nothing to accept
_INDENT = 12  # pixels: titles are long, and the dock is narrow
# A stage stands as the first of these that any of its steps has. So it passes only once all are
# done, and neither a stale step nor one that is still to run hides a failure.
_PRECEDENCE = (
    RUNNING,
    Verdict.FAIL,
    Status.STALE,
    Verdict.WARN,
    Status.READY,
    NOT_JUDGED,
    Verdict.PASS,
    Verdict.SKIPPED,
    Status.NO_DATA,
)

Layout = list[tuple[str, list[str]]]
"""Each stage's title with the keys of its steps, in order. Steps that stand alone have no title."""


class _Standing(NamedTuple):
    """How a step is listed: the name of its `icon`, the `word` beside it, and its tooltip."""

    icon: str
    word: str
    remarks: tuple[str, ...] = ()


class StepTree(QTreeWidget):
    """`rows` are the steps', by key, and `stages` the headings over them.

    The stage of the step in view opens by itself, and folds again when the window goes on to
    another. A click opens or folds any stage.
    """

    def __init__(self) -> None:
        super().__init__(columnCount=2)
        self.rows: dict[str, QTreeWidgetItem] = {}
        self.stages: list[QTreeWidgetItem] = []
        self._layout: Layout = []
        self._in_view = ""
        self._opened: QTreeWidgetItem | None = None  # for the step in view, and not by the user
        self._small = listing.scaled_font(self, 0.85)
        self.setAccessibleName("Steps")
        self.setHeaderHidden(True)
        self.setIndentation(_INDENT)
        self.setExpandsOnDoubleClick(False)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.itemClicked.connect(self._fold)

    def show_run(self, run: Run | None, in_view: str, reached: Mapping[str, StepResult | None]) -> None:
        """List a run's steps. Those that Run all has `reached` stand as it has them."""
        with QSignalBlocker(self):
            if (layout := _layout_of(run) if run else []) != self._layout:
                self._build(layout)
            if run is None:
                return
            standings = {key: _of_result(reached[key]) if key in reached else _of_step(run, key) for key in run.steps}
            for key, row in self.rows.items():
                self._show_step(row, run.steps[key].title, standings[key])
            folded = (stage for stage in layout if stage[0])
            for heading, (title, keys) in zip(self.stages, folded, strict=True):
                titled = [(run.steps[key].title, standings[key]) for key in keys]
                self._show(heading, title, _of_stage(titled))
            self._follow(in_view)
            for key in (key for key, result in reached.items() if result is None):
                self.scrollToItem(self._row_in_sight(key))

    def _build(self, layout: Layout) -> None:
        self.clear()
        self._layout, self.rows, self.stages = layout, {}, []
        self._in_view, self._opened = "", None
        for title, keys in layout:
            parent = self.invisibleRootItem()
            if title:
                parent = QTreeWidgetItem(self)
                self.stages.append(parent)
            for key in keys:
                self.rows[key] = QTreeWidgetItem(parent)
                self.rows[key].setData(0, KEY, key)
        self.setRootIsDecorated(bool(self.stages))

    def _show_step(self, row: QTreeWidgetItem, title: str, standing: _Standing) -> None:
        stage = row.parent()
        self._show(row, title, standing)
        if stage:
            heading = next(name for name, keys in self._layout if row.data(0, KEY) in keys)
            short = title.removeprefix(f"{heading}: ")
            row.setText(0, short[0].upper() + short[1:])

    def _show(self, row: QTreeWidgetItem, title: str, standing: _Standing) -> None:
        row.setIcon(0, state_icon(standing.icon))
        row.setText(0, title)
        row.setText(1, standing.word)
        row.setFont(1, self._small)
        row.setTextAlignment(1, listing.RIGHT)
        # What has no data is small and pale, so that the eye passes over it.
        is_empty = standing.word == Status.NO_DATA
        row.setData(0, Qt.ItemDataRole.FontRole, self._small if is_empty else None)
        pale = QApplication.palette().brush(QPalette.ColorRole.PlaceholderText)  # its own lags behind
        low = QSize(0, QFontMetrics(self._small).height())
        row.setData(0, Qt.ItemDataRole.SizeHintRole, low if is_empty else None)
        for column in (0, 1):
            row.setData(column, Qt.ItemDataRole.ForegroundRole, pale if is_empty else None)
            row.setToolTip(column, listing.tooltip(title, *standing.remarks))

    def _follow(self, key: str) -> None:
        """Select the step in view. While it stays the same, the user may fold its stage away."""
        row = self.rows.get(key)
        if row is None or key == self._in_view:
            return
        self._in_view, stage = key, row.parent()
        if row is self.currentItem():
            return  # it was chosen here, and to fold now would move the rows under the pointer
        if self._opened and self._opened is not stage:
            self._opened.setExpanded(False)
            self._opened = None
        if stage and not stage.isExpanded():
            stage.setExpanded(True)
            self._opened = stage
        self.setCurrentItem(row)

    def _row_in_sight(self, key: str) -> QTreeWidgetItem:
        row, stage = self.rows[key], self.rows[key].parent()
        return stage if stage and not stage.isExpanded() else row

    def _fold(self, row: QTreeWidgetItem) -> None:
        if row.childCount():
            row.setExpanded(not row.isExpanded())
            with QSignalBlocker(self):  # the mark stays on the step whose plots are shown
                self.setCurrentItem(self._row_in_sight(self._in_view) if self._in_view else row)
            last = row.child(row.childCount() - 1)
            self.scrollToItem(last if last and row.isExpanded() else row)


def _layout_of(run: Run) -> Layout:
    titles = {key: title for title, keys in run.flow.stages.items() for key in keys}
    stages = ((title, list(keys)) for title, keys in groupby(run.steps, lambda key: titles.get(key, "")))
    return [(title if len(keys) > 1 else "", keys) for title, keys in stages]


def _of_stage(steps: Sequence[tuple[str, _Standing]]) -> _Standing:
    """That of the worst of these titled steps. A view is never done, so it counts only alone."""
    counted = [standing for _, standing in steps if standing.word != _VIEW]
    if all(standing.icon == Status.NO_DATA for standing in counted):
        counted = [standing for _, standing in steps]
    worst = min(counted, key=lambda standing: _PRECEDENCE.index(standing.icon))
    return worst._replace(remarks=tuple(f"{title}: {standing.word}" for title, standing in steps))


def _of_result(result: StepResult | None) -> _Standing:
    """A step that is done, or that Run all is at (None)."""
    if result is None:
        return _Standing(RUNNING, RUNNING)
    if result.judgement is None:
        return _Standing(NOT_JUDGED, Status.DONE)
    verdict = result.judgement.verdict
    return _Standing(verdict, verdict, reason_lines(result.judgement))


def _of_step(run: Run, key: str) -> _Standing:
    status = run.status(key)
    if status is Status.DONE:
        return _of_result(run.extraction.results[key])
    if lack := run.missing(key):
        return _Standing(status, "waits" if run.waits(key) else status, (lack,))
    if status is Status.READY and not run.steps[key].runs(run.context(key)):
        return _Standing(status, _VIEW)
    return _Standing(status, status)
