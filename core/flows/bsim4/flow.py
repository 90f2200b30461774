"""The scalable flow, with BSIM4's tables."""

import math

from scipy.constants import e, epsilon_0

from core.families.process.binning import spaced_edges
from core.families.process.data import Process
from core.families.process.scalable.flow import ScalableFlow
from core.families.process.scalable.model import ScalableModel
from core.families.process.scalable.start import SILICON
from core.families.process.ties import Values
from core.flows.bsim4.parameters import TABLE
from core.flows.bsim4.refit import RefitFlow
from core.flows.bsim4.rf_steps import RF_STEPS
from core.flows.bsim4.stages import GROUPS, STAGES
from core.project.recipe import Recipe
from core.steps.base import Flow

_PER_CUBIC_CENTIMETRE = 1e6  # in 1/m3


def _selectors(process: Process) -> Values:
    """The forms of the equations, and zeros for the effects that BSIM4 has on by default."""
    return {
        # Powers of the field, which cannot turn the mobility negative as ua and ub can.
        "mobmod": 3,
        "tempmod": 1,
        "capmod": 2,
        "binunit": 1,
        # The channel's noise with the gate's, correlated; 1 would split it off into the source.
        "tnoimod": 2 if any(data.has_noise for data in process.rf) else 0,
        # A loss of width that goes as its root: the only law in W besides 1/W.
        "wwn": -0.5,
        # Unless given, these would tie the widths of the charges and the currents together.
        **dict.fromkeys(("wwc", "dwj"), 0.0),
        **dict.fromkeys(("cdsc", "pdiblc1"), 0.0),
        "pscbe2": 1e-18,  # as good as 0, of which SPICE warns
    }


def _body_effect(values: Values) -> Values:
    """k1 in V^0.5 of a uniform doping: sqrt(2 q eps_si ndep) / Cox."""
    doping = values["ndep"] * _PER_CUBIC_CENTIMETRE
    oxide_capacitance = values["epsrox"] * epsilon_0 / values["toxe"]
    k1 = math.sqrt(2 * e * SILICON * epsilon_0 * doping) / oxide_capacitance
    _, low, high, _ = TABLE.bases["k1"]
    return {"k1": min(max(k1, low), high)}


BSIM4 = ScalableModel(
    "bsim4",
    TABLE,
    GROUPS,
    STAGES,
    _selectors,
    spaced_edges,
    threshold_law="vth0",
    doped=_body_effect,
    per_cubic_metre=_PER_CUBIC_CENTIMETRE,
    any_size=True,  # SPICE stops at a negative pclm, and a designer may draw any size
    # The bins free many more values than a few sizes can tell, and each follows the noise a little.
    leeway=5e-4,
    one_doping=True,
)


class Bsim4Flow(ScalableFlow):
    """A BSIM4 card for a group of devices, or for one."""

    key = "bsim4"
    source = "BSIM4 4.8 manual, UC Berkeley"

    def __init__(self) -> None:
        super().__init__(BSIM4, RF_STEPS)

    def following(self, recipe: Recipe) -> Flow[Process]:
        """The refit, if the recipe holds a foundry's model."""
        setup = recipe.setup
        return RefitFlow(setup.foundry, setup.model) if setup.foundry else self
