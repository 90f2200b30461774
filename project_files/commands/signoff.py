"""The command `signoff`. It judges the stored cards as they are, and changes nothing."""

from argparse import Namespace
from collections.abc import Sequence
from textwrap import fill
from typing import Any

from core.bench.cards import Candidate, candidates
from core.errors import FileError, PinchoffError
from core.progress import portion
from core.signoff import tables
from core.signoff.flow import sign_off_run, why_no_signoff
from core.signoff.result import Signoff, worst_first
from core.signoff.rows import Row
from core.steps.run import Run
from core.verdict import Judgement, Verdict, worst
from project_files.api import Project, load_model
from project_files.commands.terminal import print_json, progress_bar, warn, warning
from project_files.simulation.signoff import with_circuits
from project_files.store.limits_file import read_limits
from project_files.text_tables import aligned

_MOST_ROWS = 15  # of each card without --verbose: with the summary they fill a terminal
_WIDTH = 110  # columns to which sentences are wrapped


def run_signoff(args: Namespace) -> None:
    """Sign off each matching card.

    A miss is a result; only with --strict does it fail the command.
    """
    limits = read_limits(args.limits) if args.limits else {}
    project = Project(args.project, warn=warning)
    if args.model:
        load_model(args.model, args.flow)
    cards, devices = _chosen(project, args.flow, args.device)
    signed: dict[Candidate, Signoff] = {}
    with progress_bar() as progress:
        for index, card in enumerate(cards):
            try:
                run = Run(project.state, card.flow, card.subject)
                signoff = sign_off_run(run, limits).matching(devices)
            except PinchoffError as error:
                raise FileError(
                    args.project,
                    f"{card.subject}, card {card.flow}: {error}",
                ) from error
            if devices and not (signoff.rows or signoff.left_out or signoff.unchecked):
                continue
            if not args.no_circuits:
                signoff = with_circuits(signoff, run, portion(progress, index, len(cards)))
            signed[card] = signoff
    if not signed:
        raise FileError(
            args.project,
            f"no {args.flow} card has a name or a device that holds {devices!r}",
        )

    notices = [notice for card in signed for notice in card.notices]
    verdict = worst(signoff.verdict for signoff in signed.values())
    if args.json:
        print_json({"verdict": verdict, **_records(signed), "warnings": notices})
    else:
        print("\n\n".join(_text(card, signoff, args.verbose) for card, signoff in signed.items()))
    warn(notices)
    if args.strict and verdict is not Verdict.PASS:
        raise PinchoffError(f"{args.project}: the sign-off's verdict is {verdict}")


def _chosen(project: Project, flow: str, text: str) -> tuple[list[Candidate], str]:
    """The cards whose names hold the text.

    If none does, the scalable ones, and the text to pick their devices by.
    """
    stored = candidates(project.state)
    every = {(each.flow, each.subject): each for each in stored if each.nonlinear}
    if by_bias := [each for each in stored if each.flow == flow and not each.nonlinear]:
        raise FileError(project.path, why_no_signoff(flow, by_bias[0].cards))
    of_flow = project.matching(flow, "", every, "nonlinear card")
    if named := project.matching(flow, text, of_flow):
        return [every[key] for key in named], ""
    return [every[key] for key in of_flow if key[1] not in project.state.devices], text


def _records(signed: dict[Candidate, Signoff]) -> dict[str, list[Any]]:
    """The JSON of all the cards together. `card` names the card of each entry."""
    owner = {id(row): card.subject for card, each in signed.items() for row in (*each.rows, *each.left_out)}

    def rows(chosen: Sequence[Row]) -> list[dict[str, Any]]:
        return [{**row_record(row), "card": owner[id(row)]} for row in worst_first(chosen)]

    reasons = Judgement.of(reason for each in signed.values() for reason in each.judgement.reasons)
    return {
        "rows": rows([row for each in signed.values() for row in each.rows]),
        "reasons": [reason.text for reason in reasons.reasons],
        "unchecked": [
            {**vars(unchecked), "card": card.subject} for card, each in signed.items() for unchecked in each.unchecked
        ],
        "left_out": rows([row for each in signed.values() for row in each.left_out]),
        "circuits": [
            {
                "name": circuit.name,
                "temp": circuit.temp,
                "verdict": circuit.verdict,
                "reason": circuit.reason,
                "figures": {label: {"value": value, "unit": unit} for label, (value, unit) in circuit.figures.items()},
                "card": card.subject,
            }
            for card, each in signed.items()
            for circuit in each.circuits
        ],
    }


def row_record(row: Row) -> dict[str, Any]:
    """A row as it is printed in JSON."""
    keys = ("device", "temp", "figure", "measured", "model", "error", "limit", "verdict", "note")
    return {key: getattr(row, key) for key in keys}


def _text(card: Candidate, signoff: Signoff, verbose: bool) -> str:
    summary = [tables.SUMMARY_HEADINGS, *map(tables.summary_cells, signoff.summary)]
    lines = [f"{card.subject}, card {card.flow}: {signoff.verdict} ({signoff.tally})", ""]
    lines += aligned(summary, "  ")
    misses = [row for row in signoff.rows if row.verdict is not Verdict.PASS]
    shown = signoff.rows if verbose else misses[:_MOST_ROWS]
    if shown:
        lines += ["", *aligned([tables.BRIEF_HEADINGS, *map(tables.brief_cells, shown)], "  ")]
    if len(misses) > len(shown):
        lines.append(
            f"  and {len(misses) - len(shown)} more beyond their limits; --verbose lists every row",
        )
    if signoff.circuits:
        lines += ["", *aligned(tables.circuit_table(signoff.circuits), "  ")]
    notes = [*tables.legend(shown), *signoff.notes, *tables.circuit_notes(signoff.circuits)]
    if notes:
        lines += [
            "",
            *(fill(note, _WIDTH, initial_indent="  ", subsequent_indent="    ") for note in notes),
        ]
    return "\n".join(lines)
