"""Measured curves with a card's values at the same points: what a flow hands over to be signed off."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from core.data.device import Device
from core.data.figure_rows import FigureRows, Index, from_source, pick_rows
from core.data.figures import dc_figures
from core.data.points import Points
from core.data.quantities import Array, Mask

_NEAR_ZERO = 0.06  # V: a sweep in steps of 0.1 V has a point this close to any bias that it spans


@dataclass(frozen=True)
class View:
    """A device at one temperature, in Celsius.

    `flagged` is the reason to distrust it, if there is one.
    """

    name: str
    device: Device
    temp: float
    flagged: str = ""
    left_out: bool = False


@dataclass(frozen=True, eq=False)
class Measured:
    """`points` are in the nMOS frame.

    Their column `view` indexes `views`, and `floor` is the noise of Id in A.

    `transfer` and `output` mark the rows of the Id-Vg and the Id-Vd curves. `capacitances` marks,
    for each capacitance figure, the rows that it may be read off; these have the columns `c`, `vgb`
    and `vj`. `notes` say what data were passed over.
    """

    points: Points
    views: tuple[View, ...]
    transfer: Mask
    output: Mask
    capacitances: Mapping[str, Mask] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @cached_property
    def transistors(self) -> list[int]:
        """The indices of the views that have Id-Vg or Id-Vd curves."""
        views: list[int] = np.unique(self.points["view"][self.transfer | self.output]).tolist()
        return views

    @cached_property
    def rows(self) -> FigureRows:
        """The points off which the DC figures are read."""
        return pick_rows(self.points, self.transfer, self.output)

    @cached_property
    def figures(self) -> dict[str, Array]:
        """The DC figures in SI, each of shape (views,)."""
        return dc_figures(self.points, self.rows)

    @cached_property
    def supply(self) -> float:
        """The highest Vgs of the Id-Vg and Id-Vd curves in V, which stands for the supply voltage."""
        gate = from_source(self.points, "vg")[self.transfer | self.output]
        return float(np.nanmax(gate, initial=0.0))

    @cached_property
    def capacitance_rows(self) -> dict[str, Index]:
        """For each capacitance figure, the one point of each measurement at which it is read."""
        return {name: self._read_at(name, rows) for name, rows in self.capacitances.items()}

    def _read_at(self, figure: str, allowed: Mask) -> Index:
        points = self.points
        rows = np.flatnonzero(allowed & ~points["masked"] & (points["c"] > 0))
        if figure == "c_gate":
            rank = -points["c"][rows]
        else:
            bias = np.abs(points["vgb" if figure == "c_overlap" else "vj"][rows])
            rows, rank = rows[bias < _NEAR_ZERO], bias[bias < _NEAR_ZERO]
        ranked = rows[np.argsort(rank, kind="stable")]
        return ranked[np.unique(points["origin"][ranked], return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class PeakCurve:
    """Ft or Fmax of one view, along the curve against bias on which its measured peak lies.

    `volts` (N,) are those of the terminal `swept`, in the nMOS frame, and `biases` names them.
    `measured` and `model` (N,) are in Hz, and NaN where there is none. N is 0 if no bias has one.
    """

    figure: str
    view: int
    swept: str
    volts: Array
    measured: Array
    model: Array
    biases: tuple[str, ...]

    @property
    def peak(self) -> int:
        """The point at which the figure is read."""
        return int(np.nanargmax(self.measured))


@dataclass(frozen=True, eq=False)
class Overlay:
    """`model` has the rows of `measured.points`, with the card's `id` and `c` in place of the data.

    `rf` has the curves of the views with S-parameters.
    """

    measured: Measured
    model: Points
    rf: tuple[PeakCurve, ...] = ()

    @cached_property
    def figures(self) -> dict[str, Array]:
        """The model's DC figures, read off the same points as those of the data."""
        return dc_figures(self.model, self.measured.rows, noisy=False)
