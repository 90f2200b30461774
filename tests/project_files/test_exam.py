"""The exam. `tests.benchmarks.exam` also sits it with each fault left in, which takes a minute."""

import pytest

import pinchoff
from core.training.wafer import cached_wafer
from main import main
from tests.benchmarks.exam import sit


def test_a_careful_run_passes_in_every_format(tmp_path):
    marks, card = sit(tmp_path, skipped=("refine", "local"))  # the benchmark runs these too
    assert marks.passed
    for form in ("ngspice", "spectre", "json"):
        card.export(tmp_path / f"nch.{form}", format=form)
        assert pinchoff.mark_exam(tmp_path / f"nch.{form}").parts == marks.parts
    assert not pinchoff.mark_exam(tmp_path / "nch.inc", seed=1).passed  # a neighbour's card


def test_the_files_hold_the_faults_and_no_size_that_is_marked(tmp_path, caplog):
    assert main(["lesson", "exam", str(tmp_path / "exam")]) == 0
    project = pinchoff.open(tmp_path / "exam.h5")
    project.add(tmp_path / "exam")
    assert {each.temp for each in project.measurements()} == {27, 398}
    assert "the drain seems to be at port 1" in caplog.text
    assert "does not follow Vg" in caplog.text
    notes = (tmp_path / "exam/notes.txt").read_text()
    sizes = {name: (each.w / 1e-6, each.l / 1e-6) for name, each in project.devices.items() if each.w}
    wrong = [size for name, size in sizes.items() if f"{name} is drawn {size[0]:g} by {size[1]:g} um" not in notes]
    assert wrong == [pytest.approx((0.4, 10))]

    marks = marked(tmp_path)
    assert marks.total == 100
    hidden = {row.device.partition("_")[2] for rows in marks.rows.values() for row in rows}
    assert len(hidden) == 10
    assert not hidden & {f"w{w:g}_l{l:g}" for w, l in sizes.values()}
    assert main(["lesson", "exam", str(tmp_path / "exam")]) == 1  # it overwrites nothing


def marked(folder, **changes):
    values = {**cached_wafer(0, "").cards[1], **changes}
    path = folder / "true.lib"
    path.write_text(f".model nch bsimbulk {' '.join(f'{name}={value}' for name, value in values.items())}\n")
    return pinchoff.mark_exam(path)


@pytest.mark.parametrize(
    ("change", "part"), [({"ute": -0.4}, "heat"), ({"wint": 5e-8}, "widths"), ({"cgso": 6e-10}, "charges")]
)
def test_a_wrong_law_fails_its_own_part_alone(tmp_path, change, part):
    marks = marked(tmp_path, **change)
    assert [name for name, mark in marks.parts.items() if mark < 90] == [part]
    assert not marks.passed


@pytest.mark.parametrize(
    ("text", "cause"),
    [(".model nch nmos level=1 vto=0.4", "cannot be marked"), (".model p bsimbulk type=-1", "other polarity")],
)
def test_a_card_that_cannot_be_marked_says_why(tmp_path, capsys, text, cause):
    (tmp_path / "card.lib").write_text(text + "\n")
    assert main(["lesson", "mark", str(tmp_path / "card.lib")]) == 1
    assert cause in capsys.readouterr().err
