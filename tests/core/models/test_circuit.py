"""Circuits against closed forms, finite differences and thermodynamics."""

import numpy as np
import pytest

from core.data.units import BOLTZMANN
from core.models.rf_circuits import CIRCUITS, CLASSIC, SUBSTRATE
from core.rf.twoport import adjoint, matrix

FREQ = np.array([0.3e9, 7e9, 40e9])
SIZES = {"Ω": 10.0, "F": 5e-14, "H": 4e-11, "S": 0.02, "s": 1e-12}


def drawn(circuit):
    random = np.random.default_rng(1)
    return {name: SIZES[p.unit] * random.uniform(0.5, 2, 2) for name, p in circuit.parameters.items()}


def test_the_classic_circuit_equals_its_shells():
    values, s = drawn(CLASSIC), 2j * np.pi * FREQ
    v = {name: column[:, None] for name, column in values.items()}
    charging, feedback = 1 + s * v["ri"] * v["cgs"], s * v["cgd"]
    gain = v["gm"] * np.exp(-s * v["tau"]) / charging
    inner = matrix(s * v["cgs"] / charging + feedback, -feedback, gain - feedback, v["gds"] + s * v["cds"] + feedback)
    zg, zd, zs = (v[f"r{at}"] + s * v[f"l{at}"] for at in "gds")
    y = np.linalg.inv(np.linalg.inv(inner) + matrix(zg + zs, zs, zs, zd + zs)) + matrix(
        s * v["cpg"], 0, 0, s * v["cpd"]
    )
    np.testing.assert_allclose(CLASSIC.y(values, FREQ), y, rtol=1e-5)


@pytest.mark.parametrize("circuit", CIRCUITS.values(), ids=CIRCUITS)
def test_derivatives_equal_differences(circuit):
    values = drawn(circuit)
    for name, slope in zip(values, circuit.jacobian(values, FREQ, list(values))[1], strict=True):
        up, down = (circuit.y(values | {name: values[name] * factor}, FREQ) for factor in (1.0001, 0.9999))
        expected = (up - down) / (2e-4 * values[name][:, None, None, None])
        np.testing.assert_allclose(slope, expected, atol=1e-5 * np.abs(expected).max(), err_msg=name)


def test_a_resistance_of_zero_is_a_short_with_a_slope():
    values = drawn(CLASSIC) | {"rs": 0.0, "ls": 0.0}
    y, (slope,) = CLASSIC.jacobian(values, FREQ, ["rs"])
    np.testing.assert_allclose(slope, (CLASSIC.y(values | {"rs": 1e-3}, FREQ) - y) / 1e-3, rtol=2e-3)


@pytest.mark.parametrize("circuit", CIRCUITS.values(), ids=CIRCUITS)
def test_a_passive_circuit_has_the_noise_of_its_losses(circuit):
    values = {name: column * (name not in ("gm", "gms", "gds", "cm", "cms")) for name, column in drawn(circuit).items()}
    y, shares = circuit.noise(values, FREQ, 300.0)
    np.testing.assert_allclose(sum(shares.values()), 2 * BOLTZMANN * 300 * (y + adjoint(y)), rtol=1e-4)


def test_the_bare_channel_has_the_noise_of_thesis_equations_4_7_to_4_9():
    v = {name: column[0] for name, column in drawn(SUBSTRATE).items()}
    v |= {"rg": 0.0, "rb": 0.0, "gamma_nd": 1.3, "delta_ng": 1.2, "cg": 0.35}
    drain = 1.3 * v["gm"]
    gate = 1.2 * (2 * np.pi * FREQ) ** 2 * (v["cgs"] + v["cgd"] + v["cgb"]) * v["cm"] / (2 * v["gm"])
    cross = 0.35j * np.sqrt(gate * drain)
    found = sum(SUBSTRATE.noise(v, FREQ, 290.0)[1].values())[0]
    np.testing.assert_allclose(found, 4 * BOLTZMANN * 290 * matrix(gate, cross, -cross, drain), rtol=1e-4)
