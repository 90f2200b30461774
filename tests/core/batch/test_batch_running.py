import io
import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from core.batch.running import choose_subjects, run_batch
from core.batch.task import Fingerprints, make_task, model_code, perform
from core.data.device import Device, Role
from core.errors import CancelledError, PinchoffError
from core.flows.custom.changes import with_model, with_steps
from core.models.compiled import registry
from core.models.compiled.library import open_modules
from core.progress import silent
from core.project.edits import set_masked, update_device
from core.project.recipe import Constraint, OwnStep, Recipe
from core.project.state import Project
from core.steps.catalogue import FLOWS, Entry, load_flow
from core.steps.run import Run
from core.training.example import example_project
from project_files.cards.user_models import load_model
from project_files.store.hdf5 import open_project, save_project
from tests.dies import die_project


@pytest.fixture
def brittle(monkeypatch):
    monkeypatch.setitem(FLOWS, "brittle", Entry("Brittle", "tests.brittle_flow"))
    return lambda *names, **how: run_batch(Project({name: Device(name) for name in names}), Recipe("brittle"), **how)


def test_failures_and_dead_workers_cost_only_their_own_device(brittle):
    batch = brittle("a", "crash", "bug", "empty", "b", "c", jobs=2)
    failures = {outcome.subject: outcome.failure for outcome in batch.failed}
    assert list(failures) == ["crash", "bug", "empty"]
    assert "ended with status 3" in failures["crash"]
    assert "unexpected KeyError in brittle_flow.py" in failures["bug"]
    assert failures["empty"] == "nothing to fit"
    assert batch.tally == "3 done, 3 failed"
    for outcome in batch.outcomes[:1] + batch.outcomes[4:]:
        values = outcome.extraction.cards[0].values
        assert values.pop("pid") != os.getpid()
        assert values == {"cores": 1, "blas": 1, "devices": 1}


def test_cancel_ends_a_worker_that_reports_nothing(brittle):
    def progress(fraction, message):
        if message.startswith("[1/2] endless"):
            raise CancelledError("cancelled")

    with pytest.raises(CancelledError):
        brittle("a", "endless", jobs=2, progress=progress)


@pytest.mark.skipif(os.name != "posix", reason="hangs in the C library")
def test_the_time_limit_kills_a_fit_that_hangs_in_compiled_code(brittle, tmp_path):
    hung, after = brittle(f"hung{tmp_path / 'pid'}", "a", jobs=1, time_limit=1.0).outcomes
    assert hung.failure == "was stopped at the time limit of 1 s"
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
    assert after.extraction


def test_a_time_limit_that_cannot_be_kept_is_refused(brittle, monkeypatch):
    monkeypatch.setattr("__main__.FLOW", load_flow("brittle"), raising=False)
    monkeypatch.setitem(FLOWS, "brittle", Entry("Brittle", "__main__"))
    with pytest.raises(PinchoffError, match="move it from the script to a module"):
        brittle("a", time_limit=5)


def test_a_process_flow_takes_the_users_build_along_unless_it_has_changed(vacask, tmp_path, monkeypatch):
    def task():
        return make_task(die_project(1), "bsim-bulk", "die0_n", None)

    monkeypatch.setattr(registry, "_loaded", {})
    shipped = registry.find_module("bsimbulk").path
    assert task().model is None
    own = shutil.copy(shipped, tmp_path / "own.osdi")
    registry.register("bsimbulk", open_modules(own)[0])
    assert model_code(task()) == shipped.read_bytes()
    own.unlink()
    own.write_bytes(b"rebuilt")
    (outcome,) = run_batch(die_project(1), Recipe("bsim-bulk"), ["die0_n"]).outcomes
    assert "has changed since it was loaded" in outcome.failure


