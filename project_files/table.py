"""Measurements as one CSV table in SI, with a row per point."""

import csv
from itertools import repeat
from typing import TextIO

from core.data.measurement import Measurement
from core.data.quantities import Array
from core.errors import PinchoffError
from core.project.state import Project

_ELEMENTS = {f"s{i + 1}{j + 1}": (i, j) for i in range(2) for j in range(2)}
_COLUMNS = (
    *("vg", "vd", "vs", "vb", "id", "ig", "is", "ib", "c", "freq"),
    *(f"{element}_{part}" for element in _ELEMENTS for part in ("re", "im")),
    *("nfmin_db", "rn", "gopt", "bopt"),
)


def write_table(project: Project, stream: TextIO, device: str = "", measurement: str = "") -> None:
    """Write the measurements whose names hold these texts. A cell is empty where its column does not apply."""
    chosen = [found for found in project.measurements.values() if device in found.device and measurement in found.name]
    if not chosen:
        asked = [f"{kind} {text!r}" for kind, text in (("device", device), ("measurement", measurement)) if text]
        raise PinchoffError(f"nothing matches {' and '.join(asked)}" if asked else "the project has no measurements")
    tables = [_real_columns(found) for found in chosen]
    names = [name for name in _COLUMNS if any(name in table for table in tables)]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["device", "measurement", "temp", *names])
    for found, table in zip(chosen, tables, strict=True):
        labels = (_as_text(found.device), _as_text(found.name), found.temp)
        cells = [(table[name] + 0.0).tolist() if name in table else repeat("", found.size) for name in names]
        writer.writerows(zip(*(repeat(label, found.size) for label in labels), *cells, strict=True))


def _real_columns(measurement: Measurement) -> dict[str, Array]:
    columns = dict(measurement.columns)
    if (s := columns.pop("s", None)) is not None:
        for element, (i, j) in _ELEMENTS.items():
            columns[f"{element}_re"], columns[f"{element}_im"] = s[:, i, j].real, s[:, i, j].imag
    return columns


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name
