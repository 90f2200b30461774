"""The BSIM-BULK parameters that the flow sets: a neutral start, and physical limits."""

from typing import NamedTuple

from core.families.process.ties import Ties


class Range(NamedTuple):
    """In the model's own units. Scaling terms take W and L in micrometres."""

    start: float
    low: float
    high: float
    log: bool = False


def _either_way(reach: float) -> Range:
    return Range(0.0, -reach, reach)


BASES = {
    # Process
    "toxe": Range(3e-9, 5e-10, 1e-7, True),
    "dtox": Range(0.0, 0.0, 8e-10),
    "toxp": Range(3e-9, 5e-10, 1e-7, True),
    "epsrox": Range(3.9, 1.0, 30.0),
    "epsrsub": Range(11.9, 1.0, 30.0),
    "nsd": Range(1e26, 1e24, 1e28, True),
    "xj": Range(1.5e-7, 1e-9, 5e-6, True),
    "ngcon": Range(1.0, 1.0, 2.0),
    "ndep": Range(3e23, 2e21, 2e25, True),
    "vfb": Range(-1.0, -2.5, 1.0),
    "phin": Range(0.045, -0.2, 0.4),
    "ngate": Range(2e26, 1e25, 1e28, True),
    # These are lengths, and get their limits from the smallest size: see OFFSETS.
    **dict.fromkeys(("xl", "xw", "lint", "wint", "dlc", "dwc", "llc", "lwlc", "wwlc"), _either_way(1.0)),
    # Threshold and swing
    "nfactor": Range(3e-4, 2e-5, 0.015),
    "cdscd": Range(1e-5, 1e-6, 0.005),
    "cdscb": _either_way(0.003),
    "cit": Range(0.0, 0.0, 0.01),
    "k1": Range(0.02, 0.005, 1.0),
    "k2": _either_way(0.4),
    "eta0": Range(0.002, 0.0, 0.3),
    "etab": _either_way(0.05),
    "dvtp0": Range(1e-10, 1e-11, 1e-6),
    "dvtp1": Range(1.0, 0.0, 20.0),
    "dvtp4": Range(1.0, 0.1, 10.0),
    "dvtp5": _either_way(0.1),
    # Mobility and series resistance
    "u0": Range(0.03, 0.002, 0.14, True),
    "ua": Range(0.3, 0.01, 5.0),
    "eu": Range(1.5, 0.3, 4.0),
    "etamob": Range(1.0, 0.2, 4.0),
    "ud": Range(0.05, 0.005, 8.0),
    "ucs": Range(1.5, 1.0, 2.0),
    "uc": _either_way(1.0),
    "rdsw": Range(200.0, 30.0, 5000.0),
    "prwg": Range(1.0, 0.0, 10.0),
    "prwb": _either_way(1.5),
    "wr": Range(1.0, 0.5, 1.5),
    # Saturation
    "vsat": Range(9e4, 2e4, 4e5, True),
    "psat": Range(1.0, 0.3, 5.0),
    "psatx": Range(1.0, 0.02, 20.0, True),
    "psatb": _either_way(2.0),
    "ptwg": Range(0.0, -3.0, 8.0),
    "delta": Range(0.2, 0.03, 0.49),
    "a1": _either_way(0.01),
    "a2": _either_way(0.01),
    "k0": Range(0.0, -0.8, 2.0),
    "m0": Range(1.0, 0.05, 50.0, True),
    "pclm": Range(0.05, 0.002, 3.0),
    "pclmg": Range(0.0, -10.0, 20.0),
    "fprout": Range(10.0, 1.0, 2000.0),
    "pdiblc": Range(0.001, 1e-5, 0.3),
    "pdiblcb": _either_way(1.0),
    "pvag": Range(1.0, -10.0, 20.0),
    "pdits": Range(0.001, 1e-4, 2.0),
    "pditsd": Range(0.3, 0.0, 4.0),
    # Temperature
    "kt1": Range(-0.11, -1.0, 0.5),
    "kt1exp": Range(1.0, 0.2, 3.0),
    "ucste": _either_way(2.0),
    "k01": _either_way(0.008),
    "m01": _either_way(0.008),
    "kt2": Range(0.0, -0.2, 0.2),
    "tnfactor": Range(0.0, -3.0, 5.0),
    "ute": Range(-1.5, -3.0, 0.0),
    "ua1": Range(1e-3, -8e-3, 0.012),
    "uc1": _either_way(0.01),
    "ud1": _either_way(5.0),
    "at": Range(0.0, -2.0, 3.0),
    "ptwgt": _either_way(0.01),
    "prt": _either_way(3.0),
    "teta0": _either_way(2.0),
    "tdelta": _either_way(0.008),
    # Gate capacitance
    "ndepcv": Range(3e23, 2e21, 2e25, True),
    "vfbcv": Range(-1.0, -2.5, -0.01),
    "ados": Range(0.3, 0.0, 5.0),
    "bdos": Range(1.0, 0.1, 4.0),
    "qm0": Range(0.2, 1e-3, 10.0, True),
    "etaqm": Range(0.54, 0.0, 3.0),
    "cgso": Range(1e-10, 0.0, 1e-9),
    "cgbo": Range(0.0, 0.0, 2e-9),
    "cgsl": Range(5e-11, 0.0, 1e-9),
    "ckappas": Range(1.0, 0.02, 20.0, True),
    "vfbsdoff": _either_way(0.5),
    "cf": Range(1e-10, 0.0, 5e-10),
    "vsatcv": Range(9e4, 1e4, 1e6, True),
    "pclmcv": Range(0.0, 0.0, 3.0),
    # Leakage
    "agidl": Range(0.0, 1e-16, 1e-2, True),
    "bgidl": Range(2.3e9, 1e8, 1e10, True),
    "cgidl": Range(0.5, 0.01, 10.0, True),
    "egidl": Range(0.3, -0.5, 1.5),
    "tgidl": _either_way(0.005),
    "aigc": Range(0.0136, 0.003, 0.04),
    "bigc": Range(1.7e-3, 0.0, 0.008),
    "cigc": Range(0.075, 0.0, 0.5),
    "pigcd": Range(1.0, 0.01, 10.0, True),
    "aigs": Range(0.0136, 0.003, 0.04),
    "bigs": Range(1.7e-3, 0.0, 0.008),
    "cigs": Range(0.075, 0.01, 0.5),
    "dlcig": Range(1e-8, 1e-10, 2e-7, True),
    "aigbinv": Range(0.0111, 0.003, 0.04),
    "eigbinv": Range(1.1, 0.5, 2.0),
    "aigbacc": Range(0.0136, 0.003, 0.04),
    "igt": Range(1.0, -2.0, 5.0),
    "alpha0": Range(0.0, 1e-7, 1e4, True),
    "beta0": Range(10.0, 1.0, 60.0),
    "iit": _either_way(3.0),
    # Junctions
    "cjs": Range(5e-4, 1e-5, 1e-2, True),
    "mjs": Range(0.4, 0.05, 0.9),
    "pbs": Range(0.8, 0.3, 1.5),
    "cjsws": Range(1e-10, 1e-13, 5e-9, True),
    "mjsws": Range(0.3, 0.01, 0.9),
    "pbsws": Range(0.8, 0.3, 1.5),
    "tcj": _either_way(0.005),
    "tcjsw": _either_way(0.005),
    "tpb": _either_way(0.005),
    "tpbsw": _either_way(0.005),
    "jss": Range(1e-7, 1e-12, 1e-2, True),
    "jsws": Range(1e-14, 1e-19, 1e-7, True),
    "njs": Range(1.0, 0.9, 2.0),
    "xtis": Range(3.0, -2.0, 10.0),
    "jtss": Range(0.0, 1e-10, 1.0, True),
    "jtssws": Range(0.0, 1e-17, 1e-5, True),
    "njts": Range(60.0, 1.0, 200.0, True),
    "njtssw": Range(60.0, 1.0, 200.0, True),
    "xtss": Range(0.3, 0.0, 1.5),
    "xtssws": Range(0.3, 0.0, 1.5),
    # RF
    "rshg": Range(5.0, 0.01, 1000.0, True),
    "rbpbx0": Range(100.0, 0.1, 1e6, True),
    "rbpbxw": Range(0.0, -1.5, 0.5),
    "rbpbxnf": Range(0.0, -1.5, 0.5),
    "rbpd0": Range(10.0, 0.01, 1e4, True),
    "dmcg": Range(0.0, 1e-8, 5e-6, True),
    "rnoia": Range(0.577, 0.0, 5.0),
    "tnoia": Range(0.0, 0.0, 1e9),
    "rnoik": Range(0.0, 0.0, 5.0),
    "rnoib": Range(0.5164, 0.01, 3.0),
    "rnoic": Range(0.395, 0.0, 0.9),
}

