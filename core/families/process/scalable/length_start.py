"""Where the fit of the laws in L starts: on local fits at each length."""

from dataclasses import replace

import numpy as np

from core.families.process import sets
from core.families.process.data import Process
from core.families.process.goals import drain_goals
from core.families.process.local_start import law_through, local_values
from core.families.process.scalable.first_card import first_parameters
from core.families.process.scalable.free import Free
from core.families.process.scalable.model import ScalableModel
from core.families.process.scalable.table import ParameterTable
from core.families.process.ties import Values
from core.models.card import Parameter
from core.models.compiled.bins import binned_parameter


def length_laws(model: ScalableModel, process: Process, values: Values) -> dict[str, float]:
    """The terms in L, and the bins' additions, that pass through the local values."""
    table, groups = model.table, model.groups
    scaled, margins = model.laws.scaled, model.laws.margins
    known = {name: replace(p, value=values[name]) for name, p in first_parameters(process, model).items()}
    fitted, goals = Free(model).for_length(process), drain_goals(process, sets.length_series(process))
    threshold = groups.threshold if len(process.edges) > 2 else model.threshold_law
    others = [name for name in groups.local if name in fitted]
    offsets = [_offset(table, known[name]) for name in (threshold, *others)]
    shared = [known[name] for name in groups.shared if name in fitted]
    local, w, l = local_values(process, goals, values, offsets, shared, table.ties, margins)
    start = {p.name: local[p.name] for p in shared}
    for name in (p.name for p in offsets):
        terms = [t for t in fitted if t in table.length_terms[name] or binned_parameter(t) == name]
        if name in table.vanishing:  # its law has an exponent, but no factor besides itself
            terms.append(name)
        wanted = scaled(local, name, w, l)
        law = law_through(wanted, (w, l), name, [known[term] for term in terms], values, scaled)
        between = np.geomspace(l.min(), l.max(), 4 * len(l))
        wide = np.full(len(between), w.max())
        allowed = np.minimum(margins(values, wide, between), 0)
        if (margins({**values, **law}, wide, between) >= allowed).all():
            start |= law
    return start


def _offset(table: ParameterTable, parameter: Parameter) -> Parameter:
    """What a local fit may add to a parameter."""
    if parameter.name in table.binned:
        limits = table.binned[parameter.name].low, table.binned[parameter.name].high
    else:
        limits = -parameter.value, 10 * parameter.value
    return Parameter(parameter.name, 0.0, limits=limits)
