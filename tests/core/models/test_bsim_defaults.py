"""BSIM4 and BSIM3 declare 0 for many defaults, and name some parameters in their own way."""

import numpy as np
import pytest

from core.data.points import Points
from core.errors import PinchoffError
from core.flows.custom.parameters import fittable, own_name, usable_values
from core.models.card import Card, Parameter
from core.models.compiled import engine
from core.models.compiled.registry import find_module, true_defaults
from core.simulators.dc import drain_currents
from project_files.cards.export import FORMATS, export_cards

pytestmark = pytest.mark.usefixtures("vacask")

SHARED = {"lint": 1e-8, "wint": 2e-8, "drout": 0.4, "rsh": 5.0, "ll": 1e-16, "ww": 1e-15}
SHARED |= {"cgso": 2e-10, "cgdo": 2e-10}  # or they would change as soon as dlc is given
CARDS = {
    "bsim4": SHARED | {"toxe": 2e-9, "dtox": 2e-10, "igcmod": 1, "igbmod": 1, "agidl": 1e-9, "dmcg": 2e-7},
    "bsim3": SHARED | {"tox": 4e-9, "cjsw": 2e-10, "noimod": 2},
}
# Giving one of these turns an effect on, whatever its value.
SWITCHES = {"vtl", "pigcd", "lambda", "sca", "scb", "scc", "sc"}


def biases(polarity=1):
    columns = {"vd": [1.2, 0.05, 1.2, 0.0], "vg": [0.3, 1.2, -0.8, 1.0], "vs": [0, 0, 0, 0.9], "vb": [-0.5, 0, 0, -0.2]}
    held = {"w": 2e-6, "l": 2e-7, "nf": 1, "m": 1, "temp": 85.0, "freq": 1e6, "curve": 0, "ad": 1e-12, "pd": 5e-6}
    columns |= {key: [value] * 4 for key, value in held.items()}
    return Points({key: np.array(value, float) for key, value in columns.items()}, mirror=polarity)


@pytest.mark.parametrize("mobmod", [1, 2, 3])
@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("key", CARDS)
def test_stating_every_default_changes_nothing(key, polarity, mobmod):
    module, card = find_module(key), CARDS[key] | {"type": polarity, "mobmod": mobmod}
    defaults = true_defaults(module, card)
    stated = {name: defaults[name] for name in fittable(module).keys() & defaults.keys() - SWITCHES}
    assert len(stated) > 380
    assert not {"vth0", "k1"} & defaults.keys()
    bench = engine.Bench(module, biases(polarity))
    for changed, plain in zip(bench.small_signal(stated | card), bench.small_signal(card), strict=True):
        assert changed == pytest.approx(plain, rel=1e-9, abs=1e-13 * np.abs(plain).max())


def test_an_override_of_one_instance_is_no_parameter_of_a_card():
    module = find_module("bsim4")
    assert usable_values(module, {"rgeomod": 1, "vtho": 0.4}) == ({"rgeomod": 1, "vth0": 0.4}, [])
    with pytest.raises(PinchoffError, match="belongs to each device"):
        own_name(module, "instance_rbpb")


@pytest.mark.parametrize("simulator", ["ngspice", "vacask"])
def test_a_card_saved_with_the_earlier_build_of_bsim4_runs_and_is_exported(ngspice, tmp_path, simulator):
    values = {"vth0": 0.4, "rgeomod": 1, "rsh": 50.0, "dmcg": 1e-6, "level": 54, "version": 4.5, "verbose": 0, "off": 0}
    card = Card("bsim4", "old", 1, {name: Parameter(name, value) for name, value in values.items()})
    module, points = find_module("bsim4"), biases()
    engine.check(module, values, points)
    expected = engine.evaluate(module, values, points)["id"]
    assert expected[1] < 0.99 * engine.evaluate(module, values | {"rgeomod": 0}, points)["id"][1]
    path = tmp_path / f"old{FORMATS[simulator]}"
    export_cards([card], simulator, path, "old")
    assert drain_currents(simulator, path, "old", points) == pytest.approx(expected, rel=1e-5, abs=1e-12)
