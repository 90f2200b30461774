"""What the data themselves say about a structure, where no file and no user does.

Each answer comes with its origin. One that the data only suggest is in doubt, and so is warned of.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from core.data.device import Role
from core.data.measurement import Kind, Measurement
from core.data.quantities import CURRENTS, VOLTAGES, Array
from core.rf.checks import port_warnings
from project_files.readers.names import facts_in_name, two_terminal_role
from project_files.readers.reading import DRAIN_FIRST, GATE_FIRST, Origin, Place

_RECIPROCAL = 0.02  # the |S21 - S12| that an analyser's noise and calibration explain
_REFLECTING = 0.7  # |Re S11| of a dummy at its lowest frequency: under 9 ohm, or over 280
_OHMIC = 0.02  # of the largest current: a channel bends by more than this within _OHMIC_SPAN
_OHMIC_SPAN = 0.5  # V
_DIODE_SLOPE = 0.15  # V a decade: an ideality of 2.5 at room temperature
_DIODE_DECADES = 3
_SWITCHES_OFF = 100.0  # the ratio of two currents that only a gate explains


def role_of(paths: Sequence[Path], measurements: Sequence[Measurement]) -> tuple[Role, Origin]:
    """The role of a device, from all its files' names and measurements."""
    if not any(_is_gated(each) for each in measurements):
        for path in paths:
            if (role := two_terminal_role(path)) and not _is_named_fet(path, measurements):
                doubt = f"the file's name says that this is a {role}, and no transistor (set role)"
                return role, Origin(Place.NAME, doubt=doubt)
    kinds = {each.kind for each in measurements}
    if kinds == {Kind.CV}:
        has_gate = any("g" in "".join(each.between or ()) for each in measurements)
        return Role.CAPACITOR if has_gate else Role.JUNCTION, Origin(Place.DATA, "only CV")
    if kinds == {Kind.SPARAMETERS} and (dummy := _dummy_like(measurements)):
        if dummy is Role.SHORT:  # no gate reflects like this
            return dummy, _in_doubt("both ports reflect like a short", dummy, Role.TRANSISTOR)
        seen = "both ports reflect like an open, or like a transistor that is off"
        return Role.TRANSISTOR, _in_doubt(seen, Role.TRANSISTOR, dummy)
    if kinds == {Kind.IV} and not any({"vg", "id"} <= each.columns.keys() for each in measurements):
        roles = {_two_terminal_like(each) for each in measurements}
        if roles == {Role.RESISTOR}:
            return Role.RESISTOR, _in_doubt(
                "there is no gate, and the current is ohmic", Role.RESISTOR, Role.TRANSISTOR
            )
        if Role.JUNCTION in roles:
            seen = "there is no gate, and the current rises like a diode's"
            return Role.JUNCTION, _in_doubt(seen, Role.JUNCTION, Role.TRANSISTOR)
    return Role.TRANSISTOR, Origin(Place.ASSUMED)


def _in_doubt(seen: str, taken: Role, other: Role) -> Origin:
    doubt = f"{seen}: it is taken as a {taken} (set role={taken} or {other})"
    return Origin(Place.DATA, doubt=doubt, choices=(taken.value, other.value))


def _is_gated(measurement: Measurement) -> bool:
    """Whether a drain current was measured against a gate voltage, or with S-parameters."""
    columns = measurement.columns
    if {"vg", "vd"} <= columns.keys() and measurement.kind is not Kind.CV:
        return measurement.kind is not Kind.IV or ("id" in columns and bool(np.ptp(columns["vg"])))
    return False


def _is_named_fet(path: Path, measurements: Sequence[Measurement]) -> bool:
    return "type" in facts_in_name(path) and any("vg" in each.columns for each in measurements)


