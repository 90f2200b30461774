"""Power sweeps, spectra and large-signal waveforms in CSV."""

import re
from collections.abc import Sequence, Set
from pathlib import Path

import numpy as np

from core.bench.analyses import dbm
from core.data.measurement import Kind, Measurement
from core.data.quantities import HARMONICS, Array, quantity
from core.data.units import parse_value
from core.errors import FileError, PinchoffError
from project_files.readers.cells import unit_exponent
from project_files.readers.delimited import Heading, Table, read_table
from project_files.readers.headings import quantity_named
from project_files.readers.names import rf_device_name
from project_files.readers.reading import ROOM_TEMPERATURE, Origin, Reading
from project_files.readers.statements import key_of
from project_files.readers.table_facts import table_facts

_SPELLINGS = {
    "pin_dbm": "pin pav pavs pavail pinav pinavail inputpower powerin availablepower",
    "pout_dbm": "pout pout1 poutf0 pf0 h1 pload pfund outputpower powerout",
    **{name: f"pout{n} pout{n}f0 poutat{n}f0 p{n}f0 h{n} hd{n}" for n, name in HARMONICS.items() if n > 1},
    "harmonic": "harmonic harm harmonicnumber",
    "im3_dbm": "im3 imd3 pim3",
    "gain_db": "gain gt transducergain",
    "pae": "pae",
    "time": "time t",
    "freq": "freq frequency f f0",
    "id": "idc idd",
}
_KEYS = {word: key for key, words in _SPELLINGS.items() for word in words.split()}
_OF_TIME = {"vg": "vgs", "vd": "vds", "ig": "igs", "id": "ids"}
_BESIDE_POUT = (*list(HARMONICS.values())[1:], "im3_dbm")  # these may be in dBc
_CONDITIONS = ("vg", "vd", "freq", "pin_dbm")
_READINGS = ("pout_dbm", "gain_db", "pae", "im3_dbm")
_SUFFIXED = re.compile(r"(?i)(.+?)[\s_/]+(dB[mcW]?|%|pct|percent|[fpnuµμmkMG]?(?:[WVAs]|Hz))")
_FREQUENCY = re.compile(
    r"\b(?:f0?|freq(?:uency)?)\s*[=:]?\s*(\d[\d.,]*(?:e[-+]?\d+)?)\s*([kMG]?Hz)",
    re.IGNORECASE,
)
_SETUP_WORDS = re.compile(
    r"[-_ ]?(?<![a-z0-9])"
    r"(?:power|pout|pin|sweep|spectrum|spectra|harmonics|"
    r"waveforms?|waves?|two[-_ ]?tones?|im3|[\d.p]+[mg]hz)(?![a-z0-9])",
    re.IGNORECASE,
)
_SLOWEST = 1e-3  # s: an RF waveform is shorter; a longer log of voltages is some other measurement
_FEWEST_STEPS = 3  # fewer say nothing about a shape
_EVEN_STEPS = 0.75  # of a staircase's steps; a sampled sine has fewer than half alike
_HELD = 2e-3  # V: a held voltage that was measured wanders by less
_HEADER = "the header must name Pin with Pout, Gain, PAE or IM3, or Time with Vgs, Vds, Ig or Id"


def _meaning(heading: Heading) -> tuple[str | None, str]:
    """The column's key, if any, and its unit: `Pin (dBm)`, `pin_dbm` and `Pin / dBm` are alike."""
    name, unit = heading.name, "" if heading.unit == "t" else heading.unit
    name = re.sub(r"\(t\)$", "", name)

    def key(text: str) -> str | None:
        known = _KEYS.get(re.sub(r"[\W_]", "", text.lower())) or key_of(text) or quantity_named(text)
        return known if known in _SPELLINGS or known in _OF_TIME else None

    if not key(name) and (suffixed := _SUFFIXED.fullmatch(name)):
        name, unit = suffixed[1], unit or suffixed[2]
    # T is a temperature, unless it is in seconds.
    return (None if name == "T" and not unit.endswith("s") else key(name)), unit


def _is_header(headings: Sequence[Heading]) -> bool:
    return _suffice({_meaning(heading)[0] for heading in headings})


