import errno
import threading
from contextlib import closing

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox

from core.project.edits import set_masked
from gui.state.errors import ErrorCatcher
from project_files.store import hdf5
from project_files.store.hdf5 import load_project, save_project

NAME = "simulated_nmos_idvg"


def mask(user, row):
    user.session.edit(lambda: set_masked({NAME: [row]}))
    user.wait()


def masked(project):
    return project.masks[NAME].nonzero()[0].tolist() if project.masks else []


def answer(user, text, then=lambda: None):
    def click(box):
        then()
        QTest.mouseClick(next(b for b in box.buttons() if b.text() == text), Qt.MouseButton.LeftButton)

    user.expect(QMessageBox, click)


def copies(tmp_path):
    return list((tmp_path / "recovery").glob("*.h5"))


@pytest.fixture
def path(tmp_path, example):
    save_project(example, tmp_path / "p.h5")
    return tmp_path / "p.h5"


@pytest.fixture
def user(start, path):
    user = start()
    user.window.files.autosave.timer.setInterval(1)
    user.drop(path)
    return user


def await_copy(user, tmp_path):
    user.qtbot.waitUntil(lambda: bool(copies(tmp_path)) and not user.window.files.autosave.jobs.busy)


def test_unsaved_work_is_recovered_after_a_crash(user, start, path, tmp_path):
    mask(user, 3)
    await_copy(user, tmp_path)
    again = start()
    assert not again.window.files.recover()  # its window is alive
    for lock in (user.window.files.autosave._copy.lock, user.window.files._lock):
        lock.unlock()  # as the end of its process would
    answer(again, "Later")
    assert not again.window.files.recover()
    answer(again, "Recover")
    assert again.window.files.recover()
    again.wait()
    assert (masked(again.session.project), masked(load_project(path))) == ([3], [])
    assert again.window.isWindowModified()
    again.command("Save")
    assert (masked(load_project(path)), copies(tmp_path), again.failures) == ([3], [], [])


def test_discarded_changes_leave_no_copy(user, tmp_path):
    mask(user, 3)
    await_copy(user, tmp_path)
    user.expect(QMessageBox, lambda box: box.button(box.StandardButton.Discard).click())
    assert user.window.close()
    assert not list((tmp_path / "recovery").iterdir())


def test_a_failing_autosave_says_so(user, tmp_path):
    (tmp_path / "recovery").touch()
    mask(user, 3)
    user.qtbot.waitUntil(lambda: bool(user.failures))
    assert "Autosave is not working" in user.failures[0]


def test_an_edit_during_a_save_stays_unsaved(user, path, monkeypatch):
    gate, real = threading.Event(), hdf5.save_project
    mask(user, 3)
    monkeypatch.setattr(hdf5, "save_project", lambda *arguments: (gate.wait(60), real(*arguments)))
    user.window.menus.commands["Save"].trigger()
    user.session.edit(lambda: set_masked({NAME: [4]}))
    user.window.cancel_jobs()
    gate.set()
    user.wait()
    assert masked(load_project(path)) == [3]
    assert user.window.isWindowModified()


def test_closing_saves_first_and_stays_open_on_a_full_disk(user, path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "")

    def close():
        user.window.problem.close()
        user.expect(QMessageBox, lambda box: box.button(box.StandardButton.Save).click())
        return user.window.close()

    mask(user, 3)
    await_copy(user, path.parent)
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        assert not close()
    assert "disk is full" in user.failures[0]
    assert close()
    assert masked(load_project(path)) == [3]


def test_a_second_window_is_warned_and_cannot_overwrite_the_first(user, start, path):
    second = start()
    second.drop(path)
    assert "open in another window" in second.failures[0]
    second.window.problem.close()
    mask(user, 3)
    mask(second, 4)
    user.command("Save")
    answer(second, "Save as…", lambda: second.expect_file(path.with_name("mine.h5")))
    second.command("Save")
    assert (masked(load_project(path)), masked(load_project(path.with_name("mine.h5")))) == ([3], [4])


@pytest.mark.parametrize("where", ["slot", "job"])
def test_an_unexpected_error_is_shown_and_logged_and_the_work_is_kept(user, tmp_path, where):
    user.window.files.autosave.timer.setInterval(10**8)
    mask(user, 3)
    with closing(ErrorCatcher(tmp_path / "errors.log")) as errors:
        errors.caught.connect(user.session.failed)
        if where == "slot":
            user.window.menus.commands["Light theme"].triggered.connect(lambda: 1 / 0)
            user.command("Light theme")
        else:
            user.session.jobs.start("Fit", lambda _: 1 / 0, print)
        await_copy(user, tmp_path)
    assert user.window.problem.isVisible()
    assert str(tmp_path / "errors.log") in user.window.problem.text()
    assert "Traceback" in (tmp_path / "errors.log").read_text()
    assert masked(user.session.project) == masked(load_project(copies(tmp_path)[0])) == [3]
