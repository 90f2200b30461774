"""The 1/f step: on spectra with a known answer, and on the foundry's against ngspice."""

from dataclasses import replace

import numpy as np
import pytest

from core.data.regions import Region
from core.errors import NoDataError
from core.families.process.spectrum_shape import shape_of
from core.fitting.residuals import rms
from core.models.card import HELD
from core.project.edits import set_masked
from core.project.recipe import Constraint, Recipe, StepSettings
from core.steps.run import Run
from project_files.cards.description import header
from tests import gf180_noise
from tests.flicker_fets import FREQ, MAINS, TRUTH, project_with_spectra

STEP = "flicker"


def fitted(project, flow="bsim-bulk", **recipe):
    run = Run(project, flow, "nMOS", Recipe(flow, **recipe))
    return run, run.execute(STEP)


@pytest.fixture(scope="module")
def project():
    return project_with_spectra("bsim-bulk")


@pytest.mark.parametrize("freq", [np.geomspace(1, 1e5, 101), np.arange(2.0, 3000.0, 2.0)])
@pytest.mark.parametrize("mains", [50.0, 60.0])
def test_lines_and_the_floor_are_found_and_clean_points_kept(freq, mains):
    density = (1 / freq**0.9 + 1 / 1000**0.9) * np.random.default_rng(0).gamma(50, 1 / 50, len(freq))
    lines = [np.abs(freq - harmonic * mains).argmin() for harmonic in (1, 2, 3)]
    density[lines] *= (30, 4, 10)
    shape = shape_of(freq, density)
    assert shape.lines[lines].all()
    assert shape.lines.sum() <= 4
    assert shape.exponent == pytest.approx(0.9, abs=0.05)
    assert 150 < freq[shape.floor].min() < 300  # the floor is a quarter of the 1/f noise at 214 Hz


def test_a_spectrum_that_never_flattens_has_no_floor_and_a_white_one_is_all_floor():
    assert not shape_of(FREQ, FREQ**-1.2).floor.any()
    assert shape_of(FREQ, np.ones(len(FREQ))).floor.all()


@pytest.mark.parametrize("flow", ["bsim-bulk", "bsim4"])
def test_the_true_values_come_back_through_lines_scatter_and_the_instruments_floor(flow):
    run, result = fitted(project_with_spectra(flow), flow)
    (card,) = result.cards
    assert result.judgement.verdict == "pass"
    assert card.values["ef"] == pytest.approx(TRUTH["ef"], abs=0.02)
    for name in ("noia", "noic"):
        assert card.values[name] == pytest.approx(TRUTH[name], rel=0.15)
    assert [card.parameters[name].flags for name in ("noib", "em", "lintnoi")] == [(HELD,)] * 3
    assert "as from the mains, are left out" in " ".join(result.warnings)

    (described,) = run.flow.describe(run.data, result.cards)
    assert described.errors["flicker_rms_decades"] < 0.05
    head = "\n".join(header(described))
    assert all(text in head for text in ("Error: flicker_rms_decades", "Data: short spectra", "noia = "))


def test_a_band_keeps_each_curves_floor_out_and_a_box_takes_all_it_holds(project):
    def used(*regions):
        run = Run(project, "bsim-bulk", "nMOS", Recipe("bsim-bulk", steps={STEP: StepSettings(regions=regions)}))
        context = run.context(STEP)
        curve = run.steps[STEP].plots(context, context.cards)[0].series[2]
        return curve.x[curve.used]

    in_band = used(Region("sid", (9.0, 1e6)))
    assert in_band.min() == pytest.approx(10)
    assert in_band.max() < FREQ[-1]
    assert FREQ[MAINS[0]] not in in_band
    assert used(Region("sid", (9.0, 1e6), (1e-40, 1.0))).tolist() == FREQ[FREQ > 9].tolist()
    beyond = StepSettings(regions=(Region("sid", (1e7, 1e8)), Region("svg", (1e7, 1e8))))
    with pytest.raises(NoDataError, match="no point above the white floor"):
        fitted(project, steps={STEP: beyond})


def changed(project, name, **columns):
    measurement = project.measurements[name]
    measurement = replace(measurement, columns={**measurement.columns, **columns})
    return replace(project, measurements={**project.measurements, name: measurement})


