import gc
import threading
import time

import pytest
import shiboken6
from PySide6.QtCore import QObject

from core.errors import PinchoffError
from gui.state.jobs import Jobs


@pytest.fixture
def jobs(qapp):
    jobs = Jobs()
    yield jobs
    jobs.shut_down()
    assert gc.isenabled()


def test_work_runs_off_the_gui_thread_and_reports_on_it(jobs, qtbot):
    seen, messages = [], []
    jobs.progressed.connect(lambda fraction, text: messages.append((fraction, text)))

    def work(progress):
        progress(0.5, "half")
        return threading.current_thread()

    jobs.start("Job", work, lambda worker: seen.extend([worker, threading.current_thread()]))
    qtbot.waitUntil(lambda: bool(seen))
    assert seen[0] is not seen[1] is threading.main_thread()
    assert messages[-1] == (0.5, "Job: half")


def test_cancel_stops_the_work_at_its_next_report(jobs, qtbot):
    gate, reached, done = threading.Event(), [], []
    jobs.start("Job", lambda progress: (gate.wait(), progress(0, ""), reached.append(1)), done.append)
    jobs.cancel()
    assert not jobs.busy
    gate.set()
    jobs.start("Next", lambda _: "next", done.append)
    qtbot.waitUntil(lambda: bool(done))
    assert (reached, done) == ([], ["next"])


@pytest.mark.parametrize(("queue", "expected"), [(True, [0, 3]), (False, [3])])
def test_only_the_newest_job_waits(jobs, qtbot, queue, expected):
    gate, done = threading.Event(), []
    for number in range(4):
        jobs.start("Job", lambda _, number=number: gate.wait() and number, done.append, queue)
    gate.set()
    qtbot.waitUntil(lambda: not jobs.busy)
    assert done == expected


@pytest.mark.parametrize(("error", "words"), [(PinchoffError("no data"), "no data"), (KeyError(1), "unexpectedly")])
def test_a_failure_is_reported_and_ends_the_job(jobs, qtbot, error, words):
    def work(_):
        raise error

    with qtbot.waitSignal(jobs.failed) as signal:
        jobs.start("Job", work, pytest.fail)
    assert words in signal.args[0]
    assert not jobs.busy


def test_a_job_that_outlives_its_window_is_cancelled_and_reports_nothing(qtbot, caplog):
    window, done, threads = QObject(), [], []

    def work(progress):
        threads.append(threading.current_thread())
        while True:
            progress(0.5, "still here")
            time.sleep(0.001)

    Jobs(window).start("Job", work, done.append)
    qtbot.waitUntil(lambda: bool(threads))
    shiboken6.delete(window)
    qtbot.waitUntil(gc.isenabled)
    assert not threads[0].is_alive()
    assert (done, caplog.records) == ([], [])


def test_garbage_is_collected_during_a_job_and_only_on_the_gui_thread(jobs, qtbot):
    collectors = []

    class Cycle:
        def __init__(self):
            self.itself = self

        def __del__(self):
            collectors.append(threading.current_thread())

    def work(progress):
        for _ in range(5 * gc.get_threshold()[0]):
            Cycle()
        while not collectors:
            progress(0.5, "waiting for the collector")
            time.sleep(0.001)

    jobs.start("Job", work, lambda _: None)
    qtbot.waitUntil(lambda: not jobs.busy)
    assert set(collectors) == {threading.main_thread()}