_FACTOR, _RISE, _AREA = Range(0.0, -2.0, 4.0), Range(0.0, 0.0, 20.0), _either_way(1.0)
_POWER = Range(1.0, 0.2, 4.0)


def _law(name: str, factor: Range = _FACTOR) -> dict[str, Range]:
    """The factor and the exponent of one term of eq. 6.9."""
    return {name: factor, f"{name}exp": _POWER}


# For each base parameter, what scales it: with L, with W, and with both. Where the model has no
# power law, or the base may be near zero, the terms in 1/L, 1/W and 1/(WL) stand in.
LENGTH_TERMS = {
    "ndep": {
        "ndepl1": _FACTOR,
        "ndeplexp1": Range(0.5, 0.2, 4.0),
        "ndepl2": _AREA,
        "ndeplexp2": Range(3.0, 0.5, 5.0),
    },
    "vfb": {"lvfb": _either_way(0.15)},
    "nfactor": {"nfactorl": Range(0.0, -2.0, 20.0), "nfactorlexp": Range(2.0, 0.2, 5.0)},
    "cdscd": _law("cdscdl", _RISE),
    "cdscb": {"lcdscb": _either_way(5e-4)},
    "k1": _law("k1l"),
    "k2": {"lk2": _either_way(0.1)},
    "eta0": {"dsub": _POWER},
    "etab": {"etabexp": _POWER},
    "dvtp5": {"ldvtp5": _either_way(0.03)},
    "u0": {**_law("u0l", Range(0.0, -1.0, 1.0)), "lu0": _either_way(0.01)},
    "ua": _law("ual"),
    "eu": _law("eul", _AREA),
    "ud": _law("udl"),
    "uc": {"luc": _either_way(0.2)},
    "rdsw": _law("rdswl", _AREA),
    "vsat": _law("vsatl"),
    "psat": _law("psatl"),
    "ptwg": {"lptwg": _either_way(1.0)},
    "psatb": {"lpsatb": _either_way(0.5)},
    "delta": _law("deltal", _AREA),
    "k0": {"lk0": _either_way(0.2)},
    "pclm": _law("pclml"),
    "pdiblc": _law("pdiblcl", _RISE),
    "pdits": {"lpdits": _either_way(0.2)},
    "fprout": _law("fproutl"),
    "kt1": {"lkt1": _either_way(0.05)},
    "ute": {"lute": _either_way(0.3)},
    "ua1": {"lua1": _either_way(1e-3)},
    "at": {"lat": _either_way(0.5)},
    "ndepcv": {
        "ndepcvl1": _FACTOR,
        "ndepcvlexp1": _POWER,
        "ndepcvl2": _AREA,
        "ndepcvlexp2": Range(2.0, 0.5, 4.0),
    },
    "vfbcv": {**_law("vfbcvl", _AREA), "lvfbcv": _either_way(0.15)},
    "ngate": {"lngate": _either_way(5e25)},
    "cf": {"lcf": _either_way(3e-11)},
    "agidl": {"agidll": Range(0.0, -0.02, 2.0)},
    "aigc": {"aigcl": _either_way(0.05)},
    "bigc": {"lbigc": _either_way(3e-4)},
    "aigs": {"aigsl": _either_way(0.05)},
    "alpha0": _law("alpha0l", _RISE),
    "beta0": {"lbeta0": _either_way(2.0)},
}
WIDTH_TERMS = {
    "ndep": _law("ndepw"),
    "vfb": {"wvfb": _either_way(0.1)},
    "nfactor": _law("nfactorw", Range(0.0, -2.0, 20.0)),
    "k2": {"wk2": _either_way(0.05)},
    "dvtp5": {"wdvtp5": _either_way(0.02)},
    "u0": {"wu0": _either_way(0.01)},
    "ua": _law("uaw"),
    "eu": _law("euw", _AREA),
    "ud": {"wud": _either_way(0.5)},
    "uc": {"wuc": _either_way(0.1)},
    "vsat": _law("vsatw"),
    "pclm": {"wpclm": _either_way(0.1)},
    "pdits": {"wpdits": _either_way(0.1)},
    "delta": {"wdelta": _either_way(0.05)},
    "k0": {"wk0": _either_way(0.2)},
    "k1": {"wk1": _either_way(0.05)},
    "cdscb": {"wcdscb": _either_way(5e-4)},
    "kt1": {"wkt1": _either_way(0.05)},
    "ute": {"wute": _either_way(0.3)},
    "ua1": {"wua1": _either_way(1e-3)},
    "ndepcv": {"ndepcvw": _FACTOR},
    "vfbcv": {"wvfbcv": _either_way(0.1)},
    "agidl": {"agidlw": Range(0.0, -0.02, 5.0)},
    "aigc": {"aigcw": _either_way(0.05)},
    "aigs": {"aigsw": _either_way(0.05)},
}
AREA_TERMS = {
    "ndep": _law("ndepwl", _AREA),
    "vfb": {"pvfb": _either_way(0.02)},
    "nfactor": _law("nfactorwl", _AREA),
    "k2": {"pk2": _either_way(0.01)},
    "eta0": {"weta0": _either_way(0.01)},
    "etab": {"wetab": _either_way(0.005)},
    "k0": {"pk0": _either_way(0.03)},
    "dvtp5": {"pdvtp5": _either_way(0.005)},
    "u0": {"pu0": _either_way(0.002)},
    "ua": _law("uawl", _AREA),
    "ud": {"pud": _either_way(0.1)},
    "rdsw": {"wrdsw": _either_way(100.0)},
    "vsat": _law("vsatwl", _AREA),
    "ptwg": {"wptwg": _either_way(0.5)},
    "kt1": {"pkt1": _either_way(0.01)},
    "ute": {"pute": _either_way(0.05)},
    "at": {"wat": _either_way(0.3)},
    "ndepcv": {"ndepcvwl": _AREA},
    "vfbcv": {"pvfbcv": _either_way(0.02)},
    "aigc": {"paigc": _either_way(1e-4)},
    "dlcig": {"wdlcig": Range(0.0, 0.0, 5e-8)},
}
BINNED = {
    "vfb": _either_way(1.0),
    "k2": _either_way(0.4),
    "nfactor": _either_way(0.005),
    "cdscd": _either_way(0.002),
    "cdscb": _either_way(0.001),
    "eta0": _either_way(0.1),
    "etab": _either_way(0.03),
    "u0": _either_way(0.05),
    "vsat": _either_way(1e5),
    "pclm": _either_way(1.0),
}
"""What a bin's edge may add to these: the threshold, the swing, DIBL and the current's size."""

