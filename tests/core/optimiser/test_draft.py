import math
from dataclasses import replace

import pytest

from core.data.regions import Region
from core.errors import PinchoffError
from core.flows.custom import changes
from core.optimiser.cost import cost_of
from core.optimiser.draft import Draft, guided_plots, own_plot
from core.optimiser.keeping import keep_optimisation, remove_optimisation
from core.project.desk import Desk
from core.project.edits import set_masked
from core.project.plot_specs import PlotSpec
from core.project.recipe import Constraint, Method, OwnStep, Recipe, StepSettings
from core.steps.hand_edit import set_by_hand
from core.steps.run import Run, Status
from core.training.example import TRANSISTORS, example_project
from core.verdict import Verdict
from project_files.store.recipes import load_recipe, save_recipe

DEVICE, TRUTH = TRANSISTORS[0][0].name, TRANSISTORS[0][1]
TRANSFER = PlotSpec("vg", "id", "vb == 0", (DEVICE,), log="y")


def after(run, edit):
    return Run(edit.apply(run.project), run.flow.key, run.subject)


def boxed(run, spec=TRANSFER, x=(0.2, 0.6), weight=1.0):
    return replace(own_plot(run.project, spec), boxes=(Region("", x),), weight=weight)


def kept(draft):
    return after(draft.base, keep_optimisation(draft.accepted(draft.execute())))


def values(run):
    return run.extraction.cards[0].values


@pytest.fixture(scope="module")
def good():
    run = Run(example_project(), "acm7", DEVICE)
    return after(run, run.run_all()[0])


@pytest.fixture(scope="module")
def spoilt(good):
    """A card whose threshold and slope were set wrong by hand in the last fit."""
    settings = StepSettings(Method.MANUAL, start={"vt0": 0.47, "n": 1.5})
    run = after(good, good.set_settings("refine", settings, "Spoil"))
    return after(run, run.run_all()[0])


def test_a_fit_on_an_own_plot_finds_the_simulated_values_and_moves_no_other(spoilt):
    draft = Draft(spoilt, [boxed(spoilt)], ["vt0", "n"])
    result = draft.execute()
    card = result.cards[0]
    assert [card.values["vt0"], card.values["n"]] == pytest.approx([TRUTH["vt0"], TRUTH["n"]], rel=0.01)
    assert {name for name, value in card.values.items() if value != values(spoilt)[name]} == {"vt0", "n"}
    assert (result.before[0].verdict, result.judgement.verdict) == (Verdict.FAIL, Verdict.PASS)
    cost = cost_of(draft, draft.accepted(result))
    assert cost.better
    assert not cost.worse


def test_a_fit_that_cannot_meet_the_points_fails_and_its_cost_names_what_it_breaks(spoilt):
    draft = Draft(spoilt, [boxed(spoilt, x=(0.1, 0.45))], ["theta"])
    assert draft.execute().judgement.verdict is Verdict.FAIL
    draft = Draft(spoilt, [boxed(spoilt, x=(0.35, 0.4))], ["is0"])
    result = draft.execute()
    cost = cost_of(draft, draft.accepted(result))
    assert result.judgement.verdict is Verdict.PASS  # the wrong parameter can meet a narrow box
    assert cost.verdict is Verdict.WARN
    assert DEVICE in cost.losses[0]


def test_the_suggestions_follow_the_box(good):
    weak = [each.name for each in Draft(good, [boxed(good, x=(0.1, 0.3))]).suggestions()]
    output = PlotSpec("vd", "gds", "vg > 1", (DEVICE,), log="y")
    saturated = [each.name for each in Draft(good, [boxed(good, output, (0.9, 1.2))]).suggestions()]
    assert weak[0] == "vt0"
    assert saturated.index("ve") < weak.index("ve")


@pytest.mark.parametrize("key", ["id_vg", "gm_id"])
def test_a_box_on_a_guided_plot_takes_points_beyond_the_steps_own_levels(good, key):
    (plot,) = (each for each in guided_plots(good, "threshold") if each.plot == key)
    result = Draft(good, [replace(plot, boxes=(Region("", (0.8, 1.2)),))], ["theta"]).execute()
    assert result.after[0].count >= 9
    assert result.after[0].verdict is Verdict.PASS


def test_a_box_on_a_step_of_a_process_takes_them_too(vacask, square_law_project):
    run = Run(square_law_project, "bsim-bulk", "nMOS")
    for plot in guided_plots(run, "saturated"):
        draft = Draft(run, [replace(plot, boxes=(Region("", (0.3, 1.1)),))])
        (error,) = draft.step.errors(draft.context, draft.context.cards)
        assert (error.count, math.isfinite(error.rms)) == (33, True), plot.plot


