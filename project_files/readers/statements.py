"""What comments and variables say about bias, temperature and the device: `Vgs = 0.6 V`.

A note counts only if it is about this measurement. `Max Vds`, `Pulse width`, a stress bias and an
anneal temperature are not. To teach the reader a word, add it to one of the tables below.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from core.data.device import Role
from core.data.units import parse_value
from core.errors import PinchoffError
from project_files.readers.networks import leaf
from project_files.readers.reading import HOTTEST_CHUCK, parse_fact

BIAS = ("vg", "vd", "vs", "vb", "id", "ig")

_SPELLINGS = {
    "vg": "vg vgs vgate vgg",
    "vd": "vd vds vdrain vdd",
    "vs": "vs vsource",
    "vb": "vb vbs vsub vbulk vbody",
    "id": "id ids idrain",
    "ig": "ig igs igate",
    "temp": "temp temperature t tamb tchuck tmeas temperatur",
    "w": "w width wtot wtotal wg wch",
    "l": "l length lg lgate lch",
    "nf": "nf fingers nfingers numberoffingers",
    "m": "m mult multiplier",
    "type": "type polarity",
}
# These name a port or a bipolar's terminal, so the import says how it took them.
_PORT_SPELLINGS = {
    "vg": "v1 vin vbe",
    "vd": "v2 vout vce vc",
    "ig": "i1 iin",
    "id": "i2 iout ic",
}
_TERMINALS = {
    "vg": "gate gatesource gatetosource",
    "vd": "drain drainsource draintosource",
    "vs": "source",
    "vb": "body bulk substrate well bodysource bulksource",
}
# Words that may stand before `width`, `length`, `temperature` or `type`. After any other word,
# these are of something else: a pulse, a cable, a furnace.
_OWNERS = {
    "temp": "chuck ambient sample stage device dut wafer substrate room cryostat chamber "
    "measurement test set actual operating simulation",
    "w": "channel gate device transistor total drawn mask",
    "l": "channel gate device transistor drawn mask",
    "type": "channel device transistor dut mosfet fet mos",
}
_KEYS = {word: key for table in (_SPELLINGS, _PORT_SPELLINGS) for key, words in table.items() for word in words.split()}
_KEYS |= {
    terminal + noun: key
    for key, terminals in _TERMINALS.items()
    for terminal in terminals.split()
    for noun in ("voltage", "biasvoltage", "potential")
}
_KEYS |= {
    owner + noun: key
    for key, nouns in (("temp", "temp temperature"), ("w", "width"), ("l", "length"))
    for owner in _OWNERS[key].split()
    for noun in nouns.split()
}
# Only in a note: as a variable's name, `gate_bias` would lose its last word in `_plain`.
_NOTE_KEYS = {
    terminal + noun: key
    for key, terminals in _TERMINALS.items()
    for terminal in terminals.split()
    for noun in ("bias", "v")
}
_BARE_TERMINALS = {"gate": "vg", "drain": "vd", "body": "vb", "bulk": "vb", "substrate": "vb"}
_FROM_SOURCE = {"vsg": "vg", "vsd": "vd", "vsb": "vb", "sourcegatevoltage": "vg"}  # negated
_NOUNS = ("temp", "temperature", "width", "length", "type", "polarity")
_NO_DEVICE = ("pulse", "step", "trace", "cable", "line", "wire", "probe", "die", "chip", "feed")
_LINKS = frozenset(
    {"at", "with", "and", "for", "of", "the", "a", "nmos", "pmos", "nfet", "pfet", "mosfet"}
    | {"constant", "fixed", "step", "measured", "param", "option", "options"}
)
# Just before a name or just after a value: a limit or a setting, and not the bias itself
_LIMIT = (
    r"(?:max(?:imum)?|min(?:imum)?|abs|limit|compliance|rated|rating|range|start|stop|end|final"
    r"|initial|first|last|delta|offset|quiescent|base|hold|idle|standby|breakdown|threshold"
    r"|target|noise|oxide|tolerance|peak|finger|pad|previous|reference)"
)
# Anywhere before, on the line: what was done to the device at another time
_TREATMENT = (
    r"(?:(?:pre-?)?stress\w*|anneal\w*|bak(?:e|ed|ing)|burn[- ]?in|soak\w*|deposit\w*|growth|grown"
    r"|oxidation|cur(?:e|ed|ing)|stor(?:age|ed)|ag(?:ed|e?ing)|irradiat\w*|calibrat\w*|forming"
    r"|program(?:med|ming)|eras\w+|precondition\w*|rta|pda|pma)"
)
_LIMITED = re.compile(rf"\b{_LIMIT}\b\W*(?:(?:allowed|sweep|of|dc|safe)\W+)?$")
_TREATED = re.compile(rf"(?<![a-z]){_TREATMENT}(?![a-z])")
# "After stress" dates the measurement; "measured at" ends the account of the treatment.
_DATED = re.compile(rf"\b(?:after|before|post|pre|no|without|un)[- _]?{_TREATMENT}")
_MEASURED = re.compile(r"\b(?:measur\w*|read ?out|sens(?:e|ed|ing)|tested|then)\b|;")
_QUALIFIED = re.compile(
    rf" ?[(\[]?(?:(?:during|for|in) )?(?:the )?(?:{_LIMIT}|{_TREATMENT})\b(?![\w ()]{{0,30}}[=:])",
    re.IGNORECASE,
)
_VERB = re.compile(r"(?i) (?:of|is|was|(?:held |fixed |biased )?at|set(?: to| ?point)?|level|value)$")
_RANGE = re.compile(r" ?(?:to|\.{2,3}|…|->|–|~|- |, |and) ?[-+]?\.?\d[\d.]* ?(?:m?V)?(?:$|[,;)]| in| step)")
_UNIT = (
    r"(?:(?i:(?:milli)?volts?|kelvins?|celsius|microns?|micromet(?:er|re)s?|deg(?:rees?)?\.? ?[CKF])"
    r"|[munpµμ]?[VAva]|[munµμ]m|[°º]? ?[CKF])(?!\w|\s*[=:])"
)
_VALUE = re.compile(
    r"(?:(?P<sign>[=:]) ?[\"']?|(?<=[A-Za-z)\]@]) |(?<=@))"
    r"(?P<value>[-+]?[.,]?\d(?:[-+\w]|[.,:/]\d|\.(?!\.))*|(?i:[np](?:mos|fet))\b)"
    rf"(?: ?[(\[]?(?P<unit>{_UNIT}))?"
)
_LABEL_UNIT = re.compile(
    r"(.*?)(?: ?[\[(](?:in )?([^\])]{1,10})[\])]|(?:_| in | ?/ ?)(m?V|[nuµμ]m|°?[CK]|(?i:kelvin)))"
)
_LABEL_LENGTH = 80  # characters looked at before a value, which keeps a long line linear
_UNIT_WORDS = {
    "V": "volt volts",
    "mV": "millivolt millivolts",
    "K": "kelvin kelvins °k degk degreek degreesk",
    "C": "celsius °c ºc degc degreec degreesc",
    "um": "micron microns micrometer micrometers micrometre micrometres",
}
_SYMBOLS = {word: symbol for symbol, words in _UNIT_WORDS.items() for word in words.split()}
_SIZE = re.compile(r"\b(?:[WwLl]|(?i:width|length)) ?(?:[(\[]\w+[)\]] ?)?[=:]")
_RATIO = re.compile(r"\bW ?/ ?L ?[=:]? ?(\d[\d.]{0,9}) ?([nuµμ]m?)? ?/ ?(\d[\d.]{0,9}) ?([nuµμ]m?)(?!\w)")
_JOINED_SIZE = re.compile(r"\b([WL])(\d[\d.]{0,9}[nuµμ]m?)\b")  # W10u
_DEVICE = re.compile(r"(?i:device|dut|transistor)(?i: name| id)?(?: ?[=:,] ?| (?=\S+$))([^,;=]+)")
_DUMMY = re.compile(
    r"\b(?:(open|short)[-_ ]+(?:dummy|structure|standard|pads?)"
    r"|(?:dummy|pad|role|structure|dut|device)\W{1,3}(open|short))"
    r"\W*$|^\W*(open|short)\W*$"
)
# "De-embedded with the open dummy" describes a transistor.
_OF_ANOTHER = re.compile(r"embedded|\b(?:with|using|after|by|from|minus|and|file|cal\w*|corrected|removed|no|not)\b")


class Statement(NamedTuple):
    """A note's `value` for `key`, in SI or Celsius. `name` and `text` are as written.

    `bare` marks a temperature with no unit: `value` is then the number as it stands.
    """

    key: str
    name: str
    value: Any
    text: str
    bare: bool = False

    @property
    def is_against_source(self) -> bool:
        """Whether it is a voltage such as Vds, and not a terminal's potential."""
        return bool(re.fullmatch(r"v[gdb]s|vs[gdb]|\w+source\w+", _letters(self.name)))

    @property
    def is_weak(self) -> bool:
        """Whether it names a supply or a port, over which a terminal's own name is believed."""
        return _letters(self.name) in ("vdd", "vgg") or names_a_port(self.name)


