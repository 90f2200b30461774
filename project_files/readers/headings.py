"""What the title of a column means: `Id (mA)`, `-Vg`, `DrainI(3)`, `@m1[id]`, `Id @ Vg = 0.6 V`.

Each way to write a title is a function in `_SPELLERS`. A minus before a unit negates its column.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from core.data.device import STRESS_KEYS
from core.data.device_facts import PLACE_KEYS
from core.data.quantities import CURRENTS, QUANTITIES, VOLTAGES
from project_files.readers import places
from project_files.readers.delimited import PREAMBLE, Heading, Table, heading, headings_at
from project_files.readers.grid import Grid, is_number
from project_files.readers.mapping import ColumnMapping
from project_files.readers.noise_titles import FIGURE, SOURCE, SPECTRA, as_noise
from project_files.readers.statements import key_of
from project_files.readers.table_rows import is_unit, is_units

S_ELEMENTS = ("s11", "s12", "s21", "s22")
S_PARTS = tuple(f"{element}_{part}" for element in S_ELEMENTS for part in ("re", "im"))
S_POLAR = tuple(f"{element}_{part}" for element in S_ELEMENTS for part in ("db", "mag", "deg"))
NOISE = ("nfmin_db", "rn", "gopt", "bopt")
CAPACITANCES = {
    "c": None,
    "cgg": ("g", "dsb"),
    "cgc": ("g", "ds"),
    "cgs": ("g", "s"),
    "cgd": ("g", "d"),
    "cgb": ("g", "b"),
    "cds": ("d", "s"),
    "cdb": ("d", "b"),
    "csb": ("s", "b"),
}
# Against the source, or from it, as a pMOS is often written: (column, sign)
RELATIVE = {"vgs": ("vg", 1), "vds": ("vd", 1), "vbs": ("vb", 1), "vsg": ("vg", -1)}
RELATIVE |= {"vsd": ("vd", -1), "vsb": ("vb", -1), "isd": ("id", -1)}
PLACES = (*PLACE_KEYS, "die_x", "die_y")
TEXTS = ("device", "measurement", "type", "role", "between", "sweep", "simulated", *PLACES)
LABELS = (*TEXTS, "w", "l", "nf", "m", "temp", *STRESS_KEYS)
READINGS = (*CURRENTS, "isd", *CAPACITANCES, *S_PARTS, *NOISE, *S_POLAR, FIGURE, *SPECTRA)
SWEEPS = (*VOLTAGES, *(name for name in RELATIVE if name != "isd"), "freq")
CHOICES = (*VOLTAGES, *RELATIVE, *CURRENTS, *CAPACITANCES, "freq", *LABELS, "curve")
CHOICES += (*S_PARTS, *NOISE, *S_POLAR, "status", FIGURE, *SOURCE, *SPECTRA)

_TERMINALS = {
    "g": "g gate",
    "d": "d drain",
    "s": "s source",
    "b": "b bulk body sub subs substrate well",
}
_NAMES = {
    spelling: kind + terminal
    for terminal, words in _TERMINALS.items()
    for word in words.split()
    for kind, full in (("v", "voltage"), ("v", "bias"), ("i", "current"))
    for spelling in (kind + word, word + full, *([word + kind] if len(word) > 1 else []))
}
_NAMES |= {name.replace("_", ""): name for name in CHOICES} | places.KEYS
_ALIASES = {
    "vg": "ug",
    "vd": "ud",
    "vgs": "ugs gatesourcevoltage gatetosourcevoltage",
    "vds": "uds drainsourcevoltage draintosourcevoltage",
    "id": "drainsourcecurrent",
    "freq": "frequency stimulus",
    "device": "dut",
    "c": "cp cap capacitance cpab cpgb",
    "cgg": "cg ciss",
    "cgc": "cgsd",
    "cdb": "cj",
    "status": "flag flags compliance incompliance complianceflag smustatus idstatus statusid",
}
_NAMES |= {word: key for key, words in _ALIASES.items() for word in words.split()}
# The import says how it took these.
DOUBTFUL = {f"{kind}{gate}g{s}": f"{kind}g" for kind in "vi" for gate in "btf" for s in ("", "s")}
DOUBTFUL |= {"v1": "vg", "v2": "vd", "i1": "ig", "i2": "id"}
DOUBTFUL |= {"vin": "vg", "vout": "vd", "iin": "ig", "iout": "id"}
DOUBTFUL |= {"vbe": "vg", "vce": "vd", "vc": "vd", "ic": "id", "dcvgb": "vg"}
# In the order of precedence: `S21 Log Mag (dB)` is in dB.
_S_WORDS = {
    "deg": "deg degree degrees ang angle phase ph arg rad °",
    "db": "db log logmag logm mlog",
    "re": "re real r",
    "im": "im imag imaginary i",
    "mag": "mag magnitude lin linmag mlin abs m",
}
_S_ELEMENT = re.compile(r"s[ _(\[]?([12])[, ]?([12])(?!\d)")
_SUFFIXED = re.compile(
    r"(.+?)(?: in |[ _/,]+)([afpnuµμmkg]?(?:[vaf]|hz)|[nuµμm]m|°?[ck]|degc|kelvin)",
    re.IGNORECASE,
)
_BIAS = re.compile(
    r"(?:(?<![^ @(\[,;])(?P<negated>-))?(?<![a-z])v_?(?P<key>[gdb])(?:s|ate|rain)?"
    r"\s?(?:=\s?|[ _]?)(?P<sign>[-+m]?)(?P<number>\d+(?:[.,p]\d+)?(?:e[-+]?\d+)?)"
    r"(?:\s?(?P<unit>m?v)(?![a-z]))?",
    re.IGNORECASE,
)
_MINUS = re.compile(
    r"^(?:abs\()?(?:[-–−](?: ?1 ?[*x×])? ?|(?:neg|minus)[ _])(?=[A-Za-z@(])| ?[*×] ?\(?-1\)?",
    re.IGNORECASE,
)
_SOURCE_CURRENT = re.compile(r"i\((v\w+)\)|(v\w+)#branch", re.IGNORECASE)
_DEVICE_OUTPUT = re.compile(r"(?:i\()?@[\w.:]+\[(\w+)\]\)?|n\([\w.:]+:(\w+)\)", re.IGNORECASE)
_PIN_CURRENT = re.compile(r"ix\([\w.:]+:(\w+)\)", re.IGNORECASE)
_VERSUS = re.compile(r"[#!% ]*I\S+ (?:vs\.?|versus) V\S+.*")  # a plot's title, and no column Vs
_WORDY_ROWS = 50  # more than any header has between its titles and its numbers
_INSTANCE = re.compile(r"[mx][\w.:]*", re.IGNORECASE)


def plain(name: str) -> str:
    """A name without case, punctuation, and the marks of a magnitude."""
    return re.sub(r"^abs|[\W_]", "", name.lower())


def quantity_named(name: str) -> str:
    """One of CHOICES, or empty."""
    word = plain(name)
    if not word or len(word) > 40 or word == "t" or "/" in name:  # T may be a time; Id/W is no Id
        return ""
    return _NAMES.get(word) or DOUBTFUL.get(word) or key_of(word) or ""


def negated(unit: str) -> str:
    """The unit of the same column with the opposite sign."""
    return unit[1:] if unit.startswith("-") else f"-{unit}"


def bias_in(text: str) -> str:
    """The voltages that a title gives for its curve, written as `vg=0.6 vb=-1`."""
    biases = []
    for match in _BIAS.finditer(text[:200]):
        is_negative = (match["sign"] in ("-", "m", "M")) != bool(match["negated"])
        sign = "-" if is_negative else ""
        prefix = "m" if len(match["unit"] or "") == 2 else ""
        number = re.sub("[,pP]", ".", match["number"])
        biases.append(f"v{match['key'].lower()}={sign}{number}{prefix}")
    return " ".join(biases)


def is_only_bias(title: Heading) -> bool:
    """Whether a title gives a curve's bias, and no quantity: `Vg = 0.6`."""
    meaning = _meaning(title)
    return bool(meaning.at) and not meaning.quantity


