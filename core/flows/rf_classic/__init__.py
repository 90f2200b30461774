"""Flow `rf-classic`: the cold FET's access elements, then the intrinsic elements at each bias."""

from core.flows.rf_classic.flow import ClassicFlow

LISTING = {"title": "RF, cold FET and intrinsic elements", "place": 30}
FLOW = ClassicFlow()
