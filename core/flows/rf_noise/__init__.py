"""Flow `rf-noise`: the thesis's channel and induced gate noise, on its small-signal circuit."""

from core.flows.rf_noise.flow import NoiseFlow

LISTING = {"title": "RF noise", "place": 60}
FLOW = NoiseFlow()
