"""What a library is made to: the process's targets, and figures that were read on many dies."""

from dataclasses import dataclass

LIBRARY = "library"
"""The flow that makes a library. Its subject is the flow whose cards it starts from."""


@dataclass(frozen=True)
class Probe:
    """A `figure` of an nMOS (`polarity` 1) or a pMOS (-1) of one size, in m.

    The conditions are magnitudes: `temp` in Celsius, `vd` and `vg` in V, and `current`, at which
    a figure such as Vth is read, in A for the whole device. None is the figure's usual one.
    """

    polarity: int
    figure: str
    w: float
    l: float
    temp: float | None = None
    vd: float | None = None
    vg: float | None = None
    current: float | None = None


@dataclass(frozen=True)
class Target:
    """A row of the process's specification, as magnitudes in SI. Any of the three may be None."""

    probe: Probe
    minimum: float | None = None
    typical: float | None = None
    maximum: float | None = None


@dataclass(frozen=True)
class Readings:
    """One figure on many transistors. `dies`, `pairs` and `values` have an entry for each.

    `values` are magnitudes in SI. Transistors of one die that name the same pair are a matched
    pair or array. `differences` are within further pairs, whose own values are unknown: in the
    figure's unit for Vth, DIBL and the swing, and for the others as a fraction of the mean.
    """

    probe: Probe
    dies: tuple[str, ...] = ()
    pairs: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    differences: tuple[float, ...] = ()


@dataclass(frozen=True)
class Specification:
    """The tables that the user has entered or imported for a library."""

    targets: tuple[Target, ...] = ()
    readings: tuple[Readings, ...] = ()
