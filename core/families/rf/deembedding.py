"""The step that shows the data before and after de-embedding, and says what was done to them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.families.rf.showing import CheckStep
from core.measured.deembedded import NoiseData
from core.measured.rf import RfData
from core.models.card import Card
from core.rf.checks import dummy_warnings, noise_warnings, port_warnings
from core.rf.deembed import Fixture
from core.rf.plots import FREQUENCY, Trace, s_charts
from core.rf.twoport import entries
from core.steps.base import Context
from core.verdict import Reason, Verdict

_AFTER, _BEFORE = "De-embedded", "As probed"
_LABELS = (_AFTER, _BEFORE, "Gate", "Drain", "Gate to drain", "Source")  # in the order of their colours


class Deembedding(CheckStep):
    """It sets nothing: the flow's options choose the method and the dummies.

    Its warnings are the data's notices.
    """

    key = "deembed"
    title = "De-embedding"
    explanation = (
        "The open dummy gives the pads' admittance, and the short the leads' impedance. Both are "
        "taken out of S, and their thermal noise out of the noise parameters. Their capacitances "
        "and inductances should be flat against frequency. The flow's options choose the dummies; "
        "Fit lists which were used and what looks wrong."
    )

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """S before and after; then NFmin and Rn at a bias with noise, or else the dummies."""
        data = context.data
        shown, changed = data.present[selected], bool(data.fixture.dummies)
        after = Trace(data.freq[selected, shown], data.s[selected, shown], **data.trace(selected))
        traces = [replace(after, label=_AFTER if changed else "As measured: not de-embedded")]
        if changed:
            traces.append(replace(after, values=data.raw[selected, shown], label=_BEFORE, colour=1))
        noise = data.noise[selected]
        return s_charts(traces) + (_noise_plots(noise, traces) if noise else _dummy_plots(data.fixture))

    def warnings(self, context: Context[RfData]) -> tuple[str, ...]:
        """The data's notices."""
        return context.data.notices

    def reasons(self, context: Context[RfData], cards: Sequence[Card]) -> Iterable[Reason]:
        """What looks wrong with the data or the dummies, and not what was done to them."""
        data = context.data
        for text in port_warnings(data.device.name, data.raw[data.valid]):
            yield Reason(Verdict.FAIL, text)
        for text in dummy_warnings(data.fixture):
            yield Reason(Verdict.WARN, text)
        for view, noise in zip(data.views, data.noise, strict=True):
            if noise:
                kept = ~noise.masked
                for text in noise_warnings(view, noise.freq[kept], noise.parameters.take(kept)):
                    yield Reason(Verdict.WARN, f"{text}; mask them, or check the dummies", view=view)


def _noise_plots(noise: NoiseData, like: Sequence[Trace]) -> list[Plot]:
    traces = [replace(t, freq=noise.freq, source=noise.source, rows=noise.rows, masked=noise.masked) for t in like]
    pairs = list(zip(traces, (noise.parameters, noise.raw), strict=False))
    return [
        Plot(name, axis(name).label, FREQUENCY, axis(name), tuple(t.series(t.freq, getattr(p, name)) for t, p in pairs))
        for name in ("nfmin_db", "rn")
    ]


def _dummy_plots(fixture: Fixture) -> list[Plot]:
    """The open as a pi of capacitances, and the short, less the open, as a T of inductances."""
    plots = []
    for dummy, key, title, y_axis in (
        (fixture.open, "pads", "Pads", Axis("Capacitance", "F")),
        (fixture.short, "leads", "Leads", Axis("Inductance", "H")),
    ):
        if dummy is None:
            continue
        freq = dummy.freq[dummy.freq > 0]
        if key == "pads":
            m11, m12, _, m22 = entries(fixture.pads(freq))
            parts = {"Gate": m11 + m12, "Drain": m22 + m12, "Gate to drain": -m12}
        else:
            m11, m12, _, m22 = entries(fixture.leads(freq))
            parts = {"Gate": m11 - m12, "Drain": m22 - m12, "Source": m12}
        series = tuple(
            Series(freq, part.imag / (2 * np.pi * freq), Style.MEASURED, label, _LABELS.index(label))
            for label, part in parts.items()
        )
        plots.append(Plot(key, f"{title}: {dummy.name}", FREQUENCY, y_axis, series))
    return plots
