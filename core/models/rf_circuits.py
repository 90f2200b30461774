"""The lumped small-signal circuits of a FET in common source, by the name that their cards carry.

An element is its kind, its parameter, its two nodes, and the grid points of its two ends in the
schematic. Nodes g and d are the ports; gi, di, si and bi are intrinsic; "0" is ground.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.drawing.plots import Part, PartKind
from core.models.card import Parameter
from core.models.catalogue import LISTED, ModelKind, listed_model
from core.models.circuit import Circuit, Element, Kind, NoiseSource, Place

# Fit limits wide enough for a small MOSFET and for a power device.
_LARGEST = {"Ω": 1e4, "F": 1e-9, "H": 1e-8, "S": 100.0, "s": 1e-9}
_FACTOR = (0.0, 100.0), (0.0, math.inf)  # the fit limits and the hard limits of a noise factor


def element_parameter(
    name: str,
    value: float,
    unit: str,
    description: str,
    signed: bool = False,
) -> Parameter:
    """The parameter of an element in Ω, F, H, S or s. It is not negative unless `signed`."""
    high = _LARGEST[unit]
    limits = (-high if signed else 0.0, high)
    hard_limits = (-math.inf if signed else 0.0, math.inf)
    return Parameter(name, value, unit, description, limits, hard_limits)


def _named(*parameters: Parameter) -> dict[str, Parameter]:
    return {parameter.name: parameter for parameter in parameters}


def _wiring(
    gate: tuple[float, float],
    drain: tuple[float, float],
    *wires: Place,
) -> tuple[Part, ...]:
    ports = (Part(PartKind.PORT, "G", "", gate), Part(PartKind.PORT, "D", "", drain))
    return (*ports, *(Part(PartKind.WIRE, "", "", *ends) for ends in wires))


def _grounds(*points: tuple[float, float]) -> tuple[Part, ...]:
    return tuple(Part(PartKind.GROUND, "", "", point) for point in points)


# The wires along the intrinsic drain and source.
_INTRINSIC_RAILS = (((7.5, 8), (13, 8)), ((5, 4), (13, 4)))

# The pads are outermost; gm follows the voltage across Cgs.
CLASSIC = Circuit(
    "rf-classic",
    (
        Element(Kind.C, "cpg", ("g", "0"), ((1, 8), (1, 6))),
        Element(Kind.C, "cpd", ("d", "0"), ((17, 8), (17, 6))),
        Element(Kind.L, "lg", ("g", "gp"), ((1, 8), (3, 8))),
        Element(Kind.L, "ld", ("d", "dp"), ((17, 8), (15, 8))),
        Element(Kind.L, "ls", ("sp", "0"), ((9, 2), (9, 0))),
        Element(Kind.R, "ri", ("x", "si"), ((5, 6), (5, 4))),
        Element(Kind.R, "rg", ("gp", "gi"), ((3, 8), (5, 8))),
        Element(Kind.R, "rd", ("dp", "di"), ((15, 8), (13, 8))),
        Element(Kind.R, "rs", ("si", "sp"), ((9, 4), (9, 2))),
        Element(Kind.C, "cgs", ("gi", "x"), ((5, 8), (5, 6))),
        Element(Kind.C, "cgd", ("gi", "di"), ((5, 8), (7.5, 8))),
        Element(Kind.SOURCE, "gm", ("di", "si"), ((7.5, 8), (7.5, 4)), ("gi", "x"), delay="tau"),
        Element(Kind.G, "gds", ("di", "si"), ((10.5, 8), (10.5, 4))),
        Element(Kind.C, "cds", ("di", "si"), ((13, 8), (13, 4))),
    ),
    _named(
        element_parameter("rg", 0.0, "Ω", "Gate resistance"),
        element_parameter("rd", 0.0, "Ω", "Drain resistance"),
        element_parameter("rs", 0.0, "Ω", "Source resistance"),
        element_parameter("lg", 0.0, "H", "Gate inductance"),
        element_parameter("ld", 0.0, "H", "Drain inductance"),
        element_parameter("ls", 0.0, "H", "Source inductance"),
        element_parameter("cpg", 0.0, "F", "Gate pad capacitance"),
        element_parameter("cpd", 0.0, "F", "Drain pad capacitance"),
        element_parameter("cgs", 1e-13, "F", "Gate-source capacitance"),
        element_parameter("cgd", 3e-14, "F", "Gate-drain capacitance"),
        element_parameter("cds", 3e-14, "F", "Drain-source capacitance", signed=True),
        element_parameter("gm", 0.0, "S", "Transconductance", signed=True),
        element_parameter("gds", 1e-3, "S", "Output conductance", signed=True),
        element_parameter("ri", 0.0, "Ω", "Channel resistance in series with Cgs"),
        element_parameter("tau", 0.0, "s", "Delay of the transconductance", signed=True),
    ),
    (
        *_wiring((0, 8), (18, 8), ((0, 8), (1, 8)), ((17, 8), (18, 8)), *_INTRINSIC_RAILS),
        *_grounds((1, 6), (17, 6), (9, 0)),
    ),
)

PACKAGE = _named(
    element_parameter("llg", 0.0, "H", "Inductance of the gate lead"),
    element_parameter("lld", 0.0, "H", "Inductance of the drain lead"),
    element_parameter("clg", 0.0, "F", "Capacitance of the gate lead"),
    element_parameter("cld", 0.0, "F", "Capacitance of the drain lead"),
    element_parameter("rpg", 0.0, "Ω", "Resistance under the gate pad"),
    element_parameter("rpd", 0.0, "Ω", "Resistance under the drain pad"),
    element_parameter("lpg", 0.0, "H", "Inductance under the gate pad"),
    element_parameter("lpd", 0.0, "H", "Inductance under the drain pad"),
)

_IN_PACKAGE = {"cpg": ("gl", "gr"), "cpd": ("dl", "dr"), "lg": ("gl", "gp"), "ld": ("dl", "dp")}

# A lead outside each pad, and pads on a lossy substrate. With the PACKAGE at zero it is the classic
# circuit.
PACKAGED = Circuit(
    "rf-classic-packaged",
    (
        Element(Kind.R, "rpg", ("gr", "gq"), ((1, 6), (1, 4))),
        Element(Kind.R, "rpd", ("dr", "dq"), ((17, 6), (17, 4))),
        Element(Kind.L, "lpg", ("gq", "0"), ((1, 4), (1, 2))),
        Element(Kind.L, "lpd", ("dq", "0"), ((17, 4), (17, 2))),
        *(replace(e, nodes=_IN_PACKAGE.get(e.name, e.nodes)) for e in CLASSIC.elements),
        Element(Kind.L, "llg", ("g", "gl"), ((-2, 8), (1, 8))),
        Element(Kind.L, "lld", ("d", "dl"), ((20, 8), (17, 8))),
        Element(Kind.C, "clg", ("g", "0"), ((-2, 8), (-2, 6))),
        Element(Kind.C, "cld", ("d", "0"), ((20, 8), (20, 6))),
    ),
    {**CLASSIC.parameters, **PACKAGE},
    (
        *_wiring((-3, 8), (21, 8), ((-3, 8), (-2, 8)), ((20, 8), (21, 8)), *_INTRINSIC_RAILS),
        *_grounds((-2, 6), (1, 2), (9, 0), (17, 2), (20, 6)),
    ),
)


def _channel_noise(values: Mapping[str, Array], omega: Array) -> Array:
    """The channel's thermal noise as a conductance in S: gamma_nd |Gm|, thesis eq. 4.8."""
    return values["gamma_nd"] * np.abs(values["gm"])


