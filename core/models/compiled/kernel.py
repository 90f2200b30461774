"""The compiled loop: set a model up, collapse its nodes, and solve the internal ones at each bias.

A compact model has internal nodes, behind its series resistances for instance. A simulator solves
them with the rest of the circuit. Here the terminals are held, so each bias is a small problem of
its own: Newton's method on Kirchhoff's current law at the internal nodes.

Nodes keep the model's own numbers. The first four are the terminals d, g, s and b, and ground is
one past the last. A node that the model collapses, as it does across a resistance of zero, maps to
the lowest of its group. Throughout, `residual` (nodes + 1,) is the current that the model draws
from each node in A, `resist` (nodes + 1, nodes + 1) is its Jacobian dI/dV in S, and `react` is
dQ/dV in F. The first `count` entries of `inner` are the internal nodes that are left to solve.

The loops are written out, since Numba would allocate an array for each NumPy expression.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from core.models.compiled import abi
from core.models.compiled.foreign import call, call_for_address, call_for_flags, store

_HELD = 4  # terminals, whose voltages are given
_ITERATIONS = 150  # enough for dozens of steps that are cut to the reach below
_LARGEST_STEP = 0.4  # V: a longer step can throw a junction far up its exponential
# Newton's method has converged when its step is this small, in V. The last step is applied
# linearly, so the error in a current is about (step / kT/q)^2. The Jacobians and the noise get no
# such correction, and need the node voltages themselves to be right.
_CURRENT_STEP, _DETAIL_STEP = 1e-5, 1e-10
_CYCLE = 0.7  # a step back that is this long, beside the last one, is not converging

_INDEX_BYTES, _POINTER_BYTES, _DOUBLE_BYTES = 4, 8, 8
_FLAGS = 8  # the word of OsdiSimInfo that says what to compute, and for which analysis

# No GIL, so that threads share the points; NumPy's errors, so that 1/0 is inf and raises nothing.
_compiled = njit(cache=True, nogil=True, error_model="numpy")


class Layout(NamedTuple):
    """An `abi.Descriptor` as plain numbers, which Numba can take.

    First come the addresses of functions, then sizes and offsets in bytes, then tables of nodes.
    """

    access: int
    setup_model: int
    setup_instance: int
    evaluate: int
    load_noise: int
    load_residual_resist: int
    load_jacobian_resist: int
    load_jacobian_react: int
    free: int
    model_size: int
    instance_size: int
    collapsed_offset: int
    mapping_offset: int
    resist_pointer_offset: int
    state_offset: int
    state_count: int
    simulator: Any  # (4,): the pointers of OsdiSimParas
    entries: Any  # (entries, 3): row, column, offset of the reactive pointer
    collapsible: Any  # (pairs, 2)
    voltage: Any  # (nodes,): whether it is a voltage, not a current or a temperature
    asks_analysis: bool = True  # whether the model may call analysis(), and act otherwise in AC


def shared_memory(layout: Layout) -> tuple[Any, ...]:
    """The arrays that the model holds by address: (model, instance, states, volts, resist, react).

    They are made outside the kernel, as Numba frees an array of its own after its last use by name.
    Each thread needs a set to itself.
    """
    nodes = len(layout.voltage) + 1
    model = np.zeros(layout.model_size, np.uint8)
    instance = np.zeros(layout.instance_size, np.uint8)
    states = np.zeros(layout.state_count + 1)
    volts = np.zeros(nodes)
    resist, react = np.zeros((2, nodes, nodes))
    return model, instance, states, volts, resist, react


@_compiled
def _address(array: Any) -> Any:
    return np.int64(array.ctypes.data)


@_compiled
def _assign(layout: Layout, instance: int, model: int, slots: Any, values: Any) -> None:
    """Give parameters their `values` (P,): an instance's or, if `instance` is 0, the model's.

    `slots` (P, 2) holds each one's index and whether it is an integer. NaN leaves it not given.
    """
    flags = np.uint32(abi.ACCESS_SET | (abi.ACCESS_INSTANCE if instance else 0))
    for k in range(len(slots)):
        if not np.isnan(values[k]):
            index, is_integer = np.uint32(slots[k, 0]), slots[k, 1]
            address = call_for_address(layout.access, (instance, model, index, flags))
            if is_integer:
                store(address, np.int32(round(values[k])))
            else:
                store(address, values[k])


@_compiled
def _accepted(layout: Layout, result: Any) -> bool:
    """Whether a set-up went through.

    `result` is an `abi.SetupResult` as two words; it is cleared.
    """
    flags, error_count = result[0] & 0xFFFFFFFF, result[0] >> 32
    if error_count:
        call(layout.free, (result[1],))
    result[:] = 0
    return error_count == 0 and (flags & abi.ABORTED) == 0


@_compiled
def _simulation_info(layout: Layout, volts: Any, states: Any, detailed: bool) -> Any:
    """OSDI's OsdiSimInfo as nine words: what the model reads at each evaluation."""
    info = np.zeros(9, np.int64)
    info[:4] = layout.simulator  # word 4 is the time, which stays at zero
    info[5] = _address(volts)
    info[6] = _address(states)  # the previous states
    info[7] = _address(states)  # and the next
    info[_FLAGS] = abi.DETAIL_FLAGS if detailed else abi.STATIC_FLAGS
    return info


