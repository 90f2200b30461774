"""Fit some parameters of a card to a set of goals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.errors import NoDataError
from core.families.large_signal.goals import TOLERANCES, Goal, Parts
from core.fitting.grouped import Grouped, minimise_grouped
from core.fitting.scaling import Scaling
from core.models.card import NOT_DETERMINED, Card, flag_summary
from core.models.nonlinear import constants
from core.progress import Progress
from core.project.extraction import StepResult
from core.project.recipe import Method, StepSettings
from core.steps.base import all_fixed

HELD = ("held", NOT_DETERMINED)
"""The flags of a parameter that the data say nothing of."""

_BUMP = 1e-7  # of the span between a parameter's limits
_STEPS = 100


def all_values(card: Card) -> dict[str, float]:
    """What the equations need: the parameters, and the device's size and temperature."""
    return card.values | constants(card)


def has_charge(card: Card) -> bool:
    """False for a DC card."""
    return any(card.values.get(name) for name in ("c0", "cgs0", "cgd0"))


def hold(card: Card, values: Mapping[str, float]) -> Card:
    """The card with these values flagged as held, but for any that the user has fixed."""
    free = (card.parameters[name] for name in values if not card.parameters[name].fixed)
    return card.with_parameters(replace(p, value=values[p.name], stderr=None, step="", flags=HELD) for p in free)


def _parts(goals: Sequence[Goal], values: Mapping[str, float], changes: Mapping[str, Array] | None = None) -> Parts:
    with np.errstate(all="ignore"):
        return [part for goal in goals for part in goal.parts(values, changes)]


def misfit(card: Card, goals: Sequence[Goal]) -> float:
    """What a fit lowers: the sum over the groups of their RMS residual, in units of their tolerance."""
    parts = _parts(goals, all_values(card))
    groups = {name: np.concatenate([miss for own, miss in parts if own == name]) for name, _ in parts}
    total = sum(float(np.sqrt(np.mean(miss**2))) / TOLERANCES[name] for name, miss in groups.items())
    return total if np.isfinite(total) else np.inf


@dataclass(frozen=True)
class Fitter:
    """Fits on behalf of the step with key `step`, with the user's loss and search."""

    step: str
    settings: StepSettings

    def fit(self, card: Card, names: Iterable[str], goals: Sequence[Goal], progress: Progress) -> StepResult:
        """Those of `names` that the user has not fixed are fitted, from their values on `card`."""
        if not (free := card.unfixed(names)):
            return all_fixed(self.step, [card])
        held, scaling = all_values(card), Scaling(free)
        first = _parts(goals, held)
        if (count := sum(len(miss) for name, miss in first if name != "guard")) < len(free):
            raise NoDataError(f"the regions hold {count} usable points, too few to fit {len(free)} parameters")
        order = list(dict.fromkeys(name for name, _ in first))

        def residuals(values: Mapping[str, float], changes: Mapping[str, Array] | None = None) -> Array:
            return np.concatenate([miss for _, miss in _parts(goals, {**held, **values}, changes)], axis=-1)

        def jacobian(values: Mapping[str, float], report: Progress) -> Array:
            report(0.0, "fitting")
            now = np.array([values[p.name] for p in free])
            table = now + np.diag(_BUMP * scaling.span * np.where(scaling.log, now, 1.0))
            changes = {p.name: column[:, None] for p, column in zip(free, table.T, strict=True)}
            return np.nan_to_num((residuals(values, changes) - residuals(values)).T / _BUMP, posinf=0.0, neginf=0.0)

        groups = np.concatenate([np.full(len(miss), order.index(name)) for name, miss in first])
        problem = Grouped(residuals, jacobian, groups, np.array([TOLERANCES[name] for name in order]), steps=_STEPS)
        solution = minimise_grouped(problem, free, self.settings.loss, self.settings.search, progress)
        warnings = flag_summary(solution.parameters, "; others can stand in for these, so read nothing into them")
        if not solution.converged:
            warnings.append("the fit stopped before it converged; try the global search, or fix a parameter")
        fitted = card.with_parameters(replace(p, step=self.step) for p in solution.parameters)
        names = tuple(p.name for p in free)
        return StepResult(
            self.step,
            Method.FIT,
            (fitted,),
            correlated=names,
            correlation=solution.correlation,
            warnings=tuple(warnings),
        )
