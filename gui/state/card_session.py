"""What the user can do to the card as a whole: type into it, keep it, and bring it on screen."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from core.models.card import Card
from core.progress import Progress
from core.project.edits import Edit
from core.project.recipe import Method
from core.project.versions import restore
from core.steps.accepting import same_layout
from core.steps.hand_edit import set_by_hand
from core.steps.keeping import sparing
from core.steps.run import Run, Status
from gui.state.trials import Trials
from gui.state.viewpoint import Viewpoint

_SET_ASIDE = "The values that awaited Accept are set aside; Undo brings them back"
_WHOLE_CARD = "The plots show the card as it is now; click the step to see it as the step left it"


class CardSession(Viewpoint):
    """The card is that of the card table. A step's plots and panel may show other values."""

    def edit(self, make: Callable[[], Edit]) -> bool:
        """Make an edit; False if it is refused."""
        raise NotImplementedError

    @property
    def unaccepted(self) -> bool:
        """Whether the step in view shows a fit, or values of the user's, that the card lacks."""
        run, key = self.run, self.step_key
        if run is None or self.step is None:
            return False
        if self.proposal:
            return True
        settings, cards = run.recipe.settings(key), run.extraction.cards
        if run.status(key) is Status.DONE or not settings.start:
            return False
        return not cards or any(not settings.start_for(card).items() <= card.values.items() for card in cards)

    def settle(self, then: Callable[[], None]) -> None:
        """Make screen and card agree, and `then` go on: accept what is in view, or draw the card."""

        def go_on() -> None:
            self.show_card()
            then()

        if not self.unaccepted:
            go_on()
            return
        run, key, proposal = self._run, self.step_key, self.proposal

        def accept(progress: Progress) -> Edit:
            edit = run.accept(proposal or run.execute(key, Method.MANUAL, progress))
            after = Run(edit.change(run.project), run.flow.key, run.subject, earlier=run)
            if after.extraction.stale_steps and not after.pending:  # these only look at the card
                return replace(after.run_all(progress)[0], label=edit.label)
            return edit

        def done(edit: Edit) -> None:
            if self.edit(lambda: edit):
                self.noted.emit(f"Accepted the values in view of {run.steps[key].title}")
                self.when_bound(go_on)

        self.jobs.start("Accept", accept, done)

    def show_card(self, stay: bool = False) -> None:
        """Have the plots and the panel show the card.

        That takes going to the step that made it or, if none did or to `stay`, drawing it here.
        """
        run = self.run
        if run is None or not (cards := run.extraction.cards) or _show(self.cards, cards):
            return
        trials = self._all_trials.get(self.project, {})
        drawable = self.step and same_layout(cards, self.cards)
        for key in () if stay and drawable else run.extraction.results:
            done = key in run.steps and run.status(key) is Status.DONE
            tried = trials.get((self.flow, self.subject, key), Trials()).proposal
            if done and not tried and _show(run.shown_cards(key), cards):
                self.select_step(key)
                return
        if drawable:
            self._preview = self.context, cards
            self.noted.emit(_WHOLE_CARD)
            self.previewed.emit()

    def type_value(self, name: str, text: str, bias: Mapping[str, float] | None = None) -> None:
        """Change one value of the card, at one `bias` if there is a card for each."""
        run = self.run
        if run is None:
            self.failed.emit(f"{name} is not changed. {self.obstacle}")
            return
        self.edit_card(f"Set {name}", partial(set_by_hand, run, {name: text}, bias))

    def edit_card(self, label: str, make: Callable[[], Edit]) -> None:
        """Work out an edit of the card as a job, make it, and show the card."""

        def done(edit: Edit) -> None:
            waiting = self.proposal
            if self.edit(lambda: edit):
                if waiting:
                    self.noted.emit(_SET_ASIDE)
                self.when_bound(partial(self.show_card, stay=True))

        self.jobs.start(label, lambda _: make(), done)

    def restore(self, name: str) -> None:
        """Make a kept card the present one, and go to it."""
        project, kept = self.project, self.project.kept[name]

        def done(outcome: tuple[Edit, list[str]]) -> None:
            edit, notices = outcome
            if not self.edit(lambda: edit):
                return
            if (self.flow, self.subject) != (kept.flow, kept.subject):
                self.select(kept.flow, kept.subject)
            for message in (*notices, f"Restored {name}"):
                self.noted.emit(message)
            self.when_bound(self.show_card)

        self.jobs.start("Restoring", lambda _: sparing(project, restore(project, name)), done)


def _show(drawn: tuple[Card, ...], cards: tuple[Card, ...]) -> bool:
    """Whether these are the cards, but for values that the flow works out from the others."""
    return len(drawn) == len(cards) and all(
        name in own.parameters and own.parameters[name].value == parameter.value
        for own, card in zip(drawn, cards, strict=True)
        for name, parameter in card.parameters.items()
        if parameter.step or (name in own.parameters and own.parameters[name].step)
    )
