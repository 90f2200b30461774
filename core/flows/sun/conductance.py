"""Rth from the gap between the RF and the DC output conductance.

A DC sweep heats the channel as Vd rises, and an RF signal is too fast to. With Id = f(V, T) and
T = Ta + Rth Id Vd, the chain rule gives

    gds(RF) - gds(DC) = -Rth (Id + Vd gds(RF)) dId/dTa

where Ta is the ambient temperature. So the gap gives only the product of Rth and dId/dTa, and Rth
is as good as that coefficient. Both conductances are those at the terminals, so the access
elements need not be known.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.data.points import Points
from core.data.quantities import Array
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.families.large_signal.data import LargeData, levels
from core.fitting.residuals import rms
from core.flows.sun.coefficients import relative_drift
from core.measured.dc import Sweeps
from core.measured.rf import RfData
from core.measured.rf_sweeps import NEAR_BIAS
from core.models.card import Card
from core.steps.memo import remembered

_ISOTHERMAL = 50e6  # Hz: 300 times the corner of a thermal time constant of 1 µs
_FEWEST = 3  # frequencies or biases: one more than a straight line needs
_LOW_SHARE = 4  # the lowest quarter of the frequencies lies well under the substrate's corner
_LOW_SPAN = 8.0  # and of an even sweep, which has most points high up, three octaves are enough
_WINDOW = 0.2  # of Vd, to each side: wide enough to average noise, and clear of the knee
_SLOPE_POINTS = 4  # one more than a parabola needs
_UPPER_HALF = 0.5  # of the largest Vd: below it, the knee's curvature outweighs the heat


class Reading(NamedTuple):
    """Rth of one instance and its standard error in K/W.

    `unexplained` is the share of the gap's RMS that does not follow the dissipated power.
    """

    rth: float
    stderr: float
    unexplained: float


@dataclass(frozen=True, eq=False)
class Gap:
    """Biases (N,) in saturation, in V, with one instance's `current` in A and its gds in S.

    `rise` is by how much the RF gds rises over the frequencies from which it was extrapolated.
    `drift` is d ln Id / dTa in 1/K, where other temperatures were measured at the bias, else NaN.
    """

    vg: Array
    vd: Array
    current: Array
    gds_dc: Array
    gds_rf: Array
    rise: Array
    drift: Array

    @property
    def measured(self) -> Array:
        """gds(RF) - gds(DC) in S."""
        return self.gds_rf - self.gds_dc

    @property
    def unsettled(self) -> float:
        """The `rise` over the gap, in RMS. It is large if the thermal corner lies within the band."""
        return rms(self.rise) / rms(self.measured)

    def per_rth(self, drift: Array) -> Array:
        """The gap in S that 1 K/W would open, where ln Id drifts by this much per K."""
        return -drift * self.current * (self.current + self.vd * self.gds_rf)

    def read(self, card: Card) -> Reading:
        """Least squares through the origin, in which the hottest biases count the most.

        The card's law of temperature stands in where no drift was measured.
        """
        by_law = relative_drift(card, self.vg, self.vd)
        slope = self.per_rth(np.where(np.isfinite(self.drift), self.drift, by_law))
        if not (norm := float(slope @ slope)) > 0 or not self.measured.any():
            return Reading(0.0, np.inf, 1.0)
        rth = float(slope @ self.measured) / norm
        left = self.measured - rth * slope
        stderr = np.sqrt(left @ left / (len(left) - 1) / norm)
        return Reading(rth, float(stderr), rms(left) / rms(self.measured))

    def plot(self, card: Card) -> Plot:
        """The gap against Vg, with that which the card's Rth opens."""
        modelled = card.values["rth"] * self.per_rth(relative_drift(card, self.vg, self.vd))
        series = []
        for colour, vd in enumerate(np.unique(self.vd)):
            rows, label = self.vd == vd, f"Vd = {card.polarity * vd:.3g} V"
            series.append(Series(self.vg[rows], self.measured[rows], Style.MEASURED, label, colour))
            series.append(Series(self.vg[rows], modelled[rows], Style.MODEL, label, colour))
        axes = axis("vg", card.polarity), Axis("gds(RF) − gds(DC)", "S")
        return Plot("gds_gap", "RF less DC output conductance", *axes, tuple(series))


