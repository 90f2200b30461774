"""The drawing of a large-signal card's circuit."""

from core.data.units import format_value
from core.drawing.plots import Part, PartKind
from core.models.card import Card
from core.models.nonlinear import NonlinearFet, Placed

_R, _C, _L, _SOURCE = PartKind.RESISTOR, PartKind.CAPACITOR, PartKind.INDUCTOR, PartKind.SOURCE
_SHARED: tuple[Placed, ...] = (
    (_C, "cpg", (1, 8), (1, 6)),
    (_L, "lg", (1, 8), (3, 8)),
    (_R, "rg", (3, 8), (5, 8)),
    (_C, "Qgs", (5, 8), (5, 6)),
    (_C, "Qgd", (5, 8), (7, 8)),
    (_SOURCE, "Ids", (9, 8), (9, 4)),
    (_C, "cds", (11.5, 8), (11.5, 4)),
    (_R, "rs", (9, 4), (9, 2)),
    (_L, "ls", (9, 2), (9, 0)),
    (_R, "rd", (14, 8), (16, 8)),
    (_L, "ld", (16, 8), (18, 8)),
    (_C, "cpd", (18, 8), (18, 6)),
)
_WIRES = (((0, 8), (1, 8)), ((18, 8), (19, 8)), ((9, 8), (14, 8)), ((5, 4), (11.5, 4)))


def schematic(model: NonlinearFet, card: Card) -> list[Part]:
    """The linear elements with their values, and the nonlinear ones by name."""

    def text(name: str) -> str:
        known = card.parameters.get(name)
        return format_value(known.value, known.unit, 3) if known else ""

    return [
        Part(PartKind.PORT, "G", "", (0, 8)),
        Part(PartKind.PORT, "D", "", (19, 8)),
        *(Part(PartKind.GROUND, "", "", point) for point in ((1, 6), (18, 6), (9, 0))),
        *(Part(PartKind.WIRE, "", "", *ends) for ends in _WIRES),
        *(Part(kind, name, text(name), *ends) for kind, name, *ends in (*_SHARED, *model.drawing)),
    ]
