"""The compiled loop: set a model up, collapse its nodes, and solve the internal ones at each bias.

Nodes keep the model's own numbers. A collapsed one maps to the lowest of its group, and ground is
one past the last. The first four are held at the terminal voltages.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from core.models.compiled import abi
from core.models.compiled.foreign import call, call_for_address, call_for_flags, store

_HELD = 4
_ITERATIONS = 150
_LARGEST_STEP = 0.4  # V
# The last Newton step is applied linearly, so the error in a current is about (step / kT/q)^2.
_CURRENT_STEP, _DETAIL_STEP = 1e-5, 1e-10

_compiled = njit(cache=True, nogil=True, error_model="numpy")


class Layout(NamedTuple):
    """A descriptor as plain numbers: addresses, then sizes and offsets in bytes, then tables of nodes."""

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


def shared_memory(layout: Layout) -> tuple[Any, ...]:
    """What the model holds by address. Numba would free an array of its own after its last use by name."""
    nodes = len(layout.voltage) + 1
    records = (np.zeros(size, np.uint8) for size in (layout.model_size, layout.instance_size))
    return (*records, np.zeros(layout.state_count + 1), np.zeros(nodes), *np.zeros((2, nodes, nodes)))


@_compiled
def _address(array: Any) -> Any:
    return np.int64(array.ctypes.data)


@_compiled
def _assign(layout: Layout, instance: int, model: int, slots: Any, values: Any) -> None:
    """`slots` holds each parameter's index and whether it is an integer. NaN leaves it not given."""
    flags = np.uint32(abi.ACCESS_SET | (abi.ACCESS_INSTANCE if instance else 0))
    for k in range(len(slots)):
        if not np.isnan(values[k]):
            address = call_for_address(layout.access, (instance, model, np.uint32(slots[k, 0]), flags))
            if slots[k, 1]:
                store(address, np.int32(round(values[k])))
            else:
                store(address, values[k])


@_compiled
def _accepted(layout: Layout, result: Any) -> bool:
    flags, count = result[0] & 0xFFFFFFFF, result[0] >> 32
    if count:
        call(layout.free, (result[1],))
    result[:] = 0
    return count == 0 and (flags & abi.ABORTED) == 0


@_compiled
def _connect(layout: Layout, instance: Any, mapping: Any, resist: Any, react: Any, inner: Any) -> int:
    """Collapse nodes, point the instance at the matrices, list the internal nodes and count them."""
    ground, base = len(layout.voltage), _address(instance)
    for node in range(ground + 1):
        mapping[node] = node
    for k in range(len(layout.collapsible)):
        if instance[layout.collapsed_offset + k]:
            first, second = mapping[layout.collapsible[k, 0]], mapping[layout.collapsible[k, 1]]
            kept, gone = min(first, second), max(first, second)
            if gone == ground:
                kept, gone = gone, kept
            if gone >= _HELD:
                for node in range(ground):
                    if mapping[node] == gone:
                        mapping[node] = kept
    count = 0
    for node in range(ground):
        store(base + layout.mapping_offset + 4 * node, np.uint32(mapping[node]))
        if node >= _HELD and mapping[node] == node:
            inner[count] = node
            count += 1
    for k in range(layout.state_count):
        store(base + layout.state_offset + 4 * k, np.uint32(k))
    for k in range(len(layout.entries)):
        place = 8 * (mapping[layout.entries[k, 0]] * (ground + 1) + mapping[layout.entries[k, 1]])
        store(base + layout.resist_pointer_offset + 8 * k, _address(resist) + place)
        if layout.entries[k, 2] != abi.NO_OFFSET:
            store(base + layout.entries[k, 2], _address(react) + place)
    return count


@_compiled
def _newton_step(resist: Any, residual: Any, inner: Any, count: int, work: Any, step: Any) -> None:
    """Solve J step = -residual on the internal nodes by Gaussian elimination. A node with no equation stays."""
    for row in range(count):
        for column in range(count):
            work[row, column] = resist[inner[row], inner[column]]
        work[row, count] = -residual[inner[row]]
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
    for row in range(count - 1, -1, -1):
        rest = work[row, count]
        for column in range(row + 1, count):
            rest -= work[row, column] * step[column]
        step[row] = rest / work[row, row] if work[row, row] != 0 else 0.0


