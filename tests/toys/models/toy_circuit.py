"""A hybrid-pi circuit."""

from core.models.circuit import Circuit, Element, Kind
from core.models.rf_circuits import element_parameter

LISTING = {"kind": "circuit"}

_START = (("cgs", 1e-13, "F"), ("cgd", 3e-14, "F"), ("toy_gm", 1e-2, "S"), ("gds", 1e-3, "S"))
TOY_CIRCUIT = Circuit(
    "toy-circuit",
    (
        Element(Kind.C, "cgs", ("g", "0"), ((0, 2), (0, 0))),
        Element(Kind.C, "cgd", ("g", "d"), ((0, 2), (2, 2))),
        Element(Kind.SOURCE, "toy_gm", ("d", "0"), ((2, 2), (2, 0)), ("g", "0")),
        Element(Kind.G, "gds", ("d", "0"), ((4, 2), (4, 0))),
    ),
    {name: element_parameter(name, value, unit, name) for name, value, unit in _START},
)
