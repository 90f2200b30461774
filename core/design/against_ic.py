"""The design figures, and the results of the RF flows, against inversion coefficient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.bench.cards import cards_of
from core.bench.responses import device_points
from core.data.quantities import Array
from core.data.units import format_value
from core.design.data import SAME_BIAS
from core.design.devices import Characterised
from core.design.formulas import INVERSION, figures, peak
from core.design.response import respond
from core.drawing.plots import Axis, Plot, Series, Style
from core.errors import NoDataError, PinchoffError
from core.models.card import NOT_DETERMINED
from core.project.state import Project

MEASURED, FORMULA = "measured", "formula"
FIGURES = {
    "gm": ("Transconductance", Axis("Gm / Gspec", "", True)),
    "gm_id": ("Efficiency", Axis("Gm n UT / Id", "", True)),
    "gds": ("Output conductance", Axis("Gds / Gspec", "", True)),
    "gain": ("Intrinsic gain", Axis("Gm / Gds", "", True)),
    "ft": ("Transit frequency", Axis("Ft", "Hz", True)),
    "fom": ("Gm/Id × Ft", Axis("Gm/Id × Ft", "Hz/V", True)),
    "excess_noise": ("Noise from 50 Ω", Axis("F − 1", "", True)),
}
_LOWEST = 1e-3  # IC
_POINTS = 100
_TRANSCONDUCTANCES = ("gm", "gms", "gmb", "gds")


@dataclass(frozen=True, eq=False)
class Curve:
    """A figure of one device in SI. `source` is MEASURED, FORMULA or a card's flow; `scale` normalises it."""

    device: str
    length: float
    figure: str
    source: str
    ic: Array
    values: Array
    scale: float = 1.0

    @property
    def optimum(self) -> tuple[float, float] | None:
        """IC and the value where it peaks, if it does within the curve."""
        return peak(self.ic, self.values)


def card_flows(project: Project, names: Sequence[str], nonlinear: bool = True) -> list[str]:
    """The flows that have a nonlinear card for any of the devices, or else those with a card for each bias."""
    return list(dict.fromkeys(c.flow for name in names for c in cards_of(project, name) if c.nonlinear == nonlinear))


def figure_curves(project: Project, devices: Sequence[Characterised], flow: str = "") -> tuple[list[Curve], list[str]]:
    """Each figure as measured, by the formula and by the card of `flow`, and notices."""
    curves, notices = [], []
    for each in devices:
        data, device, ut = each.data, each.data.sweeps.device, each.data.sweeps.ut
        sets: list[tuple[str, Mapping[str, Array]]] = []
        for points, names in ((data.transfer, "gm gm_id"), (data.output, "gds gain"), (data.rf, "ft fom excess_noise")):
            kept = points.take(~points["masked"]).columns
            sets.append((MEASURED, {name: kept[name] for name in ("id", *names.split()) if name in kept}))
        current = np.geomspace(_LOWEST * each.ispec, data.transfer["id"].max(), _POINTS)
        sets.append((FORMULA, figures(each.card.values, current, data.width, data.length, ut)))
        if candidate := next((c for c in cards_of(project, device.name) if c.flow == flow and c.nonlinear), None):
            gate = np.linspace(data.transfer["vg"].min(), data.transfer["vg"].max(), _POINTS)
            bias = {"vg": gate, "vd": np.full(_POINTS, data.vd), "vb": np.full(_POINTS, data.vb)}
            try:
                sets.append((flow, respond(candidate.card, device, device_points(device, data.sweeps.temp, bias))))
                notices += candidate.notices
            except PinchoffError as error:
                notices.append(f"the {flow} card of {device.name} is left out: {error}")
        elif flow:
            notices.append(f"{device.name} has no nonlinear {flow} card")
        scales = {"gm": ut / each.ispec, "gds": ut / each.ispec, "gm_id": each.card.values["n"] * ut}
        for source, columns in sets:
            for name in (name for name in FIGURES if name in columns):
                ic, values = columns["id"] / each.ispec, columns[name]
                if (rows := (ic >= 0.999 * _LOWEST) & (values > 0)).any():
                    scale = scales.get(name, 1.0)
                    curves.append(Curve(device.name, data.length, name, source, ic[rows], values[rows], scale))
    for name, (title, _) in FIGURES.items():
        if not any(c.figure == name and c.source == MEASURED for c in curves):
            shown = any(c.figure == name for c in curves)
            notices.append(f"{title}: not measured{', so only the card is shown' * shown}")
    return curves, list(dict.fromkeys(notices))


