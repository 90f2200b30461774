"""What a file's name says about its device."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from core.data.device import Role
from core.data.units import format_value
from core.errors import PinchoffError
from project_files.readers.reading import HOTTEST_CHUCK, parse_fact
from project_files.readers.statements import statements

_START, _END = r"(?<![a-z0-9])", r"(?![a-z0-9])"
# w0p42u, W0.42um, L130n, and W10u0 with the prefix for a decimal point
_SIZE = re.compile(_START + r"([wl])(?:(\d+(?:[p.]\d+)?)([un])m?|(\d+)([un])(\d+))" + _END)
# 15p6_by_0p15 and w10p8_l0p5, in micrometres. A decimal tells a size from wafer 1 of lot 2.
_BARE_SIZE = re.compile(_START + r"(?:w(\d+(?:[p.]\d+)?)[-_ ]l|(\d+(?:[p.]\d+)?)_by_)(\d+(?:[p.]\d+)?)" + _END)
# The gate and the terminals on a capacitance meter's other lead: GDS, GDSB, Cgb. Cgg is to all.
_METER = re.compile(
    _START + r"(?:c_?g_?([dsb]{1,3}|g|c)|g(ds|sd|[dsb]{3}|b))" + _END,
    re.IGNORECASE,
)
_DIODE = re.compile(r"(?<![a-z])(?:[np]?diodes?|dio|junction)(?![a-z]|[-_ ]?conn)")
_RESISTOR = re.compile(r"(?<![a-z])(?<!high_)(?<!low_)(?<!hi_)(?:res|resistors?)(?![a-z])")
_BIPOLAR = re.compile(r"(?<![a-z])(?:npn|pnp|bjt|hbt)(?![a-z])")
_COUNT = re.compile(_START + r"(nf|m)(\d+)" + _END)
_TYPE = re.compile(r"(?<![a-z])([np])(?:mos|fet)")
_DUMMY = re.compile(r"(?:(?:dummy|pad|deemb)[-_ ]?(open|short)|(open|short)(?:[-_ ]?dummy|\d*$))(?![a-z])")
# Words that name the measurement and not the device: idvg, Id_vs_Vd, spar, 300K
_SETUP = re.compile(
    rf"[-_ ]?{_START}(?:(?:i[dg]s?)?(?:v[gdb]s?)+|i[dg]s?"
    rf"|iv|cv|dc|vs|at|s|f|spar|transfer|output|\d+[ck]){_END}",
    re.IGNORECASE,
)
# vg0p45, Vgs=-2.75V, VD28, vg_m0p5, Vg0V3, Vd50mV; a capital may follow a word, as in deviceVg-5VD0
_BIAS = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=V)|(?<=\d[Vv])|(?<=\dm[Vv]))"
    r"(?i:v(?P<key>[gdb])s?[=_ ]?(?P<sign>-|m|n|neg|minus|\+)?"
    r"(?!\d+(?:[p.]\d+)?(?:deg)?[ck](?![a-z]))"  # Id_vs_Vg_85C ends in a temperature
    r"(?P<whole>\d+)(?:[p.,v](?P<decimals>\d+))?"
    r"(?:(?P<milli>m)?v(?![gdb]s?[-+=_ mn]{0,2}\d)|(?P<m>m)(?![a-z]))?)"
)
# 85C, T300K, m40C, -40degC, T27, temp=-40. After a word, a hyphen only parts: dut-85C.
_TEMPERATURE = re.compile(
    _START + r"(?P<label>t(?:emp)?=?)?(?P<sign>minus|neg|m|(?<![a-z0-9])-|(?<=[tp])-)?"
    r"(?P<value>\d{1,3}(?:[p.]\d{1,2})?)(?P<unit> ?(?:(?:deg|°) ?)?c| ?k(?:elvin)?)?" + _END,
    re.IGNORECASE,
)
# A temperature after one of these words is a treatment's, and not the measurement's.
_TREATMENT = re.compile(r"(?:anneal|bake|rta|pma|pda|fga|stress|grow|dep(?:osit)?)[a-z]{0,4}[-_ =@]{0,2}(?:at[-_ ])?$")
_RF_DUMMY = re.compile(r"(?<![a-z])(open|short)(?![a-z]|[-_ ]?(?:ch|gate|stub|drain|loop))")
_RF_SETUP = re.compile(
    rf"[-_ ]?{_START}(?:noise|nf|np|sp|s2p|s[-_]?par(?:am(?:eter)?)?s?|rf|cold|hot|bias"
    rf"|flicker|1overf|lfn|psd|sid|svg|spectra|spectrum){_END}",
    re.IGNORECASE,
)


def conditions_in_name(path: Path) -> dict[str, float]:
    """vg, vd and vb in V and temp in Celsius, where the name gives one value for them."""
    stated: dict[str, set[float]] = {}
    for bias in _BIAS.finditer(path.stem):
        exponent = -3 if bias["milli"] or bias["m"] else 0
        volts = float(f"{bias['whole']}.{bias['decimals'] or 0}e{exponent}")
        is_positive = bias["sign"] in (None, "+")
        stated.setdefault("v" + bias["key"].lower(), set()).add(volts if is_positive else 0.0 - volts)
    if not _RESISTOR.search(path.stem.lower()):  # whose 10K is in ohms
        for match in _TEMPERATURE.finditer(_BIAS.sub("_v", path.stem)):
            if (temp := _temperature(match)) is not None:
                stated.setdefault("temp", set()).add(temp)
    return {key: values.pop() for key, values in stated.items() if len(values) == 1}


def _temperature(match: re.Match[str]) -> float | None:
    """In Celsius; None if the match is more likely something else."""
    label = (match["label"] or "").lower()
    unit = re.sub(r"(?i)kelvin", "K", match["unit"] or "")[-1:]
    # T1 is as likely a transistor, 3C a die, and 10k a resistor. 4K is liquid helium.
    is_plain = (unit in ("C", "c", "K") and len(match["value"]) > 1) or match[0] == "4K"
    if not (label.startswith("temp") or (unit and label) or is_plain):
        return None
    if _TREATMENT.search(match.string[: match.start()].lower()):
        return None
    number = match["value"].lower().replace("p", ".")
    if match["sign"]:
        number = "-" + number
    elif not unit and float(number) > HOTTEST_CHUCK:
        unit = "K"  # temp300; the warning that every fact from a name gets shows how it was taken
    with suppress(PinchoffError):
        return float(parse_fact("temp", number + unit.upper()))
    return None


def _without_temperature(name: str) -> str:
    return _TEMPERATURE.sub(lambda match: match[0] if _temperature(match) is None else "", name)


@lru_cache(maxsize=256)  # asked for every file of the folder
def folder_temperature(name: str) -> float | None:
    """The temperature in Celsius that a folder's name gives: `77K`, `lot3_m40C`, `T = 85 C`."""
    if re.fullmatch(r"\d ?[KC]", name):  # too short to trust inside a longer name
        name = "T" + name
    stated = [value for key, _, value in statements(name, []) if key == "temp"]
    return conditions_in_name(Path(f"{name}.folder")).get("temp", stated[0] if stated else None)


