"""The shape of the current from weak to strong inversion."""

import numpy as np

from core.data.quantities import Array
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.quality.check import NO_CONDUCTION, Finding, gravest
from core.quality.continuity import derivative, first_jump
from core.quality.curves import bias, family, level
from core.quality.probe import Probe
from core.verdict import Verdict, grade

_FLOOR = 1e-11  # A: below it a simulator's tolerances matter more than the model
_LEAK = 0.02  # of the channel's current: beyond it, leakage shapes the curve
_PAIR = np.array([0.01, 0.02])  # V: the drain voltages of the slope ratio
_STEP = 1e-3  # V
_WEAK = 1e-3  # of the on-current: a range of Vg that gets this low reaches weak inversion
_LINEAR_VD = 0.05  # V
_THERMAL_LIMIT = 1.001  # gm/Id times UT, with room for the error of its differences
_KINK = 0.01  # the least jump that counts, in ln Id or a derivative of it by Vg / UT
_HUMP = 0.02  # of 1/UT: a smaller rise of gm/Id is not counted
_NEGATIVE_WARN, _NEGATIVE_FAIL = 1e-4, 1e-2  # of the current, that a negative gds would take away


def _conducting(probe: Probe, vg: Array, vd: Array) -> Array:
    """The channel's current (vd, vg), NaN where it is lost in leakage."""
    current, leak = probe.currents(vg=vg, vd=vd[:, None])
    return np.where((current > _FLOOR) & (leak < _LEAK * current), current, np.nan)


