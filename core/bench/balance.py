"""The bench's circuit, solved by VACASK's harmonic balance.

Each port is a resistor, an inductor and a capacitor in parallel, from the terminal to its supply. The
inductor is the bias choke as well, so no blocking capacitor is needed; the drive is a Norton source.
That leaves four unknowns a port, and the solver's time goes with about their cube.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from core.bench.setup import Setup
from core.data.quantities import Array, Mask
from core.progress import Progress
from core.rf.twoport import Complex
from core.simulators.netlist import GROUND, VacaskDeck, exact, flow
from core.simulators.running import COUNT, Table, vacask

TWO_TONE_ORDER = 5
_CHOKE = 100.0  # the largest reactance of a choke, over the magnitude of its port's impedance
_STALLED = 300.0  # s without a new point, after which those that are left count as failed
_APPROACH = np.arange(-6.0, 0.01, 0.25)  # dB: the steps by which a failed point is reached again
_MOST_RETRIES = 8  # where more points fail, the card is at fault and not the path
_PARTS = {"r": "resistor", "l": "inductor", "c": "capacitor"}  # of a port, in termination's order
_OPTIONS = (
    # The spectrum's rounding is about 1e-12 of its largest line, so the DC default of 1 pA would
    # never be met.
    "reltol=1e-5 abstol=1e-10 "
    # Without this, VACASK stops one step early wherever a line is below the tolerance: weak IM3 is
    # then 12 dB off.
    "nr_conviter=2 "
    "hb_skipinitial=0 hb_itl=40 hb_itlcont=20 homotopy_srcsteps=40"
)


class Subject(NamedTuple):
    """A VACASK `file` that defines `name` with terminals d g s b, and an instance's parameters."""

    file: Path
    name: str
    instance: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Spectra:
    """Peak phasors, (points, lines), at the frequencies `freq` from DC up: x(t) = Re sum X exp(jwt).

    Currents flow into the terminals. A point that did not converge is NaN throughout. `pin` is the
    available power of each tone in dBm, and `load` the load in ohm.
    """

    pin: Array
    load: Complex
    freq: Array
    vg: Complex
    vd: Complex
    ig: Complex
    id: Complex

    @property
    def converged(self) -> Mask:
        """Which points have a solution."""
        solved: Mask = np.isfinite(self.vd[:, 0])
        return solved

    def line(self, freq: float) -> int:
        """The index of the line nearest to this frequency."""
        return int(np.argmin(np.abs(self.freq - freq)))

    def take(self, rows: slice) -> "Spectra":
        """Some of the points."""
        phasors = (self.vg[rows], self.vd[rows], self.ig[rows], self.id[rows])
        return Spectra(self.pin[rows], self.load[rows], self.freq, *phasors)


def termination(impedance: complex, freq: float) -> tuple[float, float, float]:
    """R, L and C in parallel that have this impedance at `freq`, in ohm, H and F.

    With Y = G + jB, 1/wL is -B or the least that a choke allows, and wC makes up the rest.
    """
    admittance, omega = 1 / impedance, 2 * math.pi * freq
    inductive = max(-admittance.imag, abs(admittance) / _CHOKE)
    return 1 / admittance.real, 1 / (omega * inductive), (admittance.imag + inductive) / omega


def watts(dbm: Array | float) -> Array:
    """A power in dBm, in W."""
    return 1e-3 * np.power(10.0, np.divide(dbm, 10))


def solve(
    subject: Subject,
    setup: Setup,
    pin: Array,
    load: Complex,
    tones: Sequence[float],
    progress: Progress,
) -> Spectra:
    """The steady state at each available power in dBm and load in ohm, under one tone or two.

    Each point starts from the last that converged, so neighbours should be alike. Under one tone,
    a point that fails is approached again from lower powers. It works in the file's folder.
    """
    spectra = _in_turn(subject, setup, pin, load, tones, progress)
    failed = np.flatnonzero(~spectra.converged)
    if len(tones) > 1 or not spectra.converged.any() or len(failed) > _MOST_RETRIES:
        return spectra
    lines = {name: getattr(spectra, name).copy() for name in ("vg", "vd", "ig", "id")}
    for point in failed:
        ramp, loads = pin[point] + _APPROACH, np.full(len(_APPROACH), load[point])
        again = _in_turn(subject, setup, ramp, loads, tones, lambda *_: progress(1.0, "trying smaller steps"))
        if again.converged[-1]:
            for name, phasors in lines.items():
                phasors[point] = getattr(again, name)[-1]
    return replace(spectra, **lines)


