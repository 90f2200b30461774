"""The commands `bench` and `compare`. Neither changes the project."""

import json
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np

from core.bench.analyses import OneTone, waveform
from core.bench.cards import Candidate, candidates, cards_of
from core.bench.measured import like_measured, measured_curves
from core.bench.result import Result
from core.bench.setup import SETTINGS, default_setup, setting_texts, with_settings
from core.errors import FileError, PinchoffError
from core.project.state import Project
from core.steps.catalogue import load_flow
from core.steps.run import Run
from project_files.cards.foreign import read_cards, with_cards
from project_files.commands.recipe_arguments import RecipeArguments, key_values
from project_files.commands.terminal import aligned, plain, step_lines, warn
from project_files.simulation.bench import bench
from project_files.store.hdf5 import open_project

_SAMPLES = 64  # of a period, in JSON


def run_bench(args: Namespace) -> None:
    """Put one card on the bench, first running its flow if it has none. Fails if no point converged."""
    project = open_project(args.project)
    settings = key_values("--set", args.set)
    name, candidate = _bench_card(project, args, _load_model(args, args.flow))
    curves = measured_curves(project, name)
    setup = with_settings(like_measured(default_setup(candidate.card, project.devices.get(name)), curves), settings)
    result = bench(candidate.card, setup, args.two_tone, args.load_pull, curves, step_lines())
    warnings = candidate.notices + result.warnings
    warn(warnings)
    if args.json:
        head = {"device": name, "card": candidate.label()}
        print(json.dumps(head | _content(result) | {"warnings": warnings}, indent=2))
    else:
        print("\n".join([f"{name}, card {candidate.label(name)}", *_bench_lines(result)]))
    if not result.sweep.spectra.converged.any():
        raise PinchoffError("harmonic balance converged at no power; check the bias, or start the sweep lower")


def run_compare(args: Namespace) -> None:
    """Print the errors of a device's cards on the same points, and two cards parameter by parameter."""
    from core.bench.comparison import compare  # loads SymPy
    from core.bench.parameters import HEADINGS, parameter_table

    project = open_project(args.project)
    if getattr(args, "against", None):  # a script's own namespace need not have it
        project = with_cards(project, read_cards(args.against))
    _load_model(args, "custom")
    device = _one(args, [name for name in project.devices if cards_of(project, name)], "has a card")
    own = cards_of(project, device)
    chosen = list(dict.fromkeys(_named(text, own, device) for text in args.card)) or own
    pair = [_named(text, [*own, *candidates(project)], device) for text in args.parameters or ()]
    if lacking := [each.label(device) for each in pair if not each.nonlinear]:
        raise PinchoffError(f"--parameters: {lacking[0]} has a card for each bias; export both as csv to compare them")
    rows = parameter_table(pair[0].card, pair[1].card) if pair else []
    found = compare(project, device, chosen, key_values("--option", args.option), step_lines())
    warn(list(found.warnings))
    if not args.json:
        labels = ["Parameter", *(each.label(device) for each in pair), *HEADINGS]
        table = ["", *aligned([labels, *(row.cells for row in rows)], "  ")] if pair else []
        print("\n".join([device, *aligned(found.table(), "  "), *table]))
        return
    sets = ({"data": found.measured} if "id" in found.measured["vg"].columns else {}) | dict(found.modelled)
    sign, transfer = found.device.polarity, found.measured["vg"]
    signs = {"id": sign, "gm": 1, "gm2": sign, "gm3": 1}
    content = {
        "device": device,
        "results": [{"card": label, "errors": errors} for label, errors in found.errors.items()],
        "points": found.counts,
        "transfer": {name: plain(sign * transfer[name]) for name in ("vg", "vd", "vb")}
        | {label: {name: plain(k * each["vg"][name]) for name, k in signs.items()} for label, each in sets.items()},
        "parameters": {
            row.name: {
                "values": [p and p.value for p in (row.first, row.second)],
                "stderr": [p and p.stderr for p in (row.first, row.second)],
                "change_percent": row.percent,
                "change_sigmas": row.sigmas,
            }
            for row in rows
        },
        "warnings": found.warnings,
    }
    print(json.dumps(content, indent=2))


def _load_model(args: Namespace, flow: str) -> RecipeArguments:
    """Register the compiled model that --model names."""
    return RecipeArguments(Namespace(flow=flow, model=args.model))


def _one(args: Namespace, names: Sequence[str], what: str) -> str:
    """The one of these that --device names."""
    found = [args.device] if args.device in names else [name for name in names if args.device in name]
    if not found:
        raise FileError(args.project, f"no device{f' matching {args.device!r}' * bool(args.device)} {what}")
    if len(found) > 1:
        listed = ", ".join(found[:8]) + ", ..." * (len(found) > 8)
        raise FileError(args.project, f"{len(found)} devices match; choose one with --device: {listed}")
    return found[0]


