"""The in-process host against VACASK, which runs the same libraries with a solver of its own."""

import itertools
import re
import subprocess

import numpy as np
import pytest

from core.data.points import Points
from core.models.compiled import engine
from core.models.compiled.library import RejectedError
from core.models.compiled.registry import BUILT_IN, find_module

pytestmark = pytest.mark.usefixtures("vacask")

TOLERANCE = 1e-5
SIZES = [
    {"w": 10e-6, "l": 10e-6, "nf": 1},
    {"w": 0.3e-6, "l": 0.13e-6, "nf": 1},
    {"w": 20e-6, "l": 0.15e-6, "nf": 4, "ad": 4e-12, "as": 6e-12, "pd": 22e-6, "ps": 33e-6},
]
# d g s b: off, weak and strong inversion, linear and saturated, reversed, accumulated, and a forward junction
BIASES = [
    (1.2, 0, 0, 0), (0.6, 0.3, 0, -0.6), (0.05, 1.2, 0, 0), (1.2, 1.2, 0, 0), (1.2, 0.7, 0.1, -1.2),
    (0, 1.0, 0.8, 0), (1.2, -1.0, 0, 0), (0.1, 0.6, 0, 0.7),
]  # fmt: skip
SERIES = {"rdsmod": 1, "rsh": 7.0, "nrd": 2.0, "nrs": 3.0, "rdw": 150.0, "rsw": 120.0}
GATE = {"rgatemod": 1, "rshg": 8.0}
BODY = {"rbodymod": 1, "rbpb": 80.0, "rbpd": 200.0, "rbps": 150.0, "rbdb": 60.0, "rbsb": 40.0}
LEAKY = {"igcmod": 1, "igbmod": 1, "toxe": 1.8e-9, "gidlmod": 1, "agidl": 1e-8, "bgidl": 8e8, "alpha0": 1e-7}
HEATED = {"shmod": 1, "rth0": 0.05, "cth0": 1e-7}
CARDS = {
    "default": {},
    "series": SERIES,
    "gate": GATE,
    "gate-nqs": GATE | {"rgatemod": 3},
    "body": BODY,
    "leaky": LEAKY,
    "induced-noise": {"tnoimod": 1},
    "heated": HEATED,
    "all": SERIES | GATE | BODY | LEAKY | HEATED | {"tnoimod": 1},
}


def grid(temp, mirror=1, freq=1e9):
    rows = [size | dict(zip(("vd", "vg", "vs", "vb"), bias, strict=True)) for size in SIZES for bias in BIASES]
    columns = {key: np.array([row.get(key, np.nan) for row in rows], float) for key in rows[-1]}
    held = {"temp": temp, "m": 1.0, "freq": freq, "curve": 0}
    return Points(columns | {key: np.full(len(rows), value) for key, value in held.items()}, mirror=mirror)


