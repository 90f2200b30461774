"""The text that LabVIEW and the circuit simulators write, as plain tables."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from core.errors import FileError
from project_files.readers.delimited import PREAMBLE, Table, table_at
from project_files.readers.grid import Grid, Row, is_number

_SIMULATORS = {
    "ngspice": re.compile(r"[vi]-sweep|@[\w.]+\[\w+\]|\w+#branch"),
    "LTspice": re.compile(r"Step Information:.*|I[dgsb]\(M[\w:]+\)|Ix\(\S+\)"),
    "Xyce": re.compile(r"Xyce ?\(TM\)|End of Xyce.*|I[DGSB]\(M[\w:]+\)"),
}
_LABVIEW_NOTES = ("description", "notes", "project", "uut_name")


def labview_tables(grid: Grid) -> list[Table]:
    """A table for each set of channels in a LabVIEW .lvm file; none for any other grid.

    The file and each of its segments have a header that ends in `***End_of_Header***`.
    """
    if not grid.rows or not grid.rows[0][1][0].startswith("LabVIEW"):
        return []
    segments: list[list[Row]] = []
    notes: list[Row] = []
    units: list[str] = []
    layout: tuple[list[str], list[str]] = ([], [])  # the titles and units of the last segment
    in_header = True
    for number, cells in grid.rows:
        tag = cells[0].lower()
        if tag in ("channels", "notes", "test_name") or tag.startswith("***"):
            in_header = not tag.startswith("***end")
        if tag == "x_value":
            in_header = False
            if (cells, units) != layout:
                segments.append([])
                layout = (cells, units)
            segments[-1] += [*notes, (number, cells), *([(number, units)] if any(units) else [])]
            notes = []
        elif tag == "y_unit_label":
            units = ["", *cells[1:]]
        elif in_header and tag in _LABVIEW_NOTES and cells[1:]:
            notes.append((number, ["# " + ", ".join(filter(None, cells[1:])).replace("\\2C", ",")]))
        elif segments and not in_header and not tag.startswith("***"):
            segments[-1].append((number, cells))
    if not segments:
        raise FileError(grid.path, "the LabVIEW file has no row of titles that starts with X_Value")
    tables = []
    for number, rows in enumerate(segments, 1):
        index = next(k for k, (_, cells) in enumerate(rows) if cells[0].lower() == "x_value")
        table = table_at(replace(grid, rows=rows), index)
        tables.append(replace(table, block=number if len(segments) > 1 else 0))
    return tables


@dataclass
class _Analysis:
    """What ngspice printed for one analysis: for each title, the cells by the row's index."""

    line: int
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)


def ngspice_tables(grid: Grid) -> list[Table]:
    """A table for each analysis that ngspice's `print` wrote; none for any other grid.

    It repeats the titles on each page, and puts the columns that do not fit on later pages.
    """
    head = [" ".join(cells[:3]) for _, cells in grid.rows[: PREAMBLE + 1]]
    if not any(a.startswith("Index") and b.startswith("----") for a, b in pairwise(head)):
        return []
    analyses: list[_Analysis] = []
    titles: list[str] = []
    title_line = 0
    for number, cells in grid.rows:
        words = " ".join(cells).split()
        if words[0] == "Index":
            titles, title_line = words[1:], number
        elif titles and words[0].isdecimal() and len(words) == len(titles) + 1:
            index, values = words[0], dict(zip(titles, words[1:], strict=True))
            if not all(map(is_number, values.values())):
                continue
            if not analyses or _starts_again(analyses[-1], index, values):
                analyses.append(_Analysis(title_line))
            analyses[-1].lines.setdefault(index, number)
            for title, cell in values.items():
                analyses[-1].columns.setdefault(title, {})[index] = cell
    tables = []
    for number, analysis in enumerate(analyses, 1):
        rows = [(analysis.line, list(analysis.columns))]
        for index, line in analysis.lines.items():
            rows.append((line, [cells.get(index, "") for cells in analysis.columns.values()]))
        table = table_at(replace(grid, rows=rows), 0)
        block = number if len(analyses) > 1 else 0
        tables.append(replace(table, block=block, instrument="ngspice", simulated=True))
    return tables


def _starts_again(analysis: _Analysis, index: str, values: dict[str, str]) -> bool:
    """Whether a row is of the next analysis. A later page repeats only the first column."""
    held = [analysis.columns.get(title, {}).get(index) for title in values]
    sweep = next(iter(values.values()))
    return held[0] not in (None, sweep) or any(held[1:])


def with_simulator(table: Table) -> Table:
    """The table marked as simulated, and so in SI, if its titles or comments are a simulator's."""
    texts = [each.text for each in table.headings[:50]]
    texts += [comment[:200] for comment in (*table.comments[:20], *table.comments[-3:])]
    for simulator, mark in _SIMULATORS.items():
        if any(map(mark.fullmatch, texts)):
            return replace(table, instrument=table.instrument or simulator, simulated=True)
    return table
