"""Two steps that only show: the assumptions of the direct method, and the model without Cdg."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Axis, Chart, Plot, Series, Style
from core.families.rf.base import s_errors
from core.families.rf.bias_notes import at_biases
from core.families.rf.s_fit import Values, card_values
from core.families.rf.showing import CheckStep
from core.families.rf.tolerances import S_PERCENT
from core.flows.rf_distributed.steps import REFINE
from core.measured.rf import RfData
from core.models.card import AT_LIMIT, Card
from core.models.distributed import admittance, line_factor
from core.project.extraction import TargetError
from core.rf.plots import FREQUENCY, Form, Trace, chart_plot, entry_plots
from core.rf.twoport import Complex, y_to_s
from core.steps.base import Context
from core.steps.judging import beyond
from core.steps.target import target_error
from core.verdict import Reason

_SMALL = 0.1  # a dropped term may be this share of the one that is kept
_AT_LOW_FREQUENCY = ("(ω Rsub Cb)², eq. 37", "1 - Re T, eq. 33")


def dropped_terms(values: Values, freq: Array) -> dict[str, Array]:
    """Each term that the paper's method drops, over the one that it keeps, shaped (B, F)."""
    p = {name: column[:, None] for name, column in values.items()}
    s = 2j * np.pi * freq
    tau = p["rsub"] * (p["cgb"] + p["cdb"] + p["csb"])
    bulk = s * p["rsub"] * p["cgb"] / (1 + s * tau)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "bulk path in Y12, eq. 31": np.abs(p["cdb"] * bulk / p["cgd"]),
            "bulk path in Y21, eq. 32": np.abs((p["gmb"] - s * p["cdb"]) * bulk / (p["gm"] - s * p["cdg"])),
            _AT_LOW_FREQUENCY[1]: np.abs(1 - _line(values, freq).real),
            _AT_LOW_FREQUENCY[0]: np.abs(s * tau) ** 2,
            "gmb Rsub, eq. 37": np.abs(p["gmb"] * p["rsub"]) * np.ones_like(freq),
        }


def without_cdg(cards: Sequence[Card], freq: Array) -> Complex:
    """Y (B, F, 2, 2) with a reciprocal gate-drain capacitance, Cdg = Cgd, and no other change."""
    values = card_values(cards)
    return admittance(values | {"cdg": values["cgd"]}, freq)


def _line(values: Values, freq: Array) -> Complex:
    delay = values["rg"] * (values["cgs"] + values["cgd"] + values["cgb"])
    return line_factor(2j * np.pi * freq * delay[:, None])[0]


