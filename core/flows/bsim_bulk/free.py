"""Which parameters each step frees: those that the measured sizes, biases and temperatures can tell."""

from collections.abc import Mapping, Sequence

from core.data.quantities import Mask
from core.families.process import sets
from core.families.process.aims import leakage_goals
from core.families.process.data import Process
from core.flows.bsim_bulk.parameters import AREA_TERMS, LENGTH_TERMS, WIDTH_TERMS, Range

LINEAR = ("vfb", "nfactor", "u0", "ua", "eu", "etamob", "ud", "ucs")
SATURATED = ("cdscd", "dvtp5", "vsat", "psat", "ptwg", "k0", "m0")
OUTPUT = ("delta", "pclm", "pclmg", "fprout", "pdiblc", "pvag", "pdits", "pditsd", "dvtp4")
BODY = ("ndep", "phin", "k1", "k2", "cdscb", "uc")
SHORT = ("rdsw", "prwg", "eta0", "psatx", "a1", "a2", "cit", "dvtp0", "dvtp1")
SHORT_BODY = ("etab", "prwb", "psatb", "pdiblcb")
HEAT = ("kt1", "tnfactor", "ute", "ua1", "ud1", "at", "ptwgt", "prt", "teta0", "tdelta", "ucste", "k01", "m01")
HEAT_BODY = ("kt2", "uc1")
OXIDE = ("toxe", "dtox", "ndepcv", "vfbcv", "ngate", "ados", "bdos", "qm0", "etaqm")
GIDL = ("agidl", "bgidl", "cgidl", "egidl")
GATE = ("aigc", "bigc", "cigc", "pigcd", "aigs", "bigs", "cigs", "dlcig", "aigbinv", "eigbinv", "aigbacc")


def _terms(table: Mapping[str, Mapping[str, Range]], bases: Sequence[str], sizes: int) -> list[str]:
    """The scaling terms that so many sizes can bear: one term with two, all factors with three, then exponents."""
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
    return _terms(AREA_TERMS, bases, (both - lengths - widths + 2) * (min(lengths, widths) > 1))


def _scaled(process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
    return [*bases, *(name for by in (by_length, by_width, by_area) for name in by(process, bases, rows))]


def _has_body_bias(process: Process) -> bool:
    return sets.count(process, process.transfer | process.output, "vb") > 1


def channel(process: Process) -> list[str]:
    """The base parameters of the drain current that the biases can tell."""
    return [*LINEAR, *SATURATED, *OUTPUT, *SHORT, *(BODY + SHORT_BODY if _has_body_bias(process) else ())]


def for_heat(process: Process) -> list[str]:
    """The temperature coefficients, with their scaling."""
    rows = sets.heated(process) & ~process.nominal
    curved = ["kt1exp"] * (sets.count(process, rows, "temp") > 1)
    return _scaled(process, [*HEAT, *HEAT_BODY * _has_body_bias(process), *curved], rows)


def for_length(process: Process) -> list[str]:
    """The drain current's parameters, with their terms in L."""
    rows = sets.length_series(process)
    return [*channel(process), "lint", *by_length(process, channel(process), rows)]


def everything(process: Process) -> list[str]:
    """All that the drain current depends on."""
    rows = sets.drain_rows(process)
    offsets = ["lint"] * (sets.count(process, rows, "l") > 1)
    offsets += ["wint", "wr"] * (sets.count(process, rows, "w") > 1)
    return [
        *_scaled(process, channel(process), rows),
        *offsets,
        *(for_heat(process) if sets.heated(process).any() else ()),
    ]


def for_leakage(process: Process) -> list[str]:
    """The parameters of the gate current and of GIDL, where each is seen."""
    kinds, warm = {goal.key for goal in leakage_goals(process)}, bool(sets.heated(process).any())
    bases = (GATE + ("igt",) * warm) * bool(kinds - {"off"}) + (GIDL + ("tgidl",) * warm) * ("off" in kinds)
    return _scaled(process, bases, sets.drain_rows(process))


def for_overlap(process: Process) -> list[str]:
    """The oxide, the overlaps and the terms in L of the gate capacitance."""
    rows = sets.gate_cv(process)
    offsets = ["dlc", "llc"][: sets.count(process, rows, "l") - 1]
    return [
        *OXIDE,
        "cgso",
        "cgsl",
        "ckappas",
        "vfbsdoff",
        *offsets,
        *by_length(process, ("ndepcv", "vfbcv", "cf", "ngate"), rows),
    ]


def for_junction(
    process: Process, rows: Mask, area: Sequence[str], edge: Sequence[str], heat: Sequence[str]
) -> list[str]:
    """Telling the edge from the area takes two shapes."""
    shapes = len({tuple(sorted(filter(None, d.layout.values()))[::2]) for d in process.devices_in(rows)})
    return [*area, *(edge if shapes > 1 else ()), *(heat if sets.count(process, rows, "temp") > 1 else ())]
