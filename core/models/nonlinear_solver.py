"""The DC current, the charges and the S-parameters of a NonlinearFet, in the frame of an nMOS.

`values` holds the parameters and `nonlinear.constants`. Any of them may be an array that broadcasts with
the voltages, so that many trial cards cost one call.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from core.data.points import Points
from core.data.quantities import Array
from core.models.card import Card
from core.models.large_signal import load_model
from core.models.nonlinear import (
    IDS,
    SIZES,
    VDS,
    VGS,
    W0,
    Capacitor,
    Impedance,
    NonlinearFet,
    Source,
    W,
    constants,
    is_sized,
    needed,
    symbol,
)
from core.models.symbolic import Program, differentiate
from core.rf.twoport import Z0, Complex

Values = Mapping[str, Any]
_Compiled = Callable[[Values], list[Any]]
_VG, _VD, _TRIAL = map(symbol, ("vg", "vd", "trial"))
_ITERATIONS = 80
_TOLERANCE = 1e-9  # of the last Newton step, which leaves an error of its square
_ROUNDING = 1e-15  # A
_SHORT = 1e-6  # ohm: stands in for none in the nodal matrix


def _softplus(x: Array) -> Array:
    result: Array = np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))
    return result


def _log_softplus(x: Array) -> Array:
    return np.where(x < -36.0, x, np.log(_softplus(np.maximum(x, -36.0))))


def _compile(program: Program, results: Sequence[sp.Expr]) -> _Compiled:
    program = needed(program, results)
    used = set().union(*(e.free_symbols for e in (*results, *(expression for _, expression in program))))
    inputs = sorted(used - {name for name, _ in program}, key=str)
    functions = [{"Softplus": _softplus, "LogSoftplus": _log_softplus}, np]
    function = sp.lambdify(inputs, list(results), functions, cse=lambda last: (program, last), docstring_limit=0)
    names = [str(each) for each in inputs]

    def call(values: Values) -> list[Any]:
        with np.errstate(all="ignore"):
            return list(function(*(values[name] for name in names)))

    return call


def _with_slopes(
    program: Program, results: Sequence[sp.Symbol], along: Sequence[sp.Symbol]
) -> tuple[Program, dict[tuple[sp.Symbol, sp.Symbol], sp.Symbol]]:
    """The program with derivatives appended, and the symbols of those (result, along) that are not zero."""
    used = needed(program, results)
    added = [line for tag, x in enumerate(along) for line in differentiate(used, x, tag)[len(used) :]]
    known = {name for name, _ in added}
    slopes = {(y, x): symbol(f"d{tag}_{y}") for y in results for tag, x in enumerate(along)}
    # The slope of tanh or exp holds the function itself, which is at hand.
    computed = {expression: name for name, expression in program if expression.is_Function}
    added = [(name, expression.xreplace(computed)) for name, expression in added]
    return (*program, *added), {key: slope for key, slope in slopes.items() if slope in known}


def _at_rest(model: NonlinearFet) -> Program:
    """The controls at DC, from the terminal voltages and a trial current."""
    source, drain = symbol("rs") * W0 / W, symbol("rd") * W0 / W
    others = [(name, c.rest.xreplace({IDS: _TRIAL})) for name, c in model.controls.items() if name not in (VGS, VDS)]
    return ((VGS, _VG - _TRIAL * source), (VDS, _VD - _TRIAL * (source + drain)), *others)


@cache
def _channel(model: NonlinearFet, slope: bool) -> _Compiled:
    program = (*_at_rest(model), *model.program)
    if not slope:
        return _compile(program, [IDS])
    program, slopes = _with_slopes(program, [IDS], [_TRIAL])
    return _compile(program, [IDS, slopes[IDS, _TRIAL]])


def channel_current(model: NonlinearFet, values: Values, vg: Array, vd: Array, trial: Array) -> Array:
    """The channel's current in A, at the intrinsic voltages and the temperature that a `trial` current leaves."""
    return np.asarray(_channel(model, False)({**values, "vg": vg, "vd": vd, "trial": trial})[0])