class Vacask:
    """Netlists of a transistor at each point, written without the program's exporter."""

    def __init__(self, command, folder, key, values, points):
        self.command, self.folder, self.points = command, folder, points
        card = " ".join(f"{name}={value!r}" for name, value in values.items())
        self.head = ["test", "ground 0", f'load "{BUILT_IN[key]}"', f"model dut {find_module(key).name.lower()} {card}"]
        self.head += ["model v vsource", "model h ccvs"]

    def transistor(self, k, tag, driven=""):
        points = self.points
        given = [key for key in engine.SIZES if key in points.columns and np.isfinite(points[key][k])]
        size = " ".join(f"{key}={points[key][k]:.15g}" for key in given)
        return [f"m{tag} (d{tag} g{tag} s{tag} b{tag}) dut {size}"] + [
            f"v{t}{tag} ({t}{tag} 0) v dc={points.mirror * points['v' + t][k] + 0.0} mag={int(t == driven)}"
            for t in "dgsb"
        ]

    def run(self, circuit, analyses):
        options = f'options temp={self.points["temp"][0]} gmin=1e-15 reltol=1e-8 nr_conviter=3 rawfile="binary"'
        deck = [*self.head, *circuit, "control", "abort always", options, *analyses, "endc", ""]
        (self.folder / "in.sim").write_text("\n".join(deck))
        run = subprocess.run([self.command, "-qp", "in.sim"], cwd=self.folder, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr

    def result(self, name):
        head, body = (self.folder / f"{name}.raw").read_bytes().split(b"Binary:\n", 1)
        names = re.findall(r"^\s+\d+\s+(\S+)", head.decode(), re.M)
        return dict(zip(names, np.frombuffer(body, complex if b"complex" in head else float), strict=True))

    def currents(self):
        rows = range(len(self.points))
        self.run([line for k in rows for line in self.transistor(k, k)], ["analysis out op"])
        found = self.result("out")
        return -self.points.mirror * np.array([[found[f"v{t}{k}:flow(br)"] for t in "dgsb"] for k in rows])

    def admittances(self, freq):
        rows = range(len(self.points))
        circuit = [line for k in rows for j in "dgsb" for line in self.transistor(k, f"{k}{j}", j)]
        self.run(circuit, [f"analysis out ac values=[{freq}]"])
        found = self.result("out")
        return -np.array([[[found[f"v{i}{k}{j}:flow(br)"] for j in "dgsb"] for i in "dgsb"] for k in rows])

    def noise(self, freq, weights):
        """The density of each weighted sum of terminal currents, shaped (points, sums)."""
        rows, circuit = range(len(self.points)), []
        for k in rows:
            circuit += self.transistor(k, k)
        # All the transistors add into one output, and VACASK reports the share of each.
        for n, weight in enumerate(weights):
            terms = [(f"v{t}{k}", gain) for k in rows for t, gain in zip("dgsb", weight, strict=True) if gain]
            nodes = [f"sum{n}", *(f"sum{n}_{j}" for j in range(1, len(terms))), "0"]
            circuit += [
                f'h{n}_{j} ({nodes[j]} {nodes[j + 1]}) h ctlinst="{source}" gain={gain}'
                for j, (source, gain) in enumerate(terms)
            ]
        self.run(circuit, [f'analysis n{n} noise out="sum{n}" in="vg0" values=[{freq}]' for n in range(len(weights))])
        found = [self.result(f"n{n}") for n in range(len(weights))]
        return np.array([[one[f"n(m{k})"] for one in found] for k in rows])


def assert_close(found, expected, floor):
    """Each element agrees to TOLERANCE of its own size, or to `floor`, which stands for rounding."""
    excess = np.abs(found - expected) / (TOLERANCE * np.abs(expected) + floor)
    worst = np.unravel_index(np.argmax(excess), excess.shape)
    assert excess.max() < 1, f"{found[worst]} is not {expected[worst]} at {worst}"


def largest(matrices):
    return np.abs(matrices).max(axis=(1, 2), keepdims=True)


def currents(key, values, points):
    found = engine.evaluate(find_module(key), values, points)
    return np.column_stack([found[f"i{t}"] for t in "dgsb"])


@pytest.fixture(params=itertools.product(CARDS, [(1, 27.0), (-1, -40.0), (1, 125.0), (-1, 125.0)]), ids=str)
def case(request, vacask, tmp_path):
    name, (polarity, temp) = request.param
    values, points = CARDS[name] | {"type": polarity}, grid(temp, polarity)
    return values, points, Vacask(vacask, tmp_path, "bsimbulk", values, points)


def test_terminal_currents_agree(case):
    values, points, simulator = case
    assert_close(currents("bsimbulk", values, points), simulator.currents(), 1e-15)


def test_y_parameters_agree(case):
    values, points, simulator = case
    expected = simulator.admittances(1e9)
    assert_close(engine.small_signal(find_module("bsimbulk"), values, points)[0], expected, 1e-14)


def test_capacitances_agree(case):
    values, points, simulator = case
    expected = simulator.admittances(1.0).imag / (2 * np.pi)
    found = engine.Bench(find_module("bsimbulk"), points).capacitances(values)
    assert_close(found, expected, 1e-10 * largest(expected))


@pytest.mark.parametrize("freq", [1e3, 1e10])
def test_noise_and_its_correlation_agree(case, freq):
    values, points, simulator = case
    weights = np.array([*np.eye(4), (1, 30, 0, 0), (1, 0, 0, 30)])
    at = points.with_columns({"freq": np.full(len(points), freq)})
    matrix = engine.small_signal(find_module("bsimbulk"), values, at)[1]
    expected = simulator.noise(freq, weights)
    assert_close(np.einsum("ni,pij,nj->pn", weights, matrix, weights).real, expected, 1e-40)


@pytest.mark.parametrize("name", [name for name in CARDS if name != "default"])
def test_each_option_changes_the_result(name):
    """Or the agreement above would say nothing of that option."""
    plain, changed = (engine.small_signal(find_module("bsimbulk"), card, grid(27.0)) for card in ({}, CARDS[name]))
    assert max((np.abs(new - old) / largest(old)).max() for old, new in zip(plain, changed, strict=True)) > 0.01


@pytest.mark.parametrize(("polarity", "temp"), [(1, 27.0), (-1, 125.0)])
@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("psp103", {}),
        ("psp103", {"swigate": 1, "swgidl": 1, "swjuncap": 3, "swimpact": 1, "rgo": 20.0, "rbulko": 50.0}),
        ("bsim4", {}),
        ("bsim4", {"rdsmod": 1, "rsh": 7.0, "igcmod": 1, "rgatemod": 1}),
    ],
)
def test_currents_of_other_models_agree(vacask, tmp_path, key, values, polarity, temp):
    values, points = values | {"type": polarity}, grid(temp, polarity)
    assert_close(currents(key, values, points), Vacask(vacask, tmp_path, key, values, points).currents(), 1e-15)


