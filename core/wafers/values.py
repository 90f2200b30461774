"""The values that a wafer map shows: an expression read off the data, or a parameter of cards."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.bench.cards import Candidate, candidates
from core.data.device import Device
from core.data.device_facts import Die, die_of, group_members, is_matched
from core.data.points import Points
from core.data.quantities import VOLTAGES, Mask
from core.drawing.plots import Axis
from core.errors import NoDataError, PinchoffError
from core.models.card import Card
from core.plotter.expressions import expression
from core.plotter.own_plot import OwnPlot
from core.project.plot_specs import PlotSpec
from core.project.state import Project
from core.wafers.structures import by_structure
from core.wafers.typical import ROOM

_NO_DIES = "no device has a die's position; give it with Edit device, --set, or a table of device facts"
_NOT_EXTRACTED = ("", "card")  # the steps of a default, and of a value that a start card gave
_BIAS_DIGITS = 3  # to 1 mV, so that the biases of different dies meet
_LISTED = 12  # names in a message


@dataclass(frozen=True)
class MapSpec:
    """`value` is an expression such as id_sat/w, or with a flow as `card` a parameter or an error.

    `device` is a structure such as "nMOS 10/0.13", part of a name, or a place such as "wafer 2".
    `where` chooses a bias or a temperature. With `log`, the colours are those of the magnitude.
    """

    value: str = "vth_lin"
    device: str = ""
    card: str = ""
    where: str = ""
    log: bool = False


class Sample(NamedTuple):
    """One `value` in SI, of the device or the card's `subject`. `doubt` is a reason to distrust it."""

    die: Die
    subject: str
    value: float
    doubt: str = ""


@dataclass(frozen=True)
class Samples:
    """Values of one `structure`, at the `conditions` stated, which can be compared across dies."""

    samples: Sequence[Sample]
    scale: Axis
    structure: str
    conditions: str = ""
    notes: Sequence[str] = ()
    simulated: bool = False


def structures_for(project: Project, card: str = "") -> list[str]:
    """What `MapSpec.device` can name: the structures on the dies, or those that a flow has cards of."""
    if card:
        return list(_placed_cards(project, card))
    return [str(each) for each in by_structure(d for d in project.devices.values() if d.die)]


def mapped_flows(project: Project) -> list[str]:
    """The flows that have a card of some die."""
    flows = dict.fromkeys(each.flow for each in candidates(project))
    return [flow for flow in flows if _placed_cards(project, flow)]


def card_names(project: Project, flow: str) -> list[str]:
    """The parameters that the flow has set in the cards of dies, and then those cards' errors."""
    placed = (each for group in _placed_cards(project, flow).values() for each in group)
    cards = [card for _, candidate in placed for card in candidate.cards]
    parameters = (p for card in cards for p in card.parameters.values())
    names = [p.name for p in parameters if p.step not in _NOT_EXTRACTED]
    return list(dict.fromkeys([*names, *(name for card in cards for name in card.errors)]))


def samples_of(project: Project, spec: MapSpec) -> Samples:
    """The values for a map, or a PinchoffError that says what is amiss."""
    if not any(device.die for device in project.devices.values()):
        raise NoDataError(_NO_DIES)
    return _of_cards(project, spec) if spec.card else _of_data(project, spec)


def _of_data(project: Project, spec: MapSpec) -> Samples:
    placed = [device for device in project.devices.values() if device.die]
    groups = {str(structure): devices for structure, devices in by_structure(placed).items()}
    chosen = {
        name: matching
        for name, devices in groups.items()
        if (matching := [d for d in devices if _is_chosen(name, spec.device, groups, [d])])
    }
    if not chosen:
        raise NoDataError(f"no device on a die matches {spec.device!r}; {_choices(groups)}")
    failures = []
    for name, devices in chosen.items():  # not every size has a CV or a noise spectrum
        try:
            return _read(project, spec, name, devices, _others(name, chosen))
        except NoDataError as error:
            failures.append(error)
    raise failures[0]


def _is_chosen(structure: str, text: str, known: Collection[str], devices: Sequence[Device]) -> bool:
    """A structure's whole name counts before a part of it, or of its devices' names."""
    if text in known:
        return text == structure
    return text in structure or any(is_matched(device, text) for device in devices)


def _choices(names: Collection[str]) -> str:
    listed = list(names)
    more = ", ..." if len(listed) > _LISTED else ""
    return f"choose from {', '.join(listed[:_LISTED])}{more}"


def _others(shown: str, matching: Collection[str]) -> list[str]:
    if len(matching) < 2:
        return []
    return [f"{len(matching)} structures match, and {shown} is shown; {_choices(matching)}"]


def _read(
    project: Project,
    spec: MapSpec,
    structure: str,
    devices: Sequence[Device],
    notes: list[str],
) -> Samples:
    """The expression's value on each of these copies of one structure."""
    names = tuple(device.name for device in devices)
    plot = OwnPlot(project, PlotSpec("temp", spec.value, spec.where, names))
    points = plot.points
    degrees = np.round(points["temp"])
    celsius = min(set(degrees.tolist()), key=lambda each: abs(each - ROOM))
    rows = (degrees == celsius) & ~points["masked"]
    if not plot.of_figures:
        _require_one_bias(points, rows, spec.value)
    samples = []
    for index, device in enumerate(plot.devices):
        own = rows & (points["device"] == index)
        value = float(np.median(plot.y[own])) if own.any() else math.nan
        doubt = "under the noise floor" if own.any() and plot.noisy[own].all() else ""
        if die := die_of(device):
            samples.append(Sample(die, device.name, value, doubt))
    temperature = "" if "temp" in spec.where else f"{celsius:g} °C"
    conditions = ", ".join(filter(None, [spec.where, temperature]))
    shown = expression(spec.value, project.desk.expressions)
    simulated = any(each.simulated for name in names for each in project.measurements_of(name))
    scale = Axis(shown.label, shown.unit, spec.log)
    return Samples(samples, scale, structure, conditions, notes, simulated)


