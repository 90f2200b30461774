"""Export a card, and run it in an inverter, a ring oscillator and a current mirror."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from core.data.units import format_value
from core.errors import CancelledError, PinchoffError
from core.models.card import Card
from core.progress import Progress, portion, silent
from core.signoff.circuits import (
    CircuitResult,
    Outcome,
    Testbench,
    Transistor,
    instance_size,
    is_fitted_at,
    nominal_temperature,
    supply_voltage,
    temperatures,
)
from core.signoff.circuits_dc import inverter, mirror, reference_current
from core.signoff.circuits_ring import Pace, estimate_pace, ring
from core.simulators.circuit import CIRCUITS
from core.simulators.running import NoSimulatorError
from core.verdict import Verdict
from project_files.cards.export import (
    FORMATS,
    export_cards,
    formats_for,
    is_analytical,
    junction_length,
    taken_sizes,
    usual_simulator,
)

INVERTER, RING, MIRROR = "Inverter", "Ring oscillator", "Current mirror"
_NAMES = (INVERTER, RING, MIRROR)
_SQUARES = 10.0  # W/L of an nMOS: wide enough that the channel's edges do not rule it
_PMOS_SQUARES = 20.0  # holes are about half as mobile
_MIRROR_LENGTHS = 4.0  # times the shortest length, as analogue design chooses for a flat output

_Circuit = Callable[[float, Progress], Outcome]  # runs at a temperature in Celsius


def run_circuits(
    card: Card,
    partner: Card | None = None,
    progress: Progress = silent,
) -> list[CircuitResult]:
    """Each circuit at the card's lowest, nominal and highest fitted temperature.

    They run in ngspice if that has the model of its own, as it has BSIM4, and otherwise in VACASK.
    `partner` is the card of the other polarity. Without one, the card's own mirror image takes its
    place. A circuit that does not converge fails, and one that cannot be run here is skipped.
    """
    if partner and partner.polarity == card.polarity:
        raise PinchoffError(f"{partner.device} cannot partner {card.device}: both are of one type")
    cards = [card, partner] if partner else [card]
    cases = list(product(_NAMES, temperatures(card)))
    if obstacle := _obstacle(cards):
        return [CircuitResult(name, temp, {}, Verdict.SKIPPED, obstacle) for name, temp in cases]

    with TemporaryDirectory() as folder:
        try:
            bench = _exported(card, partner, Path(folder))
        except PinchoffError as error:
            reason = f"The card cannot be exported: {error}."
            return [CircuitResult(name, temp, {}, Verdict.FAIL, reason) for name, temp in cases]
        own = bench.nmos if card.polarity > 0 else bench.pmos
        mirrored = replace(own, size=_size(card, _MIRROR_LENGTHS, _SQUARES))
        circuits = _Circuits(bench, mirrored, nominal_temperature(card))
        by_name = {INVERTER: circuits.inverter, RING: circuits.ring, MIRROR: circuits.mirror}
        results = []
        for index, (name, temp) in enumerate(cases):
            if name == MIRROR:
                setting = [f"Two {mirrored}, on up to {format_value(bench.vdd, 'V')}."]
            else:
                setting = _setting(bench, cards, temp, name == RING)
            setting.append(f"Run in {CIRCUITS[bench.simulator].simulator().name}.")
            report = portion(progress, index, len(cases), f"{name} at {temp:g} °C: ")
            results.append(_judged(name, temp, by_name[name], setting, report))
        return results


def _simulator(cards: Sequence[Card]) -> str:
    """An analytical card runs in VACASK too, which compiles its equations."""
    stock = all(not is_analytical(card) and usual_simulator(card) == "ngspice" for card in cards)
    return "ngspice" if stock else "vacask"


def _obstacle(cards: Sequence[Card]) -> str:
    """Why no circuit can be run, as a sentence; empty if they can."""
    for card in cards:
        if "vacask" not in formats_for(card):
            return f"A card of {card.model} is no nonlinear model, which a circuit needs."
    if supply_voltage(cards) <= 0:
        return "No supply lies within the fitted Vg and Vd: logic needs a transistor that it turns on."
    try:
        CIRCUITS[_simulator(cards)].simulator()
    except NoSimulatorError as error:
        return f"{error}."
    return ""


def _exported(card: Card, partner: Card | None, folder: Path) -> Testbench:
    """Write the cards into `folder`, and size an inverter of them."""
    cards = [card, partner] if partner else [card]
    devices, simulator = {}, _simulator(cards)
    for each in cards:
        model, squares = ("nch", _SQUARES) if each.polarity > 0 else ("pch", _PMOS_SQUARES)
        device = Transistor(model, each.polarity, _size(each, 1.0, squares), suffix=FORMATS[simulator])
        export_cards([each], simulator, folder / device.file, model)
        devices[each.polarity] = device
    other = -card.polarity
    devices.setdefault(other, replace(devices[card.polarity], polarity=other, image=True))
    return Testbench(folder, devices[1], devices[-1], supply_voltage(cards), simulator)


def _size(card: Card, lengths: float, squares: float) -> dict[str, float]:
    return taken_sizes(card, instance_size(card, lengths, squares))


class _Circuits:
    """The circuits of one bench. Each method runs one at a temperature in Celsius.

    The ring's time scale and the mirror's current are found once, at the nominal temperature.
    """

    def __init__(self, bench: Testbench, mirrored: Transistor, nominal: float) -> None:
        self._bench, self._mirrored, self._nominal = bench, mirrored, nominal
        self._pace: Pace | None = None
        self._reference: float | None = None

    def inverter(self, temp: float, progress: Progress) -> Outcome:
        return inverter(self._bench, temp, progress)

    def ring(self, temp: float, progress: Progress) -> Outcome:
        self._pace = self._pace or estimate_pace(self._bench, self._nominal, progress)
        return ring(self._bench, self._pace, temp, progress)

    def mirror(self, temp: float, progress: Progress) -> Outcome:
        bench, device = self._bench, self._mirrored
        self._reference = self._reference or reference_current(bench, device, self._nominal, progress)
        return mirror(bench, device, self._reference, temp, progress)


def _setting(bench: Testbench, cards: Sequence[Card], temp: float, in_time: bool) -> list[str]:
    """Sentences on the inverter's sizes and supply, and on what in it was not fitted."""
    sentences = [f"An {bench.nmos} and a {bench.pmos}, on {format_value(bench.vdd, 'V')}."]
    if len(cards) == 1:
        missing, own = ("pMOS", "nMOS") if bench.pmos.image else ("nMOS", "pMOS")
        sentences.append(f"There is no {missing} card, so the {own}'s mirror image stands in.")
    for card in cards:
        if not is_fitted_at(card, temp):
            sentences.append(f"The card of {card.device} was not fitted at this temperature.")
        if in_time and junction_length(card) == 0:
            sentences.append(f"The junctions of {card.device} have no area, so it runs too fast.")
    return sentences


def _judged(
    name: str,
    temp: float,
    circuit: _Circuit,
    setting: Sequence[str],
    progress: Progress,
) -> CircuitResult:
    try:
        outcome = circuit(temp, progress)
    except CancelledError:
        raise
    except PinchoffError as error:
        verdict = Verdict.SKIPPED if isinstance(error, NoSimulatorError) else Verdict.FAIL
        cause = " ".join(str(error).split()).rstrip(".")
        return CircuitResult(name, temp, {}, verdict, " ".join([f"No result: {cause}.", *setting]))
    verdict = Verdict.WARN if outcome.doubts else Verdict.PASS
    reason = " ".join([*(outcome.doubts or ["Converged."]), *setting, *outcome.remarks])
    return CircuitResult(name, temp, outcome.figures, verdict, reason, outcome.plots)
