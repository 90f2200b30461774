"""A compiled model's parameters as a user names them."""

from collections.abc import Iterable, Mapping

from core.errors import PinchoffError
from core.models.compiled.engine import SIZES
from core.models.compiled.library import Declared, Module

_SHOWN_NAMES = 12
_NOT_GIVEN = -12345789.0  # what BSIM4 declares in place of each default, which it then works out in private


def fittable(module: Module) -> dict[str, Declared]:
    """The real parameters that a card can set, each under its own name and not its aliases."""
    return {p.name: p for p in module.parameters.values() if _of_card(p) and not p.integer}


def known_defaults(module: Module, values: Mapping[str, float]) -> dict[str, float]:
    """The value of every parameter that the card gives or the model reveals."""
    return {name: value for name, value in module.defaults(values).items() if value != _NOT_GIVEN}


def own_name(module: Module, name: str) -> str:
    """The model's own name for a parameter of a card. An unknown one is refused, with near matches."""
    declared = module.declared(name.lower())
    if not _of_card(declared):
        raise PinchoffError(f"{name} belongs to each device, not to the card")
    return declared.name


def resolve(module: Module, names: Iterable[str]) -> tuple[str, ...]:
    """The model's own names for parameters to fit, each once."""
    found = tuple(dict.fromkeys(own_name(module, name) for name in names))
    for name in found:
        if module.parameters[name].integer:
            raise PinchoffError(f"{name} is a whole number, so it cannot be fitted; set it in the start card")
    return found


def usable_values(module: Module, values: Mapping[str, float]) -> tuple[dict[str, float], list[str]]:
    """A card's values under the model's own names, and a warning about those that it cannot take."""
    taken = {name: p.name for name in values if (p := module.parameters.get(name.lower())) and _of_card(p)}
    lacking = [name for name in values if name not in taken and name != "type"]
    listed = ", ".join(lacking[:_SHOWN_NAMES]) + ", ..." * (len(lacking) > _SHOWN_NAMES)
    warning = f"model {module.name} does not take {len(lacking)} of the card's {len(values)} parameters: {listed}"
    return {own: values[name] for name, own in taken.items()}, [warning] * bool(lacking)


def _of_card(declared: Declared) -> bool:
    return not (declared.name.startswith("$") or (declared.instance and declared.name in SIZES))
