"""Access elements from a cold FET (Vds = 0). It needs no gate current, so it suits a MOSFET.

With the channel off, the capacitances give the pads. With it on, Rch = K / (Vgs - Vth) and

    Z11 = Rg + Rs + Rch/3 + j omega (Lg + Ls) + 1 / (j omega Cg)
    Z12 = Rs + Rch/2 + j omega Ls
    Z22 = Rd + Rs + Rch + j omega (Ld + Ls)

Gate voltages are those of an n-channel device, of either sign: mirror a pMOS first.
Y is shaped (B, F, 2, 2); frequencies in Hz and the points `used` are shaped (B, F).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from core.data.quantities import Array, Mask
from core.errors import NoDataError
from core.rf.intrinsic import PADS, remove_pads
from core.rf.lines import Line, level, median, regress
from core.rf.twoport import Z0, Complex, inverse

COLD_VDS = 0.011  # V: a drain this near the source counts as cold
_STRONG = 0.4  # of the largest channel conductance: below it, Rch does not follow 1 / (Vgs - Vth)
_OFF = 0.02  # of the largest channel conductance
_LEAKY = 0.5  # Re Y11 over Im Y11, above which the gate is more of a diode than a capacitor
_SHARES = 21  # trial values of each pad, from its bound down to zero
_FEWEST_FOR_PADS = 4  # frequencies: a line through Im Z needs two, and its misfit some more
_UNBOUNDED_SPANS = 10  # how far below the sweep Vth is sought, if the data give no bound


@dataclass(frozen=True, eq=False)
class ColdBiases:
    """Indices of the cold biases with the channel `off`, and strongly `on`, by rising Vgs."""

    off: tuple[int, ...]
    on: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SeriesReading:
    """The constructions behind `values` (rg, rd, rs, lg, ld, ls), for Z11, Z12 and Z22 in turn.

    `resistance` (3, B) against 1 / (Vgs - `threshold`) follows `resistance_lines`. At the highest
    Vgs, `reactance` (3, F), which is omega Im Z, against omega^2 follows `reactance_lines`.
    With `threshold_at_limit`, the search for the threshold ended at a bound.
    """

    values: dict[str, float]
    threshold: float
    threshold_at_limit: bool
    resistance: Array
    resistance_lines: Line
    reactance: Array
    reactance_lines: Line


def gate_conducts(y: Complex, used: Mask) -> Mask:
    """The biases (B,) at which Y11 shows a forward-biased junction."""
    y11, low = y[..., 0, 0], _lowest(used)
    conductance, susceptance = median(y11.real, low), median(y11.imag, low)
    # Series resistance gives Re Y11 too, but that rises with frequency where a junction's does not.
    rises = median(y11.real, _lowest(used & ~low)) > 2 * conductance
    return ~rises & (conductance > _LEAKY * np.abs(susceptance))


def cold_biases(vgs: Array, vds: Array, y: Complex, freq: Array, used: Mask) -> ColdBiases:
    """Sort the cold biases by what the channel does, whatever the sign of Vth.

    `vgs` and `vds` (B,) are in V. The channel conducts where Y22 at the lowest frequencies is more
    real than imaginary. Biases at which the gate conducts, or the channel is half on, are left out.
    """
    is_cold = (np.abs(vds) <= COLD_VDS) & np.isfinite(vgs)
    cold = np.flatnonzero(is_cold & (used.sum(axis=1) >= 2) & ~gate_conducts(y, used))
    if not cold.size:
        return ColdBiases((), ())
    cold = cold[np.argsort(vgs[cold], kind="stable")]
    y22, low = y[cold, :, 1, 1], _lowest(used[cold])
    conductance = median(y22.real, low)
    conducts = conductance > np.abs(median(y22.imag, low))
    largest = conductance[conducts].max(initial=0.0)
    off = ~conducts
    if largest:
        off &= conductance < _OFF * largest
    on = conducts & (conductance >= _STRONG * largest)
    return ColdBiases(tuple(cold[off].tolist()), tuple(cold[on].tolist()))


def pad_capacitances(y: Complex, freq: Array) -> dict[str, Array]:
    """Cpg and Cpd in F at each frequency, with the channel off and Cgs = Cgd.

    Then Im Y11 = omega (Cpg + 2 Cgd), Im Y22 = omega (Cpd + Cgd) and Im Y12 = -omega Cgd.
    They are upper bounds: Cpg takes in the gate-bulk capacitance, and Cpd takes in Cds.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        c = y.imag / (2 * np.pi * freq[..., None, None])
    mutual = (c[..., 0, 1] + c[..., 1, 0]) / 2
    return {"cpg": c[..., 0, 0] + 2 * mutual, "cpd": c[..., 1, 1] + mutual}


