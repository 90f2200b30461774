"""Cards of one device against the same measured points: their errors, Id and its derivatives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from core.bench.cards import Candidate
from core.bench.responses import device_points, drain_current, scattering
from core.data.device import Device
from core.data.levels import ON_CURRENT, ON_SHARE, WEAK_CURRENT
from core.data.measurement import Kind
from core.data.points import BIAS_TOLERANCE, Points
from core.data.quantities import Array, Mask
from core.data.units import format_value
from core.drawing.plots import Plot, Series, Style, axis
from core.errors import NoDataError, PinchoffError
from core.fitting.residuals import rms
from core.measured import dc as sweeps
from core.measured import rf
from core.progress import Progress, silent
from core.project.options import Option
from core.project.state import Project

ERRORS = {
    "id_on_rms_percent": "Id, on (%)",
    "id_sub_rms_decades": "Id, weak (dec)",
    "gm_rms_percent": "gm (% of peak)",
    "gm2_rms_percent": "gm2 (% of peak)",
    "gm3_rms_percent": "gm3 (% of peak)",
    "gds_rms_decades": "gds (dec)",
    "s_rms": "S",
}
"""The heading of each error."""
_SAME_TEMPERATURE = 3.0  # K
_NO_CURRENT = 1e-18  # added to a model's value, so that zero has a logarithm
_STEPS = 121  # of a sweep that stands in for measured ones

Curves = dict[str, Points]  # by the swept voltage


@dataclass(frozen=True, eq=False)
class Comparison:
    """`modelled` and `errors` are by the label of a card; `counts` are the points behind each error.

    Curves are in the n-channel frame. Where nothing was measured, `measured` has the biases
    alone, and no Id.
    """

    device: Device
    measured: Curves
    modelled: Mapping[str, Curves]
    errors: Mapping[str, Mapping[str, float]]
    counts: Mapping[str, int]
    warnings: Sequence[str]

    @property
    def drain_voltages(self) -> list[float]:
        """Those with a sweep of Vg to plot, in the device's own signs, from the smallest."""
        points = self.measured["vg"]
        by_curve = [points["vd"][rows] for rows in points.curves]
        held = [vd[0] for vd in by_curve if np.ptp(vd) < BIAS_TOLERANCE]
        return [self.device.polarity * float(level) + 0.0 for level in np.unique(np.round(held, 6))]

    def table(self) -> list[list[str]]:
        """The errors as text: headings, a row for each card, and the numbers of points."""
        names = [name for name in ERRORS if name in self.counts]
        rows = [["RMS error", *(ERRORS[name] for name in names)]]
        for label, errors in self.errors.items():
            cells = [f"{errors[name]:.3g}" if name in errors else "" for name in names]
            rows.append([label, *cells])
        return [*rows, ["points", *(str(self.counts[name]) for name in names)]]

    def plots(self, vd: float | None = None) -> list[Plot]:
        """Id, gm, gm2 and gm3 against Vg at `vd`, by default the largest, and Id against Vd.

        Each card has a colour of its own.
        """
        plots = []
        if levels := self.drain_voltages:
            vd = levels[-1] if vd is None else vd
            rows = np.abs(self.measured["vg"]["vd"] - self.device.polarity * vd) < BIAS_TOLERANCE
            layout = (("id", True), ("id", False), ("gm", False), ("gm2", False), ("gm3", False))
            where = f" at Vd = {format_value(vd, 'V')}"
            plots = [self._plot("vg", y, log, rows, where) for y, log in layout]
        if count := len(self.measured["vd"]):
            plots.insert(2, self._plot("vd", "id", False, np.ones(count, bool), " against Vd"))
        return plots if self.modelled else []

    def _plot(self, x: str, y: str, log: bool, rows: Mask, where: str) -> Plot:
        series, measured = [], self.measured[x].take(rows)
        for colour, (label, curves) in enumerate(self.modelled.items()):
            points = curves[x].take(rows)
            values = np.abs(points[y]) if log else points[y]
            for part in points.curves:
                series.append(Series(points[x][part], values[part], Style.MODEL, label, colour))
        if "id" in measured.columns:
            values = np.abs(measured[y]) if log else measured[y]
            series[:0] = [
                Series(
                    measured[x][part],
                    values[part],
                    Style.MEASURED,
                    "data",
                    len(self.modelled),
                    source=measured.sources[measured["origin"][part.start]],
                    rows=measured["row"][part],
                    masked=measured["masked"][part],
                )
                for part in measured.curves
            ]
        key, title = f"{y}_{x}", axis(y).label + where
        if log:
            key, title = f"{key}_log", f"{title}, log"
        mirror = self.device.polarity
        return Plot(key, title, axis(x, mirror), axis(y, mirror, log), tuple(series), whole=not log)


