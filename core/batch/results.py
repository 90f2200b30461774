"""A batch's cards as a table, with its statistics, histograms and correlation plots."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from core.batch.places import Place
from core.batch.running import Batch
from core.batch.task import Outcome
from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style
from core.models.card import Card, Parameter
from core.models.compiled.bins import EDGE, binned_parameter, edges_of
from core.verdict import Verdict

_CONDITIONS = {"w": "m", "l": "m", "nf": "", "temp": "°C"}
_NOT_EXTRACTED = ("", "card")  # the steps of a default, and of a value that a start card gave
_LEAST_PAIRS = 3  # a line passes through any two
_MOST_BINS = 40  # more bars would be thinner than their outlines
_MEDIAN_HEIGHT = 1.08  # of the tallest bar, so that the median's line shows above it


@dataclass(frozen=True)
class Column:
    """`kind` is "condition", "bias", "parameter" or "error".

    A column with `edges`, in m, has values only for the cards whose bins have just those.
    """

    name: str
    unit: str
    kind: str
    log: bool = False
    edges: tuple[float, ...] = ()

    @property
    def label(self) -> str:
        """Its name, with its edges if it has any."""
        if not self.edges:
            return self.name
        return f"{self.name} (edges {', '.join(format_value(edge, 'm') for edge in self.edges)})"


@dataclass(frozen=True)
class Row:
    """One card of an outcome, or no card for a failure."""

    outcome: Outcome
    card: Card | None
    place: Place = field(default_factory=Place)

    @cached_property
    def edges(self) -> tuple[float, ...]:
        """The lengths in m at which the card's bins meet, rounded so that equal ones compare equal."""
        edges = edges_of(self.card.values) if self.card else []
        return tuple(float(f"{edge:.6g}") for edge in edges)

    def value(self, column: Column) -> float:
        """In SI; NaN if the row has none, as for a parameter that no step could set."""
        if self.card is None:
            return math.nan
        if column.kind == "parameter":
            parameter = self.parameter(column)
            # No step sets the edge of a bin, but what is added there means nothing without it.
            is_edge = binned_parameter(column.name) == EDGE
            if parameter is None or (parameter.step in _NOT_EXTRACTED and not is_edge):
                return math.nan
            return parameter.value
        card = self.card
        values = {"condition": card.conditions, "bias": card.bias or {}, "error": card.errors}
        return values[column.kind].get(column.name, math.nan)

    def parameter(self, column: Column) -> Parameter | None:
        """The card's parameter in this column, if the column is one's and the card has it."""
        if self.card is None or column.kind != "parameter":
            return None
        if column.edges and column.edges != self.edges:
            return None
        return self.card.parameters.get(column.name)

    def flags(self, column: Column) -> tuple[str, ...]:
        """The reasons to distrust a value."""
        parameter = self.parameter(column)
        return parameter.flags if parameter else ()

    @property
    def verdict(self) -> Verdict | None:
        """The card's; None after a failure, or for a card that has not been judged."""
        return self.card.judgement.verdict if self.card and self.card.judgement else None

    @property
    def reasons(self) -> list[str]:
        """The grounds for the verdict, the worst first."""
        judgement = self.card.judgement if self.card else None
        return [reason.text for reason in judgement.reasons] if judgement else []

    @property
    def bias(self) -> str:
        """Such as `vg=0.9,vd=1.2`; empty for a card of all biases.

        It is rounded to 1 mV, so that the biases of different devices meet.
        """
        bias = (self.card.bias if self.card else None) or {}
        return ",".join(f"{name}={round(volts, 3) + 0.0:g}" for name, volts in bias.items())

    @property
    def remark(self) -> str:
        """The failure, or the flagged parameters."""
        flagged = [p for p in self.card.parameters.values() if p.flags] if self.card else []
        remarks = "; ".join(f"{p.name} {' and '.join(p.flags)}" for p in flagged)
        return self.outcome.failure or remarks


class Spread(NamedTuple):
    """The statistics of `used` values, with `flagged` more left out.

    `deviation` is the sample's, and NaN for one value.
    """

    used: int
    flagged: int
    mean: float
    deviation: float
    minimum: float
    median: float
    maximum: float


