"""A compiled model's parameters as a user names them."""

from collections.abc import Iterable, Mapping

from core.errors import PinchoffError
from core.models.compiled.engine import SIZES
from core.models.compiled.library import Declared, Module

_SHOWN_NAMES = 12
# What BSIM4 declares in place of each default, which it then works out in private.
_NOT_GIVEN = -12345789.0


def fittable(module: Module) -> dict[str, Declared]:
    """The real parameters that a card can set, each under its own name and not its aliases."""
    return {p.name: p for p in module.parameters.values() if _of_card(p) and not p.integer}


def known_defaults(module: Module, values: Mapping[str, float]) -> dict[str, float]:
    """The value of every parameter that the card gives or the model reveals."""
    return {name: value for name, value in module.defaults(values).items() if value != _NOT_GIVEN}


def own_name(module: Module, name: str) -> str:
    """The model's own name for a parameter of a card.

    An unknown one is refused, with near matches.
    """
    declared = module.declared(name.lower())
    if not _of_card(declared):
        raise PinchoffError(f"{name} belongs to each device, not to the card")
    return declared.name


def resolve(module: Module, names: Iterable[str]) -> tuple[str, ...]:
    """The model's own names for parameters to fit, each once."""
    own_names = tuple(dict.fromkeys(own_name(module, name) for name in names))
    for name in own_names:
        if module.parameters[name].integer:
            problem = f"{name} is a whole number, so it cannot be fitted"
            raise PinchoffError(f"{problem}; set it in the start card")
    return own_names


def usable_values(
    module: Module,
    values: Mapping[str, float],
) -> tuple[dict[str, float], list[str]]:
    """A card's values under the model's own names, and a warning of those that it cannot take."""
    usable, refused = {}, []
    for name, value in values.items():
        declared = module.parameters.get(name.lower())
        if declared and _of_card(declared):
            usable[declared.name] = value
        elif name != "type":  # that one is ours, and a model need not have it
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
    return not (declared.name.startswith("$") or (declared.instance and declared.name in SIZES))
