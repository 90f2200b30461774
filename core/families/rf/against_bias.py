"""A step that only shows: the elements of the cards against bias."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.families.rf.showing import ShowingStep
from core.measured.rf import RfData
from core.models.card import AT_LIMIT, NOT_DETERMINED, Card
from core.steps.base import Context
from core.steps.judging import flag_reasons
from core.verdict import Reason, Verdict

_FAR_OFF = 3  # times the largest sound value


@dataclass(frozen=True, eq=False)
class AgainstBias(ShowingStep):
    """A plot for each of `names` that the cards have; six stay legible."""

    key: str
    title: str
    names: tuple[str, ...]
    explanation: str = (
        "Each element against bias. Elements should vary smoothly; a jump marks a bias worth "
        "opening in the step before. Faint points are not determined by the data; those far off "
        "the rest are left out."
    )

    def missing(self, context: Context[RfData]) -> str | None:
        """One bias is no trend."""
        return None if len(context.cards) > 1 else "it needs two biases or more"

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """The plots, over all biases."""
        return [bias_plot(context.data, cards, name) for name in self.names if name in cards[0].parameters]

    def reasons(self, context: Context[RfData], cards: Sequence[Card]) -> Iterable[Reason]:
        """Whether the elements that it shows can be believed."""
        names = [name for name in self.names if name in cards[0].parameters]
        yield from flag_reasons(cards, names=names, views=context.data.views)
        yield from origin_reasons(context, cards, names)


def origin_reasons(context: Context[RfData], cards: Sequence[Card], names: Sequence[str]) -> list[Reason]:
    """Grounds against elements that no step has set, or that come of a step that misses the data.

    A smooth curve against bias says nothing of either.
    """
    reasons = []
    by_name = {name: [card.parameters[name] for card in cards] for name in names}
    if unset := [name for name, own in by_name.items() if not any(p.step or p.fixed for p in own)]:
        text = f"only start values are shown for {', '.join(unset)}; run the steps before this one"
        reasons.append(Reason(Verdict.WARN, text))
    origins = {p.step for own in by_name.values() for p in own}
    for key, result in context.earlier.items():
        if key not in origins or result.judgement is None:
            continue
        # Of a step's reasons, those with a size are its misses. The worst stands first.
        if miss := next((reason for reason in result.judgement.reasons if reason.size), None):
            reasons.append(replace(miss, text=f"where these values were extracted, {miss.text}"))
    return reasons


def bias_plot(data: RfData, cards: Sequence[Card], name: str) -> Plot:
    """A parameter against Vg with a curve for each Vd, or the other way if Vd has more levels."""
    swept, curves = data.bias_curves
    parameters = [card.parameters[name] for card in cards]
    x, y = data.volts(swept), np.array([p.value for p in parameters])
    known = np.array([NOT_DETERMINED not in p.flags for p in parameters])
    sound = known & np.array([AT_LIMIT not in p.flags for p in parameters])
    # A value that is not determined, or at a limit, may be huge, and would flatten the rest.
    if sound.any():
        usual = np.abs(y[sound]).max()
    elif y.any():
        usual = np.median(np.abs(y[y != 0]))
    else:
        usual = 0.0
    y = np.where(np.abs(y) <= _FAR_OFF * usual, y, np.nan)
    line = np.where(known, y, np.nan)
    series = []
    for colour, (label, rows) in enumerate(curves):
        series.append(Series(x[rows], y[rows], Style.MEASURED, label, colour, used=known[rows]))
        series.append(Series(x[rows], line[rows], Style.MODEL, label, colour))
    axes = axis(swept, data.mirror), Axis(name, parameters[0].unit)
    return Plot(f"{name} bias", parameters[0].description, *axes, tuple(series))
