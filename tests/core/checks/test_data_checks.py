"""Each check finds a planted fault, and is quiet without it."""

from dataclasses import replace

import numpy as np
import pytest

from core.checks.finding import Check
from core.checks.marking import marked
from core.checks.survey import check_project, mask_findings, summary
from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.measured.browse import sheet
from core.project.editor import Editor
from core.project.edits import add_data
from core.project.state import Project
from core.rf.twoport import matrix, y_to_s
from project_files.imports.importing import import_edit, scan

FINE, COARSE = np.linspace(0, 1.2, 49), np.array([0.3, 0.6, 0.9, 1.2])


def drain_current(vg, vd):
    """Without output conductance, so that saturation is as flat as compliance."""
    forward, reverse = (np.logaddexp(0, (vg - 0.5 - v) / 0.06) ** 2 for v in (0, vd))
    return 1e-5 * (forward - reverse)


def iv(sweep="vg", name=None, change=lambda c: {}, **fields):
    held, along = (each.ravel() for each in np.meshgrid(COARSE, FINE, indexing="ij"))
    vg, vd = (along, held) if sweep == "vg" else (held, along)
    columns = {"vg": vg, "vd": vd, "id": drain_current(vg, vd), "curve": np.repeat(np.arange(4), len(FINE))}
    return Measurement(name or sweep, "m", Kind.IV, 27.0, sweep, columns | change(columns), **fields)


