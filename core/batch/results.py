"""A batch's cards as a table, with its statistics, histograms and correlation plots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from core.batch.running import Batch
from core.batch.task import Outcome
from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style
from core.models.card import Card

_CONDITIONS = {"w": "m", "l": "m", "nf": "", "temp": "°C"}
_NOT_FOUND = ("", "card")  # the steps of a default, and of a value that a start card gave
_LEAST_PAIRS = 3  # a line passes through any two
_MOST_BINS = 40


@dataclass(frozen=True)
class Column:
    """`kind` is "condition", "bias", "parameter" or "error"."""

    name: str
    unit: str
    kind: str
    log: bool = False


@dataclass(frozen=True)
class Row:
    """One card of an outcome, or no card for a failure."""

    outcome: Outcome
    card: Card | None

    def value(self, column: Column) -> float:
        """In SI; NaN if the row has none, as for a parameter that no step could set."""
        if self.card is None:
            return math.nan
        if column.kind == "parameter":
            found = self.card.parameters.get(column.name)
            return found.value if found and found.step not in _NOT_FOUND else math.nan
        values = {"condition": self.card.conditions, "bias": self.card.bias or {}, "error": self.card.errors}
        return values[column.kind].get(column.name, math.nan)

    def flags(self, column: Column) -> tuple[str, ...]:
        """The reasons to distrust a value."""
        found = self.card.parameters.get(column.name) if self.card and column.kind == "parameter" else None
        return found.flags if found else ()

    @property
    def bias(self) -> str:
        """Such as `vg=0.9,vd=1.2`, to 1 mV so that the devices' biases meet; empty for a card of all biases."""
        bias = self.card.bias if self.card else None
        return ",".join(f"{name}={round(volts, 3) + 0.0:g}" for name, volts in (bias or {}).items())

    @property
    def remark(self) -> str:
        """The failure, or the flagged parameters."""
        flagged = [p for p in self.card.parameters.values() if p.flags] if self.card else []
        return self.outcome.failure or "; ".join(f"{p.name} {' and '.join(p.flags)}" for p in flagged)


class Spread(NamedTuple):
    """Of `used` values, with `flagged` more left out. `deviation` is the sample's, NaN for one value."""

    used: int
    flagged: int
    mean: float
    deviation: float
    minimum: float
    median: float
    maximum: float


