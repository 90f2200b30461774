"""The command `optimise`: fit parameters of a stored card to boxes on plots."""

from argparse import Namespace
from dataclasses import asdict

from core.data.units import parse_value
from core.errors import PinchoffError
from core.signoff.rows import Row
from project_files.api import Project, load_model
from project_files.api_optimiser import Optimiser, Trial
from project_files.commands.terminal import print_json, progress_bar, say, warning
from project_files.text_tables import aligned

_OWN = ("x", "y", "where", "devices", "log")
_GUIDED = ("step", "plot", "view")
_MOST_SUGGESTIONS = 15


def run_optimise(args: Namespace) -> None:
    """Suggest parameters, or fit those of --fit. Only --accept and --remove change the project."""
    if bool(args.plot) == bool(args.remove):
        raise PinchoffError("give either --plot or --remove")
    if args.accept and not args.fit:
        raise PinchoffError("--accept needs the parameters of --fit")
    project = Project(args.project, warn=warning)
    if args.model:
        load_model(args.model, args.flow)
    optimiser = project.optimiser(args.flow, args.device)
    if args.remove:
        optimiser.remove(args.remove)
        project.save()
        say(f"Removed step {args.remove}")
        return
    for text in args.plot:
        try:
            _add_plot(optimiser, text)
        except PinchoffError as error:
            raise PinchoffError(f"--plot {text!r}: {error}") from None
    if not args.fit:
        _print_suggestions(optimiser, args.json)
        return
    names, limits = _parameters(args.fit)
    with progress_bar() as progress:
        trial = optimiser.fit(*names, limits=limits, title=args.title, progress=progress)
    key = None
    if args.accept:
        key = optimiser.accept(trial)
        project.save()
    if args.json:
        print_json({**_record(trial), "step": key})
    else:
        print(trial)
    say(f"Accepted as step {key}" if key else "Nothing is saved without --accept")


def _add_plot(optimiser: Optimiser, text: str) -> None:
    """From KEY=VALUE parts between semicolons, of which `box` may be repeated."""
    given, boxes = {}, []
    for part in filter(str.strip, text.split(";")):
        key, _, value = (word.strip() for word in part.partition("="))
        if key == "box":
            boxes.append([end for ends in value.split(",") for end in _range(ends)])
        elif key in (*_OWN, *_GUIDED, "weight"):
            given[key] = value
        else:
            keys = ", ".join((*_OWN, *_GUIDED, "box", "weight"))
            raise PinchoffError(f"{key!r} is unknown; choose from {keys}")
    weight = parse_value(given.pop("weight", "1"))
    if {"x", "y"} <= given.keys() <= set(_OWN):
        devices = [name.strip() for name in given.pop("devices", "").split(",") if name.strip()]
        optimiser.add_plot(**given, devices=devices, boxes=boxes, weight=weight)
    elif {"step", "plot"} <= given.keys() <= set(_GUIDED):
        optimiser.add_step_plot(**given, boxes=boxes, weight=weight)
    else:
        raise PinchoffError("give x and y for an own plot, or else step and plot for a step's")


def _range(text: str) -> tuple[float, float]:
    low, colon, high = text.partition(":")
    if not colon:
        raise PinchoffError(f"write a range as LOW:HIGH, not {text.strip()!r}")
    return parse_value(low), parse_value(high)


def _parameters(text: str) -> tuple[list[str], dict[str, tuple[float, float]]]:
    """The names in a text such as "vfb=-1.2:0,u0", and the limits of those that have any."""
    parts = [part.partition("=") for part in text.split(",") if part.strip()]
    names = [name.strip() for name, _, _ in parts]
    return names, {name.strip(): _range(limits) for name, equals, limits in parts if equals}


def _print_suggestions(optimiser: Optimiser, as_json: bool) -> None:
    with progress_bar() as progress:
        suggestions = optimiser.suggest(progress)
    if as_json:
        print_json({"suggestions": [asdict(each) for each in suggestions]})
        return
    rows = [["Parameter", "Moves the points by", "Could remove"]]
    for each in suggestions[:_MOST_SUGGESTIONS]:
        rows.append([each.name, f"{each.move:.3g} %", f"{each.gain:.0%} of the squared error"])
    print("\n".join(aligned(rows)) if suggestions else "No parameter moves these points.")


def _record(trial: Trial) -> dict[str, object]:
    errors = zip(trial.result.before, trial.result.after, strict=True)
    return {
        "verdict": trial.verdict,
        "reasons": trial.reasons,
        "parameters": {
            name: {"value": each.value, "stderr": each.stderr, "flags": list(each.flags)}
            for name, each in trial.parameters.items()
        },
        "plots": [
            {"plot": new.target, "points": new.count, "unit": new.unit, "before": old.rms, "after": new.rms}
            for old, new in errors
        ],
        "signoff": [_change_record(*pair) for pair in (*trial.cost.worse, *trial.cost.better)],
    }


def _change_record(before: Row | None, after: Row | None) -> dict[str, object]:
    row = next(each for each in (after, before) if each)
    record: dict[str, object] = {"device": row.device, "temp": row.temp, "figure": row.figure}
    for key, each in (("before", before), ("after", after)):
        record[key] = {"error": each.error, "verdict": each.verdict} if each else None
    return record
