"""The part of an open project that works on a card once it is fitted: hand edits and versions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from core.batch.task import Outcome
from core.bench.cards import Candidate, candidates, kept_candidates
from core.bench.parameters import HEADINGS, Difference, parameter_table
from core.errors import FileError, PinchoffError
from core.project import state, versions
from core.project.edits import Edit
from core.steps import keeping
from core.steps.hand_edit import set_by_hand
from core.steps.run import Run
from project_files.api_cards import Cards, Origin
from project_files.recipe_changes import Number
from project_files.text_tables import aligned, some_of

if TYPE_CHECKING:
    from core.signoff.side_by_side import SideBySide

_MOST_ROWS = 15  # whose verdicts change: with the other tables they fill a terminal


@dataclass(frozen=True, repr=False)
class Version:
    """A kept card. `cards` holds it, or one for each bias; `time` is in ISO 8601."""

    name: str
    note: str
    time: str
    cards: Cards

    def __repr__(self) -> str:
        card = self.cards[0]
        return f"<Version {self.name}: {card.flow} of {card.device}, {self.cards.verdict}>"


@dataclass(frozen=True, repr=False)
class CardComparison:
    """`parameters` is empty for cards of two models. Printing it gives the tables."""

    parameters: list[Difference]
    signoff: "SideBySide"

    def __repr__(self) -> str:
        signoff = self.signoff
        lines = [*signoff.lines, "", *aligned(signoff.figure_table(), "  ")]
        if signoff.changed:
            lines += ["", *aligned(signoff.row_table()[: _MOST_ROWS + 1], "  ")]
        if len(signoff.changed) > _MOST_ROWS:
            lines.append(f"  and {len(signoff.changed) - _MOST_ROWS} more")
        if differing := [row.cells for row in self.parameters if row.percent != 0]:
            lines += ["", *aligned([["Parameter", *signoff.labels, *HEADINGS], *differing], "  ")]
        if same := len(self.parameters) - len(differing):
            lines += ["", f"{same} of {len(self.parameters)} parameters are the same"]
        return "\n".join(lines)


class CardKeeper:
    """The base of `Project`, which supplies the state and the first three methods."""

    state: state.Project

    def apply(self, edit: Edit) -> None:
        """Make an edit."""
        raise NotImplementedError

    def matching(
        self, flow: str, device: str, among: Iterable[tuple[str, str]], required: str = ""
    ) -> list[tuple[str, str]]:
        """Those (flow, subject) that match."""
        raise NotImplementedError

    def _origin(self) -> Origin:
        raise NotImplementedError

    def edit(
        self,
        flow: str,
        values: Mapping[str, Number],
        device: str = "",
        *,
        bias: Mapping[str, float] | None = None,
    ) -> Cards:
        """Set values of a stored card by hand, as in {"u0": 0.03}, and judge it again.

        Nothing is fitted, and the recipe replays them. Of an RF flow's cards, `bias` chooses one.
        """
        subject = self._one_subject(flow, device)
        self.apply(set_by_hand(Run(self.state, flow, subject), values, bias))
        return _cards(self._origin(), flow, subject)

    def keep(self, name: str, flow: str, device: str = "", *, note: str = "") -> Version:
        """Keep a flow's present card under a name, with its recipe and its steps."""
        self.apply(keeping.keep(self.state, name, flow, self._one_subject(flow, device), note))
        return self.version(name)

    @property
    def versions(self) -> dict[str, Version]:
        """The kept cards by name, oldest first."""
        return {name: self.version(name) for name in self.state.kept}

    def version(self, name: str) -> Version:
        """The card kept under this name, to export, sign off or check as any other."""
        kept, origin = versions.find_kept(self.state, name), self._origin()
        restored = Origin(keeping.with_restored(self.state, name), origin.path, origin.warn)
        return Version(name, kept.note, kept.time, _cards(restored, kept.flow, kept.subject))

    def restore(self, name: str) -> Cards:
        """Make a kept card the present one. The card that it replaces is kept, if it was not."""
        edit, notices = keeping.sparing(self.state, versions.restore(self.state, name))
        self.apply(edit)
        origin, kept = self._origin(), self.state.kept[name]
        for notice in notices:
            origin.warn(notice)
        return _cards(origin, kept.flow, kept.subject)

    def forget(self, name: str) -> None:
        """Remove a kept card."""
        self.apply(versions.forget(name))

    def compare(self, first: str, second: str) -> CardComparison:
        """Two nonlinear cards, by their parameters and by their sign-off over all their devices.

        Each is a kept name, FLOW or FLOW:SUBJECT.
        """
        from core.signoff.side_by_side import sign_off_both

        one, other = self._candidate(first), self._candidate(second)
        signoff = sign_off_both(self.state, one, other)
        for notice in (*one.notices, *other.notices):
            self._origin().warn(notice)
        same_model = one.card.model == other.card.model
        return CardComparison(parameter_table(one.card, other.card) if same_model else [], signoff)

    @property
    def _carded(self) -> list[tuple[str, str]]:
        return [key for key, extraction in self.state.extractions.items() if extraction.cards]

    def _one_subject(self, flow: str, device: str) -> str:
        if not flow:
            raise PinchoffError("name the flow whose card is meant")
        subjects = [subject for _, subject in self.matching(flow, device, self._carded, "card")]
        if len(subjects) > 1:
            advice = f"choose one with --device: {some_of(subjects)}"
            raise FileError(self._origin().path, f"{len(subjects)} cards match; {advice}")
        return subjects[0]

    def _candidate(self, text: str) -> Candidate:
        return named_card(text, [*candidates(self.state), *kept_candidates(self.state)])


def named_card(text: str, among: Iterable[Candidate], device: str = "") -> Candidate:
    """The card that a kept name, FLOW or FLOW:SUBJECT names.

    With a `device`, whose cards come first, FLOW alone is its own card, or else the scalable one.
    """
    cards = list(among)
    flow, _, subject = text.partition(":")
    matching = {
        each.label(): each
        for each in cards
        if each.kept == text or (not each.kept and each.flow == flow and subject in each.subject)
    }
    if text in matching:
        return matching[text]
    if len(matching) == 1 or (matching and device and not subject):
        return next(iter(matching.values()))
    problem = "several cards" if matching else "no card"
    labels = dict.fromkeys(each.label(device) for each in matching.values() or cards)
    raise PinchoffError(f"{text!r} names {problem}; choose from {', '.join(labels)}")


def _cards(origin: Origin, flow: str, subject: str) -> Cards:
    return Cards(origin, [Outcome(subject, origin.project.extraction(flow, subject))])
