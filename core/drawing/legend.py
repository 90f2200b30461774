"""What a plot's legend says."""

from dataclasses import dataclass

from core.drawing.plots import Plot, Style


@dataclass(frozen=True)
class Entry:
    """Text after a dot of `colour`, or after a sample of `style` (in `colour`, if it has both), or alone."""

    text: str
    colour: int | None = None
    style: Style | None = None

    @property
    def indent(self) -> int:
        """Pixels taken by the sample."""
        return 19 if self.style else 0 if self.colour is None else 10


def entries(plot: Plot) -> list[Entry]:
    """An entry per colour, with a shared `Vg =` written once, then one per named kind of series."""
    labels = {s.colour: s.label for s in plot.series if s.label and s.style is not Style.CONSTRUCTION}
    parts = {colour: [part.partition(" = ") for part in label.split(", ")] for colour, label in sorted(labels.items())}
    heads = {", ".join(name if equals else "" for name, equals, _ in each) for each in parts.values()}
    if len(labels) > 1 and len(heads) == 1 and all(part[1] for each in parts.values() for part in each):
        found = [Entry(heads.pop())]
        found += [Entry(", ".join(part[2] for part in each), colour) for colour, each in parts.items()]
    else:
        found = [Entry(label, colour, _only_line(plot, colour)) for colour, label in sorted(labels.items())]
    kinds = ((s.name or (s.label if s.style is Style.CONSTRUCTION else ""), s.style) for s in plot.series)
    return found + [Entry(name, style=style) for name, style in dict.fromkeys(kinds) if name]


def _only_line(plot: Plot, colour: int) -> Style | None:
    """The style of a colour that is one kind of line alone, in a plot where that sets it apart from points."""
    own = {s.style for s in plot.series if s.colour == colour and s.style is not Style.CONSTRUCTION}
    points = any(s.style is Style.MEASURED for s in plot.series)
    return own.pop() if points and own in ({Style.MODEL}, {Style.COMPARISON}) else None
