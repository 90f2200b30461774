"""Runs an exported library in a simulator, and reads its figures with none of the product's code."""

import subprocess
from itertools import pairwise

import numpy as np

from core.simulators.running import read_raw, vacask_command

SIGNS = {"n": 1, "p": -1}


def run_ngspice(folder, lines, control):
    (folder / "deck.cir").write_text(
        "\n".join(["library", *lines, ".control", "set num_threads=1", *control, "quit", ".endc", ".end", ""])
    )
    done = subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True, timeout=280)
    assert "rror" not in done.stdout + done.stderr, (done.stdout + done.stderr)[-1500:]


def run_vacask(folder, lines, control):
    (folder / "deck.sim").write_text(
        "\n".join(["library", "ground 0", *lines, "control", "abort always", *control, "endc", ""])
    )
    done = subprocess.run([*vacask_command(""), "deck.sim"], cwd=folder, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, (done.stdout + done.stderr)[-1500:]


def transfer(library, section, kind, w, l, vd, supply, temp=27.0, more=""):
    """|Vg| and |Id| in steps of 5 mV, from VACASK for an .inc file and otherwise from ngspice."""
    sign, folder, count = SIGNS[kind], library.parent, round(supply / 0.005)
    if library.suffix == ".inc":
        lines = [f'include "{library.name}" section={section}', "model v vsource", "vg (g 0) v dc=0"]
        lines += [f"vd (d 0) v dc={sign * vd}", f"x1 (d g 0 0) {kind}ch w={w} l={l} {more}"]
        sweep = f'sweep s instance="vg" parameter="dc" from=0 to={sign * supply} mode="lin" points={count}'
        run_vacask(folder, lines, [f'options temp={temp} rawfile="binary"', sweep, "analysis out op"])
        table = read_raw(folder / "out.raw")
        return np.abs(table["g"]), np.abs(table["vd:flow(br)"])
    lines = [f".lib {library.name} {section}", f".temp {temp}", ".option reltol=1e-6 gmin=1e-15", "vg g 0 0"]
    lines += [f"vd d 0 {sign * vd}", f"x1 d g 0 0 {kind}ch w={w} l={l} {more}"]
    run_ngspice(folder, lines, [f"dc vg 0 {sign * (supply + 1e-6)} {sign * 0.005}", "wrdata out.txt i(vd)"])
    return np.abs(np.loadtxt(folder / "out.txt")).T


def at_current(vg, current, level):
    return float(np.interp(np.log(level), np.log(current), vg))


def figure(library, section, kind, name, w, l, supply, temp=27.0, linear=0.05):
    """A figure in SI, at its usual conditions."""

    def curve(vd):
        return transfer(library, section, kind, w, l, vd, supply, temp)

    vg, current = curve(supply if name in ("id_sat", "ioff", "vth_sat", "dibl") else linear)
    squares = w / l
    if name == "vth_gm":
        gm = np.gradient(current, vg)
        peak = np.argmax(gm)
        return vg[peak] - current[peak] / gm[peak] - linear / 2
    if name == "swing":
        return at_current(vg, current, 3e-8 * squares) - at_current(vg, current, 3e-9 * squares)
    if name == "dibl":
        return (at_current(*curve(linear), 1e-7 * squares) - at_current(vg, current, 1e-7 * squares)) / (
            supply - linear
        )
    if name.startswith("vth"):
        return at_current(vg, current, 1e-7 * squares)
    return current[0 if name == "ioff" else -1]


def monte_carlo(library, section, devices, supply, runs, mismatch=False, temp=27.0):
    """Vth at 100 nA W/L and Idsat of each (type, w, l, m) in ngspice, each shaped (runs, devices)."""
    lines = [f".lib {library.name} {section}", f".temp {temp}", "vg gn 0 0", "eg gp 0 gn 0 -1"]
    lines += [".param mismatch=1"] if mismatch else []
    for index, (kind, w, l, m) in enumerate(devices):
        # The drain steps to the supply at the last point, so that one instance gives both figures.
        lines += [f"v{index} d{index} at{kind} 0", f"x{index} d{index} g{kind} 0 0 {kind}ch w={w} l={l} m={m}"]
    last = 0.55 * supply
    gates = np.arange(0.1 * supply, last, 0.02)
    lines[2] = f"bg gn 0 v=v(s) > {gates[-1] + 0.01} ? {supply} : v(s)"
    lines += ["vs s 0 0", f"bd atn 0 v=v(s) > {gates[-1] + 0.01} ? {supply} : 0.05", "ed atp 0 atn 0 -1"]
    currents = " ".join(f"i(v{index})" for index in range(len(devices)))
    loop = [f"dc vs {gates[0]} {gates[-1] + 0.021} 0.02", f"wrdata runs.txt {currents}", "destroy all", "reset"]
    output = library.parent / "runs.txt"
    output.unlink(missing_ok=True)
    run_ngspice(
        library.parent, lines, ["setseed 7", "reset", "set appendwrite wr_singlescale", f"repeat {runs}", *loop, "end"]
    )
    table = np.abs(np.loadtxt(output)).reshape(runs, len(gates) + 1, -1)[:, :, 1:]
    levels = [1e-7 * m * w / l for _, w, l, m in devices]
    vth = [[at_current(gates, run[:-1, index], level) for index, level in enumerate(levels)] for run in table]
    return np.array(vth), table[:, -1]


def ring_period(library, section, l, supply, stages=7):
    """That of a ring of inverters in ngspice, in s."""
    lines = [f".lib {library.name} {section}", f"vdd vdd 0 {supply}", f".ic v(n0)=0 v(n1)={supply}"]
    for stage in range(stages):
        nodes = f"n{(stage + 1) % stages} n{stage}"
        lines += [f"xn{stage} {nodes} 0 0 nch w=1u l={l}", f"xp{stage} {nodes} vdd vdd pch w=2u l={l}"]
    run_ngspice(library.parent, lines, ["tran 2p 4n", "wrdata ring.txt v(n0)"])
    time, volts = np.loadtxt(library.parent / "ring.txt").T
    rising = np.flatnonzero((volts[:-1] < supply / 2) & (volts[1:] >= supply / 2))
    crossings = [np.interp(supply / 2, volts[index : index + 2], time[index : index + 2]) for index in rising]
    assert len(crossings) > 2, f"the ring of {section} does not oscillate"
    return [later - earlier for earlier, later in pairwise(crossings)][-1]
