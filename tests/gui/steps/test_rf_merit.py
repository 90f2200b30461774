import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from core.steps.run import Run


def test_from_deembedding_to_ft_in_a_dragged_region(start, example):
    user, subject = start(), "simulated_nmos"
    user.session.load(Run(example, "rf-substrate", subject).run_all()[0].apply(example))
    user.session.select("rf-substrate", subject)
    user.wait()
    user.go_to(0)
    user.press("Fit")
    assert "simulated_open_s as open" in user.panel.warnings.text()
    user.session.select_view(user.session.views[-1])
    noise = next(plot for plot in user.session.plots() if plot.key == "nfmin_db")
    assert noise.series[0].y.mean() < noise.series[1].y.mean(), "the pads add noise"

    user.go_to(-1)
    before = user.session.run.extraction.cards[-1].errors["ft_measured_hz"]
    plot = user.session.plots()[0]
    widget, edge = user.window.workspace.plots.views["h21"].widget_position(plot.regions[0].x[1], plot.series[0].y[-1])
    user.drag(widget, edge, QPoint(-40, 0))
    user.press("Fit")
    user.press("Accept")
    after = user.session.run.extraction.cards[-1].errors["ft_measured_hz"]
    assert after != before
    assert after == pytest.approx(before, rel=0.05)


def test_the_parts_of_y_are_on_named_tabs_and_the_mark_can_be_dragged(start, example):
    user, subject = start(), "simulated_nmos"
    user.session.load(Run(example, "rf-substrate", subject).run_all()[0].apply(example))
    user.session.select("rf-substrate", subject)
    user.wait()
    user.go_to(-2)
    grid = user.window.workspace.plots
    tabs = [grid.page_bar.tabText(index) for index in range(grid.page_bar.count())]
    assert tabs == ["Re Y", "Im Y", "Re Y, by bias", "Im Y, by bias", "Phase, gm", "All 20"]
    plot, before = grid.views["y11_re"].plot, grid.views["y11_re bias"].plot.title
    widget, edge = grid.views["y11_re"].widget_position(plot.regions[0].x[1], plot.series[0].y[20])
    user.drag(widget, edge, QPoint(60, 0))
    user.wait()
    assert grid.views["y11_re bias"].plot.title != before
    QTest.mouseClick(grid.page_bar, Qt.MouseButton.LeftButton, pos=grid.page_bar.tabRect(3).center())
    assert [key for key, view in grid.views.items() if view.isVisible()] == [f"y{k}_im bias" for k in (11, 12, 21, 22)]
