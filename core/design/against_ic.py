"""The design figures, and the results of the RF flows, against inversion coefficient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.bench.cards import cards_of
from core.bench.responses import device_points
from core.data.points import Points
from core.data.quantities import Array
from core.data.units import format_value
from core.design import rf_figures
from core.design.data import SAME_BIAS, DesignData
from core.design.devices import Characterised
from core.design.formulas import INVERSION, figures, peak
from core.design.response import respond
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.errors import NoDataError, PinchoffError
from core.measured.rf import RfData
from core.models.card import NOT_DETERMINED, Parameter
from core.project.state import Project
from core.steps.run import Run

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
RF_FIGURES = {
    "fmax": ("Maximum frequency of oscillation", Axis("Fmax", "Hz", True)),
    **{name: (axis(name).label, replace(axis(name), log=name == "rn")) for name in rf_figures.NOISE},
}
"""Those that have no formula, and are drawn only for a device whose RF data give them."""
_LOWEST = 1e-3  # IC: deep in weak inversion, where every figure has reached its asymptote
_POINTS = 100  # on a curve of the formulas or of a card
_RF_STRIDE = 3  # of those points, for Fmax, which takes a whole sweep at each
_TRANSCONDUCTANCES = ("gm", "gms", "gmb", "gds")


@dataclass(frozen=True, eq=False)
class Curve:
    """A figure of one device: `values` (N,) in SI against `ic` (N,).

    `source` is MEASURED, FORMULA or a card's flow, and `scale` normalises the values for a plot.
    `freq` is that of a noise parameter, in Hz.
    """

    device: str
    length: float
    figure: str
    source: str
    ic: Array
    values: Array
    scale: float = 1.0
    freq: float | None = None

    @property
    def optimum(self) -> tuple[float, float] | None:
        """IC and the value where it peaks, if it does within the curve."""
        return peak(self.ic, self.values)


def card_flows(project: Project, names: Sequence[str], nonlinear: bool = True) -> list[str]:
    """The flows with a nonlinear card for any of the devices, or else with a card for each bias."""
    cards = [candidate for name in names for candidate in cards_of(project, name)]
    return list(dict.fromkeys(card.flow for card in cards if card.nonlinear == nonlinear))


def figure_curves(
    project: Project,
    devices: Sequence[Characterised],
    flow: str = "",
) -> tuple[list[Curve], list[str]]:
    """Each figure as measured, by the formula and by the card of `flow`, and notices."""
    curves: list[Curve] = []
    notices: list[str] = []
    for each in devices:
        data = each.data
        curves += _curves(each, MEASURED, _unmasked(data.transfer, "gm", "gm_id"))
        curves += _curves(each, MEASURED, _unmasked(data.output, "gds", "gain"))
        curves += _curves(each, MEASURED, _unmasked(data.rf, "ft", "fom", "excess_noise"))
        current = np.geomspace(_LOWEST * each.ispec, data.transfer["id"].max(), _POINTS)
        by_formula = figures(each.card.values, current, data.width, data.length, data.sweeps.ut)
        curves += _curves(each, FORMULA, by_formula)
        if data.network:
            curves += _curves(each, MEASURED, rf_figures.as_measured(data, data.network), data.network)
        for columns in _by_card(project, data, flow, notices) if flow else ():
            curves += _curves(each, flow, columns, data.network)
    for name, (title, _) in FIGURES.items():
        sources = {curve.source for curve in curves if curve.figure == name}
        if not sources:
            notices.append(f"{title}: not measured")
        elif MEASURED not in sources:
            notices.append(f"{title}: not measured, so only the card is shown")
    return curves, list(dict.fromkeys(notices))


def _unmasked(points: Points, *names: str) -> dict[str, Array]:
    """The current and those of these columns that the points have."""
    kept = points.take(~points["masked"]).columns
    return {name: kept[name] for name in ("id", *names) if name in kept}


def _by_card(project: Project, data: DesignData, flow: str, notices: list[str]) -> list[dict[str, Array]]:
    """Tables of a flow's card's figures along the measured Id-Vg curve; none if it cannot give them."""
    device = data.sweeps.device
    own = [c for c in cards_of(project, device.name) if c.flow == flow and c.nonlinear]
    if not own:
        notices.append(f"{device.name} has no nonlinear {flow} card")
        return []
    vg = np.linspace(data.transfer["vg"].min(), data.transfer["vg"].max(), _POINTS)
    bias = {"vg": vg, "vd": np.full(_POINTS, data.vd), "vb": np.full(_POINTS, data.vb)}
    card, points = own[0].card, device_points(device, data.sweeps.temp, bias)
    try:
        tables = [respond(card, device, points)]
        if data.network:
            fewer = slice(None, None, _RF_STRIDE)
            current = tables[0]["id"][fewer]
            tables.append(rf_figures.by_nonlinear_card(card, data.network, points.take(fewer), current))
    except PinchoffError as error:
        notices.append(f"the {flow} card of {device.name} is left out: {error}")
        return []
    notices += own[0].notices
    return tables


def _curves(
    each: Characterised,
    source: str,
    columns: Mapping[str, Array],
    network: RfData | None = None,
) -> list[Curve]:
    """A curve for each figure among the columns, where its axis can show it."""
    sweeps, curves = each.data.sweeps, []
    per_gspec = sweeps.ut / each.ispec
    scales = {"gm": per_gspec, "gds": per_gspec, "gm_id": each.card.values["n"] * sweeps.ut}
    for name, (_, y_axis) in (FIGURES | RF_FIGURES).items():
        if name not in columns:
            continue
        ic, values = columns["id"] / each.ispec, columns[name]
        shown = values > 0 if y_axis.log else np.isfinite(values)
        rows = shown & (ic >= 0.999 * _LOWEST)  # rounding must not cost the first point
        if rows.any():
            about = sweeps.device.name, each.data.length, name, source
            freq = rf_figures.noise_frequency(network) if name in rf_figures.NOISE else None
            curves.append(Curve(*about, ic[rows], values[rows], scales.get(name, 1.0), freq))
    return curves


def rf_figure_curves(project: Project, devices: Sequence[Characterised], flow: str) -> list[Curve]:
    """The RF_FIGURES as measured and by an RF flow's cards, de-embedded as that flow has them."""
    curves = []
    for each in devices:
        if cards := project.extraction(flow, each.card.device).cards:
            network: RfData = Run(project, flow, each.card.device).data
            curves += _curves(each, MEASURED, rf_figures.as_measured(each.data, network), network)
            curves += _curves(each, flow, rf_figures.by_circuit_cards(cards, each.data, network), network)
    return curves