def _gate_noise(values: Mapping[str, Array], omega: Array) -> Array:
    """The induced gate noise in S: delta_ng ω² Cgg |Cm| / (2 |Gm|), thesis eq. 4.9.

    A device with no gain has none.
    """
    cgg = values["cgs"] + values["cgd"] + values["cgb"]
    gm = np.abs(values["gm"])
    divisor = 2 * np.where(gm > 0, gm, np.inf)
    return values["delta_ng"] * omega**2 * cgg * np.abs(values["cm"]) / divisor


def _white_noise(values: Mapping[str, Array], omega: Array) -> Array:
    """White noise at the gate in S, which the thesis does not have.

    It stands for the shot noise of a leaking gate, or the loss of a pad that was not de-embedded.
    """
    return values["gn_white"]


# Thesis fig. 3.1b with the noise sources of fig. 4.2b. The source is ground.
SUBSTRATE = Circuit(
    "rf-substrate",
    (
        Element(Kind.R, "rg", ("g", "gi"), ((0, 6), (2, 6))),
        Element(Kind.C, "cgs", ("gi", "0"), ((4.5, 6), (4.5, 4))),
        Element(Kind.C, "cgd", ("gi", "d"), ((4.5, 6), (9.5, 6))),
        Element(Kind.C, "cgb", ("gi", "bi"), ((2, 4), (2, 2))),
        Element(Kind.C, "cdb", ("d", "bi"), ((17, 4), (17, 2))),
        Element(Kind.C, "csb", ("0", "bi"), ((9.5, 4), (9.5, 2))),
        Element(Kind.R, "rb", ("bi", "0"), ((9.5, 2), (9.5, 0)), noise_factor="theta_rb"),
        Element(Kind.SOURCE, "gm", ("d", "0"), ((9.5, 6), (9.5, 4)), ("gi", "bi"), capacitance="cm"),
        Element(Kind.SOURCE, "gms", ("0", "d"), ((12, 4), (12, 6)), ("0", "bi"), capacitance="cms"),
        Element(Kind.G, "gds", ("d", "0"), ((14.5, 6), (14.5, 4))),
    ),
    _named(
        element_parameter("rg", 0.0, "Ω", "Gate resistance"),
        element_parameter("rb", 0.0, "Ω", "Substrate resistance"),
        element_parameter("gm", 0.0, "S", "Gate transconductance", signed=True),
        element_parameter("gms", 0.0, "S", "Source transconductance, gm + gmb", signed=True),
        element_parameter("gds", 1e-3, "S", "Output conductance", signed=True),
        element_parameter("cgs", 1e-13, "F", "Gate-source capacitance"),
        element_parameter("cgd", 3e-14, "F", "Gate-drain capacitance"),
        element_parameter("cgb", 0.0, "F", "Gate-bulk capacitance", signed=True),
        element_parameter("cdb", 3e-14, "F", "Drain-bulk capacitance"),
        element_parameter("csb", 0.0, "F", "Source-bulk capacitance"),
        element_parameter("cm", 0.0, "F", "Gate transcapacitance", signed=True),
        element_parameter("cms", 0.0, "F", "Source transcapacitance", signed=True),
    ),
    (
        *_wiring(
            (0, 6), (19, 6), ((2, 6), (4.5, 6)), ((9.5, 6), (19, 6)), ((2, 6), (2, 4)), ((17, 6), (17, 4)),
            ((4.5, 4), (14.5, 4)), ((2, 2), (17, 2)),
        ),
        *_grounds((7, 4), (9.5, 0)),
    ),
    (
        NoiseSource("channel", ("d", "0"), ((18.5, 6), (18.5, 4)), "gamma_nd", _channel_noise, ground=(18.5, 4)),
        NoiseSource("gate", ("gi", "0"), ((6.5, 6), (6.5, 4)), "delta_ng", _gate_noise, "channel", "cg"),
        NoiseSource("white", ("gi", "0"), ((3, 6), (3, 4)), "gn_white", _white_noise, ground=(3, 4)),
    ),
    _named(
        Parameter("gamma_nd", 1.0, "", "Thermal noise excess factor at the drain", *_FACTOR),
        Parameter("delta_ng", 0.0, "", "Induced gate noise parameter", *_FACTOR),
        Parameter("cg", 0.0, "", "Correlation of gate and channel noise", (-1.0, 1.0), (-1.0, 1.0)),
        Parameter("theta_rb", 1.0, "", "Factor on the noise power of RB", *_FACTOR),
        Parameter("gn_white", 0.0, "S", "White noise at the gate, as a conductance", (0.0, 0.1), (0.0, math.inf)),
    ),
)  # fmt: skip