def operating_point(
    model: NonlinearFet, values: Values, vg: Array, vd: Array, start: Array | None = None
) -> tuple[Array, Array]:
    """The DC drain current in A, NaN where there is none, and the feedback by which Rs, Rd and Rth divide a change.

    Newton's method, which bisects whenever it would leave the bracket found so far.
    """
    inputs, channel = {**values, "vg": vg, "vd": vd}, _channel(model, True)
    with np.errstate(all="ignore"):
        # No passive channel carries more than a short circuit.
        most = vd * values["w"] / values["w0"] / np.float64(values["rs"] + values["rd"])
        low, high = np.where(vd < 0, most, -np.inf), np.where(vd > 0, most, np.inf)
        current = np.zeros(np.shape(low)) if start is None else np.clip(np.nan_to_num(start), low, high)
        last = np.full_like(current, np.inf)
        for _ in range(_ITERATIONS):
            found, slope = channel(inputs | {"trial": current})
            miss, feedback = current - found, 1 - slope
            low, high = np.where(miss < 0, current, low), np.where(miss > 0, current, high)
            step = -miss / np.where(feedback > 0, feedback, 1.0)
            done = ~(np.abs(step) > _TOLERANCE * np.abs(current) + _ROUNDING)
            astray = (current + step < low) | (current + step > high) | (np.abs(step) > 0.7 * last)
            step = np.where(astray & ~done & np.isfinite(high - low), (low + high) / 2 - current, step)
            current, last = current + step, np.abs(step)
            if done.all():
                break
    return np.where(done, current, np.nan), feedback


def drain_current(card: Card, points: Points) -> Array:
    """Id in A at the points' voltages, sizes and temperatures, in their frame and for their `m` instances."""
    values: dict[str, Any] = card.values | constants(card)
    for name in ("temp", *(SIZES if is_sized(card) else ())):
        if name in points.columns:
            values[name] = np.where(np.isfinite(points[name]), points[name], values[name])
    sign = points.mirror * card.polarity
    vg, vd = (sign * (points[name] - points["vs"]) for name in ("vg", "vd"))
    current: Array = sign * points["m"] * operating_point(load_model(card.model), values, vg, vd)[0]
    return current


@cache
def _charges(model: NonlinearFet) -> _Compiled:
    rest = tuple((name, c.rest.xreplace({IDS: sp.S.Zero})) for name, c in model.controls.items() if c.rest != name)
    return _compile((*rest, *model.program), [symbol("qgs"), symbol("qgd")])


def gate_charges(model: NonlinearFet, values: Values, vgs: Array, vds: Array) -> list[Array]:
    """The charges in C on the gate-source and the gate-drain branch, at intrinsic voltages."""
    return _charges(model)({**values, "vgs": vgs, "vds": vds})


