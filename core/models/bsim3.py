"""BSIM3v3.3, in the build that VACASK derives from ngspice's. It knows no fingers."""

from collections.abc import Mapping

LISTING = {
    "kind": "compiled",
    "title": "BSIM3",
    "place": 4,
    "library": "spice/bsim3v3.osdi",
    "native": {
        "spectre": "bsim3v3",
        "hspice_level": 49,
        "version": "3.3",
        "ngspice": "level=49 version=3.3.0",
        "xyce": "level=49",
    },
    "cards": r"bsim3|level=(8|49|53)\b",
    "marks": ["vth0", "tox", "nch", "nlx", "mobmod"],  # together, only this model has them
}

# The model computes these from others, some for each size anew, so no one number stands for them.
WORKED_OUT = ("vth0", "vfb", "k1", "k2", "gamma1", "gamma2", "vbx", "cf", "cgso", "cgdo", "cgbo")

# Each parameter that takes the value of another unless it is given.
FOLLOWS = {
    "toxm": "tox", "dsub": "drout", "dlc": "lint", "dwc": "wint",
    "llc": "ll", "lwc": "lw", "lwlc": "lwl", "wlc": "wl", "wwc": "ww", "wwlc": "wwl",
    "cjswg": "cjsw", "pbswg": "pbsw", "mjswg": "mjsw",
}  # fmt: skip


def computes_alike(version: str, values: Mapping[str, float]) -> bool:
    """Whether a card of an older version gets the same currents here."""
    return version == "3.2"


def hidden_defaults(values: Mapping[str, float]) -> dict[str, float]:
    """The defaults that the library declares as 0, for a card with these `values`.

    They are in the model's own units, and are those that its set-up code assigns.
    """
    is_n = values.get("type", 1) > 0
    uc_unit = 1.0 if round(values.get("mobmod", 1)) == 3 else 1e-9  # 1/V, or m/V^2
    squares = 0.0 if values.get("acm") else 1.0
    return {
        "tnom": 27.0, "keta": -0.047, "vbm": -3.0, "kt1": -0.11, "dvt2": -0.032, "dvt2w": -0.032,
        "ub1": -7.61e-18, "ute": -1.5, "voff": -0.08, "etab": -0.07, "vfbcv": -1.0,
        "u0": 0.067 if is_n else 0.025,
        "noia": 1e20 if is_n else 9.9e18,
        "noib": 5e4 if is_n else 2.4e3,
        "noic": -1.4e-12 if is_n else 1.4e-12,
        "uc": -0.0465 * uc_unit,
        "uc1": -0.056 * uc_unit,
        "nrd": squares,
        "nrs": squares,
    }  # fmt: skip
