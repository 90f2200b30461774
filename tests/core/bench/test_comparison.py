from dataclasses import replace

import numpy as np
import pytest

from core.bench.cards import Candidate, cards_of
from core.bench.comparison import compare
from core.bench.parameters import parameter_table
from core.bench.responses import device_points, drain_current, scattering
from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.errors import PinchoffError
from core.measured.rf import gather
from core.models.card import Card, Parameter
from core.models.large_signal import load_model
from core.models.nonlinear_solver import s_parameters
from core.project.edits import add_data, set_masked
from core.project.extraction import Extraction
from core.project.recipe import Recipe
from core.project.state import Project
from core.rf.twoport import s_to_y
from core.steps.run import Run
from core.training.example import example_project

PMOS = "simulated_pmos"


@pytest.fixture(scope="module")
def fitted():
    project = example_project()
    return Run(project, "acm7", PMOS).run_all()[0].apply(project)


def holding(project, flow, subject, card):
    extraction = Extraction(subject, Recipe(flow), cards=(card,))
    return replace(project, extractions={**project.extractions, (flow, subject): extraction})


def test_a_scalable_card_counts_for_the_devices_that_it_covers(square_law_project):
    card = Card("bsimbulk", "nMOS", 1, {}, ranges={"w": (1e-6, 1e-5), "l": (5e-6, 1e-5)})
    project = holding(holding(square_law_project, "bsim-bulk", "nMOS", card), "bsim-bulk", "long", card)
    project = holding(project, "custom", "pMOS", replace(card, polarity=-1))
    assert [each.label("long") for each in cards_of(project, "long")] == ["bsim-bulk", "bsim-bulk:nMOS"]
    assert cards_of(project, "short") == []


def test_a_card_ten_per_cent_too_strong_shows_it_in_every_error_and_plot(fitted):
    (own,) = cards_of(fitted, PMOS)
    strong = Candidate("strong", PMOS, (own.card.with_values({"is0": 1.1 * own.card.values["is0"]}),))
    found = compare(fitted, PMOS, [own, strong])
    assert found.errors["acm7"]["id_on_rms_percent"] < 0.3
    assert found.errors["strong"]["id_on_rms_percent"] == pytest.approx(10, abs=0.1)
    for name in ("id_sub_rms_decades", "gds_rms_decades"):
        assert found.errors["strong"][name] == pytest.approx(np.log10(1.1), rel=0.15)
    assert max(found.drain_voltages) < 0
    plots = found.plots(found.drain_voltages[0])
    assert [plot.key for plot in plots] == ["id_vg_log", "id_vg", "id_vd", "gm_vg", "gm2_vg", "gm3_vg"]
    for plot in plots[3:]:
        data, first, second = plot.series
        assert (data.label, first.label, second.label) == ("data", "acm7", "strong")
        assert second.y == pytest.approx(1.1 * first.y)
    data = plots[1].series[0]
    masked = compare(set_masked({data.source: [data.rows[-3]]}).apply(fitted), PMOS, [own])
    assert masked.counts["id_on_rms_percent"] == found.counts["id_on_rms_percent"] - 1


def test_a_card_whose_model_is_not_loaded_costs_no_other(fitted):
    foreign = Candidate("custom", PMOS, (Card("mine-0123", PMOS, -1, {}),))
    found = compare(fitted, PMOS, [*cards_of(fitted, PMOS), foreign])
    assert found.errors["custom"] == {}
    assert found.errors["acm7"]
    assert any("custom is left out" in warning and "not loaded" in warning for warning in found.warnings)


def test_a_compiled_card_is_evaluated_at_the_size_of_the_device(vacask, square_law_project):
    card = Candidate("bsim-bulk", "nMOS", (Card("bsimbulk", "nMOS", 1, {}),))
    long, short = (compare(square_law_project, name, [card], {"temp": "85"}) for name in ("long", "short"))
    (a,), (b,) = (found.modelled.values() for found in (long, short))
    assert 5 < b["vg"]["id"][48] / a["vg"]["id"][48] < 12


def test_a_compiled_card_has_its_gate_at_port_one(vacask):
    project = example_project()
    device = next(m.device for m in project.measurements.values() if m.kind is Kind.SPARAMETERS and "vg" in m.columns)
    data, card = gather(project, device), Card("bsimbulk", "nMOS", 1, {})
    bias = int(np.argmax(data.volts("vg") + data.volts("vd")))
    y = s_to_y(scattering(Candidate("bsim-bulk", "nMOS", (card,)), data))[bias, 0]
    vg, vd = data.volts("vg")[bias] + np.array([-1e-3, 1e-3]), np.full(2, data.volts("vd")[bias])
    current = drain_current(card, data.device, device_points(data.device, data.temp, {"vg": vg, "vd": vd}))
    assert y[1, 0].real == pytest.approx(np.diff(current)[0] / 2e-3, rel=0.01)


def test_a_device_with_s_parameters_alone_is_compared_on_them():
    device, freq, vg = Device("fet", 1, 96e-6, 0.18e-6, 16), np.linspace(1e9, 20e9, 5), np.array([0.6, 0.9])
    about = {"conditions": {"w": 96e-6, "l": 0.18e-6, "nf": 16, "temp": 27}, "ranges": {"vg": (0, 1.0), "vd": (0, 2.0)}}
    card = Card("siligaris", "fet", 1, load_model("siligaris").parameters, **about).with_values({"rg": 4, "c0": 1e-2})
    s = s_parameters(card, vg, np.full(2, 1.2), np.tile(freq, (2, 1))).reshape(-1, 2, 2) + 0.01j
    columns = {"curve": np.repeat([0, 1], 5), "freq": np.tile(freq, 2), "vg": np.repeat(vg, 5), "vd": np.full(10, 1.2)}
    measurement = Measurement("s", "fet", Kind.SPARAMETERS, 27.0, "freq", columns | {"s": s}, simulated=True)
    found = compare(add_data([device], [measurement]).apply(Project()), "fet", [Candidate("siligaris", "fet", (card,))])
    assert found.errors == {"siligaris": {"s_rms": pytest.approx(0.01)}}
    assert found.counts == {"s_rms": 10}
    (line,) = found.plots()[1].series
    top = device_points(device, 27.0, {"vg": np.ones(1), "vd": np.full(1, 2.0)})
    assert line.y[-1] == pytest.approx(drain_current(card, device, top)[0])


def test_the_parameter_table_gives_changes_in_per_cent_and_in_standard_errors():
    def card(*parameters, model="m"):
        return Card(model, "x", 1, {p.name: p for p in parameters})

    first = card(Parameter("vt0", -0.4, "V", stderr=0.003), Parameter("k", 0.0, "1/V"))
    second = card(Parameter("vt0", -0.38, "V", stderr=0.004), Parameter("k", 2.0, "1/V", flags=("at limit",)))
    assert [row.cells for row in parameter_table(first, second.with_parameters([Parameter("n", 1.5)]))] == [
        ("vt0", "-400 mV ± 3 mV", "-380 mV ± 4 mV", "", "+5 %", "+4.0", ""),
        ("k", "0", "2", "1/V", "", "", "second: at limit"),
        ("n", "default", "1.5", "", "", "", ""),
    ]
    with pytest.raises(PinchoffError, match="no parameters in common"):
        parameter_table(first, card(model="other"))
