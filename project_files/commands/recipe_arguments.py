"""The command line's changes to a recipe: --option, --model, --card, --set and --fit."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from core.data.units import parse_value
from core.errors import FileError, PinchoffError
from core.project.recipe import Constraint, OwnStep, Recipe
from core.project.state import Project
from core.steps.catalogue import load_flow

_STEP_KEYS = ("data", "devices", "temp", "title")


def key_values(flag: str, texts: Iterable[str]) -> dict[str, str]:
    """Arguments of the form KEY=VALUE."""
    pairs = {}
    for text in texts:
        key, equals, pairs[key] = text.partition("=")
        if not equals:
            raise PinchoffError(f"{flag} {text}: write it as KEY=VALUE")
    return pairs


class RecipeArguments:
    """Making one loads the model and reads the card that the arguments name, once for all devices."""

    def __init__(self, args: Namespace) -> None:
        # Scripts that call a command with a namespace of their own need not give these.
        given: dict[str, Any] = {"option": [], "model": None, "card": None, "set": [], "fit": []} | vars(args)
        self._flow, self._card, self.warnings = args.flow, given["card"], list[str]()
        self._options = key_values("--option", given["option"])
        self._fits = [_parse_step(text) for text in given["fit"]]
        self._values = {name: parse_value(text) for name, text in key_values("--set", given["set"]).items()}
        if (self._card or self._values or self._fits) and args.flow != "custom":
            raise PinchoffError(f"--card, --set and --fit are for flow custom, not {args.flow}")
        self._model = self._load(given["model"]) if given["model"] else None
        self._read = None
        if self._card and (self._card != "bsim-bulk" or Path(self._card).exists()):
            from project_files.cards.reading import read_model_card

            self._read = read_model_card(*_file_and_name(self._card))
            self.warnings += self._read.warnings

    def apply(self, recipe: Recipe, project: Project, subject: str) -> tuple[Recipe, list[str]]:
        """The changed recipe, and warnings."""
        offered = {option.key: option for option in load_flow(self._flow).options(project, subject)}
        for key in self._options.keys() - offered.keys():
            raise PinchoffError(f"--option {key}: flow {self._flow} has {', '.join(offered) or 'no options'}")
        recipe = replace(recipe, options={**recipe.options, **self._options})
        if self._flow != "custom":
            return recipe, []
        from core.flows.custom import changes
        from core.flows.custom.flow import find_model
        from core.flows.custom.parameters import resolve

        warnings: list[str] = []
        if self._fits:
            recipe = replace(recipe, setup=replace(recipe.setup, steps=()), steps={})
        if self._card:
            recipe = replace(recipe, setup=replace(recipe.setup, values={}))
        if self._model:
            recipe, warnings = changes.with_model(recipe, *self._model)
        if card := self._read:
            model = None if self._model else changes.model_for(recipe, card.kind)
            recipe, said = changes.with_card(recipe, Path(self._card).name, card.values, card.polarity, model)
            warnings += said
        elif self._card:
            recipe, said = changes.with_result(recipe, project, subject)
            warnings += said
        if self._values:
            recipe = changes.with_values(recipe, self._values)
        if self._fits:
            recipe = changes.with_steps(recipe, [step for step, _ in self._fits])
            module = find_model(recipe.setup)
            limits = {resolve(module, [name])[0]: c for _, named in self._fits for name, c in named.items()}
            recipe = replace(recipe, constraints={**recipe.constraints, **limits})
        return recipe, warnings

    def _load(self, text: str) -> tuple[str, str]:
        """The key of the model, and its file."""
        from core.models.compiled.registry import BUILT_IN
        from project_files.cards.user_models import load_model, use_as_bsim_bulk

        if self._flow not in ("custom", "bsim-bulk"):
            raise PinchoffError(f"--model is for flows custom and bsim-bulk, not {self._flow}")
        if text in BUILT_IN:
            if self._flow == "bsim-bulk" and text != "bsimbulk":
                raise PinchoffError(f"flow bsim-bulk cannot fit {text}; use flow custom")
            return text, ""
        path, name = _file_and_name(text)
        if not path.suffix and not path.exists():
            raise FileError(path, f"neither a file nor a built-in model; these are {', '.join(BUILT_IN)}")
        model = load_model(path, name)
        if self._flow == "bsim-bulk":
            use_as_bsim_bulk(model)
        return model.key, str(model.file)


def _file_and_name(text: str) -> tuple[Path, str | None]:
    """Split FILE:NAME, but not at a drive letter, nor the name of a file that exists."""
    file, _, name = text.rpartition(":")
    return (Path(file), name) if len(file) > 1 and name and not Path(text).exists() else (Path(text), None)


def _parse_step(text: str) -> tuple[OwnStep, dict[str, Constraint]]:
    """Read `vfb=-1.2:0,u0; data=idvg; devices=L10u0; temp=27; title=Long`: a step, and its parameters' limits."""
    first, *rest = (part.strip() for part in text.split(";"))
    try:
        given = {key.strip(): value.strip() for key, value in key_values("part", filter(None, rest)).items()}
        for key in given.keys() - set(_STEP_KEYS):
            raise PinchoffError(f"{key!r} is unknown; a step has {', '.join(_STEP_KEYS)}")
        named = {name.strip(): ends for name, _, ends in (item.partition("=") for item in _items(first))}
        if not named:
            raise PinchoffError("name at least one parameter")
        limits = {name: Constraint(limits=_limits(name, ends)) for name, ends in named.items() if ends}
        temperatures = tuple(map(parse_value, _items(given.get("temp", ""))))
    except PinchoffError as error:
        raise PinchoffError(f"--fit {text!r}: {error}") from None
    data = _items(given.get("data", "idvg,idvd").lower().replace("-", ""))
    title = given.get("title") or f"Fit {', '.join(named)}"
    return OwnStep("", title, tuple(named), data, _items(given.get("devices", "")), temperatures), limits


def _items(text: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in text.split(",") if item.strip())


def _limits(name: str, text: str) -> tuple[float, float]:
    low, colon, high = text.partition(":")
    if not colon:
        raise PinchoffError(f"write the limits as {name}=LOW:HIGH")
    return parse_value(low), parse_value(high)
