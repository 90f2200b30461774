"""The commands `figures`, `explore` and `thresholds`. None changes the project."""

import csv
import json
import sys
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import numpy as np

from core.data.units import parse_value
from core.design.against_ic import card_flows, figure_curves, optima, rf_curves
from core.design.devices import characterise, length_series
from core.design.explorer import parse_needs
from core.design.explorer_view import design_table, design_values
from core.design.thresholds import COLUMNS, threshold_table
from core.errors import FileError, PinchoffError
from core.flows.design import FLOW
from core.project.state import Project
from project_files.commands.recipe_arguments import key_values
from project_files.commands.terminal import plain, step_lines, warn
from project_files.csv_text import as_text
from project_files.simulation.design import design_stage, threshold_csv
from project_files.store.hdf5 import open_project


def run_figures(args: Namespace) -> None:
    """Print the figures against IC as CSV or JSON: of the matching devices, or else of one for each length."""
    project, names, options = _inputs(args)
    names = names if args.device else length_series(project, names)
    nonlinear, small = card_flows(project, names), card_flows(project, names, nonlinear=False)
    if args.card and args.card not in nonlinear + small:
        known = ", ".join(nonlinear + small) or "none"
        raise FileError(args.project, f"these devices have no {args.card} card; they have: {known}")
    devices, warnings = characterise(project, names, options, step_lines())
    if args.card in small:
        curves = rf_curves(project, devices, args.card)
    else:
        curves, notices = figure_curves(project, devices, args.card)
        warnings += notices
    warn(warnings)
    if args.json:
        content = {
            "parameters": {each.card.device: each.card.values for each in devices},
            "curves": [vars(curve) for curve in curves],
            "optima": [
                {"device": c.device, "source": c.source, "ic": best[0], "fom": best[1]}
                for c in optima(curves)
                if (best := c.optimum)
            ],
        }
        _print_json(content | {"warnings": warnings})
        return
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["device", "l", "figure", "source", "ic", "value", "normalised"])
    for c in curves:
        for point in zip(c.ic, c.values, c.scale * c.values, strict=True):
            writer.writerow([as_text(c.device), f"{c.length:g}", c.figure, c.source, *(f"{x:.6g}" for x in point)])


def run_explore(args: Namespace) -> None:
    """Size a common-source stage, and check it in the simulator."""
    needs = parse_needs(key_values("--set", args.set))
    project, names, options = _inputs(args)
    stage = design_stage(project, names, needs, args.card, options, step_lines())
    found, simulated = stage.found, stage.simulated.values if stage.simulated else None
    warn(stage.warnings)
    if args.json:
        head = {"card": stage.source, "needs": vars(needs), "met": found.met, "design": design_values(found)}
        rest = {"simulated": simulated, "grid": found.grid, "limits": found.limits, "warnings": stage.warnings}
        _print_json(head | rest)
        return
    print(f"Common-source stage by {stage.source}")
    for row in design_table(found, simulated):
        print("".join(cell.ljust(16) for cell in row).rstrip())


def run_thresholds(args: Namespace) -> None:
    """Print the threshold table as CSV or JSON."""
    if args.sort not in ("device", *COLUMNS):
        raise PinchoffError(f"--sort: there is no column {args.sort!r}; choose from device, {', '.join(COLUMNS)}")
    project, names, options = _inputs(args)
    rows, warnings = threshold_table(project, names, options, parse_value(args.current, "A"), step_lines())
    rows.sort(key=lambda row: row.device)
    if args.sort in COLUMNS:
        rows = [rows[k] for k in np.argsort([row.values[args.sort] for row in rows], kind="stable")]
    warn(warnings)
    if args.json:
        units = {name: unit for name, (_, unit) in COLUMNS.items()}
        _print_json({"results": [{"device": r.device, **r.values} for r in rows], "units": units, "warnings": warnings})
    else:
        print(threshold_csv(rows), end="")


def _inputs(args: Namespace) -> tuple[Project, list[str], dict[str, str]]:
    project, options = open_project(args.project), key_values("--option", args.option)
    names = FLOW.subjects(project, args.device)
    if not names:
        named = f" matching {args.device!r}" if args.device else ""
        raise FileError(args.project, f"no transistor{named} has an Id-Vg measurement")
    known = [option.key for option in FLOW.options(project, names[0])]
    for key in options.keys() - known:
        raise PinchoffError(f"--option: {key!r} is unknown; choose from {', '.join(known)}")
    return project, [args.device] if args.device in names else names, options


def _print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(plain(content), indent=2))
