"""A step that only shows: the elements of the cards against bias."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.families.rf.showing import ShowingStep
from core.measured.rf import RfData
from core.models.card import AT_LIMIT, NOT_DETERMINED, Card
from core.steps.base import Context


@dataclass(frozen=True, eq=False)
class AgainstBias(ShowingStep):
    """A plot for each of `names` that the cards have; six stay legible."""

    key: str
    title: str
    names: tuple[str, ...]
    explanation: str = (
        "Each element against bias. Elements should vary smoothly; a jump marks a bias worth opening in the "
        "step before. Faint points are not determined by the data; those far off the rest are left out."
    )

    def missing(self, context: Context[RfData]) -> str | None:
        """One bias is no trend."""
        return None if len(context.cards) > 1 else "it needs two biases or more"

    def plots(self, context: Context[RfData], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The plots, over all biases."""
        return [bias_plot(context.data, cards, name) for name in self.names if name in cards[0].parameters]


def bias_plot(data: RfData, cards: Sequence[Card], name: str) -> Plot:
    """A parameter against Vg with a curve for each Vd, or the other way if Vd has more levels."""
    swept, curves = data.bias_curves
    x, found = data.volts(swept), [card.parameters[name] for card in cards]
    y, known = np.array([p.value for p in found]), np.array([NOT_DETERMINED not in p.flags for p in found])
    sound = known & np.array([AT_LIMIT not in p.flags for p in found])
    # A value that is not determined, or at a limit, may be huge, and would flatten the rest.
    usual = np.abs(y[sound]).max() if sound.any() else np.median(np.abs(y[y != 0])) if y.any() else 0.0
    y = np.where(np.abs(y) <= 3 * usual, y, np.nan)
    series = []
    for colour, (label, rows) in enumerate(curves):
        series.append(Series(x[rows], y[rows], Style.MEASURED, label, colour, used=known[rows]))
        series.append(Series(x[rows], np.where(known, y, np.nan)[rows], Style.MODEL, label, colour))
    return Plot(
        f"{name} bias", found[0].description, axis(swept, data.mirror), Axis(name, found[0].unit), tuple(series)
    )
