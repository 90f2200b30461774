"""Flow bsim-bulk: one scalable BSIM-BULK card for a process, after chapters 6 to 8 of Chalkiadaki's thesis."""

from core.flows.bsim_bulk.flow import BsimBulkFlow

FLOW = BsimBulkFlow()
