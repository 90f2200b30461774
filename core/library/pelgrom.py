"""The mismatch of neighbouring transistors, by Pelgrom's law.

    sigma(Vth) = avt / sqrt(A)    sigma(mobility) = abeta / sqrt(A)    A = m (W - nf dw) (L - dl)

Every sigma and coefficient here is that of ONE transistor. The difference within a pair is sqrt(2)
times as large.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array
from core.library.data import TYPICAL, LibraryData
from core.library.probes import LETTERS, MICROMETRE
from core.models.card import Card
from core.project.specification import Probe

LEAST_SHARE = 0.1  # of a drawn size, that an offset leaves of it


class Pelgrom(NamedTuple):
    """`avt` in mV·µm and `abeta` in %·µm, for one transistor; `dl` and `dw` in m."""

    avt: float
    abeta: float
    dl: float
    dw: float

    @classmethod
    def of(cls, card: Card, polarity: int) -> "Pelgrom":
        """Those on a library's card."""
        return cls(*(card.parameters[f"{name}_{LETTERS[polarity]}"].value for name in cls._fields))

    def inverse_root_area(self, w: ArrayLike, l: ArrayLike, m: ArrayLike = 1) -> Array:
        """1 / sqrt(A) in 1/µm, of transistors with one finger and these drawn sizes in m."""
        width, length = np.asarray(w, float), np.asarray(l, float)
        width = np.maximum(width - self.dw, LEAST_SHARE * width)
        length = np.maximum(length - self.dl, LEAST_SHARE * length)
        return np.asarray(MICROMETRE / np.sqrt(np.asarray(m) * width * length))

    def sigmas(self, probes: Sequence[Probe], sensitivities: Array, m: ArrayLike = 1) -> Array:
        """Each figure's sigma (probes,) in its error unit, given `local_sensitivities`."""
        scale = self.inverse_root_area([each.w for each in probes], [each.l for each in probes], m)
        return np.asarray(scale * np.hypot(*(sensitivities * [self.avt, self.abeta]).T))


def local_sensitivities(data: LibraryData, card: Card, probes: Sequence[Probe]) -> Array:
    """How figures of one polarity move in tt, per mV of Vth and per % of mobility: (probes, 2)."""
    letter = LETTERS[probes[0].polarity]
    keys = [f"vth_{letter}", f"mobility_{letter}"]
    return np.asarray(data.sensitivities(data.shifts(card, TYPICAL), probes, keys) * [1e-3, 1.0])
