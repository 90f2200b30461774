"""The command `library`."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from core.errors import PinchoffError
from core.library.probes import LETTERS
from core.verdict import Verdict
from project_files.api import Project
from project_files.api_library import SpreadRow, TargetRow
from project_files.cards.library import check_format
from project_files.commands.recipe_arguments import changes_of
from project_files.commands.terminal import print_json, progress_bar, say, warning


def run_library(args: Namespace) -> None:
    """Make the library, keep it in the project, and write it.

    A missed target is a result; only with --strict does it fail the command.
    """
    check_format(args.format)
    project = Project(args.project, warn=warning)
    project.output(args.output)
    changes = changes_of(args)
    with progress_bar() as progress:
        library = project.library(
            args.flow,
            args.targets,
            args.dies or None,
            options=changes["options"],
            fix=changes["fix"],
            progress=progress,
        )
    library.export(args.output, args.format)
    if project.modified:
        project.save()
    if args.json:
        tables = {
            "rows": list(map(_plain, library.rows)),
            "spread": list(map(_plain, library.spread)),
        }
        about = {"verdict": library.verdict, "reasons": library.reasons, "notes": library.notes}
        print_json({**about, **tables, "mismatch": library.mismatch, "values": library.values})
    else:
        print("\n".join([*library.summary(), f"Wrote {args.output}"]))
    say(f"Verdict on the library: {library.verdict}")
    for reason in library.record.judgement.reasons:
        say(f"  {reason.verdict:<6}{reason.text}")
    for note in library.notes:
        say(f"  note  {note}")
    if args.strict and library.verdict is not Verdict.PASS:
        raise PinchoffError(f"{args.project}: the library's verdict is {library.verdict}")


def _plain(row: TargetRow | SpreadRow) -> dict[str, Any]:
    """With the columns of the targets' table in place of the probe."""
    fields = asdict(row)
    probe = fields.pop("probe")
    return {"type": LETTERS[probe.pop("polarity")], **probe, **fields}
