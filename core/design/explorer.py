"""The capacitively loaded common-source stage, over IC and L at a given current.

It follows section 9.9 of Chalkiadaki's thesis (2016), whose equation numbers these are.

Lcrit is where the lines through the shortest and the longest quarter of log gain against log L
cross. The longest L is where bandwidth or GBW falls to the need, on the curve and not its
asymptote; it is the longest known L if that never happens.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from core.bench.cards import Candidate, candidates
from core.bench.responses import device_points, drain_current
from core.data.device import Device
from core.data.quantities import Array, Mask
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
_INVERSIONS = np.geomspace(0.1, 100, 31)  # from the edge of weak inversion to well into strong
_LENGTHS = 33  # on the map, evenly in log L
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
        gbw = self.gbw or self.gain * self.bandwidth
        return {"gain": self.gain, "bandwidth": self.bandwidth, "gbw": gbw}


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
    """`devices`, in order of length, give Ispec against L.

    The figures are the scalable `card`'s, or the formulas'.
    """

    devices: Sequence[Characterised]
    card: Card | None = None

    @property
    def lengths(self) -> tuple[float, float]:
        """The least and the greatest L in m that were measured, or that the card was fitted to."""
        if self.card:
            return self.card.ranges["l"]
        return self.devices[0].data.length, self.devices[-1].data.length

    def stage(self, needs: Needs, ic: Array, length: Array) -> dict[str, Array]:
        """The stage at each pair of `ic` (N,) and `length` (N,) in m, as columns (N,) in SI.

        They are ic, l, the total w (eq. 9.45), gm, gds, gain, bandwidth (9.48) and gbw (9.49). A
        card adds vg, in the n-channel frame, and m, the number of instances that keeps each within
        the fitted widths. The figures are NaN where no fitted Vg gives the current.
        """
        values = self._values(length)
        width = needs.current * length / (values["ispec_sq"] * ic)
        if self.card:
            columns = self._from_card(self.card, needs.current, width, length)
        else:
            current, ut = np.full(len(ic), needs.current), self.devices[0].data.sweeps.ut
            columns = figures(values, current, width, length, ut)
            # The formulas are not trusted beyond the strongest inversion that was measured.
            highest_ic = [each.data.transfer["id"].max() / each.ispec for each in self.devices]
            columns = _only(ic <= np.interp(np.log(length), self._log_lengths, highest_ic), columns)
        hertz_per_siemens = 1 / (2 * np.pi * (needs.load + columns.get("cdd", 0.0)))
        kept = [name for name in ("vg", "m", "gm", "gds", "gain") if name in columns]
        return {
            "ic": ic,
            "l": length,
            "w": width,
            **{name: columns[name] for name in kept},
            "bandwidth": columns["gds"] * hertz_per_siemens,
            "gbw": columns["gm"] * hertz_per_siemens,
        }

    @property
    def _log_lengths(self) -> Array:
        return np.log([each.data.length for each in self.devices])

    def _values(self, length: Array) -> dict[str, Array]:
        """The design parameters between the measured lengths, along log L."""

        def interpolated(name: str) -> Array:
            known = np.array([each.card.values[name] for each in self.devices])
            if name.startswith("lambda"):  # it may be zero, which has no logarithm
                return np.interp(np.log(length), self._log_lengths, known)
            return np.exp(np.interp(np.log(length), self._log_lengths, np.log(known)))

        names = ["ispec_sq"]
        if not self.card:
            names += ["n", "lambda_c", "alpha_dibl", "lambda_sat_gds"]
        return {name: interpolated(name) for name in names}

    def _from_card(
        self,
        card: Card,
        current: float,
        width: Array,
        length: Array,
    ) -> dict[str, Array]:
        """The card's figures at the Vg that gives each size the `current`, found by bisection."""
        data, ones = self.devices[0].data, np.ones(len(width))
        device = Device("stage", card.polarity, 1.0, 1.0)  # the points carry the true sizes
        narrowest, widest = card.ranges["w"]
        count = np.ceil(width / widest)
        # A model may refuse a channel narrower than any it was fitted to.
        too_narrow = width / count < narrowest
        each_width = np.maximum(width / count, narrowest)
        low, high = (ones * end for end in sorted(card.polarity * vg for vg in card.ranges["vg"]))
        bias = {"vg": low, "vd": data.vd * ones, "vb": data.vb * ones}
        size = {"w": each_width, "l": length, "m": count}
        points = device_points(device, data.sweeps.temp, bias | size)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            points = points.with_columns({"vg": middle})
            above = drain_current(card, device, points) > current
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        columns = respond(card, device, points) | {"vg": points["vg"], "m": count}
        reached = np.abs(columns["id"] / current - 1) < 1e-3
        return _only(reached & (columns["gds"] > 0) & ~too_narrow, columns)


def _only(rows: Mask, columns: Mapping[str, Array]) -> dict[str, Array]:
    """The columns, with NaN outside these rows."""
    return {name: np.where(rows, column, np.nan) for name, column in columns.items()}


