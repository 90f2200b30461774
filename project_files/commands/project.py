"""The commands that fill and list a project: `example`, `import`, `facts`, `info` and others."""

import json
import sys
from argparse import Namespace
from typing import Any

from core.data.device import STRESS_KEYS, Device
from core.data.device_facts import PLACE_KEYS, further_facts, is_matched
from core.data.units import format_value
from core.errors import PinchoffError
from core.project import state
from project_files.api import Project, example
from project_files.commands.terminal import progress_bar, warn, warning
from project_files.recipe_changes import key_values
from project_files.text_tables import counted
from project_files.writers.table import matching, write_table

# Flags are read with getattr where they are younger than their command: a script's own
# namespace need not have them.


def run_example(args: Namespace) -> None:
    """Write the simulated example, but never over a file."""
    example(args.project, getattr(args, "seed", 0), getattr(args, "small", False), getattr(args, "lot", False))
    print(f"Wrote the simulated example to {args.project}")


def run_import(args: Namespace) -> None:
    """Add the files that can be read; fail afterwards if any could not."""
    from project_files.imports.plan import parse_overrides

    facts: dict[str, Any] = key_values("--set", args.set)
    parse_overrides(facts)  # refuses a key that `add` would take for one of its own keywords
    project = Project(args.project, None if args.project.exists() else state.Project(), warning)
    before = project.state
    mapping, pattern = getattr(args, "mapping", None), getattr(args, "pattern", "")
    table, failure = getattr(args, "facts", None), None
    try:
        with progress_bar() as progress:
            project.add(*args.paths, mapping=mapping, pattern=pattern, progress=progress, table=table, **facts)
    except PinchoffError as error:
        failure = error
    if project.state is not before:
        project.save()
        count = len(project.state.measurements) - len(before.measurements)
        print(f"Imported {count} measurements into {args.project}")
    if failure:
        raise failure


def run_facts(args: Namespace) -> None:
    """Give devices facts from a table or from --set; with neither, print the table of them all."""
    from project_files.writers.fact_table import save_facts, write_facts

    project = Project(args.project, warn=warning)
    facts: dict[str, Any] = key_values("--set", args.set)
    if reserved := facts.keys() & {"device", "table"}:  # the keywords of `describe`
        raise PinchoffError(f"--set {min(reserved)}: that is no fact of a device")
    if args.facts or facts:
        if changed := project.describe(args.device, table=args.facts, **facts):
            project.save()
        print(f"Changed {counted(len(changed), 'device')} of {args.project}")
    devices = [device for device in project.devices.values() if is_matched(device, args.device)]
    if args.output:
        save_facts(devices, project.output(args.output))
        print(f"Wrote {args.output}")
    elif not args.facts and not facts:
        write_facts(devices, sys.stdout)


def run_info(args: Namespace) -> None:
    """List devices, measurements and cards."""
    project = Project(args.project)
    devices = [_device_record(project.state, device) for device in project.devices.values()]
    with progress_bar() as progress:
        outcomes = project.cards(progress=progress).outcomes
    cards = [
        {
            "flow": each.extraction.recipe.flow,
            "device": each.subject,
            "stale": bool(each.extraction.stale_steps),
            "verdict": each.judgement.verdict,
        }
        for each in outcomes
        if each.extraction and each.judgement
    ]
    if args.json:
        print(json.dumps({"devices": devices, "cards": cards}, indent=2))
        return
    for device in devices:
        print("\n".join(_device_lines(device)))
    for card in cards:
        stale = " (stale)" if card["stale"] else ""
        print(f"Card {card['flow']} of {card['device']}{stale}: {card['verdict']}")


def run_table(args: Namespace) -> None:
    """Print measurements as CSV."""
    options = key_values("--option", getattr(args, "option", ()))
    deembedding = options if getattr(args, "deembedded", False) else None
    if options and deembedding is None:
        raise PinchoffError("--option chooses the de-embedding; give --deembedded too")
    content = Project(args.project).state
    warn(write_table(content, sys.stdout, args.device, args.measurement, deembedding))


def run_write(args: Namespace) -> None:
    """Write measurements as MDM, Touchstone or CSV."""
    from project_files.writers.measurements import write_measurements

    project = Project(args.project)
    output = project.output(args.output)
    chosen = matching(project.state, args.device, args.measurement)
    paths, notices = write_measurements(project.state, chosen, args.format, output)
    warn(notices)
    print(f"Wrote {paths[0]}" if len(paths) == 1 else f"Wrote {len(paths)} files to {output}")


def _device_record(project: state.Project, device: Device) -> dict[str, Any]:
    measurements = [
        {"name": m.name, "kind": m.kind, "temp": m.temp, "points": m.size, "simulated": m.simulated}
        for m in project.measurements_of(device.name)
    ]
    return {
        "name": device.name,
        "type": "n" if device.polarity > 0 else "p",
        "role": device.role,
        "w": device.w,
        "l": device.l,
        "nf": device.nf,
        "m": device.m,
        **further_facts(device),
        "measurements": measurements,
    }


def _device_lines(device: dict[str, Any]) -> list[str]:
    facts = [f"{device['type']}-type {device['role']}"]
    facts += [f"{key.upper()} = {format_value(device[key], 'm')}" for key in "wl" if device[key]]
    facts += [f"{key} = {device[key]}" for key in ("nf", "m")]
    facts += [f"{key} = {format_value(device[key], 'm')}" for key in STRESS_KEYS if key in device]
    facts += [f"{key} {device[key]}" for key in PLACE_KEYS if key in device]
    lines = [f"{device['name']}: {', '.join(facts)}"]
    for each in device["measurements"]:
        line = f"  {each['name']}: {each['kind']}, {each['temp']:g} °C, {each['points']} points"
        lines.append(f"{line}, simulated" if each["simulated"] else line)
    return lines
