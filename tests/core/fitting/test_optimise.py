import numpy as np
import pytest

from core.errors import CancelledError, PinchoffError
from core.fitting.optimise import minimise
from core.fitting.residuals import Residual
from core.models.card import AT_LIMIT, NOT_DETERMINED, Parameter

X = np.linspace(0, 1, 41)
LINE = 2 + 3 * X + np.random.default_rng(1).normal(0, 0.01, len(X))
FREE = [Parameter("a", 0.0), Parameter("b", 1.0, limits=(0, 10))]


def off_line(values, y=LINE):
    return values["a"] + values["b"] * X - y


def test_a_line_has_the_errors_and_correlation_of_linear_regression():
    (slope, intercept), covariance = np.polyfit(X, LINE, 1, cov=True)
    errors = np.sqrt(np.diag(covariance))
    solution = minimise(off_line, FREE)
    a, b = solution.parameters
    assert (b.value, a.value) == pytest.approx((slope, intercept), rel=1e-7)
    assert (b.stderr, a.stderr) == pytest.approx(errors, rel=1e-5)
    assert solution.correlation[0][1] == pytest.approx(covariance[0, 1] / errors.prod(), rel=1e-5)
    assert solution.converged
    assert a.flags == b.flags == ()


def test_parameters_twenty_decades_apart_are_both_found():
    free = [Parameter("c", 1e-12, limits=(1e-18, 1e-9), log=True), Parameter("f", 1e8, limits=(0, 1e10))]
    c, f = minimise(lambda v: v["c"] * 1e15 + v["f"] * 1e-9 * X - LINE, free).parameters
    a, b = minimise(off_line, FREE).parameters
    assert (c.value * 1e15, f.value * 1e-9) == pytest.approx((a.value, b.value), rel=1e-6)
    assert (c.stderr * 1e15, f.stderr * 1e-9) == pytest.approx((a.stderr, b.stderr), rel=1e-4)


@pytest.mark.parametrize("start", [0.0, 10.0, -5.0])
def test_a_start_on_or_beyond_a_limit_is_left_behind(start):
    (b,) = minimise(lambda v: off_line({"a": 2, **v}), [Parameter("b", start, limits=(0, 10))]).parameters
    assert b.value == pytest.approx(3, abs=0.01)


def test_a_limit_holds_and_is_flagged():
    a, b = minimise(off_line, [FREE[0], Parameter("b", 1.0, limits=(0, 2.5))]).parameters
    assert b.value == 2.5
    assert (a.flags, b.flags) == ((), (AT_LIMIT,))


def test_only_redundant_and_idle_parameters_are_not_determined():
    free = [*FREE, Parameter("twin", 1.0, limits=(0, 10)), Parameter("idle", 1.0, limits=(0, 10))]
    found = minimise(lambda v: off_line({"a": v["a"], "b": v["b"] + v["twin"]}), free).parameters
    assert [p.name for p in found if NOT_DETERMINED in p.flags] == ["b", "twin", "idle"]
    assert [p.name for p in found if p.stderr is not None] == ["a"]


@pytest.mark.parametrize(("loss", "resists"), [("linear", False), ("soft_l1", True), ("cauchy", True)])
def test_a_robust_loss_resists_outliers(loss, resists):
    spoilt = LINE + 5 * (X > 0.96)
    b = minimise(lambda v: off_line(v, spoilt), FREE, loss).parameters[1]
    assert (abs(b.value - 3) < 0.05) == resists


def test_the_search_escapes_a_local_minimum_the_same_way_each_time():
    def residuals(values):
        return np.sin(values["k"] * X) - np.sin(40 * X)

    free = [Parameter("k", 5.0, limits=(1, 60))]
    assert abs(minimise(residuals, free).parameters[0].value - 40) > 10
    found = minimise(residuals, free, search=True)
    assert found.parameters[0].value == pytest.approx(40)
    assert found == minimise(residuals, free, search=True)


def test_progress_can_cancel():
    def cancel(fraction, message):
        raise CancelledError

    with pytest.raises(CancelledError):
        minimise(off_line, FREE, progress=cancel)


def test_an_unknown_loss_and_a_failing_model_are_refused():
    with pytest.raises(PinchoffError, match="unknown loss 'huber'"):
        minimise(off_line, FREE, "huber")
    with pytest.raises(PinchoffError, match="cannot be brought near"):
        minimise(lambda v: X * np.nan, FREE)


@pytest.mark.parametrize(
    ("kind", "expected"), [(Residual.ABSOLUTE, -0.9), (Residual.RELATIVE, -9.0), (Residual.LOG, np.log(10))]
)
def test_residuals(kind, expected):
    assert kind.of(np.array([-20.0]), np.array([-2.0]), 20.0) == pytest.approx([expected])
    assert kind.defined(np.array([1.0, 0.0, np.nan])).tolist() == [True, kind is Residual.ABSOLUTE, False]