def test_one_bad_spectrum_is_named_until_it_is_masked_or_its_device_left_out(project):
    columns = project.measurements["spare spectra"].columns
    bad = columns["curve"] == 2
    project = changed(project, "spare spectra", svg=np.where(bad, 8, 1) * columns["svg"])
    run, result = fitted(project)
    (reason,) = (each for each in result.judgement.reasons if each.text.startswith("the spectrum of"))
    assert (reason.verdict, reason.view) == ("fail", "spare at 27 °C")
    (card,) = run.flow.judge(run.data, run.flow.describe(run.data, result.cards), run.recipe)
    assert [each.step for each in card.judgement.reasons if "worst 1/f" in each.text] == [STEP]

    masked = set_masked({"spare spectra": np.flatnonzero(bad).tolist()}).apply(project)
    assert fitted(masked)[1].judgement.verdict == "pass"
    assert fitted(project, options={"leave_out": "spare"})[1].judgement.verdict == "pass"


def test_a_drain_current_that_the_card_misses_is_a_reason(project):
    current = project.measurements["long spectra"].columns["id"]
    _, result = fitted(changed(project, "long spectra", id=2 * current))
    assert [each.text[:31] for each in result.judgement.reasons] == ["the card's Id is 50 % off that "]


def test_one_frequency_leaves_the_exponent_alone_and_fixed_values_stay(project):
    spots = {name: np.flatnonzero(m.columns["freq"] != 10).tolist() for name, m in spectra(project)}
    _, result = fitted(set_masked(spots).apply(project), constraints={"noic": Constraint(fixed=5e9)})
    parameters = result.cards[0].parameters
    assert (parameters["ef"].value, parameters["ef"].flags) == (1.0, (HELD,))
    assert parameters["noic"].value == 5e9
    assert parameters["noia"].stderr > 0


def spectra(project):
    return [(name, each) for name, each in project.measurements.items() if each.kind == "flicker"]


def test_without_usable_spectra_the_step_says_why_and_the_card_has_no_noise_values(project):
    unbiased = {name: replace(m, notes={"not stated": "vd"}) for name, m in spectra(project)}
    run = Run(replace(project, measurements={**project.measurements, **unbiased}), "bsim4", "nMOS")
    assert "long spectra is not used, as its file does not state its vd" in run.missing(STEP)
    assert "noia" not in run.context(STEP).cards[0].parameters


def test_a_local_card_takes_only_spectra_of_its_own_size(project):
    assert Run(project, "bsim-bulk", "long").data.spectra.devices == ("long",)


@pytest.mark.parametrize("kind", ["nmos", "pmos"])
def test_ngspice_meets_the_foundrys_simulated_spectra(shared_kits, ngspice, tmp_path, kind):
    curves = gf180_noise.curves(shared_kits, kind, [(10e-6, length) for length in gf180_noise.LENGTHS])
    blocks = gf180_noise.spectra(shared_kits, kind)
    (card,) = gf180_noise.with_spectra(curves, blocks, kind, tmp_path).extract("bsim4")
    errors = gf180_noise.ngspice_errors(ngspice, card, blocks, tmp_path)
    assert errors.shape == (8, 6)
    assert rms(errors) < 0.15
    assert card.errors["flicker_rms_decades"] == pytest.approx(rms(errors), abs=0.02)


def test_a_refit_scales_the_foundrys_noise_to_the_spectra(shared_kits, ngspice, tmp_path):
    curves = gf180_noise.curves(shared_kits, "nmos", [(10e-6, length) for length in gf180_noise.LENGTHS])
    tripled = [(*block[:-1], 3 * block[-1]) for block in gf180_noise.spectra(shared_kits, "nmos")]
    wafer = gf180_noise.with_spectra(curves, tripled, "nmos", tmp_path)
    (card,) = wafer.extract("bsim4", card=f"{shared_kits}/foundry-cards/gf180/sm141064.ngspice:nmos_3p3")
    assert card.values["x_noia"] == card.values["x_noib"] == card.values["x_noic"] == pytest.approx(3, rel=0.05)
    assert card.values["d_ef"] == pytest.approx(0, abs=0.01)
    assert card.errors["flicker_rms_decades"] < 0.03
    # Up to 1 kHz: above it the white floor shows, which was tripled too, and is not refitted.
    assert rms(gf180_noise.ngspice_errors(ngspice, card, tripled, tmp_path)[:, :4]) < 0.03
