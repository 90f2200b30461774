"""Standard errors of the noise parameters: from the scatter of the noise, and from the circuit beneath it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.families.rf.s_fit import SResiduals, card_values, weights
from core.fitting.batch import BatchSolution
from core.flows.rf_noise.refine import BEND, Fit, NoiseResiduals
from core.flows.rf_noise.scatter import ENOUGH
from core.measured.rf import RfData
from core.models.card import Card

# The error below which each is known even if its value is near zero: a fraction of its usual value.
_KNOWN = {"gamma_nd": 0.2, "delta_ng": 0.3, "cg": 0.1, "theta_rb": 0.1}
_VAGUE = 0.25  # of the value
_NO_GATE_NOISE = 0.01  # of delta
_WEAK = 5.0  # a card's standard error, times this, stands for what the S of one bias does not say


def with_intervals(fit: Fit, loss: str, data: RfData, cards: Sequence[Card]) -> BatchSolution:
    """The solution with errors that hold for a robust loss and for unequal, correlated scatter."""
    solution, residuals, found = fit.solution, fit.residuals, fit.solution.by_name
    miss = residuals.at({})
    own = _slopes(residuals, miss, {p.name: _step(found[p.name], p.limits) for p in solution.parameters})
    errors, correlation = _element_errors(residuals, data, cards)
    moves = _slopes(residuals, miss, {name: 1e-4 * error for name, error in errors.items()})
    moves *= np.array(list(errors.values())).T[:, None, None, :]
    pull, stiffness = _influence(miss, loss)
    stderr = np.full(solution.values.shape, np.inf)
    for k in np.flatnonzero(~solution.failed):
        used = residuals.used[k]
        seen = np.isfinite(solution.stderr[k])
        slope, count = own[k, used][..., seen], used.sum()
        inverse = np.linalg.pinv(np.einsum("nq,nqi,nqj->ij", stiffness[k, used], slope, slope), 1e-14, hermitian=True)
        if count >= ENOUGH:
            # The sandwich estimate. A frequency counts as one, since its four values come from one measurement.
            scores = np.einsum("nq,nqi->ni", pull[k, used], slope) @ inverse
            leverage = np.einsum("nq,nqi,ij,nqj->n", stiffness[k, used], slope, inverse, slope)
            variance = np.sum(scores**2 / np.maximum(1 - leverage, 0.25)[:, None] ** 2, axis=0)
        else:
            variance = solution.stderr[k, seen] ** 2
        follows = inverse @ np.einsum("nq,nqi,nqe->ie", stiffness[k, used], slope, moves[k, used])
        stderr[k, seen] = np.sqrt(variance + np.einsum("ie,ef,if->i", follows, correlation[k], follows))
    known = np.array([_KNOWN.get(p.name, 0.0) for p in solution.parameters])
    undetermined, names = ~(stderr <= np.maximum(_VAGUE * np.abs(solution.values), known)), list(found)
    if "cg" in names:  # it means nothing unless there clearly is gate noise
        error = stderr[:, names.index("delta_ng")] if "delta_ng" in names else 0.0
        undetermined[:, names.index("cg")] |= ~(residuals.values["delta_ng"] > np.maximum(2 * error, _NO_GATE_NOISE))
    return replace(solution, stderr=stderr, undetermined=undetermined)


def _step(values: Array, limits: tuple[float, float]) -> Array:
    """A small step away from the nearer limit."""
    return 1e-6 * np.maximum(np.abs(values), 1e-3) * np.where(values > np.mean(limits), -1, 1)


def _slopes(residuals: NoiseResiduals, miss: Array, steps: Mapping[str, Array]) -> Array:
    """The residuals' derivatives (K, N, 4, P) by differences; zero where the step is."""
    columns = [
        (residuals.at({name: residuals.values[name] + step}) - miss) / np.where(step, step, np.inf)[:, None, None]
        for name, step in steps.items()
    ]
    return np.nan_to_num(np.stack(columns, axis=-1))


def _influence(miss: Array, loss: str) -> tuple[Array, Array]:
    """The first and second derivatives of half the loss."""
    ratio = 1 + (miss / BEND) ** 2
    if loss == "linear":
        return miss, np.ones_like(miss)
    if loss == "soft_l1":
        return miss * ratio**-0.5, ratio**-1.5
    return miss / ratio, np.maximum(2 - ratio, 0.0) / ratio**2


def _element_errors(residuals: NoiseResiduals, data: RfData, cards: Sequence[Card]) -> tuple[dict[str, Array], Array]:
    """The elements' standard errors (K,) as their cards give them, and their correlations (K, E, E) from S."""
    rows, names = residuals.table.biases, tuple(residuals.circuit.parameters)
    errors = {name: np.array([cards[b].parameters[name].stderr or 0.0 for b in rows]) for name in names}
    in_s = SResiduals(
        residuals.circuit, names, card_values(cards), data.freq, data.s, weights(data.s, data.valid, False)
    )
    miss, slopes = in_s({}, rows)
    scatter = np.sqrt(np.sum(miss**2, axis=1) / (8 * data.valid[rows].sum(axis=1)))
    scaled = slopes * (np.array(list(errors.values())).T / np.maximum(scatter, 1e-15)[:, None])[:, :, None]
    levels, directions = np.linalg.eigh(scaled @ scaled.transpose(0, 2, 1))
    covariance = (directions / (np.maximum(levels, 0.0) + _WEAK**-2)[:, None, :]) @ directions.transpose(0, 2, 1)
    size = np.sqrt(np.einsum("kii->ki", covariance))
    return errors, covariance / (size[:, :, None] * size[:, None, :])
