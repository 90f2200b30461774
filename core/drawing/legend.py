"""What a plot's legend says."""

from dataclasses import dataclass

from core.drawing.plots import Plot, Style


@dataclass(frozen=True)
class Entry:
    """Text after a dot of `colour`, after a sample of `style`, or alone.

    With both, the sample is in that colour.
    """

    text: str
    colour: int | None = None
    style: Style | None = None

    @property
    def indent(self) -> int:
        """Pixels taken by the sample."""
        if self.style:
            return 19
        return 0 if self.colour is None else 10


def entries(plot: Plot) -> list[Entry]:
    """An entry per colour, with a shared `Vg =` written once, then one per named kind of series."""
    curves = [series for series in plot.series if series.style is not Style.CONSTRUCTION]
    labels = dict(sorted({series.colour: series.label for series in curves if series.label}.items()))
    by_colour = _under_one_heading(labels) or [
        Entry(label, colour, _only_line(plot, colour)) for colour, label in labels.items()
    ]
    kinds = []
    for series in plot.series:
        # A construction has no colour of its own, so its label names its kind.
        label = series.label if series.style is Style.CONSTRUCTION else ""
        if name := series.name or label:
            kinds.append(Entry(name, style=series.style))
    return by_colour + list(dict.fromkeys(kinds))


def _under_one_heading(labels: dict[int, str]) -> list[Entry]:
    """For labels like `Vd = 1 V, Vb = 0 V`: the heading `Vd, Vb`, then each colour's values.

    Empty unless there are several labels, and all give values to the same names.
    """
    headings, values = set(), []
    for colour, label in labels.items():
        terms = [term.partition(" = ") for term in label.split(", ")]
        if not all(equals for _, equals, _ in terms):
            return []
        headings.add(", ".join(name for name, _, _ in terms))
        values.append(Entry(", ".join(value for _, _, value in terms), colour))
    if len(values) < 2 or len(headings) > 1:
        return []
    return [Entry(headings.pop()), *values]


def _only_line(plot: Plot, colour: int) -> Style | None:
    """The style of a colour that is one kind of line alone, in a plot that also has points."""
    styles = {series.style for series in plot.series if series.colour == colour}
    styles.discard(Style.CONSTRUCTION)
    has_points = any(series.style is Style.MEASURED for series in plot.series)
    return styles.pop() if has_points and styles in ({Style.MODEL}, {Style.COMPARISON}) else None