def scattering(gain=1.0, name="s"):
    vg, freq = (each.ravel() for each in np.meshgrid(FINE[24:46:4], [1e8, 1e9], indexing="ij"))
    gm = gain * (drain_current(vg + 1e-6, 1.2) - drain_current(vg, 1.2)) / 1e-6
    c = 2j * np.pi * freq * 1e-14
    s = y_to_s(matrix(3 * c, -c, gm - c, 1e-4 + 2 * c))
    columns = {"vg": vg, "vd": np.full(12, 1.2), "freq": freq, "s": s, "curve": np.arange(12) // 2}
    return Measurement(name, "m", Kind.SPARAMETERS, 27.0, "freq", columns)


def project_of(*measurements):
    return add_data([Device("m")], measurements).apply(Project())


def only(check, *measurements):
    (finding,) = check_project(project_of(*measurements))
    assert finding.check is check
    return finding


def balanced(c):
    return {"ig": np.zeros(196), "is": -c["id"]}


def noise(size):
    return np.random.default_rng(1).normal(0, size, 196)


@pytest.mark.parametrize("sign", [1, -1])
def test_clean_data_give_no_finding(sign):
    def mirrored(c):
        return {name: sign * values for name, values in (c | balanced(c)).items() if name != "curve"}

    stated = {"compliance.id": "0.1", "compliance.ig": "auto"}
    clean = iv(change=mirrored, notes=stated), iv(name="again", change=mirrored), iv("vd", change=mirrored)
    assert check_project(project_of(*clean, scattering(), scattering(name="s again"))) == []


def test_a_square_law_in_saturation_is_not_in_compliance():
    def square(c):
        drive = np.maximum(c["vg"] - 0.2, 0)
        return {"id": 1e-3 * (drive**2 - np.maximum(drive - c["vd"], 0) ** 2)}

    assert check_project(project_of(iv("vd", change=square))) == []


@pytest.mark.parametrize("sweep", ["vg", "vd"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("notes", [{}, {"compliance.id": "400u"}, {"compliance.id": "0.1"}])
def test_compliance_is_found_from_the_header_or_the_data(sweep, order, notes):
    def clip(c):
        return {"id": np.minimum(c["id"], 4e-4)[::order], "vg": c["vg"][::order], "vd": c["vd"][::order]}

    clipped = iv(sweep, change=clip, notes=notes)
    finding = only(Check.COMPLIANCE, clipped, iv(sweep, "with a higher limit"))
    assert finding.rows[sweep].tolist() == np.flatnonzero(clipped.columns["id"] > 3.99e-4).tolist()
    assert finding.level == pytest.approx(4e-4)
    assert ("file states" in finding.message) == ("400u" in notes.values())


def test_a_stated_limit_that_the_readings_pass_is_not_believed():
    assert check_project(project_of(iv(notes={"compliance.id": "1e-4"}))) == []


def test_overflow_is_found_and_misleads_no_other_check():
    spoilt = iv(change=lambda c: {"id": np.where(np.arange(196) == 85, 9.91e37, c["id"])})
    assert only(Check.OVERFLOW, spoilt, iv("vd")).rows["vg"].tolist() == [85]


def test_the_floor_is_about_five_deviations_of_the_noise():
    finding = only(Check.FLOOR, iv(change=lambda c: {"id": c["id"] + noise(1e-9)}), iv("vd"))
    assert 3e-9 < finding.level < 8e-9
    assert iv().columns["id"][finding.rows["vg"]].max() < 1e-8


def test_a_leak_breaks_the_sum_but_an_unmeasured_bulk_does_not():
    def leak(c):
        return balanced(c) | {"is": -c["id"] * np.where(c["vg"] > 1.11, 0.8, 1)}

    assert only(Check.CURRENT_SUM, iv(change=leak)).size == 16
    assert check_project(project_of(iv(change=lambda c: leak(c) | {"vb": np.zeros(196)}))) == []


@pytest.mark.parametrize("sweep", ["vg", "vd"])
@pytest.mark.parametrize(("word", "current"), [("dead", lambda c: noise(1e-12)), ("shorted", lambda c: c["vd"] / 50)])
def test_dead_and_shorted_devices(sweep, word, current):
    finding = check_project(project_of(iv(sweep, change=lambda c: {"id": current(c)})))[0]
    assert (finding.check, finding.size) == (Check.BROKEN, 196)
    assert finding.message.startswith(word)


def test_repeats_disagree_only_at_one_temperature():
    drifted = iv(name="later", change=lambda c: {"id": 0.9 * c["id"]})
    assert list(only(Check.REPEAT, iv(), drifted).rows) == ["vg", "later"]
    assert check_project(project_of(iv(), replace(drifted, temp=85.0))) == []


def test_hysteresis_in_a_double_sweep():
    vg = np.r_[FINE, FINE[::-1]]
    current = drain_current(vg - 0.04 * (np.arange(98) >= 49), 1.2)
    columns = {"vg": vg, "vd": np.full(98, 1.2), "id": current, "curve": np.zeros(98, dtype=int)}
    assert only(Check.REPEAT, replace(iv(), columns=columns)).size > 80


def test_repeats_of_capacitance_and_of_s():
    def cv(name, c):
        columns = {"vg": FINE, "c": c * (1 + FINE), "curve": np.zeros(49, dtype=int)}
        return Measurement(name, "m", Kind.CV, 27.0, "vg", columns, between=("g", "ds"))

    assert check_project(project_of(cv("a", 1e-12), cv("b", 1.01e-12))) == []
    assert only(Check.REPEAT, cv("a", 1e-12), cv("b", 1.2e-12)).size == 98
    assert "S differs" in only(Check.REPEAT, scattering(), scattering(2.0, "later")).message


def test_output_curves_against_transfer_curves():
    weaker = iv("vd", change=lambda c: {"id": c["id"] * np.where(c["vg"] > 1, 0.9, 1)})
    finding = only(Check.SHARED_BIAS, iv(), weaker)
    assert finding.message.startswith("4 of 16 shared points")
    assert weaker.columns["vd"][finding.rows["vd"]] == pytest.approx(COARSE)


def test_rf_gm_against_dc_gm():
    assert list(only(Check.GM, iv(), scattering(0.7)).rows) == ["s"]


def test_masking_is_one_edit_that_leaves_the_data():
    editor = Editor(before := project_of(iv(), iv(name="later", change=lambda c: {"id": 0.9 * c["id"]})))
    (finding,) = check_project(before)
    editor.apply(mask_findings([finding]))
    assert finding.masked(editor.project.masks) == finding.size == check_project(editor.project)[0].size
    assert editor.project.measurements is before.measurements
    assert not mask_findings([finding], False).apply(editor.project).masks
    editor.undo()
    assert editor.project is before


def test_plots_show_the_points_and_the_levels():
    project = project_of(iv(change=lambda c: {"id": -np.minimum(c["id"] + noise(1e-9), 4e-4)}))
    limit, floor = findings = check_project(project)
    plots = sheet(project, list(project.measurements.values())).plots(["id"])
    linear, log = (marked(plot, "id", findings) for plot in plots)
    assert sum(each.flagged.sum() for each in log.series if each.source) == limit.size
    assert {each.note: each.y[0] for each in linear.series if each.note} == {"compliance": -4e-4}
    assert {each.note: each.y[0] for each in log.series if each.note} == {
        "compliance": 4e-4,
        "noise floor": floor.level,
    }


def imported(*paths):
    return import_edit(Project(), scan(paths))[0].apply(Project())


def test_simulated_rf_is_clean_until_its_currents_are_scaled(shared_data):
    project = imported(shared_data / "simulated-rf" / "raw")
    assert check_project(project) == []
    scaled = {
        name: replace(m, columns={**m.columns, "id": 1.5 * m.columns["id"]}) if m.kind is Kind.IV else m
        for name, m in project.measurements.items()
    }
    assert {each.check for each in check_project(replace(project, measurements=scaled))} == {Check.GM}


def test_sky130_has_erratic_devices_and_a_floor_of_nanoamps(shared_data):
    findings = check_project(imported(shared_data / "sky130"))
    assert sum(each.check is Check.BROKEN for each in findings) == 5
    assert 1e-9 < np.median([each.level for each in findings if each.check is Check.FLOOR]) < 5e-8
    assert len(summary(findings)) == 3


def test_measured_compliance_is_found_without_its_header(shared_data):
    project = imported(*shared_data.glob("formats/**/2n7000*"))
    bare = {name: replace(m, notes={}) for name, m in project.measurements.items()}
    stated, inferred = (
        {
            name: set(rows)
            for each in check_project(p)
            if each.check is Check.COMPLIANCE
            for name, rows in each.rows.items()
        }
        for p in (project, replace(project, measurements=bare))
    )
    assert len(stated) == 2
    for name, rows in stated.items():  # a stated limit also takes in a point within 0.5 % below it
        assert inferred[name] <= rows
        assert len(rows - inferred[name]) <= 1


@pytest.mark.parametrize("size", [1, 2, 3, 5, 60])
@pytest.mark.parametrize("value", [0.0, np.nan, np.inf, 1e-3, -9.91e37])
def test_short_constant_and_empty_data_upset_no_check(size, value):
    def cut(m, column):
        columns = {name: values[:size] for name, values in m.columns.items()}
        return replace(m, columns=columns | {column: np.full_like(columns[column], value)})

    parts = cut(iv(change=balanced), "id"), cut(iv("vd"), "vg"), cut(scattering(), "s"), iv(name="sound")
    for chosen in (parts, parts[:1], parts[1:2], parts[2:]):
        project = project_of(*chosen)
        findings = check_project(project)
        assert all(each.masked(mask_findings(findings).apply(project).masks) == each.size > 0 for each in findings)
