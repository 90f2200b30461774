"""The card before any step: selectors, physical defaults, and values read off the data."""

from dataclasses import replace
from math import prod

from core.families.process.aims import gate_goals
from core.families.process.data import Process
from core.families.process.scalable import start
from core.families.process.scalable.free import Free
from core.families.process.scalable.model import ScalableModel
from core.families.process.scalable.ranges import OFFSETS
from core.families.process.scalable.table import ParameterTable
from core.families.process.stress import stress_parameters
from core.families.process.ties import Values, tied
from core.models.card import Parameter
from core.models.compiled.bins import bin_name, binned_parameter
from core.steps.memo import remembered

# A process's shortest gate is about this many times its oxide's thickness.
_LENGTH_PER_OXIDE = 50.0
# In shortest lengths. By the scalable design rules a contacted junction is twice this long.
_CONTACT_TO_GATE = 1.5


@remembered()
def first_parameters(process: Process, model: ScalableModel) -> dict[str, Parameter]:
    """Every parameter that a step or the user may set."""
    table = model.table
    values = {name: own.start for name, own in table.ranges.items()}
    values |= {**_selectors(process), **model.selectors(process)}
    values["toxe"] = start.oxide(process)
    # The model's own fringe capacitance, written out so that it can take a term in 1/L.
    values["cf"] = start.fringe(values["toxe"])
    shortest = min(_smallest(process, "l"), _LENGTH_PER_OXIDE * values["toxe"])
    values["dmcg"] = _CONTACT_TO_GATE * shortest
    values = dict(tied(values, table.ties))
    values |= start.channel(model, process, values | {"igcmod": 0, "igbmod": 0})
    values |= model.first_copies(values)
    parameters = [_parameter(table, process, name, value) for name, value in values.items()]
    for edge, length in enumerate(process.edges, 1):
        about = "Drawn length at which two bins meet"
        parameters.append(Parameter(bin_name(edge), length, "m", about, fixed=True))
    parameters += [_addition(table, process, name) for name in Free(model).in_bins(process)]
    return {parameter.name: parameter for parameter in parameters} | stress_parameters(process)


def defaults(model: ScalableModel, process: Process) -> Values:
    """What each parameter is left at if the data cannot tell it."""
    return {name: parameter.value for name, parameter in first_parameters(process, model).items()}


def _selectors(process: Process) -> dict[str, float]:
    """What no fit changes in any model: the polarity, the nominal temperature, and what is on."""
    tunnels = float(bool(gate_goals(process)))
    return {
        "type": process.polarity,
        "tnom": process.tnom,
        "igcmod": tunnels,
        "igbmod": tunnels,
        "rgatemod": 1.0 if process.rf else 0.0,
        "rbodymod": 2.0 if process.rf else 0.0,
        "pscbe2": 0.0,  # impact ionisation is fitted to Ib, and must not count twice
    }


def _smallest(process: Process, size: str) -> float:
    """The least "l", or "w" of a finger, of any gate, in m."""
    points, gates = process.points, process.transfer | process.output | process.gate_cv
    return float((points["l"] if size == "l" else points["w"] / points["nf"])[gates].min())


def _parameter(table: ParameterTable, process: Process, name: str, value: float) -> Parameter:
    declared = process.module.declared(name)
    is_term = name in table.ranges and name not in table.bases
    unit = "" if is_term else declared.unit
    parameter = Parameter(name, float(value), unit, table.meanings.get(name, declared.description))
    if name not in table.ranges:
        return replace(parameter, fixed=True)
    _, low, high, log = table.ranges[name]
    if name in OFFSETS:
        sizes, low, high = OFFSETS[name]
        measure = prod(_smallest(process, size) for size in sizes)
        low, high = low * measure, high * measure
    if declared.integer:
        parameter = replace(parameter, hard_limits=(low, high))
    return replace(parameter, limits=(low, high), log=log)


def _addition(table: ParameterTable, process: Process, name: str) -> Parameter:
    base = binned_parameter(name) or name
    about = f"What is added to {base} at this edge of the bins"
    limits = table.binned[base].low, table.binned[base].high
    return Parameter(name, 0.0, process.module.declared(base).unit, about, limits)
