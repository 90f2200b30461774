"""Two cards of one model, parameter by parameter."""

import math
from dataclasses import dataclass

from core.data.units import format_value, takes_prefix
from core.errors import PinchoffError
from core.models.card import Card, Parameter

HEADINGS = ("Unit", "Change", "In σ", "Flags")


@dataclass(frozen=True)
class Difference:
    """A parameter in each card; None in one that leaves it at the model's default."""

    name: str
    first: Parameter | None
    second: Parameter | None

    @property
    def percent(self) -> float | None:
        """The change from the first value to the second, over the magnitude of the first."""
        if not (self.first and self.second):
            return None
        change = self.second.value - self.first.value
        if not change:
            return 0.0
        return 100 * change / abs(self.first.value) if self.first.value else None

    @property
    def sigmas(self) -> float | None:
        """The change over the root of the sum of both variances; None unless both fits gave one."""
        if not (self.first and self.second and self.first.stderr and self.second.stderr):
            return None
        change = self.second.value - self.first.value
        return change / math.hypot(self.first.stderr, self.second.stderr)

    @property
    def cells(self) -> tuple[str, ...]:
        """As text: the name, both values, and a cell for each of HEADINGS."""
        pair = (self.first, self.second)
        flags = [
            f"{which}: {', '.join(p.flags)}"
            for which, p in zip(("first", "second"), pair, strict=True)
            if p and p.flags
        ]
        percent = ""
        if self.percent is not None:
            percent = f"{self.percent:+.3g} %" if self.percent else "same"
        sigmas = "" if self.sigmas is None else f"{self.sigmas:+.1f}"
        unit = next(p.unit for p in pair if p)
        long_unit = "" if takes_prefix(unit) else unit  # written once, beside the values
        return self.name, *map(_value, pair), long_unit, percent, sigmas, "; ".join(flags)


def _value(parameter: Parameter | None) -> str:
    if parameter is None:
        return "default"
    unit = parameter.unit if takes_prefix(parameter.unit) else ""
    error = "" if parameter.stderr is None else f" ± {format_value(parameter.stderr, unit, 2)}"
    return format_value(parameter.value, unit) + error


def parameter_table(first: Card, second: Card) -> list[Difference]:
    """A row for each parameter that either card holds, in the order of the first."""
    if first.model != second.model:
        raise PinchoffError(f"cards of {first.model} and of {second.model} have no parameters in common")
    names = dict.fromkeys([*first.parameters, *second.parameters])
    return [Difference(name, first.parameters.get(name), second.parameters.get(name)) for name in names]
