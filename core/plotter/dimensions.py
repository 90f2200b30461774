"""The unit of an expression, worked out from those of its names."""

from collections.abc import Callable

import numpy as np

from core.data.formula import CHOICE, POWERS, Node, Part
from core.data.quantities import Array

_BASES = ("A", "V", "m", "s")
_EXPONENTS = {
    "": (0, 0, 0, 0),
    "A": (1, 0, 0, 0),
    "V": (0, 1, 0, 0),
    "m": (0, 0, 1, 0),
    "s": (0, 0, 0, 1),
    "S": (1, -1, 0, 0),
    "Ω": (-1, 1, 0, 0),
    "W": (1, 1, 0, 0),
    "C": (1, 0, 0, 1),
    "F": (1, -1, 0, 1),
    "H": (-1, 1, 0, 1),
    "Hz": (0, 0, 0, -1),
    "V/V": (0, 0, 0, 0),
    "1/V": (0, -1, 0, 0),
    "A/V²": (1, -2, 0, 0),
    "A/V³": (1, -3, 0, 0),
    "S/m": (1, -1, -1, 0),
    "Ω·m": (-1, 1, 1, 0),
    "F/m": (1, -1, -1, 1),
    "F/m²": (1, -1, -2, 1),
}
_SUPERSCRIPTS = {1: "", 2: "²", 3: "³"}
_KEEP_UNIT = ("+", "-", "abs", "mag", "re", "im", "min", "max")
_OWN_UNIT = {"db": "dB", "db10": "dB", "phase": "°"}


def unit_of(tree: Node, unit_of_name: Callable[[str], str]) -> str:
    """Such as "A/m" for id/w. It is empty where the unit cannot be told, or the value is scaled."""
    if tree.part is Part.NAME:
        return unit_of_name(tree.text)
    if tree.text in _OWN_UNIT:
        return _OWN_UNIT[tree.text]
    exponents = _exponents(tree, unit_of_name)
    for unit, known in _EXPONENTS.items():
        if np.array_equal(exponents, known):
            return unit
    if not set(np.abs(exponents).tolist()) <= {0, *_SUPERSCRIPTS}:
        return ""
    powers = list(zip(_BASES, exponents.astype(int).tolist(), strict=True))
    above = "·".join(base + _SUPERSCRIPTS[power] for base, power in powers if power > 0)
    below = [base + _SUPERSCRIPTS[-power] for base, power in powers if power < 0]
    return "/".join([above or "1", *below])


def _exponents(node: Node, unit_of_name: Callable[[str], str]) -> Array:
    """Those of A, V, m and s, shaped (4,); NaN where they are not known."""
    unknown = np.full(len(_BASES), np.nan)
    if node.part is Part.NAME:
        return np.array(_EXPONENTS.get(unit_of_name(node.text), unknown), dtype=float)
    if node.part is Part.NUMBER:
        # Any other factor may be a change of unit, as in id * 1e6.
        return np.zeros(len(_BASES)) if node.text == "1" else unknown
    operands = [_exponents(operand, unit_of_name) for operand in node.operands]
    if node.text == "*":
        return operands[0] + operands[1]
    if node.text == "/":
        return operands[0] - operands[1]
    if node.text == "sqrt":
        return operands[0] / 2
    if node.text in POWERS and node.operands[1].text.isdecimal():
        return operands[0] * float(node.operands[1].text)
    if node.text in _KEEP_UNIT or node.text == CHOICE:
        terms = zip(node.operands, operands, strict=True)
        named = [each for operand, each in terms if operand.part is not Part.NUMBER]
        if named and all(np.array_equal(each, named[0]) for each in named):
            return named[0]
    return unknown
