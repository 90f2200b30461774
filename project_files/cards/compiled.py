"""The card of a compiled model, in each simulator's language.

A binned card becomes a plain model for each range of lengths, under the one name that a netlist
uses. ngspice and VACASK get a subcircuit; the others get models, which take m and all the other
parameters of an instance by themselves, unless the substrate resistances need a subcircuit.
"""

from core.data.device import INSTANCE_KEYS
from core.models.card import Card
from core.models.compiled.bins import split
from core.models.compiled.library import Module
from core.models.compiled.substrate import falls_with_size
from project_files.cards.model_writer import SIZES, USUAL_SIZE, ModelWriter, taken

_OTHER_BUILD = (
    "This runs on the simulator's own build of the model, which can differ from the fitted one: compare first."
)
_HSPICE_TNOM = "The card gives no tnom, and was fitted with 27 Celsius. HSPICE takes 25: set .option tnom=27."


def vacask(module: Module, card: Card, name: str) -> str:
    """A subcircuit, after the line that loads the library. A bare model would not take m."""
    return _subcircuit(ModelWriter("vacask", card.model, module), card, name)


def ngspice(module: Module, card: Card, name: str) -> str:
    """A subcircuit around ngspice's own BSIM3 or BSIM4, or around an OSDI device that it loads."""
    return _subcircuit(ModelWriter("ngspice", card.model, module), card, name)


def spectre(module: Module, card: Card, name: str) -> str:
    """A model of Spectre's own device, or of the user's Verilog-A module. Bins are a model group."""
    return _model(ModelWriter("spectre", card.model, module), card, name)


def hspice(module: Module, card: Card, name: str) -> str:
    """A model of HSPICE's own device, or of the user's Verilog-A module."""
    writer = ModelWriter("hspice", card.model, module)
    text = _model(writer, card, name)
    takes_simulators_tnom = writer.native and "tnom" in module.parameters.keys() - card.values.keys()
    return f"* {_HSPICE_TNOM}\n{text}" if takes_simulators_tnom else text


def xyce(module: Module, card: Card, name: str) -> str:
    """A model of Xyce's own BSIM3 or BSIM4."""
    return _model(ModelWriter("xyce", card.model, module), card, name)


def instance_parameters(module: Module) -> list[str]:
    """The size parameters that reach this module from an instance of its exported card."""
    return taken(module, (*SIZES, *INSTANCE_KEYS))


def default_size(card: Card) -> dict[str, float]:
    """The size of an instance that gives none: that of a local card, or the largest fitted."""
    largest = {key: card.ranges[key][1] for key in ("w", "l") if key in card.ranges}
    return {key: card.conditions.get(key, value) for key, value in (USUAL_SIZE | largest).items()}


def _subcircuit(writer: ModelWriter, card: Card, name: str) -> str:
    body = writer.subcircuit(name, _polarity(card), split(card.values), default_size(card))
    return "\n".join([*writer.loading(), *body])


def _model(writer: ModelWriter, card: Card, name: str) -> str:
    caution = [f"{writer.dialect.comment} {_OTHER_BUILD}"] if writer.native else []
    if falls_with_size(writer.module.name, card.values):
        return "\n".join([*caution, _subcircuit(writer, card, name)])
    body = writer.binned_model(name, _polarity(card), split(card.values))
    return "\n".join([*writer.loading(), *caution, *body])


def _polarity(card: Card) -> int:
    return 1 if card.values.get("type", card.polarity) > 0 else -1
