"""The changes that a command or a script makes to a recipe: options, fixed values, model and steps.

Messages name the command line's flags. A script's keywords have the same names, but that
`options` stands for --option and `values` for --set.
"""

import difflib
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

from core.data.units import parse_value
from core.errors import FileError, PinchoffError
from core.models.card import Parameter
from core.project.recipe import Constraint, OwnStep, Recipe
from core.project.state import Project
from core.steps.catalogue import PROCESS_MODELS, load_flow
from core.steps.constraints import constrain
from core.steps.run import Run

if TYPE_CHECKING:
    from project_files.cards.reading import ModelCard

CUSTOM = "custom"  # the flow whose model, start card and steps are the user's
REFIT = "bsim4"  # the flow that refits a foundry's library
NO_CARD = "none"  # for --card: forget the start card
LIBRARY_OPTIONS = ("section", "scale", "wnflag")  # these say how to read it, and are not stored
_STEP_KEYS = ("data", "devices", "temp", "title")
_MOST_CHOICES = 30  # parameters that a message lists; of more, it suggests the nearest

PathLike = str | os.PathLike[str]
Number = float | str
"""A value in SI, or a text such as "2.6n" or "450 mV"."""


class Changes(TypedDict, total=False):
    """The keywords of RecipeChanges; `Project.extract` describes them."""

    options: Mapping[str, object] | None
    fix: Mapping[str, Number | None] | None
    model: PathLike | None
    card: PathLike | None
    values: Mapping[str, Number] | None
    fit: Sequence[str]


class FixError(PinchoffError):
    """A value cannot be fixed as asked, whichever the device."""


