import numpy as np
import pytest

from core.drawing.axes import caption, padded_range, tick_text, ticks
from core.drawing.plots import Axis


@pytest.mark.parametrize(
    ("axis", "low", "high", "title", "texts"),
    [
        (Axis("Id", "A"), -1e-4, 4.1e-3, "Id (mA)", "0 1 2 3 4"),
        (Axis("Id", "A"), 0, 1.6e-3, "Id (µA)", "0 500 1000 1500"),
        (Axis("Vg", "V"), -0.6, 1.2, "Vg (V)", "−0.5 0 0.5 1"),
        (Axis("L", "m"), 1.2e-7, 1.61e-7, "L (nm)", "120 130 140 150 160"),
        (Axis("k", "1/V"), 0, 4.1e-6, "k (×10⁻⁶ 1/V)", "0 1 2 3 4"),
        (Axis("Id", "A", True), -12.5, -2.5, "Id (A)", "1p 100p 10n 1µ 100µ"),
        (Axis("f", "Hz", True), 8.9, 10.1, "f (Hz)", "1G 2G 5G 10G"),
        (Axis("IC", "", True), -6.5, -2.5, "IC", "10⁻⁶ 10⁻⁵ 10⁻⁴ 0.001"),
        (Axis("Id", "A", True), -5.93, -5.79, "Id (A)", "1.2µ 1.3µ 1.4µ 1.5µ 1.6µ"),
    ],
)
def test_ticks_and_caption_are_in_engineering_units(axis, low, high, title, texts):
    assert caption(axis, low, high) == title
    assert " ".join(tick_text(axis, place, low, high) for place in ticks(axis, low, high, 5)) == texts


def test_a_log_range_leaves_out_what_cannot_be_shown():
    values = np.array([0, np.nan, np.inf, 1e-9, 1e-4])
    assert padded_range(Axis("", log=True), values) == pytest.approx((-9.2, -3.8))
