"""A foundry's transistor, as one section of its library defines it, and adjustments to all its bins.

All that does not depend on the instance has been worked out. The rest is kept as formulas over the
`INSTANCE` names, in SI whatever units the library's own subcircuit takes.

A card on such a model holds only adjustments, which apply to all bins:

    x_u0      multiplies u0, with its terms lu0, wu0 and pu0
    d_vth0    is added to vth0
    dl_vth0   adds a term in 1 um / Leff; dw_ one in 1 um / Weff, and dp_ one in their product
    d420x150_vth0
              is added at the corner of bins at W = 420 nm and L = 150 nm, and fades to the next ones
    rth0      or any other name of the model's replaces that value

The BSIM models take P + LP / Leff + WP / Weff + PP / (Leff Weff) for a parameter P. So each bin stays
a plain card, and bins that met at an edge still meet.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from core.data.arithmetic import ExpressionError, Term, evaluate
from core.data.device import INSTANCE_KEYS
from core.errors import PinchoffError

TEMPERATURE = "temper"  # in Celsius, as SPICE names it
INSTANCE = ("w", "l", "nf", *INSTANCE_KEYS, TEMPERATURE)
FACTOR, SHIFT = "x", "d"
TERMS = {"dl": ("l", 1), "dw": ("w", 1), "dp": ("p", 2)}
"""For each adjustment that scales with size: the letter of the model's term, and its power of length."""

ON_EDGE = 1e-9  # m: ngspice takes a size this near to a bin's edge to lie within it
_MICROMETRE, _NANOMETRE = 1e-6, 1e-9
_AT_CORNER = re.compile(r"d(\d+)x(\d+)")
# What the transistor in a subcircuit may be given without differing from a plain one.
_NEUTRAL = {"m": 1.0, "mult": 1.0, "mulu0": 1.0, "factuo": 1.0, "nf": 1.0}


class InstanceError(PinchoffError):
    """A foundry's model has no value for an instance."""


@dataclass(frozen=True)
class FoundryBin:
    """One `.model` statement, for drawn sizes in m within its limits.

    `model` is the name without the bin's number, by which a transistor asks for it. Each parameter
    is among the `values` or, if it depends on the instance, the `formulas`.
    """

    name: str
    model: str
    values: Mapping[str, float]
    formulas: Mapping[str, str] = field(default_factory=dict)
    lmin: float = 0.0
    lmax: float = math.inf
    wmin: float = 0.0
    wmax: float = math.inf

    def distance(self, w: float, l: float) -> float:
        """How far a size in m lies outside, as the sum of two logarithms; 0 within."""
        total = 0.0
        for size, low, high in ((w, self.wmin, self.wmax), (l, self.lmin, self.lmax)):
            if not low - ON_EDGE < size < high + ON_EDGE:
                total += abs(math.log(max(size, ON_EDGE) / min(max(size, low), high)))
        return total

    def corners(self) -> list[tuple[float, float]]:
        """Its (W, L) in m, if it is bounded on all four sides; else none."""
        ends = (self.wmin, self.wmax), (self.lmin, self.lmax)
        return list(product(*ends)) if all(0 < low < high < math.inf for low, high in ends) else []

    def fading_from(self, w: float, l: float) -> dict[str, float]:
        """The shares of the shift and the TERMS that make 1 at this corner, and 0 at the other three.

        That is the product of a straight line in 1/Weff and one in 1/Leff. The bins around a corner
        thus agree along their common edges. It is empty for a bin that does not have this corner.
        """
        corners = self.corners()
        for near, far in zip(corners, reversed(corners), strict=True):
            if abs(near[0] - w) < ON_EDGE and abs(near[1] - l) < ON_EDGE:
                (near_w, near_l), (far_w, far_l) = (inverse_sizes(self.values, *each) for each in (near, far))
                both = 1 / ((near_w - far_w) * (near_l - far_l))
                return {SHIFT: far_w * far_l * both, "dl": -far_w * both, "dw": -far_l * both, "dp": both}
        return {}


@dataclass(frozen=True)
class Placement:
    """The transistor that a subcircuit places where the formula `condition` holds; "" is always.

    `parameters` are the formulas of its instance parameters, in SI.
    """

    model: str
    parameters: Mapping[str, str]
    condition: str = ""


