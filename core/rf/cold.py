"""Access elements from a cold FET (Vds = 0), without forward gate current, so that it suits a MOSFET.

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
_LEAKY = 0.5  # Re Y11 over Im Y11
_SHARES = 21  # trial values of each pad, from its bound down to zero


@dataclass(frozen=True, eq=False)
class ColdBiases:
    """Indices of the cold biases with the channel `off`, and strongly `on`, by rising Vgs."""

    off: tuple[int, ...]
    on: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SeriesReading:
    """The constructions behind `values` (rg, rd, rs, lg, ld, ls), for Z11, Z12 and Z22 in that order.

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
    low = _lowest(used)
    # Series resistance gives Re Y11 too, but that rises with frequency where a junction's does not.
    rises = median(y[..., 0, 0].real, _lowest(used & ~low)) > 2 * median(y[..., 0, 0].real, low)
    return ~rises & (median(y[..., 0, 0].real, low) > _LEAKY * np.abs(median(y[..., 0, 0].imag, low)))


def cold_biases(vgs: Array, vds: Array, y: Complex, freq: Array, used: Mask) -> ColdBiases:
    """Sort the cold biases whose gate does not conduct by what the channel does, whatever the sign of Vth."""
    cold = np.flatnonzero(
        (np.abs(vds) <= COLD_VDS) & np.isfinite(vgs) & (used.sum(axis=1) >= 2) & ~gate_conducts(y, used)
    )
    if not cold.size:
        return ColdBiases((), ())
    cold = cold[np.argsort(vgs[cold], kind="stable")]
    low = _lowest(used[cold])
    output = y[cold, :, 1, 1]
    conductance = median(output.real, low)
    conducts = conductance > np.abs(median(output.imag, low))
    largest = conductance[conducts].max(initial=0.0)
    off = ~conducts & (conductance < _OFF * largest if largest else True)
    return ColdBiases(tuple(cold[off].tolist()), tuple(cold[conducts & (conductance >= _STRONG * largest)].tolist()))


