"""Axes in engineering units, as items of a scene."""

from typing import Any

import pyqtgraph as pg

from core.drawing.axes import caption, tick_text, ticks
from core.drawing.plots import Axis


class EngineeringAxis(pg.AxisItem):
    """The ticks and numbers along one side of a view box."""

    def __init__(self, side: str, box: pg.ViewBox) -> None:
        self.axis = Axis("")
        self._pitch = 52 if side == "bottom" else 26  # least pixels between ticks
        super().__init__(side, linkView=box, maxTickLength=3)
        # The ticks are spaced to fit, so pyqtgraph must not drop any number.
        self.setStyle(hideOverlappingLabels=False, textFillLimits=[(0, 2.0)])
        self.setStyle(tickTextOffset=3, tickAlpha=255)

    def places(self, pixels: float) -> list[float]:
        """View coordinates of the ticks when the axis is so long."""
        return ticks(self.axis, self.range[0], self.range[1], pixels / self._pitch)

    def texts(self, places: list[float]) -> list[str]:
        """The numbers beside those ticks."""
        return [tick_text(self.axis, place, *self.range) for place in places]

    def caption(self) -> str:
        """The label and unit that go with the present ticks."""
        return caption(self.axis, *self.range)

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, list[float]]]:
        return [(1.0, self.places(size))]

    def tickStrings(self, values: list[float], scale: Any, spacing: Any) -> list[str]:
        return self.texts(values)
