"""The painters of the first release, which now stand on the shared layout."""

import pytest
from PySide6.QtCore import QRectF
from PySide6.QtGui import QImage, QPainter

from core.drawing.plots import PartKind
from gui.widgets.theme import theme_named


@pytest.mark.parametrize("kind", [PartKind.RESISTOR, PartKind.CAPACITOR, PartKind.NOISE])
def test_a_symbol_has_its_length_and_width(kind):
    from gui.plotting.symbols import BODIES, two_terminal

    box = two_terminal(kind, 60, 10).boundingRect()
    assert (box.left(), box.right(), box.bottom()) == pytest.approx((-30, 30, 10 * BODIES[kind][1]))


@pytest.mark.parametrize(("chart", "arguments"), [("smith", ()), ("polar", (1.17, 1.17, 2.0, ""))])
def test_a_chart_grid_paints_its_rim(qapp, chart, arguments):
    from gui.plotting.charts import ChartGrid

    image = QImage(240, 240, QImage.Format.Format_ARGB32)
    image.fill(0)
    with QPainter(image) as painter:
        frame, theme = QRectF(image.rect()), theme_named("light")
        grid = ChartGrid(painter, frame, lambda x, y: (120 + 100 * x, 120 - 100 * y), theme)
        getattr(grid, chart)(*arguments)
    assert any(image.pixel(x, 49) for x in range(186, 196))  # at 45 degrees
