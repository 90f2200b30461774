"""The batch fitter against SciPy on the same problems, written out as one large one."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from core.errors import CancelledError, PinchoffError
from core.fitting.batch import FAILED, fit_batch
from core.fitting.uncertainty import uncertainty
from core.models.card import AT_LIMIT, NOT_DETERMINED, Parameter

X = np.linspace(0, 3, 200)
SIZES = np.array([1.0, 2.0, 3.0, 4.0])
DATA = SIZES[:, None] * np.exp(-1.5 * X) + 0.5 + np.random.default_rng(0).normal(0, 0.01, (4, len(X)))
A, K, C = Parameter("a", 1.0), Parameter("k", 0.3, limits=(1e-3, 1e3), log=True), Parameter("c", 0.0)
COUNTS = np.full(4, len(X))


def decay(data=DATA):
    return lambda v, rows: (v["a"][:, None] * np.exp(-v["k"][:, None] * X) + v["c"][:, None] - data[rows], None)


@pytest.mark.parametrize("shared", [(), ("k",)])
def test_values_and_errors_equal_those_of_one_large_fit(shared):
    def whole(x):
        return decay()({"a": x[:4], "c": x[4:8], "k": x[8:]}, np.arange(4))[0].ravel()

    best = least_squares(whole, np.ones(9 if shared else 12))
    found = fit_batch(decay(), [A, C, K], {}, COUNTS, shared)
    assert found.converged.all()
    size = len(best.x)
    np.testing.assert_allclose(found.values.T.ravel()[:size], best.x, rtol=1e-3)
    np.testing.assert_allclose(found.stderr.T.ravel()[:size], uncertainty(best.jac, best.fun)[0], rtol=0.1)


@pytest.mark.parametrize("shared", [(), ("k",)])
def test_the_error_of_a_held_value_is_carried(shared):
    exact, loose, moved = (
        fit_batch(decay(), [A, K, C], {"c": c}, COUNTS, shared, {"c": error})
        for c, error in ((0.5, 0.0), (0.5, 0.01), (0.51, 0.0))
    )
    assert (loose.by_name["c"] == 0.5).all()
    np.testing.assert_allclose(
        loose.stderr[:, :2], np.hypot(exact.stderr, moved.values - exact.values)[:, :2], rtol=0.1
    )


def test_limits_and_redundant_parameters_are_flagged():
    known = {p.name: p for p in (Parameter("a", 1.0, limits=(0.0, 3.5)), K, C, Parameter("d", 0.1))}
    found = fit_batch(lambda v, rows: decay()({**v, "c": v["c"] + v["d"]}, rows), list(known.values()), {}, COUNTS)
    a, k, c, d = found.fitted(3, known)
    assert (a.value, a.flags, k.flags) == (3.5, (AT_LIMIT,), ())
    assert (c.stderr, c.flags, d.flags) == (None, (NOT_DETERMINED,), (NOT_DETERMINED,))


@pytest.mark.parametrize("shared", [(), ("k",)])
def test_a_bias_that_fails_leaves_the_others(shared):
    broken = DATA.copy()
    broken[1, 5] = np.nan
    found = fit_batch(decay(broken), [A, K, C], {}, COUNTS, shared)
    assert found.failed.tolist() == [False, True, False, False]
    assert found.fitted(1, {"a": A, "k": K, "c": C})[0].flags == (FAILED,)
    np.testing.assert_allclose(found.by_name["a"][~found.failed], [1, 3, 4], rtol=0.02)


@pytest.mark.parametrize("loss", ["soft_l1", "cauchy"])
def test_a_robust_loss_discounts_outliers(loss):
    spoilt = DATA + 5.0 * (np.arange(len(X)) % 40 == 3)
    plain, robust = (fit_batch(decay(spoilt), [A, K, C], {}, COUNTS, loss=kind) for kind in ("linear", loss))
    assert np.abs(robust.by_name["a"] - SIZES).max() < 0.02 < np.abs(plain.by_name["a"] - SIZES).min()
    assert np.array_equal(plain.or_better(robust).values, robust.values)


def test_it_can_be_cancelled_and_refuses_an_unknown_loss():
    def cancel(fraction, message):
        raise CancelledError

    with pytest.raises(CancelledError):
        fit_batch(decay(), [A, K, C], {}, COUNTS, progress=cancel)
    with pytest.raises(PinchoffError, match="unknown loss 'huber'"):
        fit_batch(decay(), [A, K, C], {}, COUNTS, loss="huber")
