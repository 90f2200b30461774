"""The constructions of thesis 9.2.2, 9.4.1, 9.6.1 and 9.8.1, each with a fit of its formula."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from core.data.points import Points
from core.data.quantities import Array
from core.data.units import format_value
from core.design.data import DesignData, specific_current
from core.drawing.plots import Axis
from core.families.dc.curve_step import Chosen, Reading, Values
from core.fitting.residuals import rms
from core.flows.design.step import (
    TOLERANCES,
    DesignStep,
    Figure,
    figure,
    formulas,
    level_through,
    scaled_formulas,
    within,
)
from core.models.card import Card
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.steps.base import Context
from core.verdict import Verdict, against_limit

# IC: leakage lies below, and mobility reduction and series resistance above.
WEAKEST, STRONGEST = 0.01, 100.0
MODERATE = 0.1  # IC below which the signal through CGD outweighs Gm, and eq. 9.44 does not hold
_EFFICIENCY = Axis("Gm n UT / Id", "", True)
_DEEPEST_DIP = 0.2  # the share by which noise may lower the slope of a point that is above the floor
_PLATEAU = 5.0  # the weight of weak inversion in the joint fit


def _slopes(data: DesignData) -> tuple[Array, Array]:
    """Id and Id / (Gm UT), under a median of three so that no single point sets an extreme.

    Near the noise floor it is raised by the floor's share of Id, or the least value would be a dip
    of the noise.
    """
    points = data.transfer.take(~data.transfer["masked"] & np.isfinite(data.transfer["gm_id"]))
    slope = median_filter(1 / (points["gm_id"] * data.sweeps.ut), 3, mode="mirror")
    return points["id"], slope * (1 + np.minimum(data.sweeps.floor / points["id"], _DEEPEST_DIP))


def rough_values(data: DesignData) -> dict[str, float]:
    """n as the least Id / (Gm UT), and Ispec per square from the tangent of slope -1/2."""
    current, slope = _slopes(data)
    n = float(slope.min())
    return {"n": n, "ispec_sq": float(np.max(current * (n / slope) ** 2)) * data.length / data.width}


def _span(x: Array, low: float, high: float, fewest: int = 2) -> tuple[float, float]:
    """From `low` to `high` within the points, widened until it holds the `fewest` nearest."""
    away = np.maximum(low / x, x / high)
    held = x[away <= max(1.0, np.sort(away)[:fewest][-1])]
    return float(held.min() / 1.1), float(held.max() * 1.1)


def _currents(points: Points, quantity: str) -> Array:
    known = np.isfinite(points[quantity]) & ~points["masked"]
    return points["id"][known] if known.any() else points["id"]


def _slope_figures(data: DesignData, values: Values) -> Sequence[Figure]:
    current, slope = _slopes(data)
    least = current[np.argmin(slope)]
    points = data.transfer.with_columns({"slope": 1 / (data.transfer["gm_id"] * data.sweeps.ut)})
    axis = Axis("Id / (Gm UT)", "", True)
    return [figure("n", "Slope factor", points, "slope", axis, _span(current, least / 3, 3 * least))]


def _read_slope(data: DesignData, values: Values, chosen: Chosen) -> Reading:
    target, x, y = within(chosen, "n")
    n = level_through(x, y, 0)
    return Reading({"n": n}, {"n": [target.line(n, 0, f"n = {n:.3f}")]})


def _specific_figures(data: DesignData, values: Values) -> Sequence[Figure]:
    source = data.reference or data
    current, slope = _slopes(source)
    touch, n = current[np.argmax(current / slope**2)], slope.min() if data.reference else values["n"]
    title = f"Gm/Id of {source.sweeps.device.name}" if data.reference else "Gm/Id"
    span = _span(current, touch / 1.5, 1.5 * touch)
    return [figure("ispec", title, source.transfer, "gm_id", _EFFICIENCY, span, n * source.sweeps.ut)]


def _read_specific(data: DesignData, values: Values, chosen: Chosen) -> Reading:
    target, x, y = within(chosen, "ispec")
    source, ispec = data.reference or data, level_through(x, y, -0.5) ** 2
    lines = [target.line(1, 0, ""), target.line(ispec**0.5, -0.5, f"Ispec = {format_value(ispec, 'A', 3)}")]
    ratio = values["n"] / rough_values(source)["n"] if data.reference else 1.0  # eq. 9.17
    return Reading({"ispec_sq": ratio * ispec * source.length / source.width}, {"ispec": lines})


def _saturation_figures(data: DesignData, values: Values) -> Sequence[Figure]:
    ispec = specific_current(data, values)
    ic = _currents(data.transfer, "gm_id") / ispec
    span, scale = _span(ic, ic.max() / 2, ic.max()), values["n"] * data.sweeps.ut
    return [figure("lambda_c", "Gm/Id", data.transfer, "gm_id", _EFFICIENCY, span, scale, ispec)]


def _read_saturation(data: DesignData, values: Values, chosen: Chosen) -> Reading:
    target, x, y = within(chosen, "lambda_c")
    corner = level_through(x, y, -1)
    lines = [
        target.line(1, 0, ""),
        target.line(1, -0.5, ""),
        target.line(corner, -1, f"1/λc = {corner:.3g}"),
    ]
    return Reading({"lambda_c": 1 / corner}, {"lambda_c": lines})


def _refined_figures(data: DesignData, values: Values) -> Sequence[Figure]:
    (current, slope), ispec = _slopes(data), specific_current(data, values)
    clear = current[np.argmax(slope < 1.05 * slope.min())]  # of leakage
    span = _span(current, min(clear, ispec), STRONGEST * ispec, 6)
    efficiency = figure("gm_id", "Gm/Id", data.transfer, "gm_id", Axis("Gm/Id", "1/V", True), span)
    # Left free, n trades against Ispec to suit the knee, and stops being the slope factor.
    plateau = efficiency.measured * data.sweeps.ut * slope.min() > 0.97
    return [
        replace(efficiency, weight=np.where(plateau, _PLATEAU, 1.0)),
        figure("gm", "Gm", data.transfer, "gm", Axis("Gm", "S", True), None),
    ]


def _inversion_doubts(data: DesignData, values: Values) -> list[str]:
    ic = _slopes(data)[0] / specific_current(data, values)
    doubts = []
    if ic.min() > 0.1:  # the usual ends of moderate inversion are IC = 0.1 and 10
        doubts.append(f"the data start at IC = {ic.min():.2g}, above weak inversion, so n is extrapolated")
    if ic.max() < 10:
        doubts.append(
            f"the data end at IC = {ic.max():.2g}, short of strong inversion, so ispec_sq and lambda_c are uncertain"
        )
    return doubts


def _output_figures(data: DesignData, values: Values) -> Sequence[Figure]:
    ispec = specific_current(data, values)
    ic, scale = _currents(data.output, "gds") / ispec, values["n"] * data.sweeps.ut
    span = _span(ic, WEAKEST, STRONGEST, 3)
    return [
        figure("gds_id", "Gds/Id", data.output, "gds_id", Axis("Gds n UT / Id", "", True), span, scale, ispec),
        figure("gain", "Intrinsic gain", data.output, "gain", Axis("Gm / Gds", "", True), None, ispec=ispec),
    ]


def _read_output(data: DesignData, values: Values, chosen: Chosen) -> Reading:
    """The level through the region's lowest decade, and a slope of -1 through its top octave."""
    target, x, y = within(chosen, "gds_id")
    low, high = x <= max(min(10 * x.min(), 0.1), x.min()), x >= x.max() / 2
    level, tail = level_through(x[low], y[low], 0), level_through(x[high], y[high], -1)
    lines = [
        target.line(level, 0, f"αdibl = {1 / level:.3g}"),
        target.line(tail, -1, f"1/λ = {tail / level:.3g}"),
    ]
    return Reading({"alpha_dibl": 1 / level, "lambda_sat_gds": level / tail}, {"gds_id": lines})


