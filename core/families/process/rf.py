"""Steps that fit a compiled model to a process's de-embedded S-parameters and noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from core.data.device import INSTANCE_KEYS
from core.data.figure_rows import Index
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.regions import Region, select
from core.drawing.plots import Plot, Style, axis
from core.errors import NoDataError
from core.families.process.data import Process
from core.families.process.ties import Ties, Values, tied, ties_in_force, with_ties
from core.families.rf.merit import gain_plots
from core.families.rf.tolerances import NFMIN_DB, RN_PERCENT, S_PERCENT, YOPT_PERCENT
from core.families.rf.y_plots import phase_plots, y_against_frequency
from core.fitting.grouped import Grouped, differences, minimise_grouped
from core.fitting.residuals import rms
from core.measured.rf import RfData
from core.models.card import Card, Parameter
from core.models.compiled.engine import Bench
from core.models.compiled.library import Module
from core.progress import Progress, portion
from core.project.extraction import StepResult, TargetError
from core.rf.noise import cy_to_parameters
from core.rf.plots import FREQUENCY, Form, Trace, entry_plots, s_charts
from core.rf.twoport import ELEMENTS, Z0, Complex, s_to_y, y_to_s
from core.steps.base import Context
from core.steps.fit_step import NOTHING_TO_READ, DirectValues, FitStep, solved
from core.steps.target import target_error

_PORTS = np.ix_([1, 0], [1, 0])  # gate and drain, of d g s b
_BUDGET = 600  # points in a fit
_TOLERANCE = 0.01  # the scaled RMS residual that the solver aims at, at each bias
_ROUGH_GAIN = 0.05  # of the cost: a fit that only gives start values ends once it gains less
_NOISE = {"nfmin_db": 1.0, "rn": 1 / Z0, "gopt": Z0, "bopt": Z0}
"""Each noise parameter, with the factor that makes a pure number of it."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """One device at one bias.

    `trace` holds what was measured: S (F, 2, 2), or the noise parameters (F, 4).
    """

    name: str
    points: Points
    trace: Trace

    def within(self, regions: Sequence[Region]) -> Mask:
        """The unmasked frequencies in any of the regions."""
        freq = self.trace.freq
        return select([Region("", region.x) for region in regions], freq, freq, ()) & ~self.points["masked"]


def _points(data: RfData, bias: Index, freq: Array) -> Points:
    """The device at these biases and frequencies in Hz, each (N,), for the engine."""
    device = data.device
    held = {"w": device.w, "l": device.l, "nf": device.nf, "m": device.m, "temp": data.temp, "vs": 0.0}
    held |= {name: device.layout.get(name, np.nan) for name in INSTANCE_KEYS}
    columns = {name: np.full(len(freq), value, dtype=float) for name, value in held.items()}
    columns |= {name: data.volts(name)[bias] for name in ("vg", "vd", "vb")}
    return Points(columns | {"freq": freq, "curve": bias}, (), data.mirror)


def bias_sweep(data: RfData, bias: int, trace: Trace) -> Sweep:
    """What was measured at one of a device's biases."""
    points = _points(data, np.full(len(trace.freq), bias), trace.freq)
    masked = points.with_columns({"masked": np.asarray(trace.masked)})
    return Sweep(f"{data.device.name}: {data.views[bias]}", masked, trace)


def fitted_biases(process: Process) -> list[tuple[RfData, int]]:
    """The known biases of the RF transistors that are not left out."""
    fitted = (data for data in process.rf if data.device.name not in process.left_out)
    return [(data, bias) for data in fitted for bias in np.flatnonzero(data.biased).tolist()]


def why_none(process: Process, wanted: str) -> str:
    """That there are no such data to use, with the reason if some were passed over."""
    passed_over = [note for note in process.notes if wanted in note]
    return "; ".join(passed_over) or f"there are no {wanted} at a known bias"


def model_y(module: Module, values: Values, data: RfData, biases: Index) -> Complex:
    """A card's Y (b, F, 2, 2) in S at b of the data's biases, on their own frequencies."""
    freq = data.freq[biases]
    points = _points(data, np.repeat(biases, freq.shape[1]), freq.ravel())
    return _ports(Bench(module, points), values)[0].reshape(*freq.shape, 2, 2)


def s_sweeps(process: Process) -> list[Sweep]:
    """The de-embedded S at each known bias."""
    return [
        bias_sweep(data, i, Trace(data.freq[i, data.present[i]], data.s[i, data.present[i]], **data.trace(i)))
        for data, i in fitted_biases(process)
    ]


def noise_sweeps(process: Process) -> list[Sweep]:
    """The de-embedded noise parameters at each known bias."""
    return [
        bias_sweep(data, i, Trace(n.freq, np.column_stack(n.parameters), source=n.source, rows=n.rows, masked=n.masked))
        for data, i in fitted_biases(process)
        if (n := data.noise[i])
    ]


def _ports(bench: Bench, values: Values) -> list[Complex]:
    return [matrix[:, _PORTS[0], _PORTS[1]] for matrix in bench.small_signal(values)]


