"""The base of flows on a compiled model: one card for a group of devices, or for one."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.device import Device
from core.data.device_facts import GROUPS as GROUPS
from core.data.device_facts import MATCHING, die_of, is_matched
from core.data.overlay import Overlay
from core.data.points import Points
from core.data.quantities import VOLTAGES
from core.errors import NoDataError, PinchoffError
from core.families.process.data import Process, gather, has_drain_sweeps
from core.families.process.overlay import overlay
from core.families.process.priorities import SIZES, WEIGHTS, design_rules, device_weights
from core.families.process.scores import UNITS, mean_errors
from core.families.process.showing import modelled
from core.families.process.tolerances import CARD_TOLERANCES
from core.models.card import Card
from core.models.compiled.bins import edges_of
from core.models.compiled.registry import find_module
from core.project.options import Option
from core.project.state import Project
from core.signoff.flow import SignedOffFlow
from core.wafers.typical import die_for_process


def _transistors(project: Project, match: str = "") -> list[Device]:
    return [d for d in project.devices.values() if is_matched(d, match) and has_drain_sweeps(project, d)]


def group_match(subject: str) -> str | None:
    """The text that a group's devices match; None if the subject is one device."""
    group, _, match = subject.partition(MATCHING)
    return match if group in GROUPS else None


