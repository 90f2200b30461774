"""One polarity's fitted card, and what becomes of it when the process moves."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product

from core.data.quantities import Array
from core.errors import PinchoffError
from core.library.gauge import Gauge
from core.library.knobs import KNOBS, MODELS, Knob
from core.library.probes import LETTERS, MICROMETRE, NAMES, Supplies
from core.models.card import Card, Parameter
from core.models.compiled.bins import Bin, binned_parameter, plain_bins
from core.models.compiled.registry import find_module, module_of, true_defaults
from core.models.foundry import FACTOR, SHIFT, adjusted, adjustment, neutral_value
from core.project.specification import Probe

Shifts = Mapping[str, float]
"""How far each knob is turned, in its unit, by `Transistor.key`. One that is not named is at 0."""

_OXIDE_PERMITTIVITY = 3.9 * 8.854e-12  # F/m
_PER_CENT = 0.01
_TERMS = {("l",): "dl", ("w",): "dw", ("l", "w"): "dp"}  # the adjustment for each `Knob.along`
_HOT = 400 / 300  # the ratio of the absolute temperatures at which the knobs `_hot` count in full
_KEPT = 512  # readings: those of a few Jacobians


class Transistor:
    """The `card` of the `subject` of a process flow, with the `knobs` that can move it.

    `sizes` holds its least drawn "l" and "w", and `scales` their effective values and the "oxide"
    thickness, all in m.
    """

    def __init__(self, subject: str, card: Card, supplies: Supplies) -> None:
        self.subject, self.card, self.polarity = subject, card, card.polarity
        self.name, self.letter = NAMES[card.polarity], LETTERS[card.polarity]
        self._supplies, self._table = supplies, MODELS[card.model]
        least = {size: card.ranges.get(size, (card.conditions.get(size),))[0] for size in "lw"}
        self.sizes = {size: value or MICROMETRE for size, value in least.items()}

        bins = plain_bins(card)
        self._given = set.intersection(*(set(each.values) for each in bins))
        smallest = _smallest(bins, self.sizes["w"], self.sizes["l"]).values
        defaults = true_defaults(find_module(card.model), smallest)
        self._reference = {**defaults, **smallest}
        self.scales = {size: _effective(self._reference, size, self.sizes[size]) for size in "lw"}
        self.scales["oxide"] = self._reference["toxe"]

        # What no bin gives is moved from its default.
        leaders = [names[0] for names in (*self._table.added.values(), *self._table.scales.values())]
        stated = {name for each in bins for name in each.values}
        self._unstated = {name: defaults[name] for name in set(leaders) - stated if name in defaults}
        self._given |= self._unstated.keys()
        if (threshold := self._table.added["vth"][0]) not in self._given:
            raise PinchoffError(f"the card of {subject} gives no {threshold}, so its Vth cannot be moved")
        self._levers = {knob: lever for knob in KNOBS if (lever := self._lever(knob))}
        self.knobs = tuple(self._levers)
        self.gauge = lru_cache(_KEPT)(self._gauge)
        self._cached = lru_cache(_KEPT)(self._read)

    def key(self, knob: Knob) -> str:
        """A knob's name in a library: `oxide` for both polarities, but `vth_n` and `vth_p`."""
        return knob.name if knob.shared else f"{knob.name}_{self.letter}"

    def values(self, shifts: Shifts) -> dict[str, float]:
        """The card's values with the knobs turned."""
        amounts: defaultdict[str, float] = defaultdict(float)
        for knob, lever in self._levers.items():
            if shift := shifts.get(self.key(knob)):
                for name, rate in lever.items():
                    amounts[name] += rate * shift
        adjustments = {name: neutral_value(name) + amount for name, amount in amounts.items()}

        # Merely giving a parameter can change a model, so only those that move are added.
        moved = (adjustment(name)[1] for name in adjustments)
        added = {name: self._unstated[name] for name in moved if name in self._unstated}
        start = self.card.values | added
        own = {name: each for name, each in adjustments.items() if adjustment(name)[1] in start}
        values = adjusted(start, own)
        # A foundry's card holds adjustments itself, to which the others are joined.
        for name in sorted(adjustments.keys() - own.keys()):
            first, further = values.get(name, neutral_value(name)), adjustments[name]
            values[name] = first * further if adjustment(name)[0] == FACTOR else first + further
        for name in start:
            if parameter := binned_parameter(name):
                values[name] *= own.get(f"{FACTOR}_{parameter}", 1.0)
        return values | self._held_terms(values, shifts)

    def _held_terms(self, values: Mapping[str, float], shifts: Shifts) -> dict[str, float]:
        """Terms in 1/L and 1/W that keep the unsigned parameters as they were at the least size.

        A fit often leaves one of them just above zero there, and a shorter gate would carry its
        law across. A foundry's card holds no such terms: its bins were made for corners.
        """
        by_l = 1 + shifts.get("length", 0.0) / self.scales["l"]
        by_w = 1 + shifts.get("width", 0.0) / self.scales["w"]
        factors = {"l": by_l, "w": by_w, "p": by_l * by_w}
        terms = product(factors, self._table.unsigned)
        return {term + name: values[term + name] * factors[term] for term, name in terms if term + name in values}

    def refusal(self, shifts: Shifts) -> str:
        """Why a simulator would refuse some size that the card was fitted over; empty if none."""
        table, ranges = self._table, self.card.ranges
        names = [*table.unsigned, table.scales["mobility"][0], table.scales["velocity"][0]]
        (shortest, longest), (narrowest, widest) = (ranges.get(size, (self.sizes[size],) * 2) for size in "lw")
        for each in plain_bins(self.moved(shifts)):
            lengths = max(each.lmin, shortest), min(each.lmax, longest)
            widths = max(each.wmin, narrowest), min(each.wmax, widest)
            if lengths[0] > lengths[1] or widths[0] > widths[1]:
                continue
            # Each parameter is linear in 1/L and in 1/W, so its least value is at a corner.
            for w, l, name in product(widths, lengths, names):
                if name in each.values and _local(each.values, name, w, l) < 0:
                    return f"{name} is negative in the {self.name} {w / MICROMETRE:g}/{l / MICROMETRE:g}"
        return ""

    def moved(self, shifts: Shifts) -> Card:
        """The card with the knobs turned. It was fitted to nothing, so it has no verdict."""
        parameters = {name: Parameter(name, value) for name, value in self.values(shifts).items()}
        return replace(self.card, parameters=parameters, errors={}, judgement=None)

    def figures(self, shifts: Shifts, probes: Sequence[Probe]) -> Array:
        """Each probe's figure (probes,) on its scale, with the knobs turned."""
        own = tuple((key, shifts[key]) for key in map(self.key, self.knobs) if shifts.get(key))
        return self._cached(own, tuple(probes))

    def _read(self, shifts: tuple[tuple[str, float], ...], probes: tuple[Probe, ...]) -> Array:
        return self.gauge(probes).read(self.values(dict(shifts)))

    def _gauge(self, probes: tuple[Probe, ...]) -> Gauge:
        return Gauge(module_of(self.card), probes, self._supplies)

    def _lever(self, knob: Knob) -> dict[str, float]:
        """Each adjustment that a knob makes, per unit of it; none if the card lacks what it moves."""
        table = self._table
        if knob.name in table.scales:
            names = [name for name in table.scales[knob.name] if name in self._given]
            return {f"{FACTOR}_{name}": _PER_CENT for name in names if self._reference[name]}
        if knob.along in _TERMS:
            return self._size_lever(knob)
        rates = {
            "vth": self._threshold_sign,
            "slope": _PER_CENT * _OXIDE_PERMITTIVITY / self.scales["oxide"],  # n = 1 + cit / Cox + ...
            "vth_hot": 1 / (_HOT - 1),  # Vth moves by kt1 (T / Tnom - 1)
            "drive_hot": _PER_CENT / math.log(_HOT),  # the mobility goes as (T / Tnom)^ute
        }
        names = [name for name in table.added.get(knob.name, ()) if name in self._given]
        return {f"{SHIFT}_{name}": rates.get(knob.name, 1.0) for name in names}

    @property
    def _threshold_sign(self) -> float:
        return self.polarity if self._table.signed_threshold else 1.0

    def _size_lever(self, knob: Knob) -> dict[str, float]:
        """Terms in 1/L, 1/W or both, which come to the knob's value at the least size."""
        table, term = self._table, _TERMS[knob.along]
        if knob.unit == "V":
            leader, *followers = table.added["vth"]
            # A follower's term that the card does not give follows the leader's by itself.
            names = [leader, *(name for name in followers if {name, term[1] + name} <= self._given)]
            rates = dict.fromkeys(names, self._threshold_sign)
        else:
            names = [table.scales[each][0] for each in ("mobility", "velocity")]
            given = [name for name in names if name in self._given]
            rates = {name: _PER_CENT * self._at_least_size(name) for name in given}
        least = math.prod(self.scales[size] / MICROMETRE for size in knob.along)
        return {f"{term}_{name}": rate * least for name, rate in rates.items()}

    def _at_least_size(self, name: str) -> float:
        local = _local(self._reference, name, self.sizes["w"], self.sizes["l"])
        return local if local > 0 else self._reference[name]


def _effective(values: Mapping[str, float], size: str, drawn: float) -> float:
    """Leff or Weff in m for the `size` "l" or "w", but for their small terms in each other."""
    return drawn + values.get(f"x{size}", 0.0) - 2 * values.get(f"{size}int", 0.0)


def _local(values: Mapping[str, float], name: str, w: float, l: float) -> float:
    """P + LP / Leff + WP / Weff + PP / (Leff Weff) of a plain card, at a drawn size in m."""
    unit = MICROMETRE if values.get("binunit", 1) == 1 else 1.0
    per_l, per_w = unit / _effective(values, "l", l), unit / _effective(values, "w", w)
    terms = {"": 1.0, "l": per_l, "w": per_w, "p": per_l * per_w}
    return sum(values.get(prefix + name, 0.0) * weight for prefix, weight in terms.items())


def _smallest(bins: Sequence[Bin], w: float, l: float) -> Bin:
    """The first bin that reaches beyond this size."""
    return next((each for each in bins if l < each.lmax and w < each.wmax), bins[0])
