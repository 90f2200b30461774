"""The card's RF extension, after section 8.2.3 of the thesis: gate resistance, substrate network and thermal noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.device import LAYOUT_KEYS
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.errors import NoDataError
from core.fitting.grouped import Grouped, differences, minimise_grouped
from core.fitting.regions import Region, select
from core.fitting.residuals import rms
from core.flows.base import Context, Step, all_fixed
from core.flows.bsim_bulk.parameters import TIES
from core.flows.process.data import Process
from core.flows.process.problem import Values, tied
from core.flows.process.step import NOTHING_TO_READ, with_ties
from core.flows.rf.data import RfData
from core.models.card import Card, flag_summary
from core.models.compiled.engine import Bench
from core.plots import Plot, Style, axis
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method
from core.rf.noise import cy_to_parameters
from core.rf.plots import FREQUENCY, Form, Trace, entry_plots, s_charts
from core.rf.twoport import ELEMENTS, Z0, Complex, y_to_s

_PORTS = np.ix_([1, 0], [1, 0])  # gate and drain, of d g s b
_BUDGET = 600  # points in a fit
_TOLERANCE = 0.01
_NOISE = {"nfmin_db": 1.0, "rn": 1 / Z0, "gopt": Z0, "bopt": Z0}
"""Each noise parameter, with the factor that makes a pure number of it."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """One device at one bias. `trace` holds what was measured: S (F, 2, 2), or the noise parameters (F, 4)."""

    name: str
    points: Points
    trace: Trace

    def within(self, regions: Sequence[Region]) -> Mask:
        """The unmasked frequencies in any of the regions."""
        freq = self.trace.freq
        return select([Region("", region.x) for region in regions], freq, freq, ()) & ~self.points["masked"]


def _sweep(data: RfData, bias: int, trace: Trace) -> Sweep:
    device = data.device
    held = {"w": device.w, "l": device.l, "nf": device.nf, "m": device.m, "temp": data.temp, "vs": 0.0, "curve": bias}
    held |= {name: data.volts(name)[bias] for name in ("vg", "vd", "vb")}
    held |= {name: device.layout.get(name, np.nan) for name in LAYOUT_KEYS}
    columns = {name: np.full(len(trace.freq), value, dtype=float) for name, value in held.items()}
    points = Points(columns | {"freq": trace.freq, "masked": np.asarray(trace.masked)}, (), data.mirror)
    return Sweep(f"{device.name}: {data.views[bias]}", points, trace)


def _biases(process: Process) -> list[tuple[RfData, int]]:
    fitted = (data for data in process.rf if data.device.name not in process.left_out)
    return [(data, bias) for data in fitted for bias in np.flatnonzero(data.biased).tolist()]


def s_sweeps(process: Process) -> list[Sweep]:
    """The de-embedded S at each known bias."""
    return [
        _sweep(data, i, Trace(data.freq[i, data.present[i]], data.s[i, data.present[i]], **data.trace(i)))
        for data, i in _biases(process)
    ]


def noise_sweeps(process: Process) -> list[Sweep]:
    """The de-embedded noise parameters at each known bias."""
    return [
        _sweep(data, i, Trace(n.freq, np.column_stack(n.parameters), source=n.source, rows=n.rows, masked=n.masked))
        for data, i in _biases(process)
        if (n := data.noise[i])
    ]


def _ports(bench: Bench, values: Values) -> list[Complex]:
    return [matrix[:, _PORTS[0], _PORTS[1]] for matrix in bench.small_signal(tied(values, TIES))]


def _s(bench: Bench, values: Values) -> Complex:
    return y_to_s(_ports(bench, values)[0])


def _noise(bench: Bench, values: Values) -> Array:
    y, correlation = _ports(bench, values)
    return np.column_stack(cy_to_parameters(correlation, y))


def _s_plots(traces: Sequence[Trace], regions: Sequence[Region]) -> list[Plot]:
    return [*entry_plots(traces, "s", (Form.DB,), ((1, 0),), regions), *s_charts(traces)]


def _noise_plots(traces: Sequence[Trace], regions: Sequence[Region]) -> list[Plot]:
    plots = [
        Plot(name, axis(name).label, FREQUENCY, axis(name), tuple(t.series(t.freq, t.values[:, k]) for t in traces))
        for k, name in enumerate(_NOISE)
    ]
    return [replace(plots[0], fitted=True, regions=tuple(regions)), *plots[1:]]


@dataclass(frozen=True, eq=False)
class RfStep(Step[Process]):
    """Fits `free` to the `sweeps` within a band that is dragged on the plot keyed `band`, and holds at all biases.

    `parts` gives the title, unit and residual scale of each of the four numbers at a frequency.
    """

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

    def missing(self, context: Context[Process]) -> str | None:
        """Why the step cannot run on this data, or None if it can."""
        return None if self._sweeps(context.data) else f"there are no {self.wants} at a known bias"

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

    def plots(self, context: Context[Process], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """One bias, with the model over it."""
        sweep, regions = self._sweeps(context.data)[selected], self.regions(context)
        modelled = self.model(Bench(context.data.module, sweep.points), cards[0].values)
        traces = replace(sweep.trace, used=sweep.within(regions)), Trace(sweep.trace.freq, modelled, Style.MODEL)
        return self.draw(traces, regions)

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Over all biases, on an even sample of the points in the bands."""
        misses = np.abs(self._sample(context)[0](cards[0].values)).T
        return tuple(
            TargetError(title, unit, rms(known), float(known.max()), len(known))
            for (title, unit, _), miss in zip(self.parts, misses, strict=True)
            if len(known := miss[np.isfinite(miss)])
        )

    def estimate(self, context: Context[Process]) -> StepResult:
        """The values so far."""
        return StepResult(self.key, Method.ESTIMATE, context.cards, warnings=(NOTHING_TO_READ,))

    def fit(self, context: Context[Process], progress: Progress) -> StepResult:
        """Least squares over all the devices and biases."""
        settings, card, (misses, measured, curves) = context.settings, context.cards[0], self._sample(context)
        card = card.with_values(settings.start_for(card), self.key)
        if not (free := card.unfixed(self.parameters(context))):
            return all_fixed(self.key, [card])
        held = card.values
        # Each error counts against 1, or against the value itself where that is larger, as Rn and S21 may be.
        scale = np.array([factor for _, _, factor in self.parts])
        scale = scale / np.maximum(np.abs(scale * measured), 1.0)

        def residuals(values: Values) -> Array:
            return (scale * misses({**held, **values})).astype(complex).view(float).ravel()

        groups = np.repeat(np.unique(curves, return_inverse=True)[1], 8)
        problem = Grouped(residuals, differences(residuals, free), groups, np.full(groups.max() + 1, _TOLERANCE))
        solution = minimise_grouped(problem, free, settings.loss, settings.search, progress)
        card = with_ties(card.with_parameters(replace(p, step=self.key) for p in solution.parameters), TIES)
        notices = dict.fromkeys(notice for data in context.data.rf for notice in data.notices)
        warnings = (*notices, *flag_summary(solution.parameters))
        names = tuple(parameter.name for parameter in free)
        return StepResult(self.key, Method.FIT, (card,), (), (), names, solution.correlation, warnings)

    def _sweeps(self, process: Process) -> list[Sweep]:
        if self not in process.memo:
            process.memo[self] = self.sweeps(process)
        sweeps: list[Sweep] = process.memo[self]
        return sweeps

    def _sample(self, context: Context[Process]) -> tuple[Callable[[Values], np.ndarray], np.ndarray, Array]:
        """Model minus data as a function of the card's values, and the data, both (points, 4); each point's bias."""
        sweeps, regions = self._sweeps(context.data), self.regions(context)
        rows = np.flatnonzero(np.concatenate([sweep.within(regions) for sweep in sweeps]))
        if not len(rows):
            raise NoDataError(f"{self.title}: the band holds no usable point; widen it")
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:_BUDGET])
        first = sweeps[0].points
        columns = {name: np.concatenate([sweep.points[name] for sweep in sweeps])[rows] for name in first.columns}
        bench = Bench(context.data.module, replace(first, columns=columns))
        measured = np.concatenate([sweep.trace.values for sweep in sweeps])[rows].reshape(-1, 4)
        return lambda values: self.model(bench, values).reshape(-1, 4) - measured, measured, columns["curve"]