class RecipeChanges:
    """Making one loads the model and reads the card that it names, once for all devices.

    `warnings` are those of reading the card.
    """

    def __init__(
        self,
        flow: str,
        options: Mapping[str, object] | None = None,
        fix: Mapping[str, Number | None] | None = None,
        model: PathLike | None = None,
        card: PathLike | None = None,
        values: Mapping[str, Number] | None = None,
        fit: Sequence[str] = (),
    ) -> None:
        self.warnings: list[str] = []
        self._flow = flow
        self._options = {key: _option_text(value) for key, value in (options or {}).items()}
        self._fix = dict(fix or {})
        self._fixed: dict[str, float | None] | None = None  # by the flow's own names, once known
        self._values = {name: _number(value) for name, value in (values or {}).items()}
        self._fits = [_parse_step(text) for text in ([fit] if isinstance(fit, str) else fit)]
        self._card = os.fspath(card) if card else ""
        if (self._values or self._fits) and flow != CUSTOM:
            raise PinchoffError(f"--set and --fit are for flow custom, not {flow}")
        if self._card and flow not in (CUSTOM, REFIT):
            raise PinchoffError(f"--card is for flows custom and {REFIT}, not {flow}")
        self._model = choose_model(flow, os.fspath(model)) if model else None
        self._of_library: dict[str, str] = {}
        if flow in (CUSTOM, REFIT):
            given = [key for key in LIBRARY_OPTIONS if key in self._options]
            self._of_library = {key: self._options.pop(key) for key in given}
        self._cards_read: list[ModelCard] = []
        names_file = self._card not in (*PROCESS_MODELS, NO_CARD) or Path(self._card).exists()
        if self._card and names_file:
            from project_files.cards.foundry.choosing import read_cards

            path, name = _file_and_name(self._card)
            self._cards_read = read_cards(path, name, self._of_library, whole=flow == REFIT)
            self.warnings += dict.fromkeys(text for card in self._cards_read for text in card.warnings)
        elif flow == REFIT and self._card in PROCESS_MODELS:
            raise PinchoffError(f"flow {REFIT} refits a library file; export that card first")

    def apply(self, recipe: Recipe, project: Project, subject: str) -> tuple[Recipe, list[str]]:
        """The changed recipe, and warnings."""
        card = self._card_for(recipe, project, subject)
        warnings = [text for text in card.warnings if text not in self.warnings] if card else []
        if self._flow == REFIT and (card or self._card):
            from core.flows.bsim4.starting import with_foundry

            recipe, of_card = with_foundry(recipe, card.foundry if card else None)
            warnings += of_card
        flow = load_flow(self._flow).following(recipe)
        offered = [option.key for option in flow.options(project, subject)]
        for key in self._options.keys() - set(offered):
            known = ", ".join(offered) or "no options"
            raise PinchoffError(f"--option {key}: flow {self._flow} has {known}")
        recipe = replace(recipe, options={**recipe.options, **self._options})
        if self._flow == CUSTOM:
            recipe, of_card = self._with_start_card(recipe, project, subject, card)
            warnings += of_card
            recipe = self._with_own_steps(recipe)
        if self._fix:
            recipe = self._with_fixed(recipe, project, subject)
        return recipe, warnings

    def check(self, recipes: Mapping[str, Recipe], project: Project) -> None:
        """Refuse a bad --fix once, before any work, on the first of these subjects that can run."""
        for subject, recipe in recipes.items():
            if not self._fix or self._fixed is not None:
                return
            try:
                self.apply(recipe, project, subject)
            except FixError:
                raise
            except PinchoffError:
                continue  # this subject's own trouble, which its run will report

    def _card_for(self, recipe: Recipe, project: Project, subject: str) -> "ModelCard | None":
        """The card of --card for this subject, or else another section of the recipe's own library."""
        if self._cards_read:
            polarity = subject_polarity(project, subject)
            own = (card for card in self._cards_read if card.polarity == polarity)
            return next(own, self._cards_read[0])
        if not self._of_library:
            return None
        from project_files.cards.foundry.choosing import read_again

        if self._card or recipe.setup.foundry is None:
            key = next(iter(self._of_library))
            raise PinchoffError(f"--option {key} is for a foundry's library; name one with --card")
        return read_again(recipe.setup.foundry, self._of_library)

    def _with_start_card(
        self, recipe: Recipe, project: Project, subject: str, card: "ModelCard | None"
    ) -> tuple[Recipe, list[str]]:
        from core.flows.custom import changes

        # What is about to be replaced goes first, or the new model would be asked to take it.
        if self._fits:
            recipe = replace(recipe, setup=replace(recipe.setup, steps=()), steps={})
        if self._card:
            recipe = replace(recipe, setup=replace(recipe.setup, values={}, foundry=None))
        of_model: list[str] = []
        of_card: list[str] = []
        if self._model:
            recipe, of_model = changes.with_model(recipe, *self._model)
        if card:
            model = None if self._model else changes.model_for(recipe, card.kind)
            origin = card.foundry.title if card.foundry else Path(self._card).name
            recipe, of_card = changes.with_card(recipe, origin, card.values, card.polarity, model, card.foundry)
            if card.foundry is None:
                of_card = [*changes.version_warnings(recipe, card.stated_kind), *of_card]
        elif self._card == NO_CARD:
            recipe, of_card = changes.with_card(recipe, "", {}, None)
        elif self._card:
            recipe, of_card = changes.with_result(recipe, project, subject, self._card)
        if self._values:
            recipe = changes.with_values(recipe, self._values)
        return recipe, of_model + of_card

    def _with_own_steps(self, recipe: Recipe) -> Recipe:
        from core.flows.custom import changes
        from core.flows.custom.flow import find_model
        from core.flows.custom.parameters import own_name

        if not self._fits:
            return recipe
        recipe = changes.with_steps(recipe, [step for step, _ in self._fits])
        module = find_model(recipe.setup)
        constraints = dict(recipe.constraints)
        for _, limits in self._fits:
            constraints |= {own_name(module, name): each for name, each in limits.items()}
        return replace(recipe, constraints=constraints)

    def _with_fixed(self, recipe: Recipe, project: Project, subject: str) -> Recipe:
        if self._fixed is None:
            parameters = _parameters(recipe, project, subject, self._fix)
            self._fixed = _fixed_values(self._fix, parameters, self._flow)
        if self._flow == CUSTOM:
            from core.flows.custom import changes

            # Its card has only the parameters that the start card or a step names.
            held = {name: value for name, value in self._fixed.items() if value is not None}
            recipe = changes.with_values(recipe, held) if held else recipe
        constraints = dict(recipe.constraints)
        for name, value in self._fixed.items():
            constraints[name] = replace(constraints.get(name, Constraint()), fixed=value)
            recipe = recipe.without_hand_values(name)
        kept = {name: each for name, each in constraints.items() if each != Constraint()}
        return replace(recipe, constraints=kept)


def choose_model(flow: str, text: str) -> tuple[str, str]:
    """The key and the file of the model that FILE[:MODULE] or a built-in name stands for.

    A file is loaded, which runs its code. For a process flow it replaces the built-in model.
    """
    from core.models.compiled.registry import BUILT_IN
    from project_files.cards.user_models import load_model, use_as_built_in

    if flow != CUSTOM and flow not in PROCESS_MODELS:
        raise PinchoffError(f"--model is for flows custom and {', '.join(PROCESS_MODELS)}, not {flow}")
    if text in BUILT_IN:
        if flow != CUSTOM and text != PROCESS_MODELS[flow]:
            raise PinchoffError(f"flow {flow} cannot fit {text}; use flow custom")
        return text, ""
    path, name = _file_and_name(text)
    if not path.suffix and not path.exists():
        raise FileError(path, f"neither a file nor a built-in model; these are {', '.join(BUILT_IN)}")
    model = load_model(path, name)
    if flow != CUSTOM:
        use_as_built_in(model, PROCESS_MODELS[flow])
    return model.key, str(model.file)


