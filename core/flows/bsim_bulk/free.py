"""Which parameters each step frees: those that the sizes, biases and temperatures can tell."""

from collections.abc import Mapping, Sequence

from core.data.quantities import Mask
from core.families.process import sets
from core.families.process.aims import leakage_goals
from core.families.process.data import Process
from core.flows.bsim_bulk.parameters import AREA_TERMS, BINNED, LENGTH_TERMS, WIDTH_TERMS, Range
from core.models.compiled.bins import bin_name

LINEAR = ("vfb", "nfactor", "u0", "ua", "eu", "etamob", "ud", "ucs")
SATURATED = ("cdscd", "dvtp5", "vsat", "psat", "ptwg", "k0", "m0")
OUTPUT = ("delta", "pclm", "pclmg", "fprout", "pdiblc", "pvag", "pdits", "pditsd", "dvtp4")
BODY = ("ndep", "phin", "k1", "k2", "cdscb", "uc")
SHORT = ("rdsw", "prwg", "eta0", "psatx", "a1", "a2", "dvtp0", "dvtp1")
SHORT_BODY = ("etab", "prwb", "psatb", "pdiblcb")
HEAT = (
    *("kt1", "tnfactor", "ute", "ua1", "ud1", "at", "ptwgt"),
    *("prt", "teta0", "tdelta", "ucste", "k01", "m01"),
)
HEAT_BODY = ("kt2", "uc1")
GIVEN = (
    *("toxe", "ndep", "toxp", "dtox", "epsrox", "epsrsub", "ngate", "nsd", "xj"),
    *("xl", "xw", "dmcg", "ngcon"),
)
"""What the user may know: Table 7.1 of the thesis, and the layout's junctions and contacts."""
OXIDE = ("toxe", "ndepcv", "vfbcv", "ngate", "ados", "bdos", "qm0", "etaqm")
NARROW_CV = ("dwc", "cgbo", "ndepcvw", "wvfbcv")
SMALL_CV = ("lwlc", "wwlc", "pvfbcv")
GIDL = ("agidl", "bgidl", "cgidl", "egidl")
GATE = (
    *("aigc", "bigc", "cigc", "pigcd"),  # to the channel
    *("aigs", "bigs", "cigs", "dlcig"),  # to the source and drain
    *("aigbinv", "eigbinv", "aigbacc"),  # to the bulk
)


def _terms(table: Mapping[str, Mapping[str, Range]], bases: Sequence[str], sizes: int) -> list[str]:
    """The scaling terms that so many sizes can bear.

    Two sizes bear one factor and three bear two; more bear all of them, and the exponents.
    """
    names = []
    for base in bases if sizes > 1 else ():
        terms = list(table.get(base, ()))
        factors = [name for name in terms if "exp" not in name and name != "dsub"]
        names += terms if sizes > 3 else factors[: sizes - 1]
    return names


