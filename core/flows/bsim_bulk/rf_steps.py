"""The card's RF extension, after section 8.2.3 of the thesis.

It adds the gate resistance, the substrate network and the thermal noise.
"""

from core.families.process.data import Process
from core.families.process.rf import noise_step, s_parameter_step
from core.flows.bsim_bulk.parameters import TIES


def _network(process: Process) -> list[str]:
    """What no CV measurement has settled is fitted to S as well."""
    devices = [data.device for data in process.rf]
    names = ["rshg", "rbpbx0", "rbpd0"]
    if len({(device.w or 0.0) / device.nf for device in devices}) > 1:
        names.append("rbpbxw")
    if len({device.nf for device in devices}) > 1:
        names.append("rbpbxnf")
    names += ["dmcg"] if (process.junction_cv & process.fitted).any() else ["cjs", "cjsws", "mjs"]
    if not (process.gate_cv & process.fitted).any():
        names += ["cgso", "cgsl", "ckappas", "dlc", "dtox", "ados"]
        names += ["ndepcv", "vfbcv", "vsatcv", "pclmcv"]
    return names


RF_STEPS = (
    s_parameter_step(
        "rf",
        "RF: gate and substrate",
        "The gate's sheet resistance rshg shows in S11, and the three substrate resistances "
        "in S22 at high frequency. dmcg is the length of the junctions, where the layout is "
        "not known. With no CV data, the capacitances are fitted here too. "
        "The DC values stay, so gm and gds are those of the DC curves.",
        _network,
        TIES,
    ),
    noise_step(
        "rf_noise",
        "RF: thermal noise",
        "Rn gives the channel's noise (rnoia; tnoia and rnoik for its rise at high and at "
        "low current). NFmin and the best source admittance give the noise induced in the gate "
        "(rnoib), and its correlation with the channel's (rnoic).",
        lambda process: ("rnoia", "tnoia", "rnoik", "rnoib", "rnoic"),
        TIES,
    ),
)
