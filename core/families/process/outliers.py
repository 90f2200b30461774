"""Finds devices that are dead or shorted, or that disagree with their neighbours in size."""

from collections.abc import Iterator, Sequence

import numpy as np

from core.checks.broken import DRIVEN, at_temperature, fault
from core.data.device import Device
from core.data.figures import Figures, figure_curves, read_figures
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.units import format_value

CURRENT_LIMIT = 1.5  # the factor by which a current may differ from that of close neighbours
THRESHOLD_LIMIT = 0.12  # V: the same for the threshold
SCATTER_LIMIT = 5.0  # standard deviations, where the devices scatter more than those limits allow
FEWEST = 5  # devices at one bias and temperature: among fewer, there is no telling which is wrong
_SHORTER = 0.99  # of a length: less than this is another one
_NEAR = 0.3  # in ln(size): devices within this distance count about equally

Finding = tuple[int, str]
"""The index of a device, and what is wrong with it."""


def find_outliers(points: Points, transfer_mask: Mask, devices: Sequence[Device]) -> dict[str, str]:
    """The reason to distrust each suspect device, by name, judged on its Id-Vg curves."""
    transfer = points.take(transfer_mask & ~points["masked"] & np.isfinite(points["id"]))
    reasons = dict(_broken(transfer))
    working = transfer.take(~np.isin(transfer["device"], list(reasons)))
    for name, saturated in (("Idsat", True), ("Idlin", False)):
        for device, reason in _disagreeing(read_figures(figure_curves(working, saturated)), name):
            reasons.setdefault(device, reason)
    return {devices[index].name: reasons[index] for index in sorted(reasons)}


def _broken(transfer: Points) -> Iterator[Finding]:
    driven = transfer.take(np.abs(transfer["vd"] - transfer["vs"]) > DRIVEN)
    columns = {name: driven[name] for name in ("device", "temp", "vg", "id", "floor", "curve")}
    for view in np.unique(driven["view"]):
        own = Points(columns).take(driven["view"] == view)
        if reason := fault(own["vg"], own["id"], own.curves, own["floor"][0], own["temp"][0]):
            yield int(own["device"][0]), reason


def _disagreeing(figures: Figures, name: str) -> Iterator[Finding]:
    """Only devices measured at the same temperature and bias are compared, the largest group first."""
    points = figures.points
    conditions = np.column_stack([np.round(points["temp"]), figures.bias])
    kinds, counts = np.unique(conditions, axis=0, return_counts=True)
    sizes = np.log(np.column_stack([points["w"], points["l"]]))
    current = np.log(np.maximum(figures.per_square, points["floor"] * 1e-6 + 1e-30))
    for kind in kinds[np.argsort(-counts, kind="stable")]:
        group, where = (conditions == kind).all(axis=1), at_temperature(kind[0])
        for row, excess in _departures(sizes, np.where(group, current, np.nan), np.log(CURRENT_LIMIT)):
            ratio = np.exp(excess)
            amount = f"{ratio:.1f} times" if ratio > 1 else f"{100 * ratio:.2g} % of"
            text = f"{name} is {amount} what devices of similar size suggest {where}"
            yield int(points["device"][row]), text + _hint(ratio, int(points["m"][row]))
        departures = _departures(sizes, np.where(group, figures.vth, np.nan), THRESHOLD_LIMIT)
        sound = np.delete(np.where(group & np.isfinite(figures.vth), points["l"], np.inf), [r for r, _ in departures])
        for row, excess in departures:
            if excess < 0 and points["l"][row] < _SHORTER * sound.min():
                continue  # a threshold that falls beyond the shortest sound device is the process's roll-off
            amount = f"{format_value(abs(excess), 'V', 3)} {'above' if excess > 0 else 'below'}"
            yield int(points["device"][row]), f"|Vth| is {amount} what devices of similar size suggest {where}"


def _hint(ratio: float, multiplicity: int) -> str:
    if ratio < 1 and multiplicity > 1:
        return f"; check m = {multiplicity}, and the resistance of the wiring that the instances share"
    return "; check its W, L and m and the probe contact" if ratio < 1 else "; check its W, L and m"


def _departures(sizes: Array, values: Array, limit: float) -> list[tuple[int, float]]:
    """The rows whose finite value is too far from what the others predict, and by how much.

    Bad devices often come in a batch of similar sizes, and would vouch for each other. So trust
    starts from a plane through the majority of all the sizes, and spreads to whichever agree.
    """
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < FEWEST:
        return []
    sizes, values = sizes[rows], values[rows]
    offsets = sizes[None] - sizes[:, None]
    distance = np.linalg.norm(offsets, axis=2)
    np.fill_diagonal(distance, np.inf)
    miss = np.abs(_plane_residuals(sizes, values))
    trusted = miss <= max(limit, np.median(miss))
    for _ in range(4):
        weights = trusted / (distance**2 + _NEAR**2) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        plane, level = _predicted(offsets, weights, values), weights @ values
        excess = values - plane
        # Trends level off beyond the neighbours, so anything between their mean and their plane is sound.
        beyond = np.abs(values - np.clip(values, np.minimum(plane, level), np.maximum(plane, level)))
        scatter = 1.4826 * np.median(np.abs(excess[trusted]))
        # A prediction from far away is less sure: the limit doubles at a factor of ten in size.
        reach = 1 + distance[:, trusted].min(axis=1) / np.log(10)
        agrees = beyond <= np.maximum(limit * reach, SCATTER_LIMIT * scatter)
        if 2 * agrees.sum() <= len(rows):
            return []
        trusted = agrees
    return [(int(row), float(by)) for row, by in zip(rows[~trusted], excess[~trusted], strict=True)]


def _plane_residuals(sizes: Array, values: Array) -> Array:
    """From the plane of least absolute deviation, found by reweighting."""
    design = np.column_stack([np.ones(len(sizes)), sizes - sizes.mean(axis=0)])
    residuals: Array = values - np.median(values)
    for _ in range(20):
        root = 1 / np.sqrt(np.abs(residuals) + 1e-3)
        residuals = values - design @ np.linalg.lstsq(design * root[:, None], values * root, rcond=1e-9)[0]
    return residuals


def _predicted(offsets: Array, weights: Array, values: Array) -> Array:
    """At each device, the value of a weighted plane through the others; each row of `weights` sums to 1."""
    design = np.concatenate([np.ones((*weights.shape, 1)), offsets], axis=2)
    weighted = (design * weights[..., None]).transpose(0, 2, 1)
    # The ridge keeps the plane level in a direction in which the neighbours hardly differ.
    normal = weighted @ design + np.diag([0.0, 1e-2, 1e-2])
    levels: Array = np.linalg.solve(normal, weighted @ values[:, None])[:, 0, 0]
    return levels