def _named(text: str, among: Sequence[Candidate], device: str) -> Candidate:
    """The card that FLOW or FLOW:SUBJECT names. FLOW alone is the device's own card, or else the scalable one."""
    flow, _, subject = text.partition(":")
    found = {c.label(): c for c in among if c.flow == flow and subject in c.subject}
    if found and (not subject or text in found or len(found) == 1):
        return found.get(text) or next(iter(found.values()))
    labels = dict.fromkeys(c.label(device) for c in found.values() or among)
    raise PinchoffError(f"{text!r} names {'several cards' if found else 'no card'}; choose from {', '.join(labels)}")


def _bench_card(project: Project, args: Namespace, arguments: RecipeArguments) -> tuple[str, Candidate]:
    """The device or group that --device names, and its card of the flow: its own before a scalable one."""
    flow = load_flow(args.flow)
    held = {name: c for name in project.devices for c in reversed(cards_of(project, name)) if c.flow == args.flow}
    groups = {c.subject: c for c in candidates(project) if c.flow == args.flow and c.subject not in project.devices}
    if groups and (not args.device or args.device in groups):
        name = _one(args, list(groups), "")
        return name, groups[name]
    if any(args.device in name for name in held):
        name = _one(args, list(held), "")
        return name, held[name]
    name = _one(Namespace(project=args.project, device=""), flow.subjects(project, args.device), _lacks(args))
    warn([f"{name} has no card; running {args.flow}"])
    recipe, noted = arguments.apply(project.extraction(args.flow, name).recipe, project, name)
    edit, warnings = Run(project, args.flow, name, recipe).run_all(step_lines())
    warn(noted + warnings)
    return name, Candidate(args.flow, name, edit.apply(project).extraction(args.flow, name).cards)


def _lacks(args: Namespace) -> str:
    return f"{f'matching {args.device!r} ' * bool(args.device)}has data for flow {args.flow}"


def _swept_lines(columns: dict[str, np.ndarray], converged: np.ndarray) -> list[str]:
    rows = [[f"{v:.2f}" if np.isfinite(v) else "" for v in row] for row in zip(*columns.values(), strict=True)]
    head, *lines = aligned([list(columns), *rows], "  ")
    return ["", head, *(line + "  not converged" * (not done) for line, done in zip(lines, converged, strict=True))]


def _bench_lines(result: Result) -> list[str]:
    sweep = result.sweep
    lines = ["  " + ", ".join(f"{key} = {text}" for key, text in setting_texts(result.setup).items() if text)]
    columns = {"Pin dBm": sweep.pin, "Pout dBm": sweep.pout, "Gain dB": sweep.gain, "PAE %": sweep.pae}
    columns |= {"Id mA": 1e3 * sweep.spectra.id[:, 0].real}
    columns |= {"2f0 dBm": sweep.harmonics[:, 1], "3f0 dBm": sweep.harmonics[:, 2]}
    lines += _swept_lines(columns, sweep.spectra.converged)
    if tones := result.two_tone:
        columns = {"Pin a tone dBm": tones.pin, "Tone dBm": tones.pout.mean(axis=1)}
        columns |= {"IM3 lower dBm": tones.im3[:, 0], "IM3 upper dBm": tones.im3[:, 1]}
        lines += _swept_lines(columns, tones.converged)
    return [*lines, "", *aligned(list(result.summary.items()), "  ")]


def _rows(columns: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*map(plain, columns.values()), strict=True)]


def _one_tone(found: OneTone) -> dict[str, np.ndarray]:
    figures = {"pin_dbm": found.pin, "converged": found.spectra.converged, "pout_dbm": found.pout}
    return figures | {"gain_db": found.gain, "pae_percent": found.pae, "id_a": found.spectra.id[:, 0].real}


def _content(result: Result) -> dict[str, Any]:
    sweep, setup = result.sweep, result.setup
    waves = {name: waveform(getattr(sweep.spectra, name), _SAMPLES)[:, :-1] for name in ("vg", "vd", "ig", "id")}
    points = _rows(_one_tone(sweep) | {"harmonics_dbm": sweep.harmonics})
    for point, shapes in zip(points, _rows(waves), strict=True):
        point["waveforms"] = shapes if point["converged"] else None
    settings = {key: getattr(setup, key) for key in SETTINGS} | {
        k: complex(getattr(setup, k)) for k in ("source", "load")
    }
    content: dict[str, Any] = {
        "setup": {key: plain(value) for key, value in settings.items()},
        "figures": result.figures,
    }
    content |= {"sweep": points}
    if tones := result.two_tone:
        columns = {"pin_dbm": tones.pin, "converged": tones.converged, "pout_dbm": tones.pout, "im3_dbm": tones.im3}
        content["two_tone"] = _rows(columns)
    if pull := result.load_pull:
        content["load_pull"] = _rows({"load": pull.spectra.load} | _one_tone(pull))
    return content
