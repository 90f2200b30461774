"""A simulated transistor inside simulated pads, measured in every awkward way."""

from dataclasses import replace

import numpy as np
import pytest

from core.data.device import Device, Role
from core.data.measurement import Kind, Measurement
from core.data.regions import Region
from core.errors import NoDataError, PinchoffError
from core.families.rf.base import RfFlow, bias_cards
from core.families.rf.deembedding import Deembedding
from core.families.rf.merit import Merit
from core.measured.deembedded import deembedded
from core.measured.rf import gather
from core.models.card import Parameter
from core.progress import silent
from core.project.edits import add_data, set_masked
from core.project.recipe import StepSettings
from core.project.state import Project
from core.rf.noise import cy_to_parameters, thermal
from core.rf.twoport import inverse, matrix, y_to_s
from core.steps.base import Context

FREQ = np.linspace(1e9, 20e9, 20)


def pads(freq):
    s = 2j * np.pi * freq
    return matrix(2e-4 + s * 30e-15, -s * 2e-15, -s * 2e-15, 1e-4 + s * 25e-15)


def leads(freq):
    s = 2j * np.pi * freq
    return matrix(2 + s * 50e-12, 0.3 + s * 5e-12, 0.3 + s * 5e-12, 1.5 + s * 40e-12)


def fet(freq, vg):
    s = 2j * np.pi * freq
    return inverse(
        inverse(matrix(s * 1e-13, -s * 3e-14, 0.05 * abs(vg) - s * 3e-14, 5e-3 + s * 6e-14)) + np.diag([5, 0])
    )


def probed(freq, y):
    return pads(freq) + inverse(inverse(y) + leads(freq))


def table(name, columns, device="fet", kind=Kind.SPARAMETERS, sweep="freq", temp=27.0):
    size = max(len(np.atleast_1d(column)) for column in columns.values())
    full = {key: np.full(size, c) if np.isscalar(c) else c for key, c in {"curve": 0, **columns}.items()}
    return Measurement(name, device, kind, temp, sweep, full, name, simulated=True)


def measured(name, vg, freq=FREQ, vd=1.0, **more):
    return table(name, {"freq": freq, "vg": vg, "vd": vd, "s": y_to_s(probed(freq, fet(freq, vg)))}, **more)


def dummies(prefix="", freq=FREQ):
    both = {"open": pads(freq), "short": pads(freq) + inverse(leads(freq))}
    return [table(prefix + role, {"freq": freq, "s": y_to_s(y)}, prefix + role) for role, y in both.items()]


def project(*measurements, polarity=1, **roles):
    names = dict.fromkeys(m.device for m in measurements)
    role = {name: next((r for r in (Role.OPEN, Role.SHORT) if r in name), Role.TRANSISTOR) for name in names} | roles
    return add_data([Device(name, polarity, role=role[name]) for name in names], measurements).apply(Project())


def said(data):
    return "\n".join(data.notices)


def exact(data, tolerance=1e-9):
    return np.abs(data.s - y_to_s(fet(data.freq, data.volts("vg")[:, None]))).max() < tolerance


def test_open_short_gives_the_bare_device_and_names_its_dummies():
    data = gather(project(measured("b", 1.0), measured("a", 0.5), *dummies()), "fet")
    assert exact(data)
    assert data.biases == ({"vg": 0.5, "vd": 1.0}, {"vg": 1.0, "vd": 1.0})
    assert data.notices == ("de-embedded with open as open and short as short",)


def test_the_options_choose_less_or_nothing():
    whole = project(measured("a", 1.0), *dummies())
    for options in ({"deembedding": "open"}, {"short": "none"}):
        data = gather(whole, "fet", options)
        np.testing.assert_allclose(data.y[0], inverse(inverse(fet(FREQ, 1.0)) + leads(FREQ)))
        assert "leads stay" in said(data)
    bare = gather(project(measured("a", 1.0)), "fet")
    for data in (gather(whole, "fet", {"deembedding": "none"}), gather(whole, "fet", {"open": "none"}), bare):
        assert np.array_equal(data.s, data.raw)
        assert "used as they are" in said(data)


@pytest.mark.parametrize("options", [{"open": "absent"}, {"deembedding": "thru"}, {"biases": "x"}, {"temp": "85"}])
def test_a_wrong_option_is_named(options):
    with pytest.raises(PinchoffError, match=next(iter(options.values()))):
        gather(project(measured("a", 1.0), *dummies()), "fet", options)


