"""The saturated transistor against inversion coefficient IC = Id / Ispec.

Equation numbers are those of Chalkiadaki's thesis (2016), chapter 9. This Ispec is 2 n µ Cox UT²
W/L, four times the ACM model's IS0.
"""

from collections.abc import Mapping

import numpy as np

from core.data.quantities import Array
from core.drawing.plots import Axis
from core.models.card import Parameter

INVERSION = Axis("IC", "", True)
SOURCE_RESISTANCE = 50.0  # ohm, for which eq. 9.41 holds
_POSITIVE, _NOT_NEGATIVE = (1e-30, np.inf), (0.0, np.inf)
_RATIOS = {"gm_id": ("gm", "id"), "gds_id": ("gds", "id"), "gain": ("gm", "gds")}

PARAMETERS = {
    p.name: p
    for p in (
        Parameter("n", 1.3, "", "Slope factor", (1.0, 10.0), _POSITIVE),
        Parameter(
            "ispec_sq",
            5e-7,
            "A",
            "Specific current per square, 2 n µ Cox UT²",
            (1e-11, 1e-3),
            _POSITIVE,
            log=True,
        ),
        Parameter("ispec", 5e-7, "A", "Specific current of the device, ispec_sq m W/L"),
        Parameter("lambda_c", 0.0, "", "Velocity saturation, Lsat / L", (0.0, 5.0), _NOT_NEGATIVE),
        Parameter("lsat", 0.0, "m", "Velocity-saturated length, lambda_c L"),
        Parameter(
            "alpha_dibl",
            30.0,
            "",
            "Gm / Gds in weak inversion, −dVd/dVt",
            (0.1, 1e6),
            _POSITIVE,
            log=True,
        ),
        Parameter("lambda_sat_gds", 0.0, "", "What lambda_c is to Gm, for Gds", (0.0, 5.0), _NOT_NEGATIVE),
        Parameter(
            "cgew",
            1e-9,
            "F/m",
            "Gate capacitance per width in weak inversion",
            (1e-12, 1e-5),
            _POSITIVE,
            log=True,
        ),
        Parameter("rg", 1.0, "Ω", "Gate resistance", (0.0, 1e4), _NOT_NEGATIVE),
        Parameter("alpha_gamma", 0.0, "", "Rise of the noise factor γ with IC", (-1.0, 10.0)),
    )
}


def source_conductance(ic: Array, saturation: Array | float) -> Array:
    """The source transconductance over Gspec, eq. 9.3, with λ the velocity `saturation`:

        gms = (sqrt((λ IC + 1)² + 4 IC) - 1) / (λ (λ IC + 1) + 2)

    It is IC in weak inversion and 1/λ in strong. Here sqrt(1 + x) - 1 is written as
    x / (sqrt(1 + x) + 1), which keeps its digits at small IC.
    """
    shift = saturation * ic
    excess = shift * (shift + 2) + 4 * ic
    return np.asarray(excess / (np.sqrt(1 + excess) + 1) / (saturation * (shift + 1) + 2))


def figures(
    values: Mapping[str, Array | float],
    current: Array,
    width: Array | float,
    length: Array | float,
    ut: float,
) -> dict[str, Array]:
    """Each figure that `values` has the parameters for, in SI, at drain currents in A.

    `width` counts all instances. The keys are ic and gm (eq. 9.2), gds (9.24), ft (9.35, 9.36), rg,
    gamma (9.42) and excess_noise, which is F - 1 (9.44).
    """
    ispec = values["ispec_sq"] * width / length
    ic = current / ispec
    scale = ispec / (values["n"] * ut)  # Gspec / n
    columns = {"ic": ic, "gm": scale * source_conductance(ic, values["lambda_c"])}
    if "alpha_dibl" in values:
        gms = source_conductance(ic, values["lambda_sat_gds"])
        columns["gds"] = scale / values["alpha_dibl"] * gms
    if "cgew" in values:
        columns["ft"] = columns["gm"] / (2 * np.pi * values["cgew"] * width)
    if "rg" in values:
        columns["rg"] = values["rg"] * np.ones_like(ic)
    if "alpha_gamma" in values:
        columns["gamma"] = 1 + values["alpha_gamma"] * ic
        rn = columns["gamma"] / columns["gm"] + columns["rg"]
        columns["excess_noise"] = rn / SOURCE_RESISTANCE
    return with_ratios(columns | {"id": current})


def with_ratios(columns: Mapping[str, Array]) -> dict[str, Array]:
    """Adds gm_id, gds_id, gain (eq. 9.19) and fom, Gm/Id x Ft (9.39), where their parts exist."""
    result = dict(columns)
    with np.errstate(all="ignore"):
        for name, (top, bottom) in _RATIOS.items():
            if top in result and bottom in result:
                result[name] = result[top] / result[bottom]
    if "ft" in result:
        result["fom"] = result["gm_id"] * result["ft"]
    return result


def peak(x: Array, y: Array) -> tuple[float, float] | None:
    """(x, y) at the maximum, by a log-log parabola through three points; None if at an end."""
    good = (x > 0) & (y > 0)
    x, first = np.unique(x[good], return_index=True)
    y = y[good][first]
    top = int(np.argmax(y)) if len(y) else 0
    if not 0 < top < len(y) - 1:
        return None
    parabola = np.polyfit(np.log(x[top - 1 : top + 2]), np.log(y[top - 1 : top + 2]), 2)
    at = -parabola[1] / (2 * parabola[0])
    return float(np.exp(at)), float(np.exp(np.polyval(parabola, at)))