def read_cold_pads(
    biases: ColdBiases,
    y: Complex,
    freq: Array,
    low: Mask,
    used: Mask,
) -> dict[str, float]:
    """Cpg and Cpd in F: the bounds from the `low` frequencies of the bias furthest off.

    If the channel is on at some bias, they are lowered to where its Z best follows the equations
    above at the frequencies `used`. That matters for a MOSFET, whose own capacitances may be most
    of the bounds.
    """
    off = biases.off[0]
    curves = pad_capacitances(y[off], freq[off])
    bounds = {name: float(median(curve, low[off])) for name, curve in curves.items()}
    if not biases.on or used[biases.on[-1]].sum() < _FEWEST_FOR_PADS:
        return bounds
    # A search over a grid of both pads, with each trial standing where a bias would.
    on, shares = biases.on[-1], np.linspace(1, 0, _SHARES)
    grids = np.meshgrid(*(max(bounds[name], 0.0) * shares for name in PADS))
    trials = {name: grid.ravel() for name, grid in zip(PADS, grids, strict=True)}
    on_freq = freq[on, used[on]]
    on_y = np.broadcast_to(y[on, used[on]], (_SHARES**2, len(on_freq), 2, 2))
    misfit = _misfit_when_on(remove_pads(on_y, on_freq, trials), on_freq)
    best = np.argmin(np.nan_to_num(misfit, nan=np.inf))
    return {name: float(trial[best]) for name, trial in trials.items()}


def _misfit_when_on(y: Complex, freq: Array) -> Array:
    """How far each of T trials of Y (T, F, 2, 2) is from the equations above, as (T,).

    They make Re Z level, and omega Im Z a straight line in omega^2.
    """
    z, omega = _impedances(y), 2 * np.pi * freq
    # Each misfit in Z is weighed by its effect on S, at the impedance of the ports that it touches.
    gate, _, drain = np.abs(z + Z0)
    weight = np.stack([gate**2, gate * drain, drain**2]) ** -2.0
    real = z.real - level(z.real, weight)[..., None]
    line = regress(omega**2, omega * z.imag, weight / omega**2)
    imaginary = z.imag - line.at(omega**2) / omega
    return np.asarray(np.sum(weight * (real**2 + imaginary**2), axis=(0, 2)))


