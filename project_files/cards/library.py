"""A library as one file, with the sections tt, ff, ss, fs, sf and mc.

Each section is whole, and refers to no other, so that the file may be renamed or moved. Its own
names start with `lib_`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from core import __version__
from core.errors import PinchoffError
from core.library.data import MONTE_CARLO, SECTIONS
from core.library.library import Library
from core.library.pelgrom import LEAST_SHARE
from core.library.probes import MICROMETRE, RULES, bias_text, probe_text, value_text
from core.library.transistors import Transistor
from core.models.compiled.bins import Bin
from core.simulators.netlist import comments, exact
from project_files.atomic import write_text
from project_files.cards.compiled import default_size
from project_files.cards.description import in_ascii, verdict_lines
from project_files.cards.model_writer import ModelWriter, native_name
from project_files.text_tables import aligned

SUBCIRCUITS = {1: "nch", -1: "pch"}
_NORMAL = "agauss(0,1,1)"


@dataclass(frozen=True)
class _Syntax:
    """Templates for `str.format`, and the `usage` that the file's head tells."""

    opening: str
    closing: str
    parameter: str
    usage: tuple[str, ...]


_SPICE = _Syntax(
    ".lib {}",
    ".endl {}",
    ".param {}={}",
    (
        "Use: .lib FILE tt",
        "Mismatch is off until .param mismatch=1 stands AFTER that line, or an instance sets mismatch=1",
    ),
)
_SYNTAX = {
    "ngspice": _SPICE,
    "vacask": _Syntax(
        "section {}",
        "endsection",
        "parameters {}={}",
        (
            'Use: include "FILE" section=tt',
            'Mismatch is off until an instance sets mismatch=1, or for all: alter instance("__topinst__") mismatch=1',
            "Random values are drawn only within an mc loop",
        ),
    ),
    "hspice": _SPICE,
}
LIBRARY_FORMATS = tuple(_SYNTAX)


def usual_format(library: Library) -> str:
    """ngspice if it has the model built in, since many of its builds cannot load one."""
    return "ngspice" if native_name(library.data.transistors[0].card.model, "ngspice") else "vacask"


def check_format(format: str) -> None:
    """Raise PinchoffError unless a library can be written in it."""
    if format not in _SYNTAX:
        raise PinchoffError(f"cannot write a library as {format!r}; choose from {', '.join(_SYNTAX)}")


def export_library(library: Library, format: str, path: Path | str) -> None:
    """Write every section, headed by the verdict and by how each target is met."""
    check_format(format)
    syntax = _SYNTAX[format]
    writer = ModelWriter(format, library.data.transistors[0].card.model)
    lines = comments(format, map(in_ascii, _header(library, syntax)))
    for section in SECTIONS:
        lines += [
            "",
            syntax.opening.format(section),
            *_section(library, section, writer),
            syntax.closing.format(section),
        ]
    write_text(Path(path), "\n".join(lines) + "\n")


def target_table(library: Library) -> list[list[str]]:
    """Headings, and a row for each aim of each section."""
    table = [["Section", "Figure", "Conditions", "Aim", "Library", "Miss", "Verdict"]]
    for row in library.rows:
        probe = row.aim.probe
        wanted = f"{row.wanted} (assumed)" if row.aim.assumed else row.wanted
        miss = RULES[probe.figure].figure.error_text(row.miss)
        table.append(
            [
                row.section,
                probe_text(probe),
                bias_text(probe),
                wanted,
                value_text(probe, row.figure),
                miss,
                row.verdict,
            ]
        )
    return table


def mismatch_lines(library: Library) -> Iterator[str]:
    """The coefficients of each polarity that has any, for one device and for a pair."""
    for transistor in library.data.transistors:
        law = library.mismatch(transistor)
        if law.avt or law.abeta:
            one = f"{law.avt:.3g} mV·µm and {law.abeta:.3g} %·µm for one device"
            pair = f"{math.sqrt(2) * law.avt:.3g} and {math.sqrt(2) * law.abeta:.3g} for a pair"
            yield f"Mismatch of the {transistor.name}, Vth and mobility: {one}; {pair}"


