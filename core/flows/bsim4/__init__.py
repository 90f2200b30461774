"""Flow bsim4: a scalable BSIM4 card, which runs in any stock SPICE."""

from core.flows.bsim4.flow import Bsim4Flow

LISTING = {"title": "BSIM4, scalable", "place": 21, "model": "bsim4"}
FLOW = Bsim4Flow()
