"""What each command does. Results go to stdout; progress and warnings to stderr."""

import json
import sys
from argparse import Namespace
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from core.batch.running import plan_tasks, run_tasks
from core.batch.task import Outcome, Task
from core.data.units import format_value
from core.errors import FileError, PinchoffError
from core.models.card import Card
from core.project.edits import set_extraction
from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.catalogue import load_flow
from core.steps.run import Run
from project_files.cards.export import export_cards
from project_files.cards.rf_summary import bias_summary
from project_files.commands.check import import_remarks
from project_files.commands.recipe_arguments import RecipeArguments, key_values
from project_files.commands.terminal import card_result, step_lines, warn
from project_files.imports.importing import import_edit, scan
from project_files.readers.mapping import TableMapping, load_mapping
from project_files.store.hdf5 import open_project, save_project
from project_files.store.project_file import ProjectFile
from project_files.store.recipes import load_recipe
from project_files.writers.table import matching, write_table


def run_example(args: Namespace) -> None:
    """Write the simulated example, but never over a file."""
    from core.training.example import example_project, example_wafer  # loads SymPy, which most commands do not need

    if args.project.exists():
        raise FileError(args.project, "already exists; choose another name, or remove it")
    seed, small = getattr(args, "seed", 0), getattr(args, "small", False)  # a script's namespace need not have them
    if seed < 0:
        raise PinchoffError(f"--seed must be 0 or more, not {seed}")
    save_project((example_project if small else example_wafer)(seed), args.project)
    print(f"Wrote the simulated example to {args.project}")


def run_import(args: Namespace) -> None:
    """Add the files that can be read; fail afterwards if any could not."""
    settings = key_values("--set", args.set)
    file = ProjectFile(args.project)
    project = file.load() if args.project.exists() else Project()
    mapping = load_mapping(args.mapping) if getattr(args, "mapping", None) else TableMapping()
    plan = scan(args.paths, settings, mapping=replace(mapping, pattern=getattr(args, "pattern", "") or mapping.pattern))
    edit, warnings = import_edit(project, plan)
    warn(warnings)
    if edit:
        larger = edit.apply(project)
        file.save_or_set_aside(larger)
        warn(import_remarks(project, larger))
        print(f"Imported {len(larger.measurements) - len(project.measurements)} measurements into {args.project}")
    if plan.failures:
        raise PinchoffError("\n".join(map(str, plan.failures)))


def run_info(args: Namespace) -> None:
    """List devices, measurements and cards."""
    project = open_project(args.project)
    devices: list[dict[str, Any]] = [
        {
            "name": d.name,
            "type": "n" if d.polarity > 0 else "p",
            "role": d.role,
            **{key: getattr(d, key) for key in ("w", "l", "nf", "m")},
            "measurements": [
                {"name": m.name, "kind": m.kind, "temp": m.temp, "points": m.size, "simulated": m.simulated}
                for m in project.measurements_of(d.name)
            ],
        }
        for d in project.devices.values()
    ]
    cards = [
        {"flow": flow, "device": subject, "stale": bool(found.stale_steps)}
        for (flow, subject), found in project.extractions.items()
        if found.cards
    ]
    if args.json:
        print(json.dumps({"devices": devices, "cards": cards}, indent=2))
        return
    for d in devices:
        size = "".join(f", {key.upper()} = {format_value(d[key], 'm')}" for key in "wl" if d[key])
        print(f"{d['name']}: {d['type']}-type {d['role']}{size}, nf = {d['nf']}, m = {d['m']}")
        for m in d["measurements"]:
            print(f"  {m['name']}: {m['kind']}, {m['temp']:g} °C, {m['points']} points{', simulated' * m['simulated']}")
    for card in cards:
        print(f"Card {card['flow']} of {card['device']}{' (stale)' if card['stale'] else ''}")


def run_table(args: Namespace) -> None:
    """Print measurements as CSV."""
    options = key_values("--option", getattr(args, "option", ()))
    deembedding = options if getattr(args, "deembedded", False) else None
    if options and deembedding is None:
        raise PinchoffError("--option chooses the de-embedding; give --deembedded too")
    warn(write_table(open_project(args.project), sys.stdout, args.device, args.measurement, deembedding))


def run_write(args: Namespace) -> None:
    """Write measurements as MDM, Touchstone or CSV."""
    from project_files.writers.measurements import write_measurements

    if args.output.exists() and args.output.samefile(args.project):
        raise FileError(args.output, "is the project itself; choose another output file")
    project = open_project(args.project)
    paths, notices = write_measurements(
        project, matching(project, args.device, args.measurement), args.format, args.output
    )
    warn(notices)
    print(f"Wrote {paths[0]}" if len(paths) == 1 else f"Wrote {len(paths)} files to {args.output}")


