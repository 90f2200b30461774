"""The scalable flow, with BSIM-BULK's tables."""

from core.families.process import sets
from core.families.process.binning import length_edges
from core.families.process.data import Process
from core.families.process.scalable.flow import ScalableFlow
from core.families.process.scalable.model import ScalableModel
from core.families.process.ties import Values
from core.flows.bsim_bulk.parameters import BASES, TABLE
from core.flows.bsim_bulk.rf_steps import RF_STEPS
from core.flows.bsim_bulk.stages import GROUPS, STAGES

MODEL = "bsimbulk"


def _selectors(process: Process) -> Values:
    """The reference sizes of the power laws, and the parts of the model that the data call for."""
    largest = sets.largest(process)
    shortest = float(process.points["l"][process.transfer | process.output].min())
    return {
        # DIBL vanishes at llong, so a device that is itself short needs a longer reference.
        "llong": max(largest.l or 0.0, 10 * shortest),
        "wwide": (largest.w or 0.0) / largest.nf,
        "cvmod": float((process.gate_cv & process.fitted).any() or bool(process.rf)),
        "covmod": 1,
        "gidlmod": 1,
        "tnoimod": float(any(data.has_noise for data in process.rf)),
        # Unless given, these would follow the exponents of the DC fits, and undo the CV fit.
        **dict.fromkeys(("ndepcvwexp", "ndepcvwlexp"), 1.0),
    }


def _for_charges(values: Values) -> Values:
    """The charge model's own doping and flat-band voltage start as those of the currents."""
    return {"ndepcv": values["ndep"], "vfbcv": min(values["vfb"], BASES["vfbcv"].high)}


BSIM_BULK = ScalableModel(
    MODEL,
    TABLE,
    GROUPS,
    STAGES,
    _selectors,
    length_edges,
    threshold_law="ndep",  # no other law can follow the pocket implants
    first_copies=_for_charges,
)


class BsimBulkFlow(ScalableFlow):
    """A BSIM-BULK 106 card for a group of devices, or for one."""

    key = "bsim-bulk"
    source = "Chalkiadaki, EPFL thesis, 2016"

    def __init__(self) -> None:
        super().__init__(BSIM_BULK, RF_STEPS)
