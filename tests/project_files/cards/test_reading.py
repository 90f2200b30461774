import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import FileError
from project_files.cards.reading import read_model_card

SPICE = """* a card
.PARAM tox0=2.5n  shift = 10m
.param twice = 'tox0 * 2'
.MODEL Nch NMOS ( LEVEL = 54 version=4.8.1
+ TOXE = {twice/2}, vth0='-0.4 + Shift'  $ rsh=7
* u0=1

  + rsh=1Meg xj=2mil ; nfactor=9
+ cj=1.5fF )
"""
SPECTRE = """// a card
simulator lang=spectre
parameters tox0=2.5n shift=10m \\
    twice=tox0 * 2
model Nch bsim4 type=n version=4.8.1 /* u0=1
   u0=2 */
+ toxe=twice/2 vth0=-0.4 + shift \\
  rsh=1M xj=50.8u cj=1.5f // nfactor=9
"""
VACASK = """load "http://not/a/comment.osdi"
embed "x.py" <<<FILE
model decoy bsim4
>>>FILE
model v vsource
parameters tox0=2.5n shift=10m
model Nch bsim4 (
  type=1 toxe=(tox0) vth0=shift-0.4
  rsh=1meg xj=2mil cj=1.5f
)
control
  options temp=27
endc
"""
VALUES = {"toxe": 2.5e-9, "vth0": -0.39, "rsh": 1e6, "xj": 50.8e-6, "cj": 1.5e-15}


