"""What a designer reads first of a card: its verdict, its limits of use and its sign-off."""

from collections.abc import Sequence

from core.data.figure_table import FIGURES
from core.models.card import Card
from core.signoff import tables as words
from core.signoff.plots import row_plot
from core.signoff.result import Signoff
from core.verdict import Reason, Verdict
from project_files.report import tables
from project_files.report.document import Block, Figures, Heading, Table, Text, table

# With the summary by figure, so many fit on one A4 page.
FRONT_REASONS = 6
_FRONT_ROWS = 10
_ADVICE = {
    Verdict.FAIL: "Where the sign-off shows misses, do not rely on",
    Verdict.WARN: "Where the sign-off shows misses, allow up to twice the limit in",
    Verdict.SKIPPED: "Not checked on any device",
}
_RULE = "Beyond its limit a row warns, and beyond twice that it fails."


def reasons(chosen: Sequence[Reason]) -> list[Block]:
    """Each with its verdict; nothing if there are none."""
    rows = [[reason.verdict.value, reason.text] for reason in chosen]
    return [Table(["Verdict", "Reason"], rows, badges=0)] if rows else []


def limits_of_use(card: Card, signoff: Signoff | None) -> list[Block]:
    """The ranges beyond which the card claims nothing, and the figures not to rely on within them."""
    lines = []
    if held := tables.conditions(card.conditions):
        lines.append(f"Holds at {held}.")
    if ranges := tables.ranges(card):
        lines.append(f"Fitted over {ranges}. It is not checked beyond that.")
    if card.simulated:
        lines.append("The data are simulated: it describes no real device.")
    for verdict, advice in _ADVICE.items():
        summaries = signoff.summary if signoff else ()
        if labels := [FIGURES[each.figure].label for each in summaries if each.verdict is verdict]:
            lines.append(f"{advice}: {'; '.join(labels)}.")
    return [Heading(2, "Limits of use"), *map(Text, lines)] if lines else []


def signoff_summary(signoff: Signoff) -> list[Block]:
    """A line for each figure, and the worst rows."""
    summary = [[*words.summary_cells(each), words.missed_within(signoff, each.figure)] for each in signoff.summary]
    worst = signoff.rows[:_FRONT_ROWS]
    blocks: list[Block] = [Heading(2, "Sign-off", signoff.verdict.value)]
    blocks += table([*words.SUMMARY_HEADINGS, "Misses within"], summary, badges=0)
    blocks += table(words.BRIEF_HEADINGS, [words.brief_cells(row) for row in worst], badges=0)
    count = f"The worst {len(worst)} of {len(signoff.rows)} rows."
    blocks.append(Text(" ".join([count, _RULE, *words.legend(worst)]), "muted"))
    return blocks


def signoff_details(signoff: Signoff, with_plots: bool) -> list[Block]:
    """What was not checked, every row beyond its limit with the worst curves, and the circuits."""
    misses = [row for row in signoff.rows if row.verdict is not Verdict.PASS]
    blocks: list[Block] = [Heading(2, "Sign-off in detail"), *map(Text, signoff.notes)]
    blocks.append(Text(words.definitions(signoff), "muted"))
    if with_plots and misses:
        worst = [each.worst for each in signoff.summary if each.worst in misses and each.worst]
        blocks.append(Figures([row_plot(signoff.overlay, row) for row in worst]))
    blocks += table(words.ROW_HEADINGS, [words.row_cells(row) for row in misses], badges=0)
    if signoff.circuits:
        headings, *rows = words.circuit_table(signoff.circuits)
        blocks += [Heading(2, "Circuits"), *table(headings, rows, badges=0)]
        blocks += [Text(note, "muted") for note in words.circuit_notes(signoff.circuits)]
        if plots := [plot for circuit in signoff.circuits for plot in circuit.plots]:
            blocks.append(Figures(plots))
    return blocks