def options(project: Project, device: str) -> tuple[Option, ...]:
    """The temperature and the body bias of the DC curves to compare on."""
    return sweeps.sweep_options(project, device) if sweeps.drain_sweeps(project, device) else ()


def compare(
    project: Project,
    device: str,
    chosen: Sequence[Candidate],
    given: Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> Comparison:
    """Evaluate the cards on the device's DC curves and S-parameters.

    `given` holds values for its `options`.
    """
    if not chosen:
        raise NoDataError(f"there is no card of {device} to compare; run a flow on it first")
    settings = {option.key: option.default for option in options(project, device)}
    for key in (given or {}).keys() - settings.keys():
        known = ", ".join(settings) or "no options"
        raise PinchoffError(f"option {key}: the comparison of {device} has {known}")
    own, warnings = project.devices[device], [notice for each in chosen for notice in each.notices]
    nonlinear = {each.label(device): each.card for each in chosen if each.nonlinear}
    data = sweeps.gather(project, device, settings | dict(given or {})) if settings else None
    measured = {"vg": data.transfer, "vd": data.output} if data else _unmeasured(own, chosen)
    modelled = {}
    for index, (label, card) in enumerate(nonlinear.items()):
        progress(index / (len(nonlinear) + 1), label)
        try:
            modelled[label] = {
                x: points.with_columns({"id": drain_current(card, own, points)}) if len(points) else points
                for x, points in measured.items()
            }
        except PinchoffError as error:
            warnings.append(f"{label} is left out: {error}")
        fitted = None if "temp" in card.ranges else card.conditions.get("temp")
        if data and fitted is not None and abs(fitted - data.temp) > _SAME_TEMPERATURE:
            warnings.append(f"{label} was fitted at {fitted:g} °C, not at {data.temp:g} °C")
    misses = _dc_misses(data, modelled, warnings) if data else {}
    if project.measurements_of(device, Kind.SPARAMETERS):
        progress(len(nonlinear) / (len(nonlinear) + 1), "S-parameters")
        usable = [each for each in chosen if not each.nonlinear or each.label(device) in modelled]
        misses["s_rms"] = _s_misses(project, device, usable, data.temp if data else None, warnings)
    misses = {name: by_card for name, by_card in misses.items() if any(map(len, by_card.values()))}
    errors = {
        label: {name: rms(by_card[label]) for name, by_card in misses.items() if label in by_card}
        for label in (each.label(device) for each in chosen)
    }
    counts = {name: len(next(iter(by_card.values()))) for name, by_card in misses.items()}
    return Comparison(own, measured, modelled, errors, counts, warnings)


def _unmeasured(device: Device, chosen: Sequence[Candidate]) -> Curves:
    """For a device with no DC curves: Vg over the first nonlinear card's range, at three Vd."""
    nonlinear = (each.card for each in chosen if each.nonlinear)
    card = next((card for card in nonlinear if {"vg", "vd"} <= card.ranges.keys()), None)
    ranges = card.ranges if card else {"vg": (0, 1.0), "vd": (0, 1.0)}
    vg, vd = (np.sort(device.polarity * np.array(ranges[name])) for name in ("vg", "vd"))
    levels = np.array([float(f"{share * vd[1]:.3g}") for share in (0.1, 0.5, 1.0)])
    columns = {"vg": np.tile(np.linspace(vg[0], vg[1], _STEPS), 3), "vd": np.repeat(levels, _STEPS)}
    temp = card.conditions.get("temp", 27.0) if card else 27.0
    points = device_points(device, temp, columns | {"curve": np.repeat(np.arange(3), _STEPS)})
    return {"vg": points, "vd": points.take(slice(0))}


def _dc_misses(
    data: sweeps.Sweeps,
    modelled: Mapping[str, Curves],
    warnings: list[str],
) -> dict[str, dict[str, Array]]:
    """Each error's residuals by card.

    All are taken at the points where the data can be trusted and every card has an answer.
    """
    sets, device = {"vg": data.transfer, "vd": data.output}, data.device

    def joined(curves: Curves, name: str) -> Array:
        """A column of both sets; a derivative is NaN in the set that does not sweep its voltage."""
        along = {"gds": "vd"}.get(name, "vg") if name.startswith("g") else None
        parts = []
        for swept, points in curves.items():
            parts.append(points[name] if along in (None, swept) else np.full(len(points), np.nan))
        return np.concatenate(parts)

    current = joined(sets, "id")
    trusted = np.concatenate([data.trusted(points) & ~points["masked"] for points in sets.values()])
    for label, curves in modelled.items():
        if failed := int(np.sum(trusted & ~np.isfinite(joined(curves, "id")))):
            cause = f"{label} gives no current at {failed} points"
            warnings.append(f"{cause}, which are left out for every card")
    size = np.abs(current)
    threshold = ON_SHARE * size.max()
    if device.w and device.l:
        threshold = ON_CURRENT * device.m * device.w / device.l
    on = trusted & (size >= threshold)
    weak = trusted & ~on & (size >= threshold * WEAK_CURRENT / ON_CURRENT)

    def misses(name: str, rows: Mask, kind: str) -> dict[str, Array]:
        """In "decades", or in per cent of each point ("relative") or of its curve's "peak"."""
        measured = joined(sets, name)
        by_card = {label: joined(curves, name) for label, curves in modelled.items()}
        scale = np.abs(measured)
        if kind == "peak":
            for part in data.transfer.curves:
                scale[part] = np.fmax.reduce(scale[part])
        answered = [np.isfinite(values) for values in (measured, *by_card.values())]
        rows = np.logical_and.reduce([rows, scale > 0, *answered])

        def residuals(model: Array) -> Array:
            if kind == "decades":
                return np.log10((np.abs(model[rows]) + _NO_CURRENT) / scale[rows])
            return 100 * (model - measured)[rows] / scale[rows]

        return {label: residuals(model) for label, model in by_card.items()}

    return {
        "id_on_rms_percent": misses("id", on, "relative"),
        "id_sub_rms_decades": misses("id", weak, "decades"),
        **{f"{name}_rms_percent": misses(name, on, "peak") for name in ("gm", "gm2", "gm3")},
        "gds_rms_decades": misses("gds", on & (joined(sets, "gds") > 0), "decades"),
    }


def _s_misses(
    project: Project,
    device: str,
    chosen: Sequence[Candidate],
    temp: float | None,
    warnings: list[str],
) -> dict[str, Array]:
    """|dS| (points, 2, 2) by card, where all that have S-parameters give them.

    The data are de-embedded as for the first card whose recipe says how.
    """
    known = {option.key for option in rf.rf_options(project, device)}
    recipes = [project.extraction(each.flow, each.subject).recipe.options for each in chosen]
    shared_keys = known - {"temp"}
    of_rf = [{key: recipe[key] for key in recipe.keys() & shared_keys} for recipe in recipes]
    given = next(filter(None, of_rf), {})
    warnings += [
        f"{each.label(device)} was fitted inside its leads, but S is compared with them in the data"
        for each, options in zip(chosen, recipes, strict=True)
        if options.get("leads") == "fitted"
    ]
    try:
        data = rf.gather(project, device, given | ({} if temp is None else {"temp": f"{temp:g}"}))
    except NoDataError as error:
        warnings.append(f"S-parameters are not compared: {error}")
        return {}
    by_card = {each.label(device): s for each in chosen if (s := scattering(each, data)) is not None}
    answered = [np.isfinite(s).all(axis=(2, 3)) for s in by_card.values()]
    rows = np.logical_and.reduce([data.valid, *answered])
    if (shared := int(rows.any(axis=1).sum())) < len(rows):
        warnings.append(f"S is compared at the {shared} of {len(rows)} biases at which every card holds")
    if failed := int((data.valid & ~rows)[rows.any(axis=1)].sum()):
        warnings.append(f"a card gives no S at {failed} points, which are left out for every card")
    return {label: np.abs(s - data.s)[rows] for label, s in by_card.items()}
