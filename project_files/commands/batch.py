"""The command `batch`."""

import json
import math
import sys
import time
from argparse import Namespace
from functools import partial
from typing import Any

from core.batch import running
from core.batch.results import Results
from core.errors import FileError, NoDataError, PinchoffError
from core.progress import Progress
from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.run import Run
from project_files.commands.recipe_arguments import RecipeArguments
from project_files.commands.terminal import aligned, card_result, warn
from project_files.report.batch_page import write_page
from project_files.report.writing import require_writable
from project_files.store.batch_store import FolderStore, write_csv
from project_files.store.project_file import ProjectFile
from project_files.store.recipes import load_recipe

_REPORT_SECONDS = 10.0  # between lines while no device ends
_PAIRS = 6


def run_batch(args: Namespace) -> None:
    """Apply one recipe to many devices, save their cards and print the results. Fail afterwards if any did."""
    file = ProjectFile(args.project)
    project = file.load()
    for output in filter(None, (args.csv, args.plots)):  # now, and not after an hour's work
        if output.exists() and output.samefile(args.project):
            raise FileError(output, "is the project itself; choose another output file")
        if not output.parent.is_dir():
            raise FileError(output, "its folder does not exist")
    if args.plots:
        require_writable(args.plots)
    if args.jobs is not None and args.jobs < 1:
        raise PinchoffError(f"--jobs {args.jobs}: give 1 or more")
    saved = load_recipe(args.recipe) if args.recipe else None
    if not (args.flow or saved):
        raise PinchoffError("give --flow, or a --recipe, which names its flow")
    if saved and args.flow not in (None, saved.flow):
        raise FileError(args.recipe, f"the recipe is for flow {saved.flow}, not {args.flow}")
    args.flow = saved.flow if saved else args.flow
    try:
        subjects = running.choose_subjects(project, args.flow, args.device, args.per)
    except NoDataError as error:
        raise FileError(args.project, str(error)) from error
    arguments = RecipeArguments(args)
    warn(arguments.warnings)
    recipe, store = saved or _recipe(project, args), FolderStore(args.project)
    choice = partial(arguments.apply, recipe, project)
    try:
        batch = running.run_batch(project, recipe, subjects, store, _lines(), args.jobs or 0, args.again, choice)
    except KeyboardInterrupt:
        advice = "repeat the command" + " without --again" * args.again
        print(f"Interrupted. Finished devices are kept in {store.folder}; {advice} to go on.", file=sys.stderr)
        raise
    warnings = [f"{outcome.subject}: {warning}" for outcome in batch.outcomes for warning in outcome.warnings]
    warn(warnings)
    if edit := batch.edit(project):
        file.save_or_set_aside(edit.apply(project))
    results = Results.of(batch, args.with_flagged)
    if args.csv:
        write_csv(results, args.csv)
    if args.plots:
        write_page(results, f"{args.project.name}, flow {args.flow}: {batch.tally}", args.plots)
    print(json.dumps(_plain(batch, results, arguments.warnings + warnings), indent=2) if args.json else _text(results))
    print(batch.tally, file=sys.stderr)
    if batch.failed:
        raise PinchoffError("\n".join(f"{args.project}: {o.subject}: {o.failure}" for o in batch.failed))


def _recipe(project: Project, args: Namespace) -> Recipe:
    if not args.like:
        return Recipe(args.flow)
    if (args.flow, args.like) not in project.extractions:
        known = [subject for flow, subject in project.extractions if flow == args.flow]
        hint = f"; choose from {', '.join(known[:7])}{', ...' * (len(known) > 7)}" if known else ""
        raise FileError(args.project, f"--like: {args.like!r} has no recipe for flow {args.flow}{hint}")
    return Run(project, args.flow, args.like).replay_recipe


def _lines() -> Progress:
    """Print a line as each device ends, and now and then one between."""
    printed = time.monotonic()

    def progress(fraction: float, message: str) -> None:
        nonlocal printed
        if message.endswith((": done", ": failed")) or time.monotonic() - printed >= _REPORT_SECONDS:
            print(f"{fraction:4.0%} {message}", file=sys.stderr)
            printed = time.monotonic()

    return progress


def _text(results: Results) -> str:
    parts = ["(simulated data)\n" * results.simulated + "\n".join(aligned(results.table()))]
    for bias, own in results.by_bias.items():
        if len(own.rows) > 1:
            parts.append(f"At {bias}\n" * bool(bias) + "\n".join(aligned(own.spread_table())))
            if pairs := own.strongest(_PAIRS):
                found = (f"{a.name} and {b.name} {own.correlation(a, b)[0]:+.2f}" for a, b in pairs)
                parts.append(f"Strongest correlations: {', '.join(found)}")
    return "\n\n".join(parts)


def _plain(batch: running.Batch, results: Results, warnings: list[str]) -> dict[str, Any]:
    return {
        "results": [card_result(row.card) for row in results.rows if row.card],
        "warnings": warnings,
        "failures": [{"device": outcome.subject, "cause": outcome.failure} for outcome in batch.failed],
        "resumed": [outcome.subject for outcome in batch.outcomes if outcome.resumed],
        "statistics": [
            {"name": column.name, "unit": column.unit, "bias": bias or None}
            | {key: None if math.isnan(value) else value for key, value in own.spread(column)._asdict().items()}
            for bias, own in results.by_bias.items()
            for column in own.found
        ],
    }
