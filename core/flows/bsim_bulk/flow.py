"""The flow: its first card, and its steps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from core.data.measurement import Kind
from core.errors import NoDataError
from core.families.process import sets
from core.families.process.cross_check import CrossCheck
from core.families.process.data import Process
from core.families.process.error_map import ErrorMap
from core.families.process.flow import ProcessFlow
from core.families.process.local import LocalParameters
from core.families.process.step import with_ties
from core.families.process.trends import Trends
from core.flows.bsim_bulk import start
from core.flows.bsim_bulk.parameters import BASES, FAMILIES, RANGES, TIES
from core.flows.bsim_bulk.rf_steps import RF_STEPS
from core.flows.bsim_bulk.steps import STEPS, gate_goals
from core.measured import rf
from core.models.card import Card, Parameter
from core.project.options import Option
from core.project.recipe import Recipe, StepSettings
from core.project.state import Project
from core.steps.base import Context, Step

MODEL = "bsimbulk"
_LOCAL = ("vfb", "u0", "nfactor", "k2", "vsat")
_OFFSETS = {"lint": "l", "dlc": "l", "wint": "w", "llc": "l"}
_VIEWS = (Trends(), ErrorMap(), LocalParameters({name: FAMILIES[name] for name in _LOCAL}))

# The library describes each of these only as "DITS".
_MEANINGS = {
    "dvtp0": "Size of the threshold shift from the pocket implants",
    "dvtp1": "Drain-bias dependence of the threshold shift from the pocket implants",
    "dvtp4": "How fast the drain-induced threshold shift saturates with Vds",
    "dvtp5": "Drain-induced threshold shift of a long channel",
}


class BsimBulkFlow(ProcessFlow):
    """A scalable card for a group of devices, or a local one for a single device."""

    key = "bsim-bulk"
    source = "Chalkiadaki, EPFL thesis, 2016"

    def model_key(self, options: Mapping[str, str]) -> str:
        """BSIM-BULK 106."""
        return MODEL

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """The devices to leave out, and whether Run all ends with the cross-check."""
        about = "Whether Run all repeats the extraction without every fourth size, which doubles its time"
        return (*super().options(project, subject), Option(CrossCheck.key, "Cross-check", "no", ("no", "yes"), about))

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> Process:
        """As for any process, with the de-embedded S-parameters and noise of its transistors."""
        process, found, notes = super().prepare(project, subject, options), [], []
        for device in process.devices_in(process.transfer | process.output):
            if not project.measurements_of(device.name, Kind.SPARAMETERS):
                continue
            try:
                found.append(rf.gather(project, device.name))
            except NoDataError as error:
                notes.append(str(error))
        return replace(process, rf=tuple(found), notes=(*process.notes, *notes))

    def initial_cards(self, data: Process) -> tuple[Card, ...]:
        """The selectors that the data call for, and start values read off the long, wide device."""
        settled = _settled(data)
        values = {name: found.start for name, found in RANGES.items()} | settled | {"toxe": start.oxide(data)}
        # The model's own fringe capacitance, written out so that it can take a term in 1/L.
        values["cf"] = start.fringe(values["toxe"])
        values |= {follower: values[leader] for follower, leader in TIES.items()}
        values |= start.channel(data, values | {"igcmod": 0, "igbmod": 0})
        values |= {"ndepcv": values["ndep"], "vfbcv": min(values["vfb"], BASES["vfbcv"].high)}
        parameters = {name: _parameter(data, name, value) for name, value in values.items()}
        return (Card(MODEL, data.name, data.polarity, parameters),)

    def steps(self, recipe: Recipe) -> Sequence[Step[Process]]:
        """The fits, then the views of the finished card."""
        return (*STEPS, *RF_STEPS, *_VIEWS, CrossCheck(lambda process: self.initial_cards(process)[0], STEPS, recipe))

    def describe(self, data: Process, cards: Sequence[Card]) -> tuple[Card, ...]:
        """As for any process, with the RF errors, once values set by hand have reached the parameters tied to them."""
        (card,) = super().describe(data, [with_ties(card, TIES) for card in cards])
        context, errors = Context(data, (card,), StepSettings()), dict(card.errors)
        for step in RF_STEPS:
            for error in () if step.missing(context) else step.errors(context, (card,)):
                errors[f"{error.target.lower()}_rms"] = error.rms
        sources = dict.fromkeys([*card.sources, *(source for found in data.rf for source in found.sources)])
        return (replace(card, errors=errors, sources=tuple(sources)),)


def _settled(process: Process) -> dict[str, float]:
    """What no fit changes: the polarity, the reference sizes and temperature, and the model's selectors."""
    largest, tunnels = sets.largest(process), float(bool(gate_goals(process)))
    width, length = (largest.w or 0.0) / largest.nf, largest.l or 0.0
    # DIBL vanishes at llong, so a device that is itself short needs a longer reference.
    shortest = float(process.points["l"][process.transfer | process.output].min())
    return {
        "type": process.polarity,
        "tnom": process.tnom,
        "llong": max(length, 10 * shortest),
        "wwide": width,
        "cvmod": float((process.gate_cv & process.fitted).any() or bool(process.rf)),
        "covmod": 1,
        "gidlmod": 1,
        "igcmod": tunnels,
        "igbmod": tunnels,
        "rgatemod": float(bool(process.rf)),
        "rbodymod": 2.0 * bool(process.rf),
        "tnoimod": float(any(any(data.noise) for data in process.rf)),
        "dmcg": 2 * shortest * bool(process.rf),  # a junction needs a length where the layout gives no area
        # Unless given, the charge model's scaling would follow the DC fits, and undo the CV fit.
        **dict.fromkeys(("wvfbcv", "pvfbcv", "ndepcvw", "ndepcvwl"), 0.0),
        "pscbe2": 0.0,  # impact ionisation is fitted to Ib, and must not count twice
    }


def _parameter(process: Process, name: str, value: float) -> Parameter:
    declared = process.module.declared(name)
    scaling = name in RANGES and name not in BASES
    parameter = Parameter(
        name, float(value), "" if scaling else declared.unit, _MEANINGS.get(name, declared.description)
    )
    if name not in RANGES:
        return replace(parameter, fixed=True)
    _, low, high, log = RANGES[name]
    if name in _OFFSETS:
        points = process.points.take(process.transfer | process.output | process.gate_cv)
        smallest = float((points["l"] if _OFFSETS[name] == "l" else points["w"] / points["nf"]).min())
        low, high = (
            (-0.2 * smallest**2, 0.2 * smallest**2)
            if name == "llc"
            else (-0.4 * smallest, (0.2 if name == "lint" else 0.3) * smallest)
        )
    return replace(parameter, limits=(low, high), log=log)