@_compiled
def _is_new_instance(sizes: Any, point: int) -> bool:
    """Whether a point differs in size or temperature from the one before it."""
    if point == 0:
        return True
    for k in range(sizes.shape[1]):
        now, before = sizes[point, k], sizes[point - 1, k]
        if now != before and not (np.isnan(now) and np.isnan(before)):
            return True
    return False


@_compiled
def _collapse(layout: Layout, instance: Any, mapping: Any) -> None:
    """Fill `mapping` (nodes + 1,) with the node that each becomes, once the instance is set up."""
    ground = len(layout.voltage)
    for node in range(ground + 1):
        mapping[node] = node
    for k in range(len(layout.collapsible)):
        if instance[layout.collapsed_offset + k]:
            first, second = mapping[layout.collapsible[k, 0]], mapping[layout.collapsible[k, 1]]
            kept, gone = min(first, second), max(first, second)
            if gone == ground:  # it has the highest number, but always stays
                kept, gone = gone, kept
            if gone >= _HELD:  # and so does a terminal
                for node in range(ground):
                    if mapping[node] == gone:
                        mapping[node] = kept


@_compiled
def _connect(layout: Layout, instance: int, mapping: Any, resist: Any, react: Any) -> None:
    """Tell the instance where its nodes and states are, and where to add each matrix entry."""
    ground = len(layout.voltage)
    for node in range(ground):
        store(instance + layout.mapping_offset + _INDEX_BYTES * node, np.uint32(mapping[node]))
    for k in range(layout.state_count):
        store(instance + layout.state_offset + _INDEX_BYTES * k, np.uint32(k))
    for k in range(len(layout.entries)):
        row, column = mapping[layout.entries[k, 0]], mapping[layout.entries[k, 1]]
        place = _DOUBLE_BYTES * (row * (ground + 1) + column)
        resist_offset = layout.resist_pointer_offset + _POINTER_BYTES * k
        store(instance + resist_offset, _address(resist) + place)
        react_offset = layout.entries[k, 2]
        if react_offset != abi.NO_OFFSET:
            store(instance + react_offset, _address(react) + place)


@_compiled
def _list_inner(mapping: Any, inner: Any) -> int:
    """Put the internal nodes that were not collapsed at the start of `inner`, and count them."""
    count = 0
    for node in range(_HELD, len(mapping) - 1):
        if mapping[node] == node:
            inner[count] = node
            count += 1
    return count


