"""The command `compare`, which does not change the project."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from core.bench.cards import candidates, cards_of, kept_candidates
from core.bench.comparison import Comparison, compare
from core.bench.parameters import HEADINGS, Difference, parameter_table
from core.errors import PinchoffError
from project_files.api import Project, load_model
from project_files.api_versions import named_card
from project_files.cards.foreign import read_cards, with_cards
from project_files.commands.choosing import one_device
from project_files.commands.signoff import row_record
from project_files.commands.terminal import print_json, progress_bar, warn, warning
from project_files.recipe_changes import key_values
from project_files.text_tables import aligned


def run_compare(args: Namespace) -> None:
    """Print the errors of a device's cards on the same points, and two cards side by side."""
    if getattr(args, "signoff", None):
        _compare_signoffs(args)
        return
    project = Project(args.project).state
    if getattr(args, "against", None):  # a script's own namespace need not have it
        project = with_cards(project, read_cards(args.against))
    if args.model:
        load_model(args.model)
    carded = [name for name in project.devices if cards_of(project, name, kept=True)]
    device = one_device(args.project, args.device, carded, "has a card")
    own = cards_of(project, device, kept=True)
    chosen = list(dict.fromkeys(named_card(text, own, device) for text in args.card)) or own
    every = [*own, *candidates(project), *kept_candidates(project)]
    pair = [named_card(text, every, device) for text in args.parameters or ()]
    for each in pair:
        if not each.nonlinear:
            cause = f"{each.label(device)} has a card for each bias"
            raise PinchoffError(f"--parameters: {cause}; export both as csv to compare them")
    rows = parameter_table(pair[0].card, pair[1].card) if pair else []
    options = key_values("--option", args.option)
    with progress_bar() as progress:
        comparison = compare(project, device, chosen, options, progress)
    warn(comparison.warnings)
    if args.json:
        print_json(_content(device, comparison, rows))
        return
    lines = [device, *aligned(comparison.table(), "  ")]
    if pair:
        headings = ["Parameter", *(each.label(device) for each in pair), *HEADINGS]
        lines += ["", *aligned([headings, *(row.cells for row in rows)], "  ")]
    print("\n".join(lines))


def _compare_signoffs(args: Namespace) -> None:
    """Print two cards' sign-offs over all their devices, and the parameters that differ."""
    if args.device or args.card or args.option or args.parameters or args.against:
        raise PinchoffError("--signoff covers all devices, and takes only --model and --json")
    project = Project(args.project, warn=warning)
    if args.model:
        load_model(args.model)
    comparison = project.compare(*args.signoff)
    if not args.json:
        print(comparison)
        return
    both = comparison.signoff
    pairs = zip(both.labels, (both.first, both.second), strict=True)
    signoffs = [
        {"card": label, "verdict": each.verdict, "rows": list(map(row_record, each.rows))} for label, each in pairs
    ]
    print_json({"signoffs": signoffs, "parameters": _parameter_records(comparison.parameters)})


def _parameter_records(rows: Sequence[Difference]) -> dict[str, Any]:
    return {
        row.name: {
            "values": [each and each.value for each in (row.first, row.second)],
            "stderr": [each and each.stderr for each in (row.first, row.second)],
            "change_percent": row.percent,
            "change_sigmas": row.sigmas,
        }
        for row in rows
    }


def _content(device: str, comparison: Comparison, rows: Sequence[Difference]) -> dict[str, Any]:
    return {
        "device": device,
        "results": [{"card": card, "errors": own} for card, own in comparison.errors.items()],
        "points": comparison.counts,
        "transfer": _transfer_curves(comparison),
        "parameters": _parameter_records(rows),
        "warnings": comparison.warnings,
    }


def _transfer_curves(comparison: Comparison) -> dict[str, Any]:
    """The voltages, and Id and its derivatives by the data and each card, in the device's signs."""
    sign = comparison.device.polarity
    measured = comparison.measured["vg"]
    sources = {"data": comparison.measured} if "id" in measured.columns else {}
    sources |= dict(comparison.modelled)
    # Mirroring a pMOS turns both Id and Vg, so the odd derivatives keep their sign.
    signs = {"id": sign, "gm": 1, "gm2": sign, "gm3": 1}
    curves: dict[str, Any] = {name: sign * measured[name] for name in ("vg", "vd", "vb")}
    for label, sweeps in sources.items():
        curves[label] = {name: factor * sweeps["vg"][name] for name, factor in signs.items()}
    return curves
