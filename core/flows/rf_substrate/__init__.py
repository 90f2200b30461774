"""Flow `rf-substrate`: the thesis's small-signal circuit with gate and substrate resistance, at every bias."""

from core.families.rf.substrate.flow import SubstrateFlow

LISTING = {"title": "RF, gate and substrate resistance", "place": 50}
FLOW = SubstrateFlow()
