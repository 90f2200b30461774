"""Flow siligaris in the window, on a simulated device."""

from PySide6.QtCore import QPoint

from core.families.large_signal.fitting import has_charge
from tests.large_signal_fets import bsim_card, measure_bsim


def test_step_by_step_with_a_slider_to_a_card_with_charges(start, vacask):
    user = start()
    session = user.session
    session.load(measure_bsim(bsim_card()))
    user.wait()
    session.select("siligaris", "dut")
    user.wait()
    for index, key in enumerate(session.run.steps):
        user.go_to(index)
        user.press("Fit")
        if key == "charge":
            fitted = session.card.values
            row = user.panel.rows["cgg1"]
            user.click(row)
            slider = row.slider
            user.drag(slider, user.handle(slider), QPoint(-6, 0))
            assert session.card.values != fitted
            assert has_charge(session.card)
        user.press("Accept")
    assert session.run.extraction.cards[0].errors["s_saturation_rms"] < 0.06
    assert not user.failures
