"""The command `check`, and what `import` says of the checks."""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from core.checks.finding import Check, Finding
from core.checks.survey import check_project, mask_findings, offered, summary
from core.errors import FileError, PinchoffError
from core.project.state import Project
from project_files.store.project_file import ProjectFile


def import_remarks(before: Project, after: Project) -> list[str]:
    """What the checks doubt in the measurements that an import added, beyond what it masked."""
    added = [name for name in after.measurements if name not in before.measurements]
    devices = dict.fromkeys(after.measurements[name].device for name in added)
    lines = summary(offered(check_project(after, devices), added))
    return [f"{line}; not masked, see `pinchoff check`" for line in lines]


def run_check(args: Namespace) -> None:
    """List the findings; with --mask or --unmask, change their points' masks in one edit and save."""
    if unknown := [name for name in args.only if name not in list(Check)]:
        raise PinchoffError(f"--only: there is no check {unknown[0]!r}; choose from {', '.join(Check)}")
    file = ProjectFile(args.project)
    project = file.load()
    devices = [name for name in project.devices if args.device in name]
    if args.device and not devices:
        raise FileError(args.project, f"no device matches {args.device!r}")
    findings = [each for each in check_project(project, devices) if not args.only or each.check in args.only]
    if args.mask or args.unmask:
        changed = mask_findings(findings, args.mask).apply(project)
        count = abs(_masked(changed) - _masked(project))
        if count:
            file.save_or_set_aside(project := changed)
        print(f"{'Masked' if args.mask else 'Unmasked'} {count} point{'s' * (count != 1)}", file=sys.stderr)
    if args.json:
        print(json.dumps({"findings": [_record(project, each) for each in findings], "summary": summary(findings)}))
    else:
        print("\n".join(_listing(project, findings)) or f"No findings on {len(devices)} of the project's devices")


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
        lines += [
            f"  {' and '.join(each.rows)}: {each.message} ({each.masked(project.masks)} of {each.size} masked)"
            for each in own
        ]
    return lines
