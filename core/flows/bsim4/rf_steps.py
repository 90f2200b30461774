"""The card's RF extension: the gate resistance, the substrate network and the thermal noise."""

from core.families.process.rf import noise_step
from core.families.process.rf_figure import noise_figure_step
from core.families.process.rf_network import BSIM_SUBSTRATE, RfNames, network_step
from core.flows.bsim4.parameters import TIES

_NAMES = RfNames(
    gate_resistance=("rshg",),
    substrate=BSIM_SUBSTRATE,
    junction_size=("dmcg",),
    junction_capacitances=("cjs", "cjsws", "mjs"),
    gate_capacitances=("cgso", "cgsl", "ckappas", "dlc", "dtox", "noff", "voffcv", "acde", "clc"),
)

RF_STEPS = (
    network_step(_NAMES, TIES),
    noise_step(
        "rf_noise",
        "RF: thermal noise",
        "Rn gives the channel's noise (rnoia, and tnoia for its rise at high current). NFmin and "
        "the best source admittance give the noise induced in the gate (rnoib), and its "
        "correlation with the channel's (rnoic).",
        lambda process: ("rnoia", "tnoia", "rnoib", "rnoic"),
        TIES,
    ),
    noise_figure_step(("rnoia", "tnoia"), TIES),
)
