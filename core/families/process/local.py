"""Refits a few parameters device by device, to show how each scales and which law describes that."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.errors import CancelledError, NoDataError, PinchoffError
from core.families.process.data import Process
from core.families.process.families import dense, families
from core.families.process.goals import drain_goals
from core.families.process.laws import LAWS, fit_laws, law_values
from core.families.process.problem import Families, Index, Problem
from core.families.process.scores import device_errors
from core.fitting.grouped import Grouped, minimise_grouped
from core.fitting.residuals import rms
from core.models.card import Card, Parameter
from core.models.compiled.bins import binned_parameter
from core.progress import Progress, portion
from core.project.extraction import LawFit, LocalFit, StepResult, TargetError
from core.project.recipe import Method
from core.steps.base import Context
from core.steps.judging import USUAL_TOLERANCES
from core.steps.memo import remembered
from core.steps.showing import ShowingStep
from core.verdict import Reason, Verdict

_POINTS = 300  # of each device: plenty for a handful of parameters
_GAIN = 0.01  # of the cost: closer than this, the values move by less than their scatter
_STEPS = 15  # of the optimiser: it starts from a neighbour's values
_GRID = 80  # points of a law's line
_SAME_CURVE = 1e-4  # of the largest value: laws that differ by less share a line


class LocalParameters(ShowingStep[Process]):
    """A view that fits, yet sets nothing.

    `names` maps each parameter to its scaling terms, all on the card, whose factors are zero in a
    local one.
    """

    key = "local"
    title = "Local parameters"
    explanation = (
        "Fit refits a few parameters on each device alone, with their scaling terms at zero and the "
        "rest of the card held. Their values are drawn against L and W with the scaling laws, the "
        "best first, and each law's RMS error. Values that a device does not determine are left "
        "out. The card does not change. In the inverse size, eqs. 6.1 and 6.4 are linear, 6.2 "
        "exponential, 6.3 and 6.7 a power, 6.5 quadratic, 6.6 a pole and 6.8 two powers; 6.9 and "
        "6.10 take L and W together. The numbers are those of Chalkiadaki's thesis (EPFL, 2016)."
    )
    advice = "if the local cards fit and the card does not, fit the scaling steps again"

    def __init__(self, names: Families) -> None:
        self.names = names

    def missing(self, context: Context[Process]) -> str | None:
        """Why there is no scaling to show, if so."""
        first = context.data.points.take(_first_rows(context.data))
        if not _cuts(first["w"], first["l"]):
            return "it needs devices of one width and two lengths, or of one length and two widths"
        return None if self.views(context) else "each of its parameters is fixed"

    def runs(self, context: Context[Process]) -> bool:
        """Always."""
        return True

    def views(self, context: Context[Process]) -> tuple[str, ...]:
        """The parameters that the user has not fixed."""
        return tuple(name for name in self.names if not context.cards[0].parameters[name].fixed)

    def fit(self, context: Context[Process], progress: Progress) -> StepResult:
        """The local values and the laws through them, with the cards as they are."""
        process, card, names = context.data, context.cards[0], self.views(context)
        # An exponent, known by limits above zero, stays: the model refuses 0, and its factor is gone anyway.
        terms = [card.parameters[term] for name in names for term in self.names[name]]
        held = card.values | {term.name: 0.0 for term in terms if term.limits[0] <= 0}
        held |= {name: 0.0 for name in card.parameters if binned_parameter(name) in names}
        free, first = [card.parameters[name] for name in names], _first_rows(process)
        local: list[LocalFit] = []
        failed: dict[str, list[str]] = {}
        for index, row in enumerate(first):
            device = process.devices[process.points["device"][row]].name
            own = process.points["view"] == process.points["view"][row]
            alone = replace(process, points=process.points.take(own))
            part = portion(progress, index, len(first), f"{device}: ")
            try:
                local.append(_fit_device(alone, device, held, _started(free, local, alone), part))
            except CancelledError:
                raise
            except PinchoffError as error:
                failed.setdefault(str(error), []).append(device)
        warnings = [f"{reason} ({', '.join(devices)})" for reason, devices in failed.items()]
        laws = {}
        for name in names:
            progress(1.0, f"laws of {name}")
            laws[name] = _laws(local, name)
        warnings += [f"no device determines {name} within its limits" for name in _undetermined(local, names)]
        return StepResult(
            self.key,
            Method.FIT,
            context.cards,
            warnings=tuple(warnings),
            local=tuple(local),
            laws=laws,
        )

    def reasons(self, context: Context[Process], cards: Sequence[Card]) -> Iterator[Reason]:
        """That there are no local values to show: of any device, of some, or of a parameter."""
        local = context.result.local if context.result else ()
        if not local:
            yield Reason(Verdict.WARN, "there are no local values; press Fit")
            return
        if unfitted := len(_first_rows(context.data)) - len(local):
            yield Reason(
                Verdict.WARN,
                f"{unfitted} of the devices could not be fitted alone; see the warnings",
            )
        if names := _undetermined(local, self.views(context)):
            yield Reason(
                Verdict.WARN,
                f"no device determines {', '.join(names)}; move the limits, or fix the value",
            )

    def plots(
        self,
        context: Context[Process],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """The selected parameter against L and against W; before a fit, empty axes that say so."""
        parameter, result = cards[0].parameters[self.views(context)[selected]], context.result
        y = Axis(parameter.name, parameter.unit)
        if result is None or not result.local:
            return [
                Plot("local_l", "Press Fit to find the local values", axis("l", log=True), y, ()),
            ]
        w, l, values = _table(result.local, parameter.name)
        plots = []
        for along, rows in _cuts(w, l).items():
            if along == "l":
                x, held, size = l[rows], "W", w[rows][0]
            else:
                x, held, size = w[rows], "L", l[rows][0]
            laws = [law for law in result.laws.get(parameter.name, ()) if along in law.along]
            series = [
                Series(x, values[rows], Style.MEASURED, "Local values"),
                *_lines(laws, along, x, size, values[rows]),
            ]
            title = f"{parameter.name} against {along.upper()} at {held} = {format_value(size, 'm')}"
            plots.append(Plot(f"local_{along}", title, axis(along, log=True), y, tuple(series)))
        return plots

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """The on-current's error, as mean and worst over the devices: the card's, then theirs."""
        process = context.data
        errors = device_errors(process, cards[0].values)
        views = process.points["view"][_first_rows(process)]
        each = {
            "Id, the card": [errors.get(view, {}).get("id_on") for view in views.tolist()],
            "Id, local cards": [fit.error for fit in context.result.local] if context.result else [],
        }
        return tuple(
            TargetError(
                title,
                "%",
                float(np.mean(known)),
                float(np.max(known)),
                len(known),
                USUAL_TOLERANCES["%"],
            )
            for title, by_device in each.items()
            if (known := [error for error in by_device if error is not None])
        )


def _laws(local: Sequence[LocalFit], name: str) -> tuple[LawFit, ...]:
    """The laws through one parameter's local values: along L, along W, and over both."""
    w, l, values = _table(local, name)
    known = np.isfinite(values)
    laws: list[LawFit] = []
    for along, cut in _cuts(w, l).items():
        rows = cut[known[cut]]
        laws += fit_laws(along, w[rows], l[rows], values[rows])
    return (*laws, *fit_laws("wl", w[known], l[known], values[known]))


