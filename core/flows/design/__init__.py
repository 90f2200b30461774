"""Flow `design`: the few parameters that give the design figures against inversion coefficient."""

from core.flows.design.flow import DesignFlow

LISTING = {"title": "Design figures", "place": 90}
FLOW = DesignFlow()
