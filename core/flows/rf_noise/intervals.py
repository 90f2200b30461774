"""Standard errors of the noise parameters: from the noise's scatter, and from the circuit beneath.

K counts the biases with noise, N their frequencies, P the noise parameters and E the elements of
the circuit. Each frequency has four residuals, those of `scatter.misses`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array, Mask
from core.families.rf.s_fit import SResiduals, card_values, weights
from core.fitting.batch import BatchSolution
from core.flows.rf_noise.refine import BEND, Fit, NoiseResiduals
from core.flows.rf_noise.scatter import ENOUGH
from core.measured.rf import RfData
from core.models.card import Card

_NO_GATE_NOISE = 0.01  # of delta
_WEAK = 5.0  # a card's standard error, times this, stands for what the S of one bias does not say
_LEAST_FREEDOM = 0.25  # 1 - leverage: a point that decides a parameter alone would divide by zero


def with_intervals(fit: Fit, loss: str, data: RfData, cards: Sequence[Card]) -> BatchSolution:
    """The solution with errors that hold for a robust loss and for unequal, correlated scatter.

    To the scatter's part is added what the errors of the circuit's elements carry into the noise
    parameters, since the fit takes those elements as exact.
    """
    solution, residuals = fit.solution, fit.residuals
    miss = residuals.at({})
    steps = {p.name: _step(solution.by_name[p.name], p.limits) for p in solution.parameters}
    jacobians = _slopes(residuals, miss, steps)
    errors, correlation = _element_errors(residuals, data, cards)
    # How the residuals move for one standard error of each element: (K, N, 4, E).
    moves = _slopes(residuals, miss, {name: 1e-4 * error for name, error in errors.items()})
    moves *= np.array(list(errors.values())).T[:, None, None, :]
    pulls, stiffnesses = _influence(miss, loss)

    stderr = np.full(solution.values.shape, np.inf)
    for k in np.flatnonzero(~solution.failed):
        used, finite = residuals.used[k], np.isfinite(solution.stderr[k])
        jacobian, stiffness = jacobians[k, used][..., finite], stiffnesses[k, used]
        hessian = np.einsum("nq,nqi,nqj->ij", stiffness, jacobian, jacobian)
        inverse = np.linalg.pinv(hessian, 1e-14, hermitian=True)
        variance = solution.stderr[k, finite] ** 2
        if used.sum() >= ENOUGH:
            variance = _sandwich_variance(jacobian, pulls[k, used], stiffness, inverse)
        # (P, E).
        shifts = inverse @ np.einsum("nq,nqi,nqe->ie", stiffness, jacobian, moves[k, used])
        from_circuit = np.einsum("ie,ef,if->i", shifts, correlation[k], shifts)
        stderr[k, finite] = np.sqrt(variance + from_circuit)
    # These errors replace the solver's, so the flags that followed from those go too.
    meaningless = _cg_without_gate_noise(solution, stderr, residuals.values["delta_ng"])
    return replace(solution, undetermined=meaningless).with_errors(stderr)


def _sandwich_variance(jacobian: Array, pull: Array, stiffness: Array, inverse: Array) -> Array:
    """The variances (P,) of one sweep's parameters, by the sandwich estimate.

    It adds up how far each frequency moves the solution, enlarged by its leverage. A frequency
    counts as one, since its four values come from one measurement. `jacobian` is (N, 4, P), `pull`
    and `stiffness` (N, 4) come from `_influence`, and `inverse` (P, P) is that of the Hessian.
    """
    scores = np.einsum("nq,nqi->ni", pull, jacobian) @ inverse
    leverage = np.einsum("nq,nqi,ij,nqj->n", stiffness, jacobian, inverse, jacobian)
    freedom = np.maximum(1 - leverage, _LEAST_FREEDOM)
    return np.asarray(np.sum(scores**2 / freedom[:, None] ** 2, axis=0))


def _cg_without_gate_noise(solution: BatchSolution, stderr: Array, delta: Array) -> Mask:
    """A mask (K, P) of cg, at the biases where `delta` (K,) is not clearly above zero.

    A correlation with no noise means nothing, however small its standard error (K, P) comes out.
    """
    names = [p.name for p in solution.parameters]
    meaningless = np.zeros(stderr.shape, bool)
    if "cg" in names:
        error = stderr[:, names.index("delta_ng")] if "delta_ng" in names else 0.0
        meaningless[:, names.index("cg")] = ~(delta > np.maximum(2 * error, _NO_GATE_NOISE))
    return meaningless


def _step(values: Array, limits: tuple[float, float]) -> Array:
    """A small step away from the nearer limit."""
    return 1e-6 * np.maximum(np.abs(values), 1e-3) * np.where(values > np.mean(limits), -1, 1)


def _slopes(residuals: NoiseResiduals, miss: Array, steps: Mapping[str, Array]) -> Array:
    """The residuals' derivatives (K, N, 4, P) by differences; zero where the step is."""
    columns = []
    for name, step in steps.items():
        change = residuals.at({name: residuals.values[name] + step}) - miss
        columns.append(change / np.where(step, step, np.inf)[:, None, None])
    return np.nan_to_num(np.stack(columns, axis=-1))


def _influence(miss: Array, loss: str) -> tuple[Array, Array]:
    """The first and second derivatives of half the loss, shaped like `miss`.

    They are how hard a residual pulls on the solution, and how stiffly it holds it.
    """
    ratio = 1 + (miss / BEND) ** 2
    if loss == "linear":
        return miss, np.ones_like(miss)
    if loss == "soft_l1":
        return miss * ratio**-0.5, ratio**-1.5
    return miss / ratio, np.maximum(2 - ratio, 0.0) / ratio**2  # Cauchy


def _element_errors(
    residuals: NoiseResiduals,
    data: RfData,
    cards: Sequence[Card],
) -> tuple[dict[str, Array], Array]:
    """The elements' standard errors (K,) from their cards, and their correlations (K, E, E).

    A card does not store the correlations, so they are worked out again from the Jacobian of S.
    """
    rows, names = residuals.table.biases, tuple(residuals.circuit.parameters)
    errors = {}
    for name in names:
        errors[name] = np.array([cards[bias].parameters[name].stderr or 0.0 for bias in rows])
    weight = weights(data.s, data.valid, relative=False)
    in_s = SResiduals(residuals.circuit, names, card_values(cards), data.freq, data.s, weight)
    miss, slopes = in_s({}, rows)
    scatter = np.sqrt(np.sum(miss**2, axis=1) / (8 * data.valid[rows].sum(axis=1)))  # 8 parts of S
    # In units of each element's error and of the scatter, the covariance is
    # (J J^T + I / _WEAK^2)^-1.
    scale = np.array(list(errors.values())).T / np.maximum(scatter, 1e-15)[:, None]
    scaled = slopes * scale[:, :, None]
    eigenvalues, directions = np.linalg.eigh(scaled @ scaled.transpose(0, 2, 1))
    information = np.maximum(eigenvalues, 0.0) + _WEAK**-2
    covariance = (directions / information[:, None, :]) @ directions.transpose(0, 2, 1)
    sigma = np.sqrt(np.einsum("kii->ki", covariance))
    return errors, covariance / (sigma[:, :, None] * sigma[:, None, :])
