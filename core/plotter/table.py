"""The measured points behind an own plot, and the value of any name at them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.data.derived import DERIVED, DERIVED_ALONG, slope
from core.data.device import Device, Role
from core.data.device_facts import is_matched
from core.data.floor import noise_floor
from core.data.measurement import Measurement
from core.data.points import Points
from core.data.quantities import VOLTAGES, Array
from core.errors import NoDataError
from core.measured.browse import MATRICES
from core.plotter.expressions import Values
from core.plotter.names import BETWEEN, NAMES, gives
from core.project.state import Project
from core.rf import merit
from core.rf.plots import Form
from core.rf.twoport import ELEMENTS, Complex, s_to_y

_QUIETEST = 1e-14  # A: the floor where no curve shows noise, as in the sign-off
MICROVOLT_DIGITS = 6  # voltages that agree to this many decimals are one bias

View = tuple[str, float]
"""A device's name and a temperature in Celsius."""


def chosen_devices(project: Project, texts: Sequence[str]) -> list[Device]:
    """For each text the device of that name, or else those whose names hold it; with none, all."""
    names: list[str] = []
    for text in texts or [""]:
        matching = [text] if text in project.devices else [n for n, d in project.devices.items() if is_matched(d, text)]
        if not matching:
            raise NoDataError(f"no device matches {text!r}" if text else "the project has no devices")
        names += matching
    return [project.devices[name] for name in dict.fromkeys(names)]


def giving(project: Project, devices: Sequence[Device], names: Collection[str]) -> list[Measurement]:
    """The devices' measurements that have all the names. Dummies count only if there is no other."""
    real = [device for device in devices if device.role not in (Role.OPEN, Role.SHORT)]
    every = [each for device in real or devices for each in project.measurements_of(device.name)]
    if suited := [each for each in every if gives(each, names)]:
        return suited
    measured = [name for name in sorted(names) if NAMES[name].column]
    absent = [name for name in measured if not any(gives(each, [name]) for each in every)]
    listed = " or ".join(absent) or " together with ".join(measured) or "any point"
    whose = "of the chosen devices " if len(devices) < len(project.devices) else ""
    raise NoDataError(f"no measurement {whose}gives {listed}")


@dataclass(frozen=True, eq=False)
class Table:
    """`points` of the `measurements`, in the devices' own signs.

    Their columns `device` and `view` index `devices` and `views`, and `polarity` is 1 or -1.
    """

    devices: tuple[Device, ...]
    views: tuple[View, ...]
    measurements: tuple[Measurement, ...]
    points: Points

    def floor(self, current: str) -> Array:
        """The noise floor of a current in A at each point, as its device shows it at that temperature."""
        points = self.points
        unmasked = np.where(points["masked"], np.nan, points[current])
        floors = np.zeros(len(points))
        for view in np.unique(points["view"]):
            own = points["view"] == view
            floors[own] = max(noise_floor(unmasked[own], points["curve"][own]) or 0.0, _QUIETEST)
        return floors


def table_of(project: Project, devices: Sequence[Device], measurements: Sequence[Measurement]) -> Table:
    """Pool measurements of these devices."""
    points = project.points(measurements)
    numbers = {device.name: index for index, device in enumerate(devices)}
    views = {view: index for index, view in enumerate(dict.fromkeys((m.device, m.temp) for m in measurements))}
    by_origin = {
        "device": [numbers[each.device] for each in measurements],
        "view": [views[each.device, each.temp] for each in measurements],
        "polarity": [project.devices[each.device].polarity for each in measurements],
    }
    columns = {name: np.array(values)[points["origin"]] for name, values in by_origin.items()}
    return Table(tuple(devices), tuple(views), tuple(measurements), points.with_columns(columns))


class Readings:
    """The value of each name at some points, worked out alike for the data and for a model.

    `figures` holds those that the expressions use, at each point. With `gm_across`, the curves are
    sweeps of Vd, and derivatives by Vg are taken from one curve to the next.
    """

    def __init__(self, points: Points, figures: Mapping[str, Array], gm_across: bool = False) -> None:
        self._points, self._gm_across = points, gm_across
        self._known: dict[str, Values] = dict(figures)

    def __call__(self, name: str) -> Values:
        """Shaped (points,), in SI; NaN where a point has no such value."""
        if name not in self._known:
            self._known[name] = self._work_out(name)
        return self._known[name]

    def levels(self, name: str) -> Values:
        """The same, but with voltages to the microvolt, so that `vb == 0` holds despite rounding."""
        return self(name).round(MICROVOLT_DIGITS) + 0.0 if name in VOLTAGES else self(name)

    def _work_out(self, name: str) -> Values:
        points = self._points
        if name in DERIVED_ALONG["vg"] and self._gm_across:
            return self._across_curves(name)
        if name in DERIVED:
            return DERIVED[name](points)
        if name in points.columns:
            return points[name]
        values = np.full(len(points), np.nan)
        if NAMES[name].column == "s" and "s" in points.columns:
            values = self._of_two_port(name)
        if name in BETWEEN and "c" in points.columns:
            values = np.where(np.isnan(points["c"]), values, points["c"])
        return values

    def _across_curves(self, name: str) -> Array:
        """A derivative by Vg, between the points of one measurement that differ in Vg alone.

        The steps of Vg are coarse, so gm is Id d ln|Id| / dVg, which is exact in weak inversion.
        """
        points = self._points
        held = np.array([points["origin"], *(self.levels(each) for each in ("vd", "vs", "vb"))])
        order = np.lexsort((points["vg"], *held))
        curve = np.r_[0, np.cumsum(np.diff(held[:, order]).any(axis=0))]
        columns = {each: points[each][order] for each in ("vg", "id", "masked")}
        turned = Points(columns | {"curve": curve})
        derivatives = {"gm_id": turned["gm_id"]}
        derivatives["gm"] = turned["id"] * derivatives["gm_id"]
        derivatives["gm2"] = slope(turned, derivatives["gm"], "vg")
        derivatives["gm3"] = slope(turned, derivatives["gm2"], "vg")
        return derivatives[name][np.argsort(order)]

    @cached_property
    def _y(self) -> Complex:
        return s_to_y(self._points["s"])

    def _of_two_port(self, name: str) -> Values:
        entry, _, form = name.partition("_")
        if entry[1:] in ELEMENTS:
            row, column = ELEMENTS[entry[1:]]
            values = MATRICES[entry[0]](self._points["s"])[:, row, column]
            return Form(form).of(values) if form else values
        y, freq = self._y, self._points["freq"]
        omega = 2 * np.pi * freq
        formulas = {
            "cgg": lambda: y[:, 0, 0].imag / omega,
            "cgd": lambda: -y[:, 0, 1].imag / omega,
            "cgs": lambda: (y[:, 0, 0] + y[:, 0, 1]).imag / omega,
            # Both gains fall by 20 dB a decade, so each frequency says where they would reach 1.
            "ft": lambda: freq * np.abs(merit.current_gain(y)),
            "fmax": lambda: freq * np.sqrt(merit.unilateral_gain(y)),
            "u": lambda: merit.unilateral_gain(y),
            "gmax": lambda: merit.maximum_gain(y),
            "k": lambda: merit.stability(y),
        }
        return np.asarray(formulas[name]())
