"""The symbols of a schematic, as strokes.

A stroke is an array of points x + jy, with y downwards. Symbols are given for a size of 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core.drawing.plots import PartKind


class Body(NamedTuple):
    """A part without its leads, centred on zero. It lies along x, and a current flows towards +x."""

    half_length: float
    half_width: float
    strokes: list[np.ndarray]


def _strokes(*lines: ArrayLike) -> list[np.ndarray]:
    return [np.asarray(line, complex) for line in lines]


def _resistor(length: float = 1.0, width: float = 0.36) -> Body:
    teeth = [complex(length * (k - 2.5) / 3, width if k % 2 else -width) for k in range(6)]
    return Body(length, width, _strokes([-length, *teeth, length]))


def _capacitor(gap: float = 0.2, width: float = 0.65) -> Body:
    plate = np.array([-1j * width, 1j * width])
    return Body(gap, width, _strokes(plate - gap, plate + gap))


def _inductor(length: float = 1.0, width: float = 0.4) -> Body:
    angles = np.linspace(np.pi, 0, 13)
    turn = length / 4 * np.cos(angles) - 1j * width * np.sin(angles)
    centres = length * np.array([-0.75, -0.25, 0.25, 0.75])
    return Body(length, width, _strokes(np.concatenate([centre + turn for centre in centres])))


def _controlled_source(size: float = 0.85) -> Body:
    diamond = np.array([-1, 1j, 1, -1j, -1])
    shaft = np.array([-0.5, 0.5])
    arrowhead = np.array([0.16 - 0.24j, 0.5, 0.16 + 0.24j])
    return Body(size, size, _strokes(size * diamond, size * shaft, size * arrowhead))


def _noise_source(radius: float = 0.7) -> Body:
    circle = radius * np.exp(2j * np.pi * np.linspace(0, 1, 37))
    ray = radius * np.array([-0.5, 0.5])
    star = [ray * np.exp(1j * np.radians(angle)) for angle in (0, 60, 120)]
    return Body(radius, radius, _strokes(circle, *star))


def _transmission_line(length: float = 1.1, width: float = 0.34) -> Body:
    signs = ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))
    return Body(length, width, _strokes([complex(x * length, y * width) for x, y in signs]))


BODIES = {
    PartKind.RESISTOR: _resistor(),
    PartKind.CAPACITOR: _capacitor(),
    PartKind.INDUCTOR: _inductor(),
    PartKind.SOURCE: _controlled_source(),
    PartKind.NOISE: _noise_source(),
    PartKind.LINE: _transmission_line(),
}

GROUND = _strokes(
    [0, 0.5j],
    [-0.6 + 0.5j, 0.6 + 0.5j],
    [-0.38 + 0.75j, 0.38 + 0.75j],
    [-0.14 + 1j, 0.14 + 1j],
)
"""A stem and three bars, hanging from zero."""
