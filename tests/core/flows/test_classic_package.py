"""The package of flow rf-classic, and data too scant for its access elements. All are simulated."""

import numpy as np
import pytest

from core.errors import PinchoffError
from core.families.rf.classic.fits import ONE_BIAS
from core.flows.rf_substrate import FLOW
from core.rf.intrinsic import remove_access
from core.rf.twoport import inverse, s_to_y, y_to_s
from tests.small_signal_fets import ACCESS, CLASSIC_FREQ, COLD, HOT, classic_s, extracted, intrinsic, noisy, project_of

BIASES = COLD + HOT
PACKAGE = {
    "llg": 2e-10,
    "lld": 1.6e-10,
    "clg": 1.5e-14,
    "cld": 1e-14,
    "rpg": 20.0,
    "rpd": 30.0,
    "lpg": 4e-11,
    "lpd": 6e-11,
}


@pytest.fixture(scope="module")
def bare(ngspice, tmp_path_factory):
    return classic_s(ngspice, tmp_path_factory.mktemp("package"), BIASES)


def packaged(bare):
    """By matrix algebra on what ngspice gave, apart from the circuit under test."""
    s = 2j * np.pi * CLASSIC_FREQ

    def diagonal(prefix):
        return np.diag([(ACCESS | PACKAGE)[prefix + port] for port in "gd"])

    s, unit = s[:, None, None], np.eye(2)
    pads = s * diagonal("cp")
    lossy = pads @ np.linalg.inv(unit + (diagonal("rp") + s * diagonal("lp")) @ pads)
    return y_to_s(inverse(inverse(s_to_y(bare) - pads + lossy) + s * diagonal("ll")) + s * diagonal("cl"))


def test_a_package_is_recovered(bare):
    project = project_of(packaged(bare), CLASSIC_FREQ, BIASES)
    card = extracted(project, "rf-classic", options={"package": "yes"})[1][-1]
    assert card.values == pytest.approx(PACKAGE | ACCESS | intrinsic(*HOT[-1]), rel=0.01, abs=0)


def test_a_package_that_is_not_needed_is_left_out(bare):
    project = project_of(noisy(bare, 0), CLASSIC_FREQ, BIASES)
    _, cards, warnings = extracted(project, "rf-classic", options={"package": "yes"})
    assert not any(cards[-1].values[name] for name in PACKAGE)
    assert any("it is left out" in warning for warning in warnings)
    with pytest.raises(PinchoffError, match="one of no, yes"):
        extracted(project, "rf-classic", options={"package": "maybe"})


def test_access_elements_from_one_bias_are_flagged(bare):
    (card,) = extracted(project_of(bare[-1:], CLASSIC_FREQ, BIASES[-1:]), "rf-classic")[1]
    assert {name for name, p in card.parameters.items() if ONE_BIAS in p.flags} == set(ACCESS)


def test_one_frequency_gives_only_the_intrinsic_elements(bare):
    _, cards, warnings = extracted(project_of(bare[-len(HOT) :, :1], CLASSIC_FREQ[:1], HOT), "rf-classic")
    assert any("one frequency cannot tell" in warning for warning in warnings)
    assert not any(cards[-1].values[name] for name in ACCESS)
    assert cards[-1].values["gm"] > 0


def test_fitted_leads_come_out_of_the_data_of_the_other_flows(bare):
    data = FLOW.prepare(project_of(bare, CLASSIC_FREQ, BIASES), "dut", {"leads": "fitted"})
    inner = remove_access(s_to_y(data.raw), data.freq, ACCESS | dict.fromkeys(("rg", "rd", "rs"), 0.0))
    np.testing.assert_allclose(data.s, y_to_s(inner), atol=1e-3)
    assert "lg = 45 pH" in data.notices[0]
    assert data.sources == ("s",)
    with pytest.raises(PinchoffError, match="leads cannot be fitted"):
        FLOW.prepare(project_of(bare[:, :1], CLASSIC_FREQ[:1], BIASES), "dut", {"leads": "fitted"})