def subject_polarity(project: Project, subject: str) -> int:
    """Of a device, or of a group such as "pMOS matching W10"."""
    if subject in project.devices:
        return project.devices[subject].polarity
    return -1 if subject.startswith("pMOS") else 1


def key_values(flag: str, texts: Iterable[str]) -> dict[str, str]:
    """Arguments of the form KEY=VALUE."""
    pairs = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals:
            raise PinchoffError(f"{flag} {text}: write it as KEY=VALUE")
        pairs[key] = value
    return pairs


def _option_text(value: object) -> str:
    """Options are kept as a user would type them."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)


def _number(value: Number, unit: str = "") -> float:
    if isinstance(value, str):
        return parse_value(value, unit)
    if not math.isfinite(value):
        raise PinchoffError(f"{value} is not a finite number")
    return float(value)


def _parameters(
    recipe: Recipe,
    project: Project,
    subject: str,
    asked: Iterable[str],
) -> dict[str, Parameter]:
    """All that can be fixed, by each of its names in lower case.

    Flow custom can add to nearly any parameter in a bin, so of those only the `asked` are listed.
    """
    if recipe.flow == CUSTOM:
        from core.flows.custom.flow import find_model
        from core.flows.custom.parameters import of_bins, usable_values

        module = find_model(recipe.setup)
        of_card = usable_values(module, dict.fromkeys(module.parameters, 0.0))[0]
        declared = {name: each for name, each in module.parameters.items() if each.name in of_card}
        declared |= of_bins(module, (name.strip().lower() for name in asked))
        return {name: Parameter(each.name, 0.0, each.unit) for name, each in declared.items()}
    run = Run(project, recipe.flow, subject, replace(recipe, constraints={}))
    first_card = run.context(next(iter(run.steps))).cards[0]
    return {name.lower(): parameter for name, parameter in first_card.parameters.items()}


def _fixed_values(
    fix: Mapping[str, Number | None], parameters: Mapping[str, Parameter], flow: str
) -> dict[str, float | None]:
    """The values in SI by the flow's own names; None for a parameter that is to be free again."""
    fixed: dict[str, float | None] = {}
    for name, given in fix.items():
        parameter = parameters.get(name.strip().lower())
        if parameter is None:
            hint = _hint(name.strip().lower(), list(parameters))
            raise FixError(f"--fix {name}: flow {flow} has no such parameter{hint}")
        try:
            value = None if given is None or given == "" else _number(given, parameter.unit)
            constrain(parameter, Constraint(fixed=value))
        except PinchoffError as error:
            raise FixError(f"--fix {name}: {error}") from None
        if fixed.setdefault(parameter.name, value) != value:
            raise FixError(f"--fix {name}: {parameter.name} is given two values")
    return fixed


def _hint(name: str, known: Sequence[str]) -> str:
    if len(known) <= _MOST_CHOICES:
        return f"; choose from {', '.join(known)}"
    near = difflib.get_close_matches(name, known)
    return f"; did you mean {', '.join(near)}?" if near else ""


def _file_and_name(text: str) -> tuple[Path, str | None]:
    """Split FILE:NAME, but not at a drive letter, nor the name of a file that exists."""
    file, _, name = text.rpartition(":")
    if len(file) > 1 and name and not Path(text).exists():
        return Path(file), name
    return Path(text), None


def _parse_step(text: str) -> tuple[OwnStep, dict[str, Constraint]]:
    """A step and its parameters' limits, from `vfb=-1.2:0,u0; data=idvg; temp=27; title=Long`."""
    first, *rest = (part.strip() for part in text.split(";"))
    try:
        parts = key_values("part", filter(None, rest))
        given = {key.strip(): value.strip() for key, value in parts.items()}
        for key in given.keys() - set(_STEP_KEYS):
            raise PinchoffError(f"{key!r} is unknown; a step has {', '.join(_STEP_KEYS)}")
        pairs = (item.partition("=") for item in _items(first))
        ranges = {name.strip(): ends for name, _, ends in pairs}
        if not ranges:
            raise PinchoffError("name at least one parameter")
        limits = {name: Constraint(_limits(name, ends)) for name, ends in ranges.items() if ends}
        temperatures = tuple(map(parse_value, _items(given.get("temp", ""))))
    except PinchoffError as error:
        raise PinchoffError(f"--fit {text!r}: {error}") from None
    data = _items(given.get("data", "idvg,idvd").lower().replace("-", ""))
    devices = _items(given.get("devices", ""))
    title = given.get("title") or f"Fit {', '.join(ranges)}"
    return OwnStep("", title, tuple(ranges), data, devices, temperatures), limits


def _items(text: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in text.split(",") if item.strip())


def _limits(name: str, text: str) -> tuple[float, float]:
    low, colon, high = text.partition(":")
    if not colon:
        raise PinchoffError(f"write the limits as {name}=LOW:HIGH")
    return parse_value(low), parse_value(high)
