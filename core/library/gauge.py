"""Reads figures off a compiled model at any size and bias, with no measurement to follow."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from core.data.figures import EFFICIENCY_CURRENTS, extrapolated_threshold, gate_voltage
from core.data.points import Points
from core.data.quantities import Array
from core.library.probes import ON_CURRENTS, Supplies, to_scale
from core.models.compiled.engine import Bench, terminal_bits
from core.models.compiled.library import Module
from core.project.specification import Probe

_GATE_STEP = 0.02  # V: interpolation in log(Id) is then good to 0.3 mV
_LOWEST_GATE = -0.5  # V: below the threshold of a native transistor
_DRAIN_STEP = 0.02  # of Vd, either side of it, for gds
# The terminals between which each capacitance lies
_BETWEEN = {"c_gate": ("g", "dsb"), "c_overlap": ("g", "ds"), "c_junction": ("b", "d")}

Reader = Callable[[Points], float]


class Gauge:
    """The curves that some probes of one polarity need, ready to be evaluated for many cards.

    The probes have all their conditions: see `Supplies.completed`.
    """

    def __init__(self, module: Module, probes: Sequence[Probe], supplies: Supplies) -> None:
        self._probes, self._supplies = probes, supplies
        self._rows: dict[tuple[object, ...], slice] = {}
        self._tables: list[dict[str, Array]] = []
        self._readers = [self._reader(probe) for probe in probes]
        names = self._tables[0]
        columns = {name: np.concatenate([each[name] for each in self._tables]) for name in names}
        self._bench = Bench(module, Points(columns, mirror=probes[0].polarity))

    def read(self, values: Mapping[str, float]) -> Array:
        """Each probe's figure (probes,) on its scale; NaN where the card gives none."""
        points = self.curves(values)
        with np.errstate(all="ignore"):
            pairs = zip(self._probes, self._readers, strict=True)
            return np.array([to_scale(probe.figure, read(points)) for probe, read in pairs])

    def curves(self, values: Mapping[str, float]) -> Points:
        """All the points with the card's currents, in the nMOS frame."""
        return self._bench.points.with_columns(self._bench.evaluate(values, cores=1))

    def _reader(self, probe: Probe) -> Reader:
        """Add the points that a probe needs, and return what reads its SI value off them."""
        assert probe.vd is not None
        figure, drain = probe.figure, probe.vd
        if figure in (*ON_CURRENTS, "ioff", *_BETWEEN):
            row = self._add(probe, drain, probe.vg).start
            column = "c" if figure in _BETWEEN else "id"
            return lambda points: abs(points[column][row])

        sweep = self._add(probe, drain)
        if figure == "vth_gm":
            return lambda points: extrapolated_threshold(points.take(sweep))
        if figure == "gain":
            return self._gain_reader(probe, sweep)

        def gate(points: Points, factor: float = 1.0, rows: slice = sweep) -> float:
            return _gate_at(points.take(rows), probe, factor)

        if figure == "dibl":
            low = self._supplies.linear
            linear = self._add(probe, low)
            return lambda points: (gate(points, rows=linear) - gate(points)) / (drain - low)
        if figure == "swing":
            return lambda points: gate(points, 10.0) - gate(points)
        if figure == "gm_id":
            ratio = EFFICIENCY_CURRENTS[1] / EFFICIENCY_CURRENTS[0]
            up = np.sqrt(ratio)
            return lambda points: np.log(ratio) / (gate(points, up) - gate(points, 1 / up))
        return gate

    def _gain_reader(self, probe: Probe, sweep: slice) -> Reader:
        assert probe.vd is not None
        step = _DRAIN_STEP * probe.vd
        below, above = self._add(probe, probe.vd - step), self._add(probe, probe.vd + step)

        def gain(points: Points) -> float:
            curve = points.take(sweep)
            gm = np.gradient(curve["id"], curve["vg"])
            gds = (points["id"][above] - points["id"][below]) / (2 * step)
            at = _gate_at(curve, probe) if probe.vg is None else probe.vg
            return float(np.interp(at, curve["vg"], gm / gds))

        return gain

    def _add(self, probe: Probe, drain: float, gate: float | None = None) -> slice:
        """The rows of one point, or without `gate` of a sweep of it. Probes share equal ones."""
        sense, drive = _BETWEEN.get(probe.figure, ("", ""))
        key = probe.w, probe.l, probe.temp, drain, gate, sense, drive
        if key in self._rows:
            return self._rows[key]
        highest = max(self._supplies.supply, probe.vg or 0.0) + _GATE_STEP / 2
        gates = np.arange(_LOWEST_GATE, highest, _GATE_STEP) if gate is None else np.array([gate])
        is_junction = probe.figure == "c_junction"
        held = {
            "vd": drain,
            "vs": 0.0,
            "vb": 0.0,
            "w": probe.w,
            "l": probe.l,
            "nf": 1.0,
            "m": 1.0,
            "temp": probe.temp,
            "ad": probe.w * probe.l if is_junction else np.nan,
            "pd": 2 * (probe.w + probe.l) if is_junction else np.nan,
            "sense": terminal_bits(sense),
            "drive": terminal_bits(drive),
            "floor": 0.0,
            "masked": False,
            "curve": len(self._tables),
        }
        start = sum(len(table["vg"]) for table in self._tables)
        columns = {name: np.full(len(gates), value) for name, value in held.items()}
        self._tables.append({"vg": gates, **columns})
        self._rows[key] = slice(start, start + len(gates))
        return self._rows[key]


def _gate_at(curve: Points, probe: Probe, factor: float = 1.0) -> float:
    """Vg in V at `factor` times the probe's current."""
    assert probe.current is not None
    return float(gate_voltage(curve, factor * probe.current * probe.l / probe.w)[0])
