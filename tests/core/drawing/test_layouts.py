"""The charts and circuits that the window and the report both paint."""

from itertools import combinations

import numpy as np
import pytest

from core.drawing.charts import chart_reach, polar_grid, smith_grid
from core.drawing.plots import Chart, Part, PartKind, Series, Style
from core.drawing.schematic import Box, Font, Layout
from core.drawing.symbols import BODIES
from core.models.rf_circuits import CIRCUITS

FONT = Font(lambda text: 6.0 * len(text), 12.0)
FRAME = Box(0, 0, 1000, 400)


@pytest.mark.parametrize("radius", [40, 150, 400, 900])
def test_each_line_of_a_smith_chart_has_the_impedance_that_it_is_numbered_with(radius):
    for number in smith_grid(radius).numbers:
        gamma = np.r_[number.at, number.curve[abs(1 - number.curve) > 1e-3]]
        impedance = 50 * (1 + gamma) / (1 - gamma)
        part = impedance.imag if "j" in number.text else impedance.real
        written = float(number.text.replace("j", "").replace("−", "-").removesuffix(" Ω"))
        np.testing.assert_allclose(part, written, rtol=1e-6)


def test_a_polar_chart_ends_at_a_round_ring_and_gets_finer_in_a_zoom():
    reach = chart_reach(Chart.POLAR, [Series(np.array([0.0]), np.array([7.0]), Style.MODEL)])

    def rings(*view):
        return {n.text: abs(n.at) for n in polar_grid(reach, "", *view).numbers if "°" not in n.text}

    assert rings() == {"8": 8, "6": 6, "4": 4, "2": 2}
    assert list(rings(1.0, 0.7)) == ["0.6", "0.4", "0.2"]


@pytest.mark.parametrize("kind", BODIES)
def test_a_symbol_fills_the_box_that_labels_avoid(kind):
    body = BODIES[kind]
    points = np.concatenate(body.strokes)
    assert (abs(points.real).max(), abs(points.imag).max()) == pytest.approx(body[:2])


@pytest.mark.parametrize(("start", "end", "down"), [((0, 2), (0, 0), True), ((0, 0), (0, 2), False)])
def test_a_source_points_from_its_start_to_its_end(start, end, down):
    barb, tip, _ = Layout([Part(PartKind.SOURCE, "gm", "", start, end)], FRAME, FONT).strokes[-1]
    assert (tip.imag > barb.imag) == down


@pytest.mark.parametrize("model", CIRCUITS)
def test_labels_stay_in_the_frame_and_clear_of_each_other(model):
    circuit = CIRCUITS[model]
    parts = circuit.schematic(dict.fromkeys([*circuit.parameters, *circuit.noise_parameters], 1.23e-13))
    boxes = [text.box for text in Layout(parts, FRAME, FONT).texts()]
    assert len(boxes) == sum(bool(part.name) + len(part.text.splitlines()) for part in parts)
    assert all(FRAME.holds(complex(*box[:2])) and FRAME.holds(complex(*box[2:])) for box in boxes)
    for a, b in combinations(boxes, 2):
        assert min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top) < 1e-9
