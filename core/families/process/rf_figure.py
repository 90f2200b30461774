"""The step that fits a compiled model's channel noise to noise figures behind one source."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.data.regions import Region
from core.drawing.plots import Plot, axis
from core.families.process.data import Process
from core.families.process.rf import RfStep, Sweep, bias_sweep, fitted_biases, model_noise
from core.families.process.ties import Ties, Values
from core.families.rf.tolerances import NFMIN_DB
from core.measured.noise_figures import UNMEASURED
from core.models.card import Card
from core.models.compiled.engine import Bench
from core.rf.noise import NoiseParameters, noise_figure
from core.rf.plots import FREQUENCY, Trace
from core.steps.base import Context
from core.verdict import Reason, Verdict

_BAND = "nf_db"


def _has_all_four(process: Process) -> bool:
    return any(data.noise[bias] for data, bias in fitted_biases(process))


def _sweeps(process: Process) -> list[Sweep]:
    """The de-embedded NF at each known bias. The column `zs` is the source that the device sees."""
    sweeps = []
    for data, bias in fitted_biases(process):
        if own := data.figures.get(data.views[bias]):
            trace = Trace(own.freq, own.nf_db, source=own.source, rows=own.rows, masked=own.masked)
            sweep = bias_sweep(data, bias, trace)
            sweeps.append(replace(sweep, points=sweep.points.with_columns({"zs": own.zs})))
    return sweeps


def _figure(bench: Bench, values: Values) -> Array:
    """The card's NF (N,) in dB, by eq. 4.34 of the thesis."""
    return noise_figure(NoiseParameters(*model_noise(bench, values).T), 1 / bench.points["zs"])


def _plots(traces: Sequence[Trace], regions: Sequence[Region]) -> list[Plot]:
    series = tuple(trace.series(trace.freq, trace.values) for trace in traces)
    title = "NF behind the source"
    return [Plot(_BAND, title, FREQUENCY, axis(_BAND), series, True, tuple(regions))]


def _tolerances(measured: np.ndarray) -> list[float]:
    return [NFMIN_DB]


@dataclass(frozen=True, eq=False)
class _FigureStep(RfStep):
    def runs(self, context: Context[Process]) -> bool:
        """Always: a comparison is worth a verdict."""
        return True

    def reasons(self, context: Context[Process], cards: Sequence[Card]) -> Iterable[Reason]:
        """That NFmin is a prediction, unless it was measured too."""
        return () if _has_all_four(context.data) else [Reason(Verdict.WARN, UNMEASURED)]


def noise_figure_step(channel: Sequence[str], ties: Ties) -> RfStep:
    """A step that fits the `channel`'s noise parameters to NF, if there is nothing better."""
    return _FigureStep(
        "rf_figure",
        "RF: noise figure",
        f"NF behind one source gives the channel's noise ({', '.join(channel)}). The gate's noise "
        "keeps the model's defaults, so NFmin is only a prediction. Where the four noise "
        "parameters were measured, this step only compares.",
        lambda process: () if _has_all_four(process) else channel,
        "tables of NF",
        _sweeps,
        _figure,
        _plots,
        _BAND,
        [("NF", "dB", 1.0)],
        ties,
        _tolerances,
    )
