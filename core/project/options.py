"""The choices that hold for a whole flow, which a recipe keeps as text."""

from collections.abc import Mapping
from dataclasses import dataclass

from core.data.units import parse_value
from core.errors import PinchoffError


@dataclass(frozen=True)
class Option:
    """A choice that holds for a whole flow, as text. With `choices`, only those are offered."""

    key: str
    label: str
    default: str
    choices: tuple[str, ...] = ()
    description: str = ""


def option_number(options: Mapping[str, str], key: str, unit: str) -> float:
    """The value of an option, in SI. A failure names the option."""
    try:
        return parse_value(options[key], unit)
    except PinchoffError as error:
        raise PinchoffError(f"option {key}: {error}") from None