def pad_capacitances(y: Complex, freq: Array) -> dict[str, Array]:
    """Cpg and Cpd at each frequency, with the channel off and Cgs = Cgd.

    They are upper bounds: Cpg takes in the gate-bulk capacitance, and Cpd takes in Cds.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        c = y.imag / (2 * np.pi * freq[..., None, None])
    mutual = (c[..., 0, 1] + c[..., 1, 0]) / 2
    return {"cpg": c[..., 0, 0] + 2 * mutual, "cpd": c[..., 1, 1] + mutual}


def read_cold_pads(biases: ColdBiases, y: Complex, freq: Array, low: Mask, used: Mask) -> dict[str, float]:
    """Cpg and Cpd: the bounds from the `low` frequencies of the bias furthest off.

    If the channel is on at some bias, they are lowered to where its Z best follows the equations above at
    the frequencies `used`. That matters for a MOSFET, whose own capacitances may be most of the bounds.
    """
    off = biases.off[0]
    bounds = {name: float(median(c, low[off])) for name, c in pad_capacitances(y[off], freq[off]).items()}
    if not biases.on or used[biases.on[-1]].sum() < 4:
        return bounds
    on, shares = biases.on[-1], np.linspace(1, 0, _SHARES)
    grids = np.meshgrid(*(max(bounds[name], 0.0) * shares for name in PADS))
    trials = {name: grid.ravel() for name, grid in zip(PADS, grids, strict=True)}
    kept = freq[on, used[on]]
    every = np.broadcast_to(y[on, used[on]], (_SHARES**2, len(kept), 2, 2))
    z, omega = _impedances(remove_pads(every, kept, trials)), 2 * np.pi * kept
    # Each misfit in Z is weighed by its effect on S, at the impedance of the ports that it touches.
    ports = np.abs(z + Z0)
    weight = np.stack([ports[0] ** 2, ports[0] * ports[2], ports[2] ** 2]) ** -2.0
    real = z.real - level(z.real, weight)[..., None]
    imaginary = z.imag - regress(omega**2, omega * z.imag, weight / omega**2).at(omega**2) / omega
    best = np.argmin(np.nan_to_num(np.sum(weight * (real**2 + imaginary**2), axis=(0, 2)), nan=np.inf))
    return {name: float(trial[best]) for name, trial in trials.items()}


def read_series(
    vgs: Array, y: Complex, freq: Array, used: Mask, threshold: float | None = None, lowest: float | None = None
) -> SeriesReading:
    """Read the series elements off biases that are strongly on, given Y without the pads.

    Without a `threshold` it is the one that makes Re Z22 straightest, above `lowest` if that is given.
    """
    needed = 3 if threshold is None else 2
    if np.unique(vgs).size < needed:
        raise NoDataError(f"the cold FET needs Vds = 0 at {needed} or more gate voltages well above threshold")
    if threshold is not None and threshold >= vgs.min():
        raise NoDataError("vth must lie below the gate voltages at which the cold channel is strongly on")
    entries, omega, at_limit = _impedances(y), 2 * np.pi * freq, False
    # An error in S grows in Z11 as 1 / omega^2, since the gate is nearly open.
    weight = np.stack([used * omega**4, used * omega**2, used * 1.0])
    resistance = level(entries.real, weight)
    if threshold is None:
        threshold, at_limit = _straightest(vgs, resistance[2], lowest)
    lines = regress(1 / (vgs - threshold), resistance, np.ones_like(resistance))
    top = int(np.argmax(vgs))
    reactance = omega[top] * entries[:, top].imag
    slopes = regress(omega[top] ** 2, reactance, np.broadcast_to(used[top], reactance.shape))
    values = {name: float(v) for name, v in (_arms("r", lines.intercept) | _arms("l", slopes.slope)).items()}
    return SeriesReading(values, threshold, at_limit, resistance, lines, reactance, slopes)


def series_elements(y: Complex, freq: Array, vgs: Array, reading: SeriesReading) -> dict[str, Array]:
    """Each series element at each frequency (B, F), once the reading's channel and Cg are taken away."""
    entries, omega = _impedances(y), 2 * np.pi * freq
    with np.errstate(divide="ignore", invalid="ignore"):
        channel = reading.resistance_lines.slope[:, None, None] / (vgs - reading.threshold)[:, None]
    inductance = (omega * entries.imag - reading.reactance_lines.intercept[:, None, None]) / omega**2
    return _arms("r", entries.real - channel) | _arms("l", inductance)


def _lowest(used: Mask) -> Mask:
    """The lowest tenth of the frequencies in use, and at least three."""
    lowest: Mask = used & (np.cumsum(used, axis=1) <= np.maximum(used.sum(axis=1, keepdims=True) // 10, 3))
    return lowest


def _impedances(y: Complex) -> Complex:
    """Z11, the mean of Z12 and Z21, and Z22, along a new first axis."""
    z = inverse(y)
    return np.stack([z[..., 0, 0], (z[..., 0, 1] + z[..., 1, 0]) / 2, z[..., 1, 1]])


def _arms(kind: str, entries: Array) -> dict[str, Array]:
    """The three arms of a T network, from its entries 11, 12 and 22."""
    gate, source, drain = entries
    return {f"{kind}g": gate - source, f"{kind}d": drain - source, f"{kind}s": source}


def _straightest(vgs: Array, resistance: Array, lowest: float | None) -> tuple[float, bool]:
    first, span = float(vgs.min()), float(np.ptp(vgs))
    # Rch cannot exceed what is measured, which bounds Vgs - Vth where the intercept reaches zero.
    line = regress(vgs, 1 / resistance, np.ones_like(vgs))
    farthest = float(first + line.intercept / line.slope) if line.slope > 0 else 10 * span
    if lowest is not None and lowest < first:
        farthest = min(farthest, first - lowest + span)

    def misfit(overdrive: float) -> float:
        x = 1 / (vgs - first + overdrive)
        return float(np.sum((regress(x, resistance, np.ones_like(x)).at(x) - resistance) ** 2))

    nearest = 0.01 * span
    farthest = max(farthest, 2 * nearest)
    overdrive = float(minimize_scalar(misfit, bounds=(nearest, farthest), method="bounded").x)
    return first - overdrive, not 1.01 * nearest < overdrive < 0.99 * farthest
