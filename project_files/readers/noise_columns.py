"""A table's spectra and noise figures in the vocabulary's units, and the source's impedance."""

import re

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array
from core.data.units import format_value
from core.errors import FileError, PinchoffError
from core.rf.noise import decibels
from core.rf.twoport import Z0
from project_files.readers.delimited import Table
from project_files.readers.grid import UnmappedError
from project_files.readers.noise_titles import FIGURE, RATIO, SOURCE, unit_of

_NUMBER = r"\d+(?:\.\d+)?"
_STATED_SOURCE = re.compile(
    rf"\b(?:z_?s|z_?source|source impedance)\s*(?:[(\[](?:ohms?|Ω)[)\]])?\s*[=:]\s*(?P<real>{_NUMBER})"
    rf"(?:\s*(?P<sign>[-+])\s*(?:[ij]\s*(?P<after>{_NUMBER})|(?P<before>{_NUMBER})\s*[ij]))?"
    r"\s*(?:ohms?|Ω|$|[;)]|,(?!\d))",
    re.IGNORECASE,
)


def density(table: Table, index: int, key: str, written: str) -> Array:
    """A column of a spectrum as a power density in SI. PinchoffError for a unit that is not one."""
    unit = unit_of(key, written)
    if unit.decibels:
        return 10 ** (table.numbers(index) / 10 + unit.exponent)
    values = table.numbers(index, "", unit.exponent)
    # A few readings may fall below zero where the set-up's own noise has been subtracted.
    if np.sum(values < 0) > np.sum(values > 0):
        cause = f"column {table.headings[index].text} is mostly negative, which no spectrum is"
        advice = "if it is in dB, give its unit like dBV²/Hz in the title or the import wizard"
        raise UnmappedError(table.path, f"{cause}; {advice}", table.header_line)
    return np.copysign(values**unit.power, values)


def figure(table: Table, index: int, written: str) -> Array:
    """A column of noise figures in dB. PinchoffError for a unit that is not one."""
    if written.lower() == RATIO:
        return decibels(table.numbers(index))
    if written.lower() not in ("", "db"):
        raise PinchoffError(f"{written!r} is neither dB nor {RATIO}")
    return table.numbers(index, "dB")


def denormalise(table: Table, columns: dict[str, NDArray]) -> None:
    """Turn Sid/Id² into Sid, with the Id of the same rows."""
    relative = columns.pop("sid_id2", None)
    if relative is None or "sid" in columns:
        return
    current = columns.get("id")
    if current is None:
        raise FileError(table.path, "Sid/Id² needs a column of Id too", table.header_line)
    columns["sid"] = relative * current**2


def source_impedance(
    table: Table,
    columns: dict[str, NDArray],
    warnings: list[str],
) -> dict[str, Array]:
    """The columns zs_re and zs_im in ohm for a noise figure; none if the file gives no source.

    They come from columns of the impedance or of its reflection in 50 ohm, or else from a line
    such as `Zs = 48+3j Ohm`.
    """
    size = len(columns[FIGURE])
    real, imaginary, magnitude, angle = (columns.get(name) for name in SOURCE)
    if (magnitude is None) != (angle is None) or (real is None and imaginary is not None):
        cause = "the source needs both parts of Zs, or the magnitude and the angle of its reflection"
        raise FileError(table.path, cause, table.header_line)
    if real is not None and imaginary is not None:
        impedance = real + 1j * imaginary
    elif real is not None:
        warnings.append("no Im Zs is given: the source is taken as a resistance")
        impedance = real + 0j
    elif magnitude is not None and angle is not None:
        reflection = magnitude * np.exp(1j * np.radians(angle))
        impedance = Z0 * (1 + reflection) / (1 - reflection)
    elif (stated := _stated_source(table)) is not None:
        impedance = np.full(size, stated)
    else:
        if not any(re.search(r"(?i)nf\D{0,4}50", each.text) for each in table.headings):
            assumed = f"{format_value(Z0, 'Ω')} is assumed"
            warnings.append(f"no source impedance is given: {assumed} (add Re Zs and Im Zs)")
        return {}
    if not (impedance.real > 0).all() or not np.isfinite(impedance).all():
        cause = "a source has no noise figure unless Re Zs is above 0, and its reflection under 1"
        raise FileError(table.path, cause, table.header_line)
    return {"zs_re": impedance.real, "zs_im": impedance.imag}


def _stated_source(table: Table) -> complex | None:
    impedances = set()
    for comment in table.comments or table.inherited:
        for match in _STATED_SOURCE.finditer(comment[:500]):
            reactance = (match["sign"] or "") + (match["after"] or match["before"] or "0")
            impedances.add(complex(float(match["real"]), float(reactance)))
    if len(impedances) > 1:
        cause = "the notes give several source impedances; put them in the columns Re Zs and Im Zs"
        raise FileError(table.path, cause, table.header_line)
    return impedances.pop() if impedances else None
