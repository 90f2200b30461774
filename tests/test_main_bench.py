import json

import numpy as np
import pytest

from main import main

NMOS = ["--device", "nmos"]
BENCH = ["--flow", "acm7", *NMOS, "--set", "m=20", "--set", "harmonics=8"]


@pytest.fixture
def run(tmp_path, capsys):
    def command(name, *words, status=0):
        capsys.readouterr()
        assert main([name, str(tmp_path / "p.h5"), *map(str, words)]) == status
        return capsys.readouterr()

    command("example", "--small")
    return command


def test_bench_runs_the_flow_and_prints_strict_json(vacask, run):
    said = run("bench", *BENCH, "--set", "pin=-25:5:15", "--set", "load=40+10j", "--two-tone", "--json")
    found = json.loads(said.out, parse_constant=pytest.fail)
    assert "has no card; running acm7" in said.err
    assert found["setup"]["load"] == [40, 10]
    assert [point["pin_dbm"] for point in found["sweep"]] == [-25, -10, 5]
    assert len(found["two_tone"]) == 3
    last = found["sweep"][-1]
    vd, current = (np.fft.rfft(last["waveforms"][name])[1] / 32 for name in ("vd", "id"))
    assert vd / current == pytest.approx(-40 - 10j, rel=1e-4)
    assert 10 * np.log10(abs(current) ** 2 * 20 / 1e-3) == pytest.approx(last["pout_dbm"], abs=1e-3)
    assert json.loads(run("info", "--json").out)["cards"] == []


def test_an_imported_sweep_sets_the_bench_and_leaves_the_card_fresh(vacask, run, tmp_path):
    run("extract", "--flow", "acm7", *NMOS)
    settings = ["--set", "vg=0.7", "--set", "vd=1", "--set", "pin=-20:-16:2"]
    sweep = json.loads(run("bench", *BENCH, *settings, "--json").out)["sweep"]
    rows = "".join(f"{point['pin_dbm']},{point['pout_dbm'] - 0.25}\n" for point in sweep)
    (tmp_path / "sweep.csv").write_text(f"# Simulated, Vg = 0.7 V, Vd = 1 V\nPin (dBm),Pout (dBm)\n{rows}")
    run("import", tmp_path / "sweep.csv", "--set", "device=simulated_nmos")
    said = run("bench", *BENCH)
    assert "Pout from measured, RMS  0.25 dB" in said.out
    assert "stale" not in said.err
    assert "P1dB lies above the sweep" in said.err
    assert "sweep.csv is not overlaid: it was taken at vg = 700 mV" in run("bench", *BENCH, "--set", "vg=0.9").err
    assert "pin_dbm,pout_dbm,gain_db" in run("table", "--measurement", "sweep.csv").out


def test_compare_prints_errors_curves_and_parameters(run):
    assert "no device has a card" in run("compare", status=1).err
    run("extract", "--flow", "acm7")
    assert "2 devices match" in run("compare", status=1).err
    found = json.loads(run("compare", "--device", "pmos", "--parameters", "acm7", "acm7:nmos", "--json").out)
    assert found["results"][0]["errors"]["id_on_rms_percent"] < 0.3
    assert found["parameters"]["vt0"]["values"][1] == pytest.approx(0.42, abs=1e-3)
    assert min(found["transfer"]["acm7"]["id"]) == pytest.approx(min(found["transfer"]["data"]["id"]), rel=0.01)
    assert min(found["transfer"]["data"]["id"]) < -1e-5
    assert "gm3 (% of peak)" in run("compare", *NMOS).out
    assert "'sun' names no card; choose from acm7" in run("compare", *NMOS, "--card", "sun", status=1).err
    assert "has temp, vb" in run("compare", *NMOS, "--option", "vd=1", status=1).err
    assert "load: 'open' is not an impedance" in run("bench", *BENCH, "--set", "load=open", status=1).err
