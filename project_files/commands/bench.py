"""The command `bench`, which does not change the project."""

from argparse import Namespace
from typing import Any

import numpy as np

from core.bench.analyses import OneTone, waveform
from core.bench.cards import Candidate, candidates, cards_of
from core.bench.measured import like_measured, measured_curves
from core.bench.result import Result
from core.bench.setup import SETTINGS, default_setup, setting_texts, with_settings
from core.errors import PinchoffError
from core.project.state import Project
from core.steps.catalogue import load_flow
from core.steps.run import Run
from project_files.commands.choosing import one_device
from project_files.commands.terminal import plain, print_json, progress_bar, warn
from project_files.recipe_changes import RecipeChanges, key_values
from project_files.simulation.bench import bench
from project_files.store.hdf5 import open_project
from project_files.text_tables import aligned

_SAMPLES = 64  # of a period, in JSON: several for each cycle of the highest harmonic


def run_bench(args: Namespace) -> None:
    """Put one card on the bench, first running its flow if it has none.

    Fails if no point converged.
    """
    project = open_project(args.project)
    settings = key_values("--set", args.set)
    changes = RecipeChanges(args.flow, model=args.model)
    name, candidate = _stored_card(project, args) or _new_card(project, args, changes)
    curves = measured_curves(project, name)
    usual = default_setup(candidate.card, project.devices.get(name))
    setup = with_settings(like_measured(usual, curves), settings)
    with progress_bar() as progress:
        result = bench(candidate.card, setup, args.two_tone, args.load_pull, curves, progress)
    warnings = candidate.notices + result.warnings
    warn(warnings)
    if args.json:
        print_json({"device": name, "card": candidate.label(), **_content(result), "warnings": warnings})
    else:
        print("\n".join([f"{name}, card {candidate.label(name)}", *_bench_lines(result)]))
    if not result.sweep.spectra.converged.any():
        advice = "check the bias, or start the sweep lower"
        raise PinchoffError(f"harmonic balance converged at no power; {advice}")


def _stored_card(project: Project, args: Namespace) -> tuple[str, Candidate] | None:
    """The device or group that --device names, with its card: its own before a scalable one."""
    of_flow = [each for each in candidates(project) if each.flow == args.flow]
    cards = {each.subject: each for each in of_flow if each.subject not in project.devices}
    if not cards or (args.device and args.device not in cards):
        cards = {
            name: each
            for name in project.devices
            for each in reversed(cards_of(project, name))  # the last one wins: the device's own
            if each.flow == args.flow and args.device in name
        }
    if not cards:
        return None
    name = one_device(args.project, args.device, list(cards), "has a card")
    return name, cards[name]


def _new_card(project: Project, args: Namespace, changes: RecipeChanges) -> tuple[str, Candidate]:
    """Run the flow on the one device or group that --device names."""
    subjects = load_flow(args.flow).subjects(project, args.device)
    # The flow has matched the text already, and a group's name need not hold it.
    text = args.device if args.device in subjects or not subjects else ""
    name = one_device(args.project, text, subjects, f"has data for flow {args.flow}")
    warn([f"{name} has no card; running {args.flow}"])
    recipe, of_recipe = changes.apply(project.extraction(args.flow, name).recipe, project, name)
    with progress_bar() as progress:
        edit, of_steps = Run(project, args.flow, name, recipe).run_all(progress)
    warn(of_recipe + of_steps)
    return name, Candidate(args.flow, name, edit.apply(project).extraction(args.flow, name).cards)


def _bench_lines(result: Result) -> list[str]:
    settings = [f"{key} = {text}" for key, text in setting_texts(result.setup).items() if text]
    sweep = result.sweep
    columns = {
        "Pin dBm": sweep.pin,
        "Pout dBm": sweep.pout,
        "Gain dB": sweep.gain,
        "PAE %": sweep.pae,
        "Id mA": 1e3 * sweep.spectra.id[:, 0].real,
        "2f0 dBm": sweep.harmonics[:, 1],
        "3f0 dBm": sweep.harmonics[:, 2],
    }
    lines = [f"  {', '.join(settings)}", *_swept_lines(columns, sweep.spectra.converged)]
    if tones := result.two_tone:
        columns = {
            "Pin a tone dBm": tones.pin,
            "Tone dBm": tones.pout.mean(axis=1),
            "IM3 lower dBm": tones.im3[:, 0],
            "IM3 upper dBm": tones.im3[:, 1],
        }
        lines += _swept_lines(columns, tones.converged)
    return [*lines, "", *aligned(list(result.summary.items()), "  ")]


def _swept_lines(columns: dict[str, np.ndarray], converged: np.ndarray) -> list[str]:
    """A table with a row for each input power."""
    rows = [
        [f"{value:.2f}" if np.isfinite(value) else "" for value in row] for row in zip(*columns.values(), strict=True)
    ]
    head, *lines = aligned([list(columns), *rows], "  ")
    pairs = zip(lines, converged, strict=True)
    return ["", head, *(line if solved else f"{line}  not converged" for line, solved in pairs)]


def _records(columns: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """Columns of one length as a record for each row."""
    rows = zip(*map(plain, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _one_tone(sweep: OneTone) -> dict[str, np.ndarray]:
    return {
        "pin_dbm": sweep.pin,
        "converged": sweep.spectra.converged,
        "pout_dbm": sweep.pout,
        "gain_db": sweep.gain,
        "pae_percent": sweep.pae,
        "id_a": sweep.spectra.id[:, 0].real,
    }


def _content(result: Result) -> dict[str, Any]:
    sweep, setup = result.sweep, result.setup
    # A waveform's last sample repeats its first.
    waves = {name: waveform(getattr(sweep.spectra, name), _SAMPLES)[:, :-1] for name in ("vg", "vd", "ig", "id")}
    points = _records(_one_tone(sweep) | {"harmonics_dbm": sweep.harmonics})
    for point, shapes in zip(points, _records(waves), strict=True):
        point["waveforms"] = shapes if point["converged"] else None
    settings = {key: getattr(setup, key) for key in SETTINGS}
    settings |= {"source": complex(setup.source), "load": complex(setup.load)}
    content: dict[str, Any] = {"setup": settings, "figures": result.figures, "sweep": points}
    if tones := result.two_tone:
        columns = {"pin_dbm": tones.pin, "converged": tones.converged}
        content["two_tone"] = _records(columns | {"pout_dbm": tones.pout, "im3_dbm": tones.im3})
    if pull := result.load_pull:
        content["load_pull"] = _records({"load": pull.spectra.load} | _one_tone(pull))
    return content
