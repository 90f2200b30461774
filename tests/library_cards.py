"""A simulated process for the tests of libraries: cards that were made up, and tables to go with them."""

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.points import pool
from core.models.card import Card, Parameter
from core.models.compiled.engine import evaluate
from core.models.compiled.registry import find_module
from core.project.edits import add_data, set_extraction
from core.project.extraction import Extraction
from core.project.recipe import Recipe
from core.project.state import Project
from core.verdict import Judgement

TARGETS = """\
type,figure,w,l,min,target,max
n,vth_gm,5u,0.18u,0.41,0.47,0.52
n,id_sat,5u,0.18u,2.3m,2.75m,3.3m
n,vth_gm,5u,5u,0.40,0.44,0.48
p,vth_gm,5u,0.18u,0.44,0.49,0.54
p,id_sat,5u,0.18u,1.0m,1.2m,1.45m
"""
FLOWS = {"bsim4": "bsim4", "bsimbulk": "bsim-bulk"}


def made_up_values(model, polarity):
    """Both have bins in length, with an edge at the size of the targets."""
    mobility = 0.038 if polarity > 0 else 0.010
    values = {"type": polarity, "toxe": 4e-9, "u0": mobility, "vsat": 9e4, "rdsw": 200, "tnom": 27}
    values |= {"bin1_l": 1.8e-7, "bin2_l": 5e-7, "bin1_u0": 0.05 * mobility}
    if model == "bsim4":
        own = {
            "vth0": polarity * 0.39,
            "k1": 0.5,
            "k2": 0,
            "lpe0": 0,
            "k3": 0,
            "dvt0": 0.5,
            "ndep": 4e17,
            "nfactor": 1.2,
            "toxm": 4e-9,
        }
        return values | own | {"cgso": 3e-10, "cgdo": 3e-10, "bin1_vth0": polarity * 0.03}
    return values | {"vfb": -0.95, "ndep": 3e23, "eta0": 5e-4, "cgso": 3e-10, "cgdo": 3e-10, "bin1_vfb": 0.08}


def simulated_sweep(device, model, values):
    vd, vg = (
        device.polarity * grid.ravel() for grid in np.meshgrid([0.05, 1.8], np.linspace(0, 1.8, 37), indexing="ij")
    )
    columns = {"vg": vg, "vd": vd, "curve": (abs(vd) > 1).astype(int)}
    sweep = Measurement(f"{device.name}_idvg", device.name, Kind.IV, 27.0, "vg", columns, simulated=True)
    columns["id"] = evaluate(find_module(model), values, pool([(device, sweep, None)]))["id"]
    return sweep


def carded_project(model="bsim4", polarities=(1, -1)):
    """A project whose process flow has a card for each polarity, as if it had been run."""
    project = Project()
    for polarity in polarities:
        subject, values = "nMOS" if polarity > 0 else "pMOS", made_up_values(model, polarity)
        devices = [Device(f"{subject}_{name}", polarity, 5e-6, l) for name, l in (("short", 1.8e-7), ("long", 5e-6))]
        sweeps = [simulated_sweep(device, model, values) for device in devices]
        ranges = {"w": (3e-7, 5e-6), "l": (1.8e-7, 5e-6), "vg": tuple(sorted((0.0, polarity * 1.8)))}
        parameters = {name: Parameter(name, float(value)) for name, value in values.items()}
        about = {"ranges": ranges, "sources": tuple(each.name for each in sweeps), "simulated": True}
        card = Card(model, subject, polarity, parameters, judgement=Judgement(), **about)
        project = add_data(devices, sweeps).apply(project)
        project = set_extraction("Make up a card", Extraction(subject, Recipe(FLOWS[model]), cards=(card,))).apply(
            project
        )
    return project