OFFSETS = {
    # name: the smallest size to measure it by, and its limits as shares of that
    "xl": ("l", -0.5, 0.5),
    "xw": ("w", -0.5, 0.5),
    "lint": ("l", -0.4, 0.2),
    "wint": ("w", -0.4, 0.3),
    "dlc": ("l", -0.4, 0.4),
    "dwc": ("w", -0.4, 0.3),
    "llc": ("ll", -0.2, 0.2),
    "lwlc": ("lwl", -0.15, 0.15),
    "wwlc": ("wwl", -0.15, 0.15),
}
"""Each takes its share off both ends of a channel. "lwl" is L W L of the smallest sizes."""

_TERMS = (LENGTH_TERMS, WIDTH_TERMS, AREA_TERMS)

RANGES = BASES | {name: own for table in _TERMS for terms in table.values() for name, own in terms.items()}

FAMILIES = {base: names for base in BASES if (names := tuple(n for table in _TERMS for n in table.get(base, ())))}
"""Each base parameter's scaling terms."""

POWERS = {
    **{
        term.replace("exp", ""): (term, along)
        for along, table in zip(("l", "w", "wl"), _TERMS, strict=True)
        for terms in table.values()
        for term in terms
        if term.replace("exp", "") in terms and "exp" in term
    },
    "eta0": ("dsub", "l"),
    "etab": ("etabexp", "l"),
}
"""For the factor of each power law, its exponent and the size that it goes with."""

