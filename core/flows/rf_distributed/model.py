"""The distributed-gate model as the RF steps need it: its parameters, Y, Jacobian and schematic."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from core.data.units import format_value
from core.drawing.plots import Part, PartKind
from core.models.distributed import admittance, admittance_derivatives
from core.models.rf_circuits import element_parameter
from core.rf.twoport import Complex

PARAMETERS = {
    parameter.name: parameter
    for parameter in (
        element_parameter("rg", 0.0, "Ω", "Gate resistance, end to end"),
        element_parameter("cgs", 1e-13, "F", "Gate-source capacitance"),
        element_parameter("cgd", 3e-14, "F", "Gate-drain capacitance"),
        element_parameter("cdg", 3e-14, "F", "Drain-gate capacitance", signed=True),
        element_parameter("gm", 0.0, "S", "Transconductance", signed=True),
        element_parameter("gds", 1e-3, "S", "Output conductance", signed=True),
        element_parameter("rsub", 0.0, "Ω", "Substrate resistance"),
        element_parameter("gmb", 0.0, "S", "Bulk transconductance"),
        element_parameter("cgb", 0.0, "F", "Gate-bulk capacitance"),
        element_parameter("cdb", 0.0, "F", "Drain-bulk capacitance"),
        element_parameter("csb", 0.0, "F", "Source-bulk capacitance"),
    )
}

# The schematic: each part's symbol and its two ends on the grid.
_PLACES = {
    "rg": (PartKind.LINE, (0, 6), (2, 6)),
    "cgs": (PartKind.CAPACITOR, (4.5, 6), (4.5, 4)),
    "cgd": (PartKind.CAPACITOR, (4.5, 6), (7.5, 6)),
    "gm": (PartKind.SOURCE, (7.5, 6), (7.5, 4)),
    "gmb": (PartKind.SOURCE, (12, 6), (12, 4)),
    "gds": (PartKind.RESISTOR, (15, 6), (15, 4)),
    "cgb": (PartKind.CAPACITOR, (2, 4), (2, 2)),
    "csb": (PartKind.CAPACITOR, (9.5, 4), (9.5, 2)),
    "cdb": (PartKind.CAPACITOR, (18, 4), (18, 2)),
    "rsub": (PartKind.RESISTOR, (9.5, 2), (9.5, 0)),
}
_WIRES = (
    ((2, 6), (4.5, 6)),
    ((7.5, 6), (19, 6)),
    ((2, 6), (2, 4)),
    ((18, 6), (18, 4)),
    ((4.5, 4), (15, 4)),
    ((2, 2), (18, 2)),
)


class DistributedModel:
    """Values are numbers or (B,), frequencies (F,) or (B, F), and matrices (B, F, 2, 2)."""

    def y(self, values: Mapping[str, ArrayLike], freq: ArrayLike) -> Complex:
        """The admittance matrix in S."""
        return admittance(values, np.atleast_2d(np.asarray(freq, float)))

    def jacobian(
        self, values: Mapping[str, ArrayLike], freq: ArrayLike, names: Sequence[str]
    ) -> tuple[Complex, Complex]:
        """Y, and its derivatives (P, B, F, 2, 2) by the parameters in `names`."""
        y, derivatives = admittance_derivatives(values, np.atleast_2d(np.asarray(freq, float)))
        return y, np.stack([np.broadcast_to(derivatives[name], y.shape) for name in names])

    def schematic(self, values: Mapping[str, float]) -> tuple[Part, ...]:
        """The paper's fig. 2, with one section standing for the whole gate line."""
        text = {name: format_value(values[name], p.unit, 3) for name, p in PARAMETERS.items()}
        text["gm"] += f"\ncdg {text['cdg']}"
        return (
            Part(PartKind.PORT, "G", "", (0, 6)),
            Part(PartKind.PORT, "D", "", (19, 6)),
            *(Part(PartKind.GROUND, "", "", point) for point in ((6.5, 4), (9.5, 0))),
            *(Part(PartKind.WIRE, "", "", *ends) for ends in _WIRES),
            *(Part(kind, name, text[name], *ends) for name, (kind, *ends) in _PLACES.items()),
        )


MODEL = DistributedModel()
