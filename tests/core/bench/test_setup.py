import pytest

from core.bench.balance import termination
from core.bench.setup import Setup, default_setup, parse_impedance, setting_texts, with_settings
from core.data.device import Device
from core.errors import PinchoffError
from core.models.card import Card


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("50", 50),
        ("12+30j", 12 + 30j),
        ("1.2k - j300 ohm", 1200 - 300j),
        ("5e-1+2e+1j Ω", 0.5 + 20j),
        ("0.5@180", 50 / 3),
        ("0.6 @ 90°", 50 * (1 + 0.6j) / (1 - 0.6j)),
    ],
)
def test_impedances_are_read_as_engineers_write_them(text, value):
    assert parse_impedance(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("load", "-5+3j", "resistance must be above zero"),
        ("load", "1@0", "resistance must be above zero"),
        ("source", "12+30", "not an impedance"),
        ("pin", "5:-5:1", "not a rising sweep"),
        ("pin", "-30:0:0.01", "more than 401 points"),
        ("freq", "0", "not a value from"),
        ("w", "10", "not a value from"),
        ("m", "1.5", "whole number"),
        ("vg", "", "not a number"),
        ("spacing", "1G", "of the frequency apart"),
        ("bias", "1", "cannot be set"),
    ],
)
def test_a_bad_setting_names_its_key_and_the_cause(key, text, cause):
    with pytest.raises(PinchoffError, match=f"{key}.*{cause}"):
        with_settings(Setup(0.6, 1.2), {key: text})


def test_settings_read_back_and_a_new_width_drops_the_junctions():
    setup = Setup(-0.6, -1.2, load=12 - 30j, pin=(-20.0, 0.0, 0.1), w=1e-5, nf=4, pull=-3.0, layout={"ad": 1e-12})
    assert with_settings(setup, setting_texts(setup)) == setup
    assert len(setup.powers) == 201
    assert with_settings(setup, {"w": "20u"}).layout == {}
    assert with_settings(setup, {"pin": "-3 dBm"}).powers.tolist() == [-3]


def test_the_default_bias_has_the_signs_of_a_pmos():
    ranges = {"vg": (-1.2, 0.5), "vd": (-1.3, 0.0), "w": (1e-6, 1e-5), "l": (1e-7, 1e-5)}
    card = Card("bsimbulk", "pMOS", -1, {}, ranges=ranges)
    assert default_setup(card) == Setup(-0.6, -1.3, w=1e-5, l=1e-7, nf=1)
    assert default_setup(card, Device("p", -1, 2e-6, 1e-6, 2, 3)) == Setup(-0.6, -1.3, w=2e-6, l=1e-6, nf=2, m=3)


@pytest.mark.parametrize("impedance", [50 + 0j, 3 + 40j, 200 - 900j])
def test_a_termination_has_its_impedance_with_real_parts(impedance):
    (r, l, c), s = termination(impedance, 1e9), 2j * 3.141592653589793e9
    assert 1 / (1 / r + 1 / (s * l) + s * c) == pytest.approx(impedance)
    assert min(r, l) > 0 <= c
