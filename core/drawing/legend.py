"""What a plot's legend says."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from core.drawing.looks import Company, Look, looks, terms
from core.drawing.plots import Plot, Style


@dataclass(frozen=True)
class Entry:
    """Text after a dot of `colour`, after a sample of `style`, or alone.

    With both, the sample is in that colour. With a `pattern`, it is that line and its symbol. `hides` is
    the label, term or name of the curves that a click hides; `group` is shared by entries that are
    alternatives, and by their heading.
    """

    text: str
    colour: int | None = None
    style: Style | None = None
    pattern: int | None = None
    hides: str = field(default="", compare=False)
    group: str = field(default="", compare=False)

    @property
    def is_heading(self) -> bool:
        """Whether it names the bias whose values follow."""
        return bool(self.group) and not self.hides

    @property
    def indent(self) -> int:
        """Pixels taken by the sample."""
        if self.pattern is not None:
            return 29
        if self.style:
            return 19
        return 0 if self.colour is None else 10


def entries(plot: Plot, company: Company = ()) -> list[Entry]:
    """An entry per colour, with a shared `Vg =` written once, per pattern, and per named kind of series."""
    curves = [series for series in plot.series if series.style is not Style.CONSTRUCTION]
    labels = dict(sorted({series.colour: series.label for series in curves if series.label}.items()))
    by_colour = _by_colour_and_pattern(looks(plot, company)) or _under_one_heading(labels)
    if not by_colour:
        by_colour = [
            Entry(label, colour, _only_line(plot, colour), hides=label, group="labels")
            for colour, label in labels.items()
        ]
    kinds = []
    for series in plot.series:
        # A construction has no colour of its own, so its label names its kind.
        label = series.label if series.style is Style.CONSTRUCTION else ""
        if name := series.name or label:
            kinds.append(Entry(name, style=series.style, hides=name, group="kinds"))
    return by_colour + list(dict.fromkeys(kinds))


def _by_colour_and_pattern(own: Mapping[int, Look]) -> list[Entry]:
    """The values of the bias that has the colours, then of those that have the patterns, if any has."""
    if not any(look.patterned for look in own.values()):
        return []
    colours = {look.coloured: index for index, look in sorted(own.items(), key=lambda item: item[1].shade)}
    patterns = sorted({(look.pattern, look.patterned) for look in own.values()})
    heading = ", ".join(terms(patterns[0][1]))
    return [
        *_under_one_heading({index: label for label, index in colours.items()}),
        Entry(heading, group=heading),
        *(Entry(_values(label), pattern=pattern, hides=label, group=heading) for pattern, label in patterns),
    ]


def _under_one_heading(labels: dict[int, str]) -> list[Entry]:
    """For labels like `Vd = 1 V, Vb = 0 V`: the heading `Vd, Vb`, then each colour's values.

    Empty unless there are several labels, and all give values to the same names.
    """
    headings = {", ".join(terms(label)) for label in labels.values()}
    if len(labels) < 2 or len(headings) > 1 or "" in headings:
        return []
    heading = headings.pop()
    values = [Entry(_values(label), colour, hides=label, group=heading) for colour, label in labels.items()]
    return [Entry(heading, group=heading), *values]


def _values(label: str) -> str:
    return ", ".join(terms(label).values())


def _only_line(plot: Plot, colour: int) -> Style | None:
    """The style of a colour that is one kind of line alone, in a plot that also has points."""
    styles = {series.style for series in plot.series if series.colour == colour}
    styles.discard(Style.CONSTRUCTION)
    has_points = any(series.style is Style.MEASURED for series in plot.series)
    return styles.pop() if has_points and styles in ({Style.MODEL}, {Style.COMPARISON}) else None
