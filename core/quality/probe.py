"""A card on one device, at biases of the checks' own choosing, in the frame of an nMOS."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from core.bench.responses import device_points, drain_current
from core.data.device import Device
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.units import format_value, thermal_voltage
from core.errors import PinchoffError
from core.models import nonlinear_solver
from core.models.card import Card
from core.models.catalogue import DC_MODELS
from core.models.large_signal import MODELS
from core.rf.twoport import s_to_y

_HEATING = ("rth", "rth0", "shmod", "swsh")  # any of these at zero turns a model's self-heating off
_SLOW = 1.0  # Hz: below the thermal and dispersion poles, where Im Y / omega is dQ/dV
_SUPPLY = 1.0  # V, where a card does not say over what it was fitted
_LEAST_VD = 0.1  # V: a sweep needs some range, even for a card that was fitted at low Vd only
_NO_CAPACITANCE = 1e-22  # F: rounding
# The voltages of the gate port and of the drain port, from those of d, g, s and b.
_PORTS = np.array([[0.0, 1.0, -1.0, 0.0], [1.0, 0.0, -1.0, 0.0]])


class UnsolvedError(PinchoffError):
    """The card has no finite answer at a bias of a check."""


@dataclass(frozen=True, eq=False)
class Probe:
    """A card on one device.

    Arguments named vg, vd, vs, w, l and temp broadcast together, and results take their shape.
    """

    card: Card
    device: Device

    @property
    def temp(self) -> float:
        """The temperature of the fit in °C; of a card for several, the nearest to its nominal."""
        nominal = self.card.conditions.get("temp", self.card.values.get("tnom", 27.0))
        return float(np.clip(nominal, *self.card.ranges.get("temp", (nominal, nominal))))

    @property
    def ut(self) -> float:
        """kT/q in V."""
        return thermal_voltage(self.temp)

    @property
    def compiled(self) -> bool:
        """Whether the model is a compiled one."""
        return self.card.model not in (*DC_MODELS, *MODELS)

    def size(self, keys: str = "wl") -> str:
        """Its width and length as text, or one of them."""
        known = {key: value for key in keys if (value := getattr(self.device, key))}
        parts = [f"{key.upper()} = {format_value(value, 'm')}" for key, value in known.items()]
        return ", ".join(parts)

    def span(self, name: str) -> tuple[float, float]:
        """The range of "vg" or "vd" over which the card was fitted."""
        if name not in self.card.ranges:
            return 0.0, _SUPPLY
        low, high = sorted(self.card.polarity * end + 0.0 for end in self.card.ranges[name])
        return low, high

    @property
    def highest_vd(self) -> float:
        """The Vd in V up to which a check sweeps."""
        return max(self.span("vd")[1], _LEAST_VD)

    def without_heating(self) -> "Probe | None":
        """The same with self-heating off; None if the card has none."""
        heating = {name: 0.0 for name in _HEATING if self.card.values.get(name)}
        return replace(self, card=self.card.with_values(heating)) if heating else None

    def currents(self, **given: ArrayLike) -> tuple[Array, Array]:
        """The channel's current (Id - Is) / 2, and the leakage |Ig| + |Ib|, in A."""
        points, shape = self._points(given)
        if self.compiled:
            from core.models.compiled import engine, registry  # Numba is slow to start

            module = registry.module_of(self.card)
            currents = engine.evaluate(module, self.card.values, points)
            channel = (currents["id"] - currents["is"]) / 2
            leak = np.abs(currents["ig"]) + np.abs(currents["ib"])
        else:
            channel, leak = drain_current(self.card, self.device, points), np.zeros(len(points))
        self._require(np.isfinite(channel), points)
        return channel.reshape(shape), leak.reshape(shape)

    def current(self, **given: ArrayLike) -> Array:
        """The channel's current in A."""
        return self.currents(**given)[0]

    def capacitances(self, **given: ArrayLike) -> Array | None:
        """dQi/dVj in F, shaped (..., 4, 4) in the order d g s b, without the pads.

        None if the gate has no charge.
        """
        points, shape = self._points(given)
        if self.compiled:
            from core.models.compiled import engine, registry

            bench = engine.Bench(registry.module_of(self.card), points)
            c = bench.capacitances(self.card.values)
        elif self.card.model in MODELS:
            c = self._capacitances_from_s(points)
        else:
            return None
        self._require(np.isfinite(c).all(axis=(1, 2)), points)
        has_gate_charge = np.abs(c[:, 1]).max() > _NO_CAPACITANCE
        return c.reshape(*shape, 4, 4) if has_gate_charge else None

    def _capacitances_from_s(self, points: Points) -> Array:
        """Those of a large-signal model, (N, 4, 4), as Im Y / omega. It has no bulk."""
        vg, vd = (self.card.polarity * (points[name] - points["vs"]) for name in ("vg", "vd"))
        bare = self.card.with_values({"cpg": 0.0, "cpd": 0.0})
        s = nonlinear_solver.s_parameters(bare, vg, vd, np.full((len(points), 1), _SLOW))[:, 0]
        self._require(np.isfinite(s).all(axis=(1, 2)), points)
        return np.asarray(_PORTS.T @ s_to_y(s).imag @ _PORTS / (2 * np.pi * _SLOW))

    def _points(self, given: dict[str, ArrayLike]) -> tuple[Points, tuple[int, ...]]:
        arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in given.values()))
        columns = {name: array.ravel() for name, array in zip(given, arrays, strict=True)}
        return device_points(self.device, self.temp, columns), arrays[0].shape

    def _require(self, solved: Mask | np.bool, points: Points) -> None:
        """Raise UnsolvedError, naming a bias, unless all the points are `solved`."""
        if solved.all():
            return
        row = np.flatnonzero(~solved)[0]
        volts = {t: self.card.polarity * points[f"v{t}"][row] + 0.0 for t in "gds"}
        bias = ", ".join(f"V{terminal} = {value:.3g} V" for terminal, value in volts.items())
        share = f"{np.sum(~solved)} of {len(points)} points"
        raise UnsolvedError(f"The card has no solution at {share}, as at {bias}.")


def probes(card: Card) -> list[Probe]:
    """The fitted device, or the corners of a scalable card's W-L range, long and wide first."""

    def sizes(name: str) -> list[float | None]:
        if name in card.ranges:
            return [*sorted(set(card.ranges[name]), reverse=True)]
        return [card.conditions.get(name)]

    fingers = int(card.conditions.get("nf", 1))
    corners = product(sizes("w"), sizes("l"))
    return [Probe(card, Device(card.device, card.polarity, w, l, fingers)) for w, l in corners]
