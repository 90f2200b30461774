"""What to do next, from the state of the project: a sentence, and the commands that do it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import NamedTuple

from core.data.device import Role
from core.data.device_facts import GROUPS, die_of, group_polarity
from core.data.measurement import Kind
from core.models.card import Card
from core.project.extraction import Extraction
from core.project.specification import LIBRARY
from core.project.state import Project
from core.steps.catalogue import FLOWS, PROCESS_MODELS
from core.steps.run import Run
from core.verdict import Reason, Verdict, worst
from gui.state.session import Session

_USUAL_PROCESS_FLOW = "bsim4"  # its cards run in any SPICE
_NOISE_FLOW = "rf-noise"
_OWN_FLOW = "custom"
_SIZES_OF_A_PROCESS = 4  # fewer say too little of scaling to suggest it
_NAMES = {polarity: name for name, polarity in GROUPS.items()}
_WORSE = {
    Verdict.PASS: "pass",
    Verdict.WARN: "the worse one warns",
    Verdict.FAIL: "the worse one fails",
}


class Phase(StrEnum):
    """The parts of the job, named as their menus are."""

    DATA = "Data"
    EXTRACT = "Extract"
    CHECK = "Check"
    DELIVER = "Deliver"


class Offer(NamedTuple):
    """A button's `text`, and what it `does`: a menu command by name, or a function."""

    text: str
    does: str | Callable[[], None]


_IMPORT = Offer("Import a folder…", "Import folder")
_RUN_ALL = Offer("Run all", "Run all")
_TARGETS = Offer("Targets…", "Targets")
_ENTER_TARGETS = Offer("Enter the targets…", "Targets")


class Prompt(NamedTuple):
    """The first of the `offers` is the one to take when in doubt."""

    phase: Phase
    text: str
    offers: tuple[Offer, ...] = ()


class Holdings(NamedTuple):
    """Of a project: the number of sizes by polarity, the devices with RF noise, the number of dies."""

    sizes: dict[int, int]
    noisy: list[str]
    dies: int

    @classmethod
    def of(cls, project: Project) -> "Holdings":
        """This reads no column, and loads no flow."""
        sizes: dict[int, set[tuple[float, float]]] = {}
        swept = {each.device for each in project.measurements.values() if each.kind is Kind.IV}
        for device in project.devices.values():
            if device.role is Role.TRANSISTOR and device.name in swept and device.w and device.l:
                sizes.setdefault(device.polarity, set()).add((device.w, device.l))
        kinds = Kind.NOISE, Kind.NOISE_FIGURE
        noisy = (each.device for each in project.measurements.values() if each.kind in kinds)
        dies = set(map(die_of, project.devices.values())) - {None}
        counts = {polarity: len(own) for polarity, own in sizes.items()}
        return cls(counts, list(dict.fromkeys(noisy)), len(dies))


def process_flow(session: Session) -> str:
    """The process flow in view, that of the library in view, or else the usual one."""
    flows = session.flow, session.subject
    return next((flow for flow in flows if flow in PROCESS_MODELS), _USUAL_PROCESS_FLOW)