def _dummy_like(measurements: Sequence[Measurement]) -> Role | None:
    """Open or short, if every two-port is unbiased and reciprocal, and reflects like that dummy."""
    roles = set()
    for measurement in measurements:
        columns = measurement.columns
        if "freq" not in columns or any(columns[name].any() for name in VOLTAGES if name in columns):
            return None
        s = columns["s"]
        if np.median(abs(s[:, 1, 0] - s[:, 0, 1])) > _RECIPROCAL:
            return None
        reflections = s[np.argmin(columns["freq"])].diagonal().real
        if (reflections > _REFLECTING).all():
            roles.add(Role.OPEN)
        elif (reflections < -_REFLECTING).all():
            roles.add(Role.SHORT)
        else:
            return None
    return roles.pop() if len(roles) == 1 else None


def _two_terminal_like(measurement: Measurement) -> Role | None:
    """Resistor or junction, if the first curve of the largest current looks like one."""
    columns = measurement.columns
    first = columns["curve"] == columns["curve"][0]
    currents = [columns[name][first] for name in CURRENTS if name in columns]
    if measurement.sweep not in VOLTAGES or not currents or first.sum() < 5:
        return None
    volts, current = (
        columns[measurement.sweep][first],
        max(currents, key=lambda each: abs(each).max()),
    )
    with np.errstate(all="ignore"):  # a zero or an overflow code makes the tests false
        if np.ptp(volts) >= _OHMIC_SPAN:
            ohmic = volts * np.dot(volts, current) / np.dot(volts, volts)
            if abs(current - ohmic).max() < _OHMIC * abs(current).max():
                return Role.RESISTOR
        is_diode = any(_rises_exponentially(sign * volts, abs(current)) for sign in (1, -1))
    return Role.JUNCTION if is_diode else None


def _rises_exponentially(volts: Array, current: Array) -> bool:
    """Whether the current gains `_DIODE_DECADES` at a diode's slope, between 0.2 and 1 V."""
    rows = np.flatnonzero((volts > 0.2) & (volts <= 1.0) & (current > 0))
    rows = rows[np.argsort(volts[rows])]
    gains, steps = np.diff(np.log10(current[rows])), np.diff(volts[rows])
    steep = gains * _DIODE_SLOPE > steps
    # Noise also has steep steps, but falls back after each.
    return bool(min(gains[steep].sum(), gains.sum()) >= _DIODE_DECADES)


def polarity_of(measurements: Sequence[Measurement]) -> int:
    """A p-type device is measured with its drain mostly below its source."""
    tables = [each.columns for each in measurements if "vd" in each.columns]
    with np.errstate(all="ignore"):  # an overflow code among the voltages is reported elsewhere
        drive = sum(np.sum(columns["vd"] - columns.get("vs", 0.0)) for columns in tables)
    return -1 if drive < -1e-6 else 1  # a sweep about zero sums to rounding


def reversed_ports(measurements: Sequence[Measurement]) -> Origin | None:
    """A doubt about `ports`, if a two-port amplifies from port 2 to port 1."""
    matrices = [each.columns["s"] for each in measurements if "s" in each.columns]
    if not any(port_warnings("", s) for s in matrices):
        return None
    seen = "|S12| far exceeds |S21|, so the drain seems to be at port 1"
    doubt = f"{seen} (set ports={DRAIN_FIRST} to swap the ports, or {GATE_FIRST} to keep them)"
    return Origin(Place.DATA, doubt=doubt, choices=(GATE_FIRST, DRAIN_FIRST))


def raised_source(measurements: Sequence[Measurement]) -> Origin | None:
    """A doubt about `vs`, if a gate that rises from ground switches off a drain above ground.

    That is a pMOS with its source at the supply, which is most likely the highest voltage seen.
    """
    for measurement in measurements:
        columns = measurement.columns
        if measurement.sweep != "vg" or "vs" in columns or not {"vd", "id"} <= columns.keys():
            continue
        first = columns["curve"] == columns["curve"][0]
        vg, current = columns["vg"][first], abs(columns["id"][first])
        switches_off = current[vg.argmin()] / _SWITCHES_OFF > current[vg.argmax()]
        if switches_off and vg.min() >= 0 and columns["vd"].max() > 0:
            supply = max(vg.max(), columns["vd"].max())
            doubt = f"this looks like a pMOS with its source at the supply (set vs={supply:g}, or 0)"
            return Origin(Place.DATA, doubt=doubt, choices=("0", f"{supply:g}"))
    return None
