"""Measured points pooled into one table, which plots, models and fits all work on."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from os.path import commonprefix
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.data.derived import DERIVED
from core.data.device import Device
from core.data.measurement import Measurement
from core.data.quantities import VOLTAGES, Mask, quantity
from core.data.units import format_value

BIAS_TOLERANCE = 1e-6  # V: closer than this is the same bias
_LABELLED = ("w", "l", "temp", "vg", "vd", "vs", "vb", "ig", "freq")  # what may name a curve


@dataclass(frozen=True, eq=False)
class Points:
    """Rows of one or more measurements; the rows of a curve are adjacent.

    Beside the measured columns there are w, l, nf, m and temp; `curve`; `masked`; and `origin`
    and `row`, which find a point in the measurement named `sources[origin]`. With `mirror` at -1
    the voltages and currents are negated, so that a pMOS reads as an nMOS.
    """

    columns: Mapping[str, NDArray[Any]]
    sources: tuple[str, ...] = ()
    mirror: int = 1

    def __len__(self) -> int:
        return len(self.columns["curve"])

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A column, or a quantity derived from the columns."""
        return self.columns[name] if name in self.columns else DERIVED[name](self)

    @cached_property
    def curves(self) -> list[slice]:
        """The rows of each curve."""
        edges = [0, *(np.flatnonzero(np.diff(self["curve"])) + 1).tolist(), len(self)]
        return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]

    def take(self, rows: Mask | slice | NDArray[np.intp]) -> "Points":
        """Some of the rows."""
        return replace(self, columns={name: column[rows] for name, column in self.columns.items()})

    def at(self, **bias: float) -> "Points":
        """The rows at which the named columns have these values."""
        rows = np.ones(len(self), dtype=bool)
        for name, value in bias.items():
            rows &= np.abs(self[name] - value) < BIAS_TOLERANCE
        return self.take(rows)

    def levels(self, name: str) -> list[float]:
        """The distinct values of a bias column, ascending."""
        # Adding 0.0 turns -0.0 into 0.0.
        return [float(level) + 0.0 for level in np.unique(np.round(self[name], 6))]

    def with_columns(self, columns: Mapping[str, NDArray[Any]]) -> "Points":
        """The same rows with columns added or replaced, such as a model's currents."""
        return replace(self, columns={**self.columns, **columns})

    def curve_labels(self) -> list[str]:
        """A legend entry per curve, from what is constant along each and differs between them."""
        starts = [rows.start for rows in self.curves]
        held = [name for name in _LABELLED if name in self.columns and self._is_held(name)]
        stepped = [name for name in held if len(set(self[name][starts].tolist())) > 1]
        shown = stepped or [name for name in held if name in VOLTAGES and self[name].any()]
        if not shown and "c" in self.columns:
            # Capacitances between different terminals differ in no column, only in their names.
            names = [self.sources[origin] for origin in self["origin"][starts].tolist()]
            if len(set(names)) > 1:
                prefix = commonprefix(names)  # noqa: RUF071 (these are no paths)
                whole_words = re.sub(r"[A-Za-z0-9]*$", "", prefix)
                return [name.removeprefix(whole_words) for name in names]
        return [", ".join(self._describe(name, row) for name in shown) for row in starts]

    def _is_held(self, name: str) -> bool:
        """Whether a column is constant along every curve."""
        starts = [rows.start for rows in self.curves]
        lengths = [rows.stop - rows.start for rows in self.curves]
        # A measured gate current may be below any absolute tolerance, and still not be constant.
        atol = 0.0 if name == "ig" else 1e-12
        return np.allclose(self[name], np.repeat(self[name][starts], lengths), 1e-6, atol)

    def _describe(self, name: str, row: int) -> str:
        known = quantity(name)
        value = self[name][row] * (self.mirror if known.odd else 1)
        return f"{known.label} = {format_value(value, known.unit, 3 if name == 'temp' else 4)}"


def pool(items: Sequence[tuple[Device, Measurement, Mask | None]], mirror: int = 1) -> Points:
    """Stack measurements with their masks.

    A terminal not named is at 0 V, unless the measurement has it as `unstated`. Gaps are NaN.
    """
    if not items:
        names = (*VOLTAGES, "w", "l", "nf", "m", "temp", "id", "curve", "origin", "row")
        empty: dict[str, NDArray[Any]] = {name: np.zeros(0) for name in names}
        return Points(empty | {"masked": np.zeros(0, dtype=bool)}, (), mirror)
    tables, next_curve = [], 0
    for origin, (device, measurement, mask) in enumerate(items):
        size = measurement.size
        table = _table(device, measurement, mirror)
        table["curve"] = table["curve"].astype(np.intp) + next_curve
        table["origin"], table["row"] = np.full(size, origin), np.arange(size)
        table["masked"] = np.zeros(size, dtype=bool) if mask is None else mask
        next_curve = int(table["curve"].max(initial=next_curve)) + 1
        tables.append(table)
    shapes = {name: column.shape[1:] for table in tables for name, column in table.items()}

    def filled(table: dict[str, NDArray[Any]], name: str) -> NDArray[Any]:
        return table[name] if name in table else np.full((len(table["row"]), *shapes[name]), np.nan)

    columns = {name: np.concatenate([filled(table, name) for table in tables]) for name in shapes}
    return Points(columns, tuple(measurement.name for _, measurement, _ in items), mirror)


def _table(device: Device, measurement: Measurement, mirror: int) -> dict[str, NDArray[Any]]:
    """A measurement's columns, mirrored, with its size and temperature at every row."""
    size = measurement.size
    constants = {"w": device.w, "l": device.l, "nf": device.nf, "m": device.m}
    table: dict[str, NDArray[Any]] = {name: np.zeros(size) for name in VOLTAGES}
    table |= {name: np.full(size, np.nan) for name in measurement.unstated if name in VOLTAGES}
    table |= {name: np.full(size, value, dtype=float) for name, value in constants.items()}
    table["temp"] = np.full(size, measurement.temp, dtype=float)
    for name, column in measurement.columns.items():
        table[name] = column * mirror if quantity(name).odd else column
    return table
