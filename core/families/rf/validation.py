"""The step that lays a model's Y over the data's, for any model that gives a two-port.

Its plots and errors are functions of the data and of Y, so the process flows show the same ones.
Shapes: B biases, F frequencies.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.data.regions import Region
from core.drawing.plots import Plot
from core.families.rf.against_dc import conductance_plots, dc_conductance, rf_conductance
from core.families.rf.merit import NO_MODEL, ModelY, has_model
from core.families.rf.showing import CheckStep
from core.families.rf.tolerances import GM_PERCENT, Y_PERCENT
from core.families.rf.y_plots import (
    PARTS,
    phase_plots,
    traces_along_curve,
    y_against_bias,
    y_against_frequency,
)
from core.measured.rf import RfData
from core.models.card import Card
from core.project.extraction import TargetError
from core.rf.twoport import ELEMENTS, Complex
from core.steps.base import Context
from core.steps.target import target_error
from core.verdict import Reason

EXPLANATION = (
    "Each part of Y, with the model over it: against frequency at the chosen bias and others on "
    "its curve, and against bias at the frequency marked on Re Y11, which you can drag. The small "
    "real parts set Fmax and the noise, and hardly show in S. gm and gds from S should agree with "
    "the slopes of the DC curves."
)
ADVICE = "see on its plot where it misses"

_MARKED_ON = "y11_re"  # the plot whose region gives the frequency
_MARK_WIDTH = 0.05  # of the sweep: wide enough to take hold of
# Of its entry's largest magnitude. A part that stays below this is judged against it, as the part
# may be nothing but the analyser's noise.
_LEAST_SCALE = 0.1


def frequency_mark(freq: Array) -> tuple[Region, ...]:
    """A narrow band in the middle of these frequencies, which only marks one of them."""
    middle, half = float(np.median(freq)), _MARK_WIDTH * float(np.ptp(freq)) / 2
    return (Region(_MARKED_ON, (middle - half, middle + half)),)


def validation_plots(
    data: RfData,
    y: Complex | None,
    selected: int,
    regions: Sequence[Region],
) -> list[Plot]:
    """Y against frequency and against bias, the phases of S21 and S12, and gm and gds.

    `y` (B, F, 2, 2) is the model's, if there is one. The plots against bias are taken at the
    selected bias's frequency nearest to the middle of the last of the `regions`.
    """
    held, traces = traces_along_curve(data, y, selected)
    first, *parts = (_titled(plot, held) for plot in y_against_frequency(traces))
    phases = [_titled(plot, held) for plot in phase_plots(traces)]
    plots = [replace(first, fitted=True, regions=tuple(regions)), *parts]
    if len(data.biases) > 1:
        freq = data.freq[selected, data.valid[selected]]
        nearest = np.argmin(np.abs(freq - np.mean(regions[-1].x)))
        plots += y_against_bias(data, y, float(freq[nearest]))
    return plots + [replace(plot, page="Phase, gm") for plot in (*phases, *conductance_plots(data, y))]


def y_errors(data: RfData, y: Complex) -> list[TargetError]:
    """Of each part of `y` (B, F, 2, 2), in per cent of that part's peak over all the data."""
    errors = []
    for form, part in PARTS.items():
        for name, (row, column) in ELEMENTS.items():
            measured, model = (each[..., row, column][data.valid] for each in (data.y, y))
            scale = max(np.abs(form.of(measured)).max(), _LEAST_SCALE * np.abs(measured).max())
            if scale > 0:
                percent = 100 * form.of(model - measured) / scale
                errors.append(target_error(f"{part} Y{name}", "% of peak", percent, Y_PERCENT))
    return errors


def dc_notes(data: RfData) -> tuple[str, ...]:
    """A notice if the DC curves and S disagree on gm, which is no fault of the model's."""
    from_rf, from_dc = rf_conductance(data, data.y, "gm"), dc_conductance(data, "gm")
    percent = 100 * (from_rf - from_dc) / np.abs(from_rf).max()
    if not (np.abs(percent) > GM_PERCENT).any():
        return ()
    bias = int(np.nanargmax(np.abs(percent)))
    return (
        f"gm from S differs from the DC curves' by {percent[bias]:+.0f} % of its peak at "
        f"{data.views[bias]}; look for probe resistance, self-heating or traps",
    )


class Validation(CheckStep):
    """It sets no parameter, and has a view for each bias."""

    key = "validation"
    title = "Y-parameters"
    explanation = EXPLANATION
    advice = ADVICE

    def __init__(self, model_y: ModelY) -> None:
        self._model_y = model_y

    def regions(self, context: Context[RfData]) -> tuple[Region, ...]:
        """The mark of the frequency for the plots against bias."""
        return context.settings.regions or frequency_mark(context.data.freq[context.data.valid])

    def plots(self, context: Context[RfData], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The data alone, until a step has set something."""
        data = context.data
        y = self._model_y(data, cards, data.freq) if has_model(cards) else None
        return validation_plots(data, y, selected, self.regions(context))

    def errors(self, context: Context[RfData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Of the eight parts of Y, over all biases and frequencies."""
        data = context.data
        return tuple(y_errors(data, self._model_y(data, cards, data.freq))) if has_model(cards) else ()

    def reasons(self, context: Context[RfData], cards: Sequence[Card]) -> Iterable[Reason]:
        """That there is no model yet, if so."""
        return () if has_model(cards) else (NO_MODEL,)

    def warnings(self, context: Context[RfData]) -> tuple[str, ...]:
        """Whether DC and S disagree."""
        return dc_notes(context.data)


def _titled(plot: Plot, held: str) -> Plot:
    """With the voltages that its curves share."""
    return replace(plot, title=f"{plot.title}, {held}") if held else plot
