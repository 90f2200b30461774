import errno
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.errors import FileError
from core.project.state import Project
from project_files.store.hdf5 import open_project, save_project
from project_files.store.project_file import ChangedError, ProjectFile
from project_files.store.stored import StoredColumns

ROOT = Path(__file__).resolve().parents[2]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, resource limits or pread")


def project(value=1.0, rows=50):
    columns = {"vg": np.full(rows, value), "s": np.full((rows, 2, 2), 1j * value), "curve": np.zeros(rows, int)}
    found = Measurement("m", "d", Kind.CV, 27.0, "vg", columns, between=("g", "ds"), notes={"a\n": "µ"})
    return Project({"d": Device("d")}, {"m": found}, {"m": np.arange(rows) == 3})


def value(loaded):
    return loaded.measurements["m"].columns["vg"][0]


def python(*arguments):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run([sys.executable, *map(str, arguments)], env=environment, capture_output=True, text=True)


@pytest.fixture
def path(tmp_path):
    save_project(project(), tmp_path / "p.h5")
    return tmp_path / "p.h5"


@posix
def test_200_kills_each_leave_the_old_project_or_the_new_one(tmp_path):
    ended = python(Path(__file__).with_name("killed_saves.py"), tmp_path, 200)
    assert ended.returncode == 0, ended.stderr
    outcomes = json.loads(ended.stdout)
    assert outcomes["old"] + outcomes["new"] == 200
    assert outcomes.keys() == {"old", "new", "while writing"}


def test_opening_reads_no_data(path, monkeypatch):
    monkeypatch.setattr(StoredColumns, "table", lambda *_: pytest.fail("read"))
    found = open_project(path).measurements["m"]
    assert (found.size, list(found.columns), found.between) == (50, ["vg", "s", "curve"], ("g", "ds"))
    assert ("vg" in found.columns, found.columns.get("id"), found.notes) == (True, None, {"a\n": "µ"})


@pytest.mark.parametrize("pread", [True, False])
def test_unread_data_outlive_their_file(path, monkeypatch, pread):
    if not pread:
        monkeypatch.delattr(os, "pread", raising=False)
    first, second = open_project(path), open_project(path)
    save_project(project(2.0, rows=70), path)
    assert (value(first), value(open_project(path))) == (1.0, 2.0)
    path.unlink()
    save_project(second, path)
    assert value(pickle.loads(pickle.dumps(open_project(path)))) == 1.0


@posix
def test_data_overwritten_in_place_are_never_taken_for_the_old(path, tmp_path):
    exposed, detached = open_project(path), open_project(path)
    detached.measurements["m"].columns.source.detach()
    save_project(project(2.0), tmp_path / "other.h5")
    path.write_bytes((tmp_path / "other.h5").read_bytes())
    assert value(detached) == 1.0
    with pytest.raises(FileError, match="data of m are damaged, or were overwritten"):
        value(exposed)


def test_a_file_whose_index_is_gone_or_outdated_opens_from_its_tables(path):
    with h5py.File(path, "r+") as file:
        about = file["measurements/000000"].attrs["about"]
        del file["measurements/000000"], file["masks/000000"]
        file["measurements/000000"] = np.ones(9000, [("vg", float), ("curve", int)])
        file["measurements/000000"].attrs["about"] = about
    assert open_project(path).measurements["m"].size == 9000
    with h5py.File(path, "r+") as file:
        del file["index"]
    assert open_project(path).measurements["m"].size == 9000


def test_an_edit_that_keeps_the_size_of_the_file_is_seen(path):
    path.write_bytes(path.read_bytes().replace(b'"temp": 27.0', b'"temp": 85.0'))
    assert open_project(path).measurements["m"].temp == 85.0


def test_a_measurement_without_points_comes_back(path):
    save_project(project(rows=0), path)
    assert open_project(path).measurements["m"].columns["s"].shape == (0, 2, 2)


PLACES = ["devices", "history", "extractions", "index", "measurements", "measurements/000000", "masks", "masks/000000"]


@pytest.mark.parametrize("place", PLACES)
def test_external_links_are_not_followed(path, tmp_path, place):
    save_project(project(), tmp_path / "other.h5")
    with h5py.File(path, "r+") as file:
        del file[place]
        file[place] = h5py.ExternalLink(str(tmp_path / "other.h5"), place)
    with pytest.raises(FileError, match="is a link"):
        open_project(path)


def test_data_stored_in_another_file_are_not_read(path, tmp_path):
    (tmp_path / "raw").write_bytes(bytes(50))
    with h5py.File(path, "r+") as file:
        del file["masks/000000"]
        file.create_dataset("masks/000000", (50,), bool, external=[(str(tmp_path / "raw"), 0, 50)])
    with pytest.raises(FileError, match="stored in another file"):
        open_project(path)


@pytest.mark.parametrize("rows", [10**7, 10**13])
@pytest.mark.parametrize("place", ["history", "measurements/000000", "masks/000000"])
def test_a_small_file_that_declares_a_huge_dataset_is_refused(path, place, rows):
    with h5py.File(path, "r+") as file:
        dtype = file[place].dtype
        del file[place]
        file.create_dataset(place, (rows,), dtype, chunks=(64,))
    with pytest.raises(FileError, match=r"declares more data|the limit is"):
        open_project(path)


def test_a_project_past_the_limits_is_not_saved(path, monkeypatch):
    monkeypatch.setattr("project_files.store.hdf5.MAX_TABLE_BYTES", 100)
    with pytest.raises(FileError, match="the limit is 100"):
        save_project(project(2.0), path)
    assert value(open_project(path)) == 1.0


def test_a_file_cut_anywhere_is_refused(path):
    whole = path.read_bytes()
    for length in range(200, len(whole), 499):
        path.write_bytes(whole[:length])
        with pytest.raises(FileError, match="cut short"):
            open_project(path)


@posix
def test_a_write_that_fails_half_way_leaves_the_old_file(path):
    script = (
        "import resource, sys; from project_files.store.hdf5 import *; old = open_project(sys.argv[1]);"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); save_project(old, sys.argv[1])"
    )
    before = path.read_bytes()
    assert "p.h5: cannot be written" in python("-c", script, path).stderr
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@pytest.mark.parametrize(("code", "words"), [(errno.ENOSPC, "disk is full"), (errno.EACCES, "folder is read-only")])
def test_the_cause_of_a_failed_save_is_named(path, monkeypatch, code, words):
    def refuse(*_):
        raise OSError(code, "")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    with pytest.raises(FileError, match=f"{words}.*nothing was changed"):
        save_project(project(2.0), path)
    assert value(open_project(path)) == 1.0


def test_only_old_scratch_files_are_removed(path):
    dead, live = path.with_name(".pinchoff-a.part"), path.with_name(".pinchoff-b.part")
    dead.touch(), live.touch()
    os.utime(dead, (0, 0))
    save_project(project(), path)
    assert set(path.parent.iterdir()) == {path, live}


def test_two_writers_both_keep_their_work(path):
    first, second = ProjectFile(path), ProjectFile(path)
    first.save(project(2.0))
    first.save(project(3.0))
    with pytest.raises(ChangedError, match=r"changed by another.*p-2\.h5"):
        second.save_or_set_aside(project(4.0))
    assert (value(open_project(path)), value(open_project(path.with_name("p-2.h5")))) == (3.0, 4.0)
