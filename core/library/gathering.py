"""A library's options, and the way from a project to the data of its steps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

from core.data.units import format_value
from core.errors import NoDataError, PinchoffError
from core.library.data import LibraryData, measured_supplies, source_cards
from core.library.dies import DieValues, PairSigma, device_readings, die_values, pair_sigma
from core.library.probes import LETTERS, NAMES, Supplies, probe_text, size_text
from core.library.targets import check_probe, check_target, merged
from core.library.transistors import Transistor
from core.models.card import Card
from core.project.options import Option, option_number
from core.project.specification import Probe, Specification, Target
from core.project.state import Project

AUTO = "auto"
_COEFFICIENTS = {"avt": ("Vth", "mV·µm"), "abeta": ("the current factor", "%·µm")}
_LEAST_COEFFICIENT = 1e-3  # a smaller one was given in V·m, or as a fraction
_ROUNDING = 1e-6


def library_options(project: Project, flow: str) -> tuple[Option, ...]:
    """The cards, the supply, where the spread comes from, and typed mismatch."""
    cards, options = source_cards(project, flow), []
    for polarity, name in NAMES.items():
        if own := tuple(subject for subject, card in cards.items() if card.polarity == polarity):
            options.append(Option(name.lower(), f"{name} card", own[0], own))
    options += [
        Option(
            "supply",
            "Supply (V)",
            AUTO,
            (),
            "For targets that give no vd or vg. Auto takes the saturated curves' Vd.",
        ),
        Option(
            "vd_lin",
            "Linear Vd (V)",
            AUTO,
            (),
            "For targets that give no vd. Auto takes the linear curves' Vd.",
        ),
        Option(
            "spread",
            "Spread from",
            AUTO,
            (AUTO, "limits", "dies"),
            "Auto takes the dies, if there are enough.",
        ),
        Option(
            "dies_hold_mismatch",
            "Dies hold mismatch",
            AUTO,
            (AUTO, "yes", "no"),
            "Whether mismatch is taken out of the dies' spread. Auto does so for the project's "
            "devices, and takes an imported table as it is.",
        ),
    ]
    for name, (what, unit) in _COEFFICIENTS.items():
        for polarity, letter in LETTERS.items():
            about = f"The {NAMES[polarity]}'s mismatch of {what}, if you know it. It outranks any pairs."
            options.append(Option(f"{name}_{letter}", f"{name}_{letter} ({unit})", "", (), about))
    about = "Whether the typed coefficients are the sigma of one device, or of the difference within a pair."
    return (*options, Option("typed_for", "Typed for a", "device", ("device", "pair"), about))


def gather(project: Project, flow: str, options: Mapping[str, str], tables: Specification) -> LibraryData:
    """The data of a library on the cards of a flow. Every option has a value."""
    cards = source_cards(project, flow)
    if not cards:
        raise NoDataError(f"flow {flow} has no BSIM4 or BSIM-BULK card yet; run it first")
    for option in library_options(project, flow):
        if option.choices and options[option.key] not in option.choices:
            choices = ", ".join(option.choices)
            raise PinchoffError(f"option {option.key} must be one of {choices}, not {options[option.key]!r}")
    subjects = [options[key] for key in ("nmos", "pmos") if key in options]
    if len({cards[subject].model for subject in subjects}) > 1:
        raise PinchoffError(f"the cards of {' and '.join(subjects)} are of different models")
    supplies = _supplies(measured_supplies(project, (cards[subject] for subject in subjects)), options)
    transistors = [Transistor(subject, cards[subject], supplies) for subject in subjects]
    polarities = {each.polarity for each in transistors}
    notes: dict[str, list[str]] = {"targets": [], "dies": [], "pairs": []}

    targets = _targets(tables.targets, transistors, supplies, notes["targets"])
    dies, pairs = _dies_and_pairs(project, tables, supplies, options["dies_hold_mismatch"], notes)
    dies = [each for each in dies if each.probe.polarity in polarities]
    pairs = [each for each in pairs if each.probe.polarity in polarities]
    from_dies = options["spread"] == "dies" or (options["spread"] == AUTO and bool(dies))
    typed = _typed(options, [each.letter for each in transistors])
    return LibraryData(flow, transistors, supplies, targets, dies, pairs, typed, from_dies, notes)


def _dies_and_pairs(
    project: Project,
    tables: Specification,
    supplies: Supplies,
    hold_mismatch: str,
    notes: Mapping[str, list[str]],
) -> tuple[list[DieValues], list[PairSigma]]:
    """Of the project's devices and of the table. For one figure, the table's dies outrank the devices'."""
    groups = [(readings, m, True) for readings, m in device_readings(project)]
    groups += [(readings, 1, False) for readings in tables.readings]
    dies, pairs = {}, []
    for readings, m, of_devices in groups:
        check_probe(readings.probe)
        readings = replace(readings, probe=supplies.completed(readings.probe))
        if values := die_values(readings, notes["dies"]):
            holds = of_devices if hold_mismatch == AUTO else hold_mismatch == "yes"
            share = values.local_share / m if holds else 0.0
            dies[readings.probe] = replace(values, local_share=share)
        if sigma := pair_sigma(readings, m, notes["pairs"]):
            pairs.append(sigma)
    return list(dies.values()), pairs


