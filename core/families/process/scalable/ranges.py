"""A neutral start and physical limits for a parameter, and those that the BSIM models share."""

from collections.abc import Mapping
from typing import NamedTuple


class Range(NamedTuple):
    """In the model's own units. Scaling terms take W and L in micrometres."""

    start: float
    low: float
    high: float
    log: bool = False


Terms = Mapping[str, Mapping[str, Range]]
"""For each base parameter, the terms that scale it along one size."""


def either_way(reach: float) -> Range:
    """From zero, as far up as down."""
    return Range(0.0, -reach, reach)


OXIDE = Range(3e-9, 5e-10, 1e-7, True)
GIDL = {
    "agidl": Range(0.0, 1e-16, 1e-2, True),
    "bgidl": Range(2.3e9, 1e8, 1e10, True),
    "cgidl": Range(0.5, 0.01, 10.0, True),
    "egidl": Range(0.3, -0.5, 1.5),
}
TUNNELLING = {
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
}
JUNCTIONS = {
    "cjs": Range(5e-4, 1e-5, 1e-2, True),
    "mjs": Range(0.4, 0.05, 0.9),
    "pbs": Range(0.8, 0.3, 1.5),
    "cjsws": Range(1e-10, 1e-13, 5e-9, True),
    "mjsws": Range(0.3, 0.01, 0.9),
    "pbsws": Range(0.8, 0.3, 1.5),
    "tcj": either_way(0.005),
    "tcjsw": either_way(0.005),
    "tpb": either_way(0.005),
    "tpbsw": either_way(0.005),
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
}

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

MIRRORED = {
    **{"aigd": "aigs", "bigd": "bigs", "cigd": "cigs"},
    **{"cgdo": "cgso", "cgdl": "cgsl", "ckappad": "ckappas"},
    **{"cjswgs": "cjsws", "tcjswg": "tcjsw", "tpbswg": "tpbsw"},
}
"""The drain mirrors the source, and a junction's gate edge is taken to be like its other edges."""

POCKET_MEANINGS = {
    "dvtp0": "Size of the threshold shift from the pocket implants",
    "dvtp1": "Drain-bias dependence of the threshold shift from the pocket implants",
    "dvtp4": "How fast the drain-induced threshold shift saturates with Vds",
    "dvtp5": "Drain-induced threshold shift of a long channel",
}
"""The models themselves say little more of these than "DITS"."""

RF_NETWORK = {
    "rshg": Range(5.0, 0.01, 1000.0, True),
    "rbpbx0": Range(100.0, 0.1, 1e6, True),
    "rbpd0": Range(10.0, 0.01, 1e5, True),
    # BSIM-BULK itself takes no exponent below 0: see core/models/compiled/substrate.py.
    **{stem + size: either_way(2.0) for stem in ("rbpbx", "rbpd") for size in ("nf", "w", "l")},
}
"""The gate's sheet resistance, and the power laws of the substrate's three resistors."""
RF_TIES = {
    follower + ending: leader + ending
    for follower, leader in (("rbpby", "rbpbx"), ("rbps", "rbpd"))
    for ending in ("0", "nf", "w", "l")
}
"""The source's resistance is the drain's, and the two paths to the body's contact are alike."""
