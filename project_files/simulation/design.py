"""The explorer from a project to a checked design, and the threshold table as CSV."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from core.bench.setup import Setup
from core.design.devices import characterise, length_series
from core.design.explorer import Exploration, Needs, Technology, explore, scalable_cards
from core.design.explorer_view import design_values
from core.design.simulation import Simulated, simulate
from core.design.thresholds import COLUMNS, Row
from core.errors import PinchoffError
from core.progress import Progress, portion, silent
from core.project.state import Project
from project_files.csv_text import as_text
from project_files.simulation.bench import exported

FORMULAS = "formula"
_AGREEMENT = 0.05


@dataclass(frozen=True, eq=False)
class Stage:
    """An exploration by the card labelled `source`, and the simulator's run of its design, if there could be one."""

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
    """`card` is FLOW[:SUBJECT] or FORMULAS; by default the first scalable card of the devices' type, if any."""
    devices, warnings = characterise(project, length_series(project, names), options, portion(progress, 0, 2, ""))
    offered = scalable_cards(project, devices[0].card.polarity)
    chosen = next((c for c in offered if card in ("", c.flow, c.label())), None)
    if not chosen and card not in ("", FORMULAS):
        known = ", ".join([*(c.label() for c in offered), FORMULAS])
        raise PinchoffError(f"there is no scalable card {card!r} for these devices; choose from {known}")
    if len({(each.data.vd, each.data.sweeps.temp) for each in devices}) > 1:
        warnings.append("the devices differ in Vd or temperature, and those of the shortest are used")
    found = explore(Technology(devices, chosen.card if chosen else None), needs, portion(progress, 1, 2, ""))
    warnings += found.warnings
    if not chosen:
        return Stage(found, FORMULAS, None, [*warnings, "the simulator's check is skipped: it needs a scalable card"])
    progress(0.95, "running VACASK")
    design, data = design_values(found), devices[0].data
    count, body = round(design["m"]), chosen.card.polarity * data.vb
    size = {"w": design["w"] / count, "l": design["l"]}
    setup = Setup(design["vg"], design["vd"], body, w=size["w"], l=size["l"], nf=1, m=count, temp=data.sweeps.temp)
    warnings += chosen.notices
    try:
        with exported(chosen.card, setup) as subject:
            simulated = simulate(subject, setup, needs.load, design["bandwidth"], design["gds"])
    except PinchoffError as error:
        return Stage(found, chosen.label(), None, [*warnings, f"the design is not checked: {error}"])
    for name, value in simulated.values.items():
        if not abs(miss := value / design[name] - 1) <= _AGREEMENT:
            warnings.append(f"the simulator's {name} differs from the design's by {miss:+.0%}")
    return Stage(found, chosen.label(), simulated, warnings)


def threshold_csv(rows: Sequence[Row]) -> str:
    """In SI, but for swing in mV/decade and DIBL in mV/V; a value that the data hide is empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["device", *COLUMNS])
    for row in rows:
        cells = (f"{row.values[name]:.6g}" if math.isfinite(row.values[name]) else "" for name in COLUMNS)
        writer.writerow([as_text(row.device), *cells])
    return text.getvalue()
