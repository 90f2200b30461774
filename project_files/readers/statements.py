"""What comments and variables say about bias, temperature and the device: `Vgs = 0.6 V`, `Id [mA]= 20`."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from core.data.device import Role
from core.data.units import parse_value
from core.errors import PinchoffError
from project_files.readers.networks import leaf
from project_files.readers.reading import parse_fact

BIAS = ("vg", "vd", "vs", "vb", "id", "ig")

_SPELLINGS = {
    "vg": "vg vgs vgate vgg",
    "vd": "vd vds vdrain vdd",
    "vs": "vs vsource",
    "vb": "vb vbs vsub vbulk vbody",
    "id": "id ids idrain",
    "ig": "ig igs igate",
    "temp": "temp temperature t tamb",
    "w": "w width wtot wtotal",
    "l": "l length lg",
    "nf": "nf fingers nfingers",
    "m": "m mult",
    "type": "type polarity",
}
# These name a port or a bipolar's terminal, so the import says how it took them.
_PORT_SPELLINGS = {"vg": "v1 vin vbe", "vd": "v2 vout vce vc", "ig": "i1 iin", "id": "i2 iout ic"}
_KEYS = {word: key for table in (_SPELLINGS, _PORT_SPELLINGS) for key, words in table.items() for word in words.split()}
_UNIT = r"(?:[munpµμ]?[VAva]|[munµμ]m|(?:°|deg)? ?[CKF]|(?i:volts?|kelvin|celsius))(?!\w|\s*[=:])"
_STATEMENT = re.compile(
    r"(?<![\w.])(?P<name>[A-Za-z][\w.]{0,30})\s*(?:[\[(](?P<unit>[^\])]{1,6})[\])]\s*)?[=:]\s*"
    rf"(?P<value>[-+]?[.,]?\d(?:[-+\w.]|[,:/]\d)*|(?i:[np](?:mos|fet))\b)(?:\s*(?P<after>{_UNIT}))?"
)
_UNIT_WORDS = {"volt": "V", "volts": "V", "kelvin": "K", "celsius": "C"}
_HOTTEST = 200  # Celsius: above this, a bare number is more likely in kelvin
_DUMMY = re.compile(
    r"\b(?:(open|short)[-_ ]+(?:dummy|structure|standard|pads?)"
    r"|(?:dummy|pad|role|structure|dut|device)\W{1,3}(open|short))"
    r"\W*$|^\W*(open|short)\W*$"
)
# "De-embedded with the open dummy" describes a transistor.
_OF_ANOTHER = re.compile(r"embedded|\b(?:with|using|after|by|from|minus|and|file|cal\w*|corrected|removed|no|not)\b")


def key_of(name: str) -> str | None:
    """The vocabulary's name for a variable, such as vg for SWEEP.Vgs or V1_SET."""
    return _KEYS.get(_plain(name))


def names_a_port(name: str) -> bool:
    """Whether the name says no terminal of a FET, as V1 does not."""
    return any(_plain(name) in words.split() for words in _PORT_SPELLINGS.values())


def _plain(name: str) -> str:
    return re.sub(r"_?(?:set|meas|bias|dc)$|_", "", leaf(name))


def value_of(key: str, text: str) -> Any:
    """A stated value in SI, or in Celsius; PinchoffError if it is none."""
    if key in BIAS:
        unit = "V" if key[0] == "v" else "A"
        return parse_value(re.sub(f"{unit.lower()}$", unit, text.strip()), unit) + 0.0
    return parse_fact(key, re.sub(r"deg ?", "", text))


def statements(comment: str, warnings: list[str]) -> Iterator[tuple[str, str, Any]]:
    """(key, name as written, value) for each statement in the comment that has a meaning here."""
    comment = " ".join(comment.split())
    sized = re.search(r"\b[WwLl] ?[=:]", comment)
    for found in _STATEMENT.finditer(comment):
        name, unit = found["name"], found["after"] or found["unit"] or ""
        key, text = key_of(name), f"{found['value'].rstrip('.')} {_UNIT_WORDS.get(unit.lower(), unit)}".strip()
        # Alone, NF is as likely a noise figure. A bare current is as often in mA as in A, and `ID: 7` is none.
        if key is None or name == "t" or (name.lower() in ("nf", "m") and not sized):
            continue
        if key in ("id", "ig") and text[-1] not in "Aa":
            continue
        try:
            value = value_of(key, text)
            if key == "temp" and value > _HOTTEST and text[-1].isdigit():
                raise PinchoffError(f"{text} could be in kelvin or in Celsius")
        except PinchoffError as error:
            warnings.append(f"{name} in the comments is ignored: {error}")
        else:
            yield key, name, value


def role_in(comments: Iterable[str]) -> Role | None:
    """The dummy that a comment says this is: `open dummy`, `DUT: short`, or the word alone."""
    roles = {
        next(filter(None, found.groups()))
        for comment in map(str.lower, comments)
        if len(comment) < 200 and (found := _DUMMY.search(comment)) and not _OF_ANOTHER.search(comment)
    }
    return Role(roles.pop()) if len(roles) == 1 else None
