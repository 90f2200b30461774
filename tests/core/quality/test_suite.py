from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from core.errors import PinchoffError
from core.models.acm7 import ACM7
from core.models.card import AT_LIMIT, Card, Parameter
from core.quality.continuity import first_jump
from core.quality.suite import TESTS, run_check, run_checks
from project_files.cards.user_models import load_model
from tests.large_signal_fets import bsim_card, model_card

RANGES = {"w": (1e-6, 1e-5), "l": (2e-7, 1e-5), "temp": (-40.0, 125.0), "vg": (0.0, 1.2), "vd": (0.0, 1.2)}


@pytest.fixture(scope="module")
def faulty(vacask, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setattr("core.models.compiled.registry._loaded", {})
        key = load_model(Path(__file__).with_name("faulty.va")).key
        yield lambda **values: Card(key, "dut", 1, {n: Parameter(n, v) for n, v in values.items()}, ranges=RANGES)


def verdicts(card):
    return {check.key: check.verdict for check in run_checks(card)}


def acm(polarity=1, **values):
    return Card("acm7", "dut", polarity, ACM7.parameters).with_values(values)


def test_a_sound_card_passes_with_plots(faulty):
    checks = run_checks(faulty())
    assert {c.key: c.verdict for c in checks} == dict.fromkeys(TESTS, "pass") | {"parameters": "skipped"}
    assert all(check.plots for check in checks if check.verdict == "pass")


@pytest.mark.parametrize(
    ("key", "fault", "verdict", "words"),
    [
        ("gummel", {"cusp": 0.1}, "fail", "second derivative"),
        ("gummel", {"cusp": 30, "power": 3}, "fail", "fourth derivative"),
        ("gummel", {"cusp": 30, "power": 5}, "pass", "continuous, in weak and in strong"),
        ("gummel", {"weakcusp": 0.1}, "fail", "mV (weak inversion)"),
        ("gummel", {"uneven": 0.3}, "fail", "not odd"),
        ("capacitance_symmetry", {"lopsided": 0.2}, "fail", "9.09 %"),
        ("slope_ratio", {"thermal": 4}, "fail", "1.315"),
        ("gm_id", {"slope": 0.8}, "fail", "38.7"),
        ("gm_id", {"kink": 0.5}, "fail", "kink at Vg = 700 mV"),
        ("gds", {"droop": 0.2}, "fail", "no self-heating"),
        ("zero_bias", {"offset": 1e-3}, "fail", "offset of 0.001 V"),
        ("charge", {"pump": 0.5}, "fail", "closed bias loop"),
        ("charge", {"stray": 0.5}, "fail", "sum to zero"),
        ("trends", {"lstep": -0.05}, "fail", "Over L"),
        ("trends", {"tstep": 0.05}, "fail", "jumps at 5"),
        ("trends", {"wfall": 1.2}, "fail", "falls as W grows"),
        ("trends", {"ripple": 0.1}, "warn", "turns"),
    ],
)
def test_each_fault_is_found(faulty, key, fault, verdict, words):
    check = run_check(key, faulty(**fault))
    assert (check.verdict, words in check.reason) == (verdict, True), check.reason
    assert check.plots


def test_bsim4_fails_gummel_symmetry_where_bsim_bulk_and_psp_pass(vacask):
    found = {
        m: run_check("gummel", Card(m, "dut", 1, {}, {"w": 1e-5, "l": 1e-6})) for m in ("bsim4", "bsimbulk", "psp103")
    }
    assert [check.verdict for check in found.values()] == ["fail", "pass", "pass"]
    assert "second derivative" in found["bsim4"].reason


def test_gummel_plots_weak_inversion_or_says_that_the_range_lacks_it():
    plots = {plot.key: plot for plot in run_check("gummel", acm()).plots}
    (weak,) = plots["gummel_weak_0"].series
    # Diffusion goes as exp(Vx/UT) - exp(-Vx/UT), where drift would be straight.
    assert weak.y[-1] / np.interp(0.03, weak.x, weak.y) == pytest.approx(2 * np.cosh(0.03 / 0.02586), rel=0.1)
    strong_only = run_check("gummel", replace(acm(), ranges={"vg": (0.8, 1.2)}))
    assert "does not reach weak inversion" in strong_only.reason
    assert "gummel_weak_0" not in {plot.key for plot in strong_only.plots}


def test_a_pmos_is_checked_as_its_nmos(vacask):
    assert verdicts(acm(-1)) == verdicts(acm())
    assert run_check("gummel", bsim_card(-1)).verdict == "pass"
    assert run_check("charge", model_card("sun", -1)).verdict == "pass"


def test_what_does_not_apply_says_so():
    skipped = {check.key: check.reason for check in run_checks(acm()) if check.verdict == "skipped"}
    assert skipped.keys() == {"capacitance_symmetry", "charge", "trends"}
    assert "no gate charge" in skipped["charge"]
    with pytest.raises(PinchoffError, match="small-signal"):
        run_checks(replace(acm(), bias={"vg": 1.0}))


def test_self_heating_excuses_a_negative_gds():
    heated = model_card("sun", rth=3000, lambda0=0.0, pn0=0.0, b1=0.0, alphas=4)
    assert "only through self-heating" in run_check("gds", heated).reason
    assert "even with self-heating off" in run_check("gds", heated.with_values({"lambda0": -0.2})).reason


def test_the_large_signal_models():
    found = verdicts(model_card("siligaris"))
    assert (found["gummel"], found["charge"], found["zero_bias"]) == ("fail", "pass", "pass")
    assert run_check("zero_bias", model_card("sun", betar_ratio=1.2)).verdict == "fail"


def test_parameters():
    assert "n = 0.9 (1 to 3)" in run_check("parameters", acm(n=0.9)).reason
    assert run_check("parameters", bsim_card(rdsw=-5.0)).verdict == "fail"
    pinned = acm().with_parameters([replace(ACM7.parameters["ve"], flags=(AT_LIMIT,))])
    assert run_check("parameters", pinned).verdict == "warn"


def test_a_card_without_a_solution_fails(vacask):
    check = run_check("gds", bsim_card(toxe=-1e-9))
    assert (check.verdict, "no solution" in check.reason) == ("fail", True)


def test_rounding_is_not_a_jump():
    x = np.linspace(-1, 1, 401)
    noise = 1e-9 * np.random.default_rng(1).standard_normal(len(x))
    assert first_jump(np.sin(x) + noise, x[1] - x[0], 5, 0.0) is None
    assert first_jump(np.sin(x) + noise + x * abs(x), x[1] - x[0], 5, 0.0)[0] == 2
