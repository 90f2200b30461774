import numpy as np
import pytest

from core.errors import PinchoffError
from core.plotter.expressions import ExpressionError, check_named, completions, expression

COLUMNS = {"vg": np.array([0.0, 0.1 + 0.2, 1.0]), "id": np.array([0.0, 1e-6, np.nan]), "y21": np.array([1j, -1, 10])}


def value(text, **named):
    return expression(text, named).evaluate(COLUMNS.__getitem__, 3).tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2 + 2**3**2 / 1k", [-3.488] * 3),
        ("Vg == 300m", [0, 1, 0]),
        ("vg > 0.3", [0, 0, 1]),
        ("0 < vg <= 0.3", [0, 1, 0]),
        ("not vg == 0 and vg < 1 or vg == 0", [1, 1, 0]),
        ("id != 0", [0, 1, 0]),
        ("(vg > 0) - (vg > 0.5)", [0, 1, 0]),
        ("vg > 0.5 ? 1 : -1", [-1, -1, 1]),
        ("1u / id", [np.nan, 1, np.nan]),
        ("phase(y21)", [90, 180, 0]),
        ("db(y21) + max(vg, pi)", [np.pi, np.pi, 20 + np.pi]),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("gm/idd", 3, "did you mean id"),
        ("vth", 0, "vth_lin or vth_sat"),
        ("vb = 0", 3, "write =="),
        ("(gm/id", 6, "')' is missing"),
        ("gm /", 4, "a value is missing"),
        ("", 0, "a value is missing"),
        ("10x", 0, "not a number"),
        ("y21 * 2", 0, "complex"),
        ("y21 > 1", 4, "cannot be compared"),
        ("max(id)", 0, "two values"),
        ("log(id)", 0, "no function log()"),
        ("print(1)", 0, "no function print()"),
        ("id.real", 2, "unexpected '.'"),
        ("(" * 2000, 0, "nested too deeply"),
    ],
    ids=lambda each: str(each)[:12],
)
def test_an_error_gives_its_place_and_cause(text, place, cause):
    with pytest.raises(ExpressionError) as caught:
        expression(text)
    assert cause in caught.value.cause
    assert caught.value.place == place


def test_named_expressions_nest_but_neither_loop_nor_swell():
    assert value("twice + 1", twice="2 * over", over="vg - 1") == pytest.approx([-1, -0.4, 1])
    with pytest.raises(PinchoffError, match="defined by itself"):
        check_named({"a": "b", "b": "a + 1"})
    with pytest.raises(PinchoffError, match="has a meaning already"):
        check_named({"gm": "1"})
    doubling = {"a0": "id"} | {f"a{n + 1}": f"a{n} + a{n}" for n in range(40)}
    with pytest.raises(ExpressionError, match="parts"):
        expression("a40", doubling)


@pytest.mark.parametrize(
    ("text", "unit"),
    [("gm/id", "1/V"), ("id/w", "A/m"), ("gm/gds", ""), ("1/gds", "Ω"), ("gm/cgg", "Hz"), ("vg - 0.4", "V"),
     ("id * 1e6", ""), ("abs(id)/w^2", "A/m²"), ("phase(y21)", "°"), ("id + vg", "")],
)  # fmt: skip
def test_units(text, unit):
    assert expression(text).unit == unit


def test_completions_hold_names_functions_and_the_users_own():
    assert list(completions("Vt", {"vtrip": "vg"})) == ["vth_lin", "vth_sat", "vtrip"]
    assert list(completions("sq")) == ["sqrt("]
