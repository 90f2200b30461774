"""Backward elimination and its constrained step, on problems whose answers are known."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from core.fitting.grouped import Grouped, differences, minimise_grouped
from core.fitting.holding import minimise_determined
from core.fitting.quadratic import Quadratic
from core.models.card import HELD, NOT_DETERMINED, Parameter

X = np.linspace(0, 1, 200)
NOISE = 0.01 * np.random.default_rng(0).normal(size=len(X))


def posing(model, truth, parameters, **settings):
    defaults, data = {p.name: p.value for p in parameters}, model(truth) + NOISE

    def pose(held):
        def residuals(values):
            return model({**defaults, **held, **values}) - data

        jacobian = differences(residuals, [p for p in parameters if p.name not in held])
        groups, tolerances = np.zeros(len(X), np.intp), np.array([0.01])
        return Grouped(residuals, jacobian, groups, tolerances, defaults=defaults, gain=1e-5, **settings)

    return pose


def test_what_the_data_cannot_tell_is_held_and_the_rest_is_right():
    def model(v):
        return v["offset"] + (v["slope"] + v["twin"]) * X + 1e-4 * v["faint"] * X**3

    parameters = [Parameter(name, 0.5, limits=(-5, 5)) for name in ("offset", "slope", "twin", "faint")]
    pose = posing(model, {"offset": 1, "slope": 2, "twin": 1, "faint": 3}, parameters)
    assert sum(NOT_DETERMINED in p.flags for p in minimise_grouped(pose({}), parameters).parameters) == 3

    solution = minimise_determined(pose, parameters)
    held = {p.name: p for p in solution.held}
    assert held.keys() in ({"faint", "twin"}, {"faint", "slope"})
    assert {(p.value, p.stderr, p.flags) for p in held.values()} == {(0.5, None, (HELD,))}
    assert [p.flags for p in solution.parameters] == [(), ()]
    assert [p.value for p in solution.parameters] == pytest.approx([1, 2.5], abs=0.01)


def test_a_value_that_the_data_push_to_its_limit_keeps_its_flag():
    parameters = [Parameter("offset", 0.0, limits=(-5, 5)), Parameter("slope", 0.0, limits=(-1, 1))]
    solution = minimise_determined(
        posing(lambda v: v["offset"] + v["slope"] * X, {"offset": 0, "slope": 1.1}, parameters), parameters
    )
    assert not solution.held
    assert solution.parameters[1].flags == ("at limit",)


def test_a_steep_power_law_is_followed_along_its_valley():
    def model(v):
        return v["factor"] * (1 + 7 * X) ** v["power"]

    parameters = [Parameter("factor", 0.1, limits=(-2, 4)), Parameter("power", 1.0, limits=(0.2, 5))]
    misses = []
    for powers in ({}, {"factor": ("power", 8.0, 0.0)}):
        problem = posing(model, {"factor": 3e-4, "power": 4.0}, parameters, steps=3, powers=powers)({})
        misses.append(abs(minimise_grouped(problem, parameters).parameters[1].value - 4))
    assert misses[1] < 0.2 < misses[0] / 2


@pytest.mark.parametrize("seed", range(4))
def test_the_constrained_step_is_that_of_a_general_solver(seed):
    random = np.random.default_rng(seed)
    jacobian, gradient = random.normal(size=(30, 8)), 30 * random.normal(size=8)
    normal, rows, room = jacobian.T @ jacobian, random.normal(size=(100, 8)), -random.random(100)
    step = Quadratic(normal).least(gradient, rows, room)
    general = minimize(
        lambda d: 2 * gradient @ d + d @ normal @ d,
        np.zeros(8),
        jac=lambda d: 2 * gradient + 2 * normal @ d,
        constraints=LinearConstraint(rows, room),
        tol=1e-12,
    )
    assert np.isclose(rows @ step, room).any()
    assert step == pytest.approx(general.x, abs=1e-5)
