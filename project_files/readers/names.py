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
# vg0p45, Vgs=-2.75V, VD28, vg_m0p5, Vg0V3, Vd50mV; a capital may follow a word, as in deviceVg-5VD0
_BIAS = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=V)|(?<=\d[Vv])|(?<=\dm[Vv]))"
    r"(?i:v(?P<key>[gdb])s?[=_ ]?(?P<sign>-|m|n|neg|minus|\+)?"
    r"(?P<whole>\d+)(?:[p.,v](?P<decimals>\d+))?(?:(?P<milli>m)?v(?![gdb]s?[-+=_ mn]{0,2}\d)|(?P<m>m)(?![a-z]))?)"
)
# 85C, T300K, m40C, -40degC, T27, temp=-40. After a word, a hyphen only parts: dut-85C.
_TEMPERATURE = re.compile(
    _START + r"(?P<label>t(?:emp)?=?)?(?P<sign>m|(?<![a-z0-9])-|(?<=[tp])-)?(?P<value>\d{1,3}(?:[p.]\d)?)"
    r"(?P<unit>(?:deg|°)?c|k)?" + _END,
    re.IGNORECASE,
)
_RF_DUMMY = re.compile(r"(?<![a-z])(open|short)(?![a-z]|[-_ ]?(?:ch|gate|stub|drain|loop))")
_RF_SETUP = re.compile(
    rf"[-_ ]?{_START}(?:noise|nf|np|sp|s2p|s[-_]?par(?:am(?:eter)?)?s?|rf|cold|hot|bias){_END}", re.IGNORECASE
)


def conditions_in_name(path: Path) -> dict[str, float]:
    """vg, vd and vb in V and temp in Celsius, where the name gives one value for them."""
    found: dict[str, set[float]] = {}
    for bias in _BIAS.finditer(path.stem):
        value = float(f"{bias['whole']}.{bias['decimals'] or 0}e{-3 if bias['milli'] or bias['m'] else 0}")
        found.setdefault("v" + bias["key"].lower(), set()).add(value if bias["sign"] in (None, "+") else 0.0 - value)
    for match in _TEMPERATURE.finditer(_BIAS.sub("_v", path.stem)):
        if (temp := _temperature(match)) is not None:
            found.setdefault("temp", set()).add(temp)
    return {key: values.pop() for key, values in found.items() if len(values) == 1}


def _temperature(match: re.Match[str]) -> float | None:
    label, unit = (match["label"] or "").lower(), (match["unit"] or "")[-1:]
    # T1 is as likely a transistor, 3C a die, and 10k a resistor.
    if not (label.startswith("temp") or (unit and label) or (unit in ("C", "c", "K") and len(match["value"]) > 1)):
        return None
    with suppress(PinchoffError):
        return float(parse_fact("temp", f"{'-' * bool(match['sign'])}{match['value'].replace('p', '.')}{unit.upper()}"))
    return None


def rf_device_name(path: Path, dummy: bool) -> str:
    """The name of a Touchstone, MDIF or CITI file, less bias and setup. Empty if no more is left than `open`."""
    stem = _TEMPERATURE.sub(lambda m: m[0] if _temperature(m) is None else "", _BIAS.sub("_", path.stem))
    if stem != path.stem:
        stem = re.sub(r"([-_ ,])[-_ ,]+", r"\1", stem)
    name = _SETUP.sub("", _RF_SETUP.sub("", stem)).strip("-_ ,")
    return "" if dummy and name.lower() in (Role.OPEN, Role.SHORT) else name


def facts_in_name(path: Path, rf: bool = False) -> dict[str, Any]:
    """Polarity, W and L in m, nf, m, and the role of a dummy, where the name has them.

    In the name of an `rf` file, `open` or `short` marks a dummy wherever it stands, unless both do.
    """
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
    if rf:
        roles = set(_RF_DUMMY.findall(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", path.stem).lower()))
        if len(roles) > 1 or "embedded" in stem or re.search(r"(?:open|short).*de-?emb", stem):
            texts.pop("role", None)  # dut_open_short and dut_open_deemb are results of de-embedding
        elif roles:
            texts["role"] = roles.pop()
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
