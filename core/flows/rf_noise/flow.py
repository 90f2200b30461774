"""The steps of flow `rf-noise`, and the errors of its cards."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.measurement import Kind
from core.errors import NoDataError
from core.families.rf.base import S_TOLERANCES, bias_cards, chosen
from core.families.rf.merit import Merit
from core.families.rf.substrate.flow import SubstrateFlow
from core.families.rf.tolerances import NFMIN_DB, RN_PERCENT
from core.families.rf.validation import Validation
from core.flows.rf_noise.figure_step import OneSource, figure_errors, figure_fits
from core.flows.rf_noise.plots import quantities
from core.flows.rf_noise.showing import NoiseAgainstBias, ParametersAgainstBias, Sources
from core.flows.rf_noise.steps import FiveSteps, Refined, Terms, modelled, odd_points
from core.flows.rf_noise.table import noise_table
from core.measured.noise_figures import UNMEASURED
from core.measured.rf import RfData
from core.models.card import Card
from core.project.extraction import TargetError
from core.project.options import Option
from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.base import Step
from core.steps.judging import Tolerance
from core.verdict import Reason, Verdict

_TERMS = Option(
    "noise",
    "Noise terms",
    Terms.AUTO.value,
    tuple(terms.value for terms in Terms),
    "Thesis fits gamma_nd, delta_ng and cg. All adds theta_rb and gn_white; auto adds each if the data need it.",
)
_NOISE_TOLERANCES = {
    "nfmin_rms_db": Tolerance("NFmin", NFMIN_DB, "dB"),
    "nf50_rms_db": Tolerance("NF50", NFMIN_DB, "dB"),
    "rn_rms_percent": Tolerance("Rn", RN_PERCENT),
    "nf_rms_db": Tolerance("NF", NFMIN_DB, "dB"),
}
_NOISE_TITLES = {tolerance.title for tolerance in _NOISE_TOLERANCES.values()}


class NoiseFlow(SubstrateFlow):
    """The circuit is fitted at every bias that has S.

    The outcome is a card for each bias that also has noise.
    """

    key = "rf-noise"
    tolerances = S_TOLERANCES | _NOISE_TOLERANCES
    advice = "mask stray points, narrow the bands, or check the de-embedding"

    def subjects(self, project: Project, match: str = "") -> list[str]:
        """The transistors that have S-parameters, and noise parameters or a noise figure."""
        with_s = super().subjects(project, match)
        kinds = (Kind.NOISE, Kind.NOISE_FIGURE)
        return [name for name in with_s if any(project.measurements_of(name, kind) for kind in kinds)]

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """Those of `rf-substrate`, and which noise terms are fitted."""
        return (*super().options(project, subject), _TERMS)

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> RfData:
        """The de-embedded data, if any of it is noise."""
        data = super().prepare(project, subject, options)
        if not data.has_noise:
            cause = f"{subject} has no usable noise at {data.temp:g} °C"
            raise NoDataError("; ".join([cause, *data.notices]))
        return data

    def initial_cards(self, data: RfData) -> tuple[Card, ...]:
        """A card of the circuit and its noise for each bias."""
        parameters = {**self.circuit.parameters, **self.circuit.noise_parameters}
        return bias_cards(data, self.circuit.name, parameters)

    def steps(self, recipe: Recipe) -> Sequence[Step[RfData]]:
        """Those of `rf-substrate` up to the exact circuit, and then the noise."""
        terms = Terms(chosen(recipe, _TERMS))
        noise = (
            FiveSteps(),
            Refined(terms),
            OneSource(with_substrate=terms is not Terms.THESIS),
            Sources(),
            NoiseAgainstBias(),
            ParametersAgainstBias(),
        )
        return [*self.circuit_steps(recipe), Validation(self.model_y), Merit(self.model_y), *noise]

    def describe(self, data: RfData, cards: Sequence[Card]) -> tuple[Card, ...]:
        """The cards of the biases with noise, with their errors in what was measured of it."""
        cards = super().describe(data, cards)
        errors = _parameter_errors(data, cards) if any(data.noise) else {}
        for bias, fit in figure_fits(data, cards).items():
            own = errors.setdefault(bias, {})
            if fit.card.parameters["gamma_nd"].step or own:
                own |= figure_errors(fit)
        return tuple(replace(cards[bias], errors={**cards[bias].errors, **errors[bias]}) for bias in sorted(errors))

    def step_showing(self, error: TargetError, card: Card, keys: Sequence[str]) -> str:
        """A miss in S belongs to the circuit's steps: those of the noise do not draw S."""
        if error.target == _NOISE_TOLERANCES["nf_rms_db"].title:
            return OneSource.key
        if error.target not in _NOISE_TITLES:
            keys = keys[: keys.index(FiveSteps.key)]
        return super().step_showing(error, card, keys)

    def judge(self, data: RfData, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """A card of this flow is for its noise, so only one whose NFmin meets the data can pass."""
        judged = super().judge(data, cards, recipe)
        return tuple(card.with_reasons(_without_nfmin(data, card)) for card in judged)


def _without_nfmin(data: RfData, card: Card) -> list[Reason]:
    """Why a card has no error in NFmin; nothing if it has one."""
    if "nfmin_rms_db" in card.errors:
        return []
    has_all_four = card.bias in data.biases and data.noise[data.biases.index(card.bias)]
    if not card.parameters["gamma_nd"].step:
        text = "the noise has not been extracted; run its steps"
        return [Reason(Verdict.WARN, text, step=FiveSteps.key if has_all_four else OneSource.key)]
    if "nf_rms_db" in card.errors and not has_all_four:
        return [Reason(Verdict.WARN, UNMEASURED, step=OneSource.key)]
    title, step = ("NFmin", Refined.key) if has_all_four else ("NF", OneSource.key)
    text = f"{title}: the model gives no value; check the values set by hand"
    return [Reason(Verdict.FAIL, text, step=step)]


def _parameter_errors(data: RfData, cards: Sequence[Card]) -> dict[int, dict[str, float]]:
    """By the index of each bias with noise parameters. Only the median error counts the outliers."""
    table = noise_table(data)
    by_bias: dict[int, dict[str, float]] = {bias: {} for bias in table.biases.tolist()}
    if not any(cards[bias].parameters["gamma_nd"].step for bias in by_bias):
        return by_bias
    model = modelled(table, cards)
    predicted, measured = quantities(model), quantities(table.measured)
    odd = odd_points(table, model)
    for k, (bias, valid) in enumerate(zip(by_bias, table.valid, strict=True)):
        kept = valid & ~odd[k]
        miss = {key: np.abs(predicted[key][k] - measured[key][k]) for key in predicted}
        errors = {
            "nfmin_rms_db": np.sqrt(np.mean(miss["nfmin_db"][kept] ** 2)),
            "nfmin_median_db": np.median(miss["nfmin_db"][valid]),
            "nfmin_max_db": miss["nfmin_db"][kept].max(),
            "nf50_rms_db": np.sqrt(np.mean(miss["nf50"][kept] ** 2)),
            "rn_rms_percent": 100 * np.sqrt(np.mean((miss["rn"] / predicted["rn"][k])[kept] ** 2)),
            "outliers": odd[k].sum(),
        }
        by_bias[bias] = {name: float(error) for name, error in errors.items() if np.isfinite(error)}
    return by_bias
