"""The values that parameters take on a device once scaled, and whether those are physical."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product
from operator import itemgetter

import numpy as np

from core.data.quantities import Array
from core.families.process.scalable.table import ParameterTable
from core.families.process.ties import Values
from core.models.compiled.bins import bin_name, binned_parameter, edges_of

_MICROMETRE = 1e-6
_SMALLER = 0.9  # of the smallest size: what a corner's lithography may make of it
_HUGE = 1.0  # m: at this size no term is left
# The share of its lower limit by which a value may sink below it. Most need only stay above zero.
_GIVE, _TIGHT_GIVE = 0.8, 0.15
_UPPER_GIVE = 0.02

_Reader = tuple[tuple[str, ...], Callable[[Values], tuple[float, ...]]]


class Laws:
    """The scaling laws of one table. With `any_size`, the margins hold beyond the sizes too."""

    def __init__(self, table: ParameterTable, any_size: bool = False) -> None:
        self._table, self._any_size = table, any_size
        bounded = table.bounded
        give = [_TIGHT_GIVE if name in table.tight else _GIVE for name in bounded]
        limits = [(table.bases[name].low, table.bases[name].high) for name in bounded]
        self._give = np.array(give)[:, None]
        self._low, self._high = np.array(limits).T[:, :, None]
        self._readers = lru_cache(maxsize=8)(self._find_readers)
        # The margins' Jacobian moves one parameter at a time, and leaves the other bases alone.
        self._remembered = lru_cache(maxsize=256)(self._scaled_from_keys)

    def scaled(self, values: Values, name: str, w: Array, l: Array) -> Array:
        """A parameter's value on devices of drawn W and L in m, each (N,).

        The terms in 1/L, 1/W and 1/(WL) and the bins add to the base, and eqs. 6.9 and 6.10 of
        Chalkiadaki's thesis multiply that.
        """
        table, per_l = self._table, _per_length(values, l)
        per_w = _per_width(values, w)
        # Each inverse size, and its value where the power laws vanish.
        axes = {
            "l": (per_l, _MICROMETRE / values.get("llong", np.inf)),
            "w": (per_w, _MICROMETRE / values.get("wwide", np.inf)),
            "wl": (per_l * per_w, 0.0),
        }

        def power_law(along: str, exponent: str) -> Array:
            inverse, reference = axes[along]
            power = values.get(exponent, 1.0)
            law: Array = np.maximum(inverse**power - reference**power, 0)
            return law

        total = values[name] + _bin_addition(values, name, per_l)
        factor = power_law("l", table.vanishing[name]) if name in table.vanishing else np.ones(len(w))
        for term in table.families.get(name, ()):
            ending = term.removeprefix(name)
            along = ending.rstrip("12")
            if term[1:] == name:
                total += values[term] * axes["wl" if term[0] == "p" else term[0]][0]
            elif along in axes:
                sign = -1 if term in table.falling else 1
                exponent = f"{name}{along}exp{ending[len(along) :]}"
                factor += sign * values[term] * power_law(along, exponent)
        return total * factor

    def margins(self, values: Values, w: Array, l: Array) -> Array:
        """How far each bounded parameter is within the limits of its base at each size.

        `w` and `l` are drawn sizes in m, each (N,). The result holds the lower limits, then the
        upper ones. It is 0 at a limit, and -1 is still safe for the model.
        """
        if self._any_size:
            w, l = _with_outer_sizes(w.tobytes(), l.tobytes())
        sizes, local = (w.tobytes(), l.tobytes()), np.empty((len(self._low), len(w)))
        for row, (names, read) in enumerate(self._readers(tuple(values))):
            local[row] = self._remembered(self._table.bounded[row], names, read(values), sizes)
        above_low = (local - self._low) / (self._give * np.abs(self._low))
        below_high = (self._high - local) / (_UPPER_GIVE * self._high)
        return np.r_[above_low.ravel(), below_high.ravel()]

    def _find_readers(self, names: tuple[str, ...]) -> Sequence[_Reader]:
        """For each bounded parameter, the card's `names` that it depends on, and what reads them."""
        readers: list[_Reader] = []
        for base in self._table.bounded:
            plain = {"xl", "xw", "lint", "wint", "ww", "wwn", "llong", "wwide", base}
            plain.update(self._table.families.get(base, ()))
            own = tuple(name for name in names if name in plain or binned_parameter(name) in (base, "l"))
            readers.append((own, itemgetter(*own)))
        return readers

    def _scaled_from_keys(
        self,
        base: str,
        names: tuple[str, ...],
        values: tuple[float, ...],
        sizes: tuple[bytes, bytes],
    ) -> Array:
        w, l = np.frombuffer(sizes[0]), np.frombuffer(sizes[1])
        return self.scaled(dict(zip(names, values, strict=True)), base, w, l)


@lru_cache(maxsize=4)
def _with_outer_sizes(widths: bytes, lengths: bytes) -> tuple[Array, Array]:
    """These sizes, and a frame around them: a little smaller than the smallest, and huge."""
    w, l = np.frombuffer(widths), np.frombuffer(lengths)
    outer_w, outer_l = ([_SMALLER * size.min(), _HUGE] for size in (w, l))
    pairs = [*product(np.unique(w), outer_l), *product(outer_w, [*np.unique(l), *outer_l])]
    frame_w, frame_l = np.array(pairs).T
    return np.r_[w, frame_w], np.r_[l, frame_l]


def _per_length(values: Values, l: Array) -> Array:
    """1 um over the effective length."""
    return _MICROMETRE / (l + values.get("xl", 0.0) - 2 * values["lint"])


def _per_width(values: Values, w: Array) -> Array:
    """1 um over the effective width."""
    made = w + values.get("xw", 0.0)
    lost = values["wint"] + values.get("ww", 0.0) / made ** values.get("wwn", 1.0)
    return _MICROMETRE / (made - 2 * lost)


def _bin_addition(values: Values, name: str, per_l: Array) -> Array:
    """What the bins add to a parameter, (N,), at `per_l` (N,): 1 um over the effective lengths."""
    edges = edges_of(values)
    if not edges:
        return np.zeros(len(per_l))
    additions = [values.get(bin_name(index + 1, name), 0.0) for index in range(len(edges))]
    between: Array = np.interp(-per_l, -_per_length(values, np.array(edges)), additions)
    return between