def run_extract(args: Namespace) -> None:
    """Run a flow on each matching device and save the cards. One failure does not stop the rest."""
    file = ProjectFile(args.project)
    project = file.load()
    recipe = load_recipe(args.recipe) if args.recipe else None
    cards: list[Card] = []
    subjects, arguments = _subjects(project, args), RecipeArguments(args)
    warnings, failures = arguments.warnings, []

    def choice(subject: str) -> tuple[Recipe | None, list[str]]:
        stored = project.extraction(args.flow, subject).recipe
        changed, noted = arguments.apply(recipe or stored, project, subject)
        return changed if recipe or changed != stored else None, noted

    for outcome in _outcomes(list(plan_tasks(project, args.flow, subjects, choice))):
        subject = outcome.subject
        if outcome.extraction is None:
            failures.append(f"{args.project}: {subject}{f' with {args.recipe}' if recipe else ''}: {outcome.failure}")
            continue
        project = set_extraction(f"Run all of {args.flow}", outcome.extraction).apply(project)
        cards += outcome.extraction.cards
        warnings += [f"{subject}: {warning}" for warning in outcome.warnings]
    warn(warnings)
    if cards:
        file.save_or_set_aside(project)
        results = {"results": [card_result(card) for card in cards], "warnings": warnings + failures}
        print(json.dumps(results, indent=2) if args.json else "\n".join(_summaries(cards)))
    if failures:
        raise PinchoffError("\n".join(failures))


def run_export(args: Namespace) -> None:
    """Write one card, first running the steps that are not done. The project is not changed."""
    project = open_project(args.project)
    if args.output.exists() and args.output.samefile(args.project):
        raise FileError(args.output, "is the project itself; choose another output file")
    bias = None
    if getattr(args, "bias", None):  # a script's own namespace need not have it
        from project_files.cards.rf import parse_bias

        bias = parse_bias(args.bias)
    subject, *others = _subjects(project, args)
    if others:
        names = ", ".join([subject, *others[:7]]) + ", ..." * (len(others) > 7)
        raise FileError(args.project, f"{len(others) + 1} devices match; choose one with --device: {names}")
    arguments, stored = RecipeArguments(args), project.extraction(args.flow, subject).recipe
    recipe, noted = arguments.apply(stored, project, subject)
    warn(arguments.warnings + noted)
    run = Run(project, args.flow, subject, recipe if recipe != stored else None)
    if not run.extraction.cards or run.extraction.stale_steps:
        warn([f"{subject} has no up-to-date card; running {args.flow}"])
    edit, warnings = run.run_all(step_lines())
    warn(warnings)
    cards = edit.apply(project).extraction(args.flow, subject).cards
    warn(export_cards(cards, args.format, Path(args.output), args.name, bias, run.data))


def _outcomes(items: list[Task | Outcome]) -> list[Outcome]:
    """Run the tasks among these. Each subject is named as it starts, above the steps of the last one named."""
    numbers = {item.subject: number for number, item in enumerate(items, 1)}
    named, lines = 0, step_lines()

    def name_up_to(last: int) -> None:
        nonlocal named, lines
        for item in items[named:last]:
            named, lines = named + 1, step_lines()
            print(f"[{named}/{len(items)}] {item.subject}", file=sys.stderr)

    def report(subject: str, fraction: float, message: str) -> None:
        if numbers[subject] > named:
            name_up_to(numbers[subject])
        elif numbers[subject] == named and message != "starting":
            lines(fraction, message)

    with closing(run_tasks([item for item in items if isinstance(item, Task)], report, eager=False)) as results:
        found = {outcome.subject: outcome for outcome in results}
    name_up_to(len(items))
    return [item if isinstance(item, Outcome) else found[item.subject] for item in items]


def _subjects(project: Project, args: Namespace) -> list[str]:
    found = load_flow(args.flow).subjects(project, args.device)
    if not found:
        named = f" matching {args.device!r}" if args.device else ""
        raise FileError(args.project, f"no device{named} has data for flow {args.flow}")
    return [args.device] if args.device in found else found


def _summaries(cards: list[Card]) -> list[str]:
    by_device = (list(group) for _, group in groupby(cards, lambda card: card.device))
    return [bias_summary(own) if len(own) > 1 else _summary(own[0]) for own in by_device]


def _summary(card: Card) -> str:
    lines = [card.device + " (simulated data)" * card.simulated]
    rows = [
        (
            p.name,
            format_value(p.value, p.unit),
            "" if p.stderr is None else f"± {format_value(p.stderr, p.unit, 2)}",
            ", ".join(p.flags),
        )
        for p in card.parameters.values()
    ]
    widths = [max([least, *(len(row[column]) + 2 for row in rows)]) for column, least in enumerate((8, 14, 14, 0))]
    lines += ["  " + "".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, *(f"  {name} = {value:.3g}" for name, value in card.errors.items())])
