import csv
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from core.drawing.plots import Chart, Part, PartKind, schematic_plot
from core.models.rf_circuits import CIRCUITS
from core.rf.plots import Form, Trace, chart_plot, circle, entry_plots, s_charts
from gui.plotting.export import export_plot
from gui.plotting.grid import PlotGrid
from gui.widgets.theme import theme_named

FREQ = np.array([1e9, 2e9, 3e9])
GAMMA = np.array([0.2 + 0.4j, -1 / 3, np.nan])  # 50 + j50 ohm, 25 ohm, and a gap
TRACE = Trace(FREQ, GAMMA, source="a.s2p", rows=np.array([4, 5, 6]), masked=np.zeros(3, bool))
SMITH = chart_plot("S11", Chart.SMITH, [TRACE], extra=[circle(0.1j, 0.7, "2 dB", colour=1)])


@pytest.fixture
def grid(qtbot):
    grid = PlotGrid()
    qtbot.addWidget(grid)
    grid.resize(756, 490)  # the middle of the window at 1366x768
    grid.show()
    qtbot.waitExposed(grid)
    return grid


def show(grid, *plots):
    grid.set_plots(plots)
    return grid.views[plots[-1].key]


def hover(view, place):
    QTest.mouseMove(view.viewport(), place + QPoint(1, 0))
    QTest.mouseMove(view.viewport(), place)
    return view.readout.text().splitlines() if view.readout.isVisible() else []


def drawing(view, folder):
    export_plot(view, folder / "plot.svg")
    return [node.text for node in ElementTree.parse(folder / "plot.svg").iter("{http://www.w3.org/2000/svg}text")]


def test_a_smith_chart_reads_frequency_and_impedance_and_masks(grid, qtbot):
    view = show(grid, SMITH)
    widget, place = view.widget_position(0.2, 0.4)
    assert hover(view, place)[:3] == ["Frequency = 1 GHz", "S11 = 0.4472 ∠ 63.4° (−6.99 dB)", "Z = 50 Ω + j50 Ω"]
    with qtbot.waitSignal(grid.mask_requested) as asked:
        QTest.mouseClick(widget, Qt.MouseButton.RightButton, pos=place)
    assert asked.args == ["a.s2p", 4, True]


def test_circles_stay_round_through_zoom_and_resize(grid):
    view = show(grid, SMITH)
    at, plain = QPointF(view.widget_position(0.2, 0.4)[1]), Qt.KeyboardModifier.NoModifier
    wheel = QWheelEvent(at, at, QPoint(), QPoint(0, 600), Qt.MouseButton.NoButton, plain, Qt.ScrollPhase(0), False)
    QApplication.sendEvent(view.viewport(), wheel)
    grid.resize(400, 700)
    x, y = view.main.locate(np.array([0.0, 1.0]), np.array([0.0, 1.0]))
    assert x[1] - x[0] == pytest.approx(y[0] - y[1])
    assert x[1] - x[0] > view.main.rect.width() / 2


def test_the_grid_passes_through_its_impedances(grid):
    view = show(grid, replace(SMITH, series=()))
    image, paper = view.grab().toImage(), QColor(theme_named("light").base)

    def inked(impedance):
        gamma = (impedance - 50) / (impedance + 50)
        at = view.widget_position(gamma.real, gamma.imag)[1]
        return any(image.pixelColor(at + QPoint(dx, dy)) != paper for dx in (-1, 0) for dy in (-1, 0))

    assert all(map(inked, (25 + 35j, 100 - 70j, 35 + 50j, 70 - 25j)))
    assert not any(map(inked, (35 + 35j, 70 - 70j)))


def test_exports_hold_the_grid_the_notes_and_the_frequencies(grid, tmp_path):
    view = show(grid, SMITH)
    assert {"50 Ω", "j50", "−j25", "2 dB"} <= set(drawing(view, tmp_path))
    export_plot(view, tmp_path / "plot.csv")
    rows = list(csv.DictReader((tmp_path / "plot.csv").read_text("utf-8-sig").splitlines()))
    assert [float(rows[0][name]) for name in ("Frequency (Hz)", "Re S11", "Im S11")] == [1e9, 0.2, 0.4]
    assert (rows[2]["Re S11"], rows[3]["name"], rows[3]["Frequency (Hz)"]) == ("", "2 dB", "")


@pytest.mark.parametrize(("size", "ring"), [(0.043, "50 mS"), (7.0, "8 S"), (0.0, "1 S"), (np.nan, "1 S")])
def test_a_polar_chart_reaches_the_next_round_ring(grid, tmp_path, size, ring):
    view = show(grid, chart_plot("Y21", Chart.POLAR, [Trace(FREQ, np.full(3, size * 1j))], "S"))
    assert {ring, "90°", "−150°"} <= set(drawing(view, tmp_path))


def test_two_port_plots_take_each_entry_from_its_place():
    traces = [Trace(FREQ, np.tile([[0.1, 0.01j], [-10, 0.5]], (3, 1, 1)))]
    assert [(plot.title, plot.chart, plot.series[0].x[0]) for plot in s_charts(traces)] == [
        ("S11", Chart.SMITH, 0.1),
        ("S12", Chart.POLAR, 0.0),
        ("S21", Chart.POLAR, -10),
        ("S22", Chart.SMITH, 0.5),
    ]
    plots = entry_plots(traces, "h", (Form.DB, Form.PHASE, Form.REAL), [(1, 0), (1, 1)])
    assert [plot.series[0].y[0] for plot in plots[:3]] == [20, 180, -10]
    assert (plots[2].y.unit, plots[5].y.unit) == ("", "S")


@pytest.mark.parametrize("model", CIRCUITS)
def test_every_circuit_shows_all_its_values_when_enlarged(grid, tmp_path, model):
    circuit = CIRCUITS[model]
    parts = circuit.schematic(dict.fromkeys([*circuit.parameters, *circuit.noise_parameters], 1.23e-13))
    view = show(grid, schematic_plot(parts))
    assert not view.schematic.crowded
    written = "".join(drawing(view, tmp_path))  # a letter from another font is a text of its own
    assert all(part.name + part.text.replace("\n", "") in written for part in parts)


def test_a_crowded_schematic_says_so_and_gives_values_on_hover(grid, tmp_path):
    parts = [Part(PartKind.CAPACITOR, f"c{k}", "=123.4 fF", (2 * k, 0), (2 * k, 2)) for k in range(20)]
    view = show(grid, schematic_plot(parts))
    assert drawing(view, tmp_path).count("=123.4 fF") < len(parts)
    assert "Circuit: double click for all values" in drawing(view, tmp_path)
    places = (QPoint(x, y) for x in range(0, 60, 4) for y in range(230, 280, 4))
    assert hover(view, next(p for p in places if view.schematic.at(QPointF(p)))) == ["c0", "=123.4 fF"]
    export_plot(view, tmp_path / "plot.csv")
    assert (tmp_path / "plot.csv").read_text("utf-8-sig").splitlines()[1] == "C,c0,'=123.4 fF"


def test_a_chart_that_was_resized_and_back_while_hidden_fills_its_view(grid):
    view = show(grid, SMITH)
    QApplication.processEvents()
    size, frame = view.size(), view.main.rect
    view.hide()
    view.resize(2 * size)
    view.set_plot(replace(SMITH, title="S22"))
    view.set_plot(SMITH)
    view.resize(size)
    view.show()
    assert view.main.rect == frame
