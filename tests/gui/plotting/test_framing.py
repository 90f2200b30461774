from dataclasses import replace

import numpy as np
import pytest

from core.drawing.legend import entries
from core.drawing.plots import Axis, Chart, Plot, Series, Style
from gui.plotting.export import export_plot
from tests.gui.plotting.test_grid import grid as grid

X = np.linspace(0.0, 1.0, 50)


def shown(grid, *series, key="a", **more):
    grid.set_plots([Plot(key, "Title", Axis("x"), Axis("y"), series, **more)])
    return grid.views[key]


def with_stray(value):
    return np.where(X == 0, value, X)


@pytest.mark.parametrize("field", ["used", "masked"])
def test_a_far_point_that_is_not_fitted_is_counted_and_not_framed(grid, field):
    series = Series(X, with_stray(100.0), Style.MEASURED)
    assert shown(grid, series).main.box.viewRange()[1][1] > 100
    view = shown(grid, replace(series, **{field: (X > 0) == (field == "used")}))
    assert view.main.box.viewRange()[1][1] < 1.1
    assert view.main.beyond_frame() == "1 point off scale"


def test_points_outside_a_region_stay_in_view(grid):
    view = shown(grid, Series(X, X, Style.MEASURED, used=X < 0.1))
    assert view.main.beyond_frame() == ""


def test_a_model_that_misses_the_frame_is_named(grid, tmp_path):
    export_plot(shown(grid, Series(X, X, Style.MEASURED), Series(X, X + 5, Style.MODEL)), tmp_path / "a.svg")
    assert "model off scale" in (tmp_path / "a.svg").read_text()


def test_one_wild_point_does_not_shrink_a_smith_chart(grid):
    assert shown(grid, Series(with_stray(2.5), 0 * X, Style.MEASURED), chart=Chart.SMITH).main.reach < 1.2
    assert shown(grid, Series(2.5 * X, 0 * X, Style.MEASURED), chart=Chart.SMITH).main.reach > 2.5


def test_one_residual_does_not_flatten_the_others(grid):
    view = shown(grid, Series(X, X, Style.MEASURED), residuals=(Series(X, with_stray(900.0), Style.MODEL),))
    assert 1 < view.lower.box.viewRange()[1][1] < 10


def test_a_plot_of_nothing_has_no_made_up_axes(grid):
    assert not shown(grid).main.left.isVisible()
    assert shown(grid, Series(X, X, Style.MEASURED)).main.left.isVisible()


def test_a_view_that_is_used_again_keeps_no_zoom(grid):
    series = Series(X, X, Style.MEASURED)
    first = shown(grid, series)
    first.main.box.setRange(xRange=(0.4, 0.5))
    first.zoomed = True
    assert shown(grid, series, key="b") is first
    assert first.isVisible()
    assert first.main.box.viewRange()[0][0] < 0


def test_the_legend_tells_a_line_from_points():
    styles = Style.MEASURED, Style.MODEL, Style.COMPARISON
    series = tuple(Series(X, X, style, style.value, index) for index, style in enumerate(styles))
    assert [entry.style for entry in entries(Plot("a", "", Axis(""), Axis(""), series))] == [None, *styles[1:]]


def test_a_lone_point_carries_its_note(grid, tmp_path):
    lone = Series(X[25:26], X[25:26], Style.MEASURED, note="vt0")
    export_plot(shown(grid, Series(X, X, Style.MEASURED), lone), tmp_path / "a.svg")
    assert ">vt0<" in (tmp_path / "a.svg").read_text()
