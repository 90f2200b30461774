"""The command line's changes to a recipe: --option, --fix, --model, --card, --set and --fit."""

from argparse import Namespace

from core.errors import PinchoffError
from project_files.recipe_changes import Changes, RecipeChanges, key_values


def changes_of(args: Namespace) -> Changes:
    """The flags as the keywords of `Project.extract`.

    A script that calls a command with a namespace of its own need not give them all.
    """
    given = vars(args)
    return {
        "options": key_values("--option", given.get("option") or ()),
        "fix": _fixed(given.get("fix") or []),
        "model": given.get("model"),
        "card": given.get("card"),
        "values": key_values("--set", given.get("set") or ()),
        "fit": given.get("fit") or (),
    }


def _fixed(texts: list[str]) -> dict[str, str]:
    fixed: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name:
            raise PinchoffError(f"--fix {text}: write it as NAME=VALUE, or NAME= to free it again")
        if fixed.setdefault(name, value) != value:
            raise PinchoffError(f"--fix {name}: {name} is given two values")
    return fixed


class RecipeArguments(RecipeChanges):
    """The changes that a command's flags ask for."""

    def __init__(self, args: Namespace) -> None:
        super().__init__(args.flow, **changes_of(args))
