import re

import pytest

import pinchoff
from core.training.glossary import symbols
from main import main
from project_files.lessons.files import built_in_lessons
from project_files.lessons.glossary import load_glossary

GLOSSARY = load_glossary()
STEPS = [step for lesson in built_in_lessons() for step in lesson.step]
# What an engineer of any field knows, and units.
COMMON = {"DC", "RF", "mV", "GHz", "THz", "dB", "mS", "fF", "Δ", "π"}


def test_every_symbol_and_abbreviation_of_the_lessons_is_defined():
    used = set()
    for step in STEPS:
        used |= {symbol for symbol in symbols(step.equation) if len(symbol) > 1 or not symbol.isascii()}
        prose = " ".join([step.text, step.task, step.moral, step.hint, step.too_high, step.too_low])
        used |= set(re.findall(r"\b[A-Za-z]\w*[A-Z\d_]\w*\b", prose.replace("BSIM-BULK", "BSIM")))
    assert {"ACM", "UT", "qs", "γnD", "Cox"} <= used
    undefined = {text for text in used - COMMON if not GLOSSARY.term(text) and not text.startswith("n_w")}
    assert undefined == set()


def test_no_spelling_has_two_meanings():
    for term in GLOSSARY.terms:
        assert all(GLOSSARY.term(text) is term for text in (term.name, *term.spellings)), term.name


def test_a_text_is_split_at_the_first_mention_of_each_term():
    text = "Weak inversion gives n, as gm/Id is flat in weak inversion. OUT of the regions"
    pieces = list(GLOSSARY.split(text))
    assert "".join(piece for piece, _ in pieces) == text
    assert [piece for piece, term in pieces if term] == ["Weak inversion", "n", "gm/Id", "regions"]


def test_it_is_read_from_the_command_line_and_from_python(capsys):
    assert main(["lesson", "glossary", "ut", "ACM"]) == 0
    assert re.match(r"Thermal voltage \(UT\): kT/q.*\nACM: ", capsys.readouterr().out, re.DOTALL)
    assert len(pinchoff.glossary()) == len(GLOSSARY.terms) > 50
    with pytest.raises(pinchoff.PinchoffError, match="did you mean Threshold"):
        pinchoff.glossary("treshold")
