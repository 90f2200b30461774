"""Export a card, run the file in a simulator, and compare it with the program's own model."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from core.data.points import Points
from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Style, axis, curve_series
from core.errors import NoDataError, PinchoffError
from core.models.card import Card
from core.models.large_signal import MODELS
from core.progress import Progress, portion, silent
from core.simulators.dc import drain_currents
from core.steps.run import Run
from project_files.cards.export import FORMATS, export_cards, is_analytical, is_built_into, taken_sizes

# Differences are taken relative to at least these currents in A, since Id is zero at Vds = 0.
_SMALLEST_CURRENT = 1e-13
_SMALLEST_BEHIND_ACCESS = 1e-10  # ngspice rounds the current in a drain resistance of some ohms to 0.1 fA
_SMALLEST_IN_NGSPICE = 1e-7  # and that in BSIM-BULK's milliohm to about 0.4 pA
# Of the gate current. Between BSIM4's versions, the voltage that multiplies it gained or lost the
# drop in the polysilicon gate and the limit on Vbs.
_TUNNELLING_LEEWAY = 0.1


@dataclass(frozen=True)
class Verification:
    """The overlays, and the largest difference in Id between simulator and program, as a fraction.

    `beyond_tunnelling` is what remains of it once the known difference in the gate current of
    ngspice's own BSIM4 is allowed for. It is None for any other model or simulator.
    """

    plots: list[Plot]
    max_relative_error: float
    beyond_tunnelling: float | None = None


def verify(run: Run, simulator: str, progress: Progress = silent) -> Verification:
    """Run the present card at the measured biases of the flow's DC curves, in "ngspice" or "vacask"."""
    worst: dict[str, tuple[float, Points]] = {}
    unexplained = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "card" + FORMATS[simulator])
        export_cards(run.extraction.cards, simulator, path, "dut")
        card = run.extraction.cards[0]
        smallest = _smallest_current(card, simulator)
        other_build = simulator == "ngspice" and is_built_into(card, "ngspice")
        curves = [one for one in run.flow.dc_curves(run.data, card) if len(one[1])]
        if not curves:
            raise NoDataError(f"{run.subject} has no DC curves to verify")
        for index, (swept, measured, modelled) in enumerate(curves):
            model = modelled["id"]
            if failed := np.sum(~np.isfinite(model)):
                raise PinchoffError(f"the card gives no current at {failed} of the measured biases")
            report = portion(progress, index, len(curves))
            sizes = list(taken_sizes(card, dict.fromkeys(measured.columns, 0.0)))
            simulated = drain_currents(simulator, path, "dut", measured, report, sizes)
            scale = np.maximum(np.abs(model), smallest)
            difference = (simulated - model) / scale
            if failed := np.sum(~np.isfinite(simulated)):
                raise PinchoffError(f"{simulator} gives no current at {failed} of the measured biases")
            if other_build:
                leeway = _TUNNELLING_LEEWAY * np.abs(modelled["ig"]) / scale
                unexplained.append(float(np.max(np.abs(difference) - leeway, initial=0.0)))
            largest = float(np.abs(difference).max())
            if swept not in worst or largest > worst[swept][0]:
                columns = {"model": model, "simulated": simulated, "difference": difference}
                worst[swept] = largest, measured.with_columns(columns)
    setups = np.vstack([_setups(measured) for _, measured, _ in curves])
    several = len(np.unique(setups, axis=0)) > 1
    plots = [_overlay(simulator, swept, points, several) for swept, (_, points) in worst.items()]
    overall = max(largest for largest, _ in worst.values())
    return Verification(plots, overall, max(unexplained, default=None))


def _smallest_current(card: Card, simulator: str) -> float:
    if simulator == "ngspice" and (card.model in MODELS or is_built_into(card, "ngspice")):
        return _SMALLEST_BEHIND_ACCESS
    if simulator == "ngspice" and not is_analytical(card):
        return _SMALLEST_IN_NGSPICE
    return _SMALLEST_CURRENT


def _setups(points: Points) -> Array:
    """w, l, nf and temp, shaped (points, 4), with 0 for an unknown size."""
    return np.nan_to_num(np.column_stack([points[name] for name in ("w", "l", "nf", "temp")]))


def _overlay(simulator: str, swept: str, points: Points, several: bool) -> Plot:
    """Of `several` sizes and temperatures, it shows and names the one with the largest difference."""
    title = f"Id against {swept.capitalize()} in {simulator}"
    if several:
        setups = _setups(points)
        w, l, _, temp = shown = setups[np.argmax(np.abs(points["difference"]))]
        size = f"W = {format_value(w, 'm')}, L = {format_value(l, 'm')}"
        title = f"Worst in {simulator}: {size}, {temp:.3g} °C"
        points = points.take((setups == shown).all(axis=1))
    x, log = points[swept], swept == "vg"
    series = [
        one
        for column, style, name in (
            ("id", Style.MEASURED, ""),
            ("model", Style.MODEL, "Pinchoff"),
            ("simulated", Style.SIMULATOR, simulator),
        )
        for one in curve_series(points, x, np.abs(points[column]) if log else points[column], style, name)
    ]
    return Plot(
        f"verify_{swept}",
        title,
        axis(swept, points.mirror),
        axis("id", points.mirror, log),
        tuple(series),
        residuals=tuple(curve_series(points, x, points["difference"], Style.SIMULATOR)),
        residual_axis=Axis("Difference"),
    )
