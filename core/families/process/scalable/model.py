"""All that the scalable flow must know of a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from core.families.process.data import Process
from core.families.process.scalable.scaling import Laws
from core.families.process.scalable.table import ParameterTable
from core.families.process.ties import Values

Names = tuple[str, ...]


class Stage(NamedTuple):
    """What a step says to the user, and the parameters that it fits whatever the data are."""

    explanation: str
    names: Names = ()


@dataclass(frozen=True)
class Groups:
    """The base parameters, by what it takes to tell them.

    `threshold` shifts Vth and little else, and `given` are what the user may know of the process.
    The drain current tells the `channel`; with body bias also `body`, with several widths `narrow`,
    and with a second temperature `heat` and `heat_body`; `heat_bend` takes a third. `cv_scaled` get
    terms in L from the gate capacitance. If the model has `cv_shared` parameters, its charges rest
    on the currents' threshold, and the refinement fits the two together. `impact` is for the bulk
    current, and the other three groups with heat in their names for the leakages at temperature.

    The laws in L start from fits at each length of the threshold and the `local` parameters, with
    one value for all lengths of the `shared` ones. The view of local parameters has those `shown`.
    """

    threshold: str
    given: Names
    channel: Names
    body: Names
    heat: Names
    heat_body: Names
    cv_scaled: Names
    impact: Names
    local: Names
    shared: Names
    shown: Names
    narrow: Names = ()
    cv_shared: Names = ()
    heat_bend: Names = ()
    impact_heat: Names = ()
    gate_heat: Names = ()
    gidl_heat: Names = ()


@dataclass(frozen=True, eq=False)
class ScalableModel:
    """A compiled model by its `key`, with its tables. `stages` are by the key of their step.

    `selectors` gives the values that no fit changes, beyond those that all the models share.
    At the start, `doped` gives the values that follow from the oxide and the doping, and
    `first_copies` those that the capacitances take over from the currents.
    `edges` takes the option bins to the lengths in m at which they meet. Without a row of bins, the
    law of `threshold_law` follows Vth along L. With `any_size` the bounded parameters also keep
    their limits in devices far larger, or a little smaller, than any measured.
    """

    key: str
    table: ParameterTable
    groups: Groups
    stages: Mapping[str, Stage]
    selectors: Callable[[Process], Values]
    edges: Callable[[Process, str], tuple[float, ...]]
    threshold_law: str
    doped: Callable[[Values], Values] = lambda values: {}
    first_copies: Callable[[Values], Values] = lambda values: {}
    per_cubic_metre: float = 1.0
    """What a doping of 1, in the model's unit, is in 1/m3."""
    any_size: bool = False
    leeway: float = 0.0
    """The share of the cost that each parameter held may add to it; see Grouped."""
    one_doping: bool = False
    """Whether the charges have the currents' body effect, so that S can tell it."""

    @cached_property
    def laws(self) -> Laws:
        """The values that its parameters take on a device."""
        return Laws(self.table, self.any_size)
