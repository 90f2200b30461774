"""The steps, in the order of section 7.2 of the thesis."""

from collections.abc import Callable
from functools import partial

from core.data.quantities import Mask
from core.families.process import aims, goals, sets
from core.families.process.aims import gate_goals
from core.families.process.data import Process
from core.families.process.step import ProcessStep
from core.flows.bsim_bulk import free, start
from core.flows.bsim_bulk.first_card import defaults
from core.flows.bsim_bulk.length_start import length_laws
from core.flows.bsim_bulk.parameters import ALIKE, POWERS, PULLS, TIES
from core.flows.bsim_bulk.scaling import margins

_step = partial(ProcessStep, families=ALIKE, ties=TIES, margins=margins, defaults=defaults, pulls=PULLS, powers=POWERS)
_ROUGH = 0.02  # of the cost: a step whose values the refinement takes up again may stop at this gain


def _few(what: str, rows: Callable[[Process], Mask], *names: str) -> Callable[[Process], str | None]:
    return lambda process: None if sets.count(process, rows(process), *names) > 1 else f"there is only one {what}"


def _strongest(w: float, l: float, temp: float) -> tuple[float, ...]:
    return (w / l,)


def _narrowest(w: float, l: float, temp: float) -> tuple[float, ...]:
    return -w, l


def _smallest(w: float, l: float, temp: float) -> tuple[float, ...]:
    return (-w * l,)


def _hottest(w: float, l: float, temp: float) -> tuple[float, ...]:
    return temp, w / l


