"""Nodal analysis of one small network at many points at once.

Inner nodes are eliminated one by one (Kron reduction), on whole arrays and on the entries that
exist. For matrices this small and sparse, that is several times faster than a dense solution at
each point. Eliminating node k turns each other entry into

    Y[i, j] - Y[i, k] Y[k, j] / Y[k, k]

There is no pivoting, so each inner node needs an admittance of its own.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

GROUND = "0"

Pair = tuple[str, str]
Complex = NDArray[np.complex128]
_Sparse = dict[Pair, Any]  # entries by (row, column)


class _Eliminated(NamedTuple):
    """What is kept of an inner node k, to find its voltage afterwards.

    The keys are the nodes left.
    """

    node: str
    weights: dict[str, Any]  # -Y[k, j] / Y[k, k]: V(k) is the sum of these times V(j)
    column: dict[str, Any]  # Y[i, k]
    inverse: Any  # -1 / Y[k, k]


def _stamp(branches: Sequence[tuple[Pair, Pair, Any]]) -> _Sparse:
    """The nodal matrix, without ground's row and column."""
    matrix: _Sparse = {}
    for (start, end), (plus, minus), y in branches:
        stamps = ((start, plus, 1), (start, minus, -1), (end, plus, -1), (end, minus, 1))
        for row, column, sign in stamps:
            if GROUND in (row, column):
                continue
            before = matrix.get((row, column))
            if before is None:
                matrix[row, column] = y if sign > 0 else -y
            else:
                matrix[row, column] = before + y if sign > 0 else before - y
    return matrix


def _eliminate(matrix: _Sparse, node: str) -> _Eliminated:
    """Take a node out of the matrix, and add its paths to the entries of its neighbours."""
    inverse = -1 / matrix.pop((node, node))
    weights = {j: matrix.pop((i, j)) * inverse for i, j in list(matrix) if i == node}
    column = {i: matrix.pop((i, j)) for i, j in list(matrix) if j == node}
    for i, entry in column.items():
        for j, weight in weights.items():
            matrix[i, j] = matrix.get((i, j), 0.0) + entry * weight
    return _Eliminated(node, weights, column, inverse)


class Network:
    """A branch (nodes, control, y) carries y V(control) from its first node to its second.

    Each y broadcasts to `shape`. `y` is the ports' admittance matrix, shaped
    (ports, ports, *shape).
    """

    def __init__(
        self,
        branches: Sequence[tuple[Pair, Pair, Any]],
        ports: Sequence[str],
        inner: Sequence[str],
        shape: tuple[int, ...],
    ) -> None:
        self._ports, self._shape = ports, shape
        matrix = _stamp(branches)
        self._eliminated = [_eliminate(matrix, node) for node in inner]
        self.y = np.empty((len(ports), len(ports), *shape), complex)
        for i, j in np.ndindex(self.y.shape[:2]):
            self.y[i, j] = matrix.get((ports[i], ports[j]), 0.0)

    def voltage(self, nodes: Pair) -> Complex:
        """The voltage between two nodes, for 1 V at each port in turn with the others shorted.

        Shaped (ports, *shape).
        """
        return self._across(self._voltages, nodes)

    def reach(self, nodes: Pair) -> Complex:
        """The current into each shorted port, for 1 A from the first node to the second.

        Shaped (ports, *shape). It says how much of a noise current, or of a change in a branch,
        is seen from outside.
        """
        return self._across(self._adjoint, nodes)

    @cached_property
    def _voltages(self) -> dict[str, Complex]:
        """Each node's voltage, with each port driven in turn."""
        return self._substituted([(step.node, step.weights) for step in self._eliminated])

    @cached_property
    def _adjoint(self) -> dict[str, Complex]:
        """The same for the transpose: the share of a node's current that reaches each port."""
        transposed = []
        for node, _, column, inverse in self._eliminated:
            transposed.append((node, {row: y * inverse for row, y in column.items()}))
        return self._substituted(transposed)

    def _substituted(self, steps: Sequence[tuple[str, dict[str, Any]]]) -> dict[str, Complex]:
        """Back substitution, from the node eliminated last, which depends on the ports alone."""
        count = len(self._ports)
        drives = np.eye(count, dtype=complex).reshape(count, count, *(1,) * len(self._shape))
        voltages = dict(zip(self._ports, drives, strict=True))
        for node, weights in reversed(steps):
            total = np.zeros((count, *self._shape), complex)
            for other, weight in weights.items():
                if other in self._ports:  # at 1 V in its own turn, and at 0 V in the others
                    total[self._ports.index(other)] += weight
                else:
                    total += weight * voltages[other]
            voltages[node] = total
        return voltages

    def _across(self, voltages: dict[str, Complex], nodes: Pair) -> Complex:
        first, second = nodes
        if second == GROUND:
            return voltages[first]
        if first == GROUND:
            return -voltages[second]
        return voltages[first] - voltages[second]
