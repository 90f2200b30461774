"""Marks an exam's card against the wafer's truth, at sizes and biases that were not handed out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.device import Device, Role
from core.data.measurement import Kind, Measurement
from core.data.quantities import Array
from core.project.edits import add_data
from core.project.recipe import Recipe
from core.project.state import Project
from core.signoff.flow import SignedOffFlow
from core.signoff.result import sign_off
from core.signoff.rows import Row
from core.steps.run import Run
from core.training.wafer_device import bench
from core.training.wafer_probes import ROOM, biases
from core.verdict import Verdict

PASS_MARK = 90.0  # per cent, in every part: a designer meets the worst of a card, not its mean

# W and L in um. Each lies between the sizes of the exam's files, and on none of them.
_LENGTHS = ((5, 3), (5, 0.7), (5, 0.35), (5, 0.18))
_WIDTHS = ((2, 5), (0.6, 5), (0.4, 2), (0.5, 0.2))
_HEATED = ((5, 3), (5, 0.18))
_GATES = ((20, 0.15), (20, 0.2))
_WARM = 85.0  # Celsius
# In V. The files have Vd = 0.05 and 1.2, Vg up to 1.2, and Vb = 0, -0.6 and -1.2.
_LINEAR, _SUPPLY, _BODY = 0.1, 1.05, -0.2
_EARNED = {Verdict.PASS: 1.0, Verdict.WARN: 0.5, Verdict.FAIL: 0.0}
# Every circuit's bias rests on these, so the finer figures must not outvote them.
_WEIGHTS = dict.fromkeys(("vth_lin", "vth_sat", "id_lin", "id_sat"), 3.0)
# In %. The files have no CV, and S-parameters tell the overlap about half as well as a meter does.
_LIMITS = {"c_overlap": 10.0}


@dataclass(frozen=True)
class Marks:
    """`parts` holds each part's mark in per cent, and `rows` the sign-off rows that gave it."""

    parts: Mapping[str, float]
    rows: Mapping[str, tuple[Row, ...]]

    @property
    def total(self) -> float:
        """The mean of the parts, in per cent."""
        return sum(self.parts.values()) / len(self.parts)

    @property
    def passed(self) -> bool:
        """Whether every part reaches the pass mark."""
        return min(self.parts.values()) >= PASS_MARK

    def __str__(self) -> str:
        parts = ", ".join(f"{name} {int(mark)} %" for name, mark in self.parts.items())
        outcome = "Passed" if self.passed else f"Not passed, as each part needs {PASS_MARK:g} %"
        return f"{outcome}: {parts}. In all {int(self.total)} %."

    def __repr__(self) -> str:
        return f"<{self}>"


def mark(truth: Mapping[str, float], recipe: Recipe) -> Marks:
    """Sign off the start card of a recipe of flow custom against the BSIM-BULK values `truth`.

    A figure within its limit earns a whole mark, and one within twice that earns half.
    """
    part_of, devices, sweeps = {}, [], []
    for part, device, unread in _hidden():
        part_of[device.name] = part
        devices.append(device)
        sweeps += [_exact(device, sweep, truth) for sweep in unread]
    run = Run(add_data(devices, sweeps).change(Project()), recipe.flow, "nMOS", recipe)
    assert isinstance(run.flow, SignedOffFlow)
    card = run.context(next(iter(run.steps))).cards[0]
    every = sign_off(run.flow.overlay(run.data, card), _LIMITS).rows
    parts = dict.fromkeys(part_of.values())
    rows = {part: tuple(row for row in every if part_of[row.device] == part) for part in parts}
    return Marks({part: _per_cent(own) for part, own in rows.items()}, rows)


def _per_cent(rows: Sequence[Row]) -> float:
    weights = [_WEIGHTS.get(row.figure, 1.0) for row in rows]
    return 100 * float(np.average([_EARNED[row.verdict] for row in rows], weights=weights))


def _hidden() -> Iterator[tuple[str, Device, list[Measurement]]]:
    """Each part's transistors, with their sweeps as yet unread."""
    for part, sizes in (("lengths", _LENGTHS), ("widths", _WIDTHS), ("heat", _HEATED)):
        temp = _WARM if part == "heat" else ROOM
        for size in sizes:
            device = _transistor(part, *size)
            yield part, device, [replace(sweep, temp=temp) for sweep in _currents(device)]
    for size in _GATES:
        device = _transistor("charges", *size)
        gate = ("vg", np.linspace(0, _SUPPLY, 8))
        sweeps = []
        for terminals in ("dsb", "ds"):
            sweep = biases(device, f"c_{terminals}", Kind.CV, gate, ("vd", (0.0,)))
            sweeps.append(replace(sweep, between=("g", terminals)))
        yield "charges", replace(device, role=Role.CAPACITOR), sweeps


def _transistor(part: str, w_um: float, l_um: float) -> Device:
    return Device(f"{part}_w{w_um:g}_l{l_um:g}", 1, w_um / 1e6, l_um / 1e6)


def _currents(device: Device) -> list[Measurement]:
    gate = ("vg", np.linspace(0, _SUPPLY, 36))
    drain = ("vd", np.linspace(0, _SUPPLY, 15))
    sweeps = [
        biases(device, "idvg", Kind.IV, gate, ("vd", (_LINEAR, _SUPPLY))),
        biases(device, "idvd", Kind.IV, drain, ("vg", (0.65, 0.75, 0.85))),
    ]
    return [_with_column(each, "vb", np.full(each.size, _BODY)) for each in sweeps]


def _exact(device: Device, sweep: Measurement, truth: Mapping[str, float]) -> Measurement:
    """The sweep as an instrument without noise would read it."""
    column = "c" if sweep.kind is Kind.CV else "id"
    return _with_column(sweep, column, bench(device, sweep).evaluate(truth)[column])


def _with_column(sweep: Measurement, name: str, values: Array) -> Measurement:
    return replace(sweep, columns={**sweep.columns, name: values})
