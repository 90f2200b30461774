"""What a fit aims at: currents, intrinsic elements, S, and sound behaviour beyond the data.

A goal gives its residuals as parts, each in a named group. Given `changes` (P parameters, each
bumped in a row of its own), it gives them for every row, to first order, from which the Jacobian
follows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.families.large_signal.data import LargeData
from core.families.large_signal.elements import AXES, model_element
from core.measured.rf import RfData
from core.models.nonlinear import NonlinearFet
from core.models.nonlinear_solver import Values, channel_current, current_factors, linearised, operating_point
from core.project.extraction import TargetError
from core.rf.twoport import Complex
from core.steps.target import Target, target_error

TOLERANCES = {
    "id": 0.01,
    "id_weak": 1.0,
    "id_off": 3.0,
    "gm": 0.04,
    "gds": 0.5,
    "element": 0.05,
    "s_saturation": 0.004,
    "s_elsewhere": 0.02,
    "guard": 0.02,
    "sign": 0.002,
}
"""The RMS residual at which each group counts as much as any other."""

# What a result is judged by, as RMS errors. Those of the currents are stated with their targets.
ELEMENT_PERCENT = 10.0  # read off S, an element is itself uncertain by several per cent
_S_ERROR = 0.05  # |dS| over all four entries

_LEAST_FACTOR = 0.02  # of the current: room for it to dip between the points of the guard
_FREQUENCIES = 10  # for each bias in a fit: S is smooth, and more would only take longer
Parts = list[tuple[str, Array]]


class Goal(Protocol):
    """Residuals (n,), or with `changes` (P, n)."""

    def parts(self, values: Values, changes: Values | None = None) -> Parts:
        """The residuals by group."""

    def errors(self, values: Values) -> list[TargetError]:
        """The same for the user."""


@dataclass(eq=False)
class Biases:
    """Bias points whose DC solution is kept, as the start of the next one."""

    model: NonlinearFet
    vg: Array
    vd: Array
    temp: Array | float
    _last: Array | None = None

    def current(self, values: Values, changes: Values | None = None) -> Array:
        """Id of one instance."""
        at = {**values, "temp": self.temp}
        current, feedback = operating_point(self.model, at, self.vg, self.vd, self._last)
        self._last = current
        if changes is None:
            return current
        # One Newton step from the solution: the channel's change, less what Rs, Rd and Rth undo.
        before = channel_current(self.model, at, self.vg, self.vd, current)
        after = channel_current(self.model, {**at, **changes}, self.vg, self.vd, current)
        return np.broadcast_to(current + (after - before) / feedback, (len(changes), len(current)))

    def coefficients(self, values: Values, changes: Values | None = None) -> Array:
        """Those of the small-signal circuit, (..., B, K)."""
        at = {**values, **(changes or {}), "temp": self.temp}
        return linearised(self.model).coefficients(at, self.vg, self.vd, self.current(values, changes))


def rf_biases(model: NonlinearFet, rf: RfData) -> Biases:
    """The biases of the S-parameters."""
    return Biases(model, rf.volts("vg"), rf.volts("vd"), rf.temp)


@dataclass(eq=False)
class Currents:
    """Curves of Id, gm and gds within the regions."""

    model: NonlinearFet
    targets: Sequence[Target]
    regions: Sequence[Region] = ()
    _biases: dict[Points, Biases] = field(default_factory=dict)

    @cached_property
    def _chosen(self) -> list[tuple[Target, Mask]]:
        return [(target, rows) for target in self.targets if (rows := target.used(self.regions)).any()]

    def currents(self, values: Values, changes: Values | None = None) -> dict[Points, Array]:
        """The model's Id at each set of points."""
        for p in (target.points for target in self.targets if target.points not in self._biases):
            self._biases[p] = Biases(self.model, p["vg"], p["vd"], p["temp"])
        sets = self._biases.items()
        return {points: points["m"] * biases.current(values, changes) for points, biases in sets}

    def parts(self, values: Values, changes: Values | None = None) -> Parts:
        """As in Goal."""
        currents, parts = self.currents(values, changes), []
        for target, rows in self._chosen:
            points, table = target.points, currents[target.points]
            modelled = [points.with_columns({"id": row}) for row in np.atleast_2d(table)]
            misses = [target.residuals(each, rows) for each in modelled]
            group = target.key if target.key in TOLERANCES else "id"
            parts.append((group, np.reshape(misses, (*table.shape[:-1], -1))))
        return parts

    def errors(self, values: Values) -> list[TargetError]:
        """As in Goal."""
        currents = self.currents(values)
        modelled = {points: points.with_columns({"id": ids}) for points, ids in currents.items()}
        return [target.error(modelled[target.points], rows) for target, rows in self._chosen]


