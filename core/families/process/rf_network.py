"""The RF steps of any process flow, made from a table of its model's names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from core.data.quantities import Array
from core.families.process.data import Process
from core.families.process.rf import RfStep, fitted_biases, s_parameter_step
from core.families.process.ties import Ties, Values

_MICROMETRE = 1e-6  # the laws take sizes in these
# Of log sizes. Sizes within about 5 % of what the others explain would give an exponent of scatter.
_DISTINCT = 0.05
_IN_PARALLEL = -1.0  # the exponent if each finger, or each micrometre of one, brought its own path


@dataclass(frozen=True)
class PowerLaw:
    """A resistance of `factor` ohm, times each size to the power of its exponent.

    `exponents` names them by size: "nf", and "w" of a finger and "l" in micrometres.
    """

    factor: str
    exponents: Mapping[str, str]


BSIM_SUBSTRATE = tuple(
    PowerLaw(f"{stem}0", {size: stem + size for size in ("nf", "w", "l")}) for stem in ("rbpbx", "rbpd")
)
"""The three-resistor network that the BSIM models share: body to contact, and drain to body."""


@dataclass(frozen=True)
class RfNames:
    """A model's parameters by their part in S.

    With junction CV only `junction_size` is fitted, and without it `junction_capacitances`.
    `gate_capacitances` are fitted only where there is no gate CV.
    """

    gate_resistance: tuple[str, ...]
    substrate: tuple[PowerLaw, ...]
    junction_size: tuple[str, ...]
    junction_capacitances: tuple[str, ...]
    gate_capacitances: tuple[str, ...]

    def free(self, process: Process) -> list[str]:
        """The resistances, the exponents that the sizes can tell, and what no CV has settled."""
        names = [*self.gate_resistance, *(law.factor for law in self.substrate)]
        names += [law.exponents[size] for size in varied_sizes(process) for law in self.substrate]
        has_junction_cv = (process.junction_cv & process.fitted).any()
        names += self.junction_size if has_junction_cv else self.junction_capacitances
        if not (process.gate_cv & process.fitted).any():
            names += self.gate_capacitances
        return names

    def start(self, process: Process, values: Values) -> Values:
        """Substrate resistances that fall with size, and are as before on a middling device."""
        sizes, start = _log_sizes(process), dict[str, float]()
        falling = [size for size in varied_sizes(process) if size != "l"]
        for law in self.substrate:
            unset = [size for size in falling if not values[law.exponents[size]]]
            if unset:
                start |= {law.exponents[size]: _IN_PARALLEL for size in unset}
                fall = prod(np.exp(_IN_PARALLEL * sizes[size].mean()) for size in unset)
                start[law.factor] = values[law.factor] / fall
        return start


def network_step(names: RfNames, ties: Ties) -> RfStep:
    """The step that fits the gate resistance and the substrate network to S."""
    explanation = (
        f"The gate's resistance ({', '.join(names.gate_resistance)}) shows in S11 and Re Y11, and "
        "the substrate's in S22 and Re Y22 at high frequency. The substrate's exponents are fitted "
        "where the devices differ in fingers, finger width or length. The junctions' length "
        f"({', '.join(names.junction_size)}) counts where the layout is not known. With no CV data, "
        "the capacitances are fitted here too. The DC values stay, so gm and gds are those of the "
        "DC curves."
    )
    step = s_parameter_step("rf", "RF: gate and substrate", explanation, names.free, ties)
    # The DC fit leaves the gate's capacitances nearly right, but says nothing of the junctions. Free
    # from the start, they would be spent on the junctions' error, and end at their limits.
    return replace(step, read=names.start, later=names.gate_capacitances)


def varied_sizes(process: Process) -> Sequence[str]:
    """Those of nf, w and l that vary among the RF transistors independently of those before.

    Two devices can tell one exponent, however many of their sizes differ.
    """
    varied, basis = list[str](), list[Array]()
    for size, logs in _log_sizes(process).items():
        column = logs - logs.mean() if len(logs) else logs
        for earlier in basis:
            column = column - (column @ earlier) * earlier
        if np.abs(column).max(initial=0.0) > _DISTINCT:
            varied.append(size)
            basis.append(column / np.linalg.norm(column))
    return varied


def _log_sizes(process: Process) -> dict[str, Array]:
    """ln of each size, as PowerLaw takes it, over the fitted RF transistors."""
    devices = {data.device.name: data.device for data, _ in fitted_biases(process)}.values()
    return {
        "nf": np.log([device.nf for device in devices]),
        "w": np.log([(device.w or 0.0) / device.nf / _MICROMETRE for device in devices]),
        "l": np.log([(device.l or 0.0) / _MICROMETRE for device in devices]),
    }
