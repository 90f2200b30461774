"""Touchstone 1 two-port files, with noise: the version that every RF program reads."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array
from core.errors import FileError
from core.rf.twoport import Z0, reflection
from project_files.atomic import write_text


def write_touchstone(
    path: Path | str,
    freq: ArrayLike,
    s: ArrayLike,
    noise: Mapping[str, ArrayLike] | None = None,
    comments: Iterable[str] = (),
) -> None:
    """Write `s` (F, 2, 2) at 50 ohm against `freq` (F,) in Hz, in order of frequency.

    `noise` holds freq, nfmin_db, rn in ohm, and gopt and bopt in S, on a grid of its own.
    A comment such as `Vg = 0.6 V  Vd = 1.2 V  T = 27 C` is read back as the bias and temperature.
    """
    frequencies, matrices = np.asarray(freq, dtype=float), np.asarray(s, dtype=complex)
    count = frequencies.size
    if frequencies.ndim != 1 or not count or matrices.shape != (count, 2, 2):
        _refuse(path, "Touchstone needs a 2 x 2 matrix at each of one or more frequencies")
    # The format's order for a two-port is 11, 21, 12, 22, each as its real and imaginary part.
    pairs = np.ascontiguousarray(matrices.transpose(0, 2, 1)).reshape(-1, 4).view(float)
    lines = [f"! {_ascii(line)}".rstrip() for comment in comments for line in comment.splitlines()]
    lines.append(f"# Hz S RI R {Z0:g}")
    lines.append("! freq ReS11 ImS11 ReS21 ImS21 ReS12 ImS12 ReS22 ImS22")
    lines += _rows(path, "S-parameters", np.column_stack([frequencies, pairs]))
    if noise is not None and np.size(noise["freq"]):
        table = _noise_table(noise)
        # A fall in frequency is all that marks the noise block.
        if table[:, 0].min() > frequencies.max():
            _refuse(path, "in Touchstone 1, noise cannot start above the last S frequency")
        lines.append("! Noise: freq NFmin(dB) |Gamma_opt| angle(deg) Rn/50")
        lines += _rows(path, "noise parameters", table)
    write_text(path, "\n".join([*lines, ""]))


def _refuse(path: Path | str, reason: str) -> NoReturn:
    raise FileError(path, f"cannot be written: {reason}")


def _noise_table(noise: Mapping[str, ArrayLike]) -> Array:
    """(N, 5): frequency, NFmin, the magnitude and angle of Gamma_opt, and Rn over 50 ohm."""
    keys = ("freq", "nfmin_db", "rn", "gopt", "bopt")
    freq, nfmin, rn, gopt, bopt = (np.asarray(noise[key], float) for key in keys)
    with np.errstate(all="ignore"):
        gamma = reflection(gopt + 1j * bopt)
    return np.column_stack([freq, nfmin, abs(gamma), np.angle(gamma, deg=True), rn / Z0])


def _rows(path: Path | str, what: str, table: Array) -> list[str]:
    """The lines of a table whose first column is the frequency, in its order."""
    table = table[np.argsort(table[:, 0])]
    if (bad := ~np.isfinite(table).all(axis=1)).any():
        _refuse(path, f"the {what} are not finite at {table[bad, 0][0]:g} Hz")
    if (repeated := np.diff(table[:, 0]) == 0).any():
        _refuse(path, f"the {what} are given twice at {table[1:, 0][repeated][0]:g} Hz")
    return [" ".join(f"{value:.15g}" for value in row) for row in table.tolist()]


def _ascii(line: str) -> str:
    """The format allows only printable ASCII."""
    line = line.replace("°", "").replace("µ", "u").replace("Ω", "ohm")
    return "".join(letter if " " <= letter <= "~" else "?" for letter in line)