@dataclass(frozen=True, eq=False)
class Exploration:
    """`grid` holds the columns of `Technology.stage`, each (IC, L), and `design` one point of them.

    `limits` holds lcrit, lmax_bandwidth and lmax_gbw in m for each IC, NaN where there is none
    within the lengths.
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

    def is_scalable(card: Card) -> bool:
        ranges = card.ranges
        return {"w", "l", "vg"} <= ranges.keys() and ranges["l"][1] > ranges["l"][0]

    return [
        each
        for each in candidates(project)
        if each.nonlinear
        and each.subject not in project.devices  # it is the card of a process
        and each.card.polarity == polarity
        and is_scalable(each.card)
    ]


def explore(technology: Technology, needs: Needs, progress: Progress = silent) -> Exploration:
    """Map the stage, and choose the least gate area that meets the needs, or else the nearest."""
    warnings = []
    if not technology.card:
        technology = _with_gds(technology)
        warnings.append("without a scalable card the figures are the formulas', and the load is the only capacitance")
    shortest, longest = technology.lengths
    if needs.l and not shortest * 0.999 <= needs.l <= longest * 1.001:
        known = f"{format_value(shortest, 'm')} to {format_value(longest, 'm')}"
        given = format_value(needs.l, "m")
        raise PinchoffError(f"l: {given} is outside the lengths that are known, {known}")
    lengths = np.geomspace(shortest, longest, _LENGTHS)

    def mapped(ic: Array, length: Array) -> dict[str, Array]:
        ics, ls = np.meshgrid(ic, length, indexing="ij")
        columns = technology.stage(needs, ics.ravel(), ls.ravel())
        return {name: column.reshape(ics.shape) for name, column in columns.items()}

    progress(0.1, "mapping IC and L")
    grid = choices = mapped(_INVERSIONS, lengths)
    progress(0.7, "choosing the design")
    if needs.ic or needs.l:
        allowed_ic = np.array([needs.ic]) if needs.ic else _INVERSIONS
        allowed_l = np.array([needs.l]) if needs.l else lengths
        choices = mapped(allowed_ic, allowed_l)
    design = _best(choices, needs)
    limits_there = _limits(mapped(np.array([design["ic"]]), lengths), needs)
    design |= {name: float(column[0]) for name, column in limits_there.items()}
    unmet = [name for name, least in needs.least.items() if design[name] < least]
    if unmet:
        which = "this design" if needs.ic and needs.l else "no design meets every need; the nearest"
        labels = " and ".join(SETTINGS[name][0].lower() for name in unmet)
        warnings.append(f"{which} lacks {labels}")
    return Exploration(technology, needs, grid, _limits(grid, needs), design, warnings)


def _with_gds(technology: Technology) -> Technology:
    """Only the devices whose Gds was measured, which the formulas need."""
    devices = [each for each in technology.devices if "alpha_dibl" in each.card.values]
    if len({each.data.length for each in devices}) < 2:
        needed = "a scalable card, or Gm and Gds measured at two lengths or more"
        raise NoDataError(f"the explorer needs {needed}")
    return replace(technology, devices=devices)


def _best(choices: Mapping[str, Array], needs: Needs) -> dict[str, float]:
    """The least area that meets every need, or else the point whose worst need is best met."""
    margin = np.min([choices[name] / least for name, least in needs.least.items()], axis=0)
    if np.isnan(margin).all():
        problem = "no gate voltage and width within the fitted ranges give this current"
        raise NoDataError(f"{problem}; change it, or IC")
    area = np.where(margin >= 1, choices["w"] * choices["l"], np.inf)
    best = np.argmin(area) if np.isfinite(area).any() else np.nanargmax(margin)
    return {name: float(column.flat[best]) for name, column in choices.items()}


def critical_length(length: Array, gain: Array) -> float:
    """The L in m at which the two asymptotes of gain against L cross.

    Each is fitted on log-log axes to its quarter of the points. NaN unless the gain rises faster at
    the short end, and they cross within the lengths.
    """
    x, y = np.log(length[gain > 0]), np.log(gain[gain > 0])
    quarter = len(x) // 4
    if quarter < 2:
        return np.nan
    short_end = np.polyfit(x[:quarter], y[:quarter], 1)
    long_end = np.polyfit(x[-quarter:], y[-quarter:], 1)
    extra_slope, offset = short_end - long_end
    if not extra_slope > 1e-3:
        return np.nan
    crossing = -offset / extra_slope
    return float(np.exp(crossing)) if x[0] <= crossing <= x[-1] else np.nan


def longest_length(length: Array, speed: Array, least: float) -> float:
    """The greatest L in m at which `speed` still reaches `least`, interpolated on log-log axes.

    It is the last length if the speed never falls short, and NaN if it always does.
    """
    length, speed = length[speed > 0], speed[speed > 0]
    if not (speed >= least).any():
        return np.nan
    last = int(np.flatnonzero(speed >= least)[-1])
    pair = [min(last + 1, len(speed) - 1), last]
    return float(np.exp(np.interp(np.log(least), np.log(speed[pair]), np.log(length[pair]))))


def _limits(grid: Mapping[str, Array], needs: Needs) -> dict[str, Array]:
    """Lcrit and the longest lengths that are fast enough, in m, for each row of a grid (IC, L)."""
    lengths = grid["l"][0]
    limits = {"lcrit": np.array([critical_length(lengths, row) for row in grid["gain"]])}
    for name in ("bandwidth", "gbw"):
        longest = [longest_length(lengths, row, needs.least[name]) for row in grid[name]]
        limits[f"lmax_{name}"] = np.array(longest)
    return limits