@dataclass
class Guide:
    """It remembers which cards the user has looked into and exported, which no project records.

    `show_reason` brings up the plot of a reason.
    """

    session: Session
    show_reason: Callable[[Reason], None]
    _seen: dict[tuple[str, str], Card] = field(default_factory=dict)
    _exported: dict[tuple[str, str], tuple[Card, Path]] = field(default_factory=dict)
    _counted: tuple[object, object, Holdings] | None = None

    def note_seen(self) -> None:
        """The user has looked at why the card in view warns or fails."""
        if (run := self.session.run) and run.extraction.cards:
            self._seen[self._place] = run.extraction.cards[0]

    def note_export(self, cards: tuple[Card, ...], path: Path) -> None:
        """These cards have been written. They may be a kept version, and not those in view."""
        self._exported[self._place] = cards[0], path

    def prompt(self) -> Prompt:
        """The one thing to do now."""
        session, run = self.session, self.session.run
        if not session.project.devices:
            example = Offer("Open the example", "Open example")
            return Prompt(Phase.DATA, "Start with the measurements.", (_IMPORT, example))
        phase = Phase.DELIVER if session.flow == LIBRARY else Phase.EXTRACT
        if running := session.running_all:
            what = "the library" if running[0] == LIBRARY else running[1]
            text = f"Fitting {what}. You can look around meanwhile."
            return Prompt(phase, text, (Offer("Cancel", "Cancel"),))
        if run is None and session.preparations.busy:
            return Prompt(phase, f"Preparing {FLOWS[session.flow].title}…")
        if run is None:
            offers = self._other_starts() or (_IMPORT,)
            phase = Phase.EXTRACT if session.flow == LIBRARY else Phase.DATA
            return Prompt(phase, session.obstacle.partition("\n")[0], offers)
        if session.flow == LIBRARY:
            return self._for_library(run)
        return self._to_extract(run) or self._to_check(run) or self._to_deliver(run)

    @property
    def _place(self) -> tuple[str, str]:
        return self.session.flow, self.session.subject

    @property
    def _holdings(self) -> Holdings:
        """Counted once for each set of data, as a project may hold thousands of devices."""
        project, last = self.session.project, self._counted
        if last is None or last[0] is not project.devices or last[1] is not project.measurements:
            last = self._counted = project.devices, project.measurements, Holdings.of(project)
        return last[2]

    @property
    def _on_group(self) -> bool:
        return self.session.flow in PROCESS_MODELS and group_polarity(self.session.subject) is not None

    def _other_starts(self) -> tuple[Offer, ...]:
        """The flows that the data call for, where none has been run yet."""
        session, holdings, offers = self.session, self._holdings, []
        ran = {flow for (flow, _), each in session.project.extractions.items() if each.cards}
        scalable = max(holdings.sizes.values(), default=0) >= _SIZES_OF_A_PROCESS
        if scalable and not ran & PROCESS_MODELS.keys() and session.flow not in PROCESS_MODELS:
            names = " and ".join(name for name, sign in GROUPS.items() if sign in holdings.sizes)
            offers.append(Offer(f"Fit BSIM4 to the {names}", "Fit both polarities"))
        if holdings.noisy and _NOISE_FLOW not in (*ran, session.flow):
            device = session.subject if session.subject in holdings.noisy else holdings.noisy[0]
            offers.append(Offer("Go to RF noise", partial(session.select, _NOISE_FLOW, device, True)))
        return tuple(offers)

    def _to_extract(self, run: Run) -> Prompt | None:
        session, pending, cards = self.session, run.pending, run.extraction.cards
        if session.proposal:
            accept = Offer("Accept", session.accept)
            return Prompt(Phase.EXTRACT, "The values in view are not in the card yet.", (accept,))
        if run.extraction.stale_steps:
            return Prompt(Phase.EXTRACT, "The card predates the latest changes.", (_RUN_ALL,))
        if cards and pending:
            text = f"The card still lacks “{run.steps[pending[0]].title}”"
            more = f" and {len(pending) - 1} more." if len(pending) > 1 else "."
            return Prompt(Phase.EXTRACT, text + more, (_RUN_ALL,))
        if cards:
            return None
        with_data = (step for key, step in run.steps.items() if not run.missing(key))
        if not any(step.runs(run.context(step.key)) for step in with_data):
            if session.flow == _OWN_FLOW:
                text = "This flow has only the steps that you give it, under Extract > Own model."
                return Prompt(Phase.EXTRACT, text, (Offer("Add a step…", "Add step"),))
            return Prompt(Phase.DATA, f"No step has data for {run.subject}.", (_IMPORT,))
        if self._on_group and len(self._unfitted()) > 1:
            both = Offer("Fit the nMOS and pMOS", "Fit both polarities")
            return Prompt(Phase.EXTRACT, "Neither polarity has a card yet.", (both, _RUN_ALL))
        # The first flow is where an import lands, whatever the data are good for.
        if session.flow == next(iter(FLOWS)) and (starts := self._other_starts()):
            sizes = self._holdings.sizes
            if max(sizes.values(), default=0) < _SIZES_OF_A_PROCESS:
                text = "The data hold RF noise. Run all fits only the DC model in view."
                return Prompt(Phase.EXTRACT, text, (*starts, _RUN_ALL))
            held = " and ".join(f"{count} sizes of {_NAMES[polarity]}" for polarity, count in sizes.items())
            absent = (name for name, polarity in GROUPS.items() if polarity not in sizes)
            imports = [Offer(f"Import the {name}…", "Import folder") for name in absent]
            text = f"The data hold {held}. Run all fits only the transistor in view."
            return Prompt(Phase.EXTRACT, text, (*starts, *imports, _RUN_ALL))
        return Prompt(Phase.EXTRACT, f"{run.subject} has no card of this flow yet.", (_RUN_ALL,))

    def _unfitted(self) -> list[int]:
        """The polarities of which there are transistors, but no fresh card of the flow in view."""
        session = self.session
        own = (each for key, each in session.project.extractions.items() if key[0] == session.flow)
        fitted = set()
        for extraction in (each for each in own if each.cards and not each.stale_steps):
            polarity = extraction.cards[0].polarity
            # The only transistor of its polarity stands for the group.
            if group_polarity(extraction.subject) or self._holdings.sizes.get(polarity) == 1:
                fitted.add(polarity)
        return [polarity for polarity in self._holdings.sizes if polarity not in fitted]

    def _of_process(self) -> dict[tuple[str, str], Extraction]:
        """The fresh extractions of the flow in view on groups of devices, by flow and subject."""
        extractions = self.session.project.extractions.items()
        own = ((key, each) for key, each in extractions if key[0] == self.session.flow)
        fresh = {key: each for key, each in own if group_polarity(key[1]) and not each.stale_steps}
        if run := self.session.run:  # it has judged what an older release saved
            fresh[self._place] = run.extraction
        return fresh

    def _to_check(self, run: Run) -> Prompt | None:
        """The worst reason of the card in view or, of a process, of its other polarity too."""
        extractions = {self._place: run.extraction}
        if self._on_group:
            extractions = {**extractions, **self._of_process()}
        for place, extraction in extractions.items():
            judgement = extraction.judgement
            if judgement is None or judgement.verdict is Verdict.PASS:
                continue
            if self._seen.get(place) == extraction.cards[0]:
                continue
            # Over several cards the first reason only counts them, but leads to the worst.
            see = Offer("See the worst figure", partial(self._show_worst, place, judgement.reasons[0]))
            text = f"The card of {place[1]} {judgement.verdict}s. See where, before you use it."
            return Prompt(Phase.CHECK, text, (see,))
        return None

    def _show_worst(self, place: tuple[str, str], reason: Reason) -> None:
        def show() -> None:
            if self._place == place:
                self.note_seen()
                self.show_reason(reason)

        if place != self._place:
            self.session.select(*place)
        self.session.when_bound(show)

    def _to_deliver(self, run: Run) -> Prompt:
        session, card = self.session, run.extraction.cards[0]
        export = Offer("Export the card…", "Export card")
        checks = (Offer("Sign-off", "Sign-off"),) if hasattr(run.flow, "overlay") else ()
        if not self._on_group:
            text = f"{_standing('The card', run)}."
            prompt = self._delivered(run) or Prompt(Phase.DELIVER, text, (export, *checks))
            return prompt._replace(offers=(*prompt.offers, *self._other_starts()))
        others = (*checks, export)
        other = _NAMES[-card.polarity]
        if -card.polarity in self._unfitted():
            fit = partial(session.run_process, session.flow, -card.polarity)
            text = f"A library needs a fresh card of the {other} too."
            return Prompt(Phase.EXTRACT, text, (Offer(f"Fit the {other}", fit), *others))
        if -card.polarity not in self._holdings.sizes:
            folder = Offer(f"Import the {other}…", "Import folder")
            text = f"{_standing('The card', run)}. A library needs the {other} too."
            return self._delivered(run) or Prompt(Phase.DATA, text, (folder, *others))
        judgements = (each.judgement for each in self._of_process().values())
        verdict = worst(judgement.verdict for judgement in judgements if judgement)
        fitted = f"Both polarities are fitted, and {_WORSE[verdict]}."
        if session.project.extraction(LIBRARY, session.flow).cards:
            go = Offer("Go to the library", partial(session.select, LIBRARY, session.flow))
            return Prompt(Phase.DELIVER, fitted, (go, *others))
        if (dies := self._holdings.dies) > 1:
            make = Offer("Make the library", partial(session.run_each, LIBRARY, [session.flow]))
            text = f"{fitted} The {dies} dies can give a library its corners."
            return Prompt(Phase.DELIVER, text, (make, _TARGETS, *others))
        text = f"{fitted} The process's limits give a library its corners."
        return Prompt(Phase.DELIVER, text, (_ENTER_TARGETS, *others))

    def _for_library(self, run: Run) -> Prompt:
        session = self.session
        export = Offer("Export the library…", "Export library")
        sources = (each for key, each in session.project.extractions.items() if key[0] == run.subject)
        if stale := next((each.subject for each in sources if each.stale_steps), None):
            go = Offer("Go to that card", partial(session.select, run.subject, stale))
            return Prompt(Phase.EXTRACT, f"The card of {stale} predates the latest changes.", (go,))
        if run.pending:
            text = "The library has steps that are not done."
            return Prompt(Phase.DELIVER, text, (_RUN_ALL, _TARGETS))
        if done := self._delivered(run):
            return done
        if not run.extraction.cards:
            text = "Without targets, every corner is the same as the fitted cards."
            return Prompt(Phase.DELIVER, text, (_ENTER_TARGETS, export))
        reasons = Offer("Reasons", "Reasons for the verdict")
        return Prompt(Phase.DELIVER, f"{_standing('The library', run)}.", (export, reasons, _TARGETS))

    def _delivered(self, run: Run) -> Prompt | None:
        """If the card as it is now has been exported."""
        card, path = self._exported.get(self._place, (None, Path()))
        cards = run.extraction.cards
        if card is None or (cards and card.values != cards[0].values):
            return None
        done = f"Exported to {path.name}"
        report = Offer("Write a report…", "Write report")
        if self.session.editor.modified:
            offers = Offer("Save the project", "Save"), report
            return Prompt(Phase.DELIVER, f"{done}. The project is not saved.", offers)
        return Prompt(Phase.DELIVER, f"{done}, and the project is saved.", (report,))


def _standing(whose: str, run: Run) -> str:
    judgement = run.extraction.judgement
    if judgement is None:
        return f"{whose} is complete"
    if judgement.verdict is Verdict.PASS:
        return f"{whose} is complete, and passes"
    return f"{whose} is complete, but {judgement.verdict}s"
