"""A step's plots and errors, worked out off the GUI thread unless the flow is quick."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from core.drawing.plots import Plot, Style
from core.errors import PinchoffError
from core.models.card import Card
from core.project.extraction import StepResult, TargetError
from core.project.kept import Kept
from core.project.recipe import Method
from core.steps.base import Context, Step
from core.steps.overlaying import Curves, kept_curves, with_curves
from gui.state.jobs import Jobs

Place = tuple[str, str, str]  # flow, subject and step


@dataclass(frozen=True)
class Scene:
    """What to draw. `result` is the step's outcome, whose cards a slider may have moved on from.

    The `kept` cards go over the plots. A lesson may ask for them without `constructions`.
    """

    place: Place
    step: Step[Any]
    context: Context[Any]
    cards: tuple[Card, ...]
    view: int
    result: StepResult | None
    kept: tuple[Kept, ...] = ()
    constructions: bool = True


@dataclass(frozen=True)
class Drawing:
    """`problem` says why there are no plots, or else why `errors` is None.

    `overlays` are the curves that the kept cards have added to the plots.
    """

    scene: Scene
    plots: tuple[Plot, ...] = ()
    errors: tuple[TargetError, ...] | None = None
    problem: str = ""
    overlays: tuple[Curves, ...] = ()


class Drawer(QObject):
    """`drawing` is the last one finished, and `drawn` follows each change of it."""

    drawn = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.jobs = Jobs(self)
        self.drawing: Drawing | None = None
        self._scene: Scene | None = None
        # One edit can ask for several scenes in a row; only the last is worth starting.
        self._timer = QTimer(self, singleShot=True, interval=0)
        self._timer.timeout.connect(self._start)

    @property
    def busy(self) -> bool:
        """Whether a drawing is still to come."""
        return self._timer.isActive() or self.jobs.busy

    def draw(self, scene: Scene, at_once: bool, queue: bool) -> None:
        """Work a scene out, `at_once` or as a job.

        With `queue` a drawing under way is still shown: under a moving slider none would be
        otherwise.
        """
        if scene == self._scene:
            return
        self._scene = scene
        if at_once or not queue:
            self._timer.stop()
            self.jobs.cancel()
        if at_once:
            self._show(self._work(scene)())
        else:
            self._timer.start()

    def stop(self) -> None:
        """Drop the drawing under way, and keep the last one."""
        self._scene = None
        self._timer.stop()
        self.jobs.cancel()

    def clear(self) -> None:
        """Have nothing to show."""
        self.stop()
        self._show(None)

    def _start(self) -> None:
        if self._scene:
            work = self._work(self._scene)
            label = f"Drawing {self._scene.step.title}"
            self.jobs.start(label, lambda _: work(), self._show, queue=True)

    def _work(self, scene: Scene) -> Callable[[], Drawing]:
        """The errors cover all views, and are not worked out again where they are known."""
        last, result = self.drawing, scene.result
        errors = None
        if last and replace(last.scene, view=scene.view) == scene:
            errors = last.errors
        elif result and result.cards is scene.cards:
            errors = result.after
        # Under a slider only the step's own cards move.
        unmoved = last and replace(last.scene, cards=scene.cards) == scene
        return partial(_drawing, scene, errors, last.overlays if last and unmoved else ())

    def _show(self, drawing: Drawing | None) -> None:
        self.drawing = drawing
        self.drawn.emit()


def _drawing(
    scene: Scene,
    errors: tuple[TargetError, ...] | None,
    overlays: tuple[Curves, ...],
) -> Drawing:
    context = replace(scene.context, result=scene.result)
    try:
        overlays = overlays or tuple(_overlay(scene, kept) for kept in scene.kept)
        plots = with_curves(scene.step.plots(context, scene.cards, scene.view), overlays)
    except PinchoffError as error:
        return Drawing(scene, errors=errors, problem=str(error))
    if not scene.constructions:
        plots = tuple(map(_without_constructions, plots))
    try:
        if errors is None:
            errors = scene.step.errors(context, scene.cards)
        return Drawing(scene, plots, _with_tolerances(scene, errors), overlays=overlays)
    except PinchoffError as error:
        return Drawing(scene, plots, problem=str(error))


def _without_constructions(plot: Plot) -> Plot:
    return replace(plot, series=tuple(each for each in plot.series if each.style is not Style.CONSTRUCTION))


def _overlay(scene: Scene, kept: Kept) -> Curves:
    context = replace(scene.context, result=scene.result)
    try:
        return kept_curves(scene.step, context, kept.name, kept.cards, scene.view)
    except KeyError as error:  # a card of another flow may leave a parameter at its default
        cause = f"it has no value for {error}"
    except PinchoffError as error:
        cause = str(error)
    raise PinchoffError(f"{kept.name} cannot be drawn here: {cause}. Untick it in Versions.")


def _with_tolerances(scene: Scene, errors: tuple[TargetError, ...]) -> tuple[TargetError, ...]:
    """The errors, each with the tolerance that the step's verdict would hold it to."""
    as_shown = StepResult(scene.step.key, Method.MANUAL, scene.cards, after=errors)
    judged = scene.step.judged_errors(replace(scene.context, result=scene.result), as_shown)
    tolerances = {error.target: error.tolerance for error in judged}
    return tuple(replace(error, tolerance=tolerances.get(error.target)) for error in errors)
