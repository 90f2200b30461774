"""The card's RF extension, after section 8.2.3 of the thesis.

It adds the gate resistance, the substrate network and the thermal noise.
"""

from core.families.process.rf import noise_step
from core.families.process.rf_figure import noise_figure_step
from core.families.process.rf_network import BSIM_SUBSTRATE, RfNames, network_step
from core.flows.bsim_bulk.parameters import TIES

_NAMES = RfNames(
    gate_resistance=("rshg",),
    substrate=BSIM_SUBSTRATE,
    junction_size=("dmcg",),
    junction_capacitances=("cjs", "cjsws", "mjs"),
    gate_capacitances=(
        *("cgso", "cgsl", "ckappas", "dlc", "dtox", "ados"),
        *("ndepcv", "vfbcv", "vsatcv", "pclmcv"),
    ),
)

RF_STEPS = (
    network_step(_NAMES, TIES),
    noise_step(
        "rf_noise",
        "RF: thermal noise",
        "Rn gives the channel's noise (rnoia; tnoia and rnoik for its rise at high and at "
        "low current). NFmin and the best source admittance give the noise induced in the gate "
        "(rnoib), and its correlation with the channel's (rnoic).",
        lambda process: ("rnoia", "tnoia", "rnoik", "rnoib", "rnoic"),
        TIES,
    ),
    noise_figure_step(("rnoia", "tnoia", "rnoik"), TIES),
)