@remembered(4)
def conductance_gap(data: LargeData) -> Gap | None:
    """The gap where an Id-Vd curve crosses a Vd at which S was measured; None at under 3 biases."""
    if data.rf is None or not data.swept:
        return None
    gds_rf, rise = _isothermal_gds(data.rf)
    gates, drains = data.rf.volts("vg"), levels(data.rf.volts("vd"))
    usable = data.in_saturation & np.isfinite(gds_rf) & (drains >= _UPPER_HALF * drains.max())
    curves, rows = _output_curves(data.dc), []
    for vd in np.unique(drains[usable]):
        same = usable & (drains == vd)
        for vg, curve in curves:
            current, gds_dc = _with_slope(curve, vd)
            at_rf = (_at_gate(gates[same], each[same], vg) for each in (gds_rf, rise))
            rows.append((vg, vd, current, gds_dc, *at_rf))
    complete = sorted(row for row in rows if np.isfinite(row).all())
    if len(complete) < _FEWEST:
        return None
    return Gap(*np.array([(*row, _measured_drift(data, *row[:3])) for row in complete]).T)


def _output_curves(dc: Sweeps) -> list[tuple[float, Points]]:
    """Each Id-Vd curve with its Vg, without the masked points."""
    output = dc.output.take(~dc.output["masked"])
    return [(float(np.median(curve["vg"])), curve) for curve in map(output.take, output.curves)]


def _measured_drift(data: LargeData, vg: float, vd: float, current: float) -> float:
    """d ln Id / dTa in 1/K at one bias, from a line or a parabola through all its temperatures."""
    currents = {0.0: current}  # by the distance in K from the card's temperature
    for dc in data.others:
        for gate, curve in _output_curves(dc):
            if abs(gate - vg) <= NEAR_BIAS and (other := _with_slope(curve, vd)[0]) > 0:
                currents[dc.temp - data.dc.temp] = other
    if len(currents) == 1:
        return np.nan
    degree = min(len(currents) - 1, 2)
    return float(np.polyfit(list(currents), np.log(list(currents.values())), degree)[-2])


def _isothermal_gds(rf: RfData) -> tuple[Array, Array]:
    """One instance's Re Y22 carried to zero frequency, and its rise from there; each (B,) in S.

    The substrate and the gate resistance add to it, at first as the square of the frequency. Both
    are NaN at a bias with too few frequencies.
    """
    gds, rise = np.full((2, len(rf.freq)), np.nan)
    re_y22 = rf.y[..., 1, 1].real / rf.device.m
    for bias, freq in enumerate(rf.freq):
        fast = np.flatnonzero(rf.valid[bias] & (freq >= _ISOTHERMAL))
        if len(fast) >= _FEWEST:
            count = min(len(fast) // _LOW_SHARE, np.sum(freq[fast] <= _LOW_SPAN * freq[fast].min()))
            lowest = fast[np.argsort(freq[fast])][: max(count, _FEWEST)]
            squares = (freq[lowest] / freq[lowest].max()) ** 2
            rise[bias], gds[bias] = np.polyfit(squares, re_y22[bias, lowest], 1)
    return gds, rise


def _with_slope(curve: Points, at: float) -> tuple[float, float]:
    """One instance's Id and gds at a Vd, from a parabola through the points near it; or NaN."""
    vd, current = curve["vd"], curve["id"] / curve["m"]
    near = np.abs(vd - at) <= _WINDOW * at + NEAR_BIAS
    if len(np.unique(vd[near])) < _SLOPE_POINTS or at > vd.max() + NEAR_BIAS:
        return np.nan, np.nan
    _, slope, value = np.polyfit(vd[near] - at, current[near], 2)
    return value, slope


def _at_gate(gates: Array, gds: Array, vg: float) -> float:
    """The gds measured at this Vg, or else interpolated between 3 or more; NaN beyond them."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    if (same := np.abs(gates - vg) <= NEAR_BIAS).any():
        return float(gds[same].mean())
    distinct, first = np.unique(levels(gates), return_index=True)
    if len(distinct) < _FEWEST:
        return np.nan
    return float(PchipInterpolator(distinct, gds[first], extrapolate=False)(vg))
