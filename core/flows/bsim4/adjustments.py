"""What a refit may adjust in a foundry's model, and how far. The names are those of core/models/foundry.py."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from core.data.quantities import Array
from core.families.process.data import Process
from core.families.process.ties import Values
from core.models.card import Parameter
from core.models.compiled.foundry_module import FoundryModule
from core.models.foundry import (
    FACTOR,
    TERMS,
    FoundryModel,
    adjustment,
    at_corner,
    inverse_sizes,
    neutral_value,
)
from core.models.foundry_moves import effective, instance_at

# A factor stays within so many times either way, and a shift within so much of the parameter's
# unit. Both are several times what separates a library's corners.
FACTORS = {
    "u0": 2.0, "vsat": 2.0, "rdsw": 4.0, "ua": 2.0, "ub": 2.0,
    "nfactor": 2.5, "eta0": 4.0, "pclm": 5.0, "pdiblc1": 5.0, "pdiblc2": 5.0, "a0": 2.0,
    "cgso": 3.0, "cgsl": 3.0, "noff": 2.0,
    "cjs": 2.0, "cjsws": 3.0, "cjswgs": 3.0, "cj": 2.0, "cjsw": 3.0,
    "agidl": 100.0, "noia": 100.0, "noib": 100.0, "noic": 100.0,
}  # fmt: skip
SHIFTS = {
    "vth0": 0.2, "voff": 0.15, "k2": 0.1, "kt1": 0.2, "ute": 0.7, "voffcv": 0.2,
    "dlc": 3e-8, "ku0": 1e-7, "kvth0": 3e-8, "ef": 0.4,
}  # fmt: skip
# These also get terms in size. Each may change the smallest device by its shift above, or else by
# this share of the parameter's value.
SCALED = {"vth0": ("dl", "dw", "dp"), "u0": ("dl", "dw", "dp"), "nfactor": ("dl",), "voff": ("dl",)}
_SHARE = 0.7
_LEAST_KEPT = 0.25  # of the foundry's value: what such terms must leave of it, at any size
_NEGLIGIBLE = 0.05  # of the usual value: where the foundry's own is less, it guards nothing
_FEWEST_AT_CORNER = 3  # devices, so that one odd device is outvoted
_LARGEST = 1e-4  # m: beyond this, no term in 1/size matters

THRESHOLD = ("vth0", "voff", "nfactor", "eta0")
ON_CURRENT = ("u0", "ua", "ub", "rdsw", "vsat", "a0", "pclm", "pdiblc1", "pdiblc2")
GATE_CV = ("voffcv", "noff", "dlc", "cgso", "cgsl")
JUNCTION_CV = ("cjs", "cjsws", "cjswgs", "cj", "cjsw")  # the last two are BSIM3's
LEAKAGE = ("agidl",)
FLICKER = ("noia", "noib", "noic", "ef")
_DRAIN_SIDE = {"cgdo": "cgso", "cgdl": "cgsl", "cjd": "cjs", "cjswd": "cjsws", "cjswgd": "cjswgs"}


def drain_ties(foundry: FoundryModel, parameters: Sequence[str]) -> dict[str, str]:
    """The factors on the drain's side follow those on the source's, so that a device stays symmetric."""
    given = set(foundry.given_in_all_bins())
    pairs = (pair for pair in _DRAIN_SIDE.items() if pair[1] in parameters and given >= set(pair))
    return {f"{FACTOR}_{drain}": f"{FACTOR}_{source}" for drain, source in pairs if _is_on(foundry, source)}


def _is_on(foundry: FoundryModel, parameter: str) -> bool:
    return any(each.values.get(parameter) or parameter in each.formulas for each in foundry.bins)


def for_currents(process: Process) -> list[str]:
    """The adjustments that the Id-Vg and Id-Vd curves can tell."""
    parameters = [*THRESHOLD, *ON_CURRENT]
    if _count(process, "vb") > 1:
        parameters.append("k2")
    if _count(process, "temp") > 1:
        parameters += ["kt1", "ute"]
    if _count(process, "sa") > 1:
        parameters += ["ku0", "kvth0"]
    return [*offered(process, parameters), *_at_corners(process)]


def _at_corners(process: Process) -> list[str]:
    """A shift of vth0 at each corner of bins at which several sound devices were measured.

    A foundry fits each corner to a device of its own, and so builds in that one's scatter, which no
    law in size can take out. A single device of ours would only put in its own.
    """
    devices = process.devices_in(process.fitted & process.transfer & ~process.doubted)
    counts = Counter(at_corner((device.w or 0.0) / device.nf, device.l or 0.0) for device in devices)
    names = [f"{kind}_vth0" for kind, count in counts.items() if count >= _FEWEST_AT_CORNER]
    # At one size alone, the plain shift does the same.
    return [name for name in names if name in _module(process).adjustments and len(counts) > 1]


def offered(process: Process, parameters: Sequence[str]) -> list[str]:
    """The adjustments of these parameters that the foundry's model allows, and that can change it."""
    module = _module(process)
    lengths, widths = _count(process, "l") > 1, _count(process, "w") > 1
    seen = {"dl": lengths, "dw": widths, "dp": lengths and widths}
    names = []
    for parameter in parameters:
        if parameter in FACTORS and not _is_on(module.foundry, parameter):
            continue  # an effect that the foundry has switched off
        names.append(f"{FACTOR if parameter in FACTORS else 'd'}_{parameter}")
        names += [f"{kind}_{parameter}" for kind in SCALED.get(parameter, ()) if seen[kind]]
    return [name for name in names if name in module.adjustments]


