from dataclasses import replace

import numpy as np
import pytest

from core.data.regions import Region
from core.drawing.plots import Style
from core.errors import NoDataError, PinchoffError
from core.models.card import AT_LIMIT
from core.project.edits import remove_measurements, set_masked, update_device
from core.project.recipe import Constraint, Method, Recipe, StepSettings
from core.steps.run import Run, Status
from core.training.example import TRANSISTORS, example_project

NMOS, TRUTH = TRANSISTORS[0][0].name, TRANSISTORS[0][1]
EXAMPLE = example_project()
FITS = ["threshold", "dibl", "mobility", "velocity", "clm", "refine"]


def finished(project=EXAMPLE, device=NMOS, recipe=None):
    return Run(Run(project, "acm7", device, recipe).run_all()[0].apply(project), "acm7", device)


def card(*args, **kwargs):
    return finished(*args, **kwargs).extraction.cards[0]


def changed(change):
    measurements = {
        name: replace(m, columns={**m.columns, **change(m.columns)}) if "id" in m.columns else m
        for name, m in EXAMPLE.measurements.items()
    }
    return replace(EXAMPLE, measurements=measurements)


@pytest.fixture(scope="module")
def run():
    return finished()


@pytest.mark.parametrize(("device", "truth"), TRANSISTORS)
def test_the_values_behind_the_example_are_found_unattended(device, truth):
    found = card(device=device.name)
    assert found.values == pytest.approx(truth, rel=0.02)
    for name, parameter in found.parameters.items():
        assert abs(parameter.value - truth[name]) < 4 * parameter.stderr
        assert parameter.direct == pytest.approx(truth[name], rel=0.35)
        assert not parameter.flags
    assert found.simulated
    assert found.errors["id_strong_rms_percent"] < 0.1
    assert max(found.ranges["vd"], key=abs) == 1.2 * device.polarity


@pytest.mark.parametrize("key", FITS)
def test_each_fit_lowers_the_error_and_has_regions_from_the_data(run, key):
    result = run.extraction.results[key]
    assert result.after[0].rms < result.before[0].rms
    plots = run.steps[key].plots(run.context(key), result.cards)
    assert plots[0].regions
    assert any(s.style is Style.CONSTRUCTION for plot in plots for s in plot.series) == (key != "refine")


def test_the_last_view_has_eight_plots_in_which_four_parameters_overestimate(run):
    plots = run.steps["compare"].plots(run.context("compare"), run.extraction.cards)
    assert [plot.title[1] for plot in plots] == list("abcdefgh")
    assert all([s.style for s in p.series] == [Style.MEASURED, Style.MODEL, Style.COMPARISON] for p in plots)
    measured, full, four = (series.y[-1] for series in plots[2].series)
    assert full == pytest.approx(measured, rel=0.01)
    assert four > 1.5 * measured


def test_a_session_of_choices_replays_to_the_same_card():
    project = EXAMPLE
    choices = {
        "threshold": (Method.ESTIMATE, StepSettings()),
        "mobility": (Method.FIT, StepSettings(regions=(Region("id_vg", (0.8, 1.1)),), loss="cauchy", search=True)),
        "velocity": (Method.MANUAL, StepSettings(start={"zeta": 0.03})),
        "clm": (Method.FIT, StepSettings(start={"ve": 3.0})),
    }
    for key, (method, settings) in choices.items():
        project = Run(project, "acm7", NMOS).set_settings(key, settings, "Choose").apply(project)
        step = Run(project, "acm7", NMOS)
        project = step.accept(step.execute(key, method)).apply(project)
    step = Run(project, "acm7", NMOS)
    project = step.accept(step.execute("refine")).apply(project)
    done = Run(project, "acm7", NMOS)
    assert card(recipe=done.replay_recipe) == done.extraction.cards[0]


