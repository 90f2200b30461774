"""What the window looks at: a project, a flow on one of its subjects, a step and a view."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from PySide6.QtCore import QObject, Signal

from core.drawing.plots import Plot
from core.errors import PinchoffError
from core.models.card import Card
from core.project.editor import Editor
from core.project.extraction import StepResult
from core.project.options import Option
from core.project.state import Bookmark, Project
from core.steps.base import Context, Step
from core.steps.catalogue import FLOWS, load_flow
from core.steps.overlaying import can_overlay
from core.steps.run import Run, Status
from core.verdict import Reason
from gui.state.binding import Binding, bind
from gui.state.drawing import Drawer, Place, Scene
from gui.state.jobs import Jobs
from gui.state.trials import Trials
from gui.state.views import LEAVE_OUT, device_of, listed_names, nearest_view
from gui.widgets.listing import describe_values

_FIRST_USE = "The first use of a compiled model takes a while."
_JUDGING = "Its results were saved without verdicts, and are being compared with the data."


class Viewpoint(QObject):
    """The state behind the widgets, which has none itself.

    `changed` follows any change of project, place or result; `previewed` only moves the model's
    curves. `run` is None, and `obstacle` says why, when the flow has nothing to work on or is being
    prepared. `jobs` runs fits, and `preparations` binds flows and works out edits that take long.
    """

    changed = Signal()
    previewed = Signal()
    noted = Signal(str)
    failed = Signal(str)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.jobs, self.preparations, self.drawer = Jobs(self), Jobs(self), Drawer(self)
        for jobs in (self.jobs, self.preparations, self.drawer.jobs):
            jobs.failed.connect(self.failed)
        self.preparations.failed.connect(self._fall_back)
        self.changed.connect(partial(self._draw, False))
        self.previewed.connect(partial(self._draw, True))
        self.flow = next(iter(FLOWS))
        self.subject = self.step_key = self.obstacle = ""
        self.subjects: list[str] = []
        self.options: tuple[Option, ...] = ()
        self.run: Run | None = None
        self.overlaid: tuple[str, ...] = ()  # the names of the kept cards that are ticked
        self._opening = False
        self._constructions = True
        self._wanted_view = self._pending_edit = ""
        self._renewed: Run | None = None
        self._after_binding: Callable[[], None] | None = None
        self._preview: tuple[Context[Any], tuple[Card, ...]] | None = None
        # By snapshot, so that a result is only ever shown with the project that it came from.
        self._all_trials: WeakKeyDictionary[Project, dict[Place, Trials]] = WeakKeyDictionary()
        self.load(Project())

    def load(self, project: Project) -> None:
        """Start on another project, where the window saved it, or else at its latest card."""
        self.editor = Editor(project)
        self.editor.listeners.append(self._project_changed)
        last = next((entry for entry in reversed(project.history) if entry.flow in FLOWS), None)
        self.flow, self.subject = (last.flow, last.subject) if last else (self.flow, "")
        self.step_key = self._wanted_view = self._pending_edit = ""
        if (mark := project.bookmark) and mark.flow in FLOWS:
            self.flow, self.subject = mark.flow, mark.subject
            self.step_key, self._wanted_view = mark.step, mark.view
        self.run = self._renewed = self._after_binding = None
        self.overlaid, self._opening = (), True
        self._project_changed()
        self.suit_flow()

    def suit_flow(self) -> None:
        """If the flow in view has nothing to work on, go to the first that has."""
        project, flow = self.project, self.flow
        if self.subjects or not project.devices or self.preparations.busy:
            return

        def go(suitable: str) -> None:
            if self.project is project and self.flow == flow and suitable != flow:
                self.select(suitable, "", loosely=True)

        suited = (key for key in FLOWS if load_flow(key).subjects(project))
        self.jobs.start("Choosing a flow", lambda _: next(suited, flow), go)

    @property
    def project(self) -> Project:
        """The present snapshot."""
        return self.editor.project

    @property
    def place(self) -> Place:
        """The flow, subject and step in view."""
        return self.flow, self.subject, self.step_key

    @property
    def bookmark(self) -> Bookmark:
        """What brings the window back here."""
        return Bookmark(*self.place, self._wanted_view)

    @property
    def overlayable(self) -> list[str]:
        """The names of the kept cards that the steps in view can draw."""
        if self.run is None or not self.project.kept:
            return []
        own = self.run.context(self.step_key).cards
        return [name for name, kept in self.project.kept.items() if can_overlay(kept.cards, own)]

    def overlay(self, name: str, shown: bool) -> None:
        """Draw a kept card over the plots of every step that can, or take it away."""
        others = tuple(each for each in self.overlaid if each != name)
        self.overlaid = (*others, name) if shown else others
        self.changed.emit()

    def show_constructions(self, shown: bool) -> None:
        """Draw the lines that give a step's values, or hide them while a lesson asks for one."""
        if shown != self._constructions:
            self._constructions = shown
            self._draw(False)

    @property
    def renewing(self) -> bool:
        """Whether the run in view is being prepared again. Views then keep what they show."""
        return self._renewed is not None

    @property
    def step(self) -> Step[Any] | None:
        """The step in view, if it has data to work on."""
        if self.run and self.run.status(self.step_key) is not Status.NO_DATA:
            return self.run.steps[self.step_key]
        return None

    @property
    def proposal(self) -> StepResult | None:
        """The result that Accept would keep."""
        return self._trials.proposal

    @property
    def result(self) -> StepResult | None:
        """The proposal, or else the accepted result unless it is stale."""
        accepted = self._run.extraction.results.get(self.step_key)
        return self.proposal or (accepted if accepted and not accepted.stale else None)

    @property
    def context(self) -> Context[Any]:
        """What the step in view starts from, with the regions of a drag in progress."""
        return self._preview[0] if self._preview else self._run.context(self.step_key)

    @property
    def cards(self) -> tuple[Card, ...]:
        """The cards that the plots show."""
        if self._preview:
            return self._preview[1]
        return self.proposal.cards if self.proposal else self._run.shown_cards(self.step_key)

    @property
    def views(self) -> tuple[str, ...]:
        """The names of the devices or biases that the step can show."""
        step = self.step
        return step.views(self.context) if step else ()

    @property
    def view(self) -> int:
        """The index of the view shown: the one last chosen, as far as this step has it."""
        return nearest_view(self._view_name, self.views, self.project.devices) or 0

    @property
    def device(self) -> str:
        """The device of the view shown; empty if it has none."""
        views = self.views
        return device_of(views[self.view], self.project.devices) if views else ""

    @property
    def card(self) -> Card:
        """The card of the view shown."""
        return self.cards[self._card_index or 0]

    @property
    def _card_index(self) -> int | None:
        step = self.step
        return step.card_index(self.context, self.view) if step else None

    @property
    def bias(self) -> Mapping[str, float] | None:
        """The bias in view, if the flow has a card for each.

        In a step without views, it is the one last viewed.
        """
        if self._card_index is not None:
            return self.card.bias
        if not self.step or self.views:
            return None
        biases = (card.bias for card in self.cards if card.bias)
        return next((bias for bias in biases if describe_values(bias) == self._view_name), None)

    @property
    def flagged(self) -> Mapping[str, str]:
        """The devices that the flow doubts, each with the reason."""
        return self.run.flow.flagged(self.run.data) if self.run else {}

    @property
    def left_out(self) -> list[str] | None:
        """The devices left out of the fits; None if the flow cannot leave any out."""
        option = next((option for option in self.options if option.key == LEAVE_OUT), None)
        return listed_names(self.option_value(option), self.flagged) if option else None

    def option_value(self, option: Option) -> str:
        """The text that one of the flow's options is set to."""
        recipe = self.project.extraction(self.flow, self.subject).recipe
        return recipe.options.get(option.key, option.default)

    def plots(self) -> list[Plot]:
        """The plots of the step in view."""
        context = replace(self.context, result=self.result)
        return self._run.steps[self.step_key].plots(context, self.cards, self.view)

    def select(self, flow: str, subject: str, loosely: bool = False) -> None:
        """Go to another flow or device: to the same step, or else the first with data.

        See `bind` for `loosely`.
        """
        if flow != self.flow:
            self.subjects, self.options = [], ()
        self.flow, self.subject = flow, subject
        self._bind(loosely)

    def select_view(self, name: str) -> None:
        """Show the view with this name, here and in every step that has it."""
        self._wanted_view = name
        self.changed.emit()

    def select_device(self, name: str) -> bool:
        """Show a device's view, under the present conditions if it can. False if it has none."""
        views = self.views
        conditions = views[self.view].removeprefix(self.device) if self.device else ""
        self.select_view(name + conditions)
        return self.device == name

    def select_bias(self, bias: Mapping[str, float]) -> None:
        """Show the view of the card with this bias.

        If this step has none, a later one may, since views are named by their bias.
        """
        step = self.step
        name = describe_values(bias)
        for view, own in enumerate(self.views):
            index = step.card_index(self.context, view) if step else None
            if index is not None and self.cards[index].bias == bias:
                name = own
        self.select_view(name)

    def select_step(self, key: str) -> None:
        """Go to a step of this flow."""
        self.step_key, self._preview = key, None
        self.changed.emit()

    def select_reason(self, reason: Reason) -> None:
        """Go to the step and the view that show a reason.

        One that names no step is about the whole card, which the last accepted step draws; or
        the last that has its view.
        """
        run = self.run
        if run is None:
            return
        keys = [key for key in run.extraction.results if key in run.steps and not run.missing(key)]
        if reason.step in run.steps:
            keys = [reason.step]
        elif reason.view:
            viewing = [key for key in keys if reason.view in run.steps[key].views(run.context(key))]
            keys = viewing or keys
        self._wanted_view = reason.view or self._wanted_view
        self.select_step(keys[-1] if keys else self.step_key)

    def move(self, offset: int) -> None:
        """Go to a later or earlier step, if there is one."""
        keys = list(self._run.steps)
        self.select_step(keys[min(max(keys.index(self.step_key) + offset, 0), len(keys) - 1)])

    def cancel(self) -> None:
        """Stop the running job, and show the step as it stands."""
        self.jobs.cancel()
        if self.preparations.busy:
            self.preparations.cancel()
            self._fall_back("Cancelled. To go on, choose the flow or its device again.")
        else:
            self.select_step(self.step_key)

    def shut_down(self) -> None:
        """Stop all work, and wait for its threads."""
        self.drawer.stop()
        for jobs in (self.jobs, self.preparations, self.drawer.jobs):
            jobs.shut_down()

    @property
    def _view_name(self) -> str:
        return self._wanted_view or (self.run.first_view(self.step_key) if self.run else "")

    @property
    def _quick(self) -> bool:
        return FLOWS[self.flow].quick or not self.project.devices

    @property
    def _run(self) -> Run:
        if self.run is None:
            raise PinchoffError(self.obstacle)
        return self.run

    @property
    def _trials(self) -> Trials:
        return self._all_trials.setdefault(self.project, {}).setdefault(self.place, Trials())

    def _draw(self, moving: bool) -> None:
        step = self.step
        if step is None:
            if self.renewing:
                self.drawer.stop()
            else:
                self.drawer.clear()
            return
        kept = tuple(self.project.kept[name] for name in self.overlayable if name in self.overlaid)
        scene = Scene(self.place, step, self.context, self.cards, self.view, self.result, kept)
        self.drawer.draw(replace(scene, constructions=self._constructions), self._quick, moving)

    def _project_changed(self) -> None:
        run = self.run or self._renewed
        if run and _only_desk_differs(run.project, self.project):
            # Changing a plot must cost neither a running fit nor one that awaits Accept.
            self._all_trials[self.project] = self._all_trials.setdefault(run.project, {})
        else:
            self.jobs.cancel()
        self._bind(earlier=run if run and run.shares_data(self.project) else None)

    def _bind(self, loosely: bool = False, earlier: Run | None = None) -> None:
        self._drop_preparation()
        work = partial(bind, self.project, self.flow, self.subject, loosely, earlier)
        # Judging what an older release saved evaluates the model in every step.
        judged = self.project.extraction(self.flow, self.subject).judged
        if judged and (earlier or self._quick):
            self._show(work())
            return
        last = self.run or self._renewed
        title = FLOWS[self.flow].title
        same_place = last and (last.flow.key, last.subject) == (self.flow, self.subject)
        self._renewed = last if same_place else None
        self.run, self._preview = None, None
        self.obstacle = f"Preparing {title}…\n\n{_FIRST_USE if judged else _JUDGING}"
        self.preparations.start(f"Preparing {title}", lambda _: work(), self._show)
        self.changed.emit()

    def _drop_preparation(self) -> None:
        if self._pending_edit:
            self.noted.emit(f"{self._pending_edit}: cancelled by a later change")
        self._pending_edit = ""
        self.preparations.cancel()

    def _fall_back(self, obstacle: str) -> None:
        """After a preparation that failed or was cancelled, show what there is."""
        self._pending_edit, self._renewed, self.obstacle = "", None, obstacle
        self._after_binding = None
        self.select_step(self.step_key)

    def _show(self, binding: Binding) -> None:
        self.subject, self.subjects = binding.subject, list(binding.subjects)
        self.options = binding.options
        self.run, self.obstacle = binding.run, binding.obstacle
        self._preview = self._renewed = None
        if (run := self.run) and self.step_key not in run.steps:
            self.step_key = min(run.steps, key=lambda key: run.status(key) is Status.NO_DATA)
            if self._opening:  # the first step would show the model as it was before the others
                self.step_key = _last_accepted(run) or self.step_key
        self._opening = self._opening and run is None and bool(self.project.extractions)
        self.changed.emit()
        waiting, self._after_binding = self._after_binding, None
        if waiting:
            waiting()

    def when_bound(self, action: Callable[[], None]) -> None:
        """Act now, or else when the preparation under way has ended."""
        if self.run:
            action()
        else:
            self._after_binding = action


def _only_desk_differs(old: Project, new: Project) -> bool:
    parts = ("devices", "measurements", "masks", "extractions", "kept")
    return old.desk != new.desk and all(getattr(old, part) is getattr(new, part) for part in parts)


def _last_accepted(run: Run) -> str:
    """The step that shows the card's figures, or else the last accepted; a stale one if need be."""
    figures = getattr(run.flow, "figures_step", "")
    for wanted in (Status.DONE, Status.STALE):
        if keys := [key for key in run.steps if run.status(key) is wanted]:
            return figures if figures in keys else keys[-1]
    return ""