def test_dummies_named_after_the_device_come_first_and_a_tie_is_told():
    others = [*dummies("fet_2_"), *dummies("n10_")]
    own = project(measured("a", 1.0), *others, *dummies(), *dummies("fet_"))
    assert [d.name for d in gather(own, "fet").fixture.dummies] == ["fet_open", "fet_short"]
    assert gather(own, "fet", {"open": "n10"}).fixture.open.name == "n10_open"
    for near in (others, dummies("n10_")):
        assert gather(project(measured("a", 1.0), *near, *dummies()), "fet").fixture.open.name == "open"
    assert "n20_open would suit" in said(gather(project(measured("a", 1.0), *others[2:], *dummies("n20_")), "fet"))


def test_other_grids_are_interpolated_within_the_overlap_only():
    data = gather(project(measured("a", 1.0), *dummies(freq=np.linspace(2.5e9, 15.5e9, 28))), "fet")
    assert data.freq[0, [0, -1]].tolist() == [3e9, 15e9]
    assert exact(data, 1e-4)
    assert "interpolated" in said(data)
    assert "7 of 20 frequencies" in said(data)
    with pytest.raises(NoDataError, match="open covers 100 GHz"):
        gather(project(measured("a", 1.0), *dummies(freq=100 * FREQ)), "fet")


def test_an_ideal_short_and_a_point_at_dc_do_no_harm():
    freq = np.r_[0.0, FREQ]
    device = table("a", {"freq": freq, "vg": 1.0, "s": y_to_s(pads(freq) + fet(freq + 1e-3, 1.0))})
    short = table("short", {"freq": freq, "s": np.tile(-np.eye(2) + 0j, (21, 1, 1))}, "short")
    data = gather(project(device, dummies(freq=freq)[0], short), "fet")
    assert data.freq.shape == (1, 20)
    assert exact(data)


def test_wrong_dummies_and_swapped_ports_are_warned_of():
    device, (open_, short) = measured("a", 1.0), dummies()
    assert "seem swapped" in said(gather(project(device, open_, short, open=Role.SHORT, short=Role.OPEN), "fet"))
    active = replace(open_, columns={**open_.columns, "s": 1.1 * open_.columns["s"]})
    assert "open is not passive" in said(gather(project(device, active, short), "fet"))
    turned = replace(device, columns={**device.columns, "s": device.columns["s"][:, ::-1, ::-1]})
    assert "ports seem swapped" in said(gather(project(turned), "fet"))


def test_repeats_bands_and_masks_lead_back_to_their_rows():
    parts = (
        measured("short run", 1.0, FREQ[2:5] + 5e8),
        measured("long", 1.0, FREQ[::-1]),
        measured("high", 1.0, FREQ[:3] + 3e10),
    )
    whole = set_masked({"long": [0]}).apply(project(*parts, measured("other", 0.5, FREQ[:4])))
    data = gather(whole, "fet")
    assert data.present.sum(axis=1).tolist() == [4, 23]
    assert data.freq[data.masked].tolist() == [20e9]
    assert "repeats in short run" in said(data)
    assert data.trace(0)["source"] == "other"
    for b, f in np.argwhere(data.present):
        assert whole.measurements[data.sources[data.origin[b, f]]].columns["freq"][data.rows[b, f]] == data.freq[b, f]
    assert len(gather(set_masked({"other": range(4)}).apply(whole), "fet").biases) == 1


def test_a_file_without_a_bias_is_never_taken_for_a_cold_one():
    nameless = table("nameless", {"freq": FREQ, "s": y_to_s(fet(FREQ, 1.0))})
    assert gather(project(nameless, measured("a", 1.0)), "fet").biased.tolist() == [False, True]
    data = gather(project(nameless, measured("cold", 0.0, FREQ[:5], 0.0)), "fet")
    assert data.sources == ("cold",)
    assert "nameless gives no bias, so it is left out" in said(data)


def test_what_a_file_holds_deembedded_is_not_deembedded_twice():
    done = table("a [S_deemb]", {"freq": FREQ, "vg": 1.0, "vd": 1.0, "s": y_to_s(fet(FREQ, 1.0))})
    done, raw = replace(done, source="a"), replace(measured("a [S]", 1.0), source="a")
    for given, used in (((done, raw, *dummies()), raw), ((raw, done), done), ((done, *dummies()), done)):
        data = gather(project(*given), "fet")
        assert data.sources[0] == used.name
        assert exact(data)


def test_a_pmos_swept_against_bias_at_one_frequency():
    spots = measured("spots", -np.linspace(0.2, 1, 5), np.full(5, 5e9), -1.0, sweep="vg")
    data = gather(project(spots, *dummies(), polarity=-1), "fet")
    assert data.volts("vg") == pytest.approx([0.2, 0.4, 0.6, 0.8, 1])
    assert data.biases[0] == {"vg": -0.2, "vd": -1.0}
    assert exact(data)
    both = project(spots, measured("a", -1.0, vd=-1.0), polarity=-1)
    assert "4 of the biases have one frequency only, and are left out" in said(gather(both, "fet"))
    assert len(gather(both, "fet", {"biases": "all"}).biases) == 5


