"""The steps, in the order of section 7.2 of the thesis."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from core.data.quantities import Mask
from core.flows.bsim_bulk import sets, start
from core.flows.bsim_bulk.parameters import ALIKE, AREA_TERMS, FAMILIES, LENGTH_TERMS, RANGES, TIES, WIDTH_TERMS, Range
from core.flows.bsim_bulk.scaling import margins
from core.flows.process import goals
from core.flows.process.data import Process
from core.flows.process.goals import Goal
from core.flows.process.step import ProcessStep

_LINEAR = ("vfb", "nfactor", "u0", "ua", "eu", "etamob", "ud", "ucs")
_SATURATED = ("cdscd", "dvtp5", "vsat", "psat", "ptwg", "k0", "m0")
_OUTPUT = ("delta", "pclm", "pclmg", "fprout", "pdiblc", "pvag", "pdits", "pditsd", "dvtp4")
_BODY = ("ndep", "phin", "k1", "k2", "cdscb", "uc")
_SHORT = ("rdsw", "prwg", "eta0", "psatx", "a1", "a2", "cit", "dvtp0", "dvtp1")
_SHORT_BODY = ("etab", "prwb", "psatb", "pdiblcb")
_HEAT = ("kt1", "tnfactor", "ute", "ua1", "ud1", "at", "ptwgt", "prt", "teta0", "tdelta", "ucste", "k01", "m01")
_HEAT_BODY = ("kt2", "uc1")
_OXIDE = ("toxe", "dtox", "ndepcv", "vfbcv", "ngate", "ados", "bdos", "qm0", "etaqm")
_GIDL = ("agidl", "bgidl", "cgidl", "egidl")
_GATE = ("aigc", "bigc", "cigc", "pigcd", "aigs", "bigs", "cigs", "dlcig", "aigbinv", "eigbinv", "aigbacc")
_CLEAR_SHARE = 0.03  # of the points: fewer above the noise floor are taken to be the noise's own peaks
# The drain current's many scaling terms stay at zero unless the data move them.
_NEUTRAL = {
    term: RANGES[term].start
    for base in (*_LINEAR, *_SATURATED, *_OUTPUT, *_BODY, *_SHORT, *_SHORT_BODY, *_HEAT)
    for term in FAMILIES.get(base, ())
}
_step = partial(ProcessStep, families=ALIKE, ties=TIES, margins=margins, neutral=_NEUTRAL)


def _terms(table: Mapping[str, Mapping[str, Range]], bases: Sequence[str], sizes: int) -> list[str]:
    """The scaling terms that so many sizes can bear: one term with two, all factors with three, then exponents."""
    names = []
    for base in bases if sizes > 1 else ():
        terms = list(table.get(base, ()))
        factors = [name for name in terms if "exp" not in name and name != "dsub"]
        names += terms if sizes > 3 else factors[: sizes - 1]
    return names


def _by_length(process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
    return _terms(LENGTH_TERMS, bases, sets.count(process, rows, "l"))


def _by_width(process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
    return _terms(WIDTH_TERMS, bases, sets.count(process, rows, "w"))


def _by_area(process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
    """Only sizes beyond one for each length and each width tell of the two together."""
    lengths, widths, both = (sets.count(process, rows, *names) for names in ("l", "w", "wl"))
    return _terms(AREA_TERMS, bases, (both - lengths - widths + 2) * (min(lengths, widths) > 1))


def _scaled(process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
    return [*bases, *(name for by in (_by_length, _by_width, _by_area) for name in by(process, bases, rows))]


def _has_body_bias(process: Process) -> bool:
    return sets.count(process, process.transfer | process.output, "vb") > 1


def _channel(process: Process) -> list[str]:
    """The base parameters of the drain current that the biases can tell."""
    return [*_LINEAR, *_SATURATED, *_OUTPUT, *_SHORT, *(_BODY + _SHORT_BODY if _has_body_bias(process) else ())]


def _heat(process: Process) -> list[str]:
    rows = sets.heated(process) & ~process.nominal
    curved = ["kt1exp"] * (sets.count(process, rows, "temp") > 1)
    return _scaled(process, [*_HEAT, *_HEAT_BODY * _has_body_bias(process), *curved], rows)


def _length(process: Process) -> list[str]:
    rows = sets.length_series(process)
    return [*_channel(process), "lint", *_by_length(process, _channel(process), rows)]


def _everything(process: Process) -> list[str]:
    rows = sets.drain_rows(process)
    offsets = ["lint"] * (sets.count(process, rows, "l") > 1)
    offsets += ["wint", "wr"] * (sets.count(process, rows, "w") > 1)
    return [
        *_scaled(process, _channel(process), rows),
        *offsets,
        *(_heat(process) if sets.heated(process).any() else ()),
    ]


def _plain(process: Process) -> Mask:
    """The long, wide device without body bias."""
    return sets.least_body_bias(process, sets.long_wide(process))


def _few(what: str, rows: Callable[[Process], Mask], *names: str) -> Callable[[Process], str | None]:
    return lambda process: None if sets.count(process, rows(process), *names) > 1 else f"there is only one {what}"


def _clear(found: Sequence[Goal]) -> list[Goal]:
    return [goal for goal in found if (goal.rows & goal.trusted).sum() > _CLEAR_SHARE * goal.rows.sum()]


def _every(process: Process) -> Mask:
    return np.ones(len(process.points), dtype=bool)


def _process_goals(process: Process) -> list[Goal]:
    found = goals.transfer_goals(process, sets.long_wide(process))[:2]
    return found if found[0].rows.any() else goals.output_goals(process, sets.long_wide(process))[:1]


def _gidl_goals(process: Process) -> list[Goal]:
    return _clear(goals.off_goals(process, _plain(process)))


def gate_goals(process: Process, rows: Callable[[Process], Mask] = _every) -> list[Goal]:
    """The gate current, if it rises clear of the noise. Next to a change of sign its logarithm would rule the fit."""
    current = process.points["ig"]
    flips = (current[1:] * current[:-1] < 0) & (np.diff(process.points["curve"]) == 0)
    steady = np.convolve(flips, np.ones(4))[1:-1] == 0
    found = _clear(goals.gate_current_goals(process, rows(process)))
    return [replace(goal, trusted=goal.trusted & steady) for goal in found]


def _leakage_goals(process: Process) -> list[Goal]:
    return [*gate_goals(process), *_clear(goals.off_goals(process, _every(process)))]


def _leakage(process: Process) -> list[str]:
    kinds, warm = {goal.key for goal in _leakage_goals(process)}, bool(sets.heated(process).any())
    bases = (_GATE + ("igt",) * warm) * bool(kinds - {"off"}) + (_GIDL + ("tgidl",) * warm) * ("off" in kinds)
    return _scaled(process, bases, sets.drain_rows(process))


def _impact_goals(process: Process) -> list[Goal]:
    hot = goals.bulk_current_goals(process, process.transfer | process.output)
    return hot if _clear(hot) else []


def _overlap(process: Process) -> list[str]:
    rows = sets.gate_cv(process)
    offsets = ["dlc", "llc"][: sets.count(process, rows, "l") - 1]
    return [
        *_OXIDE,
        "cgso",
        "cgsl",
        "ckappas",
        "vfbsdoff",
        *offsets,
        *_by_length(process, ("ndepcv", "vfbcv", "cf", "ngate"), rows),
    ]


def _junction(process: Process, rows: Mask, area: Sequence[str], edge: Sequence[str], heat: Sequence[str]) -> list[str]:
    """Telling the edge from the area takes two shapes."""
    shapes = len({tuple(sorted(filter(None, d.layout.values()))[::2]) for d in process.devices_in(rows)})
    return [*area, *(edge if shapes > 1 else ()), *(heat if sets.count(process, rows, "temp") > 1 else ())]


def _diode_goals(process: Process) -> list[Goal]:
    return goals.diode_goals(process, _every(process))


STEPS = (
    _step(
        "process",
        "Process values",
        "The oxide's thickness comes from the peak gate capacitance or, with no CV, from the highest gate "
        "voltage: fix toxe here if you know it. On the long, wide device the body effect gives the doping, the "
        "threshold gives the flat-band voltage, and the on-current gives the mobility.",
        ("toxe", "ndep", "vfb", "u0"),
        _process_goals,
        read=start.channel,
        held=("toxe", "ndep"),
    ),
    _step(
        "cv",
        "Long, wide: CV",
        "Accumulation and inversion give the oxide's thickness, the dip between them the doping, and its place "
        "the flat-band voltage. Gate depletion (ngate) and the inversion layer's depth (ados) shape the top. "
        "The charge model has a doping and a flat-band voltage of its own, so the DC steps leave this fit alone.",
        (*_OXIDE, "cgso"),
        lambda process: goals.gate_cv_goals(process, sets.long_cv(process)),
        wants="gate CV measurements",
    ),
    _step(
        "linear",
        "Long, wide: Id-Vg linear",
        "Below threshold, the slope gives nfactor and the place vfb. Above it, the peak of gm gives the mobility "
        "u0, its rise Coulomb scattering (ud, ucs), and its fall the vertical field's effect (ua, eu, etamob).",
        _LINEAR,
        lambda process: goals.transfer_goals(process, _plain(process) & sets.linear(process)),
        wants="Id-Vg points at a low Vd",
    ),
    _step(
        "saturated",
        "Long, wide: Id-Vg saturated",
        "Under drain bias the swing (cdscd) and the threshold (dvtp5) move a little, and the current bends with "
        "velocity saturation. A long device hardly shows the last: the short ones will settle it.",
        ("cdscd", "dvtp5", "ptwg", "k0", "m0"),
        lambda process: goals.transfer_goals(process, _plain(process) & sets.saturated(process)),
        wants="Id-Vg points at a high Vd",
    ),
    _step(
        "gidl",
        "Long, wide: GIDL",
        "With the gate low and the drain high, tunnelling under the overlap makes the current rise again as Vg "
        "falls. Gate current through the same overlap looks alike, so the leakage step later fits both together.",
        _GIDL,
        _gidl_goals,
        wants="off-state currents above the noise floor",
        read=start.scanning(_gidl_goals, "agidl"),
    ),
    _step(
        "gate",
        "Long, wide: gate current",
        "In inversion the gate tunnels into the channel (aigc, bigc, cigc), which the drain bias thins out (pigcd). "
        "Below threshold it tunnels into the overlaps (aigs, bigs, cigs, dlcig).",
        _GATE[:8],
        partial(gate_goals, rows=sets.long_wide),
        wants="gate currents above the noise floor",
        read=start.scanning(partial(gate_goals, rows=sets.long_wide), "aigc", "aigs"),
    ),
    _step(
        "output",
        "Long, wide: Id-Vd",
        "delta rounds the knee. Beyond it, gds comes from channel length modulation (pclm, pclmg, fprout), from "
        "DIBL (pdiblc, pvag) and, in a long channel with pocket implants, from the drain's shift of Vth (pdits).",
        (*_OUTPUT, "k0", "m0", "dvtp5"),
        lambda process: goals.drain_goals(process, _plain(process)) if (_plain(process) & process.output).any() else [],
        wants="Id-Vd curves of the long, wide device",
    ),
    _step(
        "cv_biased",
        "CV under drain bias",
        "Velocity saturation and length modulation also move the channel's charge. vsatcv and pclmcv let the "
        "capacitance follow where the DC values would not do.",
        ("vsatcv", "pclmcv"),
        lambda process: goals.gate_cv_goals(process, sets.gate_cv(process, biased=True)),
        wants="gate CV measurements under drain bias",
    ),
    _step(
        "body",
        "Long, wide: body effect",
        "Body bias shifts the threshold (ndep, phin, and k2 where the doping varies with depth), and changes the "
        "swing (cdscb) and the mobility (uc). The earlier values are refined with them, on all the device's curves.",
        (*_BODY, *_LINEAR, "cdscd", "dvtp5", "k0", "m0", *_OUTPUT),
        lambda process: goals.drain_goals(process, sets.long_wide(process)),
        _few("body bias", sets.long_wide, "vb"),
    ),
    _step(
        "overlap",
        "Length: overlap and fringe",
        "What does not shrink with L is overlap and fringe capacitance: a constant part (cgso, on top of the "
        "fringe cf), and one that depletes (cgsl, ckappas). dlc is the length that the overlaps take, and "
        "the doping's terms follow the pocket implants.",
        _overlap,
        lambda process: goals.gate_cv_goals(process, sets.gate_cv(process)),
        wants="gate CV measurements",
        iterations=60,
    ),
    _step(
        "length",
        "Length scaling",
        "The wide devices of every length, at once. Series resistance (rdsw), DIBL (eta0) and velocity saturation "
        "(vsat) now show. A name ending in l is a factor of eq. 6.7, one in exp its exponent, and one starting "
        "with l a term in 1/L. Exponents are freed only with four lengths or more.",
        _length,
        lambda process: goals.drain_goals(process, sets.length_series(process)),
        _few("length", sets.length_series, "l"),
        budget=3000,
        iterations=20,
    ),
    _step(
        "width",
        "Width scaling",
        "The long devices of every width, at once. The isolation at the channel's edges takes width (wint), and "
        "shifts the doping, the threshold and the mobility, by the terms in W of eq. 6.9.",
        lambda process: ["wint", *_by_width(process, _channel(process), sets.width_series(process))],
        lambda process: goals.drain_goals(process, sets.width_series(process)),
        _few("width", sets.width_series, "w"),
        budget=3000,
    ),
    _step(
        "small",
        "Small devices",
        "Devices both short and narrow need the terms in W times L of eq. 6.9. They also scatter from one to the "
        "next, so each device counts by its RMS error and not by its square: one odd device cannot bend the law.",
        lambda process: [
            "wint",
            "wr",
            *(n for by in (_by_width, _by_area) for n in by(process, _channel(process), sets.drain_rows(process))),
        ],
        lambda process: goals.drain_goals(process, sets.drain_rows(process)),
        lambda process: (
            None if _by_area(process, ["vfb"], sets.drain_rows(process)) else "no device is short and narrow"
        ),
        iterations=15,
    ),
    _step(
        "temperature",
        "Temperature",
        "Heat lowers the threshold (kt1) and the mobility (ute), and changes the swing, the saturation velocity "
        "(at) and the series resistance (prt). With several sizes at temperature, their scaling is fitted too.",
        _heat,
        lambda process: goals.drain_goals(process, sets.heated(process) & ~process.nominal),
        lambda process: None if sets.heated(process).any() else "there is only one temperature",
        budget=4000,
        iterations=15,
    ),
    _step(
        "junction_cv",
        "Junction capacitance",
        "A junction with much area gives cjs, its grading mjs and its built-in voltage pbs. One with much "
        "perimeter gives the same for the sidewall. The drain and the gate edge take these values too.",
        lambda process: _junction(
            process,
            process.junction_cv,
            ("cjs", "mjs", "pbs"),
            ("cjsws", "mjsws", "pbsws"),
            ("tcj", "tpb", "tcjsw", "tpbsw"),
        ),
        lambda process: goals.junction_cv_goals(process, _every(process)),
        wants="junction CV measurements",
    ),
    _step(
        "junction_leakage",
        "Junction leakage",
        "Forward bias gives the saturation currents of area (jss) and sidewall (jsws), and the ideality njs. "
        "The reverse current beyond those is tunnelling through traps (jtss, jtssws).",
        lambda process: _junction(
            process,
            process.diode,
            ("jss", "njs", "jtss", "njts"),
            ("jsws", "jtssws", "njtssw"),
            ("xtis", "xtss", "xtssws"),
        ),
        _diode_goals,
        wants="junction currents above the noise floor",
        read=start.scanning(_diode_goals, "jss", "jsws", "jtss", "jtssws"),
    ),
    _step(
        "refine",
        "Final refinement",
        "Every DC parameter, on every device and temperature: Id above and below threshold, gm and gds together. "
        "A weak pull holds what the data leave open near its value so far. Flagged devices count a tenth.",
        _everything,
        lambda process: goals.drain_goals(process, _every(process)),
        budget=12000,
        iterations=40,
    ),
    _step(
        "cv_refine",
        "CV refinement",
        "The length offset that the DC fits found also enters the capacitances' terms in 1/L, so the gate "
        "capacitance is fitted once more. The oxide stays, as the currents rest on it.",
        lambda process: [name for name in _overlap(process) if name not in ("toxe", "ngate")],
        lambda process: goals.gate_cv_goals(process, sets.gate_cv(process)),
        _few("length with gate CV", sets.gate_cv, "l"),
        iterations=60,
    ),
    _step(
        "impact",
        "Impact ionisation",
        "Hot carriers at the drain send a current out of the bulk: alpha0 (Vds - Vdsat) Id exp(-beta0 / (Vds - "
        "Vdsat)). It rests on Vdsat, so it follows the refinement.",
        lambda process: [
            "alpha0",
            "beta0",
            *_by_length(process, ("alpha0", "beta0"), sets.drain_rows(process)),
            *["iit"] * bool(sets.heated(process).any()),
        ],
        _impact_goals,
        wants="bulk currents above the noise floor",
        read=start.scanning(_impact_goals, "alpha0"),
        budget=3000,
    ),
    _step(
        "leakage",
        "Leakage of all sizes",
        "Gate current and GIDL together, with their scaling and temperature, on every device. They rest on the "
        "surface potential, so they follow the refinement.",
        _leakage,
        _leakage_goals,
        wants="leakage currents above the noise floor",
        families={},
        budget=5000,
    ),
)
