"""The 1/f step in the window."""

from PySide6.QtCore import QPoint

from tests.flicker_fets import project_with_spectra


def test_dragging_the_band_fits_fewer_points_and_still_leaves_the_lines_out(start):
    user = start()
    session = user.session
    session.load(project_with_spectra("bsim-bulk"))
    user.wait()
    session.select("bsim-bulk", "nMOS")
    user.wait()
    user.go_to(list(session.run.steps).index("flicker"))
    plot = session.plots()[0]
    before = plot.series[3].used
    view = user.window.workspace.plots.views[plot.key]
    widget, edge = view.widget_position(plot.regions[0].x[0], plot.series[3].y[30])
    user.drag(widget, edge, QPoint(30, 0))
    after = session.plots()[0].series[3].used
    assert after.sum() < before.sum()
    assert not (after & ~before).any()
    user.press("Fit")
    assert session.result.judgement.verdict == "pass"
    assert not user.failures
