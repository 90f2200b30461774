"""The steps of flow `rf-noise`, and the errors of its cards."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.measurement import Kind
from core.errors import NoDataError
from core.families.rf.base import S_TOLERANCES, bias_cards, chosen
from core.families.rf.substrate.flow import SubstrateFlow
from core.families.rf.tolerances import NFMIN_DB, RN_PERCENT
from core.flows.rf_noise.plots import quantities
from core.flows.rf_noise.showing import NoiseAgainstBias, ParametersAgainstBias, Sources
from core.flows.rf_noise.steps import FiveSteps, Refined, Terms, modelled, odd_points
from core.flows.rf_noise.table import noise_table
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
        """The transistors that have S-parameters and noise."""
        with_s = super().subjects(project, match)
        return [name for name in with_s if project.measurements_of(name, Kind.NOISE)]

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """Those of `rf-substrate`, and which noise terms are fitted."""
        return (*super().options(project, subject), _TERMS)

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> RfData:
        """The de-embedded data, if any of it is noise."""
        data = super().prepare(project, subject, options)
        if not any(data.noise):
            cause = f"{subject} has no usable noise at {data.temp:g} °C"
            raise NoDataError("; ".join([cause, *data.notices]))
        return data

    def initial_cards(self, data: RfData) -> tuple[Card, ...]:
        """A card of the circuit and its noise for each bias."""
        parameters = {**self.circuit.parameters, **self.circuit.noise_parameters}
        return bias_cards(data, self.circuit.name, parameters)

    def steps(self, recipe: Recipe) -> Sequence[Step[RfData]]:
        """Those of `rf-substrate` up to the exact circuit, and then the noise."""
        noise = (
            FiveSteps(),
            Refined(Terms(chosen(recipe, _TERMS))),
            Sources(),
            NoiseAgainstBias(),
            ParametersAgainstBias(),
        )
        return [*self.circuit_steps(recipe), *noise]

    def describe(self, data: RfData, cards: Sequence[Card]) -> tuple[Card, ...]:
        """The cards of the biases with noise. Only the median error counts the outliers."""
        cards, table = super().describe(data, cards), noise_table(data)
        if not any(cards[bias].parameters["gamma_nd"].step for bias in table.biases):
            return tuple(cards[bias] for bias in table.biases)
        model = modelled(table, cards)
        predicted, measured = quantities(model), quantities(table.measured)
        odd, described = odd_points(table, model), []
        for k, (bias, valid) in enumerate(zip(table.biases, table.valid, strict=True)):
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
            known = {name: float(error) for name, error in errors.items() if np.isfinite(error)}
            described.append(replace(cards[bias], errors={**cards[bias].errors, **known}))
        return tuple(described)

    def step_showing(self, error: TargetError, card: Card, keys: Sequence[str]) -> str:
        """A miss in S belongs to the circuit's steps: those of the noise do not draw S."""
        if error.target not in _NOISE_TITLES:
            keys = keys[: keys.index(FiveSteps.key)]
        return super().step_showing(error, card, keys)

    def judge(self, data: RfData, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """A card of this flow is for its noise, so one that has no error in noise does not pass."""
        judged = []
        for card in super().judge(data, cards, recipe):
            if "nfmin_rms_db" in card.errors:
                judged.append(card)
                continue
            if card.parameters["gamma_nd"].step:
                text = "NFmin: the model gives no value; check the values set by hand"
                reason = Reason(Verdict.FAIL, text, step=Refined.key)
            else:
                text = "the noise has not been extracted; run its steps"
                reason = Reason(Verdict.WARN, text, step=FiveSteps.key)
            judged.append(card.with_reasons([reason]))
        return tuple(judged)
