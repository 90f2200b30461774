"""What is assumed so that RB can be found.

In saturation, a family of circuits with different RB, CSB and Gms has exactly the same S. Holding
any one of the three picks one circuit out of the family.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.units import format_value
from core.errors import NoDataError
from core.families.rf.s_fit import Values
from core.families.rf.substrate.direct import first_phase, low_band
from core.measured.rf import RfData
from core.steps.memo import remembered

_OFF = 0.01  # of the largest |Y11|: with |gm| + |gds| below it, the bulk drives next to no current
_SYMMETRY = 0.5  # the error allowed on CSB = CDB: the areas differ, and the channel adds to CSB
# The error allowed on gmb/gm, which is read at one drain voltage and over a finite step in Vb.
BODY_ERROR = 0.2
_FEWEST = 5  # points on a transfer curve
_CURRENT_RANGE = 100  # the shift is read over the top two decades, clear of leakage and noise


class Basis(StrEnum):
    """The choices of the option `substrate`.

    AUTO takes the first of the next three that the data allow.
    """

    AUTO = "auto"
    OFF_STATE = "off-state"
    BODY_EFFECT = "body-effect"
    SYMMETRY = "symmetry"
    FREE = "free"


@dataclass(frozen=True, eq=False)
class Assumption:
    """The parameter `name` is held at `values` (B,), to within `stderr` (B,). `text` says why."""

    name: str
    values: Array
    stderr: Array
    text: str


@remembered()
def off_biases(data: RfData) -> Mask:
    """The biases (B,) at which the channel is off, judged by their S alone."""
    used = data.valid & (data.freq <= low_band(data)[1])
    read = first_phase(data, {"cgb": np.zeros(len(used))}, used).values
    channel = np.abs(read["gm"]) + np.abs(read["gds"])
    largest_y11 = (np.abs(data.y[..., 0, 0]) * data.valid).max(axis=1)
    off: Mask = (channel < _OFF * largest_y11) & (data.valid.sum(axis=1) > 1)
    return off


def body_ratio(dc: Points, vb: float) -> float | None:
    """gmb/gm = -dVg/dVb at constant current, or None if the DC data do not give it.

    It is read between the two transfer curves nearest to `vb` in V, at the highest Vd that has two.
    """
    if not len(dc) or "vb" not in dc.columns:
        return None
    drain, body = np.round(dc["vd"], 3), np.round(dc["vb"], 3)
    usable = ~dc["masked"] & (dc["id"] > 0)
    for level in np.unique(drain[drain > 0])[::-1]:
        curves = []
        for held in sorted(np.unique(body[drain == level]), key=lambda other: abs(other - vb)):
            rows = usable & (drain == level) & (body == held)
            gate, first = np.unique(dc["vg"][rows], return_index=True)
            if len(gate) >= _FEWEST:
                # Made monotonic, so that Vg can be interpolated against the current.
                curves.append((held, gate, np.maximum.accumulate(dc["id"][rows][first])))
        if len(curves) < 2:
            continue
        (vb1, vg1, id1), (vb2, vg2, id2) = curves[:2]
        top = min(id1[-1], id2[-1])
        bottom = max(id1[0], id2[0], top / _CURRENT_RANGE)
        if bottom < top:
            currents = np.linspace(bottom, top, 20)
            shifts = np.interp(currents, id1, vg1) - np.interp(currents, id2, vg2)
            return float(np.median(shifts) / (vb2 - vb1))
    return None


def assume(data: RfData, values: Values, basis: Basis) -> Assumption:
    """Gms from the DC body effect or, failing that, CSB by symmetry.

    `values` are those of the first phase.
    """
    if basis is not Basis.SYMMETRY:
        ratio = body_ratio(data.dc, float(np.median(data.volts("vb"))))
        if ratio is not None:
            return _by_body_effect(values["gm"], ratio)
    if basis is Basis.BODY_EFFECT:
        problem = "the body effect needs transfer curves at two body voltages"
        raise NoDataError(f"{problem}; choose another substrate option")
    return _by_symmetry(data, values)


def _by_body_effect(gm: Array, ratio: float) -> Assumption:
    """Gms = Gm + gmb, for `ratio` = gmb/gm."""
    source = f"from the body effect in the DC data, with gmb ± {BODY_ERROR:.0%}"
    text = f"gms = {1 + ratio:.3g} gm, {source}"
    return Assumption("gms", (1 + ratio) * gm, BODY_ERROR * np.abs(ratio * gm), text)


def _by_symmetry(data: RfData, values: Values) -> Assumption:
    """CSB = CDB where the two junctions are most alike: at the least Vds, with least channel."""
    channel = np.abs(values["gm"]) + np.abs(values["gds"])
    vds = np.round(np.abs(data.volts("vd")), 2)
    nearest = np.lexsort((channel, vds))[0]
    csb = np.full(len(data.biases), values["cdb"][nearest])
    text = f"csb = {format_value(csb[0], 'F', 3)} ± {_SYMMETRY:.0%}, by symmetry with cdb"
    if len(csb) > 1:
        text += f" at {data.views[nearest]}"
    return Assumption("csb", csb, _SYMMETRY * csb, text)
