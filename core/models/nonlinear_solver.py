"""The DC current, the charges and the S-parameters of a NonlinearFet, in the frame of an nMOS.

`values` holds the parameters and `nonlinear.constants`. Any of them may be an array that broadcasts
with the voltages, so that many trial cards cost one call. Voltages `vg` and `vd` are those of the
terminals, from the source; `vgs` and `vds` are intrinsic, inside Rs and Rd. The model's equations
are SymPy's, and are turned into NumPy code on first use.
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
_ITERATIONS = 80  # enough for bisection alone to reach the tolerance
_TOLERANCE = 1e-9  # of the last Newton step, which leaves an error of its square
_ROUNDING = 1e-15  # A: ends the search where the current itself is zero
_SLOW = 0.7  # a step that is still this part of the last one does no better than bisection
_SHORT = 1e-6  # ohm: stands in for none in the nodal matrix
_DEEP_OFF = -36.0  # below this, exp(x) is lost beside 1, and ln(ln(1 + exp(x))) is x


def _softplus(x: Array) -> Array:
    """ln(1 + exp(x)), with no overflow."""
    result: Array = np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))
    return result


def _log_softplus(x: Array) -> Array:
    """ln(ln(1 + exp(x))), with no underflow."""
    return np.where(x < _DEEP_OFF, x, np.log(_softplus(np.maximum(x, _DEEP_OFF))))


def _compile(model: NonlinearFet, program: Program, results: Sequence[sp.Expr]) -> _Compiled:
    """A NumPy function that takes values by name, runs the program and returns the `results`.

    A card that was saved before the model gained a parameter has that at its default.
    """
    defaults = {name: parameter.value for name, parameter in model.parameters.items()}
    program = needed(program, results)
    expressions = [*results, *(expression for _, expression in program)]
    used = set().union(*(expression.free_symbols for expression in expressions))
    inputs = sorted(used - {name for name, _ in program}, key=str)
    function = sp.lambdify(
        inputs,
        list(results),
        [{"Softplus": _softplus, "LogSoftplus": _log_softplus}, np],
        cse=lambda last: (program, last),  # the program is its own list of common subexpressions
        docstring_limit=0,
    )
    names = [str(each) for each in inputs]

    def call(values: Values) -> list[Any]:
        known = {**defaults, **values}
        with np.errstate(all="ignore"):
            return list(function(*(known[name] for name in names)))

    return call


def _with_slopes(
    program: Program, results: Sequence[sp.Symbol], along: Sequence[sp.Symbol]
) -> tuple[Program, dict[tuple[sp.Symbol, sp.Symbol], sp.Symbol]]:
    """The program with the derivatives of `results` by each of `along` appended.

    Also returns the symbol of each derivative by (result, along), unless it is zero.
    """
    used = needed(program, results)
    added: list[tuple[sp.Symbol, sp.Expr]] = []
    for tag, x in enumerate(along):
        added += differentiate(used, x, tag)[len(used) :]
    known = {name for name, _ in added}
    slopes = {(y, x): symbol(f"d{tag}_{y}") for y in results for tag, x in enumerate(along)}
    # The slope of tanh or exp holds the function itself, which is at hand.
    computed = {expression: name for name, expression in program if expression.is_Function}
    added = [(name, expression.xreplace(computed)) for name, expression in added]
    return (*program, *added), {key: slope for key, slope in slopes.items() if slope in known}


def _at_rest(model: NonlinearFet) -> Program:
    """The controls at DC, from the terminal voltages and a trial current through Rs and Rd."""
    rs, rd = symbol("rs") * W0 / W, symbol("rd") * W0 / W
    others = [
        (name, control.rest.xreplace({IDS: _TRIAL}))
        for name, control in model.controls.items()
        if name not in (VGS, VDS)
    ]
    return ((VGS, _VG - _TRIAL * rs), (VDS, _VD - _TRIAL * (rs + rd)), *others)


@cache
def _channel(model: NonlinearFet, slope: bool) -> _Compiled:
    """Ids from vg, vd and the trial current; with `slope`, also its derivative by that current."""
    program = (*_at_rest(model), *model.program)
    if not slope:
        return _compile(model, program, [IDS])
    program, slopes = _with_slopes(program, [IDS], [_TRIAL])
    return _compile(model, program, [IDS, slopes[IDS, _TRIAL]])


def channel_current(
    model: NonlinearFet,
    values: Values,
    vg: Array,
    vd: Array,
    trial: Array,
) -> Array:
    """The channel's current in A, with the voltage drops and heating of a `trial` current."""
    (current,) = _channel(model, False)({**values, "vg": vg, "vd": vd, "trial": trial})
    return np.asarray(current)


@cache
def _factors(model: NonlinearFet) -> _Compiled:
    return _compile(model, (*_at_rest(model), *model.program), model.factors)


def current_factors(model: NonlinearFet, values: Values, vgs: Array, vds: Array) -> list[Array]:
    """The model's `factors` at intrinsic voltages."""
    return _factors(model)({**values, "vg": vgs, "vd": vds, "trial": 0.0}) if model.factors else []