def _output_doubts(data: DesignData, values: Values) -> list[str]:
    points = data.output.take(data.output["id"] <= STRONGEST * specific_current(data, values))
    miss = rms(formulas(values, points)["gds"] / points["gds"] - 1) if len(points) else 0.0
    if against_limit(100 * miss, TOLERANCES["gds_id"]) is Verdict.PASS:
        return []
    return [f"eq. 9.24 misses Gds by {miss:.0%} RMS: it holds where DIBL sets Gds, which is on short channels"]


def _above(points: Points, current: float) -> Points:
    """Without the biases below a current in A, whose Gm is lost beside the capacitances.

    All are kept if that would leave too few.
    """
    rows = points["id"] >= current
    return points.take(rows) if rows.sum() > 1 else points


def _transit_figures(data: DesignData, values: Values) -> Sequence[Figure]:
    ispec = specific_current(data, values)
    points = _above(data.rf, WEAKEST / 10 * ispec)
    span = _span(_currents(points, "ft") / ispec, WEAKEST, 0.3)
    return [
        figure("ft", "Transit frequency", points, "ft", Axis("Ft", "Hz", True), span, ispec=ispec),
        figure("fom", "Gm/Id × Ft", points, "fom", Axis("Gm/Id × Ft", "Hz/V", True), None, ispec=ispec),
    ]