def _require_one_bias(points: Points, rows: Mask, value: str) -> None:
    varied = []
    for name in (*VOLTAGES, "freq", "pin_dbm", "time"):
        levels = points[name][rows] if name in points.columns else np.zeros(0)
        levels = levels.round(_BIAS_DIGITS) if name in VOLTAGES else levels
        if len(np.unique(levels[np.isfinite(levels)])) > 1:
            varied.append(name)
    if varied:
        example = " and ".join(f"{name} == ..." for name in varied)
        advice = f"choose one with a condition such as {example}"
        raise PinchoffError(f"a map shows {value} at one point of each device; {advice}")


_Placed = tuple[Die, Candidate]


def _placed_cards(project: Project, flow: str) -> dict[str, list[_Placed]]:
    """The flow's cards that are of one die each, by structure; a scalable card's is its polarity."""
    of_devices: dict[str, _Placed] = {}
    groups: dict[str, list[_Placed]] = {}
    for candidate in (each for each in candidates(project) if each.flow == flow):
        dies = {die_of(device) for device in group_members(project.devices, candidate.subject)}
        if len(dies) != 1 or (die := dies.pop()) is None:
            continue
        if candidate.subject in project.devices:
            of_devices[candidate.subject] = die, candidate
        else:
            group = "nMOS" if candidate.card.polarity > 0 else "pMOS"
            groups.setdefault(group, []).append((die, candidate))
    structures = by_structure(project.devices[name] for name in of_devices)
    local = {str(each): [of_devices[d.name] for d in devices] for each, devices in structures.items()}
    return dict(sorted(groups.items())) | local


def _of_cards(project: Project, spec: MapSpec) -> Samples:
    groups = _placed_cards(project, spec.card)
    if not groups:
        flows = mapped_flows(project)
        advice = _choices(flows) if flows else "run a batch first, with --per die for a process flow"
        raise NoDataError(f"flow {spec.card} has no card of one die; {advice}")
    chosen: dict[str, list[_Placed]] = {}
    for name, placed in groups.items():
        for die, candidate in placed:
            members = group_members(project.devices, candidate.subject)
            if _is_chosen(name, spec.device, groups, members):
                chosen.setdefault(name, []).append((die, candidate))
    if not chosen:
        raise NoDataError(f"no card of {spec.card} matches {spec.device!r}; {_choices(groups)}")
    structure, placed = next(iter(chosen.items()))
    names = card_names(project, spec.card)
    name = next((name for name in names if name.lower() == spec.value.strip().lower()), "")
    if not name:
        raise NoDataError(f"the cards of {spec.card} have no {spec.value!r}; {_choices(names)}")

    cards = [(die, each, card) for die, each in placed for card in each.cards]
    cards = [each for each in cards if _holds(each[2], spec.where)]
    if not cards:
        raise NoDataError(f"no card of {spec.card} has {spec.where}")
    biases = Counter(_bias_of(card) for _, _, card in cards)
    bias = biases.most_common(1)[0][0]
    notes = _others(structure, chosen)
    if len(biases) > 1:
        notes.append(f"the cards are at {len(biases)} biases; choose one with such as vg == 0.8")
    cards = [each for each in cards if _bias_of(each[2]) == bias]
    if stale := sum(candidate.stale for _, candidate, _ in cards):
        notes.append(f"{stale} of the cards are out of date: run their flow again")
    samples = [Sample(die, each.subject, *_value_in(card, name)) for die, each, card in cards]
    unit = next((card.parameters[name].unit for *_, card in cards if name in card.parameters), "")
    simulated = any(card.simulated for *_, card in cards)
    return Samples(samples, Axis(name, unit, spec.log), structure, bias, notes, simulated)


def _holds(card: Card, where: str) -> bool:
    """Whether the card's bias and conditions meet a condition."""
    bias = {name: round(volts, _BIAS_DIGITS) for name, volts in (card.bias or {}).items()}
    known = {**card.conditions, **bias}
    condition = expression(where.strip() or "1", {})
    met = condition.evaluate(lambda name: np.array([known.get(name, np.nan)]), 1)
    return bool(abs(met[0]) > 0)


def _bias_of(card: Card) -> str:
    bias = (card.bias or {}).items()
    return ", ".join(f"{name} = {round(volts, _BIAS_DIGITS) + 0.0:g} V" for name, volts in bias)


def _value_in(card: Card, name: str) -> tuple[float, str]:
    """A parameter or an error, or NaN if no step set it, and its flags."""
    parameter = card.parameters.get(name)
    if parameter is None or parameter.step in _NOT_EXTRACTED:
        return card.errors.get(name, math.nan), ""
    return parameter.value, " and ".join(parameter.flags)
