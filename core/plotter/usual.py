"""Plots that most engineers want, to start from. Their conditions suit both polarities."""

from dataclasses import replace

from core.data.figure_rows import LINEAR_DRAIN
from core.project.plot_specs import PlotSpec
from core.project.state import Project

_ROOM = 27.0  # Celsius
_NO_BODY_BIAS = "vb == vs"
_SATURATED = f"{_NO_BODY_BIAS} and abs(vd - vs) > {LINEAR_DRAIN[1]}"

OF_SOME_DEVICES = (
    PlotSpec("id/w", "abs(gm_id)", _SATURATED, log="x", title="gm/Id against Id/W"),
    PlotSpec("vg", "id", _NO_BODY_BIAS, log="y", title="Id against Vg"),
    PlotSpec("vd", "gm/gds", _SATURATED, log="y", title="gm/gds against Vd"),
    PlotSpec("freq", "ft", log="x", title="Ft against frequency"),
    PlotSpec("freq", "phase(y21)", title="Phase of Y21 against frequency"),
)
OF_ALL_DEVICES = (
    PlotSpec("l", "vth_lin", log="x", title="Vth against L"),
    PlotSpec("id_sat/w", "ioff/w", log="y", title="Ioff against Ion"),
    PlotSpec("vg - vb", "cgg/(w*l*m)", title="Cgg per area against Vg"),
)


def at_room_temperature(project: Project, spec: PlotSpec) -> PlotSpec:
    """The spec at the temperature nearest the room's, if its devices were measured at several."""
    devices = spec.devices or project.devices
    temps = {each.temp for device in devices for each in project.measurements_of(device)}
    if len(temps) < 2:
        return spec
    nearest = min(temps, key=lambda temp: abs(temp - _ROOM))
    return replace(spec, where=" and ".join(filter(None, [spec.where, f"temp == {nearest:g}"])))
