"""The two fits of the exact circuit: with the channel off, and then at every bias."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from core.data.quantities import Array, Mask
from core.data.units import format_value
from core.drawing.plots import Plot
from core.families.rf.bias_step import BiasStep
from core.families.rf.s_fit import card_values
from core.families.rf.substrate.assumptions import Assumption, Basis, assume
from core.fitting.batch import BatchSolution
from core.measured.rf import RfData
from core.models.card import Card
from core.progress import Progress, portion
from core.project.extraction import StepResult
from core.steps.base import Context

OFF_STATE = "off-state"
NETWORK = ("rb", "riso", "ciso")
ASSUMED = "assumed"
RESTS = "based on an assumption"

_LOOSE = 0.075  # a standard error of this share of RB puts its 95 % interval beyond 15 %
# The least error claimed, as a share of RB. A real Cbg is not quite Cgb, which moves RB and leaves
# no residual.
_FLOOR = 0.002
_USUAL_RB = 50.0  # Ω: a start where eq. 3.12 gives none


@dataclass(frozen=True, eq=False)
class ExactStep(BiasStep):
    """A fit of the exact circuit, from a start that suits it better than the direct values do."""

    def start(self, context: Context[RfData], cards: Sequence[Card]) -> dict[str, Array]:
        """The first phase less the terms that eq. 3.7 drops, and a plain substrate.

        Eq. 3.12 is far off in strong inversion, so of its results only the typical RG and RB are
        kept.
        """
        data, values = context.data, card_values(context.cards)
        gm, cm, cdb = (_as_read(context.cards, name) for name in ("gm", "cm", "cdb"))
        own = self.biases(data)
        rg, rb = _typical(values["rg"], own, 0.0), _typical(values["rb"], own, _USUAL_RB)
        cgd = values["cgd"]
        cgg = values["cgs"] + cgd + values["cgb"]
        # The gate's delay, RG Cgg, passes for capacitance in Im Y21 and Im Y22.
        cm = cm - gm * rg * cgg
        cdb = np.maximum(cdb - gm * rg * cgd, 0.1 * np.abs(cdb))
        # A plain substrate: equal junctions, and a tenth of the gate's capacitance to the bulk.
        cgb = 0.1 * (cgg - cgd)
        plain: dict[str, float | Array] = {"rg": rg, "rb": rb, "cm": cm, "cms": cm}
        plain |= {"cdb": cdb, "csb": cdb, "cgb": cgb, "cgs": 9 * cgb}
        if "riso" in values and not values["riso"].any():
            # The well's corner starts in the middle of the band, where it has the most effect.
            middle = 2 * np.pi * np.sqrt(data.freq.min() * data.freq.max())
            plain |= {"riso": 3 * rb, "ciso": 1 / (middle * 3 * rb)}
        start = card_values(cards)
        for name, value in plain.items():
            parameters = [card.parameters[name] for card in cards]
            users_own = [p.fixed or p.step == self.key for p in parameters]
            start[name] = np.where(users_own, start[name], value)
        return start


@dataclass(frozen=True, eq=False)
class OffState(ExactStep):
    """Finds the substrate network with the channel off.

    The bulk then drives no current, so that Gms is Gm and RB is determined.
    """

    def views(self, context: Context[RfData]) -> tuple[str, ...]:
        """Only the biases that it fits."""
        return tuple(compress(context.data.views, self.biases(context.data)))

    def card_index(self, context: Context[RfData], selected: int) -> int:
        """The card of one of those biases."""
        return int(np.flatnonzero(self.biases(context.data))[selected])

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """The plots at one of those biases."""
        return super().plots(context, cards, self.card_index(context, selected))

    def held(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
    ) -> Mapping[str, tuple[Array, Array]]:
        """Gms at Gm, give or take what is left of the channel, which the bulk may control."""
        values = card_values(cards)
        return {"gms": (values["gm"], np.abs(values["gm"]) + np.abs(values["gds"]))}

    def solve(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        free: tuple[str, ...],
        progress: Progress,
    ) -> BatchSolution:
        """One network for all these biases.

        Its error includes how far they disagree beyond their noise.
        """
        first = super().solve(context, cards, free, portion(progress, 0, 3))
        if "rb" not in free or first.failed.all():
            return first
        # Again from there, so that Gms is held at the fitted Gm and not at the direct one.
        fitted = first.on_cards(cards, self.key)
        together = super().solve(context, fitted, free, portion(progress, 1, 3))
        apart = BiasStep.solve(replace(self, shared=()), context, fitted, free, portion(progress, 2, 3))
        stderr, undetermined = together.stderr.copy(), together.undetermined.copy()
        misfit = self.poor(context, together).any()
        for index in (free.index(name) for name in NETWORK if name in free):
            values, good = together.values[:, index], ~apart.failed
            disagreement = _excess(apart.values[good, index], apart.stderr[good, index])
            stderr[:, index] = np.maximum(np.hypot(stderr[:, index], disagreement), _FLOOR * values)
            # Every other bias will rest on this value, so more is asked of it than of others.
            undetermined[:, index] |= misfit | ~(stderr[:, index] <= _LOOSE * values)
        return replace(together, stderr=stderr, undetermined=undetermined)


@dataclass(frozen=True, eq=False)
class Refinement(ExactStep):
    """Fits every bias under one assumption.

    It states that assumption, and carries its error into the results.
    """

    basis: Basis = Basis.AUTO

    def held(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
    ) -> Mapping[str, tuple[Array, Array]]:
        """The network of the off state, or else what is assumed."""
        if self._from_off_state(context):
            known = [p for name, p in context.cards[0].parameters.items() if name in NETWORK]
            count = len(cards)
            return {p.name: (np.full(count, p.value), np.full(count, p.stderr or 0.0)) for p in known}
        assumption = self._assumption(context)
        return {assumption.name: (assumption.values, assumption.stderr)} if assumption else {}

    def parameters(self, context: Context[RfData]) -> tuple[str, ...]:
        """All but the network, if that comes from the off state."""
        off = self._from_off_state(context)
        return tuple(name for name in super().parameters(context) if not (off and name in NETWORK))

    def fit(self, context: Context[RfData], progress: Progress) -> StepResult:
        """The fit, with the assumption in its warnings and in the flags of what rests on it."""
        result, rb = super().fit(context, progress), context.cards[0].parameters["rb"]
        if self._from_off_state(context):
            value = format_value(rb.value, rb.unit)
            if rb.stderr:
                value += f" ± {format_value(rb.stderr, rb.unit, 2)}"
            note = f"assumed: rb keeps its off-state value, {value}, at every bias"
            note += "".join(f"; it is {flag}" for flag in rb.flags)
            return replace(result, warnings=(note, *result.warnings))
        if not (assumption := self._assumption(context)):
            return result
        cards = []
        for card in with_assumed(result, assumption.name, assumption.values, assumption.stderr):
            rb = card.parameters["rb"]
            cards.append(card.with_parameters([replace(rb, flags=(*rb.flags, RESTS))]))
        note = f"rb is not determined by S alone; assumed: {assumption.text}"
        return replace(result, cards=tuple(cards), warnings=(note, *result.warnings))

    def _from_off_state(self, context: Context[RfData]) -> bool:
        rb = context.cards[0].parameters["rb"]
        usable = self.basis is Basis.OFF_STATE or not rb.flags
        return rb.step == OFF_STATE and usable and not self._pinned(context)

    def _pinned(self, context: Context[RfData]) -> bool:
        """Whether the user has fixed one of the three, which leaves nothing to assume."""
        return any(context.cards[0].parameters[name].fixed for name in ("rb", "csb", "gms"))

    def _assumption(self, context: Context[RfData]) -> Assumption | None:
        if self.basis is Basis.FREE or self._pinned(context):
            return None
        return assume(context.data, self.start(context, context.cards), self.basis)


def with_assumed(result: StepResult, name: str, values: Array, stderr: Array) -> tuple[Card, ...]:
    """A result's cards with one parameter flagged as assumed, at these values and errors (B,)."""
    cards = []
    for card, value, error in zip(result.cards, values.tolist(), stderr.tolist(), strict=True):
        assumed = replace(card.parameters[name], value=value, stderr=error)
        cards.append(card.with_parameters([replace(assumed, flags=(ASSUMED,), step=result.step)]))
    return tuple(cards)


def _as_read(cards: Sequence[Card], name: str) -> Array:
    """A parameter's direct values (B,), before any clipping; its value where there is none."""
    direct = np.array([card.parameters[name].direct for card in cards], float)
    return np.where(np.isfinite(direct), direct, [card.parameters[name].value for card in cards])


def _typical(values: Array, where: Mask, otherwise: float) -> float:
    """The median of the positive values (B,) at some biases."""
    chosen = values[where & (values > 0)]
    return float(np.median(chosen)) if len(chosen) else otherwise


def _excess(values: Array, stderr: Array) -> float:
    """The spread of estimates beyond what their errors explain (DerSimonian and Laird)."""
    known = np.isfinite(stderr) & (stderr > 0)
    if known.sum() < 2:
        return 0.0
    weight = stderr[known] ** -2.0
    scatter = np.sum(weight * (values[known] - np.average(values[known], weights=weight)) ** 2)
    beyond_chance = max(scatter - (len(weight) - 1), 0.0)  # chi-square less its degrees of freedom
    return float(np.sqrt(beyond_chance / (weight.sum() - np.sum(weight**2) / weight.sum())))