def _header(library: Library, syntax: _Syntax) -> Iterator[str]:
    data = library.data
    yield f"Library of model {data.transistors[0].card.model}, by Pinchoff {__version__}"
    yield from verdict_lines(library.card)
    yield f"Sections: {' '.join(SECTIONS)}; fs has a fast nMOS and a slow pMOS"
    yield from syntax.usage
    for transistor in data.transistors:
        card = transistor.card
        kind = "simulated" if card.simulated else "measured"
        origin = f"the {data.flow} card of {transistor.subject}, fitted to {kind} data"
        yield f"Subcircuit {SUBCIRCUITS[card.polarity]} (d g s b; w and l in m, nf, m): from {origin}"
        spans = (f"{key} {low:g} to {high:g}" for key, (low, high) in card.ranges.items())
        yield f"  over {', '.join(spans)} (m, V, Celsius)"
    if library.loadings:
        yield f"Section mc: {'the spread of the dies' if data.from_dies else 'the limits as three sigma'}"
    yield from mismatch_lines(library)
    if len(table := target_table(library)) > 1:
        yield from aligned(table)


def _section(library: Library, section: str, writer: ModelWriter) -> list[str]:
    # A subcircuit's own `mismatch` hides that of the netlist, which so needs a second name.
    parameters: dict[str, str] = {"mismatch": "0", "lib_mismatch": "mismatch"}
    loadings = library.loadings if section == MONTE_CARLO else {}
    numbers = [f"{number + 1:02}" for number in range(max(map(len, loadings.values()), default=0))]
    for number in numbers:
        # ngspice and HSPICE draw anew at each use of a parameter that is set to agauss, which would
        # lose every correlation. A second parameter, set to the first, holds one draw.
        parameters |= {f"lib_draw{number}": _NORMAL, f"lib_normal{number}": f"lib_draw{number}"}
    normals = [f"lib_normal{number}" for number in numbers]
    for key, loading in loadings.items():
        parameters[f"lib_{key}"] = _sum(0.0, dict(zip(normals, loading, strict=True)))
    lines = [*writer.loading(), *_parameter_lines(parameters, writer)]
    for transistor in library.data.transistors:
        bins = _varying(library, transistor) if loadings else library.bins(section, transistor)
        lines += _subcircuit(library, transistor, bins, writer)
    return lines


def _varying(library: Library, transistor: Transistor) -> list[Bin]:
    """The bins with a formula, linear in the knobs, for each parameter that one of them moves."""
    bins = []
    for each, slopes in library.linearised(transistor):
        values: dict[str, Any] = dict(each.values)
        for name, by_knob in slopes.items():
            values[name] = _sum(values[name], {f"lib_{key}": by_knob[key] for key in by_knob})
        bins.append(replace(each, values=values))
    return bins


def _subcircuit(library: Library, transistor: Transistor, bins: list[Bin], writer: ModelWriter) -> list[str]:
    law = library.mismatch(transistor)
    width = f"max(w{-law.dw:+.6g}*nf,{LEAST_SHARE}*w)" if law.dw else "w"
    length = f"max(l{-law.dl:+.6g},{LEAST_SHARE}*l)" if law.dl else "l"
    local = {"lib_local": f"max(mismatch,lib_mismatch)*{MICROMETRE}/sqrt(m*{width}*{length})"}
    shifts = {}
    if law.avt:
        shifts["delvto"] = f"delvto+{1e-3 * law.avt:.6g}*lib_local*{_NORMAL}"
    if law.abeta:
        shifts["mulu0"] = f"mulu0*(1+{1e-2 * law.abeta:.6g}*lib_local*{_NORMAL})"
    neutral = {key: value for key, value in (("delvto", 0), ("mulu0", 1)) if key in shifts}
    parameters = {**default_size(transistor.card), "m": 1, **neutral, "mismatch": 0}
    lines = _parameter_lines(local, writer) if shifts else []
    name = SUBCIRCUITS[transistor.polarity]
    return writer.subcircuit(name, transistor.polarity, bins, parameters, lines, shifts)


def _parameter_lines(formulas: Mapping[str, str], writer: ModelWriter) -> list[str]:
    lines = []
    for name, formula in formulas.items():
        text = formula if formula in ("0", _NORMAL) else writer.dialect.formula.format(formula)
        lines.append(_SYNTAX[writer.format].parameter.format(name, text))
    return lines


def _sum(constant: float, terms: Mapping[str, float]) -> str:
    """Such as `0.5+0.02*a-0.01*b`."""
    return exact(constant) + "".join(f"{factor:+.8g}*{name}" for name, factor in terms.items())
