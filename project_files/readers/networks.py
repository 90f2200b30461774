"""From a block's columns to S at 50 ohm, and to noise parameters that need no reference."""

import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from project_files.readers.blocks import REFERENCE, Block, BlockFile, Complex, declined_ports

Columns = dict[str, NDArray[Any]]

_ELEMENT = re.compile(r"(.*?)(?:[\[(](\d{1,4}), ?(\d{1,4})[\])]|(\d)(\d))")
_HALF = re.compile(r"(.)\.[ms]$")  # in lower case, unlike the S of ADS's SP1.SP.S
_SCATTERING = re.compile(r"s(?:_\w+|par\w*|raw|deemb\w*)?")
# The power of the reference that gives each normalised element its unit back
_DIMENSIONS = {
    "z": [[1, 1], [1, 1]],
    "y": [[-1, -1], [-1, -1]],
    "h": [[1, 0], [0, -1]],
    "g": [[-1, 0], [0, 1]],
}
_NOISE = {"nfmin": ("nfmin", "nfmin_db"), "sopt": ("sopt", "gammaopt", "gamma_opt"), "rn": ("rn",)}


def leaf(name: str) -> str:
    """A name without its path, in lower case: IC-CAP's OUT.Id.m, which is measured, is id."""
    return _HALF.sub(r"\1", name).lower().rpartition(".")[2]


def is_frequency(name: str) -> bool:
    """Whether this is the name of a frequency."""
    return leaf(name) in ("f", "freq", "frequency")


def is_simulated(name: str) -> bool:
    """Whether this is the simulated half of an IC-CAP output."""
    return name.endswith(".s")


def matrices(file: BlockFile, block: Block) -> dict[str, Complex]:
    """Each S matrix (F, 2, 2) at 50 ohm by its name; with no S, the first of Y, Z, H and G, converted."""
    by_name: dict[str, dict[tuple[int, int], NDArray[Any]]] = {}
    for name, column in block.columns.items():
        if element := _ELEMENT.fullmatch(name):
            row, place = (int(index) for index in element.groups()[1:] if index)
            by_name.setdefault(element[1], {})[row, place] = column
        elif name.lower() == "s":
            by_name.setdefault(name, {})[1, 1] = column
    names = [name for name in by_name if _SCATTERING.fullmatch(leaf(name))]
    names = names or [name for name in by_name if leaf(name) in _DIMENSIONS][:1]
    result = {}
    for name in names:
        elements = by_name[name]
        if is_simulated(name) and not any(column.any() for column in elements.values()):
            continue  # IC-CAP writes zeros for what was never simulated
        if (ports := max(map(max, elements))) > 2 or len(elements) == 1:
            raise declined_ports(file, ports if ports > 2 else 1, block.line)
        wanted = [(i, j) for i in (1, 2) for j in (1, 2)]
        if missing := [f"{name}[{i},{j}]" for i, j in wanted if (i, j) not in elements]:
            raise file.error(f"the two-port lacks {' and '.join(missing)}", block.line)
        if not all(np.iscomplexobj(elements[index]) for index in wanted):
            raise file.error(f"{name} has no phase: it must be complex", block.line)
        matrix = np.stack([elements[index] for index in wanted], axis=1).reshape(-1, 2, 2)
        file.check_range(matrix, name, block.line)
        result[name] = _to_s(file, block, leaf(name)[0], matrix)
    return result


