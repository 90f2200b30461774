"""Patterns that take a device's size, temperature and bias from a file's name: `*_W{w:n}_L{l:n}*_T{temp}`."""

import re
from functools import lru_cache
from pathlib import Path

from core.errors import PinchoffError

_DIGITS = r"\d{1,9}(?:[p.,]\d{1,9})?"
_LENGTH = rf"\d{{1,9}}[un]\d{{1,9}}|{_DIGITS}(?:[unµ]m?(?![a-z]))?"
_VOLTAGE = r"(?:[-+mn]|neg)?\d{1,9}(?:[p.,v]\d{1,9})?(?:m?v(?![gdb])|m(?![a-z]))?"
_FIELDS = {
    **dict.fromkeys(("w", "l"), _LENGTH),
    **dict.fromkeys(("nf", "m"), r"\d{1,9}"),
    **dict.fromkeys(("vg", "vd", "vb"), _VOLTAGE),
    "temp": rf"[-m]?{_DIGITS}(?:[ck](?![a-z]))?",
    "type": "[np]",
    "role": "transistor|open|short|capacitor|junction",
    "device": ".+?",
}
_FIELD = re.compile(r"\{(\w+)(?::([unmKC]))?\}")
_LABELS = {"w": "w", "l": "l", "nf": "nf", "m": "m", "vg": "vgs?", "vd": "vds?", "vb": "vbs?", "temp": "t(?:emp)?"}
_NANOMETRES = {"l": 20, "w": 100}  # a bare size from here up is more likely in nm than in µm


@lru_cache(maxsize=16)
def compiled(pattern: str) -> re.Pattern[str]:
    """The expression for a whole name. As in fnmatch, what follows a * is matched once, so it cannot take long."""
    pieces = []
    for part in pattern.split("*"):
        texts = _FIELD.split(part)
        if any(brace in text for text in texts[::3] for brace in "{}") or set(texts[1::3]) - _FIELDS.keys():
            raise PinchoffError(f"in the pattern {pattern!r}, a field is like {{w:u}}, of {', '.join(_FIELDS)}")
        fields = [f"(?P<{k}>{_FIELDS[k]})" if k == "device" else f"(?P<{k}>(?>{_FIELDS[k]}))" for k in texts[1::3]]
        pieces.append("".join(re.escape(text) + each for text, each in zip(texts[::3], [*fields, ""], strict=True)))
    middle = "".join(f"(?>.*?{piece})" for piece in pieces[1:-1])
    try:
        return re.compile(pieces[0] + middle + (f".*?{pieces[-1]}" if pieces[1:] else ""), re.IGNORECASE)
    except re.error:
        raise PinchoffError(f"the pattern {pattern!r} has a field twice") from None


def values_in_name(pattern: str, path: Path) -> dict[str, str] | None:
    """The fields as --set would take them; None if the name, with or without its suffix, does not fit."""
    found = compiled(pattern).fullmatch(path.stem) or compiled(pattern).fullmatch(path.name)
    if not found:
        return None
    return {key: _value(key, found[key], unit) for key, unit in _FIELD.findall(pattern)}


def _value(key: str, text: str, unit: str) -> str:
    if key in ("device", "type", "role"):
        return text
    text = re.sub(r"^(?:neg|[mn])", "-", text.lower())
    text = re.sub(r"(?<=\d)([un])(\d+)", r".\2\1", re.sub(r"(?<=\d)[p,v](?=\d)", ".", text))
    text = text.upper() if key == "temp" else text.replace("v", "V")
    return text + unit * text[-1].isdigit()


def suggested_pattern(path: Path) -> str:
    """A pattern with a field for each labelled number in the name; empty if there is none."""
    stem, spans = path.stem, []
    for key, label in _LABELS.items():
        edge = r"(?<![a-z])" if key[0] == "v" else r"(?<![a-z0-9])"
        found = re.search(rf"{edge}({label}[=_]?)({_FIELDS[key]})", stem, re.IGNORECASE)
        if key == "temp" and (not found or len(found[2]) < 2):
            found = re.search(r"([_~ ])([-m]?\d{2,3}[CK])(?![A-Za-z0-9])", stem)
        if found:
            spans.append((found.start(), found.end(), key, found[1], _value(key, found[2], "")))
    bare = {key: float(text) for _, _, key, _, text in spans if re.fullmatch(r"[\d.]+", text)}
    units: dict[str, str] = {
        key: "n" if bare.get("l", 0) >= _NANOMETRES["l"] else "u" for key in ("w", "l") if key in bare
    }
    units |= {"w": "u"} if bare.get("w", _NANOMETRES["w"]) < _NANOMETRES["w"] else {}
    units |= {"temp": "K"} if bare.get("temp", 0) > 200 else {}
    sized = any(span[2] in ("w", "l") for span in spans)  # without a size beside it, m1 is a metal or a module
    pattern, position = "", 0
    for start, end, key, label, _ in sorted(spans):
        if start >= position and (sized or key not in ("m", "nf")):
            gap = stem[position:start]
            lead = gap if len(gap) < 2 else "*" + gap[-1] * (gap[-1] in "_-~ ")
            pattern += f"{lead}{label}{{{key}{f':{units[key]}' if key in units else ''}}}"
            position = end
    return pattern and f"{pattern}*"
