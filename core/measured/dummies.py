"""Which of a project's opens and shorts belong to a device."""

import re
from collections.abc import Sequence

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


def first_few(names: Sequence[str]) -> str:
    """Up to three names for a notice, with dots if there are more."""
    return ", ".join([*names[:3], "..."] if len(names) > 3 else names)


def candidates(project: Project, role: Role) -> list[Measurement]:
    """The S-parameter measurements of the structures with this role."""
    return [
        measurement
        for name, device in project.devices.items()
        if device.role is role
        for measurement in project.measurements_of(name, Kind.SPARAMETERS)
    ]


def find_fixture(
    project: Project,
    device: str,
    temp: float,
    method: str = METHODS[0],
    open_: str = AUTO,
    short: str = AUTO,
) -> tuple[Fixture, list[str]]:
    """The fixture of a device measured at `temp` in °C, and notices on the choice and its faults.

    `open_` and `short` are AUTO, NONE, or a dummy's device or measurement name, or a part of one.
    """
    if method not in METHODS:
        raise PinchoffError(f"unknown de-embedding {method!r}; choose from {', '.join(METHODS)}")
    if method == NONE:
        return Fixture(), ["de-embedding is switched off: the data are used as they are"]
    notices: list[str] = []
    pads = _choose(project, device, temp, Role.OPEN, open_, notices)
    if pads is None:
        if open_ == NONE:
            why = "no open is chosen"
        elif candidates(project, Role.SHORT):
            why = "the project has no open dummy (a short alone is not enough)"
        else:
            why = "the project has no open dummy"
        return Fixture(), [f"not de-embedded, because {why}: the data are used as they are"]
    leads = None if method == "open" else _choose(project, device, temp, Role.SHORT, short, notices)
    fixture = Fixture(pads, leads)
    used = f"and {leads.name} as short" if leads else "and no short, so the leads stay in the data"
    choice = f"de-embedded with {pads.name} as open {used}"
    return fixture, [choice, *notices, *dummy_warnings(fixture)]


def grid_notices(fixture: Fixture, freq: Array) -> list[str]:
    """Which of these frequencies (N,) the dummies do not reach, and where they are interpolated."""
    freq, notices = np.unique(freq), []
    inside = np.isfinite(fixture.leads(freq) + fixture.pads(freq)).all(axis=(-2, -1))
    if not inside.all():
        bands = "; ".join(f"{dummy.name} covers {band(dummy.freq)}" for dummy in fixture.dummies)
        share = f"{np.sum(~inside)} of {len(freq)} frequencies"
        notices.append(f"{share} are beyond the dummies, and left out: {bands}")
    reached = freq[inside]
    between = [dummy.name for dummy in fixture.dummies if not on_grid(reached, dummy.freq).all()]
    if between:
        names = " and ".join(between)
        notices.append(f"the frequency grids differ: {names} interpolated over {band(reached)}")
    return notices


def _words(name: str) -> set[str]:
    """The words of a structure's name, without those that only give its role."""
    return set(re.split(r"[\W_]+", name.lower())) - _ROLE_WORDS - {""}


def _kinship(device: str, dummy: Measurement) -> tuple[int, int]:
    """How much a dummy is named like a device: words in common, less foreign ones.

    So a dummy named after nothing beats another device's. Of equals, the plainer name wins.
    """
    own, other = _words(device), _words(dummy.device)
    return len(own & other) - len(other - own), -len(other - own)


def _choose(
    project: Project,
    device: str,
    temp: float,
    role: Role,
    wish: str,
    notices: list[str],
) -> Dummy | None:
    """The dummy in this role that suits best: the most like in name, then in temperature."""
    if wish == NONE:
        return None
    eligible = candidates(project, role)
    if wish != AUTO:
        eligible = _named(eligible, role, wish)
    if not eligible:
        return None
    ranks = {m.name: (_kinship(device, m), -abs(m.temp - temp)) for m in eligible}
    chosen = max(eligible, key=lambda m: ranks[m.name])
    subject = f"the {role} {chosen.name}"
    if tied := [m.name for m in eligible if m is not chosen and ranks[m.name] == ranks[chosen.name]]:
        notices.append(
            f"{subject} was taken, but {first_few(tied)} would suit as well; "
            f"name the dummies after their device, or choose with the option {role}"
        )
    if abs(chosen.temp - temp) > SAME_TEMPERATURE:
        temps = f"{chosen.temp:g} °C, and the device at {temp:g} °C"
        notices.append(f"{subject} was measured at {temps}")
    dummies = [Dummy(chosen.name, *sweep.usable()) for sweep in sweeps(project, [chosen])]
    longest = max(dummies, key=lambda dummy: len(dummy.freq), default=None)
    if longest is None or not len(longest.freq):
        raise PinchoffError(f"{subject} has no usable point; unmask it, or choose another")
    if len(dummies) > 1:
        notices.append(f"{subject} holds {len(dummies)} sweeps; the first of the longest is used")
    return longest


def _named(dummies: list[Measurement], role: Role, wish: str) -> list[Measurement]:
    """Those with this name, or their device; failing that, those with it in their name."""
    named = [m for m in dummies if wish in (m.name, m.device)]
    if not named:
        named = [m for m in dummies if wish in m.name]
    if not named:
        choices = ", ".join([AUTO, NONE, *(m.name for m in dummies)])
        raise PinchoffError(f"no {role} dummy is named {wish!r}; choose from {choices}")
    return named
