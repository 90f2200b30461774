"""The commands `quality` and `report`. Neither changes the project."""

from argparse import Namespace

from core.bench.cards import candidates
from core.errors import PinchoffError
from core.quality.check import tally
from core.steps.run import Run
from core.verdict import Verdict
from project_files.api import Project, load_model
from project_files.commands.terminal import print_json, progress_bar, warn, warning
from project_files.simulation.quality import check_card


def run_quality(args: Namespace) -> None:
    """Check each matching nonlinear card.

    A failed check is a result. Only with --strict does it fail the command.
    """
    project = _open(args)
    nonlinear = {(each.flow, each.subject): each for each in candidates(project.state) if each.nonlinear}
    results, warnings, failures = [], [], []
    failed_checks = 0
    for flow, subject in project.matching(args.flow, args.device, nonlinear, "nonlinear card"):
        warnings += nonlinear[flow, subject].notices
        try:
            with progress_bar() as progress:
                checks = check_card(Run(project.state, flow, subject), progress)
        except PinchoffError as error:
            failures.append(f"{args.project}: {subject}, card {flow}: {error}")
            continue
        failed_checks += sum(check.verdict is Verdict.FAIL for check in checks)
        records = [
            {"check": check.key, "name": check.name, "verdict": check.verdict, "reason": check.reason}
            for check in checks
        ]
        results.append({"device": subject, "flow": flow, "checks": records})
        if not args.json:
            print(f"{subject}, card {flow}: {tally(checks)}")
            for check in checks:
                print(f"  {check.verdict:<9}{check.name:<24}{check.reason}")
    warn(warnings)
    if args.json:
        print_json({"results": results, "warnings": warnings + failures})
    if failures:
        raise PinchoffError("\n".join(failures))
    if failed_checks and args.strict:
        raise PinchoffError(f"{args.project}: {failed_checks} of the checks failed")


def run_report(args: Namespace) -> None:
    """Write the report of all cards, or of the matching ones."""
    project = _open(args)
    with progress_bar() as progress:
        project.report(
            args.output,
            args.flow,
            args.device,
            title=args.title,
            steps=not args.no_steps,
            quality=not args.no_quality,
            against=args.against,
            progress=progress,
        )
    print(f"Wrote {args.output}")


def _open(args: Namespace) -> Project:
    """The project, with the compiled model that --model names."""
    project = Project(args.project, warn=warning)
    if args.model:
        load_model(args.model, args.flow)
    return project
