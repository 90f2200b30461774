"""IHP's process limits and GF180's simulated runs, as the tables that a library takes."""

import csv
import re

import numpy as np

# By the parameter's name less its polarity: the figure, W and L in um, and what makes its value SI.
_IHP = {
    "VT10x013": ("vth_gm", 10, 0.13, abs),
    "VT10x10": ("vth_gm", 10, 10, abs),
    "VT015x013": ("vth_gm", 0.15, 0.13, abs),
    "IDS013": ("id_sat", 10, 0.13, lambda per_um: abs(per_um) * 1e-5),
    "IOFF013": ("ioff", 10, 0.13, lambda log_per_um: 10 * 10**log_per_um),
}


def ihp_targets(kits):
    """Rows of type, figure, w, l, min, target and max; a limit that is not given is None."""
    rows = []
    for kind in "np":
        with open(kits / "ihp-spec" / f"{kind}mos_params.csv", encoding="utf-8", newline="") as file:
            for _, name, _, *cells in csv.reader(file):
                if known := _IHP.get(re.sub(r"[NP](?=\d)", "", name.strip())):
                    figure, w, l, to_si = known
                    numbers = [re.search(r"`(.*)`", cell) for cell in cells[:3]]
                    values = [number and to_si(float(number[1])) for number in numbers]
                    rows.append((kind, figure, w / 1e6, l / 1e6, *(sorted(values) if all(values) else values)))
    return rows


def write_table(path, header, rows):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path


def gf180_runs(kits, name):
    """By (type, figure, w, l): the 1,000 runs of a workbook, in SI. Those of `mm_*` are differences."""
    import openpyxl

    book = openpyxl.load_workbook(
        kits / "gf180-simulated" / f"stat_{name}_3p3.nl_out.xlsx", read_only=True, data_only=True
    )
    columns = zip(*book.active.iter_rows(min_row=2, max_row=1003, min_col=40, values_only=True), strict=True)
    runs = {}
    for title, device, *values in (column for column in columns if column[0]):
        w, l = (float(size) / 1e6 for size in re.search(r"w=([\d.]+)/l=([\d.]+)", device).groups())
        figure, values = "vth_lin" if "Vtlin" in title else "id_sat", np.array(values, float)
        if name == "mc":
            runs[device[0], figure, w, l] = np.abs(values) * (1.0 if figure == "vth_lin" else w)
        else:
            runs[device[0], figure, w, l] = values * (1e-3 if figure == "vth_lin" else 1e-2)
    book.close()
    return runs


def write_gf180_tables(path, dies, pairs):
    rows = [(die, *key, 25, value, "") for key, values in dies.items() for die, value in enumerate(values)]
    rows += [("", *key, 25, "", value) for key, values in pairs.items() for value in values]
    return write_table(path, "die,type,figure,w,l,temp,value,difference", rows)