def _suffice(keys: Set[str | None]) -> bool:
    if "time" in keys:
        return bool(keys & _OF_TIME.keys())
    return "pin_dbm" in keys and bool(keys & set(_READINGS))


def holds_power(path: Path) -> bool:
    """Whether a CSV file holds a power sweep or a waveform. A time-stamped DC sweep is neither."""
    try:
        table = read_table(path, _is_header)
    except FileError as error:
        return error.line is not None  # it has the header: read_power says what is wrong under it
    if table is None:
        return False
    try:
        columns = _columns(table, [])
    except FileError:  # clock times and status letters belong to a DC sweep
        titles = [each.text.lower() for each in table.headings]
        has_power = any(_meaning(each)[0] == "pin_dbm" for each in table.headings)
        return has_power or any("(t)" in title for title in titles)
    return not _is_log(columns) and not _is_dc_sweep(columns)


def _is_log(columns: dict[str, Array]) -> bool:
    if "time" not in columns:
        return False
    return bool(np.fmax.reduce(columns["time"]) - np.fmin.reduce(columns["time"]) > _SLOWEST)


def _is_dc_sweep(columns: dict[str, Array]) -> bool:
    """Whether time only stamps the points of a fast or pulsed sweep.

    A waveform goes round a period. A sweep has a voltage that runs one way, or in even steps.
    """
    if "time" not in columns or "pin_dbm" in columns or "id" not in columns:
        return False
    for name in columns.keys() & {"vg", "vd"}:
        steps = np.diff(columns[name])
        steps = steps[abs(steps) > _HELD]
        if len(steps) < _FEWEST_STEPS:
            continue
        is_even = np.isclose(abs(steps), np.median(abs(steps)), rtol=0.02).mean() >= _EVEN_STEPS
        if is_even or (steps > 0).all() or (steps < 0).all():
            return True
    return False


def read_power(path: Path) -> Reading:
    """One measurement. A curve starts where the bias, the frequency or a waveform's power steps."""
    table = read_table(path, _is_header)
    if table is None:
        raise FileError(path, f"is no power sweep or waveform: {_HEADER}")
    warnings = list(table.warnings)
    columns = _columns(table, warnings)
    if not _suffice(columns.keys()):
        raise FileError(path, f"too few columns hold values: {_HEADER}", table.header_line)
    if _is_log(columns):
        cause = "its times span over 1 ms, so it is no RF waveform"
        raise FileError(path, f"{cause}; if it is, give their unit: Time (ps)")
    sweep = "time" if "time" in columns else "pin_dbm"
    for key in {sweep, *_CONDITIONS} & columns.keys():
        if np.isnan(columns[key]).any() and not (sweep == "time" and key in _OF_TIME):
            line = table.lines[int(np.argmax(np.isnan(columns[key])))]
            raise FileError(path, f"the row has no {quantity(key).label}", line)
    if "harmonic" in columns:
        columns = _from_spectra(table, columns)
    if sweep == "time":
        columns = {_OF_TIME.get(key, key): values for key, values in columns.items()}
    elif "pout_dbm" in columns and "gain_db" not in columns:
        columns["gain_db"] = columns["pout_dbm"] - columns["pin_dbm"]
    elif "gain_db" in columns and "pout_dbm" not in columns:
        columns["pout_dbm"] = columns["pin_dbm"] + columns["gain_db"]
    origins: dict[str, Origin] = {}
    facts, remarks = table_facts(table, warnings, origins)
    facts.pop("vs", None)
    if "freq" not in columns and (stated := _FREQUENCY.search("\n".join(table.comments))):
        number = parse_value(stated[1].replace(",", "."))
        columns["freq"] = np.full(len(columns[sweep]), number * 10.0 ** unit_exponent(stated[2], "Hz"))
    simulated = any(comment.lower().startswith("simulated") for comment in table.comments)
    device = _SETUP_WORDS.sub("", rf_device_name(path, False)).strip("-_ ")
    temp = facts.get("temp", ROOM_TEMPERATURE)
    curves = _in_curves(columns, sweep)
    measured = Measurement(path.name, device, Kind.POWER, temp, sweep, curves, path.name, simulated)
    return Reading(device, facts, (measured,), tuple(warnings), remarks, origins=origins)


