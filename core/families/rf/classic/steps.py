"""The steps of the classic extraction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from core.data.quantities import Mask
from core.drawing.plots import Plot
from core.families.rf.bias_step import BiasStep, Reading
from core.families.rf.classic.band import default_band, in_default_band
from core.families.rf.classic.fits import ACCESS_STEP, COLD_SERIES, AccessFit, IntrinsicFit
from core.families.rf.classic.readings import read_cold_series, read_intrinsic, read_pads, sorted_cold
from core.families.rf.s_fit import Values
from core.measured.rf import RfData
from core.models.card import Card
from core.rf.cold import gate_conducts
from core.rf.intrinsic import ACCESS, INTRINSIC, PADS, SERIES
from core.steps.base import Context

INTRINSIC_STEP = "intrinsic"


@dataclass(frozen=True, eq=False)
class ColdStep(BiasStep):
    """Reads shared elements off some cold biases, and offers only those as views."""

    def views(self, context: Context[RfData]) -> tuple[str, ...]:
        """The cold biases that it reads."""
        return tuple(context.data.views[bias] for bias in np.flatnonzero(self.biases(context.data)))

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """The plots at one of its biases."""
        own = np.flatnonzero(self.biases(context.data))
        if self.missing(context):
            return []
        return super().plots(context, cards, int(own[min(selected, len(own) - 1)]))


def _marked(data: RfData, biases: Sequence[int]) -> Mask:
    return np.isin(np.arange(len(data.biases)), biases)


def _insulated(data: RfData) -> Mask:
    """The biases at which the gate does not conduct, or all of them if those are the fewer."""
    insulated = ~gate_conducts(data.y, in_default_band(data))
    return insulated if insulated.mean() >= 0.5 else np.ones_like(insulated)


def _low_band(data: RfData) -> tuple[float, float]:
    """The lowest quarter of the band, where the inductances do not yet swell the capacitances."""
    freq = data.freq[in_default_band(data)]
    return float(freq.min()), float(np.quantile(freq, 0.25))


def _lacks_series(data: RfData, threshold: float | None) -> str | None:
    # A line takes two points, and one more if the threshold is to come from its straightness.
    needed = 3 if threshold is None else 2
    if len(sorted_cold(data).on) >= needed:
        return None
    return f"the cold FET needs Vds = 0 at {needed} or more gate voltages well above threshold"


def _lacks_sweep(data: RfData) -> str | None:
    if data.valid.sum(axis=1).max() > 1:
        return None
    return "one frequency cannot tell them from the intrinsic elements"


def _read_before_refining(
    data: RfData,
    values: Values,
    used: Mask,
    threshold: float | None,
) -> Reading:
    reading = read_intrinsic(data, values, used)
    if not _lacks_series(data, threshold):
        return reading
    count = len(data.biases)
    lone = "at the one bias, which seldom tells them from the rest"
    where = f"over all {count} biases" if count > 1 else lone
    return replace(reading, warnings=(f"with no cold-FET data, the access elements are fitted {where}",))


def classic_steps(threshold: float | None) -> tuple[BiasStep, ...]:
    """Pads, series elements, their refinement, and the intrinsic elements.

    `threshold` is in V, if known.
    """
    return (
        ColdStep(
            "pads",
            "Cold FET: pads",
            "At Vds = 0 with the channel off, the gate sees equal capacitances to source and "
            "drain. What is left of Im Y11 and Im Y22 bounds Cpg and Cpd, but takes in the "
            "gate-bulk and drain capacitances. Below those bounds, the values taken make Z "
            "flattest with the channel on. Keep the band where the points are flat.",
            PADS,
            read=read_pads,
            lacks=lambda data: None if sorted_cold(data).off else "there is no bias at Vds = 0 with the channel off",
            biases=lambda data: _marked(data, sorted_cold(data).off[:1]),
            band=_low_band,
            shared=PADS,
            refine=False,
        ),
        ColdStep(
            COLD_SERIES,
            "Cold FET: R and L",
            "At Vds = 0 the channel is a resistance that falls as 1/(Vgs - Vth). Re Z carried to "
            "zero on that axis leaves Rg + Rs, Rs and Rd + Rs. The slopes of ω Im Z against ω² "
            "give Lg + Ls, Ls and Ld + Ls.",
            SERIES,
            read=partial(read_cold_series, threshold=threshold),
            lacks=partial(_lacks_series, threshold=threshold),
            biases=lambda data: _marked(data, sorted_cold(data).on),
            band=default_band,
            shared=SERIES,
            refine=False,
        ),
        AccessFit(
            ACCESS_STEP,
            "Access, all biases",
            "One set of access elements is fitted to all biases together, each bias with its own "
            "intrinsic elements. It starts from the cold FET, if there was one. Its resistances "
            "stay unless the fit is much better without them. Skip this step to keep all the cold "
            "values, or fix those that you trust.",
            (*ACCESS, *INTRINSIC),
            read=partial(_read_before_refining, threshold=threshold),
            lacks=_lacks_sweep,
            biases=_insulated,
            band=default_band,
            shared=ACCESS,
            relative=True,
        ),
        IntrinsicFit(
            INTRINSIC_STEP,
            "Intrinsic elements",
            "With the access elements removed, Y gives the seven intrinsic elements exactly at "
            "each frequency. They are flat if the circuit and the access elements are right. "
            "Estimate takes their medians in the band, and Fit refines them on S.",
            INTRINSIC,
            read=read_intrinsic,
            band=default_band,
            relative=True,
        ),
    )
