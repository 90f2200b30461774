"""A compiled model's parameters as a user names them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from core.errors import PinchoffError
from core.models.compiled.bins import EDGE, binned_parameter, without_bins
from core.models.compiled.engine import SIZES
from core.models.compiled.library import Declared, Module
from core.models.compiled.registry import INSTANCE_PREFIX, true_defaults

_SHOWN_NAMES = 12
# What some builds of BSIM4 declare in place of each default, which they then work out in private.
_NOT_GIVEN = -12345789.0


def fittable(module: Module, card: Iterable[str] = ()) -> dict[str, Declared]:
    """The real parameters that a card can set, each under its own name and not its aliases.

    With the names in a `card`, what its bins add is among them.
    """
    own = {p.name: p for p in module.parameters.values() if _of_card(p) and not p.integer}
    added = (name for name in card if binned_parameter(name) != EDGE)
    return own | of_bins(module, added)


def of_bins(module: Module, names: Iterable[str]) -> dict[str, Declared]:
    """Those of the names that are edges of bins, or additions at them, which the model can take.

    Bins need the BSIM models' P + LP / Leff, which a model that has binunit is taken to follow.
    """
    taken = {}
    for name in names if "binunit" in module.parameters else ():
        base = binned_parameter(name) or ""
        declared = module.parameters.get(base)
        if base == EDGE:
            about = "Drawn length at which two bins meet"
            taken[name] = Declared(name, "m", about, integer=False, instance=False, index=-1)
        elif declared and declared.name == base and f"l{base}" in module.parameters:
            about = f"What is added to {base} at this edge of the bins"
            if _of_card(declared) and not declared.integer:
                taken[name] = replace(declared, name=name, description=about)
    return taken


def described(module: Module, name: str) -> Declared:
    """A parameter of the model, or a value of a card's bins. An unknown one is refused."""
    base = binned_parameter(name)
    if base is None or name in module.parameters:
        return module.declared(name)
    if known := of_bins(module, [name]):
        return known[name]
    if "binunit" not in module.parameters:
        raise PinchoffError(f"{name}: model {module.name} cannot be binned in length")
    module.declared(base)  # refuses a misspelt one, with near matches
    raise PinchoffError(f"{name}: model {module.name} has no term in 1/L by which to bin {base}")


def known_defaults(module: Module, values: Mapping[str, float]) -> dict[str, float]:
    """The value of every parameter that the card gives or the model reveals."""
    defaults = true_defaults(module, without_bins(values))
    revealed = {name: value for name, value in defaults.items() if value != _NOT_GIVEN}
    return revealed | {name: values[name] for name in filter(binned_parameter, values)}


def own_name(module: Module, name: str) -> str:
    """The model's own name for a parameter of a card.

    An unknown one is refused, with near matches.
    """
    declared = described(module, name.lower())
    if not _of_card(declared):
        raise PinchoffError(f"{name} belongs to each device, not to the card")
    return declared.name


def resolve(module: Module, names: Iterable[str]) -> tuple[str, ...]:
    """The model's own names for parameters to fit, each once."""
    own_names = tuple(dict.fromkeys(own_name(module, name) for name in names))
    for name in own_names:
        if binned_parameter(name) == EDGE:
            problem = f"{name} is an edge of the bins, so it cannot be fitted"
            raise PinchoffError(f"{problem}; set it in the start card")
        if described(module, name).integer:
            problem = f"{name} is a whole number, so it cannot be fitted"
            raise PinchoffError(f"{problem}; set it in the start card")
    return own_names


def usable_values(
    module: Module,
    values: Mapping[str, float],
) -> tuple[dict[str, float], list[str]]:
    """A card's values under the model's own names, and a warning of those that it cannot take."""
    usable, refused = {}, []
    known = module.parameters | of_bins(module, map(str.lower, values))
    for name, value in values.items():
        declared = known.get(name.lower())
        if declared and _of_card(declared):
            usable[declared.name] = value
        elif name not in ("type", *module.ignored):  # type is ours, and a model need not have it
            refused.append(name)
    if not refused:
        return usable, []
    listed = ", ".join(refused[:_SHOWN_NAMES])
    if len(refused) > _SHOWN_NAMES:
        listed += ", ..."
    share = f"{len(refused)} of the card's {len(values)} parameters"
    return usable, [f"model {module.name} does not take {share}: {listed}"]


def _of_card(declared: Declared) -> bool:
    """False for a device's size, and for the simulator's own, such as $mfactor."""
    is_override = declared.name.startswith(INSTANCE_PREFIX)
    of_device = declared.instance and (declared.name in SIZES or is_override)
    return not (declared.name.startswith("$") or of_device)