def source_current(title: str) -> str:
    """The terminal current that SPICE's `i(vd)` or `vd#branch` is the negative of; else empty."""
    source = _SOURCE_CURRENT.search(title)
    name = (source[1] or source[2]) if source else ""
    voltage = "" if plain(name) in DOUBTFUL else quantity_named(name)
    return f"i{voltage[1]}" if voltage in (*VOLTAGES, "vgs", "vds", "vbs") else ""


def _as_s_parameter(title: Heading) -> tuple[str, str] | None:
    """A network analyser's `S21_Real`, `db:Trc1_S21` or `S21(DEG)`."""
    text = f"{title.text} {title.unit}".lower()
    if element := _S_ELEMENT.search(text):
        words = set(re.findall(r"[a-z]+|°", _S_ELEMENT.sub(" ", text)))
        for part, spellings in _S_WORDS.items():
            if words & set(spellings.split()):
                return f"s{element[1]}{element[2]}_{part}", "rad" if "rad" in words else ""
    return None


def _as_simulator_output(title: Heading) -> tuple[str, str] | None:
    """SPICE's `i(vd)`, `@m1[id]`, `Id(M1)` and `Ix(x1:D)`, which are in SI."""
    if _SOURCE_CURRENT.fullmatch(title.text) and (key := source_current(title.text)):
        return key, "-A"  # a source's current is counted into its positive terminal
    if output := _DEVICE_OUTPUT.fullmatch(title.text):
        key = quantity_named(output[1] or output[2])
    elif pin := _PIN_CURRENT.fullmatch(title.text):
        key = quantity_named(f"i{pin[1]}")
    elif _INSTANCE.fullmatch(title.unit) and not is_unit(title.unit):
        key = quantity_named(title.name)
    else:
        return None
    return (key, "A" if key in CURRENTS else "") if key else None


