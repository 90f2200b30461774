"""Parameters that follow others, such as the drain's overlap that of the source."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from core.models.card import HAND, Card, Parameter

Values = Mapping[str, float]
Ties = Mapping[str, str | Callable[[Values], float]]
"""For a parameter, the one whose value it takes, or how it follows from the others."""

_USERS_OWN = ("fixed", HAND)  # the steps of a value that the user has fixed, or typed in


def tied(values: Values, ties: Ties) -> Values:
    """The values with each tied one set from its leader."""
    result = dict(values)
    for name, tie in ties.items():
        result[name] = values[tie] if isinstance(tie, str) else tie(values)
    return result


def ties_in_force(card: Card, ties: Ties) -> Ties:
    """The ties of the parameters to which the user has given no value of their own."""

    def holds(follower: Parameter, tie: object) -> bool:
        # One that copies another carries that one's step; one that is worked out has none.
        return follower.step not in _USERS_OWN if isinstance(tie, str) else not follower.step

    return {name: tie for name, tie in ties.items() if holds(card.parameters[name], tie)}


def with_ties(card: Card, ties: Ties) -> Card:
    """The card with each tied parameter set from its leader."""
    ties = ties_in_force(card, ties)
    values, followers = tied(card.values, ties), []
    for name, tie in ties.items():
        step = card.parameters[tie].step if isinstance(tie, str) else ""
        if step in _USERS_OWN:  # the follower itself is not, or the tie would end here
            step = ""
        followers.append(replace(card.parameters[name], value=values[name], step=step))
    return card.with_parameters(followers)
