"""A card's currents at a process's points, for the steps that show them."""

from collections.abc import Mapping

from core.data.points import Points
from core.families.process.data import Process
from core.models.compiled.engine import evaluate


def modelled(process: Process, values: Mapping[str, float], points: Points) -> Points:
    """The points with the model's currents in place of the measured ones."""
    return points.with_columns(evaluate(process.module, values, points))
