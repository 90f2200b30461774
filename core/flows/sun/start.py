"""The start values and the limits of the Sun model, in proportion to the data."""

from collections.abc import Mapping

import numpy as np

from core.families.large_signal.data import LargeData
from core.families.large_signal.flow import Limits, both_ways, gate_scales
from core.families.large_signal.steps import Readings
from core.models.nonlinear_solver import channel_current
from core.models.sun import REVERSE, SUN

THERMAL_TIME = 1e-6  # s: typical of a small device, and far slower than any carrier
_HOTTEST = 300.0  # K above ambient at the largest power, which bounds Rth


def _largest_power(data: LargeData) -> float:
    """That of one instance, in W."""
    return float(np.max(data.table["id"] * data.table["vd"])) / data.device.m


def typical_rth(data: LargeData) -> float:
    """That which would warm the device by 20 K at its largest power, in K/W."""
    return 20 / _largest_power(data)


def limits(data: LargeData) -> Limits:
    """With p1 and pc1 near 1/drive, the paper's inner voltages are of order 1 on any device."""
    vth, drive, drain, peak = data.threshold, data.drive, data.span("vd")[1], data.peak / data.device.m
    knee = 1 / (data.on_resistance * peak)
    capacitance, reactance = gate_scales(data)
    gate = (vth - drive, vth + 2 * drive)
    thermal = min(data.dc.ut / drive, 0.5)  # kT/q on the scale of the inner voltages
    return {
        "beta": (peak / 100, peak * 1000),
        "vth": (vth - drive, vth + drive),
        **dict.fromkeys(("p1", "pc1"), (0.05 / drive, 20 / drive)),
        "b0": (0.1 / drain, 50 / drain),
        "b1": (-0.9, 3.0),
        "pn0": both_ways(0.5 * drive / drain),
        **dict.fromkeys(("vk", "vkc"), (-5.0, 1.0)),
        "delta": (0.02, 10.0),
        "vst": (0.005, 1.0),
        # No channel's charge turns on within less than kT/q. S has too few biases to forbid that,
        # and the slope of so sharp a step is a spike in Cgs, which harmonic balance cannot follow.
        "deltac": (2 * thermal, 10.0),
        "vstc": (thermal, 1.0),
        **dict.fromkeys(("vl", "vlc"), (0.01, 1000.0)),
        **dict.fromkeys(("plin", "plinc0", "plinc1"), (0.05, 3.0)),
        "alphas": (knee / 100, knee * 100),
        "h2": (1.0, 30.0),
        "h3": (1e-3, 1e3),
        "h4": (-3.0, 4.0),
        "lambda0": (-0.5 / drain, 3 / drain),
        "vklambda": (-5.0, 5.0),
        **dict.fromkeys(("klambda", "kgs", "kgd"), (0.1 / drive, 30 / drive)),
        "vllambda": gate,
        **{p.name: (0.1, 10.0) for p in REVERSE},
        "rth": (0.0, _HOTTEST / _largest_power(data)),
        **dict.fromkeys(("t1", "tvl", "talphas"), (-5.0, 5.0)),
        "tvst": (0.0, 3.0),
        "et": (-0.2, 0.2),
        "tcvth": both_ways(0.01 * max(drive, 1.0)),
        **dict.fromkeys(("cgs0", "cgd0"), (0.0, 5 * capacitance)),
        **dict.fromkeys(("mgs", "mgd"), (-1.0, 2.0)),
        **dict.fromkeys(("vt2gs", "vt2gd"), (vth - 2 * drive, vth + 2 * drive)),
        **dict.fromkeys(("bc0", "bc1"), both_ways(1 / drain)),
        "cbeta": both_ways(10 * capacitance),
        "kcc": (0.2 / drain, 30 / drain),
        "vt4": (-drain, 2 * drain),
        **dict.fromkeys(("rgs", "rgd"), (0.0, 5 * reactance)),
        "alphadb": (-1.0, 1.0),
        "rdb": (reactance / 100, reactance * 1e5),
        "cdb": (0.0, 20 * capacitance),
    }


def modulation_start(data: LargeData) -> dict[str, float]:
    """Start values for eqs. 13-16: Id rises by a tenth over the range of Vd, at any Vg."""
    start = {"lambda0": 0.1 / data.span("vd")[1], "vklambda": 0.0}
    return start | {"klambda": 2 / data.drive, "vllambda": data.threshold + data.drive / 2}


def current_start(data: LargeData, values: Mapping[str, float]) -> dict[str, float]:
    """Start values for eqs. 1-17.

    Vth comes from the root of the saturated current, the knee from the on-resistance, and beta from
    the peak.
    """
    drive, drain, peak = data.drive, data.span("vd")[1], data.peak / data.device.m
    start = {"vth": data.threshold, "p1": 1 / drive, "b0": 3 / drain, "beta": 1.0}
    start["alphas"] = 0.3 / (data.on_resistance * peak)
    start |= modulation_start(data)
    top = np.argmax(data.table["id"], keepdims=True)
    vg, vd, current = (data.table[name][top] for name in ("vg", "vd", "id"))
    # The current is in proportion to beta, which is 1 so far.
    (unit_current,) = channel_current(SUN, {**values, **start}, vg, vd, current / data.device.m)
    return start | {"beta": peak / float(unit_current)}


def charge_start(
    data: LargeData,
    values: Mapping[str, float],
    measured: Readings,
) -> dict[str, float]:
    """Each capacitance steps from its low to its high level at threshold, and Cs starts small."""
    drive, drain, total = data.drive, data.span("vd")[1], gate_scales(data)[0]
    start = {"pc1": 1 / drive, "kcc": 3 / drain, "vt4": drain / 4, "cbeta": -0.05 * total}
    for pair in ("gs", "gd"):
        low, high = np.maximum(np.nanquantile(measured[f"c{pair}"], (0.1, 0.9)), 0.05 * total)
        step = min(0.5 * (high / low - 1), 0.9 if data.threshold > 0 else 0.3)
        start |= {f"c{pair}0": low, f"m{pair}": 1 - step}
        start |= {f"k{pair}": 4 / drive, f"vt2{pair}": data.threshold}
    return start
