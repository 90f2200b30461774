"""The eight plots of Fig. 1 in Pino-Monroy 2023, with the 4-parameter model beside the full one."""

from collections.abc import Sequence

import numpy as np

from core.data.points import Points
from core.drawing.plots import Plot, Style
from core.families.dc.curve_step import Values
from core.fitting.residuals import Residual
from core.flows.acm7.steps import GDS_PERCENT, GM_ID_PERCENT, MODERATE, WEAKEST, model_errors
from core.measured.dc import Sweeps
from core.models.acm7 import ACM4, ACM7
from core.models.card import Card
from core.project.extraction import TargetError
from core.steps.base import Context
from core.steps.memo import remembered
from core.steps.showing import ShowingStep
from core.steps.target import Target

# RMS, in per cent. Curves (a) and (b) reach into weak inversion, where 0.1 decades is 26 %.
# Differencing twice or thrice leaves mostly the noise of the data, so gm2 and gm3 are only shown.
_TOLERANCES = {"id_log": 26.0, "id_vg": 26.0, "id_vd": 5.0, "gm": 5.0}
_TOLERANCES |= {"gds": GDS_PERCENT, "gm_id": GM_ID_PERCENT, "gm2": np.inf, "gm3": np.inf}


class Comparison(ShowingStep[Sweeps]):
    """A view that sets nothing."""

    key = "compare"
    advice = "seven parameters cannot follow every device; a compact model may"
    title = "Compare with 4 parameters"
    explanation = (
        "The card against the data, in the eight plots of the ACM paper. The dashed lines are the "
        "4-parameter model, which has the same n, VT0 and sigma, and its own IS0. It holds up to "
        "moderate inversion; the gap beyond is what theta, zeta and VE describe. These errors "
        "count whole curves, so weak inversion makes them larger than the card's."
    )

    def plots(
        self,
        context: Context[Sweeps],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """Those of the eight that there are data for."""
        values, targets = cards[0].values, _targets(context.data)
        simple = _four_parameters(context.data, values)
        sets = {target.points for target in targets}
        full = {points: points.with_columns(ACM7.evaluate(values, points)) for points in sets}
        four = {points: points.with_columns(ACM4.evaluate(simple, points)) for points in sets}
        return [
            t.plot(full[t.points], (), t.series(four[t.points], Style.COMPARISON, "4 parameters"), "7 parameters")
            for t in targets
        ]

    def errors(self, context: Context[Sweeps], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """The error of the full model in each plot."""
        return tuple(model_errors(_targets(context.data), cards[0].values))


def _four_parameters(data: Sweeps, values: Values) -> Values:
    """As in Table I only IS0 differs: here it is the best fit up to moderate inversion."""
    simple = {name: values[name] for name in ACM4.parameters}
    points = data.forward
    level, model = points["id"] / (values["is0"] * points["m"]), ACM4.evaluate(simple, points)["id"]
    moderate = (level >= WEAKEST) & (level <= 3 * MODERATE)
    rows = moderate & data.trusted(points) & ~points["masked"] & (model > 0)
    if rows.any():
        simple["is0"] *= float(np.exp(np.mean(np.log(points["id"][rows] / model[rows]))))
    return simple


def _nearest(points: Points, name: str, level: float) -> Points:
    return points.at(**{name: min(points.levels(name), key=lambda each: abs(each - level), default=0.0)})


@remembered()
def _targets(data: Sweeps) -> list[Target]:
    """The eight plots, at the nearest biases in proportion to the paper's.

    Its drain voltages are 0.25 and 0.5 V of a 0.9 V supply.
    """
    supply = data.forward["vd"].max(initial=0.0)
    low = _nearest(data.forward, "vd", supply * 0.25 / 0.9)
    above_low = data.forward.take(data.forward["vd"] > low["vd"].max(initial=0.0))
    high = _nearest(above_low, "vd", supply * 0.5 / 0.9)
    output = _nearest(data.output, "vb", 0.0)
    output = _nearest(output, "vg", output["vg"].max(initial=0.0))
    layout = (
        ("id_log", "(a) Id, log scale", low, "vg", "id", Residual.RELATIVE),
        ("id_vg", "(b) Id against Vg", high if len(high) else low, "vg", "id", Residual.RELATIVE),
        ("id_vd", "(c) Id against Vd", output, "vd", "id", Residual.RELATIVE),
        ("gds", "(d) gds", output, "vd", "gds", Residual.RELATIVE),
        ("gm_id", "(e) gm/Id", low, "vg", "gm_id", Residual.RELATIVE),
        ("gm", "(f) gm", low, "vg", "gm", Residual.ABSOLUTE),
        ("gm2", "(g) gm2", low, "vg", "gm2", Residual.ABSOLUTE),
        ("gm3", "(h) gm3", low, "vg", "gm3", Residual.ABSOLUTE),
    )
    return [
        Target(
            key,
            title,
            points,
            x,
            y,
            data.trusted(points),
            residual,
            weight=0.0,
            log=key in ("id_log", "gds"),
            tolerance=_TOLERANCES[key],
        )
        for key, title, points, x, y, residual in layout
        if len(points)
    ]