def _network(process: Process) -> list[str]:
    """What no CV measurement has settled is fitted to S as well."""
    devices = [data.device for data in process.rf]
    names = ["rshg", "rbpbx0", "rbpd0"]
    names += ["rbpbxw"] * (len({(device.w or 0.0) / device.nf for device in devices}) > 1)
    names += ["rbpbxnf"] * (len({device.nf for device in devices}) > 1)
    names += ["dmcg"] if (process.junction_cv & process.fitted).any() else ["cjs", "cjsws", "mjs"]
    if not (process.gate_cv & process.fitted).any():
        names += ["cgso", "cgsl", "ckappas", "dlc", "dtox", "ados", "ndepcv", "vfbcv", "vsatcv", "pclmcv"]
    return names


RF_STEPS = (
    RfStep(
        "rf",
        "RF: gate and substrate",
        "The gate's sheet resistance rshg shows in S11, and the three substrate resistances in S22 at high "
        "frequency. dmcg is the length of the junctions, where the layout is not known. With no CV data, the "
        "capacitances are fitted here too. The DC values stay, so gm and gds are those of the DC curves.",
        _network,
        "S-parameters",
        s_sweeps,
        _s,
        _s_plots,
        "s21_db",
        [(f"S{name}", "", 1.0) for name in ELEMENTS],
    ),
    RfStep(
        "rf_noise",
        "RF: thermal noise",
        "Rn gives the channel's noise (rnoia; tnoia and rnoik for its rise at high and at low current). "
        "NFmin and the best source admittance give the noise induced in the gate (rnoib), and its correlation "
        "with the channel's (rnoic).",
        lambda process: ("rnoia", "tnoia", "rnoik", "rnoib", "rnoic"),
        "noise measurements",
        noise_sweeps,
        _noise,
        _noise_plots,
        "nfmin_db",
        [(axis(name).label, axis(name).unit, factor) for name, factor in _NOISE.items()],
    ),
)
