"""Export a card, run the file in a simulator, and compare it with the program's own model."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from core.flows.run import Run
from core.plots import Axis, Plot, Style, axis, curve_series
from core.progress import Progress, silent
from core.verify.simulators import drain_currents
from project_files.cards.export import FORMATS, export_cards

_SMALLEST_CURRENT = 1e-13  # A: differences are taken relative to at least this, as Id is zero at Vds = 0


@dataclass(frozen=True)
class Verification:
    """The overlays, and the largest difference in Id between simulator and program, as a fraction."""

    plots: list[Plot]
    max_relative_error: float


def verify(run: Run, simulator: str, progress: Progress = silent) -> Verification:
    """Run the present card at every measured bias, in "ngspice" or "vacask"."""
    plots, worst = [], []
    with TemporaryDirectory() as folder:
        path = Path(folder, "card" + FORMATS[simulator])
        export_cards(run.extraction.cards, simulator, path, "dut")
        curves = run.flow.dc_curves(run.data, run.extraction.cards[0])
        for index, (swept, measured, modelled) in enumerate(curves):
            progress(index / len(curves), f"running {simulator}")
            x, model = measured[swept], modelled["id"]
            simulated = drain_currents(simulator, path, "dut", measured)
            difference = (simulated - model) / np.maximum(np.abs(model), _SMALLEST_CURRENT)
            worst.append(np.abs(difference).max())
            log = swept == "vg"
            series = [
                one
                for y, style, name in (
                    (measured["id"], Style.MEASURED, ""),
                    (model, Style.MODEL, "Pinchoff"),
                    (simulated, Style.SIMULATOR, simulator),
                )
                for one in curve_series(measured, x, np.abs(y) if log else y, style, name)
            ]
            plots.append(
                Plot(
                    f"verify_{swept}",
                    f"Id against {swept.capitalize()} in {simulator}",
                    axis(swept, measured.mirror),
                    axis("id", measured.mirror, log),
                    tuple(series),
                    residuals=tuple(curve_series(measured, x, 1e6 * difference, Style.SIMULATOR)),
                    residual_axis=Axis("Difference", "ppm"),
                )
            )
    return Verification(plots, float(np.max(worst)))
