import numpy as np
import pytest
from scipy.optimize import least_squares

from core.fitting.batch import fit_batch
from core.fitting.flags import at_limit, not_determined, usual_sizes
from core.fitting.loss import LOSSES, OUTLIER, cost, discount, reweighting
from core.fitting.optimise import minimise
from core.models.card import Parameter

X = np.linspace(0, 1, 41)
SPOILT = 2 + 3 * X + np.random.default_rng(1).normal(0, 0.02, len(X)) + (np.arange(len(X)) % 10 == 9)


@pytest.mark.parametrize("loss", LOSSES)
def test_each_loss_leads_two_optimisers_to_scipys_minimum(loss):
    expected = least_squares(lambda p: p[0] + p[1] * X - SPOILT, [0, 1], loss=loss, f_scale=OUTLIER).x
    free = [Parameter("a", 1.9), Parameter("b", 2.9)]
    single = minimise(lambda v: v["a"] + v["b"] * X - SPOILT, free, loss)
    batch = fit_batch(lambda v, rows: (v["a"][:, None] + v["b"][:, None] * X - SPOILT, None), free, {}, [41], loss=loss)
    assert [p.value for p in single.parameters] == pytest.approx(expected, abs=1e-4)
    assert batch.values[0] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_three_forms_of_a_loss_agree(loss):
    residuals, step = np.array([-2.0, -0.03, 0.01, 0.4]), 1e-7
    assert discount(residuals, loss) ** 2 == pytest.approx(cost(residuals, loss))
    slope = (cost(residuals + step, loss) - cost(residuals - step, loss)) / (2 * step)
    assert 2 * residuals * reweighting(residuals, loss) ** 2 == pytest.approx(slope, rel=1e-5)


def test_an_error_as_large_as_the_span_or_the_value_is_always_flagged():
    rng = np.random.default_rng(0)
    value, stderr, span = 10 ** rng.uniform(-4, 1, (3, 200, 5))
    log = rng.random(5) < 0.5
    of_span = stderr / (span * np.where(log, value, 1))
    alone = (of_span > 0.25) | ((stderr > value) & (log | (of_span > 0.01)))
    assert not_determined(value, stderr, span, log)[alone].all()
    usual = usual_sizes(value, stderr)
    among_biases = (stderr > 0.25 * value) & (stderr > 0.02 * usual)
    flagged = not_determined(value, stderr, span, log, usual)
    assert flagged[alone | among_biases].all()
    assert not flagged.all()


@pytest.mark.parametrize(
    ("value", "stderr", "log", "flagged"),
    [
        (0.5, 0.1, False, False),
        (0.5, 0.2, False, True),
        (0.0, 0.005, False, False),
        (0.0, 0.02, False, True),
        (0.01, 0.005, True, True),
        (0.5, np.inf, False, True),
        (0.5, np.nan, False, True),
    ],
)
def test_not_determined(value, stderr, log, flagged):
    assert not_determined(value, stderr, 1.0, log) == flagged


def test_nearness_to_a_limit_is_relative_for_a_logarithm():
    assert at_limit([1e-6, 0.5, 1.0, 1.2], 0.0, 1.0, 1.0, False).tolist() == [True, False, True, True]
    assert at_limit([1.00001e-12, 2e-12], 1e-12, 1.0, np.log(1e12), True).tolist() == [True, False]
