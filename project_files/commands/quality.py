"""The commands `quality` and `report`. Neither changes the project."""

import json
from argparse import Namespace
from collections.abc import Sequence

from core.bench.cards import candidates
from core.errors import FileError, PinchoffError
from core.project.state import Project
from core.quality.check import tally
from core.steps.catalogue import load_flow
from core.steps.run import Run
from core.verdict import Verdict
from project_files.commands.recipe_arguments import RecipeArguments
from project_files.commands.terminal import step_lines, warn
from project_files.simulation.quality import check_card
from project_files.store.hdf5 import open_project


def run_quality(args: Namespace) -> None:
    """Check each matching nonlinear card. A failed check is a result; with --strict it also fails the command."""
    project = _load(args)
    cards = {(each.flow, each.subject): each for each in candidates(project) if each.nonlinear}
    results, warnings, failures, failed = [], [], [], 0
    for key in _matching(args, list(cards), "nonlinear card"):
        warnings += cards[key].notices
        try:
            checks = check_card(Run(project, *key), step_lines())
        except PinchoffError as error:
            failures.append(f"{args.project}: {key[1]}, card {key[0]}: {error}")
            continue
        failed += sum(check.verdict is Verdict.FAIL for check in checks)
        listed = [{"check": c.key, "name": c.name, "verdict": c.verdict, "reason": c.reason} for c in checks]
        results.append({"device": key[1], "flow": key[0], "checks": listed})
        if not args.json:
            print(f"{key[1]}, card {key[0]}: {tally(checks)}")
            print("\n".join(f"  {check.verdict:<9}{check.name:<24}{check.reason}" for check in checks))
    warn(warnings)
    if args.json:
        print(json.dumps({"results": results, "warnings": warnings + failures}, indent=2))
    if failures or (failed and args.strict):
        raise PinchoffError("\n".join(failures) or f"{args.project}: {failed} of the checks failed")


def run_report(args: Namespace) -> None:
    """Write the report of all cards, or of the matching ones."""
    from project_files.cards.foreign import read_cards
    from project_files.report.content import Contents, reportable
    from project_files.report.writing import write_report

    project = _load(args)
    if args.output.exists() and args.output.samefile(args.project):
        raise FileError(args.output, "is the project itself; choose another output file")
    contents = Contents(
        args.title or f"Extraction report: {args.project.stem}",
        _matching(args, reportable(project), "card") if args.flow or args.device else None,
        not args.no_steps,
        not args.no_quality,
        read_cards(args.against) if args.against else (),
    )
    warn(write_report(project, args.output, contents, step_lines()))
    print(f"Wrote {args.output}")


def _load(args: Namespace) -> Project:
    """The project, with the compiled model that --model names."""
    project = open_project(args.project)
    if args.flow:
        load_flow(args.flow)
    if args.model:
        RecipeArguments(Namespace(flow="bsim-bulk" if args.flow == "bsim-bulk" else "custom", model=args.model))
    return project


def _matching(args: Namespace, keys: Sequence[tuple[str, str]], what: str) -> list[tuple[str, str]]:
    """Those (flow, subject) that --flow and --device name. A whole name counts before a part of one."""
    found = [key for key in keys if args.flow in ("", key[0]) and args.device in key[1]]
    if not found:
        wanted = f" of flow {args.flow}" * bool(args.flow) + f" matching {args.device!r}" * bool(args.device)
        raise FileError(args.project, f"holds no {what}{wanted}; run `pinchoff extract` first")
    return [key for key in found if key[1] == args.device] or found
