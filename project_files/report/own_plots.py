"""Own plots on paper: as a picture or a table of their own, and as a chapter of the report."""

import csv
import math
from collections.abc import Sequence
from io import BytesIO, StringIO
from pathlib import Path

import numpy as np

from core.drawing.looks import company_of
from core.drawing.plots import Plot
from core.errors import FileError
from core.plotter.own_plot import OwnPlot
from core.plotter.pages import page_notes, prepare_page
from core.project.plot_specs import PlotSpec
from core.project.state import Project
from project_files.atomic import replacing, write_text
from project_files.csv_text import as_text
from project_files.report.document import Block, Figures, Heading, Text

PICTURES = (".png", ".svg", ".pdf")
_CELL = 400.0, 300.0  # points, of one plot
_DOTS_PER_INCH = 220  # makes a plot 1200 pixels wide


def write_plots(plots: Sequence[OwnPlot], path: Path) -> None:
    """Write them as one picture, or a single plot as CSV, as the file's name says."""
    suffix = path.suffix.lower()
    if suffix not in (*PICTURES, ".csv"):
        raise FileError(path, "a plot's name must end in .png, .svg, .pdf or .csv")
    if suffix in PICTURES:
        content = picture([each.plot() for each in plots], suffix[1:])
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    elif len(plots) == 1:
        write_text(path, _table(plots[0]))
    else:
        raise FileError(path, f"a CSV file holds one plot, and there are {len(plots)}")


def picture(plots: Sequence[Plot], format: str) -> bytes:
    """The plots side by side, in the format png, svg or pdf."""
    from project_files.report.drawing import draw, sheet  # loads Matplotlib
    from project_files.report.lettering import own_style

    columns = math.ceil(math.sqrt(len(plots)))
    rows = math.ceil(len(plots) / columns)
    (width, height), content = _CELL, BytesIO()
    with own_style(), sheet(columns * width, rows * height) as figure:
        for index, plot in enumerate(plots):
            row, column = divmod(index, columns)
            draw(figure, (column * width, (rows - 1 - row) * height, width, height), plot, company_of(plots))
        figure.savefig(content, format=format, dpi=_DOTS_PER_INCH)
    return content.getvalue()


def _table(plot: OwnPlot) -> str:
    """A row for each point that is not masked. A cell is empty where a card gives no value."""
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["device", "curve", "x", "measured", *map(as_text, plot.card_curves)])
    numbers = np.column_stack([plot.x, plot.y, *(y for _, y in plot.card_curves.values())])
    for row in np.flatnonzero(~plot.points["masked"]):
        device = plot.devices[plot.points["device"][row]].name
        curve = plot.labels[plot.points["curve"][row]]
        # Adding 0.0 turns -0.0 into 0.0.
        cells = ["" if math.isnan(value) else value + 0.0 for value in numbers[row].tolist()]
        writer.writerow([as_text(device), as_text(curve), *cells])
    return text.getvalue()


def own_pages(project: Project) -> tuple[list[Block], list[str]]:
    """The chapter of the pages that are marked for the report, and warnings of what it lacks."""
    blocks: list[Block] = []
    warnings = []
    for page in project.desk.pages:
        if not (page.in_report and page.plots):
            continue
        prepared = prepare_page(project, page)
        plots = [each.plot.plot() for each in prepared if each.plot]
        blocks += [Heading(2, page.name), *([Figures(plots)] if plots else [])]
        blocks += [Text(_scope(each.spec), "muted") for each in prepared if each.plot]
        blocks += [Text(note, "warn") for note in page_notes(prepared)]
        undrawn = [each for each in prepared if not each.plot]
        warnings += [f"page {page.name}: {note}" for note in page_notes(undrawn)]
    return ([Heading(1, "Own plots"), *blocks] if blocks else []), warnings


def _scope(spec: PlotSpec) -> str:
    """What a plot shows, since its legend names only what differs between its curves."""
    title = f"{spec.title}: " if spec.title else ""
    where = f" where {spec.where}" if spec.where else ""
    return f"{title}{spec.y} vs {spec.x}{where}, of {', '.join(spec.devices) or 'all devices'}."
