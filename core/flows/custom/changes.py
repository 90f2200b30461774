"""The user's changes to flow custom: another model, start card or list of steps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from core.errors import PinchoffError
from core.families.process.priorities import SIZES, WEIGHTS
from core.flows.custom.flow import KEY, find_model
from core.flows.custom.parameters import described, fittable, own_name, resolve, usable_values
from core.models.card import Card
from core.models.compiled.foundry_module import built_in_for, foundry_warnings, version_warning
from core.models.compiled.registry import BUILT_IN, find_module
from core.models.foundry import FoundryModel
from core.project.edits import Edit, set_extraction
from core.project.extraction import Extraction, StepResult
from core.project.recipe import OwnStep, Recipe, Setup
from core.project.state import Project
from core.steps.catalogue import PROCESS_MODELS
from core.steps.run import Run

_BY_HAND = "values set by hand"  # the origin of a start card that came from no file or flow


def with_model(recipe: Recipe, key: str, file: str = "") -> tuple[Recipe, list[str]]:
    """The recipe on another model, which must be loaded, and warnings of what that cannot take."""
    old = recipe.setup
    if key == old.model:
        return recipe, []
    setup = replace(old, model=key, model_file=file)
    module = find_model(setup)
    warnings = []
    if old.model_file:
        warnings.append(f"the model was {old.model}, from {old.model_file}; it is now {key}")
    if "type" not in module.parameters:
        consequence = "so its card must set the polarity in its own way"
        warnings.append(f"model {module.name} has no parameter type, {consequence}")
    allowed = fittable(module, (name for step in setup.steps for name in step.parameters))
    steps = []
    for step in setup.steps:
        if lost := ", ".join(name for name in step.parameters if name not in allowed):
            warnings.append(f"{step.title}: dropped {lost}, which model {module.name} lacks")
        if kept := tuple(name for name in step.parameters if name in allowed):
            steps.append(replace(step, parameters=kept))
    changed = with_steps(replace(recipe, setup=setup), steps)
    return changed, warnings + _foundry_warnings(setup) + usable_values(module, setup.values)[1]


def _foundry_warnings(setup: Setup) -> list[str]:
    if setup.foundry is None:
        return []
    return foundry_warnings(setup.model, setup.foundry, find_module(setup.model))


def model_for(recipe: Recipe, kind: str) -> str:
    """The built-in model that a card of this `kind` is for, unless the user loaded their own."""
    present = recipe.setup.model
    if present not in BUILT_IN:
        return present
    return built_in_for(kind) or present


def version_warnings(recipe: Recipe, kind: str) -> list[str]:
    """Of a plain card of this `kind` that is for another version than the recipe's built-in model."""
    warning = version_warning(recipe.setup.model, kind, recipe.setup.values)
    return [warning] if warning else []


def with_card(
    recipe: Recipe,
    origin: str,
    values: Mapping[str, float],
    polarity: int | None,
    model: str | None = None,
    foundry: FoundryModel | None = None,
) -> tuple[Recipe, list[str]]:
    """The recipe with another start card, and perhaps its built-in `model`.

    With a `foundry`'s model, the `values` adjust that. Warns of the values that the model cannot
    take, and refuses a card if they are over half.
    """
    typed = dict(values)
    if polarity:
        typed["type"] = float(polarity)
    setup = replace(recipe.setup, origin=origin, values=typed, foundry=foundry)
    carded = replace(recipe, setup=setup, by_hand=())
    module = find_model(replace(setup, model=model or setup.model))
    taken, warnings = usable_values(module, typed)
    if warnings and 2 * len(taken.keys() - {"type"}) < len(values.keys() - {"type"}):
        cause = f"{origin} seems to be for another model, so choose that first"
        raise PinchoffError(f"{cause}: {warnings[0]}")
    if model and model != recipe.setup.model:
        return with_model(carded, model)
    return with_steps(carded, setup.steps), _foundry_warnings(setup) + warnings


def with_result(
    recipe: Recipe,
    project: Project,
    subject: str,
    flow: str = "",
) -> tuple[Recipe, list[str]]:
    """The recipe started from a process flow's card of this subject; by default the first's."""
    flow = flow or next(iter(PROCESS_MODELS))
    extraction = project.extraction(flow, subject)
    if not extraction.cards:
        raise PinchoffError(f"flow {flow} has no card of {subject} to start from; run it first")
    card = extraction.cards[0]
    model = model_for(recipe, card.model)
    changed, warnings = with_card(recipe, f"flow {flow}", card.values, card.polarity, model, card.foundry)
    if extraction.stale_steps:
        warnings.append(f"the {flow} card is stale")
    return changed, warnings


