"""A square law with a soft threshold."""

import sympy as sp

from core.models.card import Parameter
from core.models.symbolic import SymbolicModel

LISTING = {"kind": "dc"}

vg, vd, vs, gain, vt, ids = sp.symbols("vg vd vs gain vt ids", real=True)
_ON = [sp.log(1 + sp.exp((vg - vt - end) / 0.08)) ** 2 for end in (vs, vd)]
TOY_DC = SymbolicModel(
    {
        "gain": Parameter("gain", 1e-3, "A", "Gain", (1e-9, 1.0), log=True),
        "vt": Parameter("vt", 0.5, "V", "Threshold", (0.0, 1.0)),
    },
    ((ids, gain * (_ON[0] - _ON[1])),),
)
