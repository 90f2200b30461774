"""Recipes as JSON text."""

import json
from pathlib import Path

from core.errors import FileError
from core.fitting.loss import LOSSES
from core.project.recipe import Recipe, Setup
from core.project.specification import LIBRARY
from project_files.atomic import write_text
from project_files.records import from_plain, to_plain

_FORMAT, _VERSION = "pinchoff-recipe", 3


def version_needed(recipe: Recipe) -> int:
    """The oldest format that holds the recipe, so that older programs open all they can."""
    if recipe.limits or recipe.optimisations or recipe.by_hand or recipe.setup.foundry:
        return 3
    if recipe.flow == LIBRARY:
        return 3
    return 1 if recipe.setup == Setup() else 2


def save_recipe(recipe: Recipe, path: Path | str) -> None:
    """Write a recipe, with every number exact."""
    plain = {"format": _FORMAT, "version": version_needed(recipe), **to_plain(recipe)}
    write_text(path, json.dumps(plain, indent=2) + "\n")


def load_recipe(path: Path | str) -> Recipe:
    """Read a recipe."""
    try:
        plain = json.loads(Path(path).read_bytes())
        if not isinstance(plain, dict) or plain.pop("format", None) != _FORMAT:
            raise ValueError("not a Pinchoff recipe")
        if (version := plain.pop("version", None)) not in range(1, _VERSION + 1):
            raise ValueError(f"recipe version {version} is unknown; it may need a newer Pinchoff")
        recipe = from_plain(plain, Recipe)
        for key, settings in recipe.steps.items():
            if settings.loss not in (None, *LOSSES):
                problem = f"step {key}: unknown loss {settings.loss!r}"
                raise ValueError(f"{problem}; choose from {', '.join(LOSSES)}")
    except json.JSONDecodeError as error:
        raise FileError(path, f"not a recipe in JSON: {error.msg}", error.lineno) from error
    except RecursionError:
        raise FileError(path, "not a recipe: its brackets are nested too deeply") from None
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error
    except ValueError as error:
        raise FileError(path, str(error)) from error
    return recipe
