"""Each scaling law recovers the coefficients of the thesis's equation, written out here on its own."""

import numpy as np
import pytest

from core.families.process.laws import fit_laws, law_values

SIZES = np.array([0.12, 0.15, 0.2, 0.35, 0.6, 1.2, 3.0, 10.0])
WIDE = np.full(len(SIZES), 1e-5)
CASES = {
    "6.1": (lambda l: 2 + 0.3 / l, (2, 0.3), ()),
    "6.2": (lambda l: 2 - 1.5 * np.exp(-l / 0.4), (2, -1.5), (0.4,)),
    "6.3": (lambda l: 2 + 0.3 * l**-0.6, (2, 0.3), (0.6,)),
    "6.4": (lambda l: 2 * (1 + 0.3 / l), (2, 0.3), ()),
    "6.5": (lambda l: 2 + 0.3 / l - 0.02 / l**2, (2, 0.3, -0.02), ()),
    "6.6": (lambda l: 2 / (1 + 0.3 / l), (2,), (0.3,)),
    "6.7": (lambda l: 2 * (1 + 0.3 * (l**-0.6 - 10**-0.6)), (2, 0.3), (0.6,)),
}


@pytest.mark.parametrize("along", ["l", "w"])
@pytest.mark.parametrize("equation", CASES)
def test_a_law_recovers_its_coefficients_and_ranks_first(equation, along):
    formula, coefficients, shape = CASES[equation]
    w, l = (WIDE, SIZES * 1e-6) if along == "l" else (SIZES * 1e-6, WIDE)
    fits = fit_laws(along, w, l, formula(SIZES))
    fit = next(fit for fit in fits if fit.equation == equation)
    assert (*fit.coefficients, *fit.shape) == pytest.approx((*coefficients, *shape), rel=1e-4)
    assert fits[0].rms < 1e-6 < fits[-1].rms


def test_two_power_laws_follow_a_hump_of_any_magnitude():
    values = 1e24 * (1 + 0.5 * (SIZES**-0.8 - 10**-0.8) - 0.03 * (SIZES**-2.1 - 10**-2.1))
    best = fit_laws("l", WIDE, SIZES * 1e-6, values)[0]
    assert best.equation == "6.8"
    assert sorted(best.shape) == pytest.approx([0.8, 2.1], rel=1e-3)


def test_surface_laws_predict_a_size_that_they_have_not_seen():
    def formula(w, l):
        return 3 * (1 + 0.2 * (l**-0.9 - 10**-0.9) - 0.1 * (w**-0.5 - 10**-0.5) + 0.01 * (w * l) ** -0.8)

    w, l = (grid.ravel() for grid in np.meshgrid(SIZES[1::2], SIZES))
    fits = fit_laws("wl", w * 1e-6, l * 1e-6, formula(w, l))
    assert {fit.equation for fit in fits} == {"6.9", "6.10"}
    for fit in fits:
        assert law_values(fit, np.array([0.25e-6]), np.array([0.17e-6])) == pytest.approx(formula(0.25, 0.17), 1e-3)


def test_a_law_needs_as_many_distinct_sizes_as_it_has_parameters():
    l = np.array([1e-6, 1e-6, 1e-6, 1e-7, 1e-7])
    assert {fit.equation for fit in fit_laws("l", WIDE[:5], l, np.arange(1.0, 6))} == {"6.1", "6.4", "6.6"}
    assert fit_laws("wl", WIDE, SIZES * 1e-6, SIZES) == ()
    assert fit_laws("l", WIDE[:0], WIDE[:0], WIDE[:0]) == ()
