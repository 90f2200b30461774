"""The flows by name, as their modules list them.

Each is imported when first used, which keeps start-up short. What the program must know of a flow
before then stands in its LISTING:

title   the name in lists
place   its position among the flows
quick   true if it prepares and draws so fast that the window may wait for it
model   the key of the compiled model that it fits to a whole process, if it has one of its own
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from core.errors import PinchoffError
from core.listings import listings, module_name

if TYPE_CHECKING:
    from core.steps.base import Flow

_PACKAGE = "core.flows"  # searched by name: no step imports a flow
_LISTED = listings(import_module(_PACKAGE), ["title"])
_BY_MODULE = {module_name(_PACKAGE, key): listing for key, listing in _LISTED.items()}


class Entry(NamedTuple):
    """`module` has the flow as its attribute FLOW.

    The rest of a LISTING is offered as properties, since scripts unpack entries as pairs.
    """

    title: str
    module: str

    @property
    def quick(self) -> bool:
        """Whether the window waits for it to prepare and draw."""
        return bool(_BY_MODULE.get(self.module, {}).get("quick"))


FLOWS = {key: Entry(each["title"], module_name(_PACKAGE, key)) for key, each in _LISTED.items()}

PROCESS_MODELS = {key: str(each["model"]) for key, each in _LISTED.items() if "model" in each}
"""The key of the compiled model that each process flow fits, by flow.

The card of such a flow can start flow custom, and a user's build of its model can stand in.
"""


def load_flow(key: str) -> "Flow[Any]":
    """The flow with this name."""
    if key not in FLOWS:
        raise PinchoffError(f"unknown flow {key!r}; choose from {', '.join(FLOWS)}")
    flow: Flow[Any] = import_module(FLOWS[key].module).FLOW
    return flow
