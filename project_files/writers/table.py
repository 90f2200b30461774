"""Measurements as one CSV table in SI, with a row per point."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from typing import TextIO

import numpy as np

from core.data.measurement import Measurement
from core.data.quantities import Array
from core.errors import PinchoffError
from core.measured.deembedded import can_deembed, deembedded
from core.measured.dummies import AUTO, METHODS
from core.project.state import Project
from core.rf.twoport import ELEMENTS, finite
from project_files.csv_text import as_text

_ELEMENTS = {f"s{name}": place for name, place in ELEMENTS.items()}
_OPTIONS = {"deembedding": METHODS[0], "open": AUTO, "short": AUTO}
_DESCRIPTION = ("type", "role", "w", "l", "nf", "m", "simulated", "between", "sweep")
_COLUMNS = (
    *("vg", "vd", "vs", "vb", "id", "ig", "is", "ib", "c", "freq"),
    *(f"{element}_{part}" for element in _ELEMENTS for part in ("re", "im")),
    *("nfmin_db", "rn", "gopt", "bopt"),
    *("pin_dbm", "pout_dbm", "pout2_dbm", "pout3_dbm", "im3_dbm", "gain_db", "pae", "time", "vgs", "vds", "igs", "ids"),
)


def write_table(
    project: Project,
    stream: TextIO,
    device: str = "",
    measurement: str = "",
    deembedding: Mapping[str, str] | None = None,
) -> list[str]:
    """Write the measurements whose names hold these texts. A cell is empty where its column does not apply.

    With `deembedding`, the RF flows' options deembedding, open and short (any or none of them), S and noise
    are de-embedded, and rows for which that is impossible are left out. Returns what the user should know.
    """
    chosen = matching(project, device, measurement)
    notices: list[str] = []
    if deembedding is not None:
        chosen, notices = _deembedded(project, chosen, deembedding)
    write_rows(project, chosen, stream)
    return notices


def matching(project: Project, device: str = "", measurement: str = "") -> list[Measurement]:
    """The measurements whose device's name and own name hold these texts; there must be one."""
    chosen = [found for found in project.measurements.values() if device in found.device and measurement in found.name]
    if not chosen:
        asked = [f"{kind} {text!r}" for kind, text in (("device", device), ("measurement", measurement)) if text]
        raise PinchoffError(f"nothing matches {' and '.join(asked)}" if asked else "the project has no measurements")
    return chosen


def write_rows(project: Project, chosen: Sequence[Measurement], stream: TextIO, described: bool = False) -> None:
    """The table. A `described` one adds what an import needs to give the same devices and curves again."""
    tables = [_real_columns(found) for found in chosen]
    names = [name for name in (*["curve"] * described, *_COLUMNS) if any(name in table for table in tables)]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["device", "measurement", "temp", *_DESCRIPTION * described, *names])
    for found, table in zip(chosen, tables, strict=True):
        labels: list[object] = [as_text(found.device), as_text(found.name), found.temp]
        if described:
            d = project.devices[found.device]
            labels += ["n" if d.polarity > 0 else "p", d.role, d.w, d.l, d.nf, d.m]
            labels += [int(found.simulated), "-".join(found.between or ()), found.sweep]
        cells = [(table[name] + 0).tolist() if name in table else repeat("", found.size) for name in names]
        writer.writerows(zip(*(repeat(label, found.size) for label in labels), *cells, strict=True))


def _deembedded(
    project: Project, chosen: list[Measurement], options: Mapping[str, str]
) -> tuple[list[Measurement], list[str]]:
    """Only devices' S and noise: beside them, a dummy's or a DC sweep's rows would pass for de-embedded ones."""
    for key in options.keys() - _OPTIONS.keys():
        raise PinchoffError(f"--option {key}: de-embedding has {', '.join(_OPTIONS)}")
    radio = [found for found in chosen if can_deembed(project, found)]
    if not radio:
        raise PinchoffError("nothing to de-embed: none of the measurements is a device's S-parameters or noise")
    results, notices = deembedded(project, radio, *(_OPTIONS | dict(options)).values())
    kept = []
    for found in results:
        rows = finite(found.columns["s"]) if "s" in found.columns else np.isfinite(found.columns["nfmin_db"])
        kept.append(replace(found, columns={name: column[rows] for name, column in found.columns.items()}))
    if not any(found.size for found in kept):
        raise PinchoffError(f"no point could be de-embedded: {'; '.join(notices)}")
    return kept, notices


def _real_columns(measurement: Measurement) -> dict[str, Array]:
    columns = dict(measurement.columns)
    if (s := columns.pop("s", None)) is not None:
        for element, (i, j) in _ELEMENTS.items():
            columns[f"{element}_re"], columns[f"{element}_im"] = s[:, i, j].real, s[:, i, j].imag
    return columns