@_compiled
def _newton_step(resist: Any, residual: Any, inner: Any, count: int, work: Any, step: Any) -> None:
    """Solve J step = -residual on the internal nodes, by Gaussian elimination with row pivoting.

    `step[k]` belongs to node `inner[k]`, and is 0 for a node with no equation. `work` is room for
    the augmented matrix [J | -residual].
    """
    for row in range(count):
        for column in range(count):
            work[row, column] = resist[inner[row], inner[column]]
        work[row, count] = -residual[inner[row]]
    # Reduce to an upper triangle.
    for column in range(count):
        pivot = column
        for row in range(column + 1, count):
            if abs(work[row, column]) > abs(work[pivot, column]):
                pivot = row
        for k in range(column, count + 1):
            work[column, k], work[pivot, k] = work[pivot, k], work[column, k]
        for row in range(column + 1, count):
            if work[row, column] != 0:
                factor = work[row, column] / work[column, column]
                for k in range(column, count + 1):
                    work[row, k] -= factor * work[column, k]
    # Substitute back.
    for row in range(count - 1, -1, -1):
        rest = work[row, count]
        for column in range(row + 1, count):
            rest -= work[row, column] * step[column]
        step[row] = rest / work[row, row] if work[row, row] != 0 else 0.0


@_compiled
def _load(layout: Layout, instance: int, model: int, info: Any, residual: Any, resist: Any) -> bool:
    """Evaluate the model at the present voltages, into `residual` and `resist`.

    False if it aborts. The model adds to both, so they are cleared first.
    """
    flags = call_for_flags(layout.evaluate, (0, instance, model, _address(info)))
    residual.fill(0.0)
    resist.fill(0.0)
    call(layout.load_residual_resist, (instance, model, _address(residual)))
    call(layout.load_jacobian_resist, (instance, model))
    return (flags & abi.ABORTED) == 0


@_compiled
def _load_for(
    flags: int,
    layout: Layout,
    instance: int,
    model: int,
    info: Any,
    residual: Any,
    resist: Any,
) -> bool:
    """`_load` in another analysis. A model that never asks which it is in keeps its DC results."""
    if not layout.asks_analysis:
        return True
    before, info[_FLAGS] = info[_FLAGS], flags
    sound = _load(layout, instance, model, info, residual, resist)
    info[_FLAGS] = before
    return sound


@_compiled
def _start_voltages(
    bias: Any,
    point: int,
    follows: Any,
    inner: Any,
    count: int,
    volts: Any,
) -> None:
    """Hold the terminals at a point's bias, and let the internal nodes follow as at zero bias.

    `follows[t, k]` is dV(inner[k]) / dV(terminal t). No point starts from its neighbour's solution,
    so a result does not depend on the order of the points, or on how threads share them.
    """
    for terminal in range(_HELD):
        volts[terminal] = bias[point, terminal]
    for k in range(count):
        volts[inner[k]] = 0.0
        for terminal in range(_HELD):
            volts[inner[k]] += follows[terminal, k] * volts[terminal]


@_compiled
def _measure_step(is_voltage: Any, inner: Any, count: int, step: Any, taken: Any) -> Any:
    """A step's whole length, its largest voltage, and whether it undoes the last one `taken`.

    Only voltages are limited: a temperature may need to move by many kelvin at once.
    """
    length, largest, onward = 0.0, 0.0, 0.0
    for k in range(count):
        length += abs(step[k])
        if is_voltage[inner[k]]:
            largest = max(largest, abs(step[k]))
            onward += step[k] * taken[k]
    return length, largest, onward < 0


@_compiled
def _terminal_current(
    terminal: int,
    residual: Any,
    resist: Any,
    inner: Any,
    count: int,
    step: Any,
) -> Any:
    """The current into a terminal in A, with the last Newton step applied linearly.

    That also cancels the rounding in the drop across a tiny series resistance, which would
    otherwise hide the off current.
    """
    current = residual[terminal]
    for k in range(count):
        current += resist[terminal, inner[k]] * step[k]
    return current if np.isfinite(current) else np.nan


