"""What a file's name says about its device."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from core.data.device import Role
from core.data.units import format_value
from core.errors import PinchoffError
from project_files.readers.reading import parse_fact

_START, _END = r"(?<![a-z0-9])", r"(?![a-z0-9])"
# w0p42u, W0.42um, L130n, and W10u0 with the prefix for a decimal point
_SIZE = re.compile(_START + r"([wl])(?:(\d+(?:[p.]\d+)?)([un])m?|(\d+)([un])(\d+))" + _END)
_COUNT = re.compile(_START + r"(nf|m)(\d+)" + _END)
_TYPE = re.compile(r"(?<![a-z])([np])(?:mos|fet)")
_DUMMY = re.compile(r"(?:(?:dummy|pad|deemb)[-_ ]?(open|short)|(open|short)(?:[-_ ]?dummy|\d*$))(?![a-z])")
# Words that name the measurement and not the device: idvg, Id_vs_Vd, spar, 300K
_SETUP = re.compile(
    rf"[-_ ]?{_START}(?:(?:i[dg]s?)?(?:v[gdb]s?)+|i[dg]s?|iv|cv|dc|vs|at|s|f|spar|transfer|output|\d+[ck]){_END}",
    re.IGNORECASE,
)


def facts_in_name(path: Path) -> dict[str, Any]:
    """Polarity, W and L in m, nf, m, and the role of a dummy, where the name has them."""
    stem = path.stem.lower()
    texts = {
        key: f"{number.replace('p', '.')}{prefix}" if number else f"{whole}.{decimals}{point}"
        for key, number, prefix, whole, point, decimals in _SIZE.findall(stem)
    }
    if texts:  # without a size beside it, m1 is as likely a metal or a module
        texts |= dict(_COUNT.findall(stem))
    if len(types := set(_TYPE.findall(stem))) == 1:
        texts["type"] = types.pop()
    if dummy := _DUMMY.search(stem):
        texts["role"] = dummy[1] or dummy[2]
    facts = {}
    for key, text in texts.items():
        with suppress(PinchoffError):  # then it was no size; the import says what is missing
            facts[key] = parse_fact(key, text)
    return facts


def device_name(path: Path, declared: str, facts: Mapping[str, Any]) -> str:
    """A name that the files of one device share. `declared` is the one in the header, if any."""
    parts = path.stem.split("~")
    if len(parts) > 2:  # IC-CAP's project~device~setup~temperature
        return f"{parts[0]}_{parts[1]}"
    if facts.get("role") in (Role.OPEN, Role.SHORT):  # a dummy's header often names the transistor
        return path.stem
    if name := declared or _SETUP.sub("", path.stem).strip("-_ "):
        return name
    sizes = [key.upper() + format_value(facts[key], "m")[:-1] for key in ("w", "l") if key in facts]
    return "_".join([path.absolute().parent.name or "device", *sizes]).replace(" ", "").replace("µ", "u")
