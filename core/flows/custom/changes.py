"""The user's changes to flow custom: another model, start card or list of steps."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from core.errors import PinchoffError
from core.flows.custom.flow import KEY, find_model
from core.flows.custom.parameters import fittable, own_name, resolve, usable_values
from core.models.catalogue import LISTED, ModelKind
from core.models.compiled.registry import BUILT_IN
from core.project.edits import Edit, set_extraction
from core.project.extraction import Extraction, StepResult
from core.project.recipe import OwnStep, Recipe
from core.project.state import Project
from core.steps.run import Run

_KINDS = {key: listing.get("cards", key) for key, listing in LISTED[ModelKind.COMPILED].items()}


def with_model(recipe: Recipe, key: str, file: str = "") -> tuple[Recipe, list[str]]:
    """The recipe on another model, which must be loaded, and warnings of what that model cannot take."""
    if key == recipe.setup.model:
        return recipe, []
    setup = replace(recipe.setup, model=key, model_file=file)
    module, warnings, steps = find_model(setup), [], []
    if recipe.setup.model_file:
        warnings.append(f"the model was {recipe.setup.model}, from {recipe.setup.model_file}; it is now {key}")
    if "type" not in module.parameters:
        warnings.append(f"model {module.name} has no parameter type, so its card must set the polarity in its own way")
    allowed = fittable(module)
    for step in setup.steps:
        if lost := [name for name in step.parameters if name not in allowed]:
            warnings.append(f"{step.title}: dropped {', '.join(lost)}, which model {module.name} lacks")
        if kept := tuple(name for name in step.parameters if name in allowed):
            steps.append(replace(step, parameters=kept))
    changed = with_steps(replace(recipe, setup=setup), steps)
    return changed, warnings + usable_values(module, setup.values)[1]


def model_for(recipe: Recipe, kind: str) -> str:
    """The built-in model that a card of this `kind` is written for, unless the user has loaded their own."""
    if recipe.setup.model not in BUILT_IN:
        return recipe.setup.model
    return next((key for key, pattern in _KINDS.items() if re.search(pattern, kind.lower())), recipe.setup.model)


def with_card(
    recipe: Recipe, origin: str, values: Mapping[str, float], polarity: int | None, model: str | None = None
) -> tuple[Recipe, list[str]]:
    """The recipe with another start card, and perhaps its built-in `model`; warns of what the model cannot take."""
    typed = {**values, **({"type": float(polarity)} if polarity else {})}
    carded = replace(recipe, setup=replace(recipe.setup, origin=origin, values=typed))
    module = find_model(replace(recipe.setup, model=model or recipe.setup.model))
    taken, warnings = usable_values(module, typed)
    if warnings and 2 * len(taken.keys() - {"type"}) < len(values.keys() - {"type"}):
        raise PinchoffError(f"{origin} seems to be for another model, so choose that first: {warnings[0]}")
    if model and model != recipe.setup.model:
        return with_model(carded, model)
    return with_steps(carded, carded.setup.steps), warnings


def with_result(recipe: Recipe, project: Project, subject: str) -> tuple[Recipe, list[str]]:
    """The recipe started from what flow bsim-bulk found for this subject."""
    found = project.extraction("bsim-bulk", subject)
    if not found.cards:
        raise PinchoffError(f"flow bsim-bulk has no card of {subject} to start from; run it first")
    card = found.cards[0]
    changed, warnings = with_card(recipe, "flow bsim-bulk", card.values, card.polarity, model_for(recipe, card.model))
    return changed, warnings + ["the bsim-bulk card is stale"] * bool(found.stale_steps)


def with_values(recipe: Recipe, values: Mapping[str, float]) -> Recipe:
    """The recipe with some values of the start card set by hand."""
    setup, module = recipe.setup, find_model(recipe.setup)
    own = {own_name(module, name): value for name, value in values.items()}
    for name, value in own.items():
        if module.parameters[name].integer and not float(value).is_integer():
            raise PinchoffError(f"{name} must be a whole number, not {value:g}")
    kept = {k: v for k, v in setup.values.items() if k not in module.parameters or module.parameters[k].name not in own}
    return replace(recipe, setup=replace(setup, origin=setup.origin or "values set by hand", values=kept | own))


def with_steps(recipe: Recipe, steps: Sequence[OwnStep]) -> Recipe:
    """The recipe with these steps; one without a key is new. Choices that no longer apply are dropped."""
    module = find_model(recipe.setup)
    used = {step.key for step in (*recipe.setup.steps, *steps)}
    fresh = (key for number in count(1) if (key := f"step-{number}") not in used)
    steps = [replace(s, key=s.key or next(fresh), parameters=resolve(module, s.parameters)) for s in steps]
    free = {step.key: step.parameters for step in steps}
    held = set(usable_values(module, recipe.setup.values)[0]).union(*free.values())
    gone = used - free.keys()
    return replace(
        recipe,
        setup=replace(recipe.setup, steps=tuple(steps)),
        constraints={name: constraint for name, constraint in recipe.constraints.items() if name in held},
        steps={
            key: replace(chosen, start={name: v for name, v in chosen.start.items() if name in free.get(key, ())})
            for key, chosen in recipe.steps.items()
            if key not in gone
        },
    )


def set_setup(project: Project, subject: str, recipe: Recipe, label: str) -> Edit:
    """The edit that puts a changed recipe in force. Steps stay done up to the first that the change reaches."""
    old, run = project.extraction(KEY, subject), Run(project, KEY, subject, recipe)
    # Results say nothing of another model or start card.
    accepted = old.results if replace(old.recipe.setup, steps=recipe.setup.steps) == recipe.setup else {}
    holds = old.recipe.constraints.items() >= recipe.constraints.items()
    pairs = enumerate(recipe.setup.steps)
    moved = {step.key for index, step in pairs if old.recipe.setup.steps[index : index + 1] != (step,)}
    results: dict[str, StepResult] = {}
    for key, step in run.steps.items():
        holds = holds and key not in moved
        context, result = run.context(key), accepted.get(key)
        if result is None or not step.parameters(context):
            continue
        first = context.cards[0]
        found = result.cards[0].parameters
        cards = (
            first.with_parameters(p for name, p in found.items() if name in first.parameters and p.step in run.steps),
        )
        # Merely naming a parameter in a card can change a model, so the errors must show that it has not.
        holds = holds and not result.stale and step.errors(context, cards) == result.after
        results[key] = replace(result, cards=cards, stale=not holds)
    last = next((r.cards for r in reversed(results.values())), run.context(next(iter(run.steps))).cards)
    return set_extraction(label, Extraction(subject, recipe, results, run.flow.describe(run.data, last)))
