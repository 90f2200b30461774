"""The sign-off circuits at DC: an inverter and a current mirror."""

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.progress import Progress
from core.signoff.circuits import Figures, Outcome, Testbench, Transistor, crossings
from core.simulators.netlist import flow
from core.simulators.running import SimulatorError

_INVERTER_STEPS = 1201  # the output's whole fall spans a dozen of them even at a gain of 100
_MIRROR_STEPS = 121
_ROUNDING = 1e-3  # a rise of the output by less than this, in V/V, is the solver's
_LEAST_CURRENT = 1e-12  # A: the simulator's absolute tolerance
_REFERENCE_SHARE = 0.05  # of the on current: Vgs is then about a quarter of the way up from Vth
_OUTPUT_SHARE = 0.75  # of the supply: the output device is saturated, and its Vds is not the diode's


def inverter(bench: Testbench, temp: float, progress: Progress) -> Outcome:
    """The transfer curve with its switching point, gain and noise margins, and the leakage."""
    deck = bench.deck("inverter")
    deck.supply("input", "in", 0.0)
    # The current is read where it returns. Near the supply's voltage, rounding hides any current
    # below about 0.1 pA in the milliohm that BSIM-BULK keeps in each terminal.
    deck.supply("return", "vss", 0.0)
    bench.place_inverter(deck, "in", "out", "vss")
    vin = np.linspace(0, bench.vdd, _INVERTER_STEPS)
    table = deck.swept(temp, "input", bench.vdd, len(vin), progress)

    vout, current = table["out"], table[flow("return")]
    slope = np.gradient(vout, vin)
    figures: dict[str, tuple[float, str]] = {}
    if len(switching := crossings(vin, vin - vout)):
        figures["Switching point"] = float(switching[0]), "V"
    figures["Gain"] = float(-slope.min()), ""
    margins = _noise_margins(vin, vout, slope)
    figures |= margins
    # A low input is at ground too, and takes the gate current of the pMOS.
    leakages = float(current[0] + table[flow("input")][0]), float(current[-1])
    figures["Leakage, input low"] = leakages[0], "A"
    figures["Leakage, input high"] = leakages[1], "A"

    doubts = []
    if min(leakages) < -_LEAST_CURRENT:
        doubts.append("The leakage is negative: the off transistor drives current into the supply.")
    if not margins or min(value for value, _ in margins.values()) <= 0:
        doubts.append("It has no noise margin, so it cannot restore a logic level.")
    if slope.max() > _ROUNDING:
        where = format_value(vin[np.argmax(slope)], "V", 3)
        doubts.append(f"The output rises with the input near Vin = {where}.")
    x = Axis("Vin", "V")
    plots = (
        _plot("inverter", "Inverter", temp, x, Axis("Vout", "V"), vin, vout),
        _plot("inverter_current", "Inverter's current", temp, x, Axis("Current", "A", True), vin, np.abs(current)),
    )
    return Outcome(figures, plots, doubts)


def _noise_margins(vin: Array, vout: Array, slope: Array) -> Figures:
    """NML = VIL - VOL and NMH = VOH - VIH, between the two points at which the slope is -1.

    VOH and VOL are the outputs at those points. There are no margins without both.
    """
    steepening, flattening = crossings(vin, -slope, 1.0), crossings(vin, slope, -1.0)
    if not (len(steepening) and len(flattening)):
        return {}
    vil, vih = steepening[0], flattening[-1]
    voh, vol = np.interp([vil, vih], vin, vout)
    return {
        "Noise margin, low": (float(vil - vol), "V"),
        "Noise margin, high": (float(voh - vih), "V"),
    }


def reference_current(bench: Testbench, device: Transistor, temp: float, progress: Progress) -> float:
    """What to feed a mirror of this device, in A: a share of its current when fully on.

    That is at |Vgs| = |Vds| = the supply, and at `temp` in Celsius. It is rounded to two digits.
    """
    deck = bench.empty_deck("on current")
    deck.supply("drive", "on", device.polarity * bench.vdd)
    device.place(deck, "diode", "on on 0 0")
    table = deck.operating_point(temp, progress)
    on_current = -device.polarity * float(table[flow("drive")][0])
    if not on_current > 0:
        raise SimulatorError("the transistor carries no current when it is fully on")
    return float(f"{_REFERENCE_SHARE * on_current:.2g}")


def mirror(
    bench: Testbench,
    device: Transistor,
    reference: float,
    temp: float,
    progress: Progress,
) -> Outcome:
    """Two like transistors, one of them a diode that is fed `reference` in A.

    Voltages and currents are magnitudes. The ratio error is the systematic one, which the two
    drain voltages and any gate current cause: the transistors have no mismatch.
    """
    sign = device.polarity
    deck = bench.empty_deck("current mirror")
    deck.part("reference", "0 gate", "isource", dc=sign * reference)
    deck.supply("output", "out", 0.0)
    device.place(deck, "diode", "gate gate 0 0")
    device.place(deck, "copy", "out gate 0 0")
    vout = np.linspace(0, bench.vdd, _MIRROR_STEPS)
    # From 0 V a fed diode conducts nothing, and Newton's first step would be thousands of volts.
    guesses = {"gate": sign * bench.vdd / 2}
    table = deck.swept(temp, "output", sign * bench.vdd, len(vout), progress, guesses)

    current = -sign * table[flow("output")]
    row = round(_OUTPUT_SHARE * (_MIRROR_STEPS - 1))
    vgs = sign * float(table["gate"][row])
    gds = float(np.gradient(current, vout)[row])
    figures = {
        "Gate voltage": (vgs, "V"),
        "Ratio error": (100 * float(current[row] / reference - 1), "%"),
    }
    doubts = []
    if gds:
        figures["Output resistance"] = 1 / gds, "Ω"
    if gds <= 0:
        doubts.append("The output current does not rise with the output voltage.")
    if not 0 < vgs <= bench.vdd:
        doubts.append("The gate voltage lies outside the supply.")
    remark = f"Fed {format_value(reference, 'A')}, and read at {format_value(vout[row], 'V', 3)}."
    x = Axis(axis("vd", sign).label.replace("Vd", "Vout"), "V")
    y = Axis("Iout / Iref")
    plot = _plot("mirror", "Current mirror", temp, x, y, vout, current / reference)
    return Outcome(figures, (plot,), doubts, [remark])


def _plot(key: str, title: str, temp: float, x: Axis, y: Axis, xs: Array, ys: Array) -> Plot:
    series = (Series(xs, ys, Style.MODEL),)
    return Plot(f"{key}_{temp:g}", f"{title} at {temp:g} °C", x, y, series, whole=True)
