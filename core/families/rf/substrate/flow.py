"""The steps of flow `rf-substrate`, and its options."""

from collections.abc import Sequence
from copy import copy

from core.data.quantities import Array
from core.families.rf.against_bias import AgainstBias
from core.families.rf.base import bias_cards, chosen
from core.families.rf.bias_step import BiasStep
from core.families.rf.deembedding import Deembedding
from core.families.rf.leads import LeadlessFlow
from core.families.rf.merit import Merit
from core.families.rf.s_fit import card_values
from core.families.rf.substrate.assumptions import Basis, off_biases
from core.families.rf.substrate.direct import first_phase, low_band, second_phase
from core.families.rf.substrate.steps import NETWORK, OFF_STATE, OffState, Refinement
from core.families.rf.validation import Validation
from core.measured.rf import RfData
from core.models.card import Card
from core.models.rf_circuits import ISOLATED, SUBSTRATE, find_circuit
from core.project.options import Option
from core.project.recipe import Recipe
from core.project.state import Project
from core.rf.twoport import Complex
from core.steps.base import Step

_SUBSTRATE = Option(
    "substrate",
    "RB rests on",
    Basis.AUTO.value,
    tuple(basis.value for basis in Basis),
    "S in saturation does not determine RB. Auto takes it from the biases with the channel off, or "
    "else assumes gms from the DC body effect, or else CSB = CDB.",
)
_ISOLATION = Option(
    "isolation",
    "Isolation well",
    "no",
    ("no", "yes"),
    "Adds Riso and Ciso beneath RB.",
)

_FIRST = BiasStep(
    "phase-1",
    "Phase 1: capacitances",
    "Gm and Gds are Re Y21 and Re Y22 at zero frequency, and the capacitances are imaginary parts "
    "over ω (eq. 3.11). Keep the band where the elements are flat. The circuit has no resistances "
    "yet, so it leaves the data at high frequencies.",
    ("gm", "gds", "cgs", "cgd", "cdb", "cm", "gms"),
    read=first_phase,
    band=low_band,
    refine=False,
)
_SECOND = BiasStep(
    "phase-2",
    "Phase 2: resistances",
    "RG, RB, CGB and Cms come from the ω² terms of the real parts of Y (eq. 3.12). These equations "
    "drop terms in Gm, so in strong inversion only RG is flat, and only RG can be trusted.",
    ("rg", "rb", "cgb", "cms", "cgs"),
    read=second_phase,
    lacks=lambda data: None if data.valid.sum(axis=1).max() > 1 else "one frequency does not show the ω² terms",
    band=low_band,
    refine=False,
)
_OFF = OffState(
    OFF_STATE,
    "Substrate, channel off",
    "With the channel off, the bulk drives no current, and S determines RB. One RB is fitted to "
    "all such biases. Its error includes how far they disagree.",
    tuple(name for name in ISOLATED.parameters if name != "gms"),
    lacks=lambda data: None if off_biases(data).any() else "no bias has the channel off",
    biases=off_biases,
    shared=NETWORK,
)


class SubstrateFlow(LeadlessFlow):
    """The thesis's two phases, then its exact circuit."""

    key = "rf-substrate"
    source = "Chalkiadaki, EPFL thesis, 2016"
    circuit = SUBSTRATE

    def following(self, recipe: Recipe) -> "SubstrateFlow":
        """The flow with or without the isolation well."""
        flow = copy(self)
        flow.circuit = ISOLATED if chosen(recipe, _ISOLATION) == "yes" else SUBSTRATE
        return flow

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """Those of every RF flow, what RB rests on, and the isolation well."""
        return (*super().options(project, subject), _SUBSTRATE, _ISOLATION)

    def initial_cards(self, data: RfData) -> tuple[Card, ...]:
        """A card of the circuit for each bias."""
        return bias_cards(data, self.circuit.name, self.circuit.parameters)

    def model_y(self, data: RfData, cards: Sequence[Card], freq: Array) -> Complex:
        """The Y (B, F, 2, 2) of the cards."""
        return find_circuit(cards[0].model).y(card_values(cards), freq)

    def circuit_steps(self, recipe: Recipe) -> list[Step[RfData]]:
        """From de-embedding to the refined circuit, for this flow and those that build on it."""
        basis = Basis(chosen(recipe, _SUBSTRATE))
        exact = Refinement(
            "exact",
            "Exact circuit",
            "The exact circuit is fitted to S at each bias. Circuits with different RB, CSB and "
            "Gms have the same S, so one of them is held: the warning says which. Fix one, here or "
            "in an earlier step, to choose yourself. The points show what each frequency alone "
            "asks of an element: flat is right.",
            tuple(ISOLATED.parameters),
            shared=("riso", "ciso"),
            basis=basis,
        )
        steps: list[Step[RfData]] = [Deembedding(), _FIRST, _SECOND]
        if basis in (Basis.AUTO, Basis.OFF_STATE):
            steps.append(_OFF)
        return [*steps, exact]

    def steps(self, recipe: Recipe) -> Sequence[Step[RfData]]:
        """The circuit, its elements against bias, and the figures of merit."""
        return [
            *self.circuit_steps(recipe),
            AgainstBias("channel-bias", "Channel against bias", ("gm", "gds", "cm", "cgs", "cgd", "rg")),
            AgainstBias("substrate-bias", "Substrate against bias", ("rb", "gms", "cms", "cgb", "cdb", "csb")),
            Validation(self.model_y),
            Merit(self.model_y),
        ]
