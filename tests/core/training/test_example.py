import numpy as np
import pytest

from core.data.measurement import Kind
from core.measured.rf import gather
from core.steps.run import Run
from core.training.example import RF_VALUES, TRANSISTORS, example_project

PROJECT = example_project()


def test_it_is_labelled_simulated_and_the_same_each_time():
    assert {device.polarity for device in PROJECT.devices.values()} == {1, -1}
    assert {m.kind for m in PROJECT.measurements.values()} == {Kind.IV, Kind.CV, Kind.SPARAMETERS, Kind.NOISE}
    for name, again in example_project().measurements.items():
        assert again.simulated
        for key, column in again.columns.items():
            assert np.isfinite(column).all()
            assert np.array_equal(column, PROJECT.measurements[name].columns[key])


@pytest.mark.parametrize("device", [device for device, _ in TRANSISTORS])
def test_the_kinds_of_measurement_describe_one_transistor(device):
    def points(name):
        return PROJECT.points([PROJECT.measurements[f"{device.name}_{name}"]], device.polarity)

    transfer = points("idvg").at(vd=1.2)
    gm = np.interp(0.8, transfer["vg"], transfer["gm"])
    data = gather(PROJECT, device.name)
    bias = data.biases.index({"vg": 0.8 * device.polarity, "vd": 1.2 * device.polarity})
    assert data.y[bias, :5, 1, 0].real.mean() == pytest.approx(gm, rel=0.03)
    noise = data.noise[bias].parameters
    assert noise.rn[0] == pytest.approx(1 / gm + 12, rel=0.1)
    assert (np.diff(noise.nfmin_db) > 0).all()
    assert (noise.bopt < 0).all()
    assert (points("idvg")["id"] < 0).any(), "the off current should be lost in noise"


@pytest.mark.parametrize("flow", ["rf-classic", "rf-distributed", "rf-substrate", "rf-noise"])
def test_every_rf_flow_runs_on_it(flow):
    edit, _ = Run(PROJECT, flow, "simulated_pmos").run_all()
    card = edit.apply(PROJECT).extraction(flow, "simulated_pmos").cards[-1]
    assert card.errors["s_rms"] < (0.03 if flow == "rf-classic" else 0.01), "the classic circuit has no substrate"
    assert card.errors["ft_model_hz"] == pytest.approx(card.errors["ft_measured_hz"], rel=0.1)
    if flow == "rf-noise":
        for name in ("rg", "rb", "gamma_nd", "delta_ng", "cg"):
            assert card.values[name] == pytest.approx(RF_VALUES[name], rel=0.15)
