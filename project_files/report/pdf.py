"""A document on A4 pages. Lengths are in points."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from core.drawing.looks import company_of
from core.progress import Progress
from project_files.report.document import (
    ACCENT,
    COLOURS,
    INK,
    MUTED,
    RULE,
    Block,
    Document,
    Figures,
    Heading,
    Table,
    Text,
)
from project_files.report.drawing import HEIGHT, WIDTH, draw, sheet, span, stroke, write
from project_files.report.lettering import printable, width, wrap

_PAGE = (595.0, 842.0)
_ROOM = 2 * WIDTH
_LEFT, _TOP, _BOTTOM = (_PAGE[0] - _ROOM) / 2, 802.0, 44.0
_FOOTER = 26.0  # its height above the page's edge
# By level: the size, the space above, and the room that a heading needs beneath it.
_HEADINGS = {1: (14.0, 22.0, 260.0), 2: (11.0, 14.0, 110.0), 3: (9.0, 11.0, 90.0)}
_BODY, _CELL = 8.0, 6.8  # the sizes of text in paragraphs and in tables
_PITCH = 1.3  # from line to line, in sizes
_GAP = 8.0  # between columns
_SHORT = 85.0  # cells up to this width are not wrapped, if that can be helped
_TALLEST_ROW = 60  # lines: a longer cell goes on in the next row

_Page = list[Callable[[Figure], None]]


class _Layout:
    """Flows blocks down pages. Nothing is drawn until the page numbers are known."""

    def __init__(self) -> None:
        self.pages: list[_Page] = [[]]
        self.y = _TOP

    def need(self, height: float) -> bool:
        """Start a new page unless this one has so much room; returns whether it did."""
        if full := self.y - height < _BOTTOM and self.y < _TOP:
            self.pages.append([])
            self.y = _TOP
        return full

    def put(self, x: float, y: float, text: str, **looks: Any) -> None:
        if text:
            self.pages[-1].append(partial(write, x=x, y=y, text=text, **looks))

    def rule(self, across: float, colour: str, weight: float = 0.4) -> None:
        self.pages[-1].append(
            partial(stroke, xs=[_LEFT, _LEFT + across], ys=[self.y] * 2, color=colour, lw=weight),
        )

    def lines(
        self,
        text: str,
        size: float,
        colour: str = INK,
        bold: bool = False,
        room: float = _ROOM,
    ) -> None:
        for line in wrap(text, room, size, bold):
            self.need(_PITCH * size)
            self.y -= _PITCH * size
            self.put(
                _LEFT,
                self.y,
                line,
                size=size,
                color=colour,
                weight="bold" if bold else "normal",
            )
        self.y -= 4

    def heading(self, block: Heading, keep: float) -> None:
        size, above, needed = _HEADINGS[block.level]
        self.need(max(needed, keep))
        if self.y < _TOP:
            self.y -= above
        self.lines(block.text, size, bold=True, room=_ROOM - 60)
        looks = {"size": size, "color": COLOURS.get(block.badge, MUTED), "weight": "bold"}
        self.put(_LEFT + _ROOM, self.y + 4, block.badge.upper(), ha="right", **looks)
        if block.level != 2:
            colour, weight = (ACCENT, 1.0) if block.level == 1 else (RULE, 0.4)
            self.rule(_ROOM, colour, weight)
            self.y -= 2

    def table(self, block: Table) -> None:
        """The headings come again on each page."""
        widths = _column_widths(block)
        self.need(_first_rows(block))
        self.y -= 3
        self._row(_wrapped(block.headings, widths, True), widths, head=True)
        for row in block.rows:
            cells = _wrapped(row, widths)
            for start in range(0, max(map(len, cells)), _TALLEST_ROW):
                part = [cell[start : start + _TALLEST_ROW] for cell in cells]
                if self.need(_PITCH * _CELL * max(map(len, part)) + 3):
                    self._row(_wrapped(block.headings, widths, True), widths, head=True)
                self._row(part, widths, block.badges)
        self.y -= 6

    def figures(self, block: Figures) -> None:
        column, company = 2, company_of(block.plots)
        for plot in block.plots:
            if column + span(plot) > 2:
                self.need(HEIGHT)
                column, self.y = 0, self.y - HEIGHT
            box = (_LEFT + column * WIDTH, self.y, span(plot) * WIDTH, HEIGHT)
            self.pages[-1].append(partial(draw, box=box, plot=plot, company=company))
            column += span(plot)

    def _row(
        self,
        cells: list[list[str]],
        widths: Sequence[float],
        badges: int | None = None,
        head: bool = False,
    ) -> None:
        for index, lines in enumerate(cells):
            for number, line in enumerate(lines, 1):
                looks = {"weight": "bold"} if head else {}
                if index == badges:
                    line, looks = (
                        line.upper(),
                        {"weight": "bold", "color": COLOURS.get(line, MUTED)},
                    )
                self.put(
                    _LEFT + sum(widths[:index]),
                    self.y - number * _PITCH * _CELL,
                    line,
                    size=_CELL,
                    **looks,
                )
        self.y -= _PITCH * _CELL * max(map(len, cells)) + 3
        self.rule(sum(widths), MUTED if head else RULE)


def _wrapped(row: Sequence[str], widths: Sequence[float], bold: bool = False) -> list[list[str]]:
    return [wrap(text, room - _GAP + 0.1, _CELL, bold) for text, room in zip(row, widths, strict=True)]


def _column_widths(block: Table) -> list[float]:
    """Each as wide as its widest cell.

    If the page is too narrow, columns share it by how much text they hold.
    """
    cells = np.array([[width(printable(text), _CELL) for text in row] for row in block.rows])
    if block.badges is not None:
        cells[:, block.badges] *= 1.3  # they are set in bold capitals
    whole = [width(printable(text), _CELL, True) for text in block.headings]
    words = [max(width(word, _CELL, True) for word in printable(text).split(" ")) for text in block.headings]
    wanted = np.maximum(cells.max(axis=0), whole) + _GAP
    if wanted.sum() > _ROOM:
        # A few long cells may wrap, so that they do not set a column's width.
        usual = np.quantile(cells, 0.93, axis=0, method="higher")
        usual = np.minimum(
            usual,
            np.r_[2 * _SHORT, np.full(len(usual) - 1, _SHORT)],
        )  # a name is best whole
        least = np.minimum(np.maximum(usual, words) + _GAP, _ROOM / len(words))
        # Widths in proportion to the mean text, within their bounds; the largest that fit win.
        trials = np.geomspace(1e-3, 1e3, 600)[:, None] * (cells.mean(axis=0) + 1)
        trials = np.clip(trials + _GAP, least, np.maximum(cells.max(axis=0), words) + _GAP)
        wanted = trials[np.flatnonzero(trials.sum(axis=1) <= _ROOM).max(initial=0)]
    widths: list[float] = wanted.tolist()
    return widths


def _first_rows(block: Table) -> float:
    """The room that a table needs in order to start on a page."""
    return min(len(block.rows) + 2, 10) * (_PITCH * _CELL + 3)


def _kept_with(following: Sequence[Block]) -> float:
    """The room that a heading needs for the text after it and the start of what that introduces."""
    height = 40.0
    for block in following:
        if isinstance(block, Table | Figures):
            return min(
                height + (HEIGHT if isinstance(block, Figures) else _first_rows(block)),
                _PAGE[1] / 2,
            )
        height += _PITCH * _BODY * len(wrap(block.text, _ROOM, _BODY)) + (18 if isinstance(block, Heading) else 4)
    return 0.0


def _lay_out(document: Document) -> list[_Page]:
    layout, chapters = _Layout(), list[tuple[str, int]]()
    layout.lines(document.title, 19, bold=True)
    layout.lines(document.subtitle, _BODY, MUTED)
    for index, block in enumerate(document.blocks):
        if isinstance(block, Heading):
            layout.heading(block, _kept_with(document.blocks[index + 1 :]))
            if block.level == 1:
                chapters.append((block.text, len(layout.pages)))
        elif isinstance(block, Text):
            layout.lines(block.text, _BODY, {"": INK, "muted": MUTED, **COLOURS}[block.tone])
        elif isinstance(block, Table):
            layout.table(block)
        else:
            layout.figures(block)
    for number, page in enumerate(layout.pages, 1):
        begun = [text for text, first in chapters if first <= number]
        chapter = begun[-1:] if number > 1 else []
        footer = wrap(" · ".join([document.title, *chapter]), _ROOM - 50, _CELL)[0]
        count = f"{number} / {len(layout.pages)}"
        for x, text, side in ((_LEFT, footer, "left"), (_LEFT + _ROOM, count, "right")):
            page.append(partial(write, x=x, y=_FOOTER, text=text, size=_CELL, color=MUTED, ha=side))
    return layout.pages


def write_pdf(document: Document, path: Path, progress: Progress) -> None:
    """Plots are vector drawings, and the text can be searched."""
    pages = _lay_out(document)
    with PdfPages(
        path,
        metadata={"Title": printable(document.title), "Creator": "Pinchoff"},
    ) as file:
        for index, page in enumerate(pages):
            progress(index / len(pages), "drawing")
            with sheet(*_PAGE) as figure:
                for item in page:
                    item(figure)
                file.savefig(figure)