def rf_curves(project: Project, devices: Sequence[Characterised], flow: str) -> list[Curve]:
    """Each element of an RF flow that changes with bias, at the Vd of the design figures.

    Conductances are normalised to Gspec = Ispec / UT, as in thesis Table 6.1. Undetermined values
    are left out.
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
        vg = np.array([sign * card.bias["vg"] for card in cards if card.bias])
        ic = data.current_at(vg) / each.ispec
        for name in cards[0].parameters if cards else ():
            values = np.array([_determined(card.parameters[name]) for card in cards])
            rows = (ic >= _LOWEST) & np.isfinite(values)
            # What all biases share, such as an access resistance, makes no curve.
            if rows.any() and (np.ptp(values[rows]) > 0 or rows.sum() == 1):
                scale = data.sweeps.ut / each.ispec if name in _TRANSCONDUCTANCES else 1.0
                about = each.card.device, data.length, name, flow
                curves.append(Curve(*about, ic[rows], values[rows], scale))
    if not curves:
        problem = f"these devices have no {flow} result at the Vd of their design figures"
        raise NoDataError(f"{problem}; run that flow")
    return curves


def _determined(parameter: Parameter) -> float:
    """Its value if a step set it and the data determine it, and otherwise NaN."""
    return parameter.value if parameter.step and NOT_DETERMINED not in parameter.flags else np.nan


def figure_plots(curves: Sequence[Curve]) -> list[Plot]:
    """A plot of each figure that has curves.

    A colour is a device: symbols are measured, the line is the formula, and the dashed line the
    card.
    """
    styles, legend, plots = {MEASURED: Style.MEASURED, FORMULA: Style.MODEL}, _legend(curves), []
    for name, (title, y_axis) in (FIGURES | RF_FIGURES).items():
        series = []
        for curve in (c for c in curves if c.figure == name):
            style, y = styles.get(curve.source, Style.COMPARISON), curve.scale * curve.values
            series.append(Series(curve.ic, y, style, *legend[curve.device], curve.source))
        if name == "fom":
            series += [_stem(*curve.optimum) for curve in optima(curves) if curve.optimum]
        read_at = sorted({curve.freq for curve in curves if curve.figure == name and curve.freq})
        at = f" at {', '.join(format_value(freq, 'Hz', 3) for freq in read_at)}" if read_at else ""
        if series:
            plots.append(Plot(name, title + at, INVERSION, y_axis, tuple(series), whole=name == "fom"))
    return plots


def _stem(ic: float, value: float) -> Series:
    """A stroke that hangs from a peak, and names its IC."""
    x, y = np.full(2, ic), value * np.array([0.3, 1.0])
    return Series(x, y, Style.CONSTRUCTION, note=f"IC = {ic:.2g}")


def optima(curves: Sequence[Curve]) -> list[Curve]:
    """For each device, its first curve of Gm/Id x Ft that has a peak: measured, formula, card."""
    first: dict[str, Curve] = {}
    for curve in curves:
        if curve.figure == "fom" and curve.optimum:
            first.setdefault(curve.device, curve)
    return list(first.values())


def rf_plots(project: Project, curves: Sequence[Curve]) -> list[Plot]:
    """A plot for each element of `rf_curves`."""
    legend, plots = _legend(curves), []
    for name in dict.fromkeys(c.figure for c in curves):
        own = [c for c in curves if c.figure == name]
        parameter = project.extraction(own[0].source, own[0].device).cards[0].parameters[name]
        series = [Series(c.ic, c.scale * c.values, Style.MEASURED, *legend[c.device]) for c in own]
        y_axis = Axis(name, parameter.unit)
        if name in _TRANSCONDUCTANCES:
            y_axis = Axis(f"{name} / Gspec", "", True)
            series = [replace(each, y=np.abs(each.y)) for each in series]
        plots.append(Plot(name, parameter.description, INVERSION, y_axis, tuple(series)))
    return plots


def _legend(curves: Sequence[Curve]) -> dict[str, tuple[str, int]]:
    """Each device's label and colour; the length, unless two share it."""
    labels = {c.device: f"L = {format_value(c.length, 'm')}" for c in curves}
    if len(set(labels.values())) < len(labels):
        labels = {device: device for device in labels}
    return {device: (label, colour) for colour, (device, label) in enumerate(labels.items())}
