"""GF180's simulated 1/f spectra as plain tables, and an exported card's spectra in ngspice."""

import subprocess
from dataclasses import replace

import numpy as np
import openpyxl

import pinchoff
from core.project.state import Project
from project_files.imports.importing import import_edit, scan
from tests.gf180 import IV

TEMP = 25.0
LENGTHS = (0.28e-6, 10e-6)  # of the first four blocks of spectra, and of the last four; W is 10 um


def spectra(kits, kind, corner=0):
    """(L, Vd, Vg, frequencies, Svg) of each block, for kind "nmos" or "pmos". Corner 1 is the noisier."""
    path = kits / "gf180-simulated" / f"{kind}_3p3_noi.nl_out.xlsx"
    titles, *rows = openpyxl.load_workbook(path, read_only=True, data_only=True).active.iter_rows(
        max_row=7, values_only=True
    )
    blocks = []
    for index, column in enumerate(k for k, title in enumerate(titles) if title == "freq"):
        vd, vg, _ = map(float, rows[0][column - 1].split("/"))
        freq, svg = (np.array([row[k] for row in rows], float) for k in (column, column + 1 + corner))
        blocks.append((LENGTHS[index // 4], vd, vg, freq, svg))
    return blocks


def curves(kits, kind, sizes=None):
    """A project of the IV curves at 25 C: of all 25 sizes, or of these (W, L)."""
    path = kits / "gf180-simulated" / f"{kind}_3p3_iv.nl_out.xlsx"
    edit, _ = import_edit(Project(), scan([path], mapping=IV))
    project = edit.apply(Project())
    devices = {name: d for name, d in project.devices.items() if sizes is None or (d.w, d.l) in sizes}
    kept = {name: m for name, m in project.measurements.items() if m.device in devices and m.temp == TEMP}
    return replace(project, devices=devices, measurements=kept)


def with_spectra(project, blocks, kind, folder):
    """The project, opened for scripts, after the import of a table for each length."""
    wafer = pinchoff.Project(folder / f"{kind}.h5", project, warn=lambda text: None)
    for length in LENGTHS:
        lines = ["# Simulated by the foundry", "Vd (V),Vg (V),Frequency (Hz),Svg (V^2/Hz)"]
        for own, vd, vg, freq, svg in blocks:
            lines += [f"{vd},{vg},{f},{s}" for f, s in zip(freq, svg, strict=True) if own == length]
        table = folder / f"{kind}_W10u_L{length * 1e9:.0f}n_flicker.csv"
        table.write_text("\n".join(lines))
        wafer.add(table, temp=TEMP)
    return wafer


def ngspice_errors(ngspice, card, blocks, folder):
    """log10 of ngspice's Svg for the exported card over the foundry's, shaped (spectra, frequencies)."""
    card.export(folder / "card.lib", format="ngspice", name="fet")
    lines, control = ["noise", ".include card.lib", f".temp {TEMP}"], []
    for k, (length, vd, vg, freq, _) in enumerate(blocks):
        lines += [f"vg{k} g{k} 0 {vg} ac 1", f"vd{k} d{k} 0 {vd}", f"h{k} out{k} 0 vd{k} 1e3"]
        lines.append(f"x{k} d{k} g{k} 0 0 fet w=10u l={length}")
        control += [f"noise v(out{k}) vg{k} dec 1 {freq[0]} {freq[-1]}", "setplot previous"]
        control.append(f"wrdata n{k}.txt inoise_spectrum")
    (folder / "noise.cir").write_text("\n".join([*lines, ".control", *control, "quit", ".endc", ".end", ""]))
    subprocess.run([ngspice, "-b", "noise.cir"], cwd=folder, check=True, capture_output=True)
    simulated = [np.loadtxt(folder / f"n{k}.txt")[:, 1] ** 2 for k in range(len(blocks))]
    return np.log10(np.array(simulated) / np.array([block[-1] for block in blocks]))
