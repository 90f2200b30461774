import numpy as np
import pytest
from scipy.special import wrightomega

from core.data.points import Points
from core.data.units import BOLTZMANN, CHARGE, ZERO_CELSIUS
from core.models.acm7 import ACM4, ACM7

TABLE_I = {"n": 1.38, "is0": 5.9e-6, "vt0": 0.3849, "sigma": 0.093, "theta": 0.115, "zeta": 0.035, "ve": 5.0}
LONG = TABLE_I | {"zeta": 1e-70, "ve": 1e30}  # no velocity saturation or length modulation
UT = 25.865e-3
VG = np.linspace(0, 1, 21)


def biased(vg, vd, vs=0.0):
    columns = np.broadcast_arrays(vg, vd, vs, 0.0, UT * CHARGE / BOLTZMANN - ZERO_CELSIUS, 1.0)
    return Points(dict(zip(("vg", "vd", "vs", "vb", "temp", "m"), columns, strict=True)))


def test_reference_currents():
    points = biased([0.2, 0.4, 0.6, 0.9, 0.9, 0.9], [0.25, 0.25, 0.5, 0.05, 0.5, 0.9])
    expected = [3.397225e-7, 3.081852e-5, 2.340111e-4, 1.154003e-4, 6.680456e-4, 8.072784e-4]
    assert ACM7.evaluate(TABLE_I, points)["id"] == pytest.approx(expected, rel=1e-6)


def test_derivatives_match_equations_18_to_22():
    n, is0, vt0, sigma, theta = list(TABLE_I.values())[:5]
    vd = 0.1
    vp = (VG - vt0 + sigma * vd) / n
    qs, qd = wrightomega(vp / UT + 1), wrightomega((vp - vd) / UT + 1)
    b = 1 + theta / 2 * (qs + qd)
    i = (qs - qd) * (qs + qd + 2) / b
    (s1, s2, s3), (d1, d2, d3) = ((q / (1 + q), q / (1 + q) ** 3, q * (1 - 2 * q) / (1 + q) ** 5) for q in (qs, qd))
    gm = 2 / (n * b) * (qs - qd - i * theta / 4 * (s1 + d1))
    gm2 = 2 / (n**2 * b) * (s1 - d1 - theta / 4 * (2 * n * gm * (s1 + d1) + i * (s2 + d2)))
    gm3 = 2 / (n**3 * b) * (s2 - d2 - theta / 4 * (3 * n**2 * gm2 * (s1 + d1) + 3 * n * gm * (s2 + d2) + i * (s3 + d3)))
    r = sigma / n
    gd = (2 * qs * r - 2 * qd * (r - 1) - i * theta / 2 * (r * s1 + (r - 1) * d1)) / b
    for along, order, paper in (("vg", 1, gm), ("vg", 2, gm2), ("vg", 3, gm3), ("vd", 1, gd)):
        assert ACM7.derivative(LONG, biased(VG, vd), along, order) * UT**order / is0 == pytest.approx(paper, rel=1e-5)


@pytest.mark.parametrize("vd", [-0.4, 0.0, 0.7])
def test_output_conductance_matches_a_difference_quotient(vd):
    above, below = (ACM7.evaluate(TABLE_I, biased(VG, vd + step))["id"] for step in (1e-6, -1e-6))
    assert ACM7.derivative(TABLE_I, biased(VG, vd), "vd") == pytest.approx((above - below) / 2e-6, rel=1e-5)


def test_swapping_source_and_drain_reverses_the_current():
    forward, reverse = (ACM7.evaluate(TABLE_I, biased(VG, *ends))["id"] for ends in ((0.8, 0.1), (0.1, 0.8)))
    assert reverse == pytest.approx(-forward, rel=1e-12, abs=0)


def test_acm4_is_acm7_without_its_last_three_effects():
    points = biased(VG, 0.2)
    assert ACM4.evaluate(LONG, points)["id"] == pytest.approx(ACM7.evaluate(LONG | {"theta": 0}, points)["id"])