def _as_name_and_unit(title: Heading) -> tuple[str, str] | None:
    _, name, unit = title
    if unit.isdecimal():  # DrainI(3), or Id (mA) (3)
        _, name, unit = heading(name)
    if plain(name) in ("", "v", "i"):  # abs(Id), V(g), I(drain), V(vg)
        for whole in (name + unit, unit if plain(name) == "v" else ""):
            if key := quantity_named(whole):
                return key, ""
    if not quantity_named(name) and (suffixed := _SUFFIXED.fullmatch(name)):
        name, unit = suffixed[1], unit or suffixed[2]
    if plain(name) == "t" and plain(unit) in ("c", "k", "degc", "kelvin"):
        return "temp", unit
    if plain(name) == "f" and plain(unit).endswith("hz"):
        return "freq", unit
    key = quantity_named(name)
    if key in STRESS_KEYS and not plain(unit).endswith("m"):  # a bare SB may be a substrate's bias
        return None
    return (key, unit) if key else None


def _as_noise(title: Heading) -> tuple[str, str] | None:
    """A spectrum, a noise figure, or the source behind which that was measured."""
    return as_noise(title.text, title.unit)


_SPELLERS = (_as_noise, _as_s_parameter, _as_simulator_output, _as_name_and_unit)


def _reworded(title: Heading, text: str) -> Heading:
    """The title with another text. A unit that came from a row of units stays."""
    own = heading(text)
    from_row = "=" not in title.unit and not title.text.endswith(f"{title.unit})")
    from_row = from_row and not title.text.endswith((f"{title.unit}]", f"{title.unit}}}"))
    return own._replace(unit=own.unit or title.unit) if from_row else own


