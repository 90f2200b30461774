"""Pelgrom's law against the sigmas of matched pairs, whose sampling errors are known."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from core.data.quantities import Array
from core.fitting.flags import flag_names, not_determined
from core.fitting.optimise import minimise
from core.library.data import LibraryData
from core.library.dies import PairSigma
from core.library.pelgrom import Pelgrom, local_sensitivities
from core.models.card import AT_LIMIT, Card, Parameter
from core.project.recipe import StepSettings

TOLERANCE = 15.0  # % of a sigma, unless the pairs tell it less well than that
_CONFIDENCE = 0.95
_SAMPLING_SIGMAS = 3.0  # of many sizes, one lies two sigma off by chance
_DIFFERENCE = 1e-4  # of the span between a parameter's limits


class Evidence:
    """The `measured` sigmas (N,) of one polarity's pairs, each in its figure's error unit."""

    def __init__(self, data: LibraryData, card: Card, pairs: Sequence[PairSigma]) -> None:
        self.probes = [each.probe for each in pairs]
        self.measured = np.array([each.sigma for each in pairs])
        self.degrees = np.array([each.degrees for each in pairs])
        self._m = np.array([each.m for each in pairs])
        self._sensitivities = local_sensitivities(data, card, self.probes)
        # A sample variance is chi-squared, so ln(s / sigma) has this mean and this deviation.
        half = self.degrees / 2
        self._bias = (special.digamma(half) - np.log(half)) / 2
        self._sampling = np.sqrt(special.polygamma(1, half)) / 2

    def modelled(self, law: Pelgrom) -> Array:
        """The law's sigmas (N,)."""
        return law.sigmas(self.probes, self._sensitivities, self._m)

    def inverse_root_areas(self, law: Pelgrom) -> Array:
        """(N,) in 1/µm, with the law's offsets."""
        widths, lengths = np.array([(probe.w, probe.l) for probe in self.probes]).T
        return law.inverse_root_area(widths, lengths, self._m)

    def interval(self) -> tuple[Array, Array]:
        """The ends of each measured sigma's 95 % confidence interval."""
        tail = (1 - _CONFIDENCE) / 2
        low = self.measured * np.sqrt(self.degrees / special.chdtri(self.degrees, tail))
        high = self.measured * np.sqrt(self.degrees / special.chdtri(self.degrees, 1 - tail))
        return low, high

    def tolerances(self) -> Array:
        """The miss that is allowed, in per cent of each sigma."""
        return np.asarray(np.maximum(TOLERANCE, 100 * _SAMPLING_SIGMAS * self._sampling))

    def fit(self, law: Pelgrom, free: Sequence[Parameter], settings: StepSettings) -> tuple[list[Parameter], float]:
        """The `free` ones of the law's values, and the chance of so large a misfit if it holds."""

        def residuals(values: Mapping[str, float]) -> Array:
            fields = {name.partition("_")[0]: value for name, value in values.items()}
            ratios = self.modelled(law._replace(**fields)) / self.measured
            return np.asarray((np.log(ratios) + self._bias) / self._sampling)

        fitted = minimise(residuals, free, settings.loss or "linear", settings.search).parameters
        values = {each.name: each.value for each in fitted}
        best = residuals(values)
        chi_squared, spare = float(best @ best), len(best) - len(free)

        spans = np.array([each.limits[1] - each.limits[0] for each in fitted])
        columns = [
            (residuals(values | {name: values[name] + _DIFFERENCE * span}) - best) / _DIFFERENCE
            for name, span in zip(values, spans, strict=True)
        ]
        # The identity says that no value is less certain than its whole span.
        covariance = np.linalg.inv(np.array(columns) @ np.array(columns).T + np.eye(len(free)))
        # The sampling errors are known, so a lucky fit does not narrow these; a misfit widens them.
        misfit = max(1.0, chi_squared / spare) if spare > 0 else 1.0
        errors = spans * np.sqrt(np.diag(covariance) * misfit)
        vague = not_determined(list(values.values()), errors, spans, False)
        parameters = [
            replace(each, stderr=float(error), flags=flag_names(AT_LIMIT in each.flags, is_vague))
            for each, error, is_vague in zip(fitted, errors, vague, strict=True)
        ]
        return parameters, float(special.chdtrc(spare, chi_squared)) if spare > 0 else 1.0