def test_a_weight_decides_between_plots_that_disagree(spoilt):
    def threshold(weight):
        plots = [boxed(spoilt, x=(0.1, 0.2)), boxed(spoilt, x=(0.45, 0.6), weight=weight)]
        return Draft(spoilt, plots, ["vt0"]).execute().cards[0].values["vt0"]

    first_alone = threshold(0)
    second_alone = Draft(spoilt, [boxed(spoilt, x=(0.45, 0.6))], ["vt0"]).execute().cards[0].values["vt0"]
    shares = [(threshold(weight) - first_alone) / (second_alone - first_alone) for weight in (0.1, 1, 30)]
    assert 0 < shares[0] < 0.02 < shares[1] < 0.98 < shares[2] < 1


def test_it_becomes_a_step_before_the_views_and_replays_on_a_project_without_its_names(spoilt, tmp_path):
    named = replace(spoilt.project, desk=Desk(expressions={"density": "id/w"}))
    run = Run(named, "acm7", DEVICE)
    run = kept(Draft(run, [boxed(run, replace(TRANSFER, y="density"))], ["vt0"]))
    run = kept(Draft(run, guided_plots(run, "threshold"), ["n", "is0"]))
    assert list(run.steps)[-4:] == ["refine", "optimise-1", "optimise-2", "compare"]
    assert {run.status(key) for key in run.steps} == {Status.DONE}
    assert run.shown_cards("compare")[0].values == values(run) != values(spoilt)
    save_recipe(run.replay_recipe, tmp_path / "recipe.json")
    replay = Run(example_project(), "acm7", DEVICE, load_recipe(tmp_path / "recipe.json"))
    assert values(after(replay, replay.run_all()[0])) == values(run)


def test_that_of_one_device_replays_on_another(good):
    spec = PlotSpec("abs(vg)", "id", "vb == 0", (DEVICE,), log="y")
    recipe = kept(Draft(good, [boxed(good, spec)], ["vt0"])).replay_recipe
    other, truth = TRANSISTORS[1]
    run = Run(good.project, "acm7", other.name, recipe)
    threshold = after(run, run.run_all()[0]).extraction.cards[0].parameters["vt0"]
    assert (threshold.step, threshold.value) == ("optimise-1", pytest.approx(truth["vt0"], rel=0.01))


def test_values_set_by_a_slider_replay_as_they_are(good):
    draft = Draft(good, [boxed(good)], ["vt0", "n"], start={"vt0": 0.43})
    run = after(good, keep_optimisation(draft.accepted(draft.execute(Method.MANUAL))))
    assert values(run) == values(good) | {"vt0": 0.43}
    assert values(after(run, run.run_all(again=True)[0])) == values(run)


def test_removing_it_gives_back_the_card_and_makes_a_later_one_stale(spoilt):
    one = kept(Draft(spoilt, [boxed(spoilt)], ["vt0"]))
    back = after(one, remove_optimisation(one, "optimise-1"))
    assert (back.recipe, back.extraction.cards) == (spoilt.recipe, spoilt.extraction.cards)
    two = kept(Draft(one, [boxed(one)], ["n"]))
    rest = after(two, remove_optimisation(two, "optimise-1"))
    assert rest.extraction.stale_steps == ["optimise-2", "compare"]
    assert values(rest)["vt0"] == 0.47


def test_values_typed_into_the_card_before_and_after_it_replay_and_outlive_it(good):
    run = after(good, set_by_hand(good, {"theta": 0.1, "vt0": 0.5}))
    run = kept(Draft(run, [boxed(run)], ["vt0"]))
    run = after(run, set_by_hand(run, {"ve": 9}))
    assert (values(run)["theta"], values(run)["ve"]) == (0.1, 9)
    assert values(run)["vt0"] == pytest.approx(TRUTH["vt0"], rel=0.01)
    assert values(after(run, run.run_all(again=True)[0])) == values(run)
    back = after(run, remove_optimisation(run, "optimise-1"))
    assert values(back) == values(good) | {"theta": 0.1, "vt0": 0.5, "ve": 9}


def test_in_a_flow_half_done_the_next_step_continues_from_it():
    run = Run(example_project(), "acm7", DEVICE)
    run = after(run, run.accept(run.execute("threshold")))
    run = kept(Draft(run, [boxed(run)], ["vt0"]))
    assert list(run.steps)[:3] == ["threshold", "optimise-1", "dibl"]
    assert run.context("dibl").cards[0].parameters["vt0"].step == "optimise-1"


def test_it_continues_from_a_stale_card_only_if_the_recipe_still_gives_it(good, spoilt):
    masked = after(good, set_masked({next(iter(good.project.measurements)): [0]}))
    assert Draft(masked, [boxed(masked)]).card.values == values(good)
    changed = after(spoilt, spoilt.accept(spoilt.execute("mobility", Method.ESTIMATE)))
    with pytest.raises(PinchoffError, match=r"is stale.*run all first"):
        Draft(changed, [boxed(changed)])


