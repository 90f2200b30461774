"""The card before any step: selectors, physical defaults, and values read off the data."""

from dataclasses import replace
from math import prod

from core.families.process import sets
from core.families.process.aims import gate_goals
from core.families.process.data import Process
from core.families.process.ties import Values, tied
from core.flows.bsim_bulk import free, start
from core.flows.bsim_bulk.parameters import BASES, BINNED, OFFSETS, RANGES, TIES
from core.models.card import Parameter
from core.models.compiled.bins import bin_name, binned_parameter
from core.steps.memo import remembered

# A process's shortest gate is about this many times its oxide's thickness.
_LENGTH_PER_OXIDE = 50.0
# In shortest lengths. By the scalable design rules a contacted junction is twice this long.
_CONTACT_TO_GATE = 1.5

# The library describes each of these only as "DITS".
_MEANINGS = {
    "dvtp0": "Size of the threshold shift from the pocket implants",
    "dvtp1": "Drain-bias dependence of the threshold shift from the pocket implants",
    "dvtp4": "How fast the drain-induced threshold shift saturates with Vds",
    "dvtp5": "Drain-induced threshold shift of a long channel",
}


@remembered()
def first_parameters(process: Process) -> dict[str, Parameter]:
    """Every parameter that a step or the user may set."""
    values = {name: own.start for name, own in RANGES.items()} | _settled(process)
    values["toxe"] = start.oxide(process)
    # The model's own fringe capacitance, written out so that it can take a term in 1/L.
    values["cf"] = start.fringe(values["toxe"])
    shortest = min(_smallest(process, "l"), _LENGTH_PER_OXIDE * values["toxe"])
    values["dmcg"] = _CONTACT_TO_GATE * shortest
    values = dict(tied(values, TIES))
    values |= start.channel(process, values | {"igcmod": 0, "igbmod": 0})
    values |= {"ndepcv": values["ndep"], "vfbcv": min(values["vfb"], BASES["vfbcv"].high)}
    parameters = [_parameter(process, name, value) for name, value in values.items()]
    for edge, length in enumerate(process.edges, 1):
        about = "Drawn length at which two bins meet"
        parameters.append(Parameter(bin_name(edge), length, "m", about, fixed=True))
    parameters += [_addition(process, name) for name in free.in_bins(process)]
    return {parameter.name: parameter for parameter in parameters}


def defaults(process: Process) -> Values:
    """What each parameter is left at if the data cannot tell it."""
    return {name: parameter.value for name, parameter in first_parameters(process).items()}


def _settled(process: Process) -> dict[str, float]:
    """What no fit changes: the polarity, the reference sizes and temperature, and selectors."""
    largest, tunnels = sets.largest(process), float(bool(gate_goals(process)))
    width, length = (largest.w or 0.0) / largest.nf, largest.l or 0.0
    shortest = float(process.points["l"][process.transfer | process.output].min())
    return {
        "type": process.polarity,
        "tnom": process.tnom,
        # DIBL vanishes at llong, so a device that is itself short needs a longer reference.
        "llong": max(length, 10 * shortest),
        "wwide": width,
        "cvmod": float((process.gate_cv & process.fitted).any() or bool(process.rf)),
        "covmod": 1,
        "gidlmod": 1,
        "igcmod": tunnels,
        "igbmod": tunnels,
        "rgatemod": 1.0 if process.rf else 0.0,
        "rbodymod": 2.0 if process.rf else 0.0,
        "tnoimod": float(any(any(data.noise) for data in process.rf)),
        # Unless given, these would follow the exponents of the DC fits, and undo the CV fit.
        **dict.fromkeys(("ndepcvwexp", "ndepcvwlexp"), 1.0),
        "pscbe2": 0.0,  # impact ionisation is fitted to Ib, and must not count twice
    }


def _smallest(process: Process, size: str) -> float:
    """The least "l", or "w" of a finger, of any gate, in m."""
    points, gates = process.points, process.transfer | process.output | process.gate_cv
    return float((points["l"] if size == "l" else points["w"] / points["nf"])[gates].min())


def _parameter(process: Process, name: str, value: float) -> Parameter:
    declared = process.module.declared(name)
    is_term = name in RANGES and name not in BASES
    unit = "" if is_term else declared.unit
    parameter = Parameter(name, float(value), unit, _MEANINGS.get(name, declared.description))
    if name not in RANGES:
        return replace(parameter, fixed=True)
    _, low, high, log = RANGES[name]
    if name in OFFSETS:
        sizes, low, high = OFFSETS[name]
        measure = prod(_smallest(process, size) for size in sizes)
        low, high = low * measure, high * measure
    if declared.integer:
        parameter = replace(parameter, hard_limits=(low, high))
    return replace(parameter, limits=(low, high), log=log)


def _addition(process: Process, name: str) -> Parameter:
    base = binned_parameter(name) or name
    about = f"What is added to {base} at this edge of the bins"
    limits = BINNED[base].low, BINNED[base].high
    return Parameter(name, 0.0, process.module.declared(base).unit, about, limits)
