"""Joins the points of an own plot into curves, and names these."""

from collections import Counter
from collections.abc import Collection
from os.path import commonprefix

import numpy as np

from core.data.figure_rows import Index
from core.data.points import Points
from core.data.quantities import VOLTAGES, Array, quantity
from core.data.units import format_value
from core.plotter.names import CONDITIONS, OF_VIEW, SIZES
from core.plotter.table import MICROVOLT_DIGITS, Table


def join(points: Points, x: Array, x_names: Collection[str], of_figures: bool) -> tuple[Index, Index]:
    """The order in which to draw the points, and in that order the number of each one's curve.

    Curves stay as they were measured if x moves along them. Otherwise, as for Ft against Vg at one
    frequency or Vth against L, a curve joins the points that differ only in what x depends on.
    """
    if ((np.diff(points["curve"]) == 0) & (np.diff(x) != 0)).any():
        return np.arange(len(points)), np.unique(points["curve"], return_inverse=True)[1]
    conditions = OF_VIEW if of_figures else CONDITIONS
    along = set(x_names) & set(conditions)
    if along <= set(SIZES) and along != set(x_names):
        # x is a reading, such as Id/W: the gate's voltage moves it, or else the size moves a figure.
        along = set(SIZES) if of_figures else {"vg"}
    held = [name for name in conditions if name not in along and name in points.columns]
    held.append("polarity" if along & set(SIZES) else "device")
    keys = np.array([np.nan_to_num(_levels(points, name)) for name in held], dtype=float)
    order = np.lexsort((x, *keys[::-1]))
    return order, np.r_[0, np.cumsum(np.diff(keys[:, order]).any(axis=0))]


def labels(table: Table, of_figures: bool) -> list[str]:
    """A legend entry for each curve, from what is constant along each and differs between them.

    No two are the same.
    """
    points = table.points
    starts = [rows.start for rows in points.curves]
    known = [name for name in (OF_VIEW if of_figures else CONDITIONS) if name in points.columns]
    held = [name for name in known if _is_held(points, name)]
    stepped = [name for name in held if len(np.unique(_levels(points, name)[starts])) > 1]
    shown = stepped or [name for name in held if name in VOLTAGES and points[name].any()]
    terms = [[_term(points, name, row) for name in shown if np.isfinite(points[name][row])] for row in starts]

    def tell_apart(heading: str, names: list[str]) -> None:
        """Add the names, if curves that read alike differ in them."""
        plain = [tuple(each) for each in terms]
        if len(set(zip(plain, names, strict=True))) > len(set(plain)):
            shared = commonprefix(names)  # noqa: RUF071 (these are no paths)
            shared = shared[: max(shared.rfind("_"), shared.rfind("~")) + 1]
            for each, name in zip(terms, names, strict=True):
                each.append(f"{heading} = {name.removeprefix(shared)}")

    if _is_held(points, "device"):
        tell_apart("Device", [table.devices[index].name for index in points["device"][starts]])
    tell_apart("Type", ["nMOS" if sign > 0 else "pMOS" for sign in points["polarity"][starts]])
    seen: Counter[str] = Counter()
    entries = []
    for each in terms:
        text = ", ".join(each)
        seen[text] += 1
        entries.append(text if seen[text] == 1 else f"{text} ({seen[text]})".strip())
    return entries


def colours(table: Table) -> list[int]:
    """A number for each curve that rises with its size, temperature and bias."""
    points = table.points
    starts = [rows.start for rows in points.curves]
    held = [name for name in CONDITIONS if name in points.columns and _is_held(points, name)]
    levels = [np.abs(points[name]) if name in VOLTAGES else points[name] for name in held]
    order = np.lexsort([starts, *(column[starts] for column in reversed(levels))])
    ranks: list[int] = np.argsort(order).tolist()
    return ranks


def _levels(points: Points, name: str) -> Array:
    return points[name].round(MICROVOLT_DIGITS) + 0.0 if name in VOLTAGES else points[name]


def _is_held(points: Points, name: str) -> bool:
    """Whether a column is constant along every curve."""
    moves = np.diff(np.nan_to_num(_levels(points, name))) != 0
    return not (moves & (np.diff(points["curve"]) == 0)).any()


def _term(points: Points, name: str, row: int) -> str:
    known = quantity(name)
    digits = 3 if name == "temp" else 4
    return f"{known.label} = {format_value(_levels(points, name)[row], known.unit, digits)}"