@dataclass(frozen=True, eq=False)
class Linearised:
    """A model's small-signal circuit as K coefficients, named in `keys`, each with its place in the nodal matrix.

    A source has one for each control, such as ("qgs", "vds"). An impedance has (name, "r") and (name, "l"),
    and a capacitor (name, "c"). Coefficient k draws current along `rows[k]` for a voltage along `columns[k]`.
    """

    keys: tuple[tuple[str, str], ...]
    rows: Array
    columns: Array
    reactive: Array
    compiled: _Compiled

    def coefficients(self, values: Values, vg: Array, vd: Array, current: Array) -> Array:
        """(..., K) at terminal voltages, given the DC current."""
        found = self.compiled({**values, "vg": vg, "vd": vd, "trial": current})
        return np.stack(np.broadcast_arrays(*found), axis=-1).astype(float)

    def s(self, coefficients: Array, freq: Array, count: int = 1) -> Complex:
        """S (B, F, 2, 2) of `count` instances in common source, from coefficients (B, K) at `freq` (B, F)."""
        return self._solve(coefficients, freq, count, False)[0]

    def sensitivities(self, coefficients: Array, freq: Array, count: int = 1) -> Complex:
        """The derivative of S by each coefficient, (B, K, F, 2, 2), by the adjoint method."""
        return self._solve(coefficients, freq, count, True)[1]

    @np.errstate(all="ignore")
    def _solve(self, coefficients: Array, freq: Array, count: int, slopes: bool) -> tuple[Complex, Complex]:
        r = [k for k, (_, kind) in enumerate(self.keys) if kind == "r"]
        l = [k + 1 for k in r]
        factor = np.where(self.reactive, 2j * np.pi * freq[..., None], 1.0)
        admittance = coefficients[:, None, :] * factor
        series = 1 / (admittance[..., r] + admittance[..., l] + _SHORT)
        admittance[..., r], admittance[..., l] = series, 0.0
        size, load = self.rows.shape[1], 1 / (Z0 * count)
        stamps = (self.rows[:, :, None] * self.columns[:, None, :]).reshape(len(self.keys), -1)
        matrix = (admittance.reshape(-1, len(stamps)) @ stamps).reshape(*freq.shape, size, size)
        matrix[..., [0, 1], [0, 1]] += load
        failed = ~np.isfinite(matrix).all(axis=(-1, -2))
        matrix[failed] = np.eye(size)
        ports = np.broadcast_to(np.eye(size, 2), (*freq.shape, size, 2))
        volts: Any = np.linalg.solve(matrix, ports)
        volts[failed] = np.nan
        s = 2 * load * volts[..., :2, :] - np.eye(2)
        if not slopes:
            return s, s[:0]
        adjoint = np.linalg.solve(matrix.swapaxes(-1, -2), ports)
        factor[..., r + l] *= -(np.tile(series, 2) ** 2)
        left, right = -2 * load * factor[..., None] * (self.rows @ adjoint), self.columns @ volts
        return s, (left[..., :, None] * right[..., None, :]).swapaxes(1, 2)


@cache
def linearised(model: NonlinearFet) -> Linearised:
    """The model's small-signal form."""
    nodes = ["g", "d", *model.inner_nodes]

    def across(plus: str, minus: str) -> Array:
        return np.array([(node == plus) - (node == minus) for node in nodes], dtype=float)

    sources = [element.value for element in model.elements if isinstance(element, Source)]
    program, slopes = _with_slopes(model.program, sources, list(model.controls))
    entries = []
    for element in model.elements:
        own = across(element.plus, element.minus)
        if isinstance(element, Impedance):
            entries.append(((element.name, "r"), own, own, False, element.resistance))
            entries.append(((element.name, "l"), own, own, True, element.inductance))
        elif isinstance(element, Capacitor):
            entries.append(((element.name, "c"), own, own, True, element.value))
        else:
            entries += [
                ((element.name, str(name)), own, across(c.plus, c.minus), element.charge, slopes[element.value, name])
                for name, c in model.controls.items()
                if (element.value, name) in slopes
            ]
    keys, rows, columns, reactive, results = zip(*entries, strict=True)
    compiled = _compile((*_at_rest(model), *program), results)
    return Linearised(keys, np.array(rows), np.array(columns), np.array(reactive), compiled)


def s_parameters(card: Card, vg: Array, vd: Array, freq: Array, count: int = 1, **instance: float) -> Complex:
    """S (B, F, 2, 2) in common source at biases (B,) in the device's own signs, and at `freq` (B, F) in Hz.

    `instance` may give w, l, nf and temp, where they are not those of the fitted device.
    """
    model, values = load_model(card.model), card.values | constants(card) | instance
    vg, vd = card.polarity * vg, card.polarity * vd
    circuit = linearised(model)
    return circuit.s(circuit.coefficients(values, vg, vd, operating_point(model, values, vg, vd)[0]), freq, count)
