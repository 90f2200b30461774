import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from core.data.regions import Region
from core.drawing.plots import Axis, Chart, Mark, Part, PartKind, Plot, Series, Style, schematic_plot
from project_files.report.document import Document, Table
from project_files.report.drawing import HEIGHT, WIDTH, draw
from project_files.report.lettering import STYLE, width, wrap
from project_files.report.pdf import _column_widths, _lay_out

X = np.linspace(0.1, 0.9, 9)
AXES = Axis("Vg", "V"), Axis("Id", "A", log=True)


def drawn(plot):
    with rc_context(STYLE):
        figure = Figure(figsize=(WIDTH / 72, HEIGHT / 72))
        draw(figure, (0, 0, WIDTH, HEIGHT), plot)
        FigureCanvasAgg(figure).draw()
    return figure, {text.get_text() for part in (figure, *figure.axes) for text in part.texts}


def test_regions_residuals_and_the_state_of_each_point():
    data = Series(X, 10 ** (6 * X - 9), Style.MEASURED, "$a_{$", used=X > 0.45, masked=X > 0.85)
    regions, residuals = (Region("a", (0.45, np.inf), (0.0, 1e-5)),), (Series(X, X, Style.MEASURED),)
    figure, texts = drawn(Plot("a", "晶 title", *AXES, (data,), regions=regions, residuals=residuals))
    assert {"Id (A)", "1µ", "Error (%)", "$a_{$", "\\u6676 title"} <= texts
    box = figure.axes[0].patches[-1].get_bbox()
    assert (box.x0, box.x1, box.y1) == pytest.approx((0.45, figure.axes[0].get_xlim()[1], -5))
    assert [len(line.get_xdata()) for line in figure.axes[0].lines[1:]] == [4, 4, 1]


def test_charts_maps_and_circuits():
    loop = (Series(X, X / 2, Style.MODEL, note="1.5 dB"),)
    assert {"j50", "1.5 dB"} <= drawn(Plot("s", "", *AXES, loop, chart=Chart.SMITH))[1]
    assert "90°" in drawn(Plot("p", "", *AXES, loop, chart=Chart.POLAR))[1]
    marks = (Mark(1, 1e-6, 2.0, "a", "a"), Mark(2, 1e-5, np.nan, "b", "b", "odd", True))
    assert "Error (%)" in drawn(Plot("m", "", *AXES, (), marks=marks))[1]
    parts = [Part(kind, kind.name, "1 Ω", (2 * k, 0), (2 * k, 2)) for k, kind in enumerate(PartKind)]
    assert {kind.name for kind in PartKind} <= drawn(schematic_plot(parts))[1]


def test_outliers_are_counted_and_frequencies_marked():
    x = np.linspace(0, 1, 41)
    spiked = (Series(x, np.where(x == 0.5, 90.0, x), Style.MEASURED, source="idvg"),)
    figure, texts = drawn(Plot("a", "", Axis("x"), Axis("y"), spiked))
    assert figure.axes[0].get_ylim()[1] < 2
    assert "1 point off scale" in texts
    locus = (Series(X, X / 2, Style.MEASURED, along=1e10 * X),)
    assert {"1 GHz", "9 GHz"} <= drawn(Plot("s", "", *AXES, locus, chart=Chart.SMITH))[1]


def test_a_plot_with_nothing_finite_is_drawn():
    nothing = (Series(X, X * np.nan, Style.MEASURED), Series(X[:0], X[:0], Style.MODEL))
    assert "Empty" in drawn(Plot("e", "Empty", *AXES, nothing, residuals=nothing))[1]


def test_long_text_stays_on_the_page():
    lines = wrap("x" * 300 + " and more", 100, 8)
    assert max(width(line, 8) for line in lines) <= 100
    assert "".join(lines).count("x") == 300
    table = Table(["Name", "Files"], [["n" * 200, "file.mdm, " * 3000]])
    assert sum(_column_widths(table)) <= 2 * WIDTH
    pages = _lay_out(Document("t", "s", [table]))
    assert len(pages) > 2
    assert min(item.keywords.get("y", 99) for page in pages for item in page) > 20
