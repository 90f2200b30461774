"""Flow sun: an empirical large-signal card with self-heating, from DC and multi-bias S."""

from core.flows.sun.flow import SunFlow

LISTING = {"title": "Large signal, Sun", "place": 80}
FLOW = SunFlow()
