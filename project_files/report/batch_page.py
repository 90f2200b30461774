"""A batch's verdicts, statistics, histograms and correlation plots as one HTML or PDF file."""

from pathlib import Path

from core.batch.results import Results
from core.progress import Progress, silent
from core.verdict import tally
from project_files.report.document import Block, Document, Figures, Heading, Table, Text, table
from project_files.report.writing import write_document

_PAIRS = 6  # correlation plots: as many as fill a page


def write_page(results: Results, subtitle: str, path: Path, progress: Progress = silent) -> None:
    """An RF flow gets a chapter for each bias that several cards share, or else the first."""
    blocks: list[Block] = []
    if results.simulated:
        blocks.append(Text("The data are simulated.", "warn"))
    failures = [[row.outcome.subject, row.remark] for row in results.rows if row.card is None]
    if failures:
        blocks += [Heading(1, "Failures"), *table(["Device", "Cause"], failures)]
    blocks += _verdicts(results)
    for index, (bias, own) in enumerate(results.by_bias.items()):
        if index == 0 or len(own.rows) > 1:
            blocks += [Heading(1, f"At {bias}" if bias else "Parameters"), *_statistics(own)]
    write_document(Document("Batch results", subtitle, blocks), path, progress)


def _verdicts(results: Results) -> list[Block]:
    """How many devices pass, and each of the others with its worst reason, the worst first."""
    outcomes = {row.outcome.subject: row.outcome for row in results.rows}
    judged = {name: judgement for name, each in outcomes.items() if (judgement := each.judgement)}
    if not judged:
        return []
    blocks: list[Block] = [Heading(1, "Verdicts")]
    blocks.append(Text(f"{tally(each.verdict for each in judged.values())}."))
    worst = [(name, each.reasons[0]) for name, each in judged.items() if each.reasons]
    worst.sort(key=lambda pair: (-pair[1].verdict.rank, -pair[1].size))
    if worst:
        rows = [[name, reason.verdict, reason.text] for name, reason in worst]
        blocks.append(Table(["Device", "Verdict", "Worst reason"], rows, badges=1))
    return blocks


def _statistics(results: Results) -> list[Block]:
    flagged = "counted" if results.with_flagged else "left out"
    method = "Every card counts, whatever its verdict. "
    method += f"Values that are at a limit or not determined are {flagged}."
    headings, *rows = results.spread_table()
    histograms = [results.histogram(each) for each in results.found if results.spread(each).used]
    blocks = [Text(method, "muted"), *table(headings, rows)]
    blocks += [Heading(2, "Histograms"), Figures(histograms)]
    if pairs := results.strongest(_PAIRS):
        plots = [results.scatter(*pair) for pair in pairs]
        blocks += [Heading(2, "Strongest correlations"), Figures(plots)]
    return blocks
