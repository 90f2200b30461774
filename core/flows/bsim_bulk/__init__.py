"""Flow bsim-bulk: a scalable BSIM-BULK card, after chapters 6 to 8 of Chalkiadaki's thesis."""

from core.flows.bsim_bulk.flow import BsimBulkFlow

LISTING = {"title": "BSIM-BULK, scalable", "place": 20, "model": "bsimbulk"}
FLOW = BsimBulkFlow()
