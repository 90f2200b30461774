"""The step that finds the global spread, by backward propagation of variance.

With J the figures' sensitivities to the knobs, a covariance K of the knobs gives the figures the
covariance J K Jᵀ. The step goes the other way, from that of the dies or the limits to K.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy.optimize import nnls

from core.data.quantities import Array
from core.drawing.plots import Plot
from core.errors import NoDataError
from core.library import plots
from core.library.aims import LIMIT_SIGMAS, corner_aims
from core.library.corners import ENTER_TARGETS
from core.library.data import TYPICAL, LibraryData
from core.library.dies import FEWEST_DIES, covariance, on_same_dies
from core.library.pelgrom import Pelgrom, local_sensitivities
from core.library.probes import LEADING, probe_text, size_text
from core.library.step import LibraryStep, refusals, single_error
from core.library.variation import correlation_names, responses, sigma_name, varying_knobs
from core.models.card import Card, Parameter
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method
from core.project.specification import Probe
from core.steps.base import Context
from core.steps.fit_step import estimated
from core.steps.judging import beyond
from core.verdict import Reason, Verdict

SIGMA_TOLERANCE = 10.0  # %, unless the dies tell a sigma less well than that
CORRELATION_TOLERANCE = 0.1
_SAMPLING_SIGMAS = 2.0
_RAREST = 4.0  # sigmas: ten thousand runs come about this far
_TRUSTED_DIES = 30  # with fewer, a sigma is uncertain by more than a quarter
_LEAST_GLOBAL = 0.25  # of a figure's variance: if mismatch leaves less, the rest is mostly noise
_SHARING = 0.02  # the miss of a correlation that is worth doubling a knob's variance
_SPARE = 0.05  # of the mean variance: what each knob may take even if it has none of its own
_REWEIGHINGS = 12  # halvings, after which a knob has next to no weight
_RIDGE = 1e-3  # of a figure's variance: what is smaller is not worth a large shift of a knob


@dataclass(frozen=True, eq=False)
class Wanted:
    """The `sigmas` (F,) of some figures on their scales.

    From dies they have a `correlation` (F, F), and `counts` (F,) of dies; from limits neither.
    """

    probes: Sequence[Probe]
    sigmas: Array
    correlation: Array | None = None
    counts: Array | None = None
    notes: Sequence[str] = ()


def wanted_spread(data: LibraryData, card: Card) -> Wanted:
    """That of the dies, or of the limits."""
    return _of_dies(data, card) if data.from_dies else _of_limits(data, card)


def _of_limits(data: LibraryData, card: Card) -> Wanted:
    """A sixth of the distance between the corners' aims, or a third of that from tt to the only one."""
    centre, sigmas = data.shifts(card, TYPICAL), {}
    for transistor in data.transistors:
        goals: dict[Probe, list[float]] = {}
        for speed in (1, -1):
            for aim in corner_aims(data, transistor.polarity, speed, centre):
                if aim.goal is not None:
                    goals.setdefault(aim.probe, []).append(aim.goal)
        probes = [probe for probe in goals if probe.figure in LEADING] or list(goals)
        for probe, typical in zip(probes, data.figures(centre, probes), strict=True):
            ends = np.array(goals[probe])
            if probe.figure in (
                "id_sat",
                "id_lin",
            ):  # limits are set on the current, not on its logarithm
                ends = typical + 100 * np.expm1((ends - typical) / 100)
            reach = np.ptp(ends) / 2 if len(ends) > 1 else abs(ends[0] - typical)
            if reach > 0:
                sigmas[probe] = reach / LIMIT_SIGMAS
    return Wanted(list(sigmas), np.array(list(sigmas.values())))


def _of_dies(data: LibraryData, card: Card) -> Wanted:
    """Less the mismatch of the transistors that they were read on, where they hold it."""
    total, notes = covariance(data.dies), list(data.notes["dies"])
    local = np.zeros(len(data.dies))
    for index, each in enumerate(data.dies):
        if each.local_share:
            law = Pelgrom.of(card, each.probe.polarity)
            sigma = law.sigmas([each.probe], local_sensitivities(data, card, [each.probe]))[0]
            local[index] = each.local_share * sigma**2
    clear = local <= (1 - _LEAST_GLOBAL) * np.diag(total)
    kept = list(compress(data.dies, clear))
    if swamped := [probe_text(each.probe) for each in compress(data.dies, ~clear)]:
        notes.append(f"left out, as mismatch hides their global spread: {', '.join(swamped)}")
    rest = (total - np.diag(local))[np.ix_(clear, clear)]
    sigmas = np.sqrt(np.diag(rest))
    correlation = np.clip(rest / np.outer(sigmas, sigmas), -1.0, 1.0)
    # What mismatch adds to a variance, it also adds to the error of the rest.
    counts = np.array([len(each.by_die) for each in kept]) * (sigmas**2 / np.diag(total)[clear]) ** 2
    return Wanted([each.probe for each in kept], sigmas, correlation, counts, notes)


