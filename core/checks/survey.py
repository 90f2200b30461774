"""Runs the checks on a project, sums them up, and masks what they find."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.checks.agreement import allowance, repeats, shared_biases, transconductances
from core.checks.broken import DRIVEN, fault
from core.checks.currents import below_floor, current_sum
from core.checks.finding import Check, Finding, Rows, rows_of
from core.checks.instrument import instrument_findings
from core.checks.readings import Readings, readings
from core.data.device import Device, Role
from core.data.measurement import Kind, Measurement
from core.data.units import format_value
from core.measured.deembedded import comes_deembedded
from core.progress import Progress, silent
from core.project.edits import Edit, set_masked
from core.project.state import Project

MASKED_AT_IMPORT = (Check.OVERFLOW, Check.COMPLIANCE)
_QUIETEST = 1e-13  # A: the noise floor of data that show none
_NAMED = 2  # devices in a line of the summary


def check_project(
    project: Project,
    devices: Iterable[str] | None = None,
    progress: Progress = silent,
) -> list[Finding]:
    """The findings on the named devices, or on all, the gravest check first.

    It reads all their data.
    """
    names, findings = list(project.devices if devices is None else devices), []
    for index, name in enumerate(names):
        progress(index / len(names), name)
        findings += _check_device(project.devices[name], project.measurements_of(name))
    rank = {check: index for index, check in enumerate(Check)}
    return sorted(findings, key=lambda finding: rank[finding.check])


def _check_device(device: Device, measurements: Sequence[Measurement]) -> list[Finding]:
    findings = [finding for m in measurements for finding in instrument_findings(m)]
    spoilt = rows_of(findings)
    by_temperature: dict[int, list[Measurement]] = {}
    for measurement in measurements:
        by_temperature.setdefault(round(measurement.temp), []).append(measurement)
    for together in by_temperature.values():
        findings += _at_one_temperature(device, together, spoilt)
    return findings


def _at_one_temperature(
    device: Device, measurements: Sequence[Measurement], spoilt: Mapping[str, Rows]
) -> Iterator[Finding]:
    """The checks that compare points, on all but the rows that the instrument has `spoilt`."""
    floors: dict[str, float] = {}
    currents = [m for m in measurements if m.kind is Kind.IV and "id" in m.columns]
    for measurement in currents:
        yield from current_sum(measurement, spoilt.get(measurement.name))
        if (noisy := below_floor(measurement, spoilt.get(measurement.name))) and noisy.level:
            floors[measurement.name] = noisy.level
            yield noisy

    capacitances = [m for m in measurements if m.kind is Kind.CV]
    for between in dict.fromkeys(m.between for m in capacitances):
        data = readings([m for m in capacitances if m.between == between], "c", spoilt)
        yield from repeats(data, "c", allowance(data, "c", np.zeros(0)))
    if device.role is not Role.TRANSISTOR:
        return

    dc = None
    if currents := _biased(currents):
        dc = readings(currents, "id", spoilt)
        dc = dc.take(np.abs(dc.bias[:, 1]) > DRIVEN)
        # A sweep that never sinks into the noise was most likely measured like the others.
        usual = max(floors.values(), default=_QUIETEST)
        levels = np.array([floors.get(m.name, usual) for m in currents])
        yield from _broken(dc, levels)
        allowed = allowance(dc, "id", levels)
        yield from repeats(dc, "id", allowed)
        yield from shared_biases(dc, allowed)

    if probed := _biased(filter(_is_raw_two_port, measurements)):
        rf = readings(probed, "s", spoilt)
        yield from repeats(rf, "s", allowance(rf, "s", np.zeros(0)))
        # With no DC sweep, the current that was metered beside S will do.
        if dc is None and (metered := [m for m in probed if "id" in m.columns]):
            dc = readings(metered, "id", spoilt)
        if dc is not None:
            yield from transconductances(dc, rf)


def _is_raw_two_port(measurement: Measurement) -> bool:
    if measurement.kind is not Kind.SPARAMETERS or comes_deembedded(measurement):
        return False
    return "freq" in measurement.columns and measurement.columns["s"].shape[1:] == (2, 2)


def _biased(measurements: Iterable[Measurement]) -> list[Measurement]:
    """Without both voltages, two points cannot be known to share a bias."""
    return [m for m in measurements if "vg" in m.columns and "vd" in m.columns]


def _broken(dc: Readings, floors: np.ndarray) -> Iterator[Finding]:
    """A dead or shorted device, which puts all its sweeps in doubt.

    It is judged on the Id-Vg sweeps, or else across the steps of the others.
    """
    swept = dc.swept("vg")
    transfer = dc.take(swept) if swept.any() else dc
    if not len(transfer.values):
        return
    first, floor = dc.measurements[0], float(floors[transfer.origin].max())
    vg, curves = transfer.bias[:, 0], transfer.runs(gate=False)
    if reason := fault(vg, transfer.values, curves, floor, first.temp):
        every_row = {m.name: np.arange(m.size) for m in dc.measurements}
        yield Finding(Check.BROKEN, first.device, reason, every_row)


def mask_findings(findings: Iterable[Finding], masked: bool = True) -> Edit:
    """One edit that masks, or unmasks, the points of all these findings."""
    return set_masked({name: rows.tolist() for name, rows in rows_of(findings).items()}, masked)


def with_import_masks(edit: Edit, added: Iterable[Measurement]) -> tuple[Edit, list[str]]:
    """The import `edit`, also masking overflow and compliance in what it `added`, and notices."""
    findings = [finding for measurement in added for finding in instrument_findings(measurement)]
    if not findings:
        return edit, []
    masking = mask_findings(findings)
    notices = [f"{line}; masked" for line in summary(findings)]
    return replace(edit, change=lambda project: masking.change(edit.change(project))), notices


def offered(findings: Iterable[Finding], added: Iterable[str]) -> list[Finding]:
    """The findings that touch the measurements named `added`, and that an import does not mask."""
    names = set(added)
    unmasked = (finding for finding in findings if finding.check not in MASKED_AT_IMPORT)
    return [finding for finding in unmasked if not names.isdisjoint(finding.rows)]


def summary(findings: Sequence[Finding]) -> list[str]:
    """A line for each check that found something, however many files there are."""
    lines = []
    for check in Check:
        if not (own := [finding for finding in findings if finding.check is check]):
            continue
        rows, devices = rows_of(own), list(dict.fromkeys(finding.device for finding in own))
        count = sum(map(len, rows.values()))
        points = "1 point" if count == 1 else f"{count} points"
        where = f"{len(rows)} measurements of {_some(devices)}"
        if len(rows) <= _NAMED:
            where = " and ".join(rows)
        line = f"{check.heading}: {points} in {where}"
        if len(own) == 1:
            line += f" ({own[0].message})"
        elif check is Check.FLOOR:
            line += _levels(own)
        lines.append(line)
    return lines


def _some(devices: Sequence[str]) -> str:
    return " and ".join(devices) if len(devices) <= _NAMED else f"{len(devices)} devices"


def _levels(findings: Sequence[Finding]) -> str:
    levels = [finding.level or 0.0 for finding in findings]
    low, middle, high = (format_value(level, "A", 2) for level in np.quantile(levels, [0, 0.5, 1]))
    return f" (the floor of Id is {low} to {high}, median {middle})"
