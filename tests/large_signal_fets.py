"""Simulated transistors for the large-signal flows: a BSIM-BULK device, and cards of the models themselves."""

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.points import Points
from core.models.card import Card, Parameter
from core.models.large_signal import load_model
from core.project.edits import add_data
from core.project.recipe import Recipe
from core.project.state import Project
from core.rf.twoport import y_to_s
from core.steps.run import Run

SIZE = {"w": 96e-6, "l": 0.18e-6, "nf": 16}
FREQ = np.geomspace(0.25e9, 20e9, 16)
_ACCESS = {"rg": 4, "rd": 1.5, "rs": 1, "lg": 2e-11, "ld": 3e-11, "ls": 4e-12, "cpg": 1e-14, "cpd": 2e-14, "cds": 3e-14}
_OWN = {
    "siligaris": {"ipk": 200, "p1": 1.5, "p2": -0.2, "k1": 0.1, "k4": -0.08, "k6": 0.004, "k7": -0.5, "c0": 8e-3}
    | {"cgg2": 0.03, "cgg3": -0.004, "cgd2": 0.005, "lov": 1e-8, "ri": 2, "tau": 1e-12},
    "sun": {"pn0": -0.03, "b1": 0.1, "vklambda": -0.3, "rth": 600, "cth": 1e-12, "t1": -1.5, "et": 0.01, "tcvth": -6e-4}
    | {"cgs0": 6e-14, "cgd0": 4e-14, "bc0": 0.05, "bc1": -0.04, "cbeta": -2e-14, "rgs": 2, "rgd": 3}
    | {"alphadb": -0.1, "rdb": 200, "cdb": 4e-14},
}
# A 180 nm process of our own making, with a gate resistance and a substrate network.
_BSIM = {"toxe": 4e-9, "ndep": 4e23, "vfb": -0.8, "u0": 0.035, "ua": 0.25, "eu": 1.4, "vsat": 9e4, "eta0": 0.006}
_BSIM |= {"pclm": 0.15, "rdsw": 150.0, "cgso": 3e-10, "cgdo": 3e-10, "rgatemod": 1, "rshg": 6.0, "rbodymod": 1}


def model_card(key, polarity=1, **changes):
    """A card in which every element and effect of the model is at work."""
    card = Card(key, "dut", polarity, load_model(key).parameters, SIZE | {"temp": 27.0})
    return card.with_values(_ACCESS | _OWN[key] | changes)


def bsim_card(polarity=1, **changes):
    values = _BSIM | {"type": polarity} | changes
    return Card("bsimbulk", "dut", polarity, {name: Parameter(name, value) for name, value in values.items()}, SIZE)


def points(vg, vd, polarity=1, **columns):
    """Voltages are those of an nMOS."""
    vg, vd = np.broadcast_arrays(np.asarray(vg, float), np.asarray(vd, float))
    same = {"vg": vg.ravel(), "vd": vd.ravel(), "vs": 0, "vb": 0, "m": 1, "temp": 27} | SIZE | columns
    table = {name: np.broadcast_to(value, vg.size).astype(float) for name, value in same.items()}
    curve = np.repeat(np.arange(vg.size // vg.shape[-1]), vg.shape[-1])
    return Points(table | {"curve": curve, "masked": np.zeros(vg.size, bool)}, (), polarity)


def measure(current, s=None, polarity=1, temps=(27.0,), m=1):
    """A project with the sweeps that `current(points)` gives, and at the first temperature `s(points)`."""

    def table(name, kind, sweep, at, **columns):
        signed = {key: polarity * column for key, column in {"vg": at["vg"], "vd": at["vd"], "id": current(at)}.items()}
        columns |= signed | {"curve": at["curve"]}
        return Measurement(name, "dut", kind, float(at["temp"][0]), sweep, columns, name, simulated=True)

    fine, found = np.linspace(0, 1.8, 37), []
    for temp in temps:
        transfer = points(fine, [[0.05], [0.9], [1.8]], polarity, temp=temp, m=m)
        output = points(np.linspace(0.6, 1.8, 5)[:, None], fine, polarity, temp=temp, m=m)
        found += [table(f"id{x}_{temp:g}", Kind.IV, x, at) for x, at in (("vg", transfer), ("vd", output))]
    if s:
        vd, vg = (grid.reshape(-1, 1) for grid in np.meshgrid([0, 0.3, 0.6, 1.2, 1.8], fine[::4], indexing="ij"))
        at = points(vg + 0 * FREQ, vd, polarity, temp=temps[0], m=m, freq=np.tile(FREQ, len(vg)))
        found.append(table("spar", Kind.SPARAMETERS, "freq", at, freq=at["freq"], s=s(at)))
    return add_data([Device("dut", polarity, m=m, **SIZE)], found).apply(Project())


def measure_bsim(card, temps=(27.0,), m=1, with_s=True):
    from core.models.compiled.engine import Bench
    from core.models.compiled.registry import find_module

    module = find_module(card.model)

    def s(at):
        return y_to_s(Bench(module, at).small_signal(card.values)[0][:, [1, 0]][:, :, [1, 0]])

    return measure(lambda at: Bench(module, at).evaluate(card.values)["id"], with_s and s, card.polarity, temps, m)


def extract(project, key, **recipe):
    """The finished run of a flow on the project's first transistor, and its warnings."""
    subject = next(iter(project.devices))
    edit, warnings = Run(project, key, subject, Recipe(key, **recipe)).run_all()
    return Run(edit.apply(project), key, subject), warnings


def heating_bsim(rth, polarity=1):
    """The BSIM-BULK device with a thermal resistance in K/W. Its rth0 is that of a width of 1 m."""
    return bsim_card(polarity, shmod=1, rth0=rth * SIZE["w"])


def bsim_drifts(card):
    """Sun's options tc_id and tc_vth, as a lab would read them off the device at 17 and 37 °C."""
    from core.models.compiled.engine import evaluate
    from core.models.compiled.registry import find_module

    def log_id(vg, vd, temp):
        return np.log(evaluate(find_module(card.model), card.values, points(vg, vd, card.polarity, temp=temp))["id"])

    vg, at_threshold = np.linspace(0.2, 1.8, 161), np.log(1e-7 * SIZE["w"] / SIZE["l"])
    cold, warm = (np.interp(at_threshold, log_id(vg, 0.05, temp), vg) for temp in (17, 37))
    (fall,) = log_id([1.8], 1.8, 37) - log_id([1.8], 1.8, 17)
    return {"tc_id": f"{100 * fall / 20:.3f}", "tc_vth": f"{1e3 * (warm - cold) / 20:.2f}"}