STEPS = (
    _step(
        "process",
        "Process values",
        "The oxide's thickness comes from the peak gate capacitance or, with no CV, from the highest gate "
        "voltage. Fix here whatever you know of the process; dmcg is half the length of a junction, for an "
        "instance that gives no ad and as. On the long, wide device the body effect gives the doping, the "
        "threshold gives the flat-band voltage, and the on-current gives the mobility.",
        ("toxe", "ndep", "vfb", "u0", *free.GIVEN[2:]),
        aims.process_goals,
        read=start.channel,
        held=free.GIVEN,
    ),
    _step(
        "cv",
        "Long, wide: CV",
        "Accumulation and inversion give the oxide's thickness, the dip between them the doping, and its place "
        "the flat-band voltage. Gate depletion (ngate) and the inversion layer's depth (ados) shape the top. "
        "The charge model has a doping and a flat-band voltage of its own, so the DC steps leave this fit alone.",
        (*free.OXIDE, "cgso"),
        lambda process: goals.gate_cv_goals(process, sets.long_cv(process)),
        wants="gate CV measurements",
    ),
    _step(
        "linear",
        "Long, wide: Id-Vg linear",
        "Below threshold, the slope gives nfactor and the place vfb. Above it, the peak of gm gives the mobility "
        "u0, its rise Coulomb scattering (ud, ucs), and its fall the vertical field's effect (ua, eu, etamob).",
        free.LINEAR,
        lambda process: goals.transfer_goals(process, aims.plain(process) & sets.linear(process)),
        wants="Id-Vg points at a low Vd",
    ),
    _step(
        "saturated",
        "Long, wide: Id-Vg saturated",
        "Under drain bias the swing (cdscd) and the threshold (dvtp5) move a little, and the current bends with "
        "velocity saturation. A long device hardly shows the last: the short ones will settle it.",
        ("cdscd", "dvtp5", "ptwg", "k0", "m0"),
        lambda process: goals.transfer_goals(process, aims.plain(process) & sets.saturated(process)),
        wants="Id-Vg points at a high Vd",
    ),
    _step(
        "gidl",
        "Long, wide: GIDL",
        "With the gate low and the drain high, tunnelling under the overlap makes the current rise again as Vg "
        "falls. Gate current through the same overlap looks alike, so the leakage step later fits both together.",
        free.GIDL,
        aims.gidl_goals,
        wants="off-state currents above the noise floor",
        read=start.scanning(aims.gidl_goals, "agidl"),
    ),
    _step(
        "gate",
        "Long, wide: gate current",
        "In inversion the gate tunnels into the channel (aigc, bigc, cigc), which the drain bias thins out (pigcd). "
        "Below threshold it tunnels into the overlaps (aigs, bigs, cigs, dlcig).",
        free.GATE[:8],
        partial(gate_goals, rows=sets.long_wide),
        wants="gate currents above the noise floor",
        read=start.scanning(partial(gate_goals, rows=sets.long_wide), "aigc", "aigs"),
    ),
    _step(
        "output",
        "Long, wide: Id-Vd",
        "delta rounds the knee. Beyond it, gds comes from channel length modulation (pclm, pclmg, fprout), from "
        "DIBL (pdiblc, pvag) and, in a long channel with pocket implants, from the drain's shift of Vth (pdits).",
        (*free.OUTPUT, "k0", "m0", "dvtp5"),
        lambda process: (
            goals.drain_goals(process, aims.plain(process)) if (aims.plain(process) & process.output).any() else []
        ),
        wants="Id-Vd curves of the long, wide device",
    ),
    _step(
        "body",
        "Long, wide: body effect",
        "Body bias shifts the threshold (ndep, phin, and k2 where the doping varies with depth), and changes the "
        "swing (cdscb) and the mobility (uc). The earlier values are refined with them, on all the device's curves.",
        (*free.BODY, *free.LINEAR, "cdscd", "dvtp5", "k0", "m0", *free.OUTPUT),
        lambda process: goals.drain_goals(process, sets.long_wide(process)),
        _few("body bias", sets.long_wide, "vb"),
        budget=1000,
        gain=_ROUGH,
    ),
    _step(
        "overlap",
        "Length: overlap and fringe",
        "What does not shrink with L is overlap and fringe capacitance: a constant part (cgso, on top of the "
        "fringe cf), and one that depletes (cgsl, ckappas). dlc is the length that the overlaps take, and "
        "the doping's terms follow the pocket implants.",
        free.for_overlap,
        lambda process: goals.gate_cv_goals(process, sets.wide_cv(process)),
        wants="gate CV measurements",
        iterations=60,
        gain=_ROUGH / 2,
    ),
    _step(
        "length",
        "Length scaling",
        "The wide devices of every length, at once. Series resistance (rdsw), DIBL (eta0) and velocity saturation "
        "(vsat) now show. A name ending in l is a factor of eq. 6.7, one in exp its exponent, and one starting "
        "with l a term in 1/L. The laws start from local fits at each length. Where no law follows the "
        "threshold, the card has bins: bin2_vfb is what is added to vfb at their second edge.",
        free.for_length,
        lambda process: aims.design_goals(process, sets.length_series(process)),
        _few("length", sets.length_series, "l"),
        read=length_laws,
        gain=_ROUGH,
        budget=1400,
        iterations=20,
        telling=_strongest,
    ),
    _step(
        "width",
        "Width scaling",
        "The long devices of every width, at once. The isolation at the channel's edges takes width (wint), and "
        "shifts the doping, the threshold and the mobility, by the terms in W of eq. 6.9.",
        free.for_width,
        lambda process: aims.design_goals(process, sets.width_series(process)),
        _few("width", sets.width_series, "w"),
        budget=1000,
        gain=_ROUGH,
        telling=_narrowest,
    ),
    _step(
        "cv_width",
        "Width: CV",
        "In inversion, a narrow gate has less capacitance than its drawn area gives (dwc). What does not shrink "
        "with W is the gate's overlap of the bulk beyond the channel (cgbo). Section 7.2.3 of the thesis.",
        free.NARROW_CV,
        lambda process: goals.gate_cv_goals(process, sets.narrow_cv(process) & sets.long_gates(process)),
        wants="CV measurements of long, narrow gates",
    ),
    _step(
        "small",
        "Small devices",
        "Devices both short and narrow need the terms in W times L of eq. 6.9. They also scatter from one to the "
        "next, so each device counts by its RMS error and not by its square: one odd device cannot bend the law.",
        free.for_small,
        lambda process: aims.design_goals(process, sets.drain_rows(process)),
        lambda process: (
            None if free.by_area(process, ["vfb"], sets.drain_rows(process)) else "no device is short and narrow"
        ),
        budget=2500,
        iterations=15,
        gain=_ROUGH,
        telling=_smallest,
    ),
    _step(
        "cv_small",
        "Small devices: CV",
        "A gate both short and narrow loses length (lwlc) and width (wwlc) beyond what the two series give. "
        "Both show in strong inversion. Section 7.2.4 of the thesis.",
        free.SMALL_CV,
        lambda process: goals.gate_cv_goals(process, sets.narrow_cv(process) & ~sets.long_gates(process)),
        wants="CV measurements of short, narrow gates",
    ),
    _step(
        "temperature",
        "Temperature",
        "Heat lowers the threshold (kt1) and the mobility (ute), and changes the swing, the saturation velocity "
        "(at) and the series resistance (prt). With several sizes at temperature, their scaling is fitted too.",
        free.for_heat,
        lambda process: aims.design_goals(process, sets.heated(process) & ~process.nominal),
        lambda process: None if sets.heated(process).any() else "there is only one temperature",
        budget=2000,
        gain=_ROUGH,
        iterations=15,
        telling=_hottest,
    ),
    _step(
        "junction_cv",
        "Junction capacitance",
        "A junction with much area gives cjs, its grading mjs and its built-in voltage pbs. One with much "
        "perimeter gives the same for the sidewall. The drain and the gate edge take these values too.",
        lambda process: free.for_junction(
            process,
            process.junction_cv,
            ("cjs", "mjs", "pbs"),
            ("cjsws", "mjsws", "pbsws"),
            ("tcj", "tpb", "tcjsw", "tpbsw"),
        ),
        lambda process: goals.junction_cv_goals(process, aims.every(process)),
        wants="junction CV measurements",
    ),
    _step(
        "junction_leakage",
        "Junction leakage",
        "Forward bias gives the saturation currents of area (jss) and sidewall (jsws), and the ideality njs. "
        "The reverse current beyond those is tunnelling through traps (jtss, jtssws).",
        lambda process: free.for_junction(
            process,
            process.diode,
            ("jss", "njs", "jtss", "njts"),
            ("jsws", "jtssws", "njtssw"),
            ("xtis", "xtss", "xtssws"),
        ),
        aims.diode_goals,
        wants="junction currents above the noise floor",
        read=start.scanning(aims.diode_goals, "jss", "jsws", "jtss", "jtssws"),
    ),
    _step(
        "refine",
        "Final refinement",
        "Every DC parameter, on every device and temperature: Id above and below threshold, gm, gds and the "
        "figures of the sign-off together. What the data cannot tell is held at its default. Flagged devices "
        "count a tenth.",
        free.everything,
        lambda process: aims.design_goals(process, aims.every(process)),
        budget=6000,
        gain=3e-3,
        iterations=40,
        telling=_strongest,
    ),
    _step(
        "cv_refine",
        "CV refinement",
        "The length offset that the DC fits found also enters the capacitances' terms in 1/L, so the gate "
        "capacitance is fitted once more. The oxide stays, as the currents rest on it.",
        free.for_cv_refinement,
        lambda process: goals.gate_cv_goals(process, sets.gate_cv(process)),
        _few("length with gate CV", sets.gate_cv, "l"),
        iterations=60,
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
        "impact",
        "Impact ionisation",
        "Hot carriers at the drain send a current out of the bulk: alpha0 (Vds - Vdsat) Id exp(-beta0 / (Vds - "
        "Vdsat)). It rests on Vdsat, so it follows the refinement.",
        free.for_impact,
        aims.impact_goals,
        wants="bulk currents above the noise floor",
        read=start.scanning(aims.impact_goals, "alpha0"),
        budget=1500,
        telling=_strongest,
    ),
    _step(
        "leakage",
        "Leakage of all sizes",
        "Gate current and GIDL together, with their scaling and temperature, on every device. They rest on the "
        "surface potential, so they follow the refinement.",
        free.for_leakage,
        aims.leakage_goals,
        wants="leakage currents above the noise floor",
        budget=3000,
        gain=0.005,
    ),
)