def key_of(name: str) -> str | None:
    """The vocabulary's name for a variable, such as vg for SWEEP.Vgs or V1_SET."""
    return _KEYS.get(_plain(name))


def names_a_port(name: str) -> bool:
    """Whether the name says no terminal of a FET, as V1 does not."""
    return any(_plain(name) in words.split() for words in _PORT_SPELLINGS.values())


def _plain(name: str) -> str:
    return re.sub(r"_?(?:set|(?<!^t)meas|bias|dc)$|_", "", leaf(name))


def value_of(key: str, text: str) -> Any:
    """A stated value in SI, or in Celsius; PinchoffError if it is none."""
    if key in BIAS:
        unit = "V" if key[0] == "v" else "A"
        return parse_value(re.sub(f"{unit.lower()}$", unit, text.strip()), unit) + 0.0
    return parse_fact(key, re.sub(r"deg ?", "", text))


def statements(comment: str, warnings: list[str]) -> Iterator[tuple[str, str, Any]]:
    """(key, name as written, value) for each statement in the comment that has a meaning here.

    A bare temperature that may be in kelvin is left out with a warning; `statements_in` keeps it.
    """
    for said in statements_in(comment, warnings):
        if said.bare and said.value > HOTTEST_CHUCK:
            cause = f"{said.text} could be in kelvin or in Celsius (set temp)"
            warnings.append(f"{said.name} in the comments is ignored: {cause}")
        else:
            yield said.key, said.name, said.value


