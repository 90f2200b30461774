"""Any measurement as plots and as a table, with its derived curves. Signs are as measured."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from core.data.derived import DERIVED_ALONG
from core.data.measurement import Kind, Measurement
from core.data.points import BIAS_TOLERANCE, Points
from core.data.quantities import CURRENTS, VOLTAGES, Array, Quantity, quantity
from core.drawing.plots import Axis, Chart, Plot, Series, Style, curve_series
from core.project.state import Project
from core.rf import twoport
from core.rf.noise import NoiseParameters, noise_figure
from core.rf.plots import ENTRIES, Form, entry_name

MATRICES: dict[str, Callable[[twoport.Complex], twoport.Complex]] = {
    "s": np.asarray,
    "y": twoport.s_to_y,
    "z": twoport.s_to_z,
    "h": twoport.s_to_h,
}
RF_KINDS = (Kind.SPARAMETERS, Kind.NOISE)
# Swept in frequency at each of several biases, so that they can also be drawn against bias.
FREQUENCY_KINDS = (*RF_KINDS, Kind.NOISE_FIGURE, Kind.FLICKER)
SPECTRA = ("sid", "svg")
_CONDITIONS = ("temp", *VOLTAGES, "freq")
_FIRST_SHOWN = {
    Kind.IV: ("id", "gm", "gm_id", "gds"),
    Kind.CV: ("c",),
    Kind.POWER: ("pout_dbm", "gain_db", "pae", "im3_dbm", "vgs", "vds", "igs", "ids"),
    Kind.SPARAMETERS: ("s11_db", "s12_db", "s21_db", "s22_db"),
    Kind.NOISE: ("nfmin_db", "rn", "gopt", "bopt"),
    Kind.NOISE_FIGURE: ("nf_db",),
    Kind.FLICKER: SPECTRA,
}


class Scale(StrEnum):
    """AUTO shows Id against Vg both ways, leakage and spectra on a log axis, and the rest linear."""

    AUTO = "auto"
    LINEAR = "linear"
    LOG = "log"


@dataclass(frozen=True, eq=False)
class Column:
    """A real value per point, in SI.

    A `condition` was set by the instrument; the rest can be plotted.
    """

    quantity: Quantity
    values: Array
    condition: bool = False


@dataclass(frozen=True)
class Locus:
    """A complex reading on a chart; its parts are the columns `stem`_re and `stem`_im."""

    stem: str
    label: str
    chart: Chart


@dataclass(frozen=True, eq=False)
class Sheet:
    """Measurements of one sort, pooled.

    The swept column comes first, then conditions, readings and derived curves. `loci` are the
    charts that can be drawn, by name.
    """

    kind: Kind
    sweep: str
    points: Points
    columns: Mapping[str, Column]
    loci: Mapping[str, Locus] = field(default_factory=dict)

    @property
    def choices(self) -> dict[str, str]:
        """The label of all that can be plotted, by name."""
        labels = {}
        for name, locus in self.loci.items():
            labels[name] = f"{locus.label} {'Smith' if locus.chart is Chart.SMITH else 'polar'}"
        return labels | {name: self.columns[name].quantity.label for name in self.readings}

    @property
    def abscissae(self) -> list[str]:
        """What `against` takes: the sweep and, for sweeps of frequency, each condition that is stepped."""
        return [self.sweep, *(self.steps() if self.kind in FREQUENCY_KINDS else ())]

    @property
    def readings(self) -> list[str]:
        """The columns that can be plotted against the sweep."""
        return [name for name, column in self.columns.items() if not column.condition]

    @property
    def first_shown(self) -> list[str]:
        """The readings to plot until the user chooses."""
        usual = [name for name in _FIRST_SHOWN.get(self.kind, ()) if name in self.readings]
        return usual or self.readings[:4]

    @property
    def measurements(self) -> list[str]:
        """The names of the measurements that have points here."""
        return [self.points.sources[origin] for origin in np.unique(self.points["origin"])]

    def steps(self) -> dict[str, list[float]]:
        """The levels of each condition that is constant along curves and differs between them."""
        return self._steps

    @cached_property
    def _steps(self) -> dict[str, list[float]]:
        starts = [rows.start for rows in self.points.curves]
        lengths = [rows.stop - rows.start for rows in self.points.curves]
        steps = {}
        for name, column in self.columns.items():
            if not column.condition:
                continue
            at_starts = column.values[starts]
            if not _same(column.values, np.repeat(at_starts, lengths)).all():
                continue  # it changes along a curve
            levels = np.unique(at_starts)
            is_new = np.ones(len(levels), bool)
            is_new[1:] = ~_same(levels[1:], levels[:-1])
            if is_new.sum() > 1:
                steps[name] = levels[is_new].tolist()
        return steps

    def at(self, levels: Mapping[str, float]) -> "Sheet":
        """Only the curves at these levels of the stepped conditions."""
        rows = np.ones(len(self.points), dtype=bool)
        for name, level in levels.items():
            rows &= _same(self.columns[name].values, level)
        return self._take(rows)

    def measured_at(self, name: str, others: Mapping[str, float]) -> list[bool]:
        """For each level of a stepped condition, whether a curve has it and the `others` too."""
        starts = np.array([rows.start for rows in self.points.curves])
        for other, level in others.items():
            starts = starts[_same(self.columns[other].values[starts], level)]
        levels = np.array(self.steps()[name])
        matches = _same(self.columns[name].values[starts], levels[:, None])
        return [bool(row.any()) for row in matches]

    def against(self, name: str) -> "Sheet":
        """The same points as curves along another condition; the sweep becomes a stepped one."""
        if name == self.sweep:
            return self
        conditions = [other for other, column in self.columns.items() if column.condition]
        held = np.array([self._rank(other) for other in conditions if other != name])
        order = np.lexsort((self.columns[name].values, *held))
        turned = self._take(order)
        # A new curve starts wherever one of the held conditions changes.
        curve = np.r_[0, np.cumsum(np.diff(held[:, order]).any(axis=0))]
        points = turned.points.with_columns({"curve": curve})
        columns = {name: turned.columns[name], **turned.columns}
        return replace(turned, sweep=name, points=points, columns=columns)

    def _rank(self, name: str) -> np.ndarray:
        """Numbers the levels of a condition, with those that differ only by rounding as one."""
        levels, index = np.unique(np.nan_to_num(self.columns[name].values), return_inverse=True)
        return np.r_[0, np.cumsum(~_same(levels[1:], levels[:-1]))][index]

    def _take(self, rows: np.ndarray) -> "Sheet":
        columns = {name: replace(c, values=c.values[rows]) for name, c in self.columns.items()}
        return replace(self, points=self.points.take(rows), columns=columns)

    def source(self, index: int) -> tuple[str, int]:
        """The measurement and the row in it that a point came from."""
        return self.points.sources[self.points["origin"][index]], int(self.points["row"][index])

    def plots(
        self,
        names: Sequence[str],
        scale: Scale = Scale.AUTO,
        log_x: bool = False,
    ) -> list[Plot]:
        """A plot of each of the named `choices`: a reading against the sweep, or a chart."""
        if self.kind is Kind.FLICKER and self.sweep == "freq" and scale is not Scale.LINEAR:
            log_x = True
        plots = []
        for name in names:
            if name in self.loci:
                plots.append(self._chart(name))
            else:
                plots += [self._plot(name, log, log_x) for log in self._logs(name, scale)]
        return plots

    def _chart(self, name: str) -> Plot:
        locus = self.loci[name]
        x_axis, x = _on_axis(self.columns[f"{locus.stem}_re"], log=False)
        y_axis, y = _on_axis(self.columns[f"{locus.stem}_im"], log=False)
        along, _ = _on_axis(self.columns[self.sweep], log=False)
        series = self._series(x, y)
        return Plot(name, locus.label, x_axis, y_axis, series, chart=locus.chart, along=along)

    def _series(self, x: Array, y: Array) -> tuple[Series, ...]:
        return tuple(replace(series, x=x[rows], y=y[rows]) for rows, series in self._curves)

    @cached_property
    def _curves(self) -> list[tuple[slice, Series]]:
        """The rows and the look of each curve, which all plots share.

        A curve that runs through several measurements is cut, so that each part can be masked.
        """
        points, along = self.points, self.columns[self.sweep].values
        if self.kind in FREQUENCY_KINDS:  # there Ig is a reading, and no part of a curve's name
            without_ig = {name: column for name, column in points.columns.items() if name != "ig"}
            points = replace(points, columns=without_ig)
        labelled = curve_series(points, along, along, Style.MEASURED)
        parts = []
        for whole, series in zip(points.curves, labelled, strict=True):
            cuts = whole.start + 1 + np.flatnonzero(np.diff(points["origin"][whole]))
            for start, stop in pairwise([whole.start, *cuts.tolist(), whole.stop]):
                rows, source = slice(start, stop), self.source(start)[0]
                own: dict[str, Any] = {
                    "rows": points["row"][rows],
                    "masked": points["masked"][rows],
                    "along": along[rows],
                }
                parts.append((rows, replace(series, source=source, **own)))
        return parts

    def _logs(self, name: str, scale: Scale) -> tuple[bool, ...]:
        """For each plot of a reading, whether its y axis is logarithmic."""
        if self.columns[name].quantity.unit in ("dB", "dBm", "°"):
            return (False,)
        if name in SPECTRA:
            return (scale is not Scale.LINEAR,)
        if scale is not Scale.AUTO or name not in CURRENTS:
            return (scale is Scale.LOG,)
        if name == "id":
            return (False, True) if self.sweep == "vg" else (False,)
        return (name != "is",)  # Ig and Ib are leakage

    def _plot(self, name: str, log: bool, log_x: bool) -> Plot:
        x_axis, x = _on_axis(self.columns[self.sweep], log_x)
        y_axis, y = _on_axis(self.columns[name], log)
        y_key = f"{name} log" if log else name
        x_key = f"{self.sweep} log" if log_x else self.sweep
        title = f"{self.columns[name].quantity.label} vs {self.columns[self.sweep].quantity.label}"
        if log:
            title += ", log"
        return Plot(f"{y_key} vs {x_key}", title, x_axis, y_axis, self._series(x, y))


def groups(project: Project, names: Sequence[str]) -> list[list[Measurement]]:
    """The named measurements, sorted into those that can share axes; transfer curves first."""
    by_axes: dict[object, list[Measurement]] = {}
    for name in names:
        if name in project.measurements:
            each = project.measurements[name]
            by_axes.setdefault((each.kind, each.sweep, each.between), []).append(each)

    def place(group: list[Measurement]) -> tuple[int, bool]:
        return list(Kind).index(group[0].kind), group[0].sweep != "vg"

    return sorted(by_axes.values(), key=place)


def sheet(project: Project, measurements: Sequence[Measurement], matrix: str = "s") -> Sheet:
    """One of the `groups` as a table, with S shown as one of MATRICES.

    Derivatives step over masked points.
    """
    first, points = measurements[0], project.points(measurements)
    measured = dict.fromkeys(name for m in measurements for name in m.columns if name != "curve")
    conditions = [first.sweep, *(c for c in _CONDITIONS if c in measured or c == "temp")]
    columns = {name: Column(quantity(name), points[name], condition=True) for name in conditions}
    loci: dict[str, Locus] = {}
    if "s" in measured and points["s"].shape[1:] == (2, 2):
        del measured["s"]
        values = MATRICES[matrix](points["s"])
        for i, j in ENTRIES:
            stem, (label, unit) = f"{matrix}{i + 1}{j + 1}", entry_name(matrix, i, j)
            columns |= _complex_columns(stem, values[:, i, j], label, unit)
            charts = (Chart.SMITH, Chart.POLAR) if matrix == "s" and i == j else (Chart.POLAR,)
            loci |= {f"{stem}_{chart}": Locus(stem, label, chart) for chart in charts}
    leading = NoiseParameters._fields if first.kind is Kind.NOISE else ("id", "c")
    for name in sorted(measured, key=lambda name: name not in leading):
        if name not in columns:
            columns |= _real_columns(name, points[name])
    if measured.keys() >= set(NoiseParameters._fields):
        noise = NoiseParameters(*(points[name] for name in NoiseParameters._fields))
        columns["nf50_db"] = Column(Quantity("NF50", "dB"), noise_figure(noise))
        columns |= _complex_columns("gamma_opt", twoport.reflection(noise.yopt), "Γopt")
        loci["gamma_opt_smith"] = Locus("gamma_opt", "Γopt", Chart.SMITH)
    if "id" in measured:
        for name in DERIVED_ALONG.get(first.sweep, ()):
            columns.setdefault(name, Column(quantity(name), points[name]))
    return Sheet(first.kind, first.sweep, points, columns, loci)


def _real_columns(name: str, values: np.ndarray) -> dict[str, Column]:
    """A column as real ones: a matrix by its entries, and a complex value in each `Form`."""
    if values.ndim > 1:
        columns: dict[str, Column] = {}
        for port in range(values.shape[1]):
            columns |= _real_columns(f"{name}{port + 1}", values[:, port])
        return columns
    if not np.iscomplexobj(values):
        return {name: Column(quantity(name), values.astype(float))}
    return _complex_columns(name, values, name.capitalize())


def _complex_columns(
    name: str,
    values: np.ndarray,
    label: str,
    unit: str = "",
) -> dict[str, Column]:
    columns = {}
    for form in Form:
        axis = form.axis(label, unit)
        columns[f"{name}_{form}"] = Column(Quantity(axis.label, axis.unit), form.of(values))
    return columns


def _on_axis(column: Column, log: bool) -> tuple[Axis, Array]:
    """A column's axis and values. A log axis shows magnitudes, and leaves zeros out."""
    label, unit, values = column.quantity.label, column.quantity.unit, column.values
    if not log:
        return Axis(label, unit), values
    if (values < 0).any():
        label = f"|{label}|"
    return Axis(label, unit, True), np.where(values == 0, np.nan, abs(values))


def _same(values: Array, others: Array | float) -> np.ndarray:
    return np.isclose(values, others, rtol=1e-9, atol=BIAS_TOLERANCE)
