"""Substrate resistances that fall with size, which BSIM-BULK 106 cannot work out by itself.

With rbodymod = 2 the model has R = R0 L^a W^b NF^c, with a finger's W and L in micrometres, but it
rejects an exponent below 0. With rbodymod = 1 it has the same network, and takes the resistances
from each instance. So a card keeps the law under the model's own names, and once an exponent is
negative the engine and the exported subcircuit work the law out and hand it to the instance.
They use the drawn sizes, where the model would use the effective ones.
"""

from collections.abc import Mapping

import numpy as np

from core.data.quantities import Array

Values = Mapping[str, float]

_MODULE = "bsimbulk"
_MICROMETRE = 1e-6
_DEFAULT_SIZE = 1e-5  # m
_OPEN = 1e12  # ohm: the two resistors that the three-resistor network lacks
_PATHS = {"rbpb": ("rbpbx", "rbpby"), "rbpd": ("rbpd",), "rbps": ("rbps",)}
"""Each resistance of an instance, and the stems of the names of its paths in parallel."""
_STEMS = [stem for stems in _PATHS.values() for stem in stems]
_SIZES = ("l", "w", "nf")
_EXPONENTS = [stem + size for stem in _STEMS for size in _SIZES]
_FACTORS = [f"{stem}0" for stem in _STEMS]
_FIVE_RESISTORS = ("rbsbx0", "rbsby0", "rbdbx0", "rbdby0")  # given, they choose another network


def falls_with_size(module_name: str, values: Values) -> bool:
    """Whether this is a card of BSIM-BULK's three-resistor network with a negative exponent."""
    if module_name != _MODULE or values.get("rbodymod") != 2:
        return False
    if any(name in values for name in _FIVE_RESISTORS) or any(name not in values for name in _FACTORS):
        return False
    return any(values.get(name, 0.0) < 0 for name in _EXPONENTS)


def model_values(module_name: str, values: Values) -> Values:
    """The values as the model takes them: if the substrate `falls_with_size`, without its law."""
    if not falls_with_size(module_name, values):
        return values
    law = {*_EXPONENTS, *_FACTORS}
    rest = {name: value for name, value in values.items() if name not in law}
    return rest | {"rbodymod": 1, "rbdb": _OPEN, "rbsb": _OPEN}


def lacks_law(values: Values) -> bool:
    """Whether these are `model_values` that have lost their law, as those read from an export have."""
    return values.get("rbodymod") == 1 and values.get("rbdb") == _OPEN and "rbpb" not in values


def resistances(values: Values, w: Array, l: Array, nf: Array) -> dict[str, Array]:
    """rbpb, rbpd and rbps in ohm, each (N,), for the total width and the length (N,) in m."""
    # A junction structure has no gate, and gets the model's default size.
    w, l = np.nan_to_num(w, nan=_DEFAULT_SIZE), np.nan_to_num(l, nan=_DEFAULT_SIZE)
    sizes = {"l": l / _MICROMETRE, "w": w / nf / _MICROMETRE, "nf": nf}

    def conductance(stem: str) -> Array:
        powers = [sizes[size] ** -values.get(stem + size, 0.0) for size in _SIZES]
        return np.asarray(np.prod(powers, axis=0) / values[f"{stem}0"])

    return {name: 1 / np.sum([*map(conductance, stems)], axis=0) for name, stems in _PATHS.items()}


def resistance_formulas(module_name: str, values: Values) -> dict[str, str]:
    """`resistances` as a netlist's expressions in w, l and nf; none unless it `falls_with_size`."""
    if not falls_with_size(module_name, values):
        return {}
    sizes = {"l": f"l/{_MICROMETRE!r}", "w": f"w/nf/{_MICROMETRE!r}", "nf": "1.0*nf"}

    def conductance(stem: str) -> str:
        exponents = {size: float(values.get(stem + size, 0.0)) for size in _SIZES}
        powers = [f"pow({sizes[size]},{-power!r})" for size, power in exponents.items() if power]
        return f"{'*'.join(powers) or '1.0'}/{float(values[f'{stem}0'])!r}"

    return {name: f"1.0/({'+'.join(map(conductance, stems))})" for name, stems in _PATHS.items()}
