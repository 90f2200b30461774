"""What the title of a column means: `Id (mA)`, `DrainI(3)`, `Gate voltage`, `Id @ Vg = 0.6 V`."""

import re
from collections.abc import Sequence

from core.data.quantities import CURRENTS, QUANTITIES, VOLTAGES
from project_files.readers.delimited import PREAMBLE, Heading, Table, heading, headings_at, is_units
from project_files.readers.grid import Grid, is_number
from project_files.readers.mapping import ColumnMapping
from project_files.readers.statements import key_of

S_PARTS = tuple(f"s{element}_{part}" for element in (11, 12, 21, 22) for part in ("re", "im"))
NOISE = ("nfmin_db", "rn", "gopt", "bopt")
CAPACITANCES = {"c": None, "cgg": ("g", "dsb"), "cgc": ("g", "ds"), "cgs": ("g", "s"), "cgd": ("g", "d")}
CAPACITANCES |= {"cgb": ("g", "b"), "cds": ("d", "s"), "cdb": ("d", "b"), "csb": ("s", "b")}
# Against the source, or from it, as a pMOS is often written: (column, sign)
RELATIVE = {"vgs": ("vg", 1), "vds": ("vd", 1), "vbs": ("vb", 1), "vsg": ("vg", -1), "vsd": ("vd", -1)}
RELATIVE |= {"vsb": ("vb", -1), "isd": ("id", -1)}
TEXTS = ("device", "measurement", "type", "role", "between", "sweep", "simulated")
LABELS = (*TEXTS, "w", "l", "nf", "m", "temp")
READINGS = (*CURRENTS, "isd", *CAPACITANCES, *S_PARTS, *NOISE)
CHOICES = (*VOLTAGES, *RELATIVE, *CURRENTS, *CAPACITANCES, "freq", *LABELS, "curve", *S_PARTS, *NOISE)

_TERMINALS = {"g": "g gate", "d": "d drain", "s": "s source", "b": "b bulk body sub subs substrate well"}
_NAMES = {
    spelling: kind + terminal
    for terminal, words in _TERMINALS.items()
    for word in words.split()
    for kind, full in (("v", "voltage"), ("v", "bias"), ("i", "current"))
    for spelling in (kind + word, word + full, *([word + kind] if len(word) > 1 else []))
}
_NAMES |= {name.replace("_", ""): name for name in CHOICES}
_NAMES |= {"gatesourcevoltage": "vgs", "drainsourcevoltage": "vds", "drainsourcecurrent": "id", "ug": "vg", "ud": "vd"}
_NAMES |= {"ugs": "vgs", "uds": "vds", "frequency": "freq", "dut": "device", "cgsd": "cgc", "cj": "cdb", "ciss": "cgg"}
_NAMES |= dict.fromkeys(("cp", "cap", "capacitance", "cpab", "cpgb"), "c") | {"cg": "cgg"}
# The import says how it took these.
DOUBTFUL = {f"{kind}{gate}g{s}": f"{kind}g" for kind in "vi" for gate in "btf" for s in ("", "s")}
DOUBTFUL |= {"v1": "vg", "v2": "vd", "i1": "ig", "i2": "id", "vin": "vg", "vout": "vd", "iin": "ig", "iout": "id"}
DOUBTFUL |= {"vbe": "vg", "vce": "vd", "vc": "vd", "ic": "id", "dcvgb": "vg"}
_SUFFIXED = re.compile(r"(.+?)(?: in |[ _/,]+)([afpnuµμmkg]?(?:[vaf]|hz)|[nuµμm]m|°?[ck]|degc)", re.IGNORECASE)
_BIAS = re.compile(
    r"(?<![a-z])v_?(?P<key>[gdb])(?:s|ate|rain)?\s?(?:=\s?|[ _]?)(?P<sign>[-+m]?)"
    r"(?P<number>\d+(?:[.,p]\d+)?(?:e[-+]?\d+)?)"
    r"(?:\s?(?P<unit>m?v)(?![a-z]))?",
    re.IGNORECASE,
)


def plain(name: str) -> str:
    """A name without case, punctuation, and the marks of a magnitude."""
    return re.sub(r"^abs|[\W_]", "", name.lower())


def quantity_named(name: str) -> str:
    """One of CHOICES, or empty."""
    word = plain(name)
    if len(word) > 40 or word == "t" or "/" in name:  # T is as often a time; Id/W is no current
        return ""
    return _NAMES.get(word) or DOUBTFUL.get(word) or (key_of(word) if word else "") or ""


def _bias_in(text: str) -> str:
    found = []
    for match in _BIAS.finditer(text):
        number = re.sub("[,pP]", ".", match["number"]) + "m" * (len(match["unit"] or "") == 2)
        found.append(f"v{match['key'].lower()}={'-' * (match['sign'] in ('-', 'm', 'M'))}{number}")
    return " ".join(found)


