"""Picks the devices for each stage of section 7.2 from those that the project has."""

from collections.abc import Callable

import numpy as np

from core.data.device import Device
from core.data.points import BIAS_TOLERANCE
from core.data.quantities import Mask
from core.families.process.data import Process
from core.families.process.goals import SMALLEST_VDS
from core.families.process.stress_series import stressed
from core.models.compiled.engine import terminal_bits

_LARGE = 0.2  # of the largest size: still wide, or still long
_LINEAR = 0.3  # V
_VOLT_DECIMALS = 6  # more would keep the rounding of a difference


def drain_rows(process: Process) -> Mask:
    """The Id-Vg and Id-Vd rows at the nominal temperature, of each size's least stressed devices."""
    return (process.transfer | process.output) & process.nominal & ~stressed(process)


def _sound(process: Process, rows: Mask) -> list[Device]:
    """The devices in the fit that have any of the rows; flagged ones only for want of others."""
    devices = process.devices_in(rows & process.fitted & ~process.points["masked"])
    return [device for device in devices if device.name not in process.flagged] or devices


def _size(device: Device) -> tuple[float, float]:
    return device.w or 0.0, device.l or 0.0


def largest(process: Process) -> Device:
    """The long, wide transistor: the one whose smaller side is largest.

    It has Id-Vg curves if any has them.
    """
    every = process.transfer | process.output
    devices = _sound(process, process.transfer & process.nominal)
    devices = devices or _sound(process, drain_rows(process)) or process.devices_in(every)
    return max(devices, key=lambda d: (min(_size(d)), sum(_size(d))))


def long_wide(process: Process) -> Mask:
    """The nominal rows of the transistors of that size."""
    size = _size(largest(process))
    return drain_rows(process) & process.of(d.name for d in process.devices if _size(d) == size)


def _series(
    process: Process,
    varied: Callable[[Device], float],
    held: Callable[[Device], float],
) -> Mask:
    """For each value of one size, the devices that are largest in the other.

    Only the really large ones are taken if those suffice for a law, with three values.
    """
    devices = _sound(process, drain_rows(process))

    def is_best(device: Device) -> bool:
        return held(device) == max(held(d) for d in devices if varied(d) == varied(device))

    best = [device for device in devices if is_best(device)]
    large = [d for d in best if held(d) >= _LARGE * held(largest(process))]
    chosen = large if len(set(map(varied, large))) >= 3 else best
    return drain_rows(process) & process.of(device.name for device in chosen)


def length_series(process: Process) -> Mask:
    """The nominal rows of wide transistors of every length."""
    return _series(process, lambda d: _size(d)[1], lambda d: _size(d)[0])


def width_series(process: Process) -> Mask:
    """The nominal rows of long transistors of every width."""
    return _series(process, lambda d: _size(d)[0] / d.nf, lambda d: _size(d)[1])


def count(process: Process, rows: Mask, *names: str) -> int:
    """How many values these columns take together on the fitted ones among the rows.

    A curve counts by its first row. w is a finger's, and vb is over the source, whichever of the
    two was stepped.
    """
    points = process.points
    firsts = np.flatnonzero(rows & process.fitted)
    firsts = firsts[np.unique(points["curve"][firsts], return_index=True)[1]]
    derived = {
        "w": points["w"][firsts] / points["nf"][firsts],
        "vb": np.round(points["vb"][firsts] - points["vs"][firsts], _VOLT_DECIMALS),
    }
    columns = [derived.get(name, points[name][firsts]) for name in names]
    return len(np.unique(np.column_stack(columns).astype(np.float32), axis=0))


def heated(process: Process) -> Mask:
    """All the drain rows of the transistors also measured away from the nominal temperature."""
    drain = process.transfer | process.output
    devices = process.devices_in(drain & ~process.nominal)
    return drain & process.of(device.name for device in devices)


def least_body_bias(process: Process, rows: Mask) -> Mask:
    """Those of the rows whose body bias is nearest zero."""
    body = np.abs(process.points["vb"] - process.points["vs"])
    least: Mask = rows & (body <= body[rows].min(initial=np.inf) + BIAS_TOLERANCE)
    return least


def linear(process: Process) -> Mask:
    """The rows at a low drain bias."""
    drain = np.abs(process.points["vd"] - process.points["vs"])
    rows: Mask = (drain >= SMALLEST_VDS) & (drain <= _LINEAR)
    return rows


def saturated(process: Process) -> Mask:
    """The rows at a high drain bias."""
    rows: Mask = np.abs(process.points["vd"] - process.points["vs"]) > _LINEAR
    return rows


def gate_cv(process: Process, biased: bool = False) -> Mask:
    """The gate capacitances with source and drain at one voltage, or with `biased` at two."""
    under_bias = np.abs(process.points["vd"] - process.points["vs"]) > BIAS_TOLERANCE
    rows: Mask = process.gate_cv & (under_bias == biased)
    return rows


def narrow_cv(process: Process) -> Mask:
    """Those of the gates near the narrowest transistor in width, and far from the widest gate."""
    rows, width = gate_cv(process), process.points["w"] / process.points["nf"]
    narrowest = width[process.transfer | process.output].min()
    widest = width[rows].max(initial=0.0)
    narrow: Mask = rows & (width <= narrowest / _LARGE) & (width < _LARGE * widest)
    return narrow


def wide_cv(process: Process) -> Mask:
    """Those of the other gates, whose edges are a small part of them."""
    return gate_cv(process) & ~narrow_cv(process)


def long_gates(process: Process) -> Mask:
    """The rows of gates long enough for the overlaps to be a small part of their capacitance."""
    length = process.points["l"]
    # A capacitor that is measured to the bulk alone has no channel, and says nothing of inversion.
    has_channel = process.points["drive"] & terminal_bits("ds") > 0
    longest = length[gate_cv(process) & process.fitted & has_channel].max(initial=0.0)
    rows: Mask = length >= _LARGE * longest
    return rows


def long_cv(process: Process) -> Mask:
    """The gate capacitances of the long, wide gates."""
    return wide_cv(process) & long_gates(process)
