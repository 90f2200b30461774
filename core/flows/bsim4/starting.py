"""Puts a foundry's model into a recipe of flow bsim4, or takes it out again."""

from dataclasses import replace

from core.errors import PinchoffError
from core.families.process.priorities import SIZES, WEIGHTS
from core.models.compiled.foundry_module import built_in_for, foundry_warnings
from core.models.compiled.registry import find_module
from core.models.foundry import FoundryModel
from core.project.edits import Edit, set_extraction
from core.project.extraction import Extraction
from core.project.recipe import Recipe, Setup
from core.project.state import Project
from core.steps.run import Run

_MODELS = ("bsim4", "bsim3")  # these share the names of all that a refit moves
_KEPT_OPTIONS = ("leave_out", WEIGHTS.key, SIZES.key)


def with_foundry(recipe: Recipe, foundry: FoundryModel | None) -> tuple[Recipe, list[str]]:
    """The recipe as a refit of this model, or with None as a fit from scratch; and warnings.

    The two have different steps and parameters. So between them, only the choice of devices and the
    sign-off limits carry over.
    """
    setup, warnings = Setup(), []
    if foundry:
        model = built_in_for(foundry.kind)
        if model is None or model not in _MODELS:
            cause = f"{foundry.title} is of type {foundry.kind}, and no BSIM4 or BSIM3"
            raise PinchoffError(f"{cause}; compare or fit it with flow custom")
        setup = Setup(model, origin=foundry.title, foundry=foundry)
        warnings = foundry_warnings(model, foundry, find_module(model))
    if bool(foundry) == bool(recipe.setup.foundry):
        return replace(recipe, setup=setup), warnings
    options = {key: text for key, text in recipe.options.items() if key in _KEPT_OPTIONS}
    return Recipe(recipe.flow, options, setup=setup, limits=recipe.limits), warnings


def start_from(project: Project, subject: str, recipe: Recipe, label: str) -> Edit:
    """The edit that puts such a recipe in force.

    No step is done. A foundry's model is the card at once, so that it can be signed off as it is.
    """
    run = Run(project, recipe.flow, subject, recipe)
    extraction = Extraction(subject, recipe)
    if recipe.setup.foundry:
        first = run.context(next(iter(run.steps))).cards
        extraction = run.described(Extraction(subject, recipe, cards=first))
    return set_extraction(label, extraction)