# The well under the device: RB reaches ground through Riso and Ciso in parallel.
ISOLATED = replace(
    SUBSTRATE,
    name="rf-substrate-isolated",
    elements=(
        *(replace(e, nodes=("bi", "well")) if e.name == "rb" else e for e in SUBSTRATE.elements),
        Element(Kind.R, "riso", ("well", "0"), ((9.5, 0), (9.5, -2))),
        Element(Kind.C, "ciso", ("well", "0"), ((12, 0), (12, -2))),
    ),
    parameters={
        **SUBSTRATE.parameters,
        **_named(
            replace(element_parameter("riso", 0.0, "Ω", "Resistance of the isolation well"), limits=(0.0, 1e6)),
            element_parameter("ciso", 0.0, "F", "Capacitance of the isolation well"),
        ),
    },
    wiring=(
        *(part for part in SUBSTRATE.wiring if part not in _grounds((9.5, 0))),
        *(Part(PartKind.WIRE, "", "", (9.5, level), (12, level)) for level in (0, -2)),
        *_grounds((9.5, -2)),
    ),
)

CIRCUITS = {circuit.name: circuit for circuit in (CLASSIC, PACKAGED, SUBSTRATE, ISOLATED)}


def find_circuit(key: str) -> Circuit:
    """The circuit of a card, by `Card.model`: one of CIRCUITS, or one with a module of its own."""
    circuit: Circuit = listed_model(key) if key in LISTED[ModelKind.CIRCUIT] else CIRCUITS[key]
    return circuit
