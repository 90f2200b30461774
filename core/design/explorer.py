"""The capacitively loaded common-source stage of thesis 9.9, over IC and L at a given current."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from core.bench.cards import Candidate, candidates
from core.bench.responses import device_points, drain_current
from core.data.device import Device
from core.data.quantities import Array
from core.data.units import format_value, parse_value
from core.design.devices import Characterised
from core.design.formulas import figures
from core.design.response import respond
from core.errors import NoDataError, PinchoffError
from core.models.card import Card
from core.progress import Progress, silent
from core.project.state import Project

SETTINGS = {
    "current": ("Current", "A", "The drain's bias current"),
    "load": ("Load", "F", "The load capacitance"),
    "gain": ("Gain", "", "The least voltage gain, as a ratio"),
    "bandwidth": ("Bandwidth", "Hz", "The least -3 dB frequency"),
    "gbw": ("Gain-bandwidth", "Hz", "Empty for gain times bandwidth"),
    "ic": ("IC", "", "Empty to have it chosen"),
    "l": ("L", "m", "Empty to have it chosen"),
}
"""The label, the unit and the meaning of each field of Needs."""
_OPTIONAL = ("gbw", "ic", "l")
_INVERSIONS = np.geomspace(0.1, 100, 31)
_LENGTHS = 33
_HALVINGS = 22  # of the range of Vg, to under a microvolt


@dataclass(frozen=True)
class Needs:
    """What the stage must do, in SI. `ic` and `l` fix the design, where given."""

    current: float = 1e-3
    load: float = 1e-13
    gain: float = 20.0
    bandwidth: float = 3e8
    gbw: float | None = None
    ic: float | None = None
    l: float | None = None

    @property
    def least(self) -> dict[str, float]:
        """The least gain, bandwidth and gbw."""
        return {"gain": self.gain, "bandwidth": self.bandwidth, "gbw": self.gbw or self.gain * self.bandwidth}


def parse_needs(texts: Mapping[str, str]) -> Needs:
    """From values as a user writes them, by the keys of SETTINGS."""
    values = {}
    for key, text in texts.items():
        if key not in SETTINGS:
            raise PinchoffError(f"{key!r} cannot be set; the keys are {', '.join(SETTINGS)}")
        if key in _OPTIONAL and not text.strip():
            continue
        try:
            values[key] = parse_value(text, SETTINGS[key][1])
        except PinchoffError as error:
            raise PinchoffError(f"{key}: {error}") from None
        if not 1e-20 < values[key] < 1e20:
            raise PinchoffError(f"{key}: {text!r} is not a usable value above zero")
    return Needs(**values)


@dataclass(frozen=True, eq=False)
class Technology:
    """`devices`, in order of length, give Ispec against L. The figures are the scalable `card`'s, or the formulas'."""

    devices: Sequence[Characterised]
    card: Card | None = None

    @property
    def lengths(self) -> tuple[float, float]:
        """The least and the greatest L in m that were measured, or that the card was fitted to."""
        return self.card.ranges["l"] if self.card else (self.devices[0].data.length, self.devices[-1].data.length)

    def stage(self, needs: Needs, ic: Array, length: Array) -> dict[str, Array]:
        """For each (IC, L): ic, l, the total w (eq. 9.45), gm, gds, gain, bandwidth and gbw (9.48, 9.49).

        A card adds vg, in the n-channel frame, and m, the number of instances that keeps each within the fitted
        widths. The figures are NaN where no fitted Vg gives the current.
        """
        values, data = self._values(length), self.devices[0].data
        width = needs.current * length / (values["ispec_sq"] * ic)
        if self.card:
            found = self._from_card(self.card, needs.current, width, length)
        else:
            found = figures(values, np.full(len(ic), needs.current), width, length, data.sweeps.ut)
            reach = np.interp(np.log(length), self._logs, [d.data.transfer["id"].max() / d.ispec for d in self.devices])
            found = {name: np.where(ic <= reach, column, np.nan) for name, column in found.items()}
        speed = 1 / (2 * np.pi * (needs.load + found.get("cdd", 0.0)))
        kept: dict[str, Array] = {name: found[name] for name in ("vg", "m", "gm", "gds", "gain") if name in found}
        return {
            "ic": ic,
            "l": length,
            "w": width,
            **kept,
            "bandwidth": found["gds"] * speed,
            "gbw": found["gm"] * speed,
        }

    @property
    def _logs(self) -> Array:
        return np.log([each.data.length for each in self.devices])

    def _values(self, length: Array) -> dict[str, Array]:
        """The design parameters between the measured lengths, along log L."""

        def along(name: str, log: bool = False) -> Array:
            known = np.array([each.card.values[name] for each in self.devices])
            found = np.interp(np.log(length), self._logs, np.log(known) if log else known)
            return np.exp(found) if log else found

        names = ("ispec_sq",) if self.card else ("ispec_sq", "n", "lambda_c", "alpha_dibl", "lambda_sat_gds")
        return {name: along(name, not name.startswith("lambda")) for name in names}

    def _from_card(self, card: Card, current: float, width: Array, length: Array) -> dict[str, Array]:
        data, device, ones = self.devices[0].data, Device("stage", card.polarity, 1.0, 1.0), np.ones(len(width))
        count = np.ceil(width / card.ranges["w"][1])
        low, high = (ones * end for end in sorted(card.polarity * volts for volts in card.ranges["vg"]))
        columns = {"vg": low, "vd": data.vd * ones, "vb": data.vb * ones, "w": width / count, "l": length, "m": count}
        # A model may refuse a channel narrower than any it was fitted to.
        narrow = columns["w"] < card.ranges["w"][0]
        columns["w"] = np.maximum(columns["w"], card.ranges["w"][0])
        points = device_points(device, data.sweeps.temp, columns)
        for _ in range(_HALVINGS):
            points = points.with_columns({"vg": (low + high) / 2})
            above = drain_current(card, device, points) > current
            low, high = np.where(above, low, points["vg"]), np.where(above, points["vg"], high)
        found = respond(card, device, points) | {"vg": points["vg"], "m": count}
        reached = (np.abs(found["id"] / current - 1) < 1e-3) & (found["gds"] > 0) & ~narrow
        return {name: np.where(reached, column, np.nan) for name, column in found.items()}


@dataclass(frozen=True, eq=False)
class Exploration:
    """`grid` holds the columns of `Technology.stage`, each (IC, L), and `design` the chosen point's.

    `limits` holds lcrit, lmax_bandwidth and lmax_gbw in m for each IC, NaN where there is none within the lengths.
    """

    technology: Technology
    needs: Needs
    grid: Mapping[str, Array]
    limits: Mapping[str, Array]
    design: Mapping[str, float]
    warnings: list[str] = field(default_factory=list)

    @property
    def met(self) -> bool:
        """Whether the design meets every need."""
        return all(self.design[name] >= least for name, least in self.needs.least.items())


def scalable_cards(project: Project, polarity: int) -> list[Candidate]:
    """The cards of this polarity that were fitted over a range of lengths."""
    return [
        c
        for c in candidates(project)
        if c.nonlinear and c.subject not in project.devices and c.card.polarity == polarity
        if {"w", "l", "vg"} <= c.card.ranges.keys() and c.card.ranges["l"][1] > c.card.ranges["l"][0]
    ]


def explore(technology: Technology, needs: Needs, progress: Progress = silent) -> Exploration:
    """Map the stage, and choose the smallest gate area that meets the needs, or else the point nearest to them."""
    warnings = []
    if not technology.card:
        technology = replace(technology, devices=[d for d in technology.devices if "alpha_dibl" in d.card.values])
        if len({d.data.length for d in technology.devices}) < 2:
            raise NoDataError("the explorer needs a scalable card, or Gm and Gds measured at two lengths or more")
        warnings.append("without a scalable card the figures are the formulas', and the load is the only capacitance")
    shortest, longest = technology.lengths
    if needs.l and not shortest * 0.999 <= needs.l <= longest * 1.001:
        known = f"{format_value(shortest, 'm')} to {format_value(longest, 'm')}"
        raise PinchoffError(f"l: {format_value(needs.l, 'm')} is outside the lengths that are known, {known}")
    lengths = np.geomspace(shortest, longest, _LENGTHS)

    def mapped(ic: Array, length: Array) -> dict[str, Array]:
        pairs = np.meshgrid(ic, length, indexing="ij")
        found = technology.stage(needs, *(column.ravel() for column in pairs))
        return {name: column.reshape(pairs[0].shape) for name, column in found.items()}

    progress(0.1, "mapping IC and L")
    grid = choices = mapped(_INVERSIONS, lengths)
    progress(0.7, "choosing the design")
    if needs.ic or needs.l:
        choices = mapped(np.array([needs.ic]) if needs.ic else _INVERSIONS, np.array([needs.l]) if needs.l else lengths)
    margin = np.min([choices[name] / least for name, least in needs.least.items()], axis=0)
    if np.isnan(margin).all():
        raise NoDataError("no gate voltage and width within the fitted ranges give this current; change it, or IC")
    area = np.where(margin >= 1, choices["w"] * choices["l"], np.inf)
    best = np.unravel_index(np.argmin(area) if np.isfinite(area).any() else np.nanargmax(margin), area.shape)
    design = {name: float(column[best]) for name, column in choices.items()}
    own = _limits(mapped(np.array([design["ic"]]), lengths), needs)
    design |= {name: float(column[0]) for name, column in own.items()}
    if short := [SETTINGS[name][0].lower() for name, least in needs.least.items() if design[name] < least]:
        which = "this design" if needs.ic and needs.l else "no design meets every need; the nearest"
        warnings.append(f"{which} lacks {' and '.join(short)}")
    return Exploration(technology, needs, grid, _limits(grid, needs), design, warnings)


def critical_length(length: Array, gain: Array) -> float:
    """Where the asymptotes of gain against L cross, each fitted on log-log axes to its quarter of the points.

    NaN unless the gain rises faster at the short end, and they cross within the lengths.
    """
    x, y = np.log(length[gain > 0]), np.log(gain[gain > 0])
    if (part := len(x) // 4) < 2:
        return np.nan
    rise, offset = np.polyfit(x[:part], y[:part], 1) - np.polyfit(x[-part:], y[-part:], 1)
    return float(np.exp(-offset / rise)) if rise > 1e-3 and x[0] <= -offset / rise <= x[-1] else np.nan


def longest_length(length: Array, speed: Array, least: float) -> float:
    """The greatest L at which `speed` still reaches `least`: the last length if it never falls short."""
    length, speed = length[speed > 0], speed[speed > 0]
    if not (speed >= least).any():
        return np.nan
    last = int(np.flatnonzero(speed >= least)[-1])
    pair = [min(last + 1, len(speed) - 1), last]
    return float(np.exp(np.interp(np.log(least), np.log(speed[pair]), np.log(length[pair]))))


def _limits(grid: Mapping[str, Array], needs: Needs) -> dict[str, Array]:
    lengths = grid["l"][0]
    found = {"lcrit": np.array([critical_length(lengths, row) for row in grid["gain"]])}
    for name in ("bandwidth", "gbw"):
        found[f"lmax_{name}"] = np.array([longest_length(lengths, row, needs.least[name]) for row in grid[name]])
    return found