def _ratio(low: Array, high: Array) -> Array:
    """The slope ratio from the currents at the two drain voltages: mean Id / Vd, over dId / dVd."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray((high + low) * (_PAIR[1] - _PAIR[0]) / ((high - low) * _PAIR.sum()))


def slope_ratio(probe: Probe) -> Finding:
    """The chord from the origin over the local slope of Id(Vd).

    It is 1 for drift, where the channel is a resistor. For diffusion Id goes as 1 - exp(-Vd/UT),
    which sets the upper limit. A card must stay between the two, and reach that in weak inversion.
    """
    vg, sign = np.linspace(*probe.span("vg"), 121), probe.card.polarity
    ratio = _ratio(*_conducting(probe, vg, _PAIR))
    if not np.isfinite(ratio).any():
        return NO_CONDUCTION
    limit = float(_ratio(*-np.expm1(-_PAIR / probe.ut)))
    series = (Series(vg, ratio, Style.MODEL), level(vg, limit, "Limits"), level(vg, 1.0, "Limits"))
    plots = (Plot("slope_ratio", "Slope ratio", axis("vg", sign), Axis("Slope ratio"), series),)

    share = (ratio[np.isfinite(ratio)] - 1) / (limit - 1)  # of the way from drift to diffusion
    off_current, on_current = probe.current(vg=vg[[0, -1]], vd=_PAIR[0])
    reaches_weak = off_current < _WEAK * on_current
    falls_short = 1 - share.max() if reaches_weak else 0.0
    miss = float(max(share.max() - 1, -share.min(), falls_short, 0.0))
    aside = "" if reaches_weak else ", which the range of Vg does not reach,"
    reason = (
        f"The ratio runs from {np.nanmax(ratio):.3f} to {np.nanmin(ratio):.3f}; "
        f"theory gives {limit:.3f} in weak inversion{aside} and 1 in strong."
    )
    return Finding(grade(miss, 0.25, 0.5), reason, plots, miss)


def efficiency(probe: Probe) -> Finding:
    """gm/Id must stay under 1/UT, and fall from its peak without a kink or a second hump."""
    (low, high), sign = probe.span("vg"), probe.card.polarity
    vg = np.arange(low, high + _STEP / 2, _STEP)
    drains = np.array([_LINEAR_VD, probe.highest_vd])
    logs = np.log(_conducting(probe, vg, drains))
    if not np.isfinite(np.diff(logs)).any():
        return NO_CONDUCTION
    x, slopes = derivative(vg, logs, 1)
    series = (*family(x, slopes, "Vd", drains, sign), level(x, 1 / probe.ut, "1/UT"))
    plots = (Plot("gm_id", "gm/Id", axis("vg", sign), Axis("gm/Id", "1/V"), series),)

    peak = float(np.nanmax(slopes))
    verdict = grade(peak * probe.ut, _THERMAL_LIMIT, _THERMAL_LIMIT)
    reason = f"gm/Id peaks at {peak:.1f} /V, against 1/UT = {1 / probe.ut:.1f} /V"
    reason += ", and has no kink." if verdict is Verdict.PASS else "."
    findings = [Finding(verdict, reason, plots, peak * probe.ut)]
    for vd, log, slope in zip(drains, logs, slopes, strict=True):
        if jump := first_jump(log, _STEP / probe.ut, 2, _KINK):
            at = _place(vg[jump[1]], vd, sign)
            findings.append(Finding(Verdict.FAIL, f"gm/Id has a kink at {at}.", plots))
        elif np.isfinite(slope).any():
            top = np.nanargmax(slope)
            # How far it stands above the lowest that it has been since its peak.
            rise = np.nan_to_num(slope[top:] - np.fmin.accumulate(slope[top:]))
            if rise.max() * probe.ut > _HUMP:
                at = _place(x[top + rise.argmax()], vd, sign)
                reason = f"gm/Id rises again, by {rise.max():.2g} /V, to {at}."
                findings.append(Finding(Verdict.WARN, reason, plots))
    return gravest(findings)


def _place(vg: float, vd: float, sign: int) -> str:
    return f"{bias('Vg', vg, sign)}, {bias('Vd', vd, sign)}"


def _conductances(probe: Probe, gates: Array, vd: Array) -> tuple[Array, Array, Array]:
    """The Vd (N,) between the points, gds (gates, N) in S, and gds Vd,max / Id,max.

    The last is the share by which such a slope would move Id. It is 0 on a curve that is off.
    """
    current = probe.current(vg=gates[:, None], vd=vd)
    x, gds = derivative(vd, current, 1)
    largest = np.abs(current).max(axis=1, keepdims=True)
    shares = np.where(largest > 100 * _FLOOR, gds * vd[-1] / np.maximum(largest, _FLOOR), 0.0)
    return x, gds, shares


def output_conductance(probe: Probe) -> Finding:
    """gds must not be negative, unless it is no longer so with self-heating off."""
    (low, high), sign = probe.span("vg"), probe.card.polarity
    gates = high * np.linspace(0, 1, 11)[1:]
    gates = gates[gates >= low]
    vd = np.linspace(0, probe.highest_vd, 121)
    x, gds, shares = _conductances(probe, gates, vd)
    positive = family(x, np.where(gds > 0, gds, np.nan), "Vg", gates, sign)
    overview = Plot("gds", "Output conductance", axis("vd", sign), Axis("gds", "S", True), positive)
    if shares.min() > -_NEGATIVE_WARN:
        return Finding(Verdict.PASS, "gds is nowhere negative.", (overview,))

    # The large positive values of the linear region would flatten the rest.
    near_zero = np.where(shares < -3 * shares.min(), shares, np.nan)
    series = (*family(x, near_zero, "Vg", gates, sign), level(x, 0.0, "Zero"))
    axes = axis("vd", sign), Axis("gds Vd,max / Id,max")
    plots = (overview, Plot("gds_negative", "Where gds is negative", *axes, series))
    if unheated := probe.without_heating():
        _, gds, shares = _conductances(unheated, gates, vd)
        if shares.min() > -_NEGATIVE_WARN:
            return Finding(Verdict.PASS, "gds is negative only through self-heating.", plots, 1.0)
    row, column = np.unravel_index(shares.argmin(), shares.shape)
    at = _place(gates[row], x[column], sign)
    cause = "even with self-heating off" if unheated else "with no self-heating"
    reason = f"gds falls to {gds[row, column]:.2g} S at {at}, {cause}."
    miss = -shares.min()
    return Finding(grade(miss, _NEGATIVE_WARN, _NEGATIVE_FAIL), reason, plots, miss)
