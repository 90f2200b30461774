"""Simulated two-ports with known answers, for flows rf-classic and rf-distributed."""

import subprocess

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.models.distributed import NAMES, admittance
from core.project.recipe import Recipe
from core.project.state import Project
from core.rf.twoport import y_to_s
from core.steps.run import Run

_UNITS = (1e-15, 1e-15, 1, 1e-3, 1e-15, 1, 1e-15, 1e-3, 1e-15, 1e-15, 1e-3)
TABLE_1 = {
    vg: {name: value * unit for name, value, unit in zip(NAMES, column, _UNITS, strict=True)}
    for vg, column in {
        0.6: (102, 58.5, 6.5, 26.626, 85, 59, 8.3, 3.543, 80.1, 185, 1.3433),
        1.0: (118.9, 60.45, 6.4, 51.238, 140.3, 60.7, 8, 3.92, 90, 188, 3.608),
    }.items()
}
CHANG_FREQ = np.linspace(1e8, 1e10, 100)

ACCESS = {"rg": 3.0, "rd": 4.0, "rs": 2.0, "lg": 45e-12, "ld": 35e-12, "ls": 8e-12, "cpg": 20e-15, "cpd": 25e-15}
CLASSIC_FREQ = np.linspace(0.5e9, 30e9, 60)
PINCHOFF = -1.0
COLD = [(vg, 0.0) for vg in (-2.0, -0.4, -0.2, 0.0, 0.2, 0.4)]
HOT = [(vg, vd) for vd in (1.0, 2.0) for vg in (-0.7, -0.4, 0.0)]

_CLASSIC = """
cpg g 0 {cpg}
cpd d 0 {cpd}
lg g g1 {lg}
rg g1 gi {rg}
ld d d1 {ld}
rd d1 di {rd}
ls 0 s1 {ls}
rs s1 si {rs}
cgs gi x {cgs}
ri x si {ri}
cgd gi di {cgd}
cds di si {cds}
gds di si di si {gds}
e1 a 0 gi x 1
t1 a 0 b 0 z0=50 td={tau}
r1 b 0 50
gm di si b 0 {gm}
"""


def intrinsic(vg, vd):
    """A depletion-mode FET. A cold channel follows 1 / (Vgs - Vth)."""
    on = max(vg - PINCHOFF, 0.0)
    if vd == 0:
        c = 90e-15 if on else 35e-15
        return {"cgs": c, "cgd": c, "cds": 15e-15, "gm": 0.0, "gds": 0.25 * on + 1e-7, "ri": 0.1, "tau": 1e-13}
    return {
        "cgs": (110 + 50 * on) * 1e-15, "cgd": (40 - 6 * vd) * 1e-15, "cds": 30e-15, "gm": 0.02 + 0.06 * on,
        "gds": 0.008 * on / vd, "ri": 3.0, "tau": (0.8 + 0.3 * vd) * 1e-12,
    }  # fmt: skip


def classic_s(ngspice, folder, biases):
    """S (B, F, 2, 2) from a netlist written apart from the code under test. A matched line gives the delay."""
    found = []
    drives = "v1 g1 0 ac 1\nv2 d1 0 0\nx1 g1 d1 t\nv3 g2 0 0\nv4 d2 0 ac 1\nx2 g2 d2 t"
    sweep = f"ac lin {len(CLASSIC_FREQ)} {CLASSIC_FREQ[0]} {CLASSIC_FREQ[-1]}"
    control = f".control\n{sweep}\nset numdgt=15\nwrdata y.txt i(v1) i(v3) i(v2) i(v4)\nquit\n.endc"
    for bias in biases:
        device = _CLASSIC.format(**ACCESS, **intrinsic(*bias))
        (folder / "t.cir").write_text(f"t\n.subckt t g d{device}.ends\n{drives}\n{control}\n.end\n")
        subprocess.run([ngspice, "-b", "t.cir"], cwd=folder, check=True, capture_output=True)
        table = np.loadtxt(folder / "y.txt")
        found.append(-(table[:, 1::3] + 1j * table[:, 2::3]).reshape(-1, 2, 2))
    return y_to_s(np.array(found))


def chang_s(vg, freq=CHANG_FREQ):
    return y_to_s(admittance(TABLE_1[vg], freq))


def noisy(s, seed, size=0.002):
    """Gaussian noise of this standard deviation on each real and imaginary part."""
    parts = np.random.default_rng(seed).normal(0, size, (2, *s.shape))
    return s + parts[0] + 1j * parts[1]


def project_of(s, freq, biases, *others, polarity=1):
    curve = np.repeat(np.arange(len(biases)), len(freq))
    vg, vd = polarity * np.array(biases, float)[curve].T
    columns = {"curve": curve, "freq": np.tile(freq, len(biases)), "s": np.reshape(s, (-1, 2, 2)), "vg": vg, "vd": vd}
    found = [Measurement("s", "dut", Kind.SPARAMETERS, 27.0, "freq", columns, simulated=True), *others]
    return Project({"dut": Device("dut", polarity)}, {m.name: m for m in found})


def extracted(project, flow, subject="dut", **recipe):
    """The project after all steps, its cards and the warnings."""
    edit, warnings = Run(project, flow, subject, Recipe(flow, **recipe)).run_all()
    done = edit.apply(project)
    return done, done.extraction(flow, subject).cards, warnings


def coverage(vg, draws, seed=0, freq=CHANG_FREQ):
    """For each parameter of Table 1 under noise: whether it was flagged, and whether 1.96 errors hold the truth."""
    s = noisy(np.repeat(chang_s(vg, freq)[None], draws, axis=0), seed)
    cards = extracted(project_of(s, freq, [(0.1 * (i + 1), 1.4) for i in range(draws)]), "rf-distributed")[1]
    found = {}
    for name, true in TABLE_1[vg].items():
        each = [card.parameters[name] for card in cards]
        inside = [p.stderr is None or abs(p.value - true) <= 1.96 * p.stderr for p in each]
        found[name] = np.array([bool(p.flags) for p in each]), np.array(inside)
    return found
