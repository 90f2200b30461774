"""The BSIM4 parameters that the flow sets: a neutral start, and physical limits.

The limits lie within those at which SPICE warns of a value, clamps it or stops.
"""

from core.families.process.scalable import ranges
from core.families.process.scalable.ranges import Range, Terms, either_way
from core.families.process.scalable.table import ParameterTable
from core.families.process.ties import Ties

BASES = {
    # Process. Dopings are in 1/cm3.
    "toxe": ranges.OXIDE,
    "dtox": Range(0.0, 0.0, 8e-10),
    "epsrox": Range(3.9, 1.0, 30.0),
    "nsd": Range(1e20, 1e18, 1e22, True),
    "xj": Range(1.5e-7, 1e-9, 5e-6, True),
    "ngcon": Range(1.0, 1.0, 2.0),
    "dmcg": Range(0.0, 1e-8, 5e-6, True),
    "ndep": Range(3e17, 2e15, 2e19, True),
    "phin": Range(0.0, -0.3, 0.4),
    "ngate": Range(2e20, 1e19, 1e22, True),
    # These are lengths, and get their limits from the smallest size: see OFFSETS.
    **dict.fromkeys(ranges.OFFSETS, either_way(1.0)),
    # Threshold and swing. vth0 has the device's own sign.
    "vth0": either_way(2.0),
    "k1": Range(0.4, 0.01, 2.5),
    "k2": either_way(0.4),
    "k3": Range(1.0, -100.0, 100.0),
    "k3b": either_way(30.0),
    "w0": Range(1e-6, 1e-7, 1e-5, True),
    "lpe0": Range(0.0, 0.0, 1e-6),
    "dvt0": Range(0.02, 0.0, 3.0),
    "dvt1": Range(0.3, 0.03, 3.0, True),
    "dvt2": Range(0.0, -0.3, 0.1),
    "nfactor": Range(1.0, 0.05, 8.0),
    "voff": Range(-0.1, -0.35, 0.1),
    "minv": either_way(3.0),
    "cdscd": Range(1e-4, 0.0, 0.05),
    "cdscb": either_way(0.02),
    "eta0": Range(0.03, 1e-3, 2.0),
    "etab": either_way(0.4),
    "dsub": Range(0.3, 0.03, 3.0, True),
    "dvtp0": Range(1e-9, 0.0, 2e-6),
    "dvtp1": Range(1.0, 0.0, 20.0),
    "dvtp4": Range(1.0, 0.1, 10.0),
    "dvtp5": either_way(0.1),
    # Mobility, by mobmod = 3, and series resistance
    "u0": Range(0.03, 0.002, 0.14, True),
    "ua": Range(0.3, 0.01, 5.0),
    "eu": Range(1.5, 0.3, 4.0),
    "ud": Range(0.05, 0.005, 8.0),
    "ucs": Range(1.0, 0.5, 3.0),
    "uc": either_way(1.0),
    "rdsw": Range(200.0, 20.0, 5000.0),
    "prwg": Range(0.3, 0.0, 10.0),
    "prwb": either_way(1.5),
    "wr": Range(1.0, 0.5, 1.5),
    "dwg": either_way(4e-8),
    "dwb": either_way(4e-8),
    "ww": either_way(1.5e-4),  # times the root of W in m
    # Saturation
    "vsat": Range(9e4, 2e4, 6e5, True),
    "a0": Range(1.0, 0.05, 5.0),
    "ags": Range(0.1, -1.0, 3.0),
    "keta": Range(0.0, -0.4, 0.2),
    "a2": Range(0.95, 0.3, 1.0),
    "delta": Range(0.01, 1e-3, 0.2),
    "pclm": Range(0.3, 0.01, 10.0),
    "fprout": Range(10.0, 1.0, 2000.0),
    "pdiblc2": Range(0.002, 1e-5, 0.3),
    "pdiblcb": Range(0.0, -1.0, 0.25),
    "pvag": Range(0.0, -1.0, 20.0),
    "pdits": Range(0.001, 1e-4, 2.0),
    "pditsd": Range(0.3, 0.0, 4.0),
    # Temperature, by tempmod = 1: most are relative changes per kelvin, so no value changes sign.
    "kt1": Range(-0.2, -1.0, 0.5),
    "kt2": either_way(0.2),
    "tnfactor": either_way(3.0),
    "tvoff": either_way(0.008),
    "teta0": either_way(0.3),
    "ute": Range(-1.5, -3.0, 0.0),
    "ua1": Range(1e-3, -6e-3, 0.012),
    "uc1": either_way(0.01),
    "ud1": Range(0.0, -6e-3, 0.012),
    "ucste": either_way(2.0),
    "at": Range(0.0, -4e-3, 5e-3),
    "prt": either_way(6e-3),
    # Gate capacitance
    "acde": Range(1.0, 0.4, 1.6),
    "moin": Range(15.0, 5.0, 25.0),
    "noff": Range(1.5, 0.5, 4.0),
    "voffcv": either_way(0.5),
    "ados": Range(0.5, 0.02, 5.0),  # at 0 the charges are NaN
    "bdos": Range(1.0, 0.1, 4.0),
    "cgso": Range(1e-10, 0.0, 1e-9),
    "cgbo": Range(0.0, 0.0, 2e-9),
    "cgsl": Range(5e-11, 0.0, 1e-9),
    "ckappas": Range(1.0, 0.02, 20.0, True),
    "cf": Range(1e-10, 0.0, 5e-10),
    "clc": Range(1e-8, 1e-10, 1e-6, True),
    "cle": Range(0.6, 0.1, 2.0),
    # Leakage
    **ranges.GIDL,
    **ranges.TUNNELLING,
    "alpha0": Range(0.0, 1e-14, 1e-2, True),
    "alpha1": Range(0.0, 1e-7, 1e4, True),
    "beta0": Range(10.0, 1.0, 60.0),
    **ranges.JUNCTIONS,
    # RF
    **ranges.RF_NETWORK,
    "rnoia": Range(0.577, 0.0, 5.0),
    "tnoia": Range(1.5, 0.0, 1e8),
    "rnoib": Range(0.5164, 0.01, 3.0),
    "rnoic": Range(0.395, 0.0, 0.9),
}


