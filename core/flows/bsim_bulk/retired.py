"""Released names of this flow, as calls of the scalable family with BSIM-BULK's tables."""

from functools import partial

from core.families.process.scalable import start
from core.families.process.scalable.free import Free
from core.flows.bsim_bulk import FLOW
from core.flows.bsim_bulk.flow import BSIM_BULK
from core.flows.bsim_bulk.parameters import TABLE

STEPS = FLOW.fit_steps
scaled, margins = BSIM_BULK.laws.scaled, BSIM_BULK.laws.margins
scan, scanning = partial(start.scan, TABLE), partial(start.scanning, TABLE)
channel_start = partial(start.channel, BSIM_BULK)

_FREE = Free(BSIM_BULK)
by_length, by_width, by_area = _FREE.by_length, _FREE.by_width, _FREE.by_area
channel, everything = _FREE.channel, _FREE.everything
for_heat, for_length = _FREE.for_heat, _FREE.for_length
for_leakage, for_overlap = _FREE.for_leakage, _FREE.for_overlap
