"""What an optimisation would cost everywhere else: the sign-off before it and after it."""

from dataclasses import dataclass

from core.data.figure_table import FIGURES
from core.errors import NoDataError
from core.models.card import Card
from core.optimiser.draft import Draft
from core.project.extraction import Extraction
from core.signoff.flow import SignedOffFlow
from core.signoff.result import sign_off
from core.signoff.rows import Row
from core.signoff.side_by_side import SideBySide
from core.signoff.tables import error_cell
from core.verdict import Verdict, worst

Change = tuple[Row | None, Row | None]
"""A row before and after; None where it is not there, as for an Ioff under the noise."""

_ARROW = "\N{RIGHTWARDS ARROW}"


@dataclass(frozen=True, eq=False)
class Cost:
    """The described `cards` before and after, and their `signoffs`.

    A flow that gives no nonlinear card has no sign-off; its cards' errors are compared instead.
    """

    cards: tuple[Card, Card]
    signoffs: SideBySide | None

    @property
    def worse(self) -> list[Change]:
        """The rows whose verdict falls, those that fall furthest first."""
        return [pair for pair in self._changed if _verdict(pair[1]).rank > _verdict(pair[0]).rank]

    @property
    def better(self) -> list[Change]:
        """The rows whose verdict rises."""
        return [pair for pair in self._changed if _verdict(pair[1]).rank < _verdict(pair[0]).rank]

    @property
    def verdict(self) -> Verdict:
        """Pass if no row gets worse, and otherwise the verdict of the worst that does."""
        if self.signoffs is None:
            return Verdict.SKIPPED
        return worst(_verdict(new) for _, new in self.worse) if self.worse else Verdict.PASS

    @property
    def headline(self) -> str:
        """Such as "Sign-off: 12 rows get worse, 3 better"."""
        if self.signoffs is None:
            return "This card has no sign-off; these are its errors over all its data"
        if not (self.worse or self.better):
            return "Sign-off: no row changes its verdict"
        worse = "1 row gets" if len(self.worse) == 1 else f"{len(self.worse)} rows get"
        return f"Sign-off: {worse} worse, {len(self.better)} better"

    @property
    def table(self) -> list[list[str]]:
        """Headings, then for each figure its median error and its rows beyond the limit."""
        if self.signoffs is None:
            old, new = (card.errors for card in self.cards)
            shared = [name for name in new if name in old]
            changes = ([name, _change(f"{old[name]:.3g}", f"{new[name]:.3g}")] for name in shared)
            return [["Error", "Change"], *changes]
        rows = [["Figure", "Median error", "Beyond limit"]]
        earlier = {summary.figure: summary for summary in self.signoffs.first.summary}
        for after in self.signoffs.second.summary:
            figure, before = FIGURES[after.figure], earlier.get(after.figure, after)
            if after.checked:
                median = _change(f"{before.median:.3g}", f"{after.median:.3g}")
                missed = _change(str(before.missed), str(after.missed))
                rows.append([figure.label, f"{median} {figure.error_unit}", missed])
        return rows

    @property
    def losses(self) -> list[str]:
        """A sentence for each row that gets worse."""
        return [
            f"{FIGURES[new.figure].label} of {new.place}: "
            f"{_change(error_cell(old) if old else 'under the noise', error_cell(new))} ({new.verdict})"
            for old, new in self.worse
            if new
        ]

    @property
    def _changed(self) -> list[Change]:
        return self.signoffs.changed if self.signoffs else []


def cost_of(draft: Draft, accepted: Extraction) -> Cost:
    """Compare the card that a draft starts from with that of what `Draft.accepted` gave."""
    run, flow = draft.base, draft.base.flow
    present = run.extraction.cards
    if len(present) != len(accepted.cards) or run.extraction.stale_steps:
        present = flow.describe(run.data, draft.context.cards)
    cards = draft.card_of(present), draft.card_of(accepted.cards)
    if not isinstance(flow, SignedOffFlow):
        return Cost(cards, None)
    try:
        before, after = (sign_off(flow.overlay(run.data, card), run.recipe.limits) for card in cards)
    except NoDataError:
        return Cost(cards, None)
    return Cost(cards, SideBySide(("before", "after"), before, after))


def _verdict(row: Row | None) -> Verdict:
    return row.verdict if row else Verdict.PASS


def _change(old: str, new: str) -> str:
    return old if old == new else f"{old} {_ARROW} {new}"
