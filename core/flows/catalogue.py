"""The flows by name. Each is imported when first used, which keeps start-up short."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from core.errors import PinchoffError
from core.models.large_signal import TITLES

if TYPE_CHECKING:
    from core.flows.base import Flow


class Entry(NamedTuple):
    """`module` has the flow as its attribute FLOW."""

    title: str
    module: str

    @property
    def quick(self) -> bool:
        """Whether the window waits for it to prepare and draw. It is no field, as scripts unpack entries as pairs."""
        return self.module == "core.flows.acm7"


FLOWS = {
    "acm7": Entry("ACM, 7 parameters", "core.flows.acm7"),
    "bsim-bulk": Entry("BSIM-BULK, scalable", "core.flows.bsim_bulk"),
    "rf-classic": Entry("RF, cold FET and intrinsic elements", "core.flows.rf_classic"),
    "rf-distributed": Entry("RF, distributed gate", "core.flows.rf_distributed"),
    "rf-substrate": Entry("RF, gate and substrate resistance", "core.flows.rf_substrate"),
    "rf-noise": Entry("RF noise", "core.flows.rf_noise"),
    **{key: Entry(f"Large signal, {title}", f"core.flows.{key}") for key, title in TITLES.items()},
    "design": Entry("Design figures", "core.flows.design"),
    "custom": Entry("Own model and steps", "core.flows.custom"),
}


def load_flow(key: str) -> "Flow[Any]":
    """The flow with this name."""
    if key not in FLOWS:
        raise PinchoffError(f"unknown flow {key!r}; choose from {', '.join(FLOWS)}")
    flow: Flow[Any] = import_module(FLOWS[key].module).FLOW
    return flow
