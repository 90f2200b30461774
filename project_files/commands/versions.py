"""The commands that work on a fitted card: `edit`, `keep` and `versions`."""

from argparse import Namespace
from typing import Any

from core.project.versions import is_present
from project_files.api import Project, load_model
from project_files.api_versions import Version
from project_files.commands.terminal import print_json, warning
from project_files.commands.verdicts import print_verdicts
from project_files.recipe_changes import key_values
from project_files.text_tables import aligned


def run_edit(args: Namespace) -> None:
    """Set values of a stored card by hand, and say what its verdict now is."""
    from project_files.cards.rf import parse_bias

    project = Project(args.project, warn=warning)
    if args.model:
        load_model(args.model, args.flow)
    bias = parse_bias(args.bias) if args.bias else None
    cards = project.edit(args.flow, key_values("value", args.values), args.device, bias=bias)
    project.save()
    print(f"{project.state.history[-1].label} in the {args.flow} card of {cards[0].device}")
    print_verdicts(cards.outcomes, False)


def run_keep(args: Namespace) -> None:
    """Keep a flow's present card under a name."""
    project = Project(args.project, warn=warning)
    cards = project.keep(args.name, args.flow, args.device, note=args.note).cards
    project.save()
    print(f"Kept the {args.flow} card of {cards[0].device} as {args.name}: {cards.verdict}")


def run_versions(args: Namespace) -> None:
    """List the kept cards, after restoring or forgetting one if that is asked."""
    project = Project(args.project, warn=warning)
    if args.restore is not None:
        project.restore(args.restore)
    if args.forget is not None:
        project.forget(args.forget)
    if project.modified:
        project.save()
    records = [_record(project, version) for version in project.versions.values()]
    if args.json:
        print_json({"versions": records})
    elif records:
        headings = ["Name", "Flow", "Device", "Verdict", "State", "Kept", "Note"]
        print("\n".join(aligned([headings, *map(_cells, records)], "")))
    else:
        print("No card is kept; `pinchoff keep` keeps one")


def _record(project: Project, version: Version) -> dict[str, Any]:
    card = version.cards[0]
    return {
        "name": version.name,
        "flow": card.flow,
        "device": card.device,
        "verdict": version.cards.verdict,
        "present": is_present(project.state, project.state.kept[version.name]),
        "stale": card.stale,
        "time": version.time,
        "note": version.note,
    }


def _cells(record: dict[str, Any]) -> list[str]:
    state = ", ".join(word for word in ("present", "stale") if record[word])
    first = [record[key] for key in ("name", "flow", "device", "verdict")]
    return [*first, state, record["time"], " ".join(record["note"].split())]