@pytest.fixture
def read(tmp_path):
    def read(text, name=None, encoding="utf-8"):
        (tmp_path / "card.lib").write_bytes(text.encode(encoding))
        return read_model_card(tmp_path / "card.lib", name)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "kind"), [(SPICE, "NMOS level=54 version=4.8.1"), (SPECTRE, "bsim4 version=4.8.1"), (VACASK, "bsim4")]
)
def test_each_dialect_gives_the_same_card(read, text, kind, encoding):
    card = read(text.replace("\n", "\r\n"), encoding=encoding)
    assert (card.name, card.kind, card.polarity, card.warnings) == ("Nch", kind, 1, ())
    assert {key: value for key, value in card.values.items() if key != "type"} == pytest.approx(
        VALUES, rel=1e-12, abs=0
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1+2*3-4/8", 6.5), ("8/4/2", 1), ("1-2-3", -4), ("-2**2", -4), ("2^3^2", 512), ("2**-1", 0.5),
        ("'max(1, 2k) + sqrt(16)'", 2004), ("{log(exp(2))}", 2), ("1e3m", 1), (".5U", 5e-7), ("3x", 3e6), ("1.2V", 1.2),
        ("'2 >= 1 && 1 != 2'", 1), ("'0 == 0 ? 5 : 1/0'", 5), ("'0 ? unknown : 1 ? 2 : 3'", 2), ("pwr(-8, 1/3)", -2),
    ],
)  # fmt: skip
def test_arithmetic(read, text, value):
    assert read(f".model a nmos x={text} y=1").values == {"x": pytest.approx(value, rel=1e-12, abs=0), "y": 1}


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_read_back_exactly(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "number.lib"
    path.write_text(f".model a nmos x={value!r}")
    assert read_model_card(path).values["x"] == value


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (".model a nmos\n+ u0=1\n+ vth0=nominal+1", 3, "nominal is not defined"),
        (".param p=q\n.param q=p\n.model a nmos x=p", 1, "in terms of itself"),
        (".param p=1/0\n.model a nmos x=p", 1, "'/' has no value"),
        (".model a nmos\n+ x=__import__('os')", 2, "os is not defined"),
        (".param f(x)='2*x'\n.model a nmos x=f(1)", 2, "f() is not known"),
        (".model a nmos\n+ x=0,5", 2, "unexpected ','"),
        (".model a nmos\n+ x=1 y\n+ z=2", 2, "unexpected 'y'"),
        (".model a nmos\n+ x= y=2", 2, "a value is missing"),
        (".model a nmos x=1e999", 1, "not finite"),
        (".model a nmos x=1e-", 1, "not a scale factor"),
        ("model a bsim4 x=1U", 1, "not a scale factor in Spectre"),
        (".model a nmos x=1\ny=2", 2, "must start with +"),
        (".model a nmos (x=1\n+ y=2", 1, "parentheses"),
        (".model a nmos\n+ level 54 x=1", 2, "found 'level'"),
        (".model a x=1", 1, "a name and a type"),
        (".model a pmos type=1", 1, "not the polarity"),
        ("model a bsim4 x=1\n/* y=2", 2, "never closed"),
        ("\n.model a.1 nmos lmax=1u\n.model a.2 nmos lmin=1u", 2, "binned"),
        ("\nmodel a bsim4 {\n1: type=n lmax=1u\n2: type=n lmin=1u\n}", 2, "binned"),
        (".lib tt\n.param p=1\n.endl\n.model a nmos x=p", 4, "defined only in tt"),
        ("\n.include card.lib", 2, "includes itself"),
        (f".model a nmos x={'(' * 2000}1{')' * 2000}", 1, "too deeply"),
        ('{"model": "psp103",\n "parameters": {,}}', 2, "not valid JSON"),
        ('{"model": "psp103", "parameters": {"x": {"value": NaN}}}', None, "not a finite number"),
        ('{"results": []}', None, "not a card"),
        ("", None, "holds no model"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_card_is_refused_with_its_line(read, text, line, cause):
    with pytest.raises(FileError, match=re.escape(cause)) as caught:
        read(text)
    assert caught.value.line == line


@pytest.mark.parametrize(
    ("text", "value", "warning"),
    [
        (".model a nmos x=1\n+ X=2", 2, "line 2: x is given twice"),
        (".model a nmos x=2M", 2e-3, "line 1: M is read as milli"),
        (".param p=1\n.param p=3\n.model a nmos x=p", 3, "line 2: p is defined 2 times"),
        (".param p=agauss(4, 1, 3)\n.model a nmos x=p", 4, "line 1: agauss() is taken at its nominal"),
        (".subckt n d g s b\n+ w=5\n.model a nmos x=2*w\n.ends", 10, "line 2: the card depends on the instance's w"),
        (".model a.3 nmos x=1", 1, "line 1: a.3 is one bin"),
        ('.include "gone.lib"\n.model a nmos x=1', 1, "line 1: gone.lib is missing"),
    ],
)
def test_what_had_to_be_assumed_is_said(read, text, value, warning):
    card = read(text)
    assert card.values == {"x": value}
    assert [warning in said for said in card.warnings] == [True]


def test_a_model_is_chosen_by_name(read):
    text = ".param unused=nonsense\n.model nch nmos x=1\n.model dio d is=1f\n.model PCH pmos x=2"
    assert (read(text, "pch").polarity, read(text, "NCH").values) == (-1, {"x": 1})
    with pytest.raises(FileError, match=r"choose one by name: nch, PCH$"):
        read(text)
    with pytest.raises(FileError, match="no model 'n'; it has nch, dio, PCH"):
        read(text, "n")


def test_corners_take_their_own_values_through_included_files(read, tmp_path):
    (tmp_path / "the models.lib").write_text(
        ".lib core\n.subckt fet d g s b\n.model nch nmos x='2*skew'\n.ends\n.endl\n.lib other\n.model o nmos\n.endl"
    )
    text = "".join(
        f".lib {corner}\n.param skew={skew}\n.lib 'the models.lib' core\n.endl {corner}\n"
        for corner, skew in (("TT", 1), ("ss", 3))
    )
    assert [read(text, name).values["x"] for name in ("tt/fet/nch", "ss/fet/nch", "ss")] == [2, 6, 6]
    with pytest.raises(FileError, match=r"tt/fet/nch, ss/fet/nch$"):
        read(text, "nch")


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.sampled_from([SPICE, SPECTRE, VACASK]),
    st.integers(0, 260),
    st.integers(0, 6),
    st.text("(){}'\"=+*/\\\n .1e", max_size=3),
)
def test_a_damaged_card_is_read_or_refused(tmp_path_factory, text, at, cut, put):
    path = tmp_path_factory.getbasetemp() / "damaged.lib"
    path.write_text(text[:at] + put + text[at + cut :])
    try:
        values = read_model_card(path).values
    except FileError:
        return
    assert all(map(math.isfinite, values.values()))