def _meaning(title: Heading) -> ColumnMapping:
    """The quantity is empty for a title that is only a bias."""
    at = _bias_in(title.text)
    if at and not re.fullmatch(r"(?i)v[a-z]+\d", title.name):
        rest = re.sub(r"\(\W*\)|\[\W*\]|@|\b(?:at|for)\b", " ", _BIAS.sub(" ", title.text))
        own = heading(re.sub(r"[ ,;]+(?=[)\]])|(?<=[(\[])[ ,;]+", "", rest).strip(" _,;:"))
        title = own._replace(unit=own.unit or title.unit * ("=" not in title.unit and title.unit not in title.text))
        if not own.text:
            return ColumnMapping("", title.unit, at)
    else:
        at = ""
    name, unit = title.name, title.unit
    if unit.isdecimal():  # DrainI(3), or Id (mA) (3)
        _, name, unit = heading(name)
    if plain(name) in ("", "v", "i") and quantity_named(name + unit):  # abs(Id), V(g), I(drain)
        name, unit = name + unit, ""
    if not quantity_named(name) and (suffixed := _SUFFIXED.fullmatch(name)):
        name, unit = suffixed[1], unit or suffixed[2]
    key = "temp" if plain(name) == "t" and plain(unit) in ("c", "k", "degc") else quantity_named(name)
    return ColumnMapping(key, unit, at) if key else ColumnMapping()


def proposed(headings: Sequence[Heading], above: Sequence[str] = ()) -> list[ColumnMapping]:
    """A meaning for each column. Titles that are only biases, or only numbers, are curves of Id."""
    titles = [each.text.lower() for each in headings]
    if titles[:2] == ["device", "measurement"]:  # our own table, which may also hold power sweeps
        return [ColumnMapping(t) if t in QUANTITIES else _meaning(h) for t, h in zip(titles, headings, strict=True)]
    found = [_meaning(each) for each in headings]
    if len(headings) > 1 and all(is_number(title) for title in titles[1:]):  # Vd\Vg, 0.6, 0.8
        swept, *stepped = (_meaning(heading(part)) for part in re.split(r"\\|/(?= ?[Vv]\w)", headings[0].text))
        other = (stepped[0].quantity if stepped else {"vg": "vd", "vd": "vg"}.get(swept.quantity[:2], ""))[:2]
        if swept.quantity.startswith("v") and other:
            found = [swept, *(ColumnMapping(at=_bias_in(f"{other}={title}")) for title in titles[1:])]
    if sum(bool(_bias_in(cell[:200])) for cell in above) > 1 and len(above) <= len(headings):
        at = ""
        for k, cell in enumerate([*above, *[""] * (len(headings) - len(above))]):
            at = _bias_in(cell[:200]) or at  # a merged cell has its text in the first column
            found[k] = ColumnMapping(found[k].quantity, found[k].unit, found[k].at or at * bool(found[k].quantity))
    return [ColumnMapping("id", each.unit, each.at) if each.at and not each.quantity else each for each in found]


def is_own(table: Table) -> bool:
    """Whether Pinchoff wrote the table, so that its units and signs are known."""
    return [each.text.lower() for each in table.headings[:3]] == ["device", "measurement", "temp"]


def is_data(cells: Sequence[str]) -> bool:
    """Whether a row is one of numbers."""
    return sum(map(is_number, cells[:50])) > 1


def header_index(grid: Grid) -> int | None:
    """The first row that names a voltage or a frequency and a reading, and is not one of settings over others."""
    for index, (_, cells) in enumerate(grid.rows[:PREAMBLE]):
        if len(cells) < 2 or (is_number(cells[0]) and is_data(cells)):
            continue
        keys = {each.quantity for each in proposed(headings_at(grid, index))}
        swept = keys & {*VOLTAGES, *RELATIVE, "freq"}
        if {"device", "measurement"} <= keys or (swept and keys & set(READINGS)):
            below = [cells for _, cells in grid.rows[index + 1 : index + 4]]
            statement = is_number(cells[1]) and (not below or not is_number(below[0][0]))
            if not statement and not all("=" in cell for cell in cells if cell):
                return index
    return None


def first_data(grid: Grid) -> int | None:
    """Where the first three rows of numbers of one width start; None in a file of prose."""
    rows = [cells for _, cells in grid.rows[: PREAMBLE + 3]]
    for index in range(len(rows) - 2):
        three = rows[index : index + 3]
        if all(len(cells) == len(three[0]) <= 2 * sum(map(is_number, cells)) and is_data(cells) for cells in three):
            return index
    return None


def title_index(grid: Grid, data: int) -> int | None:
    """The row of titles over the numbers that start at `data`, whatever they say; None if there is none."""
    index = data - 1 - (data > 1 and is_units(grid.rows[data - 1][1]))
    return index if index >= 0 and len(headings_at(grid, index)) >= len(grid.rows[data][1]) else None
