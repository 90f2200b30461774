"""A tanh model with no charge."""

from core.models.nonlinear import ACCESS, SHELL, VDS, VGS, WIDTH, Control, Equations, NonlinearFet, parameter, symbol

LISTING = {"kind": "large-signal", "title": "Toy"}

_OWN = (parameter("toy_peak", 1e-3, "A", "Current at peak gm", log=True), parameter("vpk", 0.8, "V", "Its Vgs"))
_e = Equations()
_e.let("ids", WIDTH * symbol("toy_peak") * (1 + _e.tanh("gate", 3 * (VGS - symbol("vpk")))) * _e.tanh("knee", 3 * VDS))
TOY_LARGE = NonlinearFet(
    {p.name: p for p in (*ACCESS, *_OWN)},
    {VGS: Control("gi", "si", VGS), VDS: Control("di", "si", VDS)},
    tuple(_e.lines),
    SHELL,
)
