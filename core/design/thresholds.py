"""Threshold voltage by four methods, swing, DIBL, Ion and Ioff, for each transistor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from core.data.figures import THRESHOLD_CURRENT, figure_curves, read_figures
from core.data.floor import noise_floor
from core.data.points import Points
from core.data.quantities import Array
from core.data.units import format_value
from core.design.devices import characterise
from core.errors import NoDataError, PinchoffError
from core.measured.dc import Sweeps, gather, sweep_options
from core.progress import Progress, silent
from core.project.state import Project

COLUMNS = {
    "w": ("W", "m"),
    "l": ("L", "m"),
    "temp": ("T", "°C"),
    "vth_current": ("Vth, current", "V"),
    "vth_ispec": ("Vth, Ispec", "V"),
    "vth_gm_max": ("Vth, max gm", "V"),
    "vth_gm_id": ("Vth, gm/Id", "V"),
    "vth_current_sat": ("Vth sat, current", "V"),
    "vth_ispec_sat": ("Vth sat, Ispec", "V"),
    "swing": ("Swing", "mV/dec"),
    "swing_sat": ("Swing sat", "mV/dec"),
    "dibl": ("DIBL", "mV/V"),
    "ion": ("Ion", "A"),
    "ioff": ("Ioff", "A"),
    "vd_lin": ("Vd lin", "V"),
    "vd_sat": ("Vd sat", "V"),
    "vg_on": ("Vg on", "V"),
}
"""The heading and the unit of each value."""


@dataclass(frozen=True)
class Row:
    """`values` has every key of COLUMNS, NaN where the data hide it. Voltages are in the device's own signs."""

    device: str
    values: Mapping[str, float]

    @property
    def cells(self) -> list[str]:
        """The device and its values, as text."""
        pairs = ((self.values[name], unit) for name, (_, unit) in COLUMNS.items())
        return [self.device, *(format_value(value, unit) if np.isfinite(value) else "" for value, unit in pairs)]


def threshold_criteria(vds: float, ut: float) -> tuple[float, float]:
    """Id / Ispec, and Gm/Id over its peak, of a long channel whose pinch-off voltage is that of its source.

    The charges follow from 2 q + ln q = (Vp - V) / UT. The currents are the thesis's 0.4804 and 0.608.
    """
    source, drain = wrightomega(np.log(2) - np.array([0.0, vds / ut])).real / 2
    return float(source**2 + source - drain**2 - drain), float(1 / (1 + source + drain))


def threshold_table(
    project: Project,
    names: Sequence[str],
    options: Mapping[str, str] | None = None,
    per_square: float = THRESHOLD_CURRENT,
    progress: Progress = silent,
) -> tuple[list[Row], list[str]]:
    """A row for each device, and notices. `options` are those of flow `design`; `per_square` is in A."""
    if not per_square > 0:
        raise PinchoffError(f"the threshold current must be above zero, not {per_square:g} A")
    rows, notices, simulated = [], [], False
    for index, name in enumerate(names):
        progress(index / len(names), name)
        chosen = {option.key: option.default for option in sweep_options(project, name)}
        try:
            sweeps = gather(
                project, name, {**chosen, **project.extraction("design", name).recipe.options, **(options or {})}
            )
        except NoDataError as error:
            notices.append(f"{name} is left out: {error}")
            continue
        try:
            ispec = characterise(project, [name], options)[0][0].card.values["ispec_sq"]
        except NoDataError as error:
            ispec = np.nan
            notices.append(f"no Ispec: {str(error).removeprefix(f'{name} is left out: ')}")
        rows.append(Row(name, _read(sweeps, per_square, ispec)))
        simulated |= sweeps.simulated
    if not rows:
        raise NoDataError("; ".join(notices[:3]) or "no transistor has an Id-Vg measurement")
    return rows, notices + ["these data are simulated"] * simulated


def _read(sweeps: Sweeps, per_square: float, ispec: float) -> dict[str, float]:
    device, forward = sweeps.device, sweeps.forward
    found = dict.fromkeys(COLUMNS, np.nan) | {"w": device.w or np.nan, "l": device.l or np.nan, "temp": sweeps.temp}
    floor = noise_floor(forward["id"], forward["curve"]) or 0.0
    forward = forward.with_columns({"view": np.zeros(len(forward), np.intp), "floor": np.full(len(forward), floor)})
    for suffix, saturated in (("", False), ("_sat", True)):
        if len(forward) == 0 or len(curve := figure_curves(forward, saturated)) < 3:
            continue
        vd = found["vd_sat" if saturated else "vd_lin"] = float(curve["vd"][0])
        inversion, share = threshold_criteria(vd, sweeps.ut)
        found[f"vth_current{suffix}"] = _at_current(curve, per_square)
        found[f"vth_ispec{suffix}"] = _at_current(curve, inversion * ispec)
        clear = curve.take(sweeps.trusted(curve))
        if len(clear) > 2 and (steepest := np.nan_to_num(clear["gm_id"][1:]).max()) > 0:
            found[f"swing{suffix}"] = 1e3 * np.log(10) / steepest
        if saturated:
            off = np.exp(np.interp(0.0, curve["vg"], np.log(np.maximum(curve["id"], 1e-30)), np.nan, np.nan))
            found["ion"], found["vg_on"] = curve["id"][-1] / device.m, curve["vg"][-1]
            found["ioff"] = off / device.m if off > max(floor, 1e-20) else np.nan
        elif len(clear) > 2:
            found["vth_gm_max"], found["vth_gm_id"] = _by_peak_gm(clear), _by_efficiency(clear, share)
    found["dibl"] = 1e3 * (found["vth_current"] - found["vth_current_sat"]) / (found["vd_sat"] - found["vd_lin"])
    return {name: float(value) * (device.polarity if name[0] == "v" else 1) for name, value in found.items()}


def _at_current(curve: Points, per_square: float) -> float:
    """`read_figures` looks for a fixed current per square, so the width is scaled to move that level."""
    return float(read_figures(curve.with_columns({"w": curve["w"] * per_square / THRESHOLD_CURRENT})).vth[0])


def _by_peak_gm(curve: Points) -> float:
    """Where the steepest tangent meets Id = 0, less Vd / 2; NaN if gm is still rising at the end of the sweep."""
    gm: Array = np.nan_to_num(curve["gm"])
    top = int(np.argmax(gm))
    if gm[top] <= 0 or (gm[-1] > 1.01 * gm[max(len(gm) - 3, 0)] and top >= len(gm) - 2):
        return np.nan
    return float(curve["vg"][top] - curve["id"][top] / gm[top] - curve["vd"][top] / 2)


def _by_efficiency(curve: Points, share: float) -> float:
    """Where gm/Id last falls through `share` of its peak."""
    efficiency, gate = np.nan_to_num(curve["gm_id"][1:]), curve["vg"][1:]
    level = share * efficiency.max()
    last = int(np.flatnonzero(efficiency >= level).max(initial=-1))
    if level <= 0 or last == len(gate) - 1:
        return np.nan
    return float(np.interp(level, efficiency[[last + 1, last]], gate[[last + 1, last]]))
