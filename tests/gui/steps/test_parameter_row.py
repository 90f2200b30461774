import pytest

from core.data.units import parse_value
from core.models.card import Parameter
from core.project.recipe import Constraint
from gui.steps.parameter_row import ParameterRow


@pytest.mark.parametrize("unit", ["m^2/V/s", "A/V³", "", "F"])
@pytest.mark.parametrize("value", [0.03456, -0.0001234, 123456.0, -1.234e-11])
def test_the_digits_fit_their_fields_and_read_back(qtbot, unit, value):
    parameter = Parameter("u0", value, unit, limits=(-abs(value), abs(value)))
    row = ParameterRow(parameter)
    qtbot.addWidget(row)
    row.show_parameter(parameter, Constraint())
    for field, shown in ((row.value, value), (row.high, abs(value))):
        assert field.fontMetrics().horizontalAdvance(field.text()) < field.width()
        assert parse_value(field.text(), unit) == pytest.approx(shown, rel=5e-3, abs=0)
