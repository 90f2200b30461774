"""Libraries are read as ngspice reads them, and bad ones are refused."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import FileError
from core.models.compiled.foundry_module import version_warning
from project_files.cards.foundry.choosing import read_again, start_card
from project_files.cards.foundry.library import Choice, Library
from project_files.records import from_plain, to_plain
from tests import toy_foundry
from tests.toy_foundry import SIZES, currents, grid, in_ngspice

MODEL = ".model n nmos level=54 vth0=0.4"
WRAPPER = ".subckt fet d g s b w=1u l=1u\n{}\n.ends\n"
FET = "m1 d g s b n w=w l=l"


@pytest.fixture
def library(tmp_path):
    return toy_foundry.write_library(tmp_path)


@pytest.fixture
def read(tmp_path):
    def read(text, name=None, **choice):
        (tmp_path / "a.lib").write_text(text)
        return Library(tmp_path / "a.lib").read(name, Choice(**choice))

    return read


@pytest.mark.usefixtures("vacask", "ngspice")
@pytest.mark.parametrize("section", ["tt", "ff"])
def test_currents_are_ngspices_within_bins_on_their_edges_and_with_fingers(library, section):
    sizes = [*SIZES, (1.9995e-6, 0.9995e-6, 1), (2.002e-6, 0.998e-6, 1), (3e-6, 5e-7, 2)]
    model = Library(library).read("FET_N", Choice(section)).model
    calls = [f"x fet_n w={w * 1e6} l={l * 1e6} ng={nf} ad=0.5" for w, l, nf in sizes]
    expected = in_ngspice([f".lib {library} {section}"], calls, temp=85, body=-0.5)
    assert currents(model, grid(sizes, temp=85, body=-0.5, ad=5e-13)) == pytest.approx(expected, rel=1e-5, abs=1e-14)


@pytest.mark.usefixtures("vacask", "ngspice")
def test_a_bsim3_library_runs_on_bsim3(read, tmp_path):
    bins = [(1, 1e-7, 1e-6, -0.6), (2, 1e-6, 1e-4, -0.5)]
    line = ".model p.{} pmos level=49 version=3.2.4 tox=7n lmin={} lmax={} wmin=1e-7 wmax=1e-4 vtho={}\n"
    model = read("".join(line.format(*each) for each in bins)).model
    expected = in_ngspice([f".include {tmp_path}/a.lib"], [f"m p w={w} l={l}" for w, l, _ in SIZES], -1)
    assert currents(model, grid(SIZES, polarity=-1)) == pytest.approx(expected, rel=1e-5, abs=1e-14)


@pytest.mark.usefixtures("vacask", "ngspice")
@pytest.mark.parametrize("version", ["4.5", "4.6.5", "4.7"])
@pytest.mark.parametrize(
    "selectors", ["mobmod=0 toxe=8n", "mobmod=2 toxe=2n igcmod=1 pigcd=1 igbmod=1 rdsmod=1 agidl=1e-9"]
)
def test_an_older_bsim4_gives_ngspices_currents_and_no_warning(read, tmp_path, version, selectors):
    model = read(f"{MODEL} version={version} {selectors}").model
    layout = {"ad": 1e-12, "as": 1e-12, "pd": 4e-6, "ps": 4e-6}
    given = " ".join(f"{key}={value}" for key, value in layout.items())
    expected = in_ngspice([f".include {tmp_path}/a.lib"], [f"m n w={w} l={l} {given}" for w, l, _ in SIZES], temp=85)
    assert currents(model, grid(SIZES, temp=85, **layout)) == pytest.approx(expected, rel=1e-4, abs=1e-14)
    assert version_warning("bsim4", model.kind, model.bins[0].values) is None


@pytest.mark.parametrize(("version", "values"), [("4.3", {}), ("4.6", {"igcmod": 1})])
def test_an_older_bsim4_that_computes_otherwise_is_named(version, values):
    assert f"is for BSIM4 {version}, but" in version_warning("bsim4", f"nmos level=54 version={version}.0", values)


def test_sections_and_devices_are_listed_and_the_typical_one_is_named(library):
    opened = Library(library)
    assert (opened.sections, opened.devices("ff")) == (["tt", "ff"], ["fet_n", "plain_p"])
    reading = opened.read("core_n")
    assert reading.model.title == "fet_n in corners.lib, section tt"
    assert [warning.partition(": ")[2] for warning in reading.warnings] == [
        "section tt is used; it also has ff",
        "random terms are taken at their nominal values",
    ]
    with pytest.raises(FileError, match=r"choose one by name: fet_n, plain_p$"):
        opened.read()
    with pytest.raises(FileError, match=r"no section ss; it has tt, ff$"):
        opened.read("fet_n", Choice("ss"))


def test_a_stored_model_gives_another_section_without_the_files(library, tmp_path):
    fast = Library(library).read("fet_n", Choice("ff")).model
    stored = to_plain(Library(library).read("fet_n").model)
    library.unlink()
    (tmp_path / "models" / "fets.lib").unlink()
    assert read_again(from_plain(stored, type(fast)), {"section": "FF"}).foundry == fast


def test_a_fingers_width_chooses_the_bin_with_wnflag_or_beyond_all_bins(library):
    total, finger = (Library(library).read("fet_n", Choice(per_finger=each)).model for each in (None, True))
    size = {"w": 3e-6, "l": 5e-6, "nf": 2}
    assert [model.instance(size).bin.name for model in (total, finger)] == ["core_n.1", "core_n.0"]
    assert total.instance(size | {"w": 2e-4, "nf": 200})[::3] == (total.bins[0], True)
    assert not total.instance(size | {"l": 1e-7}).inside


@pytest.mark.parametrize(
    ("text", "scale", "remark"),
    [
        (".subckt fet d g s b w=1 l=1\nm1 d g s b n w='w*1u' l='l*1e-6'\n.ends\n", None, ""),
        (".option post scale=1u nomod\n.subckt fet d g s b\n.param w=1 l=1\n" + FET + "\n.ends\n", None, ""),
        (".subckt fet d g s b params: w=1 l=1\n" + FET + "\n.ends\n", None, "scale=1u is assumed"),
        (".subckt fet d g s b w=1 l=1\n" + FET + "\n.ends\n", 1e-9, ""),
        (
            ".subckt core a b c e x=1 y=1\nm1 a b c e n w=x l=y\n.ends\n"
            + WRAPPER.format("xc d g s b core x=w y=l\nd1 b d diode area=1"),
            None,
            "only the transistor is used, not d1",
        ),
    ],
)
def test_a_size_in_metres_reaches_the_transistor_whatever_the_subcircuit_takes(read, text, scale, remark):
    reading = read(text + MODEL, "fet", scale=scale)
    assert reading.model.instance({"w": 3e-6, "l": 2e-7}).parameters == pytest.approx({"w": 3e-6, "l": 2e-7})
    assert [remark in warning for warning in reading.warnings] == ([True] if remark else [])


def test_a_spectre_library_is_read(read):
    model = read(
        "simulator lang=spectre\nlibrary kit\nsection ss\nparameters skew=30m\n"
        "inline subckt fet (d g s b)\nparameters w=1u l=1u\n"
        "if (l > 2u) {\nfet (d g s b) n w=w l=l delvto=skew\n} else {\nfet (d g s b) n w=w l=l delvto=0\n}\n"
        "model n bsim4 {\n1: type=p lmax=1u vth0=-0.5-skew\n2: type=p lmin=1u vth0=-0.4\n}\n"
        "ends fet\nendsection\nendlibrary\n"
    ).model
    short, long = (model.instance({"l": length}) for length in (5e-7, 3e-6))
    assert (model.polarity, short.values, long.values) == (-1, {"vth0": -0.53}, {"vth0": -0.4})
    assert (short.parameters["delvto"], long.parameters["delvto"]) == (0, 0.03)


def test_a_switch_is_taken_from_a_file_beside_the_library_unless_two_differ(read, tmp_path):
    (tmp_path / "design.inc").write_text(".param noisy=1\n")
    reading = read(".model n nmos noia='2*noisy' k1='0*unknown'")
    assert reading.model.bins[0].values == {"noia": 2, "k1": 0}
    assert "design.inc, line 1: the library leaves noisy to the netlist" in reading.warnings[0]
    assert read_again(reading.model, {}).foundry == reading.model
    (tmp_path / "bench.sp").write_text(".param noisy=0\n")
    with pytest.raises(FileError, match=r"differs among bench\.sp, design\.inc"):
        read(".model n nmos noia='2*noisy'")


def test_only_a_model_that_needs_its_library_is_kept_whole(library, tmp_path):
    (tmp_path / "b.lib").write_text(MODEL)
    assert start_card(Library(tmp_path / "b.lib")).values == {"vth0": 0.4}
    assert len(start_card(Library(library), "fet_n").foundry.bins) == 4
    assert start_card(Library(library), "ff/plain_p").values["vth0"] == -0.45


DOUBLING_FUNCTIONS = "".join(f".func f{k}(x) {{f{k + 1}(x)+f{k + 1}(x+1)}}\n" for k in range(40)) + ".func f40(x) {x}\n"
DOUBLING_SECTIONS = "".join(f".lib s{k}\n.lib a.lib s{k + 1}\n.lib a.lib s{k + 1}\n.endl\n" for k in range(30))
SQUARING = ".func f(x) {x*x+x}\n" + WRAPPER.format(f"{FET} delvto={{{'f(' * 30}w{')' * 30}}}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (".lib tt\n.lib a.lib ff\n.endl\n.lib ff\n.lib a.lib tt\n.endl", "includes itself"),
        (DOUBLING_SECTIONS + ".lib s30\n.endl", "the includes multiply"),
        (DOUBLING_FUNCTIONS + ".model n nmos x={f0(1)}", "the expressions multiply"),
        (SQUARING + MODEL, "it grows to over"),
        (".func f(x) {f(x)}\n.model n nmos x={f(1)}", "nested too deeply"),
        (".param p=q q=p\n.model n nmos x=p", "in terms of itself"),
        (".model n nmos x={9**9**9}", "has no value"),
        (".model n nmos x={system(1)}", "system() is not known"),
        (WRAPPER.format(f"{FET}\nx1 d g s b fet") + MODEL, "without end"),
        (WRAPPER.format("r1 d e 10\nm1 e g s b n w=w l=l") + MODEL, "no other element in series"),
        (WRAPPER.format(f"{FET}\nm2 d g s b n w=w l=l") + MODEL, "places 2 transistors"),
        (".subckt fet d g s b\nm1 d g s b n w=1u l=1u\n.ends\n" + MODEL, "does not take w and l"),
        (".subckt fet d g s b w=1u l=1u\n" + MODEL, "never closed"),
        (".if (1)\n" + MODEL, "never closed"),
        (".lib tt\n.lib a.lib core\n.endl", "a.lib has no section core"),
        (f".lib a\n{MODEL}\n.endl\n.lib b\n{MODEL}\n.endl", "--option section=NAME: a, b"),
        (".include gone.lib", "gone.lib is missing"),
        (".model n.1 nmos\n.model n.2 pmos", "models of several types"),
        (".model n nmos lmin=2u lmax=1u", "holds for no size"),
        (".option scale=0\n" + MODEL, "scale must be above 0"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_library_is_refused(read, text, cause):
    with pytest.raises(FileError, match=re.escape(cause)):
        read(text)


def test_symbols_that_each_use_the_last_one_twice_stay_short(read):
    doubling = "\n".join(f".param p{k + 1}='(p{k}+p{k})/2'" for k in range(40))
    model = read(WRAPPER.format(f".param p0=w\n{doubling}\n{FET} delvto=p40") + MODEL).model
    assert model.instance({"w": 3e-6}).parameters["delvto"] == 3e-6


def test_commands_in_a_library_are_not_run(read, tmp_path):
    read(f".control\nshell touch {tmp_path}/ran\n.endc\n{MODEL}")
    assert not (tmp_path / "ran").exists()


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.integers(0, 900), st.integers(0, 12), st.text("(){}'\"=+*/\\\n .1e", max_size=3))
def test_a_damaged_library_is_read_or_refused(tmp_path_factory, at, cut, put):
    text = ".param vth_skew=0 u0_skew=1 spread=0\n" + toy_foundry.FETS
    (folder := tmp_path_factory.getbasetemp() / "damaged_library").mkdir(exist_ok=True)
    (folder / "a.lib").write_text(text[:at] + put + text[at + cut :])
    try:
        model = Library(folder / "a.lib").read("fet_n").model
    except FileError:
        return
    assert all(np.isfinite(list(each.values.values())).all() for each in model.bins)
