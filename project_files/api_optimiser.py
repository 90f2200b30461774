"""The plot optimiser for scripts and for the command `optimise`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from core.data.regions import Region
from core.data.units import format_value
from core.errors import PinchoffError
from core.models.card import Parameter
from core.optimiser.cost import Cost, cost_of
from core.optimiser.draft import Draft, Suggestion, guided_plots, own_plot
from core.optimiser.keeping import keep_optimisation, remove_optimisation
from core.progress import Progress, silent
from core.project.edits import Edit
from core.project.extraction import Extraction, StepResult
from core.project.plot_specs import PlotSpec
from core.project.recipe import FittedPlot
from core.project.state import Project
from core.steps.run import Run
from core.verdict import Verdict
from project_files.text_tables import aligned, some_of

Box = Sequence[float]
"""(x low, x high), or (x low, x high, y low, y high): in SI, and as magnitudes on a log axis."""

_MOST_LOSSES = 8  # sign-off rows that a printed trial names


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit that is not yet accepted. `result` has its errors `before` and `after` on each plot.

    `cost` compares the sign-off of all devices before and after. `print(trial)` shows both.
    """

    result: StepResult
    cost: Cost
    extraction: Extraction
    project: Project

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The fitted parameters, each with its `value`, `stderr` and `flags`."""
        card = self.cost.cards[1]
        return {name: card.parameters[name] for name in self.result.correlated}

    @property
    def values(self) -> dict[str, float]:
        """The fitted values by name, in SI."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def verdict(self) -> Verdict:
        """Whether the model meets the boxed points. It says nothing of the others: see `cost`."""
        return self.result.judgement.verdict if self.result.judgement else Verdict.WARN

    @property
    def reasons(self) -> list[str]:
        """The grounds for the verdict, the worst first."""
        judgement = self.result.judgement
        return [reason.text for reason in judgement.reasons] if judgement else []

    def __repr__(self) -> str:
        return f"<Trial of {', '.join(self.values)}: {self.verdict}. {self.cost.headline}>"

    def __str__(self) -> str:
        values = [["Parameter", "Before", "After", "Standard error", "Flags"]]
        for name, new in self.parameters.items():
            old = self.cost.cards[0].parameters[name]
            spread = "" if new.stderr is None else format_value(new.stderr, new.unit, 2)
            numbers = (format_value(each.value, new.unit) for each in (old, new))
            values.append([name, *numbers, spread, ", ".join(new.flags)])
        errors = [["Plot", "Points", "RMS before", "RMS after"]]
        for before, after in zip(self.result.before, self.result.after, strict=True):
            sizes = (f"{error.rms:.3g} {error.unit}" for error in (before, after))
            errors.append([after.target, str(after.count), *sizes])
        losses = self.cost.losses
        if len(losses) > _MOST_LOSSES:
            losses[_MOST_LOSSES:] = [f"and {len(losses) - _MOST_LOSSES} more"]
        return "\n".join(
            [
                f"Verdict on the boxed points: {self.verdict}",
                *(f"  - {reason}" for reason in self.reasons),
                *aligned(values, "  "),
                "",
                *aligned(errors, "  "),
                "",
                self.cost.headline,
                *aligned(self.cost.table, "  "),
                *(f"  - {loss}" for loss in losses),
            ]
        )


class Optimiser:
    """Fits parameters of a flow's card to the plots that are added. Only `accept` changes it."""

    def __init__(
        self,
        project: Callable[[], Project],
        apply: Callable[[Edit], None],
        flow: str,
        subject: str,
    ) -> None:
        self._project, self._apply = project, apply
        self._last = Run(project(), flow, subject)
        self.plots: list[FittedPlot] = []

    @property
    def steps(self) -> dict[str, str]:
        """The titles of the optimisations that the recipe holds, by key."""
        return {each.key: each.title for each in self._run.recipe.optimisations}

    def add_plot(
        self,
        x: str,
        y: str,
        *,
        where: str = "",
        devices: str | Sequence[str] = (),
        log: str = "",
        boxes: Sequence[Box] = (),
        weight: float = 1.0,
    ) -> None:
        """Add an own plot. With no box, all its points above the noise count."""
        names = (devices,) if isinstance(devices, str) else tuple(devices)
        self._add(own_plot(self._project(), PlotSpec(x, y, where, names, log=log)), boxes, weight)

    def add_step_plot(
        self,
        step: str,
        plot: str,
        *,
        view: str = "",
        boxes: Sequence[Box] = (),
        weight: float = 1.0,
    ) -> None:
        """Add a plot of one of the flow's steps, both by key. With no box, the step's regions hold.

        `view` is a part of the name of a device or bias; by default the step's first counts.
        """
        run = self._run
        if step not in run.steps:
            raise PinchoffError(f"there is no step {step!r}; choose from {', '.join(run.steps)}")
        if reason := run.missing(step):
            raise PinchoffError(f"step {step} has no plots: {reason}")
        views = run.steps[step].views(run.context(step))
        matching = [view] if view in views else [name for name in views if view in name]
        if view and len(matching) != 1:
            problem = f"{len(matching)} views of step {step} match {view!r}"
            raise PinchoffError(f"{problem}; choose from {some_of(matching or views) or 'none'}")
        offered = {each.name: each for each in guided_plots(run, step, matching[0] if view else "")}
        if plot not in offered:
            choices = ", ".join(offered) or "none"
            raise PinchoffError(f"step {step} has no plot {plot!r} to fit; choose from {choices}")
        self._add(offered[plot], boxes, weight)

    def suggest(self, progress: Progress = silent) -> list[Suggestion]:
        """The parameters that move the boxed points, each with its `name`, `move` and `gain`."""
        return Draft(self._run, self.plots).suggestions(progress)

    def fit(
        self,
        *parameters: str,
        limits: Mapping[str, tuple[float, float]] | None = None,
        title: str = "",
        progress: Progress = silent,
    ) -> Trial:
        """Fit these parameters from the card's values, within any `limits` by name."""
        draft = Draft(self._run, self.plots, parameters, limits=limits, title=title)
        result = draft.execute(progress=progress)
        extraction = draft.accepted(result)
        return Trial(result, cost_of(draft, extraction), extraction, draft.base.project)

    def accept(self, trial: Trial) -> str:
        """Put a trial into the card, as a step of its recipe. Returns that step's key."""
        if trial.project is not self._project():
            raise PinchoffError("the project has changed since this trial; fit again")
        self._apply(keep_optimisation(trial.extraction))
        return trial.result.step

    def remove(self, key: str) -> None:
        """Take one of `steps` out of the recipe, and its values out of the card."""
        self._apply(remove_optimisation(self._run, key))

    @property
    def _run(self) -> Run:
        last, project = self._last, self._project()
        if last.project is not project:
            earlier = last if last.shares_data(project) else None
            self._last = Run(project, last.flow.key, last.subject, earlier=earlier)
        return self._last

    def _add(self, plot: FittedPlot, boxes: Sequence[Box], weight: float) -> None:
        self.plots.append(replace(plot, boxes=tuple(map(_region, boxes)), weight=weight))


def _region(box: Box) -> Region:
    if not isinstance(box, Sequence) or len(box) not in (2, 4):
        raise PinchoffError(f"a box is (x low, x high) or (x low, x high, y low, y high), not {box}")
    left, right, *y = map(float, box)
    return Region("", (left, right), (y[0], y[1]) if y else None)
