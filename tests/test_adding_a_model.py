"""A model module and a flow module are all that a new model needs, whatever its kind."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

from core.errors import PinchoffError
from core.listings import listings
from core.steps.catalogue import FLOWS

TOYS = Path(__file__).with_name("toys")
KEYS = ["toy-circuit", "toy-compiled", "toy-dc", "toy-large"]

# The catalogues are read once, so the toys must be on the packages' paths before anything else is imported.
_PROGRAM = """
import json, sys
import core.flows, core.models
toys, folder, *keys = sys.argv[1:]
core.flows.__path__.append(f"{toys}/flows")
core.models.__path__.append(f"{toys}/models")
import main
from core.steps.catalogue import FLOWS
from project_files.cards.export import FORMATS
found = {"flows": list(FLOWS), "early": [name for name in sys.modules if "toy" in name or name == "sympy"]}

project = f"{folder}/example.h5"
assert not main.main(["example", project, "--small"])
for key in keys:
    chosen = [project, "--flow", key, "--device", "simulated_nmos"]
    assert not main.main(["extract", *chosen])
    for format in ("json", "ngspice"):
        assert not main.main(["export", *chosen, "--format", format, "-o", f"{folder}/{key}{FORMATS[format]}"])
json.dump(found, open(f"{folder}/found.json", "w"))
"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toys")
    command = [sys.executable, "-c", _PROGRAM, shutil.copytree(TOYS, folder / "modules"), folder, *KEYS]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_new_models_are_listed_last_without_being_imported_and_are_extracted_and_exported(written):
    assert json.loads((written / "found.json").read_text()) == {"flows": [*FLOWS, *KEYS], "early": []}
    netlists = {key: (written / f"{key}.lib").read_text() for key in KEYS}
    fitted = json.loads((written / "toy-dc.json").read_text())["parameters"]["gain"]
    assert fitted["stderr"] < fitted["value"] != 1e-3
    assert f".param p_gain={fitted['value']!r}" in netlists["toy-dc"]
    assert "toy_gm" in netlists["toy-circuit"]
    assert "bsim3" in netlists["toy-compiled"].lower()
    assert "toy_peak" in netlists["toy-large"]


def test_the_flows_keep_their_order():
    rf = ["rf-classic", "rf-distributed", "rf-substrate", "rf-noise"]
    assert list(FLOWS) == ["acm7", "bsim-bulk", "bsim4", *rf, "siligaris", "sun", "design", "custom", "library"]


def _package(folder, **sources):
    for name, source in sources.items():
        (folder / f"{name}.py").write_text(source)
    package = ModuleType("package")
    package.__path__ = [str(folder)]
    return package


def test_a_listing_may_span_lines_and_its_module_is_not_run(tmp_path):
    spanning = 'LISTING = {\n    "title": "Z}",  # why\n    "place": 1,\n}\nnot yet Python'
    package = _package(tmp_path, a='LISTING = {"title": "A"}', helper="", z_z=spanning)
    found = listings(package, ["title"])
    assert list(found.items()) == [("z-z", {"title": "Z}", "place": 1}), ("a", {"title": "A"})]


@pytest.mark.parametrize("listing", ['{"title": TITLE}', '{"name": "A"}', '"A"', '{"title": "A"'])
def test_a_bad_listing_names_its_file(tmp_path, listing):
    with pytest.raises(PinchoffError, match=r"bad\.py: LISTING must be a dict of literals, with title"):
        listings(_package(tmp_path, bad=f"LISTING = {listing}\n"), ["title"])
