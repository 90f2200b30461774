"""Flow siligaris: an empirical large-signal card, from DC and multi-bias S-parameters."""

from core.flows.siligaris.flow import SiligarisFlow

LISTING = {"title": "Large signal, Siligaris", "place": 70}
FLOW = SiligarisFlow()