def _read_transit(data: DesignData, values: Values, chosen: Chosen) -> Reading:
    target, x, y = within(chosen, "ft")
    spec = level_through(x, y, 1)
    cgew = values["ispec_sq"] / (2 * np.pi * values["n"] * data.sweeps.ut * data.length * spec)  # eq. 9.36
    line = target.line(spec, 1, f"Ftspec = {format_value(spec, 'Hz', 3)}", 1.0)
    return Reading({"cgew": cgew}, {"ft": [line]})


def _transit_doubts(data: DesignData, values: Values) -> list[str]:
    lowest = _currents(data.rf, "ft").min() / specific_current(data, values)
    if lowest > 1:
        return [f"the RF biases start at IC = {lowest:.2g}, so cgew includes the channel's capacitance"]
    return []


def _resistance_figures(data: DesignData, values: Values) -> Sequence[Figure]:
    ispec = specific_current(data, values)
    span = _span(_currents(data.rf, "rg") / ispec, 1.0, STRONGEST)
    return [figure("rg", "Gate resistance", data.rf, "rg", Axis("RG", "Ω"), span, ispec=ispec)]


def _read_resistance(data: DesignData, values: Values, chosen: Chosen) -> Reading:
    target, _, y = within(chosen, "rg")
    mean = float(y.mean())
    return Reading({"rg": mean}, {"rg": [target.line(mean, 0, f"RG = {format_value(mean, 'Ω', 3)}")]})


def _noise_figures(data: DesignData, values: Values) -> Sequence[Figure]:
    ispec, points = specific_current(data, values), data.rf.take(np.isfinite(data.rf["rn"]))
    points = _above(points, MODERATE * ispec)
    points = points.with_columns({"gamma": points["gm"] * (points["rn"] - values["rg"])})  # eq. 4.33a
    span = _span(points["id"] / ispec, 1.0, np.inf)
    return [
        figure("gamma", "Channel noise", points, "gamma", Axis("γnD", "", True), span, ispec=ispec),
        figure("noise", "Noise from 50 Ω", points, "excess_noise", Axis("F − 1", "", True), None, ispec=ispec),
    ]


def _read_noise(data: DesignData, values: Values, chosen: Chosen) -> Reading:
    target, x, y = within(chosen, "gamma")
    alpha = float((y[np.argmax(x)] - 1) / x.max())  # eq. 9.43
    lines = [target.line(1, 0, ""), *([target.line(alpha, 1, f"αγ = {alpha:.3g}")] if alpha > 0 else [])]
    return Reading({"alpha_gamma": alpha}, {"gamma": lines})


def _step(
    key: str,
    title: str,
    free: tuple[str, ...],
    figures: Callable[[DesignData, Values], Sequence[Figure]],
    read: Callable[[DesignData, Values, Chosen], Reading] | None,
    explanation: str,
    needs: str = "",
    kind: type[DesignStep] = DesignStep,
) -> DesignStep:
    return kind(
        key,
        title,
        explanation,
        scaled_formulas,
        free,
        targets=lambda data: (),
        lacks=lambda data: data.lacks.get(needs),
        read=read,
        loss="soft_l1",
        figures=figures,
    )


