"""Any measurement as plots and as a table, with the curves derived from it. Signs are as measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from core.data.derived import DERIVED_ALONG
from core.data.measurement import Kind, Measurement
from core.data.points import BIAS_TOLERANCE, Points
from core.data.quantities import CURRENTS, VOLTAGES, Array, Quantity, quantity
from core.plots import Axis, Plot, Style, curve_series
from core.project.state import Project

_CONDITIONS = ("temp", *VOLTAGES, "freq")
_FIRST_SHOWN = {
    Kind.IV: ("id", "gm", "gm_id", "gds"),
    Kind.CV: ("c",),
    Kind.SPARAMETERS: ("s11_db", "s12_db", "s21_db", "s22_db"),
    Kind.NOISE: ("nfmin_db", "rn", "gopt", "bopt"),
}


class Scale(StrEnum):
    """AUTO shows a drain current against Vg both ways, leakage on a log axis, and the rest linear."""

    AUTO = "auto"
    LINEAR = "linear"
    LOG = "log"


@dataclass(frozen=True, eq=False)
class Column:
    """A real value per point, in SI. A `condition` was set by the instrument; the rest can be plotted."""

    quantity: Quantity
    values: Array
    condition: bool = False


@dataclass(frozen=True, eq=False)
class Sheet:
    """Measurements of one sort, pooled: the swept column first, then conditions, readings and derived curves."""

    kind: Kind
    sweep: str
    points: Points
    columns: Mapping[str, Column]

    @property
    def readings(self) -> list[str]:
        """The columns that can be plotted against the sweep."""
        return [name for name, column in self.columns.items() if not column.condition]

    @property
    def first_shown(self) -> list[str]:
        """The readings to plot until the user chooses."""
        return [name for name in _FIRST_SHOWN.get(self.kind, ()) if name in self.readings] or self.readings[:4]

    @property
    def measurements(self) -> list[str]:
        """The names of the measurements that have points here."""
        return [self.points.sources[origin] for origin in np.unique(self.points["origin"])]

    def steps(self) -> dict[str, list[float]]:
        """The levels of each condition that is constant along curves and differs between them."""
        starts = [rows.start for rows in self.points.curves]
        lengths = [rows.stop - rows.start for rows in self.points.curves]
        found = {}
        for name, column in self.columns.items():
            if column.condition and _same(column.values, np.repeat(column.values[starts], lengths)).all():
                levels = np.unique(column.values[starts])
                levels = levels[np.r_[True, ~_same(levels[1:], levels[:-1])][: len(levels)]]
                if len(levels) > 1:
                    found[name] = levels.tolist()
        return found

    def at(self, levels: Mapping[str, float]) -> "Sheet":
        """Only the curves at these levels of the stepped conditions."""
        rows = np.ones(len(self.points), dtype=bool)
        for name, level in levels.items():
            rows &= _same(self.columns[name].values, level)
        columns = {name: Column(c.quantity, c.values[rows], c.condition) for name, c in self.columns.items()}
        return Sheet(self.kind, self.sweep, self.points.take(rows), columns)

    def source(self, index: int) -> tuple[str, int]:
        """The measurement and the row in it that a point came from."""
        return self.points.sources[self.points["origin"][index]], int(self.points["row"][index])

    def plots(self, names: Sequence[str], scale: Scale = Scale.AUTO, log_x: bool = False) -> list[Plot]:
        """A plot of each named reading against the sweep."""
        return [self._plot(name, log, log_x) for name in names for log in self._logs(name, scale)]

    def _logs(self, name: str, scale: Scale) -> tuple[bool, ...]:
        if self.columns[name].quantity.unit in ("dB", "°"):
            return (False,)
        if scale is not Scale.AUTO or name not in CURRENTS:
            return (scale is Scale.LOG,)
        if name == "id":
            return (False, True) if self.sweep == "vg" else (False,)
        return (name != "is",)

    def _plot(self, name: str, log: bool, log_x: bool) -> Plot:
        x_axis, x = _on_axis(self.columns[self.sweep], log_x)
        y_axis, y = _on_axis(self.columns[name], log)
        key = f"{name}{' log' * log} vs {self.sweep}{' log' * log_x}"
        title = f"{self.columns[name].quantity.label} vs {self.columns[self.sweep].quantity.label}{', log' * log}"
        return Plot(key, title, x_axis, y_axis, tuple(curve_series(self.points, x, y, Style.MEASURED)))


def groups(project: Project, names: Sequence[str]) -> list[list[Measurement]]:
    """The named measurements, sorted into those that can share axes; transfer curves come first."""
    found: dict[object, list[Measurement]] = {}
    for measurement in (project.measurements[name] for name in names if name in project.measurements):
        found.setdefault((measurement.kind, measurement.sweep, measurement.between), []).append(measurement)
    return sorted(found.values(), key=lambda group: (list(Kind).index(group[0].kind), group[0].sweep != "vg"))


def sheet(project: Project, measurements: Sequence[Measurement]) -> Sheet:
    """One of the `groups` as a table. Derivatives step over masked points."""
    first, points = measurements[0], project.points(measurements)
    measured = dict.fromkeys(name for measurement in measurements for name in measurement.columns if name != "curve")
    conditions = [first.sweep, *(name for name in _CONDITIONS if name in measured or name == "temp")]
    columns = {name: Column(quantity(name), points[name], condition=True) for name in conditions}
    for name in sorted(measured, key=lambda name: name not in ("id", "c", "s")):
        if name not in columns:
            columns |= _real_columns(name, points[name])
    if "id" in measured:
        for name in DERIVED_ALONG.get(first.sweep, ()):
            columns.setdefault(name, Column(quantity(name), points[name]))
    return Sheet(first.kind, first.sweep, points, columns)


def _real_columns(name: str, values: np.ndarray) -> dict[str, Column]:
    """A matrix gives its entries; a complex value its magnitude in dB, phase, and real and imaginary parts."""
    if values.ndim > 1:
        columns: dict[str, Column] = {}
        for port in range(values.shape[1]):
            columns |= _real_columns(f"{name}{port + 1}", values[:, port])
        return columns
    if not np.iscomplexobj(values):
        return {name: Column(quantity(name), values.astype(float))}
    label, size = name.capitalize(), np.abs(values)
    return {
        f"{name}_db": Column(Quantity(f"|{label}|", "dB"), 20 * np.log10(np.where(size > 0, size, np.nan))),
        f"{name}_deg": Column(Quantity(f"Phase {label}", "°"), np.angle(values, deg=True)),
        f"{name}_re": Column(Quantity(f"Re {label}"), values.real),
        f"{name}_im": Column(Quantity(f"Im {label}"), values.imag),
    }


def _on_axis(column: Column, log: bool) -> tuple[Axis, Array]:
    label, unit, values = column.quantity.label, column.quantity.unit, column.values
    if not log:
        return Axis(label, unit), values
    return Axis(f"|{label}|" if (values < 0).any() else label, unit, True), np.where(values == 0, np.nan, abs(values))


def _same(values: Array, others: Array | float) -> np.ndarray:
    return np.isclose(values, others, rtol=1e-9, atol=BIAS_TOLERANCE)
