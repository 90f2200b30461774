from itertools import pairwise

import pytest
from PySide6.QtGui import QColor

from core.errors import PinchoffError
from gui.widgets.theme import apply_theme, theme_named


def luminance(colour):
    parts = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in QColor(colour).getRgbF()[:3]]
    return 0.2126 * parts[0] + 0.7152 * parts[1] + 0.0722 * parts[2]


@pytest.mark.parametrize("name", ["light", "dark"])
def test_a_family_of_curves_is_ordered_by_lightness_alone(name):
    assert all(luminance(a) < luminance(b) for a, b in pairwise(theme_named(name).curve_colours(14)))


@pytest.mark.parametrize("name", ["dark", "light"])
def test_text_is_readable(qapp, name):
    apply_theme(qapp, name)
    palette = qapp.palette()
    assert (palette.window().color().lightness() < 128) == (name == "dark")
    for ink in (palette.text(), palette.placeholderText()):
        low, high = sorted([luminance(ink.color()), luminance(palette.window().color())])
        assert (high + 0.05) / (low + 0.05) > 4.5


def test_an_unknown_theme_is_refused(qapp):
    with pytest.raises(PinchoffError, match="light or dark"):
        apply_theme(qapp, "sepia")
