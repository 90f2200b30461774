"""The global spread as a library's card holds it: a sigma for each knob, and their correlations."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from core.data.quantities import Array
from core.library.aims import LIMIT_SIGMAS
from core.library.data import TYPICAL, LibraryData
from core.library.probes import LEADING
from core.models.card import Card, Parameter
from core.project.specification import Probe

_NEGLIGIBLE = 1e-9  # of the largest eigenvalue: rounding


def sigma_name(key: str) -> str:
    """The card's name for a knob's standard deviation."""
    return f"sigma_{key}"


def correlation_names(keys: Sequence[str]) -> Iterator[tuple[int, int, str]]:
    """The row, the column and the card's name of each correlation between two knobs."""
    for (row, first), (column, second) in combinations(enumerate(keys), 2):
        yield row, column, f"rho_{first}_{second}"


def varying_knobs(data: LibraryData) -> list[str]:
    """The keys of the knobs that vary from run to run."""
    if data.from_dies:
        probes = [each.probe for each in data.dies]
    else:
        probes = [each.probe for each in data.targets]
        probes = [probe for probe in probes if probe.figure in LEADING] or probes
    probes += data.key_probes(data.transistors[0]) if not probes else []
    needed = {knob.name for knob in data.knobs(probes).values()}
    return [key for key, knob in data.all_knobs.items() if knob.name in needed]


def spread_parameters(data: LibraryData) -> list[Parameter]:
    """The sigmas and the correlations, all at zero."""
    keys, parameters = varying_knobs(data), []
    for key in keys:
        knob = data.all_knobs[key]
        limits = (0.0, knob.reach * data.unit_size(knob) / LIMIT_SIGMAS)
        about = f"{knob.description}: its standard deviation from die to die"
        parameters.append(Parameter(sigma_name(key), 0.0, knob.unit, about, limits, (0.0, np.inf)))
    for row, column, name in correlation_names(keys):
        about = f"Correlation of {keys[row]} and {keys[column]} from die to die"
        parameters.append(Parameter(name, 0.0, "", about, (-1.0, 1.0), (-1.0, 1.0)))
    return parameters


def loadings(data: LibraryData, card: Card) -> dict[str, Array]:
    """Each varying knob's shift per unit of some independent normal variables, shaped (factors,).

    These are the principal components of the knobs' correlation. Knobs with no spread are left out.
    """
    values, keys = card.values, varying_knobs(data)
    sigmas = np.array([values[sigma_name(key)] for key in keys])
    correlation = np.eye(len(keys))
    for row, column, name in correlation_names(keys):
        correlation[row, column] = correlation[column, row] = values[name]
    moving = np.flatnonzero(sigmas)
    if not len(moving):
        return {}
    variances, directions = np.linalg.eigh(correlation[np.ix_(moving, moving)])
    kept = variances > _NEGLIGIBLE * variances.max()
    factors = (directions[:, kept] * np.sqrt(variances[kept]))[:, ::-1]
    # Correlations set by hand may be impossible together; each sigma holds all the same.
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    return {keys[index]: sigmas[index] * row for index, row in zip(moving, factors, strict=True)}


def responses(data: LibraryData, card: Card, probes: Sequence[Probe]) -> Array:
    """How far one sigma of each variable moves each figure, on its scale: (probes, factors).

    The model is evaluated a sigma either side of tt. The figures' covariance is R Rᵀ.
    """
    centre, by_knob = data.shifts(card, TYPICAL), loadings(data, card)
    columns = []
    for shifts in np.array(list(by_knob.values())).T:
        moves = dict(zip(by_knob, shifts, strict=True))
        above = data.figures(centre | {key: centre[key] + moves[key] for key in moves}, probes)
        below = data.figures(centre | {key: centre[key] - moves[key] for key in moves}, probes)
        columns.append((above - below) / 2)
    return np.array(columns).reshape(len(columns), len(probes)).T
