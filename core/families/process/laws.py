"""The geometrical scaling laws of Chalkiadaki 2016, eqs. 6.1-6.10, fitted to local parameter values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from core.data.quantities import Array
from core.fitting.residuals import rms
from core.project.extraction import LawFit

MICROMETRE = 1e-6
# Tried for each exponent before it is refined: from all but logarithmic to all but a step.
_EXPONENTS = np.array([0.05, 0.3, 0.7, 1.2, 2.0, 4.0])


@dataclass(frozen=True, eq=False)
class _Sizes:
    """x is 1 µm over the size that varies, L in a surface law, and y is 1 µm / W.

    x0 and y0 are those of the largest device.
    """

    x: Array
    y: Array
    x0: float
    y0: float


@dataclass(frozen=True)
class Law:
    """P times the first of its `terms`, plus a coefficient times each of the others.

    The terms depend on a few shape values, such as exponents; `shapes` lists values to try for
    each, whose ends are its limits. In a `relative` law the coefficients are fractions of P. A
    `surface` law depends on both L and W.
    """

    equation: str
    name: str
    terms: Callable[..., Sequence[Array | float]]
    shapes: Callable[[_Sizes], Sequence[Array]] = lambda s: ()
    relative: bool = False
    surface: bool = False


def _power(x: Array, x0: float, exponent: float) -> Array:
    """A power law that vanishes at the largest device."""
    term: Array = x**exponent - x0**exponent
    return term


def _narrow(s: _Sizes, width: float, area: float) -> tuple[Array, Array]:
    """The terms in 1/W and in 1/(W L) of eqs. 6.9 and 6.10, with these exponents."""
    return _power(s.y, s.y0, width), (s.x * s.y) ** area


def _exponents(count: int) -> Callable[[_Sizes], Sequence[Array]]:
    return lambda s: [_EXPONENTS for _ in range(count)]


def _decay_lengths(s: _Sizes) -> Sequence[Array]:
    """For eq. 6.2, in µm: from a fifth of the smallest size to five times the largest."""
    return [np.geomspace(0.2 / s.x.max(), 5 / s.x0)]


def _pole_factors(s: _Sizes) -> Sequence[Array]:
    """For eq. 6.6: those that keep its pole beyond the smallest device."""
    return [(np.geomspace(0.01, 100) - 1) / s.x.max()]


def _two_powers(s: _Sizes, first: float, second: float) -> tuple[Array, Array]:
    return _power(s.x, s.x0, first), _power(s.x, s.x0, second)


LAWS = {
    law.equation: law
    for law in (
        Law("6.1", "A", lambda s: (1, s.x)),
        Law("6.2", "B", lambda s, a: (1, np.exp(-1 / (a * s.x))), _decay_lengths),
        Law("6.3", "C", lambda s, a: (1, s.x**a), _exponents(1)),
        Law("6.4", "D", lambda s: (1, s.x), relative=True),
        Law("6.5", "E", lambda s: (1, s.x, s.x**2)),
        Law("6.6", "F", lambda s, a: (1 / (1 + a * s.x),), _pole_factors),
        Law("6.7", "L1", lambda s, a: (1, _power(s.x, s.x0, a)), _exponents(1), relative=True),
        Law("6.8", "L2", lambda s, a, b: (1, *_two_powers(s, a, b)), _exponents(2), relative=True),
        Law(
            "6.9",
            "L1+W+WL",
            lambda s, a, *rest: (1, _power(s.x, s.x0, a), *_narrow(s, *rest)),
            _exponents(3),
            relative=True,
            surface=True,
        ),
        Law(
            "6.10",
            "L2+W+WL",
            lambda s, a, b, *rest: (1, *_two_powers(s, a, b), *_narrow(s, *rest)),
            _exponents(4),
            relative=True,
            surface=True,
        ),
    )
}


def fit_laws(along: str, w: Array, l: Array, values: Array) -> tuple[LawFit, ...]:
    """The laws fitted by least squares, the best first; sizes are in m.

    `along` is "l" or "w" for eqs. 6.1-6.8, or "wl" for eqs. 6.9 and 6.10. A law with more
    parameters than there are distinct sizes is left out, as is a surface law unless both W and L
    take 3 values.
    """
    if not len(values) or (along == "wl" and min(len(set(w)), len(set(l))) < 3):
        return ()
    largest = float(w.max()), float(l.max())
    sizes = _sizes(along, w, l, largest)
    distinct = len(set(zip(w, l, strict=True))) if along == "wl" else len(set(sizes.x))
    fits = []
    for law in LAWS.values():
        trials = law.shapes(sizes)
        count = len(law.terms(sizes, *(tried[0] for tried in trials))) + len(trials)
        if law.surface != (along == "wl") or count > distinct:
            continue
        shape = _best_shape(law, sizes, values, trials)
        coefficients, residuals = _project(law, sizes, values, shape)
        if law.relative:
            if coefficients[0] == 0:
                continue  # nothing is a fraction of P = 0
            coefficients[1:] /= coefficients[0]
        numbers = tuple(coefficients.tolist()), tuple(shape.tolist())
        fits.append(LawFit(law.equation, along, *numbers, largest, rms(residuals)))
    return tuple(sorted(fits, key=lambda fit: fit.rms))


def law_values(fit: LawFit, w: Array, l: Array) -> Array:
    """A fitted law's value at these sizes, in m."""
    law, coefficients = LAWS[fit.equation], np.array(fit.coefficients)
    if law.relative:
        coefficients[1:] *= coefficients[0]
    design = _design(law, _sizes(fit.along, w, l, fit.largest), np.array(fit.shape))
    values: Array = design @ coefficients
    return values


def _sizes(along: str, w: Array, l: Array, largest: tuple[float, float]) -> _Sizes:
    x, x0 = (w, largest[0]) if along == "w" else (l, largest[1])
    return _Sizes(MICROMETRE / x, MICROMETRE / w, MICROMETRE / x0, MICROMETRE / largest[0])


def _design(law: Law, sizes: _Sizes, shape: Array) -> Array:
    """Each term at each size, shape (sizes, terms)."""
    return np.column_stack([term + np.zeros(len(sizes.x)) for term in law.terms(sizes, *shape)])


def _project(law: Law, sizes: _Sizes, values: Array, shape: Array) -> tuple[Array, Array]:
    """For a given shape the law is linear: its best coefficients, and the residuals."""
    design = _design(law, sizes, shape)
    # The terms span many decades; unscaled, the cut-off would drop the small ones.
    norms = np.maximum(np.abs(design).max(axis=0), 1e-300)
    coefficients: Array = np.linalg.lstsq(design / norms, values, rcond=1e-8)[0] / norms
    return coefficients, design @ coefficients - values


def _best_shape(law: Law, sizes: _Sizes, values: Array, trials: Sequence[Array]) -> Array:
    """Variable projection (Golub and Pereyra): only the shape is searched, from the best of a grid."""
    if not trials:
        return np.zeros(0)
    scaled = values / (np.abs(values).max() or 1.0)

    def residuals(shape: Array) -> Array:
        return _project(law, sizes, scaled, shape)[1]

    grid = map(np.array, product(*trials))
    start = min(grid, key=lambda shape: float(np.square(residuals(shape)).sum()))
    limits = [tried[0] for tried in trials], [tried[-1] for tried in trials]
    # SciPy's default tolerance on the gradient would stop at once where a law already fits well.
    best: Array = least_squares(residuals, start, bounds=limits, gtol=1e-14, max_nfev=40).x
    return best