_STEEP = ("dsub", "etabexp", "nfactorlexp", "ndeplexp1", "ndeplexp2")
PULLS = {exponent: 0.02 if exponent in _STEEP else 0.1 for exponent, _ in POWERS.values()} | {"kt1exp": 0.1}
"""How firmly the exponents are drawn to their defaults. The steep ones vary most with the process."""

_HEATED = {
    "vfb": ("kt1", "kt1exp"),
    "k2": ("kt2",),
    "rdsw": ("prt",),
    "u0": ("ute",),
    "ua": ("ua1",),
    "ud": ("ud1",),
    "nfactor": ("tnfactor",),
    "eta0": ("teta0",),
    "vsat": ("at",),
    "ptwg": ("ptwgt",),
    "delta": ("tdelta",),
    "uc": ("uc1",),
    "ucs": ("ucste",),
    "k0": ("k01",),
    "m0": ("m01",),
}
ALIKE = {
    base: (*FAMILIES.get(base, ()), *(n for warm in _HEATED.get(base, ()) for n in (warm, *FAMILIES.get(warm, ()))))
    for base in (*FAMILIES, *_HEATED)
    if not any(base in warm for warm in _HEATED.values()) and base != "dlcig"  # wdlcig moves the source alone
}
"""The parameters that, on one device at one temperature, change nothing but the value of each base."""

TIES: Ties = {
    # As the model has it, unless the user gives toxp.
    "toxp": lambda values: values["toxe"] - values["dtox"],
    **{"aigd": "aigs", "aigdl": "aigsl", "aigdw": "aigsw", "bigd": "bigs"},
    **{"cigd": "cigs", "cgdo": "cgso", "cgdl": "cgsl", "ckappad": "ckappas"},
    **{"rbps0": "rbpd0", "rbpby0": "rbpbx0", "rbpbyw": "rbpbxw", "rbpbynf": "rbpbxnf"},
    **{"cjswgs": "cjsws", "tcjswg": "tcjsw", "tpbswg": "tpbsw"},
}
"""The drain mirrors the source, and a junction's gate edge is taken to be like its other edges."""
