"""The command `batch`."""

import time
from argparse import Namespace
from typing import Any

from core.batch.results import Results
from core.batch.running import Batch
from core.errors import FileError, PinchoffError
from core.progress import Progress
from project_files.api import ExtractionError, Project
from project_files.api_cards import Cards
from project_files.commands.recipe_arguments import changes_of
from project_files.commands.terminal import card_result, print_json, progress_bar, say, warning
from project_files.commands.verdicts import print_verdicts
from project_files.store.batch_store import FolderStore, write_csv
from project_files.text_tables import aligned

_REPORT_SECONDS = 10.0  # between lines while no device ends
_PAIRS = 6  # correlations: as many as fit on two lines


def run_batch(args: Namespace) -> None:
    """Apply one recipe to many devices, save their cards and print the results.

    If any device failed, the command fails afterwards.
    """
    warnings: list[str] = []

    def note(text: str) -> None:
        warnings.append(text)
        warning(text)

    project = Project(args.project, warn=note)
    _check_arguments(project, args)
    failure = None
    try:
        cards = _run(project, args)
    except ExtractionError as error:
        cards, failure = error.cards, error
    if project.modified:
        project.save()
    batch = cards.as_batch()
    results = Results.of(batch, args.with_flagged)
    if args.csv:
        write_csv(results, args.csv)
    if args.plots:
        cards.write_statistics(args.plots, args.with_flagged)
    if args.json:
        warnings += [f"{each.subject}: {text}" for each in batch.outcomes for text in each.notes]
        print_json(_content(batch, results, warnings))
    else:
        print(_text(results))
    say(batch.tally)
    print_verdicts(batch.outcomes, getattr(args, "verbose", False))
    if failure:
        raise failure


def _check_arguments(project: Project, args: Namespace) -> None:
    """Refuse a bad output now, and not after an hour's work."""
    for path in filter(None, (args.csv, args.plots)):
        if not project.output(path).parent.is_dir():
            raise FileError(path, "its folder does not exist")
    if args.plots:
        from project_files.report.writing import require_writable  # it takes half a second to import

        require_writable(args.plots)
    if args.jobs is not None and args.jobs < 1:
        raise PinchoffError(f"--jobs {args.jobs}: give 1 or more")


def _run(project: Project, args: Namespace) -> Cards:
    try:
        with progress_bar(otherwise=_log_lines()) as progress:
            return project.batch(
                args.flow,
                args.device,
                recipe=args.recipe,
                like=args.like,
                per=args.per,
                jobs=args.jobs or 0,
                again=args.again,
                progress=progress,
                scheduler=getattr(args, "scheduler", ""),
                time_limit=getattr(args, "time_limit", None),
                **changes_of(args),
            )
    except KeyboardInterrupt:
        advice = "repeat the command without --again" if args.again else "repeat the command"
        folder = FolderStore(args.project).folder
        say(f"Interrupted. Finished devices are kept in {folder}; {advice} to go on.")
        raise


def _log_lines() -> Progress:
    """For a log file: a line as each device ends, and now and then one between."""
    printed = time.monotonic()

    def progress(fraction: float, message: str) -> None:
        nonlocal printed
        if message.endswith((": done", ": failed")) or time.monotonic() - printed >= _REPORT_SECONDS:
            say(f"{fraction:4.0%} {message}")
            printed = time.monotonic()

    return progress


def _text(results: Results) -> str:
    """The table of cards, then the statistics of each bias that several share."""
    lines = ["(simulated data)"] if results.simulated else []
    lines += aligned(results.table())
    for bias, own in results.by_bias.items():
        if len(own.rows) < 2:
            continue
        lines += ["", f"At {bias}"] if bias else [""]
        lines += aligned(own.spread_table())
        if pairs := own.strongest(_PAIRS):
            named = (f"{a.label} and {b.label} {own.correlation(a, b)[0]:+.2f}" for a, b in pairs)
            lines += ["", f"Strongest correlations: {', '.join(named)}"]
    return "\n".join(lines)


def _content(batch: Batch, results: Results, warnings: list[str]) -> dict[str, Any]:
    statistics = []
    for bias, own in results.by_bias.items():
        for column in own.found:
            about: dict[str, Any] = {"name": column.name, "unit": column.unit, "bias": bias or None}
            if column.edges:
                about["edges"] = list(column.edges)
            statistics.append(about | own.spread(column)._asdict())
    return {
        "results": [card_result(row.card) for row in results.rows if row.card],
        "warnings": warnings,
        "failures": [{"device": each.subject, "cause": each.failure} for each in batch.failed],
        "resumed": [each.subject for each in batch.outcomes if each.resumed],
        "statistics": statistics,
    }