def independent_variances(effects: Array, correlation: Array) -> Array:
    """The variances (K,) of independent knobs that come nearest to a `correlation` (F, F).

    `effects` (F, K) is what a usual shift of each knob does to each figure, in its sigmas, and the
    variances are in usual shifts. A weak pull towards equal ones shares the spread among knobs
    that the figures cannot tell apart.
    """
    upper, count = np.triu_indices(len(effects)), effects.shape[1]
    equal = 1 / np.square(effects).sum(axis=1).mean()
    products = equal * np.einsum("ik,jk->ijk", effects, effects)[upper]
    rows = np.vstack([products, _SHARING * np.eye(count)])
    shares = nnls(rows, np.concatenate([correlation[upper], np.full(count, _SHARING)]))[0]
    return np.asarray(equal * shares)


def propagated_back(effects: Array, correlation: Array, variances: Array, most: Array) -> Array:
    """The covariance (K, K) of the knobs that gives standardised figures this `correlation`.

    Independent knobs seldom meet every sigma and correlation, so their `variances` (K,) only weigh
    the least-norm inverse A of the `effects`, and the covariance is A C Aᵀ. A knob whose sigma
    would exceed its `most` (K,) is given less weight.
    """
    weights = variances + _SPARE * variances.mean()
    weights /= (np.square(effects) @ weights).mean()
    # Correlations over different dies, or less mismatch, need not be possible together.
    eigenvalues, directions = np.linalg.eigh(correlation)
    figures = directions * np.sqrt(np.maximum(eigenvalues, 0.0))
    for _ in range(_REWEIGHINGS):
        reached = (effects * weights) @ effects.T + _RIDGE * np.eye(len(effects))
        knobs = np.linalg.solve(reached, effects * weights).T @ figures
        weights = np.where(np.linalg.norm(knobs, axis=1) > most, weights / 2, weights)
    return np.asarray(knobs @ knobs.T)


def _corner_variances(data: LibraryData, card: Card, keys: Sequence[str]) -> Array:
    """(K,) in usual shifts, as the knobs differ between ff and ss; equal without those corners."""
    fast, slow = (data.shifts(card, corner) for corner in ("ff", "ss"))
    variances = np.square([(fast[key] - slow[key]) / data.usual(key) for key in keys])
    return variances if variances.any() else np.ones(len(keys))


