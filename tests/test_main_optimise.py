import json
import shutil

import pytest

import pinchoff
from main import main

PLOT = "x=vg; y=id; where=vb == 0; log=y; box=0.2:0.6,1p:1"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    wafer = pinchoff.example(tmp_path_factory.mktemp("optimise") / "wafer.h5", small=True)
    wafer.extract("acm7", "nmos")
    wafer.save()
    return wafer.path


@pytest.fixture
def path(fitted, tmp_path):
    return shutil.copy(fitted, tmp_path)


def optimise(path, *words):
    return main(["optimise", str(path), "--flow", "acm7", *words])


def test_suggest_try_accept_and_remove(path, capsys):
    first = pinchoff.open(path).cards()[0].values
    assert optimise(path, "--plot", PLOT, "--json") == 0
    assert json.loads(capsys.readouterr().out)["suggestions"][0]["name"] == "vt0"

    words = "--plot", PLOT, "--plot", "step=mobility; plot=gm; weight=2", "--fit", "vt0=0.46:0.5,n"
    assert optimise(path, *words) == 0
    printed = capsys.readouterr()
    assert "at limit" in printed.out
    assert "get worse" in printed.out
    assert pinchoff.open(path).cards()[0].values == first

    assert optimise(path, *words, "--accept", "--json") == 0
    outcome = json.loads(capsys.readouterr().out)
    assert (outcome["step"], len(outcome["plots"])) == ("optimise-1", 2)
    assert outcome["signoff"][0]["after"]["verdict"] == "fail"
    (card,) = pinchoff.open(path).cards()
    assert (card.values["vt0"], card.stale, card.verdict) == (0.46, False, "fail")

    assert optimise(path, "--remove", "optimise-1") == 0
    assert pinchoff.open(path).cards()[0].values == first


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "give either --plot or --remove"),
        (("--plot", "x=vg"), "give x and y"),
        (("--plot", "x=vg; y=id; colour=red"), "'colour' is unknown"),
        (("--plot", "x=vg; y=id; box=0.2"), "LOW:HIGH"),
        (("--plot", "x=vg; y=idd"), "did you mean id"),
        (("--plot", "x=vg; y=id; weight=-1"), "weight must be 0 or more"),
        (("--plot", "step=dibl; plot=gm"), "choose from id_vg"),
        (("--plot", PLOT, "--fit", "vth"), "no parameter vth"),
        (("--plot", PLOT, "--fit", "vt0=1:0"), "the lower one first"),
        (("--remove", "refine"), "no optimisation 'refine'"),
    ],
)
def test_a_mistake_is_named(fitted, capsys, words, cause):
    assert optimise(fitted, *words) == 1
    assert cause in capsys.readouterr().err


def test_a_script_improves_gm_over_id_of_a_measured_device(shared_data, tmp_path):
    wafer = pinchoff.open(tmp_path / "ihp.h5")
    wafer.add(*(shared_data / "ihp-sg13g2" / "nmos").glob("*W10u0_L0u13_*300K.mdm"))
    (card,) = wafer.extract("acm7")
    optimiser = wafer.optimiser("acm7")
    optimiser.add_plot("id/w", "gm/id", where="vb == 0 and vd > 1", log="x", boxes=[(1e-3, 10)])
    trial, outdated = optimiser.fit("n", "is0"), optimiser.fit("n")
    assert trial.result.after[0].rms < outdated.result.after[0].rms < trial.result.before[0].rms
    assert trial.cost.signoffs.first.tally == card.signoff().tally

    assert optimiser.accept(trial) in optimiser.steps
    assert wafer.cards()[0].values == card.values | trial.values
    assert wafer.cards()[0].signoff().tally == trial.cost.signoffs.second.tally
    with pytest.raises(pinchoff.PinchoffError, match="has changed"):
        optimiser.accept(outdated)