def _supplies(measured: Supplies, options: Mapping[str, str]) -> Supplies:
    supply, linear = (
        usual if options[key] == AUTO else option_number(options, key, "V")
        for key, usual in (("supply", measured.supply), ("vd_lin", measured.linear))
    )
    if not 0 < linear < supply <= 200:
        raise PinchoffError(f"options vd_lin and supply must be rising magnitudes in V, not {linear:g} and {supply:g}")
    return Supplies(supply, linear)


def _targets(
    rows: Sequence[Target], transistors: Sequence[Transistor], supplies: Supplies, notes: list[str]
) -> list[Target]:
    """Those that have a card, with all their conditions."""
    cards, targets = {each.polarity: each.card for each in transistors}, []
    for row in rows:
        check_target(row)
        probe = supplies.completed(row.probe)
        if probe.polarity not in cards:
            notes.append(f"the targets of the {NAMES[probe.polarity]} are not used: it has no card")
            continue
        if probe.figure == "dibl" and (probe.vd or 0.0) <= supplies.linear:
            cause = f"vd is the higher of its two, so it must exceed {supplies.linear:g} V"
            raise PinchoffError(f"{probe_text(probe)}: {cause}")
        if not _was_fitted(cards[probe.polarity], probe):
            notes.append(f"the {NAMES[probe.polarity]} was not fitted as far as {size_text(probe)} µm")
        if row.probe.current and probe.current and probe.w != probe.l:
            current = format_value(probe.current, "A")
            notes.append(f"{probe_text(probe)} is read at {current} in all, not per square")
        targets.append(replace(row, probe=probe))
    notes[:] = dict.fromkeys(notes)
    return merged(targets)


def _was_fitted(card: Card, probe: Probe) -> bool:
    for name, size in (("w", probe.w), ("l", probe.l)):
        low, high = card.ranges.get(name, (size, size))
        if not low * (1 - _ROUNDING) <= size <= high * (1 + _ROUNDING):
            return False
    return True


def _typed(options: Mapping[str, str], letters: Sequence[str]) -> dict[str, float]:
    """The coefficients that were typed for these polarities, for one device."""
    share = math.sqrt(0.5) if options["typed_for"] == "pair" else 1.0
    typed = {}
    for (name, (_, unit)), letter in product(_COEFFICIENTS.items(), letters):
        if options[key := f"{name}_{letter}"]:
            value = option_number(options, key, unit)
            if value and not value >= _LEAST_COEFFICIENT:
                raise PinchoffError(f"option {key} is in {unit}, so it cannot be {value:g}")
            typed[key] = share * value
    return typed