class Instance(NamedTuple):
    """A foundry's model at one size. If it is not `inside` any bin, `bin` is the nearest."""

    bin: FoundryBin
    values: Mapping[str, float]
    parameters: Mapping[str, float]
    inside: bool

    def adjusted(self, adjustments: Mapping[str, float]) -> dict[str, float]:
        """Its values with these adjustments."""
        return adjusted(self.values, adjustments, self.bin)


@dataclass(frozen=True)
class FoundryModel:
    """The subcircuit or model `device`, in a `section` of the library `file`.

    `kind` is the type of its `.model` statements with level and version, as "nmos level=54".
    `symbols` are named formulas, each of which uses only those before it. `defaults` are what the
    subcircuit takes for an instance that does not say. With `per_finger`, a bin is chosen by the
    width of one finger, and otherwise by the total. `scale` is the library's `.option scale`.
    `sources` holds the text of each file that was read, by its path from the folder of `file`.
    """

    device: str
    file: str
    section: str
    kind: str
    polarity: int
    bins: tuple[FoundryBin, ...]
    placements: tuple[Placement, ...]
    symbols: Mapping[str, str] = field(default_factory=dict)
    defaults: Mapping[str, float] = field(default_factory=dict)
    per_finger: bool = False
    scale: float = 1.0
    sources: Mapping[str, str] = field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.device, self.file, self.section))

    def __repr__(self) -> str:
        return f"<FoundryModel {self.title}>"

    @property
    def title(self) -> str:
        """Such as "nch in models.lib, section tt"."""
        section = f", section {self.section}" if self.section else ""
        return f"{self.device} in {self.file}{section}"

    def given_in_all_bins(self) -> list[str]:
        """The names of the parameters that every bin states."""
        first, *others = ({**each.values, **each.formulas} for each in self.bins)
        shared = set(first).intersection(*others)
        return [name for name in first if name in shared]

    def instance(self, size: Mapping[str, float]) -> Instance:
        """The model's values and the transistor's own parameters, for some of the INSTANCE names.

        As in ngspice, the bin is the first that holds the size, with both its edges.
        """
        known = {**self.defaults, **size}

        def value(formula: str) -> float:
            return evaluate(formula, True, symbol, lambda warning: None)

        def symbol(name: str) -> float:
            if name not in known:
                if name not in self.symbols:
                    raise ExpressionError(f"it needs {name}")
                known[name] = value(self.symbols[name])
            return known[name]

        try:
            placed = [each for each in self.placements if value(each.condition or "1")]
            if len(placed) != 1:
                raise ExpressionError(f"its subcircuit places {len(placed)} transistors")
            parameters = {
                name: value(formula)
                for name, formula in placed[0].parameters.items()
                # What is not given, and has no default, is not handed on.
                if formula not in INSTANCE or formula in known or formula in self.symbols
            }
            chosen, inside = self._bin(placed[0].model, parameters)
            worked_out = {name: value(formula) for name, formula in chosen.formulas.items()}
        except (ExpressionError, RecursionError) as error:
            where = ", ".join(f"{name} = {size[name]:g}" for name in ("w", "l", "nf") if name in size)
            raise InstanceError(f"{self.title} has no value at {where}: {error}") from None
        return Instance(chosen, {**chosen.values, **worked_out}, parameters, inside)

    def _bin(self, model: str, parameters: Mapping[str, float]) -> tuple[FoundryBin, bool]:
        """A junction alone has no size, and takes the bin of the largest transistors."""
        w, l = (parameters.get(name, 1.0) for name in ("w", "l"))
        finger = w / max(parameters.get("nf", 1.0), 1.0)
        own = [each for each in self.bins if each.model == model]
        # A total width beyond all bins can only have been meant finger by finger.
        for width in (finger,) if self.per_finger else (w, finger):
            nearest = min(own, key=lambda each: each.distance(width, l))
            if not nearest.distance(width, l):
                return nearest, True
        return nearest, False

    def why_not_plain(self) -> str:
        """What bins of numbers, with no subcircuit around them, would lose; empty if nothing."""
        for each in self.bins:
            if each.formulas:
                return f"{', '.join(each.formulas)} of {each.name} depend on the instance"
        if len({each.model for each in self.placements}) > 1:
            return "its subcircuit chooses among several models"
        size = {"w": _MICROMETRE, "l": _MICROMETRE, "nf": 1.0, TEMPERATURE: 27.0}
        for name, value in self.instance(size).parameters.items():
            plain = size.get(name, _NEUTRAL.get(name, 0.0))
            if name not in (*INSTANCE_KEYS, "nrd", "nrs") and not math.isclose(value, plain):
                return f"its subcircuit sets the transistor's {name}"
        return ""