def first_parameters(process: Process, names: Sequence[str]) -> dict[str, Parameter]:
    """These adjustments at the values that change nothing, with their limits."""
    module = _module(process)
    sizes = [(instance_at(module.foundry, w, l).values, w, l) for w, l in _measured_sizes(process)]
    per_w, per_l = np.max([inverse_sizes(*size) for size in sizes], axis=0).tolist()
    greatest = {"dl": per_l, "dw": per_w, "dp": per_l * per_w}
    parameters = {}
    for name in names:
        (kind, parameter), about = adjustment(name), module.adjustments[name]
        if kind == FACTOR:
            most = FACTORS[_DRAIN_SIDE.get(parameter, parameter)]
            limits, hard_limits = (1 / most, most), (0.0, np.inf)
        else:
            typical = np.median([abs(effective(own, parameter, w, l)) for own, w, l in sizes])
            reach = SHIFTS.get(parameter, _SHARE * float(typical)) / greatest.get(kind, 1.0) or 1.0
            limits, hard_limits = (-reach, reach), (-np.inf, np.inf)
        parameters[name] = Parameter(
            name,
            neutral_value(name),
            "V" if parameter in ("vth0", "voff", "voffcv", "kt1") else about.unit,
            about.description,
            limits,
            hard_limits,
            log=kind == FACTOR,
        )
    return parameters


def margins(foundry: FoundryModel) -> Callable[[Values, Array, Array], Array]:
    """For ProcessStep: how far the terms in size are from using up a value that must stay positive.

    They are linear in 1/W and 1/L, so it is enough to look at the corners of each bin, and at the
    step's own sizes for a bin that has no limits. Sizes that were never measured count too.
    """
    positive = [name for name in SCALED if name in FACTORS]
    tables: dict[bytes, Array] = {}

    def table(w: Array, l: Array) -> Array:
        """(sizes, 3 + positive): the factor of each kind of term, then the foundry's values."""
        sizes = [(instance_at(foundry, *size).values, *size) for size in zip(w.tolist(), l.tolist(), strict=True)]
        for each in foundry.bins:
            ends = (each.wmin, min(each.wmax, _LARGEST)), (each.lmin, min(each.lmax, _LARGEST))
            sizes += [(each.values, *size) for size in product(*ends) if min(size) > 0]
        rows = []
        for values, *size in sizes:
            per_w, per_l = inverse_sizes(values, *size)
            own = [effective(values, name, *size) for name in positive]
            if per_w > 0 and per_l > 0:
                rows.append([per_l, per_w, per_l * per_w, *own])
        return np.array(rows).reshape(-1, len(TERMS) + len(positive))

    def of_values(values: Values, w: Array, l: Array) -> Array:
        key = w.tobytes() + l.tobytes()
        if key not in tables:
            tables[key] = table(w, l)
        factors, own = np.split(tables[key], [len(TERMS)], axis=1)
        least = []
        for name, foundrys in zip(positive, own.T, strict=True):
            added = factors @ np.array([values.get(f"{kind}_{name}", 0.0) for kind in TERMS])
            guarded = foundrys > _NEGLIGIBLE * np.median(np.abs(foundrys))
            kept = values.get(f"x_{name}", 1.0) + added[guarded] / foundrys[guarded]
            least.append(kept.min(initial=1.0) / _LEAST_KEPT - 1)
        return np.array(least)

    return of_values


def _module(process: Process) -> FoundryModule:
    assert isinstance(process.module, FoundryModule)
    return process.module


def _count(process: Process, column: str) -> int:
    """How many values a column takes on the transistors' curves that are fitted."""
    values = process.points[column][process.fitted & (process.transfer | process.output)]
    return len(np.unique(values[np.isfinite(values)]))


def _measured_sizes(process: Process) -> list[tuple[float, float]]:
    """A finger's W, and L, in m."""
    devices = process.devices_in(process.fitted & (process.transfer | process.output))
    return sorted({((device.w or 0.0) / device.nf, device.l or 0.0) for device in devices})
