import pytest

from core.errors import FileError
from main import main
from project_files.lessons.files import load_lesson
from project_files.lessons.progress import keep, load_progress, resume

LESSON = """title = "Mine"
[[step]]
title = "Pads"
text = "The open."
task = "Read it."
flow = "rf-classic"
panel = "deembed"
ask = "value"
truth = "cpad"
unit = "F"
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "mine.toml").write_text(LESSON)
    return tmp_path / "mine.toml"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"Pads"', '"Pads', "line 3"),
        ("unit", "units", "step 1: extra fields.*units"),
        ('task = "Read it."', "", "step 1: required field missing at task"),
        ('"value"', '"guess"', "ask must be one of"),
        ('"value"', '"choice"', "two or more choices"),
        ('"F"', "3", "expected str at unit"),
        ("rf-classic", "rf", "unknown flow 'rf'"),
        ('truth = "cpad"', 'parameter = "cpg"\nreading = { plot = "pads", x = 1e9 }', "a reading needs a truth"),
        ('unit = "F"', "after_regions = { pads = [] }", "only the steps in after"),
        ('unit = "F"', 'data = "mine"', "data must be one of"),
        ('unit = "F"', 'data = "lot"\nfault = "compliance"', "can have a fault"),
        ('unit = "F"', 'solution = { optimise = ["n"] }', "optimise needs"),
        ("[[step]]", "", "not TOML|at least one"),
    ],
)
def test_a_bad_lesson_names_the_place(path, old, new, cause):
    path.write_text(LESSON.replace(old, new))
    with pytest.raises(FileError, match=cause):
        load_lesson(path)


def test_the_command_lists_and_checks(path, capsys):
    assert main(["lesson", "list"]) == main(["lesson", "check", str(path)]) == 0
    printed = capsys.readouterr().out
    assert "De-embedding (4 steps)" in printed
    assert "fF ± 5 %" in printed
    path.write_text(LESSON + r"equation = '\nonesuch'")
    assert main(["lesson", "check", str(path)]) == 1
    assert "step 1, seed 0: the equation cannot be typeset" in capsys.readouterr().err


def test_progress_is_kept_by_learner_and_exported(path, capsys):
    lesson, file = load_lesson(path), path.with_name("lessons.json")
    for learner, right in (("=Ann", False), ("Bob", True), ("=Ann", True), ("=Ann", False)):
        keep(file, resume(file, learner, lesson, 7).checked("Pads", right))
    assert not resume(file, "Bob", lesson, 8).solved
    assert main(["lesson", "scores", str(file)]) == 0
    assert capsys.readouterr().out.splitlines()[1:] == ["'=Ann,Mine,7,1,1,2,50.0", "Bob,Mine,7,1,1,1,100.0"]
    assert main(["lesson", "scores", str(file), "-o", str(file)]) == 1
    file.write_text("{")
    with pytest.raises(FileError, match="lesson progress"):
        load_progress(file)
