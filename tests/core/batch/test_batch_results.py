import csv
import math
import statistics
from dataclasses import replace

import pytest

from core.batch.places import Place, places_of
from core.batch.results import Results
from core.batch.running import Batch
from core.batch.task import Outcome
from core.models.card import AT_LIMIT, Card, Parameter
from core.project.extraction import Extraction
from core.project.recipe import Recipe
from core.verdict import Reason, Verdict
from project_files.store.batch_store import write_csv
from tests.dies import die_project

A, B = [1.0, 2.0, 4.0, 8.0, 9.0], [5e-15, 3e-15, 4e-15, 1e-15, 7e-13]


def outcome(name, a, b, biases=(None,)):
    parameters = (
        Parameter("a", a, stderr=0.1, step="fit"),
        Parameter("b", b, "F", log=True, step="fit", flags=(AT_LIMIT,) * (b == B[-1])),
        Parameter("same", 2e-15, "F", step="fit"),
        Parameter("default", 1.0),
    )
    cards = tuple(Card("m", name, 1, {p.name: p for p in parameters}, bias=bias) for bias in biases)
    return Outcome(name, Extraction(name, Recipe("acm7"), cards=cards))


BATCH = Batch("acm7", (*map(outcome, "vwxyz", A, B), Outcome("=1+1", failure="no data")))


def test_statistics_leave_out_flagged_values_and_defaults():
    results = Results.of(BATCH)
    a, b, same = results.columns
    mean, deviation = statistics.mean(B[:4]), statistics.stdev(B[:4])
    assert results.spread(b) == pytest.approx((4, 1, mean, deviation, 1e-15, 3.5e-15, 5e-15), rel=1e-9, abs=0)
    assert results.correlation(a, b) == pytest.approx((statistics.correlation(A[:4], B[:4]), 4))
    assert math.isnan(results.correlation(a, same)[0])
    assert results.strongest(3) == [(a, b)]
    assert Results.of(BATCH, with_flagged=True).spread(b)[:2] == (5, 0)


def test_plots_hold_every_value():
    results = Results.of(BATCH, with_flagged=True)
    a, b, same = results.columns
    assert results.histogram(a).series[0].y[1::4].tolist() == [2, 1, 0, 2]
    assert results.histogram(b).x.log
    assert results.histogram(b).series[0].y[1::4].sum() == 5
    assert results.histogram(same).series[0].x == pytest.approx(2e-15, rel=0.02, abs=0)
    line, fit = Results.of(BATCH).scatter(a, b).series[1], statistics.linear_regression(A[:4], B[:4])
    assert line.y == pytest.approx(fit.intercept + fit.slope * line.x, rel=1e-9, abs=0)


def test_biases_are_not_pooled():
    both = outcome("x", 1.0, 1.0, ({"vg": 0.5}, {"vg": 0.8})), outcome("y", 2.0, 1.0, ({"vg": 0.8001},))
    groups = Results.of(Batch("rf-classic", both)).by_bias
    assert [(bias, len(own.rows)) for bias, own in groups.items()] == [("vg=0.8", 2), ("vg=0.5", 1)]


def binned(name, edges, added):
    parameters = [Parameter(f"bin{number}_l", edge, "m") for number, edge in enumerate(edges, 1)]
    parameters += [Parameter("vfb", added - 1, "V", step="fit"), Parameter("bin1_vfb", added, "V", step="bins")]
    card = Card("bsimbulk", name, 1, {p.name: p for p in parameters})
    return Outcome(name, Extraction(name, Recipe("bsim-bulk"), cards=(card,)))