def by_length(process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
    """The terms in L of these parameters that the lengths in `rows` can bear."""
    return _terms(LENGTH_TERMS, bases, sets.count(process, rows, "l"))


def by_width(process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
    """The terms in W of these parameters that the widths in `rows` can bear."""
    return _terms(WIDTH_TERMS, bases, sets.count(process, rows, "w"))


def by_area(process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
    """Only sizes beyond one for each length and each width tell of the two together."""
    lengths, widths, both = (sets.count(process, rows, *names) for names in ("l", "w", "wl"))
    return _terms(AREA_TERMS, bases, both - lengths - widths + 2) if min(lengths, widths) > 1 else []


def _scaled(process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
    terms = [name for by in (by_length, by_width, by_area) for name in by(process, bases, rows)]
    return [*bases, *terms]


def _has_body_bias(process: Process) -> bool:
    return sets.count(process, process.transfer | process.output, "vb") > 1


def channel(process: Process) -> list[str]:
    """The base parameters of the drain current that the biases can tell."""
    body = BODY + SHORT_BODY if _has_body_bias(process) else ()
    return [*LINEAR, *SATURATED, *OUTPUT, *SHORT, *body]


def for_heat(process: Process) -> list[str]:
    """The temperature coefficients, with their scaling."""
    rows, bases = sets.heated(process) & ~process.nominal, list(HEAT)
    if _has_body_bias(process):
        bases += HEAT_BODY
    if sets.count(process, rows, "temp") > 1:
        bases.append("kt1exp")
    return _scaled(process, bases, rows)


def in_bins(process: Process) -> list[str]:
    """What is added at each of the bins' edges but the longest, where the base values hold."""
    bases = [name for name in channel(process) if name in BINNED]
    return [bin_name(edge, name) for edge in range(1, len(process.edges)) for name in bases]


def for_length(process: Process) -> list[str]:
    """The drain current's parameters, with their terms in L."""
    bases, rows = channel(process), sets.length_series(process)
    return [*bases, "lint", *by_length(process, bases, rows), *in_bins(process)]


def for_width(process: Process) -> list[str]:
    """The width's offset, and the drain current's terms in W."""
    return ["wint", *by_width(process, channel(process), sets.width_series(process))]


def for_small(process: Process) -> list[str]:
    """The terms in W again, now with those in W times L."""
    bases, rows = channel(process), sets.drain_rows(process)
    return ["wint", "wr", *by_width(process, bases, rows), *by_area(process, bases, rows)]


def everything(process: Process) -> list[str]:
    """All that the drain current depends on."""
    rows = sets.drain_rows(process)
    names = [*_scaled(process, channel(process), rows), *in_bins(process)]
    if sets.count(process, rows, "l") > 1:
        names.append("lint")
    if sets.count(process, rows, "w") > 1:
        names += ["wint", "wr"]
    if sets.heated(process).any():
        names += for_heat(process)
    return names


def for_impact(process: Process) -> list[str]:
    """The parameters of impact ionisation."""
    names = ["alpha0", "beta0", *by_length(process, ("alpha0", "beta0"), sets.drain_rows(process))]
    return [*names, "iit"] if sets.heated(process).any() else names


def for_leakage(process: Process) -> list[str]:
    """The parameters of the gate current and of GIDL, where each is seen."""
    currents, heated = {goal.y for goal in leakage_goals(process)}, sets.heated(process).any()
    bases: list[str] = []
    if "ig" in currents:
        bases += [*GATE, "igt"] if heated else GATE
    if "id" in currents:
        bases += [*GIDL, "tgidl"] if heated else GIDL
    return _scaled(process, bases, sets.drain_rows(process))


def for_overlap(process: Process) -> list[str]:
    """The oxide, the overlaps and the terms in L of the gate capacitance."""
    rows = sets.wide_cv(process)
    offsets = ["dlc", "llc"][: sets.count(process, rows, "l") - 1]
    terms = by_length(process, ("ndepcv", "vfbcv", "cf", "ngate"), rows)
    return [*OXIDE, "cgso", "cgsl", "ckappas", "vfbsdoff", *offsets, *terms]


def for_cv_refinement(process: Process) -> list[str]:
    """All that the gate capacitance depends on, but for what the currents rest on too."""
    names = [name for name in for_overlap(process) if name not in ("toxe", "ngate")]
    narrow, long = sets.narrow_cv(process), sets.long_gates(process)
    if (narrow & long).any():
        names += NARROW_CV
    if (narrow & ~long).any():
        names += SMALL_CV
    return names


def for_junction(
    process: Process, rows: Mask, area: Sequence[str], edge: Sequence[str], heat: Sequence[str]
) -> list[str]:
    """Telling the edge from the area takes two shapes."""
    shapes = {tuple(sorted(filter(None, d.layout.values()))[::2]) for d in process.devices_in(rows)}
    names = list(area)
    if len(shapes) > 1:
        names += edge
    if sets.count(process, rows, "temp") > 1:
        names += heat
    return names
