"""Threshold voltage by four methods, swing, DIBL, Ion and Ioff, for each transistor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from core.data.figures import THRESHOLD_CURRENT, extrapolated_threshold, gate_voltage
from core.data.points import Points
from core.data.units import format_value
from core.design.devices import characterise
from core.errors import NoDataError, PinchoffError
from core.measured.dc import Sweeps, gather, sweep_options
from core.measured.overlay import pooled
from core.progress import Progress, silent
from core.project.state import Project

_FEWEST_POINTS = 3  # of a curve: a slope by central differences needs as many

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
    "swing_sat": ("Steepest swing, sat", "mV/dec"),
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
    """`values` has every key of COLUMNS, NaN where the data hide it.

    Voltages are in the device's own signs, and currents are magnitudes for one instance.
    """

    device: str
    values: Mapping[str, float]

    @property
    def cells(self) -> list[str]:
        """The device and its values, as text."""
        cells = [self.device]
        for name, (_, unit) in COLUMNS.items():
            value = self.values[name]
            cells.append(format_value(value, unit) if np.isfinite(value) else "")
        return cells


def threshold_criteria(vds: float, ut: float) -> tuple[float, float]:
    """Id / Ispec, and Gm/Id over its peak, of a long channel whose pinch-off voltage is that of its source.

    The charges follow from 2 q + ln q = (Vp - V) / UT. The currents are the thesis's 0.4804 and
    0.608.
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
    """A row for each device, and notices.

    `options` are those of flow `design`. `per_square` is the threshold current in A per W/L.
    """
    if not per_square > 0:
        raise PinchoffError(f"the threshold current must be above zero, not {per_square:g} A")
    rows, notices, simulated = [], [], False
    for index, name in enumerate(names):
        progress(index / len(names), name)
        chosen = {option.key: option.default for option in sweep_options(project, name)}
        chosen |= project.extraction("design", name).recipe.options
        chosen |= options or {}
        try:
            sweeps = gather(project, name, chosen)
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
    if simulated:
        notices.append("these data are simulated")
    return rows, notices


def _read(sweeps: Sweeps, per_square: float, ispec: float) -> dict[str, float]:
    """Every column of one device. `per_square` and `ispec` are in A per W/L.

    The swing, Ion and Ioff are the sign-off's figures, and so are Vth and DIBL at the usual
    current.
    """
    device, data = sweeps.device, pooled([sweeps])
    values = dict.fromkeys(COLUMNS, np.nan)
    values |= {"w": device.w or np.nan, "l": device.l or np.nan, "temp": sweeps.temp}
    values["swing"] = 1e3 * data.figures["swing"][0]
    values["ion"], values["ioff"] = data.figures["id_sat"][0], data.figures["ioff"][0]
    linear, saturated = data.points.take(data.rows.linear), data.points.take(data.rows.saturated)
    if len(linear) >= _FEWEST_POINTS:
        values["vd_lin"] = linear["vd"][0]
        inversion, share = threshold_criteria(values["vd_lin"], sweeps.ut)
        values["vth_current"] = gate_voltage(linear, per_square)[0]
        values["vth_ispec"] = gate_voltage(linear, inversion * ispec)[0]
        channel = linear.take(sweeps.trusted(linear))
        if len(channel) >= _FEWEST_POINTS:
            values["vth_gm_max"] = extrapolated_threshold(channel)
            values["vth_gm_id"] = _by_efficiency(channel, share)
    if len(saturated) >= _FEWEST_POINTS:
        values["vd_sat"], values["vg_on"] = saturated["vd"][0], saturated["vg"][-1]
        inversion, _ = threshold_criteria(values["vd_sat"], sweeps.ut)
        values["vth_current_sat"] = gate_voltage(saturated, per_square)[0]
        values["vth_ispec_sat"] = gate_voltage(saturated, inversion * ispec)[0]
        values["swing_sat"] = _steepest_swing(saturated.take(sweeps.trusted(saturated)))
    fall = values["vth_current"] - values["vth_current_sat"]
    values["dibl"] = 1e3 * fall / (values["vd_sat"] - values["vd_lin"])
    voltages = {name: device.polarity * values[name] for name in values if COLUMNS[name][1] == "V"}
    return {name: float(value) for name, value in (values | voltages).items()}


def _steepest_swing(curve: Points) -> float:
    """ln(10) over the peak of gm/Id, in mV/decade. The first point has only a one-sided slope."""
    if len(curve) < _FEWEST_POINTS:
        return np.nan
    peak = np.nan_to_num(curve["gm_id"][1:]).max()
    return float(1e3 * np.log(10) / peak) if peak > 0 else np.nan


def _by_efficiency(curve: Points, share: float) -> float:
    """Vg in V at which gm/Id last falls through `share` of its peak."""
    efficiency, gate = np.nan_to_num(curve["gm_id"][1:]), curve["vg"][1:]
    level = share * efficiency.max()
    last = int(np.flatnonzero(efficiency >= level).max(initial=-1))
    if level <= 0 or last == len(gate) - 1:
        return np.nan
    return float(np.interp(level, efficiency[[last + 1, last]], gate[[last + 1, last]]))
