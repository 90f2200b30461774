"""Currents, capacitances, Y-parameters and noise of a compiled model, on all cores."""

import ctypes
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.cores import usable_cores
from core.data import arithmetic
from core.data.device import INSTANCE_KEYS
from core.data.points import Points
from core.data.quantities import Array
from core.data.units import ZERO_CELSIUS
from core.models.compiled import abi, substrate
from core.models.compiled.bins import split
from core.models.compiled.foundry_module import FoundryModule
from core.models.compiled.kernel import Layout, shared_memory, solve
from core.models.compiled.library import FREE, SIMULATOR, TERMINALS, Module, RejectedError, listening
from core.models.compiled.registry import for_currents, stressed_mobility
from core.models.foundry import TEMPERATURE, Instance

CORES = usable_cores()
SIZES = ("w", "l", "nf", *INSTANCE_KEYS)
_CHUNK = 250  # points: fewer are not worth a thread
_HELD = len(TERMINALS)  # the nodes that are held at the bias
_LARGEST_INTEGER = 2**31 - 1
_NUDGE = 1e-9  # V: it shows only in the shot noise of a junction that has no other current

Values = Mapping[str, float]
_Stated = tuple[tuple[str, float], ...]  # the parameters that an instance is given
Complex = NDArray[np.complex128]
Index = NDArray[np.intp]


class _Solved(NamedTuple):
    """What the kernel fills in; see kernel.solve for the shapes."""

    currents: Array
    matrices: Array
    mappings: NDArray[np.int64]
    noise: Array


class _Part(NamedTuple):
    """Points that share one plain card. `sizes` has a column for each of the `slots`, then kelvin."""

    values: Values
    slots: NDArray[np.int64]
    sizes: Array


@cache
def _layout(module: Module) -> Layout:
    module.require_supported()
    about = module.descriptor
    entries = [(e.nodes.first, e.nodes.second, e.react_offset) for e in about.entries[: about.entry_count]]
    return Layout(
        **{name: getattr(about, name) for name in Layout._fields if name not in _TABLES},
        free=ctypes.cast(FREE, ctypes.c_void_p).value or 0,
        simulator=np.frombuffer(bytearray(SIMULATOR), np.int64),
        entries=np.array(entries, np.int64).reshape(-1, 3),
        collapsible=_pairs(module, about.collapsible[: about.collapsible_count]),
        voltage=np.array([node.units == b"V" and not node.is_flow for node in about.nodes[: about.node_count]]),
        asks_analysis=module.asks_analysis,
    )


_TABLES = ("free", "simulator", "entries", "collapsible", "voltage", "asks_analysis")


def _pairs(module: Module, pairs: Iterable[abi.Pair]) -> NDArray[np.int64]:
    nodes = np.array([(pair.first, pair.second) for pair in pairs], np.int64).reshape(-1, 2)
    return np.where(nodes == abi.NO_NODE, module.descriptor.node_count, nodes)


@lru_cache(maxsize=64)  # a fit asks for the same names thousands of times
def _slots(module: Module, names: tuple[str, ...]) -> NDArray[np.int64]:
    """Each parameter's index in the model and whether it is an integer, shaped (names, 2)."""
    return np.array([(p.index, p.integer) for p in map(module.declared, names)], np.int64).reshape(-1, 2)


def terminal_bits(terminals: str) -> int:
    """A group of terminals, such as "ds", as it stands in the columns `sense` and `drive`."""
    return sum(1 << TERMINALS.index(terminal) for terminal in terminals)