def _undetermined(local: Sequence[LocalFit], names: Sequence[str]) -> list[str]:
    return [name for name in names if not any(name in fit.values for fit in local)]


@remembered()
def _first_rows(process: Process) -> Index:
    """A row of each sound transistor at the nominal temperature, the longest first."""
    points = process.points
    sound = process.fitted & ~process.of(
        process.flagged,
    )  # one bad device would decide which law is best
    rows = np.flatnonzero((process.transfer | process.output) & sound & process.nominal)
    rows = rows[np.unique(points["device"][rows], return_index=True)[1]]
    return rows[np.lexsort((-points["w"][rows], -points["l"][rows]))]


def _started(
    free: Sequence[Parameter],
    done: Sequence[LocalFit],
    alone: Process,
) -> list[Parameter]:
    """The parameters at the values of the nearest device so far, which saves most iterations."""
    w, l = alone.points["w"][0], alone.points["l"][0]
    nearest = min(
        done,
        key=lambda fit: np.hypot(np.log(fit.w / w), np.log(fit.l / l)),
        default=None,
    )
    return [replace(p, value=nearest.values.get(p.name, p.value)) if nearest else p for p in free]


def _fit_device(
    alone: Process,
    name: str,
    held: Mapping[str, float],
    free: list[Parameter],
    progress: Progress,
) -> LocalFit:
    """Fit one view to the same goals as the whole card."""
    points, parameters = alone.points, {p.name: p for p in free}
    problem = Problem(alone, drain_goals(alone, alone.fitted), (), _POINTS, {})
    if problem.count <= len(free):
        raise NoDataError(f"too few usable points to fit {len(free)} parameters")
    grouped = Grouped(
        lambda values: problem.residuals({**held, **values}),
        lambda values, tick: problem.jacobian(
            {**held, **values},
            list(parameters),
            parameters,
            {},
            tick,
        ),
        problem.groups,
        problem.tolerances,
        steps=_STEPS,
        gain=_GAIN,
        reuses=1,
    )
    fitted = minimise_grouped(grouped, free, progress=progress).parameters
    local_card = {**held, **{p.name: p.value for p in fitted}}
    errors = device_errors(alone, local_card).get(int(points["view"][0]), {})
    values = {p.name: p.value for p in fitted if not p.flags}
    return LocalFit(name, float(points["w"][0]), float(points["l"][0]), values, errors.get("id_on"))


