"""A damaged recipe, lesson or rawfile gives a clear error, and no traceback."""

import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.errors import FileError
from project_files.lessons.files import built_in, load_lesson
from project_files.store.recipes import load_recipe
from tests.project_files.readers.test_hostile import EDITS, FUZZ, check, mutated

RECIPE = {
    "format": "pinchoff-recipe",
    "version": 3,
    "flow": "acm7",
    "options": {"temp": "27"},
    "constraints": {"n": {"limits": [1, 2]}, "vt0": {"fixed": 0.4}},
    "steps": {"a": {"method": "fit", "start": {"n": 1.2}, "loss": None, "regions": []}},
    "setup": {"values": {"u0": 1}, "steps": [{"key": "k", "title": "t", "parameters": ["u0"], "data": ["idvg"]}]},
    "limits": {"vth": 0.01},
}
RAWFILE = (
    "Title: a\nPlotname: DC transfer characteristic\nFlags: real\nNo. Variables: 3\nNo. Points: 2\nVariables:\n"
    "0 v(g) voltage\n1 v(d) voltage\n2 i(vd) current\nValues:\n0 0\n1\n-1e-9\n1 1\n1\n-1e-4\n"
)
ODD_VALUES = st.sampled_from([None, True, -1, 10**400, 1e308, "", "x", [], [[]], [1, 2, 3], {}, {"a": {}}])


def places(tree):
    """Each (container, key) of a tree of dictionaries and lists."""
    for key in list(tree) if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from places(tree[key])


@pytest.mark.parametrize(
    ("load", "text"),
    [
        (load_recipe, "[" * 200_000),
        (load_recipe, '{"a":' * 200_000),
        (load_recipe, json.dumps(RECIPE).replace("0.4", "9" * 5000)),
        (load_lesson, "a = " + "[" * 200_000),
        (load_lesson, "a = " + "{b = " * 100_000),
        (load_lesson, "a." * 200_000 + "b = 1"),
        (load_lesson, "[" + "a." * 200_000 + "b]"),
    ],
    ids=range(7),
)
def test_endless_nesting(tmp_path, load, text):
    (tmp_path / "deep").write_text(text)
    with pytest.raises(FileError, match="deep"):
        load(tmp_path / "deep")


def test_a_recipe_with_any_value_in_any_place(tmp_path):
    path = tmp_path / "a.json"
    path.write_text(json.dumps(RECIPE))
    assert load_recipe(path).constraints["vt0"].fixed == 0.4

    @FUZZ
    @given(st.data(), ODD_VALUES)
    def damaged(data, value):
        recipe = json.loads(json.dumps(RECIPE))
        container, key = data.draw(st.sampled_from(list(places(recipe))))
        container[key] = value
        path.write_text(json.dumps(recipe))
        with suppress(FileError):
            assert isinstance(load_recipe(path).flow, str)

    damaged()


@FUZZ
@given(EDITS)
def test_a_damaged_lesson(tmp_path, edits):
    path = tmp_path / "a.toml"
    path.write_bytes(mutated(min(built_in().values()).read_bytes(), edits))
    with suppress(FileError):
        assert load_lesson(path).title is not None


@FUZZ
@given(EDITS)
def test_a_damaged_rawfile(tmp_path, edits):
    (tmp_path / "a.raw").write_bytes(mutated(RAWFILE.encode(), edits))
    check(tmp_path / "a.raw")
