"""The direct steps of Chang and Wang's method, and the refinement on all four S-parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from core.data.quantities import Array, Mask
from core.families.rf.bias_step import BiasStep, Reading
from core.families.rf.misfit import MisfitStep
from core.families.rf.s_fit import Values, card_values
from core.families.rf.substrate.assumptions import BODY_ERROR, body_ratio
from core.families.rf.substrate.direct import low_band
from core.families.rf.substrate.steps import with_assumed
from core.fitting.batch import BatchSolution
from core.flows.rf_distributed.model import MODEL, PARAMETERS
from core.flows.rf_distributed.readings import read_gate, read_substrate
from core.measured.rf import RfData
from core.models.card import Card
from core.progress import Progress
from core.project.extraction import StepResult
from core.steps.base import Context

REFINE = "refine"

_TRADED = ("gmb", "rsub", "cdb", "csb")
_ROUNDING = 1e-5  # RMS in S: a smooth misfit this small is that of the digits in a file


def _low_band(data: RfData) -> tuple[float, float]:
    """The band of the thesis's direct method, in Hz, but at most a quarter of the points.

    The substrate bends Re Y22 early.
    """
    low, high = low_band(data)
    grid = np.unique(data.freq[data.valid])
    return low, max(min(high, float(np.quantile(grid, 0.25))), float(grid[:3].max()))


def _gmb_from_dc(data: RfData, gm: Array) -> Array | None:
    """gmb (B,) from the shift of the DC transfer curves with Vb, if they have one."""
    ratio = body_ratio(data.dc, float(np.median(data.volts("vb"))))
    return None if ratio is None else np.maximum(ratio * gm, 0.0)


def _read_substrate(data: RfData, values: Values, used: Mask, from_dc: bool) -> Reading:
    gmb = _gmb_from_dc(data, values["gm"]) if from_dc else None
    return read_substrate(data, values, used, np.full(len(used), np.nan) if gmb is None else gmb)


@dataclass(frozen=True, eq=False)
class Refinement(MisfitStep):
    """Fits all eleven parameters or, `from_dc`, holds gmb at what the DC data give."""

    from_dc: bool = True

    def held(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
    ) -> Mapping[str, tuple[Array, Array]]:
        """gmb from DC, unless the user has fixed it or set it by hand."""
        by_hand = any("gmb" in context.settings.start_for(card) for card in cards)
        if by_hand or cards[0].parameters["gmb"].fixed or not self.from_dc:
            return {}
        gmb = _gmb_from_dc(context.data, card_values(context.cards)["gm"])
        return {} if gmb is None else {"gmb": (gmb, BODY_ERROR * gmb)}

    def solve(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        free: tuple[str, ...],
        progress: Progress,
    ) -> BatchSolution:
        """The fit.

        A misfit swamps the small terms that give gmb, and so all that trades against it.
        """
        solution = super().solve(context, cards, free, progress)
        if "gmb" not in free:
            return solution
        total, misfit = self.powers(context, cards, solution)
        swamped = (misfit > total / 2) & (solution.rms > _ROUNDING) & ~solution.held[:, free.index("gmb")]
        traded = np.array([parameter.name in _TRADED for parameter in solution.parameters])
        return replace(solution, undetermined=solution.undetermined | np.outer(swamped, traded))

    def fit(self, context: Context[RfData], progress: Progress) -> StepResult:
        """The fit, which says so if gmb came from DC."""
        result, held = super().fit(context, progress), self.held(context, context.cards)
        if not held:
            return result
        cards = with_assumed(result, "gmb", *held["gmb"])
        note = f"assumed: gmb is that of the body effect in the DC data, ± {BODY_ERROR:.0%}"
        return replace(result, cards=cards, warnings=(note, *result.warnings))


def distributed_steps(from_dc: bool) -> tuple[BiasStep, ...]:
    """Gate and channel, substrate, and all together.

    With `from_dc`, DC data give gmb where they can.
    """
    return (
        BiasStep(
            "gate",
            "Gate and channel",
            "gm and gds are the intercepts of Re Y21 and Re Y22 against ω². Y11 gives Cg and Rg. "
            "Y12 and Y21, divided by the gate line's factor, give Cgd and Cdg (eqs. 29-35). Keep "
            "the band low, where the points lie on the lines. There is no substrate yet, so S22 is "
            "off.",
            ("gm", "gds", "rg", "cgs", "cgd", "cdg"),
            MODEL,
            read_gate,
            band=_low_band,
            refine=False,
        ),
        BiasStep(
            "substrate",
            "Substrate",
            "Ysub is what the gate and channel leave of Y22. Its two lines give three combinations "
            "of Cdb, gmb, Rsub and Cb (eqs. 36-42). The fourth comes from the DC body effect, or "
            "else from small terms in Re Y12 and Re Y21, which also give Cgb.",
            ("rsub", "cdb", "csb", "cgb", "gmb", "cgs", "cdg"),
            MODEL,
            partial(_read_substrate, from_dc=from_dc),
            refine=False,
        ),
        Refinement(
            REFINE,
            "All eleven, refined",
            "Eqs. 25-28 are fitted to all four S-parameters at each bias. The substrate's elements "
            "hang on small terms: mind their errors and flags, and fix gmb if you know it. The "
            "points show what each frequency alone asks of an element.",
            tuple(PARAMETERS),
            MODEL,
            from_dc=from_dc,
        ),
    )
