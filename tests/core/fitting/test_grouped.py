import numpy as np
import pytest

from core.errors import CancelledError, PinchoffError
from core.fitting.grouped import Grouped, minimise_grouped
from core.models.card import AT_LIMIT, NOT_DETERMINED, Parameter

X = np.tile(np.linspace(0, 1, 20), 5)
GROUPS = np.repeat(np.arange(5), 20)
FREE = [Parameter(name, 1.0, limits=(-10.0, 10.0)) for name in "ab"]


def line(y, **more):
    return Grouped(
        lambda v: v["a"] + v["b"] * X - y,
        lambda v, tick: 20 * np.column_stack([np.ones(len(X)), X]),
        GROUPS,
        np.full(5, 0.01),
        **more,
    )


def fitted(*arguments, **named):
    return {p.name: p for p in minimise_grouped(*arguments, **named).parameters}


def test_one_bad_group_bends_least_squares_but_not_the_default_cost():
    y = 2 + 3 * X + 5 * (GROUPS == 0)
    assert fitted(line(y), FREE)["a"].value == pytest.approx(2, abs=0.01)
    assert fitted(line(y), FREE, "linear")["a"].value == pytest.approx(3, abs=0.01)


def test_a_fit_slides_along_a_margin_to_the_best_point_on_it():
    found = fitted(line(2 + 3 * X, margins=lambda v: np.array([100 * (4 - v["a"] - v["b"])])), FREE, "linear")
    slope = np.linalg.lstsq((X - 1)[:, None], 2 + 3 * X - 4, rcond=None)[0][0]
    assert found["a"].value + found["b"].value <= 4.01
    assert found["b"].value == pytest.approx(slope, abs=0.05)


def test_limits_and_what_the_data_leave_open_are_flagged():
    assert AT_LIMIT in fitted(line(12 + 0 * X), FREE)["a"].flags
    idle = Grouped(
        lambda v: v["a"] - X,
        lambda v, tick: 20 * np.outer(np.ones(len(X)), [1, 0]),
        GROUPS,
        np.ones(5),
        neutral={"b": 4},
    )
    found = fitted(idle, FREE)["b"]
    assert NOT_DETERMINED in found.flags
    assert found.value == pytest.approx(4, abs=0.2)


def test_the_search_leaves_a_local_minimum():
    def wave(v):
        return np.full(len(X), 0.2 * np.cos(2 * v["a"]) + 0.2 + 0.02 * np.tanh(v["a"]) + 0.03)

    def slope(v, tick):
        return 60 * (wave({"a": v["a"] + 1e-6}) - wave(v))[:, None] / 1e-6

    problem = Grouped(wave, slope, GROUPS, np.full(5, 0.01))
    start = [Parameter("a", 1.5, limits=(-30.0, 30.0))]
    assert fitted(problem, start)["a"].value > 0
    assert fitted(problem, start, search=True)["a"].value < 0


def test_a_rejected_start_and_cancel_both_end_the_fit():
    with pytest.raises(PinchoffError, match="rejects the start values"):
        minimise_grouped(line(np.nan * X), FREE)

    def cancel(fraction, message):
        raise CancelledError

    with pytest.raises(CancelledError):
        minimise_grouped(line(X), FREE, progress=cancel)
