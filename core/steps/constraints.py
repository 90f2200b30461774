"""The user's limits and fixed values, laid over a flow's own."""

from collections.abc import Mapping
from dataclasses import replace

from core.errors import PinchoffError
from core.models.card import Card, Parameter
from core.project.recipe import Constraint


def constrained(card: Card, first: Card, constraints: Mapping[str, Constraint]) -> Card:
    """The flow's `first` card with the values of `card`, under only these constraints."""
    changed = []
    for name, parameter in card.parameters.items():
        default = first.parameters[name]
        if name in constraints or (parameter.limits, parameter.fixed) != (
            default.limits,
            default.fixed,
        ):
            released = replace(parameter, limits=default.limits, fixed=default.fixed)
            changed.append(constrain(released, constraints.get(name, Constraint())))
    return replace(first, parameters=card.parameters).with_parameters(changed)


def constrain(parameter: Parameter, constraint: Constraint) -> Parameter:
    """The parameter with the user's limits or fixed value, or PinchoffError if impossible."""
    if constraint.limits:
        low, high = constraint.limits
        require_in_range(parameter, low)
        require_in_range(parameter, high)
        if low >= high or (parameter.log and low <= 0):
            positive = "both above zero, " if parameter.log else ""
            rule = f"the limits of {parameter.name} must be {positive}the lower one first"
            raise PinchoffError(f"{rule}, not {low:g} and {high:g}")
        parameter = replace(parameter, limits=constraint.limits)
    if constraint.fixed is None:
        return parameter
    require_in_range(parameter, constraint.fixed)
    unfitted = replace(parameter, stderr=None, flags=())
    return replace(unfitted, value=constraint.fixed, fixed=True, step="fixed")


def require_in_range(parameter: Parameter, value: float) -> None:
    """Raise PinchoffError for a value that the model does not take."""
    lowest, highest = parameter.hard_limits
    if not lowest <= value <= highest:
        allowed = f"the model's range, {lowest:g} to {highest:g}"
        raise PinchoffError(f"{parameter.name} = {value:g} is outside {allowed}")