def without_temperature_folders(parts: Sequence[str]) -> list[str]:
    """The names of folders less their temperatures, since one device may lie in several of them."""
    names = []
    for part in parts:
        if folder_temperature(part) is not None:
            rest = _without_temperature(part)
            part = "" if rest == part else re.sub(r"(?i)^t(?:emp)?[-_ =]*$", "", rest).strip("-_ ")
        if part:
            names.append(part)
    return names


def has_bare_size(path: Path) -> bool:
    """Whether the name gives W and L with no unit, which are then taken as micrometres."""
    return bool(_bare_size(path.stem.lower()))


def _bare_size(stem: str) -> dict[str, str]:
    match = _BARE_SIZE.search(stem)
    if not match or not (match[2] or re.search(r"\d[p.]\d", match[0])):
        return {}
    sizes = {"w": match[1] or match[2], "l": match[3]}
    return {key: number.replace("p", ".") + "u" for key, number in sizes.items()}


def meter_low_in_name(path: Path) -> str:
    """The terminals that a name like `m1_GDS` says the gate is measured against; else empty."""
    match = _METER.search(path.stem)
    letters = (match[1] or match[2]).lower() if match else ""
    letters = {"g": "dsb", "c": "ds"}.get(letters, letters)
    return "".join(terminal for terminal in "dsb" if terminal in letters)


def two_terminal_role(path: Path) -> Role | None:
    """The role of a structure whose name calls it a diode or a resistor."""
    stem = path.stem.lower()
    if _DIODE.search(stem):
        return Role.JUNCTION
    return Role.RESISTOR if _RESISTOR.search(stem) else None


def names_a_junction(path: Path) -> bool:
    """Whether the name is that of a diode or of a bipolar, whose capacitances are junctions'."""
    return two_terminal_role(path) is Role.JUNCTION or bool(_BIPOLAR.search(path.stem.lower()))


def rf_device_name(path: Path, dummy: bool) -> str:
    """The name of a file less its bias and setup. Empty if no more is left than `open`."""
    stem = _without_temperature(_BIAS.sub("_", path.stem))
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
    texts = texts or _bare_size(stem)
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
    stem = _without_temperature(path.stem)
    if stem != path.stem:
        stem = re.sub(r"([-_ ])[-_ ]+", r"\1", stem)
    stem = re.sub(r"[-_ ]GDSB?(?![A-Za-z0-9])", "", stem)  # two ways to wire one capacitor
    if name := declared or _SETUP.sub("", stem).strip("-_ "):
        return name
    folders = without_temperature_folders(path.absolute().parent.parts[1:])
    sizes = [key.upper() + format_value(facts[key], "m")[:-1] for key in ("w", "l") if key in facts]
    return "_".join([*(folders[-1:] or ["device"]), *sizes]).replace(" ", "").replace("µ", "u")
