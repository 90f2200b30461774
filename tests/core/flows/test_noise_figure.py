"""Flow rf-noise from the noise figure behind one source: on ngspice's circuit, BSIM4, and a measurement."""

import csv
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from core.data.measurement import Kind
from core.data.regions import Region
from core.errors import NoDataError
from core.families.rf.tolerances import NFMIN_DB, RN_PERCENT
from core.flows.rf_noise.figure_step import figure_fits
from core.measured.noise_figures import UNMEASURED
from core.measured.rf import gather
from core.models.card import NOT_DETERMINED
from core.project.recipe import Constraint, Recipe, StepSettings
from core.rf.noise import NoiseParameters, noise_figure
from core.steps.run import Run
from main import main
from project_files.readers.formats import reader_for
from project_files.store.hdf5 import load_project
from tests.noisy_fet import FREQ, NOISY, project_of, simulate, truth, with_figure

FLOW, STEP = "rf-noise", "noise-figure"
SOURCE = 50 + 8 * np.exp(1j * FREQ / 3e9)  # as a cable turns a small mismatch


@pytest.fixture(scope="module")
def clean(ngspice, tmp_path_factory):
    return project_of(*simulate(ngspice, tmp_path_factory.mktemp("noise")))


@pytest.fixture(scope="module")
def done(clean):
    return extracted(with_figure(clean, SOURCE))


def extracted(project, subject="fet", **recipe):
    edit, _ = Run(project, FLOW, subject, Recipe(FLOW, **recipe)).run_all()
    return Run(edit.apply(project), FLOW, subject)


def predictions(run):
    """The four noise parameters of each card."""
    for fit in figure_fits(run.data, run.extraction.results[STEP].cards).values():
        yield fit.noise()


def test_the_channel_is_found_and_the_rest_is_called_undetermined(clean, done):
    true_rn = clean.measurements["noise"].columns["rn"].reshape(len(NOISY), -1)
    for card, noise, rn in zip(done.extraction.cards, predictions(done), true_rn, strict=True):
        assert card.values["gamma_nd"] == pytest.approx(truth(card.bias["vg"])["gamma_nd"], rel=0.02)
        flagged = [name for name, p in card.parameters.items() if p.step == STEP and NOT_DETERMINED in p.flags]
        assert flagged == ["delta_ng", "cg", "theta_rb"]
        assert card.errors["nf_rms_db"] < 0.02
        assert noise.rn == pytest.approx(rn, rel=0.02)
        assert card.judgement.verdict == "warn"
        assert any("NFmin and Γopt were not measured" in each.text for each in card.judgement.reasons)
    assert done.missing("noise")
    plots = done.steps[STEP].plots(done.context(STEP), done.shown_cards(STEP), 1)
    assert [plot.key for plot in plots] == ["nf_db", "zs", "nfmin_db", "gamma_nd bias"]


def test_the_source_counts(clean):
    project = with_figure(clean, SOURCE)
    figure = project.measurements["nf"]
    at_fifty = {name: column for name, column in figure.columns.items() if not name.startswith("zs")}
    project = replace(project, measurements={**project.measurements, "nf": replace(figure, columns=at_fifty)})
    assert max(card.errors["nf_rms_db"] for card in extracted(project).extraction.cards) > 0.1


def test_fixed_gate_noise_gives_the_channels_exactly(clean):
    known = truth(NOISY[1])
    fixed = {name: Constraint(fixed=known[name]) for name in ("delta_ng", "cg")}
    run = extracted(with_figure(clean, SOURCE), constraints=fixed, options={"noise": "thesis"})
    card = run.extraction.cards[1]
    assert card.values["gamma_nd"] == pytest.approx(known["gamma_nd"], rel=0.003)
    assert [each.text for each in card.judgement.reasons if each.step == STEP] == [UNMEASURED]


def test_beside_the_four_parameters_a_figure_only_checks_them(clean):
    project = with_figure(clean, SOURCE, offset=np.repeat([0.0, 0.0, 0.5], len(FREQ)))
    run = extracted(replace(project, measurements={**project.measurements, **clean.measurements}))
    assert [card.parameters["gamma_nd"].step for card in run.extraction.cards] == ["noise"] * 3
    assert [card.errors["nf_rms_db"] for card in run.extraction.cards] == pytest.approx([0, 0, 0.5], abs=0.01)
    assert [each.step for each in run.extraction.cards[2].judgement.reasons if "NF is" in each.text] == [STEP]


def test_an_empty_band_is_refused(done):
    empty = StepSettings(regions=(Region("nf_db", (1e12, 2e12)),))
    run = Run(done.set_settings(STEP, empty, "band").apply(done.project), FLOW, "fet")
    with pytest.raises(NoDataError, match="holds no usable point"):
        run.execute(STEP)


def noise_of(path):
    (noise,) = (each for each in reader_for(path)(path).measurements if each.kind is Kind.NOISE)
    return noise.columns["freq"], NoiseParameters(*(noise.columns[name] for name in NoiseParameters._fields))


