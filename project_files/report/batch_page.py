"""A batch's statistics, histograms and correlation plots as one HTML or PDF file."""

from pathlib import Path

from core.batch.results import Results
from core.progress import Progress, silent
from project_files.report.document import Block, Document, Figures, Heading, Text, table
from project_files.report.writing import write_document

_PAIRS = 6


def write_page(results: Results, subtitle: str, path: Path, progress: Progress = silent) -> None:
    """An RF flow gets a chapter for each bias that two or more cards share, or else for the first."""
    blocks: list[Block] = [Text("The data are simulated.", "warn")] * results.simulated
    counted = "counted" if results.with_flagged else "left out"
    blocks.append(Text(f"Values that are at a limit or not determined are {counted}.", "muted"))
    if failed := [[row.outcome.subject, row.remark] for row in results.rows if row.card is None]:
        blocks += [Heading(1, "Failures"), *table(["Device", "Cause"], failed)]
    for index, (bias, own) in enumerate(results.by_bias.items()):
        if index and len(own.rows) < 2:
            break
        headings, *rows = own.spread_table()
        blocks += [Heading(1, f"At {bias}" if bias else "Parameters"), *table(headings, rows)]
        blocks += [Heading(2, "Histograms"), Figures([own.histogram(c) for c in own.found if own.spread(c).used])]
        if pairs := own.strongest(_PAIRS):
            blocks += [Heading(2, "Strongest correlations"), Figures([own.scatter(*pair) for pair in pairs])]
    write_document(Document("Batch results", subtitle, blocks), path, progress)
