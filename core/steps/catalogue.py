"""The flows by name, as their modules list them. Each is imported when first used, which keeps start-up short."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from core.errors import PinchoffError
from core.listings import listings, module_name

if TYPE_CHECKING:
    from core.steps.base import Flow

_PACKAGE = "core.flows"  # searched by name: no step imports a flow


class Entry(NamedTuple):
    """`module` has the flow as its attribute FLOW."""

    title: str
    module: str

    @property
    def quick(self) -> bool:
        """Whether the window waits for it to prepare and draw. It is no field, as scripts unpack entries as pairs."""
        return self.module == "core.flows.acm7"


FLOWS = {
    key: Entry(listing["title"], module_name(_PACKAGE, key))
    for key, listing in listings(import_module(_PACKAGE), ["title"]).items()
}


def load_flow(key: str) -> "Flow[Any]":
    """The flow with this name."""
    if key not in FLOWS:
        raise PinchoffError(f"unknown flow {key!r}; choose from {', '.join(FLOWS)}")
    flow: Flow[Any] = import_module(FLOWS[key].module).FLOW
    return flow