def read_series(
    vgs: Array,
    y: Complex,
    freq: Array,
    used: Mask,
    threshold: float | None = None,
    lowest: float | None = None,
) -> SeriesReading:
    """Read the series elements off biases that are strongly on, given Y without the pads.

    Re Z against 1 / (Vgs - Vth) extrapolates to the resistances, where the channel has none. The
    slopes of omega Im Z against omega^2 are the inductances. Without a `threshold` in V, Vth is the
    one that makes Re Z22 straightest; `lowest` is a Vgs at which the channel is known to be off.
    """
    needed = 3 if threshold is None else 2
    if np.unique(vgs).size < needed:
        voltages = f"{needed} or more gate voltages well above threshold"
        raise NoDataError(f"the cold FET needs Vds = 0 at {voltages}")
    if threshold is not None and threshold >= vgs.min():
        raise NoDataError("vth must lie below the gate voltages at which the cold channel is strongly on")
    z, omega = _impedances(y), 2 * np.pi * freq

    # An error in S grows in Z11 as 1 / omega^2, since the gate is nearly open.
    weight = np.stack([used * omega**4, used * omega**2, used * 1.0])
    resistance = level(z.real, weight)
    at_limit = False
    if threshold is None:
        threshold, at_limit = _straightest(vgs, resistance[2], lowest)
    resistance_lines = regress(1 / (vgs - threshold), resistance, np.ones_like(resistance))

    top = int(np.argmax(vgs))
    reactance = omega[top] * z[:, top].imag
    in_band = np.broadcast_to(used[top], reactance.shape)
    reactance_lines = regress(omega[top] ** 2, reactance, in_band)

    arms = _arms("r", resistance_lines.intercept) | _arms("l", reactance_lines.slope)
    return SeriesReading(
        values={name: float(value) for name, value in arms.items()},
        threshold=threshold,
        threshold_at_limit=at_limit,
        resistance=resistance,
        resistance_lines=resistance_lines,
        reactance=reactance,
        reactance_lines=reactance_lines,
    )


def series_elements(
    y: Complex,
    freq: Array,
    vgs: Array,
    reading: SeriesReading,
) -> dict[str, Array]:
    """Each series element at each frequency (B, F), without the reading's channel and Cg."""
    z, omega = _impedances(y), 2 * np.pi * freq
    overdrive = (vgs - reading.threshold)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        channel = reading.resistance_lines.slope[:, None, None] / overdrive
    from_cg = reading.reactance_lines.intercept[:, None, None]  # -1 / Cg in Z11
    inductance = (omega * z.imag - from_cg) / omega**2
    return _arms("r", z.real - channel) | _arms("l", inductance)


def _lowest(used: Mask) -> Mask:
    """The lowest tenth of the frequencies in use, and at least three."""
    count = np.maximum(used.sum(axis=1, keepdims=True) // 10, 3)
    lowest: Mask = used & (np.cumsum(used, axis=1) <= count)
    return lowest


def _impedances(y: Complex) -> Complex:
    """Z11, the mean of Z12 and Z21, and Z22, along a new first axis."""
    z = inverse(y)
    return np.stack([z[..., 0, 0], (z[..., 0, 1] + z[..., 1, 0]) / 2, z[..., 1, 1]])


def _arms(kind: str, entries: Array) -> dict[str, Array]:
    """The three arms of a T network, from its entries 11, 12 and 22."""
    z11, z12, z22 = entries
    return {f"{kind}g": z11 - z12, f"{kind}d": z22 - z12, f"{kind}s": z12}


def _straightest(vgs: Array, resistance: Array, lowest: float | None) -> tuple[float, bool]:
    """The Vth that makes `resistance` (B,) straightest in 1 / (Vgs - Vth), and if it is at a bound.

    The search is over the overdrive at the first gate voltage, by Brent's method.
    """
    first, span = float(vgs.min()), float(np.ptp(vgs))
    # Rch cannot exceed what is measured, which bounds Vgs - Vth where the intercept reaches zero.
    line = regress(vgs, 1 / resistance, np.ones_like(vgs))
    farthest = _UNBOUNDED_SPANS * span
    if line.slope > 0:
        farthest = float(first + line.intercept / line.slope)
    if lowest is not None and lowest < first:
        farthest = min(farthest, first - lowest + span)

    def misfit(overdrive: float) -> float:
        x = 1 / (vgs - first + overdrive)
        return float(np.sum((regress(x, resistance, np.ones_like(x)).at(x) - resistance) ** 2))

    nearest = 0.01 * span  # clear of the pole at no overdrive
    farthest = max(farthest, 2 * nearest)
    overdrive = float(minimize_scalar(misfit, bounds=(nearest, farthest), method="bounded").x)
    inside = 1.01 * nearest < overdrive < 0.99 * farthest
    return first - overdrive, not inside