def _in_turn(
    subject: Subject,
    setup: Setup,
    pin: Array,
    load: Complex,
    tones: Sequence[float],
    progress: Progress,
) -> Spectra:
    """One run of the simulator over the points."""
    analyses = [f"point{index}" for index in range(len(pin))]
    commands = _commands(setup, pin, load, tones, analyses)
    deck = _circuit(subject, setup, tones)
    netlist = deck.text(setup.temp, _OPTIONS, commands, abort="except analysis")
    advice = "harmonic balance needs it, so run the bench on Linux, Windows x86-64 or an Apple chip"
    tables = vacask(advice).run(
        netlist,
        subject.file.parent,
        analyses,
        progress,
        message=f"point {COUNT}",
        time_limit=_STALLED,
        partial=True,
    )
    solved = {index: table for index, table in enumerate(tables) if _is_solution(table)}
    spectra = (table["frequency"].real for table in solved.values())
    freq = next(spectra, np.array([0.0, *tones]))

    def phasors(column: str) -> Complex:
        lines = np.full((len(pin), len(freq)), np.nan, complex)
        for index, table in solved.items():
            lines[index] = table[column]
        return lines

    ig, id = (-setup.m * phasors(flow(supply)) for supply in ("supplyg", "supplyd"))
    return Spectra(pin, load, freq, phasors("g"), phasors("d"), ig, id)


def _is_solution(table: Table) -> bool:
    return bool(table) and all(np.isfinite(column).all() for column in table.values())


def _circuit(subject: Subject, setup: Setup, tones: Sequence[float]) -> VacaskDeck:
    """Everything at a port returns through its supply, which so senses the terminal's current."""
    deck = VacaskDeck("bench", subject.file.name)
    for port, volts, impedance in (("g", setup.vg, setup.source), ("d", setup.vd, setup.load)):
        deck.supply(f"supply{port}", f"{port}0", volts)
        values = termination(impedance * setup.m, setup.freq)
        for (letter, kind), value in zip(_PARTS.items(), values, strict=True):
            deck.part(f"{letter}{port}", f"{port} {port}0", kind, **{letter: value})
    for index, tone in enumerate(tones):
        deck.part(f"drive{index}", "g0 g", "isource", type="sine", ampl=0, freq=tone)
    body = GROUND  # a supply of 0 V would cost two more unknowns
    if setup.vb:
        body = "b"
        deck.supply("supplyb", body, setup.vb)
    deck.device("device", f"d g 0 {body}", subject.name, subject.instance)
    return deck


def _commands(
    setup: Setup,
    pin: Array,
    load: Complex,
    tones: Sequence[float],
    analyses: Sequence[str],
) -> list[str]:
    """For each point, its drive and its load, and then its analysis."""
    # A Norton source of peak I across G has I^2 / 8 G available. m instances between Z are one
    # between m Z, at 1/m of the power.
    conductance = (1 / (setup.source * setup.m)).real
    drive = np.sqrt(8 * conductance * watts(pin) / setup.m)
    if len(tones) == 1:  # best sampled evenly; two tones need the simulator's own choice of times
        sampling = f'nharm={setup.harmonics} sample="uniform" samplefac=1 nper=1'
    else:
        sampling = f"nharm={TWO_TONE_ORDER}"
    spectrum = f"freq=[{', '.join(map(exact, tones))}] {sampling}"
    commands, start = [], ""
    for name, amplitude, impedance in zip(analyses, drive, load.tolist(), strict=True):
        for index in range(len(tones)):
            commands.append(f'alter instance("drive{index}") ampl={exact(amplitude)}')
        values = termination(impedance * setup.m, setup.freq)
        for letter, value in zip(_PARTS, values, strict=True):
            commands.append(f'alter instance("{letter}d") {letter}={exact(value)}')
        commands.append(f'analysis {name} hb {spectrum} store="last"{start}')
        start = ' nodeset="last"'
    return commands
