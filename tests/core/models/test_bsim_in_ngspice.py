"""The engine's BSIM4 and BSIM3 against those built into ngspice, in netlists written without the exporter."""

import numpy as np
import pytest

from core.models.compiled import engine
from core.models.compiled.registry import find_module
from core.simulators.running import read_raw, run_program
from tests.core.models.test_engine import BODY, assert_close, currents, grid, largest

pytestmark = pytest.mark.usefixtures("vacask")

LEVELS = {"bsim4": "level=54 version=4.8.1", "bsim3": "level=49 version=3.3.0"}
BSIM4 = {"toxe": 2.5e-9, "k1": 0.5, "k2": -0.02, "dmcg": 2e-7, "lint": 5e-9}
BSIM3 = {"tox": 4e-9, "k1": 0.5, "k2": -0.02, "nlx": 1e-7, "xj": 1e-7, "kf": 1e-28}
LEAKY = {"igcmod": 1, "toxe": 1.8e-9, "agidl": 1e-8, "bgidl": 8e8, "alpha0": 1e-7, "beta0": 12.0}
PER_KELVIN = {"tempmod": 1, "at": 1e-3, "ua1": 1e-3, "ub1": -1e-3, "uc1": -1e-3}
CARDS = {
    "bsim4 by default": ("bsim4", {}),
    "bsim4 with k1 and k2 but no vth0": ("bsim4", BSIM4),
    "bsim4 with a body network": ("bsim4", BSIM4 | BODY),
    "bsim4 with resistances": ("bsim4", BSIM4 | {"rdsmod": 1, "rsh": 7.0, "rgeomod": 1, "rgatemod": 1, "rshg": 8.0}),
    "bsim4 with leakage": ("bsim4", BSIM4 | LEAKY | PER_KELVIN | {"mobmod": 3, "fnoimod": 0, "kf": 1e-28}),
    "bsim4 with a term in width": ("bsim4", BSIM4 | {"wk2": 0.01}),
    "bsim3 by default": ("bsim3", {}),
    "bsim3 with resistances": ("bsim3", BSIM3 | {"rsh": 7.0, "rdsw": 300.0, "noimod": 2, "noic": 1e-12, "capmod": 2}),
}


@pytest.fixture(params=[(name, *at) for name in CARDS for at in [(1, 27.0), (-1, 125.0)]], ids=str)
def case(request, ngspice, tmp_path):
    name, polarity, temp = request.param
    key, values = CARDS[name]
    points = grid(temp, polarity)
    return key, values | {"type": polarity}, points, Ngspice(ngspice, tmp_path, key, values, points)