@_compiled
def solve(
    layout: Layout,
    shared: Any,
    slots: Any,
    values: Any,
    size_slots: Any,
    sizes: Any,
    bias: Any,
    currents: Any,
    matrices: Any,
    mappings: Any,
    noise: Any,
) -> None:
    """Solve one card at N points. The results of a point that fails are left as they were.

    Given:
        shared: the arrays of `shared_memory`.
        slots, values: the card, as `_assign` takes it.
        size_slots: the same slots for the S instance parameters.
        sizes (N, S + 1): their values, and then the temperature in K.
        bias (N, 5): d, g, s and b in V, and then the frequency of the noise in Hz.

    Filled, the last three only if `matrices` is not empty:
        currents (N, 4): into d, g, s and b, in A.
        matrices (N, 2, nodes + 1, nodes + 1): dI/dV in S, and dQ/dV in F.
        mappings (N, nodes + 1): the node that each was collapsed to.
        noise (N, sources): the density of each source in A^2/Hz.
    """
    ground, detailed = len(layout.voltage), len(matrices) > 0
    tolerance = 2 * (_DETAIL_STEP if detailed else _CURRENT_STEP)  # on the sum over the nodes
    model_memory, instance_memory, states, volts, resist, react = shared
    model, instance = _address(model_memory), _address(instance_memory)
    residual, step, taken = np.zeros(ground + 1), np.zeros(ground + 1), np.zeros(ground + 1)
    work, follows = np.zeros((ground + 1, ground + 1)), np.zeros((_HELD, ground))
    mapping, inner = np.zeros(ground + 1, np.int64), np.zeros(ground, np.int64)
    result = np.zeros(2, np.int64)
    info = _simulation_info(layout, volts, states, detailed)

    _assign(layout, 0, model, slots, values)
    call(layout.setup_model, (0, model, _address(info), _address(result)))
    card_accepted = _accepted(layout, result)

    instance_accepted, count = False, 0
    for point in range(len(bias) if card_accepted else 0):
        # The set-up costs more than a bias does, so it is repeated only when the device changes.
        if _is_new_instance(sizes, point):
            instance_memory.fill(0)
            _assign(layout, instance, model, size_slots, sizes[point])
            kelvin, connected = sizes[point, -1], np.uint32(_HELD)
            arguments = (0, instance, model, kelvin, connected, _address(info), _address(result))
            call(layout.setup_instance, arguments)
            instance_accepted = _accepted(layout, result)
            _collapse(layout, instance_memory, mapping)
            _connect(layout, instance, mapping, resist, react)
            count = _list_inner(mapping, inner)
            if instance_accepted and count:
                # How the internal nodes follow each terminal at zero bias: J follows = -dI/dVt.
                volts.fill(0.0)
                _load(layout, instance, model, info, residual, resist)
                for terminal in range(_HELD):
                    residual[:] = resist[:, terminal]
                    _newton_step(resist, residual, inner, count, work, follows[terminal])
        if not instance_accepted:
            continue

        # Damped Newton: a step is shortened so that no voltage moves by more than `reach`.
        _start_voltages(bias, point, follows, inner, count, volts)
        converged, reach, last_stride = False, _LARGEST_STEP, 0.0
        for iteration in range(_ITERATIONS):
            if not _load(layout, instance, model, info, residual, resist):
                break
            _newton_step(resist, residual, inner, count, work, step)
            length, largest, turns_back = _measure_step(layout.voltage, inner, count, step, taken)
            converged = length < tolerance
            if converged or not np.isfinite(length):
                break
            # A step back, as long as the last, is the start of a cycle: a shorter reach breaks it.
            if iteration and turns_back and largest > _CYCLE * last_stride:
                reach = 0.5 * last_stride
            last_stride = min(largest, reach)
            for k in range(count):
                taken[k] = step[k] * min(1.0, reach / largest)
                volts[inner[k]] += taken[k]
        if not (converged and np.isfinite(residual[0] + residual[1] + residual[2] + residual[3])):
            continue

        for terminal in range(_HELD):
            currents[point, terminal] = _terminal_current(terminal, residual, resist, inner, count, step)
        if detailed:
            # As a simulator does, evaluate the operating point again for noise, and then for AC.
            sound = _load_for(abi.NOISE_FLAGS, layout, instance, model, info, residual, resist)
            freq = bias[point, _HELD]
            call(layout.load_noise, (instance, model, freq, _address(noise[point])))
            sound &= _load_for(abi.AC_FLAGS, layout, instance, model, info, residual, resist)
            react.fill(0.0)
            call(layout.load_jacobian_react, (instance, model, 1.0))  # dQ/dV, times 1
            if sound:
                matrices[point, 0], matrices[point, 1], mappings[point] = resist, react, mapping