def _s(bench: Bench, values: Values) -> Complex:
    return y_to_s(_ports(bench, values)[0])


def model_noise(bench: Bench, values: Values) -> Array:
    """A card's NFmin in dB, Rn in ohm, and Gopt and Bopt in S, shaped (points, 4)."""
    y, correlation = _ports(bench, values)
    return np.column_stack(cy_to_parameters(correlation, y))


def _s_plots(traces: Sequence[Trace], regions: Sequence[Region]) -> list[Plot]:
    """S with the band; then what S hides: the phases, the parts of Y, and the gains."""
    (gain,) = entry_plots(traces, "s", (Form.DB,), ((1, 0),), regions)
    (feedback,) = entry_plots(traces, "s", (Form.DB,), ((0, 1),))
    s11, s12, s21, s22 = s_charts(traces)
    as_y = [replace(trace, values=s_to_y(trace.values)) for trace in traces]
    return [
        *(replace(plot, page="S") for plot in (gain, feedback, s11, s22)),
        *(replace(plot, page="Phase") for plot in (s21, s12, *phase_plots(as_y))),
        *y_against_frequency(as_y),
        *(replace(plot, page="Gains") for plot in gain_plots(as_y)),
    ]


def _noise_plots(traces: Sequence[Trace], regions: Sequence[Region]) -> list[Plot]:
    plots = [
        Plot(name, axis(name).label, FREQUENCY, axis(name), tuple(t.series(t.freq, t.values[:, k]) for t in traces))
        for k, name in enumerate(_NOISE)
    ]
    return [replace(plots[0], fitted=True, regions=tuple(regions)), *plots[1:]]


def _s_tolerances(measured: np.ndarray) -> list[float]:
    """A share of each entry's largest magnitude."""
    return [S_PERCENT / 100 * float(np.abs(entry).max()) for entry in measured.T]


def _noise_tolerances(measured: np.ndarray) -> list[float]:
    """For NFmin in dB, Rn in ohm, and Gopt and Bopt in S."""
    _, rn, gopt, bopt = measured.T
    admittance = YOPT_PERCENT / 100 * rms(np.hypot(gopt, bopt))
    return [NFMIN_DB, RN_PERCENT / 100 * rms(rn), admittance, admittance]


