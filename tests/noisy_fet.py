"""Two-ports measured in ngspice, and the thesis's noisy circuit written apart from the code under test."""

import subprocess

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.project.state import Project
from core.rf.twoport import y_to_s

FREQ = np.linspace(1e9, 30e9, 30)
GATES = (0.0, 0.1, 0.6, 0.9, 1.2)
NOISY = GATES[2:]
_SOURCES = ((0.002, 0.0), (0.01, 0.0), (0.04, 0.0), (0.01, 1e-13))  # noiseless G and C at the gate


def measure(ngspice, folder, library, instance, freq=FREQ):
    """S (F, 2, 2), and NFmin, Rn, Gopt and Bopt (4, F) from the noise behind four sources; the grid is linear."""
    sweep = f"lin {len(freq)} {freq[0]} {freq[-1]}"
    lines = ["t", library, "v1 g1 0 0 ac 1\nv2 d1 0 0\nx1 g1 d1 u\nv3 g2 0 0\nv4 d2 0 0 ac 1\nx2 g2 d2 u"]
    lines.append(f".subckt u g d\nx d g 0 0 {instance}\n.ends")
    control = ["set numdgt=15", f"ac {sweep}", "wrdata y.txt i(v1) i(v3) i(v2) i(v4)"]
    for k, (g, c) in enumerate(_SOURCES):
        lines.append(f"is{k} 0 a{k} 0 ac 1\ngs{k} a{k} 0 a{k} 0 {g}\ncs{k} a{k} 0 {c}\nxn{k} a{k} o{k} u")
        lines.append(f"vo{k} o{k} 0 0\nh{k} out{k} 0 vo{k} 1e3")
        control += [f"noise v(out{k}) is{k} {sweep}", "setplot previous", f"wrdata n{k}.txt inoise_spectrum"]
    (folder / "t.cir").write_text("\n".join([*lines, ".control", *control, "quit", ".endc", ".end", ""]))
    subprocess.run([ngspice, "-b", "t.cir"], cwd=folder, check=True, capture_output=True)
    table = np.loadtxt(folder / "y.txt")
    s = y_to_s(-(table[:, 1::3] + 1j * table[:, 2::3]).reshape(-1, 2, 2))
    power = np.array([np.loadtxt(folder / f"n{k}.txt")[:, 1] ** 2 for k in range(4)]).T / (4 * 1.380649e-23 * 290)
    # Lane's form: (F - 1) Gs = a Gs + Rn |Ys|^2 + c + d Bs.
    ys = np.array([g + 2j * np.pi * freq * c for g, c in _SOURCES]).T
    terms = np.stack([ys.real, abs(ys) ** 2, np.ones(ys.shape), ys.imag], axis=-1)
    a, rn, c, d = np.linalg.solve(terms, power[..., None])[..., 0].T
    bopt = -d / (2 * rn)
    gopt = np.sqrt(np.maximum(c / rn - bopt**2, 0.0))
    return s, np.array([10 * np.log10(1 + a + 2 * rn * gopt), rn, gopt, bopt])


def truth(vg):
    on = max(vg - 0.3, 0.0)
    gm, cm = 0.1 * on, 30e-15 * on
    return {
        "rg": 4.0, "rb": 30.0, "gm": gm, "gms": 1.2 * gm, "gds": 1e-6 + 0.012 * on, "cgs": 45e-15 + 50e-15 * on,
        "cgd": 40e-15, "cgb": 25e-15 - 12e-15 * on, "cdb": 60e-15, "csb": 75e-15, "cm": cm, "cms": 1.3 * cm,
        "gamma_nd": 0.9 + 0.6 * on, "delta_ng": 1.0 + on, "cg": 0.5 - 0.2 * on,
    }  # fmt: skip


