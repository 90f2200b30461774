"""BSIM-BULK's parameters by what shows them, and what each step says of them."""

from core.families.process.scalable.model import Groups, Stage

LINEAR = ("vfb", "nfactor", "u0", "ua", "eu", "etamob", "ud", "ucs")
SATURATED = ("cdscd", "dvtp5", "vsat", "psat", "ptwg", "k0", "m0")
OUTPUT = ("delta", "pclm", "pclmg", "fprout", "pdiblc", "pvag", "pdits", "pditsd", "dvtp4")
BODY = ("ndep", "phin", "k1", "k2", "cdscb", "uc")
SHORT = ("rdsw", "prwg", "eta0", "psatx", "a1", "a2", "dvtp0", "dvtp1")
SHORT_BODY = ("etab", "prwb", "psatb", "pdiblcb")
HEAT = (
    *("kt1", "tnfactor", "ute", "ua1", "ud1", "at", "ptwgt"),
    *("prt", "teta0", "tdelta", "ucste", "k01", "m01"),
)
HEAT_BODY = ("kt2", "uc1")
GIVEN = (
    *("toxe", "ndep", "toxp", "dtox", "epsrox", "epsrsub", "ngate", "nsd", "xj"),
    *("xl", "xw", "dmcg", "ngcon"),
)
"""What the user may know: Table 7.1 of the thesis, and the layout's junctions and contacts."""
OXIDE = ("toxe", "ndepcv", "vfbcv", "ngate", "ados", "bdos", "qm0", "etaqm")
NARROW_CV = ("dwc", "cgbo", "ndepcvw", "wvfbcv")
SMALL_CV = ("lwlc", "wwlc", "pvfbcv")

GROUPS = Groups(
    threshold="vfb",
    given=GIVEN,
    channel=(*LINEAR, *SATURATED, *OUTPUT, *SHORT),
    body=(*BODY, *SHORT_BODY),
    heat=HEAT,
    heat_body=HEAT_BODY,
    heat_bend=("kt1exp",),
    cv_scaled=("ndepcv", "vfbcv", "cf", "ngate"),
    impact=("alpha0", "beta0"),
    impact_heat=("iit",),
    gate_heat=("igt",),
    gidl_heat=("tgidl",),
    local=("k2", "nfactor", "eta0", "u0", "vsat"),
    shared=("rdsw", "etab"),
    shown=("vfb", "u0", "nfactor", "k2", "vsat"),
)

STAGES = {
    "process": Stage(
        "The oxide's thickness comes from the peak gate capacitance or, with no CV, from the "
        "highest gate voltage. Fix here whatever you know of the process; dmcg is half the length "
        "of a junction, for an instance that gives no ad and as. On the long, wide device the "
        "body effect gives the doping, the threshold gives the flat-band voltage, and the on-"
        "current gives the mobility.",
        ("toxe", "ndep", "vfb", "u0", *GIVEN[2:]),
    ),
    "cv": Stage(
        "Accumulation and inversion give the oxide's thickness, the dip between them the doping, "
        "and its place the flat-band voltage. Gate depletion (ngate) and the inversion layer's "
        "depth (ados) shape the top. The charge model has a doping and a flat-band voltage of its "
        "own, so the DC steps leave this fit alone.",
        (*OXIDE, "cgso"),
    ),
    "linear": Stage(
        "Below threshold, the slope gives nfactor and the place vfb. Above it, the peak of gm "
        "gives the mobility u0, its rise Coulomb scattering (ud, ucs), and its fall the vertical "
        "field's effect (ua, eu, etamob).",
        LINEAR,
    ),
    "saturated": Stage(
        "Under drain bias the swing (cdscd) and the threshold (dvtp5) move a little, and the "
        "current bends with velocity saturation. A long device hardly shows the last: the short "
        "ones will settle it.",
        ("cdscd", "dvtp5", "ptwg", "k0", "m0"),
    ),
    "output": Stage(
        "delta rounds the knee. Beyond it, gds comes from channel length modulation (pclm, pclmg, "
        "fprout), from DIBL (pdiblc, pvag) and, in a long channel with pocket implants, from the "
        "drain's shift of Vth (pdits).",
        (*OUTPUT, "k0", "m0", "dvtp5"),
    ),
    "body": Stage(
        "Body bias shifts the threshold (ndep, phin, and k2 where the doping varies with depth), "
        "and changes the swing (cdscb) and the mobility (uc). The earlier values are refined with "
        "them, on all the device's curves.",
        (*BODY, *LINEAR, "cdscd", "dvtp5", "k0", "m0", *OUTPUT),
    ),
    "overlap": Stage(
        "What does not shrink with L is overlap and fringe capacitance: a constant part (cgso, on "
        "top of the fringe cf), and one that depletes (cgsl, ckappas). dlc is the length that "
        "the overlaps take, and the doping's terms follow the pocket implants.",
        (*OXIDE, "cgso", "cgsl", "ckappas", "vfbsdoff"),
    ),
    "length": Stage(
        "The wide devices of every length, at once. Series resistance (rdsw), DIBL (eta0) and "
        "velocity saturation (vsat) now show. A name ending in l is a factor of eq. 6.7, one in "
        "exp its exponent, and one starting with l a term in 1/L. The laws start from local fits "
        "at each length. Where no law follows the threshold, the card has bins: bin2_vfb is what "
        "is added to vfb at their second edge.",
    ),
    "width": Stage(
        "The long devices of every width, at once. The isolation at the channel's edges takes "
        "width (wint), and shifts the doping, the threshold and the mobility, by the terms in W "
        "of eq. 6.9.",
    ),
    "cv_width": Stage(
        "In inversion, a narrow gate has less capacitance than its drawn area gives (dwc). What "
        "does not shrink with W is the gate's overlap of the bulk beyond the channel (cgbo). "
        "Section 7.2.3 of the thesis.",
        NARROW_CV,
    ),
    "small": Stage(
        "Devices both short and narrow need the terms in W times L of eq. 6.9. They also scatter "
        "from one to the next, so each device counts by its RMS error and not by its square: one "
        "odd device cannot bend the law.",
    ),
    "cv_small": Stage(
        "A gate both short and narrow loses length (lwlc) and width (wwlc) beyond what the two "
        "series give. Both show in strong inversion. Section 7.2.4 of the thesis.",
        SMALL_CV,
    ),
    "temperature": Stage(
        "Heat lowers the threshold (kt1) and the mobility (ute), and changes the swing, the "
        "saturation velocity (at) and the series resistance (prt). With several sizes at "
        "temperature, their scaling is fitted too.",
    ),
    "cv_biased": Stage(
        "Velocity saturation and length modulation also move the channel's charge. vsatcv and "
        "pclmcv let the capacitance follow where the DC values would not do.",
        ("vsatcv", "pclmcv"),
    ),
}
