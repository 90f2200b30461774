import numpy as np
import pytest
from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtWidgets import QApplication

from core.drawing.plots import Style
from core.project.plot_specs import PlotSpec
from core.steps.run import Run
from gui.optimiser.window import OptimiserWindow

CONTROL = Qt.KeyboardModifier.ControlModifier


class Actions(QObject):
    """Counts the presses of a mouse button or a key that reach any widget."""

    def __init__(self):
        super().__init__()
        self.count, self._down = 0, False

    def eventFilter(self, watched, event):
        if event.type() in (QEvent.Type.MouseButtonPress, QEvent.Type.KeyPress):
            self.count += not self._down  # a press that is passed on to a parent counts once
            self._down = True
        elif event.type() in (QEvent.Type.MouseButtonRelease, QEvent.Type.KeyRelease):
            self._down = False
        return False


@pytest.fixture(scope="module")
def fitted(example):
    return Run(example, "acm7", "simulated_nmos").run_all()[0].apply(example)


@pytest.fixture
def user(start, fitted):
    user = start()
    user.session.load(fitted)
    user.window.show_step("threshold")
    user.wait()
    return user


def settle(user, tool):
    user.qtbot.waitUntil(lambda: not (tool.jobs.busy or tool.tuning.ranking.busy))


def optimise(user):
    user.command("Optimise")
    return user.window.findChild(OptimiserWindow)


def draw_box(user, tool, index, left, right):
    """From one x to another, over the whole height of the frame."""
    view = list(tool.plots.views.values())[index]
    y = np.nanmedian(view.plot.series[0].y)
    (widget, start), (_, stop) = view.widget_position(left, y), view.widget_position(right, y)
    start.setY(round(view.main.rect.top()) + 3)
    stop.setY(round(view.main.rect.bottom()) - 3)
    user.drag(widget, start, stop - start, keys=CONTROL)
    settle(user, tool)


def tick(user, tool, name):
    choices = tool.choice.list
    row = choices.visualItemRect(tool.choice.items[name])
    user.click(choices.viewport(), QPoint(row.left() + 9, row.center().y()))
    settle(user, tool)


def press(user, tool, name):
    user.click(tool.buttons[name])
    settle(user, tool)


def lines(tool):
    plots = (view.plot for view in tool.plots.views.values())
    return [np.concatenate([each.y for each in plot.series if each.style is Style.MODEL]) for plot in plots]


def card(user):
    return user.session.run.extraction.cards[0]


@pytest.mark.parametrize("own", [False, True], ids=["guided", "own"])
def test_three_parameters_and_a_box_take_six_actions_and_accept_makes_a_step(user, own):
    if own:
        page = user.window.own_plots
        user.window.workspace.setCurrentWidget(page)
        page.add_plot(PlotSpec("vg", "gm/id", "vb == 0 and vd > 1", ("nmos",), ("acm7",)))
        page.add_plot(PlotSpec("vg", "id", devices=("pmos",)))  # not of this card, so left behind
        user.wait()
    first, actions = card(user), Actions()
    QApplication.instance().installEventFilter(actions)
    tool = optimise(user)
    draw_box(user, tool, 0, 0.2, 0.7)
    for name in ("vt0", "n", "is0"):
        tick(user, tool, name)
    press(user, tool, "Fit")
    QApplication.instance().removeEventFilter(actions)
    result = tool.tuning.result
    assert actions.count == 6
    assert result.correlated == ("vt0", "n", "is0")
    (before,), (after,) = result.before, result.after  # the plot without a box is only shown
    assert after.rms < before.rms
    assert tool.choice.list.topLevelItem(0).text(0) == tool.tuning.suggestions[0].name == "vt0"
    assert "Sign-off" in tool.outcome.cost.text()
    assert card(user) == first

    press(user, tool, "Accept")
    assert not tool.isVisible()
    assert user.panel.title.text() == "7. Optimise vt0, n, is0"
    assert user.panel.verdict.state == ("warn" if own else "pass")  # gm/Id cannot tell is0
    assert ("not determined by the data: is0" in user.panel.reasons.text()) == own
    assert card(user).values == result.cards[0].values != first.values
    (plot,) = user.session.plots()
    assert plot.regions[0].x == pytest.approx((0.2, 0.7), abs=0.01)

    user.command("Remove optimisation")
    assert card(user) == first
    user.command("Undo")
    assert card(user).values == result.cards[0].values
    user.command("Undo")
    assert card(user) == first
    assert not user.failures


def test_a_slider_moves_the_plots_of_two_steps_and_their_weights_count(user):
    tool = optimise(user)
    draw_box(user, tool, 0, 0.2, 0.4)
    user.window.show_step("mobility")
    assert optimise(user) is tool
    assert [(plot.step, plot.plot) for plot in tool.tuning.plots] == [
        ("threshold", "id_vg"),
        ("mobility", "id_vg"),
        ("mobility", "gm"),
    ]
    draw_box(user, tool, 1, 0.7, 1.1)
    tick(user, tool, "vt0")
    at_rest, moved = lines(tool), []
    slider = tool.sliders.rows["vt0"].slider
    user.drag(slider, user.handle(slider), QPoint(30, 0), lambda: moved.extend(lines(tool)))
    settle(user, tool)
    assert not any(np.array_equal(*pair, equal_nan=True) for pair in zip(at_rest, moved, strict=True))
    assert tool.tuning.result.judgement.verdict == "fail"
    assert "get worse" in tool.outcome.cost.text()

    press(user, tool, "Fit")
    even = tool.tuning.result.after
    user.type(tool.weights.fields[1], "50")
    settle(user, tool)
    weighted = tool.tuning.result.after
    assert weighted[1].rms < even[1].rms
    assert weighted[0].rms > even[0].rms


def test_a_change_in_the_main_window_drops_the_result_and_another_device_the_plots(user):
    tool = optimise(user)
    draw_box(user, tool, 0, 0.2, 0.7)
    tick(user, tool, "vt0")
    press(user, tool, "Fit")
    assert tool.buttons["Accept"].isEnabled()
    user.session.mask(next(iter(user.session.project.measurements)), 0, True)
    settle(user, tool)
    assert not tool.buttons["Accept"].isEnabled()
    assert (tool.tuning.boxed, tool.tuning.ticked) == (True, ["vt0"])
    user.session.select("acm7", "simulated_pmos")
    assert not tool.plots.views
    assert not tool.buttons["Fit"].isEnabled()