class Ngspice:
    """A transistor at each point, with a source at each terminal."""

    def __init__(self, command, folder, key, values, points):
        self.command, self.folder, self.points = command, folder, points
        card = " ".join(f"{name}={value!r}" for name, value in values.items())
        self.model = f".model dut {'n' if points.mirror > 0 else 'p'}mos {LEVELS[key]} {card}"
        self.sizes = [name for name in engine.SIZES if name in points.columns and name in find_module(key).parameters]

    def transistor(self, k, tag, driven=""):
        points = self.points
        size = " ".join(f"{key}={points[key][k]:.15g}" for key in self.sizes if np.isfinite(points[key][k]))
        return [f"m{tag} d{tag} g{tag} s{tag} b{tag} dut {size}"] + [
            f"v{t}{tag} {t}{tag} 0 dc {points.mirror * points['v' + t][k] + 0.0} ac {int(t == driven)}" for t in "dgsb"
        ]

    def run(self, circuit, commands):
        options = f".options temp={self.points['temp'][0]} gmin=1e-15 reltol=1e-8 abstol=1e-14 vntol=1e-9 num_threads=1"
        deck = ["test", self.model, options, *circuit, ".control", "set filetype=binary", *commands, "quit", ".endc"]
        (self.folder / "in.cir").write_text("\n".join([*deck, ".end", ""]))
        said = run_program([self.command, "-n", "-b", "in.cir"], self.folder).said
        assert "unrecognized" not in said
        return read_raw(self.folder / "out.raw") or pytest.fail(said)

    def currents(self):
        rows = range(len(self.points))
        table = self.run([line for k in rows for line in self.transistor(k, k)], ["op", "write out.raw"])
        return -self.points.mirror * np.array([[table[f"i(v{t}{k})"][0] for t in "dgsb"] for k in rows])

    def admittances(self, freq):
        rows = range(len(self.points))
        circuit = [line for k in rows for j in "dgsb" for line in self.transistor(k, f"{k}{j}", j)]
        table = self.run(circuit, [f"ac lin 1 {freq} {freq}", "write out.raw"])
        return -np.array([[[table[f"i(v{i}{k}{j})"][0] for j in "dgsb"] for i in "dgsb"] for k in rows])

    def drain_noise(self, freq):
        """In A^2/Hz. All the drain currents add into one output, and ngspice reports each one's share."""
        rows = range(len(self.points))
        circuit = [line for k in rows for line in self.transistor(k, k, "g")]
        circuit += [f"h{k} sum{k} {f'sum{k - 1}' if k else 0} vd{k} 1" for k in rows]
        analysis = f"noise v(sum{rows[-1]}) vg0 lin 2 {freq} {2 * freq} 1"
        table = self.run(circuit, [analysis, "setplot noise1", "write out.raw"])
        shares = {name.replace(".", "_").removeprefix("v(").rstrip(")"): row[0] for name, row in table.items()}
        return np.array([shares[f"onoise_m{k}"] for k in rows]) ** 2


def test_terminal_currents_agree(case):
    key, values, points, simulator = case
    assert_close(currents(key, values, points), simulator.currents(), 1e-14)


def test_capacitances_agree(case):
    key, values, points, simulator = case
    expected = simulator.admittances(1e3).imag / (2e3 * np.pi)
    # ngspice's derivatives are written by hand, and BSIM3's differ more under forward body bias.
    floor = {"bsim4": 1e-5, "bsim3": 1e-4}[key] * largest(expected)
    assert_close(engine.Bench(find_module(key), points).capacitances(values), expected, floor)


@pytest.mark.parametrize("freq", [1e2, 1e9])
def test_drain_noise_agrees(case, freq):
    key, values, points, simulator = case
    at = points.with_columns({"freq": np.full(len(points), freq)})
    assert_close(engine.small_signal(find_module(key), values, at)[1][:, 0, 0].real, simulator.drain_noise(freq), 1e-36)


def test_the_gate_to_body_current_is_where_the_two_builds_differ(ngspice, tmp_path):
    """As the manual says. The drain current is the same all the same."""
    values, points = BSIM4 | {"igbmod": 1, "toxe": 1.8e-9}, grid(27.0)
    own, expected = currents("bsim4", values, points), Ngspice(ngspice, tmp_path, "bsim4", values, points).currents()
    assert_close(own[:, 0], expected[:, 0], 1e-14)
    assert 0.01 < (np.abs(own - expected) / (np.abs(expected) + 1e-12))[:, 1].max() < 0.1


@pytest.mark.parametrize(("tnoimod", "least", "most"), [(1, 0.76, 1.0), (2, 1.0, 1.41)])
def test_the_other_thermal_noise_models_differ_as_the_manual_says(ngspice, tmp_path, tnoimod, least, most):
    values, points = BSIM4 | {"tnoimod": tnoimod}, grid(27.0)
    own = engine.small_signal(find_module("bsim4"), values, points)[1][:, 0, 0].real
    ratio = own / Ngspice(ngspice, tmp_path, "bsim4", values, points).drain_noise(1e9)
    assert (ratio.min(), ratio.max()) == pytest.approx((least, most), abs=0.015)
