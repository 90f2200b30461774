"""Batches on a Dask cluster that these tests start on 127.0.0.1, as the manual does on several machines."""

import os
import socket
import time

import psutil
import pytest
from distributed import Client, LocalCluster

import main
from core.batch import node
from core.batch.running import Store, run_batch
from core.batch.task import model_code
from core.data.device import Device
from core.errors import CancelledError, PinchoffError
from core.flows.custom.changes import with_model, with_steps
from core.project.recipe import OwnStep, Recipe
from core.project.state import Project
from core.steps.catalogue import FLOWS, Entry
from project_files.cards.user_models import load_model
from project_files.store.hdf5 import save_project
from tests.dies import die_project

pytestmark = pytest.mark.skipif(os.name != "posix", reason="hangs in the C library")

# Dask serves its health check over HTTP even with no dashboard, so that gets a free port of loopback too.
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}


def scheduler_alone():
    return LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, silence_logs=50, **LOOPBACK)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Two workers, each a daemon process under a nanny, which starts it again if it dies."""
    folder = tmp_path_factory.mktemp("dask")
    how = {"n_workers": 2, "threads_per_worker": 1, "local_directory": str(folder), "silence_logs": 50}
    with (
        LocalCluster(scheduler_kwargs={"dashboard": False}, **how, **LOOPBACK) as started,
        Client(started, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def brittle(cluster, monkeypatch):
    monkeypatch.setitem(FLOWS, "brittle", Entry("Brittle", "tests.brittle_flow"))

    def run(*names, **how):
        project = Project({name: Device(name) for name in names})
        return run_batch(project, Recipe("brittle"), scheduler=cluster.scheduler.address, **how)

    return run


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_worker_killed_midway_changes_no_result(cluster):
    project, address, killed = die_project(5), cluster.scheduler.address, []
    pids = cluster.run(os.getpid)

    def kill_a_busy_worker(fraction, message):
        if message.endswith(": done") and not killed:
            killed.append(next(worker for worker, held in cluster.processing().items() if held))
            psutil.Process(pids[killed[0]]).kill()

    store = Store()
    remote = run_batch(project, Recipe("acm7"), store=store, progress=kill_a_busy_worker, scheduler=address)
    assert killed[0] not in cluster.nthreads()
    assert remote.tally == "5 done, 0 failed"
    assert remote == run_batch(project, Recipe("acm7"), jobs=1)
    assert run_batch(project, Recipe("acm7"), store=store, scheduler=address).tally.startswith("5 done (5 of")


def test_a_crash_or_a_hang_costs_its_own_device_and_no_dask_worker(cluster, brittle, tmp_path):
    workers = cluster.nthreads().keys()
    hung, crash, sound = brittle(f"hung{tmp_path / 'pid'}", "crash", "a", time_limit=1.0).outcomes
    assert hung.failure == "was stopped at the time limit of 1 s"
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
    assert "ended with status 3" in crash.failure
    assert sound.extraction
    assert cluster.nthreads().keys() >= workers


def test_progress_comes_back_and_cancel_ends_the_fit(brittle, tmp_path):
    pid_file = tmp_path / "pid"

    def cancel(fraction, message):
        if message.endswith("pid: starting") and pid_file.exists() and pid_file.read_text():
            raise CancelledError("cancelled")

    with pytest.raises(CancelledError):
        brittle(f"hung{pid_file}", progress=cancel)
    wait_until(lambda: not psutil.pid_exists(int(pid_file.read_text())))


def test_the_users_model_travels_with_the_task(cluster, square_law, square_law_project, monkeypatch):
    model = load_model(square_law)
    recipe = with_model(Recipe("custom"), model.key, str(model.file))[0]
    recipe = with_steps(recipe, [OwnStep("", "Fit", ("vto", "kp", "slope"), ("idvg",), temperatures=(27.0,))])

    def read_and_remove(task):
        """Once they are read, the files are gone, as they are for another machine."""
        code = model_code(task)
        task.model[1].unlink()
        square_law.unlink()
        return code

    monkeypatch.setattr("core.batch.cluster.model_code", read_and_remove)
    (outcome,) = run_batch(square_law_project, recipe, ["long"], scheduler=cluster.scheduler.address).outcomes
    assert outcome.extraction, outcome.failure
    assert outcome.cards[0].values["vto"] == pytest.approx(0.4, rel=1e-3)

    # A recipe that merely names the model, on workers that have just run it, loads nothing.
    monkeypatch.undo()
    (outcome,) = run_batch(square_law_project, recipe, ["long"], scheduler=cluster.scheduler.address).outcomes
    assert "is not loaded" in outcome.failure


def test_workers_of_another_version_are_refused(cluster, tmp_path, monkeypatch, capsys):
    save_project(die_project(1), tmp_path / "wafer.h5")
    theirs = node.version()
    monkeypatch.setattr("core.__version__", "9.9")
    words = ["batch", str(tmp_path / "wafer.h5"), "--flow", "acm7", "--scheduler", cluster.scheduler.address]
    assert main.main(words) == 1
    assert f"is refused: its Pinchoff is {theirs}, and this is 9.9" in capsys.readouterr().err
    assert not (tmp_path / "wafer.h5.batch").exists()


def test_the_version_follows_the_code(tmp_path, monkeypatch):
    monkeypatch.setattr("core.__file__", str(tmp_path / "__init__.py"))
    versions = []
    for source in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        (tmp_path / "model.py").write_bytes(source)
        versions.append(node.version())
    assert versions[0] == versions[1] != versions[2]


def test_a_batch_waits_for_workers_but_not_for_a_scheduler_that_is_gone(monkeypatch):
    monkeypatch.setattr("core.batch.cluster._CONNECT_SECONDS", 1.0)
    with scheduler_alone() as empty:

        def close(fraction, message):
            if message.endswith("waiting for a worker"):
                empty.close()

        with pytest.raises(PinchoffError, match=r"connection to the scheduler .* is lost"):
            run_batch(die_project(1), Recipe("acm7"), progress=close, scheduler=empty.scheduler_address)


def test_an_address_where_nothing_answers(monkeypatch):
    monkeypatch.setattr("core.batch.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(PinchoffError, match=f"no Dask scheduler answers at {address}"):
            run_batch(die_project(1), Recipe("acm7"), scheduler=address)
