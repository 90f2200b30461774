"""The body effect from the least gate capacitance in S."""

import numpy as np
import pytest

from core.families.process.rf_body import depletion_ratio
from core.measured.rf import gather
from core.steps.run import Run
from tests.finger_series import finger_project
from tests.large_signal_fets import bsim_card, measure_bsim

pytestmark = pytest.mark.usefixtures("vacask")


@pytest.mark.parametrize(("doping", "polarity"), [(2e23, 1), (1.2e24, -1)])
def test_bsim4_takes_k1_from_s_where_there_is_no_body_bias(doping, polarity):
    gamma = np.sqrt(2 * 1.602e-19 * 11.7 * 8.854e-12 * doping) / (3.9 * 8.854e-12 / 4e-9)
    run = Run(measure_bsim(bsim_card(polarity, ndep=doping)), "bsim4", "dut")
    assert run.context("process").cards[0].values["k1"] == pytest.approx(gamma, rel=0.2)


def test_one_cold_bias_tells_nothing():
    assert np.isnan(depletion_ratio(gather(finger_project((4,)), "rf4")))
