"""Start values read off the data, so that thin and thick oxides start equally near."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.constants import e, epsilon_0

from core.data.figures import figure_curves, read_figures
from core.data.quantities import Array, Mask
from core.families.process import sets
from core.families.process.data import Process
from core.families.process.goals import Goal, drain_goals, on
from core.families.process.problem import Problem
from core.families.process.rf_body import depletion_ratio
from core.families.process.scalable.model import ScalableModel
from core.families.process.scalable.ranges import OXIDE
from core.families.process.scalable.table import ParameterTable
from core.families.process.ties import Values
from core.models.compiled.engine import evaluate

_OXIDE = 3.9 * epsilon_0  # F/m
_OXIDE_FIELD = 4.5e8  # V/m: about what any process puts across its gate oxide at the full supply
SILICON = 11.7  # relative permittivity, for a model that has no parameter for it
_SURFACE_POTENTIAL = 0.85  # V
_WEAK_POTENTIAL = 0.65  # V: Cgg is least in weak inversion, some 0.2 V short of threshold
_CANDIDATES = 41


def scan(
    table: ParameterTable,
    process: Process,
    goals: Sequence[Goal],
    values: Values,
    *names: str,
) -> dict[str, float]:
    """For each parameter in turn, the value within its limits at which the goals are met best."""
    problem, best = Problem(process, goals, (), 600, table.ties), dict(values)
    for name in names if problem.count else ():
        _, low, high, log = table.ranges[name]
        candidates = (np.geomspace if log else np.linspace)(low, high, _CANDIDATES)
        misses = [np.abs(problem.residuals(best | {name: value})).mean() for value in candidates]
        best[name] = float(candidates[np.argmin(np.nan_to_num(misses, nan=np.inf))])
    return {name: best[name] for name in names}


def scanning(
    table: ParameterTable,
    goals: Callable[[Process], Sequence[Goal]],
    *names: str,
) -> Callable[[Process, Values], Values]:
    """A step's reading by `scan`."""
    return lambda process, values: scan(table, process, goals(process), values, *names)


def oxide(process: Process) -> float:
    """The oxide's thickness in m: from the peak gate capacitance, or else from the supply."""
    points, rows = process.points, sets.long_cv(process) & process.fitted & ~process.points["masked"]
    if rows.any():
        # The inversion layer's own thickness keeps the peak about a tenth short of the oxide's
        # capacitance.
        density = points["c"] / (points["w"] * points["l"] * points["m"])
        return 0.9 * _OXIDE / float(np.nanmax(density[rows]))
    thickness = process.supply / _OXIDE_FIELD
    # Sweeps that stop so far short of any supply say nothing of the oxide.
    return thickness if thickness >= OXIDE.low else OXIDE.start


def fringe(thickness: float) -> float:
    """The outer fringe capacitance in F/m of a gate 0.4 um high, on an oxide this many m thick."""
    return float(2 * _OXIDE / np.pi * np.log(1 + 0.4e-6 / thickness))


def _thresholds(process: Process, rows: Mask) -> tuple[Array, Array]:
    """Vsb and the constant-current Vth at each body bias, in V."""
    points = process.points.take(rows & process.transfer)
    depth = np.round(points["vs"] - points["vb"], 3)
    pairs = [
        (level, vth)
        for level in np.unique(depth)
        for vth in read_figures(figure_curves(points.take(depth == level), saturated=False)).vth
        if np.isfinite(vth) and level > -_SURFACE_POTENTIAL
    ]
    body, threshold = np.reshape(pairs, (-1, 2)).T
    return body, threshold


def _body_factor(model: ScalableModel, process: Process, rows: Mask) -> float:
    """Gamma in V^0.5, from Vth against body bias or else from S; NaN if neither shows it."""
    body, threshold = _thresholds(process, rows)
    if len(set(body)) > 1:
        return float(np.polyfit(np.sqrt(_SURFACE_POTENTIAL + body), threshold, 1)[0])
    fitted = [data for data in process.rf if data.device.name not in process.left_out]
    ratios = [ratio for ratio in map(depletion_ratio, fitted) if np.isfinite(ratio)]
    if not (ratios and model.one_doping):
        return np.nan
    # Cdep / Cox = gamma / (2 sqrt(psi_s))
    return float(2 * np.sqrt(_WEAK_POTENTIAL) * np.median(ratios))


def channel(model: ScalableModel, process: Process, values: Values) -> dict[str, float]:
    """Start values for the channel, read off the long, wide device.

    ndep comes from the body effect, gamma = sqrt(2 q eps_si ndep) / Cox; the threshold's parameter
    in V from the place of the curves; and u0 in m2/Vs from the on-current.
    """
    rows, read = sets.long_wide(process), dict(values)
    ranges, shifting = model.table.ranges, model.groups.threshold
    gamma = _body_factor(model, process, rows)
    if np.isfinite(gamma):
        oxide_capacitance = values["epsrox"] * epsilon_0 / values["toxe"]
        doping = (gamma * oxide_capacitance) ** 2 / (2 * e * values.get("epsrsub", SILICON) * epsilon_0)
        doping /= model.per_cubic_metre
    else:  # thinner oxides go with heavier doping, which keeps the body effect much the same
        doping = ranges["ndep"].start * (OXIDE.start / abs(values["toxe"])) ** 1.5
    read["ndep"] = float(np.clip(doping, ranges["ndep"].low, ranges["ndep"].high))
    doped = model.doped(read)
    read |= doped
    rows = sets.least_body_bias(process, rows) & ~process.points["masked"]
    strong = process.points.take(rows & on(process))
    for _ in range(2):
        read |= scan(model.table, process, drain_goals(process, rows), read, shifting)
        ratios = strong["id"] / evaluate(process.module, read, strong)["id"]
        if np.isfinite(ratios).any():
            ratio = np.nanmedian(ratios[strong["vg"] >= np.median(strong["vg"])])
            read["u0"] = float(np.clip(read["u0"] * ratio, ranges["u0"].low, ranges["u0"].high))
    return {name: read[name] for name in ("ndep", *doped, shifting, "u0")}
