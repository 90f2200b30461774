"""What Extract > Own model does. Imported on first use, as compiled models are slow to start."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QInputDialog

from core.data.units import parse_value
from core.errors import PinchoffError
from core.families.process.flow import GROUPS
from core.flows.bsim4.starting import start_from, with_foundry
from core.flows.custom import changes
from core.flows.custom.flow import KEY, find_model
from core.flows.custom.parameters import fittable, known_defaults, usable_values
from core.models.compiled.registry import register
from core.progress import Progress
from core.project.edits import Edit, set_extraction
from core.project.extraction import Extraction
from core.project.recipe import OwnStep, Recipe
from core.steps.catalogue import PROCESS_MODELS, load_flow
from core.steps.hand_edit import set_by_hand
from core.steps.keeping import sparing
from core.steps.run import Run
from gui.state.host import Host
from gui.steps.model_step_dialog import StepDialog
from project_files.cards.foundry.choosing import library_card, start_card
from project_files.cards.foundry.library import USUAL, Choice, Library
from project_files.cards.reading import ModelCard, SeveralModelsError
from project_files.cards.user_models import UserModel, open_models, stand_in
from project_files.recipe_changes import REFIT, key_values, subject_polarity

_MODELS = "Models (*.va *.vams *.osdi);;All files (*)"
_CARD_SUFFIXES = "*.lib *.mod *.model *.inc *.scs *.sp *.spice *.ngspice *.hspice *.l *.cir *.pm *.json"
_CARDS = f"Model cards ({_CARD_SUFFIXES});;All files (*)"
_FORGET = "Forget the start card"

Reader = Callable[[Library, str | None, Choice], ModelCard]
Change = Callable[[Recipe], tuple[Recipe, list[str]]]


class ModelCommands:
    """Each command changes flow custom for the devices in view, as one edit, and then shows it."""

    def __init__(self, window: Host) -> None:
        self._window, self._session = window, window.session

    def use_built_in(self, key: str) -> None:
        """Work with a model that comes with VACASK."""
        self._change(f"Use model {key}", lambda recipe: changes.with_model(recipe, key))

    def load(self) -> None:
        """Ask for a .va or .osdi file, and load it as a job."""
        if path := self._window.files.ask("Load a model (this runs its code)", _MODELS):
            work = partial(open_models, path)
            self._window.files.jobs.start("Loading", work, self._use, queue=True)

    def read_card(self) -> None:
        """Ask for a model card, and start from it."""
        if path := self._window.files.ask("Read a model card", _CARDS):
            self._ask_library(path, start_card, self._start_from)

    def refit_library(self) -> None:
        """Ask for a foundry's library, and show its model over the data in flow bsim4."""
        if path := self._window.files.ask("Read a foundry's library", _CARDS):
            self._ask_library(path, library_card, lambda _, card: self._refit(card))

    def take_result(self, flow: str = next(iter(PROCESS_MODELS))) -> None:
        """Start from the card of a process flow, by default the first."""
        project, subject = self._session.project, self._subject

        def change(recipe: Recipe) -> tuple[Recipe, list[str]]:
            return changes.with_result(recipe, project, subject, flow)

        self._change(f"Start from the {flow} card", change)

    def set_values(self) -> None:
        """Ask for values to put into the card on screen, such as selectors that it does not list."""
        prompt = "Such as igcmod=1 toxe=2.6n:"
        text, accepted = QInputDialog.getText(self._window, "Set values", prompt)
        words = re.sub(r"\s*=\s*", "=", text).replace(",", " ").split()
        if accepted and words:
            typed = key_values("value", words)
            values = {name: parse_value(number) for name, number in typed.items()}
            self._session.settle(partial(self._set_values, values))

    def forget_card(self) -> None:
        """Start from the model's defaults; in a refit, fit from scratch instead."""
        if self._session.flow == REFIT:
            self._refit(None)
        else:
            self._change(_FORGET, lambda recipe: changes.with_card(recipe, "", {}, None))

    def add_step(self) -> None:
        """Ask for a new last step, which continues from the card on screen."""
        self._session.settle(self._add_step)

    def edit_step(self) -> None:
        """Change the step in view."""

        def change(step: OwnStep) -> None:
            steps = [step if old.key == step.key else old for old in self._steps]
            self._set_steps(f"Edit step {step.title}", steps)

        self._ask_step(self._steps[self._index], change)

    def remove_step(self) -> None:
        """Remove the step in view, with its results."""
        steps = self._steps
        self._set_steps(f"Remove step {steps.pop(self._index).title}", steps)

    def move_step(self, offset: int) -> None:
        """Run the step in view earlier or later."""
        steps = self._steps
        step = steps.pop(self._index)
        steps.insert(self._index + offset, step)
        self._set_steps(f"Move step {step.title}", steps)

    def _add_step(self) -> None:
        fresh = self._continuation()

        def add(step: OwnStep) -> None:
            steps = [step] if fresh else [*self._steps, step]
            change = partial(_with_steps, steps)
            self._change(f"Add step {step.title}", change, len(steps) - 1, fresh)

        self._ask_step(OwnStep("", "", (), ("idvg", "idvd")), add, fresh)

    def _set_values(self, values: dict[str, float]) -> None:
        """Values that a fitted card holds are hand edits, and the others go into the start card."""
        session, run = self._session, self._session.run
        label = f"Set {', '.join(values)}"
        held: dict[str, float] = {}
        if run and run.extraction.cards and (run.extraction.results or run.recipe.by_hand):
            names = run.extraction.cards[0].parameters
            held = {name: value for name, value in values.items() if name.lower() in names}
        if run and held == values:
            session.edit_card(label, partial(set_by_hand, run, values))
            return
        if held and session.flow == KEY:
            others = ", ".join(name for name in values if name not in held)
            session.failed.emit(f"Set {others} first: the card does not hold it yet. Nothing is changed.")
            return
        self._change(label, partial(_with_values, values), fresh=self._continuation())

    def _continuation(self) -> Recipe | None:
        """If a process flow is in view, a recipe of flow custom that goes on from its card."""
        session, run = self._session, self._session.run
        if run is None or session.flow not in PROCESS_MODELS:
            return None
        (card,) = run.extraction.cards or session.cards
        recipe, warnings = changes.continuing(run.flow.tied(card), run.recipe)
        for warning in warnings:
            session.noted.emit(warning)
        return recipe

    @property
    def _subject(self) -> str:
        """The subject in view or, from a flow of single devices, the group of its polarity."""
        session = self._session
        if session.flow in (KEY, *PROCESS_MODELS) and session.subject:
            return session.subject
        groups = load_flow(KEY).subjects(session.project)
        if not groups:
            needed = "the measurements of a transistor whose W and L are known"
            raise PinchoffError(f"a model needs {needed}")
        device = session.project.devices.get(session.subject)
        for group in groups:
            if device and (group == device.name or GROUPS.get(group) == device.polarity):
                return group
        return groups[0]

    @property
    def _steps(self) -> list[OwnStep]:
        return list(self._session.project.extraction(KEY, self._subject).recipe.setup.steps)

    @property
    def _index(self) -> int:
        return [step.key for step in self._steps].index(self._session.step_key)

    def _choose(self, path: Path, what: str, names: Sequence[str], usual: str | None = None) -> str | None:
        first = names.index(usual) if usual in names else 0
        name, accepted = QInputDialog.getItem(self._window, path.name, what, list(names), first, editable=False)
        return name if accepted else None

    def _use(self, models: list[UserModel]) -> None:
        session, named = self._session, {model.module.name: model for model in models}
        name: str | None = models[0].module.name
        if len(named) > 1:
            name = self._choose(models[0].file, "Module", list(named))
        if name is None:
            return
        model = named[name]
        register(model.key, model.module)
        session.noted.emit(f"Loaded module {name} from {model.file}")
        if stand_in(model) and session.flow in PROCESS_MODELS:
            session.select(session.flow, session.subject)
        else:
            key, file = model.key, str(model.file)
            self._change(f"Use model {name}", lambda recipe: changes.with_model(recipe, key, file))

    def _ask_library(self, path: Path, read: Reader, use: Callable[[Path, ModelCard], None]) -> None:
        """Read in jobs, since a library is long. Of several sections or devices, the user chooses one."""
        library = Library(path)
        start = partial(self._window.files.jobs.start, f"Reading {path.name}", queue=True)

        def ask_section(listed: tuple[list[str], str | None]) -> None:
            sections, usual = listed
            if len(sections) < 2 or usual == "":
                take(None, USUAL)
            elif (section := self._choose(path, "Section", sections, usual)) is not None:
                take(None, Choice(section))

        def take(name: str | None, choice: Choice) -> None:
            def work(progress: Progress) -> ModelCard | SeveralModelsError:
                try:
                    return read(library, name, choice)
                except SeveralModelsError as several:
                    return several

            def ask_device(card: ModelCard | SeveralModelsError) -> None:
                if isinstance(card, ModelCard):
                    use(path, card)
                elif (chosen := self._choose(path, "Model", card.names)) is not None:
                    take(chosen, choice)

            start(work, ask_device)

        start(lambda progress: (library.sections, library.usual_section()), ask_section)

    def _start_from(self, path: Path, card: ModelCard) -> None:
        self._change(f"Read card {card.name}", partial(_with_card, path, card))

    def _refit(self, card: ModelCard | None) -> None:
        """Put a foundry's model into flow bsim4, or take it out. A fitted card is kept as a version."""
        session, project, subject = self._session, self._session.project, self._subject
        polarity = card.polarity if card else None
        if polarity and polarity != subject_polarity(project, subject):
            groups = load_flow(REFIT).subjects(project)
            subject = next((each for each in groups if subject_polarity(project, each) == polarity), subject)
        label = f"Read library {card.name}" if card else _FORGET

        def work(progress: Progress) -> tuple[Edit, list[str]]:
            old = project.extraction(REFIT, subject).recipe
            recipe, warnings = with_foundry(old, card.foundry if card else None)
            edit, notices = sparing(project, start_from(project, subject, recipe, label))
            return edit, [*(card.warnings if card else ()), *warnings, *notices]

        def keep(outcome: tuple[Edit, list[str]]) -> None:
            edit, warnings = outcome
            if session.edit(lambda: edit):
                session.select(REFIT, subject)
                for warning in warnings:
                    session.noted.emit(warning)

        session.jobs.start(label, work, keep)

    def _ask_step(
        self,
        step: OwnStep,
        keep: Callable[[OwnStep], None],
        fresh: Recipe | None = None,
    ) -> None:
        project, subject, run = self._session.project, self._subject, self._session.run
        extraction = Extraction(subject, fresh) if fresh else project.extraction(KEY, subject)
        setup = extraction.recipe.setup

        def prepare(progress: Progress) -> Callable[[], StepDialog]:
            module = find_model(setup)
            cards = extraction.cards
            values = cards[0].values if cards else usable_values(module, setup.values)[0]
            prepared = run if run and run.flow.key in (KEY, *PROCESS_MODELS) else None
            data = (prepared or Run(project, KEY, subject)).data
            return partial(
                StepDialog,
                step,
                fittable(module, values),
                known_defaults(module, values),
                [device.name for device in data.devices],
                data.points.levels("temp"),
                self._window,
            )

        def ask(make: Callable[[], StepDialog]) -> None:
            # The user may have gone elsewhere meanwhile.
            if self._subject == subject and (dialog := make()).ask():
                keep(dialog.step)

        self._window.files.jobs.start("Listing the model's parameters", prepare, ask, queue=True)

    def _set_steps(self, label: str, steps: Sequence[OwnStep]) -> None:
        self._change(label, partial(_with_steps, steps))

    def _change(
        self,
        label: str,
        change: Change,
        shown: int | None = None,
        fresh: Recipe | None = None,
    ) -> None:
        """Work the edit out as a job, since it evaluates the card.

        Then go to the user's step with the index `shown`. A `fresh` recipe takes the place of the
        stored one, whose card is then kept as a version.
        """
        session, project, subject = self._session, self._session.project, self._subject
        old = project.extraction(KEY, subject)

        def work(progress: Progress) -> tuple[Edit | None, list[str]]:
            recipe, warnings = change(fresh or old.recipe)
            if fresh:
                emptied = set_extraction("", Extraction(subject, fresh)).change(project)
                edit, notices = sparing(project, changes.set_setup(emptied, subject, recipe, label))
                return edit, [*warnings, *notices]
            same = recipe == old.recipe and bool(old.cards)
            return None if same else changes.set_setup(project, subject, recipe, label), warnings

        def keep(outcome: tuple[Edit | None, list[str]]) -> None:
            edit, warnings = outcome
            if edit and not session.edit(lambda: edit):
                return
            if edit is None or (session.flow, session.subject) != (KEY, subject):
                session.select(KEY, subject)
            if shown is not None:  # while the flow is being prepared, this is where it will open
                session.select_step(self._steps[shown].key)
            for warning in warnings:
                session.noted.emit(warning)

        session.jobs.start(label, work, keep)


def _with_steps(steps: Sequence[OwnStep], recipe: Recipe) -> tuple[Recipe, list[str]]:
    return changes.with_steps(recipe, steps), []


def _with_values(values: dict[str, float], recipe: Recipe) -> tuple[Recipe, list[str]]:
    return changes.with_values(recipe, values), []


def _with_card(path: Path, card: ModelCard, recipe: Recipe) -> tuple[Recipe, list[str]]:
    model = changes.model_for(recipe, card.kind)
    source = card.foundry.title if card.foundry else f"{path.name}:{card.name}"
    changed, warnings = changes.with_card(recipe, source, card.values, card.polarity, model, card.foundry)
    if card.foundry is None:
        warnings = [*changes.version_warnings(changed, card.stated_kind), *warnings]
    return changed, [*card.warnings, *warnings]