def _columns(table: Table, warnings: list[str]) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    relative = []
    for index, heading in enumerate(table.headings):
        key, unit = _meaning(heading)
        if key is None:
            if heading.text:
                warnings.append(f"column {heading.text} is not known, and is left out")
            continue
        if key in columns:
            cause = f"two columns give {quantity(key).label}; keep one"
            raise FileError(table.path, cause, table.header_line)
        # A spreadsheet writes the per cent sign into each cell.
        values = table.numbers(index, "%" if key == "pae" else "")
        if np.isnan(values).all():
            warnings.append(f"column {heading.text} is empty, and is left out")
            continue
        if key == "harmonic":
            columns[key] = values
            continue
        unit = unit.replace(" ", "")
        if not unit:
            unit = quantity(key).unit
            warnings.append(f"column {heading.text} gives no unit: {unit} is assumed")
        if unit.lower() == "dbc" and key in _BESIDE_POUT:
            relative.append(key)
            unit = "dBm"
        try:
            columns[key] = _converted(values, unit, quantity(key).unit)
        except PinchoffError:
            cause = f"the unit {unit!r} of column {heading.text} is not one of {quantity(key).label}"
            raise FileError(table.path, cause, table.header_line) from None
    for key in relative:
        if "pout_dbm" not in columns:
            cause = "a column in dBc needs one of Pout beside it"
            raise FileError(table.path, cause, table.header_line)
        if np.nanmin(columns[key]) > 0:
            label = quantity(key).label
            warnings.append(f"{label} in dBc is above zero throughout: it is taken as below Pout")
            columns[key] = -columns[key]
        columns[key] = columns[key] + columns["pout_dbm"]
    return columns


def _from_spectra(table: Table, columns: dict[str, Array]) -> dict[str, Array]:
    """A table with a row for each harmonic, as one with a row for each spectrum.

    A spectrum starts at its fundamental, whose row gives the conditions and the other readings.
    """
    if "time" in columns or "pout_dbm" not in columns or columns.keys() & set(_BESIDE_POUT):
        cause = "a column Harmonic needs Pin and Pout, and no Time, IM3 or column for a harmonic"
        raise FileError(table.path, cause, table.header_line)
    orders = columns["harmonic"]
    starts = np.flatnonzero(orders == 1)
    spectrum = np.cumsum(orders == 1) - 1  # of each row
    wide = {key: values[starts] for key, values in columns.items() if key != "harmonic"}
    for row, (order, line) in enumerate(zip(orders, table.lines, strict=True)):
        if order not in HARMONICS:
            cause = f"the harmonic must be a whole number from 1 to {max(HARMONICS)}"
            raise FileError(table.path, cause, line)
        if order == 1:
            continue
        same_power = spectrum[row] >= 0 and columns["pin_dbm"][row] == wide["pin_dbm"][spectrum[row]]
        if not same_power or order <= orders[row - 1]:
            cause = "each spectrum must start at harmonic 1 and rise from there, at one Pin"
            raise FileError(table.path, cause, line)
        powers = wide.setdefault(HARMONICS[int(order)], np.full(len(starts), np.nan))
        powers[spectrum[row]] = columns["pout_dbm"][row]
    return wide


def _converted(values: Array, unit: str, wanted: str) -> Array:
    """From the file's unit to the vocabulary's."""
    lower = unit.lower()
    if lower == wanted.lower() or (wanted == "%" and lower in ("pct", "percent")):
        return values
    if wanted == "dBm":
        return values + 30 if lower == "dbw" else dbm(_converted(values, unit, "W"))
    if wanted not in ("V", "A", "W", "s", "Hz"):
        raise PinchoffError(unit)
    return values * 10.0 ** unit_exponent(unit, wanted)


def _in_curves(columns: dict[str, Array], sweep: str) -> dict[str, np.ndarray]:
    """The columns with `curve`: one ends where the sweep turns, or a condition steps over 1 %."""
    steps = np.diff(columns[sweep])
    ends = steps * np.sign(np.median(steps) if len(steps) else 0) < 0
    for key in set(_CONDITIONS) & columns.keys() - {sweep}:
        ends |= ~np.isclose(columns[key][1:], columns[key][:-1], rtol=0.01, atol=1e-3)
    return {**columns, "curve": np.r_[0, np.cumsum(ends)]}
