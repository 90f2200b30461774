from core.drawing.plots import Style
from core.models.card import Parameter
from core.steps.parameter_effect import effect, nudged
from core.steps.run import Run
from core.training.wafer import make_wafer


def test_a_nudge_stays_within_the_model():
    assert nudged(Parameter("p", 1.0, hard_limits=(0.0, 1.0))) == 0.8
    assert nudged(Parameter("p", 0.0, limits=(0.0, 5.0))) == 0.5


def test_a_higher_threshold_lowers_the_current_and_is0_leaves_gm_over_id():
    run = Run(make_wafer().project, "acm7", "n_w10_l10")
    step, context, cards = run.steps["threshold"], run.context("threshold"), run.execute("threshold").cards
    found = {name: effect(step, context, cards, 0, cards[0].parameters[name]).plots for name in ("vt0", "is0")}
    lines = {series.style: series.y for plot in found["vt0"] if plot.key == "id_vg" for series in plot.series}
    assert (lines[Style.COMPARISON] < lines[Style.MODEL]).all()
    assert [plot.key for plot in found["is0"]] == ["id_vg"]
