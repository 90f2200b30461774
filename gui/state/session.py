"""What the user can do to the step in view: fit it, steer it, accept it and take that back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Signal
from shiboken6 import isValid

from core.data.regions import Region
from core.errors import PinchoffError
from core.models.card import Card
from core.progress import Progress
from core.project.edits import Edit, set_masked
from core.project.extraction import StepResult
from core.project.recipe import Constraint, Method
from core.steps.run import Run
from gui.state.gui_thread import call_soon
from gui.state.viewpoint import Trials, Viewpoint
from gui.state.views import LEAVE_OUT

_RUN_ALL = "Run all"


class Session(Viewpoint):
    """Every change to the project goes through `edit`, and every result waits for `accept`.

    `advanced` follows each change of `reached_steps`.
    """

    advanced = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._reached: dict[str, StepResult | None] = {}
        self._running_all = "", ""  # the flow and the subject
        self.jobs.busy_changed.connect(self._forget_reached)

    @property
    def reached_steps(self) -> Mapping[str, StepResult | None]:
        """While Run all works on what is in view: each step's result so far, None for the one running.

        They enter the project only when it ends, as one edit.
        """
        return self._reached if self._running_all == (self.flow, self.subject) else {}

    def leave_out(self, device: str, out: bool) -> None:
        """Leave a device out of the fits, or take it back."""
        others = [name for name in self.left_out or () if name != device]
        self.set_option(LEAVE_OUT, ";".join([*others, device] if out else others))

    def mask(self, source: str, row: int, masked: bool) -> None:
        """Mask a point of a measurement or restore it. A fit that awaits Accept is done again without it."""
        place, fitted = self.place, self.proposal is not None and self.proposal.method is Method.FIT
        if not (self.edit(lambda: set_masked({source: [row]}, masked)) and fitted):
            return
        project = self.project

        def refit() -> None:
            if self.project is project and self.place == place and self.step:
                self.execute(Method.FIT)

        self._when_bound(refit)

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

    def edit_slowly(self, label: str, make: Callable[[], Edit], note: str = "") -> None:
        """Make an edit that prepares the data or runs the model, as a job unless the flow is quick."""

        def apply(edit: Callable[[], Edit]) -> None:
            self._pending_edit = ""
            if self.edit(edit) and note:
                self.noted.emit(note)

        if self._quick:
            apply(make)
            return
        self._drop_preparation()
        self._pending_edit = label
        self.preparations.start(label, lambda _: make(), lambda edit: apply(lambda: edit))

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Tell the user of a failure, instead of raising it."""
        try:
            yield
        except PinchoffError as error:
            self.failed.emit(str(error))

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
            self.edit_slowly("Accept", partial(self._run.accept, proposal))

    def run_all(self) -> None:
        """Run and accept every step that is not done, then show the last one that has a result."""
        run = self._run

        def keep(outcome: tuple[Edit, list[str]]) -> None:
            if (self.flow, self.subject) == (run.flow.key, run.subject):
                results = outcome[0].change(self.project).extraction(self.flow, self.subject).results
                self.step_key = next(key for key in reversed(run.steps) if key in results)
            if self.edit(lambda: outcome[0]):
                for message in (*outcome[1], f"Ran all of {run.flow.key} on {run.subject}"):
                    self.noted.emit(message)

        def note(key: str, result: StepResult | None) -> None:
            if reached is self._reached and isValid(self):  # else it was cancelled
                reached[key] = result
                self.advanced.emit()

        def watch(key: str, result: StepResult | None) -> None:
            call_soon(partial(note, key, result))

        reached: dict[str, StepResult | None] = {}
        self.jobs.start(_RUN_ALL, partial(run.run_all, watch=watch), keep)
        self._reached = reached
        self._running_all = self.flow, self.subject

    def drag_regions(self, regions: Sequence[Region]) -> None:
        """Refit under a drag in progress. The running fit is left to finish, or none would ever be seen."""
        step = self.step
        if step is None or not step.parameters(self.context):
            return
        run, key = self._run, self.step_key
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
        run, project, flow, subject = self.run, self.project, self.flow, self.subject
        stuck = project.extraction(flow, subject).recipe
        recipe = replace(stuck, options={**stuck.options, key: value})
        self.edit_slowly(f"Set {key}", lambda: (run or Run(project, flow, subject, recipe)).set_option(key, value))

    def slide(self, name: str, value: float) -> None:
        """Move the model's curves without changing the project."""
        if self.jobs.busy:
            self.jobs.cancel()
        key = partial(self._run.steps[self.step_key].start_key, self.context, name)
        moved = None if self.card.parameters[name].fixed else key(self.card)  # a fixed value holds on every card
        cards = (c.with_values({name: value}, self.step_key) if moved in (None, key(c)) else c for c in self.cards)
        self._preview = self.context, tuple(cards)
        self.previewed.emit()

    def set_value(self, name: str, value: float) -> None:
        """Keep a value set by hand, with the others as they are shown: Accept takes them, and Fit starts there."""
        run, key, shown = self._run, self.step_key, self.card.parameters
        if shown[name].fixed:
            self.constrain(name, replace(run.recipe.constraints.get(name, Constraint()), fixed=value))
            return
        names = [other for other in run.steps[key].parameters(self.context) if other in shown]
        settings = run.recipe.settings(key)
        # The values shown are those of one view, and must not be passed on to the others.
        kept = settings.start if len(self.cards) > 1 else {n: shown[n].value for n in names if not shown[n].fixed}
        settings = replace(settings, start={**kept, run.steps[key].start_key(self.context, name, self.card): value})
        if not self.edit(lambda: run.set_settings(key, settings, f"Set {name}")) or self.run is None:
            return
        run, keep = self.run, partial(self._keep_followed, self._trials)
        if self._quick:
            with self.reporting():
                keep(run.execute(key, Method.MANUAL))
        else:
            self.jobs.start(f"Set {name}", lambda _: run.execute(key, Method.MANUAL), keep)

    def _forget_reached(self) -> None:
        """Once Run all has ended or was cancelled, the steps stand as the project has them."""
        if self.jobs.label != _RUN_ALL:
            shown, self._reached = self._reached, {}
            if shown:
                self.advanced.emit()

    def _follow(self, meanwhile: tuple[Card, ...]) -> None:
        """Refit after an edit; until then the curves stay where they were, so they do not jump twice."""
        step = self.step
        if step is None or not step.parameters(self.context):
            return
        run, key, keep = self._run, self.step_key, partial(self._keep_followed, self._trials)
        self._preview = self.context, meanwhile
        self.previewed.emit()
        self._preview = None
        self.jobs.start("Fit", lambda progress: run.execute(key, Method.FIT, progress), keep)

    def _keep_followed(self, trials: Trials, result: StepResult) -> None:
        trials.followed = result
        self.select_step(self.step_key)

    def _travel(self, source: list[StepResult], target: list[StepResult], otherwise: Callable[[], None]) -> None:
        if source:
            self.jobs.cancel()
            target.append(source.pop())
            self.select_step(self.step_key)
        else:
            otherwise()
