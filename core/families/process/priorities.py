"""The user's say in which devices matter: weights, and the sizes that may be drawn."""

from collections.abc import Sequence
from math import inf

from core.data.units import parse_value
from core.errors import PinchoffError
from core.project.options import Option

WEIGHTS = Option(
    "weights",
    "Key devices",
    "",
    description="How much devices count in the fits, by part of their names, "
    "such as W10_L0.13=5; _narrow=0.5. The others count 1",
)
SIZES = Option(
    "sizes",
    "Allowed sizes",
    "",
    description="What the design rules allow of L and of a finger's W, "
    "such as l=0.13u:10u; w=0.15u: "
    "Other devices count a tenth, and the card claims nothing for them",
)


def device_weights(text: str, names: Sequence[str]) -> dict[str, float]:
    """The weight of each device that the option names; a later entry overrides an earlier one."""
    weights: dict[str, float] = {}
    for pattern, given in _entries(WEIGHTS, text, "NAME=WEIGHT"):
        matching = [pattern] if pattern in names else [name for name in names if pattern in name]
        if not matching:
            raise PinchoffError(f"option {WEIGHTS.key}: no device's name holds {pattern!r}")
        weight = _number(WEIGHTS, given, "")
        if not 0 < weight < inf:
            cause = f"{pattern} needs a weight above 0; or use leave_out"
            raise PinchoffError(f"option {WEIGHTS.key}: {cause}")
        weights |= dict.fromkeys(matching, weight)
    return weights


def design_rules(text: str) -> dict[str, tuple[float, float]]:
    """The least and the greatest "w" and "l" in m, for those that the option states."""
    rules = {}
    for name, given in _entries(SIZES, text, "l=LEAST:GREATEST"):
        if name.lower() not in ("w", "l"):
            raise PinchoffError(f"option {SIZES.key}: {name!r} is neither w nor l")
        low, _, high = (part.strip() for part in given.partition(":"))
        least = _number(SIZES, low, "m") if low else 0.0
        greatest = _number(SIZES, high, "m") if high else inf
        if not 0 <= least <= greatest:
            cause = f"{name}={given} must give the least size first"
            raise PinchoffError(f"option {SIZES.key}: {cause}")
        rules[name.lower()] = least, greatest
    return rules


def _entries(option: Option, text: str, form: str) -> list[tuple[str, str]]:
    entries = []
    for entry in filter(str.strip, text.split(";")):
        key, _, value = (part.strip() for part in entry.rpartition("="))
        if not key or not value:
            raise PinchoffError(f"option {option.key}: {entry.strip()!r} is not of the form {form}")
        entries.append((key, value))
    return entries


def _number(option: Option, text: str, unit: str) -> float:
    try:
        return parse_value(text, unit)
    except PinchoffError as error:
        raise PinchoffError(f"option {option.key}: {error}") from None