def _without_bias(title: Heading) -> tuple[Heading, str]:
    at = bias_in(title.text)
    if not at or re.fullmatch(r"(?i)-?v[a-z]+\d", title.name):  # Vg1 is a channel's name
        return title, ""
    rest = re.sub(r"\(\W*\)|\[\W*\]|@|\b(?:at|for)\b", " ", _BIAS.sub(" ", title.text))
    rest = re.sub(r"[ ,;]+(?=[)\]])|(?<=[(\[])[ ,;]+", "", rest)
    return _reworded(title, rest.strip(" _,;:")), at


@lru_cache(maxsize=1024)  # each stage asks again, and each file of a lot has the same titles
def _meaning(title: Heading) -> ColumnMapping:
    """The quantity is empty for a title that is only a bias."""
    title, at = _without_bias(title)
    if at and not title.name and not quantity_named(title.unit):
        return ColumnMapping("", title.unit, at)
    text = re.sub(r"^\{(.*)\}$", r"\1", title.text.replace("|", ""))  # Xyce braces an expression
    text, minus_signs = _MINUS.subn(lambda minus: "abs(" if "abs" in minus[0].lower() else "", text)
    if text != title.text:
        title = _reworded(title, text)
    for speller in _SPELLERS:
        if spelled := speller(title):
            key, unit = spelled
            return ColumnMapping(key, negated(unit) if minus_signs % 2 else unit, at)
    return ColumnMapping()


def proposed(headings: Sequence[Heading], above: Sequence[str] = ()) -> list[ColumnMapping]:
    """A meaning for each column. Titles that are only biases, or only numbers, are curves of Id."""
    titles = [each.text.lower() for each in headings]
    if titles[:2] == ["device", "measurement"]:  # our own table, which may also hold power sweeps
        pairs = zip(titles, headings, strict=True)
        own = {*QUANTITIES, *STRESS_KEYS}
        return [ColumnMapping(key) if key in own else _meaning(each) for key, each in pairs]
    meanings = _matrix(headings) or _with_noise_figure([_meaning(each) for each in headings])
    of_sources = {k for k, each in enumerate(headings) if source_current(each.text)}
    direct = {each.quantity for k, each in enumerate(meanings) if k not in of_sources}
    for k in of_sources:
        if meanings[k].quantity in direct:  # the device's own current needs no sign to be guessed
            meanings[k] = ColumnMapping()
    if sum(bool(bias_in(cell)) for cell in above) > 1 and len(above) <= len(headings):
        at = ""
        for k, cell in enumerate([*above, *[""] * (len(headings) - len(above))]):
            at = bias_in(cell) or at  # a merged cell has its text in the first column
            if meanings[k].quantity and not meanings[k].at:
                meanings[k] = replace(meanings[k], at=at)
    return [replace(each, quantity=each.quantity or "id") if each.at else each for each in meanings]


def _with_noise_figure(meanings: list[ColumnMapping]) -> list[ColumnMapping]:
    """Settle the titles whose meaning depends on the others.

    NF counts fingers, but not where nothing else runs against frequency. Rs is a source only
    beside a noise figure. And beside the four noise parameters, a figure only repeats them.
    """
    keys = {each.quantity for each in meanings}
    if "freq" in keys and not keys & set(READINGS) - set(CURRENTS):
        renamed = {"nf": FIGURE}
        meanings = [replace(m, quantity=renamed.get(m.quantity, m.quantity)) for m in meanings]
    if any(each.quantity == FIGURE for each in meanings) and not keys >= set(NOISE):
        return meanings
    return [ColumnMapping() if each.quantity in (FIGURE, *SOURCE) else each for each in meanings]


def _matrix(headings: Sequence[Heading]) -> list[ColumnMapping]:
    r"""The meanings under a header such as `Vd\Vg, 0.6, 0.8`; empty for any other."""
    if len(headings) < 2 or not all(is_number(each.text) for each in headings[1:]):
        return []
    names = re.split(r"\\|/(?= ?[Vv]\w)", headings[0].text)
    swept, *stepped = (_meaning(heading(name)) for name in names)
    other = stepped[0].quantity[:2] if stepped else {"vg": "vd", "vd": "vg"}.get(swept.quantity[:2])
    if not (swept.quantity.startswith("v") and other):
        return []
    minus = "-" if stepped and stepped[0].unit.startswith("-") else ""
    curves = [ColumnMapping(at=bias_in(f"{minus}{other}={each.text}")) for each in headings[1:]]
    return [swept, *curves]


