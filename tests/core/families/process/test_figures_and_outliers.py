"""Figures and outliers, on curves whose answers are known in closed form."""

import numpy as np
import pytest

from core.data.device import Device
from core.data.figures import figure_curves, read_figures
from core.data.points import Points
from core.families.process.outliers import find_outliers

GATE = np.arange(-0.3, 1.51, 0.05)
SWING = 0.08
SIZES = [(w, l) for w in (0.3, 1.0, 3.0, 10.0) for l in (0.15, 0.3, 1.0, 10.0)]


def transistor(w, l, m=1, gain=1.0, vth=0.43, temp=27.0, drains=(0.05, 1.2), noise=0.0, gate=GATE):
    """Exponential through 100 nA per square at `vth`, 20 mV lower in saturation; it levels off far above."""
    curves = []
    for vb in (-1.0, 0.0):
        for vd in drains:
            weak = 1e-7 * 10 ** ((gate - vth + 0.2 * vb + 0.02 * (vd > 0.5)) / SWING)
            current = m * w / l * np.minimum(weak, 2e-4 * vd * gain)
            current = current + noise * np.random.default_rng(len(curves)).uniform(-1, 1, len(gate))
            fixed = {"w": w * 1e-6, "l": l * 1e-6, "m": m, "temp": temp, "vd": vd, "vb": vb, "vs": 0.0}
            curves.append({"vg": gate, "id": current, "floor": 1e-12 + 2 * noise, "masked": False, **fixed})
    return curves


def table(transistors):
    curves = [{**curve, "device": index, "view": index} for index, own in enumerate(transistors) for curve in own]
    curves = [{**curve, "curve": index} for index, curve in enumerate(curves)]
    return Points({k: np.concatenate([np.broadcast_to(c[k], c["vg"].shape) for c in curves]) for k in curves[0]})


def figures(transistors, saturated=False):
    return read_figures(figure_curves(table(transistors), saturated))


def outliers(transistors):
    points = table(transistors)
    return find_outliers(points, np.ones(len(points), bool), [Device(f"d{k}") for k in range(len(transistors))])


def process():
    """Sound devices, with scatter, velocity saturation and a reverse short-channel effect."""
    rng = np.random.default_rng(0)
    return [transistor(w, l, gain=rng.normal(1, 0.05) / (1 + 0.2 / l), vth=0.3 + 0.03 / l) for w, l in SIZES]


@pytest.mark.parametrize(("saturated", "vth", "vd"), [(False, 0.43, 0.05), (True, 0.41, 1.2)])
def test_figures_do_not_depend_on_size_multiplicity_or_sweep_direction(saturated, vth, vd):
    found = figures([transistor(10, 0.1), transistor(1, 5, m=40), transistor(1, 1, gate=GATE[::-1])], saturated)
    assert found.vth == pytest.approx([vth] * 3)
    assert found.swing == pytest.approx([80] * 3)
    assert found.per_square == pytest.approx([2e-4 * vd] * 3)
    assert found.bias.tolist() == [[1.5, vd, 0.0]] * 3


def test_noise_hides_only_the_figures_that_lie_in_it():
    found = figures([transistor(w, l, noise=2e-9) for w, l in [(10, 0.15), (1, 1), (0.4, 25)]])
    assert found.vth == pytest.approx([0.43, 0.43, np.nan], abs=2e-3, nan_ok=True)
    assert found.swing == pytest.approx([80, np.nan, np.nan], abs=3, nan_ok=True)


def test_leakage_below_threshold_and_masked_points_are_ignored():
    device = transistor(1, 1)
    device[2]["id"][:2] = 1e-6
    device[2]["id"][20], device[2]["masked"] = 0.0, np.arange(len(GATE)) == 20
    assert figures([device]).vth == pytest.approx([0.43])


def test_a_sweep_that_misses_the_threshold_or_the_regime_gives_none():
    assert np.isnan(figures([transistor(1, 1, vth=-1), transistor(1, 1, vth=3)]).vth).all()
    assert len(figures([transistor(1, 1, drains=(0.05,))], saturated=True).vth) == 0


def test_sound_devices_and_arrays_are_not_flagged():
    assert outliers([*process(), transistor(1, 1, m=1000, gain=0.83, vth=0.33)]) == {}


def test_a_bad_batch_is_flagged_though_it_outnumbers_the_sound_device_of_its_size():
    found = outliers([*process(), *[transistor(0.3, 0.15, gain=1.5, vth=0.5)] * 4])
    assert list(found) == ["d16", "d17", "d18", "d19"]
    assert found["d16"].startswith("Idsat is 3.")


def test_a_shifted_threshold_is_flagged():
    found = outliers([*process(), transistor(1, 1, gain=0.83, vth=0.63)])
    assert list(found) == ["d16"]
    assert "above" in found["d16"]


def test_another_temperature_or_bias_is_not_compared():
    assert outliers([*process(), transistor(1, 1, gain=0.3, temp=150), transistor(1, 1, drains=(0.2, 3.3))]) == {}


def test_dead_and_shorted_devices_are_flagged_even_among_few():
    shorted = [{**curve, "id": np.full(len(GATE), curve["vd"] / 50)} for curve in transistor(1, 1)]
    found = outliers([transistor(1, 1), transistor(1, 1, gain=0.0, noise=1e-9), shorted, transistor(1, 1, gain=5)])
    assert {name: reason.split()[0] for name, reason in found.items()} == {"d1": "dead", "d2": "shorted,"}


def test_no_transfer_curves_flag_nothing():
    points = table(process())
    assert find_outliers(points, np.zeros(len(points), bool), []) == {}
