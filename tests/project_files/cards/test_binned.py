import json
import re
import subprocess

import numpy as np
import pytest

from core.data.points import Points
from core.errors import FileError, PinchoffError
from core.models.card import Card, Parameter
from core.models.compiled import engine, registry
from core.models.compiled.bins import edges_of, split
from core.simulators.dc import drain_currents
from project_files.cards.export import FORMATS, export_cards
from project_files.cards.reading import SeveralModelsError, read_model_card

pytestmark = pytest.mark.usefixtures("vacask")

EDGES = (1.5e-7, 5e-7, 2e-6)
BINS = {f"bin{k}_l": edge for k, edge in enumerate(EDGES, 1)}
BULK = {"toxe": 3e-9, "vfb": -0.8, "ndep": 4e23, "u0": 0.03, "lu0": 1e-4, "ndepcv": 3e23, "jss": 0.1, **BINS}
BULK |= {"bin1_vfb": -0.1, "bin2_vfb": 0.08, "bin2_u0": 0.01, "bin1_ndep": 2e23, "bin3_ndep": -1e23}
BSIM4 = {"toxe": 3e-9, "vth0": 0.4, "u0": 0.03, "lint": 1e-8, "bin1_vth0": -0.1, "bin2_vth0": 0.08, **BINS}
LAWS = {
    "plain": {},
    "offsets": {"lint": 1.2e-8, "xl": -1e-8, "dlbin": 2e-8, "lmlt": 0.9},
    "ll": {"ll": 2e-12, "lln": 0.5, "dlbin": 1e-8},
    "metres": {"binunit": 0, "lu0": 1e-10},
}
BESIDE = np.outer(EDGES, [1 - 1e-9, 1, 1 + 1e-9]).ravel()
LENGTHS = np.array([*BESIDE, 1.3e-7, 3e-7, 1e-6, 1e-5])


def card_of(values, model="bsimbulk", polarity=1):
    parameters = {name: Parameter(name, value) for name, value in (values | {"type": float(polarity)}).items()}
    return Card(model, "nMOS", polarity, parameters, ranges={"w": (1e-6, 1e-5), "l": (1.3e-7, 1e-5)})


def exported(card, format, folder):
    path = folder / f"dut{FORMATS[format]}"
    export_cards([card], format, path, "dut")
    return path


def at(lengths, polarity=1, **columns):
    fixed = {"vg": 0.6, "vd": 1.0, "vs": 0, "vb": -0.3, "w": 4e-6, "nf": 2, "m": 1, "temp": 27, "curve": 0} | columns
    return Points({key: np.full(len(lengths), value) for key, value in fixed.items()} | {"l": lengths}, mirror=polarity)


def by_bin(card, lengths, polarity=1, **columns):
    """The engine's benches, each with the plain card of its length."""
    module = registry.find_module(card.model)
    for length in lengths:
        (own,) = (each for each in split(card.values) if each.lmin <= length < each.lmax)
        yield engine.Bench(module, at(np.array([length]), polarity, **columns)), own.values


@pytest.mark.parametrize(("law", "polarity"), [*((law, 1) for law in LAWS), ("plain", -1)])
def test_vacask_gives_each_bins_current_and_none_jumps_at_an_edge(tmp_path, law, polarity):
    card = card_of(BULK | LAWS[law], polarity=polarity)
    simulated = drain_currents("vacask", exported(card, "vacask", tmp_path), "dut", at(LENGTHS, polarity))
    expected = [bench.evaluate(values)["id"][0] for bench, values in by_bin(card, LENGTHS, polarity)]
    assert simulated == pytest.approx(expected, rel=1e-6)
    below, on, above = simulated[: len(BESIDE)].reshape(-1, 3).T
    assert below == pytest.approx(on, rel=1e-6)
    assert above == pytest.approx(on, rel=1e-6)


@pytest.mark.parametrize("law", LAWS)
def test_at_an_edge_the_model_has_the_value_that_the_card_states(law):
    card, edge = card_of(BULK | LAWS[law]), np.array([EDGES[1]])
    ((bench, values),) = by_bin(card, edge)
    stated = {name: value for name, value in card.values.items() if not re.match(r"bin\d", name)}
    stated |= {"vfb": -0.8 + 0.08, "u0": 0.03 + 0.01}
    assert bench.evaluate(values)["id"] == pytest.approx(bench.evaluate(stated)["id"], rel=1e-9)


