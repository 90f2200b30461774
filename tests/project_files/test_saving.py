from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from core.data.regions import Region
from core.errors import FileError
from core.project.edits import set_masked
from core.project.recipe import Constraint, OwnStep, Recipe, Setup, StepSettings
from core.project.state import Project
from core.steps.run import Run, Status
from core.training.example import example_project
from project_files.store.hdf5 import load_project, open_project, save_project
from project_files.store.recipes import load_recipe, save_recipe

SAVED = Path(__file__).parent / "saved"
RECIPE = Recipe(
    "acm7",
    {"vb": "0"},
    {"ve": Constraint(fixed=5.0), "n": Constraint(limits=(1.1, 2.0))},
    {"refine": StepSettings(regions=(Region("id_vg", (0.1, 1 / 3), (1e-9, 1e-3), ("Vd = 50 mV",)),), loss="cauchy")},
)


def worked_project():
    project = set_masked({"simulated_nmos_idvg": [3, 40]}).apply(example_project())
    return Run(project, "acm7", "simulated_nmos", RECIPE).run_all()[0].apply(project)


def test_a_project_comes_back_whole(tmp_path):
    project = worked_project()
    save_project(project, tmp_path / "p.h5")
    back = load_project(tmp_path / "p.h5")
    assert (back.devices, back.extractions, back.history) == (project.devices, project.extractions, project.history)
    np.testing.assert_equal(back.masks, project.masks)
    assert list(back.measurements) == list(project.measurements)
    for name, measurement in project.measurements.items():
        np.testing.assert_equal(vars(back.measurements[name]), vars(measurement))


def test_version_1_files_open():
    project = load_project(SAVED / "project-1.h5")
    assert {m.kind for m in project.measurements.values()} == {"iv", "cv", "sparameters", "noise"}
    assert np.flatnonzero(project.masks["simulated_nmos_idvg"]).tolist() == [3, 40]
    run = Run(project, "acm7", "simulated_nmos")
    assert run.status("refine") is Status.DONE
    assert run.extraction.cards[0].values["ve"] == 5.0
    assert run.recipe == load_recipe(SAVED / "recipe-1.json") == RECIPE


def test_version_2_files_open():
    step = OwnStep("step-1", "Long", ("vto", "kp"), ("idvg",), ("long",), (27.0,))
    setup = Setup("square_law-af9eda82", "square_law.va", "a.lib", {"slope": 1.5, "type": 1.0}, (step,))
    found = load_project(SAVED / "project-2.h5").extraction("custom", "nMOS")
    assert found.recipe == load_recipe(SAVED / "recipe-2.json") == Recipe("custom", setup=setup)
    assert found.cards[0].values["vto"] == pytest.approx(0.4, rel=1e-3)


def test_version_3_files_open():
    extraction = load_project(SAVED / "project-3.h5").extraction("acm7", "simulated_nmos")
    limited = Recipe("acm7", constraints={"n": Constraint(limits=(1.0, 1.1))}, limits={"swing": 4.0})
    assert extraction.recipe == load_recipe(SAVED / "recipe-3.json") == limited
    result = extraction.results["threshold"]
    assert [error.tolerance for error in result.after] == [0.1, 10.0]
    assert any(reason.text.startswith("at a limit: n = 1.1") for reason in result.judgement.reasons)
    assert extraction.judged
    assert extraction.judgement.verdict == "fail"


def test_version_3_keeps_the_engineers_own_work():
    project = load_project(SAVED / "project-3-worked.h5")
    extraction = project.extraction("acm7", "simulated_nmos")
    (optimisation,), (typed,) = extraction.recipe.optimisations, extraction.recipe.by_hand
    assert (optimisation.parameters, optimisation.plots[0].boxes[0].x) == (("n",), (0.1, 0.4))
    assert (typed.name, extraction.cards[0].values["sigma"]) == ("sigma", 0.03)
    assert project.kept["first"].note == "as the flow left it"
    assert project.desk.expressions == {"ron": "vd/id"}
    assert [(page.name, page.plots[0].y) for page in project.desk.pages] == [("Analog", "gm_id")]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_file_is_saved_as_the_oldest_version_that_holds_it(tmp_path, version):
    save_project(load_project(SAVED / f"project-{version}.h5"), tmp_path / "p.h5")
    save_recipe(load_recipe(SAVED / f"recipe-{version}.json"), tmp_path / "r.json")
    with h5py.File(tmp_path / "p.h5") as file:
        assert file.attrs["version"] == version
    assert f'"version": {version},' in (tmp_path / "r.json").read_text()


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "full")

    save_project(Project(), tmp_path / "p.h5")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(FileError, match="No space"):
        save_project(example_project(), tmp_path / "p.h5")
    assert not load_project(tmp_path / "p.h5").devices
    assert len(list(tmp_path.iterdir())) == 1


def test_newer_linked_and_truncated_projects_are_refused(tmp_path):
    path = tmp_path / "p.h5"
    save_project(Project(), path)
    with h5py.File(path, "r+") as file:
        file["measurements/0"] = h5py.ExternalLink("other.h5", "/")
    with pytest.raises(FileError, match="is a link"):
        load_project(path)
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 99
    with pytest.raises(FileError, match="newer Pinchoff"):
        load_project(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(FileError, match="damaged"):
        load_project(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("cauchy", "x", "unknown loss"), ('"loss"', '"los"', r"los\) @ .*refine"), (": 1,", ": 1", "line 4")],
)
def test_a_bad_recipe_names_the_place(tmp_path, old, new, cause):
    path = tmp_path / "r.json"
    save_recipe(replace(RECIPE, constraints={}), path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(FileError, match=cause):
        load_recipe(path)


def test_an_opened_measurement_can_be_joined_and_copied_like_a_dict(tmp_path, square_law_project):
    save_project(square_law_project, tmp_path / "p.h5")
    found = open_project(tmp_path / "p.h5").measurements["long_27"]
    assert (found.columns | {"id": 0})["id"] == 0
    assert len(({"id": 0} | found.columns)["id"]) == len(found.columns.copy()["vg"]) == found.size
    assert found.notes | {"by": "me"} == {"by": "me"}