def states_size(comment: str) -> bool:
    """Whether the comment gives a W or an L, beside which NF is no noise figure."""
    return _SIZE.search(comment) is not None


def statements_in(comment: str, warnings: list[str], sized: bool = False) -> Iterator[Statement]:
    """What one line says of the measurement. `sized` tells that another line gives W or L."""
    comment = _RATIO.sub(_both_sizes, " ".join(comment.split()))
    comment = _JOINED_SIZE.sub(r"\1 = \2", comment)
    sized = sized or states_size(comment)
    position, treated = 0, False
    for match in _VALUE.finditer(comment):
        before = comment[max(position, match.start() - _LABEL_LENGTH) : match.start()].strip()
        position, treated = match.end(), _is_treatment(before.lower(), treated)
        label, unit = _without_unit(before)
        text = _with_unit(match["value"], match["unit"] or unit)
        key, name, lead = _named(label, text)
        if not key or not _is_plausible(key, name, text, bool(match["sign"]), sized):
            continue
        if _RANGE.match(comment, position):  # the extent of a sweep
            continue
        qualifier = _QUALIFIED.match(comment, position) or _QUALIFIED.match(unit)
        if treated or qualifier or _is_of_another(name, lead):
            if treated or not _LIMITED.search(lead.lower()):  # a limit needs no remark
                note = f"{lead[-30:]}{name} = {text}".strip(" ,;")
                warnings.append(f"the note '{note}' is not taken as the measurement's {key}")
            continue
        if key == "temp" and text[-1].isdigit() and "kelvin" in comment[position:][:40].lower():
            text += " K"
        try:
            value = value_of(key, text)
        except PinchoffError as error:
            warnings.append(f"{name} in the comments is ignored: {error}")
            continue
        negated = key in BIAS and re.search(r"(?:^|[ ,;(@])-$", lead)  # -Vds = 0.05 V
        if bool(negated) != (_letters(name) in _FROM_SOURCE):
            value = 0.0 - value
        yield Statement(key, name, value, text, bare=key == "temp" and text[-1].isdigit())


def device_in(comment: str) -> str:
    """The name that a label such as `Device: M2` gives; empty for any other comment."""
    label = _DEVICE.match(comment[:200])
    return label[1].strip() if label else ""


