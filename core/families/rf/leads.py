"""De-embedding without dummies: the classic circuit's fitted pads and leads stand in."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from core.data.units import format_value
from core.errors import NoDataError, PinchoffError
from core.families.rf.base import RfFlow, bias_cards
from core.families.rf.classic.fits import ACCESS_STEP
from core.families.rf.classic.steps import classic_steps
from core.measured.deembedded import comes_deembedded
from core.measured.rf import RfData, gather
from core.models.card import Card
from core.models.rf_circuits import CLASSIC
from core.progress import silent
from core.project.options import Option
from core.project.recipe import StepSettings
from core.project.state import Project
from core.rf.deembed import Dummy, Fixture
from core.rf.twoport import IDENTITY, inverse, product, y_to_s, z_to_s
from core.steps.base import Context

_LEADS = Option(
    "leads",
    "Pads and leads",
    "dummies",
    ("dummies", "fitted"),
    "Fitted takes out the pads and inductances that rf-classic finds, and uses no dummies.",
)
# The resistances stay: they belong to the transistor, as does their noise.
_REMOVED = ("cpg", "cpd", "lg", "ld", "ls")


class LeadlessFlow(RfFlow):
    """A flow whose circuit has no pads or leads, so that they must come out of the data first."""

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """Those of every RF flow, and where the pads and leads come from."""
        return (*super().options(project, subject), _LEADS)

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> RfData:
        """The data, de-embedded with the dummies or with the fitted elements."""
        choice = options.get(_LEADS.key, _LEADS.default)
        if choice not in _LEADS.choices:
            choices = ", ".join(_LEADS.choices)
            raise PinchoffError(f"the option {_LEADS.key} must be one of {choices}, not {choice!r}")
        if choice == _LEADS.default:
            return super().prepare(project, subject, options)
        raw = gather(project, subject, options, Fixture())
        if any(comes_deembedded(project.measurements[name]) for name in raw.sources):
            raise NoDataError(f"{subject} comes de-embedded, so it has no leads to fit; use leads=dummies")
        card = _classic_card(raw)
        data = gather(project, subject, options, _fixture(raw, card.values))
        removed = [card.parameters[name] for name in _REMOVED]
        listed = ", ".join(f"{p.name} = {format_value(p.value, p.unit, 3)}" for p in removed)
        notices = [f"de-embedded with what rf-classic fits, which the cards do not hold: {listed}"]
        if doubtful := [name for name in _REMOVED if card.parameters[name].flags]:
            notices.append(f"rf-classic flags {', '.join(doubtful)}, and the errors of the cards do not allow for that")
        return replace(data, notices=(*notices, *data.notices))


def _classic_card(data: RfData) -> Card:
    """A card with the access elements that all biases share."""
    cards = bias_cards(data, CLASSIC.name, CLASSIC.parameters)
    for step in classic_steps(None)[:-1]:
        context = Context(data, cards, StepSettings())
        if not (reason := step.missing(context)):
            cards = step.fit(context, silent).cards
        elif step.key == ACCESS_STEP:
            raise NoDataError(f"the leads cannot be fitted: {reason}")
    return cards[0]


def _fixture(data: RfData, values: Mapping[str, float]) -> Fixture:
    """The open and the short that these elements would give, at each frequency of S and noise.

    The pads are outermost, so the short's impedance is that of the leads with the pads across them:
    (1 + Z Y)^-1 Z.
    """
    freq = np.unique(np.concatenate([data.freq.ravel(), *(sweep.freq for sweep in data.noise if sweep)]))
    s = 2j * np.pi * freq[:, None, None]
    pads = s * np.diag([values["cpg"], values["cpd"]])
    leads = s * (np.diag([values["lg"], values["ld"]]) + values["ls"])
    short = product(inverse(IDENTITY + product(leads, pads)), leads)
    open_dummy = Dummy("the fitted pads", freq, y_to_s(pads))
    return Fixture(open_dummy, Dummy("the fitted leads", freq, z_to_s(short)))
