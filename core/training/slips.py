"""Reads a typed answer, and tells a slip of unit or sign from a wrong reading."""

import math
import re

from core.data.units import format_value, parse_value, takes_prefix

# A reading is seldom ten times off, and a slip of the prefix is a thousand times off. So a number is
# taken for a slip whenever it would come within this factor, right or not: that tells no answer.
_PLAUSIBLE = 10.0
_PLAUSIBLE_SHARE = 3.0  # the same for a ratio typed in per cent, which is only a hundred times off
_SPELLINGS = {
    "Ω": (r"(?i)ohms?$", "Ω"),
    "mV·µm": (r"mV[ *.·]?[uµμ]m$", "mV·µm"),
    "µm²": (r"[uµμ]m\^?[2²]$", "µm²"),
}


def typed_value(text: str, unit: str) -> float:
    """As `parse_value`, and also `5 ohm`, and for a pure number `55 %` and `52 mV/V`."""
    text = text.strip()
    if unit in _SPELLINGS:
        text = re.sub(*_SPELLINGS[unit], text)
    if unit in ("", "V/V"):
        if text.endswith("%"):
            return parse_value(text[:-1]) / 100
        text = text.removesuffix("V/V")
    return parse_value(text, unit)


def slip(value: float, truth: float, unit: str) -> str:
    """What to say of a wrong `value` that is a slip of sign or prefix; empty if it is none."""
    if value == 0 or truth == 0:
        return ""
    remarks = []
    if (value < 0) != (truth < 0):
        remarks.append(f"Mind the sign: the answer is {'negative' if truth < 0 else 'positive'}.")
    if meant := _meant(abs(value), abs(truth), unit):
        remarks.append(f"That reads as {format_value(value, unit)}. {meant}")
    return " ".join(remarks)


def is_power_ratio(value: float, truth_db: float, tolerance: float) -> bool:
    """Whether an answer in dB was typed as the ratio itself, such as a noise factor."""
    return value > 0 and abs(10 * math.log10(value) - truth_db) <= tolerance * abs(truth_db)


def _meant(size: float, truth: float, unit: str) -> str:
    """The advice for a magnitude whose prefix, or per cent sign, seems lost or wrong."""
    decades = math.log10(size) - math.log10(truth)
    if not unit and abs(decades - 2) < math.log10(_PLAUSIBLE_SHARE):
        return f"If you mean {size:g} %, type that, or {size / 100:g}."
    thousands = round(decades / 3)
    if not 0 < abs(thousands) <= 10 or abs(decades - 3 * thousands) > math.log10(_PLAUSIBLE):
        return ""
    meant = format_value(size / 1e3**thousands, unit)
    how = ", with its prefix" if takes_prefix(unit) else ""
    return f"If you mean {meant}, type that{how}."
