"""Flow rf-noise in the window, on ngspice's data."""

from PySide6.QtCore import QPoint

from gui.steps.export_dialog import ExportDialog
from tests.noisy_fet import project_of, simulate


def test_a_band_is_dragged_and_the_bias_in_view_is_exported(start, ngspice, tmp_path):
    user = start()
    session = user.session
    session.load(project_of(*simulate(ngspice, tmp_path)))
    user.wait()
    session.select("rf-noise", "fet")
    user.wait()
    user.command("Run all")
    user.go_to(list(session.run.steps).index("noise"))
    assert len(session.views) == 3
    assert session.card.bias["vg"] > 0.5
    plot = session.plots()[0]
    widget, edge = user.window.workspace.plots.views[plot.key].widget_position(
        plot.regions[0].x[1], plot.series[0].y[15]
    )
    user.drag(widget, edge, QPoint(-60, 0))
    assert session.result.after[0].count < 90
    user.press("Accept")
    user.go_to(list(session.run.steps).index("noise-sources"))
    before = session.plots()[2].title
    user.drag_region()
    assert session.plots()[2].title != before
    user.command("Run all")
    user.go_to(list(session.run.steps).index("noise"))

    def export(dialog):
        user.type(dialog.path_edit, str(tmp_path / "fet.lib"))

    user.expect(ExportDialog, export)
    user.command("Export card")
    text = (tmp_path / "fet.lib").read_text()
    assert text.count(".subckt") == 1
    assert text.startswith(f"* {session.views[session.view]}")
    assert not user.failures
