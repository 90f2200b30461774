import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import pytest

from core.project.state import Project
from project_files.cards.export import export_cards, formats_for
from project_files.store.hdf5 import load_project, save_project
from project_files.writers.table import write_table

SAVED = Path(__file__).parent / "saved" / "project-1.h5"
NAMES = ['=MARK("a"),\'b', "a\n.include MARK", "a\rMARK\\", " =MARK", "a\u2028MARK */ `MARK\x0b>>>MODULE"]


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_in_their_csv_cell_and_survive_a_save(tmp_path, name):
    old = load_project(SAVED)
    found = replace(old.measurements["simulated_nmos_idvg"], name=name, device=name)
    save_project(Project({name: replace(old.devices["simulated_nmos"], name=name)}, {name: found}), tmp_path / "p.h5")
    write_table(load_project(tmp_path / "p.h5"), text := io.StringIO(newline=""), name, name)
    rows = list(csv.reader(io.StringIO(text.getvalue(), newline="")))[1:]
    assert len(rows) == found.size
    for cell in rows[0][:2]:
        assert cell.removeprefix("'") == name.replace("\r", "\n")
        assert not cell.lstrip().startswith("=")


def test_names_stay_in_the_comments_of_netlists(tmp_path):
    (card,) = load_project(SAVED).extraction("acm7", "simulated_nmos").cards
    card = replace(card, device="".join(NAMES), sources=tuple(NAMES))
    for format in formats_for(card):
        export_cards([card], format, tmp_path / "card", "dut")
        text = (tmp_path / "card").read_bytes().decode()
        if format == "json":
            assert json.loads(text)["sources"] == NAMES
            continue
        marked = [line for line in text.splitlines() if "MARK" in line]
        assert len(marked) == 1 + len(NAMES)
        assert all(line.startswith(("* ", "// ")) and not line.endswith("\\") for line in marked)
