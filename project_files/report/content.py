"""What a report says: a chapter for each card with its verdict first, comparisons, and the data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from core import __version__
from core.bench.cards import Candidate, cards_of
from core.errors import NoDataError
from core.progress import Progress, portion, silent
from core.project.state import Project
from core.steps.catalogue import FLOWS
from project_files.cards.foreign import MARK, with_cards
from project_files.report import tables
from project_files.report.chapter import SUMMARY_HEADINGS, Chapter
from project_files.report.document import Block, Document, Figures, Heading, Text, table
from project_files.report.own_plots import own_pages
from project_files.report.steps import on_paper as on_paper


@dataclass(frozen=True)
class Contents:
    """`cards` are (flow, subject), or None for all.

    Those `against` come from cards.foreign.read_cards.

    `quality` also runs the sign-off's circuits.
    """

    title: str = "Extraction report"
    cards: Sequence[tuple[str, str]] | None = None
    steps: bool = True
    quality: bool = True
    against: Sequence[Candidate] = ()


def reportable(project: Project) -> list[tuple[str, str]]:
    """The (flow, subject) of all that has a card."""
    return [key for key, extraction in project.extractions.items() if extraction.cards]


def chapter_title(flow: str, subject: str) -> str:
    """Such as "nMOS: BSIM-BULK, scalable"."""
    return f"{subject}: {FLOWS[flow].title if flow in FLOWS else flow}"


def build(
    project: Project,
    contents: Contents,
    progress: Progress = silent,
) -> tuple[Document, list[str]]:
    """The report, and warnings of what it lacks; these stand in the report too.

    A report of one card opens with that card's verdict, and one of several with a table of theirs.
    """
    if not project.devices:
        raise NoDataError("the project holds no data to report")
    keys = reportable(project) if contents.cards is None else list(contents.cards)
    chapters = []
    for index, key in enumerate(keys):
        part = portion(progress, index, len(keys), f"{key[1]}: ")
        chapters.append(
            Chapter(project, key, chapter_title(*key), contents.steps, contents.quality, part),
        )
    warnings = [warning for chapter in chapters for warning in chapter.warnings]

    blocks: list[Block] = []
    if len(chapters) != 1:
        cards = table(SUMMARY_HEADINGS, [chapter.summary for chapter in chapters], badges=0)
        blocks += [Heading(1, "Summary"), *(cards or [Text("No card has been extracted.")])]
        blocks += [Text(warning, "warn") for warning in warnings]
    blocks += [block for chapter in chapters for block in chapter.blocks]
    pages, page_warnings = own_pages(project)
    blocks += pages
    warnings += page_warnings
    if contents.against:
        compared = _comparisons(project, keys, contents.against)
        if not compared:
            warnings.append(
                "nothing is compared: the other file has no card of the same model for these devices",
            )
        blocks += [Heading(1, "Comparison"), *(compared or [Text(warnings[-1], "warn")])]
    used = {name for chapter in chapters for name in chapter.devices}
    blocks += _data(
        project,
        [name for name in project.devices if contents.cards is None or name in used],
    )
    subtitle = f"Pinchoff {__version__}, {datetime.now():%Y-%m-%d %H:%M}"
    return Document(contents.title, subtitle, blocks), warnings


def _data(project: Project, names: Sequence[str]) -> list[Block]:
    """The last chapter: these devices, and their files."""
    measurements = [each for name in names for each in project.measurements_of(name)]
    points = sum(each.size for each in measurements)
    simulated = sum(each.simulated for each in measurements)
    amount = f"Devices: {len(names)}. Measurements: {len(measurements)}, with {points:,} points."
    if simulated:
        amount += f" {'All' if simulated == len(measurements) else simulated} are simulated."
    return [
        Heading(1, "Data"),
        Text(amount),
        Heading(2, "Devices"),
        *tables.devices(project, names),
        Heading(2, "Sources"),
        *tables.sources(project, names),
    ]


def _comparisons(
    project: Project,
    keys: Iterable[tuple[str, str]],
    against: Sequence[Candidate],
) -> list[Block]:
    """Each card against the foreign ones of its model.

    A scalable one on its widest shortest device.
    """
    both = with_cards(project, against)
    by_size = sorted(both.devices.values(), key=lambda device: (device.l or 0, -(device.w or 0)))
    held = {device.name: cards_of(both, device.name) for device in by_size}
    first_held: dict[tuple[str, str], tuple[str, Candidate]] = {}
    for device, cards in held.items():
        for card in cards:
            first_held.setdefault((card.flow, card.subject), (device, card))
    blocks = []
    for device, own in (first_held[key] for key in keys if key in first_held):
        for other in held[device]:
            if MARK in other.flow and other.card.model == own.card.model:
                blocks += _comparison(both, device, own, other)
    return blocks


def _comparison(project: Project, device: str, own: Candidate, other: Candidate) -> list[Block]:
    """Two cards' errors and curves on one device, and their parameters side by side."""
    from core.bench.comparison import compare  # loads SymPy
    from core.bench.parameters import HEADINGS, parameter_table

    labels = own.label(device), other.label(device)
    comparison = compare(project, device, [own, other])
    headings, *errors = comparison.table()
    parameters = [row.cells for row in parameter_table(own.card, other.card)]
    return [
        Heading(2, f"{device}: {labels[0]} against {labels[1]}"),
        *table(headings, errors),
        *(Text(warning, "warn") for warning in comparison.warnings),
        Figures(comparison.plots()),
        *table(["Parameter", *labels, *HEADINGS], parameters),
    ]
