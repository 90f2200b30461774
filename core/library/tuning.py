"""Turns the knobs as little as it takes to meet some aims, and says why any is out of reach."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.fitting.loss import discount
from core.fitting.optimise import Solution, minimise
from core.library.aims import Aim, misses
from core.library.data import LibraryData
from core.library.probes import RULES
from core.library.transistors import Shifts
from core.models.card import AT_LIMIT, Parameter
from core.progress import Progress

# Weights of a miss of one tolerance, and of a shift of a knob's usual size. The knobs only choose
# among the ways to meet the aims: even a shift of five usual sizes costs less than a tolerance.
_LEADING_WEIGHT, _OTHER_WEIGHT, _KNOB_WEIGHT = 12.0, 4.0, 0.4
_SHAPE_WEIGHT = 1.5  # of a change of the swing or DIBL by its sign-off limit
_GIVES_WAY = 2.0  # weighted miss beyond which an aim that does not lead pulls no harder
_NO_VALUE = 1e3  # the weighted miss of a figure that the card no longer has
_ROUNDS = 15  # the figures are nearly linear in the knobs, so three or four are usual
_SETTLED = 0.003  # a round that gains less than this share of the cost ends the search
_HALVINGS = 5
_START = 0.1  # of a knob's usual size: an optimiser leaves a limit slowly
_AT_LIMIT = 1e-3  # of a knob's usual size
_OPPOSED = 0.15  # the share of an aim's pull that another must cancel to be named


class Tuning:
    """Meets `aims` with some knobs, which are added to the `base` shifts."""

    def __init__(self, data: LibraryData, aims: Sequence[Aim], base: Shifts) -> None:
        self._data, self._aims, self._base = data, aims, base
        self._probes = [aim.probe for aim in aims]
        self._leads = np.array([aim.leads for aim in aims])
        tolerances = np.array([aim.tolerance for aim in aims])
        self._weights = np.where(self._leads, _LEADING_WEIGHT, _OTHER_WEIGHT) / tolerances
        # No knob leads to a figure that the card lacks from the start.
        self._readable = np.isfinite(data.figures(base, self._probes))

    def solve(self, free: Sequence[Parameter], loss: str, search: bool, progress: Progress) -> Solution:
        """The knobs `free`, named by their keys, within their limits.

        This is Gauss-Newton: each round solves the bounded problem on the linearised figures,
        which costs no evaluation of the model. The values have no standard errors, since targets
        are chosen and not measured.
        """
        keys = [each.name for each in free]
        usual = np.array([self._data.usual(key) for key in keys])
        low, high = np.array([each.limits for each in free]).T
        here = np.clip([each.value for each in free], low, high)
        margin = np.minimum(_START * usual, (high - low) / 2)

        shapes = self._data.shape_probes(("swing", "dibl"))
        kept = self._data.figures(self._base, shapes)
        limits = np.array([RULES[probe.figure].figure.limit for probe in shapes])
        probes, count_of_aims = [*self._probes, *shapes], len(self._probes)

        def residuals(figures: Array, turned: Array) -> Array:
            bends = _SHAPE_WEIGHT * np.nan_to_num(figures[count_of_aims:] - kept) / limits
            missed = self._weighted(figures[:count_of_aims])
            return np.concatenate([missed, bends, _KNOB_WEIGHT * turned / usual])

        def cost(turned: Array) -> float:
            figures = self._data.figures(self._shifts(keys, turned), probes)
            return float(np.square(discount(residuals(figures, turned), loss)).sum())

        def linearised(about: Array) -> Callable[[Mapping[str, float]], Array]:
            shifts = self._shifts(keys, about)
            figures = self._data.figures(shifts, probes)
            jacobian = self._data.sensitivities(shifts, probes, keys)

            def near(values: Mapping[str, float]) -> Array:
                turned = np.array([values[key] for key in keys])
                return residuals(figures + jacobian @ (turned - about), turned)

            return near

        converged = False
        for count in range(_ROUNDS):
            progress(count / (count + 2), "fitting")
            inside = np.clip(here, low + margin, high - margin)
            start = [replace(each, value=value) for each, value in zip(free, inside, strict=True)]
            solution = minimise(linearised(here), start, loss, search and not count)
            step = np.array([each.value for each in solution.parameters]) - here
            before = cost(here)
            trials = (here + step / 2**halvings for halvings in range(_HALVINGS))
            here = next((trial for trial in trials if cost(trial) < before), here)
            if converged := before - cost(here) <= _SETTLED * before:
                break

        # A shared knob may rest at zero: it is barred from the wrong side, and has not run out.
        nearer = np.where(here - low < high - here, low, high)
        spent = (np.abs(here - nearer) < _AT_LIMIT * usual) & (nearer != 0)
        fitted = (
            replace(each, value=float(value), stderr=None, flags=(AT_LIMIT,) if limited else ())
            for each, value, limited in zip(free, here, spent, strict=True)
        )
        return Solution(tuple(fitted), (), converged)

    def opponents(self, keys: Sequence[str]) -> list[list[int]]:
        """For each aim, the indices of those that pull the knobs the other way, at the base shifts.

        At the best compromise the pulls, which are the gradients of the aims' costs, cancel.
        """
        figures = self._data.figures(self._base, self._probes)
        jacobian = self._data.sensitivities(self._base, self._probes, keys)
        step = 1e-3 / self._weights
        slopes = (self._weighted(figures + step) ** 2 - self._weighted(figures - step) ** 2) / step
        pulls = slopes[:, None] * jacobian * [self._data.usual(key) for key in keys]
        overlap = pulls @ pulls.T
        opposed = overlap < -_OPPOSED * np.diag(overlap)[:, None]
        return [np.flatnonzero(row).tolist() for row in opposed]

    def _shifts(self, keys: Sequence[str], turned: Array) -> Shifts:
        added = {key: self._base[key] + float(value) for key, value in zip(keys, turned, strict=True)}
        return {**self._base, **added}

    def _weighted(self, figures: Array) -> Array:
        weighted = self._weights * misses(self._aims, figures)
        weighted = np.nan_to_num(weighted, nan=_NO_VALUE, posinf=_NO_VALUE, neginf=_NO_VALUE)
        weighted = np.where(self._readable, weighted, 0.0)
        return np.where(self._leads, weighted, discount(weighted, "soft_l1", _GIVES_WAY))
