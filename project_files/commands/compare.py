"""The command `compare`, which does not change the project."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from core.bench.cards import Candidate, candidates, cards_of
from core.bench.comparison import Comparison, compare
from core.bench.parameters import HEADINGS, parameter_table
from core.errors import PinchoffError
from project_files.api import Project, load_model
from project_files.cards.foreign import read_cards, with_cards
from project_files.commands.choosing import one_device
from project_files.commands.terminal import print_json, progress_bar, warn
from project_files.recipe_changes import key_values
from project_files.text_tables import aligned


def run_compare(args: Namespace) -> None:
    """Print the errors of a device's cards on the same points, and two cards side by side."""
    project = Project(args.project).state
    if getattr(args, "against", None):  # a script's own namespace need not have it
        project = with_cards(project, read_cards(args.against))
    if args.model:
        load_model(args.model)
    carded = [name for name in project.devices if cards_of(project, name)]
    device = one_device(args.project, args.device, carded, "has a card")
    own = cards_of(project, device)
    chosen = list(dict.fromkeys(_named(text, own, device) for text in args.card)) or own
    pair = [_named(text, [*own, *candidates(project)], device) for text in args.parameters or ()]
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


def _named(text: str, among: Sequence[Candidate], device: str) -> Candidate:
    """The card that FLOW or FLOW:SUBJECT names.

    FLOW alone is the device's own card, or else the scalable one.
    """
    flow, _, subject = text.partition(":")
    of_flow = [each for each in among if each.flow == flow]
    matching = {each.label(): each for each in of_flow if subject in each.subject}
    if text in matching:
        return matching[text]
    if matching and (not subject or len(matching) == 1):
        return next(iter(matching.values()))
    problem = "several cards" if matching else "no card"
    labels = dict.fromkeys(each.label(device) for each in matching.values() or among)
    raise PinchoffError(f"{text!r} names {problem}; choose from {', '.join(labels)}")


def _content(device: str, comparison: Comparison, rows: Sequence[Any]) -> dict[str, Any]:
    parameters = {
        row.name: {
            "values": [each and each.value for each in (row.first, row.second)],
            "stderr": [each and each.stderr for each in (row.first, row.second)],
            "change_percent": row.percent,
            "change_sigmas": row.sigmas,
        }
        for row in rows
    }
    return {
        "device": device,
        "results": [{"card": card, "errors": own} for card, own in comparison.errors.items()],
        "points": comparison.counts,
        "transfer": _transfer_curves(comparison),
        "parameters": parameters,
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
