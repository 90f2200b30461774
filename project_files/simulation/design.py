"""The explorer from a project to a checked design, and the threshold table as CSV."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from core.bench.cards import Candidate
from core.bench.setup import Setup
from core.design.devices import characterise, length_series
from core.design.explorer import Exploration, Needs, Technology, explore, scalable_cards
from core.design.explorer_view import design_values
from core.design.simulation import Simulated, simulate
from core.design.thresholds import COLUMNS, Row
from core.errors import CancelledError, PinchoffError
from core.progress import Progress, portion, silent
from core.project.state import Project
from project_files.csv_text import as_text
from project_files.simulation.bench import exported

FORMULAS = "formula"
_AGREEMENT = 0.05  # relative: a larger difference between design and simulator is reported
_PARTS = 3  # of the progress: characterise, explore, simulate


@dataclass(frozen=True, eq=False)
class Stage:
    """An exploration by the card labelled `source`, and the simulator's run of its design.

    `simulated` is None where there could be no run, and `warnings` then say why.
    """

    found: Exploration
    source: str
    simulated: Simulated | None
    warnings: list[str]


def design_stage(
    project: Project,
    names: Sequence[str],
    needs: Needs,
    card: str = "",
    options: Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> Stage:
    """Explore the devices `names` for a common-source stage, and check the design in VACASK.

    `card` is FLOW[:SUBJECT] or FORMULAS; by default the first scalable card of the devices' type.
    """
    series = length_series(project, names)
    devices, warnings = characterise(project, series, options, portion(progress, 0, _PARTS))
    chosen = _choose(scalable_cards(project, devices[0].card.polarity), card)
    if len({(each.data.vd, each.data.sweeps.temp) for each in devices}) > 1:
        differ = "the devices differ in Vd or temperature"
        warnings.append(f"{differ}, and those of the shortest are used")
    technology = Technology(devices, chosen.card if chosen else None)
    exploration = explore(technology, needs, portion(progress, 1, _PARTS))
    warnings += exploration.warnings
    if not chosen:
        warnings.append("the simulator's check is skipped: it needs a scalable card")
        return Stage(exploration, FORMULAS, None, warnings)

    warnings += chosen.notices
    design, data = design_values(exploration), devices[0].data
    setup = _setup(design, chosen.card.polarity * data.vb, data.sweeps.temp)
    expected = design["bandwidth"], design["gds"]
    report = portion(progress, 2, _PARTS)
    try:
        with exported(chosen.card, setup) as subject:
            simulated = simulate(subject, setup, needs.load, *expected, report)
    except CancelledError:
        raise
    except PinchoffError as error:
        warnings.append(f"the design is not checked: {error}")
        return Stage(exploration, chosen.label(), None, warnings)
    for name, value in simulated.values.items():
        miss = value / design[name] - 1
        if not abs(miss) <= _AGREEMENT:  # also if it is NaN
            warnings.append(f"the simulator's {name} differs from the design's by {miss:+.0%}")
    return Stage(exploration, chosen.label(), simulated, warnings)


def _choose(offered: Sequence[Candidate], wanted: str) -> Candidate | None:
    """The scalable card of that name, or None for the formulas."""
    for candidate in offered:
        if wanted in ("", candidate.flow, candidate.label()):
            return candidate
    if wanted in ("", FORMULAS):
        return None
    known = ", ".join([*(candidate.label() for candidate in offered), FORMULAS])
    cause = f"there is no scalable card {wanted!r} for these devices"
    raise PinchoffError(f"{cause}; choose from {known}")


def _setup(design: Mapping[str, float], vb: float, temp: float) -> Setup:
    """The design's whole width is shared among its instances."""
    count = round(design["m"])
    width, length = design["w"] / count, design["l"]
    return Setup(design["vg"], design["vd"], vb, w=width, l=length, nf=1, m=count, temp=temp)


def threshold_csv(rows: Sequence[Row]) -> str:
    """In SI, but for swing in mV/decade and DIBL in mV/V; a value that the data hide is empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["device", *COLUMNS])
    for row in rows:
        values = [row.values[name] for name in COLUMNS]
        cells = [f"{value:.6g}" if math.isfinite(value) else "" for value in values]
        writer.writerow([as_text(row.device), *cells])
    return text.getvalue()
