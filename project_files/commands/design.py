"""The commands `figures`, `explore` and `thresholds`. None changes the project."""

import csv
import sys
from argparse import Namespace

import numpy as np

from core.data.units import parse_value
from core.design.against_ic import card_flows, figure_curves, optima, rf_curves, rf_figure_curves
from core.design.devices import characterise, length_series
from core.design.explorer import parse_needs
from core.design.explorer_view import design_table, design_values
from core.design.thresholds import COLUMNS, threshold_table
from core.errors import FileError, PinchoffError
from core.flows.design import FLOW
from core.project.state import Project
from project_files.commands.terminal import print_json, progress_bar, warn
from project_files.csv_text import as_text
from project_files.recipe_changes import key_values
from project_files.simulation.design import design_stage, threshold_csv
from project_files.store.hdf5 import open_project


def run_figures(args: Namespace) -> None:
    """Print the figures against IC: of the matching devices, or else of one for each length."""
    project, names, options = _inputs(args)
    if not args.device:
        names = length_series(project, names)
    nonlinear = card_flows(project, names)
    small_signal = card_flows(project, names, nonlinear=False)
    if args.card and args.card not in nonlinear + small_signal:
        known = ", ".join(nonlinear + small_signal) or "none"
        raise FileError(args.project, f"these devices have no {args.card} card; they have: {known}")
    with progress_bar() as progress:
        devices, warnings = characterise(project, names, options, progress)
    if args.card in small_signal:
        curves = rf_curves(project, devices, args.card) + rf_figure_curves(project, devices, args.card)
    else:
        curves, notices = figure_curves(project, devices, args.card)
        warnings += notices
    warn(warnings)
    if args.json:
        content = {
            "parameters": {each.card.device: each.card.values for each in devices},
            "curves": [vars(curve) for curve in curves],
            "optima": [
                {"device": curve.device, "source": curve.source, "ic": best[0], "fom": best[1]}
                for curve in optima(curves)
                if (best := curve.optimum)
            ],
            "warnings": warnings,
        }
        print_json(content)
        return
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["device", "l", "figure", "source", "ic", "value", "normalised"])
    for curve in curves:
        labels = [as_text(curve.device), f"{curve.length:g}", curve.figure, curve.source]
        for point in zip(curve.ic, curve.values, curve.scale * curve.values, strict=True):
            writer.writerow([*labels, *(f"{number:.6g}" for number in point)])


def run_explore(args: Namespace) -> None:
    """Size a common-source stage, and check it in the simulator."""
    needs = parse_needs(key_values("--set", args.set))
    project, names, options = _inputs(args)
    with progress_bar() as progress:
        stage = design_stage(project, names, needs, args.card, options, progress)
    design = stage.found
    simulated = stage.simulated.values if stage.simulated else None
    warn(stage.warnings)
    if args.json:
        content = {
            "card": stage.source,
            "needs": vars(needs),
            "met": design.met,
            "design": design_values(design),
            "simulated": simulated,
            "grid": design.grid,
            "limits": design.limits,
            "warnings": stage.warnings,
        }
        print_json(content)
        return
    print(f"Common-source stage by {stage.source}")
    for row in design_table(design, simulated):
        print("".join(cell.ljust(16) for cell in row).rstrip())


def run_thresholds(args: Namespace) -> None:
    """Print the threshold table as CSV or JSON."""
    columns = ("device", *COLUMNS)
    if args.sort not in columns:
        raise PinchoffError(f"--sort: there is no column {args.sort!r}; choose from {', '.join(columns)}")
    project, names, options = _inputs(args)
    current = parse_value(args.current, "A")
    with progress_bar() as progress:
        rows, warnings = threshold_table(project, names, options, current, progress)
    rows.sort(key=lambda row: row.device)
    if args.sort in COLUMNS:
        order = np.argsort([row.values[args.sort] for row in rows], kind="stable")  # NaN goes last
        rows = [rows[index] for index in order]
    warn(warnings)
    if args.json:
        results = [{"device": row.device, **row.values} for row in rows]
        units = {name: unit for name, (_, unit) in COLUMNS.items()}
        print_json({"results": results, "units": units, "warnings": warnings})
    else:
        print(threshold_csv(rows), end="")


def _inputs(args: Namespace) -> tuple[Project, list[str], dict[str, str]]:
    """The project, the names of the matching transistors, and the options."""
    project = open_project(args.project)
    options = key_values("--option", args.option)
    names = FLOW.subjects(project, args.device)
    if not names:
        named = f" matching {args.device!r}" if args.device else ""
        raise FileError(args.project, f"no transistor{named} has an Id-Vg measurement")
    known = [option.key for option in FLOW.options(project, names[0])]
    for key in options.keys() - known:
        raise PinchoffError(f"--option: {key!r} is unknown; choose from {', '.join(known)}")
    return project, [args.device] if args.device in names else names, options
