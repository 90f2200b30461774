"""Transistors with their design parameters, and a choice of some that differ in length alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.design.data import DesignData, specific_current
from core.errors import NoDataError, PinchoffError
from core.models.card import Card
from core.progress import Progress, silent
from core.project.state import Project
from core.steps.run import Run

_FLOW = "design"


@dataclass(frozen=True, eq=False)
class Characterised:
    """A device's data, and the card of flow `design`."""

    data: DesignData
    card: Card

    @property
    def ispec(self) -> float:
        """The specific current of the whole device, in A."""
        return specific_current(self.data, self.card.values)


def characterise(
    project: Project,
    names: Sequence[str],
    options: Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> tuple[list[Characterised], list[str]]:
    """The devices in order of length, and notices.

    Accepted steps are kept, and the others are run but not stored.
    """
    devices, notices = [], []
    for index, name in enumerate(names):
        progress(index / len(names), name)
        stored = project.extraction(_FLOW, name).recipe
        recipe = replace(stored, options={**stored.options, **(options or {})})
        try:
            run = Run(project, _FLOW, name, recipe if recipe != stored else None)
            edit, _ = run.run_all()
            cards = edit.apply(project).extraction(_FLOW, name).cards
        except PinchoffError as error:
            notices.append(f"{name} is left out: {error}")
            continue
        devices.append(Characterised(run.data, cards[0]))
    if not devices:
        why = "; ".join(notices[:3]) or "no transistor with a W and L has an Id-Vg measurement"
        raise NoDataError(why)
    if any(each.card.simulated for each in devices):
        notices.append("these data are simulated")
    return sorted(devices, key=lambda each: each.data.length), notices


def length_series(project: Project, names: Sequence[str], most: int | None = None) -> list[str]:
    """The widest device of each length, among those of the commoner type.

    Where three lengths or more have at least half the greatest width, only those count, since a
    narrow channel behaves differently. Of more than `most`, that many are spread over log L.
    """
    devices = [d for d in map(project.devices.__getitem__, names) if d.w and d.l]
    polarity = 1 if sum(d.polarity for d in devices) >= 0 else -1
    # Lengths are rounded, so that 130 nm is one length however it was written.
    sizes = [(float(f"{d.l:.4g}"), d.w or 0.0, d.name) for d in devices if d.polarity == polarity]
    widest = {length: (w, name) for length, w, name in sorted(sizes)}
    top = max((w for w, _ in widest.values()), default=0.0)
    wide = [length for length, (w, _) in widest.items() if w >= top / 2]
    lengths = wide if len(wide) >= 3 else list(widest)
    if most and len(lengths) > most:
        aims = np.linspace(np.log(lengths[0]), np.log(lengths[-1]), most)
        nearest = np.abs(np.log(lengths) - aims[:, None]).argmin(axis=1)
        lengths = [lengths[k] for k in np.unique(nearest)]
    return [widest[length][1] for length in lengths]