@pytest.mark.parametrize("own", [{}, {"vfbcv": -0.9}, {"lvfbcv": 0.01}])
def test_capacitances_do_not_jump_where_the_charges_have_values_of_their_own(own):
    card = card_of(BULK | own | {"cvmod": 1})
    gate = np.array([bench.capacitances(values)[0, 1, 1] for bench, values in by_bin(card, BESIDE, vg=0.3)])
    below, on, _ = gate.reshape(-1, 3).T
    assert below == pytest.approx(on, rel=1e-6, abs=0)


def test_the_vacask_subcircuit_hands_on_junctions_and_copies(tmp_path):
    card, layout = card_of(BULK), {"ad": 4e-11, "as": 1e-12, "pd": 3e-5, "ps": 5e-6, "vg": -0.5}
    path = exported(card, "vacask", tmp_path)
    simulated = drain_currents("vacask", path, "dut", at(LENGTHS, **layout), sizes=["w", "l", "nf", *list(layout)[:4]])
    expected = [bench.evaluate(values)["id"][0] for bench, values in by_bin(card, LENGTHS, **layout)]
    assert simulated == pytest.approx(expected, rel=1e-5, abs=0)
    one = drain_currents("vacask", path, "dut", at(LENGTHS))
    for key, value in {"m": 3, "$mfactor": 3, "mulu0": 0.5}.items():
        changed = drain_currents("vacask", path, "dut", at(LENGTHS, **{key: value}), sizes=("w", "l", "nf", key))
        if key == "mulu0":
            assert (changed < 0.9 * one).all()
        else:  # the column m also counts the instances
            assert changed == pytest.approx(one * (9 if key == "m" else 3), rel=1e-6)


def test_ngspice_chooses_among_native_bins(ngspice, tmp_path):
    card = card_of(BSIM4, "bsim4")
    path = exported(card, "ngspice", tmp_path)
    simulated = drain_currents("ngspice", path, "dut", at(LENGTHS))
    for length, current in zip(LENGTHS, simulated, strict=True):
        (own,) = (each for each in split(card.values) if each.lmin <= length < each.lmax)
        folder = tmp_path / "plain"
        folder.mkdir(exist_ok=True)
        plain = exported(card_of(own.values, "bsim4"), "ngspice", folder)
        assert current == pytest.approx(drain_currents("ngspice", plain, "dut", at(np.array([length])))[0], rel=1e-5)


def test_the_ngspice_subcircuit_of_an_osdi_device_chooses_its_bin(ngspice, tmp_path):
    """Not every ngspice has OSDI, so a resistor of the bin's number stands in for each device."""
    text = exported(card_of(BULK), "ngspice", tmp_path).read_text()
    subcircuit = re.sub(r"^N1 d g s b dut_bin(\d).*", r"R1 d s \1", text[text.index(".subckt") :], flags=re.M)
    lengths = [1e-7, 1.5e-7, 3e-7, 1e-6, 2.1e-6]
    lines = [f"i{k} 0 n{k} 1\nx{k} n{k} 0 0 0 dut l={l!r} ad={k % 2}p" for k, l in enumerate(lengths)]
    deck = "\n".join(["bins", subcircuit, *lines, ".control\nop\nprint n0 n1 n2 n3 n4\n.endc\n.end\n"])
    said = subprocess.run([ngspice, "-b"], input=deck, cwd=tmp_path, capture_output=True, text=True).stdout
    chosen = [round(float(value)) for value in re.findall(r"^n\d = (\S+)", said, re.M)]
    assert chosen in ([1, 2, 2, 3, 4], [1, 1, 2, 3, 4])  # on an edge, both bins are right


