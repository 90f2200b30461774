"""Fit some parameters of a card to a set of goals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.families.large_signal.goals import TOLERANCES, Goal, Parts
from core.fitting.grouped import Grouped, minimise_grouped
from core.fitting.scaling import Scaling
from core.models.card import NOT_DETERMINED, Card, flag_summary
from core.models.nonlinear import constants
from core.progress import Progress
from core.project.extraction import StepResult
from core.project.recipe import StepSettings
from core.steps.base import all_fixed
from core.steps.fit_step import UNCONVERGED_ADVICE, require_points, solved

HELD = ("held", NOT_DETERMINED)
"""The flags of a parameter that the data say nothing of."""

_BUMP = 1e-7  # of the span between a parameter's limits
_STEPS = 100  # these models have long, curved valleys, and each step is cheap


def all_values(card: Card) -> dict[str, float]:
    """What the equations need: the parameters, and the device's size and temperature."""
    return card.values | constants(card)


def has_charge(card: Card) -> bool:
    """False for a DC card."""
    return any(card.values.get(name) for name in ("c0", "cgs0", "cgd0"))


def hold(card: Card, values: Mapping[str, float]) -> Card:
    """The card with these values flagged as held, but for any that the user has fixed."""
    free = (card.parameters[name] for name in values if not card.parameters[name].fixed)
    held = (replace(p, value=values[p.name], stderr=None, step="", flags=HELD) for p in free)
    return card.with_parameters(held)


def _parts(
    goals: Sequence[Goal],
    values: Mapping[str, float],
    changes: Mapping[str, Array] | None = None,
) -> Parts:
    with np.errstate(all="ignore"):
        return [part for goal in goals for part in goal.parts(values, changes)]


def misfit(card: Card, goals: Sequence[Goal]) -> float:
    """What a fit lowers: the sum over the groups of RMS residual / tolerance."""
    parts = _parts(goals, all_values(card))
    groups = {name: np.concatenate([miss for own, miss in parts if own == name]) for name, _ in parts}
    total = sum(float(np.sqrt(np.mean(miss**2))) / TOLERANCES[name] for name, miss in groups.items())
    return total if np.isfinite(total) else np.inf


@dataclass(frozen=True)
class Fitter:
    """Fits on behalf of the step with key `step`, with the user's loss and search."""

    step: str
    settings: StepSettings

    def fit(
        self,
        card: Card,
        names: Iterable[str],
        goals: Sequence[Goal],
        progress: Progress,
    ) -> StepResult:
        """Those of `names` that the user has not fixed are fitted, from their values on `card`."""
        if not (free := card.unfixed(names)):
            return all_fixed(self.step, [card])
        held, scaling = all_values(card), Scaling(free)
        first = _parts(goals, held)
        points = sum(len(miss) for group, miss in first if group not in ("guard", "sign"))
        require_points(self.step, points, free)
        order = list(dict.fromkeys(name for name, _ in first))

        def residuals(
            values: Mapping[str, float],
            changes: Mapping[str, Array] | None = None,
        ) -> Array:
            return np.concatenate([miss for _, miss in _parts(goals, {**held, **values}, changes)], axis=-1)

        def jacobian(values: Mapping[str, float], report: Progress) -> Array:
            report(0.0, "fitting")
            # Row k of the table has parameter k bumped, so one pass gives every column.
            now = np.array([values[p.name] for p in free])
            table = now + np.diag(_BUMP * scaling.span * np.where(scaling.log, now, 1.0))
            changes = {p.name: column[:, None] for p, column in zip(free, table.T, strict=True)}
            slopes = (residuals(values, changes) - residuals(values)).T / _BUMP
            return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)

        groups = np.concatenate([np.full(len(miss), order.index(name)) for name, miss in first])
        tolerances = np.array([TOLERANCES[name] for name in order])
        problem = Grouped(residuals, jacobian, groups, tolerances, steps=_STEPS)
        solution = minimise_grouped(problem, free, self.settings.loss, self.settings.search, progress)
        remark = "; others can stand in for these, so read nothing into them"
        warnings = flag_summary(solution.parameters, remark)
        if not solution.converged:
            warnings.append(UNCONVERGED_ADVICE)
        return replace(solved(self.step, card, solution), warnings=tuple(warnings))
