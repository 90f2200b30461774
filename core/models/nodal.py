"""Nodal analysis of one small network at many points at once.

Inner nodes are eliminated one by one, on whole arrays and on the entries that exist. For matrices this
small and sparse, that is several times faster than a dense solution at each point.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

GROUND = "0"

Pair = tuple[str, str]
Complex = NDArray[np.complex128]


class Network:
    """A branch (nodes, control, y) carries y V(control) from its first node to its second.

    Each y broadcasts to `shape`. `y` is the ports' admittance matrix, shaped (ports, ports, *shape).
    """

    def __init__(
        self,
        branches: Sequence[tuple[Pair, Pair, Any]],
        ports: Sequence[str],
        inner: Sequence[str],
        shape: tuple[int, ...],
    ) -> None:
        self._ports, self._shape = ports, shape
        matrix: dict[Pair, Any] = {}
        for nodes, control, y in branches:
            for row, column, same in ((r, c, i == j) for i, r in enumerate(nodes) for j, c in enumerate(control)):
                if GROUND not in (row, column):
                    before = matrix.get((row, column))
                    matrix[row, column] = (y if same else -y) if before is None else before + y if same else before - y
        self._rows: list[tuple[str, dict[str, Any]]] = []
        self._columns: list[tuple[str, dict[str, Any], Any]] = []
        for node in inner:
            inverse = -1 / matrix.pop((node, node))
            row_weights = {c: matrix.pop((r, c)) * inverse for r, c in list(matrix) if r == node}
            entries = {r: matrix.pop((r, c)) for r, c in list(matrix) if c == node}
            for row, entry in entries.items():
                for column, weight in row_weights.items():
                    matrix[row, column] = matrix.get((row, column), 0.0) + entry * weight
            self._rows.append((node, row_weights))
            self._columns.append((node, entries, inverse))
        self.y = np.empty((len(ports), len(ports), *shape), complex)
        for i, j in np.ndindex(self.y.shape[:2]):
            self.y[i, j] = matrix.get((ports[i], ports[j]), 0.0)

    def voltage(self, nodes: Pair) -> Complex:
        """The voltage between two nodes for 1 V at each port in turn, the others shorted: (ports, *shape)."""
        return self._across(self._voltages, nodes)

    def reach(self, nodes: Pair) -> Complex:
        """The current into each shorted port for 1 A from the first node to the second: (ports, *shape)."""
        return self._across(self._adjoint, nodes)

    @cached_property
    def _voltages(self) -> dict[str, Complex]:
        return self._substituted(self._rows)

    @cached_property
    def _adjoint(self) -> dict[str, Complex]:
        return self._substituted(
            [(node, {row: y * inverse for row, y in entries.items()}) for node, entries, inverse in self._columns]
        )

    def _substituted(self, steps: Sequence[tuple[str, dict[str, Any]]]) -> dict[str, Complex]:
        count = len(self._ports)
        drives = np.eye(count, dtype=complex).reshape(count, count, *(1,) * len(self._shape))
        found = dict(zip(self._ports, drives, strict=True))
        for node, weights in reversed(steps):
            total = np.zeros((count, *self._shape), complex)
            for other, weight in weights.items():
                if other in self._ports:
                    total[self._ports.index(other)] += weight
                else:
                    total += weight * found[other]
            found[node] = total
        return found

    def _across(self, found: dict[str, Complex], nodes: Pair) -> Complex:
        first, second = nodes
        if second == GROUND:
            return found[first]
        return -found[second] if first == GROUND else found[first] - found[second]