def rf_curves(project: Project, devices: Sequence[Characterised], flow: str) -> list[Curve]:
    """Each element of an RF flow that changes with bias, at the Vd of the design figures.

    Conductances are normalised to Gspec = Ispec / UT, as in thesis Table 6.1. Undetermined values are left out.
    """
    curves = []
    for each in devices:
        data, sign = each.data, each.card.polarity
        cards = [
            card
            for card in project.extraction(flow, each.card.device).cards
            if card.bias
            and abs(sign * card.bias["vd"] - data.vd) < SAME_BIAS
            and abs(sign * card.bias.get("vb", 0.0) - data.vb) < SAME_BIAS
        ]
        ic = data.current_at(np.array([sign * card.bias["vg"] for card in cards if card.bias])) / each.ispec
        for name in cards[0].parameters if cards else ():
            found = [card.parameters[name] for card in cards]
            values = np.array([p.value if p.step and NOT_DETERMINED not in p.flags else np.nan for p in found])
            rows = (ic >= _LOWEST) & np.isfinite(values)
            if rows.any() and (np.ptp(values[rows]) > 0 or rows.sum() == 1):
                scale = data.sweeps.ut / each.ispec if name in _TRANSCONDUCTANCES else 1.0
                curves.append(Curve(each.card.device, data.length, name, flow, ic[rows], values[rows], scale))
    if not curves:
        raise NoDataError(f"these devices have no {flow} result at the Vd of their design figures; run that flow")
    return curves


def figure_plots(curves: Sequence[Curve]) -> list[Plot]:
    """A colour is a device: symbols are measured, the line is the formula, and the dashed line the card."""
    styles, legend, plots = {MEASURED: Style.MEASURED, FORMULA: Style.MODEL}, _legend(curves), []
    for name, (title, axis) in FIGURES.items():
        series = []
        for curve in (c for c in curves if c.figure == name):
            style = styles.get(curve.source, Style.COMPARISON)
            series.append(Series(curve.ic, curve.scale * curve.values, style, *legend[curve.device], curve.source))
        for curve in optima(curves) if name == "fom" else ():
            if best := curve.optimum:
                stem = np.full(2, best[0]), best[1] * np.array([0.3, 1.0])
                series.append(Series(*stem, Style.CONSTRUCTION, note=f"IC = {best[0]:.2g}"))
        plots += [Plot(name, title, INVERSION, axis, tuple(series), whole=name == "fom")] * bool(series)
    return plots


def optima(curves: Sequence[Curve]) -> list[Curve]:
    """For each device, the first of its curves of Gm/Id x Ft that has a peak: measured, formula, card."""
    return list({c.device: c for c in reversed(curves) if c.figure == "fom" and c.optimum}.values())[::-1]


def rf_plots(project: Project, curves: Sequence[Curve]) -> list[Plot]:
    """A plot for each element of `rf_curves`."""
    legend, plots = _legend(curves), []
    for name in dict.fromkeys(c.figure for c in curves):
        own = [c for c in curves if c.figure == name]
        parameter = project.extraction(own[0].source, own[0].device).cards[0].parameters[name]
        axis = Axis(f"{name} / Gspec", "", True) if name in _TRANSCONDUCTANCES else Axis(name, parameter.unit)
        series = [Series(c.ic, c.scale * c.values, Style.MEASURED, *legend[c.device]) for c in own]
        if axis.log:
            series = [replace(each, y=np.abs(each.y)) for each in series]
        plots.append(Plot(name, parameter.description, INVERSION, axis, tuple(series)))
    return plots


def _legend(curves: Sequence[Curve]) -> dict[str, tuple[str, int]]:
    """Each device's label and colour; the length, unless two share it."""
    labels = {c.device: f"L = {format_value(c.length, 'm')}" for c in curves}
    unique = len(set(labels.values())) == len(labels)
    return {device: (label if unique else device, k) for k, (device, label) in enumerate(labels.items())}
