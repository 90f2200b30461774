"""The 1/f parameters of each compiled model, and the spectra that a card gives.

Both models have the unified model of Hung, Ko, Hu and Cheng (1990). The density of traps that a
carrier sees is noia + noib N + noic N², N being the carriers per m², and the spectrum falls as
1 / f^ef. Where the channel is pinched off, its end adds noise over a length that em sets.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from core.data.quantities import Array
from core.families.process.data import Process
from core.models.card import Parameter
from core.models.compiled.engine import Bench

_DRAIN, _GATE = 0, 1  # of the engine's terminals d g s b
_POSITIVE = (0.0, math.inf)
_CARRIERS = 3e16  # per m²: a channel in strong inversion, whatever its oxide

# The three densities span decades, and are kept positive, so that no bias can have negative
# noise. At their lower limits, the second and the third have no effect.
_TRAPS = Parameter(
    "",
    6e41,
    "",
    "1/f noise from the number of carriers: its level in weak and moderate inversion",
    (1e37, 1e46),
    _POSITIVE,
    log=True,
)
_LINEAR = replace(
    _TRAPS,
    value=1e16,
    description="Rise of the 1/f noise with the channel's charge",
    limits=(1e16, 1e31),
)
_SQUARE = replace(
    _TRAPS,
    value=0.1,
    description="Rise of the 1/f noise with the square of the channel's charge",
    limits=(0.1, 1e15),
)
_EXPONENT = Parameter("", 1.0, "", "Exponent of frequency in the 1/f noise", (0.5, 1.6), (0.0, 2.0))
_FIELD = Parameter(
    "",
    4.1e7,
    "V/m",
    "Field at the pinched-off end of the channel, which adds 1/f noise in saturation",
    (1e5, 1e11),
    _POSITIVE,
    log=True,
)
_OFFSET = Parameter("", 0.0, "m", "Shortening of the channel at each end, for 1/f noise only")
# In shortest drawn lengths. Twice the offset must leave some of the effective length.
_OFFSET_LIMITS = (-2.0, 0.15)


@dataclass(frozen=True)
class FlickerNames:
    """What a model calls each part; `offset` is empty if it has none.

    `selectors` switch the unified model on.
    """

    traps: str = "noia"
    linear: str = "noib"
    square: str = "noic"
    exponent: str = "ef"
    field_at_drain: str = "em"
    offset: str = "lintnoi"
    selectors: Mapping[str, float] = field(default_factory=dict)

    @property
    def optional(self) -> tuple[str, ...]:
        """Those that shape the noise over bias and size, and are fitted if the data need them."""
        return tuple(filter(None, (self.linear, self.square, self.field_at_drain, self.offset)))

    def trial_value(self, name: str, values: Mapping[str, float]) -> float:
        """Where the fit of an optional parameter starts: a density, as large as `traps` in effect."""
        power = {self.linear: 1, self.square: 2}.get(name)
        return values[self.traps] / _CARRIERS**power if power else values[name]


NAMES = {
    "bsimbulk": FlickerNames(selectors={"fnoimod": 0}),
    "bsim4": FlickerNames(selectors={"fnoimod": 1}),
}
"""By the model's key in the registry."""


def flicker_parameters(process: Process, model: str) -> dict[str, Parameter]:
    """What a first card needs for its spectra.

    Without spectra it is nothing, so that no value seems extracted which is only a default.
    """
    if process.spectra is None:
        return {}
    names = NAMES[model]
    lengths = process.points["l"][process.transfer | process.output]
    shortest = float(min(lengths.min(), process.spectra.points["l"].min()))
    low, high = (share * shortest for share in _OFFSET_LIMITS)
    templates = {
        names.traps: _TRAPS,
        names.linear: _LINEAR,
        names.square: _SQUARE,
        names.exponent: _EXPONENT,
        names.field_at_drain: _FIELD,
        names.offset: replace(_OFFSET, limits=(low, high)),
    }
    for name, value in names.selectors.items():
        templates[name] = Parameter("", float(value), "", "Selects the 1/f model", fixed=True)
    return {name: replace(template, name=name) for name, template in templates.items() if name}


@np.errstate(all="ignore")  # a wild card has no gm; the result is then not finite
def modelled_density(bench: Bench, values: Mapping[str, float]) -> Array:
    """The card's whole noise (N,) at a bench of `Spectra.points`, in the unit of their `density`.

    Sid is that of the current into a shorted drain, and Svg = Sid / |Y21|².
    """
    y, correlation = bench.small_signal(values)
    sid = correlation[:, _DRAIN, _DRAIN].real
    return np.where(bench.points["at_gate"], sid / np.abs(y[:, _DRAIN, _GATE]) ** 2, sid)
