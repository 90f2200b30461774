"""Where the fit of the laws in L starts: on local fits at each length."""

from dataclasses import replace

import numpy as np

from core.families.process import sets
from core.families.process.data import Process
from core.families.process.goals import drain_goals
from core.families.process.local_start import law_through, local_values
from core.families.process.ties import Values
from core.flows.bsim_bulk import free
from core.flows.bsim_bulk.first_card import first_parameters
from core.flows.bsim_bulk.parameters import BINNED, LENGTH_TERMS, TIES
from core.flows.bsim_bulk.scaling import margins, scaled
from core.models.card import Parameter
from core.models.compiled.bins import binned_parameter

_LOCAL = ("k2", "nfactor", "eta0", "u0", "vsat")
_SHARED = ("rdsw", "etab")  # these show in short channels alone, and need no law to start with


def length_laws(process: Process, values: Values) -> dict[str, float]:
    """The terms in L, and the bins' additions, that pass through the local values."""
    known = {name: replace(p, value=values[name]) for name, p in first_parameters(process).items()}
    fitted, goals = free.for_length(process), drain_goals(process, sets.length_series(process))
    # The doping's law is the only one that can follow the threshold; a row of bins follows it
    # better in vfb.
    threshold = "vfb" if len(process.edges) > 2 else "ndep"
    others = [name for name in _LOCAL if name in fitted]
    offsets = [_offset(known[name]) for name in (threshold, *others)]
    shared = [known[name] for name in _SHARED if name in fitted]
    local, w, l = local_values(process, goals, values, offsets, shared, TIES, margins)
    start = {p.name: local[p.name] for p in shared}
    for name in (p.name for p in offsets):
        terms = [t for t in fitted if t in LENGTH_TERMS[name] or binned_parameter(t) == name]
        if name == "eta0":  # its law has an exponent, but no factor besides itself
            terms.append(name)
        wanted = scaled(local, name, w, l)
        law = law_through(wanted, (w, l), name, [known[term] for term in terms], values, scaled)
        between = np.geomspace(l.min(), l.max(), 4 * len(l))
        wide = np.full(len(between), w.max())
        allowed = np.minimum(margins(values, wide, between), 0)
        if (margins({**values, **law}, wide, between) >= allowed).all():
            start |= law
    return start


def _offset(parameter: Parameter) -> Parameter:
    """What a local fit may add to a parameter."""
    if parameter.name in BINNED:
        limits = BINNED[parameter.name].low, BINNED[parameter.name].high
    else:
        limits = -parameter.value, 10 * parameter.value
    return Parameter(parameter.name, 0.0, limits=limits)
