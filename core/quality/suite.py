"""The checks that need only a card, in the order in which they are reported."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from core.errors import PinchoffError
from core.models.card import Card
from core.progress import Progress, silent
from core.quality import charge, parameters, shape, symmetry, trends
from core.quality.check import Check, Finding, gravest
from core.quality.probe import Probe, UnsolvedError, probes
from core.verdict import Verdict


class Test(NamedTuple):
    """`work` takes the corners of a card's range."""

    name: str
    method: str
    work: Callable[[Sequence[Probe]], Finding]


def _solved(work: Callable[[], Finding]) -> Finding:
    """A check's finding. A card that cannot be solved fails it."""
    try:
        return work()
    except UnsolvedError as error:
        return Finding(Verdict.FAIL, str(error))


def _at_corners(work: Callable[[Probe], Finding], corners: Sequence[Probe]) -> Finding:
    """The worst corner's finding, which names the corner."""
    findings = [_solved(partial(work, probe)) for probe in corners]
    worst = gravest(findings)
    if len(corners) == 1 or worst.verdict is Verdict.SKIPPED:
        return worst
    count = sum(finding.verdict is worst.verdict for finding in findings)
    shown = corners[findings.index(worst)].size()
    where = f"({count} of {len(corners)} W-L corners {worst.verdict}; shown: {shown})"
    return replace(worst, reason=f"{worst.reason} {where}")


TESTS = {
    "gummel": Test(
        "Gummel symmetry",
        "With Vd = Vx and Vs = −Vx the current must be odd in Vx, and smooth to its fifth derivative, "
        "in weak and in strong inversion. Switches, passive mixers and attenuators depend on it.",
        partial(_at_corners, symmetry.gummel),
    ),
    "capacitance_symmetry": Test(
        "Capacitance symmetry",
        "On the same sweep, Cgs and Cgd must change places smoothly as Vx changes sign.",
        partial(_at_corners, symmetry.capacitance_symmetry),
    ),
    "slope_ratio": Test(
        "Slope ratio",
        "Between Vd = 10 and 20 mV, Id must bend as 1 − exp(−Vd/UT) in weak inversion, and be straight in strong.",
        partial(_at_corners, shape.slope_ratio),
    ),
    "gm_id": Test(
        "gm/Id",
        "gm/Id cannot exceed 1/UT, and must fall from weak to strong inversion without a kink.",
        partial(_at_corners, shape.efficiency),
    ),
    "gds": Test(
        "Output conductance",
        "Only self-heating may make gds negative; anything else gives a circuit a false gain or a false latch.",
        partial(_at_corners, shape.output_conductance),
    ),
    "zero_bias": Test(
        "No current at Vds = 0",
        "A channel with no voltage across it must carry no current.",
        partial(_at_corners, symmetry.zero_bias),
    ),
    "charge": Test(
        "Charge conservation",
        "A closed loop in bias must return the gate's charge, and the terminals' charges must sum to zero.",
        partial(_at_corners, charge.conservation),
    ),
    "trends": Test(
        "Trends over L, W and T",
        "Between the measured devices, currents must not jump or ripple, and must rise with W and fall with L.",
        trends.trends,
    ),
    "parameters": Test(
        "Physical parameters",
        "Each value must be one that a MOSFET can have, and should be set by the data and not by a limit.",
        lambda corners: parameters.physical_ranges(corners[0].card),
    ),
}


def run_check(key: str, card: Card) -> Check:
    """One of TESTS, on a nonlinear card."""
    if card.bias is not None:
        problem = f"a card of {card.model} is a small-signal circuit"
        raise PinchoffError(f"{problem}; the checks need a nonlinear one")
    test = TESTS[key]
    finding = _solved(partial(test.work, probes(card)))
    return Check(key, test.name, test.method, finding.verdict, finding.reason, finding.plots)


def run_checks(card: Card, progress: Progress = silent) -> list[Check]:
    """All of TESTS."""
    checks = []
    for index, (key, test) in enumerate(TESTS.items()):
        progress(index / len(TESTS), test.name)
        checks.append(run_check(key, card))
    return checks