def of_the_measurement(comments: Iterable[str]) -> list[str]:
    """The comments, with the lines under a heading such as `[Stress]` marked as part of it."""
    marked, section = [], ""
    for comment in comments:
        is_heading = len(comment.split()) <= 3 and not re.search(r"\d|[=:] ?\S", comment)
        if is_heading:
            section = comment if _is_treatment(comment.lower(), False) else ""
        marked.append(f"{section} {comment}" if section and not is_heading else comment)
    return marked


def _both_sizes(ratio: re.Match[str]) -> str:
    """`W/L = 10/0.18 um` as two statements."""
    return f"W = {ratio[1]}{ratio[2] or ratio[4]}, L = {ratio[3]}{ratio[4]}"


def _is_treatment(words: str, already: bool) -> bool:
    """Whether what follows these words is about a treatment, such as a stress or an anneal."""
    *earlier, latest = _MEASURED.split(_DATED.sub("", words))
    return bool(_TREATED.search(latest)) or (already and not earlier)


def _without_unit(label: str) -> tuple[str, str]:
    """`Temp (K)` and `Temp_K` as the name and the unit."""
    split = _LABEL_UNIT.fullmatch(label)
    return (split[1], split[2] or split[3]) if split else (label, "")


def _with_unit(number: str, unit: str) -> str:
    symbol = _SYMBOLS.get(re.sub(r"[ .]", "", unit.lower()), unit)
    number = number.rstrip(".")
    return number if number.endswith(symbol) else f"{number} {symbol}"


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _named(label: str, text: str) -> tuple[str, str, str]:
    """The key that the label's last words name, those words, and what stands before them."""
    label = _VERB.sub("", label) or label
    starts = [word.start() for word in re.finditer(r"(?<![\w.])\.?[A-Za-z]", label)]
    for start in starts[-4:]:  # the longest name has four words: drain to source voltage
        name = label[start:]
        if not re.fullmatch(r"[\w. -]+", name) or re.match(rf"(?i)(?:{_LIMIT}|{_TREATMENT})\.", name):
            continue  # Max.Vds is no path to Vds, as SWEEP.Vds is
        word = _letters(name)
        if word in _BARE_TERMINALS and text.endswith("V"):
            return _BARE_TERMINALS[word], name, label[:start]
        if key := key_of(re.sub("[ -]", "", name)) or _NOTE_KEYS.get(word) or _FROM_SOURCE.get(word):
            return key, name, label[:start]
    is_temperature = re.fullmatch(r"[-+]?[\d.]+ ?[CK]", text)
    if is_temperature and re.search(r"(?i)(?:\b(?:measured|taken|tested|curves?|sweep)|^at|@)$", label):
        return "temp", "temperature", ""  # "measured at 77 K"
    return "", "", label


def _is_plausible(key: str, name: str, text: str, has_sign: bool, sized: bool) -> bool:
    """Whether the value can be what its name suggests. Without `=` or `:`, it needs its unit."""
    if name == "t" or (name.lower() in ("nf", "m") and not sized):  # a time; a noise figure
        return False
    if key in ("id", "ig"):  # a bare current is as often in mA as in A, and `ID: 7` is none
        return has_sign and text[-1] in "Aa"
    endings = {"temp": "CK", "w": "mun", "l": "mun"}.get(key, "V" if key in BIAS else "")
    return has_sign or text[-1] in endings


def _is_of_another(name: str, lead: str) -> bool:
    """Whether the words before a name make it a limit, or a property of something else."""
    if _LIMITED.search(lead.lower()):
        return True
    owner = re.search(r"(?<![\w.])([a-z]+)[ -]$", lead.lower())
    if owner and owner[1] in _NO_DEVICE and key_of(name) in ("w", "l"):
        return name not in ("W", "L") or owner[1] != "step"  # `Step L=1u` labels a block
    if not owner or owner[1] in _LINKS:
        return False
    return name.lower() in _NOUNS and owner[1] not in _OWNERS[_KEYS[name.lower()]].split()


def role_in(comments: Iterable[str]) -> Role | None:
    """The dummy that a comment says this is: `open dummy`, `DUT: short`, or the word alone."""
    roles = set()
    for comment in map(str.lower, comments):
        dummy = _DUMMY.search(comment) if len(comment) < 200 else None
        if dummy and not _OF_ANOTHER.search(comment):
            roles.add(next(filter(None, dummy.groups())))
    return Role(roles.pop()) if len(roles) == 1 else None
