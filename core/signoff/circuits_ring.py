"""The sign-off circuit in time: a ring of inverters, started by a kick."""

from dataclasses import dataclass

import numpy as np

from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style
from core.progress import Progress
from core.signoff.circuits import Outcome, Testbench, crossings
from core.simulators.netlist import flow
from core.simulators.running import SimulatorError, Table

STAGES = 5  # the fewest that let each output reach the rails
STATED_LOAD = 1e-13  # F on each stage of a card without charges; any value would do
_NO_CHARGE = 1e-20  # F: an input capacitance below this is rounding
_PROBE_FREQUENCY = 1e8  # Hz: above the thermal and dispersion poles, and below those of the gate
_CROSSINGS = 4  # rising edges: a period to start up in, and two to compare
_LEAST_SWING = 0.2  # of the supply: a ring at rest crosses the middle too, by its rounding
_SETTLED = 0.02  # the largest change from one period to the next
# Expected periods that are simulated. The longer run is made only if the first shows too few edges.
_SPANS = (10, 60)
_STEPS_PER_DELAY = 8  # at least; four times as many move the period by under 0.1 %


@dataclass(frozen=True)
class Pace:
    """A stage's rough `delay` in s and `current` in A, and the `load` in F that is added to it.

    The first two only scale the run and its kick.
    """

    delay: float
    current: float
    load: float


def estimate_pace(bench: Testbench, temp: float, progress: Progress) -> Pace:
    """The time that a stage's current takes to move its load by half the supply: C Vdd / 2 I.

    C is twice the input capacitance, since the drains add about as much as the next gates. The
    current of each transistor is taken when fully on, with the output half way.
    """
    deck = bench.deck("drive")
    deck.part("high", "in_high 0", "vsource", dc=bench.vdd, mag=1)
    for name, gate in (("falling", "in_high"), ("rising", "0")):
        deck.supply(f"hold_{name}", name, bench.vdd / 2)
        bench.place_inverter(deck, gate, name)
    bias = deck.operating_point(temp, progress)
    response = deck.response(temp, _PROBE_FREQUENCY, progress)

    capacitance = abs(response[flow("high")][0].imag) / (2 * np.pi * _PROBE_FREQUENCY)
    load = STATED_LOAD if capacitance < _NO_CHARGE else 0.0
    currents = np.abs([bias[flow("hold_falling")][0], bias[flow("hold_rising")][0]])
    if not currents.all():
        raise SimulatorError("a transistor carries no current when it is fully on")
    delays = (2 * capacitance + load) * bench.vdd / (2 * currents)
    return Pace(float(delays.mean()), float(currents.min()), load)


def ring(bench: Testbench, pace: Pace, temp: float, progress: Progress) -> Outcome:
    """The period, the delay of a stage and the mean supply current, over the last whole period."""
    remarks = [f"{STAGES} stages, with no wiring."]
    if pace.load:
        remarks.append(
            f"The card has no charges, so each stage drives {format_value(pace.load, 'F')}: "
            "the period is that load's, and not the transistor's own."
        )
    for periods in _SPANS:
        stop = periods * 2 * STAGES * pace.delay
        table = _transient(bench, pace, temp, stop, progress)
        time, volts = table["time"], table["stage0"]
        edges = crossings(time, volts, bench.vdd / 2)
        swing = np.ptp(volts[time >= edges[-2]]) if len(edges) >= _CROSSINGS else 0.0
        if swing >= _LEAST_SWING * bench.vdd:
            break
    else:
        doubt = f"It converged, but did not oscillate within {format_value(stop, 's', 2)} of a kick."
        return Outcome({}, (_waveform(table, temp, 0.0, stop),), [doubt], remarks)

    before, period = np.diff(edges[-3:])
    within = np.linspace(edges[-2], edges[-1], 2000)
    current = -np.interp(within, time, table[flow("supply")]).mean()
    figures = {
        "Period": (float(period), "s"),
        "Delay per stage": (float(period) / (2 * STAGES), "s"),
        "Supply current": (float(current), "A"),
    }
    doubts = []
    if abs(change := period / before - 1) > _SETTLED:
        doubts.append(f"The period has not settled: it last changed by {change:+.0%}.")
    return Outcome(figures, (_waveform(table, temp, edges[-3], edges[-1]),), doubts, remarks)


def _transient(bench: Testbench, pace: Pace, temp: float, stop: float, progress: Progress) -> Table:
    """The ring from 0 to `stop` in s: the supply rises, and a pulse of current pulls one node down.

    Holding that node by an initial condition would be simpler, but letting it go is a jump that a
    card with lead inductances cannot be integrated across.
    """
    edge = 2 * pace.delay
    deck = bench.deck("ring oscillator", rise=edge)
    pulse = {"val0": 0, "val1": pace.current / 2, "delay": edge, "rise": edge, "fall": edge}
    deck.part("kick", "stage0 0", "isource", type="pulse", width=edge, **pulse)
    nodes = [f"stage{index}" for index in range(STAGES)]
    for gate, drain in zip(nodes, [*nodes[1:], nodes[0]], strict=True):
        bench.place_inverter(deck, gate, drain)
        if pace.load:
            deck.part(f"c{drain}", f"{drain} 0", "capacitor", c=pace.load)
    # Every node starts at 0 V. No operating point is sought, since without a supply they all float.
    return deck.transient(temp, stop, pace.delay / _STEPS_PER_DELAY, progress)


def _waveform(table: Table, temp: float, start: float, stop: float) -> Plot:
    shown = (table["time"] >= start) & (table["time"] <= stop)
    series = (Series(table["time"][shown] - start, table["stage0"][shown], Style.MODEL),)
    x, y = Axis("Time", "s"), Axis("Output of a stage", "V")
    return Plot(f"ring_{temp:g}", f"Ring oscillator at {temp:g} °C", x, y, series, whole=True)
