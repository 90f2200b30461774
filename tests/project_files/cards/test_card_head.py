import csv
import json
from dataclasses import replace

import pytest

from core.models.acm7 import ACM7
from core.models.card import Card, Parameter
from core.verdict import Judgement, Reason, Verdict
from project_files.cards.export import FORMATS, export_cards, junction_length
from project_files.cards.reading import read_model_card

HOSTILE = "Ioff of 10 µm\n.model evil nmos\r\\"
JUDGEMENT = Judgement.of(
    [*(Reason(Verdict.WARN, f"miss {size}.", size) for size in range(12)), Reason(Verdict.FAIL, HOSTILE)]
)
NETLISTS = ["vacask", "ngspice", "spectre", "hspice"]


def bulk(**values):
    parameters = {name: Parameter(name, value) for name, value in values.items()}
    return Card("bsimbulk", "nMOS", 1, parameters)


def exported(card, format, folder):
    path = folder / f"card{FORMATS[format]}"
    export_cards([card], format, path, "dut")
    return path


@pytest.mark.parametrize("format", NETLISTS)
def test_the_head_gives_the_verdict_and_its_ten_worst_reasons_as_comments(vacask, tmp_path, format):
    path = exported(replace(bulk(toxe=3e-9), judgement=JUDGEMENT), format, tmp_path)
    head = [line.split(maxsplit=1)[1] for line in path.read_text("ascii").splitlines()[2:14]]
    assert head[0] == "Verdict: fail."
    assert head[1].startswith("fail: Ioff of 10 um")
    assert head[2:] == [*(f"warn: miss {size}." for size in range(11, 2, -1)), "and 3 more, none of them worse."]
    assert read_model_card(path).values["toxe"] == 3e-9  # and the file holds no second model


@pytest.mark.parametrize(("judgement", "said"), [(None, "not judged"), (Judgement(), "pass"), (JUDGEMENT, "fail")])
def test_a_card_that_was_not_judged_does_not_pass(tmp_path, judgement, said):
    card = Card("acm7", "dut", 1, dict(ACM7.parameters), judgement=judgement)
    assert f"// Verdict: {said}." in exported(card, "verilog-a", tmp_path).read_text()
    content = json.loads(exported(card, "json", tmp_path).read_text())
    assert content["verdict"] == (judgement and said)
    assert content["reasons"][:1] == ([HOSTILE] if said == "fail" else [])


def test_the_table_of_biases_gives_each_verdict_as_text(tmp_path):
    judgement = Judgement.of([Reason(Verdict.WARN, "=1+1")])
    card = Card("rf-classic", "dut", 1, {}, {"temp": 27.0}, {"vg": 0.9, "vd": 1.2}, judgement=judgement)
    (row,) = csv.DictReader(exported(card, "csv", tmp_path).read_text().splitlines())
    assert (row["verdict"], row["reasons"]) == ("warn", "'=1+1")


def test_the_head_lists_what_is_held_and_how_long_a_junction_is(vacask, tmp_path):
    held = [Parameter(name, 1.0, flags=("held",)) for name in ("njs", "njts")]
    text = exported(bulk(dmcg=2e-7).with_parameters(held), "vacask", tmp_path).read_text()
    assert "since the data cannot tell them.\n//   njs, njts.\n" in text
    assert "an outer junction is 4e-07 m long" in text
    assert "the junctions have no area" in exported(bulk(), "vacask", tmp_path).read_text()


def test_the_stated_junction_is_the_one_that_the_model_takes(vacask):
    import numpy as np

    from core.bench.responses import device_points, drain_current
    from core.data.device import Device

    card = bulk(dmcg=2e-7, dmci=1e-7, dmcgt=5e-8, jss=1.0, vfb=0.5)
    bare = Device("dut", 1, 1e-5, 1e-6)
    drawn = replace(bare, layout={"ad": 1e-5 * junction_length(card)})
    points = device_points(bare, 27.0, {"vg": np.zeros(1), "vd": np.ones(1)})
    leakage = drain_current(card, drawn, points)
    assert leakage > 1e-12
    assert drain_current(card, bare, points) == pytest.approx(leakage, rel=1e-6, abs=0)
