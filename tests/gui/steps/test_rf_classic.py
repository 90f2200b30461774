"""Flows rf-classic and rf-distributed in the window, on simulated data."""

import pytest
from PySide6.QtCore import QPoint

from tests.small_signal_fets import CHANG_FREQ, CLASSIC_FREQ, COLD, HOT, TABLE_1, chang_s, classic_s, project_of


def opened(start, project, flow, step):
    user = start()
    user.session.load(project)
    user.wait()
    user.session.select(flow, "dut")
    user.wait()
    user.command("Run all")
    user.go_to(list(user.session.run.steps).index(step))
    return user


def narrow_the_band(user):
    plot = user.session.plots()[0]
    view = user.window.workspace.plots.views[plot.key]
    user.drag(*view.widget_position(plot.regions[0].x[1], plot.series[0].y[15]), QPoint(-30, 0))


def test_the_cold_step_offers_its_own_biases_and_follows_the_band(start, ngspice, tmp_path):
    project = project_of(classic_s(ngspice, tmp_path, COLD + HOT), CLASSIC_FREQ, COLD + HOT)
    user = opened(start, project, "rf-classic", "series")
    assert len(user.session.views) == 5
    narrow_the_band(user)
    assert user.session.result.after[0].count < 5 * len(CLASSIC_FREQ)
    assert user.session.card.values["lg"] == pytest.approx(45e-12, rel=0.05, abs=0)
    assert not user.failures


def test_the_distributed_model_is_refined_in_a_dragged_band(start):
    project = project_of([chang_s(vg) for vg in TABLE_1], CHANG_FREQ, [(vg, 1.4) for vg in TABLE_1])
    user = opened(start, project, "rf-distributed", "refine")
    narrow_the_band(user)
    assert user.session.result.after[0].count < 2 * len(CHANG_FREQ)
    user.press("Accept")
    assert user.session.card.values == pytest.approx(TABLE_1[user.session.card.bias["vg"]], rel=0.01, abs=0)
    assert not user.failures
