"""What the user can do to the step in view: fit it, steer it, accept it and take that back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Signal
from shiboken6 import isValid

from core.data.device_facts import group_polarity
from core.data.regions import Region
from core.errors import PinchoffError
from core.models.card import Card
from core.progress import Progress
from core.project.edits import Edit, set_masked
from core.project.extraction import StepResult
from core.project.recipe import Constraint, Method
from core.steps.by_hand import typed
from core.steps.run import Run
from gui.state.card_session import CardSession
from gui.state.gui_thread import call_soon
from gui.state.trials import Trials
from gui.state.views import LEAVE_OUT

_RUN_ALL = "Run all"


class Session(CardSession):
    """Every change to the project goes through `edit`, and every result waits for `accept`.

    `advanced` follows each change of `reached_steps`. `exported` carries the cards that have been
    written for a simulator, and the file's path.
    """

    advanced = Signal()
    exported = Signal(object, object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._reached: dict[str, StepResult | None] = {}
        self._running_all = "", ""  # the flow and the subject
        self.jobs.busy_changed.connect(self._forget_reached)

    @property
    def reached_steps(self) -> Mapping[str, StepResult | None]:
        """The results that Run all has so far for what is in view, and None for the step at work.

        They enter the project only when it ends, as one edit.
        """
        return self._reached if self._running_all == (self.flow, self.subject) else {}

    def leave_out(self, device: str, out: bool) -> None:
        """Leave a device out of the fits, or take it back."""
        others = [name for name in self.left_out or () if name != device]
        self.set_option(LEAVE_OUT, ";".join([*others, device] if out else others))

    def mask(self, source: str, row: int, masked: bool) -> None:
        """Mask a point of a measurement, or restore it. A fit that awaits Accept is done again."""
        place = self.place
        fitted = self.proposal is not None and self.proposal.method is Method.FIT
        if not (self.edit(lambda: set_masked({source: [row]}, masked)) and fitted):
            return
        project = self.project

        def refit() -> None:
            if self.project is project and self.place == place and self.step:
                self.execute(Method.FIT)

        self.when_bound(refit)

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
        """Make an edit that prepares the data or runs the model: as a job, if the flow is slow.

        `note` is the message once it is made.
        """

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
        asked = self._trials.asked
        return asked[-1].method.capitalize() if asked else self.editor.undo_label

    @property
    def redo_label(self) -> str | None:
        """What redo would do again."""
        undone = self._trials.undone
        return undone[-1].method.capitalize() if undone else self.editor.redo_label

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

        self.jobs.start(method.capitalize(), partial(run.execute, key, method), keep)

    def accept(self) -> None:
        """Put the proposal into the card."""
        if proposal := self.proposal:
            self.edit_slowly("Accept", partial(self._run.accept, proposal))

    def run_all(self) -> None:
        """Run and accept every step that is not done, then show the last one that has a result."""
        self._run_all(lambda: None)

    def run_process(self, flow: str, polarity: int | None = None) -> None:
        """Run all of a process flow on the nMOS and then the pMOS, or on that `polarity` alone.

        Each is an edit of its own, so Cancel during the second keeps the first.
        """

        def begin() -> None:
            if self.run and self.flow == flow:
                subjects = self.run.flow.subjects(self.project)
                wanted = (each for each in subjects if polarity in (None, self.polarity_of(each)))
                self.run_each(flow, list(wanted))

        if self.run is None or self.flow != flow:
            self.select(flow, self.subject, loosely=True)
        self.when_bound(begin)

    def polarity_of(self, subject: str) -> int | None:
        """That of a device or of a group; None for any other subject."""
        device = self.project.devices.get(subject)
        return device.polarity if device else group_polarity(subject)

    @property
    def running_all(self) -> tuple[str, str] | None:
        """The flow and the subject that Run all is at work on."""
        return self._running_all if self.jobs.label == _RUN_ALL else None

    def run_each(self, flow: str, subjects: Sequence[str]) -> None:
        """Go to each subject of a flow in turn, and run all its steps that are not done."""
        if not subjects:
            return
        go_on = partial(self.run_each, flow, subjects[1:])

        def run() -> None:
            if (self.flow, self.subject) != (flow, subjects[0]):
                return  # the user has gone elsewhere
            if self.run is None:
                self.noted.emit(f"{self.subject} is not fitted: {self.obstacle}")
                go_on()
            elif self.run.pending:
                self._run_all(go_on)
            else:
                go_on()

        if self.run is None or (self.flow, self.subject) != (flow, subjects[0]):
            self.select(flow, subjects[0])
        self.when_bound(run)

    def _run_all(self, then: Callable[[], None]) -> None:
        run = self._run

        def keep(outcome: tuple[Edit, list[str]]) -> None:
            edit, warnings = outcome
            if (self.flow, self.subject) == (run.flow.key, run.subject):
                results = edit.change(self.project).extraction(self.flow, self.subject).results
                self.step_key = next(key for key in reversed(run.steps) if key in results)
            if self.edit(lambda: edit):
                for message in (*warnings, f"Ran all of {run.flow.key} on {run.subject}"):
                    self.noted.emit(message)
                then()

        def note(key: str, result: StepResult | None) -> None:
            if reached is self._reached and isValid(self):  # else it was cancelled
                reached[key] = result
                self.advanced.emit()

        def watch(key: str, result: StepResult | None) -> None:
            call_soon(partial(note, key, result))

        reached: dict[str, StepResult | None] = {}
        self._running_all = self.flow, self.subject
        self.jobs.start(_RUN_ALL, partial(run.run_all, watch=watch), keep)
        self._reached = reached

    def drag_regions(self, regions: Sequence[Region]) -> None:
        """Refit under a drag in progress.

        The running fit is left to finish, or none would ever be seen.
        """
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
                return None  # A drag may pass over too few points: only its end is reported.

        def show(result: StepResult | None) -> None:
            if result and self.run is run and self.step_key == key:
                self._preview = context, result.cards
                self.previewed.emit()

        self.jobs.start("Fit", fit, show, queue=True)

    def set_regions(self, regions: Sequence[Region] | None) -> None:
        """Keep the regions, or with None go back to the step's own, and refit."""
        if regions is None:
            self.change_settings("Reset regions", regions=None)
        else:
            self.change_settings("Change regions", regions=tuple(regions))

    def change_settings(self, label: str, **changes: Any) -> None:
        """Change fields of the step's settings, and refit."""
        settings = replace(self._run.recipe.settings(self.step_key), **changes)
        cards = self.cards
        if self.edit(lambda: self._run.set_settings(self.step_key, settings, label)):
            self._follow(cards)

    def constrain(self, name: str, constraint: Constraint) -> None:
        """Change a parameter's limits, or fix or free it, and refit."""
        cards = self.cards
        if self.edit(lambda: self._run.set_constraint(name, constraint)):
            self._follow(cards)

    def set_option(self, key: str, value: str) -> None:
        """Change one of the flow's options."""
        run, project = self.run, self.project
        flow, subject = self.flow, self.subject

        def make() -> Edit:
            if run:
                return run.set_option(key, value)
            # The old value may be why there is no run, so one is made with the new.
            stuck = project.extraction(flow, subject).recipe
            recipe = replace(stuck, options={**stuck.options, key: value})
            return Run(project, flow, subject, recipe).set_option(key, value)

        self.edit_slowly(f"Set {key}", make)

    def slide(self, name: str, value: float) -> None:
        """Move the model's curves without changing the project."""
        if self.jobs.busy:
            self.jobs.cancel()
        self._preview = self.context, self._cards_with(name, value)
        self.previewed.emit()

    def _cards_with(self, name: str, value: float) -> tuple[Card, ...]:
        """The cards in view with one value set by hand, on each card that it holds for."""
        start_key = partial(self._run.steps[self.step_key].start_key, self.context, name)
        everywhere = self.card.parameters[name].fixed  # a fixed value holds on every card
        in_view = start_key(self.card)

        def moved(card: Card) -> Card:
            if everywhere or start_key(card) == in_view:
                parameter = typed(card.parameters[name], value, self.step_key)
                return replace(card.with_parameters([parameter]), judgement=None)
            return card

        return tuple(map(moved, self.cards))

    def set_value(self, name: str, value: float) -> None:
        """Keep a value set by hand, with the others and their errors as they are shown.

        Accept takes them, and Fit starts there.
        """
        run, key, shown = self._run, self.step_key, self.card.parameters
        if shown[name].fixed:
            constraint = run.recipe.constraints.get(name, Constraint())
            self.constrain(name, replace(constraint, fixed=value))
            return
        step = run.steps[key]
        settings = run.recipe.settings(key)
        if len(self.cards) > 1:
            # The values shown are those of one view, and must not be passed on to the others.
            start = dict(settings.start)
        else:
            own = (shown[other] for other in step.parameters(self.context) if other in shown)
            start = {parameter.name: parameter.value for parameter in own if not parameter.fixed}
        start[step.start_key(self.context, name, self.card)] = value
        settings = replace(settings, start=start)
        cards = self._cards_with(name, value)
        edited = self.edit(lambda: run.set_settings(key, settings, f"Set {name}"))
        if not edited or self.run is None:
            return
        take = partial(self.run.execute, key, Method.MANUAL, shown=cards)
        keep = partial(self._keep_followed, self._trials)
        if self._quick:
            with self.reporting():
                keep(take())
        else:
            self.jobs.start(f"Set {name}", take, keep)

    def _forget_reached(self) -> None:
        """Once Run all has ended or was cancelled, the steps stand as the project has them."""
        if self.jobs.label != _RUN_ALL:
            shown, self._reached = self._reached, {}
            if shown:
                self.advanced.emit()

    def _follow(self, meanwhile: tuple[Card, ...]) -> None:
        """Refit after an edit. Until then the curves stay put, or they would jump twice."""
        step = self.step
        if step is None or not step.parameters(self.context):
            return
        run, key, keep = self._run, self.step_key, partial(self._keep_followed, self._trials)
        self._preview = self.context, meanwhile
        self.previewed.emit()
        self._preview = None
        self.jobs.start("Fit", partial(run.execute, key, Method.FIT), keep)

    def _keep_followed(self, trials: Trials, result: StepResult) -> None:
        trials.followed = result
        self.select_step(self.step_key)

    def _travel(
        self,
        source: list[StepResult],
        target: list[StepResult],
        otherwise: Callable[[], None],
    ) -> None:
        """Move the last trial from one stack to the other or, with none, go through the edits."""
        if source:
            self.jobs.cancel()
            target.append(source.pop())
            self.select_step(self.step_key)
        else:
            otherwise()