def test_the_released_worker_still_serves_pickles_on_its_pipes(brittle):
    task = make_task(Project({"a": Device("a")}), "brittle", "a", Recipe("brittle"))
    words = [sys.executable, "-c", "from core.batch.worker import serve; serve()"]
    served = subprocess.run(
        words, input=pickle.dumps(task), capture_output=True, check=True, cwd=Path(__file__).parents[3]
    )
    replies = io.BytesIO(served.stdout)
    while isinstance(reply := pickle.load(replies), tuple):
        pass
    assert reply.cards[0].values["devices"] == 1


def test_the_fingerprint_follows_only_what_decides_the_card(tmp_path):
    def mark(project, recipe=None):
        return Fingerprints().of(make_task(project, "acm7", "die0_n", recipe or Recipe("acm7")))

    project = die_project(2)
    save_project(project, tmp_path / "p.h5")
    own = project.measurements["die0_n_idvg"]
    scaled = replace(own, columns={**own.columns, "id": 1.001 * own.columns["id"]})
    same = [open_project(tmp_path / "p.h5"), die_project(3), set_masked({"die1_n_idvg": [4]}).apply(project)]
    changed = [
        set_masked({own.name: [4]}).apply(project),
        update_device(replace(project.devices["die0_n"], w=5e-6)).apply(project),
        replace(project, measurements={**project.measurements, own.name: scaled}),
    ]
    assert {mark(each) for each in same} == {mark(project)}
    fixed = Recipe("acm7", constraints={"n": Constraint(fixed=1.3)})
    assert len({mark(project), mark(project, fixed), *map(mark, changed)}) == 5


@pytest.mark.parametrize(("flow", "options"), [("rf-substrate", {}), ("design", {"ispec": "long"})])
def test_a_task_gives_the_card_that_the_whole_project_gives(flow, options):
    project, recipe = example_project(), Recipe(flow, options)
    long = replace(project.devices["simulated_nmos"], name="long", l=1e-6)
    copies = {
        f"long{m.name}": replace(m, name=f"long{m.name}", device="long")
        for m in project.measurements_of("simulated_nmos")
    }
    project = Project({**project.devices, "long": long}, {**project.measurements, **copies})
    task = make_task(project, flow, "simulated_nmos", recipe)
    transistors = [name for name, device in task.project.devices.items() if device.role is Role.TRANSISTOR]
    assert transistors == ["simulated_nmos", *["long"] * bool(options)]
    edit, warnings = Run(project, flow, "simulated_nmos", recipe).run_all()
    outcome = perform(task, silent)
    assert outcome.extraction.cards == edit.apply(project).extraction(flow, "simulated_nmos").cards
    assert list(outcome.warnings) == warnings


def test_dies_are_told_apart_by_a_pattern():
    project = die_project(11)
    more = {f"{m.name}2": replace(m, name=f"{m.name}2", device=f"{m.device}2") for m in project.measurements.values()}
    devices = {f"{name}2": replace(device, name=f"{name}2") for name, device in project.devices.items()}
    project = Project({**project.devices, **devices}, {**project.measurements, **more})
    subjects = choose_subjects(project, "custom", ["die1"], r"die\d+_")
    assert subjects == ["nMOS matching die1_", "nMOS matching die10_"]
    assert list(make_task(project, "custom", subjects[0], None).project.devices) == ["die1_n", "die1_n2"]
    assert len(choose_subjects(project, "custom", per=".*")) == 22
    for per, cause in ((r"die\d+", "would take in die10_n"), ("(", "not a regular expression"), ("x", "no device")):
        with pytest.raises(PinchoffError, match=cause):
            choose_subjects(project, "custom", per=per)


def test_workers_load_the_users_model(square_law, square_law_project):
    model = load_model(square_law)
    recipe = with_model(Recipe("custom"), model.key, str(model.file))[0]
    recipe = with_steps(recipe, [OwnStep("", "Fit", ("vto", "kp", "slope"), ("idvg",), temperatures=(27.0,))])
    batch = run_batch(square_law_project, recipe, ["long", "short"], jobs=1)
    for outcome in batch.outcomes:
        assert outcome.extraction, outcome.failure
        assert outcome.extraction.cards[0].values["vto"] == pytest.approx(0.4, rel=1e-3)
