from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from core.fitting import batch_search, optimise
from core.models.card import AT_LIMIT, NOT_DETERMINED, Parameter
from core.project.edits import set_masked
from core.project.extraction import TargetError
from core.project.recipe import Constraint, Method, Recipe, StepSettings
from core.steps.base import Flow
from core.steps.fit_step import estimated
from core.steps.judging import misses
from core.steps.run import Run, judged_extraction, judged_project
from core.training.example import example_project
from core.verdict import Judgement, Reason, Verdict
from project_files.store.hdf5 import load_project

DEVICE = "simulated_nmos"
SAVED = Path(__file__).parents[2] / "project_files" / "saved"
EXAMPLE = example_project()


def finished(flow="acm7", project=EXAMPLE, **choices):
    edit, _ = Run(project, flow, DEVICE, Recipe(flow, **choices)).run_all()
    return Run(edit.apply(project), flow, DEVICE)


def said(judgement):
    return " | ".join(reason.text for reason in judgement.reasons)


@pytest.fixture(scope="module")
def clean():
    return finished()


@pytest.fixture(scope="module")
def rf():
    return finished("rf-substrate")


@pytest.mark.parametrize(
    ("rms", "tolerance", "verdicts"),
    [(5, 5, []), (6, 5, ["warn"]), (11, 5, ["fail"]), (99, None, []), (np.nan, 5, ["fail"]), (np.nan, None, ["fail"])],
)
def test_an_error_against_its_tolerance(rms, tolerance, verdicts):
    assert [reason.verdict for reason in misses([TargetError("gds", "%", rms, rms, 9, tolerance)])] == verdicts


@pytest.mark.parametrize(
    ("direct", "value", "flags"),
    [(2.0, 2.0, ()), (7.0, 3.0, (AT_LIMIT,)), (np.inf, 3.0, (AT_LIMIT,)), (np.nan, 1.3, (NOT_DETERMINED,))],
)
def test_an_estimate_is_clipped_with_a_flag(direct, value, flags):
    n = estimated(Parameter("n", 1.3, limits=(1.0, 3.0)), direct, "threshold")
    assert (n.value, n.flags, n.step) == (value, flags, "threshold")


def test_a_good_fit_of_clean_data_passes(clean):
    results = clean.extraction.results
    assert {result.judgement.verdict for key, result in results.items() if key != "compare"} == {Verdict.PASS}
    assert clean.extraction.judgement.verdict is Verdict.PASS


def test_n_at_its_limit_does_not_pass(clean):
    n = clean.extraction.cards[0].values["n"]
    extraction = finished(constraints={"n": Constraint(limits=(1.0, n - 0.01))}).extraction
    for judgement in (extraction.results["refine"].judgement, extraction.judgement):
        assert judgement.verdict is not Verdict.PASS
        assert "at a limit: n = " in said(judgement)


def test_a_value_set_by_hand_is_judged_and_a_later_step_clears_it(clean):
    steps = {"threshold": StepSettings(Method.MANUAL, start={"vt0": 0.9})}
    extraction = finished(steps=steps).extraction
    worst = extraction.results["threshold"].judgement.reasons[0]
    assert (worst.verdict, worst.step) == (Verdict.FAIL, "threshold")
    assert worst.text.startswith("Id at low Vd is off by")
    assert extraction.judgement.verdict is Verdict.PASS


def test_regions_cannot_hide_a_miss_from_the_card(clean):
    narrow = tuple(
        replace(region, x=(0.0, 0.3), y=None) for region in clean.steps["refine"].regions(clean.context("refine"))
    )
    skipped = {key: StepSettings(Method.SKIP) for key in ("mobility", "velocity", "clm")}
    steps = skipped | {"refine": StepSettings(Method.MANUAL, regions=narrow)}
    assert "Id in strong inversion is off by" in said(finished(steps=steps).extraction.judgement)


def test_a_fit_that_runs_out_of_steps_warns_until_its_values_are_replaced(monkeypatch):
    run = Run(EXAMPLE, "acm7", DEVICE)
    with monkeypatch.context() as patch:
        patch.setattr(optimise, "_STEPS", 1)
        result = run.execute("threshold")
    assert any("stopped before it converged" in warning for warning in result.warnings)
    run = Run(run.accept(result).apply(EXAMPLE), "acm7", DEVICE)
    assert "stopped before it converged" in said(run.extraction.judgement)
    done = run.run_all()[0].apply(run.project).extraction("acm7", DEVICE)
    assert "stopped before it converged" in said(done.results["threshold"].judgement)
    assert done.judgement.verdict is Verdict.PASS


