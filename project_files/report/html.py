"""A document as one HTML page that needs no other file, and runs no script."""

from base64 import b64encode
from importlib.resources import files
from io import BytesIO
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from core.drawing.looks import Company, company_of
from core.drawing.plots import Plot
from core.progress import Progress
from project_files.report.document import COLOURS, Document, Figures
from project_files.report.drawing import HEIGHT, WIDTH, draw, sheet, span


def write_html(document: Document, path: Path, progress: Progress) -> None:
    """Plots are SVG images inside the page."""
    groups = [block.plots for block in document.blocks if isinstance(block, Figures)]
    plots = [(plot, company_of(group)) for group in groups for plot in group]
    images = {}
    for index, (plot, company) in enumerate(plots):
        progress(index / len(plots), "drawing")
        images[plot] = _image(plot, company)
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.from_string(
        files("resources").joinpath("templates/report.html").read_text("utf-8"),
    )
    blocks = [(type(block).__name__, block) for block in document.blocks]
    page = template.render(
        document=document,
        blocks=blocks,
        images=images,
        span=span,
        colours=COLOURS,
    )
    path.write_text(page, encoding="utf-8", errors="backslashreplace")


def _image(plot: Plot, company: Company) -> str:
    across, content = span(plot) * WIDTH, BytesIO()
    with sheet(across, HEIGHT) as figure:
        draw(figure, (0, 0, across, HEIGHT), plot, company)
        figure.savefig(
            content,
            format="svg",
            metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
        )
    return b64encode(content.getvalue()).decode()