def is_own(table: Table) -> bool:
    """Whether Pinchoff wrote the table, so that its units and signs are known."""
    return [each.text.lower() for each in table.headings[:3]] == ["device", "measurement", "temp"]


def is_data(cells: Sequence[str]) -> bool:
    """Whether a row is one of numbers."""
    return sum(map(is_number, cells[:50])) > 1


def is_header(grid: Grid, index: int) -> bool:
    """Whether a row names a voltage or a frequency and a reading, and is not one of settings."""
    cells = grid.rows[index][1]
    if len(cells) < 2 or (is_number(cells[0]) and is_data(cells)):
        return False
    if _VERSUS.fullmatch(" ".join(cells[:8])):
        return False
    keys = [each.quantity for each in proposed(headings_at(grid, index))]
    readings = [k for k, key in enumerate(keys) if key in READINGS]
    is_measurement = readings and set(keys) & set(SWEEPS) and _has_numbers(grid, index, readings)
    if not (is_measurement or {"device", "measurement"} <= set(keys)):
        return False
    below = grid.rows[index + 1 : index + 2]
    is_statement = is_number(cells[1]) and not (below and is_number(below[0][1][0]))
    return not is_statement and not all("=" in cell for cell in cells if cell)


def _has_numbers(grid: Grid, index: int, columns: Sequence[int]) -> bool:
    """False where only words stand under these titles for many rows, as in a list of pins."""
    below = [cells for _, cells in grid.rows[index + 1 : index + 1 + _WORDY_ROWS]]
    # The next column counts too: an index or a status with no title shifts the readings.
    cells = (cell for row in below for k in columns for cell in row[k : k + 2])
    return len(below) < _WORDY_ROWS or any(map(is_number, cells))


def header_index(grid: Grid) -> int | None:
    """The first row that is a header. One in prose, as `# Id vs Vg`, yields to a later one."""
    candidates = (k for k in range(min(len(grid.rows), PREAMBLE)) if is_header(grid, k))
    first = next(candidates, None)
    if first is None:
        return None
    for index in range(first + 1, min(len(grid.rows), PREAMBLE)):
        if is_data(grid.rows[index][1]):
            break
        is_fuller = _known_columns(grid, index) >= _known_columns(grid, first)
        may_be_prose = grid.rows[first][1][0].startswith(("#", "!", "%")) or grid.delimiter == " "
        if may_be_prose and is_fuller and is_header(grid, index):
            first = index
    return first


def _known_columns(grid: Grid, index: int) -> int:
    """How many titles of a row have a meaning, and are more than a bias."""
    return sum(bool(_meaning(each).quantity) for each in headings_at(grid, index))


def first_data(grid: Grid) -> int | None:
    """Where the first three rows of numbers of one width start; None in a file of prose."""
    rows = [cells for _, cells in grid.rows[: PREAMBLE + 3]]
    for index in range(len(rows) - 2):
        three = rows[index : index + 3]
        if all(len(cells) == len(three[0]) and _is_mostly_numbers(cells) for cells in three):
            return index
    return None


def _is_mostly_numbers(cells: Sequence[str]) -> bool:
    return len(cells) <= 2 * sum(map(is_number, cells)) and is_data(cells)


def title_index(grid: Grid, data: int) -> int | None:
    """The row of titles over the numbers that start at `data`, whatever they say; None if none."""
    width = len(grid.rows[data][1])
    index = data - 1
    for units in (data - 1, data - 2):  # Origin has a row of comments under that of units
        if units > 0 and is_units(grid.rows[units][1]):
            index = units - 1
            break
    return index if index >= 0 and len(headings_at(grid, index)) >= width else None
