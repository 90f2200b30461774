"""The names that an expression may use, and the measurements that have each."""

from collections.abc import Iterable
from dataclasses import dataclass

from core.data.derived import DERIVED, DERIVED_ALONG
from core.data.figure_table import DC_FIGURES, FIGURES
from core.data.measurement import Kind, Measurement
from core.data.quantities import CURRENTS, QUANTITIES, VOLTAGES, quantity
from core.measured.browse import MATRICES
from core.rf.plots import ENTRIES, Form, entry_name

SIZES = ("w", "l", "nf", "m")
OF_VIEW = (*SIZES, "temp")
"""What is known of a device at a temperature, whatever was measured on it."""
CONDITIONS = (*OF_VIEW, *VOLTAGES, "freq", "pin_dbm", "time")
"""What the instrument set, and so is the same for data and model."""

BETWEEN = {"cgg": ("g", "bds"), "cgc": ("g", "ds")}
"""The terminals of the C-V measurement that gives a capacitance."""


@dataclass(frozen=True)
class Name:
    """`column` is the measured one that it is worked out from; empty for what all points have."""

    label: str
    unit: str
    column: str
    about: str = ""
    is_complex: bool = False


def _of_two_ports() -> dict[str, Name]:
    names = {}
    for matrix in MATRICES:
        for row, column in ENTRIES:
            label, unit = entry_name(matrix, row, column)
            names[label.lower()] = Name(label, unit, "s", "complex", is_complex=True)
            for form in Form:
                axis = form.axis(label, unit)
                names[f"{label.lower()}_{form}"] = Name(axis.label, axis.unit, "s")
    return names


_NOT_COLUMNS = ("vgb", "vj", *DERIVED, *OF_VIEW, *VOLTAGES)

NAMES: dict[str, Name] = {
    **{name: Name(quantity(name).label, quantity(name).unit, "") for name in (*VOLTAGES, *OF_VIEW)},
    **{name: Name(known.label, known.unit, name) for name, known in QUANTITIES.items() if name not in _NOT_COLUMNS},
    **{name: Name(FIGURES[name].label, FIGURES[name].unit, "", FIGURES[name].conditions) for name in DC_FIGURES},
    "gm": Name("gm", "S", "id", "dId/dVg"),
    "gm2": Name("gm2", "A/V²", "id", "the second derivative of Id by Vg"),
    "gm3": Name("gm3", "A/V³", "id", "the third derivative of Id by Vg"),
    "gds": Name("gds", "S", "id", "dId/dVd"),
    "gm_id": Name("gm/Id", "1/V", "id", "d ln|Id| / dVg; against sizes, the sign-off's figure"),
    "cgg": Name("Cgg", "F", "s", "C-V of the gate to all else, or Im Y11 / ω"),
    "cgc": Name("Cgc", "F", "c", "C-V of the gate to source and drain"),
    "cgd": Name("Cgd", "F", "s", "-Im Y12 / ω"),
    "cgs": Name("Cgs", "F", "s", "Im (Y11 + Y12) / ω"),
    "ft": Name("Ft", "Hz", "s", "f |H21| at each frequency"),
    "fmax": Name("Fmax", "Hz", "s", "f √U at each frequency"),
    "u": Name("U", "", "s", "Mason's unilateral gain, as a ratio"),
    "gmax": Name("Gmax", "", "s", "the maximum stable or available gain, as a ratio"),
    "k": Name("K", "", "s", "Rollett's stability factor"),
    **_of_two_ports(),
}
ONLY_FIGURES = frozenset(DC_FIGURES) - DERIVED.keys()
"""The names that can mean nothing but a figure. `gm_id` is a curve too."""


def shows_figures(names: Iterable[str]) -> bool:
    """Whether a plot of these names has one point for each device and temperature."""
    used = set(names)
    return bool(used & set(DC_FIGURES)) and used <= {*DC_FIGURES, *OF_VIEW}


def capacitance_between(measurement: Measurement, name: str) -> bool:
    """Whether it is the C-V measurement of a capacitance in BETWEEN."""
    if measurement.kind is not Kind.CV or not measurement.between or "c" not in measurement.columns:
        return False
    sides = {"".join(sorted(side)) for side in measurement.between}
    return sides == set(BETWEEN[name])


def gives(measurement: Measurement, names: Iterable[str]) -> bool:
    """Whether all these names have values at the points of a measurement.

    gm needs a sweep of Vg, and gds one of Vd. Together they are read off the sweeps of Vd, where
    gm is taken from one curve to the next.
    """
    used = set(names)
    along_gate, along_drain = (used & set(DERIVED_ALONG[voltage]) for voltage in ("vg", "vd"))
    if along_drain and measurement.sweep != "vd":
        return False
    if along_gate and not along_drain and measurement.sweep != "vg":
        return False
    return all(_has(measurement, name) for name in used)


def _has(measurement: Measurement, name: str) -> bool:
    if name in BETWEEN and measurement.kind is Kind.CV:
        return capacitance_between(measurement, name)
    column = NAMES[name].column
    if column == "s":
        return measurement.kind is Kind.SPARAMETERS and "freq" in measurement.columns
    return not column or column in measurement.columns


def currents_behind(names: Iterable[str]) -> list[str]:
    """The measured currents that these names are worked out from."""
    columns = {NAMES[name].column for name in names}
    return [current for current in CURRENTS if current in columns]