@pytest.fixture(scope="module")
def probed(shared_data, tmp_path_factory):
    """A project of simulated-rf with a table of NF for its noise, its device, and the answers by Vg."""
    tmp_path = tmp_path_factory.mktemp("probed")
    raw, path = shared_data / "simulated-rf" / "raw", str(tmp_path / "p.h5")
    lines, answers = ["Vg (V),Vd (V),Freq (Hz),NF (dB),Re Zs (Ohm),Im Zs (Ohm)"], {}
    for file in sorted(raw.glob("noise_*.s2p")):
        vg, (freq, noise) = float(file.name[8:12].replace("p", ".")), noise_of(file)
        source = 50 + 8 * np.exp(1j * freq / 3e9)
        rows = zip(freq, noise_figure(noise, 1 / source), source, strict=True)
        lines += [f"{vg},1.2,{f},{nf},{zs.real},{zs.imag}" for f, nf, zs in rows]
        answers[vg] = noise_of(raw.parent / "answer" / file.name)[1]
    (tmp_path / "nf.csv").write_text("\n".join(lines))
    files = [str(file) for file in raw.iterdir() if not file.name.startswith("noise")]
    assert main(["import", path, *files]) == 0
    (device,) = load_project(tmp_path / "p.h5").transistors()
    assert main(["import", path, str(tmp_path / "nf.csv"), "--set", f"device={device}"]) == 0
    return tmp_path / "p.h5", device, answers


def test_simulated_bsim4_figures_deembed_to_the_answer_and_give_its_rn(probed, capsys):
    path, device, answers = probed
    capsys.readouterr()
    assert main(["table", str(path), "--deembedded", "--measurement", "nf.csv"]) == 0
    table = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    for vg, answer in answers.items():
        rows = [row for row in table if float(row["vg"]) == vg]
        nf, real, imaginary = np.array([[row[key] for row in rows] for key in ("nf_db", "zs_re", "zs_im")], float)
        assert nf == pytest.approx(noise_figure(answer, 1 / (real + 1j * imaginary)), abs=1e-4)

    run = extracted(load_project(path), device)
    for card, noise in zip(run.extraction.cards, predictions(run), strict=True):
        answer = answers[card.bias["vg"]]
        assert card.errors["nf_max_db"] < 0.05
        assert noise.rn == pytest.approx(answer.rn, rel=RN_PERCENT / 100)
        assert card.judgement.verdict != "pass"


@pytest.mark.parametrize("flow", ["bsim-bulk", "bsim4"])
def test_a_process_card_takes_its_channel_noise_from_the_figures(probed, flow):
    project, device = load_project(probed[0]), probed[1]
    done = Run(project, flow, device).run_all()[0].apply(project).extraction(flow, device)
    (card,), result = done.cards, done.results["rf_figure"]
    before, after = result.before[0].rms, result.after[0].rms
    assert after < before / 2
    assert (card.parameters["rnoia"].step, card.parameters["rnoib"].step) == ("rf_figure", "")
    reasons = [each.text for each in card.judgement.reasons]
    assert UNMEASURED in reasons
    assert any(text.startswith("NF is off") for text in reasons) == (after > NFMIN_DB)
    assert after < NFMIN_DB


def test_a_measured_figure_at_fifty_ohm(shared_data, tmp_path, capsys):
    original = shared_data / "hftools" / "touchstone" / "noises.s2p"
    scattering, _, noise_rows = original.read_text().partition("!  RAW NOISE DATA")
    (tmp_path / "fet.s2p").write_text(scattering)
    rows = re.findall(r"(?m)^ +([\d.]+) .*! +([\d.]+)\s*$", noise_rows)
    header = "# Vg = 0.55 V, Vd = 1 V\nFreq (GHz),NF @ 50 Ohm (dB)\n"
    (tmp_path / "fet_nf.csv").write_text(header + "\n".join(map(",".join, rows)))
    path = tmp_path / "p.h5"
    assert main(["import", str(path), str(tmp_path / "fet.s2p"), str(tmp_path / "fet_nf.csv")]) == 0
    (figure,) = gather(load_project(path), "fet").figures.values()
    tuned = noise_of(original)[1]
    assert figure.nf_db == pytest.approx(noise_figure(tuned), abs=0.05)  # the file rounds Γopt to 0.01

    capsys.readouterr()
    assert main(["extract", str(path), "--flow", FLOW, "--json"]) == 0
    output = json.loads(capsys.readouterr().out)
    (noise,) = predictions(Run(load_project(path), FLOW, "fet"))
    (result,) = output["results"]
    assert result["errors"]["nf_rms_db"] < NFMIN_DB
    assert np.median(np.abs(noise.rn / tuned.rn - 1)) < RN_PERCENT / 100
    assert any("NF strays at 10 GHz," in warning for warning in output["warnings"])
    # The tuner finds a white noise at this gate, which 50 ohm hides: the card must not claim NFmin.
    assert any("does not determine them" in reason for reason in result["reasons"])
