"""The distributed-gate model as lumped elements, for a simulator.

tanh(x)/x is a continued fraction, so the line equals Cg behind the ladder Rg/3 || (Cg/5 + (Rg/7 ||
(Cg/9 + ...))), and the voltage on Cg is the line's mean. The paper drops some paths through the
bulk, which no single bulk node can do: each path that it keeps has its own copy. Only the true
ladder and the true Rsub are resistors, so that thermal noise is counted once.
"""

from collections.abc import Mapping
from itertools import pairwise

from core.models.circuit import Circuit, Element, Kind
from core.models.nodal import GROUND

_SECTIONS = 4  # good to 1e-6 up to omega Rg Cg = 10
_BUFFER = 1e6  # S: stiff beside the ladder that it drives
_LEAST_RG = 1e-6  # ohm: the copies hold 1/Rg and 1/Rsub
_NOWHERE = ((0.0, 0.0), (0.0, 0.0))  # this circuit is exported, and never drawn


def _part(kind: Kind, name: str, *nodes: str, control: str = "", capacitance: str = "") -> Element:
    """An element between two nodes, or from one to ground.

    `control` is a node's voltage to ground.
    """
    ends = (nodes[0], nodes[1] if len(nodes) > 1 else GROUND)
    return Element(kind, name, ends, _NOWHERE, (control, GROUND) if control else None, capacitance)


def _ladder(kind: Kind, prefix: str, start: str, end: str) -> list[Element]:
    """The continued fraction: from each node a resistor to `end`, and a capacitor to the next."""
    nodes = [start, *(f"{prefix}{k}" for k in range(1, _SECTIONS))]
    return [
        *(_part(kind, f"{prefix}_r{k}", node, end) for k, node in enumerate(nodes)),
        *(_part(Kind.C, f"{prefix}_c{k}", *pair) for k, pair in enumerate(pairwise(nodes))),
    ]


def _bulk_copy(node: str, driver: str) -> list[Element]:
    """V(node) = s Cgb H V(driver), without loading the driver."""
    return [
        _part(Kind.SOURCE, f"{node}_drive", node, control=driver, capacitance="cgb"),
        _part(Kind.C, f"{node}_c", node),
        _part(Kind.G, f"{node}_g", node),
    ]


NETWORK = Circuit(
    "rf-distributed",
    (
        *_ladder(Kind.R, "line", "g", "gi"),
        _part(Kind.C, "cgs", "gi"),
        _part(Kind.C, "cgb", "gi"),
        _part(Kind.C, "cgd", "gi", "d"),
        _part(Kind.SOURCE, "gm", "d", control="gi", capacitance="cm"),
        _part(Kind.G, "gds", "d"),
        # Drain to bulk, and on to the channel and the gate.
        _part(Kind.C, "cdb", "d", "b"),
        _part(Kind.C, "cb_rest", "b"),
        _part(Kind.R, "rsub", "b"),
        _part(Kind.SOURCE, "gmb", "d", control="b"),
        _part(Kind.SOURCE, "to_gate", "gi", control="b", capacitance="cgb"),
        # Term Q of eq. 27: gate to bulk, and through Cdb to the drain.
        *_bulk_copy("q", "gi"),
        _part(Kind.SOURCE, "to_drain", "d", control="q", capacitance="cdb"),
        # Term P, which eq. 28 leaves out of Y22: it follows the gate port alone, through a second
        # line.
        _part(Kind.SOURCE, "buffer", GROUND, "gb", control="g"),
        _part(Kind.G, "buffer_load", "gb"),
        *_ladder(Kind.G, "copy", "gb", "gc"),
        _part(Kind.C, "cg", "gc"),
        *_bulk_copy("p", "gc"),
        _part(Kind.SOURCE, "gmb_gate", "d", control="p"),
    ),
    {},
)


def network_values(values: Mapping[str, float]) -> dict[str, float]:
    """The values of NETWORK's elements, from the model's eleven parameters."""
    rg, rsub = max(values["rg"], _LEAST_RG), max(values["rsub"], _LEAST_RG)
    cg = values["cgs"] + values["cgd"] + values["cgb"]
    cb = values["cgb"] + values["cdb"] + values["csb"]
    elements = {
        **values,
        # These sources have a transcapacitance only.
        **dict.fromkeys(("to_gate", "to_drain", "p_drive", "q_drive"), 0.0),
        **dict.fromkeys(("buffer", "buffer_load"), _BUFFER),
        **dict.fromkeys(("p_c", "q_c"), cb),
        **dict.fromkeys(("p_g", "q_g"), 1 / rsub),
        "cg": cg,
        "cm": values["cdg"] - values["cgd"],
        "cb_rest": cb - values["cdb"],
        "gmb_gate": values["gmb"],
    }
    for k in range(_SECTIONS):
        # Rg/3, Cg/5, Rg/7, Cg/9 and so on. The copy is made of conductances, which have no noise.
        elements[f"line_r{k}"] = rg / (4 * k + 3)
        elements[f"copy_r{k}"] = (4 * k + 3) / rg
        elements[f"line_c{k}"] = elements[f"copy_c{k}"] = cg / (4 * k + 5)
    return elements
