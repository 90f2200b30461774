"""A small made-up library in a foundry's manner, data simulated from it, and ngspice to hold it to."""

import itertools
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.points import Points
from core.models.compiled import engine, registry
from core.models.compiled.foundry_module import built_in_for, holding
from core.project.edits import add_data
from core.project.state import Project

CORNERS = """* Corners of a made-up process, in micrometres
.lib tt
.param vth_skew=0 u0_skew=1
.lib 'corners.lib' common
.endl tt
.LIB FF
.param vth_skew=-0.05 u0_skew=1.15
.lib 'corners.lib' common
.ENDL
.lib common
.option scale=1u
.param varied=0 spread='agauss(0, 1, 3)*varied'
.include "models/fets.lib"
.endl
"""
_BIN = """.model core_n.{number} nmos level=54 version=4.8 binunit=2
+ lmin={lmin} lmax={lmax} wmin={wmin} wmax={wmax}
+ toxe=4e-9 tnom=27 k1=0.5 k2=0 lint=1e-8 nfactor=1.2 voff=-0.1 vsat=9e4 rdsw=300 rsh=5
+ vth0 = '{vth0} + vth_skew
+         + 0.01*spread/sqrt(w*l)'  $ nominal
+ u0={{0.03*u0_skew}} eta0={{0.02*rolled(l)}} lvth0=2e-9
"""
_RANGES = itertools.product([(1e-6, 1e-4), (2e-7, 1e-6)], [(5e-7, 2e-6), (2e-6, 1e-4)])
# The bins do not meet at their edges, so that a wrong choice shows.
_BINS = "".join(
    _BIN.format(number=number, lmin=l[0], lmax=l[1], wmin=w[0], wmax=w[1], vth0=0.45 + number / 100)
    for number, (l, w) in enumerate(_RANGES)
)
FETS = f""".func rolled(length) {{1 + 0.1/length}}
.subckt fet_n d g s b w=1 l=1 ng=1 ad=0 as=0
.param edge='0.004/w'
.if (ng > 1)
m1 d g s b core_n w=w l=l nf=ng ad=ad as=as nrd=0.5 delvto='2*edge'
.else
m1 d g s b core_n w=w l=l nf=ng ad=ad as=as nrd=0.5 delvto=edge
.endif
{_BINS}.ends
.model plain_p pmos level=54 version=4.8 toxe=4e-9 vth0='-0.5-vth_skew'
"""
SIZES = [(w, l, 1) for w in (5e-7, 2e-6, 1e-5) for l in (2e-7, 1e-6, 5e-6)]
GATE = np.linspace(0.3, 1.8, 6)
DRAIN = (0.1, 1.8)


def write_library(folder):
    (folder / "models").mkdir(exist_ok=True)
    (folder / "models" / "fets.lib").write_text(FETS)
    (folder / "corners.lib").write_text(CORNERS)
    return folder / "corners.lib"


def grid(sizes, gate=GATE, polarity=1, temp=27.0, body=0.0, **layout):
    """Each size (w, l, nf) at each drain and gate voltage, in that order."""
    rows = np.array([(*size, vd, vg) for size in sizes for vd in DRAIN for vg in gate])
    fixed = {"vs": 0, "vb": body, "m": 1, "temp": temp, "curve": 0} | layout
    columns = dict(zip(("w", "l", "nf", "vd", "vg"), rows.T, strict=True))
    return Points(columns | {key: np.full(len(rows), value) for key, value in fixed.items()}, mirror=polarity)


def currents(model, points, adjustments=None):
    module = holding(registry.find_module(built_in_for(model.kind)), model)
    return engine.evaluate(module, adjustments or {}, points)["id"]


def in_ngspice(head, instances, polarity=1, temp=27.0, body=0.0):
    """Id over `grid`, of each instance such as "x fet w=1 l=1", in a netlist that starts with `head`."""
    lines = ["test", *head, f".options temp={temp} gmin=1e-15 reltol=1e-7 abstol=1e-14 num_threads=1"]
    lines += ["vg g 0 0", "vd d 0 0", f"vb b 0 {polarity * body}"]
    for k, instance in enumerate(instances):
        lines += [f"v{k} d d{k} 0", f"{instance[0]}{k} d{k} g 0 b {instance[2:]}"]
    gate = polarity * np.array([GATE[0], GATE[-1] + 0.01, GATE[1] - GATE[0]])
    drain = polarity * np.array([DRAIN[0], DRAIN[1] + 0.01, DRAIN[1] - DRAIN[0]])
    sweep = f"dc vg {' '.join(map(str, gate))} vd {' '.join(map(str, drain))}"
    probes = " ".join(f"i(v{k})" for k in range(len(instances)))
    lines += [".control", "set numdgt=12", sweep, f"wrdata out {probes}", "quit", ".endc", ".end"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.cir").write_text("\n".join(lines) + "\n")
        run = subprocess.run(["ngspice", "-b", "in.cir"], cwd=folder, capture_output=True, text=True)
        assert Path(folder, "out").exists(), run.stdout[-600:] + run.stderr[-600:]
        return polarity * np.loadtxt(Path(folder, "out"))[:, 1::2].T.ravel()


def simulated_project(model, adjustments=None, sizes=SIZES[::2]):
    """Id-Vg curves of a few sizes, simulated from a foundry's model."""
    devices, measurements = [], []
    for w, l, nf in sizes:
        devices.append(device := Device(f"W{w * 1e6:g}_L{l * 1e6:g}", 1, w, l, nf))
        points = grid([(w, l, nf)], np.linspace(0, 1.8, 37))
        columns = {"vg": points["vg"], "vd": points["vd"], "curve": (points["vd"] > 1).astype(int)}
        columns["id"] = currents(model, points, adjustments)
        about = {"kind": Kind.IV, "temp": 27.0, "sweep": "vg", "columns": columns, "simulated": True}
        measurements.append(Measurement(name=device.name, device=device.name, **about))
    return add_data(devices, measurements).apply(Project())
