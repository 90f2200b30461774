from dataclasses import replace

import pytest
from PySide6.QtCore import Qt

from core.data.device import Device
from gui.data.device_dialog import DeviceDialog

DEVICE = Device("dut", w=1.23456789e-6, l=1e-6, layout={"ad": 1e-12})


@pytest.fixture
def dialog(qtbot):
    dialog = DeviceDialog(DEVICE)
    qtbot.addWidget(dialog)
    dialog.show()
    return dialog


@pytest.mark.parametrize(("text", "length"), [("130n", 130e-9), ("0.5 um", 0.5e-6), ("", None)])
def test_only_the_edited_fields_change(retype, qtbot, dialog, text, length):
    assert dialog.l.text() == "1 µm"
    retype(dialog.l, text)
    qtbot.keyClick(dialog.polarity, Qt.Key.Key_Down)
    qtbot.keyClick(dialog.nf, Qt.Key.Key_Up)
    qtbot.keyClick(dialog.l, Qt.Key.Key_Return)
    assert dialog.result() == dialog.DialogCode.Accepted
    assert dialog.device == replace(DEVICE, l=length, polarity=-1, nf=2)


@pytest.mark.parametrize("text", ["wide", "-1u", "0", "10"])
def test_a_bad_size_is_named_and_cannot_be_accepted(retype, qtbot, dialog, text):
    retype(dialog.w, text)
    qtbot.keyClick(dialog.w, Qt.Key.Key_Return)
    assert dialog.isVisible()
    assert dialog.problem.text().startswith("W: ")


def test_stress_distances_and_the_place_are_typed_in(retype, dialog):
    for key, text in {"sa": "0.5u", "wafer": "07", "pair": "a", "die": "3"}.items():
        retype(dialog.further[key], text)
    assert not dialog.ok.isEnabled()
    assert "column and row" in dialog.problem.text()
    retype(dialog.further["die"], "3,-2")
    assert dialog.device == replace(DEVICE, layout={"ad": 1e-12, "sa": 5e-7}, wafer="7", die=(3, -2), pair="a")