def current_errors_at(temp: float, errors: Sequence[TargetError]) -> list[TargetError]:
    """The errors of Id with the channel on, each named with its temperature in Celsius."""
    of_current = (error for error in errors if error.target.startswith("Id against"))
    return [replace(error, target=f"{error.target}, {temp:g} °C") for error in of_current]


@dataclass(eq=False)
class Elements:
    """Intrinsic elements (B,) that were read off S, each at the biases `used` (B,)."""

    biases: Biases
    measured: Mapping[str, Array]
    used: Mapping[str, Mask]

    def modelled(self, values: Values, changes: Values | None = None) -> dict[str, Array]:
        """The model's elements."""
        coefficients = self.biases.coefficients(values, changes)
        circuit = linearised(self.biases.model)
        return {name: model_element(circuit, coefficients, name) for name in self.used}

    def _misses(self, values: Values, changes: Values | None = None) -> dict[str, Array]:
        """Relative, but for values under a tenth of the largest."""
        misses = {}
        for name, model in self.modelled(values, changes).items():
            if (rows := self.used[name]).any():
                measured = self.measured[name][rows]
                size = np.maximum(np.abs(measured), 0.1 * np.abs(measured).max())
                misses[name] = (model[..., rows] - measured) / size
        return misses

    def parts(self, values: Values, changes: Values | None = None) -> Parts:
        """As in Goal."""
        return [("element", miss) for miss in self._misses(values, changes).values()]

    def errors(self, values: Values) -> list[TargetError]:
        """As in Goal."""
        misses = self._misses(values).items()
        return [target_error(f"{AXES[name].label} from S", "%", 100 * miss, ELEMENT_PERCENT) for name, miss in misses]


@dataclass(eq=False)
class Scattering:
    """S at the points `used` (B, F). The residuals are differences, so S21 counts the most."""

    biases: Biases
    data: LargeData
    used: Mask

    def modelled(self, values: Values) -> Complex:
        """S (B, F, 2, 2) at all the data's frequencies."""
        rf = self.data.network
        return linearised(self.biases.model).s(self.biases.coefficients(values), rf.freq, rf.device.m)

    @cached_property
    def _sample(self) -> tuple[Array, Complex]:
        """Frequencies (B, n) from the middles of equal shares of the used ones, and S there."""
        rf, counts = self.data.network, self.used.sum(axis=1, keepdims=True)
        size = min(_FREQUENCIES, int(counts.max()))
        ranks = ((np.arange(size) + 0.5) / size * counts).astype(int)
        picked = np.take_along_axis(np.argsort(~self.used, axis=1, kind="stable"), ranks, axis=1)
        rows = np.arange(len(picked))[:, None]
        return rf.freq[rows, picked], rf.s[rows, picked]

    @cached_property
    def _groups(self) -> dict[str, Mask]:
        some, saturated = self.used.any(axis=1), self.data.in_saturation
        groups = {"s_saturation": some & saturated, "s_elsewhere": some & ~saturated}
        return {name: rows for name, rows in groups.items() if rows.any()}

    def parts(self, values: Values, changes: Values | None = None) -> Parts:
        """As in Goal."""
        circuit, count, (freq, measured) = linearised(self.biases.model), self.data.device.m, self._sample
        coefficients = self.biases.coefficients(values)
        miss = (circuit.s(coefficients, freq, count) - measured).reshape(len(freq), -1).view(float)
        if changes is not None:
            moved = (self.biases.coefficients(values, changes) - coefficients).swapaxes(0, 1)
            slopes = np.ascontiguousarray(circuit.sensitivities(coefficients, freq, count))
            miss = miss + (moved @ slopes.reshape(*coefficients.shape, -1).view(float)).swapaxes(0, 1)
        flat = (*miss.shape[:-2], -1)  # biases and frequencies in one axis
        return [(name, miss[..., rows, :].reshape(flat)) for name, rows in self._groups.items()]

    def errors(self, values: Values) -> list[TargetError]:
        """Of |dS| over all four entries."""
        miss = np.abs(self.modelled(values) - self.data.network.s)
        titles = {"s_saturation": "S in saturation", "s_elsewhere": "S elsewhere"}
        return [
            target_error(titles[name], "", miss[self.used & rows[:, None]], _S_ERROR)
            for name, rows in self._groups.items()
        ]