def noise(file: BlockFile, block: Block) -> tuple[Columns, NDArray[np.bool_]] | None:
    """NFmin in dB, Rn in ohm and Yopt in S, and the rows in which they have a meaning."""
    columns = {leaf(name): column for name, column in block.columns.items() if not is_simulated(name)}
    parameters = {key: columns[name] for key, names in _NOISE.items() for name in names if name in columns}
    if not any(column.any() for column in parameters.values()):
        return None
    reference = _references(file, block)[:, 0]
    if missing := [key for key in _NOISE if key not in parameters]:
        file.warnings.append(f"the noise is left out: it lacks {' and '.join(missing)}")
        return None
    if reference.imag.any() or not np.iscomplexobj(parameters["sopt"]):
        warning = "the noise is left out: Γopt needs a phase, and a real reference impedance"
        file.warnings.append(warning)
        return None
    for key, column in parameters.items():
        file.check_range(column, key, block.line)
    gamma = parameters["sopt"]
    # Yopt = (1 - Γ) / (1 + Γ) / Z0, in parts, so that |Γ| = 1 gives a Gopt of 0 and not of -1e-18.
    absorbed, scale = 1 - abs(gamma) ** 2, abs(1 + gamma) ** 2 * reference.real
    absorbed[abs(absorbed) < 1e-14] = 0
    finite = abs(1 + gamma) > 1e-12
    if not finite.all():
        file.warnings.append("noise with Γopt = -1 is left out: its Yopt is infinite")
    if (absorbed < 0).any():
        file.warnings.append("|Γopt| is above 1, which is not physical: Gopt is negative there")
    gopt, bopt = absorbed / scale, -2 * gamma.imag / scale
    return {
        "nfmin_db": parameters["nfmin"].real,
        "rn": parameters["rn"].real,
        "gopt": gopt,
        "bopt": bopt,
    }, finite


def _references(file: BlockFile, block: Block) -> Complex:
    """The reference impedance (F, 2) of each port."""
    references = np.tile(np.array(block.reference, complex), (len(block.columns["freq"]), 1))
    for name, column in block.columns.items():
        if port := re.fullmatch(r"(?:portz|z0)(?:[\[(]([12])[\])])?", leaf(name)):
            references[:, [int(port[1]) - 1] if port[1] else [0, 1]] = column[:, None]
    if not ((references.real > 1e-9) & (abs(references) < 1e12)).all():
        raise file.error("a reference impedance must be positive and finite", block.line)
    return references


def _hybrid_to_s(matrix: Complex, dimensions: NDArray[np.int_]) -> Complex:
    """S = D (h + 1)^-1 (h - 1), all (F, 2, 2), with h normalised.

    D is diagonal: +1 at the port that h treats as an impedance, and -1 at the other.
    scikit-rf goes by way of Z, which a series element or an ideal transistor does not have.
    """
    normalised = matrix / REFERENCE**dimensions
    reflection = np.linalg.solve(normalised + np.eye(2), normalised - np.eye(2))
    return np.asarray(dimensions @ reflection, complex)


def _to_s(file: BlockFile, block: Block, parameter: str, matrix: Complex) -> Complex:
    references = _references(file, block)
    if parameter == "s" and np.allclose(references, REFERENCE, rtol=1e-8, atol=0):
        return matrix
    from skrf import network  # slow to load, and most files need none of it

    if block.normalised and parameter != "s":
        if block.reference[0] != block.reference[1]:
            cause = f"normalised {parameter.upper()} needs one reference for both ports"
            raise file.error(cause, block.line)
        matrix = matrix * block.reference[0] ** np.array(_DIMENSIONS[parameter])
    try:
        with warnings.catch_warnings(action="ignore"):  # what went wrong shows in the result
            if parameter == "s":
                s = network.renormalize_s(matrix, references, REFERENCE, s_def=block.waves)
            elif parameter in "zy":
                s = (network.z2s if parameter == "z" else network.y2s)(matrix, REFERENCE)
            else:
                s = _hybrid_to_s(matrix, np.array(_DIMENSIONS[parameter]))
    except np.linalg.LinAlgError:
        s = np.full_like(matrix, np.nan)
    if not np.isfinite(s).all():
        cause = f"{parameter.upper()} is singular, and cannot be converted to S at 50 Ω"
        raise file.error(cause, block.line)
    given = " and ".join(dict.fromkeys(f"{z if z.imag else z.real:g} Ω" for z in references[0].tolist()))
    if (references != references[0]).any():
        given = "impedances that vary with frequency"
    original = f"S at {given}" if parameter == "s" else parameter.upper()
    file.warnings.append(f"{original} is converted to S at 50 Ω")
    return np.asarray(s, complex)