def test_a_region_chooses_the_points_and_an_empty_one_is_refused():
    def within(x):
        recipe = Recipe("acm7", steps={"mobility": StepSettings(regions=(Region("id_vg", x),))})
        return Run(EXAMPLE, "acm7", NMOS, recipe)

    assert within((1.0, 1.1)).execute("mobility").after[0].count == 6
    empty = within((5.0, 6.0))
    assert empty.steps["mobility"].plots(empty.context("mobility"), empty.shown_cards("mobility"))
    for method in (Method.FIT, Method.ESTIMATE):
        with pytest.raises(NoDataError, match="regions"):
            empty.execute("mobility", method)


def test_fixed_values_and_limits_hold():
    constraints = {"n": Constraint(fixed=1.25), "theta": Constraint(limits=(0.0, 0.01))}
    found = card(recipe=Recipe("acm7", constraints=constraints)).parameters
    assert found["n"].value == 1.25
    assert found["theta"].value <= 0.01
    assert AT_LIMIT in found["theta"].flags


def test_a_masked_outlier_has_no_effect():
    spoilt = changed(lambda c: {"id": np.where(np.arange(len(c["id"])) == 60, 3 * c["id"], c["id"])})
    assert card(spoilt).values != pytest.approx(TRUTH, rel=0.02)
    masked = set_masked({f"{NMOS}_idvg": [60], f"{NMOS}_idvd": [60]}).apply(spoilt)
    assert card(masked).values == pytest.approx(TRUTH, rel=0.02)


@pytest.mark.parametrize(("noise", "leakage"), [(1e-8, 0.0), (0.0, 1e-8)])
def test_the_floor_follows_noise_and_leakage(noise, leakage):
    random = np.random.default_rng(2)
    dirty = finished(changed(lambda c: {"id": c["id"] + leakage + random.normal(0, noise, len(c["id"]))}))
    assert 3e-8 < dirty.data.floor < 3e-7
    assert dirty.extraction.cards[0].values == pytest.approx(TRUTH, rel=0.25)


def test_a_lifted_source_and_a_falling_sweep_change_nothing(run):
    def lift(columns):
        turned = {name: column[::-1] for name, column in columns.items() if name != "curve"}
        return turned | {name: turned[name] + 1.5 for name in ("vg", "vd", "vs", "vb")}

    assert card(changed(lift)).values == pytest.approx(run.extraction.cards[0].values, rel=1e-3)


def test_is0_is_that_of_one_instance():
    project = update_device(replace(EXAMPLE.devices[NMOS], m=4, w=None, l=None)).apply(EXAMPLE)
    found = card(project)
    assert found.values == pytest.approx({**TRUTH, "is0": TRUTH["is0"] / 4}, rel=0.02)
    assert "w" not in found.conditions


@pytest.mark.parametrize(("removed", "skipped"), [("idvd", ["clm"]), ("idvg", FITS[:4])])
def test_steps_without_data_are_skipped(removed, skipped):
    partial = finished(remove_measurements([f"{NMOS}_{removed}"]).apply(EXAMPLE))
    assert [key for key in partial.steps if partial.status(key) is Status.NO_DATA] == skipped
    assert partial.extraction.cards[0].values == pytest.approx(TRUTH, rel=0.05)
    assert all(
        step.plots(partial.context(key), partial.shown_cards(key))
        for key, step in partial.steps.items()
        if key not in skipped
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [({"temp": "85"}, "only at 27"), ({"vb": "-1"}, "Vb = -1 V"), ({"vb": "low"}, "option vb: 'low' is not a number")],
)
def test_options_without_data_are_refused(options, message):
    with pytest.raises(PinchoffError, match=message):
        Run(EXAMPLE, "acm7", NMOS, Recipe("acm7", options))


def test_the_wrong_polarity_is_named():
    with pytest.raises(NoDataError, match="check its type"):
        Run(update_device(replace(EXAMPLE.devices[NMOS], polarity=-1)).apply(EXAMPLE), "acm7", NMOS)


def test_curves_that_disagree_give_a_warning(run):
    assert not run.extraction.results["refine"].warnings
    doubled = changed(lambda c: {"id": c["id"] * (1 + c["curve"] % 2)})
    assert any("the fit is poor" in text for text in finished(doubled).extraction.results["refine"].warnings)
