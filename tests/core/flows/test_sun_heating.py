"""Sun's self-heating from one temperature, above all on BSIM-BULK with its own self-heating on."""

from dataclasses import replace

import numpy as np
import pytest

from core.errors import PinchoffError
from core.families.large_signal.fitting import HELD
from core.families.large_signal.targets import current_targets
from core.flows.sun.coefficients import relative_drift
from core.flows.sun.conductance import conductance_gap
from core.models.card import NOT_DETERMINED, Parameter
from core.models.nonlinear_solver import drain_current
from core.project.recipe import Constraint, Method, Recipe, StepSettings
from core.rf.twoport import s_to_y, y_to_s
from core.steps.run import Run
from tests.large_signal_fets import bsim_drifts, extract, heating_bsim, measure, measure_bsim, model_card

UP_TO_HEATING = dict.fromkeys(("capacitances", "charge"), StepSettings(method=Method.SKIP))


@pytest.fixture(scope="module")
def stated(vacask):
    device = heating_bsim(3000)
    return extract(measure_bsim(device), "sun", options=bsim_drifts(device), steps=UP_TO_HEATING)[0]


def with_options(run, **options):
    """The step's result under other options, from the current as it was fitted."""
    changed = Run(run.set_recipe(replace(run.recipe, options=options)).apply(run.project), "sun", "dut")
    changed = Run(changed.accept(run.extraction.results["current"]).apply(changed.project), "sun", "dut")
    return changed, changed.execute("temperature")


def test_one_temperature_and_s_give_the_rth_of_bsim_bulk(stated):
    (card,) = stated.extraction.cards
    assert card.values["rth"] == pytest.approx(3000, rel=0.15)
    assert card.parameters["rth"].flags == ()
    assert not any("assumed" in reason.text for reason in card.judgement.reasons)
    assert card.errors["gds_rms_percent"] < 15
    drift = relative_drift(card, np.array([1.8]), np.array([1.8]))
    assert 100 * drift == pytest.approx(float(stated.recipe.options["tc_id"]), rel=0.05)
    plot = stated.steps["temperature"].plots(stated.context("temperature"), [card])[0]
    measured, model = plot.series[-2:]
    assert model.y[-1] == pytest.approx(measured.y[-1], rel=0.15)


def test_a_negative_gds_counts_in_the_fit(stated):
    gds = next(target for target in current_targets(stated.data, stated.data.dc) if target.key == "gds")
    assert (gds.measured[gds.usable] < 0).sum() > 10


def test_an_rth_that_rests_on_an_assumed_drift_says_so(stated):
    run, result = with_options(stated, tc_vth="-0.8 mV/K")
    flags = {name: result.cards[0].parameters[name].flags for name in ("rth", "t1", "tcvth")}
    assert flags == {"rth": ("assumed",), "t1": ("assumed",), "tcvth": ()}
    (card,) = Run(run.accept(result).apply(run.project), "sun", "dut").extraction.cards
    for judgement in (result.judgement, card.judgement):
        assert any("rests on an assumed tc_id = -0.15 %/K;" in reason.text for reason in judgement.reasons)


@pytest.mark.parametrize(("polarity", "m"), [(1, 1), (-1, 2)])
def test_a_second_temperature_gives_the_drift_with_no_law(vacask, polarity, m):
    data = Run(measure_bsim(heating_bsim(1000, polarity), (27.0, 85.0), m), "sun", "dut").data
    assert conductance_gap(data).read(model_card("sun", t1=0)).rth == pytest.approx(1000, rel=0.1)


def test_a_gap_that_is_not_heat_leaves_rth_held(vacask):
    project = measure_bsim(heating_bsim(1e-3))
    spar = project.measurements["spar"]
    leaky = y_to_s(s_to_y(spar.columns["s"]) + np.diag([0, 1e-3]))  # as from an open that is lossy
    spoilt = replace(
        project, measurements={**project.measurements, "spar": replace(spar, columns={**spar.columns, "s": leaky})}
    )
    for each, cause in ((project, "less than 2 K"), (spoilt, "does not follow the power")):
        run = Run(each, "sun", "dut")
        run = Run(run.accept(run.execute("current", Method.ESTIMATE)).apply(each), "sun", "dut")
        result = run.execute("temperature")
        assert any(cause in warning for warning in result.warnings), result.warnings
        assert all(result.cards[0].parameters[name].flags == HELD for name in ("rth", "t1", "tcvth"))


def test_a_thermal_corner_within_the_band_is_noticed(stated):
    fast = heating_bsim(3000).with_parameters([Parameter("cth0", 2e-9)])  # 280 MHz
    assert conductance_gap(Run(measure_bsim(fast), "sun", "dut").data).unsettled > 0.3
    assert conductance_gap(stated.data).unsettled < 0.03


def test_dc_curves_alone_give_the_rth_of_suns_own_equations():
    true = model_card("sun", rs=0, rd=0, et=0, rth=3000)  # Id falls by 12 %
    (drift,) = relative_drift(true, np.array([1.8]), np.array([1.8]))
    options = {"tc_id": f"{100 * drift:.4f}", "tc_vth": "-0.6"}
    (card,) = extract(measure(lambda at: drain_current(true, at)), "sun", options=options)[0].extraction.cards
    assert card.values["rth"] == pytest.approx(3000, rel=0.15)


def test_an_rth_that_has_taken_up_a_falling_id_of_another_cause_is_flagged():
    true = model_card("sun", rs=0, rd=0, et=0, rth=3000, pn0=0.0, alphas=3)  # gds < 0 even without heat
    law = {"t1": Constraint(fixed=-1.5), "tcvth": Constraint(fixed=-6e-4)}
    run, warnings = extract(measure(lambda at: drain_current(true, at)), "sun", constraints=law)
    assert NOT_DETERMINED in run.extraction.cards[0].parameters["rth"].flags
    assert any("fitted about as well with 20% less" in warning for warning in warnings)


@pytest.mark.parametrize(("text", "message"), [("0.2", "tc_id must be -1.5 to -0.01 %/K"), ("hot", "option tc_id: ")])
def test_a_bad_drift_is_named(text, message):
    project = measure(lambda at: drain_current(model_card("sun"), at))
    with pytest.raises(PinchoffError, match=message):
        Run(project, "sun", "dut", Recipe("sun", options={"tc_id": text}))
