"""The limits, the start values and the steps of the Siligaris model."""

from collections.abc import Mapping, Sequence

import numpy as np

from core.families.large_signal.data import LargeData
from core.families.large_signal.flow import LargeFlow, Limits, both_ways, gate_scales, names
from core.families.large_signal.steps import Capacitances, Charge, Current, Readings, Refinement
from core.models.nonlinear import ACCESS, NOMINAL
from core.models.siligaris import BOUNDS, CHARGE, CURRENT, DELAYS, SILIGARIS
from core.project.recipe import Recipe
from core.steps.base import Step

_MARGIN = 0.1  # of a voltage's range: the polynomials level off this far outside it
_REDUNDANT = ("c0", "lov", "veps")  # on one device, the Cgg and Cgd terms can stand in for the first two


def _current_start(data: LargeData, values: Mapping[str, float]) -> dict[str, float]:
    """Angelov's reading: the current is Ipk at Vpk, and its slope there is Ipk P1."""
    vg, current = data.saturated
    vpk = data.threshold + data.drive / 2
    at_peak = float(np.interp(vpk, vg, current)) / data.device.m
    gm = float(np.interp(vpk, vg, np.gradient(current, vg))) / data.device.m
    start = {"vth": data.threshold, "vpk": vpk, "ipk": at_peak / values["w"], "p1": gm / at_peak}
    start["alpha"] = data.device.m / (data.on_resistance * data.peak)
    for pair, (low, high) in (("gs", data.span("vg")), ("gd", data.span("vgd"))):
        margin = _MARGIN * (high - low)
        start |= {f"v{pair}_min": low - margin, f"v{pair}_max": high + margin}
    return start


def _charge_start(
    data: LargeData,
    values: Mapping[str, float],
    measured: Readings,
) -> dict[str, float]:
    """Start values for eq. 4.

    C0 is such that K is the typical gate capacitance. The first-order terms then give the median
    Cgs and Cgd.
    """
    total, _ = gate_scales(data)
    cgs, cgd = (float(np.nanmedian(measured[name])) for name in ("cgs", "cgd"))
    return {
        "c0": total / (values["w"] * (values["l"] - 2 * values["lov"])),
        "veps": 0.1 * data.drive,
        "cgg1": max(cgs / total, 0.1) / (values["cgg0"] + 0.5),
        "cgd1": max(cgd / total, 0.1) / (values["cgd0"] - 0.5),
        "valpha": data.span("vd")[1],
    }


class SiligarisFlow(LargeFlow):
    """The paper's order: cold FET, current, capacitances, charge; then all together."""

    key = "siligaris"
    source = "Siligaris et al., 2003"
    model = SILIGARIS

    def limits(self, data: LargeData) -> Limits:
        """A term of order n may reach a few times the n-th power of the voltage range."""
        (low, high), drain, drive = data.span("vg"), data.span("vd")[1], data.drive
        gate, both = max(abs(low), abs(high), drive), max(map(abs, data.span("vgd")))
        density = data.peak / data.device.m / (data.device.w or NOMINAL["w"])
        knee = data.device.m / (data.on_resistance * data.peak)
        capacitance, reactance = gate_scales(data)
        return {
            "ipk": (density / 100, density * 10),
            "vpk": (data.threshold - drive, high + drive),
            "vth": (data.threshold - drive, high),
            **{f"p{n}": both_ways(20 * (2 / drive) ** n) for n in (1, 2, 3)},
            **{f"k{n}": both_ways(10 * (2 / drive) ** n) for n in range(4)},
            **{f"k{n + 3}": both_ways(5 / both**n) for n in (1, 2, 3)},
            "dibl": (0.0, 0.5 * drive / drain),
            "kcut": (1.0, 0.5 / data.dc.ut),  # at most, Id rises as exp(Vgs / UT)
            "k7": both_ways(20 * knee / drive),
            "alpha": both_ways(20 * knee * gate / drive),
            **{p.name: both_ways(3 * max(gate, both)) for p in BOUNDS},
            "cgg0": (-5.0, 50.0),
            "cgd0": (-5.0, 50.0),
            **{f"c{pair}{n}": both_ways(5 / gate ** (n - 1)) for pair in ("gg", "gd") for n in (1, 2, 3)},
            "gamma": (0.01, 100 * max(drain / gate, 1.0) ** 2),
            "valpha": (drain / 30, drain * 10),
            "ri": (0.0, 5 * reactance),
            "tau": (0.0, 2 * reactance * capacitance),
        }

    def steps(self, recipe: Recipe) -> Sequence[Step[LargeData]]:
        """Six steps; with DC data alone, only that of the current runs."""
        current, charge = names(CURRENT), names(CHARGE, without=_REDUNDANT)
        return (
            *self.first_steps(),
            Current(
                "current",
                "Current",
                "Eq. 1, on the voltages left inside Rs and Rd, is fitted to Id, gm and gds. It "
                "starts from the current and its slope halfway up the transfer curve. The "
                "polynomials level off just outside the measured voltages.",
                self.model,
                current,
                _current_start,
                ("rs", "rd"),
                given=names(BOUNDS),
            ),
            Capacitances(
                "capacitances",
                "Capacitances",
                "With the access elements removed, Y gives Cgs, Cgd and Cds at each bias. The "
                "model holds Cds, Ri and tau constant, and takes their medians in saturation.",
                self.model,
                ("cds", *names(DELAYS)),
                lambda typical: {name: typical[name] for name in ("cds", "ri", "tau")},
            ),
            Charge(
                "charge",
                "Charge",
                "The slopes of the gate charge of eq. 4 are fitted to Cgs and Cgd. One device "
                "cannot tell C0 and the overlap from the Cgg and Cgd terms, so C0 is set from the "
                "typical capacitance, and the overlap stays at zero unless you fix it.",
                self.model,
                charge,
                _charge_start,
                given=_REDUNDANT,
            ),
            Refinement(
                "refine",
                "DC and S together",
                "Access elements, current and charge are fitted to the DC curves and to S at all "
                "biases at once. S in saturation counts five times as much as elsewhere.",
                self.model,
                (*names(ACCESS), *current, *charge, *names(DELAYS)),
            ),
        )
