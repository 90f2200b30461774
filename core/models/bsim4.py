"""BSIM4.8, in the build that VACASK derives from ngspice's.

VACASK ships a second one, bsim4v8.osdi, which is faulty: wk2 gets no default, tnom is 25, and the
capacitances are NaN with rbodymod = 1.
"""

from collections.abc import Mapping

LISTING = {
    "kind": "compiled",
    "title": "BSIM4",
    "place": 3,
    "library": "spice/bsim4v8.osdi",
    "native": {
        "spectre": "bsim4",
        "hspice_level": 54,
        "version": "4.8",
        "ngspice": "level=54 version=4.8.1",
        "xyce": "level=54 version=4.8.2",
    },
    # The BSIM4 of ngspice 39 is older than this build, and drops these from a card.
    "newer": ["ketac", "lketac", "wketac", "pketac", "mult_i", "mult_q", "mult_fn", "dtemp"],
    "implied": {"4.5": {"ud": 1e14}},  # defaults of that version and all before it, since changed
    "cards": r"bsim4|level=(14|54)\b",
    "marks": ["vth0", "toxe", "lpe0", "dvtp0", "mobmod"],  # together, only this model has them
    # What SPICE cards call the parameters that this build has for instances only.
    "aliases": {"instance_rgeomod": ["rgeomod"], "instance_min": ["min", "_min"]},
    # Cards that were saved with the other build may hold these. None of them is physics.
    "ignored": ["level", "version", "verbose", "off", "_ckt_gmin"],
}

# The model computes these from others, some for each size anew, so no one number stands for them.
WORKED_OUT = (
    *("vth0", "vfb", "k1", "k2", "gamma1", "gamma2", "vbx"),
    *("cf", "cgso", "cgdo", "cgbo", "aigsd", "bigsd", "cigsd"),
    *("nrd", "nrs"),
)

# Each parameter that takes the value of another unless it is given. A leader comes before its own
# followers.
FOLLOWS = {
    "toxp": "toxe", "toxm": "toxe", "dsub": "drout", "ckappad": "ckappas", "dmci": "dmcg",
    "dlc": "lint", "dlcig": "lint", "dlcigd": "dlcig", "dwc": "wint", "dwj": "dwc",
    "llc": "ll", "lwc": "lw", "lwlc": "lwl", "wlc": "wl", "wwc": "ww", "wwlc": "wwl",
    **{f"{term}ketac": f"{term}keta" for term in ("", "l", "w", "p")},
    **{f"{term}{x}gisl": f"{term}{x}gidl" for term in ("", "l", "w", "p") for x in "abcerkf"},
    **{f"{x}swgs": f"{x}sws" for x in ("cj", "pb", "mj")},
    **{f"{x}{part}d": f"{x}{part}s" for x in ("cj", "pb", "mj") for part in ("", "sw", "swg")},
    **{f"{x}{part}d": f"{x}{part}s" for x in ("jts", "xts", "vts") for part in ("", "sw", "swg")},
    **{f"{x}{part}d": f"{x}{part}" for x in ("njts", "tnjts") for part in ("", "sw", "swg")},
    **{f"{x}d": f"{x}s" for x in ("js", "jsw", "jswg", "nj", "xti", "bv", "xjbv")},
    "ijthdfwd": "ijthsfwd", "ijthdrev": "ijthsrev", "mult_fn": "mult_i",
}  # fmt: skip


def computes_alike(version: str, values: Mapping[str, float]) -> bool:
    """Whether a card of an older version, with its `implied` defaults, gets the same currents here.

    Version 4.7 corrected how the gate current divides between source and drain if pigcd is not given.
    """
    divides_by_itself = values.get("igcmod") and "pigcd" not in values
    return version == "4.7" or (version in ("4.5", "4.6") and not divides_by_itself)


def hidden_defaults(values: Mapping[str, float]) -> dict[str, float]:
    """The defaults that the library declares as 0, for a card with these `values`.

    They are in the model's own units, and are those that its set-up code assigns.
    """
    is_n = values.get("type", 1) > 0
    mobility_model = round(values.get("mobmod", 0))
    uc_unit = 1.0 if mobility_model in (1, 5) else 1e-9  # 1/V, or m/V^2
    tunnelling = (1.36e-2, 1.71e-3, 0.075) if is_n else (9.8e-3, 7.59e-4, 0.03)
    defaults = {
        "tnom": 27.0, "keta": -0.047, "vbm": -3.0, "kt1": -0.11, "dvt2": -0.032, "dvt2w": -0.032,
        "ub1": -1e-18, "ute": -1.5, "ucste": -4.775e-3, "voff": -0.08, "etab": -0.07,
        "vfbcv": -1.0, "gidlclamp": -1e-5,
        "sd": 2 * values.get("dmcg", 0.0),
        "u0": 0.067 if is_n else 0.025,
        "eu": 1.67 if is_n else 1.0,
        "ucs": 1.67 if is_n else 1.0,
        "vddeot": 1.5 if is_n else -1.5,
        "noia": 6.25e41 if is_n else 6.188e40,
        "noib": 3.125e26 if is_n else 1.5e25,
        "ua": 1e-15 if mobility_model in (2, 6) else 1e-9,
        "uc": -0.0465 * uc_unit,
        "uc1": -0.056 * uc_unit,
    }  # fmt: skip
    for letter, value in zip("abc", tunnelling, strict=True):
        overlap = values.get(f"{letter}igsd", value)
        defaults |= {f"{letter}igc": value, f"{letter}igs": overlap, f"{letter}igd": overlap}
    return defaults


def stressed_mobility(values: Mapping[str, float | str]) -> str:
    """The formula of what layout stress multiplies the mobility by; empty if it does not.

    It is (1 + rho) / (1 + rho_ref) of chapter 13 of the manual, in an instance's w, l, nf, sa, sb
    and sd. This build, like ngspice's, works that out and then overwrites it with mulu0, so both
    are handed it as mulu0. The sum over further fingers is taken as an integral, which is within
    2 % of it. A card with tku0 is a foundry's, and is left to run as it does in ngspice.
    """
    if not values.get("ku0") or "tku0" in values:
        return ""

    def given(name: str, default: float = 0.0) -> str:
        return f"({values.get(name, default)})"

    def nearness(side: str) -> str:
        first, pitch = f"({side}+l/2)", "(sd+l)"
        return f"(1/{first}+ln(({first}+(nf-0.5)*{pitch})/({first}+0.5*{pitch}))/{pitch})/nf"

    length, width = f"pow(l,{given('llodku0')})", f"pow(w/nf+{given('wlod')},{given('wlodku0')})"
    by_size = f"1+{given('lku0')}/{length}+{given('wku0')}/{width}+{given('pku0')}/({length}*{width})"
    strength = f"{given('ku0')}/({by_size})"
    reference = f"1/({given('saref', 1e-6)}+l/2)+1/({given('sbref', 1e-6)}+l/2)"
    factor = f"(1+{strength}*({nearness('sa')}+{nearness('sb')}))/(1+{strength}*({reference}))"
    return f"(min(sa,sb)>0 && (nf==1 || sd>0) ? {factor} : 1)"