def test_newton_does_not_cycle_between_large_resistances_and_a_forward_junction(vacask, tmp_path):
    values, random = {"rsh": 500.0, "nrd": 10.0, "nrs": 10.0}, np.random.default_rng(3)
    points = grid(27.0).take(np.full(200, 2 * len(BIASES)))
    spans = {"vd": (0.5, 2.5), "vg": (2.0, 3.3), "vb": (0.3, 0.7)}
    points = points.with_columns({key: random.uniform(*span, len(points)) for key, span in spans.items()})
    expected = Vacask(vacask, tmp_path, "bsimbulk", values, points).currents()
    assert_close(currents("bsimbulk", values, points), expected, 1e-15)


def test_a_measured_capacitance_is_that_between_its_terminals(vacask, tmp_path):
    points = grid(27.0)
    matrix = Vacask(vacask, tmp_path, "bsimbulk", {}, points).admittances(1.0).imag / (2 * np.pi)
    groups = {"sense": engine.terminal_bits("g"), "drive": engine.terminal_bits("ds"), "m": 3}
    points = points.with_columns({key: np.full(len(points), value) for key, value in groups.items()})
    found = engine.evaluate(find_module("bsimbulk"), {}, points)["c"]
    assert_close(found, -3 * (matrix[:, 1, 0] + matrix[:, 1, 2]), 1e-24)


def test_threads_and_the_order_of_points_change_nothing():
    few = grid(27.0)
    rows = np.random.default_rng(1).integers(len(few), size=4000)
    assert np.array_equal(
        currents("bsimbulk", CARDS["all"], few.take(rows)), currents("bsimbulk", CARDS["all"], few)[rows]
    )


@pytest.mark.parametrize(
    ("key", "values", "reason"),
    [
        ("bsimbulk", {"toxe": -1e-9}, "toxe"),
        ("bsimbulk", {"rdsmod": 7}, "rdsmod = 7"),
        ("bsimbulk", {"lint": 1e-3}, "(?i)length|leff"),
        ("bsimbulk", {"ndep": -1e24}, "(?i)ndep"),
        ("bsimbulk", {"u0": float("nan")}, "u0"),
        ("bsimbulk", {"vfb": float("inf")}, "vfb"),
        ("bsimbulk", {"rdsmod": 1e30}, "rdsmod"),
        ("psp103", {"toxo": -1e-9}, "toxo"),
        ("bsim4", {"toxe": -1e-9}, "(?i)toxe|no solution"),
    ],
)
def test_a_rejected_card_gives_nan_and_a_reason(key, values, reason):
    module, points = find_module(key), grid(27.0)
    before = currents(key, {}, points)
    assert np.isnan(currents(key, values, points)).all()
    assert all(np.isnan(matrix).all() for matrix in engine.small_signal(module, values, points))
    assert np.isnan(engine.Bench(module, points).capacitances(values)).all()
    with pytest.raises(RejectedError, match=reason):
        engine.check(module, values, points)
    assert np.array_equal(currents(key, {}, points), before)


def test_a_card_that_one_size_rejects_still_holds_for_the_others():
    points = grid(27.0)
    failed = np.isnan(currents("bsimbulk", {"lint": 0.1e-6}, points)).any(axis=1)
    assert np.array_equal(failed, points["l"] < 0.2e-6)


@pytest.mark.parametrize("key", BUILT_IN)
def test_wild_cards_do_not_end_the_program(key):
    module, points, random = find_module(key), grid(27.0), np.random.default_rng(2)
    names = sorted(name for name in module.parameters if not name.startswith("$"))
    for _ in range(150):
        values = {name: random.choice([0, -1, 1, 2, 1e-30, 1e30, -1e30]) for name in random.choice(names, 4)}
        assert not np.isinf(currents(key, values, points)).any()
        assert engine.small_signal(module, values, points)[0].shape == (len(points), 4, 4)
