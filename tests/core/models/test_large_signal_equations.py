"""The two large-signal models against their papers' equations, written out afresh in NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.families.large_signal.elements import model_element
from core.models.large_signal import MODELS, load_model
from core.models.nonlinear import constants
from core.models.nonlinear_solver import channel_current, drain_current, gate_charges, linearised, s_parameters
from core.rf.twoport import s_to_y
from tests.large_signal_fets import FREQ, model_card, points

VGS, VDS = (grid.ravel() for grid in np.meshgrid(np.linspace(0.2, 1.4, 7), np.linspace(0.05, 1.4, 6)))


def bare(key, **changes):
    card = model_card(key, rs=0, rd=0, **changes)
    values = card.values | constants(card)
    return load_model(key), values, SimpleNamespace(**values)


def capacitances(model, values, vgs, vds):
    circuit = linearised(model)
    coefficients = circuit.coefficients(values, vgs, vds, 0 * vgs)
    return [model_element(circuit, coefficients, name) for name in ("cgs", "cgd")]


def test_siligaris_follows_eqs_1_and_4_within_its_bounds():
    model, values, p = bare("siligaris", veps=1e-6, vgs_min=-9, vgs_max=9, vgd_min=-9, vgd_max=9)
    x, vgd = VGS - p.vpk, VGS - VDS
    current = (
        p.ipk * p.w * (1 + np.polyval([p.k3, p.k2, p.k1, p.k0], VGS) * np.tanh(np.polyval([p.p3, p.p2, p.p1, 0], x)))
    )
    current *= np.polyval([p.k6, p.k5, p.k4, 1], vgd) * np.tanh(VDS * (p.k7 * VGS + p.alpha))
    current *= 0.5 * (1 + np.tanh(10 * (VGS - p.vth)))
    assert channel_current(model, values, VGS, VDS, 0 * VGS) == pytest.approx(current, rel=1e-7)
    f1 = np.polyval([p.cgg3, p.cgg2, p.cgg1, 0], VGS) * (p.cgg0 + np.tanh(VDS**2 / (p.gamma * VGS**2)))
    f2 = np.polyval([p.cgd2, p.cgd1, 0], vgd) * (p.cgd0 + np.tanh(-VDS / p.valpha))
    charge = sum(gate_charges(model, values, VGS, VDS))
    assert charge == pytest.approx(p.c0 * p.w * (p.l - 2 * p.lov) * (f1 + f2), rel=1e-7, abs=0)


def vgs3(drive, vk, delta, vst):
    return vst * np.log1p(np.exp((drive + np.hypot(drive - vk, delta) - np.hypot(vk, delta)) / 2 / vst))


def test_sun_follows_eqs_1_to_18_with_an_untied_reverse_branch():
    model, values, p = bare("sun", rth=0, tcvth=0, t2=1.3, betar_ratio=0.9, alphar_ratio=1.2, h41_ratio=2)

    def branch(vg, vd, beta, alpha, h4):
        drive = p.p1 * (1 + p.b1 / np.cosh(p.b0 * vd) ** 2) * (vg - p.vth - p.pn0 * vd)
        v = vgs3(drive, p.vk, p.delta, p.vst)
        a = np.tanh(alpha * p.h1 * vd * np.log(p.h2 + p.h3 * v**h4) * (1 + np.tanh(drive)))
        slope = p.lambda0 * (1 + p.vklambda * np.tanh(p.klambda * (vg - p.vllambda)))
        return beta * v**2 / (1 + p.vl * v**p.plin) * (1 + a) * (1 + slope * vd)

    ratio = 373.15 / 300.15
    factor = (ratio**p.t1 * np.exp(p.et * (1 - ratio) / (8.617333e-5 * 373.15))) ** p.t2
    both = branch(VGS, VDS, p.beta, p.alphas, p.h4) - branch(VGS - VDS, -VDS, 0.9 * p.beta, 1.2 * p.alphas, 2 * p.h4)
    assert channel_current(model, values | {"temp": 100}, VGS, VDS, 0 * VGS) == pytest.approx(
        factor * both / 2, rel=1e-6
    )


def test_the_slopes_of_suns_charges_are_eqs_19_to_33():
    model, values, p = bare("sun", bc0=0, bc1=0)

    def cs(vgs):
        v, v0 = vgs3(p.pc1 * (vgs - p.vth), p.vkc, p.deltac, p.vstc), p.vstc * np.log(2)
        a11 = 1 / (1 + p.vlc * v**p.plinc1) - 1 / (1 + p.vlc * v0**p.plinc1)
        return p.cbeta * a11 * (v**p.plinc0 - v0**p.plinc0)

    def stepped(v, c0, share, k, centre):
        return share * c0 + (1 - share) * c0 * (1 + np.tanh(k * (v - centre)) - np.tanh(-k * centre))

    x, slope = p.kcc * (VDS - p.vt4), (cs(VGS + 1e-6) - cs(VGS - 1e-6)) / 2e-6
    g2 = -cs(VGS) * (1 + np.tanh(x))
    f2 = -g2 - slope * (VGS - VDS - np.log(np.cosh(x)) / p.kcc)
    cgs, cgd = capacitances(model, values, VGS, VDS)
    assert cgs == pytest.approx(stepped(VGS, p.cgs0, p.mgs, p.kgs, p.vt2gs) + f2, rel=1e-5, abs=0)
    assert cgd == pytest.approx(stepped(VGS - VDS, p.cgd0, p.mgd, p.kgd, p.vt2gd) + g2, rel=1e-9, abs=0)


@pytest.mark.parametrize("key", MODELS)
def test_the_capacitances_move_no_charge_round_a_closed_loop(key):
    angle = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    cgs, cgd = capacitances(*bare(key)[:2], 0.7 + 2 * np.cos(angle), 0.9 + 2 * np.sin(angle))
    flow = -(cgs + cgd) * np.sin(angle) - cgd * np.cos(angle)
    assert abs(flow.sum()) < 1e-9 * np.abs(flow).sum()


@pytest.mark.parametrize("key", MODELS)
@settings(derandomize=True, deadline=None, max_examples=25)
@given(vg=st.floats(-100, 100), vd=st.floats(-3.6, 3.6))
def test_all_is_finite_and_no_current_flows_at_zero_vds(key, vg, vd):
    card = model_card(key)
    assert drain_current(card, points([vg], 0.0)) == 0
    assert np.isfinite(s_parameters(card, np.array([vg]), np.array([vd]), FREQ[None])).all()


@pytest.mark.parametrize("key", MODELS)
def test_y_at_low_frequency_is_the_slope_of_the_dc_current(key):
    card, step = model_card(key), 1e-5
    y = s_to_y(s_parameters(card, VGS, VDS, np.full((len(VGS), 1), 1.0)))[:, 0, 1].real
    for port, (dg, dd) in enumerate(step * np.eye(2)):
        change = drain_current(card, points(VGS + dg, VDS + dd)) - drain_current(card, points(VGS - dg, VDS - dd))
        assert y[:, port] == pytest.approx(change / (2 * step), rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("key", MODELS)
def test_twice_the_fingers_are_two_devices_in_parallel(key):
    card, freq = model_card(key, lg=0, ld=0, ls=0, cpg=0, cpd=0), np.tile(FREQ, (len(VGS), 1))
    wide = s_parameters(card, VGS, VDS, freq, w=2 * card.conditions["w"], nf=32)
    assert wide == pytest.approx(s_parameters(card, VGS, VDS, freq, count=2), abs=1e-5)
