"""The sequence of every fit, written once.

A family supplies its data, its residuals and its solver.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.errors import NoDataError
from core.fitting.optimise import Solution
from core.models.card import AT_LIMIT, NOT_DETERMINED, Card, Parameter, flag_summary
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method
from core.steps.base import Context, Data, Step, all_fixed
from core.steps.judging import off_by
from core.verdict import Verdict

NOTHING_TO_READ = "these parameters cannot be read off a plot; press Fit"
UNCONVERGED = "the fit stopped before it converged"
UNCONVERGED_ADVICE = f"{UNCONVERGED}; try the global search, or fix a parameter"

DirectValues = tuple[Sequence[Mapping[str, float]], Sequence[str]]
"""For each card, the values read off the data by name; and warnings.

NaN stands for "cannot be read".
"""

_NAMED = 7  # with more free parameters than this, a message counts them


class FitStep(Step[Data]):
    """A step that sets parameters. `fit` runs these stages; a family writes only the hooks:

    1. Choose the points: `regions`, and `count_points` to refuse too few.
    2. Estimate: `direct_values`, which are clipped to their limits, with a flag.
    3. Lay the user's values over the estimate.
    4. Solve: `optimise`, for those of `fitted_names` that are not fixed.
    5. Flag: warn of limits, undetermined values, a poor fit, and a fit that did not converge.
    6. Judge: `Step.judge`, from the tolerances that `errors` states. Run calls it on any result,
       so an estimate and values set by hand are judged just as a fit is.
    """

    def direct_values(self, context: Context[Data]) -> DirectValues:
        """What a construction on the data gives.

        It may raise NoDataError; a fit then starts from the cards.
        """
        return [{} for _ in context.cards], ()

    def fitted_names(self, context: Context[Data]) -> Sequence[str]:
        """The parameters for the solver, fixed or not; none if Fit keeps the estimate."""
        return self.parameters(context)

    def count_points(self, context: Context[Data]) -> int | None:
        """How many residuals the regions hold; None leaves it to the solver to refuse too few."""
        return None

    def plots_without_points(self, context: Context[Data]) -> Sequence[str]:
        """The titles of the plots on which the user has drawn regions that hold no usable point."""
        return ()

    @abstractmethod
    def optimise(
        self,
        context: Context[Data],
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """The family's solver: moves the `free` parameters from their values on `cards`.

        `solved` makes the result of a Solution. Its warnings are only what the family has to add.
        """

    def estimate(self, context: Context[Data]) -> StepResult:
        """The values read off the data, brought within their limits."""
        values, notes = self.direct_values(context)
        cards = tuple(self._with_direct(card, own) for card, own in zip(context.cards, values, strict=True))
        result = StepResult(self.key, Method.ESTIMATE, cards)
        return replace(result, warnings=(*notes, *self.flag_warnings(context, result)))

    def fit(self, context: Context[Data], progress: Progress) -> StepResult:
        """The estimate, with the user's values laid over it, refined by the solver."""
        names = self.fitted_names(context)
        cards, notes = self.starting_point(context)
        cards = tuple(card.with_values(self.user_values(context, card), self.key) for card in cards)
        if not names:
            result = StepResult(self.key, Method.FIT, cards)
        elif free := cards[0].unfixed(names):
            require_points(self.title, self.count_points(context), free)
            if empty := self.plots_without_points(context):
                cause = f"the regions drawn on {', '.join(empty)} hold no usable point"
                raise NoDataError(f"{self.title}: {cause}, too few to fit; move or remove them")
            result = self.optimise(context, cards, free, progress)
        else:
            return all_fixed(self.key, cards)

        warnings = [*notes, *result.warnings, *self.flag_warnings(context, result)]
        if names:
            warnings += self.poor_warnings(context, result)
        if result.unconverged:
            warnings.append(self.unconverged_warning(context, result))
        return replace(result, warnings=tuple(dict.fromkeys(warnings)))

    def starting_point(self, context: Context[Data]) -> tuple[tuple[Card, ...], Sequence[str]]:
        """The estimate, and those of its warnings that still hold after a fit."""
        try:
            estimate = self.estimate(context)
        except NoDataError as error:
            if not self.fitted_names(context):
                raise
            return context.cards, [f"no direct estimate: {error}"]
        outdated = {NOTHING_TO_READ, *self.flag_warnings(context, estimate)}
        return estimate.cards, [note for note in estimate.warnings if note not in outdated]

    def user_values(self, context: Context[Data], card: Card) -> Mapping[str, float]:
        """The values set by hand from which a fit of this card starts."""
        return context.settings.start_for(card)

    def flag_warnings(self, context: Context[Data], result: StepResult) -> Sequence[str]:
        """Words for the flags on the values that this step has set."""
        return flag_summary(result.own_parameters())

    def poor_warnings(self, context: Context[Data], result: StepResult) -> Sequence[str]:
        """A fit is poor where an error fails against its tolerance."""
        errors = self.errors(replace(context, result=result), result.cards)
        return [f"the fit is poor: {off_by(error)}" for error in errors if error.verdict is Verdict.FAIL]

    def unconverged_warning(self, context: Context[Data], result: StepResult) -> str:
        """Words for a solver that ran out of steps."""
        return UNCONVERGED_ADVICE

    def judged_errors(self, context: Context[Data], result: StepResult) -> Sequence[TargetError]:
        """Its errors as they are.

        A family states each tolerance, and an error without one is only shown.
        """
        return result.after

    def _with_direct(self, card: Card, values: Mapping[str, float]) -> Card:
        read = card.unfixed(values)
        return card.with_parameters(estimated(p, float(values[p.name]), self.key) for p in read)


def estimated(parameter: Parameter, direct: float, step: str) -> Parameter:
    """The parameter at a value read off the data: flagged if that had to be clipped, or is NaN."""
    parameter = replace(parameter, stderr=None, step=step, direct=direct if np.isfinite(direct) else None)
    if np.isnan(direct):
        return replace(parameter, flags=(NOT_DETERMINED,))
    low, high = parameter.limits
    value = float(min(max(direct, low), high))
    return replace(parameter, value=value, flags=() if value == direct else (AT_LIMIT,))


def solved(step: str, card: Card, solution: Solution) -> StepResult:
    """The result of a fit of one card, with the solution's values, errors and flags on it."""
    fitted = card.with_parameters(replace(parameter, step=step) for parameter in solution.parameters)
    return StepResult(
        step,
        Method.FIT,
        (fitted,),
        correlated=tuple(parameter.name for parameter in solution.parameters),
        correlation=solution.correlation,
        unconverged=() if solution.converged else (0,),
    )


def require_points(title: str, count: int | None, free: Sequence[Parameter]) -> None:
    """Raise NoDataError if there are fewer residuals than parameters."""
    if count is None or count >= len(free):
        return
    what = ", ".join(p.name for p in free) if len(free) <= _NAMED else f"{len(free)} parameters"
    raise NoDataError(f"{title}: the regions hold {count} usable points, too few to fit {what}; widen them")
