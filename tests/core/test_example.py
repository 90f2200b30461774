import numpy as np
import pytest

from core.data.measurement import Kind
from core.example import example_project

PROJECT = example_project()


def test_it_is_labelled_simulated_and_the_same_each_time():
    assert {device.polarity for device in PROJECT.devices.values()} == {1, -1}
    assert {m.kind for m in PROJECT.measurements.values()} == {Kind.IV, Kind.CV, Kind.SPARAMETERS, Kind.NOISE}
    for name, again in example_project().measurements.items():
        assert again.simulated
        for key, column in again.columns.items():
            assert np.isfinite(column).all()
            assert np.array_equal(column, PROJECT.measurements[name].columns[key])


@pytest.mark.parametrize("device", PROJECT.devices.values())
def test_the_kinds_of_measurement_describe_one_transistor(device):
    def points(name):
        return PROJECT.points([PROJECT.measurements[f"{device.name}_{name}"]], device.polarity)

    transfer = points("idvg").at(vd=1.2)
    gm = np.interp(0.8, transfer["vg"], transfer["gm"])
    s = points("s").at(vg=0.8)["s"][:5]
    y = np.linalg.solve(np.eye(2) + s, np.eye(2) - s) / 50
    assert y[:, 1, 0].real.mean() == pytest.approx(gm, rel=0.03)
    noise = points("noise").at(vg=0.8)
    assert noise["rn"][0] == pytest.approx(1 / gm + 12, rel=0.1)
    assert (np.diff(noise["nfmin_db"]) > 0).all()
    assert (noise["bopt"] < 0).all()
    assert (points("idvg")["id"] < 0).any(), "the off current should be lost in noise"
