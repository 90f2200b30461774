"""What the window is looking at, and what the user can do to it. It has no widgets."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

from PySide6.QtCore import QObject, Signal

from core.errors import PinchoffError
from core.fitting.regions import Region
from core.flows.base import Context, Step
from core.flows.catalogue import FLOWS, load_flow
from core.flows.run import Run, Status
from core.models.card import Card
from core.plots import Plot
from core.progress import Progress
from core.project.editor import Editor
from core.project.edits import Edit
from core.project.extraction import StepResult
from core.project.recipe import Constraint, Method
from core.project.state import Project
from gui.jobs import Jobs


@dataclass
class _Trials:
    """A step's results that await Accept: the one that followed the last edit, then those asked for."""

    followed: StepResult | None = None
    asked: list[StepResult] = field(default_factory=list)
    undone: list[StepResult] = field(default_factory=list)


class Session(QObject):
    """`changed` follows any change of project, place or result; `previewed` only moves the model's curves.

    `run` is None, and `obstacle` says why, when the flow has nothing to work on.
    """

    changed = Signal()
    previewed = Signal()
    noted = Signal(str)
    failed = Signal(str)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.jobs = Jobs(self)
        self.jobs.failed.connect(self.failed)
        self.flow, self.subject, self.step_key, self.obstacle = next(iter(FLOWS)), "", "", ""
        self.subjects: list[str] = []
        self.run: Run | None = None
        self._preview: tuple[Context[Any], tuple[Card, ...]] | None = None
        # Kept by snapshot, so that a result is only ever shown with the project that it came from.
        self._all_trials: WeakKeyDictionary[Project, dict[tuple[str, ...], _Trials]] = WeakKeyDictionary()
        self.load(Project())

    def load(self, project: Project) -> None:
        """Start on another project, where its last extraction was left."""
        self.editor = Editor(project)
        self.editor.listeners.append(self._project_changed)
        last = next((entry for entry in reversed(project.history) if entry.flow in FLOWS), None)
        self.flow, self.subject = (last.flow, last.subject) if last else (self.flow, "")
        self.step_key = ""
        self._project_changed()

    @property
    def project(self) -> Project:
        """The present snapshot."""
        return self.editor.project

    @property
    def step(self) -> Step[Any] | None:
        """The step in view, if it has data to work on."""
        if self.run and self.run.status(self.step_key) is not Status.NO_DATA:
            return self.run.steps[self.step_key]
        return None

    @property
    def proposal(self) -> StepResult | None:
        """The result that Accept would keep."""
        return self._trials.asked[-1] if self._trials.asked else self._trials.followed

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

    def plots(self) -> list[Plot]:
        """The plots of the step in view."""
        return self._run.steps[self.step_key].plots(self.context, self.cards)

    def select(self, flow: str, subject: str) -> None:
        """Go to another flow or device, at the same step if it has one."""
        self.flow, self.subject = flow, subject
        self._bind()

    def select_step(self, key: str) -> None:
        """Go to a step of this flow."""
        self.step_key, self._preview = key, None
        self.changed.emit()

    def move(self, offset: int) -> None:
        """Go to a later or earlier step, if there is one."""
        keys = list(self._run.steps)
        self.select_step(keys[min(max(keys.index(self.step_key) + offset, 0), len(keys) - 1)])

    def edit(self, make: Callable[[], Edit]) -> bool:
        """Make an edit. If it is refused, say why, and put the views back as they were."""
        trials = self._trials
        try:
            self.editor.apply(make())
        except PinchoffError as error:
            self.changed.emit()
            self.failed.emit(str(error))
            return False
        trials.undone.clear()
        return True

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Tell the user of a failure, instead of raising it."""
        try:
            yield
        except PinchoffError as error:
            self.failed.emit(str(error))

    def cancel(self) -> None:
        """Stop the running job, and show the step as it stands."""
        self.jobs.cancel()
        self.select_step(self.step_key)

    @property
    def undo_label(self) -> str | None:
        """What undo would take back: a result not yet accepted, or an edit."""
        return self._trials.asked[-1].method.capitalize() if self._trials.asked else self.editor.undo_label

    @property
    def redo_label(self) -> str | None:
        """What redo would do again."""
        return self._trials.undone[-1].method.capitalize() if self._trials.undone else self.editor.redo_label

    def undo(self) -> None:
        """Take back the last estimate, fit or edit."""
        self._travel(self._trials.asked, self._trials.undone, self.editor.undo)

    def redo(self) -> None:
        """Do again what undo took back."""
        self._travel(self._trials.undone, self._trials.asked, self.editor.redo)

    def execute(self, method: Method) -> None:
        """Estimate or fit, as a job. The result awaits Accept."""
        run, key, trials = self._run, self.step_key, self._trials

        def keep(result: StepResult) -> None:
            trials.asked.append(result)
            trials.undone.clear()
            self.select_step(self.step_key)

        self.jobs.start(method.capitalize(), lambda progress: run.execute(key, method, progress), keep)

    def accept(self) -> None:
        """Put the proposal into the card."""
        if proposal := self.proposal:
            self.edit(lambda: self._run.accept(proposal))

    def run_all(self) -> None:
        """Run and accept every step that is not done, then show the last one."""
        run = self._run

        def keep(outcome: tuple[Edit, list[str]]) -> None:
            if (self.flow, self.subject) == (run.flow.key, run.subject):
                self.step_key = list(run.steps)[-1]
            if self.edit(lambda: outcome[0]):
                for message in (*outcome[1], f"Ran all of {run.flow.key} on {run.subject}"):
                    self.noted.emit(message)

        self.jobs.start("Run all", run.run_all, keep)

    def drag_regions(self, regions: Sequence[Region]) -> None:
        """Refit under a drag in progress. The running fit is left to finish, or none would ever be seen."""
        run, key, step = self._run, self.step_key, self.step
        if step is None or not step.parameters(self.context):
            return
        settings = replace(run.recipe.settings(key), regions=tuple(regions), search=False)
        context = replace(run.context(key), settings=settings)

        def fit(progress: Progress) -> StepResult | None:
            try:
                return step.fit(context, progress)
            except PinchoffError:
                return None  # A drag may pass over too few points; only where it ends is reported.

        def show(result: StepResult | None) -> None:
            if result and self.run is run and self.step_key == key:
                self._preview = context, result.cards
                self.previewed.emit()

        self.jobs.start("Fit", fit, show, queue=True)

    def set_regions(self, regions: Sequence[Region] | None) -> None:
        """Keep the regions, or with None go back to the step's own, and refit."""
        chosen = None if regions is None else tuple(regions)
        self.change_settings("Reset regions" if chosen is None else "Change regions", regions=chosen)

    def change_settings(self, label: str, **changes: Any) -> None:
        """Change fields of the step's settings, and refit."""
        settings, cards = replace(self._run.recipe.settings(self.step_key), **changes), self.cards
        if self.edit(lambda: self._run.set_settings(self.step_key, settings, label)):
            self._follow(cards)

    def constrain(self, name: str, constraint: Constraint) -> None:
        """Change a parameter's limits, or fix or free it, and refit."""
        cards = self.cards
        if self.edit(lambda: self._run.set_constraint(name, constraint)):
            self._follow(cards)

    def set_option(self, key: str, value: str) -> None:
        """Change one of the flow's options."""
        if run := self.run:
            self.edit(lambda: run.set_option(key, value))
            return
        stuck = self.project.extraction(self.flow, self.subject)
        recipe = replace(stuck.recipe, options={**stuck.recipe.options, key: value})
        self.edit(lambda: Run(self.project, self.flow, self.subject, recipe).set_option(key, value))

    def slide(self, name: str, value: float) -> None:
        """Move the model's curves without changing the project."""
        if self.jobs.busy:
            self.jobs.cancel()
        self._preview = self.context, tuple(card.with_values({name: value}, self.step_key) for card in self.cards)
        self.previewed.emit()

    def set_value(self, name: str, value: float) -> None:
        """Keep a value set by hand, with the others as they are shown: Accept takes them, and Fit starts there."""
        run, key, shown = self._run, self.step_key, self.cards[0].parameters
        if shown[name].fixed:
            self.constrain(name, replace(run.recipe.constraints.get(name, Constraint()), fixed=value))
            return
        names = run.steps[key].parameters(self.context)
        start = {**{other: shown[other].value for other in names if not shown[other].fixed}, name: value}
        settings = replace(run.recipe.settings(key), start=start)
        if self.edit(lambda: run.set_settings(key, settings, f"Set {name}")):
            with self.reporting():
                self._trials.followed = self._run.execute(key, Method.MANUAL)
            self.changed.emit()

    @property
    def _run(self) -> Run:
        if self.run is None:
            raise PinchoffError(self.obstacle)
        return self.run

    @property
    def _trials(self) -> _Trials:
        place = self.flow, self.subject, self.step_key
        return self._all_trials.setdefault(self.project, {}).setdefault(place, _Trials())

    def _follow(self, meanwhile: tuple[Card, ...]) -> None:
        """Refit after an edit; until then the curves stay where they were, so they do not jump twice."""
        run, key, trials, step = self._run, self.step_key, self._trials, self.step
        if step is None or not step.parameters(self.context):
            return

        def keep(result: StepResult) -> None:
            trials.followed = result
            self.select_step(self.step_key)

        self._preview = self.context, meanwhile
        self.previewed.emit()
        self._preview = None
        self.jobs.start("Fit", lambda progress: run.execute(key, Method.FIT, progress), keep)

    def _travel(self, source: list[StepResult], target: list[StepResult], otherwise: Callable[[], None]) -> None:
        if source:
            self.jobs.cancel()
            target.append(source.pop())
            self.select_step(self.step_key)
        else:
            otherwise()

    def _project_changed(self) -> None:
        self.jobs.cancel()
        self._bind()

    def _bind(self) -> None:
        self.run, self._preview = None, None
        # An empty project needs no flow, and loading one would slow the start.
        self.subjects = load_flow(self.flow).subjects(self.project) if self.project.devices else []
        if self.subject not in self.subjects:
            self.subject = next(iter(self.subjects), "")
        self.obstacle = f"No device in this project has the measurements that {FLOWS[self.flow].title} needs."
        if self.subject:
            try:
                self.run = Run(self.project, self.flow, self.subject)
            except PinchoffError as error:
                self.obstacle = str(error)
        if self.run and self.step_key not in self.run.steps:
            self.step_key = next(iter(self.run.steps))
        self.changed.emit()
