"""What was measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, TypeVar

from numpy.typing import NDArray

Value = TypeVar("Value")

UNSTATED = "not stated"
"""The note in which an import lists what a file left open: vg, vd, or a capacitance's terminals."""


class Kind(StrEnum):
    """The sorts of measurement."""

    IV = "iv"
    CV = "cv"
    SPARAMETERS = "sparameters"
    NOISE = "noise"
    POWER = "power"
    NOISE_FIGURE = "noise_figure"  # at one source impedance, where NOISE has all four parameters
    FLICKER = "flicker"  # low-frequency spectra, of the drain current or referred to the gate


class Deferred(Mapping[str, Value]):
    """A mapping that is read on first use.

    Scripts may still join and copy it as they would a dict.
    """

    def copy(self) -> dict[str, Value]:
        """Its contents, read now."""
        return dict(self)

    def __or__(self, other: Mapping[str, Value]) -> dict[str, Value]:
        return {**self, **other}

    def __ror__(self, other: Mapping[str, Value]) -> dict[str, Value]:
        return {**other, **self}


class DeferredColumns(Deferred[NDArray[Any]]):
    """Columns that are read on first use.

    Their names, and `size`, the number of rows, are known without that.
    """

    size: int


@dataclass(frozen=True, eq=False)
class Measurement:
    """A table with a row per point, at one temperature in Celsius. It is never changed.

    `columns` are equally long arrays in SI, named as in `quantities`. Currents flow into the
    terminals. `curve` numbers the curves from 0; the rows of a curve are adjacent, and `sweep`
    names the column that runs along them. `s` is complex, shaped (rows, 2, 2), at 50 ohm with
    the gate at port 1. A CV measurement's `c` lies `between` two groups of terminals, such as
    ("g", "ds"). `source` is the file's name, and `notes` what else the file said.
    """

    name: str
    device: str
    kind: Kind
    temp: float
    sweep: str
    columns: Mapping[str, NDArray[Any]]
    source: str = ""
    simulated: bool = False
    between: tuple[str, str] | None = None
    notes: Mapping[str, str] = field(default_factory=dict)

    @property
    def unstated(self) -> list[str]:
        """What a model would need to know of it, and its file did not say."""
        return self.notes.get(UNSTATED, "").split()

    @property
    def size(self) -> int:
        """The number of points."""
        if isinstance(self.columns, DeferredColumns):
            return self.columns.size
        return len(self.columns["curve"])