class Bench:
    """Points made ready for a model, to be evaluated for many cards. Any thread may use it.

    The columns in SIZES are instance parameters, where they are finite and the model has them. A
    capacitance lies between the terminals in the columns `sense` and `drive`, which are 0 elsewhere.
    Results are in the frame of the points, for `m` instances, and NaN where the model rejects the
    card or Newton's method fails. `solver` is the kernel's loop, compiled or interpreted.
    """

    def __init__(self, module: Module, points: Points, solver: Callable[..., None] = solve) -> None:
        self.module, self.points, self._solver = module, points, solver
        known = [name for name in SIZES if name in points.columns and name in module.parameters]
        self._size_names = [name for name in known if module.parameters[name].instance]
        self._size_slots = _slots(module, tuple(self._size_names))
        self._sizes = np.column_stack([*(points[name] for name in self._size_names), points["temp"] + ZERO_CELSIUS])
        frequency = np.nan_to_num(points["freq"], nan=1.0) if "freq" in points.columns else np.ones(len(points))
        self._bias = np.column_stack([*(points.mirror * points[f"v{t}"] for t in TERMINALS), frequency])
        self._cv = np.flatnonzero(points["sense"]) if "sense" in points.columns else np.zeros(0, np.intp)
        self._dc = np.setdiff1d(np.arange(len(points)), self._cv) if len(self._cv) else slice(None)

    def evaluate(self, values: Values, cores: int = CORES) -> dict[str, Array]:
        """The currents id, ig, is and ib in A, and with CV points c in F."""
        points = self.points
        currents = np.full((len(points), _HELD), np.nan)
        currents[self._dc] = self._solve(values, self._dc, False, cores)[0]
        columns = {f"i{t}": points.mirror * points["m"] * currents[:, k] for k, t in enumerate(TERMINALS)}
        if len(self._cv):
            sense, drive = (points[name][self._cv, None] >> np.arange(_HELD) & 1 for name in ("sense", "drive"))
            between = -np.einsum("pi,pij,pj->p", sense, self._capacitances(values, self._cv, cores), drive)
            columns["c"] = np.full(len(points), np.nan)
            columns["c"][self._cv] = points["m"][self._cv] * between
        return columns

    def capacitances(self, values: Values) -> Array:
        """dQi/dVj in F at low frequency, shaped (points, 4, 4) in the order d g s b."""
        return self.points["m"][:, None, None] * self._capacitances(values, slice(None), CORES)

    @np.errstate(all="ignore")  # a wild card overflows; the result is then NaN
    def small_signal(self, values: Values) -> tuple[Complex, Complex]:
        """Y in S and the one-sided correlation of the noise currents in A^2/Hz, each (points, 4, 4), at `freq`."""
        _, matrices, mappings, densities = self._solve(values, slice(None), True, CORES)
        full = matrices[:, 0] + 2j * np.pi * self._bias[:, _HELD, None, None] * matrices[:, 1]
        gather = _to_terminals(full)
        about = self.module.descriptor
        ends = mappings[:, _pairs(self.module, (source.nodes for source in about.noise_sources[: about.noise_count]))]
        gains = np.take_along_axis(gather, ends[:, None, :, 0], 2) - np.take_along_axis(gather, ends[:, None, :, 1], 2)
        noise = np.einsum("pik,pk,pjk->pij", gains, np.abs(densities), gains.conj())
        y = gather @ full[:, :, :_HELD]
        noise[np.isnan(y).any(axis=(1, 2))] = np.nan
        count = self.points["m"][:, None, None]
        return count * y, count * noise

    def check(self, values: Values) -> None:
        """Raise RejectedError, with the model's reason, unless the card gives a result at every point."""
        failed = np.flatnonzero(np.isnan(self._solve(values, slice(None), False, CORES)[0]).any(axis=1))
        if len(failed):
            *size, kelvin = self._sizes[failed[0]].tolist()
            given = {name: value for name, value in zip(self._size_names, size, strict=True) if np.isfinite(value)}
            own = values
            if not isinstance(self.module, FoundryModule):
                length, bins = self.points["l"][failed[0]], split(values)
                own = next((each for each in bins if length < each.lmax), bins[-1]).values
            self.module.set_up(own, given, kelvin)
            with listening(fatal_only=True) as reasons:  # in this thread, and so on one core
                self._solve(values, failed[:1], False, 1)
            if reasons:
                raise RejectedError(f"model {self.module.name} gives up: {reasons[0]}")
            where = given | {f"v{t}": volts for t, volts in zip(TERMINALS, self._bias[failed[0]], strict=False)}
            place = ", ".join(f"{name} = {value:g}" for name, value in where.items())
            raise RejectedError(f"model {self.module.name} has no solution at {len(failed)} points, such as {place}")

    @np.errstate(all="ignore")
    def _capacitances(self, values: Values, rows: Any, cores: int) -> Array:
        matrices = self._solve(values, rows, True, cores)[1]
        resist, react = matrices[:, 0], matrices[:, 1]
        # At low frequency the internal nodes follow the terminals as they do at DC.
        capacitances: Array = _to_terminals(resist) @ react @ _to_terminals(resist.mT).mT
        return capacitances

    def _solve(self, values: Values, rows: Any, detailed: bool, cores: int) -> _Solved:
        """The kernel's results at these rows, each with the values of its own bin.

        Only a `detailed` solution has matrices and noise; without them, the model may skip its charges.
        """
        divide = self._by_instance if isinstance(self.module, FoundryModule) else self._by_length
        parts, order = divide(values, rows)
        bias = self._bias[rows] if order is None else self._bias[rows][order]
        if detailed and parts and not self.module.smooth_at_zero:
            bias = _off_exact_zero(bias, parts[0].values.get("type", 1.0))
        solved = self._unsolved(len(bias), detailed)
        # Several chunks for each core even out the load.
        chunk = max(_CHUNK, len(bias) // (4 * cores) + 1) if cores > 1 else len(bias)
        jobs = []
        starts = accumulate((len(part.sizes) for part in parts), initial=0)
        for part, first in zip(parts, starts, strict=False):
            if len(part.sizes) and (card := self._kernel_card(part.values, detailed)):
                for start in range(0, len(part.sizes), chunk):
                    sizes = part.sizes[start : start + chunk]
                    own = slice(first + start, first + start + len(sizes))
                    jobs.append((*card, part.slots, sizes, *(array[own] for array in (bias, *solved))))
        layout = _layout(self.module)

        def work(job: tuple[NDArray[Any], ...]) -> None:
            self._solver(layout, shared_memory(layout), *job)

        if cores == 1 or len(bias) < 2 * _CHUNK:
            list(map(work, jobs))
        else:
            with ThreadPoolExecutor(cores) as pool:
                list(pool.map(work, jobs))
        if order is not None:
            for array in solved if detailed else solved[:1]:
                array[order] = array.copy()
        return solved

    def _by_length(self, values: Values, rows: Any) -> tuple[list[_Part], Index | None]:
        """A part for each of the card's bins, and the order of the rows in them, if not their own."""
        slots, sizes = self._instance_values(values, rows)
        bins = split(substrate.model_values(self.module.name, values))
        if len(bins) == 1:
            return [_Part(bins[0].values, slots, sizes)], None
        # A point with no length, such as a junction's, falls in the last bin.
        edges = [each.lmax for each in bins[:-1]]
        chosen = np.searchsorted(edges, self.points["l"][rows], side="right")
        parts = [_Part(each.values, slots, sizes[chosen == number]) for number, each in enumerate(bins)]
        return parts, np.argsort(chosen, kind="stable")

    def _instance_values(self, values: Values, rows: Any) -> tuple[NDArray[np.int64], Array]:
        """The slots and the rows of sizes, with what the model cannot work out for each by itself."""
        sizes = self._sizes[rows]
        further: dict[str, Array] = {}
        if substrate.falls_with_size(self.module.name, values):
            further |= substrate.resistances(values, *(self.points[name][rows] for name in ("w", "l", "nf")))
        if "sa" in self._size_names and (formula := stressed_mobility(self.module, values)):
            layouts, numbers = self._layouts
            # BSIM4's sd is twice dmcg unless it is given.
            factors = _factors(formula, layouts, 2 * values.get("dmcg", 0.0))
            further["mulu0"] = values.get("mulu0", 1.0) * factors[numbers[rows]]
        if not further:
            return self._size_slots, sizes
        slots = _slots(self.module, (*self._size_names, *further))
        return slots, np.column_stack([sizes[:, :-1], *further.values(), sizes[:, -1]])  # kelvin stays last

    @cached_property
    def _layouts(self) -> tuple[tuple[_Stated, ...], Index]:
        """What each distinct instance states, and the number of each point's instance."""
        distinct, numbers = np.unique(np.nan_to_num(self._sizes[:, :-1]), axis=0, return_inverse=True)
        pairs = (zip(self._size_names, row, strict=True) for row in distinct.tolist())
        return tuple(tuple(pair for pair in own if pair[1]) for own in pairs), numbers

    def _by_instance(self, adjustments: Values, rows: Any) -> tuple[list[_Part], Index]:
        """The same for a foundry's model, whose values may differ from each size to the next."""
        instances, numbers = self._instances
        chosen, parts = numbers[rows], []
        for (own, sizes), count in zip(instances, np.bincount(chosen).tolist(), strict=False):
            if count:
                slots = _slots(self.module, tuple(own.parameters))
                parts.append(_Part(own.adjusted(adjustments), slots, np.tile(sizes, (count, 1))))
        return parts, np.argsort(chosen, kind="stable")

    @cached_property
    def _instances(self) -> tuple[list[tuple[Instance, Array]], Index]:
        """A foundry's model at each size and temperature, with its row of sizes; and each point's."""
        assert isinstance(self.module, FoundryModule)
        names = [name for name in SIZES if name in self.points.columns]
        table = np.column_stack([self.points[name] for name in (*names, "temp")])
        table = np.nan_to_num(table, nan=np.inf)  # not given, and equal to itself
        # Points come size after size, so only the first of each run needs sorting.
        is_first = np.r_[True, (table[1:] != table[:-1]).any(axis=1)][: len(table)]
        distinct, numbers = np.unique(table[is_first], axis=0, return_inverse=True)
        instances = []
        for row in distinct.tolist():
            pairs = zip((*names, TEMPERATURE), row, strict=True)
            own = self.module.instance({name: value for name, value in pairs if value < np.inf})
            instances.append((own, np.array([*own.parameters.values(), row[-1] + ZERO_CELSIUS])))
        return instances, numbers[np.cumsum(is_first) - 1]

    def _kernel_card(self, values: Values, detailed: bool) -> tuple[NDArray[np.int64], Array] | None:
        """The slots and the numbers of a plain card; None if the model cannot even be given them."""
        values = self.module.without_ignored(values)
        if not detailed:
            values = for_currents(self.module, values)
        slots = _slots(self.module, tuple(values))
        numbers = np.fromiter(values.values(), float, len(values))
        usable = np.abs(numbers) < np.where(slots[:, 1], _LARGEST_INTEGER, np.inf)
        return (slots, numbers) if usable.all() else None

    def _unsolved(self, count: int, detailed: bool) -> _Solved:
        nodes, kept = len(_layout(self.module).voltage) + 1, count if detailed else 0
        return _Solved(
            np.full((count, _HELD), np.nan),
            np.full((kept, 2, nodes, nodes), np.nan),
            np.zeros((kept, nodes), np.int64),
            np.zeros((kept, self.module.descriptor.noise_count)),
        )


@lru_cache(maxsize=16)  # most parameters of a fit leave the formula as it is
def _factors(formula: str, layouts: tuple[_Stated, ...], usual_sd: float) -> Array:
    """The formula's value for each instance that has a size and an sa; 1 for the others."""
    factors = np.ones(len(layouts))
    for index, stated in enumerate(layouts):
        size = {"sb": 0.0, "nf": 1.0, "sd": usual_sd, **dict(stated)}
        if size.keys() >= {"w", "l", "sa"}:
            factors[index] = arithmetic.evaluate(formula, True, size.__getitem__, lambda warning: None)
    return factors


def _off_exact_zero(bias: Array, polarity: float) -> Array:
    """The biases (points, 5), with no voltage between drain, source and bulk exactly zero.

    Models that come from SPICE's C code set a charge or Vdseff to a constant at exactly 0 V. Its
    derivative, which here is taken from the code, would then be 0: no junction capacitance, no gds.
    """
    moved, nudge = bias.copy(), polarity * _NUDGE
    drain, _, source, bulk = moved[:, :_HELD].T
    drain[drain == source] += nudge
    bulk[(bulk == source) | (bulk == drain)] -= nudge
    return moved


def _to_terminals(full: NDArray[Any]) -> NDArray[Any]:
    """[I, -Y_ei Y_ii^-1, 0], shaped (points, 4, nodes + 1): where a current into each node comes out."""
    inner = full[:, _HELD:-1, _HELD:-1].copy()
    diagonal = np.arange(inner.shape[1])
    inner[:, diagonal, diagonal] += ~inner.any(axis=2) | ~inner.any(axis=1)  # collapsed and unused nodes
    gather = np.zeros((len(full), _HELD, full.shape[1]), full.dtype)
    gather[:, :, :_HELD] = np.eye(_HELD)
    outer = full[:, :_HELD, _HELD:-1]
    try:
        gather[:, :, _HELD:-1] = -np.linalg.solve(inner.mT, outer.mT).mT
    except np.linalg.LinAlgError:  # one singular point must not cost the others
        regular = np.linalg.slogdet(inner.mT).sign != 0
        gather[regular, :, _HELD:-1] = -np.linalg.solve(inner[regular].mT, outer[regular].mT).mT
        gather[~regular] = np.nan
    return gather


def evaluate(module: Module, values: Values, points: Points) -> dict[str, Array]:
    """Bench.evaluate, for points that are used once."""
    return Bench(module, points).evaluate(values)


def small_signal(module: Module, values: Values, points: Points) -> tuple[Complex, Complex]:
    """Bench.small_signal, for points that are used once."""
    return Bench(module, points).small_signal(values)


def check(module: Module, values: Values, points: Points) -> None:
    """Bench.check, for points that are used once."""
    Bench(module, points).check(values)
