import subprocess
import sys

import numpy as np
import pytest

from core.errors import CancelledError
from core.simulators import running
from core.simulators.netlist import VacaskDeck, comments, flow, sweep
from core.simulators.running import NoSimulatorError, Simulator, SimulatorError, run_program

ENDLESS = [sys.executable, "-I", "-S", "-c", "import time; time.sleep(600)"]


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1])
    return processes


def test_a_run_past_its_time_limit_is_stopped_and_said_so(tmp_path, started):
    with pytest.raises(SimulatorError, match=r"slow gave no result in 0\.1 s"):
        Simulator("slow", ENDLESS).run("", tmp_path, time_limit=0.1, partial=True)
    assert started[0].returncode not in (None, 0)


def test_a_cancel_in_the_middle_of_a_run_ends_it(started):
    looks = []

    def cancel_later(fraction, message):
        looks.append(message)
        if len(looks) == 3:
            raise CancelledError("cancelled")

    with pytest.raises(CancelledError):
        run_program(ENDLESS, progress=cancel_later)
    assert started[0].returncode not in (None, 0)


def test_a_program_that_is_not_there_is_told_from_one_that_fails(tmp_path):
    with pytest.raises(NoSimulatorError, match="cannot be run"):
        run_program([str(tmp_path / "absent")])


def test_an_old_result_is_not_taken_for_that_of_a_rejected_netlist(vacask, tmp_path):
    deck = VacaskDeck("ohm")
    deck.supply("v1", "a", 0.0)
    deck.part("r1", "a 0", "resistor", r=50)
    netlist = deck.text(27, "", [sweep("v1", np.array([1.0, 2.0])), "analysis out op"])
    simulator = running.vacask("")
    (table,) = simulator.run(netlist, tmp_path)
    assert table[flow("v1")] == pytest.approx([-0.02, -0.04])
    with pytest.raises(SimulatorError, match="VACASK failed") as failed:
        simulator.run(netlist.replace("r=50", "ohms=50"), tmp_path, partial=True)
    assert "ohms" in str(failed.value)
    assert "CPUs" not in str(failed.value)


@pytest.mark.parametrize(("format", "mark"), [("ngspice", "*"), ("hspice", "*"), ("vacask", "//"), ("spectre", "//")])
def test_no_text_leaves_its_comment(format, mark):
    (line,) = comments(format, ["a\nb\rc\u2028d\\"])
    assert line.startswith(mark)
    assert line.splitlines() == [line]
    assert not line.endswith("\\")
