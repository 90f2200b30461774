import numpy as np
import pytest
import skrf
from scipy.optimize import brentq

from core.rf import merit
from core.rf.twoport import inverse, matrix, s_to_y, y_to_s

FREQ = np.linspace(0.25e9, 40e9, 160)
ALL = np.ones(len(FREQ), dtype=bool)


def fet(freq, gm, leak=0.0):
    """Cgg is 130 fF; behind 4 ohm at the gate and, to give U its second pole, 30 ohm at the bulk."""
    s = 2j * np.pi * np.asarray(freq)
    bulk = np.stack([s * 2e-15, s * 60e-15], axis=-1)
    y = matrix(s * 130e-15 + leak, -s * 40e-15, gm - s * 40e-15, gm / 8 + s * 100e-15)
    y = y - bulk[..., :, None] * bulk[..., None, :] / (1 / 30 + s * 62e-15)[..., None, None]
    return inverse(inverse(y) + np.diag([4.0, 0.0]))


def true_fmax(gm, leak=0.0):
    return brentq(lambda f: 1 / merit.unilateral_gain(fet(f, gm, leak)) - 1, 1e8, 1e12)


def test_gains_agree_with_scikit_rf():
    y = fet(np.geomspace(1e9, 3e11, 30), 0.05)
    other = skrf.Network(f=np.arange(1, 31), f_unit="Hz", s=y_to_s(y))
    assert other.stability.min() < 1 < other.stability.max()
    np.testing.assert_allclose(merit.stability(y), other.stability, rtol=1e-6)
    np.testing.assert_allclose(merit.maximum_gain(y), other.max_gain, rtol=1e-6)
    np.testing.assert_allclose(merit.unilateral_gain(y), other.unilateral_gain, rtol=1e-6)


@pytest.mark.parametrize(("gm", "leak"), [(0.1, 0.0), (5e-4, 0.0), (0.1, 3e-3)])
def test_ft_is_read_above_the_leakage_and_below_where_h21_levels_off(gm, leak):
    expected = gm / (2 * np.pi * 130e-15)
    assert merit.transit_frequency(FREQ, fet(FREQ, gm, leak), ALL) == pytest.approx(expected, rel=0.03)


def test_in_weak_inversion_fmax_follows_the_true_slope():
    y, expected = fet(FREQ, 1e-3), true_fmax(1e-3)
    assert merit.oscillation_frequency(FREQ, y, ALL)[:2] == (pytest.approx(expected, rel=1e-3), False)
    assert merit.oscillation_frequency(FREQ, y, expected / 3 > FREQ)[:2] == (pytest.approx(expected, rel=0.01), True)
    assert FREQ[0] * np.sqrt(merit.unilateral_gain(y)[0]) > 1.4 * expected


def test_a_leaky_gate_does_not_mislead_the_extrapolation():
    expected = true_fmax(5e-3, 2e-3)
    found = merit.oscillation_frequency(FREQ, fet(FREQ, 5e-3, 2e-3), expected / 2 > FREQ)
    assert found[:2] == (pytest.approx(expected, rel=0.03), True)
    assert found.floor > 0.1


def test_fmax_beyond_the_band_survives_scatter():
    scatter = np.random.default_rng(1).normal(0, 1e-3, (len(FREQ), 2, 2, 2)) @ [1, 1j]
    found = merit.oscillation_frequency(FREQ, s_to_y(y_to_s(fet(FREQ, 0.03)) + scatter), ALL)
    assert found[:2] == (pytest.approx(true_fmax(0.03), rel=0.08), True)


def test_the_spread_of_fmax_is_that_of_repeated_measurements():
    scatter = np.random.default_rng(2).normal(0, 1e-3, (100, len(FREQ), 2, 2, 2)) @ [1, 1j]
    found = [merit.oscillation_frequency(FREQ, y, ALL) for y in s_to_y(y_to_s(fet(FREQ, 0.1)) + scatter)]
    assert np.median([f.spread for f in found]) == pytest.approx(np.std(np.log([f.fmax for f in found])), rel=0.3)


@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_a_passive_device_has_neither(noise):
    y = s_to_y(y_to_s(fet(FREQ, 0.0)) + np.random.default_rng(3).normal(0, noise, (len(FREQ), 2, 2, 2)) @ [1, 1j])
    assert np.isnan([merit.transit_frequency(FREQ, y, ALL), merit.oscillation_frequency(FREQ, y, ALL).fmax]).all()
