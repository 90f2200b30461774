"""One table, written in many layouts and styles, gives the same points."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

from core.errors import PinchoffError
from project_files.imports.importing import scan
from project_files.readers.mapping import load_mapping

GATES, DRAINS = ("Vg", "VGS", "Gate voltage", "V_G"), ("Vd", "vds", "Drain Voltage", "V_DS")
CURRENTS = ("Id", "IDS", "Drain current", "I_D")
BRACKETS = ("{} ({})", "{} [{}]", "{}/{}")
NOISE = ("# Max Vds: 5 V", "# Pulse width = 10 us", "# Stress Vg = 3 V", "# Anneal temperature: 150 C")


@dataclass
class Sweep:
    """Id-Vg curves at a few Vd, and one way to spell them."""

    vg: list
    curves: dict
    names: tuple
    bracket: str
    unit: str

    @classmethod
    def drawn(cls, rng):
        vg = np.round(0.05 * rng.integers(1, 5) * np.arange(rng.integers(5, 9)) - 0.1, 3).tolist()
        curves = {vd: [float(f"{1e-4 * vd * (v + 0.2) ** 2:.4e}") for v in vg] for vd in (0.05, 0.6, 1.2)}
        names = tuple(str(rng.choice(each)) for each in (GATES, DRAINS, CURRENTS))
        return cls(vg, curves, names, str(rng.choice(BRACKETS)), str(rng.choice(["A", "mA", "uA"])))

    @property
    def titles(self):
        return [self.bracket.format(*each) for each in zip(self.names, ("V", "V", self.unit), strict=True)]

    def current(self, value):
        return f"{value * {'A': 1, 'mA': 1e3, 'uA': 1e6}[self.unit]:.6e}"

    def block(self, vd):
        return [[str(v), self.current(i)] for v, i in zip(self.vg, self.curves[vd], strict=True)]

    @property
    def rows(self):
        return [[v, str(vd), i] for vd in self.curves for v, i in self.block(vd)]

    @property
    def pair(self):
        return self.titles[::2]


def long(s):
    return [s.titles, *s.rows]


def origin(s):
    return [list(s.names), ["V", "V", s.unit], ["swept", "held", "die seven"], *s.rows]


def untitled_index(s):
    return [s.titles, *([str(k), *row] for k, row in enumerate(s.rows, 1))]


def clock(s):
    return [["Time", *s.titles], *([f"2031-01-02 09:00:{k:02}", *row] for k, row in enumerate(s.rows))]


def time_stamps(s):
    return [[*s.titles, "t (us)"], *([*row, str(3 * k)] for k, row in enumerate(s.rows))]


def units_in_cells(s):
    rows = ([f"{k}.5 ms", f"{float(g) * 1e3:.1f} mV", f"{d} V", f"{i} {s.unit}"] for k, (g, d, i) in enumerate(s.rows))
    return [["Time", *s.names], *rows]


def status_letters(s):
    return [s.titles, *([g, d, f"N {i}"] for g, d, i in s.rows)]


def summary(s):
    return [*long(s), ["Mean", "0.6", "1e-5"], ["Std. dev.", "0.4", "2e-5"], ["Operator", "lab two"]]


def labelled_blocks(s):
    return [row for vd in s.curves for row in ([s.names[1], str(vd), "V"], s.pair, *s.block(vd), [])]


def labels_under_blocks(s):
    return [s.pair, *(row for vd in s.curves for row in (*s.block(vd), [f"{s.names[1]} = {vd} V"]))]


def wide(s):
    titles = [s.titles[0], *(f"{s.titles[2]} @ Vd={vd}" for vd in s.curves)]
    return [titles, *([str(v), *(s.current(c[k]) for c in s.curves.values())] for k, v in enumerate(s.vg))]


def beside(blocks):
    width = max(len(row) for block in blocks for row in block) + 1
    padded = [[[*row, *[""] * (width - len(row))] for row in block] for block in blocks]
    return [[cell for row in rows for cell in row] for rows in zip(*padded, strict=True)]


def side_by_side(s):
    return beside([[s.titles, *([v, str(vd), i] for v, i in s.block(vd))] for vd in s.curves])


def labelled_side_by_side(s):
    return beside([[[f"{s.names[1]}: {vd} V"], s.pair, *s.block(vd)] for vd in s.curves])


def captioned(s):
    header = [s.titles[2], "Vs=0", s.titles[0], *(f"vds ={vd}" for vd in s.curves)]
    return [header, *(["nmos", "", *row] for row in wide(s)[1:])]


def negated(s):
    flipped = ([str(0.0 - float(cell)) for cell in row] for row in s.rows)
    return [[f"-{title}" for title in s.titles], *flipped]


def stacked(s):
    first, *others = s.curves
    below = [[str(vd), v, i] for vd in others for v, i in s.block(vd)]
    return [[f"Vd = {first}"], s.pair, *s.block(first), [], [s.titles[k] for k in (1, 0, 2)], *below]


def labview(s):
    end = ["***End_of_Header***"]
    units = ["Y_Unit_Label", "Volts", "Volts", s.unit]
    head = [["LabVIEW Measurement"], ["Time", "10:00:01.5"], end, ["Channels", "3"], units, ["X0", "0", "0", "0"], end]
    titles = ["X_Value", *s.names, "Comment"]
    rows = [[str(k), *row] for k, row in enumerate(s.rows)]
    return [*head, titles, *rows[:7], *head[3:], titles, *rows[7:]]


LAYOUTS = [
    *(long, origin, untitled_index, clock, time_stamps, units_in_cells, status_letters, summary, wide, negated),
    *(labelled_blocks, labels_under_blocks, side_by_side, labelled_side_by_side, captioned, stacked, labview),
]


def text_of(rows, rng):
    delimiter = str(rng.choice([",", ";", "\t"]))
    text = "\n".join(delimiter.join(row) for row in rows)
    if delimiter == ";" and "." in text:
        text = text.replace(".", ",").replace("Std, dev,", "Std. dev.")
    if not text.startswith("LabVIEW"):
        text = f"{rng.choice(NOISE)}\n{text}"
    return text.replace("\n", str(rng.choice(["\n", "\r\n"])))


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_every_layout_gives_the_points_back(tmp_path, layout):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        sweep = Sweep.drawn(rng)
        text = text_of(layout(sweep), rng)
        (tmp_path / "m1.txt").write_bytes(text.encode(str(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))))
        plan = scan([tmp_path / "m1.txt"])
        assert plan.failures == (), text
        (file,) = plan.files
        points = np.vstack([np.column_stack([m.columns[k] for k in ("vg", "vd", "id")]) for m in file.measurements])
        expected = [(v, vd, i) for vd, curve in sweep.curves.items() for v, i in zip(sweep.vg, curve, strict=True)]
        np.testing.assert_allclose(points, expected, rtol=1e-6, atol=1e-15, err_msg=text)
        assert (file.device.w, file.device.polarity, {m.temp for m in file.measurements}) == (None, 1, {27}), text


DAMAGED = 400  # files tried; raise it to search for longer
SPLINTERS = [
    *("", "", ",", ";", "\t", " ", "\n", "=", "-", "#", '"', "(", ")", "|", "@", "C ", "1e999", "nan", "0", "9" * 400),
    *("Vg", "Id", "Temp", "T = 0", "L = 1u", "T=-5\n", "Index", "X_Value", "----", "S11_db", "i(vd)", "v-sweep", "²"),
    *("temperatures in K\n", "Device: a\n", "\n\nVd,Id\n", "vg=1", "Units", "status", "type", "W", "Time (ps)"),
]


def mangled(text, rng):
    for _ in range(rng.integers(1, 5)):
        start = int(rng.integers(min(len(text), rng.choice([150, 9999])) + 1))
        text = text[:start] + str(rng.choice(SPLINTERS)) + text[start + int(rng.choice([0, 1, 4, 40])) :]
    return text


def test_a_damaged_table_is_read_or_refused_by_name(tmp_path):
    path, outcomes = tmp_path / "m1.csv", set()
    for seed in range(DAMAGED):
        rng = np.random.default_rng(seed)
        path.write_text(mangled(text_of(LAYOUTS[seed % len(LAYOUTS)](Sweep.drawn(rng)), rng), rng), "utf-8")
        plan = scan([path])
        assert all(str(path) in str(error) and error.cause for error in plan.failures)
        assert all(np.isfinite(c).all() for f in plan.files for m in f.measurements for c in m.columns.values())
        outcomes.add((bool(plan.files), bool(plan.failures)))
    assert outcomes == {(True, False), (False, True)}


def test_a_damaged_mapping_is_used_or_refused(tmp_path):
    rng = np.random.default_rng(0)
    (tmp_path / "m1.csv").write_text(text_of(side_by_side(Sweep.drawn(rng)), rng))
    junk = [None, -1, 0, 10**30, 1.5, float("inf"), "", "x", "-", "1u 2u", "temp", "s11_db", [], {}, [[]], {"a": 1}]
    outcomes = set()
    for seed in range(DAMAGED // 2):
        rng = np.random.default_rng(seed)
        column, series = {"quantity": "id", "unit": "-mA", "at": ""}, {"values": "1u 2u 3u", "each": 1}
        plain = {"columns": {"Id (A)": column}, "blocks": {"w": series}, "header_line": 0, "sweep": "", "values": {}}
        holder = [plain, plain["blocks"], column, series][rng.integers(4)]
        holder[str(rng.choice(list(holder)))] = junk[rng.integers(len(junk))]
        (tmp_path / "m.json").write_text("[" * 200_000 if seed == 0 else json.dumps(plain))
        try:
            outcomes.add(bool(scan([tmp_path / "m1.csv"], mapping=load_mapping(tmp_path / "m.json")).files))
        except PinchoffError as error:
            outcomes.add("refused" if str(error) else None)
    assert outcomes == {True, False, "refused"}