def _table(local: Sequence[LocalFit], name: str) -> Array:
    """Rows of W, of L and of one parameter's values, NaN where it is not determined."""
    return np.array([(fit.w, fit.l, fit.values.get(name, np.nan)) for fit in local]).reshape(-1, 3).T


def _cuts(w: Array, l: Array) -> dict[str, Index]:
    """The rows to draw against "l" and against "w".

    Each is the widest, or the longest, of the families that have at least half of the most sizes.
    """
    cuts = {}
    for along, varied, held in (("l", l, w), ("w", w, l)):
        sets = families(varied, [held], np.ones(len(w), dtype=bool)) if len(w) else []
        if sets:
            most = len(set(varied[sets[0]]))
            rich = [rows for rows in sets if 2 * len(set(varied[rows])) >= most]
            cuts[along] = np.flatnonzero(max(rich, key=lambda rows: held[rows][0]))
    return cuts


def _lines(
    laws: Sequence[LawFit],
    along: str,
    x: Array,
    held: float,
    values: Array,
) -> list[Series]:
    """The laws, by their error on these points. Those that give the same curve share a line."""
    known = np.isfinite(values)
    if not known.any():
        return []

    def at(law: LawFit, sizes: Array) -> Array:
        other = np.full(len(sizes), held)
        return law_values(law, other, sizes) if along == "l" else law_values(law, sizes, other)

    grid, scale = dense(x[known], _GRID), float(np.abs(values[known]).max()) or 1.0
    curves: list[tuple[float, Array, list[str]]] = []
    for law in sorted(laws, key=lambda law: list(LAWS).index(law.equation)):
        y = at(law, grid)
        twins = [equations for _, other, equations in curves if np.abs(y - other).max() < _SAME_CURVE * scale]
        if twins:
            twins[0].append(law.equation)
        else:
            curves.append((rms(at(law, x[known]) - values[known]), y, [law.equation]))
    return [
        Series(
            grid,
            y,
            Style.MODEL,
            f"Eq. {', '.join(equations)}: {100 * error / scale:.2f} %",
            colour,
        )
        for colour, (error, y, equations) in enumerate(
            sorted(curves, key=lambda curve: curve[0]),
            1,
        )
    ]
