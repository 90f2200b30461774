"""DC sweeps from a SPICE rawfile, as text or binary: of ngspice, and in the layout of LTspice.

A rawfile is a row of plots. Each has `Key: value` lines, a list of variables, and then all the
variables at one point after another. Nothing in it says which node is the gate, so nodes and
sources must be named after their terminals.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from core.checks.instrument import OVERFLOW
from core.data.measurement import Kind, Measurement
from core.data.quantities import CURRENTS, VOLTAGES, Array
from core.errors import FileError
from project_files.readers import limits
from project_files.readers.names import conditions_in_name, facts_in_name, rf_device_name
from project_files.readers.reading import ROOM_TEMPERATURE, Origin, Place, Reading, taken_from_name
from project_files.readers.sweeps import in_curves, swept

_TERMINALS = {
    **dict.fromkeys(("g", "gate", "gs"), "g"),
    **dict.fromkeys(("d", "drain", "ds"), "d"),
    **dict.fromkeys(("s", "source"), "s"),
    **dict.fromkeys(("b", "bulk", "body", "sub", "bs"), "b"),
}
_NODE = re.compile(r"v\([vn]?_?([a-z]+)\d?\)|[vn]?_?([a-z]+)")  # v(g), v(vg), or the bare name
_SOURCE_CURRENT = re.compile(r"i\(v_?([a-z]+)\)|v_?([a-z]+)#branch")
_DEVICE_CURRENT = re.compile(r"(?:i\()?@[^\[]+\[i([dgsb])s?\]\)?|i([dgsb])\(.+\)|ix\(.+:([a-z]+)\)")
_DC_PLOT = re.compile(r"\bdc\b|operating point", re.IGNORECASE)


@dataclass(frozen=True)
class _Plot:
    """One analysis. `values` is (points, variables), and `names` are in lower case."""

    title: str
    names: list[str]
    values: Array


def read_rawfile(path: Path) -> Reading:
    """A simulated IV measurement for each DC sweep. Other analyses are left out, with a warning."""
    warnings: list[str] = []
    plots = []
    for plot in _plots(path, limits.read_bytes(path)):
        if _DC_PLOT.search(plot.title) and len(plot.values) > 1:
            plots.append(plot)
        else:
            warnings.append(f"the plot {plot.title[:40]!r} is no DC sweep, and is left out")
    if not plots:
        raise FileError(path, "the rawfile holds no DC sweep; other analyses are not read")

    facts = {**facts_in_name(path), **conditions_in_name(path)}
    temp = facts.get("temp", ROOM_TEMPERATURE)
    measurements = []
    for number, plot in enumerate(plots, 1):
        columns = _terminal_columns(path, plot, warnings)
        sweep = swept(columns)
        name = f"{path.name} [{number}]" if len(plots) > 1 else path.name
        curves = in_curves(columns, sweep, warnings)
        measurements.append(Measurement(name, "", Kind.IV, temp, sweep, curves, path.name, simulated=True))
        facts = {key: value for key, value in facts.items() if key not in columns}
    return Reading(
        rf_device_name(path, dummy=False),
        facts,
        tuple(measurements),
        tuple(dict.fromkeys(warnings)),
        taken_from_name(facts),
        unsigned=True,  # ngspice gives the @m1[id] of a pMOS as a magnitude
        origins=dict.fromkeys(facts, Origin(Place.NAME)),
    )


def _terminal_columns(path: Path, plot: _Plot, warnings: list[str]) -> dict[str, Array]:
    """Terminal voltages, and currents into the terminals: their sources', else the device's own."""
    if not (abs(plot.values) < OVERFLOW).all():
        raise FileError(path, f"the plot {plot.title[:40]!r} holds a value that is out of range")
    if "temp" in plot.names[0]:
        raise FileError(path, "the temperature is swept; write a file for each temperature")
    nodes: dict[str, Array] = {}
    sources: dict[str, Array] = {}
    device: dict[str, Array] = {}
    for name, column in zip(plot.names, plot.values.T, strict=True):
        if terminal := _terminal(_SOURCE_CURRENT, name):
            # SPICE counts a source's current into its + node, which is out of the terminal.
            sources["i" + terminal] = 0.0 - column
        elif terminal := _terminal(_DEVICE_CURRENT, name):
            if "i" + terminal in device:
                cause = f"{name} is the current of a second transistor; save only one"
                raise FileError(path, cause)
            device["i" + terminal] = column
        elif terminal := _terminal(_NODE, name):
            earlier = nodes.get("v" + terminal)
            # The first variable is the swept source, which may stand on the source terminal.
            if earlier is not None and not np.array_equal(earlier, plot.values[:, 0]):
                raise FileError(path, f"{name} is a second node for v{terminal}; save only one")
            nodes["v" + terminal] = column
    columns = {**nodes, **device, **sources}
    moving = [name for name in VOLTAGES if name in columns and np.ptp(columns[name])]
    if not moving or not columns.keys() & set(CURRENTS):
        advice = "name the nodes g, d, s and b and their sources Vg and Vd, and save them"
        raise FileError(
            path,
            f"{', '.join(plot.names[:6])} do not give a swept terminal and a current; {advice}",
        )
    if sources:
        warnings.append("each source's current, negated, is taken as that of its terminal")
    return {name: column.copy() for name, column in columns.items()}


def _terminal(pattern: re.Pattern[str], name: str) -> str:
    match = pattern.fullmatch(name)
    return _TERMINALS.get(match[match.lastindex or 0], "") if match else ""


def _plots(path: Path, raw: bytes) -> Iterator[_Plot]:
    encoding = "utf-16-le" if raw[1:2] == b"\0" or raw[:2] == b"\xff\xfe" else "latin-1"
    # The line that ends a header, in the file's encoding
    words = "|".join(f"(?:{word.encode(encoding).decode('latin-1')})" for word in ("Binary:", "Values:"))
    header_end = re.compile(f"({words})[\r \0]*\n".encode("latin-1"))
    position = 0
    while marker := header_end.search(raw, position):
        header = raw[position : marker.start()].decode(encoding, errors="replace")
        fields, names, points = _header(path, header)
        start = marker.end() + len("\n".encode(encoding)) - 1
        if marker[1].startswith(b"B"):
            values, position = _binary(path, raw, start, fields, len(names), points)
        else:
            end = raw.find("Title:".encode(encoding), start)
            position = end if end >= 0 else len(raw)
            text = raw[start:position].decode(encoding, errors="replace")
            values = _text(path, text, "complex" in fields["flags"], len(names), points)
        yield _Plot(fields.get("plotname", ""), names, values)
    if not position:
        raise FileError(path, "is no SPICE rawfile: it has no line 'Values:' or 'Binary:'")


def _header(path: Path, header: str) -> tuple[dict[str, str], list[str], int]:
    """The fields and the variables' names in lower case, and the number of points."""
    above, *listed = re.split(r"(?m)^variables:", header.lower(), maxsplit=1)
    pairs = (line.partition(":") for line in above.splitlines())
    fields = {"flags": ""} | {key.strip(): value.strip() for key, _, value in pairs}
    names = [words[1] for line in "".join(listed).splitlines() if len(words := line.split()) > 2]
    points = fields.get("no. points", "")
    if not names or fields.get("no. variables") != str(len(names)) or not re.fullmatch(r"[0-9]{1,9}", points):
        cause = "a plot's header must count its points, and count and list its variables"
        raise FileError(path, cause)
    limits.check(path, int(points) * len(names), limits.CELLS, "values")
    return fields, names, int(points)