@_compiled
def _load(layout: Layout, instance: int, model: int, info: Any, residual: Any, resist: Any) -> bool:
    flags = call_for_flags(layout.evaluate, (0, instance, model, _address(info)))
    residual.fill(0.0)
    resist.fill(0.0)
    call(layout.load_residual_resist, (instance, model, _address(residual)))
    call(layout.load_jacobian_resist, (instance, model))
    return (flags & abi.ABORTED) == 0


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
    """Fill `currents` (points, 4) at each `bias` (points, 5: d g s b in V, then Hz); a point that fails is left.

    `sizes` (points, instance parameters + 1) ends in the temperature in K. Unless they are empty,
    `matrices` (points, 2, nodes + 1, nodes + 1) gets dI/dV and dQ/dV, `mappings` the collapsed nodes,
    and `noise` the sources' densities in A^2/Hz.
    """
    ground, detailed = len(layout.voltage), len(matrices) > 0
    model_memory, memory, states, volts, resist, react = shared
    model, instance = _address(model_memory), _address(memory)
    residual, step, taken = np.zeros(ground + 1), np.zeros(ground + 1), np.zeros(ground + 1)
    work, follows = np.zeros((ground + 1, ground + 1)), np.zeros((_HELD, ground))
    mapping, inner = np.zeros(ground + 1, np.int64), np.zeros(ground, np.int64)
    result = np.zeros(2, np.int64)  # OsdiInitInfo
    info = np.zeros(9, np.int64)  # OsdiSimInfo
    info[:4] = layout.simulator
    info[5], info[6], info[7] = _address(volts), _address(states), _address(states)
    info[8] = abi.DETAIL_FLAGS if detailed else abi.STATIC_FLAGS
    _assign(layout, 0, model, slots, values)
    call(layout.setup_model, (0, model, _address(info), _address(result)))
    usable, ready, count = _accepted(layout, result), False, 0
    for point in range(len(bias) if usable else 0):
        changed = point == 0
        for k in range(sizes.shape[1]):
            now, before = sizes[point, k], sizes[point - 1, k]
            changed |= now != before and not (np.isnan(now) and np.isnan(before))
        if changed:
            memory.fill(0)
            _assign(layout, instance, model, size_slots, sizes[point])
            arguments = (0, instance, model, sizes[point, -1], np.uint32(_HELD), _address(info), _address(result))
            call(layout.setup_instance, arguments)
            ready = _accepted(layout, result)
            count = _connect(layout, memory, mapping, resist, react, inner)
            if ready and count:
                # Newton starts from how the internal nodes follow the terminals at zero bias.
                volts.fill(0.0)
                _load(layout, instance, model, info, residual, resist)
                for terminal in range(_HELD):
                    residual[:] = resist[:, terminal]
                    _newton_step(resist, residual, inner, count, work, follows[terminal])
        if not ready:
            continue
        for terminal in range(_HELD):
            volts[terminal] = bias[point, terminal]
        for k in range(count):
            volts[inner[k]] = 0.0
            for terminal in range(_HELD):
                volts[inner[k]] += follows[terminal, k] * volts[terminal]
        converged, reach, stride = False, _LARGEST_STEP, 0.0
        for iteration in range(_ITERATIONS):
            if not _load(layout, instance, model, info, residual, resist):
                break
            _newton_step(resist, residual, inner, count, work, step)
            largest, total, onward = 0.0, 0.0, 0.0
            for k in range(count):
                total += abs(step[k])
                if layout.voltage[inner[k]]:
                    largest = max(largest, abs(step[k]))
                    onward += step[k] * taken[k]
            converged = total < (_DETAIL_STEP if detailed else _CURRENT_STEP) * 2
            if converged or not np.isfinite(total):
                break
            # A step back, as long as the last, is the start of a cycle: a shorter reach breaks it.
            if iteration and onward < 0 and largest > 0.7 * stride:
                reach = 0.5 * stride
            stride = min(largest, reach)
            for k in range(count):
                taken[k] = step[k] * min(1.0, reach / largest)
                volts[inner[k]] += taken[k]
        if not (converged and np.isfinite(residual[0] + residual[1] + residual[2] + residual[3])):
            continue
        # Adding the step also cancels the rounding in the drop across a tiny series resistance.
        for terminal in range(_HELD):
            current = residual[terminal]
            for k in range(count):
                current += resist[terminal, inner[k]] * step[k]
            currents[point, terminal] = current if np.isfinite(current) else np.nan
        if detailed:
            react.fill(0.0)
            call(layout.load_jacobian_react, (instance, model, 1.0))
            call(layout.load_noise, (instance, model, bias[point, _HELD], _address(noise[point])))
            matrices[point, 0], matrices[point, 1], mappings[point] = resist, react, mapping