class Assumptions(CheckStep):
    """How large the terms are that the paper's direct method drops."""

    key = "assumptions"
    title = "Assumptions"
    explanation = (
        "The paper's direct method drops these terms, each shown over the term that it keeps. Two "
        "need be small only at low frequency, taken as a tenth of the highest. Where one passes 10 "
        "%, trust the refined values, which rest on none of them."
    )

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """The dropped terms, and the line factor T as in the paper's fig. 5."""
        freq = context.data.freq[selected, context.data.present[selected]]
        values = card_values(cards[selected : selected + 1])
        terms = [
            Series(freq, np.where(term[0] > 0, term[0], np.nan), Style.MODEL, name, colour)
            for colour, (name, term) in enumerate(dropped_terms(values, freq[None]).items())
        ]
        limit = Series(freq[[0, -1]], np.full(2, _SMALL), Style.CONSTRUCTION)
        line = _line(values, freq[None])[0]
        parts = (Series(freq, line.real, Style.MODEL, "Re T"), Series(freq, line.imag, Style.MODEL, "Im T", 1))
        return [
            Plot("dropped", "Terms dropped", FREQUENCY, Axis("Dropped / kept", log=True), (*terms, limit)),
            Plot("line", "Gate line: T = tanh(x)/x", FREQUENCY, Axis("T"), parts),
        ]

    def errors(self, context: Context[RfData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Each dropped term in per cent, over the biases."""
        return tuple(
            target_error(name, "%", 100 * known)
            for name, size in self._sizes(context.data, cards).items()
            if len(known := size[np.isfinite(size)])
        )

    def reasons(self, context: Context[RfData], cards: Sequence[Card]) -> Iterable[Reason]:
        """The terms that are not small. They count only until the refinement, which drops none."""
        if REFINE in cards[0].set_by:
            return
        for error in self.errors(context, cards):
            text = (
                f"the direct values drop a term, {error.target}, that reaches {error.maximum:.0f} % "
                f"(tolerance {100 * _SMALL:g} %); run the refinement"
            )
            yield from beyond(error.maximum, 100 * _SMALL, text)

    def warnings(self, context: Context[RfData]) -> tuple[str, ...]:
        """Each term that is not small, and where."""
        return tuple(
            f"{name}, is not small (up to {format_value(float(np.nanmax(size)), '', 2)}) "
            f"{at_biases(context.data, size > _SMALL)}; the refined values do not rest on it"
            for name, size in self._sizes(context.data, context.cards).items()
            if (size > _SMALL).any()
        )

    def _sizes(self, data: RfData, cards: Sequence[Card]) -> dict[str, Array]:
        """Each term (B,) at the highest frequency at which the method needs it to be small."""
        top = np.where(data.valid, data.freq, 0.0).max(axis=1)
        low = np.maximum(top / 10, np.where(data.valid, data.freq, np.inf).min(axis=1))
        terms = dropped_terms(card_values(cards), np.stack([top, low], axis=1))
        # A substrate that the fit pressed against its limits says nothing of the assumptions.
        substrates = [[card.parameters[name] for name in ("rsub", "cdb", "csb")] for card in cards]
        pressed = [any(AT_LIMIT in p.flags for p in substrate) for substrate in substrates]
        sizes = {}
        for name, term in terms.items():
            at_top, at_low = term.T
            sizes[name] = np.where(pressed, np.nan, at_low if name in _AT_LOW_FREQUENCY else at_top)
        return sizes


class WithoutCdg(CheckStep):
    """The paper's fig. 10c."""

    key = "cdg"
    title = "With and without Cdg"
    explanation = (
        "Charge conservation makes Cdg larger than Cgd in saturation. The dashed model has Cdg = "
        "Cgd and is otherwise the same. It misses Im Y21, and so the phase of the gain."
    )

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """Y21 and S21 of both models."""
        data, card = context.data, cards[selected]
        kept = data.present[selected]
        freq = data.freq[selected, kept]
        y = [
            Trace(freq, data.y[selected, kept], label="Measured", **data.trace(selected)),
            Trace(freq, admittance(card.values, freq), Style.MODEL, "With Cdg", 1),
            Trace(freq, without_cdg([card], freq)[0], Style.COMPARISON, "Cdg = Cgd", 2),
        ]
        s = [replace(trace, values=y_to_s(trace.values)) for trace in y]
        return [
            *entry_plots(y, "y", (Form.IMAGINARY, Form.REAL), ((1, 0),)),
            *entry_plots(s, "s", (Form.PHASE,), ((1, 0),)),
            chart_plot("S21", Chart.POLAR, [trace.entry(1, 0) for trace in s]),
        ]

    def errors(self, context: Context[RfData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """For both models, the error of S21 at each bias in per cent of its largest magnitude."""
        data = context.data
        full = admittance(card_values(cards), data.freq)
        reciprocal = without_cdg(cards, data.freq)

        def misses(y: Complex) -> Array:
            return s_errors(data, y_to_s(y))["s21_rms_percent"]

        measurable = np.isfinite(misses(data.y))  # a bias with no S21 at all has no per cent of it
        if not measurable.any():
            return ()
        return (
            target_error("S21", "%", misses(full)[measurable], S_PERCENT),
            target_error("S21, Cdg = Cgd", "%", misses(reciprocal)[measurable]),
        )