def operating_point(
    model: NonlinearFet, values: Values, vg: Array, vd: Array, start: Array | None = None
) -> tuple[Array, Array]:
    """The DC drain current in A, NaN where there is none, and the feedback factor.

    The current I sets the drops across Rs and Rd and the self-heating, so it solves I = Ids(I).
    The method is Newton's, safeguarded: it bisects whenever a step would leave the bracket around
    the root, or does not shrink. `start` is a first guess, such as the last card's current.

    The feedback factor is 1 - dIds/dI. A change of the channel's current is divided by it on its
    way to the terminals. Both results have the shape to which voltages and values broadcast.
    """
    inputs, channel = {**values, "vg": vg, "vd": vd}, _channel(model, True)
    with np.errstate(all="ignore"):
        # No passive channel carries more than a short circuit.
        shorted = vd * values["w"] / values["w0"] / np.float64(values["rs"] + values["rd"])
        low = np.where(vd < 0, shorted, -np.inf)
        high = np.where(vd > 0, shorted, np.inf)
        current = np.zeros(np.shape(low))
        if start is not None:
            current = np.clip(np.nan_to_num(start), low, high)
        last_step = np.full_like(current, np.inf)
        for _ in range(_ITERATIONS):
            ids, slope = channel(inputs | {"trial": current})
            residual, feedback = current - ids, 1 - slope
            low = np.where(residual < 0, current, low)
            high = np.where(residual > 0, current, high)
            # Where the slope points the wrong way, take the channel's current as the next trial.
            step = -residual / np.where(feedback > 0, feedback, 1.0)
            # Written as a negation, so that a NaN counts as done and does not hold up the rest.
            done = ~(np.abs(step) > _TOLERANCE * np.abs(current) + _ROUNDING)
            outside = (current + step < low) | (current + step > high)
            slow = np.abs(step) > _SLOW * last_step
            bisect = (outside | slow) & ~done & np.isfinite(high - low)
            step = np.where(bisect, (low + high) / 2 - current, step)
            current, last_step = current + step, np.abs(step)
            if done.all():
                break
    return np.where(done, current, np.nan), feedback


def drain_current(card: Card, points: Points) -> Array:
    """Id in A at each of the points, in their frame and for their `m` instances.

    A point's own size and temperature count where it has them, and otherwise the fitted device's.
    """
    values: dict[str, Any] = card.values | constants(card)
    for name in ("temp", *(SIZES if is_sized(card) else ())):
        if name in points.columns:
            values[name] = np.where(np.isfinite(points[name]), points[name], values[name])
    sign = points.mirror * card.polarity
    vg, vd = (sign * (points[name] - points["vs"]) for name in ("vg", "vd"))
    each, _ = operating_point(load_model(card.model), values, vg, vd)
    current: Array = sign * points["m"] * each
    return current


@cache
def _charges(model: NonlinearFet) -> _Compiled:
    """Qgs and Qgd from vgs and vds.

    The other controls are at rest, with no current to heat them.
    """
    rest = tuple(
        (name, control.rest.xreplace({IDS: sp.S.Zero}))
        for name, control in model.controls.items()
        if control.rest != name
    )
    return _compile(model, (*rest, *model.program), [symbol("qgs"), symbol("qgd")])


def gate_charges(model: NonlinearFet, values: Values, vgs: Array, vds: Array) -> list[Array]:
    """The charges in C on the gate-source and the gate-drain branch, at intrinsic voltages."""
    return _charges(model)({**values, "vgs": vgs, "vds": vds})