class _SpecificStep(DesignStep):
    def fit(self, context: Context[DesignData], progress: Progress) -> StepResult:
        """With a reference device, its own n and Ispec are fitted, and carried over by eq. 9.17."""
        if not (reference := context.data.reference):
            return super().fit(context, progress)
        card = context.cards[0]
        result = super().fit(self._on_reference(context, reference), progress)
        fitted = result.cards[0].parameters["ispec_sq"]
        ratio = 1.0 if fitted.fixed else card.values["n"] / rough_values(reference)["n"]
        stderr = fitted.stderr and fitted.stderr * ratio
        carried = replace(fitted, value=fitted.value * ratio, stderr=stderr)
        return replace(result, cards=(card.with_parameters([carried]),))

    def errors(
        self,
        context: Context[DesignData],
        cards: Sequence[Card],
    ) -> tuple[TargetError, ...]:
        """With a reference device, the curve is that device's, and so must the values be."""
        if not (reference := context.data.reference):
            return super().errors(context, cards)
        values, n = cards[0].values, rough_values(reference)["n"]
        carried_back = cards[0].with_values({"n": n, "ispec_sq": values["ispec_sq"] * n / values["n"]})
        return super().errors(context, [carried_back])

    def _on_reference(
        self,
        context: Context[DesignData],
        reference: DesignData,
    ) -> Context[DesignData]:
        card = context.cards[0].with_values({"n": rough_values(reference)["n"]})
        return replace(context, cards=(card,))


def design_steps(own_ispec: bool) -> tuple[DesignStep, ...]:
    """In order.

    Without `own_ispec`, the joint fit keeps the Ispec that came from the reference device.
    """
    joint = ("n", "ispec_sq", "lambda_c") if own_ispec else ("n", "lambda_c")
    texts = _EXPLANATIONS
    refine = _step("refine", "Refine Gm/Id", joint, _refined_figures, None, texts["refine"])
    transit = _step("cgew", "Transit frequency", ("cgew",), _transit_figures, _read_transit, texts["cgew"], "rf")
    noise = _step("noise", "Noise", ("alpha_gamma",), _noise_figures, _read_noise, texts["noise"], "noise")
    output = ("alpha_dibl", "lambda_sat_gds")
    conductance = _step("gds", "Output conductance", output, _output_figures, _read_output, texts["gds"], "gds")
    return (
        _step("n", "Slope factor", ("n",), _slope_figures, _read_slope, texts["n"]),
        _step(
            "ispec",
            "Specific current",
            ("ispec_sq",),
            _specific_figures,
            _read_specific,
            texts["ispec"],
            kind=_SpecificStep,
        ),
        _step("lambda_c", "Velocity saturation", ("lambda_c",), _saturation_figures, _read_saturation, texts["lambda"]),
        replace(refine, doubts=_inversion_doubts),
        replace(conductance, doubts=_output_doubts),
        replace(transit, doubts=_transit_doubts),
        _step("rg", "Gate resistance", ("rg",), _resistance_figures, _read_resistance, texts["rg"], "rf"),
        noise,
    )


_EXPLANATIONS = {
    "n": (
        "In weak inversion Id / (Gm UT) settles at the slope factor n. Drag the region onto the "
        "floor of the curve, and the level follows. Leakage lifts the curve at the left."
    ),
    "ispec": (
        "Without velocity saturation Gm n UT / Id falls as the root of Ispec / Id. The line of "
        "slope −1/2 through the region reaches 1 at Ispec. On a short device it reads low, until "
        "the joint fit."
    ),
    "lambda": (
        "Velocity saturation steepens the fall to 1 / (λc IC). The line of slope −1 through the "
        "region reaches 1 at IC = 1/λc, and Lsat = λc L. A long device never gets that steep, so "
        "trust the fit there."
    ),
    "refine": (
        "A sweep only approaches its asymptotes, so the values are now fitted together to eq. "
        "9.10. Check > Figures against IC sets the result beside other lengths and beside any "
        "card."
    ),
    "gds": (
        "In weak inversion Gds is Gm / αdibl: the level through the left end of the region. The "
        "line of slope −1 through its right end meets that level at IC = 1/λsat_gds. A long "
        "channel does not follow this law."
    ),
    "cgew": (
        "In weak inversion the gate's capacitance is constant, so Ft rises as IC. The line of "
        "slope 1 through the region gives Ftspec at IC = 1, and so CGeW. Above, the channel adds "
        "capacitance that the formula lacks."
    ),
    "rg": (
        "RG is Re Y11 / (Im Y11)² at each bias, and the formula takes its mean over the region. "
        "Below threshold the substrate resistance adds to it."
    ),
    "noise": (
        "γ = Gm (Rn − RG) rises from 1 as 1 + αγ IC. The line of slope 1 is set by the region's "
        "highest point. With RG it gives the noise factor from a 50 Ω source."
    ),
}