class Results:
    """A row for each card or failure. Statistics and plots leave out flagged values, unless `with_flagged`."""

    def __init__(self, rows: Sequence[Row], with_flagged: bool = False) -> None:
        self.rows, self.with_flagged = tuple(rows), with_flagged
        self._samples: dict[Column, Array] = {}

    @classmethod
    def of(cls, batch: Batch, with_flagged: bool = False) -> "Results":
        """The rows of a batch, in its order."""
        rows = [Row(o, card) for o in batch.outcomes for card in (o.extraction.cards if o.extraction else (None,))]
        return cls(rows, with_flagged)

    @cached_property
    def by_bias(self) -> Mapping[str, "Results"]:
        """The cards of each bias, since a spread across biases would mean nothing; the most shared bias first."""
        groups: dict[str, list[Row]] = {}
        for row in self.rows:
            if row.card:
                groups.setdefault(row.bias, []).append(row)
        ordered = sorted(groups.items(), key=lambda group: -len(group[1]))
        return {bias: Results(rows, self.with_flagged) for bias, rows in ordered}

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """Those in which some row has a value."""
        cards = [row.card for row in self.rows if row.card]
        found = [Column(name, unit, "condition") for name, unit in _CONDITIONS.items()]
        found += [Column(name, "V", "bias") for name in dict.fromkeys(n for card in cards for n in card.bias or ())]
        parameters = {p.name: p for card in cards for p in card.parameters.values()}
        found += [Column(p.name, p.unit, "parameter", p.log) for p in parameters.values()]
        found += [Column(name, "", "error") for name in dict.fromkeys(n for card in cards for n in card.errors)]
        return tuple(column for column in found if any(not math.isnan(row.value(column)) for row in self.rows))

    @property
    def found(self) -> list[Column]:
        """The parameters, then the errors."""
        return [column for column in self.columns if column.kind in ("parameter", "error")]

    @property
    def simulated(self) -> bool:
        """Whether any card rests on simulated data."""
        return any(row.card.simulated for row in self.rows if row.card)

    def sample(self, column: Column) -> Array:
        """A value for each row, NaN where there is none to count."""
        if column not in self._samples:
            values = np.array(
                [r.value(column) if self.with_flagged or not r.flags(column) else np.nan for r in self.rows]
            )
            self._samples[column] = np.where(np.isfinite(values), values, np.nan)
        return self._samples[column]

    def spread(self, column: Column) -> Spread:
        """A column's statistics."""
        values = self._counted(column)
        flagged = 0 if self.with_flagged else sum(bool(row.flags(column)) for row in self.rows)
        if not len(values):
            return Spread(0, flagged, *[math.nan] * 5)
        deviation = float(values.std(ddof=1)) if len(values) > 1 else math.nan
        return Spread(
            len(values), flagged, float(values.mean()), deviation, *np.percentile(values, (0, 50, 100)).tolist()
        )

    def correlation(self, first: Column, second: Column) -> tuple[float, int]:
        """Pearson's r over the rows that have both, and their number; NaN for under three, or a constant."""
        x, y = self._pairs(first, second)
        if len(x) < _LEAST_PAIRS or not (np.ptp(x) and np.ptp(y)):
            return math.nan, len(x)
        return float(np.corrcoef(x, y)[0, 1]), len(x)

    def strongest(self, count: int) -> list[tuple[Column, Column]]:
        """The pairs of parameters with the largest |r|."""
        pairs = combinations([column for column in self.columns if column.kind == "parameter"], 2)
        sizes = {pair: abs(r) for pair in pairs if not math.isnan(r := self.correlation(*pair)[0])}
        return sorted(sizes, key=lambda pair: -sizes[pair])[:count]

    def histogram(self, column: Column) -> Plot:
        """Bars of equal width; on a log axis for a log-scaled parameter that spans over a decade."""
        values, x, spread = self._counted(column), self._axis(column), self.spread(column)
        series: tuple[Series, ...] = ()
        if len(values):
            scaled = np.log10(values) if x.log else values
            low, high = scaled.min(), scaled.max()
            if high - low <= 1e-9 * abs(high):  # NumPy would widen the bar by 0.5, whatever the unit
                edges = np.array([low, high]) + np.array([-1, 1]) * (0.01 * abs(high) or 0.5)
            else:
                edges = np.linspace(
                    low, high, min(math.ceil(2 * len(values) ** (1 / 3)), _MOST_BINS) + 1
                )  # Rice's rule
            counts = np.histogram(scaled, edges)[0].astype(float)
            edges = 10**edges if x.log else edges
            outline = np.column_stack([edges[:-1], edges[:-1], edges[1:], edges[1:]]).ravel()
            series = (
                Series(outline, np.outer(counts, [0, 1, 1, 0]).ravel(), Style.MODEL),
                Series(
                    np.full(2, spread.median), np.array([0, 1.08 * counts.max()]), Style.CONSTRUCTION, name="median"
                ),
            )
        title = f"{column.name}: {spread.used} value{'s' * (spread.used != 1)}"
        title += f", {spread.flagged} flagged" * bool(spread.flagged)
        return Plot(f"histogram {column.name}", title, x, Axis("Count"), series, whole=True)

    def scatter(self, first: Column, second: Column) -> Plot:
        """The second against the first, a point for each card, with the least-squares line on linear axes."""
        (x, y), (r, count), axes = self._pairs(first, second), self.correlation(first, second), (first, second)
        across, up = map(self._axis, axes)
        series = [Series(x, y, Style.MEASURED)]
        if not (math.isnan(r) or across.log or up.log):
            ends = np.array([x.min(), x.max()])
            line = y.mean() + r * y.std() / x.std() * (ends - x.mean())
            series.append(Series(ends, line, Style.CONSTRUCTION, name="least squares"))
        title = f"{second.name} against {first.name}: {'no r' if math.isnan(r) else f'r = {r:.2f}'}, {count} cards"
        return Plot(f"correlation {first.name} {second.name}", title, across, up, tuple(series))

    def spread_table(self) -> list[list[str]]:
        """The statistics as text, headings first."""
        table = [["Name", "Used", "Flagged", "Mean", "Deviation", "Minimum", "Median", "Maximum"]]
        for column in self.found:
            used, flagged, *figures = self.spread(column)
            table.append([column.name, str(used), str(flagged), *(cell(value, column) for value in figures)])
        return table

    def table(self) -> list[list[str]]:
        """The rows as text, headings first; a star marks a flagged value."""
        return [
            ["Device", *(column.name for column in self.columns), "Remarks"],
            *(
                [
                    row.outcome.subject,
                    *(cell(row.value(c), c) + "*" * bool(row.flags(c)) for c in self.columns),
                    row.remark,
                ]
                for row in self.rows
            ),
        ]

    def _counted(self, column: Column) -> Array:
        values = self.sample(column)
        return values[~np.isnan(values)]

    def _pairs(self, first: Column, second: Column) -> tuple[Array, Array]:
        x, y = self.sample(first), self.sample(second)
        both = ~np.isnan(x + y)
        return x[both], y[both]

    def _axis(self, column: Column) -> Axis:
        values = self._counted(column)
        wide = len(values) > 0 and 0 < 10 * values.min() < values.max()
        return Axis(column.name, column.unit, bool(wide and (column.log or column.unit == "m")))


def cell(value: float, column: Column) -> str:
    """A value in engineering units; empty for NaN."""
    return "" if math.isnan(value) else format_value(value, column.unit)
