"""The one vocabulary: every column's name, label and SI unit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

VOLTAGES = ("vg", "vd", "vs", "vb")
CURRENTS = ("id", "ig", "is", "ib")
HARMONICS = {1: "pout_dbm"} | {order: f"pout{order}_dbm" for order in range(2, 17)}
"""The column of each harmonic's output power, for as many as the bench solves by default."""


@dataclass(frozen=True)
class Quantity:
    """`odd` quantities change sign between an nMOS and its pMOS mirror image."""

    label: str
    unit: str = ""
    odd: bool = False


QUANTITIES: dict[str, Quantity] = {
    **{name: Quantity(name.capitalize(), "V", odd=True) for name in VOLTAGES},
    **{name: Quantity(name.capitalize(), "A", odd=True) for name in CURRENTS},
    "vgb": Quantity("Vgb", "V", odd=True),
    "vj": Quantity("Junction forward bias", "V"),
    "c": Quantity("C", "F"),
    "freq": Quantity("Frequency", "Hz"),
    "nfmin_db": Quantity("NFmin", "dB"),
    "rn": Quantity("Rn", "Ω"),
    "gopt": Quantity("Gopt", "S"),
    "bopt": Quantity("Bopt", "S"),
    "nf_db": Quantity("NF", "dB"),
    "zs_re": Quantity("Re Zs", "Ω"),
    "zs_im": Quantity("Im Zs", "Ω"),
    "sid": Quantity("Sid", "A²/Hz"),
    "svg": Quantity("Svg", "V²/Hz"),
    "pin_dbm": Quantity("Pin", "dBm"),
    "pout_dbm": Quantity("Pout", "dBm"),
    **{name: Quantity(f"Pout at {order}f0", "dBm") for order, name in HARMONICS.items() if order > 1},
    "im3_dbm": Quantity("IM3", "dBm"),
    "gain_db": Quantity("Gain", "dB"),
    "pae": Quantity("PAE", "%"),
    "time": Quantity("Time", "s"),
    "vgs": Quantity("Vgs", "V", odd=True),
    "vds": Quantity("Vds", "V", odd=True),
    "igs": Quantity("Ig", "A", odd=True),
    "ids": Quantity("Id", "A", odd=True),
    "w": Quantity("W", "m"),
    "l": Quantity("L", "m"),
    "temp": Quantity("T", "°C"),
    "gm": Quantity("gm", "S"),
    "gm2": Quantity("gm2", "A/V²", odd=True),
    "gm3": Quantity("gm3", "A/V³"),
    "gds": Quantity("gds", "S"),
    "gm_id": Quantity("gm/Id", "1/V", odd=True),
}


def quantity(name: str) -> Quantity:
    """A column outside the vocabulary keeps its own name, and has no unit."""
    return QUANTITIES.get(name) or Quantity(name)