def test_a_stale_card_warns_until_it_is_run_again(clean):
    project = set_masked({f"{DEVICE}_idvg": [30]}).apply(clean.project)
    project = set_masked({f"{DEVICE}_idvg": [31]}).apply(project)
    (reason,) = project.extraction("acm7", DEVICE).judgement.reasons
    assert (reason.verdict, reason.step) == (Verdict.WARN, "threshold")
    again = Run(project, "acm7", DEVICE).run_all()[0].apply(project)
    assert again.extraction("acm7", DEVICE).judgement.verdict is Verdict.PASS


def test_run_all_tells_its_watcher_of_each_step_that_it_runs(clean):
    heard = []
    edit, _ = Run(EXAMPLE, "acm7", DEVICE).run_all(watch=lambda key, result: heard.append((key, result)))
    results = edit.apply(EXAMPLE).extraction("acm7", DEVICE).results
    assert heard == [call for key in results for call in ((key, None), (key, results[key]))]
    clean.run_all(watch=lambda key, result: pytest.fail("nothing is left to run"))


def test_a_flow_that_states_no_tolerance_is_judged_on_its_steps(clean, monkeypatch):
    for name in ("judged_errors", "tolerances"):
        monkeypatch.setattr(type(clean.flow), name, getattr(Flow, name))
    card = replace(clean.extraction.cards[0], errors={})
    good, bad = Flow.judge(clean.flow, clean.data, [card, card.with_values({"vt0": 0.6}, "refine")], clean.recipe)
    assert (good.judgement.verdict, bad.judgement.verdict) == (Verdict.PASS, Verdict.FAIL)


def test_notices_do_not_count_against_a_step(rf):
    result = rf.extraction.results["deembed"]
    assert result.warnings[0].startswith("de-embedded with")
    assert result.judgement.verdict is Verdict.PASS


def test_swapped_ports_fail_the_deembedding(rf):
    swapped = replace(rf.data, raw=rf.data.raw[..., ::-1, ::-1])
    context = replace(rf.context("deembed"), data=swapped)
    judgement = rf.steps["deembed"].judge(context, rf.extraction.results["deembed"])
    assert judgement.verdict is Verdict.FAIL
    assert "ports seem swapped" in said(judgement)


def test_one_bad_bias_fails_the_step_its_own_card_and_the_whole(rf):
    result, bias = rf.extraction.results["exact"], rf.data.views.index(rf.data.liveliest)
    cards = list(result.cards)
    cards[bias] = cards[bias].with_values({"gm": 1.3 * cards[bias].values["gm"]}, "exact")
    spoilt = rf.accept(replace(result, cards=tuple(cards), judgement=None)).apply(rf.project)
    extraction = spoilt.extraction("rf-substrate", DEVICE)
    worst = extraction.results["exact"].judgement.reasons[0]
    assert (worst.verdict, worst.view) == (Verdict.FAIL, rf.data.liveliest)
    assert [i for i, card in enumerate(extraction.cards) if card.judgement.verdict is Verdict.FAIL] == [bias]
    tally, first, *_ = extraction.judgement.reasons
    assert "biases, 1 fail, " in tally.text
    assert first.text.startswith(f"{rf.data.liveliest}: ")


def spoilt_at(run, view, name, factor):
    """The run after accepting a circuit with one element wrong at one bias."""
    result, bias = run.extraction.results["exact"], run.data.views.index(view)
    cards = list(result.cards)
    cards[bias] = cards[bias].with_values({name: factor * cards[bias].values[name]}, "exact")
    edit = run.accept(replace(result, cards=tuple(cards), judgement=None))
    return Run(edit.apply(run.project), run.flow.key, DEVICE)


def test_elements_of_a_circuit_that_misses_do_not_pass_against_bias(rf):
    assert rf.extraction.results["substrate-bias"].judgement.verdict is not Verdict.FAIL
    run = spoilt_at(rf, rf.data.liveliest, "gm", 1.3)
    worst = run.execute("substrate-bias").judgement.reasons[0]
    assert (worst.verdict, worst.step, worst.view) == (Verdict.FAIL, "exact", rf.data.liveliest)
    tally = run.extraction.judgement.reasons[0]
    assert (tally.step, tally.view) == (run.extraction.judgement.reasons[1].step, rf.data.liveliest)


