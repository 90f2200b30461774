"""Keeps what a function works out from a flow's data, for as long as that data lives."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def remembered(most: int = 1) -> Callable[[_Function], _Function]:
    """Like `lru_cache`, but the latest `most` results are kept on the first argument.

    That must be immutable. A window asks for the same things at every redraw. A cache in the module
    would hold on to the data of projects that were closed long ago.
    """

    def decorate(function: _Function) -> _Function:
        slot = f"{function.__module__}.{function.__qualname__}"

        @wraps(function)
        def recall(data: Any, *rest: Hashable, **named: Hashable) -> Any:
            key, kept = (rest, *named.items()), vars(data).get(slot, {})
            outcome = kept[key] if key in kept else function(data, *rest, **named)
            # The table is replaced and never changed, so the window and a job may both use it.
            others = [item for item in kept.items() if item[0] != key]
            vars(data)[slot] = dict([*others, (key, outcome)][-most:])
            return outcome

        return cast(_Function, recall)

    return decorate