def noise_at(vg, freq, temp=27.0):
    """A passive device as warm as its pads: the whole is thermal, which needs no noise algebra to embed."""
    device = lambda f: matrix(0.02 + 3e-13j * f, -0.01, -0.01, 0.03 + 1e-13j * f)  # noqa: E731
    y = probed(freq, device(freq))
    noise = cy_to_parameters(thermal(y, temp), y)._asdict()
    return (
        table("s", {"freq": FREQ, "vg": 1.0, "vd": 1.0, "s": y_to_s(probed(FREQ, device(FREQ)))}, temp=temp),
        table("n", {"freq": freq, "vg": vg, "vd": 1.0, **noise}, kind=Kind.NOISE, temp=temp),
        cy_to_parameters(thermal(device(freq), temp), device(freq)),
    )


def test_noise_is_deembedded_with_the_pads_at_the_measured_temperature():
    *both, bare = noise_at(1.0, FREQ[::3], 125.0)
    data = gather(project(*both, *dummies()), "fet")
    np.testing.assert_allclose(data.noise[0].parameters, bare, rtol=1e-8)
    assert "measured at 27 °C, and the device at 125 °C" in said(data)


def test_noise_off_the_grid_and_off_the_bias():
    *both, bare = noise_at(1.004, np.array([2.5e9, 7.5e9, 25e9]))
    whole = project(*both, *dummies())
    data = gather(whole, "fet")
    assert data.noise[0].parameters.nfmin_db == pytest.approx(bare.nfmin_db[:2], abs=2e-3)
    assert all(word in said(data) for word in ("paired", "S is interpolated", "1 of 3 frequencies"))
    assert np.isnan(deembedded(whole, both[1:])[0][0].columns["rn"]).tolist() == [False, False, True]
    far = gather(project(*noise_at(0.9, FREQ)[:2]), "fet")
    assert far.noise == (None,)
    assert "the nearest are at Vg = 1 V" in said(far)


def test_noise_quieter_than_its_pads_is_warned_of():
    noise = {"freq": FREQ, "vg": 1.0, "vd": 1.0, "nfmin_db": 0.01, "rn": 20.0, "gopt": 0.01, "bopt": 0.0}
    whole = project(measured("a", 1.0), table("n", noise, kind=Kind.NOISE), *dummies())
    assert "de-embedded: the noise parameters are not physical" in said(gather(whole, "fet"))


class Scaled(RfFlow):
    """The true transistor, with its transconductance scaled."""

    def model_y(self, data, cards, freq):
        return fet(freq, data.volts("vg")[:, None] * cards[0].values["scale"])

    def initial_cards(self, data):
        return bias_cards(data, "scaled", {"scale": Parameter("scale", 1.1, step="fit")})

    def steps(self, recipe):
        return Deembedding(), Merit(self.model_y)


def test_the_steps_and_the_card_report_ft_and_fmax():
    data, flow = gather(project(measured("a", 0.5), measured("b", 1.0), *dummies()), "fet"), Scaled()
    context = Context(data, flow.initial_cards(data), StepSettings())
    deembedding, merit = flow.steps(None)
    assert deembedding.fit(context, silent).warnings == data.notices
    drawn = {plot.key: plot for plot in deembedding.plots(context, context.cards, 1)}
    assert [s.y.mean() for s in drawn["pads"].series] == pytest.approx([28e-15, 23e-15, 2e-15], abs=1e-20)
    assert [s.y.mean() for s in drawn["leads"].series] == pytest.approx([45e-12, 35e-12, 5e-12], abs=1e-17)
    errors = flow.describe(data, context.cards)[1].errors
    assert errors["ft_measured_hz"] == pytest.approx(0.05 / (2 * np.pi * 1e-13), rel=1e-3)
    assert errors["fmax_model_hz"] > errors["fmax_measured_hz"]
    assert errors["s21_rms_percent"] > 5
    assert merit.errors(context, context.cards)[0].maximum == pytest.approx(10, rel=0.01)
    assert merit.plots(context, context.cards)[4].series[0].y[1] == errors["ft_measured_hz"]
    outside = replace(context, settings=StepSettings(regions=(Region("h21", (1e11, 2e11)),)))
    kept = flow.describe(data, merit.fit(outside, silent).cards)[1].errors
    assert "ft_measured_hz" not in kept
    assert kept["fmax_measured_hz"] == errors["fmax_measured_hz"]