def _binary(
    path: Path,
    raw: bytes,
    start: int,
    fields: dict[str, str],
    width: int,
    points: int,
) -> tuple[Array, int]:
    """The real parts (points, width), and where the plot ends."""
    flags = fields["flags"].split()
    if "fastaccess" in flags:
        raise FileError(path, "it was converted for fast access; simulate again without that")
    first = other = "<c16" if "complex" in flags else "<f8"
    is_ltspice = "offset" in fields or "ltspice" in fields.get("command", "")
    if is_ltspice and not {"complex", "double"} & set(flags):
        other = "<f4"  # LTspice keeps only the swept variable as a double
    point = np.dtype([("first", first), ("others", other, (width - 1,))])
    end = start + points * point.itemsize
    if end > len(raw):
        raise FileError(path, f"the file is cut short: it should hold {points} points")
    table = np.frombuffer(raw, point, points, start)
    with np.errstate(invalid="ignore"):  # damaged numbers are reported with their plot
        return np.column_stack([table["first"].real, table["others"].real]).astype(float), end


def _text(path: Path, text: str, is_complex: bool, width: int, points: int) -> Array:
    """The real parts (points, width). Each point starts with its index."""
    words = text.replace(",", " ").split() if is_complex else text.split()
    parts = 2 if is_complex else 1
    if len(words) != points * (1 + parts * width):
        cause = f"the values do not make {points} points of {width} variables: is it cut short?"
        raise FileError(path, cause)
    try:
        table = np.array(words, dtype=float).reshape(points, 1 + parts * width)
    except ValueError as error:
        raise FileError(path, f"a value is not a number: {str(error)[-60:]}") from None
    return table[:, 1::parts]