def continuing(card: Card, made_by: Recipe) -> tuple[Recipe, list[str]]:
    """A recipe with no steps yet, that goes on from a process flow's card.

    It has that flow's choice of devices, its sign-off limits, and its fixed values and limits.
    """
    shared = ("leave_out", WEIGHTS.key, SIZES.key)
    options = {key: text for key, text in made_by.options.items() if key in shared}
    recipe = Recipe(KEY, options, made_by.constraints, limits=made_by.limits)
    model = model_for(recipe, card.model)
    return with_card(recipe, f"flow {made_by.flow}", card.values, card.polarity, model, card.foundry)


def with_values(recipe: Recipe, values: Mapping[str, float]) -> Recipe:
    """The recipe with some values of the start card set by hand."""
    setup = recipe.setup
    module = find_model(setup)
    new = {own_name(module, name): value for name, value in values.items()}
    for name, value in new.items():
        if described(module, name).integer and not float(value).is_integer():
            raise PinchoffError(f"{name} must be a whole number, not {value:g}")
    # The card may hold the same parameter under an alias, which must not stay beside the new value.
    kept = {
        name: value
        for name, value in setup.values.items()
        if name not in module.parameters or module.parameters[name].name not in new
    }
    origin = setup.origin or _BY_HAND
    return replace(recipe, setup=replace(setup, origin=origin, values=kept | new))


def with_steps(recipe: Recipe, steps: Sequence[OwnStep]) -> Recipe:
    """The recipe with these steps; one without a key is new. Choices that no longer apply go."""
    module = find_model(recipe.setup)
    used_keys = {step.key for step in (*recipe.setup.steps, *steps)}
    new_keys = (key for number in count(1) if (key := f"step-{number}") not in used_keys)
    steps = [step if step.key else replace(step, key=next(new_keys)) for step in steps]
    steps = [replace(step, parameters=resolve(module, step.parameters)) for step in steps]
    free = {step.key: step.parameters for step in steps}
    in_card = set(usable_values(module, recipe.setup.values)[0]).union(*free.values())
    constraints = {name: each for name, each in recipe.constraints.items() if name in in_card}
    removed = used_keys - free.keys()
    free |= {each.key: tuple(in_card.intersection(each.parameters)) for each in recipe.optimisations}
    settings = {}
    for key, chosen in recipe.steps.items():
        if key not in removed:
            fitted = free.get(key, ())
            start = {name: value for name, value in chosen.start.items() if name in fitted}
            settings[key] = replace(chosen, start=start)
    setup = replace(recipe.setup, steps=tuple(steps))
    typed = tuple(each for each in recipe.by_hand if each.step not in removed and each.name in in_card)
    return replace(recipe, setup=setup, constraints=constraints, steps=settings, by_hand=typed)


def set_setup(project: Project, subject: str, recipe: Recipe, label: str) -> Edit:
    """The edit that puts a changed recipe in force.

    Steps stay done up to the first that the change reaches.
    """
    old = project.extraction(KEY, subject)
    run = Run(project, KEY, subject, recipe)
    # Results say nothing of another model or start card, but may hold once a value is added.
    same_model = old.recipe.setup.model == recipe.setup.model
    same_model &= old.recipe.setup.foundry == recipe.setup.foundry
    same_card = old.recipe.setup.values.items() <= recipe.setup.values.items()
    same_origin = recipe.setup.origin in (old.recipe.setup.origin, _BY_HAND)
    accepted = old.results if same_model and same_card and same_origin else {}
    by_place = zip(recipe.setup.steps, old.recipe.setup.steps, strict=False)
    unchanged = {new.key for new, was in by_place if new == was}
    changed = {step.key for step in recipe.setup.steps} - unchanged
    up_to_date = old.recipe.constraints.items() >= recipe.constraints.items()
    results: dict[str, StepResult] = {}
    cards = run.context(next(iter(run.steps))).cards
    for key, step in run.steps.items():
        up_to_date = up_to_date and key not in changed and not (key in accepted and run.missing(key))
        context, result = run.context(key), accepted.get(key)
        if result is None or not step.parameters(context):
            continue
        cards = (_with_fitted(context.cards[0], result.cards[0], run),)
        # Merely naming a parameter in a card can change a model: the errors show if it has.
        up_to_date = up_to_date and not result.stale and step.errors(context, cards) == result.after
        results[key] = replace(result, cards=cards, stale=not up_to_date)
    return set_extraction(label, run.described(Extraction(subject, recipe, results, cards)))


def _with_fitted(start: Card, fitted: Card, run: Run) -> Card:
    """The new start card, with the values that steps which are still in the run have fitted."""
    return start.with_parameters(
        parameter
        for name, parameter in fitted.parameters.items()
        if name in start.parameters and parameter.step in run.steps
    )