@lru_cache(maxsize=4096)  # a fit asks this of every name at every evaluation
def adjustment(name: str) -> tuple[str, str]:
    """The kind of an adjustment, and the parameter that it moves; "" and `name` for a plain name."""
    kind, _, parameter = name.partition("_")
    is_known = kind in (FACTOR, SHIFT, *TERMS) or corner_of(kind)
    return (kind, parameter) if parameter and is_known else ("", name)


def at_corner(w: float, l: float) -> str:
    """The kind of the adjustments at a corner of bins, whose drawn `w` and `l` are in m."""
    return f"d{round(w / _NANOMETRE)}x{round(l / _NANOMETRE)}"


@lru_cache(maxsize=4096)
def corner_of(kind: str) -> tuple[float, float] | None:
    """The reverse: W and L in m, or None for another kind."""
    match = _AT_CORNER.fullmatch(kind)
    return (int(match[1]) * _NANOMETRE, int(match[2]) * _NANOMETRE) if match else None


def inverse_sizes(values: Mapping[str, float], w: float, l: float) -> tuple[float, float]:
    """1 um / Weff and 1 um / Leff, for a finger's drawn `w` and `l` in m.

    Leff = L + xl - 2 lint, and Weff likewise. The offsets' own scaling with size is left out, so
    this serves to shape, bound and describe a change, and not to simulate.
    """
    width = w + values.get("xw", 0.0) - 2 * values.get("wint", 0.0)
    length = l + values.get("xl", 0.0) - 2 * values.get("lint", 0.0)
    return _MICROMETRE / width, _MICROMETRE / length


def neutral_value(name: str) -> float:
    """The value at which an adjustment changes nothing."""
    return float(adjustment(name)[0] == FACTOR)


def changes(
    values: Mapping[str, Term],
    adjustments: Mapping[str, float],
    within: FoundryBin | None = None,
) -> dict[str, tuple[float, float]]:
    """For each of a bin's parameters that is moved: its factor, and what is then added to it.

    A term that the bin does not give counts as 0. An adjustment at a corner needs the bin that the
    values are `within`.
    """
    # The terms take lengths in micrometres, unless binunit says metres.
    unit = 1.0 if values.get("binunit", 1) == 1 else _MICROMETRE
    factors: dict[str, float] = {}
    shifts: dict[str, float] = {}
    for name, amount in adjustments.items():
        kind, parameter = adjustment(name)
        if not kind:
            factors[name] = 0.0
            shifts[name] = shifts.get(name, 0.0) + amount
        elif amount == neutral_value(name):
            continue
        elif parameter not in values:
            raise PinchoffError(f"{name} adjusts {parameter}, which the card does not give")
        elif kind == FACTOR:
            for scaled in (parameter, *(letter + parameter for letter in "lwp")):
                if scaled in values:
                    factors[scaled] = factors.get(scaled, 1.0) * amount
        else:
            shares = {kind: 1.0}
            if corner := corner_of(kind):
                shares = within.fading_from(*corner) if within else {}
            for term, share in shares.items():
                letter, power = TERMS.get(term, ("", 0))
                added = amount * share * unit**power
                shifts[letter + parameter] = shifts.get(letter + parameter, 0.0) + added
    return {name: (factors.get(name, 1.0), shifts.get(name, 0.0)) for name in factors | shifts}


def adjusted(
    values: Mapping[str, float],
    adjustments: Mapping[str, float],
    within: FoundryBin | None = None,
) -> dict[str, float]:
    """A bin's values, or any plain card's, with these adjustments."""
    moves = changes(values, adjustments, within)
    moved = {name: values.get(name, 0.0) * factor + shift for name, (factor, shift) in moves.items()}
    return {**values, **moved}
