"""Flow acm7: the seven parameters of the ACM model, from the Id-Vg and Id-Vd curves of one transistor."""

from core.flows.acm7.flow import Acm7Flow

FLOW = Acm7Flow()