def _terms(prefix: str, reaches: dict[str, float]) -> Terms:
    """BSIM4 scales every parameter P in one way: P + LP / L + WP / W + PP / (W L), in um."""
    return {base: {prefix + base: either_way(reach)} for base, reach in reaches.items()}


# How far each term may go either way.
LENGTH_TERMS = _terms(
    "l",
    {
        **{"vth0": 0.15, "k1": 0.15, "k2": 0.1, "nfactor": 0.8, "voff": 0.04, "minv": 0.5},
        **{"eta0": 0.3, "etab": 0.1, "dvtp5": 0.03, "k3": 20.0, "k3b": 5.0},
        **{"u0": 0.01, "ua": 0.5, "eu": 0.4, "ud": 0.8, "uc": 0.2, "rdsw": 200.0},
        **{"vsat": 5e4, "a0": 1.0, "ags": 0.8, "keta": 0.1, "delta": 0.02},
        **{"pclm": 1.0, "pdiblc2": 0.03, "pdits": 0.2, "fprout": 200.0, "pvag": 2.0},
        **{"kt1": 0.05, "ute": 0.3, "ua1": 1e-3, "at": 1e-3, "tvoff": 1e-3},
        **{"voffcv": 0.08, "noff": 0.5, "acde": 0.2, "cf": 3e-11, "cgsl": 3e-11},
        **{"bgidl": 5e8, "egidl": 0.2, "aigc": 5e-4, "bigc": 3e-4, "aigs": 5e-4, "beta0": 2.0},
    },
)
WIDTH_TERMS = _terms(
    "w",
    {
        **{"vth0": 0.1, "k1": 0.1, "k2": 0.05, "nfactor": 0.5, "voff": 0.03, "minv": 0.4},
        **{"dvtp5": 0.02, "u0": 0.01, "ua": 0.3, "eu": 0.3, "ud": 0.5, "uc": 0.1},
        **{"vsat": 3e4, "a0": 0.5, "ags": 0.3, "keta": 0.05, "pclm": 0.5, "pdits": 0.1},
        **{"kt1": 0.05, "ute": 0.3, "ua1": 1e-3, "voffcv": 0.05, "cf": 5e-11, "cgsl": 5e-11},
        **{"bgidl": 5e8, "aigc": 5e-4, "aigs": 5e-4},
    },
)
AREA_TERMS = _terms(
    "p",
    {
        **{"vth0": 0.02, "k1": 0.03, "k2": 0.01, "nfactor": 0.1, "voff": 0.005, "dvtp5": 0.005},
        **{"eta0": 0.03, "etab": 0.01, "u0": 0.002, "ua": 0.05, "ud": 0.1, "rdsw": 20.0},
        **{"vsat": 5e3, "a0": 0.1, "pclm": 0.1},
        **{"kt1": 0.01, "ute": 0.05, "at": 1e-4, "voffcv": 0.01, "noff": 0.1, "aigc": 1e-4},
    },
)
BINNED = {
    name: either_way(reach)
    for name, reach in {
        **{"vth0": 1.0, "k2": 0.4, "nfactor": 3.0, "voff": 0.2, "eta0": 1.0, "etab": 0.3},
        **{"dvtp5": 0.1, "u0": 0.05, "ua": 1.5, "vsat": 2e5, "a0": 2.0, "pclm": 3.0},
    }.items()
}
"""What a bin's edge may add to these: the threshold, the swing, DIBL and the current's size."""

_HEATED = {
    "vth0": ("kt1",),
    "nfactor": ("tnfactor",),
    "voff": ("tvoff",),
    "eta0": ("teta0",),
    "k2": ("kt2",),
    "u0": ("ute",),
    "ua": ("ua1",),
    "uc": ("uc1",),
    "ud": ("ud1",),
    "ucs": ("ucste",),
    "rdsw": ("prt",),
    "vsat": ("at",),
}

TIES: Ties = {
    **ranges.MIRRORED,
    **ranges.RF_TIES,
    "toxm": "toxe",  # stated, so that a corner's other oxide changes the body effect
    **{"laigd": "laigs", "waigd": "waigs", "lcgdl": "lcgsl", "wcgdl": "wcgsl"},
}

_BOUNDED = (
    *("k1", "nfactor", "eta0", "u0", "ua", "eu", "ud", "rdsw", "vsat", "a0", "delta"),
    *("pclm", "fprout", "pdiblc2", "pdits", "noff", "acde", "beta0", "bgidl"),
)

TABLE = ParameterTable(
    BASES,
    LENGTH_TERMS,
    WIDTH_TERMS,
    AREA_TERMS,
    BINNED,
    TIES,
    _HEATED,
    _BOUNDED,
    tight=("eu", "vsat"),
    firm=("ww",),
    meanings=ranges.POCKET_MEANINGS,
)