@pytest.mark.parametrize("format", ["vacask", "ngspice", "hspice", "json"])
def test_one_bin_of_an_export_can_be_read_by_name(tmp_path, format):
    card = card_of(BULK)
    path = exported(card, format, tmp_path)
    for number, own in enumerate(split(card.values), 1):
        back = read_model_card(path, f"dut.{number}" if format in ("hspice", "json") else f"dut_bin{number}")
        assert "is one bin" in back.warnings[0]
        limits = {"lmin": own.lmin, "lmax": min(own.lmax, 1), "wmin": 0, "wmax": 1} if format == "hspice" else {}
        assert {"type": 1} | back.values == own.values | limits


def test_spectre_gets_a_model_group_that_leaves_no_length_out(tmp_path):
    path = exported(card_of(BULK), "spectre", tmp_path)
    groups = re.findall(r"^(\d): type=n .* lmin=(\S+) lmax=(\S+)", path.read_text(), re.M)
    assert np.array(groups, float).T.tolist() == [[1, 2, 3, 4], [0, *EDGES], [*EDGES, 1]]


def test_json_holds_the_card_whole_and_each_bin_plain(tmp_path):
    card = card_of(BULK)
    content = json.loads(exported(card, "json", tmp_path).read_text())
    assert {name: entry["value"] for name, entry in content["parameters"].items()} == card.values
    assert [(each["lmin"], each["lmax"]) for each in content["bins"]] == list(
        zip([0, *EDGES], [*EDGES, None], strict=True)
    )
    assert [each["values"] for each in content["bins"]] == [each.values for each in split(card.values)]


@pytest.mark.parametrize("format", ["vacask", "ngspice", "hspice", "spectre", "json"])
@pytest.mark.parametrize(
    ("values", "model", "polarity"),
    [*((BULK | law, "bsimbulk", 1) for law in LAWS.values()), (BULK, "bsimbulk", -1), (BSIM4, "bsim4", 1)],
)
def test_an_export_read_back_gives_the_same_currents_in_every_bin(tmp_path, format, values, model, polarity):
    card = card_of(values | ({"cvmod": 1} if model == "bsimbulk" else {}), model, polarity)
    back = read_model_card(exported(card, format, tmp_path))
    assert not back.warnings
    assert edges_of(back.values) == list(EDGES)
    bench = engine.Bench(registry.find_module(model), at(LENGTHS, polarity))
    read = {"type": back.polarity} | back.values
    assert bench.evaluate(read)["id"] == pytest.approx(bench.evaluate(card.values)["id"], rel=1e-9, abs=0)
    gate = [bench.capacitances(each)[:, 1, 1] for each in (read, card.values)]
    assert gate[0] == pytest.approx(gate[1], rel=1e-9, abs=0)


@pytest.mark.parametrize("format", ["vacask", "ngspice", "hspice", "spectre"])
@pytest.mark.parametrize(
    ("old", "new"), [("toxe=3e-09", "toxe=3.1e-09"), ("vfb=-0.9", "vfb=-0.9001"), ("1.5e-07", "1.6e-07")]
)
def test_an_export_that_was_edited_to_jump_is_refused(tmp_path, format, old, new):
    path = exported(card_of(BULK), format, tmp_path)
    text = path.read_text()
    start = text.index("lmin=") if format in ("hspice", "spectre") else text.index("dut_bin1")
    assert old in text[start:]
    path.write_text(text[:start] + text[start:].replace(old, new, 1))
    with pytest.raises(FileError if format == "spectre" else SeveralModelsError, match="is binned"):
        read_model_card(path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bin2_l": 1e-7}, "must rise, but bin2_l = 1e-07 m is not above 1.5e-07 m"),
        ({"bin2_l": EDGES[0]}, "must rise"),
        ({"bin4_vfb": 0.1}, "bin4_vfb needs the edge bin4_l"),
        ({"bin1_ua": 0.1}, "add to ua, which the card does not give"),
    ],
)
def test_bins_that_make_no_sense_are_refused(tmp_path, change, cause):
    with pytest.raises(PinchoffError, match=cause):
        split(BULK | change)
    path = tmp_path / "card.json"
    path.write_text(json.dumps({"model": "bsimbulk", "parameters": BULK | change}))
    with pytest.raises(FileError, match=cause):
        read_model_card(path)