@dataclass(frozen=True, eq=False)
class Linearised:
    """A model's small-signal circuit as K coefficients, each with its place in the nodal matrix.

    `keys` names them. A source has one for each control, such as ("qgs", "vds"). An impedance has
    (name, "r") and next (name, "l"), and a capacitor (name, "c"). Coefficient k draws current along
    `rows[k]` for a voltage along `columns[k]`: both are (K, nodes), with +1 and -1 at the two ends.
    Those that are `reactive` (K,) are multiplied by jω. Nodes 0 and 1 are the gate and the drain.
    """

    keys: tuple[tuple[str, str], ...]
    rows: Array
    columns: Array
    reactive: Array
    compiled: _Compiled

    def coefficients(self, values: Values, vg: Array, vd: Array, current: Array) -> Array:
        """The coefficients (..., K) in SI, at terminal voltages (...) and their DC `current`."""
        each = self.compiled({**values, "vg": vg, "vd": vd, "trial": current})
        return np.stack(np.broadcast_arrays(*each), axis=-1).astype(float)

    def s(self, coefficients: Array, freq: Array, count: int = 1) -> Complex:
        """S (B, F, 2, 2) of `count` instances in common source, from coefficients (B, K).

        `freq` (B, F) is in Hz.
        """
        return self._solve(coefficients, freq, count, False)[0]

    def sensitivities(self, coefficients: Array, freq: Array, count: int = 1) -> Complex:
        """The derivative of S by each coefficient, (B, K, F, 2, 2), by the adjoint method."""
        return self._solve(coefficients, freq, count, True)[1]

    @np.errstate(all="ignore")
    def _solve(
        self,
        coefficients: Array,
        freq: Array,
        count: int,
        slopes: bool,
    ) -> tuple[Complex, Complex]:
        """S and, with `slopes`, its derivatives.

        With both ports loaded by Z0 and 1 A into each in turn, S = 2 V / Z0 - I. Unlike a way
        through Y, that holds for a port that is shorted or open.
        """
        resistors = [k for k, (_, kind) in enumerate(self.keys) if kind == "r"]
        inductors = [k + 1 for k in resistors]
        # Each admittance (B, F, K), and its derivative by its coefficient.
        by_coefficient = np.where(self.reactive, 2j * np.pi * freq[..., None], 1.0)
        admittance: Any = coefficients[:, None, :] * by_coefficient
        # An R and its L hold impedances so far. Together they are one branch, kept in the R's
        # place.
        series = 1 / (admittance[..., resistors] + admittance[..., inductors] + _SHORT)
        admittance[..., resistors] = series
        admittance[..., inductors] = 0.0

        load = 1 / (Z0 * count)  # the share of one instance
        matrix = self._nodal_matrix(admittance)
        matrix[..., [0, 1], [0, 1]] += load
        size = matrix.shape[-1]
        failed = ~np.isfinite(matrix).all(axis=(-1, -2))
        matrix[failed] = np.eye(size)  # one bad bias must not stop the solution of the others
        drives = np.broadcast_to(np.eye(size, 2), (*freq.shape, size, 2))
        volts: Any = np.linalg.solve(matrix, drives)
        volts[failed] = np.nan
        s = 2 * load * volts[..., :2, :] - np.eye(2)
        if not slopes:
            return s, s[:0]

        # dV = -M^-1 dM V, and only the ports' rows of M^-1 are needed: those solve the transpose.
        adjoint = np.linalg.solve(matrix.swapaxes(-1, -2), drives)
        # d(1/Z) = -dZ / Z^2.
        by_coefficient[..., resistors + inductors] *= -(np.tile(series, 2) ** 2)
        to_ports = -2 * load * by_coefficient[..., None] * (self.rows @ adjoint)
        controls = self.columns @ volts
        return s, (to_ports[..., :, None] * controls[..., None, :]).swapaxes(1, 2)

    def _nodal_matrix(self, admittance: Complex) -> Complex:
        """(B, F, nodes, nodes) from admittances (B, F, K), as one product with all their stamps."""
        count, size = self.rows.shape
        stamps = (self.rows[:, :, None] * self.columns[:, None, :]).reshape(count, -1)
        matrix: Complex = admittance.reshape(-1, count) @ stamps
        return matrix.reshape(*admittance.shape[:-1], size, size)


@cache
def linearised(model: NonlinearFet) -> Linearised:
    """The model's small-signal form."""
    nodes = ["g", "d", *model.inner_nodes]

    def across(plus: str, minus: str) -> Array:
        """+1 at one node and -1 at the other. The source and ground have no row."""
        return np.array([(node == plus) - (node == minus) for node in nodes], dtype=float)

    sources = [element.value for element in model.elements if isinstance(element, Source)]
    program, slopes = _with_slopes(model.program, sources, list(model.controls))
    entries = []  # each is (key, row, column, reactive, expression)
    for element in model.elements:
        own = across(element.plus, element.minus)
        if isinstance(element, Impedance):
            entries.append(((element.name, "r"), own, own, False, element.resistance))
            entries.append(((element.name, "l"), own, own, True, element.inductance))
        elif isinstance(element, Capacitor):
            entries.append(((element.name, "c"), own, own, True, element.value))
        else:
            for name, control in model.controls.items():
                if (element.value, name) in slopes:
                    key, column = (element.name, str(name)), across(control.plus, control.minus)
                    entries.append((key, own, column, element.charge, slopes[element.value, name]))
    keys, rows, columns, reactive, results = zip(*entries, strict=True)
    compiled = _compile(model, (*_at_rest(model), *program), results)
    return Linearised(keys, np.array(rows), np.array(columns), np.array(reactive), compiled)


def s_parameters(
    card: Card,
    vg: Array,
    vd: Array,
    freq: Array,
    count: int = 1,
    **instance: float,
) -> Complex:
    """S (B, F, 2, 2) in common source, at `freq` (B, F) in Hz.

    The biases (B,) are in V, in the device's own signs. `instance` may give w, l, nf and temp,
    where they are not those of the fitted device.
    """
    model, values = load_model(card.model), card.values | constants(card) | instance
    vg, vd = card.polarity * vg, card.polarity * vd
    circuit = linearised(model)
    current, _ = operating_point(model, values, vg, vd)
    return circuit.s(circuit.coefficients(values, vg, vd, current), freq, count)
