"""BSIM4's parameters by what shows them, and what each step says of them."""

from core.families.process.scalable.model import Groups, Stage

_LINEAR = ("vth0", "nfactor", "voff", "minv", "u0", "ua", "eu", "ud", "ucs")
_SATURATED = ("a0", "ags", "dvtp5")
_OUTPUT = ("delta", "pclm", "fprout", "pdiblc2", "pvag", "pdits", "pditsd", "dvtp4")
_BODY = ("k1", "k2", "ndep", "uc", "keta")
_SHORT = (
    *("rdsw", "prwg", "vsat", "a2", "eta0", "dsub", "cdscd"),
    *("lpe0", "dvt0", "dvt1", "dvtp0", "dvtp1"),
)
_SHORT_BODY = ("etab", "dvt2", "cdscb", "prwb", "pdiblcb")
_GIVEN = ("toxe", "ndep", "dtox", "epsrox", "ngate", "nsd", "xj", "xl", "xw", "dmcg", "ngcon")
_CHARGE = ("acde", "moin", "noff", "voffcv")
_OXIDE = ("toxe", "ngate", "ados", "bdos", "phin", *_CHARGE)

GROUPS = Groups(
    threshold="vth0",
    given=(*_GIVEN, "k1"),
    channel=(*_LINEAR, *_SATURATED, *_OUTPUT, *_SHORT),
    body=(*_BODY, *_SHORT_BODY),
    narrow=("k3", "k3b", "w0", "dwg", "dwb", "ww"),
    heat=("kt1", "tnfactor", "tvoff", "teta0", "ute", "ua1", "ud1", "ucste", "at", "prt"),
    heat_body=("kt2", "uc1"),
    cv_scaled=("voffcv", "noff", "acde", "cf", "cgsl"),
    cv_shared=("toxe", "ngate", "ados", "bdos", "phin"),
    impact=("alpha0", "alpha1", "beta0"),
    local=("k2", "nfactor", "eta0", "u0", "vsat"),
    shared=("rdsw", "etab"),
    shown=("vth0", "u0", "nfactor", "k2", "vsat"),
)

STAGES = {
    "process": Stage(
        "The oxide's thickness comes from the peak gate capacitance or, with no CV, from the "
        "highest gate voltage. Fix here whatever you know of the process; dmcg is half the length "
        "of a junction, for an instance that gives no ad and as. On the long, wide device the body "
        "effect gives k1 and the doping, the threshold gives vth0, and the on-current the mobility. "
        "With no body bias, k1 comes from the least gate capacitance in S at Vds = 0.",
        ("toxe", "ndep", "k1", "vth0", "u0", *_GIVEN[2:]),
    ),
    "cv": Stage(
        "Accumulation and inversion give the oxide's thickness, and the flat-band edge the surface "
        "potential (phin). voffcv and noff place and round the rise into inversion. Gate depletion "
        "(ngate) and the charge's depth (ados, acde, moin) shape the tops. The capacitances share "
        "the threshold and the body effect with the currents, so the refinement fits both.",
        (*_OXIDE, "cgso"),
    ),
    "linear": Stage(
        "Below threshold, the slope gives nfactor and the place voff; minv shapes moderate "
        "inversion. Above it, the line gives vth0, the peak of gm the mobility u0, its rise Coulomb "
        "scattering (ud, ucs), and its fall the vertical field's effect (ua, eu).",
        _LINEAR,
    ),
    "saturated": Stage(
        "The bulk charge lowers the saturation current (a0), and less so at a high gate voltage "
        "(ags). With pocket implants, the drain shifts even a long device's threshold (dvtp5).",
        _SATURATED,
    ),
    "output": Stage(
        "delta rounds the knee. Beyond it, gds comes from channel length modulation (pclm, "
        "fprout), from DIBL (pdiblc2, pvag) and, in a long channel with pocket implants, from the "
        "drain's shift of Vth (pdits).",
        (*_OUTPUT, *_SATURATED),
    ),
    "body": Stage(
        "Body bias shifts the threshold (k1, and k2 where the doping varies with depth), and "
        "changes the swing (ndep), the mobility (uc) and the bulk charge (keta). The earlier values "
        "are refined with them, on all the device's curves.",
        (*_BODY, *_LINEAR, *_SATURATED, *_OUTPUT),
    ),
    "overlap": Stage(
        "What does not shrink with L is overlap and fringe capacitance: a constant part (cgso, on "
        "top of the fringe cf), and one that depletes (cgsl, ckappas). dlc is the length that the "
        "overlaps take.",
        (*_CHARGE, "cgso", "cgsl", "ckappas"),
    ),
    "length": Stage(
        "The wide devices of every length, at once. Series resistance (rdsw), DIBL (eta0, dsub), "
        "roll-off (dvt0, dvt1) and velocity saturation (vsat) now show. A name starting with l is "
        "a term in 1/L. BSIM4 has no other law for most parameters, so the card has bins: "
        "bin2_vth0 is what is added to vth0 at their second edge.",
    ),
    "width": Stage(
        "The long devices of every width, at once. The isolation at the channel's edges takes "
        "width (wint, ww, dwg), and shifts the threshold (k3, w0). A name starting with w is a term "
        "in 1/W.",
    ),
    "cv_width": Stage(
        "In inversion, a narrow gate has less capacitance than its drawn area gives (dwc). What "
        "does not shrink with W is the gate's overlap of the bulk beyond the channel (cgbo). "
        "The overlaps of a narrow gate may differ too (wcf, wcgsl).",
        ("dwc", "cgbo", "wvoffcv", "wcf", "wcgsl"),
    ),
    "small": Stage(
        "Devices both short and narrow need the terms in 1/(W L), whose names start with p. They "
        "also scatter from one to the next, so each device counts by its RMS error and not by its "
        "square: one odd device cannot bend the law.",
    ),
    "cv_small": Stage(
        "A gate both short and narrow loses length (lwlc) and width (wwlc) beyond what the two "
        "series give. Both show in strong inversion.",
        ("lwlc", "wwlc", "pvoffcv", "pnoff"),
    ),
    "temperature": Stage(
        "Heat lowers the threshold (kt1) and the mobility (ute), and changes the swing, the "
        "saturation velocity (at) and the series resistance (prt). With several sizes at "
        "temperature, their scaling is fitted too.",
    ),
    "cv_biased": Stage(
        "Under drain bias, the channel's charge saturates sooner in a short gate (clc, cle).",
        ("clc", "cle"),
    ),
}