def test_a_fixed_parameter_is_not_offered_and_stays_fixed_in_a_replay(good):
    run = kept(Draft(good, [boxed(good)], ["vt0", "n"]))
    run = after(run, run.set_constraint("n", Constraint(fixed=1.4)))
    run = after(run, run.run_all()[0])
    assert values(run)["n"] == 1.4
    assert "n" not in Draft(run, [boxed(run)]).fittable
    with pytest.raises(PinchoffError, match="n is fixed"):
        Draft(run, [boxed(run)], ["n"])


def test_its_own_limits_hold_and_are_flagged(spoilt):
    result = Draft(spoilt, [boxed(spoilt)], ["vt0"], limits={"vt0": (0.46, 0.5)}).execute()
    threshold = result.cards[0].parameters["vt0"]
    assert (threshold.value, threshold.flags[0]) == (0.46, "at limit")


def test_a_box_without_points_is_refused_alone_and_warned_of_among_others(good):
    empty = boxed(good, x=(5, 6))
    with pytest.raises(PinchoffError, match="0 usable points"):
        Draft(good, [empty], ["vt0"]).execute()
    (reason,) = Draft(good, [boxed(good), empty], ["vt0"]).execute().judgement.reasons
    assert "plot 2 has no usable point" in reason.text


def test_devices_that_the_card_is_not_for_do_not_count(good):
    def count(*devices):
        draft = Draft(good, [own_plot(good.project, replace(TRANSFER, devices=devices))])
        return draft.step.count_points(draft.context)

    assert count("simulated") == count(DEVICE) > 0
    with pytest.raises(PinchoffError, match="shows no device"):
        count("simulated_pmos")


def test_of_a_card_for_each_bias_only_that_of_the_plot_moves():
    run = Run(example_project(), "rf-substrate", DEVICE)
    run = after(run, run.run_all()[0])
    step, context = run.steps["exact"], run.context("exact")
    view = step.views(context)[-1]
    smith = [plot for plot in guided_plots(run, "exact", view) if "smith" in plot.plot]
    pairs = zip(run.extraction.cards, kept(Draft(run, smith, ["cgs"])).extraction.cards, strict=True)
    moved = [index for index, (old, new) in enumerate(pairs) if old.values != new.values]
    assert moved == [step.card_index(context, len(step.views(context)) - 1)]
    with pytest.raises(PinchoffError, match="all be of one bias"):
        Draft(run, guided_plots(run, "channel-bias"))


def test_ties_follow_and_a_bin_moves_only_its_own_lengths(vacask, square_law_project):
    recipe = Recipe("bsim-bulk", options={"bins": "1u; 10u"})
    run = Run(square_law_project, "bsim-bulk", "nMOS", recipe)
    plots = [boxed(run, PlotSpec("vg", "id", "temp == 27", (name,), log="y")) for name in ("short", "long")]
    draft = Draft(run, [plots[0]], ["bin1_vfb", "toxe"])
    assert not {"bin1_l", "cgdo"} & draft.fittable.keys()
    card = draft.execute().cards[0]
    assert card.values["toxp"] == card.values["toxe"] - card.values["dtox"] != draft.card.values["toxp"]
    result = Draft(run, plots, ["bin1_vfb"]).execute()
    assert result.after[0].rms < result.before[0].rms
    assert result.after[1].rms == pytest.approx(result.before[1].rms)
    with pytest.raises(PinchoffError, match="cgdo follows cgso"):
        Draft(run, plots, ["cgdo"])


def test_in_flow_custom_it_outlives_a_change_of_the_steps(vacask, square_law_project):
    first, second = OwnStep("", "First", ("u0",), ("idvg",)), OwnStep("", "Second", ("vfb",), ("idvg",))
    recipe = changes.with_steps(changes.with_values(Recipe("custom"), {"nfactor": 0.1}), [first])
    run = Run(changes.set_setup(square_law_project, "nMOS", recipe, "").apply(square_law_project), "custom", "nMOS")
    run = after(run, run.accept(run.execute("step-1", Method.MANUAL)))
    draft = Draft(run, guided_plots(run, "step-1"), ["nfactor"], start={"nfactor": 0.2})
    run = after(run, keep_optimisation(draft.accepted(draft.execute(Method.MANUAL))))
    longer = changes.with_steps(run.recipe, [*run.recipe.setup.steps, second])
    assert longer.settings("optimise-1").start == {"nfactor": 0.2}
    assert values(after(run, changes.set_setup(run.project, "nMOS", longer, "")))["nfactor"] == 0.2
    bare = after(run, changes.set_setup(run.project, "nMOS", changes.with_steps(run.recipe, []), ""))
    assert "no step 'step-1'" in bare.missing("optimise-1")
