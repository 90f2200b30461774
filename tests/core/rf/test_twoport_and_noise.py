import numpy as np
import pytest
from skrf import network

from core.data.units import BOLTZMANN
from core.rf import noise, twoport
from core.rf.checks import unphysical
from core.rf.noise import NoiseParameters

S = np.random.default_rng(0).normal(0, 0.4, (20, 2, 2, 2)) @ [1, 1j]


def test_conversions_agree_with_scikit_rf():
    y, z = network.s2y(S, 50), network.s2z(S, 50)
    for ours, theirs in (
        (twoport.s_to_y(S), y),
        (twoport.s_to_z(S), z),
        (twoport.s_to_h(S), network.s2h(S, 50)),
        (twoport.y_to_s(y), S),
        (twoport.z_to_s(z), S),
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-7)


def test_a_matrix_that_does_not_exist_is_nan_without_a_warning():
    assert np.isnan(twoport.s_to_y(-np.eye(2) + 0j)).all()
    assert np.isnan(twoport.y_to_s(twoport.s_to_y(-np.eye(2) + 0j))).all()


def test_interpolation_never_extrapolates():
    found = twoport.interpolate(np.array([0.9, 1.0, 1.5, 2.1]), np.array([1.0, 2.0]), S[:2])
    assert twoport.finite(found).tolist() == [False, True, True, False]
    np.testing.assert_allclose(found[2], S[:2].mean(axis=0))


@pytest.mark.parametrize("kelvin", [290.0, 400.0])
def test_a_matched_attenuator_has_the_textbook_noise_figure(kelvin):
    y = twoport.s_to_y(twoport.matrix(0, 0.5, 0.5, 0))
    found = noise.cy_to_parameters(noise.thermal(y, kelvin - 273.15), y)
    assert found.fmin == pytest.approx(1 + 3 * kelvin / 290)
    assert found.yopt == pytest.approx(0.02)


def test_the_noise_figure_is_that_of_the_currents_themselves():
    y = twoport.matrix(1e-3 + 8e-3j, -2e-3j, 0.1 - 4e-3j, 0.012 + 5e-3j)
    cy = 4 * BOLTZMANN * 290 * twoport.matrix(1e-3, 2e-3 + 3e-3j, 2e-3 - 3e-3j, 0.12)
    found = noise.cy_to_parameters(cy, y)
    for source in (0.02, 0.005 - 0.01j, found.yopt):
        gain = -y[1, 0] / (y[0, 0] + source)  # from a current at the input to the shorted output
        path = np.array([gain, 1])
        factor = 1 + (path @ cy @ path.conj()).real / (4 * BOLTZMANN * 290 * np.real(source) * abs(gain) ** 2)
        assert noise.noise_figure(found, source) == pytest.approx(10 * np.log10(factor))
    np.testing.assert_allclose(noise.parameters_to_cy(found, y), cy, rtol=1e-9)


def test_each_kind_of_unphysical_noise_is_told_apart():
    rows = [(np.nan, 20, 0.01, 0), (-0.1, 20, 0.01, 0), (1, -20, 0.01, 0), (3, 5, 0.01, 0), (1, 20, 0.01, 0)]
    found = unphysical(NoiseParameters(*np.array(rows).T))
    assert np.array_equal(list(found.values()), np.eye(4, 5))
