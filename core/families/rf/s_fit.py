"""A model's S against the measured S, at all biases: the residuals of every RF fit.

B counts the biases, b those that are being fitted, F the frequencies and P the free parameters.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array, Mask
from core.drawing.plots import Part
from core.fitting.batch import Rows
from core.models.card import Card
from core.rf.twoport import Z0, Complex, entries, y_to_s

Values = Mapping[str, Array]
"""Each parameter's value at each bias, (B,)."""


class TwoPort(Protocol):
    """What a fit needs of a model; a Circuit is one."""

    def y(self, values: Mapping[str, ArrayLike], freq: ArrayLike) -> Complex:
        """The admittance matrix (B, F, 2, 2)."""

    def jacobian(
        self, values: Mapping[str, ArrayLike], freq: ArrayLike, names: Sequence[str]
    ) -> tuple[Complex, Complex]:
        """Y, and its derivatives (P, B, F, 2, 2) by the parameters in `names`."""

    def schematic(self, values: Mapping[str, float]) -> tuple[Part, ...]:
        """The parts to draw."""


def card_values(cards: Sequence[Card]) -> dict[str, Array]:
    """Each parameter's value on each of the cards, (B,)."""
    names = cards[0].parameters
    return {name: np.array([card.parameters[name].value for card in cards]) for name in names}


@dataclass(frozen=True, eq=False)
class SResiduals:
    """The real and imaginary parts of S less the measured `s` (B, F, 2, 2), for `fit_batch`.

    `weight` (B, F, 2, 2) is 0 at points not in use. The parameters not in `names` keep their
    `values`.
    """

    model: TwoPort
    names: tuple[str, ...]
    values: Values
    freq: Array
    s: Complex
    weight: Array

    def __call__(self, trial: Values, rows: Rows) -> tuple[Array, Array]:
        """Residuals (b, 8F) and their Jacobian (b, P, 8F), for `trial` values (b,) at `rows`."""
        miss, slopes = self.linearised(trial, rows)
        # Seen as floats, each complex number is its two parts side by side, with no copy.
        residuals = miss.view(float).reshape(len(rows), -1)
        jacobian = slopes.view(float).reshape(len(rows), len(self.names), -1)
        return residuals, jacobian

    def linearised(self, trial: Values, rows: Rows) -> tuple[Complex, Complex]:
        """The weighted complex residuals (b, 4, F), and their derivatives (b, P, 4, F).

        The four are S11, S12, S21 and S22. A change of Y gives dS = -Z0/2 (I + S) dY (I + S). This
        runs at every iteration, so the product is written out entry by entry, and in place.
        """
        values = {name: column[rows] for name, column in self.values.items()} | dict(trial)
        y, dy = self.model.jacobian(values, self.freq[rows], self.names)
        s, weight = y_to_s(y), self.weight[rows]
        s11, s12, s21, s22 = (np.ascontiguousarray(entry) for entry in entries(s))
        plus = ((1 + s11, s12), (s21, 1 + s22))  # I + S
        slopes = np.empty((len(rows), len(self.names), 4, y.shape[1]), complex)
        for i in (0, 1):
            # Row i of (I + S) dY, each entry (P, b, F).
            left = [plus[i][0] * dy[..., 0, k] + plus[i][1] * dy[..., 1, k] for k in (0, 1)]
            for j in (0, 1):
                factor = -Z0 / 2 * weight[..., i, j]
                entry = slopes[:, :, 2 * i + j].swapaxes(0, 1)
                np.add(left[0] * (factor * plus[0][j]), left[1] * (factor * plus[1][j]), out=entry)
        miss = ((s - self.s[rows]) * weight).reshape(len(rows), -1, 4)
        return np.ascontiguousarray(miss.swapaxes(1, 2)), slopes

    def point_by_point(self, bias: int) -> dict[str, Array]:
        """The value (F,) that each frequency alone asks of each parameter, with the others held.

        That is one Gauss-Newton step in the one parameter. It is NaN where the parameter has so
        little effect that the scatter would swamp it.
        """
        miss, slopes = (part[0] for part in self.linearised({}, np.array([bias])))
        curvature = np.sum(np.abs(slopes) ** 2, axis=1)  # (P, F)
        gradient = np.sum((slopes.conj() * miss).real, axis=1)
        values = np.array([[self.values[name][bias]] for name in self.names])
        variance = np.mean(np.abs(miss) ** 2)
        # The error is below half the value; or, for a value near zero, within twice the least.
        precise = 4 * variance < curvature * values**2
        near_best = curvature > 0.25 * curvature.max(axis=1, keepdims=True)
        shown = (curvature > 0) & (precise | near_best)
        asked = values - gradient / np.where(shown, curvature, np.nan)
        return dict(zip(self.names, asked, strict=True))


def weights(s: Complex, used: Mask, relative: bool) -> Array:
    """The weight (B, F, 2, 2) of each entry of `s`: 1 at the `used` points (B, F), and else 0.

    If `relative`, it is divided by the entry's largest magnitude at that bias, so that a small S12
    counts as much as S21.
    """
    weight = np.broadcast_to(used[..., None, None], s.shape).astype(float)
    if not relative:
        return weight
    largest = (np.abs(s) * weight).max(axis=1, keepdims=True)
    return weight / np.where(largest > 0, largest, 1.0)
