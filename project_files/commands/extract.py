"""The commands `extract` and `export`."""

import json
from argparse import Namespace
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext

from core.batch.task import Outcome
from core.errors import PinchoffError
from core.progress import Progress
from project_files.api import ExtractionError, Project, load_model
from project_files.api_cards import value_lines
from project_files.cards.rf_summary import bias_summary
from project_files.commands.recipe_arguments import changes_of
from project_files.commands.terminal import card_result, progress_bar, step_lines, warning
from project_files.commands.verdicts import print_verdicts


def run_extract(args: Namespace) -> None:
    """Run a flow on each matching device and save the cards. One failure does not stop the rest."""
    verbose = getattr(args, "verbose", False)  # a script's own namespace need not have it
    warnings: list[str] = []

    def note(text: str) -> None:
        warnings.append(text)
        warning(text)

    project = Project(args.project, warn=note)
    changes = changes_of(args)
    failure = None
    try:
        with _watching(verbose) as progress:
            cards = project.extract(args.flow, args.device, recipe=args.recipe, progress=progress, **changes)
    except ExtractionError as error:
        cards, failure = error.cards, error
    if cards:
        project.save()
        if args.json:
            warnings += [f"{each.subject}: {text}" for each in cards.outcomes for text in each.warnings]
            warnings += failure.lines if failure else []
            results = [card_result(card.record) for card in cards]
            print(json.dumps({"results": results, "warnings": warnings}, indent=2))
        else:
            print("\n".join(_summary(each) for each in cards.outcomes if each.cards))
        print_verdicts(cards.outcomes, verbose)
    if failure:
        raise failure


def run_export(args: Namespace) -> None:
    """Write one card, first running the steps that are not done. The project is not changed."""
    verbose = getattr(args, "verbose", False)
    as_original = getattr(args, "as_original", False)
    if not (args.format or as_original):
        raise PinchoffError("give --format, or --as-original for the refit of a foundry's library")
    project = Project(args.project, warn=warning)
    bias = None
    if getattr(args, "bias", None):
        from project_files.cards.rf import parse_bias

        bias = parse_bias(args.bias)
    if getattr(args, "kept", None) is not None:
        _export_kept(args, project, bias, as_original)
        return
    with _watching(verbose) as progress:
        cards = project.export(
            args.output,
            args.flow,
            args.device,
            format=args.format,
            name=args.name,
            bias=bias,
            as_original=as_original,
            progress=progress,
            **changes_of(args),
        )
    print_verdicts(cards.outcomes, verbose)


def _export_kept(args: Namespace, project: Project, bias: Mapping[str, float] | None, as_original: bool) -> None:
    """Write a kept card as it is, whatever has changed since."""
    if args.device or any(value for key, value in changes_of(args).items() if key != "model"):
        raise PinchoffError("--kept writes the card as it was kept; restore it to change it")
    cards = project.version(args.kept).cards
    if args.model:
        load_model(args.model, cards[0].flow)
    cards.export(args.output, args.format, args.name, bias, as_original)
    print_verdicts(cards.outcomes, args.verbose)


def _watching(verbose: bool) -> AbstractContextManager[Progress]:
    """A line for each step, or else a bar if there is a terminal."""
    return nullcontext(step_lines()) if verbose else progress_bar()


def _summary(outcome: Outcome) -> str:
    """The name, the verdict and the values of one device's card, or of its cards by bias."""
    card, *others = outcome.cards
    if others:
        title, *lines = bias_summary(outcome.cards).split("\n")
    else:
        title = f"{card.device} (simulated data)" if card.simulated else card.device
        lines = value_lines(card)
    if judgement := outcome.judgement:
        lines.insert(0, f"  verdict: {judgement.verdict}")
    return "\n".join([title, *lines])
