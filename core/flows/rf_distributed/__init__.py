"""Flow `rf-distributed`: Chang and Wang's eleven parameters at each bias."""

from core.flows.rf_distributed.flow import DistributedFlow

LISTING = {"title": "RF, distributed gate", "place": 40}
FLOW = DistributedFlow()
