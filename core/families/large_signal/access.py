"""The steps that come before the nonlinear equations: de-embedding, and the access elements."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from core.data.quantities import Mask
from core.data.regions import Region
from core.drawing.plots import Plot
from core.errors import NoDataError
from core.families.large_signal.elements import low_band
from core.families.large_signal.step import Here, LargeStep
from core.families.rf.bias_plots import BAND
from core.families.rf.bias_step import Reading
from core.families.rf.classic.readings import read_cold_series, read_pads, sorted_cold
from core.families.rf.deembedding import Deembedding
from core.families.rf.flatness import drift_reasons
from core.measured.rf import RfData
from core.models.card import Card
from core.rf.intrinsic import ACCESS, PADS, SERIES
from core.rf.plots import Trace, entry_plots
from core.steps.base import Context
from core.verdict import Reason

_COLD_BIASES = 3  # two for a line, and one more for the threshold that makes it straight


def _small_signal(context: Here) -> Context[RfData]:
    return Context(context.data.network, context.cards, context.settings)


class Fixture(LargeStep):
    """The de-embedding of the small-signal flows."""

    def views(self, context: Here) -> tuple[str, ...]:
        """The biases."""
        return context.data.rf.views if context.data.rf else ()

    def runs(self, context: Here) -> bool:
        """Always, to report the notices."""
        return True

    def read(self, context: Here) -> tuple[Mapping[str, float], Sequence[str]]:
        """No values, and what looks wrong."""
        return {}, context.data.network.notices

    def reasons(self, context: Here, cards: Sequence[Card]) -> Iterable[Reason]:
        """What looks wrong with the data or the dummies."""
        return Deembedding().reasons(_small_signal(context), cards)

    def plots(self, context: Here, cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """S before and after."""
        return [] if self.missing(context) else Deembedding().plots(_small_signal(context), cards, selected)


class ColdFet(LargeStep):
    """The access elements, from S at Vds = 0."""

    def missing(self, context: Here) -> str | None:
        """It needs the channel on at several gate voltages."""
        if context.data.rf is None:
            return context.data.lacks_rf
        if len(sorted_cold(context.data.rf).on) < _COLD_BIASES:
            return f"the cold FET needs Vds = 0 at {_COLD_BIASES} or more gate voltages well above threshold"
        return None

    def regions(self, context: Here) -> tuple[Region, ...]:
        """The band."""
        return self.whole_band(context)

    def fitted_names(self, context: Here) -> Sequence[str]:
        """None: the elements are read, and only the last step refines them."""
        return ()

    def reasons(self, context: Here, cards: Sequence[Card]) -> Iterable[Reason]:
        """The elements that are not flat in the band, at the biases with the channel on."""
        used, rf = self.band(context), context.data.network
        cold = np.isin(np.arange(len(rf.biases)), sorted_cold(rf).on)
        return drift_reasons(self._reading(context, used)[1].curves, used & cold[:, None])

    def _reading(self, context: Here, used: Mask) -> tuple[dict[str, float], Reading]:
        """The values for all instances together."""
        rf = context.data.network
        values: dict[str, Any] = dict.fromkeys(ACCESS, 0.0)
        # What the cold FET takes for pads is the device's own, once an open has removed them.
        if sorted_cold(rf).off and rf.fixture.open is None:
            pads = read_pads(rf, values, low_band(rf)).values
            values |= {name: float(np.fmax(pads[name], 0.0)) for name in PADS}
            # The drain's reading takes in all of Cds, so its pad is taken to be no larger than the gate's.
            values["cpd"] = min(values["cpd"], values["cpg"])
        reading = read_cold_series(rf, values, used, None)
        return values | {name: float(np.asarray(reading.values[name])) for name in SERIES}, reading

    def read(self, context: Here) -> tuple[Mapping[str, float], Sequence[str]]:
        """Pads with the channel off, and R and L with it on."""
        (values, reading), count = self._reading(context, self.band(context)), context.data.device.m
        warnings = [warning.partition("; give it as")[0] for warning in reading.warnings]
        # The instances are in parallel: each has a share of the pads, and a multiple of R and L.
        each = {name: v / count if name in PADS else v * count for name, v in values.items()}
        return each, warnings

    def plots(self, context: Here, cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The two constructions, and S22 at the highest cold bias, on which the band is dragged."""
        if self.missing(context):
            return []
        rf = context.data.network
        bias = sorted_cold(rf).on[-1]
        kept = rf.present[bias]
        trace = Trace(rf.freq[bias, kept], rf.s[bias, kept], label=rf.views[bias], **rf.trace(bias))
        try:
            used = self.band(context)
            _, reading = self._reading(context, used)
            lines, trace = list(reading.plots(bias)), replace(trace, used=used[bias, kept])
        except NoDataError:
            lines = []  # the band must stay in view, so that it can be moved back
        (band,) = entry_plots([trace], entries=[(1, 1)], regions=self.regions(context))
        return [*lines, replace(band, key=BAND, title="|S22|, and the band used")]
