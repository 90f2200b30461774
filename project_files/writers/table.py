"""Measurements as one CSV table in SI, with a row per point."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from typing import TextIO

import numpy as np

from core.data.device import Device
from core.data.device_facts import FACT_KEYS, further_facts
from core.data.measurement import Measurement
from core.data.quantities import HARMONICS, Array
from core.errors import PinchoffError
from core.measured.deembedded import can_deembed, deembedded
from core.measured.dummies import AUTO, METHODS
from core.project.state import Project
from core.rf.twoport import ELEMENTS, finite
from project_files.csv_text import as_text
from project_files.writers.fact_table import fact_cell

_ELEMENTS = {f"s{name}": place for name, place in ELEMENTS.items()}
_OPTIONS = {"deembedding": METHODS[0], "open": AUTO, "short": AUTO}
_DESCRIPTION = ("type", "role", "w", "l", "nf", "m", "simulated", "between", "sweep")
_COLUMNS = (
    *("vg", "vd", "vs", "vb", "id", "ig", "is", "ib", "c", "freq"),
    *(f"{element}_{part}" for element in _ELEMENTS for part in ("re", "im")),
    *("nfmin_db", "rn", "gopt", "bopt", "nf_db", "zs_re", "zs_im", "sid", "svg"),
    *("pin_dbm", *HARMONICS.values(), "im3_dbm", "gain_db", "pae"),
    *("time", "vgs", "vds", "igs", "ids"),
)


def write_table(
    project: Project,
    stream: TextIO,
    device: str = "",
    measurement: str = "",
    deembedding: Mapping[str, str] | None = None,
) -> list[str]:
    """Write the measurements whose names hold these texts.

    A cell is empty where its column does not apply. With `deembedding`, the RF flows' options
    deembedding, open and short (any or none of them), S and noise are de-embedded, and rows for
    which that is impossible are left out. Returns what the user should know.
    """
    chosen = matching(project, device, measurement)
    notices: list[str] = []
    if deembedding is not None:
        chosen, notices = _deembedded(project, chosen, deembedding)
    write_rows(project, chosen, stream)
    return notices


def matching(project: Project, device: str = "", measurement: str = "") -> list[Measurement]:
    """The measurements whose device's name and own name hold these texts; there must be one."""
    chosen = [m for m in project.measurements.values() if device in m.device and measurement in m.name]
    if chosen:
        return chosen
    texts = {"device": device, "measurement": measurement}
    if asked := [f"{kind} {text!r}" for kind, text in texts.items() if text]:
        raise PinchoffError(f"nothing matches {' and '.join(asked)}")
    raise PinchoffError("the project has no measurements")


def write_rows(
    project: Project,
    chosen: Sequence[Measurement],
    stream: TextIO,
    described: bool = False,
) -> None:
    """Write the table.

    A `described` one adds what an import needs to give the same devices and curves again.
    """
    tables = [_real_columns(measurement) for measurement in chosen]
    headings = ["device", "measurement", "temp"]
    wanted = list(_COLUMNS)
    further = []
    if described:
        stated = {key for each in chosen for key in further_facts(project.devices[each.device])}
        further = [key for key in FACT_KEYS if key in stated]
        headings += [*_DESCRIPTION, *further]
        wanted.insert(0, "curve")
    names = [name for name in wanted if any(name in table for table in tables)]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*headings, *names])
    for each, table in zip(chosen, tables, strict=True):
        labels: list[object] = [as_text(each.device), as_text(each.name), each.temp]
        if described:
            labels += _description(project.devices[each.device], each)
            labels += [fact_cell(project.devices[each.device], key) for key in further]
        columns: list[Iterable[object]] = [repeat(label, each.size) for label in labels]
        for name in names:
            # Adding 0 turns -0.0 into 0.0, and leaves integers as they are.
            columns.append((table[name] + 0).tolist() if name in table else repeat("", each.size))
        writer.writerows(zip(*columns, strict=True))


def _description(device: Device, measurement: Measurement) -> list[object]:
    """The cells under the headings in _DESCRIPTION."""
    polarity, between = "n" if device.polarity > 0 else "p", "-".join(measurement.between or ())
    size = device.w, device.l, device.nf, device.m
    return [polarity, device.role, *size, int(measurement.simulated), between, measurement.sweep]


def _deembedded(
    project: Project, chosen: list[Measurement], options: Mapping[str, str]
) -> tuple[list[Measurement], list[str]]:
    """Devices' S and noise without their pads, and notices.

    Nothing else is kept: beside them, a dummy's or a DC sweep's rows would pass for de-embedded
    ones.
    """
    for key in options:
        if key not in _OPTIONS:
            raise PinchoffError(f"--option {key}: de-embedding has {', '.join(_OPTIONS)}")
    eligible = [each for each in chosen if can_deembed(project, each)]
    if not eligible:
        reason = "none of the measurements is a device's S-parameters or noise"
        raise PinchoffError(f"nothing to de-embed: {reason}")
    settings = _OPTIONS | dict(options)
    method, open_, short = settings["deembedding"], settings["open"], settings["short"]
    results, notices = deembedded(project, eligible, method, open_, short)
    kept = []
    for each in results:
        columns = each.columns
        noise = "nf_db" if "nf_db" in columns else "nfmin_db"
        rows = finite(columns["s"]) if "s" in columns else np.isfinite(columns[noise])
        kept.append(replace(each, columns={name: column[rows] for name, column in columns.items()}))
    if not any(each.size for each in kept):
        raise PinchoffError(f"no point could be de-embedded: {'; '.join(notices)}")
    return kept, notices


def _real_columns(measurement: Measurement) -> dict[str, Array]:
    columns = dict(measurement.columns)
    if (s := columns.pop("s", None)) is not None:
        for element, (i, j) in _ELEMENTS.items():
            columns[f"{element}_re"], columns[f"{element}_im"] = s[:, i, j].real, s[:, i, j].imag
    return columns
