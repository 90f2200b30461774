from dataclasses import replace

import numpy as np
import pytest

from core.errors import PinchoffError
from core.library.probes import RULES, from_scale
from core.models.card import Parameter
from core.project.editor import Editor
from core.project.edits import set_extraction
from core.project.specification import Probe, Target
from core.steps.run import Run, Status
from core.verdict import Reason, Verdict
from project_files.api import Project
from tests import library_runs
from tests.library_cards import FLOWS, TARGETS, carded_project

W, L = 5e-6, 1.8e-7


def opened(folder, model="bsim4", polarities=(1, -1)):
    return Project(folder / "process.h5", carded_project(model, polarities))


def row(polarity, figure, low=None, typical=None, high=None, w=W, l=L, **conditions):
    return Target(Probe(polarity, figure, w, l, **conditions), low, typical, high)


def figure(library, section, polarity, name, **conditions):
    data = library.record.data
    probe = data.supplies.completed(Probe(polarity, name, W, L, **conditions))
    shifts = data.shifts(library.record.card, section) if section else {}
    return float(from_scale(name, data.figures(shifts, [probe])[0]))


@pytest.fixture(scope="module", params=["bsim4", "bsim-bulk"])
def made(request, vacask, tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    (folder / "targets.csv").write_text(TARGETS)
    project = opened(folder, request.param.replace("-", ""))
    options = {"avt_n": "4", "avt_p": "3", "abeta_n": "1"}
    return project, project.library(request.param, folder / "targets.csv", options=options), folder


def test_a_simulator_finds_each_section_on_its_limits(made, ngspice):
    _, library, folder = made
    assert library.verdict == "pass", library.reasons
    path = folder / ("process.lib" if library.record.data.flow == "bsim4" else "process.inc")
    library.export(path)
    expected = {
        "tt": (0.47, 2.75e-3, 0.49, 1.2e-3),
        "ff": (0.41, 3.3e-3, 0.44, 1.45e-3),
        "sf": (0.52, 2.3e-3, 0.44, 1.45e-3),
    }
    for section, (vth_n, id_n, vth_p, id_p) in expected.items():
        for kind, vth, current in (("n", vth_n, id_n), ("p", vth_p, id_p)):
            assert library_runs.figure(path, section, kind, "vth_gm", W, L, 1.8) == pytest.approx(vth, abs=1e-3)
            assert library_runs.figure(path, section, kind, "id_sat", W, L, 1.8) == pytest.approx(current, rel=3e-3)
    assert library_runs.figure(path, "ss", "n", "vth_gm", W, 5e-6, 1.8) == pytest.approx(0.48, abs=1e-3)
    doubled = library_runs.transfer(path, "tt", "n", W, L, 1.8, 1.8, more="m=2")[1][-1]
    assert doubled == pytest.approx(5.5e-3, rel=3e-3)


def test_oxide_and_lithography_are_shared_and_move_the_right_way(made):
    record = made[1].record
    for name, fast in (("toxe", -1), ("xl", -1), ("xw", 1)):
        n, p = (
            {section: record.bins(section, each)[0].values[name] for section in ("tt", "ff", "ss", "fs")}
            for each in record.data.transistors
        )
        assert n == p
        assert fast * n["ss"] < fast * n["tt"] < fast * n["ff"]
        assert n["fs"] == n["tt"]


def test_bins_still_meet_in_a_corner_that_moves_the_length(made):
    data, card = made[1].record.data, made[1].record.card
    probes = [data.supplies.completed(Probe(1, "id_sat", W, 5e-7 * factor)) for factor in (1 - 1e-7, 1 + 1e-7)]
    below, above = data.figures(data.shifts(card, "ff"), probes)
    assert card.values["ff_length"] < -1e-9
    assert below == pytest.approx(above, abs=1e-3)  # per cent


def test_it_is_stored_undone_and_stale_once_a_card_changes(made):
    project, library, _folder = made
    flow = library.record.data.flow
    project.save()
    reopened = Project(project.path)
    assert reopened.library(flow).values == library.values
    assert not reopened.modified

    editor, source = Editor(reopened.state), reopened.state.extraction(flow, "pMOS")
    editor.apply(set_extraction("The same again", replace(source)))
    assert not editor.project.extraction("library", flow).stale_steps
    editor.apply(set_extraction("Refit", replace(source, cards=(source.cards[0].with_values({"u0": 0.012}),))))
    assert Run(editor.project, "library", flow).status("tt") is Status.STALE
    assert "out of date" in editor.project.extraction("library", flow).judgement.reasons[0].text
    editor.undo()
    assert Run(editor.project, "library", flow).status("mc") is Status.DONE


def test_every_step_draws_every_view(made):
    project, library, _ = made
    run = Run(project.state, "library", library.record.data.flow)
    for key, step in run.steps.items():
        for view in range(max(len(step.views(run.context(key))), 1)):
            plots = step.plots(run.context(key), run.extraction.cards, view)
            assert all(np.isfinite(series.y).any() for plot in plots for series in plot.series)
    box = run.steps["mc"].plots(run.context("mc"), run.extraction.cards)[0]
    corners = {series.note: (series.x[0], series.y[0]) for series in box.series if series.note}
    assert corners["fs"] == pytest.approx((0.41, 0.54), abs=1e-3)
    cloud = next(series for series in box.series if series.label == "Monte Carlo")
    assert cloud.x.std() == pytest.approx(0.11 / 6, rel=0.12)


def test_limits_alone_centre_on_their_middle_and_the_other_polarity_follows(vacask, tmp_path):
    library = opened(tmp_path).library("bsim4", [row(1, "vth_lin", 0.30, None, 0.42, temp=85.0)])
    vth = {each: [figure(library, each, sign, "vth_lin", temp=85.0) for sign in (1, -1)] for each in ("", "tt", "fs")}
    assert vth["tt"] == pytest.approx([0.36, vth[""][1]], abs=5e-4)
    assert vth["fs"] == pytest.approx([0.30, vth[""][1] + 0.06], abs=1e-3)
    assert "the pMOS has no limits, so it moves as far as the nMOS" in library.reasons
    assert figure(library, "ff", -1, "id_sat") > figure(library, "tt", -1, "id_sat")


def test_every_figure_can_be_a_target(vacask, tmp_path):
    project = opened(tmp_path, polarities=(1,))
    plain = project.library("bsim4")
    assert any("ff, ss, fs, sf, mc" in reason or "ff, ss, fs, sf" in reason for reason in plain.reasons)
    for name in RULES:
        value = figure(plain, "", 1, name) * (2 if name == "ioff" else 1.04)
        library = project.library("bsim4", [row(1, name, typical=value)])
        assert figure(library, "tt", 1, name) == pytest.approx(
            value, rel=0.03 if name in ("ioff", "gain") else 0.006
        ), name


def test_the_figures_are_those_that_a_simulator_gives(vacask, ngspice, tmp_path):
    library = opened(tmp_path).library("bsim4")
    library.export(path := tmp_path / "plain.lib")
    for name in ("vth_lin", "vth_sat", "dibl", "swing", "id_lin", "ioff"):
        simulated = library_runs.figure(path, "tt", "p", name, W, L, 1.8, temp=125.0)
        assert figure(library, "tt", -1, name, temp=125.0) == pytest.approx(simulated, rel=0.01), name
    vg, current = library_runs.transfer(path, "tt", "n", W, L, 0.1, 1.8)
    at_own_current = figure(library, "tt", 1, "vth_lin", vd=0.1, current=1e-6)
    assert at_own_current == pytest.approx(library_runs.at_current(vg, current, 1e-6), abs=5e-4)


def test_targets_that_no_card_meets_together_are_named(vacask, tmp_path):
    rows = [row(1, "vth_lin", typical=0.40), row(1, "vth_sat", typical=0.48), row(-1, "id_sat", typical=1.2e-3)]
    library = opened(tmp_path).library("bsim4", rows)
    assert library.verdict == "fail"
    assert "nMOS vth_lin 5/0.18" in library.reasons[0]
    assert "nMOS vth_sat 5/0.18" in library.reasons[0]
    assert "contradicts" in library.reasons[0]
    assert "pMOS" not in library.reasons[0]


def test_an_off_current_gives_way_to_the_threshold(vacask, tmp_path):
    rows = [row(1, "vth_lin", 0.36, 0.40, 0.44), row(1, "ioff", high=1e-4)]
    library = opened(tmp_path, polarities=(1,)).library("bsim4", rows)
    assert figure(library, "ff", 1, "vth_lin") == pytest.approx(0.36, abs=1e-3)
    assert library.verdict == "warn"
    assert any("ff: nMOS ioff" in reason and "gives way" in reason for reason in library.reasons)


def test_two_rows_that_disagree_are_refused(vacask, tmp_path):
    project = opened(tmp_path)
    rows = [row(1, "id_sat", typical=3e-3), row(1, "id_sat", high=2e-3, vd=1.8)]
    with pytest.raises(PinchoffError, match=r"nMOS id_sat 5/0.18 .* contradict .* target 0.003 against max 0.002"):
        project.library("bsim4", rows)
    assert ("library", "bsim4") not in project.state.extractions


def test_a_fixed_knob_stays_and_the_others_make_up_for_it(vacask, tmp_path):
    library = opened(tmp_path, polarities=(1,)).library("bsim4", [row(1, "id_sat", typical=3e-3)], fix={"tt_oxide": 0})
    assert library.record.bins("tt", library.record.data.transistors[0])[0].values["toxe"] == 4e-9
    assert figure(library, "tt", 1, "id_sat") == pytest.approx(3e-3, rel=3e-3)


def test_a_library_is_no_better_than_its_cards(vacask, tmp_path):
    project = opened(tmp_path)
    source = project.state.extraction("bsim4", "nMOS")
    failing = source.cards[0].with_reasons([Reason(Verdict.FAIL, "Ioff is off by 2 decades")])
    project.apply(set_extraction("Fail", replace(source, cards=(failing,))))
    library = project.library("bsim4")
    assert (library.verdict, library.reasons[0]) == ("fail", "the bsim4 card of nMOS fails: Ioff is off by 2 decades")


@pytest.mark.parametrize("model", FLOWS)
def test_one_size_meets_targets_at_two_temperatures(vacask, tmp_path, model):
    project = opened(tmp_path, model, polarities=(-1,))
    plain, wanted = project.library(FLOWS[model]), {}
    for name, temp, factor in (
        ("vth_lin", 27, 1.0),
        ("vth_lin", 125, 1.08),
        ("id_sat", 27, 1.0),
        ("id_sat", 125, 1.05),
    ):
        wanted[name, temp] = factor * figure(plain, "", -1, name, temp=temp)
    library = project.library(
        FLOWS[model], [row(-1, name, typical=value, temp=temp) for (name, temp), value in wanted.items()]
    )
    for (name, temp), value in wanted.items():
        assert figure(library, "tt", -1, name, temp=temp) == pytest.approx(value, rel=2e-3)


def test_a_shorter_gate_carries_no_parameter_below_zero(vacask, ngspice, tmp_path):
    """ngspice stops at a negative pdits, which this card's law only just avoids at its shortest L."""
    project = opened(tmp_path, polarities=(1,))
    source = project.state.extraction("bsim4", "nMOS")

    def made_with(lpdits):
        card = source.cards[0].with_parameters([Parameter("pdits", 0.1), Parameter("lpdits", lpdits)])
        project.apply(set_extraction("Refit", replace(source, cards=(card,))))
        return project.library("bsim4", [row(1, "id_sat", 2.5e-3, 3e-3, 3.6e-3)], fix={"ff_length": "-20n"})

    library = made_with(-0.0179)
    assert library.verdict == "warn", library.reasons
    library.export(path := tmp_path / "process.lib")
    assert library_runs.figure(path, "ff", "n", "id_sat", W, L, 1.8) == pytest.approx(3.6e-3, rel=3e-3)
    library_runs.monte_carlo(path, "mc", [("n", W, L, 1)], 1.8, 20)
    assert "pdits is negative in the nMOS 0.3/0.18" in made_with(-0.019).reasons[0]
