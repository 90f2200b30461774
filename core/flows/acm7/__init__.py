"""Flow acm7: the seven parameters of the ACM model, from the Id-Vg and Id-Vd curves of one transistor."""

from core.flows.acm7.flow import Acm7Flow

LISTING = {"title": "ACM, 7 parameters", "place": 10, "quick": True}
FLOW = Acm7Flow()
