"""The test of a direct reading: if its equation holds, an element is flat against frequency."""

from collections.abc import Mapping

import numpy as np

from core.data.quantities import Array, Mask
from core.verdict import Reason, Verdict, against_limit

_DRIFT_PERCENT = 10.0  # between the halves of the band: the median is then within 5 % of either
_FEWEST = 4  # frequencies, for a median in each half


def drift_reasons(curves: Mapping[str, Array], used: Mask) -> list[Reason]:
    """A warning for each element (B, F) that is not flat over the `used` points (B, F).

    It never fails, as a direct reading is only the start of a fit.
    """
    reasons = []
    for name, curve in curves.items():
        percent = _drift(curve, used & np.isfinite(curve))
        if against_limit(percent, _DRIFT_PERCENT) is not Verdict.PASS:
            text = (
                f"{name} is not flat: it drifts by {percent:.0f} % over the band "
                f"(tolerance {_DRIFT_PERCENT:g} %); move the band, or trust only the fitted value"
            )
            reasons.append(Reason(Verdict.WARN, text, percent / _DRIFT_PERCENT))
    return reasons


def _drift(curve: Array, used: Mask) -> float:
    """How far the medians of the band's two halves lie apart, in per cent of their size.

    Both are summed over the biases, so that one at which the element vanishes does not rule.
    """
    bands = [row[kept] for row, kept in zip(curve, used, strict=True) if kept.sum() >= _FEWEST]
    medians = [[np.median(half) for half in np.array_split(band, 2)] for band in bands]
    lower, upper = np.reshape(medians, (-1, 2)).T
    size = np.maximum(np.abs(lower), np.abs(upper)).sum()
    return float(100 * np.abs(upper - lower).sum() / size) if size else 0.0
