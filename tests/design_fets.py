"""Simulated transistors that follow thesis chapter 9, written from the charge and not from the program's formulas."""

import numpy as np
from scipy.special import wrightomega

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.units import thermal_voltage
from core.project.edits import add_data
from core.project.state import Project
from core.rf.twoport import y_to_s

UT = thermal_voltage(27.0)
SHORT = {"n": 1.48, "ispec_sq": 6.5e-7, "lambda_c": 0.4875, "alpha_dibl": 8.7, "lambda_sat_gds": 0.2}
SHORT |= {"cgew": 6.5e-10, "rg": 6.0, "alpha_gamma": 0.07}
LONG = {"n": 1.2, "ispec_sq": 6.5e-7 * 1.2 / 1.48, "lambda_c": 0.01, "alpha_dibl": 200.0, "lambda_sat_gds": 0.005}


def _state(device, values, vg):
    """IC, Id, Gm and Gds."""
    charge = wrightomega((vg - 0.45) / (values["n"] * UT) + np.log(2)).real / 2
    lam, other = values["lambda_c"], values["lambda_sat_gds"]
    ic = 4 * (charge**2 + charge) / (2 + lam + np.sqrt(4 * (1 + lam) + lam**2 * (1 + 2 * charge) ** 2))
    ispec = values["ispec_sq"] * device.m * device.w / device.l
    gm = ispec / (values["n"] * UT) * 2 * charge / (lam * (lam * ic + 1) + 2)
    gds = (np.sqrt((other * ic + 1) ** 2 + 4 * ic) - 1) / (other**2 * ic + other + 2)
    return ic, ispec * ic, gm, gds * ispec / (values["n"] * UT * values["alpha_dibl"])


def _grid(outer, inner):
    curve = np.repeat(np.arange(len(outer)), len(inner))
    return outer[curve], np.tile(inner, len(outer)), curve


def measurements(device, values, step=0.025, noise=0.0):
    """Id-Vg and Id-Vd about Vd = 1.1 V, and S and noise if `values` has cgew."""
    sign, rng, found = device.polarity, np.random.default_rng(0), []

    def add(name, kind, sweep, vg, vd, curve, **columns):
        columns |= {"vg": sign * vg, "vd": sign * vd * np.ones(len(vg)), "curve": curve}
        found.append(Measurement(f"{device.name} {name}", device.name, kind, 27.0, sweep, columns, simulated=True))

    vg = np.arange(0, 1.201, step)
    current = _state(device, values, vg)[1] * (1 + noise * rng.standard_normal(len(vg)))
    add("idvg", Kind.IV, "vg", vg, 1.1, np.zeros(len(vg), int), id=sign * current)
    vg, vd, curve = _grid(np.arange(0.2, 1.15, 0.1), np.linspace(0.6, 1.1, 21))
    _, current, _, gds = _state(device, values, vg)
    add("idvd", Kind.IV, "vd", vg, vd, curve, id=sign * current * np.exp(gds / current * (vd - 1.1)))
    if "cgew" in values:
        vg, freq, curve = _grid(np.arange(0.3, 1.05, 0.1), np.linspace(1e9, 1e10, 10))
        ic, _, gm, gds = _state(device, values, vg)
        gate = 2j * np.pi * freq * values["cgew"] * device.w * device.m
        divided = 1 / (1 + gate * values["rg"])
        y = np.stack([gate * divided, 0 * gate, gm * divided, gds + 0 * gate], -1).reshape(-1, 2, 2)
        add("s", Kind.SPARAMETERS, "freq", vg, 1.1, curve, freq=freq, s=y_to_s(y))
        rn, tiny = (1 + values["alpha_gamma"] * ic) / gm + values["rg"], np.full(len(vg), 1e-6)
        add(
            "noise",
            Kind.NOISE,
            "freq",
            vg,
            1.1,
            curve,
            freq=freq,
            rn=rn,
            nfmin_db=17.4 * rn * tiny,
            gopt=tiny,
            bopt=0 * rn,
        )
    return found


def design_project(polarity=1, **sweep):
    """Devices `short`, with RF and noise, and `long`, with neither."""
    short, long = Device("short", polarity, 18e-6, 40e-9, 10, 6), Device("long", polarity, 18e-6, 2e-6)
    found = measurements(short, SHORT, **sweep) + measurements(long, LONG, **sweep)
    return add_data([short, long], found).apply(Project())