class SpreadStep(LibraryStep):
    """Sets the sigma of each knob, and their correlations."""

    key = "mc"
    title = "Global spread"
    explanation = (
        "Section mc draws the knobs at random around tt. Their sigmas and correlations are worked "
        "back from the spread of the dies, which keeps the correlation of nMOS and pMOS. Without "
        "dies the limits count as three sigma, and the polarities are correlated through their "
        "shared oxide and lithography. The cloud is drawn from the model's response to one sigma."
    )

    def missing(self, context: Context[LibraryData]) -> str | None:
        """It needs limits or dies."""
        if wanted_spread(context.data, context.cards[0]).probes:
            return None
        if context.data.from_dies:
            return f"no figure has a global spread over {FEWEST_DIES} dies or more"
        return f"there are neither dies nor limits; {ENTER_TARGETS}"

    def views(self, context: Context[LibraryData]) -> tuple[str, ...]:
        """The sizes that have targets or dies."""
        return tuple(plots.sizes(context.data))

    def parameters(self, context: Context[LibraryData]) -> tuple[str, ...]:
        """The sigmas. The correlations go with them."""
        return tuple(map(sigma_name, varying_knobs(context.data)))

    def plots(self, context: Context[LibraryData], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The corner boxes with the cloud, and Vth against the current."""
        data, size = context.data, self.views(context)[selected]
        return [*plots.boxes(data, cards[0], size), *plots.own_boxes(data, cards[0], size)]

    def optimise(
        self,
        context: Context[LibraryData],
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """The free knobs take the spread that the fixed ones leave."""
        data, (card,) = context.data, cards
        wanted, keys = wanted_spread(data, card), varying_knobs(data)
        usual = np.array([data.usual(key) for key in keys])
        effects = data.sensitivities(data.shifts(card, TYPICAL), wanted.probes, keys)
        effects *= usual / wanted.sigmas[:, None]
        if not effects.any(axis=1).all():
            unread = wanted.probes[int(np.argmin(effects.any(axis=1)))]
            raise NoDataError(f"{self.title}: {probe_text(unread)} cannot be read off the model's curve")
        if wanted.correlation is None:  # as independent knobs would have it
            variances = _corner_variances(data, card, keys)
            moves = effects * np.sqrt(variances + _SPARE * variances.mean())
            moves /= np.linalg.norm(moves, axis=1, keepdims=True)
            correlation = moves @ moves.T
        else:
            correlation = wanted.correlation
            variances = independent_variances(effects, correlation)

        is_free = np.isin([sigma_name(key) for key in keys], [each.name for each in free])
        held = np.where(is_free, 0.0, [card.parameters[sigma_name(key)].value for key in keys]) / usual
        knobs = np.diag(held**2)
        rest = correlation - effects @ knobs @ effects.T
        most = np.array([each.limits[1] for each in free]) / usual[is_free]
        own = propagated_back(effects[:, is_free], rest, variances[is_free], most)
        knobs[np.ix_(is_free, is_free)] = own

        sigmas = np.sqrt(np.diag(knobs))
        correlations = {}
        for row, column, name in correlation_names(keys):
            both = sigmas[row] * sigmas[column]
            if not card.parameters[name].fixed:
                correlations[name] = np.clip(knobs[row, column] / both, -1, 1) if both else 0.0
        fitted = [
            replace(estimated(parameter, sigma, self.key), direct=None)
            for parameter, sigma in zip(free, (sigmas * usual)[is_free], strict=True)
        ]
        card = card.with_values(correlations, self.key).with_parameters(fitted)
        return StepResult(self.key, Method.FIT, (card,), warnings=tuple(wanted.notes))

    def errors(self, context: Context[LibraryData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """The miss of each sigma in per cent, and of each correlation between nMOS and pMOS."""
        return tuple(error for _, error in _errors(context.data, cards[0]))

    def reasons(self, context: Context[LibraryData], cards: Sequence[Card]) -> Iterator[Reason]:
        """The sigmas and correlations that are missed, and too few dies."""
        data = context.data
        for probe, error in _errors(data, cards[0]):
            amount = f"{error.rms:.2g} {error.unit}".rstrip()
            text = f"mc: {error.target} is off by {amount}: no spread of the knobs gives it with the others"
            yield from beyond(error.rms, error.tolerance or 0.0, text, size_text(probe))
        smallest = data.shifts(cards[0], TYPICAL)
        for key in ("length", "width"):
            smallest[key] -= _RAREST * cards[0].parameters[sigma_name(key)].value
        yield from refusals(data, smallest, f"mc at {_RAREST:g} sigma")
        spread = {probe.polarity for probe in wanted_spread(data, cards[0]).probes}
        for transistor in data.transistors:
            if transistor.polarity not in spread:
                text = f"mc: the {transistor.name} has no dies, so only its oxide and size vary"
                yield Reason(Verdict.WARN, text)
        fewest = min((len(each.by_die) for each in data.dies), default=0)
        if data.from_dies and fewest < _TRUSTED_DIES:
            doubt = 100 * _SAMPLING_SIGMAS / np.sqrt(2 * (fewest - 1))
            yield Reason(Verdict.WARN, f"mc: {fewest} dies tell a sigma only to {doubt:.0f} %; add dies")


def _errors(data: LibraryData, card: Card) -> Iterator[tuple[Probe, TargetError]]:
    wanted = wanted_spread(data, card)
    moves = responses(data, card, wanted.probes)
    sigmas = np.linalg.norm(moves, axis=1)
    counts = np.full(len(sigmas), np.inf) if wanted.counts is None else wanted.counts
    for probe, ratio, count in zip(wanted.probes, sigmas / wanted.sigmas, counts, strict=True):
        tolerance = max(SIGMA_TOLERANCE, 100 * _SAMPLING_SIGMAS / np.sqrt(2 * count))
        yield (
            probe,
            single_error(f"σ {probe_text(probe)}", "%", 100 * (ratio - 1), float(tolerance)),
        )
    if wanted.correlation is None:
        return
    dies = {each.probe: each for each in data.dies}
    for row, probe in enumerate(wanted.probes):
        partner = plots.partner(probe, wanted.probes)
        if probe.polarity < 0 or not partner:
            continue
        if len(on_same_dies(dies[probe], dies[partner])[0]) < FEWEST_DIES:
            continue
        column = wanted.probes.index(partner)
        modelled = moves[row] @ moves[column] / ((sigmas[row] * sigmas[column]) or 1.0)
        tolerance = max(CORRELATION_TOLERANCE, _SAMPLING_SIGMAS / np.sqrt(min(counts[[row, column]])))
        name = f"n-p correlation of {probe.figure} {size_text(probe)}"
        yield (
            probe,
            single_error(name, "", modelled - wanted.correlation[row, column], float(tolerance)),
        )
