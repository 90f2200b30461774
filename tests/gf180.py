"""The curves that the foundry simulated for GF180's 3.3 V devices, imported as the manual says."""

import re
import runpy
import subprocess
from collections import defaultdict

import numpy as np

from core.data.measurement import Kind
from core.project.state import Project
from project_files.cards.export import export_cards
from project_files.imports.importing import import_edit, scan
from project_files.readers.mapping import BlockValues, TableMapping
from tests.outside import TOOLS

IV = TableMapping(
    blocks={
        "l": BlockValues("10u 5u 1u 0.5u 0.28u", 4),
        "w": BlockValues("10u 5u 1u 0.5u 0.22u", 20),
        "temp": BlockValues("25 -40 125", 100),
    }
)
CV = TableMapping(
    blocks={
        "w": BlockValues("200u 100u 0.22u 0.22u", 4),
        "l": BlockValues("0.28u 10u", 4),
        "nf": BlockValues("20 1 1 1", 4),
        "temp": BlockValues("25", 32),
    }
)


def gf180_project(kits, channel="n"):
    """25 sizes of one type at three temperatures, and the gate capacitances of both types."""
    folder, project = kits / "gf180-simulated", Project()
    for name, mapping in ((f"{channel}mos_3p3_iv", IV), ("3p3_cv", CV)):
        plan = scan([folder / f"{name}.nl_out.xlsx"], mapping=mapping)
        project = import_edit(project, plan)[0].apply(project)
    return project


def errors_in_ngspice(project, card, folder):
    """RMS errors in % of a card exported for ngspice, by device and temperature: of Id when on, and of gate C."""
    export_cards([card], "ngspice", path := folder / "card.lib", "dut")
    tool = runpy.run_path(str(TOOLS / "score_card.py"))
    own = [m for m in project.measurements.values() if project.devices[m.device].polarity == card.polarity]
    sweeps, misses = [], defaultdict(list)
    for measurement in own:
        device, points = project.devices[measurement.device], project.points([measurement])
        if measurement.kind is Kind.CV:
            modelled = _capacitances(path, device, measurement, points)
            misses[device.name] += list(100 * (modelled / points["c"] - 1))
            continue
        curves = [{name: points[name][rows] for name in ("vd", "vg", "vs", "vb", "id")} for rows in points.curves]
        size = device.w, device.l, device.nf
        sweeps.append(tool["Sweep"](device.name, *size, measurement.temp, measurement.sweep, curves))
    each = tool["summarise"](sweeps, [tool["simulate"](path, "dut", sweep) for sweep in sweeps], 1e-12)
    gate = {name: float(np.sqrt(np.mean(np.square(errors)))) for name, errors in misses.items()}
    return {name: errors["id_on"] for name, errors in each.items()}, gate


def _capacitances(card, device, measurement, points):
    """A transistor for each point, with 1 V of AC on the terminals that are driven."""
    sensed, driven = measurement.between
    lines = ["cv", f'.include "{card}"', f".temp {measurement.temp}"]
    for row in range(len(points)):
        lines += [f"v{t}{row} {t}{row} 0 dc {points['v' + t][row]:.9g} ac {int(t in driven)}" for t in "dgsb"]
        lines.append(f"x{row} d{row} g{row} s{row} b{row} dut w={device.w} l={device.l} nf={device.nf}")
    lines += [".control", "set num_threads=1", "set numdgt=10", "ac lin 1 1e5 1e5"]
    lines += [f"print imag(i(v{sensed}{row}))" for row in range(len(points))]
    deck = "\n".join([*lines, "quit", ".endc", ".end"])
    (file := card.with_name("cv.cir")).write_text(deck + "\n")
    said = subprocess.run(["ngspice", "-b", file], capture_output=True, text=True, check=True).stdout
    return np.array(re.findall(r"^imag\(.*\) = (\S+)", said, re.MULTILINE), float) / (2 * np.pi * 1e5)
