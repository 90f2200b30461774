from dataclasses import replace

import numpy as np
import pytest

from core.data.regions import Region
from core.drawing.plots import Axis, Chart, Plot, Series, Style
from core.optimiser.misfit import Misfit, compares

X = np.arange(1.0, 6.0)


def plot_of(measured, model, model_x=X, x=X, log=False, **marks):
    series = Series(x, measured, Style.MEASURED, **marks), Series(model_x, model, Style.MODEL)
    return Plot("p", "P", Axis("x"), Axis("y", log=log), series)


def test_a_log_axis_compares_ratios_and_a_linear_one_differences_over_the_boxed_peak():
    box = [Region("", (2, 4))]
    linear, log = plot_of(X, 1.1 * X), plot_of(X, 1.1 * X, log=True)
    assert Misfit.within(linear, box).residuals(linear) == pytest.approx([0.05, 0.075, 0.1])
    assert Misfit.within(log, box).residuals(log) == pytest.approx(np.log([1.1] * 3))


def test_masked_and_unusable_points_do_not_count_but_one_where_the_model_breaks_does():
    plot = plot_of(X, np.where(X == 5, np.nan, X), masked=X == 1, used=X != 2)
    misfit = Misfit.within(plot, ())
    np.testing.assert_array_equal(misfit.residuals(plot), [0, 0, np.nan])
    assert misfit.marked(plot).series[0].used.tolist() == [False, False, True, True, True]


def test_a_curve_that_folds_back_is_compared_on_the_branch_of_each_point():
    x, y = np.array([3.0, 2, 1, 2, 3, 4]), np.array([-3.0, -2, 1, 2, 3, 4])
    plot = plot_of(y, np.array([-3.0, -2, 1, 2.5, 3.5, 4.5]), x + np.array([0, 0, 0, 0.5, 0.5, 0.5]), x)
    assert Misfit.within(plot, ()).residuals(plot) == pytest.approx(np.zeros(6))


def test_a_line_on_a_finer_grid_is_read_at_the_measured_x():
    fine = np.linspace(0, 6, 14)
    plot = plot_of(X, fine + 0.5, fine)
    assert Misfit.within(plot, ()).residuals(plot) == pytest.approx([0.1] * 5)


def test_a_smith_chart_counts_both_parts():
    plot = replace(plot_of(0 * X, 0 * X + 1, X + 2), chart=Chart.SMITH)
    assert Misfit.within(plot, ()).residuals(plot) == pytest.approx([0.4] * 5 + [0.2] * 5)


def test_data_alone_cannot_be_optimised():
    plot = plot_of(X, X)
    assert compares(plot)
    assert not compares(replace(plot, series=plot.series[:1]))


def test_a_line_is_not_drawn_across_a_point_where_the_model_breaks():
    fine = np.linspace(0.25, 5.75, 12)
    on_a_grid = plot_of(X, np.where(fine == 2.75, np.nan, fine), fine)
    moved = plot_of(X, np.where(X == 3, np.nan, X), np.where(X == 3, np.nan, X + 0.1))
    for plot in (on_a_grid, moved):
        assert np.isnan(Misfit.within(plot, ()).residuals(plot)).tolist() == [False, False, True, False, False]
