"""The fits of a scalable card, in the order of section 7.2 of Chalkiadaki's thesis."""

from collections.abc import Callable
from functools import partial

from core.data.quantities import Mask
from core.families.process import aims, goals, sets
from core.families.process.aims import gate_goals
from core.families.process.data import Process
from core.families.process.scalable import start
from core.families.process.scalable.first_card import defaults
from core.families.process.scalable.free import GATE, GIDL, Free, for_junction
from core.families.process.scalable.length_start import length_laws
from core.families.process.scalable.model import ScalableModel
from core.families.process.step import ProcessStep
from core.families.process.stress import StressStep
from core.steps.base import Step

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


def fit_steps(model: ScalableModel) -> tuple[Step[Process], ...]:
    """The steps on the DC and CV data. Make them once: the data remember their work by step."""
    table, stages, free = model.table, model.stages, Free(model)
    step = partial(
        ProcessStep,
        families=table.alike,
        ties=table.ties,
        margins=model.laws.margins,
        defaults=partial(defaults, model),
        pulls=table.pulls,
        powers=table.powers,
        leeway=model.leeway,
    )
    scanning = partial(start.scanning, table)
    steps: tuple[Step[Process], ...] = (
        step(
            "process",
            "Process values",
            stages["process"].explanation,
            stages["process"].names,
            aims.process_goals,
            read=partial(start.channel, model),
            held=model.groups.given,
        ),
        step(
            "cv",
            "Long, wide: CV",
            stages["cv"].explanation,
            stages["cv"].names,
            lambda process: goals.gate_cv_goals(process, sets.long_cv(process)),
            wants="gate CV measurements",
        ),
        step(
            "linear",
            "Long, wide: Id-Vg linear",
            stages["linear"].explanation,
            stages["linear"].names,
            lambda process: goals.transfer_goals(process, aims.plain(process) & sets.linear(process)),
            wants="Id-Vg points at a low Vd",
        ),
        step(
            "saturated",
            "Long, wide: Id-Vg saturated",
            stages["saturated"].explanation,
            stages["saturated"].names,
            lambda process: goals.transfer_goals(process, aims.plain(process) & sets.saturated(process)),
            wants="Id-Vg points at a high Vd",
        ),
        step(
            "gidl",
            "Long, wide: GIDL",
            "With the gate low and the drain high, tunnelling under the overlap makes the current "
            "rise again as Vg falls. Gate current through the same overlap looks alike, so the "
            "leakage step later fits both together.",
            GIDL,
            aims.gidl_goals,
            wants="off-state currents above the noise floor",
            read=scanning(aims.gidl_goals, "agidl"),
        ),
        step(
            "gate",
            "Long, wide: gate current",
            "In inversion the gate tunnels into the channel (aigc, bigc, cigc), which the drain bias "
            "thins out (pigcd). Below threshold it tunnels into the overlaps (aigs, bigs, cigs, "
            "dlcig).",
            GATE[:8],
            partial(gate_goals, rows=sets.long_wide),
            wants="gate currents above the noise floor",
            read=scanning(partial(gate_goals, rows=sets.long_wide), "aigc", "aigs"),
        ),
        step(
            "output",
            "Long, wide: Id-Vd",
            stages["output"].explanation,
            stages["output"].names,
            lambda process: (
                goals.drain_goals(process, aims.plain(process)) if (aims.plain(process) & process.output).any() else []
            ),
            wants="Id-Vd curves of the long, wide device",
        ),
        step(
            "body",
            "Long, wide: body effect",
            stages["body"].explanation,
            stages["body"].names,
            lambda process: goals.drain_goals(process, sets.long_wide(process)),
            _few("body bias", sets.long_wide, "vb"),
            budget=1000,
            gain=_ROUGH,
        ),
        step(
            "overlap",
            "Length: overlap and fringe",
            stages["overlap"].explanation,
            free.for_overlap,
            lambda process: goals.gate_cv_goals(process, sets.wide_cv(process)),
            wants="gate CV measurements",
            iterations=60,
            gain=_ROUGH / 2,
        ),
        step(
            "length",
            "Length scaling",
            stages["length"].explanation,
            free.for_length,
            lambda process: aims.design_goals(process, sets.length_series(process)),
            _few("length", sets.length_series, "l"),
            read=partial(length_laws, model),
            gain=_ROUGH,
            budget=1400,
            iterations=20,
            telling=_strongest,
        ),
        step(
            "width",
            "Width scaling",
            stages["width"].explanation,
            free.for_width,
            lambda process: aims.design_goals(process, sets.width_series(process)),
            _few("width", sets.width_series, "w"),
            budget=1000,
            gain=_ROUGH,
            telling=_narrowest,
        ),
        step(
            "cv_width",
            "Width: CV",
            stages["cv_width"].explanation,
            stages["cv_width"].names,
            lambda process: goals.gate_cv_goals(process, sets.narrow_cv(process) & sets.long_gates(process)),
            wants="CV measurements of long, narrow gates",
        ),
        step(
            "small",
            "Small devices",
            stages["small"].explanation,
            free.for_small,
            lambda process: aims.design_goals(process, sets.drain_rows(process)),
            lambda process: (
                None
                if free.by_area(process, [model.groups.threshold], sets.drain_rows(process))
                else "no device is short and narrow"
            ),
            budget=2500,
            iterations=15,
            gain=_ROUGH,
            telling=_smallest,
        ),
        step(
            "cv_small",
            "Small devices: CV",
            stages["cv_small"].explanation,
            stages["cv_small"].names,
            lambda process: goals.gate_cv_goals(process, sets.narrow_cv(process) & ~sets.long_gates(process)),
            wants="CV measurements of short, narrow gates",
        ),
        StressStep(),
        step(
            "temperature",
            "Temperature",
            stages["temperature"].explanation,
            free.for_heat,
            lambda process: aims.design_goals(process, sets.heated(process) & ~process.nominal),
            lambda process: None if sets.heated(process).any() else "there is only one temperature",
            budget=2000,
            gain=_ROUGH,
            iterations=15,
            telling=_hottest,
        ),
        step(
            "junction_cv",
            "Junction capacitance",
            "A junction with much area gives cjs, its grading mjs and its built-in voltage pbs. One "
            "with much perimeter gives the same for the sidewall. The drain and the gate edge take "
            "these values too.",
            lambda process: for_junction(
                process,
                process.junction_cv,
                ("cjs", "mjs", "pbs"),
                ("cjsws", "mjsws", "pbsws"),
                ("tcj", "tpb", "tcjsw", "tpbsw"),
            ),
            lambda process: goals.junction_cv_goals(process, aims.every(process)),
            wants="junction CV measurements",
        ),
        step(
            "junction_leakage",
            "Junction leakage",
            "Forward bias gives the saturation currents of area (jss) and sidewall (jsws), and the "
            "ideality njs. The reverse current beyond those is tunnelling through traps (jtss, "
            "jtssws).",
            lambda process: for_junction(
                process,
                process.diode,
                ("jss", "njs", "jtss", "njts"),
                ("jsws", "jtssws", "njtssw"),
                ("xtis", "xtss", "xtssws"),
            ),
            aims.diode_goals,
            wants="junction currents above the noise floor",
            read=scanning(aims.diode_goals, "jss", "jsws", "jtss", "jtssws"),
        ),
        step(
            "refine",
            "Final refinement",
            "Every DC parameter, on every device and temperature: Id above and below threshold, gm, "
            "gds and the figures of the sign-off together. What the data cannot tell is held at its "
            "default. Flagged devices count a tenth.",
            free.everything,
            lambda process: aims.refinement_goals(process, free.cv_with_currents(process)),
            budget=6000,
            gain=3e-3,
            iterations=40,
            telling=_strongest,
        ),
        step(
            "cv_refine",
            "CV refinement",
            "The length offset that the DC fits found also enters the capacitances' terms in 1/L, so "
            "the gate capacitance is fitted once more. The oxide stays, as the currents rest on it.",
            free.for_cv_refinement,
            lambda process: goals.gate_cv_goals(process, sets.gate_cv(process) | free.cv_with_currents(process)),
            _few("length with gate CV", sets.gate_cv, "l"),
            iterations=60,
        ),
        step(
            "cv_biased",
            "CV under drain bias",
            stages["cv_biased"].explanation,
            stages["cv_biased"].names,
            lambda process: goals.gate_cv_goals(process, sets.gate_cv(process, biased=True)),
            wants="gate CV measurements under drain bias",
        ),
        step(
            "impact",
            "Impact ionisation",
            "Hot carriers at the drain send a current out of the bulk: alpha0 (Vds - Vdsat) Id "
            "exp(-beta0 / (Vds - Vdsat)). It rests on Vdsat, so it follows the refinement.",
            free.for_impact,
            aims.impact_goals,
            wants="bulk currents above the noise floor",
            read=scanning(aims.impact_goals, "alpha0"),
            budget=1500,
            telling=_strongest,
        ),
        step(
            "leakage",
            "Leakage of all sizes",
            "Gate current and GIDL together, with their scaling and temperature, on every device. "
            "They rest on the surface potential, so they follow the refinement.",
            free.for_leakage,
            aims.leakage_goals,
            wants="leakage currents above the noise floor",
            budget=3000,
            gain=0.005,
        ),
    )
    return _after_their_currents(steps) if model.groups.cv_shared else steps


def _after_their_currents(steps: tuple[Step[Process], ...]) -> tuple[Step[Process], ...]:
    """Where the charges rest on the currents' threshold, the short gates' must be known first."""
    by_key = {step.key: step for step in steps}
    keys = [key for key in by_key if key != "overlap"]
    keys.insert(keys.index("length") + 1, "overlap")
    return tuple(by_key[key] for key in keys)
