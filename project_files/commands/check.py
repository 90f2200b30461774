"""The command `check`."""

import json
from argparse import Namespace
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from core.checks.finding import Check, Finding
from core.checks.survey import check_project, mask_findings, summary
from core.errors import FileError, PinchoffError
from core.project.state import Project
from project_files.commands.terminal import say
from project_files.store.project_file import ProjectFile
from project_files.text_tables import counted


def run_check(args: Namespace) -> None:
    """List the findings; with --mask or --unmask, change their points' masks and save."""
    for name in args.only:
        if name not in list(Check):
            raise PinchoffError(f"--only: there is no check {name!r}; choose from {', '.join(Check)}")
    file = ProjectFile(args.project)
    project = file.load()
    devices = [name for name in project.devices if args.device in name]
    if args.device and not devices:
        raise FileError(args.project, f"no device matches {args.device!r}")
    findings = check_project(project, devices)
    if args.only:
        findings = [each for each in findings if each.check in args.only]
    if args.mask or args.unmask:
        changed = mask_findings(findings, args.mask).apply(project)
        count = abs(_masked(changed) - _masked(project))
        if count:
            project = changed
            file.save_or_set_aside(project)
        say(f"{'Masked' if args.mask else 'Unmasked'} {counted(count, 'point')}")
    if args.json:
        records = [_record(project, each) for each in findings]
        print(json.dumps({"findings": records, "summary": summary(findings)}))
    elif findings:
        print("\n".join(_listing(project, findings)))
    else:
        print(f"No findings on {len(devices)} of the project's devices")


def _masked(project: Project) -> int:
    return sum(int(mask.sum()) for mask in project.masks.values())


def _record(project: Project, finding: Finding) -> dict[str, Any]:
    return {
        "check": finding.check,
        "device": finding.device,
        "message": finding.message,
        "column": finding.column or None,
        "level": finding.level,
        "points": finding.size,
        "masked": finding.masked(project.masks),
        "rows": {name: rows.tolist() for name, rows in finding.rows.items()},
    }


def _listing(project: Project, findings: Sequence[Finding]) -> list[str]:
    lines = []
    for check, own in groupby(findings, lambda finding: finding.check):
        lines.append(f"{check.heading} [{check}]")
        for each in own:
            masked = f"{each.masked(project.masks)} of {each.size} masked"
            lines.append(f"  {' and '.join(each.rows)}: {each.message} ({masked})")
    return lines