def test_a_bins_values_are_pooled_only_over_cards_with_the_same_edges():
    usual = [binned(name, (0.13 * 1e-6, 1e-6), added) for name, added in (("a", 0.01), ("b", 0.02))]
    usual.append(binned("c", (130e-9, 1e-6), 0.06))
    results = Results.of(Batch("bsim-bulk", (binned("odd", (5e-7, 1e-6), 0.9), *usual)))
    spreads = {(c.name, c.edges): results.spread(c) for c in results.found}
    assert spreads["vfb", ()].used == 4
    assert spreads["bin1_vfb", (130e-9, 1e-6)][:3] == pytest.approx((3, 0, 0.03))
    assert spreads["bin1_vfb", (5e-7, 1e-6)][:3] == pytest.approx((1, 0, 0.9))
    assert ("bin1_vfb", ()) not in spreads
    assert len({row[0] for row in results.spread_table()}) == len(spreads) + 1

    whole = results.columns[-1]  # the table's one column shows every card's value
    assert [row.value(whole) for row in results.rows] == [0.9, 0.01, 0.02, 0.06]
    assert results.spread(whole).maximum == 0.06
    assert results.histogram(whole).title.startswith("bin1_vfb (edges 130")
    assert all(not column.edges for column in Results.of(Batch("bsim-bulk", tuple(usual))).found)


def test_the_table_and_the_csv_say_where_a_device_or_a_group_lies(tmp_path):
    project = die_project(4)
    facts = [("=L7", "w1", (-2, 3)), ("=L7", "w1", (0, 0)), ("=L7", "w2", (0, 0)), ("", "", None)]
    devices = {
        name: replace(device, lot=lot, wafer=wafer, die=die)
        for (name, device), (lot, wafer, die) in zip(project.devices.items(), facts, strict=True)
    }
    project = replace(project, devices=devices)
    outcomes = outcome("die0_n", 1.0, 1.0), Outcome("die1_n", failure="no"), outcome("die3_n", 1.0, 1.0)
    results = Results.of(Batch("acm7", outcomes, places_of(project, outcomes, "acm7")))
    assert [row[1:4] for row in results.table()] == [
        ["Lot", "Wafer", "Die"],
        ["=L7", "w1", "x-2y3"],
        ["=L7", "w1", "x0y0"],
        ["", "", ""],
    ]
    write_csv(results, tmp_path / "b.csv")
    row, *_ = csv.DictReader((tmp_path / "b.csv").read_text().splitlines())
    assert [row[key] for key in ("lot", "wafer", "die_x", "die_y")] == ["'=L7", "w1", "-2", "3"]
    assert "Lot" not in Results.of(BATCH).table()[0]

    del devices["die3_n"]
    groups = [Outcome("nMOS matching die2_"), Outcome("nMOS")]
    assert list(places_of(project, groups, "custom").values()) == [Place("=L7", "w2", (0, 0)), Place("=L7")]


def test_verdicts_stand_in_the_table_and_the_csv_beside_the_warnings_that_still_hold(tmp_path):
    plain = outcome("x", 1.0, 1.0)
    card = plain.cards[0].with_reasons([Reason(Verdict.WARN, "mild"), Reason(Verdict.FAIL, "=grave")])
    judged = Outcome("x", replace(plain.extraction, cards=(card,)), ("old", "new"), superseded=("old",))
    results = Results.of(Batch("acm7", (judged, BATCH.outcomes[-1])))
    assert [row[-2] for row in results.table()] == ["Verdict", "fail", ""]
    write_csv(results, tmp_path / "b.csv")
    row, _ = csv.DictReader((tmp_path / "b.csv").read_text().splitlines())
    assert (row["verdict"], row["reasons"], row["warnings"]) == ("fail", "'=grave | mild", "new")


def test_csv(tmp_path):
    write_csv(Results.of(BATCH), tmp_path / "b.csv")
    *rows, failed = csv.DictReader((tmp_path / "b.csv").read_text().splitlines())
    assert [float(row["b"]) for row in rows] == B
    assert (rows[0]["a_stderr"], rows[0]["b_stderr"], rows[-1]["remarks"]) == ("0.1", "", "b at limit")
    assert [failed[key] for key in ("device", "status", "a", "remarks")] == ["'=1+1", "failed", "", "no data"]
