"""Find the tables in a grid: one alone, several side by side, or several one under another."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from core.errors import FileError
from project_files.readers import headings, limits
from project_files.readers.delimited import PREAMBLE, Table, heading, headings_at, table_at
from project_files.readers.grid import Grid, Row, UnmappedError, is_number, trimmed
from project_files.readers.statements import statements_in
from project_files.readers.table_rows import NUMBER_STARTS, closing_summaries, comment_of, is_units

_BLOCKS = 5000  # in one sheet; each is searched for a header of its own
_INHERITED = 200  # comments that a table takes over from those above it
_POLARITY = re.compile(r"(?<![a-z])[np](?:mos|fet)", re.IGNORECASE)
_SIMULATOR = re.compile(r"\b(?:[hp]spice|ngspice|ltspice|spectre|xyce|eldo)\b", re.IGNORECASE)


def plain_tables(grid: Grid, header_line: int = 0) -> list[Table]:
    """The tables of a grid in no instrument's layout. `header_line` is the user's, or 0."""
    index = next((k for k, (line, _) in enumerate(grid.rows) if line == header_line), None)
    if index is None:
        index = headings.header_index(grid)
    if index is None:
        return _untitled(grid)
    pieces = _side_by_side(grid, index) or [(grid, index)]
    tables = [table for piece, header in pieces for table in _stacked(piece, header)]
    limits.check(grid.path, len(tables), _BLOCKS, "tables in a sheet")
    if any(table.captioned for table in tables):  # a report signs itself under its list of devices
        signed = any(_SIMULATOR.search(cells[0]) for _, cells in grid.rows)
        tables = [replace(table, simulated=signed) for table in tables]
    if len(tables) == 1:
        return tables
    return [replace(table, block=number) for number, table in enumerate(tables, 1)]


def _untitled(grid: Grid) -> list[Table]:
    """The numbers under titles that mean nothing here, or under none, for a mapping to name."""
    data = headings.first_data(grid)
    if data is None:
        return []
    index = headings.title_index(grid, data)
    if index is None:
        titles = [f"Column {k}" for k in range(1, len(grid.rows[data][1]) + 1)]
        grid = replace(grid, rows=[*grid.rows[:data], (0, titles), *grid.rows[data:]])
        index = data
    try:
        return [table_at(grid, index)]
    except FileError as error:  # numbers in some other file, such as a log
        raise UnmappedError(grid.path, error.cause, error.line) from None


def _side_by_side(grid: Grid, index: int) -> list[tuple[Grid, int]]:
    """Each table that stands beside another, with the index of its header; empty if there is one.

    What has no swept voltage among its titles, such as a list of sizes, is no table.
    """
    spans = _between_gaps(grid, index)
    if len(spans) < 2:
        spans = _at_each_sweep(grid, index)
    if len(spans) < 2 or _is_family(grid, index):
        return []
    limits.check(grid.path, len(spans) * len(grid.rows), limits.CELLS, "cells")
    second = spans[1][0]
    summaries = closing_summaries(grid.rows[index + 1 :])
    pieces = []
    for start, end in spans:
        rows = []
        for position, (number, cells) in enumerate(grid.rows):
            is_note = len(cells) <= second or (len(cells) == 3 and is_number(cells[1]))
            is_shared = position < index and is_note  # it stands over them all
            if own := (cells if is_shared else trimmed(cells[start:end])):
                rows.append((number, [*own, summaries[number]] if number in summaries else own))
        piece = replace(grid, rows=rows)
        if (header := _piece_header(piece)) is not None:
            pieces.append((piece, header))
    if len(pieces) == 1 and not _caption_width(*pieces[0]):
        return []
    return pieces


def _between_gaps(grid: Grid, index: int) -> list[tuple[int, int]]:
    """The runs of columns between those that are empty from the header down."""
    sample = [cells for _, cells in grid.rows[index : index + PREAMBLE]]
    if "" not in sample[0] and len(sample[0]) >= max(map(len, sample)):
        return []
    filled = {k for cells in sample for k, cell in enumerate(cells) if cell}
    runs = groupby(range(max(filled) + 1), filled.__contains__)
    columns = [list(run) for is_filled, run in runs if is_filled]
    return [(run[0], run[-1] + 1) for run in columns]


def _at_each_sweep(grid: Grid, index: int) -> list[tuple[int, int]]:
    """The runs of columns of tables that touch: `Vg, Id, Vd, Id`. Each has a voltage, then Id."""
    keys = [each.quantity for each in headings.proposed(headings_at(grid, index))]
    starts = [
        k for k, (before, key) in enumerate(pairwise(keys), 1) if key in headings.SWEEPS and before in headings.READINGS
    ]
    spans = list(pairwise([0, *starts, len(keys)]))
    readings = [set(keys[start:end]) & set(headings.READINGS) for start, end in spans]
    swept = {keys[start] for start, _ in spans}
    is_labelled = index > 0 and len(grid.rows[index - 1][1]) > spans[0][1]
    return spans if set.intersection(*readings) and (is_labelled or len(swept) > 1) else []


def _is_family(grid: Grid, index: int) -> bool:
    """Whether the columns are the curves of one measurement: one sweep, and a bias for each."""
    above = grid.rows[index - 1][1] if index else []
    titles = headings_at(grid, index)
    meanings = headings.proposed(titles, above)
    swept = {each.quantity for each in meanings if each.quantity in headings.SWEEPS}
    curves = [(each.quantity, each.at) for each in meanings if each.quantity in headings.READINGS]
    labels = [cell for _, cells in grid.rows[:index] if len(cells) > 3 for cell in cells]
    keys = {said.key for cell in [*labels, *above] for said in statements_in(cell, [])}
    if keys & set(headings.LABELS) or len(swept) != 1 or any(map(headings.is_only_bias, titles)):
        return False
    return all(at for _, at in curves) and len(set(curves)) == len(curves)


def _piece_header(piece: Grid) -> int | None:
    index = headings.header_index(piece)
    if index is not None and any(map(headings.is_data, (cells for _, cells in piece.rows[index:]))):
        return index
    return None


def _stacked(grid: Grid, index: int) -> list[Table]:
    """A table for each header that differs from the one before. A label belongs to what follows."""
    starts = [(0, index)]  # where each table's comments start, and its header
    if grid.rows[index][1][0].lower() != "device":
        last_reading = index
        for position in range(index + 1, len(grid.rows)):
            cells = grid.rows[position][1]
            if _starts_with_number(cells):
                last_reading = position
            elif last_reading > starts[-1][1] and _is_new_header(grid, position, starts[-1][1]):
                starts.append((last_reading + 1, position))
                limits.check(grid.path, len(starts), _BLOCKS, "tables in a sheet")
    ends = [start for start, _ in starts[1:]] + [len(grid.rows)]
    tables: list[Table] = []
    inherited: tuple[str, ...] = ()
    for (start, header), end in zip(starts, ends, strict=True):
        table = _table(replace(grid, rows=grid.rows[start:end]), header - start)
        tables.append(replace(table, inherited=inherited))
        inherited = (*inherited, *table.comments)[-_INHERITED:]
    return tables


def _starts_with_number(cells: Sequence[str]) -> bool:
    first = cells[0]
    if first[:1] in NUMBER_STARTS and first[-1].isdigit():
        return True
    return is_number(cells[-1]) and sum(map(is_number, cells[-3:])) > 1


def _is_new_header(grid: Grid, position: int, current: int) -> bool:
    cells = grid.rows[position][1]
    below = [cells for _, cells in grid.rows[position + 1 : position + 4]]
    is_label = len(cells) < 2 or (len(cells) <= 3 and is_number(cells[1]))  # Vg,0.6
    if is_label or not below:
        return False
    if cells == grid.rows[current][1]:  # the same titles over other units
        units, earlier = below[0], grid.rows[current + 1][1]
        return units != earlier and is_units(units) and is_units(earlier)
    is_comment = cells[0].startswith(("#", "!", "%", "*")) or grid.delimiter == " "
    if is_comment and len(headings_at(grid, position)) != len(below[-1]):  # prose
        return False
    return any(map(headings.is_data, below)) and headings.is_header(grid, position)


def _caption_width(grid: Grid, index: int) -> int:
    """How many columns of captions stand before the sweep; 0 if the table is not of that kind.

    In `Id (A) | vds=0.05 | vgs | vbs=0 | vbs=-1`, no numbers stand under the first two cells: they
    name the reading and its conditions.
    """
    titles = headings_at(grid, index)
    curves = len(titles)
    while curves and headings.is_only_bias(titles[curves - 1]):
        curves -= 1
    if curves < 2 or curves == len(titles):
        return 0
    width = curves - 1
    below = (cell for _, cells in grid.rows[index + 1 :] for cell in cells[:width])
    return 0 if any(map(is_number, below)) else width


def _table(grid: Grid, index: int) -> Table:
    """The table at `index`. Captions become the titles of its curves, and comments."""
    width = _caption_width(grid, index)
    if not width:
        return table_at(grid, index)
    line, cells = grid.rows[index]
    captions, (sweep, *curves) = [cell for cell in cells[:width] if cell], cells[width:]
    conditions = [cell for cell in captions if "=" in cell]
    names = [cell for cell in captions if "=" not in cell]
    known = [name for name in names if headings.proposed([heading(name)])[0].quantity]
    if reading := next(iter(known + names), ""):
        curves = [f"{reading} @ {bias}" for bias in curves]
    below = grid.rows[index + 1 :]
    remarks = dict.fromkeys(comment_of(cells[:width], grid.delimiter) for _, cells in below)
    conditions += filter(None, remarks)
    polarities = {word.lower() for remark in remarks for word in _POLARITY.findall(remark)}
    if len(polarities) == 1:
        conditions.append(f"type = {polarities.pop()}")
    rows: list[Row] = [*grid.rows[:index], *((line, [text]) for text in conditions)]
    summaries = closing_summaries(below)
    body = [
        (number, [summaries[number], *cells[width:]] if number in summaries else cells[width:])
        for number, cells in below
        if cells[width:]
    ]
    captioned = replace(grid, rows=[*rows, (line, [sweep, *curves]), *body])
    return replace(table_at(captioned, len(rows)), captioned=True)
