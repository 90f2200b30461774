"""The shape of the current from weak to strong inversion."""

import numpy as np

from core.data.quantities import Array
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.quality.check import Finding, gravest
from core.quality.continuity import derivative, first_jump
from core.quality.curves import bias, family, level
from core.quality.probe import Probe
from core.verdict import Verdict, grade

_FLOOR = 1e-11  # A: below it a simulator's tolerances matter more than the model
_LEAK = 0.02  # of the channel's current: beyond it, leakage shapes the curve
_PAIR = np.array([0.01, 0.02])  # V: the drain voltages of the slope ratio
_STEP = 1e-3  # V


def _conducting(probe: Probe, vg: Array, vd: Array) -> Array:
    """The channel's current (vd, vg), NaN where it is lost in leakage."""
    current, leak = probe.currents(vg=vg, vd=vd[:, None])
    return np.where((current > _FLOOR) & (leak < _LEAK * current), current, np.nan)


def _ratio(low: Array, high: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        found: Array = (high + low) * (_PAIR[1] - _PAIR[0]) / ((high - low) * _PAIR.sum())
    return found


def slope_ratio(probe: Probe) -> Finding:
    """The chord from the origin over the local slope of Id(Vd): 1 for a resistor, and more for diffusion."""
    vg, sign = np.linspace(*probe.span("vg"), 121), probe.card.polarity
    ratio = _ratio(*_conducting(probe, vg, _PAIR))
    if not np.isfinite(ratio).any():
        return Finding(Verdict.SKIPPED, "The device does not conduct within its range of Vg.")
    limit = float(_ratio(*-np.expm1(-_PAIR / probe.ut)))
    series = (Series(vg, ratio, Style.MODEL), level(vg, limit, "Limits"), level(vg, 1.0, "Limits"))
    plots = (Plot("slope_ratio", "Slope ratio", axis("vg", sign), Axis("Slope ratio"), series),)
    # As shares of the way from drift to diffusion.
    share, lowest = (ratio[np.isfinite(ratio)] - 1) / (limit - 1), probe.current(vg=vg[[0, -1]], vd=_PAIR[0])
    reaches_weak = lowest[0] < 1e-3 * lowest[1]
    miss = float(max(share.max() - 1, -share.min(), (1 - share.max()) * reaches_weak, 0.0))
    reason = (
        f"The ratio runs from {np.nanmax(ratio):.3f} to {np.nanmin(ratio):.3f}; theory gives {limit:.3f} in weak "
        f"inversion{', which the range of Vg does not reach,' * (not reaches_weak)} and 1 in strong."
    )
    return Finding(grade(miss, 0.25, 0.5), reason, plots, miss)


def efficiency(probe: Probe) -> Finding:
    """gm/Id must stay under 1/UT, and fall from its peak without a kink or a second hump."""
    (low, high), sign = probe.span("vg"), probe.card.polarity
    vg, drains = np.arange(low, high + _STEP / 2, _STEP), np.array([0.05, max(probe.span("vd")[1], 0.1)])
    logs = np.log(_conducting(probe, vg, drains))
    if not np.isfinite(np.diff(logs)).any():
        return Finding(Verdict.SKIPPED, "The device does not conduct within its range of Vg.")
    x, slopes = derivative(vg, logs, 1)
    series = (*family(x, slopes, "Vd", drains, sign), level(x, 1 / probe.ut, "1/UT"))
    plots = (Plot("gm_id", "gm/Id", axis("vg", sign), Axis("gm/Id", "1/V"), series),)
    peak = float(np.nanmax(slopes))
    verdict = grade(peak * probe.ut, 1.001, 1.001)
    reason = f"gm/Id peaks at {peak:.1f} /V, against 1/UT = {1 / probe.ut:.1f} /V"
    findings = [
        Finding(verdict, reason + ", and has no kink" * (verdict is Verdict.PASS) + ".", plots, peak * probe.ut)
    ]
    for vd, log, slope in zip(drains, logs, slopes, strict=True):
        if jump := first_jump(log, _STEP / probe.ut, 2, 0.01):
            at = f"{bias('Vg', vg[jump[1]], sign)}, {bias('Vd', vd, sign)}"
            findings.append(Finding(Verdict.FAIL, f"gm/Id has a kink at {at}.", plots))
        elif np.isfinite(slope).any():
            falling = slope[np.nanargmax(slope) :]
            rise = np.nan_to_num(falling - np.fmin.accumulate(falling))
            if rise.max() * probe.ut > 0.02:
                at = f"{bias('Vg', x[len(x) - len(rise) + rise.argmax()], sign)}, {bias('Vd', vd, sign)}"
                findings.append(Finding(Verdict.WARN, f"gm/Id rises again, by {rise.max():.2g} /V, to {at}.", plots))
    return gravest(findings)


def _early(probe: Probe, gates: Array, vd: Array) -> tuple[Array, Array, Array]:
    """The places, gds (gates, places), and gds Vdmax / Id: the share by which such a slope would move Id."""
    current = probe.current(vg=gates[:, None], vd=vd)
    x, gds = derivative(vd, current, 1)
    largest = np.abs(current).max(axis=1, keepdims=True)
    return x, gds, np.where(largest > 100 * _FLOOR, gds * vd[-1] / np.maximum(largest, _FLOOR), 0.0)


def output_conductance(probe: Probe) -> Finding:
    """gds must not be negative, unless it is no longer so with self-heating off."""
    gates, sign = probe.span("vg")[1] * np.linspace(0, 1, 11)[1:], probe.card.polarity
    gates, vd = gates[gates >= probe.span("vg")[0]], np.linspace(0, max(probe.span("vd")[1], 0.1), 121)
    x, gds, shares = _early(probe, gates, vd)
    relative = family(x, shares, "Vg", gates, sign)
    plots = [
        Plot(
            "gds",
            "Output conductance",
            axis("vd", sign),
            Axis("gds", "S", True),
            family(x, np.where(gds > 0, gds, np.nan), "Vg", gates, sign),
        )
    ]
    if shares.min() > -1e-4:
        return Finding(Verdict.PASS, "gds is nowhere negative.", tuple(plots))
    shown = tuple(
        Series(s.x, np.where(s.y < -3 * shares.min(), s.y, np.nan), s.style, s.label, s.colour) for s in relative
    )
    y = Axis("gds Vd,max / Id,max")
    plots.append(Plot("gds_negative", "Where gds is negative", axis("vd", sign), y, (*shown, level(x, 0.0, "Zero"))))
    if cold := probe.without_heating():
        _, gds, shares = _early(cold, gates, vd)
        if shares.min() > -1e-4:
            return Finding(Verdict.PASS, "gds is negative only through self-heating.", tuple(plots), 1.0)
    row, column = np.unravel_index(shares.argmin(), shares.shape)
    at = f"{bias('Vg', gates[row], sign)}, {bias('Vd', x[column], sign)}"
    cause = "even with self-heating off" if cold else "with no self-heating"
    reason = f"gds falls to {gds[row, column]:.2g} S at {at}, {cause}."
    return Finding(grade(-shares.min(), 1e-4, 1e-2), reason, tuple(plots), -shares.min())
