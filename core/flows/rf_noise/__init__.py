"""Flow `rf-noise`: the thesis's channel and induced gate noise, on its small-signal circuit."""

from core.flows.rf_noise.flow import NoiseFlow

FLOW = NoiseFlow()