@dataclass(eq=False)
class Guard:
    """Beyond the data, Id must not fall with Vds or flow against it, nor a capacitance turn negative.

    Each would let a simulator run away. The charges are guarded only if their scale `capacitance`
    is given.
    """

    model: NonlinearFet
    data: LargeData
    capacitance: float = 0.0

    @cached_property
    def _grid(self) -> list[Array]:
        (low, high), top = self.data.span("vg"), self.data.span("vd")[1]
        gate = np.linspace(min(low, self.data.threshold - self.data.drive), high + self.data.drive / 2, 11)
        return list(np.meshgrid(gate, top * np.linspace(-0.5, 2.0, 11), indexing="ij"))

    @cached_property
    def _fine_grid(self) -> list[Array]:
        """Vgs and Vds (N,) over the same gate voltages and the measured Vds, in finer steps."""
        gate = np.linspace(self._grid[0].min(), self._grid[0].max(), 41)
        drain = np.linspace(0.0, self.data.span("vd")[1], 7)
        return [volts.ravel() for volts in np.meshgrid(gate, drain)]

    def parts(self, values: Values, changes: Values | None = None) -> Parts:
        """Zero where all is well."""
        at: dict[str, Any] = {**values, **(changes or {})}
        vg, vd = (volts.ravel() for volts in self._grid)
        lead, idle = (len(changes),) if changes else (), np.zeros_like(vg)
        current = np.broadcast_to(channel_current(self.model, at, vg, vd, idle), (*lead, len(vg)))
        rises = np.diff(current.reshape(*lead, *self._grid[0].shape)) * self.data.device.m / self.data.peak
        margins = [rises.reshape(*lead, -1)]
        if self.capacitance:
            circuit = linearised(self.model)
            shape = (*lead, len(vg), len(circuit.keys))
            slopes = np.broadcast_to(circuit.coefficients(at, vg, vd, idle), shape)
            own = (circuit.keys.index(key) for key in (("qgs", "vgs"), ("qgd", "vgd")))
            margins += [slopes[..., k] / self.capacitance - 0.03 for k in own]
        parts = [("guard", np.minimum(margin, 0.0)) for margin in margins]
        # An off current of the wrong sign is too small to show in `rises`, but its factors are not.
        for factor in current_factors(self.model, at, *self._fine_grid):
            margin = np.broadcast_to(factor - _LEAST_FACTOR, (*lead, len(self._fine_grid[0])))
            parts.append(("sign", np.minimum(margin, 0.0)))
        return parts

    def errors(self, values: Values) -> list[TargetError]:
        """None, as it has no data."""
        return []
