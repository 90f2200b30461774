"""The BSIM-BULK cards of an invented 130 nm, 1.2 V process. They describe no real one."""

from collections.abc import Mapping

from numpy.random import Generator

# A parameter's nominal value for nMOS and for pMOS, in the model's units, and its relative
# spread between wafers. The order of a table is that of its random draws: add only at its end.
_Table = Mapping[str, tuple[float, float, float]]

_SWITCHES = {"tnom": 27.0, "rdsmod": 0.0, "geomod": 0.0, "cvmod": 1.0}
_PARAMETERS: _Table = {
    "toxe": (2.6e-9, 2.75e-9, 0.05),
    "ndep": (4e23, 3.5e23, 0.15),
    "vfb": (-0.8, -0.77, 0.04),
    "u0": (0.034, 0.0095, 0.12),
    "ua": (0.35, 0.45, 0.15),
    "eu": (1.4, 1.1, 0.05),
    "vsat": (9e4, 7e4, 0.1),
    "rdsw": (180.0, 450.0, 0.15),
    "nfactor": (8e-4, 1e-3, 0.3),
    "cdscd": (2e-4, 2e-4, 0.2),
    "eta0": (0.006, 0.007, 0.2),
    # The default, -0.07, makes gmb negative in a short, saturated device.
    "etab": (-1e-3, -1e-3, 0.2),
    "dsub": (1.0, 1.0, 0.0),
    "pclm": (0.15, 0.2, 0.2),
    "lint": (8e-9, 6e-9, 0.2),
    "dlc": (8e-9, 6e-9, 0.2),
    "wint": (1e-8, 1.2e-8, 0.2),
    "ndepl1": (0.03, 0.025, 0.2),
    "ndeplexp1": (1.0, 1.0, 0.0),
    "kt1": (-0.08, -0.1, 0.15),
    "ute": (-1.5, -1.1, 0.1),
    "cgso": (3.2e-10, 3e-10, 0.1),
    "cjs": (9.5e-4, 1.05e-3, 0.1),
    "mjs": (0.38, 0.42, 0.08),
    "pbs": (0.8, 0.85, 0.05),
    "cjsws": (6e-11, 7e-11, 0.1),
    "jss": (2e-7, 2e-7, 0.3),
    "tnoimod": (1.0, 1.0, 0.0),
}
# What only the CV of narrow and of small gates shows. On each side, the charge model takes
# dwc + wwlc / (W L) off the width and dlc + lwlc / (W L) off the length.
_GATE_EDGES: _Table = {
    "dwc": (1e-8, 1.2e-8, 0.2),  # m; about wint, as the same isolation takes it
    "cgbo": (1.5e-10, 1.3e-10, 0.2),  # F/m; 4 % of the oxide's capacitance at W = 0.3 um
    "lwlc": (2e-22, 1.6e-22, 0.2),  # m^3; 5 nm on the smallest gate
    "wwlc": (3e-22, 2.5e-22, 0.2),  # m^3; 8 nm there
}
# The device is symmetric, and its charges have the flat-band voltage of its current.
_SAME_AS = {
    "vfbcv": "vfb",
    "cgdo": "cgso",
    "cjd": "cjs",
    "mjd": "mjs",
    "pbd": "pbs",
    "cjswd": "cjsws",
    "jsd": "jss",
}


def draw_card(polarity: int, chance: Generator) -> dict[str, float]:
    """The card of one wafer's nMOS (1) or pMOS (-1), all but `draw_gate_edges`."""
    values = _draw(_PARAMETERS, polarity, chance)
    twins = {name: values[original] for name, original in _SAME_AS.items()}
    return {"type": float(polarity), **_SWITCHES, **values, **twins}


def draw_gate_edges(polarity: int, chance: Generator) -> dict[str, float]:
    """The rest of that card: dwc, cgbo, lwlc and wwlc, which change no DC current."""
    return _draw(_GATE_EDGES, polarity, chance)


def _draw(table: _Table, polarity: int, chance: Generator) -> dict[str, float]:
    """Each parameter, uniform within its spread."""
    values = {}
    for name, (nmos, pmos, spread) in table.items():
        nominal = nmos if polarity > 0 else pmos
        values[name] = nominal * (1 + spread * chance.uniform(-1, 1))
    return values