@pytest.mark.parametrize(("step", "words"), [("substrate-bias", "only start values"), ("merit", "no model")])
def test_a_showing_step_does_not_pass_before_anything_is_fitted(step, words):
    judgement = Run(EXAMPLE, "rf-substrate", DEVICE).execute(step).judgement
    assert judgement.verdict is Verdict.WARN
    assert words in said(judgement)


def test_the_mean_error_of_ft_does_not_hide_one_bias(rf):
    result = spoilt_at(rf, rf.data.liveliest, "gm", 1.07).execute("merit")
    assert {error.verdict for error in result.after} == {Verdict.PASS}
    assert [reason.view for reason in result.judgement.reasons] == [rf.data.liveliest]


def test_a_stale_showing_step_does_not_bring_back_replaced_values(rf):
    run = spoilt_at(rf, rf.data.liveliest, "gm", 1.3)
    accepted = [card.values for card in run.extraction.cards]
    assert [card.values for card in run.shown_cards("channel-bias")] == accepted
    after = run.accept(run.execute("merit")).apply(run.project).extraction("rf-substrate", DEVICE)
    assert [card.values for card in after.cards] == accepted


def test_a_reason_of_every_bias_stands_once_and_says_so():
    cards = [Judgement((Reason(Verdict.WARN, "tau is vague", step="exact", view=view),)) for view in "ab"]
    tally, reason = Judgement.over_biases(cards).reasons
    assert (tally.step, reason.text) == ("exact", "at every bias: tau is vague")


def test_a_flag_names_its_biases_and_leads_to_one(rf):
    result = rf.extraction.results["exact"]
    cards = [card.with_parameters(replace(p, flags=()) for p in card.parameters.values()) for card in result.cards]
    cards[2] = cards[2].with_parameters([replace(cards[2].parameters["cgd"], flags=(NOT_DETERMINED,))])
    judgement = rf.steps["exact"].judge(rf.context("exact"), replace(result, cards=tuple(cards)))
    (reason,) = judgement.reasons
    assert f"(at {rf.data.views[2]})" in reason.text
    assert (reason.step, reason.view) == ("exact", rf.data.views[2])


def test_a_circuit_that_has_no_value_fails(rf):
    result = rf.extraction.results["exact"]
    cards = (result.cards[0].with_values({"cgs": np.nan}, "exact"), *result.cards[1:])
    with np.errstate(all="ignore"):
        edit = rf.accept(replace(result, cards=cards, judgement=None))
    extraction = edit.apply(rf.project).extraction("rf-substrate", DEVICE)
    for judgement in (extraction.results["exact"].judgement, extraction.cards[0].judgement):
        assert judgement.verdict is Verdict.FAIL
        assert "gives no value" in said(judgement)


def test_biases_that_run_out_of_steps_say_so(rf, monkeypatch):
    monkeypatch.setattr(batch_search, "_STEPS", 1)
    result = rf.execute("exact")
    assert result.unconverged
    assert "stopped before it converged" in said(result.judgement)


def test_an_older_project_is_judged_without_being_changed():
    project = load_project(SAVED / "project-1.h5")
    stored = project.extraction("acm7", DEVICE)
    judged = judged_project(project)
    extraction = judged.extraction("acm7", DEVICE)
    assert (stored.judgement, extraction.judged) == (None, True)
    assert extraction.results["refine"].after[0].tolerance
    assert (extraction.cards[0].parameters, judged.history) == (stored.cards[0].parameters, project.history)
    assert judged_project(judged) is judged


def test_an_older_warning_of_non_convergence_still_counts():
    project = load_project(SAVED / "project-1.h5")
    stored = project.extraction("acm7", DEVICE)
    refine = replace(stored.results["refine"], warnings=("the fit stopped before it converged; try again",))
    stored = replace(stored, results={**stored.results, "refine": refine})
    project = replace(project, extractions={("acm7", DEVICE): stored})
    assert "stopped before it converged" in said(judged_extraction(project, "acm7", DEVICE).judgement)


def test_an_older_card_whose_model_is_not_loaded_does_not_pass():
    project = load_project(SAVED / "project-2.h5")
    stored = project.extraction("custom", "nMOS")
    recipe = replace(stored.recipe, setup=replace(stored.recipe.setup, model="absent-00000000"))
    project = replace(project, extractions={("custom", "nMOS"): replace(stored, recipe=recipe)})
    judgement = judged_extraction(project, "custom", "nMOS").judgement
    assert judgement.verdict is Verdict.WARN
    assert "cannot be compared with the data" in said(judgement)