@dataclass(frozen=True, eq=False)
class RfStep(FitStep[Process]):
    """Fits `free` to the `sweeps` within a band, on the plot keyed `band`, for all biases.

    `parts` gives the title, unit and residual scale of each of the numbers at a frequency.
    `tolerances` gives the RMS error allowed in each, from the data (points, parts).
    `read` gives start values from the data and the values so far. The parameters in `later` are
    held until the others have been fitted once.
    """

    advice = "narrow the band, and check the de-embedding and the device's layout values"

    key: str
    title: str
    explanation: str
    free: Callable[[Process], Sequence[str]]
    wants: str
    sweeps: Callable[[Process], list[Sweep]]
    model: Callable[[Bench, Values], np.ndarray]
    draw: Callable[[Sequence[Trace], Sequence[Region]], list[Plot]]
    band: str
    parts: Sequence[tuple[str, str, float]]
    ties: Ties = field(default_factory=dict)
    tolerances: Callable[[np.ndarray], Sequence[float]] = _s_tolerances
    read: Callable[[Process, Values], Values] | None = None
    later: tuple[str, ...] = ()

    def missing(self, context: Context[Process]) -> str | None:
        """Why the step cannot run on this data, or None if it can."""
        return None if self._sweeps(context.data) else why_none(context.data, self.wants)

    def views(self, context: Context[Process]) -> tuple[str, ...]:
        """Each device at each bias."""
        return tuple(sweep.name for sweep in self._sweeps(context.data))

    def first_view(self, context: Context[Process]) -> str:
        """The first bias is often a cold one."""
        lively = tuple(data.liveliest for data in context.data.rf)
        return next((view for view in self.views(context) if view.endswith(lively)), "")

    def parameters(self, context: Context[Process]) -> tuple[str, ...]:
        """The names of the parameters that it sets."""
        return tuple(self.free(context.data))

    def regions(self, context: Context[Process]) -> tuple[Region, ...]:
        """The user's bands, or else all the frequencies."""
        if context.settings.regions is not None or self.missing(context):
            return context.settings.regions or ()
        freq = np.concatenate([sweep.trace.freq for sweep in self._sweeps(context.data)])
        return (Region(self.band, (float(freq.min()), float(freq.max()))),)

    def plots(
        self,
        context: Context[Process],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """One bias, with the model over it."""
        sweep, regions = self._sweeps(context.data)[selected], self.regions(context)
        modelled = self.model(
            Bench(context.data.module, sweep.points), tied(cards[0].values, ties_in_force(cards[0], self.ties))
        )
        measured = replace(sweep.trace, used=sweep.within(regions))
        traces = measured, Trace(sweep.trace.freq, modelled, Style.MODEL)
        return self.draw(traces, regions)

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Over all biases, on an even sample of the points in the bands."""
        misses, measured, _ = self._sample(context)
        known = np.isfinite(measured).all(axis=1)
        if not known.any():
            return ()
        by_part = np.abs(misses(cards[0].values))[known].T
        parts = zip(self.parts, by_part, self.tolerances(measured[known]), strict=True)
        return tuple(target_error(title, unit, miss, allowed) for (title, unit, _), miss, allowed in parts)

    def direct_values(self, context: Context[Process]) -> DirectValues:
        """What `read` gives."""
        start = self.read(context.data, context.cards[0].values) if self.read else {}
        return [start], () if start else (NOTHING_TO_READ,)

    def optimise(
        self,
        context: Context[Process],
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """Least squares over all the devices and biases. Each bias is a group."""
        settings, (card,) = context.settings, cards
        misses, measured, curves = self._sample(context)
        held = dict(card.values)
        # Each error counts against 1, or against the value itself where that is larger, as Rn
        # and S21 may be.
        scale = np.array([factor for _, _, factor in self.parts])
        scale = scale / np.maximum(np.abs(scale * measured), 1.0)

        def residuals(values: Values) -> Array:
            return (scale * misses({**held, **values})).astype(complex).view(float).ravel()

        # Each point gives a real and an imaginary residual for each of its numbers.
        groups = np.repeat(np.unique(curves, return_inverse=True)[1], 2 * len(self.parts))
        tolerances = np.full(groups.max() + 1, _TOLERANCE)
        first = [parameter for parameter in free if parameter.name not in self.later]
        if 0 < len(first) < len(free):
            rough = Grouped(residuals, differences(residuals, first), groups, tolerances, gain=_ROUGH_GAIN)
            start = minimise_grouped(rough, first, settings.loss, False, portion(progress, 0, 2))
            held |= {parameter.name: parameter.value for parameter in start.parameters}
            free = [replace(parameter, value=held[parameter.name]) for parameter in free]
            progress = portion(progress, 1, 2)
        problem = Grouped(residuals, differences(residuals, free), groups, tolerances)
        solution = minimise_grouped(problem, free, settings.loss, settings.search, progress)
        result = solved(self.key, card, solution)
        notices = tuple(notice for data in context.data.rf for notice in data.notices)
        return replace(result, cards=(with_ties(result.cards[0], self.ties),), warnings=notices)

    def _sweeps(self, process: Process) -> list[Sweep]:
        if self not in process.memo:
            process.memo[self] = self.sweeps(process)
        sweeps: list[Sweep] = process.memo[self]
        return sweeps

    def _sample(
        self,
        context: Context[Process],
    ) -> tuple[Callable[[Values], np.ndarray], np.ndarray, Index]:
        """A seeded sample of the points in the bands.

        Gives model minus data (points, parts) as a function of the card's values, the data (points, parts),
        and the number of each point's bias (points,).
        """
        sweeps, regions = self._sweeps(context.data), self.regions(context)
        rows = np.flatnonzero(np.concatenate([sweep.within(regions) for sweep in sweeps]))
        if not len(rows):
            raise NoDataError(f"{self.title}: the band holds no usable point; widen it")
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:_BUDGET])
        first = sweeps[0].points
        columns = {name: np.concatenate([sweep.points[name] for sweep in sweeps])[rows] for name in first.columns}
        bench = Bench(context.data.module, replace(first, columns=columns))
        measured = np.concatenate([sweep.trace.values for sweep in sweeps])[rows].reshape(-1, len(self.parts))
        # Each device numbers its biases from 0, so the column `curve` would not tell them apart.
        curves = np.repeat(np.arange(len(sweeps)), [len(sweep.points) for sweep in sweeps])[rows]

        ties = ties_in_force(context.cards[0], self.ties)

        def misses(values: Values) -> np.ndarray:
            return self.model(bench, tied(values, ties)).reshape(-1, len(self.parts)) - measured

        return misses, measured, curves


def s_parameter_step(
    key: str, title: str, explanation: str, free: Callable[[Process], Sequence[str]], ties: Ties
) -> RfStep:
    """A step that fits `free` to all four entries of S."""
    parts = [(f"S{name}", "", 1.0) for name in ELEMENTS]
    return RfStep(key, title, explanation, free, "S-parameters", s_sweeps, _s, _s_plots, "s21_db", parts, ties)


def noise_step(
    key: str,
    title: str,
    explanation: str,
    free: Callable[[Process], Sequence[str]],
    ties: Ties,
) -> RfStep:
    """A step that fits `free` to the four noise parameters."""
    parts = [(axis(name).label, axis(name).unit, factor) for name, factor in _NOISE.items()]
    wants = "noise measurements"
    return RfStep(
        key,
        title,
        explanation,
        free,
        wants,
        noise_sweeps,
        model_noise,
        _noise_plots,
        "nfmin_db",
        parts,
        ties,
        _noise_tolerances,
    )