def thesis_circuit(v):
    """Figures 3.1b and 4.2b. A capacitor's sensed current gives jωC, and 1 ohm gives 4kT V²/Hz."""
    gate = np.sqrt(v["delta_ng"] * (v["cgs"] + v["cgd"] + v["cgb"]) * v["cm"] / (2 * v["gm"])) if v["gm"] else 0.0
    return (
        ".subckt fet d g s bulk\nrg g gi {rg}\ncgs gi 0 {cgs}\ncgd gi d {cgd}\ncgb gi b {cgb}\ncdb d b {cdb}\n"
        "csb 0 b {csb}\nrb b 0 {rb}\ngds d 0 d 0 {gds}\ngm d 0 gi b {gm}\ngms 0 d 0 b {gms}\n"
        "em m 0 gi b 1\ncm m m2 {cm}\nvm m2 0 0\nfm d 0 vm -1\nes n 0 0 b 1\ncms n n2 {cms}\nvs n2 0 0\nfs 0 d vs -1\n"
        "r1 n1 0 1\ngnd1 d 0 n1 0 {drain}\nr2 n3 0 1\ne1 p 0 n1 0 {cg}\ne2 q p n3 0 {rest}\n"
        "cq q q2 {gate}\nvq q2 0 0\nfq gi 0 vq 1\n.ends"
    ).format(**v, drain=np.sqrt(v["gamma_nd"] * v["gm"]), gate=gate, rest=np.sqrt(1 - v["cg"] ** 2))


def simulate(ngspice, folder, temp=27.0):
    """S (biases, F, 2, 2) at GATES, and the noise parameters (4, biases, F) at NOISY."""
    found = [measure(ngspice, folder, f".temp {temp}\n{thesis_circuit(truth(vg))}", "fet") for vg in GATES]
    return np.array([s for s, _ in found]), np.stack([noise for _, noise in found[-len(NOISY) :]], axis=1)


def project_of(s, noise, temp=27.0, freq=FREQ):
    """`freq` is that of the noise."""

    def measurement(kind, gates, grid, columns):
        curve = np.repeat(np.arange(len(gates)), len(grid))
        axes = {"curve": curve, "freq": np.tile(grid, len(gates)), "vg": np.array(gates)[curve]}
        return Measurement(str(kind), "fet", kind, temp, "freq", axes | {"vd": np.full(len(curve), 1.2)} | columns)

    columns = dict(zip(("nfmin_db", "rn", "gopt", "bopt"), noise.reshape(4, -1), strict=True))
    both = (
        measurement(Kind.SPARAMETERS, GATES, FREQ, {"s": s.reshape(-1, 2, 2)}),
        measurement(Kind.NOISE, NOISY, freq, columns),
    )
    return Project({"fet": Device("fet", w=50e-6, l=1e-7, nf=10)}, {m.name: m for m in both})


def scattered(s, noise, rng, size=1.0):
    """0.002 on each part of S; times `size`, 0.05 dB on NFmin and 2 % on each of Rn, Gopt and Bopt."""
    draws = size * rng.normal(size=noise.shape)
    noise = np.concatenate([noise[:1] + 0.05 * draws[:1], noise[1:] * (1 + 0.02 * draws[1:])])
    return s + 0.002 * (rng.normal(size=s.shape) + 1j * rng.normal(size=s.shape)), noise


def with_figure(project, source, offset=0.0):
    """The project with the noise figure behind `source` (F,) in ohm, in place of its noise parameters."""
    columns = dict(project.measurements["noise"].columns)
    nfmin, rn, gopt, bopt = (columns.pop(name) for name in ("nfmin_db", "rn", "gopt", "bopt"))
    zs = np.tile(source, len(NOISY))
    factor = 10 ** (nfmin / 10) + rn * abs(1 / zs - gopt - 1j * bopt) ** 2 / (1 / zs).real
    columns |= {"nf_db": 10 * np.log10(factor) + offset, "zs_re": zs.real, "zs_im": zs.imag}
    figure = Measurement("nf", "fet", Kind.NOISE_FIGURE, project.measurements["noise"].temp, "freq", columns)
    return Project(project.devices, {"sparameters": project.measurements["sparameters"], "nf": figure})