class Results:
    """A row for each card or failure.

    Statistics and plots leave out the values that are flagged, unless `with_flagged`. They never
    pool a bin's values over cards with different edges: there `bin1_vfb` is at another length.
    """

    def __init__(self, rows: Sequence[Row], with_flagged: bool = False) -> None:
        self.rows, self.with_flagged = tuple(rows), with_flagged
        self._samples: dict[Column, Array] = {}

    @classmethod
    def of(cls, batch: Batch, with_flagged: bool = False) -> "Results":
        """The rows of a batch, in its order."""
        rows = [
            Row(each, card, batch.places.get(each.subject, Place()))
            for each in batch.outcomes
            for card in each.cards or (None,)
        ]
        return cls(rows, with_flagged)

    @cached_property
    def by_bias(self) -> Mapping[str, "Results"]:
        """The cards of each bias, the most shared first. A spread across biases would mean nothing."""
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
        voltages = dict.fromkeys(name for card in cards for name in card.bias or ())
        parameters = {p.name: p for card in cards for p in card.parameters.values()}
        errors = dict.fromkeys(name for card in cards for name in card.errors)
        columns = [
            *(Column(name, unit, "condition") for name, unit in _CONDITIONS.items()),
            *(Column(name, "V", "bias") for name in voltages),
            *(Column(p.name, p.unit, "parameter", p.log) for p in parameters.values()),
            *(Column(name, "", "error") for name in errors),
        ]
        return tuple(c for c in columns if any(not math.isnan(row.value(c)) for row in self.rows))

    @cached_property
    def place_parts(self) -> tuple[str, ...]:
        """Those of "lot", "wafer" and "die" that are known of some row."""
        return tuple(part for part in Place._fields if any(row.place.text(part) for row in self.rows))

    @cached_property
    def comparable(self) -> tuple[Column, ...]:
        """The columns, but where the cards' bins differ, a bin's has one for each set of edges."""
        return tuple(part for column in self.columns for part in self._by_edges(column))

    @property
    def found(self) -> list[Column]:
        """The comparable parameters, then the errors."""
        return [column for column in self.comparable if column.kind in ("parameter", "error")]

    @property
    def simulated(self) -> bool:
        """Whether any card rests on simulated data."""
        return any(row.card.simulated for row in self.rows if row.card)

    def sample(self, column: Column) -> Array:
        """A value for each row, NaN where there is none to count.

        Of a bin's column that names no edges, only the cards with the commonest edges count.
        """
        if column not in self._samples:
            counted = self._by_edges(column)[0]
            values = np.array([row.value(counted) for row in self.rows])
            counts = np.array([self.with_flagged or not row.flags(column) for row in self.rows], bool)
            self._samples[column] = np.where(counts & np.isfinite(values), values, np.nan)
        return self._samples[column]

    def spread(self, column: Column) -> Spread:
        """A column's statistics."""
        column = self._by_edges(column)[0]
        values = self._counted(column)
        flagged = 0 if self.with_flagged else sum(bool(row.flags(column)) for row in self.rows)
        if not len(values):
            return Spread(0, flagged, *[math.nan] * 5)
        deviation = float(values.std(ddof=1)) if len(values) > 1 else math.nan
        lowest, median, highest = np.percentile(values, (0, 50, 100)).tolist()
        return Spread(len(values), flagged, float(values.mean()), deviation, lowest, median, highest)

    def correlation(self, first: Column, second: Column) -> tuple[float, int]:
        """Pearson's r over the rows that have both values, and their number.

        r is NaN for fewer than three rows, or if either value is constant.
        """
        x, y = self._pairs(first, second)
        if len(x) < _LEAST_PAIRS or not (np.ptp(x) and np.ptp(y)):
            return math.nan, len(x)
        return float(np.corrcoef(x, y)[0, 1]), len(x)

    def strongest(self, count: int) -> list[tuple[Column, Column]]:
        """The pairs of parameters with the largest |r|."""
        parameters = [column for column in self.comparable if column.kind == "parameter"]
        pairs = combinations([each for each in parameters if len(self._counted(each)) >= _LEAST_PAIRS], 2)
        correlations = {pair: self.correlation(*pair)[0] for pair in pairs}
        sizes = {pair: abs(r) for pair, r in correlations.items() if not math.isnan(r)}
        return sorted(sizes, key=lambda pair: -sizes[pair])[:count]

    def histogram(self, column: Column) -> Plot:
        """Bars of equal width; on a log axis for a log-scaled parameter that spans over a decade."""
        column = self._by_edges(column)[0]
        values, axis, spread = self._counted(column), self._axis(column), self.spread(column)
        series: tuple[Series, ...] = ()
        if len(values):
            edges, counts = _bins(values, axis.log)
            # One line runs up, along the top and down again for each bar.
            x = np.column_stack([edges[:-1], edges[:-1], edges[1:], edges[1:]]).ravel()
            y = np.outer(counts, [0, 1, 1, 0]).ravel()
            height = np.array([0, _MEDIAN_HEIGHT * counts.max()])
            median = Series(np.full(2, spread.median), height, Style.CONSTRUCTION, name="median")
            series = (Series(x, y, Style.MODEL), median)
        title = f"{column.label}: {spread.used} {'value' if spread.used == 1 else 'values'}"
        if spread.flagged:
            title += f", {spread.flagged} flagged"
        return Plot(f"histogram {column.label}", title, axis, Axis("Count"), series, whole=True)

    def scatter(self, first: Column, second: Column) -> Plot:
        """The second against the first, with the least-squares line if both axes are linear."""
        first, second = self._by_edges(first)[0], self._by_edges(second)[0]
        x, y = self._pairs(first, second)
        r, count = self.correlation(first, second)
        across, up = self._axis(first), self._axis(second)
        series = [Series(x, y, Style.MEASURED)]
        if not (math.isnan(r) or across.log or up.log):
            ends = np.array([x.min(), x.max()])
            slope = r * y.std() / x.std()
            line = y.mean() + slope * (ends - x.mean())
            series.append(Series(ends, line, Style.CONSTRUCTION, name="least squares"))
        strength = "no r" if math.isnan(r) else f"r = {r:.2f}"
        title = f"{second.label} against {first.label}: {strength}, {count} cards"
        return Plot(f"correlation {first.label} {second.label}", title, across, up, tuple(series))

    def spread_table(self) -> list[list[str]]:
        """The statistics as text, headings first."""
        table = [["Name", "Used", "Flagged", "Mean", "Deviation", "Minimum", "Median", "Maximum"]]
        for column in self.found:
            used, flagged, *statistics = self.spread(column)
            cells = [cell(value, column) for value in statistics]
            table.append([column.label, str(used), str(flagged), *cells])
        return table

    def table(self) -> list[list[str]]:
        """The rows as text, headings first; a star marks a flagged value."""
        names = [*map(str.capitalize, self.place_parts), *(column.name for column in self.columns)]
        table = [["Device", *names, "Verdict", "Remarks"]]
        for row in self.rows:
            cells = [cell(row.value(c), c) + ("*" if row.flags(c) else "") for c in self.columns]
            place = map(row.place.text, self.place_parts)
            table.append([row.outcome.subject, *place, *cells, row.verdict or "", row.remark])
        return table

    def _by_edges(self, column: Column) -> list[Column]:
        """The column itself, or else one for each set of edges that it mixes, the commonest first."""
        if column.edges or column.kind != "parameter" or not binned_parameter(column.name):
            return [column]
        counts = Counter(row.edges for row in self.rows if not math.isnan(row.value(column)))
        if len(counts) < 2:
            return [column]
        return [replace(column, edges=edges) for edges, _ in counts.most_common()]

    def _counted(self, column: Column) -> Array:
        values = self.sample(column)
        return values[~np.isnan(values)]

    def _pairs(self, first: Column, second: Column) -> tuple[Array, Array]:
        x, y = self.sample(first), self.sample(second)
        both = ~np.isnan(x + y)
        return x[both], y[both]

    def _axis(self, column: Column) -> Axis:
        values = self._counted(column)
        over_a_decade = len(values) > 0 and 0 < 10 * values.min() < values.max()
        suits_log = column.log or column.unit == "m"
        return Axis(column.name, column.unit, bool(over_a_decade and suits_log))


def _bins(values: Array, log: bool) -> tuple[Array, Array]:
    """The n + 1 edges and the n counts of a histogram, with n = 2 N^(1/3) (Rice's rule)."""
    scaled = np.log10(values) if log else values
    low, high = scaled.min(), scaled.max()
    if high - low <= 1e-9 * abs(high):
        # All alike. NumPy would widen the one bar by 0.5, which swamps a value in farads.
        half_width = 0.01 * abs(high) or 0.5
        edges = np.array([low - half_width, high + half_width])
    else:
        count = min(math.ceil(2 * len(values) ** (1 / 3)), _MOST_BINS)
        edges = np.linspace(low, high, count + 1)
    counts = np.histogram(scaled, edges)[0].astype(float)
    return (10**edges if log else edges), counts


def cell(value: float, column: Column) -> str:
    """A value in engineering units; empty for NaN."""
    return "" if math.isnan(value) else format_value(value, column.unit)