class ProcessFlow(SignedOffFlow[Process]):
    """A subject is "nMOS" or "pMOS", either of them "matching TEXT", or a device's name."""

    figures_step = "map"
    tolerances = CARD_TOLERANCES

    @abstractmethod
    def model_key(self, options: Mapping[str, str]) -> str:
        """The compiled model's key in the registry."""

    def subjects(self, project: Project, match: str = "") -> list[str]:
        """A group for each polarity among the matching transistors; where just one matches, that device.

        With no `match`, a project of dies that repeat each other gives the groups of the most
        typical one. To pool them all would take as many times longer, and fit none of them.
        So does "nMOS" or "pMOS", unless the whole of that group has been extracted.
        """
        group, _, text = match.partition(MATCHING)
        if group in GROUPS and text:  # a group's whole name
            return [match] if match in self._groups(project, text) else []
        is_open = not match or (match in GROUPS and (self.key, match) not in project.extractions)
        if is_open and (die := die_for_process(project)):
            on_die = self._groups(project, str(die))
            if chosen := [subject for subject in on_die if subject.startswith(match)]:
                return chosen
        return self._groups(project, match)

    def _groups(self, project: Project, match: str) -> list[str]:
        every, matching = _transistors(project), _transistors(project, "" if match in GROUPS else match)
        if match and (named := [d.name for d in matching if d.name == match]):
            return named
        subjects = []
        for group, polarity in GROUPS.items():
            own = [device for device in matching if device.polarity == polarity]
            if own and (match == group or match not in GROUPS):
                whole = len(own) == sum(device.polarity == polarity for device in every)
                subjects.append(own[0].name if len(own) == 1 else group if whole else group + MATCHING + match)
        return subjects

    def choices(self, project: Project) -> list[str]:
        """The groups, then those of each die, then each transistor for a local card."""
        transistors = _transistors(project)
        counts = Counter((die, d.polarity) for d in transistors if (die := die_of(d)))
        names = {polarity: group for group, polarity in GROUPS.items()}
        dies = [f"{names[sign]}{MATCHING}{die}" for (die, sign), count in counts.items() if count > 1]
        whole = [subject for group in GROUPS for subject in self._groups(project, group)]
        is_one_die = len({die for die, _ in counts}) < 2
        groups = [*self.subjects(project), *whole, *([] if is_one_die else dies)]
        return list(dict.fromkeys([*groups, *(device.name for device in transistors)]))

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """The devices to leave out, those that matter most, and the sizes that may be drawn."""
        about = "Devices that no fit uses, separated by semicolons; the word flagged stands for all that are flagged"
        return (Option("leave_out", "Leave out", "", description=about), WEIGHTS, SIZES)

    def needs(self, project: Project, subject: str, options: Mapping[str, str]) -> list[str]:
        """The subject's transistors, those left out by name, and every structure without drain sweeps."""
        group, _, match = subject.partition(MATCHING)
        named = {subject, *(name.strip() for name in options.get("leave_out", "").split(";"))}
        return [
            name
            for name, d in project.devices.items()
            if name in named
            or (is_matched(d, match) and d.polarity == GROUPS.get(group))
            or not has_drain_sweeps(project, d)
        ]

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> Process:
        """The subject's transistors, with the capacitors and junctions of their polarity."""
        group, _, match = subject.partition(MATCHING)
        members = [d for d in _transistors(project) if d.name == subject]
        members = members or [d for d in _transistors(project, match) if d.polarity == GROUPS.get(group)]
        if not members:
            raise NoDataError(f"{subject} has no Id-Vg or Id-Vd curves")
        process = gather(project, subject, members, find_module(self.model_key(options)))
        names = {name.strip() for name in options["leave_out"].split(";")} - {""}
        if unknown := sorted(names - project.devices.keys() - {"flagged"}):
            raise PinchoffError(f"cannot leave out {unknown[0]!r}: the project has no device of that name")
        process = process.without(names - {"flagged"} | (process.flagged.keys() if "flagged" in names else set()))
        if not (process.fitted & (process.transfer | process.output)).any():
            raise NoDataError(f"every transistor of {subject} is left out")
        weights = device_weights(options.get(WEIGHTS.key, ""), [device.name for device in process.devices])
        process = replace(process, weights=weights, rules=design_rules(options.get(SIZES.key, "")))
        if len(process.beyond_rules) == len(process.devices_in(process.transfer | process.output)):
            raise NoDataError(f"option {SIZES.key}: no transistor of {subject} has an allowed size (sizes are in m)")
        process.bench.evaluate({})  # compiles the engine's loop on first use, here where there is progress to show
        return process

    def check_card(self, data: Process, card: Card) -> None:
        """The model would cut a selector to a whole number, and the export would not say so."""
        for name, value in card.values.items():
            declared = data.module.parameters.get(name)
            if declared and declared.integer and not float(value).is_integer():
                raise PinchoffError(f"{name} must be a whole number, not {value:g}")
        data.bench.check(card.values)

    def flagged(self, data: Process) -> Mapping[str, str]:
        """The devices that look wrong, each with the reason."""
        return data.flagged

    def describe(self, data: Process, cards: Sequence[Card]) -> tuple[Card, ...]:
        """Errors are means over the fitted devices and temperatures; ranges are in the devices' own signs."""
        (card,) = cards
        means = mean_errors(data, card.values, data.fitted)
        errors = {f"{figure}_rms_{UNITS[figure]}": value for figure, value in means.items()}
        doubted = data.of(data.flagged) & (data.transfer | data.output)
        if (doubted & data.fitted).any():
            sound = mean_errors(data, card.values, data.fitted & ~doubted)
            errors |= {f"{figure}_unflagged_rms_{UNITS[figure]}": value for figure, value in sound.items()}
        allowed = data.fitted & ~data.of(data.beyond_rules)
        used = data.points.take(allowed & (data.transfer | data.output) & ~data.points["masked"])
        spans = {name: card.polarity * used[name] + 0.0 for name in VOLTAGES}
        spans |= {name: used[name] for name in ("w", "l", "temp")}
        ranges = {name: (float(span.min()), float(span.max())) for name, span in spans.items() if len(span)}
        sources = tuple(data.points.sources[index] for index in np.unique(data.points["origin"][data.fitted]))
        return (replace(card, errors=errors, ranges=ranges, sources=sources, simulated=data.simulated),)

    def overlay(self, data: Process, card: Card) -> Overlay:
        """Every device at every temperature, with the capacitors and junctions."""
        return overlay(data, card.values)

    def dc_curves(self, data: Process, card: Card) -> Sequence[tuple[str, Points, Points]]:
        """The Id-Vg and Id-Vd curves of the largest device, and of the smallest at its last temperature.

        Each bin of the card is a model of its own, so the widest device of any other bin joins them.
        """
        points, fitted = data.points, data.fitted & (data.transfer | data.output)
        views = points["view"][fitted]
        bins = np.searchsorted(edges_of(card.values), points["l"][fitted], side="right")
        others = [views[bins == index][0] for index in np.setdiff1d(bins, bins[[0, -1]])]
        ends = dict.fromkeys([views[0], *others, views[-1]])
        sets = [
            (swept, points.take(rows & (points["view"] == view)))
            for view in ends
            for swept, rows in (("vg", data.transfer), ("vd", data.output))
        ]
        return [(swept, own, modelled(data, card.values, own)) for swept, own in sets if len(own)]
