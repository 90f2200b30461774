"""Flow `design`: the few parameters that give the design figures against inversion coefficient."""

from core.flows.design.flow import DesignFlow

FLOW = DesignFlow()
