"""Which of a project's opens and shorts belong to a device."""

import re

import numpy as np

from core.data.device import Role
from core.data.measurement import Kind, Measurement
from core.data.quantities import Array
from core.errors import PinchoffError
from core.measured.rf_sweeps import SAME_TEMPERATURE, sweeps
from core.project.state import Project
from core.rf.checks import band, dummy_warnings
from core.rf.deembed import Dummy, Fixture
from core.rf.twoport import on_grid

AUTO, NONE = "auto", "none"
METHODS = ("open-short", "open", NONE)
_ROLE_WORDS = {"open", "short", "dummy"}


def candidates(project: Project, role: Role) -> list[Measurement]:
    """The S-parameter measurements of the structures with this role."""
    return [
        measurement
        for name, device in project.devices.items()
        if device.role is role
        for measurement in project.measurements_of(name, Kind.SPARAMETERS)
    ]


def find_fixture(
    project: Project, device: str, temp: float, method: str = METHODS[0], open_: str = AUTO, short: str = AUTO
) -> tuple[Fixture, list[str]]:
    """The fixture of a device measured at `temp` in Celsius, and notices: what was chosen, and what looks wrong.

    `open_` and `short` are AUTO, NONE, or a dummy's device or measurement name, or a part of one.
    """
    if method not in METHODS:
        raise PinchoffError(f"unknown de-embedding {method!r}; choose from {', '.join(METHODS)}")
    if method == NONE:
        return Fixture(), ["de-embedding is switched off: the data are used as they are"]
    notices: list[str] = []
    pads = _choose(project, device, temp, Role.OPEN, open_, notices)
    if pads is None:
        lone = " (a short alone is not enough)" * bool(candidates(project, Role.SHORT))
        why = "no open is chosen" if open_ == NONE else f"the project has no open dummy{lone}"
        return Fixture(), [f"not de-embedded, because {why}: the data are used as they are"]
    leads = None if method == "open" else _choose(project, device, temp, Role.SHORT, short, notices)
    fixture = Fixture(pads, leads)
    used = f"and {leads.name} as short" if leads else "and no short, so the leads stay in the data"
    return fixture, [f"de-embedded with {pads.name} as open {used}", *notices, *dummy_warnings(fixture)]


def grid_notices(fixture: Fixture, freq: Array) -> list[str]:
    """Which of these frequencies (N,) the dummies do not reach, and at which they are interpolated."""
    freq, notices = np.unique(freq), []
    inside = np.isfinite(fixture.leads(freq) + fixture.pads(freq)).all(axis=(-2, -1))
    if not inside.all():
        bands = "; ".join(f"{dummy.name} covers {band(dummy.freq)}" for dummy in fixture.dummies)
        notices.append(f"{np.sum(~inside)} of {len(freq)} frequencies are beyond the dummies, and left out: {bands}")
    between = [dummy.name for dummy in fixture.dummies if not on_grid(freq[inside], dummy.freq).all()]
    if between:
        notices.append(f"the frequency grids differ: {' and '.join(between)} interpolated over {band(freq[inside])}")
    return notices


def _words(name: str) -> set[str]:
    return set(re.split(r"[\W_]+", name.lower())) - _ROLE_WORDS - {""}


def _kinship(device: str, dummy: Measurement) -> tuple[int, int]:
    """Words in common less foreign ones, so that a dummy named after nothing beats another device's."""
    own, other = _words(device), _words(dummy.device)
    return len(own & other) - len(other - own), -len(other - own)


def _choose(project: Project, device: str, temp: float, role: Role, wish: str, notices: list[str]) -> Dummy | None:
    found = candidates(project, role)
    if wish not in (AUTO, NONE):
        named = [m for m in found if wish in (m.name, m.device)] or [m for m in found if wish in m.name]
        if not named:
            choices = ", ".join([AUTO, NONE, *(m.name for m in found)])
            raise PinchoffError(f"no {role} dummy is named {wish!r}; choose from {choices}")
        found = named
    if wish == NONE or not found:
        return None
    ranks = {m.name: (_kinship(device, m), -abs(m.temp - temp)) for m in found}
    chosen = max(found, key=lambda m: ranks[m.name])
    if tied := [m.name for m in found if m is not chosen and ranks[m.name] == ranks[chosen.name]]:
        notices.append(
            f"the {role} {chosen.name} was taken, but {', '.join(tied[:3])}{', ...' * (len(tied) > 3)} would suit "
            f"as well; name the dummies after their device, or choose with the option {role}"
        )
    if abs(chosen.temp - temp) > SAME_TEMPERATURE:
        notices.append(f"the {role} {chosen.name} was measured at {chosen.temp:g} °C, and the device at {temp:g} °C")
    curves = [sweep.usable() for sweep in sweeps(project, [chosen])]
    freq, s = max(curves, key=lambda curve: len(curve[0]), default=(np.zeros(0), np.zeros(0, dtype=complex)))
    if not len(freq):
        raise PinchoffError(f"the {role} {chosen.name} has no usable point; unmask it, or choose another")
    if len(curves) > 1:
        notices.append(f"the {role} {chosen.name} holds {len(curves)} sweeps; the first of the longest is used")
    return Dummy(chosen.name, freq, s)
